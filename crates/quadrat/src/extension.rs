//! A model with one more estimator than it came with.

use std::sync::Arc;

use quadrat_core::{
    Data, Diagnostic, Error, Estimand, Estimator, EstimatorInfo, Figure, Fit, Fitter, Invalid, Model, ModelInfo,
    Models, Result, Rng, RowProblem, Simulator, SummaryFunction, Task, Values,
};

/// An estimator that a program adds to the model of this name.
#[derive(Clone)]
pub struct AddedEstimator {
    pub model: String,
    pub estimator: Arc<dyn Estimator>,
}

impl AddedEstimator {
    pub fn add_to(&self, models: &mut Models) -> Result<()> {
        let name = self.estimator.info().name;
        let Some(model) = models.get(&self.model).cloned() else {
            let known = Vec::from_iter(models.iter().map(|model| model.info().name));
            let cause = quadrat_study::unknown("model", &self.model, &known);
            return Err(Error::input(format!("cannot add the estimator `{name}`: {cause}")));
        };
        // Stored fits are found by an estimator's name, so one of the same name would be given the other's fits.
        if model.estimators().iter().any(|other| other.info().name == name) {
            return Err(Error::input(format!(
                "the model `{}` already has an estimator `{name}`; give yours another name",
                self.model
            )));
        }
        models.add(ExtendedModel { model, added: self.clone() });
        Ok(())
    }
}

#[deny(clippy::missing_trait_methods, reason = "a default would hide the estimator's own method")]
impl Estimator for AddedEstimator {
    fn info(&self) -> EstimatorInfo {
        self.estimator.info()
    }

    fn estimands(&self, parameters: &Values, options: &Values) -> Result<Vec<Estimand>, Invalid> {
        self.estimator.estimands(parameters, options)
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        self.estimator.prepare(task)
    }

    fn subsets(&self, data: &Data, options: &Values) -> Vec<(String, Data)> {
        self.estimator.subsets(data, options)
    }

    fn advice(&self, fit: &Fit) -> Option<String> {
        self.estimator.advice(fit)
    }
}

/// It keeps the model's name and revision, so its data and the stored fits of the other estimators stay the same.
struct ExtendedModel {
    model: Arc<dyn Model>,
    added: AddedEstimator,
}

#[deny(clippy::missing_trait_methods, reason = "a default would hide the model's own method")]
impl Model for ExtendedModel {
    fn estimators(&self) -> Vec<Box<dyn Estimator>> {
        let mut estimators = self.model.estimators();
        estimators.push(Box::new(self.added.clone()));
        estimators
    }

    fn info(&self) -> ModelInfo {
        self.model.info()
    }

    fn simulator(&self, parameters: &Values, window: f64) -> Result<Simulator, Invalid> {
        self.model.simulator(parameters, window)
    }

    fn restrict(&self, data: &Data, parameters: &Values, window: f64) -> Data {
        self.model.restrict(data, parameters, window)
    }

    fn observed_parameters(&self, parameters: Values, window: f64) -> Values {
        self.model.observed_parameters(parameters, window)
    }

    fn truth(&self, estimand: &Estimand, parameters: &Values, window: f64) -> Option<f64> {
        self.model.truth(estimand, parameters, window)
    }

    fn statistics(&self, data: &Data, window: f64) -> Vec<f64> {
        self.model.statistics(data, window)
    }

    fn default_window(&self, parameters: &Values, observed: Option<&Data>) -> Option<f64> {
        self.model.default_window(parameters, observed)
    }

    fn warnings(&self, parameters: &Values) -> Vec<String> {
        self.model.warnings(parameters)
    }

    fn check_data(&self, data: &Data, parameters: &Values, window: f64) -> Vec<RowProblem> {
        self.model.check_data(data, parameters, window)
    }

    fn arrange(&self, data: Data) -> Data {
        self.model.arrange(data)
    }

    fn picture(&self, data: &Data, parameters: &Values, window: f64) -> Option<Figure> {
        self.model.picture(data, parameters, window)
    }

    fn summary_functions(
        &self,
        observed: &Data,
        parameters: &Values,
        window: f64,
    ) -> Result<Vec<SummaryFunction>, Invalid> {
        self.model.summary_functions(observed, parameters, window)
    }

    fn simulator_given(&self, observed: &Data, parameters: &Values, window: f64) -> Result<Option<Simulator>, Invalid> {
        self.model.simulator_given(observed, parameters, window)
    }

    fn diagnostics(
        &self,
        observed: &Data,
        parameters: &Values,
        window: f64,
        rng: &mut Rng,
    ) -> Result<Vec<Diagnostic>, Invalid> {
        self.model.diagnostics(observed, parameters, window, rng)
    }
}
