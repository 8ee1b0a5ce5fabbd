//! The parameters of the clusters, and the order in which estimators report them.

use quadrat_core::{Estimand, Estimate, Fit, Invalid, Setting, Values};
use quadrat_numeric::math::exp;

use super::covariate::Coefficients;
use crate::point_pattern::family::Family;
use crate::point_pattern::kernel::Kernel;
use crate::point_pattern::search::{Coordinate, SearchLimits};

pub const FAMILY: Family = Family::NeymanScott(Kernel::Thomas);

/// ln μ and ln σ. Each names the estimates of [`all_estimands`] that depend on it.
pub const CLUSTER_COORDINATES: [Coordinate; 2] =
    [Coordinate { name: "mu", estimates: &[0, 1] }, Coordinate { name: "sigma", estimates: &[2] }];
/// The indices in [`all_estimands`] of ν, the slope and the intercept, which all depend on the survival function.
pub const SURVIVAL_ESTIMATES: [usize; 3] = [1, 3, 4];

/// The parameters on which the second-order functions depend.
#[derive(Clone, Copy)]
pub struct Clusters {
    pub mu: f64,
    pub sigma: f64,
}

impl Clusters {
    pub fn read(parameters: &Values) -> Result<Self, Invalid> {
        Ok(Self { mu: parameters.number("mu")?, sigma: parameters.number("sigma")? })
    }

    /// From a point of a search, whose first two coordinates are ln μ and ln σ.
    pub fn from_logs(point: &[f64]) -> Self {
        Self { mu: exp(point[0]), sigma: exp(point[1]) }
    }

    /// A fit of all the model's parameters, in the order of [`all_estimands`].
    pub fn into_fit(self, nu: f64, coefficients: Option<Coefficients>) -> Fit {
        let mut values = vec![self.mu, nu, self.sigma];
        if let Some(Coefficients { slope, intercept }) = coefficients {
            values.extend([slope, intercept]);
        }
        Fit::new(values.into_iter().map(Estimate::new).collect::<Vec<_>>())
    }
}

/// The slope and the intercept if there is a covariate, and else nothing.
pub fn thinning_estimands(parameters: &Values) -> Vec<Estimand> {
    match parameters.get("covariate") {
        Some(_) => vec![Estimand::parameter("slope"), Estimand::parameter("intercept")],
        None => Vec::new(),
    }
}

pub fn all_estimands(parameters: &Values) -> Vec<Estimand> {
    ["mu", "nu", "sigma"].map(Estimand::parameter).into_iter().chain(thinning_estimands(parameters)).collect()
}

/// The options that [`search_limits`] reads.
pub fn search_options() -> [Setting; 2] {
    [
        SearchLimits::option("mu_range", "[low, high] of the search; if absent, 0.01/area to 10 points/area"),
        SearchLimits::option(
            "sigma_range",
            "[low, high] of the search; if absent, 0.001 to 1 times the longest distance",
        ),
    ]
}

pub fn search_limits(options: &Values) -> Result<SearchLimits, Invalid> {
    SearchLimits::read(options, ["mu_range", "sigma_range"], FAMILY, 1.0)
}
