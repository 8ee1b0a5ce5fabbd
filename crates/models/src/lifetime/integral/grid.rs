//! A region cut into equal cells, and each cell into thin horizontal strips.

use std::array::from_fn;
use std::f64::consts::TAU;

use quadrat_core::Mark;
use quadrat_numeric::math::sin;
use quadrat_spatial::{Point, Rectangle, Region};

use super::basis::{BASIS, NODES_PER_SIDE, NodeRow, NodeValues};

/// The least number of strips in a cell.
const MIN_STRIPS: usize = 64;
/// The greatest height of a strip, in the cell's coordinates.
pub const MAX_STRIP_HEIGHT: f64 = 2.0 / MIN_STRIPS as f64;
/// The strips that are worked on together, one in each lane of a SIMD vector.
pub const STRIPS_PER_BLOCK: usize = 8;
/// A sloping edge moves by at most this fraction of a cell's width within one strip.
const MAX_SLANT: f64 = 1.0 / 16.0;

/// A thin rectangle within a cell and within the region, in the cell's coordinates, which run from −1 to 1.
#[derive(Clone, Copy)]
struct StripBounds {
    bottom: f64,
    top: f64,
    left: f64,
    right: f64,
}

/// The [`StripBounds`] of successive strips, with what the sweep over hard cores needs of them.
pub struct StripBlock {
    pub bottom: [f64; STRIPS_PER_BLOCK],
    pub top: [f64; STRIPS_PER_BLOCK],
    /// 1/(top − bottom).
    pub inverse_height: [f64; STRIPS_PER_BLOCK],
    pub left: [f32; STRIPS_PER_BLOCK],
    pub right: [f32; STRIPS_PER_BLOCK],
    /// For each strip and each row of nodes, the integral of the row's polynomial from the bottom to the top.
    pub vertical_integrals: [NodeRow; STRIPS_PER_BLOCK],
}

/// The part of a cell that lies in the region.
#[derive(Default)]
pub struct CellShape {
    /// Its strips, from the bottom up.
    pub blocks: Vec<StripBlock>,
    /// The integral of each node's polynomial over the strips.
    pub weights: NodeValues,
}

pub struct GridCell {
    pub centre: Point,
    /// An index into [`Grid::shapes`].
    pub shape: usize,
}

pub struct Grid {
    /// Half the width and height of a cell.
    pub half: [f64; 2],
    /// The cells that meet the region.
    pub cells: Vec<GridCell>,
    /// The first is that of a whole cell, which all inner cells share.
    pub shapes: Vec<CellShape>,
    /// The lower left corner of the region's bounding box.
    corner: Point,
    /// The numbers of columns and of rows.
    counts: [usize; 2],
    /// For each cell of the bounding box, row after row, its index in `cells` if it meets the region.
    cell_indices: Vec<Option<u32>>,
}

/// A strip across the whole region.
struct Band {
    bottom: f64,
    top: f64,
    /// Where the region's edge crosses the middle of the band, from left to right.
    crossings: Vec<f64>,
}

/// The columns and rows of nearly square cells, about `side`² in all.
pub fn cell_counts(bounds: Rectangle, side: usize) -> [usize; 2] {
    let aspect = (bounds.width() / bounds.height()).sqrt().clamp(0.125, 8.0);
    [aspect, 1.0 / aspect].map(|stretch| (side as f64 * stretch - 0.05).ceil() as usize)
}

impl Grid {
    pub fn new(region: &Region, side: usize) -> Self {
        let bounds = region.bounds();
        let edges = edges(region);
        let counts = cell_counts(bounds, side);
        let half = [0.5 * bounds.width() / counts[0] as f64, 0.5 * bounds.height() / counts[1] as f64];
        let full_width = |cuts: &[f64]| StripBounds { bottom: cuts[0], top: cuts[1], left: -1.0, right: 1.0 };
        let whole_cell: Vec<_> = even_cuts().windows(2).map(full_width).collect();
        let mut cells = Vec::new();
        let mut shapes = vec![CellShape::new(&whole_cell)];
        let mut cell_indices = Vec::new();
        for row in 0..counts[1] {
            let y = bounds.y0 + (2 * row + 1) as f64 * half[1];
            // In these coordinates the row lies between the heights −1 and 1, and each cell is 2 wide.
            let to_row_coordinates = |[px, py]: Point| [(px - bounds.x0) / half[0], (py - y) / half[1]];
            let bands = bands(edges.iter().map(|edge| edge.map(to_row_coordinates)));
            for column in 0..counts[0] {
                let middle = (2 * column + 1) as f64;
                let strips = strips_in_cell(&bands, middle);
                if strips.is_empty() {
                    cell_indices.push(None);
                    continue;
                }
                let area: f64 =
                    strips.iter().map(|strip| (strip.top - strip.bottom) * (strip.right - strip.left)).sum();
                let is_whole = area > 4.0 - 1e-9;
                let shape = if is_whole { 0 } else { shapes.len() };
                if !is_whole {
                    shapes.push(CellShape::new(&strips));
                }
                cell_indices.push(Some(cells.len() as u32));
                cells.push(GridCell { centre: [bounds.x0 + middle * half[0], y], shape });
            }
        }
        Self { half, cells, shapes, corner: [bounds.x0, bounds.y0], counts, cell_indices }
    }

    /// For each cell, the indices of the `positions` that lie within `reach` of it.
    pub fn nearby(&self, positions: impl Iterator<Item = Point>, reach: f64) -> Vec<Vec<u32>> {
        let mut nearby = vec![Vec::new(); self.cells.len()];
        let cells_per_length = self.half.map(|half| 0.5 / half);
        for (index, position) in positions.enumerate() {
            let [columns, rows] = [0, 1].map(|axis| {
                let cell_at = |shift: f64| {
                    ((position[axis] + shift - self.corner[axis]) * cells_per_length[axis]) as u32 as usize
                };
                cell_at(-reach)..cell_at(reach).min(self.counts[axis] - 1) + 1
            });
            for row in rows {
                for cell in columns.clone().filter_map(|column| self.cell_indices[row * self.counts[0] + column]) {
                    let centre = self.cells[cell as usize].centre;
                    let [dx, dy] =
                        [0, 1].map(|axis| ((position[axis] - centre[axis]).abs() - self.half[axis]).max(0.0));
                    if dx * dx + dy * dy < reach * reach {
                        nearby[cell as usize].push(index as u32);
                    }
                }
            }
        }
        nearby
    }
}

impl CellShape {
    fn new(all_bounds: &[StripBounds]) -> Self {
        let mut weights = [[0.0; NODES_PER_SIDE]; NODES_PER_SIDE];
        for &StripBounds { bottom, top, left, right } in all_bounds {
            let vertical_integrals = BASIS.integrals(bottom, top);
            let horizontal_integrals = BASIS.integrals(left, right);
            for (row, vertical) in weights.iter_mut().zip(vertical_integrals) {
                for (weight, horizontal) in row.iter_mut().zip(horizontal_integrals) {
                    *weight += vertical * horizontal;
                }
            }
        }
        let blocks = all_bounds.chunks(STRIPS_PER_BLOCK).map(StripBlock::new).collect();
        Self { blocks, weights: NodeValues(weights.map(|row| row.map(|weight| weight as f32))) }
    }
}

impl StripBlock {
    /// Too few `strips` are filled up with strips of no width.
    fn new(strips: &[StripBounds]) -> Self {
        let filler = StripBounds { left: 0.0, right: 0.0, ..strips[strips.len() - 1] };
        let strips: [StripBounds; STRIPS_PER_BLOCK] = from_fn(|index| *strips.get(index).unwrap_or(&filler));
        Self {
            bottom: strips.map(|strip| strip.bottom),
            top: strips.map(|strip| strip.top),
            inverse_height: strips.map(|strip| 1.0 / (strip.top - strip.bottom)),
            left: strips.map(|strip| strip.left as f32),
            right: strips.map(|strip| strip.right as f32),
            vertical_integrals: strips
                .map(|strip| BASIS.integrals(strip.bottom, strip.top).map(|integral| integral as f32)),
        }
    }
}

/// The heights that cut a cell into `MIN_STRIPS` equal strips.
fn even_cuts() -> Vec<f64> {
    (0..=MIN_STRIPS).map(|cut| 2.0 * cut as f64 / MIN_STRIPS as f64 - 1.0).collect()
}

/// The region's edges. A disc becomes a regular polygon of the same area.
fn edges(region: &Region) -> Vec<[Point; 2]> {
    let Mark::Outlines(mut loops) = region.outline() else { unreachable!("a region's outline is made of loops") };
    if let Some((centre, _)) = region.as_disc() {
        let angle = TAU / loops[0].len() as f64;
        let growth = (angle / sin(angle)).sqrt();
        for corner in &mut loops[0] {
            *corner = [0, 1].map(|axis| centre[axis] + growth * (corner[axis] - centre[axis]));
        }
    }
    let closed =
        |corners: &[Point]| (0..corners.len()).map(|i| [corners[i], corners[(i + 1) % corners.len()]]).collect();
    loops.iter().flat_map::<Vec<_>, _>(|corners| closed(corners)).collect()
}

/// The bands of the row of cells between the heights −1 and 1. Bands are also cut at every corner of
/// the region, so the crossings at their middles give their areas exactly.
fn bands(edges: impl Iterator<Item = [Point; 2]>) -> Vec<Band> {
    let edges: Vec<_> = edges.filter(|[a, b]| a[1] != b[1] && a[1].min(b[1]) < 1.0 && a[1].max(b[1]) > -1.0).collect();
    let mut cuts = even_cuts();
    cuts.extend(edges.iter().flatten().map(|corner| corner[1]).filter(|y| y.abs() < 1.0));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|next, kept| *next - *kept < 1e-12);
    let slope = |[a, b]: &[Point; 2]| (b[0] - a[0]) / (b[1] - a[1]);
    let mut bands = Vec::new();
    for cut in cuts.windows(2) {
        let middle = 0.5 * (cut[0] + cut[1]);
        let height = cut[1] - cut[0];
        let crossing: Vec<_> = edges.iter().filter(|[a, b]| (a[1] < middle) != (b[1] < middle)).collect();
        let slant = crossing.iter().map(|edge| slope(edge).abs() * height).fold(0.0, f64::max);
        let parts = (0.5 * slant / MAX_SLANT).ceil().max(1.0);
        for part in 0..parts as usize {
            let [bottom, y, top] = [0.0, 0.5, 1.0].map(|fraction| cut[0] + height * (part as f64 + fraction) / parts);
            let mut crossings: Vec<_> =
                crossing.iter().map(|edge| edge[0][0] + slope(edge) * (y - edge[0][1])).collect();
            crossings.sort_by(f64::total_cmp);
            bands.push(Band { bottom, top, crossings });
        }
    }
    bands
}

/// The parts of the `bands` that lie in the region and in the cell whose centre is at x = `middle`.
fn strips_in_cell(bands: &[Band], middle: f64) -> Vec<StripBounds> {
    let mut strips = Vec::new();
    for &Band { bottom, top, ref crossings } in bands {
        // The crossings alternate between entering the region and leaving it.
        for [entry, exit] in crossings.as_chunks().0 {
            let left = (entry - middle).max(-1.0);
            let right = (exit - middle).min(1.0);
            if right - left > 1e-12 {
                strips.push(StripBounds { bottom, top, left, right });
            }
        }
    }
    strips
}
