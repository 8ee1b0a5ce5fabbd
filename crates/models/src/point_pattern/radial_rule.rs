//! Integrals over discs of functions that depend only on the distance from the centre.

use std::f64::consts::TAU;

use quadrat_numeric::jet::Jet;
use quadrat_numeric::quadrature::GaussLegendre;

use super::tabulated::Tabulated;

/// Each ring is at most this many times as far out as the last, so that clusters of every size are resolved alike.
const MAX_GROWTH: f64 = 1.04;

/// Two Gauss-Legendre nodes in each of many thin rings.
pub struct RadialRule {
    pub squared_radii: Vec<f64>,
    /// The area that each node stands for.
    pub weights: Vec<f64>,
    /// For each disc, how many nodes lie in it.
    ends: Vec<usize>,
}

impl RadialRule {
    /// For the discs with these increasing `radii`, and functions that change over distances of `min_scale` or more.
    pub fn new(radii: &[f64], min_scale: f64) -> Self {
        let gauss = GaussLegendre::new(2);
        let mut rule = Self { squared_radii: Vec::new(), weights: Vec::new(), ends: Vec::new() };
        let mut inner = 0.0;
        for &radius in radii {
            while inner < radius {
                let outer = radius.min((MAX_GROWTH * inner).max(inner + 0.05 * min_scale));
                for (r, weight) in gauss.points(inner, outer) {
                    rule.squared_radii.push(r * r);
                    rule.weights.push(TAU * r * weight);
                }
                inner = outer;
            }
            rule.ends.push(rule.weights.len());
        }
        rule
    }

    /// The same rule for integrands that are multiplied by `density`, a function of the distance.
    pub fn weighted_by(mut self, density: impl Fn(f64) -> f64) -> Self {
        for (weight, squared) in self.weights.iter_mut().zip(&self.squared_radii) {
            *weight *= density(squared.sqrt());
        }
        self
    }

    /// The integral over each disc of a function that is tabulated at the nodes.
    pub fn integrals(&self, function: &Tabulated) -> Vec<Jet<2>> {
        let mut total = Jet::constant(0.0);
        let mut start = 0;
        let integral_to = |&end: &usize| {
            for node in start..end {
                total += function.at(node) * self.weights[node];
            }
            start = end;
            total
        };
        self.ends.iter().map(integral_to).collect()
    }
}
