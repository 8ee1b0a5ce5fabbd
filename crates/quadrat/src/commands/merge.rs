//! `quadrat merge`: join the folders of shards.

use std::path::PathBuf;

use quadrat_core::{Error, Number, Result};
use quadrat_store::{Conflict, Disagreements, Merged, Results};
use quadrat_study::Record;

use crate::cli::Exit;
use crate::console::{self, counted};
use crate::outputs;

#[derive(clap::Args)]
pub struct Args {
    /// Results folders of one study, in any order
    #[arg(required = true, value_name = "DIR")]
    dirs: Vec<PathBuf>,
    /// The folder to join them in; it may hold part of the study already
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: Args) -> Result<Exit> {
    let mut results = match quadrat_store::merge(&args.dirs, &args.out)? {
        Merged::Joined(results) => results,
        Merged::Conflicting(record, conflicts) => return Err(Error::work(describe(&conflicts, &record))),
    };
    let has_all_shards = results.progress().missing() == 0;
    quadrat_run::advance(&mut results)?;
    for caution in results.record.scripts.guard_cautions() {
        tracing::warn!("{}: {caution}", results.record.name);
    }
    quadrat_run::review(&mut results)?;
    results.record_study()?;
    let progress = results.progress();
    if !progress.complete {
        let out = args.out.display();
        let missing = outputs::describe_missing(&results);
        let advice = if has_all_shards {
            "`until` asks for another round. `run` the study with this folder as --out, or each shard with a copy of it"
        } else {
            "Merge the other shards into it, or `run` the study with it as --out"
        };
        return Err(Error::work(format!("{out} is merged, with {missing}\n{advice}.")));
    }
    let tables = outputs::write(&mut results, Results::pictures)?;
    console::print(|out| out.write_all(tables.as_bytes()))?;
    outputs::warn_of_failures(&results);
    tracing::info!(
        "{}: {} merged; results in {}",
        results.record.name,
        counted(progress.done, "fit"),
        args.out.display()
    );
    Ok(Exit::Done)
}

/// Names the first few fits that differ between shards, and the usual causes.
fn describe(conflicts: &[Conflict], record: &Record) -> String {
    let count: usize = conflicts.iter().map(|conflict| conflict.replicates.count).sum();
    let mut text = format!("two shards computed {} differently, so nothing is merged:", counted(count as u64, "fit"));
    let fits = conflicts
        .iter()
        .flat_map(|conflict| conflict.replicates.first.iter().map(move |replicate| (conflict, replicate)));
    for (Conflict { scenario, cell, .. }, replicate) in fits.take(Disagreements::MAX_KEPT) {
        let window = cell.window.map(|window| format!(", window {}", Number(window))).unwrap_or_default();
        let scenario = &record.scenarios[*scenario].label;
        let method = &record.methods[cell.method].label;
        text += &format!("\n  scenario `{scenario}`, replicate {replicate}{window}, method `{method}`");
    }
    text + "\nCode that reads a clock, an unseeded generator or an unlisted file does this, as can another interpreter."
}
