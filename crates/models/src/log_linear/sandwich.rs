//! The standard errors of the coefficients under clustering: the sandwich of Waagepetersen (2007).
//!
//! To first order, an estimate's error is a sum of its influence f over the points, less that sum's mean. Its variance
//! is ∫ f² λ + ∬ f(u) λ(u) f(v) λ(v) (g − 1), where g is the pair correlation at the distance between u and v.

use quadrat_numeric::kernel::dot;

use super::exposure::{Exposure, Span};
use super::intensity::{Intensity, linear_combination};
use super::poisson::Influence;
use crate::point_pattern::family::Clustering;

/// One for each influence, for a pattern of `point_count` points. Without `clustering` the points are independent.
pub fn standard_errors(
    intensity: &Intensity,
    influences: &[&Influence],
    point_count: usize,
    clustering: Option<Clustering>,
    exposure: &Exposure,
) -> Vec<f64> {
    let n = point_count as f64;
    let mut variances: Vec<f64> = influences.iter().map(|influence| influence.mean_square / n).collect();
    if let Some(clustering) = clustering {
        let design = &intensity.design;
        let on_cells = |influence: &&Influence| {
            let columns = design.columns.iter().map(|column| &column.values);
            linear_combination(vec![influence.constant; design.areas.len()], &influence.factors, columns)
        };
        let weights: Vec<Vec<f64>> = influences.iter().map(on_cells).collect();
        let span = Span { reach: clustering.range(), min_scale: clustering.scale };
        for (variance, rule) in variances.iter_mut().zip(exposure.between_places(intensity, &weights, span)) {
            let from_pairs = dot(clustering.excess(&rule.squared_radii).values(), &rule.weights) / (n * n);
            // g − 1 is a covariance function, so only rounding can make its term negative.
            *variance += from_pairs.max(0.0);
        }
    }
    variances.into_iter().map(f64::sqrt).collect()
}
