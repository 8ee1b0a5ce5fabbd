//! Whether a study agrees with a paper's printed numbers.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use quadrat_core::{ColumnKind, Error, Measure, Result, Rng};
use quadrat_store::Estimates;
use quadrat_study::key;
use quadrat_study::record::KnownDifference;
use quadrat_table::ColumnRequest;

use super::contrast::Contrast;
use super::finding::Directory;
use super::resample::{MORE_RESAMPLES, RESAMPLES, Resamples};
use super::text_table::MeasureTable;
use super::{Finding, Labels, Target, Verdict};
use crate::select::{picks_number, picks_scenario};
use crate::{Definition, Entry, Measured, StoredSample, Summary, parallel};

/// The half-width of the central 99 % of a normal law.
const Z_99: f64 = 2.575_829_303_548_901;
const MAX_ROWS: usize = 20_000;
/// Agreement shows little if the numbers that round to the printed one span more than this many ranges.
const MAX_ROUNDING_TO_RANGE: f64 = 2.0;

/// How a printed number compares with what studies of the paper's size would give.
#[derive(Clone, Copy)]
struct Evidence {
    /// The central 99 % of those studies lie from `low` to `high`.
    low: f64,
    high: f64,
    /// The two-sided p-value of the printed number.
    p_value: f64,
}

/// One printed number, and what the study says of it.
pub struct Printed<'a> {
    labels: Labels,
    measure: Measure,
    text: String,
    value: f64,
    /// Half a unit of its last digit.
    rounding: f64,
    replicates: u32,
    ours: Option<(&'a Entry, Measured)>,
    reason: Option<&'a str>,
    evidence: Option<Evidence>,
}

/// Half a unit of the last digit of a number such as `0.050` or `1.2e-3`.
fn rounding(text: &str) -> f64 {
    let (digits, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let decimals = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len()) as i64;
    format!("5e{}", i64::from(power.parse::<i32>().unwrap_or(0)) - decimals - 1).parse().unwrap_or(0.0)
}

/// Whether a known difference applies to this measure of this cell.
fn covers(known: &KnownDifference, labels: &Labels, measure: Measure) -> bool {
    let cells = &known.cells;
    picks_scenario(cells, &labels.scenario)
        && picks_number(cells.window, labels.window)
        && picks_number(cells.at, labels.at)
        && cells.method.as_ref().is_none_or(|method| *method == labels.method)
        && cells.parameter.as_ref().is_none_or(|parameter| *parameter == labels.parameter)
        && known.measure.is_none_or(|listed| listed == measure)
}

fn read_table<'a>(name: &'a str, bytes: &[u8]) -> Result<MeasureTable<'a>> {
    let path = Path::new(name);
    let further =
        [ColumnRequest::new("value", ColumnKind::Label), ColumnRequest::new("replicates", ColumnKind::Number)];
    let table = MeasureTable::read(path, bytes, further)?;
    if table.loaded.data.rows() > MAX_ROWS {
        return Err(Error::unreadable(path, format!("it has more than {MAX_ROWS} rows, which is the limit")));
    }
    Ok(table)
}

/// A row's measure, and its number as text and as a value.
fn read_number(table: &MeasureTable, row: usize) -> Result<(Measure, String, f64)> {
    let measure = table.measure(row)?;
    if !measure.is_repeatable() {
        return Err(table.refuse(row, &format!("{measure} depends on the machine, so it cannot be compared")));
    }
    let text = table.loaded.decimal.plain(table.text("value", row).unwrap_or_default()).unwrap_or_default();
    let value = text.parse().ok().filter(|value: &f64| value.is_finite());
    let value = value.ok_or_else(|| table.refuse(row, "`value` must be a number"))?;
    if Definition::of(measure).is_proportion() && !(0.0..=1.0).contains(&value) {
        return Err(table.refuse(row, &format!("{measure} is a share from 0 to 1, not a percentage")));
    }
    Ok((measure, text, value))
}

/// Refuses a published table that no study could be compared with, before any work is done.
pub fn validate_published(name: &str, bytes: &[u8]) -> Result<()> {
    let table = read_table(name, bytes)?;
    (0..table.loaded.data.rows())
        .try_for_each(|row| read_number(&table, row).and(table.count("replicates", row, 1)).map(drop))
}

/// Each number of the study's published table, with the evidence on whether the study agrees with it.
pub fn gather<'a>(estimates: &'a dyn Estimates, summary: &'a Summary) -> Result<Vec<Printed<'a>>> {
    let Some(published) = &estimates.record().published else { return Ok(Vec::new()) };
    let table = read_table(&published.table, &estimates.source(&published.table)?)?;
    table.warn_of_notes();
    let directory = Directory::new(estimates.record(), summary);
    let read = |row| Printed::read(&table, row, &directory, &published.except);
    let mut all: Vec<Printed> = (0..table.loaded.data.rows()).map(read).collect::<Result<_>>()?;
    if let Some(unused) = published.except.iter().find(|known| !all.iter().any(|p| covers(known, &p.labels, p.measure)))
    {
        let reason = &unused.reason;
        let table = &published.table;
        return Err(Error::input(format!("the known difference \"{reason}\" matches no row of {table}")));
    }

    let mut by_cell: BTreeMap<_, Vec<&mut Printed>> = BTreeMap::new();
    for printed in &mut all {
        if let Some((entry, _)) = printed.ours {
            by_cell.entry((entry.scenario, entry.window.map(f64::to_bits), entry.method)).or_default().push(printed);
        }
    }
    let scenarios: BTreeSet<usize> = by_cell.keys().map(|(scenario, ..)| *scenario).collect();
    let level = estimates.record().level;
    parallel::visit_in_batches(estimates, &Vec::from_iter(scenarios), |batch| {
        let mut numbers = Vec::new();
        for cell in batch {
            let key = (cell.scenario, cell.record.window.map(f64::to_bits), cell.record.method);
            numbers.extend(by_cell.remove(&key).into_iter().flatten().map(|printed| (printed, cell)));
        }
        // Each printed number has a random stream of its own, so the order of the work does not matter.
        let weighed = parallel::map(numbers, |(printed, cell)| {
            if let Some((entry, measured)) = printed.ours.filter(|(_, measured)| measured.used > 1)
                && let Some(series) = cell.find_series(0, &entry.parameter, entry.at)
            {
                printed.evidence = Some(printed.weigh(StoredSample::new(series, level), measured)?);
            }
            Ok(())
        });
        weighed.into_iter().collect()
    })?;
    Ok(all)
}

impl<'a> Printed<'a> {
    fn read(
        table: &MeasureTable,
        row: usize,
        directory: &Directory<'a>,
        except: &'a [KnownDifference],
    ) -> Result<Self> {
        let labels = table.labels(row);
        let (measure, text, value) = read_number(table, row)?;
        let reason = except.iter().find(|known| covers(known, &labels, measure)).map(|known| known.reason.as_str());
        let entries =
            directory.scenario(&labels.scenario).map(|found| directory.find(found, &labels)).unwrap_or_default();
        let ours = match entries[..] {
            [entry] if entry.used < 2 || entry.get(measure).is_some() => entry.get(measure).map(|ours| (entry, *ours)),
            [] | [_] if reason.is_some() => None,
            [] => return Err(table.refuse(row, &format!("the study has no cell {labels}"))),
            [_] => return Err(table.refuse(row, &format!("the study has no {measure} for {labels}"))),
            _ => return Err(table.refuse(row, "this matches several cells: give its `window`, `parameter` and `at`")),
        };
        let rounding = rounding(&text);
        let replicates = table.count("replicates", row, 1)?;
        Ok(Self { labels, measure, text, value, rounding, replicates, ours, reason, evidence: None })
    }

    /// Compares the printed number with resampled studies, or with a normal law where the measure cannot be resampled.
    fn weigh(&self, sample: StoredSample, ours: Measured) -> Result<Evidence> {
        // Of all numbers that round to the printed one, the nearest to ours is tested.
        let nearest = ours.value.clamp(self.value - self.rounding, self.value + self.rounding);
        let mut rng = Rng::new(key(&[self.labels.to_string().as_bytes(), self.measure.name().as_bytes()]), 0);
        let mut resampled = |count| -> Result<Option<Evidence>> {
            Ok(Resamples::draw(sample, ours, self.replicates, count, &mut rng)?.map(|resamples| {
                let (low, high) = resamples.range();
                Evidence { low, high, p_value: 2.0 * resamples.tail(nearest) }
            }))
        };
        match resampled(RESAMPLES)? {
            // A number in a tail needs more resamples for its p-value to be precise.
            Some(first) if (1e-9..0.02).contains(&first.p_value) => {
                return Ok(resampled(MORE_RESAMPLES)?.unwrap_or(first));
            }
            Some(evidence) => return Ok(evidence),
            None => {}
        }
        let mcse = ours.mcse * (f64::from(ours.used) / f64::from(self.replicates)).sqrt();
        let theirs = Measured { value: nearest, mcse, used: self.replicates.max(2), ..ours };
        let (contrast, min, max) = match Definition::of(self.measure).is_proportion() {
            true => (Contrast::of_proportions(theirs, ours), 0.0, 1.0),
            false => (Contrast::of_means(theirs, ours), f64::NEG_INFINITY, f64::INFINITY),
        };
        let side = (nearest - ours.value).signum();
        let half = Z_99 * contrast.se(1.0, 1.0);
        Ok(Evidence {
            low: (ours.value - half).max(min),
            high: (ours.value + half).min(max),
            p_value: 2.0 * contrast.exceeds(side, side, 0.0),
        })
    }

    fn verdict(&self, threshold: f64) -> (Verdict, &'static str) {
        let Some((entry, _)) = self.ours else { return (Verdict::Fail, "too many fits failed to give this measure") };
        let Some(Evidence { low, high, p_value }) = self.evidence else {
            return (Verdict::Inconclusive, "too few replicates");
        };
        let definition = Definition::of(self.measure);
        let is_robust = definition.is_proportion() || definition.is_median();
        let is_within = low <= self.value + self.rounding && self.value - self.rounding <= high;
        // A quantity that never varies has no range to compare with, and agrees if it is the very number printed.
        let is_exact = low == self.value && high == self.value;
        let is_too_coarse = 2.0 * self.rounding > MAX_ROUNDING_TO_RANGE * (high - low) && !is_exact;
        if !is_within && p_value < threshold {
            (Verdict::Fail, "")
        } else if !is_within {
            (Verdict::Inconclusive, "outside the range, but not beyond chance among so many numbers")
        } else if is_too_coarse {
            (Verdict::Inconclusive, "printed with too few digits to tell: has a spreadsheet dropped trailing zeros?")
        } else if entry.is_heavy_tailed() && !is_robust {
            (Verdict::Inconclusive, "within the range, but a few outlying replicates decide this cell")
        } else {
            (Verdict::Pass, "")
        }
    }

    pub fn judge(self, threshold: f64) -> Finding {
        let (verdict, note) = match (self.verdict(threshold), self.reason) {
            ((Verdict::Pass, _), Some(reason)) => (Verdict::Pass, format!("listed as a known difference: {reason}")),
            (_, Some(reason)) => (Verdict::Known, reason.into()),
            ((verdict, note), None) => (verdict, note.into()),
        };
        let range = self.evidence.map(|evidence| (evidence.low, evidence.high));
        let target = Target::Printed { text: self.text, value: self.value, rounding: self.rounding, range };
        let measured = self.ours.map(|(_, measured)| measured);
        Finding { labels: self.labels, measure: self.measure, measured, target, verdict, note }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn rounding_is_read_from_the_printed_digits() {
        assert_eq!(["0.050", "-12", "1.2e-3", "3E2"].map(super::rounding), [0.0005, 0.5, 0.00005, 50.0]);
    }
}
