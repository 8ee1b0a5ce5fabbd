//! How many pairs of independent points the fitted intensity leads one to expect at each distance.
//!
//! A clustered pattern has that many times its pair correlation. The likelihoods of pairs and the sandwich variance are
//! all integrals of this kind. A constant intensity needs only the region's geometry, and a varying one a lattice.

use std::sync::OnceLock;

use quadrat_core::Data;
use quadrat_numeric::kernel::{dot, sum};
use quadrat_numeric::math::{exp, square};
use quadrat_spatial::RadialFunction;
use quadrat_spatial::field::Correlator;

use super::intensity::Intensity;
use super::poisson::IntensityFit;
use crate::point_pattern::pattern::points;
use crate::point_pattern::radial_rule::RadialRule;

/// The distances to integrate over.
#[derive(Clone, Copy)]
pub struct Span {
    pub reach: f64,
    /// The least scale of clustering that the integrals must resolve.
    pub min_scale: f64,
}

impl Span {
    /// The rule for integrals against `factor` times `density`.
    fn rule(self, density: &RadialFunction, factor: f64) -> RadialRule {
        let reach = self.reach.min(density.radii.last().copied().unwrap_or(0.0));
        RadialRule::new(&[reach], self.min_scale).weighted_by(|distance| factor * density.at(distance))
    }
}

/// It serves one region, and keeps what depends on the region alone.
#[derive(Default)]
pub struct Exposure {
    set_covariance: OnceLock<RadialFunction>,
}

impl Exposure {
    /// For each set of weights f on the design's cells, the rule for the integral of f(u) λ(u) f(v) λ(v) times a
    /// function of the distance between u and v.
    pub fn between_places(&self, intensity: &Intensity, weights: &[Vec<f64>], span: Span) -> Vec<RadialRule> {
        let design = &intensity.design;
        if design.is_stationary() {
            let set_covariance = self.set_covariance.get_or_init(|| RadialFunction::set_covariance(&design.region));
            let rule = |weights: &Vec<f64>| span.rule(set_covariance, square(weights[0] * exp(intensity.level)));
            return weights.iter().map(rule).collect();
        }
        let correlator = Correlator::new(design.region.bounds(), span.reach);
        let on_cells = intensity.on_cells();
        let rule = |weights: &Vec<f64>| {
            let values = products(weights, &on_cells);
            let masses = products(&values, &design.areas);
            let spectrum = correlator.spectrum(&design.spread_over(&correlator.lattice, &masses));
            span.rule(&correlator.isotropic(&spectrum, &spectrum, dot(&values, &masses)), 1.0)
        };
        weights.iter().map(rule).collect()
    }

    /// The rule for the sum, over the points u, of the integral of λ(v) times a function of the distance to v.
    pub fn around_points(fitted: &IntensityFit, data: &Data, span: Span) -> RadialRule {
        let intensity = &fitted.intensity;
        let design = &intensity.design;
        let Some(at_points) = &fitted.at_points else {
            let inside =
                RadialFunction::circles_inside(&design.region, data.numbers("x"), data.numbers("y"), span.reach);
            return span.rule(&inside, exp(intensity.level));
        };
        let correlator = Correlator::new(design.region.bounds(), span.reach);
        let lattice = &correlator.lattice;
        let mut counts = vec![0.0; lattice.cells()];
        points(data).for_each(|point| counts[lattice.index(point)] += 1.0);
        let expected = correlator.spectrum(&design.spread_over(lattice, &intensity.expected_counts()));
        span.rule(&correlator.isotropic(&correlator.spectrum(&counts), &expected, sum(at_points)), 1.0)
    }
}

fn products(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a * b).collect()
}
