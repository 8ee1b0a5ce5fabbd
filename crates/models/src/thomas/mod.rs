//! The model `thomas`: Gaussian clusters about Poisson parents, thinned by a covariate if there is one (Shimatani).

mod clusters;
mod contrast;
mod covariate;
mod curves;
mod diagnostics;
mod neighbourhood;
mod palm;
mod palm_likelihood;
mod poisson;
mod simulate;
mod survival;
#[cfg(test)]
mod tests;

use clusters::Clusters;
use covariate::{Covariate, Thinning};
use quadrat_core::{
    Data, Diagnostic, Estimand, Estimator, Figure, Invalid, Model, ModelInfo, Models, Range, Rng, RowProblem, Setting,
    Simulated, Simulator, SummaryFunction, Values,
};
use quadrat_spatial::Region;

use crate::point_pattern::curves::Statistic;
use crate::point_pattern::distances::LENGTH;
use crate::point_pattern::pattern;
use crate::point_pattern::window;

pub fn register(models: &mut Models) {
    models.add(Thomas);
}

struct Thomas;

impl Model for Thomas {
    fn info(&self) -> ModelInfo {
        let info =
            ModelInfo::new("thomas", 1, "Gaussian clusters of points, optionally thinned by a covariate (Shimatani)")
                .parameters([
                    Setting::number("mu", Range::POSITIVE, "parents per unit area"),
                    Setting::number("nu", Range::POSITIVE, "mean number of offspring of a parent, before thinning"),
                    Setting::number("sigma", LENGTH, "standard deviation of an offspring's step along each axis"),
                    window::region_setting(),
                    Setting::new("covariate", Covariate::kind(), "f, which turns thinning on").optional(),
                    Setting::number("slope", Range::ANY, "a point survives with 1/(1 + exp(slope f + intercept))")
                        .optional(),
                    Setting::number("intercept", Range::ANY, "see `slope`").optional(),
                    pattern::max_points_setting(),
                ]);
        pattern::described(info)
    }

    fn simulator(&self, parameters: &Values, window: f64) -> Result<Simulator, Invalid> {
        let process = simulate::Process::read(parameters, window)?;
        Ok(Box::new(move |rng| Ok(Simulated::whole(process.simulate(rng)))))
    }

    fn restrict(&self, data: &Data, parameters: &Values, window: f64) -> Data {
        window::restrict(data, parameters, window)
    }

    fn observed_parameters(&self, parameters: Values, window: f64) -> Values {
        window::with_observed_region(parameters, window)
    }

    fn estimators(&self) -> Vec<Box<dyn Estimator>> {
        vec![
            Box::new(palm::PalmLikelihood),
            Box::new(contrast::MinimumContrast),
            Box::new(poisson::PoissonLikelihood),
            Box::new(Statistic::K),
            Box::new(Statistic::PairCorrelation),
        ]
    }

    fn truth(&self, estimand: &Estimand, parameters: &Values, _window: f64) -> Option<f64> {
        if estimand.name == poisson::INTENSITY {
            return Some(parameters.number("mu").ok()? * parameters.number("nu").ok()?);
        }
        let statistic = Statistic::ALL.into_iter().find(|statistic| statistic.estimand() == estimand.name)?;
        Some(Clusters::read(parameters).ok()?.expected(statistic, estimand.at?))
    }

    fn statistics(&self, data: &Data, _window: f64) -> Vec<f64> {
        vec![data.rows() as f64]
    }

    fn default_window(&self, parameters: &Values, _observed: Option<&Data>) -> Option<f64> {
        window::default_window(parameters)
    }

    fn warnings(&self, parameters: &Values) -> Vec<String> {
        let covariate = |region| Covariate::read_covering(parameters, &region).ok()?;
        let mut warnings = Vec::from_iter(
            Region::read(parameters, "region").ok().and_then(covariate).and_then(|covariate| covariate.note()),
        );
        let Ok(Some(thinning)) = Thinning::read(parameters) else { return warnings };
        let [low, high] = thinning.covariate.range().map(|value| thinning.coefficients.survival(value));
        if thinning.coefficients.slope != 0.0 && (high - low).abs() < 0.02 * high.max(low) {
            warnings.push(format!(
                "survival is about {low:.2} everywhere, so `slope` and `intercept` can hardly be estimated"
            ));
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
        diagnostics::of_fit(observed, parameters, window)
    }
}
