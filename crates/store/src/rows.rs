//! Fits on their way to or from parts, and the rule for two attempts at one fit.

use std::collections::BTreeMap;

use quadrat_core::{Estimate, Fit, Status};
use quadrat_study::Id;
use quadrat_study::record::CellRecord;
use serde::{Deserialize, Serialize};

use crate::{Series, budget};

/// The message of a row whose fit is used, but lacks an estimand that other fits have.
const NOT_RETURNED: &str = "the fit did not return this estimand";

/// The two identities of a stored row. The method's includes the window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CellKey {
    pub data: Id,
    pub method: Id,
}

impl From<&CellRecord> for CellKey {
    fn from(cell: &CellRecord) -> Self {
        Self { data: cell.data_id, method: cell.method_id }
    }
}

/// An estimand with its true value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    pub parameter: String,
    pub at: Option<f64>,
    /// The true value, where every replicate has the same.
    pub truth: Option<f64>,
    /// The true value in the next fit alone, where it follows the data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub row_truth: Option<f64>,
}

impl Target {
    pub fn new(parameter: impl Into<String>, at: Option<f64>, truth: Option<f64>) -> Self {
        Self { parameter: parameter.into(), at, truth, row_truth: None }
    }
}

/// Fits of one cell. Every series has a row for every fit.
///
/// A script's estimands are known only from what it returns. Until then, its failed fits stand in one nameless series.
#[derive(Clone, Debug)]
pub struct CellRows {
    pub(crate) series: Vec<Series>,
}

impl Default for CellRows {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl CellRows {
    pub fn new(targets: &[Target]) -> Self {
        let mut series: Vec<_> = targets.iter().map(|t| Series::new(&t.parameter, t.at, t.truth)).collect();
        if series.is_empty() {
            series.push(Series::default());
        }
        Self { series }
    }

    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// The number of fits.
    pub fn fits(&self) -> usize {
        self.series[0].len()
    }

    /// The number of rows in a file.
    pub(crate) fn len(&self) -> usize {
        self.fits() * self.series.len()
    }

    /// What the rows count for in a [`Budget`](crate::Budget).
    pub(crate) fn size(&self) -> usize {
        let messages = self.series.iter().flat_map(|series| &series.messages);
        budget::size(self.len(), messages.map(|(_, message)| message.len()))
    }

    /// The same estimands with no rows. Appending such layouts gives the layout that appending their rows would.
    pub(crate) fn without_fits(&self) -> Self {
        let empty = |series: &Series| {
            let mut empty = Series::new(&series.parameter, series.at, series.truth);
            empty.row_truth.0.extend((!series.row_truth.is_empty()).then_some(f64::NAN));
            empty
        };
        Self { series: self.series.iter().map(empty).collect() }
    }

    /// The fits up to the replicate `last`, by the number of their block. Each block keeps the order of its fits.
    pub(crate) fn split(&self, replicates_per_block: u32, last: u32) -> Vec<(u32, Self)> {
        let replicates = &self.series[0].replicate;
        let mut rows_by_block = BTreeMap::<u32, Vec<u32>>::new();
        let mut start = 0;
        while let Some(replicate) = replicates.get(start) {
            let block = replicate / replicates_per_block;
            let first = block * replicates_per_block;
            let span = first..first.saturating_add(replicates_per_block);
            let end = start + replicates[start..].iter().take_while(|other| span.contains(other)).count().max(1);
            let kept = (start..end).filter(|&row| replicates[row] <= last);
            rows_by_block.entry(block).or_default().extend(kept.map(|row| row as u32));
            start = end;
        }
        let pick = |rows: Vec<u32>| Self { series: self.series.iter().map(|series| series.pick(&rows)).collect() };
        rows_by_block
            .into_iter()
            .filter(|(_, rows)| !rows.is_empty())
            .map(|(block, rows)| (block, pick(rows)))
            .collect()
    }

    /// Adds a fit whose estimates are in the order of the targets. A failed fit keeps none.
    pub fn push(&mut self, replicate: u32, fit: &Fit, seconds: f32) {
        let estimates = if fit.status.is_used() { &fit.estimates[..] } else { &[] };
        for (i, series) in self.series.iter_mut().enumerate() {
            let estimate = estimates.get(i).unwrap_or(&Estimate::MISSING);
            series.push(replicate, fit.status, estimate, fit.message.as_deref(), seconds);
        }
    }

    /// Adds a fit of `targets`, which may differ from those of the fits so far.
    pub fn push_with(&mut self, targets: &[Target], replicate: u32, fit: &Fit, seconds: f32) {
        let is_same = |(series, target): (&Series, &Target)| {
            name(series) == (&target.parameter[..], target.at) && series.truth == target.truth
        };
        if self.series.len() == targets.len() && self.series.iter().zip(targets).all(is_same) {
            self.push_with_truths(targets, replicate, fit, seconds);
        } else {
            let mut one = Self::new(targets);
            one.push_with_truths(targets, replicate, fit, seconds);
            self.append(one);
        }
    }

    fn push_with_truths(&mut self, targets: &[Target], replicate: u32, fit: &Fit, seconds: f32) {
        for (series, target) in self.series.iter_mut().zip(targets) {
            series.row_truth.put(series.len(), target.row_truth.unwrap_or(f64::NAN));
        }
        self.push(replicate, fit, seconds);
    }

    fn is_nameless(&self) -> bool {
        self.series[0].parameter.is_empty()
    }

    /// Appends the fits of `other`.
    pub fn append(&mut self, mut other: Self) {
        if self.fits() == 0 && self.is_nameless() {
            *self = other;
            return;
        }
        if !self.series.iter().map(name).eq(other.series.iter().map(name)) {
            let named = [&*self, &other].into_iter().filter(|rows| !rows.is_nameless());
            let mut all: Vec<Target> = named.flat_map(|rows| rows.series.iter().map(target)).collect();
            if !self.is_nameless() && !other.is_nameless() {
                // The estimands are sorted, so that their order does not depend on how the fits were grouped.
                let order = |t: &Target| t.at.unwrap_or(f64::NEG_INFINITY);
                all.sort_by(|a, b| a.parameter.cmp(&b.parameter).then(order(a).total_cmp(&order(b))));
                all.dedup_by(|a, b| (&a.parameter, a.at) == (&b.parameter, b.at));
            }
            self.widen(&all);
            other.widen(&all);
        }
        for (series, more) in self.series.iter_mut().zip(other.series) {
            series.append(more);
        }
    }

    /// A nameless series with an empty row for each fit of `other`, for an estimand that those fits did not return.
    pub(crate) fn blank(other: &Series) -> Series {
        let message = |row: usize| if other.status[row].is_used() { Some(NOT_RETURNED) } else { other.message(row) };
        Series {
            replicate: other.replicate.clone(),
            status: other.status.clone(),
            seconds: other.seconds.clone(),
            messages: (0..other.len()).filter_map(|row| Some((row, message(row)?.to_owned()))).collect(),
            ..Series::default()
        }
    }

    /// Arranges the series in the order of `targets`. A target without a series gets a blank one.
    fn widen(&mut self, targets: &[Target]) {
        let blank = || Self::blank(&self.series[0]);
        let is_new =
            |target: &&Target| !self.series.iter().any(|series| name(series) == (&target.parameter[..], target.at));
        let new = |Target { parameter, at, truth, .. }| Series { parameter, at, truth, ..blank() };
        let added: Vec<Series> = targets.iter().filter(is_new).cloned().map(new).collect();
        let mut all = std::mem::take(&mut self.series);
        all.extend(added);
        for target in targets {
            let index = all.iter().position(|series| name(series) == (&target.parameter[..], target.at));
            self.series.extend(index.map(|index| all.swap_remove(index)));
        }
    }

    /// As `drop_repeats`. It also drops an estimand that a script returned only in the fits that are dropped.
    pub fn deduplicate(&mut self, last: u32) -> Vec<u32> {
        let attempts = self.fits();
        let conflicts = self.drop_repeats(last);
        if self.fits() < attempts && self.series.iter().any(is_returned) {
            self.series.retain(is_returned);
        }
        conflicts
    }

    /// Sorts the fits by replicate, and drops those past `last`. Of several attempts at one replicate, the first that
    /// was computed is kept, or else the latest.
    ///
    /// Returns the replicates that two attempts computed differently.
    pub(crate) fn drop_repeats(&mut self, last: u32) -> Vec<u32> {
        let Series { replicate, status, .. } = &self.series[0];
        if replicate.is_sorted_by(|a, b| a < b) && replicate.last().is_none_or(|&end| end <= last) {
            return Vec::new();
        }
        let mut order: Vec<u32> = (0..replicate.len() as u32).filter(|&row| replicate[row as usize] <= last).collect();
        order.sort_by_key(|&row| replicate[row as usize]);
        let mut conflicts = Vec::new();
        order.dedup_by(|later, kept| {
            let kept_row = *kept as usize;
            let later_row = *later as usize;
            if replicate[kept_row] != replicate[later_row] {
                return false;
            }
            if status[kept_row].is_retryable() {
                *kept = *later;
            } else if !status[later_row].is_retryable() && !self.agree(kept_row, later_row) {
                conflicts.push(replicate[kept_row]);
            }
            true
        });
        conflicts.dedup();
        for series in &mut self.series {
            *series = series.pick(&order);
        }
        conflicts
    }

    /// Whether two rows have the same status, and the same numbers to the bit.
    fn agree(&self, a: usize, b: usize) -> bool {
        let same = |x: f64, y: f64| x.to_bits() == y.to_bits() || (x.is_nan() && y.is_nan());
        let numbers = self.series.iter().flat_map(Series::columns).all(|column| same(column.get(a), column.get(b)));
        numbers && self.series[0].status[a] == self.series[0].status[b]
    }

    /// Each fit's replicate, status and message.
    pub fn outcomes(&self) -> impl Iterator<Item = (u32, Status, Option<&str>)> {
        let first = &self.series[0];
        (0..first.len()).map(|row| (first.replicate[row], first.status[row], first.message(row)))
    }
}

/// What identifies a series' estimand: its parameter, and its point on a curve.
pub(crate) fn name(series: &Series) -> (&str, Option<f64>) {
    (&series.parameter, series.at)
}

pub(crate) fn target(series: &Series) -> Target {
    Target::new(&series.parameter, series.at, series.truth)
}

/// Whether any fit that is used returned the estimand of `series`.
pub(crate) fn is_returned(series: &Series) -> bool {
    (0..series.len()).any(|row| series.status[row].is_used() && series.message(row) != Some(NOT_RETURNED))
}

/// Fits of many cells: what one part holds.
#[derive(Debug, Default)]
pub struct PartBuffer {
    pub(crate) cells: BTreeMap<CellKey, CellRows>,
    rows: usize,
}

impl PartBuffer {
    /// The size at which a batch is written at once. It bounds the memory of writers and readers.
    pub(crate) const FULL_ROWS: usize = 1 << 17;

    pub fn add(&mut self, key: CellKey, rows: CellRows) {
        if rows.fits() > 0 {
            self.rows += rows.len();
            self.cells.entry(key).or_default().append(rows);
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    pub fn is_full(&self) -> bool {
        self.rows >= Self::FULL_ROWS
    }

    /// Whether a part of this many rows is worth joining with others.
    pub(crate) fn is_small(rows: usize) -> bool {
        rows < Self::FULL_ROWS / 2
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn targets(names: &[&str]) -> Vec<Target> {
        names.iter().map(|name| Target::new(*name, None, None)).collect()
    }

    fn rows(fits: &[(u32, &Fit)]) -> CellRows {
        let mut rows = CellRows::new(&targets(&["a"]));
        fits.iter().for_each(|(replicate, fit)| rows.push(*replicate, fit, 0.0));
        rows
    }

    #[test]
    fn a_computed_result_beats_a_timeout_in_either_order() {
        let good = Fit::new([Estimate::new(2.0)]);
        let late = Fit::failed(Status::Timeout, "slow");
        let mut rows = rows(&[(2, &late), (1, &good), (2, &good), (1, &late), (3, &late), (4, &good)]);
        assert!(rows.deduplicate(3).is_empty());
        let expected = [(1, Status::Ok, None), (2, Status::Ok, None), (3, Status::Timeout, Some("slow"))];
        assert!(rows.outcomes().eq(expected));
    }

    #[test]
    fn attempts_that_differ_in_one_bit_conflict() {
        let a = Fit::new([Estimate::new(1.0)]);
        let b = Fit::new([Estimate::new(1f64.next_up())]);
        assert_eq!(rows(&[(1, &a), (2, &a), (1, &a), (2, &b)]).deduplicate(9), [2]);
    }

    #[test]
    fn an_estimand_of_dropped_fits_alone_is_dropped_with_them() {
        let mut rows = rows(&[(1, &Fit::new([Estimate::new(1.0)]))]);
        rows.push_with(&targets(&["a", "b"]), 2, &Fit::new([2.0, 3.0].map(Estimate::new)), 0.0);
        rows.deduplicate(1);
        assert!(rows.series.iter().map(name).eq([("a", None)]));
    }

    /// Gathers the `replicates` in this order and in groups of this size. `layouts` picks each one's estimands.
    fn gather(layouts: &[usize], replicates: &[u32], group_size: usize) -> String {
        let estimands = [targets(&[]), targets(&["b", "a"]), targets(&["b"]), targets(&["c", "a"])];
        let mut all = CellRows::default();
        for group in replicates.chunks(group_size) {
            let mut rows = CellRows::default();
            for &replicate in group {
                let targets = &estimands[layouts[replicate as usize - 1]];
                let estimates = [0.25, 0.5].map(|x| Estimate::new(f64::from(replicate) + x));
                let fit = if targets.is_empty() { Fit::failed(Status::Error, "no") } else { Fit::new(estimates) };
                rows.push_with(targets, replicate, &fit, 0.0);
            }
            all.append(rows);
        }
        all.deduplicate(8);
        format!("{all:?}")
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn grouping_and_order_of_fits_change_nothing(
            layouts in (1..=4_usize).prop_flat_map(|kinds| vec(0..kinds, 8)),
            shuffled in Just(Vec::from_iter(1..=8)).prop_shuffle(),
            group_size in 1..=4_usize,
        ) {
            prop_assert_eq!(gather(&layouts, &shuffled, group_size), gather(&layouts, &Vec::from_iter(1..=8), 1));
        }
    }
}
