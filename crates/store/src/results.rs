//! A results folder opened for reading: its record, and its rows cell by cell.

use std::borrow::Cow;
use std::path::Path;

use quadrat_core::{Error, Figure, Result};
use quadrat_study::Record;
use quadrat_study::record::{CURVES_METHOD, CellRecord};

use crate::merge::Disagreements;
use crate::reader::Reader;
use crate::{Budget, Cell, Conflict, Estimates, Folder, Index, Progress};

/// The memory that a cell takes besides its rows, counted in rows.
const CELL_OVERHEAD_ROWS: usize = 32;

/// A study's record with the index of its parts.
#[derive(Clone)]
pub struct Results {
    pub folder: Folder,
    pub record: Record,
    pub index: Index,
}

/// Is called with each cell, and with its replicates that two attempts computed differently.
pub(crate) type ConflictVisitor<'a> = &'a mut dyn FnMut(Cell, Disagreements) -> Result<()>;

/// A cell that the record plans, with the index of its scenario.
#[derive(Clone, Copy)]
pub(crate) struct PlannedCell<'a> {
    pub scenario: usize,
    pub record: &'a CellRecord,
}

impl Results {
    /// Opens a folder with the identities that it recorded. Nothing is written.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let folder = Folder::new(path.as_ref());
        let record = folder.record()?;
        let index = Index::scan(&folder, None)?;
        index.warn_of_damage();
        Ok(Self { folder, record, index })
    }

    /// These results without the curves that test a fit to observed data, which are not summarised.
    pub fn summarised(&self) -> Cow<'_, Self> {
        let Some(curves) = self.record.method_index(CURVES_METHOD) else { return Cow::Borrowed(self) };
        let mut shown = self.clone();
        shown.record.methods.remove(curves);
        for cells in shown.record.scenarios.iter_mut().map(|scenario| &mut scenario.cells) {
            cells.retain(|cell| cell.method != curves);
            cells.iter_mut().for_each(|cell| cell.method -= usize::from(cell.method > curves));
        }
        Cow::Owned(shown)
    }

    pub fn progress(&self) -> Progress {
        self.index.progress(&self.record)
    }

    /// Whether every fit that is planned so far has an outcome, though `until` may ask for more.
    pub fn is_round_done(&self) -> bool {
        self.record.scenarios.iter().all(|scenario| self.index.has_round(scenario))
    }

    pub fn pictures(&self) -> Vec<Figure> {
        self.folder.pictures()
    }

    /// Writes the record. If it plans other rows than the one before, the outputs made from those are removed.
    pub fn record_study(&self) -> Result<()> {
        let before = self.folder.find_record();
        if matches!(&before, Ok(Some(before)) if *before == self.record) {
            return Ok(());
        }
        self.folder.check_usable_for(&self.record)?;
        match before {
            Ok(Some(before)) if before.scenarios != self.record.scenarios => self.folder.remove_outputs()?,
            Ok(_) => {}
            Err(_) => self.folder.set_damaged_record_aside()?,
        }
        self.folder.write_record(&self.record)
    }

    /// Changes whenever the record or the parts do.
    pub fn fingerprint(&self) -> String {
        format!("{}-{}", self.folder.record_hash(), self.index.hash())
    }

    /// Splits the cells of these scenarios, in order, into groups that are read together. A group has at most
    /// `max_rows`, unless it is one larger cell.
    pub(crate) fn groups(&self, scenarios: impl Iterator<Item = usize>, max_rows: usize) -> Vec<Vec<PlannedCell<'_>>> {
        let mut groups: Vec<Vec<PlannedCell>> = Vec::new();
        let mut rows = 0;
        for scenario in scenarios {
            for cell in &self.record.scenarios[scenario].cells {
                let planned = PlannedCell { scenario, record: cell };
                let size = self.index.size(cell.into()) + CELL_OVERHEAD_ROWS;
                rows += size;
                match groups.last_mut().filter(|_| rows <= max_rows) {
                    Some(group) => group.push(planned),
                    None => {
                        groups.push(vec![planned]);
                        rows = size;
                    }
                }
            }
        }
        groups
    }

    /// Every cell in which two attempts at a fit differ.
    pub(crate) fn conflicts(&self) -> Result<Vec<Conflict>> {
        let budget = Budget::from_environment()?;
        let mut reader = Reader::new(self, budget);
        let mut conflicts = Vec::new();
        for group in self.groups(0..self.record.scenarios.len(), budget.rows) {
            conflicts.extend(reader.conflicts(&group)?);
        }
        Ok(conflicts)
    }

    pub(crate) fn visit_within(&self, budget: Budget, scenarios: &[usize], visit: ConflictVisitor) -> Result<()> {
        let mut reader = Reader::new(self, budget);
        let groups = self.groups(scenarios.iter().copied(), budget.rows);
        groups.iter().try_for_each(|group| reader.visit(group, visit))
    }
}

impl Estimates for Results {
    fn record(&self) -> &Record {
        &self.record
    }

    fn visit(&self, scenarios: &[usize], visit: &mut dyn FnMut(Cell) -> Result<()>) -> Result<()> {
        self.visit_within(Budget::from_environment()?, scenarios, &mut |cell, disagreements| {
            if let Some(replicate) = disagreements.first.first() {
                let scenario = &self.record.scenarios[cell.scenario].label;
                let method = &self.record.methods[cell.record.method].label;
                self.index.conflict_warning.call_once(|| {
                    tracing::warn!(
                        "two runs computed some fits differently, such as replicate {replicate} of `{method}` in scenario \
                         `{scenario}`. The earlier is used, but the study is not repeatable"
                    );
                });
            }
            visit(cell)
        })
    }

    fn source(&self, path: &str) -> Result<Vec<u8>> {
        let copy = self.record.sources.as_ref().and_then(|sources| sources.files.get(path));
        let copy = self.folder.join(copy.ok_or_else(|| Error::input(format!("these results hold no copy of {path}")))?);
        std::fs::read(&copy).map_err(|cause| Error::unreadable(&copy, cause))
    }
}
