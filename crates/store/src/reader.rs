//! Turns the parts of a results folder into cells, within a budget of memory.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use quadrat_core::Result;

use crate::budget::Ledger;
use crate::cell::Rows;
use crate::large_cell::{LargeCell, Reading};
use crate::results::{ConflictVisitor, PlannedCell};
use crate::scratch::Scratch;
use crate::spill::{SpillWriter, SpilledCell};
use crate::{Budget, Cell, CellKey, CellRows, Conflict, Disagreements, Index, Results};

/// Reads groups of cells, as [`Results::groups`] makes them.
pub struct Reader<'a> {
    results: &'a Results,
    /// It is read afresh if another process replaces parts.
    index: Cow<'a, Index>,
    budget: Budget,
    /// The cells in memory that the visitor still has.
    kept: Ledger,
}

impl<'a> Reader<'a> {
    pub fn new(results: &'a Results, budget: Budget) -> Self {
        Self { results, index: Cow::Borrowed(&results.index), budget, kept: Ledger::default() }
    }

    pub fn visit(&mut self, group: &[PlannedCell], visit: ConflictVisitor) -> Result<()> {
        let budget = self.budget;
        let mut give = |planned: PlannedCell, rows, disagreements| {
            visit(Cell { scenario: planned.scenario, record: *planned.record, rows }, disagreements)
        };
        if let Some(planned) = self.large_cell(group) {
            let (spilled, disagreements) = self.spill(planned)?;
            return give(planned, spilled_rows(spilled), disagreements);
        }
        // The group's cells share one file, so that a visitor who keeps many does not run out of descriptors.
        let scratch = (self.kept.total() > budget.kept_rows()).then(|| self.scratch(budget.rows));
        for loaded in self.load(group)? {
            let LoadedCell { planned, rows, disagreements } = loaded;
            let rows = match &scratch {
                _ if rows.fits() == 0 => spilled_rows(None),
                Some(scratch) => {
                    let mut writer = SpillWriter::new(scratch.clone(), budget);
                    let blocks = rows.split(budget.replicates_per_block(rows.size() / rows.fits()), u32::MAX);
                    blocks.iter().try_for_each(|(_, block)| writer.add(block))?;
                    spilled_rows(writer.finish(rows.without_fits(), false)?)
                }
                None => {
                    let reservation = self.kept.reserve(rows.size());
                    Rows::InMemory { series: rows.series, _reservation: Some(Arc::new(reservation)) }
                }
            };
            give(planned, rows, disagreements)?;
        }
        Ok(())
    }

    /// The cells of `group` in which two attempts at a fit differ.
    pub fn conflicts(&mut self, group: &[PlannedCell]) -> Result<Vec<Conflict>> {
        let conflict = |planned: PlannedCell, replicates: Disagreements| {
            (replicates.count > 0).then_some(Conflict { scenario: planned.scenario, cell: *planned.record, replicates })
        };
        let Some(planned) = self.large_cell(group) else {
            return Ok(self.load(group)?.filter_map(|loaded| conflict(loaded.planned, loaded.disagreements)).collect());
        };
        loop {
            if let Some(reading) = self.read_large(planned, &mut |_| Ok(()))? {
                return Ok(Vec::from_iter(conflict(planned, reading.disagreements)));
            }
        }
    }

    /// The only cell of `group`, if it is too large for memory.
    fn large_cell<'g>(&self, group: &[PlannedCell<'g>]) -> Option<PlannedCell<'g>> {
        match group {
            [planned] if self.index.size(planned.record.into()) > self.budget.rows => Some(*planned),
            _ => None,
        }
    }

    fn scratch(&self, expected_rows: usize) -> Arc<Scratch> {
        Arc::new(Scratch::new(self.results.folder.path(), expected_rows, self.budget))
    }

    fn spill(&mut self, planned: PlannedCell) -> Result<(Option<SpilledCell>, Disagreements)> {
        loop {
            let mut writer = SpillWriter::new(self.scratch(self.index.size(planned.record.into())), self.budget);
            if let Some(reading) = self.read_large(planned, &mut |block| writer.add(block))? {
                return Ok((writer.finish(reading.layout, reading.has_dropped_fits)?, reading.disagreements));
            }
        }
    }

    /// Returns `None` if a part has gone. The index is then fresh, and the reading must start again.
    fn read_large(
        &mut self,
        planned: PlannedCell,
        receive: &mut dyn FnMut(&CellRows) -> Result<()>,
    ) -> Result<Option<Reading>> {
        let cell = LargeCell {
            folder: &self.results.folder,
            key: planned.record.into(),
            last_replicate: self.results.record.scenarios[planned.scenario].replicates,
            budget: self.budget,
        };
        let reading = cell.read(&self.index, receive)?;
        if reading.is_none() {
            self.index.to_mut().refresh()?;
        }
        Ok(reading)
    }

    /// Reads all cells of `group` into memory.
    fn load<'g>(&mut self, group: &'g [PlannedCell]) -> Result<impl Iterator<Item = LoadedCell<'g>> + use<'a, 'g>> {
        // Scenarios with the same parameters share cells, so a cell's rows are copied until their last use.
        let mut uses: HashMap<CellKey, usize> = HashMap::new();
        for cell in group {
            *uses.entry(cell.record.into()).or_default() += 1;
        }
        let keys = uses.keys().copied().collect();
        let mut loaded = loop {
            match self.index.load(&keys)? {
                Some(loaded) => break loaded,
                None => self.index.to_mut().refresh()?,
            }
        };
        let scenarios = &self.results.record.scenarios;
        Ok(group.iter().map(move |&planned| {
            let key = CellKey::from(planned.record);
            let left = uses.entry(key).and_modify(|left| *left -= 1).or_default();
            let rows: Option<CellRows> = if *left == 0 { loaded.remove(&key) } else { loaded.get(&key).cloned() };
            let mut rows = rows.unwrap_or_default();
            let mut disagreements = Disagreements::default();
            disagreements.extend(rows.deduplicate(scenarios[planned.scenario].replicates));
            LoadedCell { planned, rows, disagreements }
        }))
    }
}

struct LoadedCell<'a> {
    planned: PlannedCell<'a>,
    rows: CellRows,
    disagreements: Disagreements,
}

/// `None` stands for a cell without fits.
fn spilled_rows(spilled: Option<SpilledCell>) -> Rows {
    match spilled {
        Some(spilled) => Rows::Spilled(Arc::new(spilled)),
        None => Rows::InMemory { series: Vec::new(), _reservation: None },
    }
}
