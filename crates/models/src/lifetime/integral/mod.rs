//! The integral over the region of the product of h over the living objects, for many segments of time at once.
//!
//! A segment is a stretch of time in which the same objects live. The region is cut into a [`grid`] of cells. The
//! integrand is a smooth product, which is interpolated between the 8 × 8 nodes of each cell ([`basis`]), times a mask
//! that is 0 in hard cores and outside the region. The mask goes into the nodes' [`weights`], by a [`sweep`]
//! through births and deaths. Segments share most of their objects, so a [`program`] says in which order to multiply.
//! [`product`] runs it, and adds each cell's part to the segments' [`sums`].

mod basis;
mod grid;
mod product;
mod program;
mod sums;
mod sweep;
#[cfg(test)]
mod tests;
mod vectors;
mod weights;

use std::sync::OnceLock;

use basis::NODES_PER_SIDE;
use fearless_simd::{Level, dispatch};
use grid::{Grid, cell_counts};
use product::{Product, ProductKernel};
use program::Program;
use quadrat_numeric::math::{hypot, ln, square};
use quadrat_spatial::{Point, Region};
use sums::SegmentSums;
use weights::GridWeights;

use super::interaction::Interaction;

/// The cells along a side of a square region, from the coarsest grid to the finest. A resolution is an index into this.
const CELLS_PER_SIDE: [usize; 16] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256];
const RESOLUTIONS: usize = CELLS_PER_SIDE.len();
/// A grid is not used if it would take more memory, or more pairs of a cell and an object, than this.
const MAX_BYTES: f64 = 1.2e8;
const MAX_PAIRS: f64 = 4e6;
/// About the memory that a program takes for each object in it.
const PROGRAM_BYTES_PER_PAIR: f64 = 100.0;
/// About the memory that a cell's weights take each time that they change.
const WEIGHT_BYTES_PER_CHANGE: f64 = 288.0;
/// Products that are not scaled lose what lies below 1e-38. That is harmless while each integral is at least this
/// fraction of the region's area.
const MIN_UNSCALED_MEAN: f64 = 1e-20;

/// A value, and then its derivatives ∂α, ∂b, ∂αα, ∂αb and ∂bb, where b = ln β.
pub type ValueAndDerivatives = [f64; 6];

/// An object that lives in the segments `first..end`. That range is never empty.
#[derive(Clone, Copy, Debug)]
pub struct Lifespan {
    pub position: Point,
    pub first: u32,
    pub end: u32,
}

/// A region with a grid of each resolution. Each is built on first use.
pub struct Grids {
    pub region: Region,
    grids: [OnceLock<Grid>; RESOLUTIONS],
}

impl Grids {
    pub fn new(region: Region) -> Self {
        Self { region, grids: Default::default() }
    }

    /// The least β that a grid resolves: √β is then the mean spacing of its nodes.
    pub fn least_beta(&self, resolution: usize) -> f64 {
        let bounds = self.region.bounds();
        let [columns, rows] = cell_counts(bounds, CELLS_PER_SIDE[resolution]);
        square((bounds.width() / columns as f64).max(bounds.height() / rows as f64) / NODES_PER_SIDE as f64)
    }

    /// The coarsest resolution that resolves `beta`; one beyond the finest if none does.
    pub fn resolution_for(&self, beta: f64) -> usize {
        (0..RESOLUTIONS).find(|&resolution| self.least_beta(resolution) <= beta * (1.0 + 1e-9)).unwrap_or(RESOLUTIONS)
    }

    fn get(&self, resolution: usize) -> &Grid {
        self.grids[resolution].get_or_init(|| Grid::new(&self.region, CELLS_PER_SIDE[resolution]))
    }
}

/// Which weights the nodes get.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weighting {
    /// Those of the interpolation. Some are negative, so too coarse a grid can give an integral near or below 0.
    Exact,
    /// Only the positive ones, scaled to the same area. They are less accurate, but the integral stays positive.
    Positive,
}

/// Which derivatives are computed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Only the first ones, at about 0.6 of the cost. The places of the second ones hold nothing of use.
    First,
    Second,
}

/// What one grid needs to know of one data set.
struct GridTables {
    weights: GridWeights,
    /// For each cell, its program; empty if every cell takes all objects.
    programs: Vec<Program>,
    /// A cell's program leaves out the objects that are farther away than this.
    reach: f64,
}

/// Computes the integrals for one data set.
pub struct Integrator<'a> {
    pub grids: &'a Grids,
    /// The vector instructions to use.
    pub level: Level,
    hard_core: f64,
    lifespans: &'a [Lifespan],
    segments: usize,
    /// By resolution, built on first use.
    tables: [Option<GridTables>; RESOLUTIONS],
    /// The program of a cell that takes all objects.
    full_program: Program,
    registers: Vec<Product>,
    sums: SegmentSums,
    /// Whether a product has left the range of single precision, so that factors must be scaled.
    needs_scaling: bool,
}

impl<'a> Integrator<'a> {
    /// `lifespans` are in the order of birth.
    pub fn new(grids: &'a Grids, hard_core: f64, lifespans: &'a [Lifespan], segments: usize) -> Self {
        let all_objects: Vec<u32> = (0..lifespans.len() as u32).collect();
        Self {
            grids,
            level: Level::new(),
            hard_core,
            lifespans,
            segments,
            tables: Default::default(),
            full_program: Program::new(lifespans, &all_objects, segments as u32),
            registers: Vec::new(),
            sums: SegmentSums::new(segments),
            needs_scaling: false,
        }
    }

    /// The least β that some grid resolves while the next finer one can still check it; infinite if there is none.
    pub fn least_beta(&self) -> f64 {
        let can_be_checked = |&resolution: &usize| {
            let needed = self.needed_reach(0.0, self.grids.least_beta(resolution));
            self.is_within_limits(resolution + 1, self.program_reach(resolution + 1, needed))
        };
        (0..RESOLUTIONS).rev().find(can_be_checked).map_or(f64::INFINITY, |finest| self.grids.least_beta(finest))
    }

    /// The distance beyond which h is within about 1e-6 of 1.
    fn needed_reach(&self, alpha: f64, beta: f64) -> f64 {
        self.hard_core + (beta * (13.5 + ln(2.0 + alpha))).sqrt()
    }

    /// The reach to build programs for. It is more than `needed`, so that they still serve when the search raises β.
    /// It is infinite where leaving objects out would save little.
    fn program_reach(&self, resolution: usize, needed: f64) -> f64 {
        let bounds = self.grids.region.bounds();
        let reach = self.hard_core + 1.25 * (needed - self.hard_core);
        if resolution < 3 || reach > 0.3 * hypot(bounds.width(), bounds.height()) { f64::INFINITY } else { reach }
    }

    fn is_within_limits(&self, resolution: usize, reach: f64) -> bool {
        let Some(&side) = CELLS_PER_SIDE.get(resolution) else { return false };
        let bounds = self.grids.region.bounds();
        let [columns, rows] = cell_counts(bounds, side);
        // About how many pairs of a cell and an object lie within `distance` of each other.
        let pairs = |distance: f64| {
            let cells = |length: f64, count: usize| (2.0 * distance / length * count as f64 + 1.0).min(count as f64);
            self.lifespans.len() as f64 * cells(bounds.width(), columns) * cells(bounds.height(), rows)
        };
        let program_bytes = if reach.is_finite() { PROGRAM_BYTES_PER_PAIR * pairs(reach) } else { 0.0 };
        let weight_changes = 2.0 * pairs(self.hard_core) + (columns * rows) as f64;
        WEIGHT_BYTES_PER_CHANGE * weight_changes + program_bytes <= MAX_BYTES && pairs(reach) <= MAX_PAIRS
    }

    /// Each segment's integral at this `resolution`; `None` if there is no such grid within the limits.
    pub fn integrals(
        &mut self,
        resolution: usize,
        weighting: Weighting,
        order: Order,
        alpha: f64,
        beta: f64,
    ) -> Option<&[ValueAndDerivatives]> {
        let needed_reach = self.needed_reach(alpha, beta);
        let reach = self.program_reach(resolution, needed_reach);
        if !self.is_within_limits(resolution, reach) {
            return None;
        }
        let grid = self.grids.get(resolution);
        let mut tables = self.tables[resolution].take().unwrap_or_else(|| self.build_tables(grid));
        // Programs are built again if they leave out objects that matter, or take in far more than needed.
        if !(needed_reach..=2.0 * reach).contains(&tables.reach) {
            tables.programs = self.build_programs(grid, reach);
            tables.reach = reach;
        }
        if weighting == Weighting::Positive {
            tables.weights.prepare_positive(self.level);
        }
        let interaction = Interaction { alpha, beta, hard_core: self.hard_core };
        self.integrate(grid, &tables, weighting, order, interaction);
        if !self.needs_scaling && !self.are_sums_within_range() {
            self.needs_scaling = true;
            self.integrate(grid, &tables, weighting, order, interaction);
        }
        self.tables[resolution] = Some(tables);
        Some(self.sums.integrals())
    }

    /// Runs the program of each cell, and leaves the result in `sums`.
    fn integrate(
        &mut self,
        grid: &Grid,
        tables: &GridTables,
        weighting: Weighting,
        order: Order,
        interaction: Interaction,
    ) {
        let programs =
            if tables.programs.is_empty() { std::slice::from_ref(&self.full_program) } else { &tables.programs };
        let registers = programs.iter().map(|program| program.registers).fold(self.registers.len(), usize::max);
        self.registers.resize(registers, Product::one());
        self.sums.clear();
        let kernel =
            ProductKernel::new(self.lifespans, grid, interaction, self.grids.region.area(), self.needs_scaling);
        for (index, (cell, program)) in grid.cells.iter().zip(programs.iter().cycle()).enumerate() {
            let weights = tables.weights.of_cell(index, weighting);
            let Self { registers, sums, .. } = self;
            dispatch!(self.level, simd => match order {
                Order::First => kernel.run::<_, 3>(simd, cell.centre, program, weights, registers, sums),
                Order::Second => kernel.run::<_, 6>(simd, cell.centre, program, weights, registers, sums),
            });
        }
        self.sums.finish(|sums| kernel.integral(sums));
    }

    /// Whether the last integrals show no sign of overflow or of underflow.
    fn are_sums_within_range(&self) -> bool {
        let least = MIN_UNSCALED_MEAN * self.grids.region.area();
        let is_within =
            |integral: &ValueAndDerivatives| integral[0].abs() >= least && integral.iter().sum::<f64>().is_finite();
        self.sums.integrals().iter().all(is_within)
    }

    /// For each cell, the indices of the objects within `reach` of it.
    fn nearby_objects(&self, grid: &Grid, reach: f64) -> Vec<Vec<u32>> {
        grid.nearby(self.lifespans.iter().map(|lifespan| lifespan.position), reach)
    }

    fn build_tables(&self, grid: &Grid) -> GridTables {
        let nearby = self.nearby_objects(grid, self.hard_core);
        let weights = GridWeights::new(self.level, grid, self.lifespans, &nearby, self.hard_core);
        GridTables { weights, programs: Vec::new(), reach: 0.0 }
    }

    fn build_programs(&self, grid: &Grid, reach: f64) -> Vec<Program> {
        if !reach.is_finite() {
            return Vec::new();
        }
        let program = |nearby: &Vec<u32>| Program::new(self.lifespans, nearby, self.segments as u32);
        self.nearby_objects(grid, reach).iter().map(program).collect()
    }
}
