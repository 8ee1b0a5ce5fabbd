//! `quadrat models`: what is built in.

use std::io::{self, Write};

use quadrat_core::{Kind, Model, Models, Result, Setting};
use quadrat_study::{describe, unknown};

use crate::cli::Exit;
use crate::console;

#[derive(clap::Args)]
pub struct Args {
    /// The model to describe
    name: Option<String>,
}

pub fn run(args: Args, models: &Models) -> Result<Exit> {
    let infos: Vec<_> = models.iter().map(|model| model.info()).collect();
    match args.name {
        None => console::print(|out| {
            let rows = infos.iter().map(|info| vec![info.name.to_owned(), info.doc.to_owned()]).collect();
            console::write_table(out, &["model", "what it is"], 2, rows)?;
            writeln!(out, "\n`quadrat models NAME` shows a model's parameters and estimators.")
        }),
        Some(name) => {
            let model = models
                .get(&name)
                .ok_or_else(|| unknown("model", &name, &Vec::from_iter(infos.iter().map(|info| info.name))))?;
            console::print(|out| write_model(out, model.as_ref()))
        }
    }?;
    Ok(Exit::Done)
}

fn write_model(out: &mut dyn Write, model: &dyn Model) -> io::Result<()> {
    let info = model.info();
    writeln!(out, "{} (revision {}): {}\n\nWindow", info.name, info.revision, info.doc)?;
    write_settings(out, std::slice::from_ref(&info.window), 1, false)?;
    writeln!(out, "\nParameters")?;
    write_settings(out, &info.parameters, 1, true)?;
    writeln!(out, "\nEstimators")?;
    for estimator in model.estimators().iter().map(|estimator| estimator.info()) {
        writeln!(out, "  {} (revision {}): {}", estimator.name, estimator.revision, estimator.doc)?;
        write_settings(out, &estimator.options, 2, true)?;
    }
    writeln!(out, "\nData columns: {}", Vec::from_iter(info.columns.iter().map(|column| column.name)).join(", "))?;
    if !info.statistics.is_empty() {
        writeln!(out, "Statistics of the data: {}", info.statistics.join(", "))?;
    }
    Ok(())
}

fn write_settings(out: &mut dyn Write, settings: &[Setting], depth: usize, can_be_required: bool) -> io::Result<()> {
    for setting in settings {
        let default_or_required = match &setting.default {
            Some(default) => format!("; default {}", default.label()),
            None if can_be_required && !setting.optional => "; required".to_owned(),
            None => String::new(),
        };
        let kind = if matches!(&setting.kind, Kind::Record(fields) if fields.is_empty()) {
            String::new()
        } else {
            format!(" [{}{default_or_required}]", describe(&setting.kind))
        };
        writeln!(out, "{}{}: {}{kind}", "  ".repeat(depth), setting.name, setting.doc)?;
        write_nested_settings(out, &setting.kind, depth + 1)?;
    }
    Ok(())
}

fn write_nested_settings(out: &mut dyn Write, kind: &Kind, depth: usize) -> io::Result<()> {
    match kind {
        Kind::Record(fields) => write_settings(out, fields, depth, true),
        Kind::OneOf(variants) => write_settings(out, variants, depth, false),
        Kind::List(item) | Kind::Map(item) => write_nested_settings(out, item, depth),
        Kind::Either(kinds) => kinds.iter().try_for_each(|kind| write_nested_settings(out, kind, depth)),
        _ => Ok(()),
    }
}
