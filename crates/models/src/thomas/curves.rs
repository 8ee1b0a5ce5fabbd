//! K and the pair correlation: their closed forms, and the estimators `k-function` and `pair-correlation`.

use std::f64::consts::PI;

use quadrat_core::{Data, Estimand, Estimate, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Task, Values};
use quadrat_numeric::math::{exp, expm1};
use quadrat_spatial::Precision;

use super::clusters::Clusters;
use super::poisson::IntensityFitter;
use super::survival::SurvivalFitter;
use crate::point_pattern::curves::{CurveMethod, Statistic, distances_option, read_distances};

impl Clusters {
    /// A statistic's value at `r`, which independent thinning leaves as it is: equation (2) over μν, and its integral.
    pub fn expected(self, statistic: Statistic, r: f64) -> f64 {
        let Self { mu, sigma } = self;
        let spread = 4.0 * sigma * sigma;
        match statistic {
            Statistic::K => PI * r * r - expm1(-r * r / spread) / mu,
            Statistic::PairCorrelation => 1.0 + exp(-r * r / spread) / (PI * spread * mu),
        }
    }
}

impl Estimator for Statistic {
    fn info(&self) -> EstimatorInfo {
        let doc = match self {
            Self::K => "Ripley's K at given distances",
            Self::PairCorrelation => "the pair correlation at given distances, by kernel",
        };
        let mut options = vec![distances_option("where to estimate it, in increasing order")];
        options.extend(CurveMethod::options(*self));
        options.push(SurvivalFitter::option());
        EstimatorInfo::new(self.name(), 3, doc).options(options)
    }

    fn estimands(&self, _parameters: &Values, options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok(read_distances(options)?.into_iter().map(|r| Estimand::derived(self.estimand()).at(r)).collect())
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let intensity = IntensityFitter::read(task)?;
        let method = CurveMethod::read(*self, &task.options, Precision::Double)?;
        let distances = read_distances(&task.options)?;
        let fit = move |data: &Data| {
            let fitted = intensity.fit(data)?;
            let values = method.estimate(&intensity.region, data, fitted.at_points.as_deref(), &distances)?;
            Ok(fitted.pass_status_to(Fit::new(values.into_iter().map(Estimate::new).collect::<Vec<_>>())))
        };
        Ok(Box::new(move |data, _| fit(data).unwrap_or_else(|failure| failure)))
    }
}
