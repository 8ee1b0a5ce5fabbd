//! `quadrat replay`: run one replicate again, against what is stored.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use quadrat_core::{Error, Models, Number, Result, Status};
use quadrat_store::{Estimates, Results, Series};
use quadrat_study::{Study, unknown};

use crate::cli::Exit;
use crate::console::{self, counted};

#[derive(clap::Args)]
pub struct Args {
    /// The results folder
    dir: PathBuf,
    /// The scenario's label; needed if there are several
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true)]
    scenario: Option<String>,
    #[arg(long, value_name = "N", value_parser = super::replicate_number())]
    replicate: u32,
    /// Also write the replicate's data here: as an R or Python object if FILE ends in .rds or .pkl, else as CSV
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The window whose data are written [default: the scenario's longest]
    #[arg(long, value_name = "W", requires = "output")]
    window: Option<f64>,
}

/// One estimand's row of one fit.
#[derive(PartialEq)]
struct Outcome {
    status: Status,
    bits: [Option<u64>; 6],
}

fn outcome(series: &Series, row: usize) -> Outcome {
    let estimate = series.estimate_at(row);
    Outcome {
        status: series.status[row],
        bits: [
            estimate.value,
            estimate.se,
            estimate.lower,
            estimate.upper,
            estimate.p_value,
            series.row_truth.get(row),
        ]
        .map(|x| (!x.is_nan()).then(|| x.to_bits())),
    }
}

fn shown(number: Option<f64>) -> String {
    number.filter(|x| !x.is_nan()).map(|x| Number(x).to_string()).unwrap_or_default()
}

/// The stored row that `fresh` repeats. A script's failed fit names no estimand, and repeats any.
fn stored(block: &[Series], fresh: &Series) -> Option<Outcome> {
    let same = |series: &&Series| {
        fresh.parameter.is_empty()
            || series.parameter.is_empty()
            || (&series.parameter, series.at) == (&fresh.parameter, fresh.at)
    };
    let series = block.iter().find(same)?;
    Some(outcome(series, series.replicate.binary_search(&fresh.replicate[0]).ok()?))
}

fn write_data(study: &Arc<Study>, scenario: usize, args: &Args, output: &Path) -> Result<()> {
    let windows = &study.scenarios[scenario].windows;
    if let Some(window) = args.window.filter(|window| !windows.contains(window)) {
        return Err(Error::input(format!("--window {} is none of the scenario's windows", Number(window))));
    }
    // The study's own files are the folder's copies, so the user's originals need a check of their own.
    let manifest = study.sources.manifest.path.file_name().map(|name| study.sources.origin.join(name));
    let originals = Vec::from_iter(study.sources.files.keys().map(|file| study.sources.original(file)).chain(manifest));
    super::destination::check_overwriting("--output", output, originals.iter().map(PathBuf::as_path))?;
    super::simulate::check_output(Some(output), study)?;
    super::simulate::write_data(study.clone(), scenario, args.replicate, args.window, Some(output))
}

pub fn run(args: Args, models: &Models) -> Result<Exit> {
    let results = Results::open(&args.dir)?;
    let record = &results.record;
    let labels: Vec<&str> = record.scenarios.iter().map(|scenario| &scenario.label[..]).collect();
    let scenario_index = match &args.scenario {
        Some(label) => record.scenario_index(label).ok_or_else(|| unknown("scenario", label, &labels))?,
        None if labels.len() == 1 => 0,
        None => {
            return Err(Error::input(format!(
                "the study has {} scenarios: name one with --scenario, such as `{}`",
                labels.len(),
                labels[0]
            )));
        }
    };
    let scenario = &record.scenarios[scenario_index];
    if args.replicate > scenario.replicates {
        return Err(Error::input(format!(
            "scenario `{}` has {}, so there is no replicate {}",
            scenario.label,
            counted(scenario.replicates.into(), "replicate"),
            args.replicate
        )));
    }
    let mut study = Study::from_results_folder(&args.dir, record, models)?;
    quadrat_run::probe(&mut study)?;
    if study.cells(scenario_index) != scenario.cells {
        tracing::warn!("the model or an estimator has been revised since these rows were stored, so they may differ");
    }
    let has_programs = study.has_programs();
    let study = Arc::new(study);
    if let Some(output) = &args.output {
        write_data(&study, scenario_index, &args, output)?;
    }
    let fresh = quadrat_run::replicate(&study, scenario_index, args.replicate)?;
    let mut rows = Vec::new();
    let mut notes = Vec::new();
    let mut differing = 0;
    let mut absent = 0;
    let mut fresh = fresh.iter();
    results.visit(&[scenario_index], &mut |cell| {
        let Some(fresh) = fresh.next() else { return Ok(()) };
        let window = shown(cell.record.window);
        let method = &record.methods[cell.record.method].label;
        let block = cell.block_near(args.replicate)?;
        for series in fresh.series() {
            let verdict = match stored(&block, series) {
                None => {
                    absent += 1;
                    "not stored".to_owned()
                }
                Some(old) if old == outcome(series, 0) => "same".to_owned(),
                Some(old) => {
                    differing += 1;
                    format!("DIFFERS: {} {}", old.status, shown(old.bits[0].map(f64::from_bits)))
                }
            };
            let name = series
                .at
                .map_or_else(|| series.parameter.clone(), |at| format!("{}({})", series.parameter, Number(at)));
            let [truth, estimate, se] =
                [Some(series.truth_at(0)), Some(series.estimate.get(0)), Some(series.se.get(0))].map(shown);
            let status = series.status[0].to_string();
            let seconds = format!("{:.4}", series.seconds[0]);
            rows.push(vec![window.clone(), method.clone(), name, status, verdict, truth, estimate, se, seconds]);
        }
        notes.extend(fresh.series()[0].message(0).map(|message| format!("{method}, window {window}: {message}")));
        Ok(())
    })?;
    if differing > 0 && has_programs && record.scripts.revision < quadrat_study::SCRIPT_REVISION {
        tracing::warn!("an earlier release of Quadrat stored these rows, and it seeded fewer of a script's generators");
    }
    console::print(|out| {
        writeln!(out, "{}, scenario {}, replicate {}\n", record.name, scenario.label, args.replicate)?;
        let header = ["window", "method", "parameter", "status", "stored", "truth", "estimate", "se", "seconds"];
        console::write_table(out, &header, 5, rows)?;
        notes.iter().try_for_each(|note| write!(out, "\n{note}"))?;
        let gap = if notes.is_empty() { "\n" } else { "\n\n" };
        match (differing, absent) {
            (0, 0) => writeln!(out, "{gap}Every value matches what is stored, bit for bit."),
            (0, _) => writeln!(out, "{gap}{} not stored yet; all others match.", counted(absent, "row")),
            _ => writeln!(out, "{gap}{} not as stored.", counted(differing, "row")),
        }
    })?;
    Ok(if differing > 0 { Exit::CheckFailed } else { Exit::Done })
}
