//! A cell in a temporary file, in blocks of replicates.

use std::collections::BTreeMap;
use std::sync::Arc;

use quadrat_core::Result;

use crate::rows::{is_returned, name};
use crate::scratch::{Extent, Scratch};
use crate::{Budget, CellRows, Series};

/// The rows of a cell that does not stay in memory. It has a fit at least.
#[derive(Debug)]
pub struct SpilledCell {
    scratch: Arc<Scratch>,
    /// For each estimand, a series without rows. Its columns are empty only where those of the whole series are.
    pub headers: Vec<Series>,
    blocks: Vec<Block>,
    pub fits: usize,
    pub has_messages: bool,
    pub budget: Budget,
}

#[derive(Debug)]
struct Block {
    first_replicate: u32,
    /// One for each estimand.
    extents: Vec<Extent>,
}

impl SpilledCell {
    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// The index of the block that holds `replicate` if any does.
    pub fn block_near(&self, replicate: u32) -> usize {
        self.blocks.partition_point(|block| block.first_replicate <= replicate).saturating_sub(1)
    }

    /// One block of the estimand with this `index`, as it would stand in the whole series.
    pub fn read(&self, block: usize, index: usize) -> Result<Series> {
        let header = &self.headers[index];
        let mut series = self.scratch.read(self.blocks[block].extents[index])?;
        if header.truth_varies() {
            series.move_truth_into_rows();
        }
        series.truth = header.truth;
        series.mark_columns_of(header);
        Ok(series)
    }
}

/// What has been written of one estimand.
struct WrittenSeries {
    header: Series,
    /// Whether any block has a true value, shared or not.
    has_truth: bool,
    is_returned: bool,
    has_messages: bool,
    /// Each block that has the estimand, by its position in the order of writing.
    extents: Vec<(usize, Extent)>,
}

/// A block's place in the order of replicates, and where its first series lies.
struct WrittenBlock {
    first_replicate: u32,
    first_series: Extent,
}

/// Takes the blocks of a cell in any order.
pub struct SpillWriter {
    scratch: Arc<Scratch>,
    budget: Budget,
    /// By the estimand's parameter, and the bits of its argument.
    series: BTreeMap<(String, Option<u64>), WrittenSeries>,
    blocks: Vec<WrittenBlock>,
    fits: usize,
}

fn key(series: &Series) -> (String, Option<u64>) {
    let (parameter, at) = name(series);
    // Adding 0 turns −0 into 0, which is the same argument.
    (parameter.to_owned(), at.map(|at| (at + 0.0).to_bits()))
}

impl SpillWriter {
    pub fn new(scratch: Arc<Scratch>, budget: Budget) -> Self {
        Self { scratch, budget, series: BTreeMap::new(), blocks: Vec::new(), fits: 0 }
    }

    /// `block` must have a fit, and be sorted and free of repeats. No other block may reach among its replicates.
    pub fn add(&mut self, block: &CellRows) -> Result<()> {
        let position = self.blocks.len();
        for (index, series) in block.series.iter().enumerate() {
            let extent = self.scratch.write(series)?;
            if index == 0 {
                self.blocks.push(WrittenBlock { first_replicate: series.replicate[0], first_series: extent });
            }
            let written = self.series.entry(key(series)).or_insert_with(|| WrittenSeries {
                header: Series::default(),
                has_truth: false,
                is_returned: false,
                has_messages: false,
                extents: Vec::new(),
            });
            written.header.mark_columns_of(series);
            written.has_truth |= series.truth.is_some() || series.truth_varies();
            written.is_returned |= is_returned(series);
            written.extents.push((position, extent));
            written.has_messages |= !series.messages.is_empty();
        }
        self.fits += block.fits();
        Ok(())
    }

    /// Returns `None` if there was no block.
    ///
    /// `layout` is what [`CellRows::without_fits`] gives for all stored rows of the cell, and `has_dropped_fits` tells
    /// whether any of those were left out of the blocks.
    pub fn finish(mut self, layout: CellRows, has_dropped_fits: bool) -> Result<Option<SpilledCell>> {
        let mut estimands = layout.series;
        // As in `CellRows::deduplicate`, an estimand of dropped fits alone goes with them.
        let is_returned = |series: &Series| self.series.get(&key(series)).is_some_and(|written| written.is_returned);
        if has_dropped_fits && estimands.iter().any(is_returned) {
            estimands.retain(is_returned);
        }
        let new_block = |written: &WrittenBlock| Block {
            first_replicate: written.first_replicate,
            extents: Vec::with_capacity(estimands.len()),
        };
        let mut blocks: Vec<Block> = self.blocks.iter().map(new_block).collect();
        let mut headers = Vec::new();
        let mut has_messages = false;
        for estimand in estimands {
            let mut header = Series::new(&estimand.parameter, estimand.at, estimand.truth);
            let mut extents = vec![None; blocks.len()];
            if let Some(written) = self.series.remove(&key(&estimand)) {
                header.mark_columns_of(&written.header);
                has_messages |= written.has_messages;
                if written.has_truth {
                    header.mark_columns_of(&estimand);
                }
                written.extents.into_iter().for_each(|(position, extent)| extents[position] = Some(extent));
            }
            for ((block, written), extent) in blocks.iter_mut().zip(&self.blocks).zip(extents) {
                block.extents.push(match extent {
                    Some(extent) => extent,
                    None => {
                        let blank = CellRows::blank(&self.scratch.read(written.first_series)?);
                        has_messages |= !blank.messages.is_empty();
                        self.scratch.write(&Series { parameter: header.parameter.clone(), at: header.at, ..blank })?
                    }
                });
            }
            headers.push(header);
        }
        blocks.sort_unstable_by_key(|block| block.first_replicate);
        let Self { scratch, budget, fits, .. } = self;
        Ok((fits > 0).then_some(SpilledCell { scratch, headers, blocks, fits, has_messages, budget }))
    }
}
