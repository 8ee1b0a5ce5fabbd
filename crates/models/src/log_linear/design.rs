//! A region cut into cells on which every covariate is constant, with the design matrix on those cells.

use std::sync::Arc;

use quadrat_core::{Data, Invalid, Values};
use quadrat_numeric::kernel::dot;
use quadrat_numeric::stats::mean;
use quadrat_spatial::field::Lattice;
use quadrat_spatial::{Point, Rectangle, Region};

use super::covariates::{self, Covariate, Level, Term, Variable};
use crate::point_pattern::pattern::{extremes, points};
use crate::point_pattern::window::observed_region;

/// Along a coordinate that is a covariate, and in a region that is no rectangle, there are at least this many cells.
const MIN_CELLS_PER_SIDE: f64 = 128.0;
/// The most cells that a steep trend along a coordinate may call for. Each fit of such a trend builds its own.
const MAX_REFINED_CELLS: f64 = 2_097_152.0;
/// The most cells times coefficients, which take 8 bytes each.
const MAX_ENTRIES: f64 = 1e8;

/// A term on the cells. It is shifted and scaled to have the mean 0 and the range 1, which keeps the search stable.
pub struct Column {
    pub values: Vec<f64>,
    pub mean: f64,
    /// It is 1 for a term that does not vary in the region, whose values are then all 0.
    pub range: f64,
}

impl Column {
    fn new(mut values: Vec<f64>, areas: &[f64], area: f64) -> Self {
        let [low, high] = extremes(values.iter().copied());
        let mean = if high > low { dot(&values, areas) / area } else { low };
        let range = if high > low { high - low } else { 1.0 };
        values.iter_mut().for_each(|value| *value = (*value - mean) / range);
        Self { values, mean, range }
    }

    /// Whether the term is 0 in the whole region, as the indicator of a level that does not occur there is.
    pub fn is_absent(&self) -> bool {
        self.mean == 0.0 && self.values.iter().all(|&value| value == 0.0)
    }
}

pub struct Design {
    pub region: Region,
    covariates: Arc<[Covariate]>,
    /// One for each covariate.
    variables: Arc<[Variable]>,
    pub terms: Arc<[Term]>,
    /// One for each term.
    pub columns: Vec<Column>,
    /// For each cell that meets the region, the area that they have in common.
    pub areas: Vec<f64>,
    /// The column and row of each such cell.
    cells: Vec<[u32; 2]>,
    /// The x and the y of the cells' edges.
    edges: [Vec<f64>; 2],
}

impl Design {
    pub fn read(parameters: &Values, window: f64) -> Result<Self, Invalid> {
        let region = observed_region(parameters, window)?;
        let variables = covariates::variables(parameters);
        let terms = covariates::terms(&variables)?;
        let read = |variable: &Variable| Covariate::read(parameters, &variable.name, &region);
        let covariates: Arc<[Covariate]> = variables.iter().map(read).collect::<Result<_, _>>()?;
        let edges = [0, 1].map(|axis| cell_edges(&region, &covariates, axis));
        let [columns, rows] = edges.each_ref().map(|edges| edges.len() - 1);
        if columns as f64 * rows as f64 * (terms.len() + 2) as f64 > MAX_ENTRIES {
            let message = format!(
                "the covariates cut the region into {columns} × {rows} cells, which is too many for {} coefficients: \
                 use coarser rasters, all on one grid",
                terms.len() + 1
            );
            return Err(Invalid::new("covariates", message));
        }
        Ok(Self::on_edges(region, covariates, variables.into(), terms.into(), edges))
    }

    /// The same design with each cell cut into so many parts along each axis, unless that makes too many.
    pub fn refined(&self, parts: [f64; 2]) -> Option<Self> {
        let cells: f64 = (0..2).map(|axis| (self.edges[axis].len() - 1) as f64 * parts[axis]).product();
        (cells <= MAX_REFINED_CELLS && cells * (self.terms.len() + 2) as f64 <= MAX_ENTRIES).then(|| {
            let edges = [0, 1].map(|axis| cut(&self.edges[axis], |_| parts[axis]));
            Self::on_edges(
                self.region.clone(),
                self.covariates.clone(),
                self.variables.clone(),
                self.terms.clone(),
                edges,
            )
        })
    }

    /// The design on the cells between these `edges`.
    fn on_edges(
        region: Region,
        covariates: Arc<[Covariate]>,
        variables: Arc<[Variable]>,
        terms: Arc<[Term]>,
        edges: [Vec<f64>; 2],
    ) -> Self {
        let mut cells = Vec::new();
        let mut areas = Vec::new();
        let mut values = vec![Vec::new(); covariates.len()];
        for (row, &[y0, y1]) in (0..).zip(edges[1].array_windows()) {
            for (column, &[x0, x1]) in (0..).zip(edges[0].array_windows()) {
                let rectangle = Rectangle::new(x0, x1, y0, y1);
                let area = region.overlap(&rectangle);
                // A raster need not have a value where rounding alone makes a cell meet the region.
                let at_centre = covariates.iter().map(|covariate| covariate.at(rectangle.centre()));
                if area > 1e-9 * rectangle.area() && at_centre.clone().all(f64::is_finite) {
                    cells.push([column, row]);
                    areas.push(area);
                    values.iter_mut().zip(at_centre).for_each(|(values, value)| values.push(value));
                }
            }
        }
        let column = |term: &Term| {
            let values = values[term.covariate].iter().map(|&value| term.value(value)).collect();
            Column::new(values, &areas, region.area())
        };
        let columns = terms.iter().map(column).collect();
        Self { region, covariates, variables, terms, columns, areas, cells, edges }
    }

    /// Whether the intensity is the same everywhere.
    pub fn is_stationary(&self) -> bool {
        self.terms.is_empty()
    }

    /// Each term at these points of the region, shifted and scaled as its column is.
    pub fn terms_at(&self, points: impl Iterator<Item = Point> + Clone) -> Vec<Vec<f64>> {
        let term_at_points = |(term, column): (&Term, &Column)| {
            let covariate = &self.covariates[term.covariate];
            points.clone().map(|point| (term.value(covariate.at(point)) - column.mean) / column.range).collect()
        };
        self.terms.iter().zip(&self.columns).map(term_at_points).collect()
    }

    pub fn terms_at_data(&self, data: &Data) -> Vec<Vec<f64>> {
        self.terms_at(points(data))
    }

    /// Along each axis, the most by which the sum of the terms times these `slopes` changes across one cell.
    pub fn change_across_cell(&self, slopes: &[f64]) -> [f64; 2] {
        let mut changes = [0.0; 2];
        for ((term, column), slope) in self.terms.iter().zip(&self.columns).zip(slopes) {
            if let Covariate::Coordinate(axis) = self.covariates[term.covariate] {
                let widest = self.edges[axis].array_windows().map(|[a, b]| b - a).fold(0.0, f64::max);
                changes[axis] += widest * slope.abs() / column.range;
            }
        }
        changes
    }

    /// For each term that is a coordinate, the slope that would crowd points at one end as these are crowded.
    pub fn crowding_slopes(&self, data: &Data) -> Vec<f64> {
        let slope = |(term, column): (&Term, &Column)| {
            let Covariate::Coordinate(axis) = self.covariates[term.covariate] else { return 0.0 };
            let centre = mean(data.numbers(["x", "y"][axis]));
            let edges = &self.edges[axis];
            column.range / (centre - edges[0]).min(edges[edges.len() - 1] - centre)
        };
        self.terms.iter().zip(&self.columns).map(slope).collect()
    }

    /// The levels in which no point lies, as messages name them.
    pub fn empty_levels(&self, data: &Data) -> Vec<String> {
        let mut empty = Vec::new();
        for (Variable { name, levels }, covariate) in self.variables.iter().zip(self.covariates.iter()) {
            let has_points = |level: &&Level| points(data).any(|point| covariate.at(point) == level.code);
            empty.extend(
                levels.iter().filter(|level| !has_points(level)).map(|level| format!("`{}` of `{name}`", level.name)),
            );
        }
        empty
    }

    /// Shares out a mass in each cell among the cells of `lattice`, in proportion to their overlap.
    pub fn spread_over(&self, lattice: &Lattice, masses: &[f64]) -> Vec<f64> {
        let [x_shares, y_shares] = [0, 1].map(|axis| shares(&self.edges[axis], lattice, axis));
        let width = lattice.counts[0];
        let mut by_row = vec![0.0; width * y_shares.len()];
        for (&[column, row], mass) in self.cells.iter().zip(masses) {
            for share in &x_shares[column as usize] {
                by_row[row as usize * width + share.index] += mass * share.fraction;
            }
        }
        let mut spread = vec![0.0; lattice.cells()];
        for (row, shares) in by_row.chunks_exact(width).zip(&y_shares) {
            for share in shares {
                for (total, mass) in spread[share.index * width..].iter_mut().zip(row) {
                    *total += mass * share.fraction;
                }
            }
        }
        spread
    }
}

/// The part of a column or row of the design that lies in one of a lattice.
struct Share {
    index: usize,
    fraction: f64,
}

fn shares(edges: &[f64], lattice: &Lattice, axis: usize) -> Vec<Vec<Share>> {
    let of_interval = |&[from, to]: &[f64; 2]| {
        let share = |index| {
            let common = to.min(lattice.edge(axis, index + 1)) - from.max(lattice.edge(axis, index));
            Share { index, fraction: common.max(0.0) / (to - from) }
        };
        (lattice.index_along(axis, from)..=lattice.index_along(axis, to)).map(share).collect()
    };
    edges.array_windows().map(of_interval).collect()
}

/// The ends of the region along an axis, every edge of a covariate between them, and more where those are too few.
fn cell_edges(region: &Region, covariates: &[Covariate], axis: usize) -> Vec<f64> {
    let bounds = region.bounds();
    let [start, end] = [[bounds.x0, bounds.x1], [bounds.y0, bounds.y1]][axis];
    // Rasters on one grid may have edges that differ by rounding.
    let sliver = 1e-7 * (end - start);
    let inner = covariates.iter().flat_map(|covariate| covariate.edges(axis));
    let mut jumps: Vec<f64> = inner.filter(|&edge| start < edge && edge < end - sliver).chain([start, end]).collect();
    jumps.sort_by(f64::total_cmp);
    jumps.dedup_by(|later, earlier| *later - *earlier < sliver);

    let is_rectangle = region.pieces().is_some_and(|pieces| pieces.len() == 1);
    let mut max_width = f64::INFINITY;
    if !is_rectangle && !covariates.is_empty() {
        max_width = bounds.area().sqrt() / MIN_CELLS_PER_SIDE;
    }
    if covariates.iter().any(|covariate| matches!(covariate, Covariate::Coordinate(along) if *along == axis)) {
        max_width = max_width.min((end - start) / MIN_CELLS_PER_SIDE);
    }
    cut(&jumps, |width| (width / max_width - 1e-9).ceil().max(1.0))
}

/// `edges`, with each interval cut into the number of equal parts that `parts` gives for its width.
fn cut(edges: &[f64], parts: impl Fn(f64) -> f64) -> Vec<f64> {
    let starts = |&[from, to]: &[f64; 2]| {
        let parts = parts(to - from);
        (0..parts as usize).map(move |part| from + (to - from) * part as f64 / parts)
    };
    edges.array_windows().flat_map(starts).chain(edges.last().copied()).collect()
}
