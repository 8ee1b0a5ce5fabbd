//! Fills the gaps that a raster leaves along the boundary of a region.

use quadrat_core::{Invalid, Number};
use quadrat_numeric::math::square;

use super::{Axis, MAX_CELLS, Raster, TOLERANCE};
use crate::{Rectangle, Region};

/// How many cells away a value is sought. A spit of land may run that far between the centres of the cells.
const MAX_REACH: usize = 10;

impl Axis {
    /// With cells added so that it spans `low` to `high` but for `slack`. `None` if that takes too many.
    fn extended(self, low: f64, high: f64, slack: f64) -> Option<Self> {
        let cells_for = |shortfall: f64| {
            let cells = ((shortfall - slack) / self.step).ceil().max(0.0);
            (cells <= MAX_REACH as f64).then_some(cells as usize)
        };
        let before = cells_for(self.edge(0) - low)?;
        let after = cells_for(high - self.edge(self.count))?;
        Some(Self { count: before + self.count + after, added: self.added + before, ..self })
    }

    /// The cells that are at most `reach` cells from `cell`.
    fn around(&self, cell: usize, reach: usize) -> std::ops::Range<usize> {
        cell.saturating_sub(reach)..self.count.min(cell + reach + 1)
    }
}

impl Raster {
    /// The raster with a value in every cell that meets `region`. `path` is its setting's, for messages.
    ///
    /// An empty cell takes the value of the nearest cell that has one, if its centre lies outside the region, or if the
    /// boundary cuts it and a neighbour has a value. Any other gap is refused.
    pub fn covering(&self, region: &Region, path: &str) -> Result<Self, Invalid> {
        let span = self.span();
        let falls_short = || {
            let [raster, region] = [span, region.bounds()].map(|spanned| spanned.to_string());
            Invalid::new(path, format!("the raster spans {raster}, which does not cover the region, {region}"))
        };
        let extended = self.extended_to(region.bounds()).ok_or_else(falls_short)?;
        let mut values = extended.values.clone();
        let mut filled_cells = 0;
        let mut filled_area = 0.0;
        for index in (0..values.len()).filter(|&index| extended.values[index].is_nan()) {
            let cell = extended.rectangle(index);
            let area = region.overlap(&cell);
            if area <= 1e-9 * cell.area() {
                continue;
            }
            let Some(value) = extended.nearest_value(index, allowed_reach(region, &cell, area)) else {
                let [x, y] = cell.centre().map(Number);
                let message = format!("the raster has no value at ({x}, {y}), a cell that meets the region");
                return Err(if span.contains(cell.centre()) { Invalid::new(path, message) } else { falls_short() });
            };
            values[index] = value;
            filled_cells += 1;
            filled_area += area;
        }
        let percent = 100.0 * filled_area / region.area();
        if percent > 50.0 {
            return Err(Invalid::new(path, format!("the raster has no value in {percent:.0} % of the region")));
        }
        let note = (filled_cells > 0).then(|| {
            let cells = if filled_cells == 1 { "1 cell".to_owned() } else { format!("{filled_cells} cells") };
            let share = if percent < 0.01 { "under 0.01".to_owned() } else { format!("{percent:.2}") };
            format!(
                "`{path}` has no value in {cells} on the region's boundary ({share} % of its area), \
                 where the nearest cell's value is taken"
            )
        });
        Ok(Self { values, note, ..extended })
    }

    /// What [`Raster::covering`] has filled in, for a warning.
    pub fn note(&self) -> Option<String> {
        self.note.clone()
    }

    fn span(&self) -> Rectangle {
        Rectangle::new(self.x.edge(0), self.x.edge(self.x.count), self.y.edge(0), self.y.edge(self.y.count))
    }

    /// With empty cells added so that it spans `bounds`. `None` if that takes too many.
    fn extended_to(&self, bounds: Rectangle) -> Option<Self> {
        let slack = TOLERANCE * self.x.step.min(self.y.step);
        let x = self.x.extended(bounds.x0, bounds.x1, slack)?;
        let y = self.y.extended(bounds.y0, bounds.y1, slack)?;
        if (x.count * y.count) as f64 > 2.0 * MAX_CELLS {
            return None;
        }
        let mut values = vec![f64::NAN; x.count * y.count];
        let rows = values.chunks_mut(x.count).skip(y.added - self.y.added);
        for (row, given) in rows.zip(self.values.chunks(self.x.count)) {
            row[x.added - self.x.added..][..given.len()].copy_from_slice(given);
        }
        Some(Self { x, y, values, note: None })
    }

    /// The value of the nearest cell that has one, at most `reach` cells from the cell `index` along each axis.
    fn nearest_value(&self, index: usize, reach: usize) -> Option<f64> {
        let own_column = index % self.x.count;
        let own_row = index / self.x.count;
        let mut nearest = None;
        let mut least = f64::INFINITY;
        for row in self.y.around(own_row, reach) {
            for column in self.x.around(own_column, reach) {
                let value = self.values[row * self.x.count + column];
                let squared_distance = square(column.abs_diff(own_column) as f64 * self.x.step)
                    + square(row.abs_diff(own_row) as f64 * self.y.step);
                if !value.is_nan() && squared_distance < least {
                    least = squared_distance;
                    nearest = Some(value);
                }
            }
        }
        nearest
    }
}

/// How many cells away an empty `cell`, which has `area` within `region`, may find its value.
fn allowed_reach(region: &Region, cell: &Rectangle, area: f64) -> usize {
    if !region.contains(cell.centre()) { MAX_REACH } else { usize::from(area < (1.0 - 1e-9) * cell.area()) }
}
