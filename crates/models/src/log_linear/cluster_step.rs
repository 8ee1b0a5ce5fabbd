//! The second step of a fit: the clustering, given the fitted intensity.

use quadrat_core::{Data, Fit, Invalid, Kind, Setting, Status, Values};
use quadrat_numeric::optimise::{Maximum, Stop};
use quadrat_spatial::Precision;

use super::assumption::{amount_name, search_limits};
use super::design::Design;
use super::exposure::Exposure;
use super::pair_likelihood::{PairFit, PairLikelihood};
use super::poisson::IntensityFit;
use crate::point_pattern::contrast::ContrastMethod;
use crate::point_pattern::family::Family;
use crate::point_pattern::search::{Coordinate, with_search_status};

/// The options that [`ClusterStep::by_contrast`] reads, besides those of the family.
pub fn contrast_options() -> Vec<Setting> {
    let doc =
        "whether a varying intensity is rescaled as in spatstat, so that its reciprocals add up to about the area";
    [ContrastMethod::options(), vec![Setting::new("renormalise", Kind::Flag, doc).default(true)]].concat()
}

enum Objective {
    Contrast { method: ContrastMethod, renormalises: bool },
    Pairs(PairLikelihood),
}

pub struct ClusterStep {
    pub family: Family,
    objective: Objective,
    pub exposure: Exposure,
}

impl ClusterStep {
    pub fn by_pairs(family: Family, likelihood: PairLikelihood) -> Self {
        Self { family, objective: Objective::Pairs(likelihood), exposure: Exposure::default() }
    }

    pub fn by_contrast(options: &Values, family: Family, design: &Design) -> Result<Self, Invalid> {
        let method = ContrastMethod::read(options, search_limits(options, family)?, &design.region, Precision::Single)?;
        let objective = Objective::Contrast { method, renormalises: options.flag("renormalise")? };
        Ok(Self { family, objective, exposure: Exposure::default() })
    }

    pub fn fits_intercept(&self) -> bool {
        matches!(&self.objective, Objective::Pairs(likelihood) if likelihood.fits_intercept())
    }

    /// The error is the failed fit to report.
    pub fn fit(&self, fitted: &IntensityFit, data: &Data) -> Result<PairFit, Fit> {
        let found = match &self.objective {
            Objective::Pairs(likelihood) => likelihood.fit(fitted, data, &self.exposure)?,
            Objective::Contrast { method, renormalises } => {
                let intensity = if *renormalises { fitted.renormalised() } else { fitted.at_points.clone() };
                let maximum = method.fit(&fitted.intensity.design.region, data, intensity.as_deref())?;
                PairFit { maximum, intercept_shift: 0.0 }
            }
        };
        match found.maximum.stop {
            Stop::Converged => Ok(found),
            _ => Err(Fit::failed(Status::NotConverged, "the search for the clustering did not settle")),
        }
    }

    /// Adds to `fit` how the search ended. `dependants` are the indices of the estimates that rest on each coordinate.
    pub fn with_status(&self, fit: Fit, maximum: &Maximum, [of_amount, of_scale]: [&[usize]; 2]) -> Fit {
        let amount = Coordinate { name: amount_name(self.family), estimates: of_amount };
        with_search_status(fit, maximum, &[amount, Coordinate { name: "scale", estimates: of_scale }])
    }
}
