//! Whether estimators have become worse than in earlier results.

mod pairing;
mod read;

use std::collections::HashMap;
use std::path::Path;

use quadrat_core::{Error, Measure, Result};
use quadrat_store::Estimates;
use quadrat_study::Id;
use quadrat_study::record::DATA_METHOD;

use super::contrast::Contrast;
use super::finding::Directory;
use super::{Finding, Gate, Target, Verdict};
use crate::definition::Worse;
use crate::moments::PairMoments;
use crate::{Definition, Entry, Measured, Summary};
use pairing::Pairs;
use read::OldEntry;

/// Earlier results.
#[derive(Clone, Copy)]
pub enum Baseline<'a> {
    /// With every replicate, so that those of the same data can be paired.
    Estimates(&'a dyn Estimates),
    /// A `summary.csv`.
    Summary(&'a Path),
}

/// An estimand of the baseline, with the same estimand in the new study.
struct Match<'a> {
    old: OldEntry,
    new: Option<&'a Entry>,
    /// One for each of the old measures if both studies fitted the same data sets, and otherwise empty.
    pairs: Vec<Pairs>,
}

/// One comparison. Its verdict waits until the number of comparisons is known.
pub struct Change {
    finding: Finding,
    /// The p-value for the claim that the measure has become worse.
    p_worse: f64,
    /// The p-value for the claim that it has become better.
    p_better: f64,
    /// Whether outliers could hide that it is worse.
    is_doubtful: bool,
    /// The same comparison without pairing. It is made too if the pairs leave out replicates that one study used.
    unpaired: Option<Box<Change>>,
}

impl Change {
    /// A p-value below `threshold` counts as evidence.
    pub fn judge(mut self, threshold: f64) -> Finding {
        if let Some(unpaired) = self.unpaired.take() {
            let paired = self.judge(threshold / 2.0);
            let unpaired = unpaired.judge(threshold / 2.0);
            let shows_more = unpaired.verdict <= Verdict::Inconclusive && unpaired.verdict < paired.verdict;
            return if shows_more { unpaired } else { paired };
        }
        let (verdict, note) = if self.p_worse < threshold {
            (Verdict::Fail, "")
        } else if self.p_better < threshold {
            (Verdict::Improved, "")
        } else if self.p_worse.is_nan() {
            (Verdict::Inconclusive, "needs more replicates for an MCSE")
        } else if self.is_doubtful {
            (Verdict::Inconclusive, "it is larger, but a few replicates give most of it")
        } else {
            (Verdict::Pass, "")
        };
        Finding { verdict, note: self.finding.note + note, ..self.finding }
    }
}

/// Every comparison of the study with `baseline`.
pub fn gather(estimates: &dyn Estimates, summary: &Summary, baseline: Baseline, gate: &Gate) -> Result<Vec<Change>> {
    let record = estimates.record();
    let old_entries = match baseline {
        Baseline::Estimates(baseline) if baseline.record().level != record.level => {
            let levels = format!("{} and this study's {}", baseline.record().level, record.level);
            return Err(Error::input(format!("the baseline's level is {levels}, so coverage cannot be compared")));
        }
        Baseline::Estimates(baseline) => read::from_estimates(baseline, summary.lists_warning_rate)?,
        Baseline::Summary(path) => read::from_summary(path)?,
    };
    let directory = Directory::new(record, summary);
    let mut scenario_by_data: HashMap<Id, usize> = HashMap::new();
    for (index, scenario) in record.scenarios.iter().enumerate() {
        scenario_by_data.extend(scenario.cells.iter().map(|cell| (cell.data_id, index)));
    }
    let find = |old: OldEntry| {
        // A scenario that was only renamed still has its data.
        let renamed = || scenario_by_data.get(&old.cell?.record.data_id).copied();
        let scenario = directory.scenario(&old.labels.scenario).or_else(renamed);
        let new = scenario.and_then(|scenario| directory.find(scenario, &old.labels).first().copied());
        Match { old, new, pairs: Vec::new() }
    };
    let mut matches: Vec<Match> =
        old_entries.into_iter().filter(|old| old.labels.method != DATA_METHOD).map(find).collect();
    if matches.is_empty() {
        return Err(Error::input("the baseline holds no bias, MSE, coverage or failure rate of any method"));
    }
    let warns_unseen =
        |found: &Match| found.new.is_some_and(|new| new.warned > 0) && found.old.get(Measure::WarningRate).is_none();
    if matches.iter().any(warns_unseen) {
        tracing::warn!(
            "some fits warned, but the baseline has no `warning_rate` to compare with. Give its results folder in \
             place of its summary.csv"
        );
    }
    if let Baseline::Estimates(baseline) = baseline {
        pairing::pair(estimates, baseline, &mut matches)?;
    }
    Ok(matches.iter().flat_map(|found| found.changes(gate, record.level)).collect())
}

impl Match<'_> {
    fn changes(&self, gate: &Gate, level: f64) -> Vec<Change> {
        let Some(entry) = self.new else {
            // One finding is enough for a cell that is gone.
            let first = self.old.measures.first();
            return Vec::from_iter(first.map(|&old| self.vanished(old, "the study no longer has this cell")));
        };
        let change = |(index, &old): (usize, &Measured)| match entry.get(old.measure) {
            Some(&new) => self.compare(new, old, self.pairs.get(index), gate, level),
            None if entry.used == 0 => Some(self.vanished(old, "every fit failed")),
            None => Some(self.vanished(old, "the method no longer gives this measure")),
        };
        self.old.measures.iter().enumerate().filter_map(change).collect()
    }

    fn finding(&self, new: Option<Measured>, old: Measured, is_paired: bool) -> Finding {
        Finding {
            labels: self.old.labels.clone(),
            measure: old.measure,
            measured: new,
            target: Target::Baseline { measured: old, is_paired },
            verdict: Verdict::Pass,
            note: String::new(),
        }
    }

    fn vanished(&self, old: Measured, why: &str) -> Change {
        let finding = Finding { note: why.into(), ..self.finding(None, old, false) };
        Change { finding, p_worse: 0.0, p_better: 1.0, is_doubtful: false, unpaired: None }
    }

    fn compare(&self, new: Measured, old: Measured, pairs: Option<&Pairs>, gate: &Gate, level: f64) -> Option<Change> {
        // Pairs are worth having only while they hold most of the smaller study's replicates.
        let pairs = pairs.filter(|pairs| pairs.moments.first.count > new.used.min(old.used) / 2);
        let mut change = self.test(new, old, pairs.map(|pairs| &pairs.moments), gate, level)?;
        if pairs.is_some_and(|pairs| pairs.is_partial) {
            change.unpaired = self.test(new, old, None, gate, level).map(Box::new);
        }
        Some(change)
    }

    /// None for a measure that is not compared with baselines.
    fn test(
        &self,
        new: Measured,
        old: Measured,
        pairs: Option<&PairMoments>,
        gate: &Gate,
        level: f64,
    ) -> Option<Change> {
        let measure = new.measure;
        let definition = Definition::of(measure);
        let worse = definition.comparison?.worse;
        let contrast = match (pairs, definition.is_proportion()) {
            (Some(pairs), true) => Contrast::of_paired_proportions(measure, pairs),
            (Some(pairs), false) => Contrast::of_paired_means(measure, pairs),
            (None, true) => Contrast::of_proportions(new, old),
            (None, false) => Contrast::of_means(new, old),
        };
        let old_rmse = self.old.get(Measure::Mse).map_or(0.0, |mse| mse.value.sqrt());
        let factor = 1.0 + gate.margin;
        let p_value = |contrast: Contrast| match worse {
            Worse::FartherFromZero => contrast.p_farther(0.0, gate.margin * old_rmse),
            Worse::FartherFromLevel => contrast.p_farther(level, gate.share_margin),
            Worse::LargerByFactor => contrast.p_larger(factor),
            Worse::LargerByDifference => contrast.exceeds(1.0, 1.0, gate.share_margin),
        };
        Some(Change {
            finding: self.finding(Some(contrast.new), contrast.old, pairs.is_some()),
            p_worse: p_value(contrast),
            p_better: p_value(contrast.reversed()),
            is_doubtful: worse == Worse::LargerByFactor && new.rests_on_few() && new.value > factor * old.value,
            unpaired: None,
        })
    }
}
