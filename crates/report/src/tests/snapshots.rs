//! The exact text of tables and messages. After a deliberate change, `INSTA_UPDATE=always cargo test` rewrites them.

use insta::assert_snapshot;
use quadrat_core::{Estimate, Measure, Status};
use quadrat_measure::check::{Baseline, Gate};
use quadrat_measure::{InMemory, Summary};
use quadrat_store::{Cell, Series};
use quadrat_study::record::{CellRecord, Limit, MethodRecord, ScenarioRecord, Selector, SourceSnapshot};
use quadrat_study::{Id, Record};

use super::text;
use crate::{Format, Options, Report, Verdicts};

/// Eight estimates that take a quarter of a second each.
fn series(parameter: &str, truth: Option<f64>, se: f64) -> Series {
    let mut series = Series::new(parameter, None, truth);
    for replicate in 1..=8 {
        series.push(replicate, Status::Ok, &Estimate::new(f64::from(replicate) / 4.0).with_se(se), None, 0.25);
    }
    series
}

/// A study in R with one series for each of the methods `glm` and `firth`.
fn study(methods: [Series; 2]) -> InMemory {
    let versions =
        [("quadrat", "0.1.0"), ("R", "4.2.2; 4.3.1"), ("R package lme4", "1.1-31"), ("R package Matrix", "1.5-3")];
    let mut record = Record {
        name: "trial".into(),
        model: "model.R".into(),
        level: 0.95,
        fixed: [("b", 1.0.into())].into_iter().collect(),
        reference: Some("glm".into()),
        versions: versions.into_iter().map(|(name, version)| (name.into(), version.into())).collect(),
        sources: Some(SourceSnapshot { origin: Some("/project".into()), ..SourceSnapshot::default() }),
        scenarios: vec![ScenarioRecord { label: "default".into(), replicates: 8, ..ScenarioRecord::default() }],
        ..Record::default()
    };
    let mut cells = Vec::new();
    for (method, (label, series)) in ["glm", "firth"].into_iter().zip(methods).enumerate() {
        let cell = CellRecord { window: None, method, data_id: Id::default(), method_id: Id::default() };
        record.methods.push(MethodRecord { label: label.into(), ..MethodRecord::default() });
        record.scenarios[0].cells.push(cell);
        cells.push(Cell::new(0, cell, vec![series]));
    }
    InMemory { record, cells, published: None }
}

fn study_with_warnings() -> InMemory {
    let mut glm = series("b", Some(1.0), 0.5);
    glm.status[2] = Status::Error;
    glm.messages = vec![
        (0, "warning: max|grad| = 0.003; warning: max|grad| = 0.02".into()),
        (1, "warning: <b>0 & 1</b> occurred; warning: max|grad| = 1e-3".into()),
        (2, "it broke; warning: max|grad| = 7".into()),
    ];
    let mut study = study([glm, series("b", Some(1.0), 0.3)]);
    study.record.cautions = vec!["The function glm is not repeatable.".into()];
    study
}

#[test]
fn cautions_warnings_and_versions_are_in_every_format_that_people_read() {
    let report =
        Report::build(&study_with_warnings(), &Options { shows_versions: true, ..Options::default() }).unwrap();
    assert_snapshot!("terminal", text(&report, Format::Table));
    assert_snapshot!("markdown", text(&report, Format::Markdown));
    assert_snapshot!("latex", text(&report, Format::Latex));
    let page = text(&report, Format::Html);
    let (header, body) = page.split_once("</header>").unwrap();
    assert!(header.contains("Caution: The function glm") && header.contains("<strong>3</strong> warned"));
    assert!(body.contains("&lt;b&gt;0 &amp; 1&lt;/b&gt; occurred") && body.contains("lme4 1.1-31, Matrix 1.5-3"));

    let committed = text(&Report::build(&study_with_warnings(), &Options::default()).unwrap(), Format::Markdown);
    assert!(committed.contains("not repeatable") && !committed.contains("lme4") && !committed.contains("4.2.2"));
}

#[test]
fn what_the_tables_lack_is_explained() {
    let omissions = |mut study: InMemory, measures: &[Measure]| {
        study.record.layout.measures = measures.into();
        Report::build(&study, &Options::default()).unwrap().omissions().unwrap_or("Nothing is lacking.".into())
    };
    let both = |truth, se| study([series("b", truth, se), series("b", truth, se)]);
    let different = || study([series("b", Some(1.0), 0.5), series("slope", None, 0.5)]);
    let mut in_python = both(Some(1.0), f64::NAN);
    in_python.record.versions = [("Python".into(), "3.11".into())].into();
    let mut built_in = both(Some(1.0), f64::NAN);
    built_in.record.model = "normal".into();
    built_in.record.sources = None;
    let mut imported = both(None, f64::NAN);
    imported.record.model.clear();
    let messages = [
        omissions(both(None, f64::NAN), &[Measure::Rejection, Measure::Coverage]),
        omissions(in_python, &[Measure::Bias, Measure::ModelSe]),
        omissions(both(Some(0.0), 1.0), &[Measure::RelBias]),
        omissions(different(), &[Measure::Bias]),
        omissions(different(), &[Measure::Mean, Measure::RelPrecision]),
        omissions(built_in, &[Measure::Coverage]),
        omissions(imported, &[Measure::Coverage, Measure::WarningRate]),
        omissions(both(Some(1.0), 1.0), &[Measure::Coverage, Measure::MseDifference, Measure::WarningRate]),
    ];
    assert_snapshot!("omissions", messages.join("\n\n"));
}

#[test]
fn findings_as_a_table_and_as_junit() {
    let mut study = study_with_warnings();
    let limit = |measure, high| Limit { cells: Selector::default(), measure, low: None, high: Some(high), line: 1 };
    study.record.checks = vec![limit(Measure::WarningRate, 0.0), limit(Measure::Bias, 0.2), limit(Measure::Bias, 0.2)];
    let summary = Summary::of(&study).unwrap();
    let gate = Gate::default();
    let findings = gate.check(&study, &summary, Some(Baseline::Estimates(&study))).unwrap();
    let verdicts = Verdicts { record: &study.record, findings: &findings, gate, is_strict: false, lists_all: false };
    assert_snapshot!("findings", verdicts.terminal());
    assert_snapshot!("junit", verdicts.junit(&summary));
    assert_snapshot!("junit_error", Verdicts::junit_error("trial", "two <faults>\nin the manifest"));
}
