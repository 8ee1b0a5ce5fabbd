//! `quadrat status`: counts of planned, done, failed and warned fits, and batch jobs.

use std::io::{self, Write};
use std::path::PathBuf;

use quadrat_cluster::{self as cluster, Job};
use quadrat_core::{Number, Result};
use quadrat_report::{WarnedFits, cautions, software_lines};
use quadrat_store::Results;
use quadrat_study::Record;
use quadrat_study::record::{DATA_METHOD, MethodRecord};
use serde_json::json;

use crate::cli::Exit;
use crate::console::{self, counted};

/// Without `--all`, at most this many scenarios are listed.
const MAX_LISTED: usize = 100;
const MAX_MESSAGE_CHARS: usize = 160;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Table,
    Json,
}

#[derive(clap::Args)]
pub struct Args {
    /// The results folder
    dir: PathBuf,
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
    /// List every scenario, however many there are
    #[arg(long)]
    all: bool,
}

pub fn run(args: Args) -> Result<Exit> {
    let mut results = Results::open(&args.dir)?;
    quadrat_run::advance(&mut results)?;
    let jobs = cluster::jobs(&results.folder).unwrap_or_else(|error| {
        if !results.progress().complete {
            tracing::warn!("cannot list the batch jobs: {error}");
        }
        Vec::new()
    });
    cluster::warn_of_tasks(&results);
    let summarised = results.summarised();
    let warned =
        if can_warn(&summarised.record) { WarnedFits::of(summarised.as_ref())? } else { WarnedFits::default() };
    console::print(|out| match args.format {
        Format::Table => {
            cautions(&results.record).try_for_each(|caution| writeln!(out, "{caution}\n"))?;
            write_scenarios(out, &results, args.all)?;
            write_counts(out, &results)?;
            write_warnings(out, &summarised.record, &warned)?;
            write_software(out, &results.record)?;
            write_jobs(out, &jobs)
        }
        Format::Json => {
            let mut status = as_json(&results, &jobs);
            add_warnings(&mut status, &summarised.record, &warned);
            writeln!(out, "{status:#}")
        }
    })?;
    Ok(Exit::Done)
}

/// Whether any fit can have warned. Counting warnings reads every row, and the built-in estimators never warn.
fn can_warn(record: &Record) -> bool {
    let models = quadrat_models::built_in();
    let Some(model) = models.get(&record.model) else { return true };
    let estimators = model.estimators();
    let is_built_in = |method: &MethodRecord| {
        method.label == DATA_METHOD || estimators.iter().any(|estimator| estimator.info().name == method.estimator)
    };
    record.sources.as_ref().is_some_and(|sources| sources.origin.is_some()) || !record.methods.iter().all(is_built_in)
}

fn write_warnings(out: &mut dyn Write, record: &Record, warned: &WarnedFits) -> io::Result<()> {
    let Some(sentence) = warned.sentence(record) else { return Ok(()) };
    write!(out, "\n{}", warned.table(record, MAX_MESSAGE_CHARS).caption(sentence))
}

fn write_software(out: &mut dyn Write, record: &Record) -> io::Result<()> {
    let lines = software_lines(record);
    if lines.is_empty() { Ok(()) } else { writeln!(out, "\nComputed with\n  {}", lines.join("\n  ")) }
}

fn add_warnings(status: &mut serde_json::Value, record: &Record, warned: &WarnedFits) {
    status["warned"] = warned.total().into();
    status["warned_by_method"] = warned.by_method(record).collect();
    let counts = warned.by_message(record).into_iter();
    status["warnings"] =
        counts.map(|count| json!({"method": count.method, "message": count.message, "fits": count.fits})).collect();
}

fn write_jobs(out: &mut dyn Write, jobs: &[Job]) -> io::Result<()> {
    if jobs.is_empty() {
        return Ok(());
    }
    writeln!(out)?;
    let state = |job: &Job| format!("{:?}", job.state).to_lowercase();
    let row = |job: &Job| vec![job.id.clone(), job.name.clone(), state(job), job.reason.clone(), job.tasks.to_string()];
    console::write_table(out, &["job", "name", "state", "reason", "tasks"], 4, jobs.iter().map(row).collect())
}

pub fn as_json(results: &Results, jobs: &[Job]) -> serde_json::Value {
    let Results { record, index, .. } = results;
    let counts = |progress: quadrat_store::Progress| {
        let mut counts = json!(progress);
        counts["missing"] = progress.missing().into();
        counts
    };
    let scenario = |scenario_index: usize| {
        let mut scenario = counts(index.scenario_progress(record, scenario_index));
        scenario["scenario"] = record.scenarios[scenario_index].label.clone().into();
        scenario["replicates"] = record.scenarios[scenario_index].replicates.into();
        scenario
    };
    let mut status = counts(results.progress());
    status["name"] = record.name.clone().into();
    status["cautions"] = json!(record.cautions);
    status["versions"] = json!(record.versions);
    status["stale_rows"] = index.stale_rows(record).into();
    status["jobs"] = json!(jobs);
    status["scenarios"] = (0..record.scenarios.len()).map(scenario).collect();
    status
}

pub fn write_scenarios(out: &mut dyn Write, Results { record, index, .. }: &Results, all: bool) -> io::Result<()> {
    let listed = if all { record.scenarios.len() } else { record.scenarios.len().min(MAX_LISTED) };
    let row = |scenario_index: usize| {
        let scenario = &record.scenarios[scenario_index];
        let progress = index.scenario_progress(record, scenario_index);
        let mut windows: Vec<_> =
            scenario.cells.iter().filter_map(|cell| cell.window).map(|window| Number(window).to_string()).collect();
        windows.dedup();
        let replicates = format!("{}{}", scenario.replicates, if scenario.open { "+" } else { "" });
        let counts =
            [progress.planned, progress.done, progress.failed, progress.missing()].map(|count| count.to_string());
        [scenario.label.clone(), windows.join(", "), replicates].into_iter().chain(counts).collect()
    };
    let header = ["scenario", "windows", "replicates", "fits", "done", "failed", "left"];
    console::write_table(out, &header, 2, (0..listed).map(row).collect())?;
    if listed < record.scenarios.len() {
        writeln!(out, "… and {} more; --all lists them", record.scenarios.len() - listed)?;
    }
    writeln!(out)
}

pub fn write_counts(out: &mut dyn Write, results: &Results) -> io::Result<()> {
    let progress = results.progress();
    let planned = counted(progress.planned, "fit");
    let folder = results.folder.path().display();
    let [done, failed, left] = [progress.done, progress.failed, progress.missing()].map(indicatif::HumanCount);
    writeln!(out, "{planned} planned: {done} done ({failed} failed), {left} left in {folder}")?;
    match results.index.stale_rows(&results.record) {
        0 => Ok(()),
        stale => {
            writeln!(out, "{} stale: never reported, and kept until `quadrat prune`", counted(stale as u64, "row"))
        }
    }
}
