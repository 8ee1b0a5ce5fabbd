//! Fits a manifest's methods to one observed data set.

use quadrat_core::{Error, Fit, Number, Result, Setting, Values, guarded};
use quadrat_run::Engine;
use quadrat_store::Target;
use quadrat_study::{Implementation, ModelSpec, Study};

use crate::Observation;

/// What one method made of the data, or of a part of them.
pub struct MethodFit {
    /// Its index among the study's methods.
    pub method: usize,
    /// The part, such as a plot; `None` for all the data.
    pub subset: Option<String>,
    pub targets: Vec<Target>,
    pub fit: Fit,
}

/// Each method's fit to all the data, followed by those to its subsets. `replicate` picks a random estimator's stream.
pub fn fit_methods(
    engine: &mut Engine,
    study: &Study,
    scenario: usize,
    Observation { data, window, .. }: &Observation,
    replicate: u32,
) -> Result<Vec<MethodFit>> {
    // A method's `windows` choose among the study's. In any other window, every method is fitted.
    let planned_window = window.filter(|window| study.scenarios[scenario].windows.contains(window));
    let mut fits = Vec::new();
    for (method, definition) in study.methods.iter().enumerate() {
        if let Some(window) = planned_window.filter(|_| !study.applies(scenario, method, *window)) {
            tracing::warn!("the method `{}` is left out, as its `windows` lack {}", definition.label, Number(window));
            continue;
        }
        let mut fit = |subset, data: &_| {
            let (targets, mut fit) = engine.fit_observed(scenario, method, data, *window, replicate)?;
            if let Implementation::BuiltIn { estimator, .. } = &definition.implementation
                && let Some(advice) = estimator.advice(&fit)
            {
                fit.message = Some(fit.message.map_or(advice.clone(), |message| format!("{message}; {advice}")));
            }
            Ok::<_, Error>(MethodFit { method, subset, targets, fit })
        };
        fits.push(fit(None, data)?);
        if let Implementation::BuiltIn { estimator, .. } = &definition.implementation {
            let subsets = guarded(|| estimator.subsets(data, &study.options(scenario, method)));
            let subsets = subsets.map_err(|cause| Error::work(format!("the method `{}` {cause}", definition.label)))?;
            for (name, subset) in subsets {
                fits.push(fit(Some(name), &subset)?);
            }
        }
    }
    Ok(fits)
}

/// The estimate of one of the model's parameters.
pub struct ParameterEstimate {
    pub path: String,
    /// NaN if no method gave one.
    pub value: f64,
}

/// The path of the parameter that a script's estimand stands for. If a built-in estimator has an estimand of that name,
/// its path is used. Otherwise the name is the path.
fn parameter_path(study: &Study, parameters: &Values, name: &str) -> String {
    let ModelSpec::BuiltIn { model, .. } = &study.model else { return name.to_owned() };
    let estimands = model.estimators().into_iter().flat_map(|estimator| {
        let options = Setting::defaults(&estimator.info().options);
        guarded(|| estimator.estimands(parameters, &options).unwrap_or_default()).unwrap_or_default()
    });
    estimands
        .filter(|estimand| estimand.name == name)
        .find_map(|estimand| estimand.parameter)
        .unwrap_or_else(|| name.to_owned())
}

/// For each estimand of a fit, the path of the parameter that it estimates, if it estimates one.
fn parameter_paths(study: &Study, scenario: usize, fitted: &MethodFit) -> Vec<Option<String>> {
    let parameters = study.parameters(scenario);
    let method = &study.methods[fitted.method];
    if let Implementation::BuiltIn { estimator, .. } = &method.implementation {
        let estimands = estimator.estimands(&parameters, &study.options(scenario, fitted.method)).unwrap_or_default();
        return estimands.into_iter().map(|estimand| estimand.parameter).collect();
    }
    let path = |target: &Target| {
        method.estimates.contains(&target.parameter).then(|| parameter_path(study, &parameters, &target.parameter))
    };
    fitted.targets.iter().map(path).collect()
}

/// Each estimated parameter, in the order of paths. The first method with an estimate from all the data gives its value.
pub fn estimated_parameters(study: &Study, scenario: usize, fits: &[MethodFit]) -> Vec<ParameterEstimate> {
    let mut estimates = Vec::new();
    for fitted in fits.iter().filter(|fitted| fitted.subset.is_none()) {
        for (index, path) in parameter_paths(study, scenario, fitted).into_iter().enumerate() {
            let estimate = fitted.fit.estimates.get(index).filter(|_| fitted.fit.status.is_used());
            let value = estimate.map_or(f64::NAN, |estimate| estimate.value);
            estimates.extend(path.map(|path| ParameterEstimate { path, value }));
        }
    }
    // The sort is stable, so the finite estimates of a path stay in the order of the methods.
    estimates.sort_by(|a, b| a.path.cmp(&b.path).then(b.value.is_finite().cmp(&a.value.is_finite())));
    estimates.dedup_by(|later, first| later.path == first.path);
    estimates
}

/// The scenario's parameters at their estimates. One that no method could estimate is absent, so that a value in the
/// manifest is never taken for a fitted one.
pub fn fitted_parameters(study: &Study, scenario: usize, fits: &[MethodFit]) -> Values {
    let mut parameters = study.parameters(scenario);
    for ParameterEstimate { path, value } in estimated_parameters(study, scenario, fits) {
        if value.is_finite() { parameters.set_beside(&path, value.into()) } else { parameters.remove(&path) }
    }
    parameters
}
