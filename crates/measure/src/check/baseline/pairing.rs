//! Pairs the replicates of a study with those of its baseline, where both fitted the same data sets.

use std::collections::{BTreeMap, HashMap};

use quadrat_core::Result;
use quadrat_store::{Cell, Estimates};
use quadrat_study::record::CellRecord;

use super::Match;
use super::read::{OldEntry, StoredCell};
use crate::moments::PairMoments;
use crate::paired::{common_rows, pass_together};
use crate::parallel::SERIES_OVERHEAD;
use crate::warnings::warned_replicates;
use crate::{Definition, Sample, StoredSample, parallel};

/// The baseline's scenarios are read until they have this many rows. The store spills what one has beyond its budget.
const ROWS_IN_MEMORY: usize = 1 << 20;

/// One measure's terms in the replicates of both studies. The new ones come first.
#[derive(Default)]
pub struct Pairs {
    pub moments: PairMoments,
    /// Whether some replicate enters the measure in only one of the studies, and so is left out of the pairs.
    pub is_partial: bool,
}

impl Pairs {
    /// Adds the replicates that two blocks share.
    fn add(&mut self, definition: &Definition, new: Sample, old: Sample) {
        let Some(comparison) = definition.comparison else { return };
        let term = |sample: &Sample, row| {
            if definition.counts_attempts() || sample.is_used(row) { (comparison.term)(sample, row) } else { f64::NAN }
        };
        for (new_row, old_row) in common_rows(new.series, old.series) {
            let new_term = term(&new, new_row);
            let old_term = term(&old, old_row);
            self.is_partial |= new_term.is_nan() != old_term.is_nan();
            self.moments.add(new_term, old_term);
        }
    }
}

/// Identifies a cell within one study.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct CellKey {
    scenario: usize,
    window_bits: Option<u64>,
    method: usize,
}

impl CellKey {
    fn new(scenario: usize, cell: &CellRecord) -> Self {
        Self { scenario, window_bits: cell.window.map(f64::to_bits), method: cell.method }
    }
}

/// The two cells of one match.
struct Link {
    new: CellKey,
    old: CellKey,
    match_index: usize,
}

/// Fills in the pairs of the matches that have the same data, a few scenarios at a time.
pub(super) fn pair(estimates: &dyn Estimates, baseline: &dyn Estimates, matches: &mut [Match]) -> Result<()> {
    let mut links_by_old_scenario: BTreeMap<usize, Vec<Link>> = BTreeMap::new();
    for (match_index, found) in matches.iter().enumerate() {
        if let Some(old) = found.old.cell
            && let Some(new) = found.new.and_then(|entry| StoredCell::of(estimates.record(), entry))
            && new.record.data_id == old.record.data_id
        {
            links_by_old_scenario.entry(old.scenario).or_default().push(Link {
                new: CellKey::new(new.scenario, &new.record),
                old: CellKey::new(old.scenario, &old.record),
                match_index,
            });
        }
    }
    while !links_by_old_scenario.is_empty() {
        let mut old_scenarios = Vec::new();
        let mut rows = 0;
        let mut links_by_new_cell: BTreeMap<CellKey, Vec<Link>> = BTreeMap::new();
        while rows < ROWS_IN_MEMORY
            && let Some((scenario, links)) = links_by_old_scenario.pop_first()
        {
            rows += (baseline.record().scenarios[scenario].replicates as usize + SERIES_OVERHEAD) * links.len();
            old_scenarios.push(scenario);
            for link in links {
                links_by_new_cell.entry(link.new).or_default().push(link);
            }
        }
        let mut old_cells = HashMap::new();
        baseline.visit(&old_scenarios, &mut |cell| {
            old_cells.insert(CellKey::new(cell.scenario, &cell.record), cell);
            Ok(())
        })?;
        let mut new_scenarios: Vec<usize> = links_by_new_cell.keys().map(|key| key.scenario).collect();
        new_scenarios.dedup();
        let level = estimates.record().level;
        parallel::visit_in_batches(estimates, &new_scenarios, |batch| {
            let mut linked = Vec::new();
            for cell in batch {
                let links = links_by_new_cell.get(&CellKey::new(cell.scenario, &cell.record));
                linked.extend(links.map(|links| (cell, links)));
            }
            let paired = parallel::map(linked, |(cell, links)| pair_cell(cell, links, &old_cells, matches, level));
            for (match_index, pairs) in paired.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten() {
                matches[match_index].pairs = pairs;
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// The pairs of each estimand of the new `cell`, with the index of its match.
fn pair_cell(
    cell: &Cell,
    links: &[Link],
    old_cells: &HashMap<CellKey, Cell>,
    matches: &[Match],
    level: f64,
) -> Result<Vec<(usize, Vec<Pairs>)>> {
    let new_warned = warned_replicates(cell)?;
    let mut paired = Vec::new();
    for links in links.chunk_by(|a, b| a.old == b.old) {
        let old_cell = &old_cells[&links[0].old];
        let old_warned = warned_replicates(old_cell)?;
        for (hint, link) in links.iter().enumerate() {
            let entry = &matches[link.match_index].old;
            if let Some(new) = cell.find_series(hint, &entry.labels.parameter, entry.labels.at)
                && let Some(old) = old_cell.find_series(hint, &entry.labels.parameter, entry.labels.at)
            {
                let new = StoredSample::new(new, level).with_warned(&new_warned);
                let old = StoredSample::new(old, level).with_warned(&old_warned);
                paired.push((link.match_index, pair_measures(entry, new, old)?));
            }
        }
    }
    Ok(paired)
}

/// The pairs of each measure of `entry`.
fn pair_measures(entry: &OldEntry, new: StoredSample, old: StoredSample) -> Result<Vec<Pairs>> {
    let mut all = Vec::from_iter(entry.measures.iter().map(|_| Pairs::default()));
    pass_together(new, old, |new, old| {
        for (pairs, measured) in all.iter_mut().zip(&entry.measures) {
            pairs.add(Definition::of(measured.measure), new, old);
        }
    })?;
    Ok(all)
}
