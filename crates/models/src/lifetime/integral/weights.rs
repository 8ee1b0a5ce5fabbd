//! The weights of a grid's nodes as hard cores come and go. They depend on no unknown parameter.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::basis::{NodeValues, ROW_PAIRS};
use super::grid::Grid;
use super::sweep::Sweep;
use super::{Lifespan, Weighting};

/// Each cell's weights over time, one cell after another.
pub struct GridWeights {
    /// Where each cell's entries begin in the other lists, and then their length.
    cell_starts: Vec<usize>,
    /// The segment from which on the next entry of the cell holds; `u32::MAX` for its last entry.
    ends: Vec<u32>,
    /// The integral of each node's polynomial over the part of the cell that is in the region and in no hard core.
    exact: Vec<NodeValues>,
    /// The same for [`Weighting::Positive`]; empty until they are first used.
    positive: Vec<NodeValues>,
}

/// One cell's weights, which are read in the order of time.
#[derive(Clone, Copy)]
pub struct CellWeights<'a> {
    ends: &'a [u32],
    nodes: &'a [NodeValues],
    current: usize,
}

/// An object's birth or death, packed so that it sorts quickly: by segment, then deaths first, then by object.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event(u64);

impl Event {
    fn new(segment: u32, is_birth: bool, object: u32) -> Self {
        Self(u64::from(segment) << 33 | u64::from(is_birth) << 32 | u64::from(object))
    }

    fn segment(self) -> u32 {
        (self.0 >> 33) as u32
    }

    fn is_birth(self) -> bool {
        self.0 >> 32 & 1 == 1
    }

    fn object(self) -> u32 {
        self.0 as u32
    }
}

impl GridWeights {
    /// `nearby` holds, for each cell, the objects whose hard cores touch it.
    pub fn new(level: Level, grid: &Grid, lifespans: &[Lifespan], nearby: &[Vec<u32>], hard_core: f64) -> Self {
        let most_entries = nearby.iter().map(|objects| 2 * objects.len() + 1).sum();
        let mut cell_starts = vec![0];
        let mut ends = Vec::with_capacity(most_entries);
        let mut exact = Vec::with_capacity(most_entries);
        let mut sweep = Sweep::new(&grid.shapes[0], grid.half.map(|half| hard_core / half));
        let mut events = Vec::new();
        for (cell, objects) in grid.cells.iter().zip(nearby) {
            events.clear();
            for &object in objects {
                let Lifespan { first, end, .. } = lifespans[object as usize];
                events.extend([Event::new(first, true, object), Event::new(end, false, object)]);
            }
            events.sort_unstable();
            sweep.restart(&grid.shapes[cell.shape]);
            dispatch!(level, simd => {
                for same_segment in events.chunk_by(|a, b| a.segment() == b.segment()) {
                    ends.push(same_segment[0].segment());
                    exact.push(sweep.weights);
                    for event in same_segment {
                        if event.is_birth() {
                            let position = lifespans[event.object() as usize].position;
                            let centre = [0, 1].map(|axis| (position[axis] - cell.centre[axis]) / grid.half[axis]);
                            sweep.add_disc(simd, event.object(), centre);
                        } else {
                            sweep.remove_disc(simd, event.object());
                        }
                    }
                }
            });
            ends.push(u32::MAX);
            exact.push(sweep.weights);
            cell_starts.push(ends.len());
        }
        Self { cell_starts, ends, exact, positive: Vec::new() }
    }

    /// Computes the weights of [`Weighting::Positive`], unless they are there.
    pub fn prepare_positive(&mut self, level: Level) {
        if self.positive.is_empty() {
            self.positive.reserve_exact(self.exact.len());
            dispatch!(level, simd => {
                for weights in &self.exact {
                    self.positive.push(positive(simd, weights));
                }
            });
        }
    }

    pub fn of_cell(&self, cell: usize, weighting: Weighting) -> CellWeights<'_> {
        let entries = self.cell_starts[cell]..self.cell_starts[cell + 1];
        let nodes = if weighting == Weighting::Exact { &self.exact } else { &self.positive };
        CellWeights { ends: &self.ends[entries.clone()], nodes: &nodes[entries], current: 0 }
    }
}

impl<'a> CellWeights<'a> {
    /// The weights in `segment`. The calls must go forward in time, and leave out no segment in which weights change.
    #[inline(always)]
    pub fn advance_to(&mut self, segment: u32) -> &'a NodeValues {
        self.current += usize::from(self.ends[self.current] <= segment);
        &self.nodes[self.current]
    }
}

/// `weights` with the negative ones set to 0, and the others scaled so that their sum is kept.
#[inline(always)]
fn positive<S: Simd>(simd: S, weights: &NodeValues) -> NodeValues {
    let zero = f32x16::splat(simd, 0.0);
    let mut kept = [zero; ROW_PAIRS];
    let mut total = zero;
    let mut kept_total = zero;
    for (kept, pair) in kept.iter_mut().zip(weights.row_pairs()) {
        let weights = f32x16::load_array_ref(simd, pair);
        *kept = weights.max(zero);
        total += weights;
        kept_total += *kept;
    }
    let scale = total.reduce_sum().max(0.0) / kept_total.reduce_sum().max(f32::MIN_POSITIVE);
    let mut result = NodeValues::default();
    for (kept, pair) in kept.into_iter().zip(result.row_pairs_mut()) {
        (kept * scale).store_array(pair);
    }
    result
}
