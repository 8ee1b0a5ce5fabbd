//! A manifest, resolved.

use std::sync::Arc;
use std::time::Duration;

use quadrat_core::{Kind, Model, ModelInfo, Range, Result, Value, Values};
use quadrat_table::ReadOptions;

use crate::bootstrap::Start;
use crate::named_files::FileContents;
use crate::record::{
    DATA_METHOD, Layout, Limit, MethodRecord, Published, ScenarioRecord, ScriptRecord, SourceSnapshot, Until,
};
use crate::settings::Settings;
use crate::{Duplicates, Method, Overrides, Program, Record, Scenario, Sources, unknown};

/// The columns of the estimates and of the summary. A parameter with such a name gets a prefix there.
const FIXED_COLUMNS: [&str; 22] = [
    "scenario",
    "replicate",
    "window",
    "method",
    "parameter",
    "at",
    "truth",
    "estimate",
    "se",
    "lower",
    "upper",
    "p_value",
    "status",
    "message",
    "seconds",
    "measure",
    "reference",
    "value",
    "mcse",
    "used",
    "at_limit",
    "failed",
];

/// What simulates the data.
#[derive(Clone)]
pub enum ModelSpec {
    BuiltIn { model: Arc<dyn Model>, info: Arc<ModelInfo> },
    Program(Program),
}

impl ModelSpec {
    pub fn name(&self) -> String {
        match self {
            Self::BuiltIn { info, .. } => info.name.to_owned(),
            Self::Program(program) => program.name(),
        }
    }

    pub fn is_built_in(&self) -> bool {
        matches!(self, Self::BuiltIn { .. })
    }

    pub fn info(&self) -> Option<&ModelInfo> {
        if let Self::BuiltIn { info, .. } = self { Some(info) } else { None }
    }

    pub(crate) fn settings(&self) -> Settings<'_> {
        Settings(self.info().map(|info| &info.parameters[..]))
    }

    /// What a window may be.
    pub fn window_kind(&self) -> Kind {
        self.info().map_or(Kind::Number(Range::POSITIVE), |info| info.window.kind.clone())
    }
}

/// The manifest's `data`.
#[derive(Clone, Debug, Default)]
pub struct Observed {
    /// A key of [`Sources::files`].
    pub file: Option<String>,
    pub options: ReadOptions,
    pub duplicates: Duplicates,
}

/// Scenarios and methods are named by their places in its lists.
#[derive(Clone)]
pub struct Study {
    pub name: String,
    pub title: Option<String>,
    pub seed: u64,
    pub common_random_numbers: bool,
    pub level: f64,
    pub timeout: Option<Duration>,
    pub model: ModelSpec,
    /// Whether the model can cut a data set down. Of a script, only its interpreter can tell.
    pub has_restrict: bool,
    /// The names of the model script's functions that give true values for a data set, and scores for a fit.
    pub truth_of_data: Option<String>,
    pub score: Option<String>,
    pub scripts: ScriptRecord,
    pub methods: Vec<Method>,
    pub scenarios: Vec<Scenario>,
    pub until: Option<Until>,
    pub data: Observed,
    pub sources: Sources,
    pub overrides: Overrides,
    /// Doubts that do not stop a run.
    pub warnings: Vec<String>,
    pub(crate) reference: Option<String>,
    pub(crate) varying: Vec<String>,
    pub(crate) checks: Vec<Limit>,
    pub published: Option<Published>,
    /// The observed data that simulations start from, in a bootstrap.
    pub(crate) start: Option<Arc<Start>>,
    pub(crate) layout: Layout,
    pub(crate) contents: FileContents,
}

impl Study {
    /// A scenario's parameters as the model gets them.
    pub fn parameters(&self, scenario: usize) -> Values {
        self.with_contents(self.model.settings(), &self.scenarios[scenario].values)
    }

    /// A method's options in a scenario, as the estimator gets them.
    pub fn options(&self, scenario: usize, method: usize) -> Values {
        self.with_contents(self.methods[method].settings(), &self.scenarios[scenario].setups[method].options)
    }

    /// A scenario's windows; one absent window if it has none.
    pub fn windows(&self, scenario: usize) -> impl Iterator<Item = Option<f64>> {
        let windows = &self.scenarios[scenario].windows;
        windows.iter().copied().map(Some).chain(windows.is_empty().then_some(None))
    }

    /// Whether the method is fitted in this window of the scenario.
    pub fn applies(&self, scenario: usize, method: usize, window: Option<f64>) -> bool {
        let only = self.scenarios[scenario].setups[method].windows.as_ref();
        only.zip(window).is_none_or(|(only, window)| only.iter().any(|(listed, _)| *listed == window))
    }

    /// The window and method of each of a replicate's fits.
    pub fn fits(&self, scenario: usize) -> impl Iterator<Item = (Option<f64>, usize)> {
        let all = self.windows(scenario).flat_map(|window| (0..self.methods.len()).map(move |method| (window, method)));
        all.filter(move |&(window, method)| self.applies(scenario, method, window))
    }

    /// The scenario with this label; the first, if none is named.
    pub fn find_scenario(&self, label: Option<&str>) -> Result<usize> {
        let Some(label) = label else { return Ok(0) };
        let labels: Vec<&str> = self.scenarios.iter().map(|scenario| &scenario.label[..]).collect();
        labels.iter().position(|known| *known == label).ok_or_else(|| unknown("scenario", label, &labels))
    }

    pub(crate) fn has_statistics(&self) -> bool {
        self.model.info().is_some_and(|info| !info.statistics.is_empty())
    }

    pub(crate) fn varying_columns(&self) -> Vec<String> {
        let column =
            |path: &String| if FIXED_COLUMNS.contains(&&path[..]) { format!("parameter.{path}") } else { path.clone() };
        self.varying.iter().map(column).collect()
    }

    /// What a results folder records, with every identity worked out.
    pub fn record(&self) -> Record {
        let mut fixed = self.scenarios[0].values.clone();
        self.varying.iter().for_each(|path| fixed.remove(path));
        let method = |method: &Method| MethodRecord {
            label: method.label.clone(),
            estimator: method.estimator_name(),
            options: method.given.options.clone(),
            is_program: !matches!(method.implementation, crate::Implementation::BuiltIn { .. }),
        };
        let statistics =
            MethodRecord { label: DATA_METHOD.into(), estimator: DATA_METHOD.into(), ..MethodRecord::default() };
        let scenario = |(index, scenario): (usize, &Scenario)| ScenarioRecord {
            label: scenario.label.clone(),
            values: self.varying.iter().map(|path| scenario.values.get(path).cloned().unwrap_or(Value::Null)).collect(),
            replicates: scenario.replicates,
            open: self.until.as_ref().is_some_and(|until| until.min < until.max),
            cells: self.cells(index),
        };
        let origin = self.sources.origin.to_str().filter(|_| self.has_programs()).map(String::from);
        let manifest = self.sources.origin.join(self.sources.manifest.path.file_name().unwrap_or_default());
        Record {
            name: self.name.clone(),
            title: self.title.clone(),
            model: self.model.name(),
            window_name: self.model.info().map_or("window", |info| info.window.name).to_owned(),
            seed: self.seed,
            common_random_numbers: self.common_random_numbers,
            level: self.level,
            fixed,
            varying: self.varying_columns(),
            methods: self.methods.iter().map(method).chain(self.has_statistics().then_some(statistics)).collect(),
            reference: self.reference.clone(),
            scenarios: self.scenarios.iter().enumerate().map(scenario).collect(),
            until: self.until.clone(),
            checks: self.checks.clone(),
            published: self.published.clone(),
            layout: self.layout.clone(),
            versions: [("quadrat".to_owned(), env!("CARGO_PKG_VERSION").to_owned())].into(),
            cautions: Vec::new(),
            scripts: self.scripts.clone(),
            manifest_path: manifest.to_str().map(String::from),
            sources: Some(SourceSnapshot { replicates: self.overrides.replicates, origin, ..self.sources.snapshot() }),
        }
    }
}
