//! The model `thomas`: Gaussian clusters about Poisson parents, thinned by a covariate if there is one (Shimatani).

mod clusters;
mod contrast;
mod covariate;
mod curves;
mod diagnostics;
mod distances;
mod neighbourhood;
mod palm;
mod palm_likelihood;
mod pattern;
mod poisson;
mod search;
mod simulate;
mod survival;
#[cfg(test)]
mod tests;
mod window;

use clusters::Clusters;
use covariate::{Covariate, Thinning};
use curves::Statistic;
use distances::LENGTH;
use pattern::{data_of, points};
use quadrat_core::{
    ColumnInfo, ColumnKind, Data, Diagnostic, Estimand, Estimator, Figure, Invalid, Kind, Model, ModelInfo, Models,
    Range, Rng, RowProblem, Setting, Simulated, Simulator, SummaryFunction, Values,
};
use quadrat_spatial::{Region, duplicate_points, points_outside};

pub fn register(models: &mut Models) {
    models.add(Thomas);
}

struct Thomas;

impl Model for Thomas {
    fn info(&self) -> ModelInfo {
        let point_count = Kind::Integer(Range::between(1.0, 1e8));
        ModelInfo::new("thomas", 1, "Gaussian clusters of points, optionally thinned by a covariate (Shimatani)")
            .parameters([
                Setting::number("mu", Range::POSITIVE, "parents per unit area"),
                Setting::number("nu", Range::POSITIVE, "mean number of offspring of a parent, before thinning"),
                Setting::number("sigma", LENGTH, "standard deviation of an offspring's step along each axis"),
                Setting::new("region", Region::kind(), "where points are seen; if absent, the window's square")
                    .optional(),
                Setting::new("covariate", Covariate::kind(), "f, which turns thinning on").optional(),
                Setting::number("slope", Range::ANY, "a point survives with 1/(1 + exp(slope f + intercept))")
                    .optional(),
                Setting::number("intercept", Range::ANY, "see `slope`").optional(),
                Setting::new("max_points", point_count, "the most points to expect before thinning")
                    .default(1e7)
                    .limit(),
            ])
            .window(Setting::number("side", LENGTH, "the side of the square that is seen"))
            .columns(["x", "y"].map(|name| ColumnInfo::new(name, ColumnKind::Number)))
            .statistics(["points"])
    }

    fn simulator(&self, parameters: &Values, window: f64) -> Result<Simulator, Invalid> {
        let process = simulate::Process::read(parameters, window)?;
        Ok(Box::new(move |rng| Ok(Simulated::whole(process.simulate(rng)))))
    }

    fn restrict(&self, data: &Data, parameters: &Values, window: f64) -> Data {
        let region = window::observed_region(parameters, window);
        data_of(points(data).filter(|&point| region.as_ref().is_ok_and(|region| region.contains(point))))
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
        Some(statistic.expected(Clusters::read(parameters).ok()?, estimand.at?))
    }

    fn statistics(&self, data: &Data, _window: f64) -> Vec<f64> {
        vec![data.rows() as f64]
    }

    fn default_window(&self, parameters: &Values, _observed: Option<&Data>) -> Option<f64> {
        parameters.get("region")?;
        // A faulty region gets a window too, so that its own fault is the one reported.
        Some(Region::read(parameters, "region").map_or(1.0, |region| window::longer_side(&region)))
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
        let x = data.numbers("x");
        let y = data.numbers("y");
        let mut problems = match window::observed_region(parameters, window) {
            Ok(region) => points_outside(&region, x, y),
            Err(invalid) => vec![RowProblem::new([], invalid.message)],
        };
        problems.extend(duplicate_points(x, y, |_| ()));
        problems
    }

    fn arrange(&self, data: Data) -> Data {
        data_of(pattern::sorted(points(&data).collect()))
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
