//! What measures are taken on, where that is not the whole study at its own level.

use std::collections::HashMap;

use quadrat_core::Result;
use quadrat_store::{Cell, Estimates, StoredSeries};
use quadrat_study::Record;
use roaring::{MultiOps, RoaringBitmap};

use crate::StoredSample;

/// The level of intervals and tests, and the replicates that enter the measures. The default is the study as it ran.
#[derive(Debug, Default)]
pub struct Basis {
    /// It is absent where it is the study's own.
    level: Option<f64>,
    /// It has an entry only for the windows in which something is left out.
    exclusions: HashMap<WindowKey, Exclusions>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct WindowKey {
    scenario: usize,
    window_bits: Option<u64>,
}

impl WindowKey {
    fn of(cell: &Cell) -> Self {
        Self { scenario: cell.scenario, window_bits: cell.record.window.map(f64::to_bits) }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct EstimandKey {
    parameter: String,
    at_bits: Option<u64>,
}

impl EstimandKey {
    fn of(series: StoredSeries) -> Self {
        Self { parameter: series.parameter.to_owned(), at_bits: series.at.map(f64::to_bits) }
    }
}

/// The replicates that are left out in one window of one scenario.
#[derive(Debug)]
struct Exclusions {
    /// Those in which some method's fit failed or is missing.
    of_fits: RoaringBitmap,
    /// The larger sets of the estimands that some fit lacks although it succeeded.
    of_estimands: HashMap<EstimandKey, RoaringBitmap>,
}

/// Gathers the outcomes of the methods in one window.
#[derive(Default)]
struct Tally {
    /// The replicates that any method has.
    attempted: RoaringBitmap,
    /// The replicates in which every method so far succeeded. It is absent before the first method.
    common: Option<RoaringBitmap>,
    lacking: HashMap<EstimandKey, RoaringBitmap>,
}

impl Tally {
    fn add(&mut self, cell: &Cell, level: f64) -> Result<()> {
        let mut given_by_series = Vec::new();
        for series in cell.series() {
            let mut given = RoaringBitmap::new();
            StoredSample::new(series, level).pass(|block| {
                let replicates = &block.series.replicate;
                self.attempted.extend(replicates);
                given.extend(block.used().map(|row| replicates[row]));
            })?;
            given.optimize();
            given_by_series.push(given);
        }
        let succeeded = given_by_series.iter().union();
        for (series, given) in cell.series().zip(&given_by_series) {
            let lacking = &succeeded - given;
            if !lacking.is_empty() {
                *self.lacking.entry(EstimandKey::of(series)).or_default() |= lacking;
            }
        }
        self.common = Some(match self.common.take() {
            Some(common) => common & succeeded,
            None => succeeded,
        });
        Ok(())
    }

    /// `None` if nothing is left out.
    fn exclusions(self) -> Option<Exclusions> {
        let of_fits = self.attempted - self.common.unwrap_or_default();
        let mut of_estimands = self.lacking;
        of_estimands.values_mut().for_each(|replicates| *replicates |= &of_fits);
        (!of_fits.is_empty() || !of_estimands.is_empty()).then_some(Exclusions { of_fits, of_estimands })
    }
}

impl Basis {
    /// Redoes Wald's intervals and the tests by p-values at `level`, and leaves out the methods' own intervals.
    pub fn set_level(&mut self, record: &Record, level: f64) {
        self.level = (level != record.level).then_some(level);
    }

    /// Keeps only the replicates in which every method that `is_compared` succeeded. It reads all of `estimates`.
    pub fn keep_common_replicates(
        &mut self,
        estimates: &dyn Estimates,
        is_compared: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let record = estimates.record();
        let mut window = None;
        let mut tally = Tally::default();
        let mut close =
            |window: Option<WindowKey>, tally: Tally| self.exclusions.extend(window.zip(tally.exclusions()));
        estimates.visit(&Vec::from_iter(0..record.scenarios.len()), &mut |cell| {
            let key = WindowKey::of(&cell);
            if window != Some(key) {
                close(window.replace(key), std::mem::take(&mut tally));
            }
            if record.is_fit(&cell.record) && is_compared(cell.record.method) {
                tally.add(&cell, record.level)?;
            }
            Ok(())
        })?;
        close(window, tally);
        Ok(())
    }

    /// The level, if it is not the study's own.
    pub fn other_level(&self) -> Option<f64> {
        self.level
    }

    /// The rows of `series`, which belongs to `cell`, as the measures see them.
    pub fn sample<'a>(&'a self, record: &Record, cell: &Cell, series: StoredSeries<'a>) -> StoredSample<'a> {
        let sample = match self.level {
            Some(level) => StoredSample::at_other_level(series, level),
            None => StoredSample::new(series, record.level),
        };
        let Some(exclusions) = self.exclusions.get(&WindowKey::of(cell)) else { return sample };
        let of_estimand = exclusions.of_estimands.get(&EstimandKey::of(series)).filter(|_| record.is_fit(&cell.record));
        sample.without(of_estimand.unwrap_or(&exclusions.of_fits))
    }
}

#[cfg(test)]
mod tests {
    use quadrat_core::{Estimate, Measure, Status};
    use quadrat_store::Series;

    use super::*;
    use crate::testing::{series, study};
    use crate::{Entry, InMemory, Summarizer};

    fn entries(study: &InMemory, basis: &Basis) -> Vec<Entry> {
        Summarizer::new(&study.record, None).on(basis).all(&study.cells).unwrap().entries
    }

    fn value(entry: &Entry, measure: Measure) -> Option<f64> {
        entry.get(measure).map(|measured| measured.value)
    }

    #[test]
    fn another_level_redoes_wald_and_p_values_but_no_own_interval() {
        let wald = [0.0, 1.0, 1.8, 3.0].map(|x| Estimate::new(x).with_se(1.0));
        let own = wald.map(|estimate| estimate.with_interval(estimate.value - 2.0, estimate.value + 2.0));
        let tested = own.map(|estimate| estimate.with_p_value(if estimate.value > 0.5 { 0.07 } else { 0.5 }));
        let study = study(vec![[wald, own, tested].map(|estimates| series(0.0, estimates)).into()]);
        let measures = [Measure::Coverage, Measure::Rejection, Measure::ModelSe];
        let at = |level| {
            let mut basis = Basis::default();
            basis.set_level(&study.record, level);
            entries(&study, &basis)
        };
        let other = at(0.9);
        assert_eq!(measures.map(|measure| value(&other[0], measure)), [Some(0.5), Some(0.5), Some(1.0)]);
        assert_eq!(measures.map(|measure| value(&other[1], measure)), [None, None, Some(1.0)]);
        assert_eq!(measures.map(|measure| value(&other[2], measure)), [None, Some(0.75), Some(1.0)]);
        assert!((value(&other[0], Measure::IntervalWidth).unwrap() - 2.0 * 1.644_853_626_951_472).abs() < 1e-12);
        assert_eq!(value(&other[1], Measure::IntervalWidth), None);
        assert_eq!(value(&at(0.95)[1], Measure::Coverage), Some(0.75));
    }

    #[test]
    fn common_replicates_change_the_measures_but_not_the_failures() {
        let mut first = series(0.0, [1.0, 2.0, 4.0, 8.0, 16.0].map(Estimate::new));
        first.status[0] = Status::Error;
        let second = series(0.0, [1.0, f64::NAN, 4.0, 8.0, 16.0].map(Estimate::new));
        // The last replicate of this one is not stored yet.
        let third = series(0.0, [1.0, 2.0, 4.0, 8.0].map(Estimate::new));
        let study = study(vec![vec![first, second, third]]);
        let among = |methods: usize| {
            let mut basis = Basis::default();
            basis.keep_common_replicates(&study, |method| method < methods).unwrap();
            entries(&study, &basis)
        };
        for (entry, failure_rate) in among(3).iter().zip([0.2, 0.2, 0.0]) {
            assert_eq!((entry.used, value(entry, Measure::Mean)), (2, Some(6.0)));
            assert_eq!(value(entry, Measure::FailureRate), Some(failure_rate));
        }
        assert_eq!(among(3)[1].get(Measure::MseDifference).unwrap().used, 2);
        assert_eq!(among(2)[0].used, 3);
    }

    #[test]
    fn an_estimand_that_one_fit_lacks_does_not_cost_the_others_a_replicate() {
        let named = |values: [f64; 3]| Series { parameter: "y".into(), ..series(0.0, values.map(Estimate::new)) };
        let whole = || series(0.0, [1.0, 2.0, 3.0].map(Estimate::new));
        let mut study = study(vec![vec![whole(), whole()]]);
        study.cells[0].series_mut().unwrap().push(named([1.0, f64::NAN, 3.0]));
        study.cells[1].series_mut().unwrap().push(named([1.0, 9.0, 3.0]));
        let mut basis = Basis::default();
        basis.keep_common_replicates(&study, |_| true).unwrap();
        assert_eq!(Vec::from_iter(entries(&study, &basis).iter().map(|entry| entry.used)), [3, 2, 3, 2]);
    }
}
