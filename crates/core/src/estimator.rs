//! The trait of an estimator.

use crate::{Data, Fit, Invalid, Rng, Setting, Values};

/// An estimator made ready for one scenario and window. All threads share it.
pub type Fitter = Box<dyn Fn(&Data, &mut Rng) -> Fit + Send + Sync>;

/// A way to estimate something from a model's data.
pub trait Estimator: Send + Sync {
    /// Its name, revision and options.
    fn info(&self) -> EstimatorInfo;

    /// What it estimates, in the order of a fit's estimates.
    ///
    /// Read only the structure of `parameters` (which law, how many types): for observed data they hold no true values.
    fn estimands(&self, parameters: &Values, options: &Values) -> Result<Vec<Estimand>, Invalid>;

    /// Checks the settings and returns the function that fits one data set.
    ///
    /// Planning calls this for every scenario, so keep it cheap: build large tables on first use, in a `OnceLock`.
    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid>;

    /// Named parts of observed data, such as plots, that `quadrat fit` also fits one by one.
    fn subsets(&self, _data: &Data, _options: &Values) -> Vec<(String, Data)> {
        Vec::new()
    }

    /// What a reader of this one fit to observed data should know or do. It is shown after the fit's message.
    #[doc(hidden)]
    fn advice(&self, _fit: &Fit) -> Option<String> {
        None
    }
}

/// How an estimator presents itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EstimatorInfo {
    /// Its name in a manifest.
    pub name: &'static str,
    /// Raise it whenever the estimates change: stored rows of other revisions become stale.
    pub revision: u32,
    /// One line on what it does.
    pub doc: &'static str,
    /// Its options.
    pub options: Vec<Setting>,
}

impl EstimatorInfo {
    /// An estimator without options.
    pub fn new(name: &'static str, revision: u32, doc: &'static str) -> Self {
        Self { name, revision, doc, options: Vec::new() }
    }

    /// With these options.
    pub fn options(self, options: impl Into<Vec<Setting>>) -> Self {
        Self { options: options.into(), ..self }
    }
}

/// All that an estimator may know besides the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Task {
    /// The model's parameters, without those that this estimator estimates.
    pub known: Values,
    /// The method's options, with defaults filled in.
    pub options: Values,
    /// The window that the data cover.
    pub window: f64,
    /// The level of intervals and tests.
    pub level: f64,
}

impl Task {
    /// Withholds the true values of `estimator`'s estimands from `parameters`.
    pub fn new(
        estimator: &dyn Estimator,
        parameters: &Values,
        options: &Values,
        window: f64,
        level: f64,
    ) -> Result<Self, Invalid> {
        let mut known = parameters.clone();
        for path in estimator.estimands(parameters, options)?.iter().filter_map(|e| e.parameter.as_ref()) {
            known.remove(path);
        }
        Ok(Self { known, options: options.clone(), window, level })
    }
}

/// One thing that is estimated or tested.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimand {
    /// Its name in the column `parameter`.
    pub name: String,
    /// The argument, where it is a point of a curve.
    pub at: Option<f64>,
    /// The dotted path of the parameter that holds its true value, if one does.
    pub parameter: Option<String>,
}

impl Estimand {
    /// The parameter at this dotted path, named by the path's last step.
    pub fn parameter(path: impl Into<String>) -> Self {
        let path = path.into();
        let name = path.rsplit('.').next().unwrap_or_default().to_owned();
        Self { name, at: None, parameter: Some(path) }
    }

    /// Something that is no parameter. Its true value, if any, comes from [`Model::truth`](crate::Model::truth).
    pub fn derived(name: impl Into<String>) -> Self {
        Self { name: name.into(), at: None, parameter: None }
    }

    /// Under another name.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// At this argument of a curve.
    pub fn at(self, at: f64) -> Self {
        Self { at: Some(at), ..self }
    }
}
