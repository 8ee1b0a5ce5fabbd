//! Computes a few of a script's stored fits again before they are reused, as a package may have changed under it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use quadrat_core::{Error, Result};
use quadrat_store::{CellProgress, Estimates, Results};
use quadrat_study::quoted;

use super::GuardOptions;
use super::repeatability::{MORE_REPLICATES, QUICK, note_differences};
use super::sample::{
    Difference, FitKey, FitValues, Fits, Round, Tolerance, choose_rounds, compute, differences, spread,
};
use crate::Session;
use crate::work::WorkRange;

/// Where a version has changed, a difference is likelier, and it is worth a longer search.
const MORE_AFTER_UPGRADE: usize = 30;
const QUICK_AFTER_UPGRADE: Duration = Duration::from_secs(2);

/// Returns the methods that had stored fits to compare with. `resumed` ones are redone afresh if they differ.
pub fn run(session: &mut Session, options: &GuardOptions, resumed: &BTreeSet<usize>) -> Result<BTreeSet<usize>> {
    let mut rounds = choose(session);
    let fresh = compute(&session.study, &rounds, true)?;
    let stored = stored_fits(&session.results, &fresh)?;
    let record = &session.results.record;
    let mut compared =
        BTreeSet::from_iter(stored.keys().map(|key| record.scenarios[key.scenario].cells[key.cell].method));
    let mut changed = differences(record, &stored, &fresh, Tolerance::Rounding);
    let is_erratic = |session: &Session, method: usize| {
        let finding = session.results.record.scripts.unrepeatable.get(&session.study.methods[method].label);
        finding.is_some_and(|finding| !finding.is_only_rounding)
    };
    changed.retain(|&method, _| !is_erratic(session, method));
    if !changed.is_empty() {
        // A script that differs from itself has not changed: it is not repeatable, which is no reason to stop.
        for round in &mut rounds {
            round.replicates.retain(|range| fresh.contains_key(&first_key(range)));
            round.time_allowed = Duration::MAX;
        }
        let again = compute(&session.study, &rounds, false)?;
        note_differences(session, &fresh, &again)?;
        changed.retain(|&method, _| !is_erratic(session, method));
    }
    for &method in resumed.iter().filter(|method| changed.remove(method).is_some()) {
        session.redo(method);
        compared.remove(&method);
    }
    if !changed.is_empty() && !options.reuse {
        return Err(Error::work(describe(session, &changed)));
    }
    let labels = changed.keys().map(|&method| session.study.methods[method].label.clone());
    session.results.record.scripts.reused.extend(labels);
    Ok(compared)
}

fn first_key(range: &WorkRange) -> FitKey {
    FitKey { scenario: range.scenario, replicate: range.first, cell: range.cells[0] }
}

/// The computed replicate that is nearest to `position`, a share of the way from the first to the last.
fn stored_replicate(stored: &CellProgress, last: u32, position: f64) -> Option<u32> {
    let start = 1 + (position * f64::from(last - 1)) as u32;
    (1..=start).rev().chain(start + 1..=last).find(|&replicate| stored.has(replicate, true))
}

/// Stored fits from both ends of the study first, since earlier runs may have been under different conditions.
fn choose(session: &Session) -> [Round; 2] {
    let Results { record, index, .. } = &session.results;
    let is_script = |method: usize| method < session.study.methods.len() && session.study.code_of(method).is_some();
    let sample = |scenario: usize, number: usize| {
        let last = record.scenarios[scenario].replicates;
        // The first scenario starts with its first replicate, and the others with their last.
        let position = spread(if scenario > 0 && number < 2 { 1 - number } else { number });
        let mut cells_by_replicate = BTreeMap::<u32, Vec<usize>>::new();
        for (cell, about) in
            record.scenarios[scenario].cells.iter().enumerate().filter(|(_, about)| is_script(about.method))
        {
            let stored = index.cell(about.into()).filter(|stored| stored.count_computed(last) > 0);
            if let Some(replicate) = stored.and_then(|stored| stored_replicate(stored, last, position)) {
                cells_by_replicate.entry(replicate).or_default().push(cell);
            }
        }
        let range = |(first, cells)| WorkRange { scenario, cells, first, step: 1, count: 1 };
        Vec::from_iter(cells_by_replicate.into_iter().map(range))
    };
    let scenarios = Vec::from_iter((0..record.scenarios.len()).filter(|&scenario| !sample(scenario, 0).is_empty()));
    let is_upgraded = !session.changed_versions.is_empty();
    let more = if is_upgraded { MORE_AFTER_UPGRADE } else { MORE_REPLICATES };
    let [first, later] = choose_rounds(record, &scenarios, more, sample);
    [
        Round { replicates: first, time_allowed: Duration::MAX },
        Round { replicates: later, time_allowed: if is_upgraded { QUICK_AFTER_UPGRADE } else { QUICK } },
    ]
}

/// What is stored of the fits that `wanted` holds.
fn stored_fits(results: &Results, wanted: &Fits) -> Result<Fits> {
    let scenarios = Vec::from_iter(BTreeSet::from_iter(wanted.keys().map(|key| key.scenario)));
    let mut fits = Fits::new();
    results.visit(&scenarios, &mut |cell| {
        let cells = &results.record.scenarios[cell.scenario].cells;
        for &key in wanted.keys().filter(|key| key.scenario == cell.scenario && cells[key.cell] == cell.record) {
            fits.extend(FitValues::find(&cell.block_near(key.replicate)?, key.replicate).map(|fit| (key, fit)));
        }
        Ok(())
    })?;
    Ok(fits)
}

fn describe(session: &Session, changed: &BTreeMap<usize, Difference>) -> String {
    let folder = session.results.folder.path().display();
    let mut text =
        format!("the scripts do not give the values that are stored in {folder}, so nothing is added to them:");
    let mut flags = Vec::new();
    for (&method, difference) in changed {
        let label = &session.study.methods[method].label;
        text += &format!("\n  the method `{label}`: {}", difference.description);
        flags.push(format!("--redo {}", quoted(label)));
    }
    text += &match &session.changed_versions[..] {
        [] => "\nA package may have changed, or a file or a variable of the environment that a call reads.".to_owned(),
        versions => format!("\nSince they were stored, {}.", versions.join(", ")),
    };
    format!(
        "{text}\nRun with {} to compute those fits again, or with --reuse to keep them as they are.",
        flags.join(" ")
    )
}
