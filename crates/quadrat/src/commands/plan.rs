//! `quadrat plan`: validate a manifest, and show what is done and what is left.

use std::io::{self, Write};
use std::path::PathBuf;

use quadrat_core::{Models, Number, Result};
use quadrat_run::{Cost, Session};
use serde_json::json;

use super::Changes;
use super::status::{Format, as_json, write_counts, write_scenarios};
use crate::cli::Exit;
use crate::console::{self, counted};
use crate::operations;

#[derive(clap::Args)]
pub struct Args {
    /// The manifest
    study: PathBuf,
    /// The results folder [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    changes: Changes,
    /// Time a pilot, to estimate the CPU hours left, the memory and the disk, and suggest a number of cluster tasks
    #[arg(long)]
    estimate: bool,
    /// List every scenario, however many there are
    #[arg(long)]
    all: bool,
    /// How the plan is printed
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
}

pub fn run(args: Args, models: &Models) -> Result<Exit> {
    let study = super::load(&args.study, models, &args.changes.overrides())?;
    let mut session = super::inspect(study, args.out.as_deref(), models)?;
    session.results.index.warn_of_damage();
    quadrat_run::advance(&mut session.results)?;
    // The plan is shown before the pilot, which may take long.
    if args.format == Format::Table {
        console::print(|out| write_plan(out, &session, args.all))?;
    }
    let has_pilot = args.estimate && !session.results.progress().complete;
    let cost = has_pilot.then(|| quadrat_run::estimate_cost(&session)).transpose()?;
    console::print(|out| match args.format {
        Format::Table => cost.map_or(Ok(()), |cost| write_estimate(out, &session, &cost)),
        Format::Json => {
            let mut plan = as_json(&session.results, &[]);
            // Only `status` asks the scheduler.
            plan.as_object_mut().map(|fields| fields.remove("jobs"));
            plan["estimate"] = cost.map(|cost| estimate_as_json(&session, &cost)).into();
            writeln!(out, "{plan:#}")
        }
    })?;
    Ok(Exit::Done)
}

fn write_plan(out: &mut dyn Write, Session { study, results, .. }: &Session, lists_all: bool) -> io::Result<()> {
    let labels: Vec<&str> = study.methods.iter().map(|method| &method.label[..]).collect();
    let scenarios = counted(study.scenarios.len() as u64, "scenario");
    writeln!(out, "{}{}", study.name, study.title.as_ref().map(|title| format!(": {title}")).unwrap_or_default())?;
    writeln!(out, "model {}, seed {}, {scenarios}", results.record.model, study.seed)?;
    writeln!(out, "methods: {}", labels.join(", "))?;
    if let Some(until) = &study.until {
        let mcse = Number(until.mcse);
        writeln!(out, "replicates: {} to {}, until the MCSE of {} is {mcse}", until.min, until.max, until.measure)?;
    }
    writeln!(out)?;
    write_scenarios(out, results, lists_all)?;
    write_counts(out, results)
}

/// The CPU time that is left if `until` goes on to its `max`; `None` for a study without `until`.
fn cpu_seconds_to_max(session: &Session, cost: &Cost) -> Option<f64> {
    let max = session.study.until.as_ref()?.max;
    let open = session.results.record.scenarios.iter().filter(|scenario| scenario.open);
    let further_replicates = open.map(|scenario| u64::from(max.saturating_sub(scenario.replicates))).sum();
    Some(cost.cpu_seconds + cost.seconds_for(further_replicates))
}

fn write_estimate(out: &mut dyn Write, session: &Session, cost: &Cost) -> io::Result<()> {
    let hours = two_digits(cost.cpu_seconds / 3600.0);
    let seconds = two_digits(cost.cpu_seconds);
    let pilot = counted(cost.timed_replicates, "replicate");
    writeln!(out, "about {hours} CPU hours ({seconds} s) are left, by a pilot of {pilot}")?;
    let workers = operations::worker_count(None).get();
    write!(out, "memory: about {} with one worker", cost.memory(1))?;
    if workers > 1 {
        write!(out, ", and {} with {workers}", cost.memory(workers))?;
    }
    write!(out, "\ndisk: about {} for the results folder", cost.footprint.disk)?;
    if cost.footprint.temporary_disk.0 > 0 {
        write!(out, ", and {} of temporary files while summarising", cost.footprint.temporary_disk)?;
    }
    writeln!(out)?;
    if let Some(seconds) = cpu_seconds_to_max(session, cost) {
        let hours = two_digits(seconds / 3600.0);
        writeln!(out, "that is this round of `until`; up to `max` it is about {hours} CPU hours")?;
    }
    writeln!(out, "suggested for a cluster: --tasks {}", cost.suggested_tasks())
}

fn estimate_as_json(session: &Session, cost: &Cost) -> serde_json::Value {
    json!({
        "cpu_seconds": cost.cpu_seconds,
        "cpu_seconds_to_max": cpu_seconds_to_max(session, cost),
        "pilot_replicates": cost.timed_replicates,
        "suggested_tasks": cost.suggested_tasks(),
        "memory_bytes": cost.memory(1).0,
        "worker_memory_bytes": cost.worker_memory.0,
        "disk_bytes": cost.footprint.disk.0,
        "temporary_disk_bytes": cost.footprint.temporary_disk.0,
    })
}

/// `x` rounded to two significant digits.
fn two_digits(x: f64) -> Number {
    Number(format!("{x:.1e}").parse().unwrap_or(x))
}
