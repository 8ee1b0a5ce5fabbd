//! Asks the model and its estimators whether they accept each scenario.

use std::collections::BTreeSet;

use quadrat_core::{Invalid, Number, Task};
use quadrat_spatial::Region;

use crate::load::Reader;
use crate::problems::Span;
use crate::scenarios::locate;
use crate::yaml::Node;
use crate::{Implementation, ModelSpec, Study};

const MAX_WARNINGS: usize = 10;

impl Study {
    /// The model's doubts about a scenario that is observed in `window`.
    pub fn model_warnings(&self, scenario: usize, window: f64) -> Vec<String> {
        let ModelSpec::BuiltIn { model, .. } = &self.model else { return Vec::new() };
        let parameters = self.parameters(scenario);
        let mut warnings = Region::warnings(&parameters, "region");
        warnings.extend(model.warnings(&model.observed_parameters(parameters, window)));
        warnings
    }
}

impl Reader {
    /// Gives scenarios without windows the model's own, and checks that the methods' windows are the study's.
    pub(crate) fn settle_windows(&mut self, root: &Node, study: &mut Study) {
        if let (ModelSpec::BuiltIn { model, info }, true) = (study.model.clone(), self.simulates) {
            for scenario_index in 0..study.scenarios.len() {
                if !study.scenarios[scenario_index].windows.is_empty() || self.problems.explains("windows") {
                    continue;
                }
                match model.default_window(&study.parameters(scenario_index), None) {
                    Some(window) => study.scenarios[scenario_index].windows.push(window),
                    None => {
                        let problem = self.problems.add(root.locate("model"), "`windows` must be given");
                        problem.help(format!("in this model a window is {}", info.window.doc));
                        self.problems.refuse("windows");
                    }
                }
            }
        }
        if self.problems.explains("windows") || study.scenarios.iter().all(|scenario| scenario.windows.is_empty()) {
            return;
        }
        let all: BTreeSet<u64> =
            study.scenarios.iter().flat_map(|scenario| &scenario.windows).map(|w| w.to_bits()).collect();
        for row in study.scenarios.chunk_by(|a, b| a.row == b.row) {
            for (window, span) in row[0].setups.iter().flat_map(|setup| setup.windows.iter().flatten()) {
                if !all.contains(&window.to_bits()) {
                    let problem =
                        self.problems.add(*span, format!("{} is not one of the study's windows", Number(*window)));
                    problem.help("a method's `windows` picks from them");
                }
            }
        }
    }

    /// Reports what the model and its estimators refuse. Returns the names of the study's estimands, if all are known.
    pub(crate) fn validate(&mut self, root: &Node, study: &Study) -> Option<BTreeSet<String>> {
        let ModelSpec::BuiltIn { model, info } = &study.model else { return None };
        let mut estimands: BTreeSet<String> = info.statistics.iter().map(|name| name.to_string()).collect();
        let mut refusals = BTreeSet::new();
        let mut warnings = BTreeSet::new();
        for (scenario_index, scenario) in study.scenarios.iter().enumerate() {
            let parameters = study.parameters(scenario_index);
            // Of the scenarios that fail at the same setting, only the first is reported.
            let mut refuse = |span: Option<Span>, method: Option<&str>, invalid: Invalid| {
                if refusals.insert((span, invalid.setting)) {
                    let method = method.map(|label| format!("method `{label}`: ")).unwrap_or_default();
                    let problem = self.problems.add(span, format!("{method}{}", invalid.message));
                    if study.scenarios.len() > 1 {
                        problem.help(format!("first met in the scenario `{}`", scenario.label));
                    }
                }
            };
            if let Err(invalid) = study.simulator(model.as_ref(), &parameters, *scenario.windows.last()?) {
                refuse(locate(root, scenario.row, &invalid.setting), None, invalid);
                continue;
            }
            for warning in study.model_warnings(scenario_index, *scenario.windows.last()?) {
                if warnings.len() < MAX_WARNINGS && warnings.insert(warning.clone()) {
                    self.warnings.push(format!("scenario `{}`: {warning}", scenario.label));
                }
            }
            for (window, method_index) in study.fits(scenario_index) {
                let method = &study.methods[method_index];
                estimands.extend(method.estimates.iter().cloned());
                let Implementation::BuiltIn { estimator, .. } = &method.implementation else { continue };
                let options = study.options(scenario_index, method_index);
                let mut prepare = || {
                    estimands
                        .extend(estimator.estimands(&parameters, &options)?.into_iter().map(|estimand| estimand.name));
                    estimator.prepare(&Task::new(
                        estimator.as_ref(),
                        &parameters,
                        &options,
                        window.unwrap_or(f64::NAN),
                        study.level,
                    )?)
                };
                if let Err(invalid) = prepare() {
                    // The error points at the option, or else at the parameter, or else at the method.
                    let row_options =
                        || root.get("scenarios")?.items().get(scenario.row)?.get("options")?.get(&method.label);
                    let method_options = || root.get("methods")?.get(&method.label)?.get("options");
                    let option = || {
                        row_options()
                            .into_iter()
                            .chain(method_options())
                            .find_map(|options| options.locate(&invalid.setting))
                    };
                    let is_parameter = invalid.setting == "windows" || parameters.get(&invalid.setting).is_some();
                    let parameter = || locate(root, scenario.row, &invalid.setting).filter(|_| is_parameter);
                    refuse(option().or_else(parameter).or(Some(method.span)), Some(&method.label), invalid);
                }
            }
        }
        let is_known = |method: &crate::Method| {
            matches!(method.implementation, Implementation::BuiltIn { .. }) || !method.estimates.is_empty()
        };
        (refusals.is_empty() && study.methods.iter().all(is_known)).then_some(estimands)
    }
}
