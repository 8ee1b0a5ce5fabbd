//! The families of clustered patterns, and their K and pair correlation.

use std::f64::consts::{LN_2, PI};

use quadrat_numeric::kernel::exp;
use quadrat_numeric::math::{self, ln, square};

use super::curves::Statistic;
use super::kernel::{Excess, Kernel, Siblings};
use super::radial_rule::RadialRule;
use super::tabulated::Tabulated;

/// How the correlation of a Gaussian field falls with the distance r.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Correlation {
    /// exp(−r / scale).
    Exponential,
    /// exp(−(r / scale)²).
    Gaussian,
}

impl Correlation {
    pub const ALL: [Self; 2] = [Self::Exponential, Self::Gaussian];

    pub fn name(self) -> &'static str {
        match self {
            Self::Exponential => "exponential",
            Self::Gaussian => "gaussian",
        }
    }

    /// The power to which r / scale is raised.
    pub fn power(self) -> f64 {
        match self {
            Self::Exponential => 1.0,
            Self::Gaussian => 2.0,
        }
    }
}

/// A kind of clustering. Each has two parameters: an *amount*, which is the parents' intensity κ or the field's
/// variance, and a scale. Searches move in their logarithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    NeymanScott(Kernel),
    LogGaussianCox(Correlation),
}

impl Family {
    /// The logarithm of the amount that makes the pair correlation 2 at distance 0.
    pub fn ln_typical_amount(self, ln_scale: f64) -> f64 {
        let cluster_area = match self {
            Self::NeymanScott(Kernel::Thomas) => 4.0 * PI,
            Self::NeymanScott(Kernel::Matern) => PI,
            Self::NeymanScott(Kernel::Cauchy) => 8.0 * PI,
            Self::LogGaussianCox(_) => return ln(LN_2),
        };
        -ln(cluster_area) - 2.0 * ln_scale
    }

    /// The member of the family at a point of a search.
    pub fn at(self, point: &[f64]) -> Clustering {
        Clustering { family: self, amount: math::exp(point[0]), scale: math::exp(point[1]) }
    }
}

/// A family with the values of its parameters.
#[derive(Clone, Copy, Debug)]
pub struct Clustering {
    pub family: Family,
    /// κ, or the variance of the field.
    pub amount: f64,
    pub scale: f64,
}

impl Clustering {
    /// The pair correlation less 1.
    pub fn excess(self, squared_distances: &[f64]) -> Tabulated {
        let siblings = Siblings::new(self.amount, self.scale);
        match self.family {
            Family::NeymanScott(Kernel::Thomas) => Tabulated::new(
                squared_distances,
                #[inline(always)]
                move |squared| with_kappa_derivatives(siblings.thomas_pair_correlation(squared)),
            ),
            Family::NeymanScott(Kernel::Matern) => Tabulated::new(
                squared_distances,
                #[inline(always)]
                move |squared| with_kappa_derivatives(siblings.matern_pair_correlation(squared)),
            ),
            Family::NeymanScott(Kernel::Cauchy) => Tabulated::new(
                squared_distances,
                #[inline(always)]
                move |squared| with_kappa_derivatives(siblings.cauchy_pair_correlation(squared)),
            ),
            Family::LogGaussianCox(correlation) => {
                let power = correlation.power();
                let rate = 1.0 / square(self.scale);
                Tabulated::new(
                    squared_distances,
                    #[inline(always)]
                    move |squared| {
                        let exponent = if power == 2.0 { rate * squared } else { (rate * squared).sqrt() };
                        cox_excess(self.amount, exponent, power)
                    },
                )
            }
        }
    }

    /// The distance beyond which the pair correlation is 1, to nine digits. It is infinite for Cauchy's heavy tail.
    pub fn range(self) -> f64 {
        let in_scales = match self.family {
            Family::NeymanScott(Kernel::Thomas) => 10.0,
            Family::NeymanScott(Kernel::Matern) => 2.0,
            Family::NeymanScott(Kernel::Cauchy) => f64::INFINITY,
            Family::LogGaussianCox(Correlation::Exponential) => 25.0,
            Family::LogGaussianCox(Correlation::Gaussian) => 5.0,
        };
        in_scales * self.scale
    }
}

/// The value of a statistic at increasing `distances`. No clustering stands for a Poisson process.
pub fn expected(statistic: Statistic, clustering: Option<Clustering>, distances: &[f64]) -> Vec<f64> {
    let squared: Vec<f64> = distances.iter().copied().map(square).collect();
    let excess = match (statistic, clustering) {
        (_, None) => vec![0.0; distances.len()],
        (Statistic::PairCorrelation, Some(clustering)) => clustering.excess(&squared).values().to_vec(),
        (Statistic::K, Some(clustering)) => {
            let rule = RadialRule::new(distances, clustering.scale);
            rule.integrals(&clustering.excess(&rule.squared_radii)).iter().map(|integral| integral.value).collect()
        }
    };
    squared.into_iter().zip(excess).map(|(squared, excess)| statistic.of_poisson(squared) + excess).collect()
}

/// The excess is proportional to 1/κ, so each derivative by ln κ only changes a sign.
#[inline(always)]
fn with_kappa_derivatives(Excess { value, slope, curvature }: Excess) -> [f64; 6] {
    [value, -value, slope, value, -slope, curvature]
}

/// exp(covariance) − 1 and its derivatives, where the covariance is `variance` · exp(−`exponent`) and the exponent is
/// (r / scale) to this `power`.
#[inline(always)]
fn cox_excess(variance: f64, exponent: f64, power: f64) -> [f64; 6] {
    let covariance = variance * exp((-exponent).max(-300.0));
    let pair_correlation = exp(covariance);
    let by_variance = pair_correlation * covariance;
    let by_variance_twice = by_variance * (1.0 + covariance);
    // The derivative of the covariance's logarithm by that of the scale.
    let stretch = power * exponent;
    [
        if covariance < 1e-5 { covariance * (1.0 + 0.5 * covariance) } else { pair_correlation - 1.0 },
        by_variance,
        by_variance * stretch,
        by_variance_twice,
        by_variance_twice * stretch,
        (by_variance_twice * stretch - by_variance * power) * stretch,
    ]
}
