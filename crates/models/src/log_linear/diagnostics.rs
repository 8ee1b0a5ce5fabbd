//! Pictures of a pattern, and the checks of a fit.

use quadrat_core::{Data, Diagnostic, Figure, Invalid, Mark, SummaryFunction, Values};
use quadrat_numeric::kernel::sum;

use super::assumption::Process;
use super::intensity::Intensity;
use crate::point_pattern::curves::Statistic;
use crate::point_pattern::diagnostics::{self, Shading, Summaries, shaded_cells};
use crate::point_pattern::family::{Clustering, Family, expected};
use crate::point_pattern::pattern::extremes;
use crate::point_pattern::window::observed_region;

/// A map of the points, over the intensity if that varies.
pub fn map(data: &Data, parameters: &Values, window: f64) -> Result<Figure, Invalid> {
    let region = observed_region(parameters, window)?;
    let varying = Intensity::read(parameters, window).ok().filter(|intensity| !intensity.design.is_stationary());
    let shading = varying.map(|intensity| {
        let cells = shaded_cells(&region);
        let values = intensity.at(&cells.iter().map(|cell| cell.centre()).collect::<Vec<_>>());
        Shading { label: "intensity", cells, values }
    });
    Ok(diagnostics::map(data, &region, shading))
}

pub fn summary_functions(observed: &Data, parameters: &Values, window: f64) -> Result<Vec<SummaryFunction>, Invalid> {
    let intensity = Intensity::read(parameters, window)?;
    let summaries = Summaries::new(&intensity.design.region, observed, None);
    Ok(summaries.functions(move |data| intensity.varying_at(data)))
}

/// The observed summary functions against the fitted ones, and the counts against the intensity.
pub fn of_fit(process: Process, observed: &Data, parameters: &Values, window: f64) -> Result<Vec<Diagnostic>, Invalid> {
    let intensity = Intensity::read(parameters, window)?;
    let region = &intensity.design.region;
    let clustering = process.clustering(parameters)?;
    let figures = Summaries::new(region, observed, None).figures(
        observed,
        intensity.varying_at(observed).as_deref(),
        |statistic, distances| expected(statistic, clustering, distances),
    );
    let explanation = "The observed functions should follow the fitted ones. Both allow for the fitted intensity.";
    let mut second_order = Diagnostic::new("Clustering", explanation)
        .number("pair correlation at 0", expected(Statistic::PairCorrelation, clustering, &[0.0])[0]);
    if let Some(Clustering { family: Family::NeymanScott(_), amount: kappa, .. }) = clustering {
        second_order = second_order.number("parents expected in the region", kappa * region.area());
    }
    let mut diagnostics = vec![figures.into_iter().fold(second_order, Diagnostic::figure)];
    diagnostics.extend((!intensity.design.is_stationary()).then(|| counts_by_term(&intensity, observed)));
    Ok(diagnostics)
}

/// For each covariate of numbers, the observed and expected counts in classes of its values.
fn counts_by_term(intensity: &Intensity, observed: &Data) -> Diagnostic {
    const CLASSES: usize = 12;
    let design = &intensity.design;
    let expected_counts = intensity.expected_counts();
    let explanation = "The bars should follow the line. Clusters make them scatter more than Poisson counts would. A \
                       factor is not drawn, since each of its levels is fitted exactly.";
    let mut diagnostic = Diagnostic::new("Intensity", explanation)
        .number("points expected", sum(&expected_counts))
        .number("points observed", observed.rows() as f64);
    for ((term, column), at_points) in design.terms.iter().zip(&design.columns).zip(design.terms_at_data(observed)) {
        let [low, high] = extremes(column.values.iter().copied());
        if term.is_level() || low == high {
            continue;
        }
        let class_of = |value: f64| (((value - low) / (high - low) * CLASSES as f64) as usize).min(CLASSES - 1);
        let mut expected = [0.0; CLASSES];
        column.values.iter().zip(&expected_counts).for_each(|(&value, count)| expected[class_of(value)] += count);
        let mut counts = [0.0; CLASSES];
        at_points.into_iter().for_each(|value| counts[class_of(value)] += 1.0);
        let value_at = |position: f64| column.mean + column.range * (low + (high - low) * position / CLASSES as f64);
        let bars = (0..CLASSES).map(|class| [value_at(class as f64), value_at(class as f64 + 1.0), counts[class]]);
        let line = (0..CLASSES).map(|class| [value_at(class as f64 + 0.5), expected[class]]);
        let name = term.path.trim_start_matches("beta.");
        let figure = Figure::new(format!("Points by {name}"), name, "points");
        diagnostic = diagnostic
            .figure(figure.with("observed", Mark::Bars(bars.collect())).with("fitted", Mark::Guide(line.collect())));
    }
    diagnostic
}
