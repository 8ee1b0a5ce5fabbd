//! Plots of single replicates, for a few scenarios: the spread of estimates, and zip plots of intervals.

use quadrat_core::{Figure, Mark, Result};
use quadrat_measure::{Basis, Sample, StoredSample};
use quadrat_numeric::stats::quantile_of_sorted;
use quadrat_store::{Cell, StoredSeries};
use quadrat_study::Record;
use quadrat_study::record::DATA_METHOD;

use super::{MAX_METHODS, Plotter, Slots, max_estimands};
use crate::estimand_order;
use crate::selection::Selection;
use crate::svg::{Chart, Extent};
use crate::tables::{Axes, FEW_SCENARIOS, grouped_by};

/// Plots are made of at most this many used replicates, the first ones.
pub const MAX_REPLICATES: usize = 2000;
const MAX_INTERVALS: usize = 100;
const MAX_ZIPS: usize = 8;
/// How much of the step between windows the boxes take.
const BOXES: f64 = 0.7;

/// What is kept of one estimand's replicates.
struct Spread {
    scenario: usize,
    window: Option<f64>,
    method: usize,
    parameter: String,
    /// Where the truth varies, errors stand for estimates, and 0 for the truth.
    truth: Option<f64>,
    is_of_errors: bool,
    /// The quantiles at 5, 25, 50, 75 and 95 %.
    quantiles: [f64; 5],
    /// An evenly spaced selection of the intervals, ranked by their distance from the truth.
    intervals: Vec<(f64, f64)>,
}

/// Gathers, cell by cell, what these plots need.
pub struct Replicates {
    /// The scenarios that get plots: all of a few, else some that are evenly spaced.
    pub scenarios: Vec<usize>,
    /// The methods that are plotted.
    pub methods: Vec<usize>,
    pub has_more_methods: bool,
    spreads: Vec<Spread>,
}

impl Replicates {
    pub fn new(record: &Record, selection: &Selection) -> Self {
        let mut scenarios = selection.scenarios();
        if scenarios.len() > FEW_SCENARIOS {
            scenarios = (0..4).map(|i| scenarios[i * (scenarios.len() - 1) / 3]).collect();
        }
        let is_plotted = |&method: &usize| selection.has_method(method) && record.methods[method].label != DATA_METHOD;
        let mut methods: Vec<usize> = (0..record.methods.len()).filter(is_plotted).collect();
        let has_more_methods = methods.len() > MAX_METHODS;
        methods.truncate(MAX_METHODS);
        Self { scenarios, methods, has_more_methods, spreads: Vec::new() }
    }

    pub fn add(&mut self, record: &Record, selection: &Selection, basis: &Basis, cell: &Cell) -> Result<()> {
        let is_plotted = self.scenarios.contains(&cell.scenario) && self.methods.contains(&cell.record.method);
        if !is_plotted || !selection.has_cell(cell) || !record.is_fit(&cell.record) {
            return Ok(());
        }
        let is_chosen = |series: &StoredSeries| series.at.is_none() && selection.has_estimand(series.parameter);
        let mut chosen: Vec<StoredSeries> = cell.series().filter(is_chosen).collect();
        let has_truth = |series: &StoredSeries| series.truth.is_some() || series.truth_varies();
        let ranks = estimand_order::ranks(chosen.iter().map(|series| (series.parameter, has_truth(series))));
        chosen.sort_by_key(|series| ranks[series.parameter]);
        for series in chosen.into_iter().take(max_estimands(record)) {
            let FirstReplicates { mut values, intervals } = FirstReplicates::of(basis.sample(record, cell, series))?;
            values.sort_by(f64::total_cmp);
            if values.len() > 1 {
                self.spreads.push(Spread {
                    scenario: cell.scenario,
                    window: cell.record.window,
                    method: cell.record.method,
                    parameter: series.parameter.to_owned(),
                    truth: series.truth.or(series.truth_varies().then_some(0.0)),
                    is_of_errors: series.truth_varies(),
                    quantiles: [0.05, 0.25, 0.5, 0.75, 0.95].map(|p| quantile_of_sorted(&values, p)),
                    intervals: evenly_by_rank(intervals),
                });
            }
        }
        Ok(())
    }
}

/// The replicates that are plotted.
#[derive(Default)]
struct FirstReplicates {
    values: Vec<f64>,
    intervals: Vec<RankedInterval>,
}

impl FirstReplicates {
    fn of(sample: StoredSample) -> Result<Self> {
        let mut first = Self::default();
        for block in sample.series.blocks() {
            let block = block?;
            let block = sample.of_block(&block);
            let rows = block.used().filter(|&row| block.estimate_or_error(row).is_finite());
            for row in rows.take(MAX_REPLICATES - first.values.len()) {
                first.values.push(block.estimate_or_error(row));
                first.intervals.extend(RankedInterval::of(block, row));
            }
            if first.values.len() == MAX_REPLICATES {
                break;
            }
        }
        Ok(first)
    }
}

struct RankedInterval {
    /// The distance of the truth from the middle, in half-widths. It is above 1 where the interval misses.
    distance: f64,
    ends: (f64, f64),
}

impl RankedInterval {
    fn of(sample: Sample, row: usize) -> Option<Self> {
        let truth = Some(sample.series.truth_at(row)).filter(|truth| !truth.is_nan())?;
        let (lower, upper) = sample.interval(row)?;
        let mut distance = (2.0 * truth - lower - upper).abs() / (upper - lower);
        // An unbounded interval has no middle, so it ranks first if it covers and last if it misses.
        if distance.is_nan() {
            distance = if lower <= truth && truth <= upper { 0.0 } else { f64::INFINITY };
        }
        let shift = if sample.truth_varies() { truth } else { 0.0 };
        Some(Self { distance, ends: (lower - shift, upper - shift) })
    }
}

/// The ends of an evenly spaced selection of the intervals, in the order of their distances.
fn evenly_by_rank(mut all: Vec<RankedInterval>) -> Vec<(f64, f64)> {
    all.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    let count = all.len().min(MAX_INTERVALS);
    (0..count).map(|i| all[(2 * i + 1) * all.len() / (2 * count)].ends).collect()
}

impl Plotter<'_> {
    pub(super) fn replicate_plots(self, axes: &Axes, scenario: usize) -> Vec<Chart> {
        let spreads = self.replicates.spreads.iter().filter(|spread| spread.scenario == scenario);
        let mut parameters = grouped_by(spreads, |spread| spread.parameter.as_str());
        parameters.sort_by_key(|spreads| axes.rank(&spreads[0].parameter));
        parameters.truncate(max_estimands(self.record));
        let zips = parameters.iter().flat_map(|spreads| {
            let methods =
                grouped_by(spreads.iter().filter(|spread| !spread.intervals.is_empty()), |spread| spread.method);
            let longest =
                |all: Vec<_>| all.into_iter().reduce(|a: &&Spread, b| if b.window > a.window { b } else { a });
            let mut spreads: Vec<&&Spread> = methods.into_iter().filter_map(longest).collect();
            spreads.sort_by_key(|spread| spread.method);
            spreads.into_iter().filter_map(|spread| self.zip(spread))
        });
        parameters.iter().map(|spreads| self.boxes(spreads)).chain(zips.take(MAX_ZIPS)).collect()
    }

    fn boxes(self, spreads: &[&Spread]) -> Chart {
        let slots = Slots::new(spreads.iter().map(|spread| (spread.window, spread.method)));
        let what = if spreads[0].is_of_errors { "error" } else { "estimate" };
        let title = format!("{}: spread of {what}s", spreads[0].parameter);
        let mut figure = Figure::new(title, self.slots_name(&slots), what);
        let half = (0.42 * slots.width(BOXES)).min(0.16);
        let mut spreads = spreads.to_vec();
        spreads.sort_by_key(|spread| spread.method);
        for spread in &spreads {
            let x = slots.position(spread.window, spread.method, BOXES);
            let label = self.method(spread.method);
            let [bottom, lower, median, upper, top] = spread.quantiles;
            let lines = vec![[x, bottom, x, lower], [x, upper, x, top], [x - half, median, x + half, median]];
            figure = figure
                .with(label, Mark::Band(vec![[x - half, lower, upper], [x + half, lower, upper]]))
                .with(label, Mark::Segments(lines));
        }
        for (step, window) in slots.windows.iter().enumerate() {
            if let Some(truth) = spreads.iter().find(|spread| spread.window == *window).and_then(|spread| spread.truth)
            {
                figure = figure.with("truth", Mark::Guide([-0.5, 0.5].map(|dx| [step as f64 + dx, truth]).into()));
            }
        }
        Chart { x_ticks: Some(slots.ticks()), ..self.chart(figure) }
    }

    /// The zip plot of Morris, White and Crowther (2019).
    fn zip(self, spread: &Spread) -> Option<Chart> {
        let truth = spread.truth?;
        // A few very long intervals are cut at the edge, so that the others can be seen.
        let mut reaches: Vec<f64> =
            spread.intervals.iter().map(|(lower, upper)| (truth - lower).max(upper - truth)).collect();
        reaches.retain(|reach| reach.is_finite());
        reaches.sort_by(f64::total_cmp);
        let reach = 4.0 * reaches.get(reaches.len() / 2)?;
        let cut = |x: f64| x.max(truth - reach).min(truth + reach);
        let mut covering = Vec::new();
        let mut missing = Vec::new();
        for (rank, &(lower, upper)) in spread.intervals.iter().enumerate() {
            let y = 100.0 * (rank as f64 + 0.5) / spread.intervals.len() as f64;
            let segments = if lower <= truth && truth <= upper { &mut covering } else { &mut missing };
            segments.push([cut(lower), y, cut(upper), y]);
        }
        let ends = Extent::of(spread.intervals.iter().flat_map(|&(lower, upper)| [cut(lower), cut(upper), truth]));
        let title =
            format!("{}: {}{}", spread.parameter, self.method(spread.method), self.window_phrase(spread.window));
        let level = 100.0 * self.level;
        let figure = Figure::new(title, if spread.is_of_errors { "interval − truth" } else { "interval" }, "centile")
            .with("covers", Mark::Segments(covering))
            .with("misses", Mark::Segments(missing))
            .with("truth", Mark::Guide(vec![[truth, 0.0], [truth, 100.0]]))
            .with("level", Mark::Guide(vec![[ends.low, level], [ends.high, level]]));
        Some(figure.into())
    }
}
