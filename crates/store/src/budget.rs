//! How much of a study is held in memory at once. Sizes are counted in rows, and messages as so many rows more.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use quadrat_core::{Error, Result};

/// Sets the budget in place of the default.
const VARIABLE: &str = "QUADRAT_ROWS_IN_MEMORY";
/// The memory of a row that has every column.
const BYTES_PER_ROW: usize = 57;
/// What a message takes besides its text: its row, its `String`, and the allocator's header.
const BYTES_PER_MESSAGE: usize = 48;

/// The size of this many rows with messages of these lengths.
pub fn size(rows: usize, message_lengths: impl Iterator<Item = usize>) -> usize {
    rows + message_lengths.map(|length| length + BYTES_PER_MESSAGE).sum::<usize>() / BYTES_PER_ROW
}

/// The bound on what a reader of a results folder holds. It changes no result.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The size that is read at once. A larger cell is spilled to a temporary file.
    pub rows: usize,
}

impl Budget {
    const DEFAULT: Self = Self { rows: 1 << 20 };

    /// The default, unless the user has set another.
    pub fn from_environment() -> Result<Self> {
        let Some(text) = std::env::var_os(VARIABLE).filter(|text| !text.is_empty()) else { return Ok(Self::DEFAULT) };
        let text = text.to_string_lossy();
        match text.parse::<u32>() {
            Ok(rows) if rows > 0 => Ok(Self { rows: rows as usize }),
            _ => Err(Error::input(format!("{VARIABLE} must be a whole number from 1 to {}, not `{text}`", u32::MAX))),
        }
    }

    /// How many replicates make a block of a spilled cell. A block of one estimand should stay in the CPU's cache.
    pub(crate) fn replicates_per_block(self, size_of_fit: usize) -> u32 {
        (self.rows / (4 * size_of_fit).max(16)).max(1) as u32
    }

    /// How many numbers of a spilled series each thread may gather.
    pub(crate) fn gathered_numbers(self) -> usize {
        self.rows.div_ceil(8)
    }

    /// The size of the cells that a reader may keep. Further cells reach it spilled.
    pub(crate) fn kept_rows(self) -> usize {
        self.rows + self.rows / 2
    }
}

/// Counts the size of the cells in memory that a reader has been given, and has not dropped.
#[derive(Default)]
pub struct Ledger(Arc<AtomicUsize>);

impl Ledger {
    pub fn total(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    pub fn reserve(&self, size: usize) -> Reservation {
        self.0.fetch_add(size, Ordering::Relaxed);
        Reservation { total: self.0.clone(), size }
    }
}

/// One cell's entry in a [`Ledger`]. Dropping it removes the entry.
#[derive(Debug)]
pub struct Reservation {
    total: Arc<AtomicUsize>,
    size: usize,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.total.fetch_sub(self.size, Ordering::Relaxed);
    }
}
