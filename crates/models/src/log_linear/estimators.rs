//! The estimators. Each fits the intensity by the Poisson likelihood, and then the clustering.

use std::sync::Arc;

use quadrat_core::{
    Data, Estimand, Estimate, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Kind, Setting, Status, Task, Values,
};
use quadrat_numeric::math::exp;

use super::assumption::{Process, amount_name, family_options, search_limits};
use super::cluster_step::{ClusterStep, contrast_options};
use super::covariates::{self, coefficient_paths};
use super::design::Design;
use super::exposure::Exposure;
use super::pair_likelihood::{PairFit, PairLikelihood};
use super::poisson::{Influence, IntensityFit};
use super::sandwich::standard_errors;
use crate::point_pattern::curves::{Statistic, distances_option, read_distances};
use crate::point_pattern::family::{Clustering, Family, expected};
use crate::point_pattern::search::add_caveat;

/// The name of the mean number of offspring of a parent, as in spatstat.
pub const CLUSTER_SIZE: &str = "mu";

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    PoissonLikelihood,
    MinimumContrast,
    CompositeLikelihood,
    PalmLikelihood,
}

impl Method {
    pub const ALL: [Self; 4] =
        [Self::PoissonLikelihood, Self::MinimumContrast, Self::CompositeLikelihood, Self::PalmLikelihood];
}

pub struct TwoStep {
    pub process: Process,
    pub method: Method,
}

impl TwoStep {
    /// The family that it assumes, which only `poisson-likelihood` can do without.
    fn family(&self, parameters: &Values, options: &Values) -> Result<Option<Family>, Invalid> {
        let family = self.process.assumed_family(parameters, options)?;
        if family.is_none() && self.method != Method::PoissonLikelihood {
            let message = "the model `poisson` has no clusters, so give the method a `family` to assume, such as \
                           `options: {family: thomas}`";
            return Err(Invalid::new("family", message));
        }
        Ok(family)
    }
}

impl Estimator for TwoStep {
    fn info(&self) -> EstimatorInfo {
        let (name, doc, mut options) = match self.method {
            Method::PoissonLikelihood => (
                "poisson-likelihood",
                "the coefficients, with standard errors that allow for clustering fitted by minimum contrast",
                contrast_options(),
            ),
            Method::MinimumContrast => (
                "minimum-contrast",
                "least squares between the estimated K or pair correlation and the family's",
                contrast_options(),
            ),
            Method::CompositeLikelihood => (
                "composite-likelihood",
                "the likelihood of the distances within close pairs, given their number",
                vec![PairLikelihood::radius_option()],
            ),
            Method::PalmLikelihood => (
                "palm-likelihood",
                "the Poisson likelihood of the neighbours of every point",
                vec![PairLikelihood::radius_option(), PairLikelihood::intercept_option()],
            ),
        };
        options.extend(family_options(self.method == Method::PoissonLikelihood));
        if self.method != Method::PoissonLikelihood {
            options.extend([
                distances_option("where to report the fitted pair correlation, in increasing order").optional(),
                Setting::new("sandwich", Kind::Flag, "whether the coefficients get standard errors").default(false),
            ]);
        }
        EstimatorInfo::new(name, 1, doc).options(options)
    }

    fn estimands(&self, parameters: &Values, options: &Values) -> Result<Vec<Estimand>, Invalid> {
        let terms = covariates::terms(&covariates::variables(parameters))?;
        let mut estimands =
            Vec::from_iter(coefficient_paths(&terms).into_iter().map(|path| Estimand::parameter(path).named(path)));
        let Some(family) = self.family(parameters, options)?.filter(|_| self.method != Method::PoissonLikelihood)
        else {
            return Ok(estimands);
        };
        // Another family's parameters are not the model's, and a bootstrap must not simulate at them.
        let is_own = self.process.family(parameters)? == Some(family);
        let estimand = |name| if is_own { Estimand::parameter(name) } else { Estimand::derived(name) };
        estimands.extend([amount_name(family), "scale"].map(estimand));
        if has_cluster_size(family, terms.is_empty()) {
            estimands.push(Estimand::derived(CLUSTER_SIZE));
        }
        let at_distance = |r| Estimand::derived(Statistic::PairCorrelation.estimand()).at(r);
        estimands.extend(reported_distances(options)?.into_iter().map(at_distance));
        Ok(estimands)
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let options = &task.options;
        let design = Arc::new(Design::read(&task.known, task.window)?);
        let read_step = |family| {
            Ok(match self.method {
                Method::PoissonLikelihood | Method::MinimumContrast => {
                    ClusterStep::by_contrast(options, family, &design)?
                }
                Method::CompositeLikelihood => {
                    ClusterStep::by_pairs(family, PairLikelihood::composite(options, search_limits(options, family)?))
                }
                Method::PalmLikelihood => {
                    ClusterStep::by_pairs(family, PairLikelihood::palm(options, search_limits(options, family)?)?)
                }
            })
        };
        let step = self.family(&task.known, options)?.map(read_step).transpose()?;
        match step {
            Some(step) if self.method != Method::PoissonLikelihood => {
                let report = Report { distances: reported_distances(options)?, has_errors: options.flag("sandwich")? };
                if report.has_errors && step.fits_intercept() {
                    return Err(Invalid::new("sandwich", "`sandwich` needs the Poisson likelihood's `intercept`"));
                }
                Ok(Box::new(move |data, _| fit_all(&design, &step, &report, data).unwrap_or_else(|failure| failure)))
            }
            _ => Ok(Box::new(move |data, _| {
                fit_coefficients(&design, step.as_ref(), data).unwrap_or_else(|failure| failure)
            })),
        }
    }
}

/// Clusters have one mean size only where the intensity is constant.
fn has_cluster_size(family: Family, is_stationary: bool) -> bool {
    is_stationary && matches!(family, Family::NeymanScott(_))
}

fn reported_distances(options: &Values) -> Result<Vec<f64>, Invalid> {
    options.get("distances").map_or(Ok(Vec::new()), |_| read_distances(options))
}

/// Gives standard errors to the coefficients that have an influence.
fn add_errors(
    fit: &mut Fit,
    fitted: &IntensityFit,
    influences: &[Option<Influence>],
    data: &Data,
    clustering: Option<Clustering>,
    exposure: &Exposure,
) {
    let determined: Vec<&Influence> = influences.iter().flatten().collect();
    let errors = standard_errors(&fitted.intensity, &determined, data.rows(), clustering, exposure);
    let estimates = fit.estimates.iter_mut().zip(influences).filter(|(_, influence)| influence.is_some());
    estimates.zip(errors).for_each(|((estimate, _), error)| estimate.se = error);
}

/// The fit of `poisson-likelihood`. Without a second `step`, the points are taken as independent.
fn fit_coefficients(design: &Arc<Design>, step: Option<&ClusterStep>, data: &Data) -> Result<Fit, Fit> {
    let fitted = IntensityFit::new(design, data)?;
    let influences = fitted.influences();
    let mut fit = fitted.to_fit(&influences, data).with_log_likelihood(fitted.log_likelihood);
    let Some(step) = step else {
        add_errors(&mut fit, &fitted, &influences, data, None, &Exposure::default());
        return Ok(fit);
    };
    match step.fit(&fitted, data) {
        Ok(PairFit { maximum, .. }) => {
            add_errors(&mut fit, &fitted, &influences, data, Some(step.family.at(&maximum.point)), &step.exposure);
            let clusters = step.with_status(Fit::new([]), &maximum, [&[], &[]]);
            if let Some(message) = clusters.message {
                add_caveat(&mut fit, clusters.status, &format!("the standard errors rest on a fit in which {message}"));
            }
        }
        Err(failure) => {
            let cause = failure.message.unwrap_or_default();
            add_caveat(&mut fit, Status::Boundary, &format!("there are no standard errors, as {cause}"));
        }
    }
    Ok(fit)
}

/// What a fit of the clustering reports besides its parameters.
struct Report {
    /// Where the fitted pair correlation is wanted.
    distances: Vec<f64>,
    has_errors: bool,
}

/// The fit of the other estimators, in the order of their estimands.
fn fit_all(design: &Arc<Design>, step: &ClusterStep, report: &Report, data: &Data) -> Result<Fit, Fit> {
    let mut fitted = IntensityFit::new(design, data)?;
    let PairFit { maximum, intercept_shift } = step.fit(&fitted, data)?;
    fitted.intensity.level += intercept_shift;
    let clustering = step.family.at(&maximum.point);
    let influences = fitted.influences();
    let mut fit = fitted.to_fit(&influences, data);
    if report.has_errors {
        add_errors(&mut fit, &fitted, &influences, data, Some(clustering), &step.exposure);
    }
    let first = fit.estimates.len();
    let mut of_amount = vec![first];
    let mut values = vec![clustering.amount, clustering.scale];
    if has_cluster_size(step.family, design.is_stationary()) {
        of_amount.push(first + values.len());
        values.push(exp(fitted.intensity.level) / clustering.amount);
    }
    // The curve is determined even where the parameters that give it are not.
    values.extend(expected(Statistic::PairCorrelation, Some(clustering), &report.distances));
    fit.estimates.extend(values.into_iter().map(Estimate::new));
    Ok(step.with_status(fit, &maximum, [&of_amount, &[first + 1]]))
}
