//! Builds a summary from a stream of cells, in bounded memory.

use std::borrow::Cow;

use quadrat_core::{Measure, Result};
use quadrat_store::{Cell, StoredSeries};
use quadrat_study::Record;

use crate::definition::Formula;
use crate::formulas::Inputs;
use crate::parallel::{self, BatchSize};
use crate::warnings::warned_replicates;
use crate::{Basis, Definition, Entry, StoredSample, Summary, paired};

/// A cell that has its entries, and is kept for the paired measures.
struct KeptCell<'a> {
    cell: Cow<'a, Cell>,
    /// The index in the summary of its first entry.
    first_entry: usize,
}

/// An estimand with the reference method's estimates of it.
struct Pair<'a> {
    entry: usize,
    own: StoredSample<'a>,
    reference: StoredSample<'a>,
}

/// Takes cells in the record's order, and measures them a batch at a time.
pub struct Summarizer<'a> {
    record: &'a Record,
    basis: Option<&'a Basis>,
    summary: Summary,
    /// The cells that are not yet measured.
    batch: Vec<Cow<'a, Cell>>,
    batch_size: BatchSize,
    /// Between batches: the reference cell of the last window, or else the cells that wait for it.
    kept: Vec<KeptCell<'a>>,
}

impl<'a> Summarizer<'a> {
    /// `reference` overrides the record's reference method.
    pub fn new(record: &'a Record, reference: Option<usize>) -> Self {
        let reference = reference.or_else(|| record.method_index(record.reference.as_ref()?));
        let lists_warning_rate = names_measure(record, Measure::WarningRate);
        let summary = Summary { reference, lists_warning_rate, ..Summary::default() };
        Self { record, basis: None, summary, batch: Vec::new(), batch_size: BatchSize::default(), kept: Vec::new() }
    }

    /// Takes the measures on `basis`, and not on the whole study at its own level.
    pub fn on(self, basis: &'a Basis) -> Self {
        Self { basis: Some(basis), ..self }
    }

    fn sample<'s>(&'s self, cell: &Cell, series: StoredSeries<'s>) -> StoredSample<'s> {
        match self.basis {
            Some(basis) => basis.sample(self.record, cell, series),
            None => StoredSample::new(series, self.record.level),
        }
    }

    pub fn add(&mut self, cell: Cell) -> Result<()> {
        let is_full = self.batch_size.is_filled_by(&cell);
        self.batch.push(Cow::Owned(cell));
        if is_full { self.measure_batch() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Summary> {
        self.measure_batch()?;
        Ok(self.summary)
    }

    /// Measures cells that the caller keeps.
    pub(crate) fn all(mut self, cells: &'a [Cell]) -> Result<Summary> {
        self.batch.extend(cells.iter().map(Cow::Borrowed));
        self.finish()
    }

    fn measure_batch(&mut self) -> Result<()> {
        let record = self.record;
        let batch = std::mem::take(&mut self.batch);
        let mut estimands = Vec::new();
        for cell in &batch {
            // Another program's table has no model, and says nothing of warnings.
            let has_warnings = record.is_fit(&cell.record) && !record.model.is_empty();
            let warned = if has_warnings { Some(warned_replicates(cell)?.len() as u32) } else { None };
            self.summary.lists_warning_rate |= warned > Some(0);
            estimands.extend(cell.series().map(|series| (cell.as_ref(), series, warned)));
        }
        let is_timed = record.layout.measures.contains(&Measure::Seconds);
        let entries = parallel::map(estimands, |(cell, series, warned)| {
            entry(cell, self.sample(cell, series), warned, is_timed && warned.is_some())
        });

        let mut first_entry = self.summary.entries.len();
        for entry in entries {
            self.summary.entries.push(entry?);
        }
        for cell in batch {
            self.count_fits(&cell);
            let entry_count = cell.series().len();
            if self.summary.reference.is_some() && record.is_fit(&cell.record) {
                self.kept.push(KeptCell { cell: without_unpaired_columns(cell), first_entry });
            }
            first_entry += entry_count;
        }
        self.add_paired_measures()
    }

    fn count_fits(&mut self, cell: &Cell) {
        let scenario = &self.record.scenarios[cell.scenario];
        let planned = u64::from(scenario.replicates);
        let done = cell.fits() as u64;
        self.summary.is_incomplete |= done < planned || scenario.open;
        if self.record.is_fit(&cell.record) {
            self.summary.planned += planned.max(done);
            self.summary.done += done;
        }
    }

    /// Pairs each kept cell with its window's reference, and drops the cells that later batches cannot need.
    fn add_paired_measures(&mut self) -> Result<()> {
        let reference_method = self.summary.reference;
        let is_reference = |kept: &KeptCell| Some(kept.cell.record.method) == reference_method;
        let window_of = |kept: &KeptCell| (kept.cell.scenario, kept.cell.record.window);
        let mut pairs = Vec::new();
        for window in self.kept.chunk_by(|a, b| window_of(a) == window_of(b)) {
            let Some(reference) = window.iter().find(|kept| is_reference(kept)) else { continue };
            for kept in window.iter().filter(|kept| !is_reference(kept)) {
                for (index, own) in kept.cell.series().enumerate() {
                    let Some(found) = reference.cell.find_series(index, own.parameter, own.at) else { continue };
                    pairs.push(Pair {
                        entry: kept.first_entry + index,
                        own: self.sample(&kept.cell, own),
                        reference: self.sample(&reference.cell, found),
                    });
                }
            }
        }
        let measure = |pair: Pair| (pair.entry, paired::against(pair.own, pair.reference));
        for (entry, paired) in parallel::map(pairs, measure) {
            let paired = paired?;
            let measures = &mut self.summary.entries[entry].measures;
            measures.reserve_exact(paired.len());
            measures.extend(paired);
            measures.sort_unstable_by_key(|measured| measured.measure);
        }

        let last_window = self.kept.last().map(window_of);
        self.kept.retain(|kept| Some(window_of(kept)) == last_window);
        if self.kept.iter().any(is_reference) {
            self.kept.retain(is_reference);
        }
        Ok(())
    }
}

/// Whether the manifest asks for `measure` in its report, its checks or its target of precision.
fn names_measure(record: &Record, measure: Measure) -> bool {
    record.layout.measures.contains(&measure)
        || record.checks.iter().any(|limit| limit.measure == measure)
        || record.until.as_ref().is_some_and(|until| until.measure == measure)
}

/// The entry of `sample`, which is one series of `cell`, without the paired measures.
fn entry(cell: &Cell, sample: StoredSample, warned: Option<u32>, is_timed: bool) -> Result<Entry> {
    let series = sample.series;
    let inputs = Inputs::new(sample, warned, is_timed)?;
    let compute = |measure| match Definition::of(measure).formula {
        Formula::Single(formula) => Some(formula(&inputs).named(measure)),
        Formula::Paired(_) => None,
    };
    let mut measures = Vec::with_capacity(Measure::COUNT);
    measures.extend(Measure::ALL.into_iter().filter_map(compute).filter(|measured| !measured.value.is_nan()));
    measures.shrink_to_fit();
    Ok(Entry {
        scenario: cell.scenario,
        window: cell.record.window,
        method: cell.record.method,
        parameter: series.parameter.to_owned(),
        at: series.at,
        truth: series.truth,
        truth_varies: series.truth_varies(),
        lacks_intervals: sample.lacks_intervals(),
        is_test: series.has_p_values(),
        used: inputs.sums.used,
        at_limit: inputs.sums.at_limit,
        failed: inputs.sums.failed,
        warned: warned.unwrap_or(0),
        seconds: inputs.sums.seconds,
        dominated: inputs.sums.is_dominated(),
        skewness: inputs.centred.skewness,
        kurtosis: inputs.centred.kurtosis,
        measures,
    })
}

/// Frees the columns that paired measures do not read.
fn without_unpaired_columns(mut cell: Cow<'_, Cell>) -> Cow<'_, Cell> {
    if let Cow::Owned(cell) = &mut cell {
        for series in cell.series_mut().into_iter().flatten() {
            for column in [&mut series.se, &mut series.lower, &mut series.upper, &mut series.p_value] {
                *column = Default::default();
            }
            series.seconds = Vec::new();
            series.messages = Vec::new();
        }
    }
    cell
}
