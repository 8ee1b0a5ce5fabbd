//! Looks through scripts' stored fits for slips that give a wrong table without any error.

mod copies;
mod names;

use std::collections::BTreeMap;

use quadrat_core::{Result, Values};
use quadrat_script::{MAX_LOG_BYTES, withheld_warning_in};
use quadrat_store::{Cell, Estimates, Results};
use quadrat_study::Record;

use self::copies::Pattern;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum SlipKind {
    /// Replicates repeat each other, as after a `set.seed` inside `simulate`.
    Copies,
    /// A method read a parameter that it estimates, and so was not given.
    Withheld,
    /// A standard error or a limit came as an estimand of its own, such as `se`.
    FlatNumber,
    /// An estimand has no truth, but its name is nearly a parameter's.
    NearName,
}

/// Warns of each slip, and puts it into the record for reports to show. Each method has at most one of a kind.
pub fn review(results: &mut Results) -> Result<()> {
    let record = &results.record;
    // Only a study with scripts records the folder that they run in.
    if record.sources.as_ref().is_none_or(|sources| sources.origin.is_none()) {
        return Ok(());
    }
    let mut slips = BTreeMap::new();
    let mut constant_cells = vec![0; record.scenarios.len()];
    results.visit_all(&mut |cell| {
        if !record.runs_program(&cell.record) {
            return Ok(());
        }
        let method = &record.methods[cell.record.method].label;
        let scenario = &record.scenarios[cell.scenario];
        let mut note = |kind, text: String| {
            slips.entry((cell.record.method, kind)).or_insert(text);
        };
        let fit_cells = scenario.cells.iter().filter(|cell| record.is_fit(cell)).count();
        match copies::find(&cell)? {
            Some(Pattern::Repeats { first, second, share }) => note(SlipKind::Copies, format!(
                "Replicates are copies of each other: in scenario `{}`, the method `{method}` gave the same values for \
                 replicates {first} and {second}, and {:.0} % of its fits repeat an earlier one. {COPIES_CAUSE}",
                scenario.label,
                100.0 * share
            )),
            // One constant method is common enough, as a yardstick.
            Some(Pattern::Constant) if constant_cells[cell.scenario] + 1 < fit_cells => constant_cells[cell.scenario] += 1,
            Some(Pattern::Constant) => note(SlipKind::Copies, format!(
                "Replicates may be copies of each other: in scenario `{}`, each method gave the same values for all of \
                 them. {COPIES_CAUSE}",
                scenario.label
            )),
            None => {}
        }
        if let Some(warning) = first_withheld_warning(&cell)? {
            note(SlipKind::Withheld, format!("The method `{method}` may be wrong, as {warning}."));
        }
        // Any block shows the estimands, and which columns they have.
        let block = cell.block_near(1)?;
        if let Some(slip) = names::flat_number(&block) {
            note(SlipKind::FlatNumber, format!("The method `{method}` {slip}"));
        }
        if let Some(slip) = names::near_name(&block, &parameters(record, cell.scenario)) {
            note(SlipKind::NearName, format!("The method `{method}` {slip}"));
        }
        Ok(())
    })?;
    slips.values().for_each(|slip| tracing::warn!("{}: {slip}", record.name));
    note_full_logs(results);
    results.record.scripts.slips = slips.into_values().collect();
    results.record.update_cautions();
    Ok(())
}

const COPIES_CAUSE: &str = "Monte Carlo errors are then too small. A script does this if it sets a seed of its own, or \
    draws from a generator that is not seeded for each replicate, so that every worker starts it alike.";

fn first_withheld_warning(cell: &Cell) -> Result<Option<String>> {
    for block in cell.blocks_for_messages() {
        if let Some(warning) = block?[0].messages.iter().find_map(|(_, message)| withheld_warning_in(message)) {
            return Ok(Some(warning.to_owned()));
        }
    }
    Ok(None)
}

/// A scenario's parameters, under their dotted paths.
fn parameters(record: &Record, scenario: usize) -> Values {
    let mut parameters = record.fixed.clone();
    for (column, value) in record.varying.iter().zip(&record.scenarios[scenario].values) {
        let path = column.strip_prefix("parameter.").unwrap_or(column);
        match path.split_once('.') {
            Some((head, _)) if parameters.get(head).is_some_and(|outer| outer.as_number().is_none()) => {
                parameters.set(path, value.clone());
            }
            _ => parameters.insert(path, value.clone()),
        }
    }
    parameters
}

fn note_full_logs(results: &Results) {
    for entry in std::fs::read_dir(results.folder.join("logs")).into_iter().flatten().flatten() {
        if entry.metadata().is_ok_and(|about| about.len() >= MAX_LOG_BYTES) {
            let path = entry.path();
            tracing::warn!("{} is capped at {} MiB, and later output is left out", path.display(), MAX_LOG_BYTES >> 20);
        }
    }
}
