//! Pictures of a pattern, and the checks of a fit.

use quadrat_core::{Data, Diagnostic, Figure, Invalid, Mark, SummaryFunction, Values};
use quadrat_spatial::Region;

use super::clusters::Clusters;
use super::covariate::Thinning;
use crate::point_pattern::curves::Statistic;
use crate::point_pattern::diagnostics::{self, Shading, Summaries, shaded_cells};
use crate::point_pattern::pattern::extremes;
use crate::point_pattern::window;

/// A map of the points, over the survival probability if there is thinning.
pub fn map(data: &Data, parameters: &Values, window: f64) -> Result<Figure, Invalid> {
    let region = window::observed_region(parameters, window)?;
    let shading = Thinning::read_covering(parameters, &region).ok().flatten().map(|thinning| {
        let cells = shaded_cells(&region);
        let survival = |value| thinning.coefficients.survival(value);
        let values = thinning.covariate.at_centres(&cells).into_iter().map(survival).collect();
        Shading { label: "survival", cells, values }
    });
    Ok(diagnostics::map(data, &region, shading))
}

/// A fitted model in its region.
struct FittedModel {
    region: Region,
    thinning: Option<Thinning>,
    /// μν.
    intensity: f64,
}

impl FittedModel {
    fn read(parameters: &Values, window: f64) -> Result<Self, Invalid> {
        let region = window::observed_region(parameters, window)?;
        Ok(Self {
            thinning: Thinning::read_covering(parameters, &region)?,
            intensity: parameters.number("mu")? * parameters.number("nu")?,
            region,
        })
    }

    /// Under thinning, the intensity at each point.
    fn intensity_at(&self, data: &Data) -> Option<Vec<f64>> {
        Some(self.thinning.as_ref()?.survival_at(data).iter().map(|survival| self.intensity * survival).collect())
    }
}

pub fn summary_functions(observed: &Data, parameters: &Values, window: f64) -> Result<Vec<SummaryFunction>, Invalid> {
    let fitted = FittedModel::read(parameters, window)?;
    Ok(Summaries::new(&fitted.region, observed, None).functions(move |data| fitted.intensity_at(data)))
}

/// The observed summary functions against the fitted ones, and under thinning the intensity too.
pub fn of_fit(observed: &Data, parameters: &Values, window: f64) -> Result<Vec<Diagnostic>, Invalid> {
    let fitted = FittedModel::read(parameters, window)?;
    let clusters = Clusters::read(parameters)?;
    let expected = |statistic, distances: &[f64]| distances.iter().map(|&r| clusters.expected(statistic, r)).collect();
    let summaries = Summaries::new(&fitted.region, observed, None);
    let figures = summaries.figures(observed, fitted.intensity_at(observed).as_deref(), expected);
    let explanation = "The observed functions should follow the fitted ones. With few parents in the region, mu and nu are poorly known.";
    let clustering = Diagnostic::new("Clustering", explanation)
        .number("parents expected in the region", clusters.mu * fitted.region.area())
        .number("pair correlation at 0", clusters.expected(Statistic::PairCorrelation, 0.0));
    let mut diagnostics = vec![figures.into_iter().fold(clustering, Diagnostic::figure)];
    diagnostics.extend(fitted.thinning.as_ref().map(|thinning| survival(&fitted, thinning, observed)));
    Ok(diagnostics)
}

/// The observed intensity in classes of the covariate, against the fitted one.
fn survival(fitted: &FittedModel, thinning: &Thinning, observed: &Data) -> Diagnostic {
    const CLASSES: usize = 12;
    let partition = thinning.covariate.partition(&fitted.region);
    let [low, high] = extremes(partition.values.iter().copied());
    let class_of = |value: f64| (((value - low) / (high - low) * CLASSES as f64) as usize).min(CLASSES - 1);
    let mut areas = [0.0; CLASSES];
    let mut expected = 0.0;
    for (&value, &area) in partition.values.iter().zip(&partition.areas) {
        areas[class_of(value)] += area;
        expected += fitted.intensity * thinning.coefficients.survival(value) * area;
    }
    let mut counts = [0.0; CLASSES];
    for value in thinning.covariate.at(observed.numbers("x"), observed.numbers("y")) {
        counts[class_of(value)] += 1.0;
    }
    let value_at = |step: usize, steps: usize| low + (high - low) * step as f64 / steps as f64;
    let bar = |class: usize| [value_at(class, CLASSES), value_at(class + 1, CLASSES), counts[class] / areas[class]];
    let bars = (0..CLASSES).filter(|&class| areas[class] > 0.0).map(bar);
    let values = (0..=100).map(|step| value_at(step, 100));
    let curve = values.map(|value| [value, fitted.intensity * thinning.coefficients.survival(value)]);
    let figure = Figure::new("Intensity by covariate", "covariate", "points per unit area");
    Diagnostic::new(
        "Thinning",
        "The bars should follow the curve. Clusters make them scatter more than Poisson counts would.",
    )
    .number("points expected", expected)
    .number("points observed", observed.rows() as f64)
    .figure(figure.with("observed", Mark::Bars(bars.collect())).with("fitted", Mark::Guide(curve.collect())))
}
