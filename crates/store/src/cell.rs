//! A stored cell as its readers see it: a block of replicates at a time, from memory or from a temporary file.

use std::borrow::Cow;
use std::sync::Arc;

use quadrat_core::{Error, Result};
use quadrat_study::Record;
use quadrat_study::record::CellRecord;

use crate::Series;
use crate::budget::Reservation;
use crate::spill::SpilledCell;

/// All rows of one method on one window of one scenario.
#[derive(Clone, Debug)]
pub struct Cell {
    /// An index into the record's scenarios.
    pub scenario: usize,
    pub record: CellRecord,
    pub(crate) rows: Rows,
}

#[derive(Clone, Debug)]
pub(crate) enum Rows {
    /// The cell is one block.
    InMemory {
        series: Vec<Series>,
        _reservation: Option<Arc<Reservation>>,
    },
    Spilled(Arc<SpilledCell>),
}

impl Cell {
    /// A cell in memory. `series` is empty if nothing is stored yet.
    pub fn new(scenario: usize, record: CellRecord, series: Vec<Series>) -> Self {
        Self { scenario, record, rows: Rows::InMemory { series, _reservation: None } }
    }

    /// A series for each estimand.
    pub fn series(&self) -> impl ExactSizeIterator<Item = StoredSeries<'_>> + Clone {
        let count = match &self.rows {
            Rows::InMemory { series, .. } => series.len(),
            Rows::Spilled(spilled) => spilled.headers.len(),
        };
        (0..count).map(|index| self.series_at(index))
    }

    fn series_at(&self, index: usize) -> StoredSeries<'_> {
        match &self.rows {
            Rows::InMemory { series, .. } => StoredSeries::from(&series[index]),
            Rows::Spilled(cell) => StoredSeries {
                spilled: Some(SpilledSeries { cell, index }),
                ..StoredSeries::from(&cell.headers[index])
            },
        }
    }

    /// The series of this estimand. The index `hint` is tried first, so that long curves pair in linear time.
    pub fn find_series(&self, hint: usize, parameter: &str, at: Option<f64>) -> Option<StoredSeries<'_>> {
        let matches = |series: &StoredSeries| series.at == at && series.parameter == parameter;
        let hinted = (hint < self.series().len()).then(|| self.series_at(hint));
        hinted.filter(matches).or_else(|| self.series().find(matches))
    }

    /// The series, if they are in memory.
    pub fn series_mut(&mut self) -> Option<&mut Vec<Series>> {
        match &mut self.rows {
            Rows::InMemory { series, .. } => Some(series),
            Rows::Spilled(_) => None,
        }
    }

    /// The number of stored fits.
    pub fn fits(&self) -> usize {
        self.series().next().map_or(0, |series| series.len())
    }

    /// The rows in the order of replicates. Each block has a series for every estimand.
    pub fn blocks(&self) -> impl Iterator<Item = Result<Cow<'_, [Series]>>> {
        let count = self.series().next().map_or(0, |series| series.block_count());
        (0..count).map(|block| self.block(block))
    }

    /// As [`Cell::blocks`], but it reads nothing if no row has a message.
    pub fn blocks_for_messages(&self) -> impl Iterator<Item = Result<Cow<'_, [Series]>>> {
        let has_messages = match &self.rows {
            Rows::InMemory { series, .. } => series.iter().any(|series| !series.messages.is_empty()),
            Rows::Spilled(spilled) => spilled.has_messages,
        };
        self.blocks().take(if has_messages { usize::MAX } else { 0 })
    }

    /// The block that holds `replicate` if any does. It has no series if nothing is stored.
    pub fn block_near(&self, replicate: u32) -> Result<Cow<'_, [Series]>> {
        match &self.rows {
            Rows::InMemory { .. } => self.block(0),
            Rows::Spilled(spilled) => self.block(spilled.block_near(replicate)),
        }
    }

    fn block(&self, block: usize) -> Result<Cow<'_, [Series]>> {
        match &self.rows {
            Rows::InMemory { series, .. } => Ok(Cow::Borrowed(series)),
            Rows::Spilled(spilled) => (0..spilled.headers.len()).map(|index| spilled.read(block, index)).collect(),
        }
    }

    /// All rows at once, however much memory they take.
    pub fn load_whole(&self) -> Result<Cow<'_, [Series]>> {
        let mut whole = self.block(0)?;
        for block in 1..self.series().next().map_or(0, |series| series.block_count()) {
            for (series, more) in whole.to_mut().iter_mut().zip(self.block(block)?.into_owned()) {
                series.append(more);
            }
        }
        Ok(whole)
    }
}

/// The rows of one estimand in a [`Cell`], sorted by replicate and with none repeated.
#[derive(Clone, Copy)]
pub struct StoredSeries<'a> {
    /// Empty for a failed fit whose estimands are not known.
    pub parameter: &'a str,
    pub at: Option<f64>,
    /// The true value, where all rows share one.
    pub truth: Option<f64>,
    /// The series itself, or the header of a spilled one.
    in_memory: &'a Series,
    spilled: Option<SpilledSeries<'a>>,
}

#[derive(Clone, Copy)]
struct SpilledSeries<'a> {
    cell: &'a SpilledCell,
    index: usize,
}

impl<'a> From<&'a Series> for StoredSeries<'a> {
    fn from(series: &'a Series) -> Self {
        Self { parameter: &series.parameter, at: series.at, truth: series.truth, in_memory: series, spilled: None }
    }
}

impl<'a> StoredSeries<'a> {
    pub fn len(&self) -> usize {
        self.spilled.map_or(self.in_memory.len(), |spilled| spilled.cell.fits)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether each row has a true value of its own.
    pub fn truth_varies(&self) -> bool {
        self.in_memory.truth_varies()
    }

    pub fn has_p_values(&self) -> bool {
        !self.in_memory.p_value.is_empty()
    }

    /// Whether the method gives intervals of its own.
    pub fn has_intervals(&self) -> bool {
        !self.in_memory.lower.is_empty() || !self.in_memory.upper.is_empty()
    }

    /// Whether it has the same replicates and statuses as `other`, a series of the same cell. That is always so in a
    /// results folder, but need not be in another program's table.
    pub fn shares_fits_with(&self, other: StoredSeries) -> bool {
        self.in_memory.replicate == other.in_memory.replicate && self.in_memory.status == other.in_memory.status
    }

    /// The most numbers that a reader should gather from it at once.
    pub fn max_gathered(&self) -> usize {
        self.spilled.map_or(usize::MAX, |spilled| spilled.cell.budget.gathered_numbers())
    }

    fn block_count(&self) -> usize {
        self.spilled.map_or(1, |spilled| spilled.cell.block_count())
    }

    /// The rows in the order of replicates. A column of a block is empty only if it is so in the whole series.
    pub fn blocks(self) -> impl Iterator<Item = Result<Cow<'a, Series>>> {
        (0..self.block_count()).map(move |block| match self.spilled {
            None => Ok(Cow::Borrowed(self.in_memory)),
            Some(SpilledSeries { cell, index }) => cell.read(block, index).map(Cow::Owned),
        })
    }
}

/// A study's estimates: a results folder, or another program's table.
pub trait Estimates {
    fn record(&self) -> &Record;

    /// Calls `visit` with each cell of these scenarios, in the record's order. The cells of a results folder take
    /// bounded memory, however large they are and however many of them `visit` keeps.
    fn visit(&self, scenarios: &[usize], visit: &mut dyn FnMut(Cell) -> Result<()>) -> Result<()>;

    /// As `visit`, for every scenario.
    fn visit_all(&self, visit: &mut dyn FnMut(Cell) -> Result<()>) -> Result<()> {
        self.visit(&(0..self.record().scenarios.len()).collect::<Vec<_>>(), visit)
    }

    /// The bytes of a file that the manifest names, such as the published table.
    fn source(&self, path: &str) -> Result<Vec<u8>> {
        Err(Error::input(format!("these results hold no copy of {path}")))
    }
}
