//! A log-linear intensity with the values of its coefficients.

use std::sync::Arc;

use quadrat_core::{Data, Invalid, Values};
use quadrat_numeric::kernel::{exp_in_place, vectorized};
use quadrat_numeric::math::exp;
use quadrat_spatial::Point;

use super::covariates::{INTERCEPT, check_coefficients};
use super::design::Design;
use crate::point_pattern::pattern::extremes;

#[derive(Clone)]
pub struct Intensity {
    pub design: Arc<Design>,
    /// The logarithm of the intensity where every term has its mean.
    pub level: f64,
    /// The coefficients of the design's columns.
    pub slopes: Vec<f64>,
}

impl Intensity {
    pub fn read(parameters: &Values, window: f64) -> Result<Self, Invalid> {
        let design = Design::read(parameters, window)?;
        check_coefficients(parameters, &design.terms)?;
        let mut level = parameters.number(INTERCEPT)?;
        let mut slopes = Vec::new();
        for (term, column) in design.terms.iter().zip(&design.columns) {
            let coefficient = if column.is_absent() { 0.0 } else { parameters.number(&term.path)? };
            level += coefficient * column.mean;
            slopes.push(coefficient * column.range);
        }
        Ok(Self { design: Arc::new(design), level, slopes })
    }

    /// The coefficients as users know them, with the intercept first.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut coefficients = vec![self.level];
        for (slope, column) in self.slopes.iter().zip(&self.design.columns) {
            coefficients[0] -= slope / column.range * column.mean;
            coefficients.push(slope / column.range);
        }
        coefficients
    }

    /// Its values at `count` places, from each term's values there.
    pub fn of_terms<'a>(&self, count: usize, terms: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<f64> {
        let mut values = linear_combination(vec![self.level; count], &self.slopes, terms);
        exp_in_place(&mut values);
        values
    }

    pub fn at(&self, places: &[Point]) -> Vec<f64> {
        self.of_terms(places.len(), &self.design.terms_at(places.iter().copied()))
    }

    /// Its value at each point of a pattern, unless it is the same everywhere.
    pub fn varying_at(&self, data: &Data) -> Option<Vec<f64>> {
        (!self.design.is_stationary()).then(|| self.of_terms(data.rows(), &self.design.terms_at_data(data)))
    }

    /// Its value on each cell of the design.
    pub fn on_cells(&self) -> Vec<f64> {
        self.of_terms(self.design.areas.len(), self.design.columns.iter().map(|column| &column.values))
    }

    /// The number of points that it leads one to expect in each cell of the design.
    pub fn expected_counts(&self) -> Vec<f64> {
        self.on_cells().iter().zip(&self.design.areas).map(|(intensity, area)| intensity * area).collect()
    }

    /// An upper bound in the region.
    pub fn max(&self) -> f64 {
        let [along_x, along_y] = self.design.change_across_cell(&self.slopes);
        extremes(self.on_cells())[1] * exp(0.5 * (along_x + along_y))
    }
}

/// `totals`, plus each of the `columns` times its factor.
pub fn linear_combination<'a>(
    mut totals: Vec<f64>,
    factors: &[f64],
    columns: impl IntoIterator<Item = &'a Vec<f64>>,
) -> Vec<f64> {
    for (&factor, column) in factors.iter().zip(columns) {
        vectorized(
            #[inline(always)]
            || totals.iter_mut().zip(column).for_each(|(total, value)| *total += factor * value),
        );
    }
    totals
}
