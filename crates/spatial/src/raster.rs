//! A covariate that is constant on the cells of a regular grid.

mod covering;
#[cfg(test)]
mod tests;

use quadrat_core::{Invalid, Kind, Number, Setting, Value, Values};

use crate::{Point, Rectangle, Region};

const MAX_CELLS: f64 = 16_777_216.0;
/// How far from even spacing a cell's centre may be, as a fraction of a cell. It allows for rounded coordinates.
const TOLERANCE: f64 = 0.01;

/// Evenly spaced centres of cells.
#[derive(Clone, Copy, Debug)]
struct Axis {
    /// The first centre that the file gives.
    first: f64,
    step: f64,
    count: usize,
    /// How many cells have been added before the file's first.
    added: usize,
}

impl Axis {
    /// The axis on which all `centres` lie. Cells between them may be missing. `name` is its column's, for messages.
    fn through(centres: &[f64], name: &str) -> Result<Self, String> {
        let mut sorted = centres.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        let [first, .., last] = sorted[..] else { return Err(format!("needs at least two values of `{name}`")) };
        let smallest_gap = sorted.array_windows().map(|[a, b]| b - a).fold(f64::INFINITY, f64::min);
        let steps: f64 = sorted.array_windows().map(|[a, b]| ((b - a) / smallest_gap).round()).sum();
        let step = (last - first) / steps;
        let is_off_grid = |centre: &f64| {
            let position = (centre - first) / step;
            (position - position.round()).abs() > TOLERANCE
        };
        if steps >= MAX_CELLS {
            return Err(format!("needs evenly spaced values of `{name}`, and at most {MAX_CELLS} cells"));
        }
        if sorted.iter().any(is_off_grid) {
            return Err(format!("needs evenly spaced values of `{name}`, the centres of its cells"));
        }
        Ok(Self { first, step, count: steps as usize + 1, added: 0 })
    }

    /// The index of the cell that holds a coordinate, or of the nearest one.
    #[inline]
    fn cell(&self, coordinate: f64) -> usize {
        (((coordinate - self.first) / self.step + 0.5 + self.added as f64) as usize).min(self.count - 1)
    }

    /// As `cell`, but halfway between two centres it takes the even one, counting from 0, as R's `round` does.
    #[inline]
    fn nearest_centre(&self, coordinate: f64) -> usize {
        let position = ((coordinate - self.first) / self.step).round_ties_even();
        ((position + self.added as f64) as usize).min(self.count - 1)
    }

    /// The coordinate at which a cell begins.
    fn edge(&self, cell: usize) -> f64 {
        self.first + (cell as f64 - self.added as f64 - 0.5) * self.step
    }
}

/// Numbers, or the indices of a factor's levels, on a regular grid.
#[derive(Clone, Debug)]
pub struct Raster {
    x: Axis,
    y: Axis,
    /// Row after row; NaN where the table has no value.
    values: Vec<f64>,
    /// What [`Raster::covering`] has filled in.
    note: Option<String>,
}

impl Raster {
    /// The kind of a setting that names a raster.
    pub fn kind() -> Kind {
        let keys = vec![
            Setting::new("file", Kind::Raster, "the raster's file"),
            Setting::new("column", Kind::Text, "the column of a table that holds the values").optional(),
            Setting::new("factor", Kind::Flag, "whether numbers are the codes of a factor's levels").optional(),
            Setting::new("levels", Kind::list(Kind::Text), "a factor's levels in order; sorted, if absent").optional(),
        ];
        Kind::Either(vec![Kind::Raster, Kind::Record(keys)])
    }

    /// The levels of the raster at `path` if it is a factor, and otherwise none.
    pub fn levels(parameters: &Values, path: &str) -> Vec<String> {
        let levels = parameters.get(&format!("{path}.levels")).and_then(Value::as_list).unwrap_or_default();
        levels.iter().map(Value::label).collect()
    }

    /// The raster at `path`. A factor's value is the index of its level, from 0.
    pub fn read(parameters: &Values, path: &str) -> Result<Self, Invalid> {
        let column = |name| parameters.numbers(&format!("{path}.{name}"));
        let levels = Self::levels(parameters, path);
        // Scripts are given a factor's values by name.
        let code = |value: &Value| match value {
            Value::Text(name) => levels.iter().position(|level| level == name).map(|index| index as f64),
            _ => value.as_number(),
        };
        let values = parameters.list(&format!("{path}.value"))?.iter().map(|value| code(value).unwrap_or(f64::NAN));
        Self::new(&column("x")?, &column("y")?, &values.collect::<Vec<_>>())
            .map_err(|why| Invalid::new(path, format!("the raster {why}")))
    }

    fn new(xs: &[f64], ys: &[f64], given: &[f64]) -> Result<Self, String> {
        if xs.iter().chain(ys).any(|at| !at.is_finite()) || given.iter().any(|value| value.abs() > 1e100) {
            return Err("needs finite coordinates, and values within ±1e100".to_owned());
        }
        let x = Axis::through(xs, "x")?;
        let y = Axis::through(ys, "y")?;
        if x.count as f64 * y.count as f64 > MAX_CELLS {
            return Err(format!("spans {} × {} cells; the most is {MAX_CELLS}", x.count, y.count));
        }
        let mut values = vec![f64::NAN; x.count * y.count];
        for ((&at_x, &at_y), &value) in xs.iter().zip(ys).zip(given) {
            let cell = &mut values[y.cell(at_y) * x.count + x.cell(at_x)];
            if !value.is_nan() && !std::mem::replace(cell, value).is_nan() {
                return Err(format!("gives the cell at ({}, {}) twice", Number(at_x), Number(at_y)));
            }
        }
        Ok(Self { x, y, values, note: None })
    }

    /// Without the values of the cells that do not meet `region`, so that a point on its boundary never gets one.
    pub fn within(mut self, region: &Region) -> Self {
        for index in 0..self.values.len() {
            let cell = self.rectangle(index);
            let is_outside = || !cell.meets(&region.bounds()) || region.overlap(&cell) <= 1e-9 * cell.area();
            if !self.values[index].is_nan() && is_outside() {
                self.values[index] = f64::NAN;
            }
        }
        self
    }

    /// The cells that have a value.
    pub fn cells(&self) -> impl Iterator<Item = (Rectangle, f64)> {
        let given = self.values.iter().enumerate().filter(|(_, value)| !value.is_nan());
        given.map(|(index, &value)| (self.rectangle(index), value))
    }

    /// The cell of `values[index]`.
    fn rectangle(&self, index: usize) -> Rectangle {
        let column = index % self.x.count;
        let row = index / self.x.count;
        Rectangle::new(self.x.edge(column), self.x.edge(column + 1), self.y.edge(row), self.y.edge(row + 1))
    }

    /// The x and the y of the cells' edges, in rising order.
    pub fn edges(&self) -> [Vec<f64>; 2] {
        [self.x, self.y].map(|axis| (0..=axis.count).map(|cell| axis.edge(cell)).collect())
    }

    /// As [`Raster::at`], but a point on an edge between two cells gets the one that spatstat gives it.
    #[inline]
    pub fn at_nearest_centre(&self, [x, y]: Point) -> f64 {
        let value = self.values[self.y.nearest_centre(y) * self.x.count + self.x.nearest_centre(x)];
        if value.is_nan() { self.at([x, y]) } else { value }
    }

    /// The value at a point of a region that it covers.
    ///
    /// A point on an edge gets the cell above it or to its right, or another neighbour if that cell is empty.
    #[inline]
    pub fn at(&self, [x, y]: Point) -> f64 {
        let nudged = |[dx, dy]: Point| {
            self.values[self.y.cell(y + dy * self.y.step) * self.x.count + self.x.cell(x + dx * self.x.step)]
        };
        let nudges = [
            [0.0, 0.0],
            [-TOLERANCE, -TOLERANCE],
            [-TOLERANCE, TOLERANCE],
            [TOLERANCE, -TOLERANCE],
            [TOLERANCE, TOLERANCE],
        ];
        nudges.into_iter().map(nudged).find(|value| !value.is_nan()).unwrap_or(f64::NAN)
    }
}
