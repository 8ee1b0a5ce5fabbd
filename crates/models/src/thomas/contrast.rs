//! The estimator `minimum-contrast`; under thinning, in the two steps of Waagepetersen (2007).

use quadrat_core::{Data, Estimand, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Task, Values};
use quadrat_spatial::Precision;

use super::clusters::{CLUSTER_COORDINATES, Clusters, all_estimands, search_limits, search_options};
use super::poisson::IntensityFitter;
use super::survival::SurvivalFitter;
use crate::point_pattern::contrast::ContrastMethod;
use crate::point_pattern::search::with_search_status;

pub struct MinimumContrast;

impl Estimator for MinimumContrast {
    fn info(&self) -> EstimatorInfo {
        EstimatorInfo::new("minimum-contrast", 3, "least squares between an estimated function and the model's")
            .options([ContrastMethod::options(), vec![SurvivalFitter::option()], search_options().to_vec()].concat())
    }

    fn estimands(&self, parameters: &Values, _options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok(all_estimands(parameters))
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let intensity = IntensityFitter::read(task)?;
        let method =
            ContrastMethod::read(&task.options, search_limits(&task.options)?, &intensity.region, Precision::Double)?;
        let fit = move |data: &Data| -> Result<Fit, Fit> {
            let fitted = intensity.fit(data)?;
            let maximum = method.fit(&intensity.region, data, fitted.at_points.as_deref())?;
            let clusters = Clusters::from_logs(&maximum.point);
            let fit = clusters.into_fit(fitted.intensity / clusters.mu, fitted.coefficients);
            Ok(fitted.pass_status_to(with_search_status(fit, &maximum, &CLUSTER_COORDINATES)))
        };
        Ok(Box::new(move |data, _| fit(data).unwrap_or_else(|failure| failure)))
    }
}
