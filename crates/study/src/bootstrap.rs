//! A study of observed data: it simulates at their fitted values, and stores the curves that test the fit.

use std::sync::Arc;

use quadrat_core::{
    Data, Error, Estimand, Estimate, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Kind, Model, Result, Setting,
    Simulator, Status, SummaryFunction, Task, Value, Values,
};
use quadrat_table::ColumnRequest;
use serde::{Deserialize, Serialize};

use crate::load::Reader;
use crate::methods::Setup;
use crate::problems::Span;
use crate::record::CURVES_METHOD;
use crate::settings::Assignment;
use crate::{Id, Implementation, Method, ModelSpec, Sources, Study};

/// What the fit to observed data decides. It travels among the study's sources, so workers and tasks have it too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FittedValues {
    /// Each estimated parameter's dotted path, with its estimate.
    pub estimates: Vec<(String, f64)>,
    /// The paths of those that have no estimate, as they have no effect at the others'.
    #[serde(default)]
    pub idle: Vec<String>,
    /// What the data cover.
    pub window: Option<f64>,
    /// A hash of the data, whatever the file's format and order of rows.
    pub data: Id,
}

impl FittedValues {
    /// Its key in [`Sources::files`].
    pub const FILE: &str = ".quadrat/fitted.json";

    pub(crate) fn find(sources: &Sources) -> Result<Option<Self>> {
        let read = |file: &crate::SourceFile| {
            serde_json::from_slice(&file.bytes).map_err(|cause| Error::unreadable(&file.path, cause))
        };
        sources.files.get(Self::FILE).map(read).transpose()
    }

    pub(crate) fn assignments(&self) -> Vec<Assignment> {
        self.estimates
            .iter()
            .map(|(path, value)| Assignment { path: path.clone(), value: Value::Number(*value) })
            .collect()
    }
}

impl Study {
    /// Whether it names observed data that are yet to be fitted. Until then it has no true values to simulate at.
    pub fn awaits_fit(&self) -> bool {
        self.data.file.is_some() && !self.sources.files.contains_key(FittedValues::FILE)
    }

    /// What simulates the replicates of a built-in `model`.
    pub fn simulator(&self, model: &dyn Model, parameters: &Values, window: f64) -> Result<Simulator, Invalid> {
        let given = self.start.as_ref().map(|start| model.simulator_given(&start.data, parameters, window));
        given.transpose()?.flatten().map_or_else(|| model.simulator(parameters, window), Ok)
    }
}

/// The observed data, where the replicates start as they do.
pub(crate) struct Start {
    data: Data,
    pub id: Id,
}

impl Reader {
    /// Gives the study its start, and the method that stores each replicate's summary functions, if the model has any.
    pub(crate) fn add_observed(&mut self, study: &mut Study, span: Span) -> Option<()> {
        let fitted = self.fitted.as_ref()?;
        let ModelSpec::BuiltIn { model, info } = &study.model else { return None };
        let file = &self.sources.files[study.data.file.as_ref()?];
        let window = fitted.window?;
        let wanted: Vec<ColumnRequest> = info.columns.iter().map(|&column| column.into()).collect();
        let loaded = quadrat_table::read_bytes(&file.path, &file.bytes, &wanted, &study.data.options);
        let data = loaded.map_err(|error| self.problems.add(span, error.message)).ok()?.data;
        let parameters = study.parameters(0);
        let kept = study.data.duplicates.kept_rows(model.as_ref(), &data, &parameters, window);
        let observed = model.arrange(data.select(&kept));
        study.start = info.starts_as_observed.then(|| Arc::new(Start { data: observed.clone(), id: fitted.data }));
        let curves = Curves { model: model.clone(), observed, parameters, window };
        if curves.functions().is_ok_and(|functions| functions.is_empty()) {
            return None;
        }
        let given = Setup {
            options: Values::from_iter([("data", fitted.data.to_string().as_str().into())]),
            windows: Some(vec![(window, span)]),
            ..Setup::default()
        };
        let scenario = &mut study.scenarios[0];
        scenario.setups = scenario.setups.iter().cloned().chain([given.clone()]).collect();
        let implementation = Implementation::BuiltIn { info: curves.info(), estimator: Arc::new(curves) };
        study.methods.push(Method {
            label: CURVES_METHOD.into(),
            implementation,
            estimates: Vec::new(),
            terms: Vec::new(),
            fails_on_warning: false,
            given,
            span,
        });
        Some(())
    }
}

/// The model's summary functions as an estimator, so that they are seeded, stored and shared out like any fit.
struct Curves {
    model: Arc<dyn Model>,
    observed: Data,
    parameters: Values,
    window: f64,
}

impl Curves {
    fn functions(&self) -> Result<Vec<SummaryFunction>, Invalid> {
        self.model.summary_functions(&self.observed, &self.parameters, self.window)
    }
}

impl Estimator for Curves {
    fn info(&self) -> EstimatorInfo {
        EstimatorInfo::new("summary-functions", 1, "the curves that test a fit").options([Setting::new(
            "data",
            Kind::Text,
            "a hash of the observed data",
        )])
    }

    fn estimands(&self, _parameters: &Values, _options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok(self
            .functions()?
            .iter()
            .flat_map(|function| function.at.iter().map(|&at| Estimand::derived(&function.name).at(at)))
            .collect())
    }

    fn prepare(&self, _task: &Task) -> Result<Fitter, Invalid> {
        let functions = self.functions()?;
        // Where the replicates are such data already, none need be drawn here.
        let given = match self.model.info().starts_as_observed {
            true => None,
            false => self.model.simulator_given(&self.observed, &self.parameters, self.window)?,
        };
        Ok(Box::new(move |data, rng| {
            let curves = |data| {
                Fit::new(Vec::from_iter(
                    functions.iter().flat_map(|function| (function.compute)(data)).map(Estimate::new),
                ))
            };
            match &given.as_ref().map(|simulator| simulator(rng)) {
                None => curves(data),
                Some(Err(cause)) => Fit::failed(Status::Error, cause),
                Some(Ok(simulated)) => match &simulated.runaway {
                    Some((_, reason)) => Fit::failed(Status::Runaway, reason),
                    None => curves(&simulated.data),
                },
            }
        }))
    }
}
