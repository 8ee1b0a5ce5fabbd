//! The manifest's methods, and what a row of scenarios changes in them.

use std::sync::Arc;

use quadrat_core::{Estimator, EstimatorInfo, Kind, Values};

use crate::load::Reader;
use crate::problems::Span;
use crate::record::{CURVES_METHOD, DATA_METHOD};
use crate::settings::{Settings, map_entries, report_missing};
use crate::spelling::Spelling;
use crate::typecheck::typecheck;
use crate::yaml::{Content, Entry, Node};
use crate::{ModelSpec, Program, keys};

/// The code behind a method.
#[derive(Clone)]
pub enum Implementation {
    BuiltIn {
        estimator: Arc<dyn Estimator>,
        info: EstimatorInfo,
    },
    /// A function of the script that is the model.
    Function(String),
    /// The function `estimate` of a program of its own.
    Program(Program),
}

#[derive(Clone)]
pub struct Method {
    pub label: String,
    pub implementation: Implementation,
    /// What a script says that it estimates; empty if the manifest does not say.
    pub estimates: Vec<String>,
    /// Each name that a script returns, with the name that it stands for.
    pub terms: Vec<(String, String)>,
    /// Whether a fit that warns counts as failed.
    pub fails_on_warning: bool,
    pub(crate) given: Setup,
    pub(crate) span: Span,
}

/// How a method is set in some scenarios.
#[derive(Clone, Debug, Default)]
pub struct Setup {
    pub options: Values,
    pub spelling: Spelling,
    /// Absent: every window.
    pub windows: Option<Vec<(f64, Span)>>,
}

impl Method {
    /// The estimator's name, or the script or command.
    pub fn estimator_name(&self) -> String {
        match &self.implementation {
            Implementation::BuiltIn { info, .. } => info.name.to_owned(),
            Implementation::Function(name) => name.clone(),
            Implementation::Program(program) => program.name(),
        }
    }

    pub(crate) fn settings(&self) -> Settings<'_> {
        match &self.implementation {
            Implementation::BuiltIn { info, .. } => Settings(Some(&info.options)),
            _ => Settings(None),
        }
    }
}

impl Reader {
    pub(crate) fn methods(&mut self, node: &Node, model: &ModelSpec) -> Vec<Method> {
        let named = |item: &Node| {
            Some(Entry { key: item.text()?.to_owned(), key_span: item.span, value: Node::plain("", item.span) })
        };
        let entries: Vec<Entry> = match &node.content {
            Content::Map(entries) => entries.clone(),
            Content::List(items) => items.iter().map(named).collect::<Option<_>>().unwrap_or_default(),
            Content::Scalar { .. } => named(node).into_iter().collect(),
        };
        if entries.is_empty() {
            self.problems
                .add(node.span, "`methods` must map at least one label to a method")
                .help("for example: methods: {LABEL: {}}");
        }
        let mut methods = Vec::new();
        for entry in &entries {
            if self.labels.contains(&entry.key) {
                self.problems.add(entry.key_span, format!("the method `{}` is listed twice", entry.key));
            }
            self.labels.push(entry.key.clone());
            methods.extend(self.method(entry, model));
        }
        methods
    }

    fn method(&mut self, entry: &Entry, model: &ModelSpec) -> Option<Method> {
        let node = &entry.value;
        if entry.key == DATA_METHOD {
            self.problems.add(entry.key_span, "the method label `data` is reserved for the statistics of the data");
            return None;
        }
        if entry.key == CURVES_METHOD {
            self.problems
                .add(entry.key_span, format!("the method label `{CURVES_METHOD}` is reserved for the test of a fit"));
        }
        self.check_label(&entry.key, entry.key_span, "a method's label");
        let before = self.problems.count();
        typecheck(node, &keys::method(), &format!("methods.{}", entry.key), &mut self.problems);
        let is_sound = self.problems.count() == before;
        let named = node.get("estimator").and_then(|name| Some((name.text()?, name.span)));
        let (name, name_span) = named.unwrap_or((&entry.key, entry.key_span));
        let is_program = node.get("script").or(node.get("command")).is_some();
        let implementation = match model {
            _ if is_program => Implementation::Program(Program::read(node, &mut self.sources, &mut self.problems)?),
            ModelSpec::Program(_) => Implementation::Function(name.to_owned()),
            ModelSpec::BuiltIn { model, .. } => {
                let mut estimators = model.estimators();
                let names: Vec<_> = estimators.iter().map(|estimator| estimator.info().name).collect();
                let Some(index) = names.iter().position(|known| *known == name) else {
                    // A misspelt `estimator` key has its error already.
                    if is_sound || named.is_some() {
                        self.problems.unknown(name_span, "estimator", name, &names);
                    }
                    return None;
                };
                let estimator: Arc<dyn Estimator> = estimators.swap_remove(index).into();
                Implementation::BuiltIn { info: estimator.info(), estimator }
            }
        };
        let misplaced: &[&str] = match implementation {
            Implementation::BuiltIn { .. } => &["estimates", "terms", "warnings", "interpreter", "depends"],
            Implementation::Function(_) => &["interpreter", "depends"],
            Implementation::Program(_) => &["estimator"],
        };
        for found in misplaced.iter().filter_map(|key| node.entry(key)) {
            let relation = if is_program { "cannot go" } else { "goes only" };
            self.problems.add(found.key_span, format!("`{}` {relation} with a `script` or `command`", found.key));
        }
        let estimates = node
            .get("estimates")
            .map_or(&[][..], Node::items)
            .iter()
            .filter_map(Node::text)
            .map(String::from)
            .collect();
        let mut method = Method {
            label: entry.key.clone(),
            implementation,
            estimates,
            terms: self.terms(node.get("terms")),
            fails_on_warning: node.get("warnings").and_then(Node::text) == Some("fail"),
            given: Setup::default(),
            span: entry.key_span,
        };
        method.given = self.setup(&method, node.get("options"), node.get("windows"), model);
        Some(method)
    }

    fn terms(&mut self, node: Option<&Node>) -> Vec<(String, String)> {
        let mut terms: Vec<(String, String)> = Vec::new();
        for entry in node.map_or(&[][..], |node| map_entries(node, "terms", &mut self.problems)) {
            match entry.value.text().filter(|_| !entry.value.is_null()) {
                Some(name) if terms.iter().all(|(_, other)| other != name) => {
                    terms.push((entry.key.clone(), name.to_owned()))
                }
                Some(name) => drop(self.problems.add(entry.value.span, format!("two terms are renamed to `{name}`"))),
                None => drop(
                    self.problems
                        .add(entry.key_span, format!("the term `{}` needs the name that it stands for", entry.key)),
                ),
            }
        }
        terms.sort();
        terms
    }

    /// The method's own setup, changed by `options` and `windows`.
    fn setup(&mut self, method: &Method, options: Option<&Node>, windows: Option<&Node>, model: &ModelSpec) -> Setup {
        let mut setup = method.given.clone();
        for given in method.settings().read(options, "option", &mut self.problems) {
            if !method.settings().assign(&mut setup.options, &given.path, &given.value) {
                self.problems.add(
                    options.and_then(|node| node.locate(&given.path)),
                    format!("there is no item `{}`", given.path),
                );
            }
        }
        if let Some(options) = options {
            setup.spelling.add_keys(options, false);
            options.entries().iter().for_each(|entry| setup.spelling.add_value(&entry.key, &entry.value));
        }
        setup.windows = windows.map(|node| self.windows(node, model)).or(setup.windows);
        setup
    }

    /// Each method's setup in one row of scenarios, with defaults filled in.
    pub(crate) fn setups(&mut self, row: Option<&Node>, methods: &[Method], model: &ModelSpec) -> Vec<Setup> {
        let [changes, options] = ["methods", "options"].map(|key| row.and_then(|row| row.get(key)));
        for (key, node) in [("methods", changes), ("options", options)] {
            for entry in node.map_or(&[][..], |node| map_entries(node, key, &mut self.problems)) {
                self.check_method(&entry.key, entry.key_span, false);
                let kind = if key == "methods" { keys::method_override() } else { Kind::Any };
                typecheck(&entry.value, &kind, &format!("{key}.{}", entry.key), &mut self.problems);
            }
        }
        let setup = |method: &Method| {
            let change = |key| changes?.get(&method.label)?.get(key);
            let short = options.and_then(|options| options.get(&method.label));
            if let (Some(_), Some(short)) = (change("options"), short) {
                self.problems.add(short.span, format!("this row sets the options of `{}` twice", method.label));
            }
            let mut setup = self.setup(method, change("options").or(short), change("windows"), model);
            let mut missing = Vec::new();
            setup.options = method.settings().complete(setup.options, &mut missing);
            report_missing(&missing, |_| Some(method.span), "option", &mut self.problems);
            self.read_named_files(method.settings(), &setup.options, |_| Some(method.span));
            setup
        };
        methods.iter().map(setup).collect()
    }

    /// Reports a `label` that no method has.
    pub(crate) fn check_method(&mut self, label: &str, span: Span, data_too: bool) {
        let mut labels: Vec<&str> = self.labels.iter().map(String::as_str).collect();
        labels.extend(data_too.then_some(DATA_METHOD));
        if !labels.contains(&label) {
            self.problems.unknown(span, "method", label, &labels);
        }
    }
}
