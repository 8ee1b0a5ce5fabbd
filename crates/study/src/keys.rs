//! The keys of a manifest. What depends on the model is `Any` here, and is checked where it is read.

use quadrat_core::{Kind, Measure, Range, Setting};
use quadrat_table::ReadOptions;

use crate::record::MAX_DIGITS;

pub const MAX_REPLICATES: u32 = 1_000_000_000;

fn optional(name: &'static str, kind: Kind, doc: &'static str) -> Setting {
    Setting::new(name, kind, doc).optional()
}

fn measure() -> Kind {
    Kind::Choice(Measure::NAMES.to_vec())
}

fn replicate_count() -> Kind {
    Kind::Integer(Range::between(1.0, MAX_REPLICATES as f64))
}

/// `more` with the keys that pick cells.
fn selecting(more: impl IntoIterator<Item = Setting>) -> Kind {
    let selector = [
        optional("scenario", Kind::Text, "only the scenario with this label, or those of the row with this name"),
        optional("window", Kind::Number(Range::ANY), "only this window"),
        optional("method", Kind::Text, "only the method with this label"),
        optional("parameter", Kind::Text, "only this estimand"),
        optional("at", Kind::Number(Range::ANY), "only this point of a curve"),
    ];
    Kind::Record(selector.into_iter().chain(more).collect())
}

fn program() -> Vec<Setting> {
    vec![
        optional("script", Kind::Text, "an R or Python file"),
        optional("command", Kind::list(Kind::Text), "a program that speaks the worker protocol, with its arguments"),
        optional(
            "interpreter",
            Kind::Either(vec![Kind::Text, Kind::list(Kind::Text)]),
            "what runs the script, in place of Rscript or python3",
        ),
        optional(
            "depends",
            Kind::list(Kind::Text),
            "files that it reads in its calls; editing one makes its rows stale",
        ),
    ]
}

fn model_program() -> Vec<Setting> {
    let functions = [
        optional("truth_of_data", Kind::Text, "a function of the data and the parameters that gives true values"),
        optional("score", Kind::Text, "a function of a method's result, the data and the parameters that gives scores"),
    ];
    program().into_iter().chain(functions).collect()
}

fn scenarios() -> Kind {
    let table =
        Setting::new("table", Kind::Text, "a file with a row for each scenario and a column for each parameter");
    Kind::Either(vec![Kind::list(row()), Kind::Record(vec![table])])
}

pub fn method() -> Kind {
    let own = [
        optional("estimator", Kind::Text, "the estimator, if the label is not its name"),
        optional("options", Kind::Any, "the estimator's options"),
        optional("windows", Kind::Any, "only these of the study's windows"),
        optional(
            "estimates",
            Kind::list(Kind::Text),
            "what a script estimates; their true values are withheld from it",
        ),
        optional("terms", Kind::Any, "for each name that a script returns, the parameter that it stands for"),
        optional(
            "warnings",
            Kind::Choice(vec!["keep", "fail"]),
            "whether a script's fit is used if it warns, or fails",
        ),
    ];
    Kind::Record(own.into_iter().chain(program()).collect())
}

pub fn method_override() -> Kind {
    Kind::Record(vec![
        optional("options", Kind::Any, "options that replace the method's own in this row"),
        optional("windows", Kind::Any, "only these of the row's windows"),
    ])
}

fn row() -> Kind {
    Kind::Record(vec![
        optional("name", Kind::Text, "the start of its scenarios' labels; default: its parameters"),
        optional("parameters", Kind::Any, "values that replace the study's"),
        optional("windows", Kind::Any, "windows that replace the study's"),
        optional("replicates", replicate_count(), "a number that replaces the study's"),
        optional("methods", Kind::Any, "by label, `options` and `windows` that replace a method's own"),
        optional("options", Kind::Any, "by label, options that replace a method's own"),
    ])
}

fn replicates() -> Kind {
    let until = selecting([
        Setting::new("measure", measure(), "the measure whose precision counts"),
        Setting::number("mcse", Range::POSITIVE, "the Monte Carlo standard error to reach"),
    ]);
    let adaptive = vec![
        Setting::new("min", replicate_count(), "the first round"),
        Setting::new("max", replicate_count(), "the most"),
        Setting::new("until", until, "when a scenario has enough"),
    ];
    Kind::Either(vec![replicate_count(), Kind::Record(adaptive)])
}

fn published() -> Kind {
    let difference = selecting([
        optional("measure", measure(), "only this measure"),
        Setting::new("reason", Kind::Text, "why it differs"),
    ]);
    Kind::Record(vec![
        Setting::new("table", Kind::Text, "the file of printed numbers"),
        optional("except", Kind::list(difference), "known differences"),
    ])
}

fn report() -> Kind {
    let names = || Kind::list(Kind::Text);
    let places = || Kind::Integer(Range::between(0.0, f64::from(MAX_DIGITS)));
    let by_measure = Measure::NAMES.map(|name| optional(name, places(), "the decimal places of this measure"));
    Kind::Record(vec![
        optional("measures", Kind::list(measure()), "the measures that tables and plots show"),
        optional("rows", names(), "what runs down a table"),
        optional("columns", names(), "what runs across a table"),
        optional("estimands", names(), "only these estimands; beta stands for beta.1, beta.2, ..."),
        optional("methods", names(), "only these methods"),
        optional("scenarios", names(), "only the scenarios with these labels, row names or values, such as sd=2"),
        optional("windows", Kind::list(Kind::Number(Range::ANY)), "only these windows"),
        optional(
            "digits",
            Kind::Either(vec![places(), Kind::Record(by_measure.into())]),
            "decimal places in tables: a number, or one for each measure",
        ),
        optional("percent", Kind::Flag, "whether proportions and relative bias are shown as percentages"),
        optional("mcse", Kind::Flag, "whether tables show Monte Carlo standard errors"),
        optional("counts", Kind::Flag, "whether tables show the counts of replicates"),
        optional("x", Kind::Text, "the horizontal axis of plots: a parameter that varies, window or scenario"),
        optional("panels", names(), "what parts a plot into panels"),
    ])
}

fn data() -> Kind {
    let file = optional("file", Kind::Text, "observed data, which `run` fits, bootstraps and tests");
    let duplicates = Kind::Choice(vec!["keep", "drop"]);
    let duplicates = optional("duplicates", duplicates, "what to do with repeated points; by default, refuse them");
    Kind::Either(vec![
        Kind::Text,
        Kind::Record([file, duplicates].into_iter().chain(ReadOptions::settings()).collect()),
    ])
}

pub fn manifest() -> Vec<Setting> {
    let check = selecting([
        Setting::new("measure", measure(), "the measure to check"),
        Setting::new("within", Kind::list(Kind::Any), "[low, high]; null or an infinity leaves a side open"),
    ]);
    vec![
        Setting::new("version", Kind::Integer(Range::between(1.0, 1.0)), "the version of the manifest's format")
            .default(1.0),
        optional("name", Kind::Text, "names the results folder; default: the file's stem"),
        optional("title", Kind::Text, "heads the reports"),
        optional("seed", Kind::Integer(Range::NON_NEGATIVE), "from which every random number follows"),
        Setting::new(
            "model",
            Kind::Either(vec![Kind::Text, Kind::Record(model_program())]),
            "a built-in model, {script: FILE} or {command: [...]}",
        ),
        optional("parameters", Kind::Any, "fixed values; the model's defaults fill in the rest"),
        optional("grid", Kind::Any, "for each parameter a list or {from, to, by}; they are crossed"),
        optional("exclude", Kind::list(Kind::Any), "drops the scenarios that match all keys of an entry"),
        optional("scenarios", scenarios(), "rows, or {table: FILE}; each row is crossed with the grid"),
        optional("windows", Kind::Any, "how much of a replicate is observed: a list or {from, to, by}"),
        optional("replicates", replicates(), "a number, or {min, max, until}"),
        Setting::new("common_random_numbers", Kind::Flag, "whether all scenarios share their random streams")
            .default(false),
        Setting::new("methods", Kind::Any, "by label, the estimators to run"),
        optional("reference", Kind::Text, "the method that paired measures compare with; default: the first"),
        Setting::number("level", Range::POSITIVE.below(1.0), "of intervals and tests").default(0.95),
        optional("timeout", Kind::Text, "for one simulation or one fit, such as 60s, 5m or 2h"),
        optional("published", published(), "a printed table to compare with"),
        optional("checks", Kind::list(check), "limits on measures"),
        optional("report", report(), "what tables and plots show"),
        optional("data", data(), "observed data, and how to read files of them"),
    ]
}
