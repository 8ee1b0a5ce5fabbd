//! Pictures of a pattern, and the summary functions by which a fit is checked.

use std::f64::consts::PI;
use std::sync::Arc;

use quadrat_core::{Data, Figure, Mark, SummaryFunction};
use quadrat_spatial::{Correction, EmptySpace, Precision, Rectangle, Region};

use super::curves::{CurveMethod, Statistic};
use super::distances::{distances_to, usual_distance};
use super::pattern::points;

/// A map of more points than this shows only every k-th.
const MAX_DOTS: usize = 20_000;
/// The number of distances at which a curve is shown.
const STEPS: u32 = 64;

/// Values on some cells, which a map shows beneath the points.
pub struct Shading {
    pub label: &'static str,
    pub cells: Vec<Rectangle>,
    pub values: Vec<f64>,
}

/// `bounds` cut into equal cells, a row at a time.
pub fn rows_of_cells(bounds: Rectangle, [columns, rows]: [usize; 2]) -> impl Iterator<Item = Vec<Rectangle>> {
    let x = move |column: usize| bounds.x0 + bounds.width() * column as f64 / columns as f64;
    let y = move |row: usize| bounds.y0 + bounds.height() * row as f64 / rows as f64;
    (0..rows).map(move |j| (0..columns).map(|i| Rectangle::new(x(i), x(i + 1), y(j), y(j + 1))).collect())
}

/// The cells that a map of `region` shades.
pub fn shaded_cells(region: &Region) -> Vec<Rectangle> {
    rows_of_cells(region.bounds(), [40, 40]).flatten().filter(|cell| region.contains(cell.centre())).collect()
}

pub fn map(data: &Data, region: &Region, shading: Option<Shading>) -> Figure {
    let stride = data.rows().div_ceil(MAX_DOTS).max(1);
    let mut figure = Figure::map(if stride == 1 { "Points".to_owned() } else { format!("One point in {stride}") });
    if let Some(Shading { label, cells, values }) = shading {
        let shaded = cells.iter().zip(values).map(|(cell, value)| [cell.x0, cell.x1, cell.y0, cell.y1, value]);
        figure = figure.with(label, Mark::Cells(shaded.collect()));
    }
    figure.with("", region.outline()).with("", Mark::Points(points(data).step_by(stride).collect()))
}

/// Computes the summary functions in the same way for an observed pattern and for all that it is compared with.
pub struct Summaries {
    region: Region,
    distances: Vec<f64>,
    /// Of the pair correlation's kernel.
    half_width: f64,
    observed_points: usize,
}

impl Summaries {
    /// K and the pair correlation reach to `max_distance`, or else to the usual distance.
    pub fn new(region: &Region, observed: &Data, max_distance: Option<f64>) -> Self {
        let default_kernel = CurveMethod {
            statistic: Statistic::PairCorrelation,
            correction: Correction::Ripley,
            precision: Precision::Double,
            half_width: None,
        };
        Self {
            region: region.clone(),
            distances: distances_to(max_distance.unwrap_or_else(|| usual_distance(region, observed.rows())), STEPS),
            half_width: default_kernel.half_width_for(region, observed),
            observed_points: observed.rows(),
        }
    }

    /// A statistic as it is shown, given the `intensity` at each point if that varies. It is NaN if the pattern has too
    /// few points or too many pairs.
    pub fn estimate(&self, statistic: Statistic, data: &Data, intensity: Option<&[f64]>) -> Vec<f64> {
        let curve = CurveMethod {
            statistic,
            correction: Correction::Ripley,
            precision: Precision::Double,
            half_width: Some(self.half_width),
        };
        let values = curve.estimate(&self.region, data, intensity, &self.distances);
        self.as_shown(statistic, values.unwrap_or_else(|_| vec![f64::NAN; self.distances.len()]))
    }

    /// K is shown as L(r) − r, which is 0 for a Poisson process.
    fn as_shown(&self, statistic: Statistic, values: Vec<f64>) -> Vec<f64> {
        match statistic {
            Statistic::K => values.iter().zip(&self.distances).map(|(value, r)| (value / PI).sqrt() - r).collect(),
            Statistic::PairCorrelation => values,
        }
    }

    pub fn empty_space(&self) -> SummaryFunction {
        // Clusters leave gaps of several times the mean spacing.
        let spacing = (self.region.area() / self.observed_points as f64).sqrt();
        let distances = distances_to((3.0 * spacing).min(usual_distance(&self.region, 0)), STEPS);
        let lattice = EmptySpace::new(&self.region, self.observed_points.clamp(4096, 65_536));
        SummaryFunction::new("empty space F", "r", distances.clone(), move |data| {
            lattice.f(data.numbers("x"), data.numbers("y"), &distances)
        })
    }

    /// L, the pair correlation and F. `intensity` gives the fitted intensity at a pattern's points, if that varies.
    pub fn functions(
        self,
        intensity: impl Fn(&Data) -> Option<Vec<f64>> + Send + Sync + 'static,
    ) -> Vec<SummaryFunction> {
        let empty_space = self.empty_space();
        let summaries = Arc::new(self);
        let intensity = Arc::new(intensity);
        let second_order = Statistic::ALL.map(|statistic| {
            let summaries = Arc::clone(&summaries);
            let intensity = Arc::clone(&intensity);
            SummaryFunction::new(label(statistic), "r", summaries.distances.clone(), move |data| {
                summaries.estimate(statistic, data, intensity(data).as_deref())
            })
        });
        second_order.into_iter().chain([empty_space]).collect()
    }

    /// Plots of the observed L and pair correlation, against what `expected` gives for a statistic at some distances.
    pub fn figures(
        &self,
        observed: &Data,
        intensity: Option<&[f64]>,
        expected: impl Fn(Statistic, &[f64]) -> Vec<f64>,
    ) -> [Figure; 2] {
        let line = |values: Vec<f64>| {
            self.distances.iter().zip(values).filter(|(_, y)| y.is_finite()).map(|(&x, y)| [x, y]).collect()
        };
        Statistic::ALL.map(|statistic| {
            let fitted = self.as_shown(statistic, expected(statistic, &self.distances));
            Figure::new(label(statistic), "r", label(statistic))
                .with("observed", Mark::Line(line(self.estimate(statistic, observed, intensity))))
                .with("fitted", Mark::Guide(line(fitted)))
        })
    }
}

fn label(statistic: Statistic) -> &'static str {
    if statistic == Statistic::K { "L(r) − r" } else { "pair correlation" }
}
