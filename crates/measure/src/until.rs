//! How many replicates a target of precision asks for.

use quadrat_core::Result;
use quadrat_store::Cell;
use quadrat_study::Record;
use quadrat_study::record::Until;

use crate::proportion::wilson_error;
use crate::select::picks;
use crate::{Definition, Entry, Summarizer};

/// The number of replicates that `record.until` wants next of a scenario whose `cells` hold replicates 1 to `done`;
/// none if the target is met or the maximum reached. The rounds end at min, 2 min, 4 min, ... and max.
pub fn next_round(record: &Record, scenario: usize, done: u32, cells: &[Cell]) -> Result<Option<u32>> {
    debug_assert!(cells.iter().all(|cell| cell.scenario == scenario));
    let Some(until) = record.until.as_ref().filter(|until| done < until.max) else { return Ok(None) };
    if done >= until.min {
        let summary = Summarizer::new(record, None).all(cells)?;
        if reaches_target(record, until, &summary.entries) != Some(false) {
            return Ok(None);
        }
    }
    let mut round = until.min.max(1);
    while round <= done {
        round = round.saturating_mul(2);
    }
    Ok(Some(round.min(until.max)))
}

/// Whether all the `entries` that `until` picks are as precise as it asks; none if it applies to none of them.
pub fn reaches_target(record: &Record, until: &Until, entries: &[Entry]) -> Option<bool> {
    let is_precise = |entry: &Entry| match entry.get(until.measure) {
        Some(measured) if Definition::of(until.measure).is_proportion() => {
            Some(wilson_error(measured.value, f64::from(measured.used)) <= until.mcse)
        }
        Some(measured) => Some(measured.mcse <= until.mcse),
        // With so few estimates it is not yet known whether the measure applies.
        None => (entry.used < 2).then_some(false),
    };
    entries.iter().filter(|entry| picks(&until.cells, record, entry)).filter_map(is_precise).reduce(|a, b| a && b)
}

#[cfg(test)]
mod tests {
    use quadrat_core::{Estimate, Measure};
    use quadrat_study::record::Selector;

    use super::*;
    use crate::testing::{series, study};

    /// The rounds for estimates that alternate between −1 and 1, so that the MCSE of their bias is about 1/√n.
    fn rounds(measure: Measure, mcse: f64, max: u32) -> Vec<u32> {
        let mut rounds = vec![0];
        loop {
            let done = rounds[rounds.len() - 1];
            let estimates = (0..done).map(|i| Estimate::new(f64::from(i % 2) * 2.0 - 1.0).with_se(10.0));
            let mut study = study(vec![vec![series(0.0, estimates)]]);
            study.record.until = Some(Until { min: 10, max, cells: Selector::default(), measure, mcse });
            match next_round(&study.record, 0, done, &study.cells).unwrap() {
                Some(next) => rounds.push(next),
                None => return rounds.split_off(1),
            }
        }
    }

    #[test]
    fn rounds_double_until_the_target_or_the_maximum() {
        assert_eq!(rounds(Measure::Bias, 0.1, 1000), [10, 20, 40, 80, 160]);
        assert_eq!(rounds(Measure::Bias, 0.1, 50), [10, 20, 40, 50]);
        assert_eq!(rounds(Measure::Bias, 1.0, 50), [10]);
    }

    #[test]
    fn a_proportion_of_one_does_not_stop_at_once() {
        // Wilson's half-width over z is z/(2(n + z²)) here: 0.01 at n = 94.
        assert_eq!(rounds(Measure::Coverage, 0.01, 1000), [10, 20, 40, 80, 160]);
    }

    #[test]
    fn a_measure_that_does_not_apply_asks_for_no_more() {
        assert_eq!(rounds(Measure::RelBias, 0.001, 1000), [10]);
    }
}
