//! The estimator `poisson-likelihood`: Shimatani's (1), which ignores the clusters. It also gives other estimators
//! their intensity.

use quadrat_core::{Data, Estimand, Estimate, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Status, Task, Values};
use quadrat_numeric::jet::Jet;
use quadrat_numeric::linear::standard_errors;
use quadrat_numeric::math::ln;
use quadrat_spatial::Region;

use super::clusters::thinning_estimands;
use super::covariate::Coefficients;
use super::survival::{LevelFunction, SurvivalFitter};
use crate::point_pattern::search::add_caveat;
use crate::point_pattern::window::observed_region;

/// The name of the estimand μν.
pub const INTENSITY: &str = "intensity";

pub struct PoissonLikelihood;

impl Estimator for PoissonLikelihood {
    fn info(&self) -> EstimatorInfo {
        let doc = "the intensity mu nu and the thinning, as if the points were independent";
        EstimatorInfo::new("poisson-likelihood", 2, doc).options([SurvivalFitter::option()])
    }

    fn estimands(&self, parameters: &Values, _options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok([Estimand::derived(INTENSITY)].into_iter().chain(thinning_estimands(parameters)).collect())
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let fitter = IntensityFitter::read(task)?;
        Ok(Box::new(move |data, _| match fitter.fit(data) {
            Ok(fitted) => fitted.fit,
            Err(failure) => failure,
        }))
    }

    fn advice(&self, fit: &Fit) -> Option<String> {
        let advice = "these standard errors assume independent points. Clusters make them too small, often many times \
                      over, so the intervals cover far less often than their level says. Use the bootstrap of \
                      `quadrat run`, or the model `neyman-scott`, whose standard errors allow for clusters";
        fit.estimates.iter().any(|estimate| estimate.se.is_finite()).then(|| advice.to_owned())
    }
}

/// Estimates the intensity of the points in a region.
pub struct IntensityFitter {
    pub region: Region,
    /// `None` if there is no thinning.
    pub survival: Option<SurvivalFitter>,
}

pub struct FittedIntensity {
    /// What the estimator `poisson-likelihood` reports.
    pub fit: Fit,
    /// μν. It is NaN, and so are the coefficients, if the data do not determine the survival function.
    pub intensity: f64,
    /// Under thinning, the slope and intercept.
    pub coefficients: Option<Coefficients>,
    /// Under thinning, the intensity at each point.
    pub at_points: Option<Vec<f64>>,
}

impl IntensityFitter {
    pub fn read(task: &Task) -> Result<Self, Invalid> {
        let region = observed_region(&task.known, task.window)?;
        Ok(Self { survival: SurvivalFitter::read(task, &region)?, region })
    }

    /// The error is the failed fit to report.
    pub fn fit(&self, data: &Data) -> Result<FittedIntensity, Fit> {
        match &self.survival {
            None => Ok(self.fit_constant(data)),
            Some(survival) => self.fit_thinned(data, survival),
        }
    }

    fn fit_constant(&self, data: &Data) -> FittedIntensity {
        let n = data.rows() as f64;
        let intensity = n / self.region.area();
        let se = n.sqrt() / self.region.area();
        let fit = if n > 0.0 {
            Fit::new([Estimate::new(intensity).with_se(se)]).with_log_likelihood(n * ln(intensity) - n)
        } else {
            Fit::new([Estimate::new(0.0)]).with_log_likelihood(0.0).with_status(Status::Boundary)
        };
        FittedIntensity { fit, intensity, coefficients: None, at_points: None }
    }

    fn fit_thinned(&self, data: &Data, survival: &SurvivalFitter) -> Result<FittedIntensity, Fit> {
        let n = data.rows() as f64;
        if n < 3.0 {
            return Err(Fit::failed(Status::NoEstimate, "there are fewer than three points"));
        }
        let levels = survival.levels(&self.region)?;
        let covariate = survival.covariate.at(data.numbers("x"), data.numbers("y"));
        let counts = levels.tabulate(&covariate, std::iter::repeat(1.0));
        let maximum = survival.maximise(&counts, &levels.areas);
        let log_survival = LevelFunction::log_survival(&maximum.point).weighted_sum(&counts);
        let surviving_area = LevelFunction::survival(&maximum.point).weighted_sum(&levels.areas);
        let intensity = n / surviving_area.value;
        let coefficients = levels.coefficients(&maximum.point);

        // The standard errors need the likelihood's curvature in the reported parameters, and not in the logits.
        let values = [intensity, coefficients.slope, coefficients.intercept];
        let log_likelihood = {
            let [intensity, slope, intercept] = Jet::<3>::variables(&values);
            let logits = [levels.min, levels.max].map(|value| slope * value + intercept);
            n * intensity.ln() + log_survival.compose(logits) - intensity * surviving_area.compose(logits)
        };
        let is_interior = maximum.active.iter().all(Option::is_none);
        let errors = standard_errors((-log_likelihood).hessian.as_flattened()).filter(|_| is_interior);
        let errors = errors.unwrap_or(vec![f64::NAN; 3]);
        let estimates: Vec<_> =
            values.iter().zip(errors).map(|(&value, se)| Estimate::new(value).with_se(se)).collect();
        let fit = Fit::new(estimates).with_log_likelihood(log_likelihood.value);
        let fit = levels.with_search_status(fit, &maximum, &[], &[0, 1, 2]);
        if !fit.status.is_used() {
            return Err(fit);
        }
        let at_points = covariate.into_iter().map(|value| intensity * coefficients.survival(value)).collect();
        // The intensity at the points is determined even where its factors are not. Those are NaN from here on.
        let [intensity, slope, intercept] = [0, 1, 2].map(|index| fit.estimates[index].value);
        let coefficients = Some(Coefficients { slope, intercept });
        Ok(FittedIntensity { fit, intensity, coefficients, at_points: Some(at_points) })
    }
}

impl FittedIntensity {
    /// Adds this fit's status and message to a `later` fit that builds on it.
    pub fn pass_status_to(&self, mut later: Fit) -> Fit {
        if let Some(message) = self.fit.message.as_ref().filter(|_| later.status.is_used()) {
            add_caveat(&mut later, self.fit.status, message);
        }
        later
    }
}
