//! Reads a cell of any size from its parts, once, and hands it on in sorted blocks of replicates.
//!
//! The index knows which replicates each part spans, so a block is complete when its last part has been read. A run's
//! parts come nearly in order, and few rows wait. Shards' parts each span many blocks, so their rows wait on disk.

use std::collections::BTreeMap;

use quadrat_core::Result;

use crate::merge::Disagreements;
use crate::scratch::{Extent, Scratch};
use crate::{Budget, CellKey, CellRows, Folder, Index, index};

/// What is known of a cell once all its blocks are read.
pub struct Reading {
    /// The estimands of all stored rows, without any fit.
    pub layout: CellRows,
    /// Whether there were repeated fits, or fits past the last replicate.
    pub has_dropped_fits: bool,
    pub disagreements: Disagreements,
}

/// The rows of one block that have been read so far, in the order of their parts.
#[derive(Default)]
struct WaitingBlock {
    /// The earlier rows. Each item has an extent for each of its estimands.
    on_disk: Vec<Vec<Extent>>,
    in_memory: Vec<CellRows>,
    /// The size of `in_memory`.
    size: usize,
}

impl WaitingBlock {
    fn move_to_disk(&mut self, scratch: &Scratch) -> Result<()> {
        // Rows are joined only once all have come, so that they join as they would in a cell in memory.
        for rows in std::mem::take(&mut self.in_memory) {
            self.on_disk.push(rows.series.iter().map(|series| scratch.write(series)).collect::<Result<_>>()?);
        }
        self.size = 0;
        Ok(())
    }

    fn join(self, scratch: &Scratch) -> Result<CellRows> {
        let mut all = CellRows::default();
        for extents in self.on_disk {
            let series = extents.into_iter().map(|extent| scratch.read(extent)).collect::<Result<_>>()?;
            all.append(CellRows { series });
        }
        self.in_memory.into_iter().for_each(|rows| all.append(rows));
        Ok(all)
    }
}

/// One cell to read.
pub struct LargeCell<'a> {
    pub folder: &'a Folder,
    pub key: CellKey,
    pub last_replicate: u32,
    pub budget: Budget,
}

impl LargeCell<'_> {
    /// Gives each block to `receive`, in any order. Returns `None` if a part has gone, and the index needs refreshing.
    pub fn read(&self, index: &Index, receive: &mut dyn FnMut(&CellRows) -> Result<()>) -> Result<Option<Reading>> {
        let Self { folder, key, last_replicate, budget } = *self;
        let mut reading =
            Reading { layout: CellRows::default(), has_dropped_fits: false, disagreements: Disagreements::default() };
        let Some(stored) = index.cell(key) else { return Ok(Some(reading)) };
        let per_block = budget.replicates_per_block(stored.size_of_fit());
        // For each block, the last part that may have rows of it.
        let mut last_part = vec![0; (last_replicate / per_block) as usize + 1];
        for span in stored.spans.iter().filter(|span| span.first <= last_replicate) {
            let blocks = (span.first / per_block) as usize..=(span.last.min(last_replicate) / per_block) as usize;
            last_part[blocks].fill(span.part);
        }
        let scratch = Scratch::new(folder.path(), stored.size, budget);
        let mut waiting = BTreeMap::<u32, WaitingBlock>::new();
        for part in stored.spans.chunk_by(|a, b| a.part == b.part).map(|spans| spans[0].part) {
            let Some(found) = index::read(&index.parts[part].path, |other| *other == key)? else {
                return Ok(None);
            };
            for (_, rows) in found {
                reading.layout.append(rows.without_fits());
                let mut kept_fits = 0;
                for (number, piece) in rows.split(per_block, last_replicate) {
                    kept_fits += piece.fits();
                    let block = waiting.entry(number).or_default();
                    block.size += piece.size();
                    block.in_memory.push(piece);
                }
                reading.has_dropped_fits |= kept_fits < rows.fits();
            }
            for (_, block) in waiting.extract_if(.., |&number, _| last_part[number as usize] == part) {
                let mut rows = block.join(&scratch)?;
                let attempts = rows.fits();
                reading.disagreements.extend(rows.drop_repeats(last_replicate));
                reading.has_dropped_fits |= rows.fits() < attempts;
                receive(&rows)?;
            }
            if waiting.values().map(|block| block.size).sum::<usize>() > budget.rows / 2 {
                waiting.values_mut().try_for_each(|block| block.move_to_disk(&scratch))?;
            }
        }
        Ok(Some(reading))
    }
}

#[cfg(test)]
mod tests;
