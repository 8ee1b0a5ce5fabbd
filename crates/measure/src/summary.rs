//! The measures of a whole study.

use quadrat_core::{Measure, Result};
use quadrat_numeric::math::square;
use quadrat_store::Estimates;

use crate::Summarizer;

/// One measure with its Monte Carlo standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measured {
    pub measure: Measure,
    pub value: f64,
    /// NaN where there are too few replicates for one.
    pub mcse: f64,
    /// The number of replicates that entered this measure.
    pub used: u32,
}

impl Measured {
    /// Whether this mean of squares rests on a handful of replicates: on about six equal ones or fewer, and with
    /// three times the variance that normal errors give.
    pub fn rests_on_few(&self) -> bool {
        square(self.mcse / self.value) > (6.0 / f64::from(self.used)).max(0.16)
    }
}

/// The measures of one estimand in one cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// An index into the record's scenarios.
    pub scenario: usize,
    pub window: Option<f64>,
    /// An index into the record's methods.
    pub method: usize,
    /// Empty if every fit failed before its estimands were known.
    pub parameter: String,
    pub at: Option<f64>,
    /// The true value, where all replicates share one.
    pub truth: Option<f64>,
    /// Whether each replicate has a true value of its own.
    pub truth_varies: bool,
    /// Whether the method's own intervals are left out, because the measures were taken at another level.
    pub lacks_intervals: bool,
    /// Whether the method gives p-values for it.
    pub is_test: bool,
    /// The number of replicates that enter the measures.
    pub used: u32,
    /// How many of the used replicates stopped at a limit of the search.
    pub at_limit: u32,
    pub failed: u32,
    /// How many fits raised a warning, whether they were used or failed.
    pub warned: u32,
    /// The time that the cell's fits took. All estimands of a cell have the same.
    pub seconds: f64,
    /// Whether one or two replicates give most of the MSE.
    pub dominated: bool,
    /// The skewness and kurtosis are those of the estimates. Checks allow for both.
    pub skewness: f64,
    pub kurtosis: f64,
    /// In the order of [`Measure::ALL`], without those that do not apply. `seconds` is there only if the record's
    /// layout names it.
    pub measures: Vec<Measured>,
}

impl Entry {
    pub fn get(&self, measure: Measure) -> Option<&Measured> {
        self.measures.iter().find(|measured| measured.measure == measure)
    }

    pub fn has_truth(&self) -> bool {
        self.truth.is_some() || self.truth_varies
    }

    /// Whether a few outlying replicates decide its means, so that their MCSEs are themselves unreliable.
    pub fn is_heavy_tailed(&self) -> bool {
        self.dominated || self.get(Measure::Mse).is_some_and(Measured::rests_on_few)
    }
}

/// The measures of every estimand, in the record's order of cells.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    /// The method that paired measures compare with, as an index into the record's methods.
    pub reference: Option<usize>,
    pub entries: Vec<Entry>,
    /// The number of fits that are planned.
    pub planned: u64,
    /// The number of fits that have an outcome, failures included.
    pub done: u64,
    /// Whether planned rows are missing, or a target of precision may yet ask for more.
    pub is_incomplete: bool,
    /// Whether `warning_rate` is of interest: a fit warned, or the manifest names the measure. Entries have it either
    /// way, but summary files and comparisons with a baseline leave it out where it is of none.
    pub lists_warning_rate: bool,
}

impl Summary {
    /// Measures a study against its own reference method.
    pub fn of(estimates: &dyn Estimates) -> Result<Self> {
        let mut summarizer = Summarizer::new(estimates.record(), None);
        estimates.visit_all(&mut |cell| summarizer.add(cell))?;
        summarizer.finish()
    }

    /// The entries of one scenario.
    pub fn scenario(&self, scenario: usize) -> &[Entry] {
        let start = self.entries.partition_point(|entry| entry.scenario < scenario);
        let rest = &self.entries[start..];
        &rest[..rest.partition_point(|entry| entry.scenario == scenario)]
    }
}
