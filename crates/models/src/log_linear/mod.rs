//! The models `poisson`, `neyman-scott` and `log-gaussian-cox`: one log-linear intensity, with three kinds of
//! clustering. The parameters are those of spatstat's `kppm`.

mod assumption;
mod cluster_step;
mod covariates;
mod design;
mod diagnostics;
mod envelope;
mod estimators;
mod exposure;
mod field;
mod intensity;
mod pair_likelihood;
mod poisson;
mod sandwich;
mod simulate;
#[cfg(test)]
mod tests;

use assumption::Process;
use covariates::{Covariate, INTERCEPT};
use estimators::{CLUSTER_SIZE, Method, TwoStep};
use field::GaussianField;
use intensity::Intensity;
use quadrat_core::{
    Data, Diagnostic, Estimand, Estimator, Figure, Invalid, Kind, Model, ModelInfo, Models, Range, Rng, RowProblem,
    Setting, Simulator, SummaryFunction, Values,
};
use quadrat_numeric::math::exp;
use quadrat_spatial::Region;
use simulate::Simulation;

use crate::point_pattern::curves::Statistic;
use crate::point_pattern::distances::LENGTH;
use crate::point_pattern::family::expected;
use crate::point_pattern::kernel::Kernel;
use crate::point_pattern::search::MAX_VARIANCE;
use crate::point_pattern::{pattern, window};

pub fn register(models: &mut Models) {
    models.add(Process::Poisson);
    models.add(Process::NeymanScott);
    models.add(Process::LogGaussianCox);
}

impl Process {
    fn clustering_settings(self) -> Vec<Setting> {
        match self {
            Self::Poisson => Vec::new(),
            Self::NeymanScott => vec![
                Setting::new(
                    "kernel",
                    Kind::Choice(Kernel::ALL.map(Kernel::name).to_vec()),
                    "the law of an offspring's step",
                )
                .default(Kernel::Thomas.name()),
                Setting::number("kappa", Range::between(1e-60, 1e60), "parents per unit area"),
                Setting::number("scale", LENGTH, "the step's standard deviation, the disc's radius, or Cauchy's scale"),
            ],
            Self::LogGaussianCox => vec![
                field::covariance_setting().default("exponential"),
                // A fit at the limit of its search may lie a rounding error beyond it.
                Setting::number("var", Range::between(0.0, 2.0 * MAX_VARIANCE), "the variance of the field"),
                Setting::number("scale", LENGTH, "the distance at which the field's correlation is 1/e"),
                field::cell_setting(),
            ],
        }
    }
}

impl Model for Process {
    fn info(&self) -> ModelInfo {
        let doc = match self {
            Self::Poisson => "independent points with a log-linear intensity",
            Self::NeymanScott => "Thomas, Matérn or Cauchy clusters of points with a log-linear intensity",
            Self::LogGaussianCox => "points whose log-linear intensity is multiplied by a log Gaussian field",
        };
        let number = || Kind::Number(Range::between(-1e100, 1e100));
        let coefficients = Kind::map(Kind::Either(vec![number(), Kind::map(number())]));
        let mut parameters = vec![
            Setting::new("beta", coefficients, "the log intensity's `intercept`, and each covariate's coefficient"),
            Setting::new("covariates", Kind::map(Covariate::kind()), "each under a name of your choice").optional(),
        ];
        parameters.extend(self.clustering_settings());
        parameters.extend([window::region_setting(), pattern::max_points_setting()]);
        pattern::described(ModelInfo::new(self.name(), 1, doc).parameters(parameters))
    }

    fn simulator(&self, parameters: &Values, window: f64) -> Result<Simulator, Invalid> {
        let intensity = Intensity::read(parameters, window)?;
        let cell = match self {
            Self::LogGaussianCox => {
                Some(GaussianField::read(parameters, "", intensity.design.region.bounds())?.lattice.cell)
            }
            _ => None,
        };
        let simulation =
            Simulation::new(intensity, self.clustering(parameters)?, cell, parameters.number("max_points")?)?;
        Ok(Box::new(move |rng| simulation.run(rng)))
    }

    fn restrict(&self, data: &Data, parameters: &Values, window: f64) -> Data {
        window::restrict(data, parameters, window)
    }

    fn observed_parameters(&self, mut parameters: Values, window: f64) -> Values {
        let names: Vec<String> = covariates::names(&parameters).into_iter().map(str::to_owned).collect();
        names.iter().for_each(|name| covariates::spell_out(&mut parameters, name));
        window::with_observed_region(parameters, window)
    }

    fn estimators(&self) -> Vec<Box<dyn Estimator>> {
        let two_step = Method::ALL.map(|method| Box::new(TwoStep { process: *self, method }) as Box<dyn Estimator>);
        two_step.into_iter().chain([Box::new(envelope::EnvelopeTest(*self)) as Box<dyn Estimator>]).collect()
    }

    /// κ, the clusters' size and the field's variance mean the same under any kernel or covariance. A scale does not,
    /// so another family's has no true value.
    fn truth(&self, estimand: &Estimand, parameters: &Values, _window: f64) -> Option<f64> {
        let clustering = self.clustering(parameters).ok()?;
        match (estimand.name.as_str(), self) {
            ("kappa", Self::NeymanScott) | ("var", Self::LogGaussianCox) => Some(clustering?.amount),
            ("var", Self::Poisson) => Some(0.0),
            (CLUSTER_SIZE, Self::NeymanScott) => Some(exp(parameters.number(INTERCEPT).ok()?) / clustering?.amount),
            (name, _) if name == Statistic::PairCorrelation.estimand() => {
                expected(Statistic::PairCorrelation, clustering, &[estimand.at?]).pop()
            }
            _ => None,
        }
    }

    fn statistics(&self, data: &Data, _window: f64) -> Vec<f64> {
        vec![data.rows() as f64]
    }

    fn default_window(&self, parameters: &Values, _observed: Option<&Data>) -> Option<f64> {
        window::default_window(parameters)
    }

    fn warnings(&self, parameters: &Values) -> Vec<String> {
        let Ok(region) = Region::read(parameters, "region") else { return Vec::new() };
        let of_raster = |name| covariates::raster_warnings(parameters, name, &region);
        let mut warnings = Vec::from_iter(covariates::names(parameters).into_iter().flat_map(of_raster));
        if *self == Self::LogGaussianCox {
            warnings
                .extend(GaussianField::read(parameters, "", region.bounds()).ok().and_then(|field| field.coarseness()));
        }
        warnings
    }

    fn check_data(&self, data: &Data, parameters: &Values, window: f64) -> Vec<RowProblem> {
        window::check_points(data, parameters, window)
    }

    fn arrange(&self, data: Data) -> Data {
        pattern::arranged(&data)
    }

    fn picture(&self, data: &Data, parameters: &Values, window: f64) -> Option<Figure> {
        diagnostics::map(data, parameters, window).ok()
    }

    fn summary_functions(
        &self,
        observed: &Data,
        parameters: &Values,
        window: f64,
    ) -> Result<Vec<SummaryFunction>, Invalid> {
        diagnostics::summary_functions(observed, parameters, window)
    }

    fn diagnostics(
        &self,
        observed: &Data,
        parameters: &Values,
        window: f64,
        _rng: &mut Rng,
    ) -> Result<Vec<Diagnostic>, Invalid> {
        diagnostics::of_fit(*self, observed, parameters, window)
    }
}
