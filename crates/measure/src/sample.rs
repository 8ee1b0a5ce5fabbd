//! What each row of a series contributes to the measures. NaN means that it contributes nothing.

use quadrat_core::Result;
use quadrat_numeric::special::normal_quantile;
use quadrat_store::{Series, StoredSeries};
use roaring::RoaringBitmap;

/// How rows are read.
#[derive(Clone, Copy)]
struct Rules<'a> {
    /// The confidence level of intervals and tests.
    level: f64,
    /// The half-width of Wald's interval, in standard errors.
    z: f64,
    /// The replicates whose fits warned.
    warned: Option<&'a RoaringBitmap>,
    /// The replicates that are left out although this method may have succeeded in them.
    excluded: Option<&'a RoaringBitmap>,
    /// Whether the method's own intervals were made at another level, so that it has none at this one.
    lacks_intervals: bool,
}

impl Rules<'_> {
    fn at(level: f64) -> Self {
        Self { level, z: normal_quantile(0.5 + level / 2.0), warned: None, excluded: None, lacks_intervals: false }
    }
}

/// All estimates of one estimand. They may be too many for memory, so they are read in passes over [`Sample`]s.
#[derive(Clone, Copy)]
pub struct StoredSample<'a> {
    pub series: StoredSeries<'a>,
    rules: Rules<'a>,
}

impl<'a> StoredSample<'a> {
    pub fn new(series: StoredSeries<'a>, level: f64) -> Self {
        Self { series, rules: Rules::at(level) }
    }

    /// The sample at another level than its fits were made at. Wald's intervals never replace a method's own.
    pub(crate) fn at_other_level(series: StoredSeries<'a>, level: f64) -> Self {
        Self { series, rules: Rules { lacks_intervals: series.has_intervals(), ..Rules::at(level) } }
    }

    /// Leaves out these replicates.
    pub(crate) fn without(self, excluded: &'a RoaringBitmap) -> Self {
        Self { rules: Rules { excluded: Some(excluded), ..self.rules }, ..self }
    }

    /// Tells the sample which replicates warned. A series alone does not always show it.
    pub(crate) fn with_warned(self, warned: &'a RoaringBitmap) -> Self {
        Self { rules: Rules { warned: Some(warned), ..self.rules }, ..self }
    }

    /// Whether the method's intervals are left out because they were made at another level.
    pub fn lacks_intervals(&self) -> bool {
        self.rules.lacks_intervals
    }

    /// One of the blocks of `self.series`, as the measures see it.
    pub fn of_block<'b>(&self, block: &'b Series) -> Sample<'b>
    where
        'a: 'b,
    {
        Sample { series: block, rules: self.rules }
    }

    /// Calls `visit` with each block, in the order of replicates.
    pub fn pass(&self, mut visit: impl FnMut(Sample)) -> Result<()> {
        self.series.blocks().try_for_each(|block| block.map(|block| visit(self.of_block(&block))))
    }
}

/// A block of one estimand's estimates, in memory.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub series: &'a Series,
    rules: Rules<'a>,
}

impl<'a> Sample<'a> {
    pub fn new(series: &'a Series, level: f64) -> Self {
        Self { series, rules: Rules::at(level) }
    }

    pub(crate) fn has_warned(&self, row: usize) -> bool {
        self.rules.warned.is_some_and(|warned| warned.contains(self.series.replicate[row]))
    }

    /// Whether `row` enters the measures.
    #[inline]
    pub fn is_used(&self, row: usize) -> bool {
        self.has_succeeded(row) && !self.is_excluded(row)
    }

    #[inline]
    fn is_excluded(&self, row: usize) -> bool {
        self.rules.excluded.is_some_and(|excluded| excluded.contains(self.series.replicate[row]))
    }

    /// The number of rows that succeeded, but are left out because another method failed.
    pub(crate) fn set_aside(&self) -> u32 {
        if self.rules.excluded.is_none() {
            return 0;
        }
        (0..self.series.len()).filter(|&row| self.has_succeeded(row) && self.is_excluded(row)).count() as u32
    }

    /// Whether the fit of `row` succeeded, and gave a finite estimate or else a p-value.
    #[inline]
    pub(crate) fn has_succeeded(&self, row: usize) -> bool {
        let x = self.series.estimate.get(row);
        self.series.status[row].is_used() && (x.is_finite() || x.is_nan() && !self.series.p_value.get(row).is_nan())
    }

    /// The rows that enter the measures.
    pub fn used(self) -> impl Iterator<Item = usize> + 'a {
        (0..self.series.len()).filter(move |&row| self.is_used(row))
    }

    /// Whether each row has a true value of its own.
    pub fn truth_varies(&self) -> bool {
        self.series.truth_varies()
    }

    #[inline]
    pub fn estimate(&self, row: usize) -> f64 {
        self.series.estimate.get(row)
    }

    #[inline]
    pub fn error(&self, row: usize) -> f64 {
        self.estimate(row) - self.series.truth_at(row)
    }

    #[inline]
    pub fn relative_error(&self, row: usize) -> f64 {
        self.error(row) / self.series.truth_at(row).abs()
    }

    /// What spread is measured on: the estimate, or its error where the truth varies.
    #[inline]
    pub fn estimate_or_error(&self, row: usize) -> f64 {
        if self.truth_varies() { self.error(row) } else { self.estimate(row) }
    }

    /// The standard error, if it is finite and not negative.
    #[inline]
    pub fn se(&self, row: usize) -> f64 {
        let se = self.series.se.get(row);
        if (0.0..f64::INFINITY).contains(&se) { se } else { f64::NAN }
    }

    /// The method's own interval, else Wald's. An end that the method never gives is infinite.
    #[inline]
    pub fn interval(&self, row: usize) -> Option<(f64, f64)> {
        if self.rules.lacks_intervals {
            return None;
        }
        let lower = self.series.lower.get(row);
        let upper = self.series.upper.get(row);
        match (lower.is_nan(), upper.is_nan()) {
            (false, false) => return Some((lower, upper)),
            (false, true) => return self.series.upper.is_empty().then_some((lower, f64::INFINITY)),
            (true, false) => return self.series.lower.is_empty().then_some((f64::NEG_INFINITY, upper)),
            (true, true) => {}
        }
        let x = self.estimate(row);
        let half = self.rules.z * self.se(row);
        (!(x + half).is_nan()).then_some((x - half, x + half))
    }

    /// The length of the interval. It is infinite for a one-sided one.
    #[inline]
    pub fn width(&self, row: usize) -> f64 {
        match self.interval(row) {
            None => f64::NAN,
            // The difference of Wald's ends would lose digits where the estimate is large.
            Some(_) if self.series.lower.get(row).is_nan() && self.series.upper.get(row).is_nan() => {
                2.0 * self.rules.z * self.se(row)
            }
            Some((lower, upper)) => upper - lower,
        }
    }

    /// Whether the interval holds `value`.
    #[inline]
    pub fn holds(&self, row: usize, value: f64) -> Option<bool> {
        self.interval(row).filter(|_| !value.is_nan()).map(|(lower, upper)| lower <= value && value <= upper)
    }

    #[inline]
    pub fn covers(&self, row: usize) -> Option<bool> {
        self.holds(row, self.series.truth_at(row))
    }

    /// Whether the test rejects. For a method without p-values, that is whether the interval excludes 0.
    #[inline]
    pub fn rejects(&self, row: usize) -> Option<bool> {
        if self.series.p_value.is_empty() {
            return self.holds(row, 0.0).map(|holds| !holds);
        }
        // 1 − 0.9 falls just short of 0.1, and a Monte Carlo test gives exactly that p-value.
        let p = self.series.p_value.get(row);
        (!p.is_nan()).then_some(p <= 1.0 - self.rules.level + 4.0 * f64::EPSILON)
    }
}
