//! The likelihoods of the pairs of points within a radius: the composite one of Guan (2006), and the Palm likelihood of
//! Tanaka, Ogata and Stoyan (2008) with every point as a centre.
//!
//! With the intensity λ held at its Poisson fit, both are Σ ln g over the N ordered pairs, less a term in the number of
//! pairs M that the pair correlation g leads one to expect. That term is M itself, or N ln M if λ's level is left free.

use quadrat_core::{Data, Fit, Invalid, Kind, Setting, Status, Values};
use quadrat_numeric::kernel::sum;
use quadrat_numeric::math::{exp, ln};
use quadrat_numeric::optimise::Maximum;
use quadrat_spatial::Neighbours;

use super::exposure::{Exposure, Span};
use super::poisson::IntensityFit;
use crate::point_pattern::distance_bins::{BinnedPairs, DistanceBins};
use crate::point_pattern::distances::{LENGTH, check_pairs, usual_distance};
use crate::point_pattern::search::{self, SearchLimits};

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Composite,
    /// The Palm likelihood at the Poisson fit's intensity.
    PalmInTwoSteps,
    /// The Palm likelihood, maximised over the intensity's level too.
    PalmJoint,
}

pub struct PairLikelihood {
    version: Version,
    radius: Option<f64>,
    limits: SearchLimits,
}

pub struct PairFit {
    pub maximum: Maximum,
    /// What the pairs add to the Poisson fit's intercept.
    pub intercept_shift: f64,
}

impl PairLikelihood {
    pub fn radius_option() -> Setting {
        let doc =
            "the longest distance within a pair; if absent, an eighth of the shorter side, at most 250 neighbours";
        Setting::number("radius", LENGTH, doc).optional()
    }

    pub fn intercept_option() -> Setting {
        let doc = "whether the intercept comes from the Poisson likelihood, or is fitted with the clusters";
        Setting::new("intercept", Kind::Choice(vec!["poisson", "joint"]), doc).default("poisson")
    }

    pub fn composite(options: &Values, limits: SearchLimits) -> Self {
        Self { version: Version::Composite, radius: options.number("radius").ok(), limits }
    }

    pub fn palm(options: &Values, limits: SearchLimits) -> Result<Self, Invalid> {
        let version = if options.text("intercept")? == "joint" { Version::PalmJoint } else { Version::PalmInTwoSteps };
        Ok(Self { version, ..Self::composite(options, limits) })
    }

    pub fn fits_intercept(&self) -> bool {
        self.version == Version::PalmJoint
    }

    /// The error is the failed fit to report.
    pub fn fit(&self, fitted: &IntensityFit, data: &Data, exposure: &Exposure) -> Result<PairFit, Fit> {
        let design = &fitted.intensity.design;
        let radius = self.radius.unwrap_or_else(|| 0.5 * usual_distance(&design.region, data.rows()));
        check_pairs(data, radius)?;
        let pairs = ordered_pairs(data, radius);
        let pair_count = sum(&pairs.weights);
        if pair_count == 0.0 {
            return Err(Fit::failed(Status::NoEstimate, "no two points lie within `radius` of each other"));
        }
        let bounds = self.limits.bounds(data.rows(), design.region.area(), radius);
        let [_, (min_ln_scale, _)] = bounds;
        let span = Span { reach: radius, min_scale: exp(min_ln_scale) };
        let mut rule = match self.version {
            Version::Composite => {
                exposure.between_places(&fitted.intensity, &[vec![1.0; design.areas.len()]], span).remove(0)
            }
            Version::PalmInTwoSteps | Version::PalmJoint => Exposure::around_points(fitted, data, span),
        };
        // An intensity that is far rougher than the lattice can give the innermost rings a negative weight.
        rule.weights.iter_mut().for_each(|weight| *weight = weight.max(0.0));
        let family = self.limits.family();
        let independent_pairs = sum(&rule.weights);
        let expected_pairs = |point: &[f64]| {
            family.at(point).excess(&rule.squared_radii).weighted_sum(&rule.weights) + independent_pairs
        };
        let objective = |point: &[f64]| {
            let log_densities = family.at(point).excess(&pairs.squared_distances).ln_1p().weighted_sum(&pairs.weights);
            match self.version {
                Version::PalmInTwoSteps => log_densities - (expected_pairs(point) - pair_count),
                Version::Composite | Version::PalmJoint => {
                    log_densities - pair_count * (expected_pairs(point) * (1.0 / pair_count)).ln()
                }
            }
        };
        let maximum = search::maximise(family, objective, objective, bounds);
        let intercept_shift =
            if self.fits_intercept() { ln(pair_count / expected_pairs(&maximum.point).value) } else { 0.0 };
        Ok(PairFit { maximum, intercept_shift })
    }
}

fn ordered_pairs(data: &Data, radius: f64) -> BinnedPairs {
    let mut bins = DistanceBins::new(radius);
    let neighbours = Neighbours::new(data.numbers("x"), data.numbers("y"), radius);
    neighbours.for_each_pair(radius, |pair| bins.add(pair.squared_distance, 2.0));
    bins.finish()
}
