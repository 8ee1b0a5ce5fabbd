//! The memory and disk that a study will take, and the refusal of one that cannot be summarised in the memory allowed.
//!
//! docs/internals/memory.md says how the constants were measured.

use std::collections::HashSet;
use std::fmt;

use quadrat_core::{Error, Result};
use quadrat_store::{Budget, CellKey, CellRows, Results};
use quadrat_study::record::DATA_METHOD;
use quadrat_study::{Implementation, Study};

use crate::{Session, memory_limit};

/// The report, the Parquet writers and the blocks in use, whatever the size of the study.
const FIXED_MEMORY: f64 = 5e6;
/// One estimand of one cell in the summary, its tables and its plots.
const MEMORY_PER_ESTIMAND: f64 = 2900.0;
/// The footer of estimates.parquet stays in memory until the file is complete.
const FOOTER_MEMORY_PER_ROW: f64 = 0.2;
/// A row's replicate, status and time.
const FIXED_BYTES_PER_ROW: f64 = 9.0;
/// Parquet stores little more than the numbers and the time.
const FIXED_DISK_PER_ROW: f64 = 4.1;
/// One estimand of one cell in study.json, the parts' footers, the summary and the tables.
const DISK_PER_ESTIMAND: f64 = 2300.0;
const FIXED_DISK: f64 = 100e3;

/// A study is refused only if even this share of its estimated memory does not fit, since the estimate may be high.
const CERTAIN_SHARE: f64 = 0.75;

/// A size as messages show it: in decimal units, to two digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded: f64 = format!("{:.1e}", self.0 as f64).parse().unwrap_or_default();
        let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
        let (size, unit) = units.into_iter().find(|(size, _)| rounded >= *size).unwrap_or((1e3, "kB"));
        write!(f, "{} {unit}", rounded / size)
    }
}

/// What one fit of a method stores.
#[derive(Clone, Copy, Debug)]
pub struct FitShape {
    estimands: f64,
    /// Estimates, standard errors and so on, over all its estimands.
    numbers: f64,
}

impl FitShape {
    /// The shape of these fits; `None` if none gave a number.
    pub fn of(rows: &CellRows) -> Option<Self> {
        let numbers: usize = rows.series().iter().map(|series| series.numbers_per_row()).sum();
        (numbers > 0).then_some(Self { estimands: rows.series().len() as f64, numbers: numbers as f64 })
    }

    /// The least that each method of the record stores, as far as is known without running any.
    pub fn least(session: &Session) -> Vec<Self> {
        let methods = session.results.record.methods.iter().enumerate();
        let estimands = methods.map(|(index, method)| match &method.label[..] {
            DATA_METHOD => session.study.model.info().map(|info| info.statistics.len()),
            _ => declared_estimands(&session.study, index),
        });
        estimands
            .map(|count| count.unwrap_or(1) as f64)
            .map(|count| Self { estimands: count, numbers: count })
            .collect()
    }

    fn bytes(self) -> f64 {
        FIXED_BYTES_PER_ROW * self.estimands + 8.0 * self.numbers
    }
}

/// The number of estimands of a built-in method, in the first scenario that it applies to.
fn declared_estimands(study: &Study, method: usize) -> Option<usize> {
    let Implementation::BuiltIn { estimator, .. } = &study.methods.get(method)?.implementation else { return None };
    let applies = |&scenario: &usize| {
        study.scenarios[scenario].windows.iter().any(|&window| study.applies(scenario, method, Some(window)))
    };
    let scenario = (0..study.scenarios.len()).find(applies)?;
    let estimands = || estimator.estimands(&study.parameters(scenario), &study.options(scenario, method));
    Some(quadrat_core::guarded(estimands).ok()?.ok()?.len())
}

/// What a study takes once all fits that are planned so far are stored.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// What writing the outputs adds to the memory that the process has now.
    pub summary_memory: Bytes,
    /// The size of the results folder.
    pub disk: Bytes,
    /// The temporary file of the cells that are too large for memory.
    pub temporary_disk: Bytes,
}

impl Footprint {
    /// `shapes` has an item for each method of the record.
    pub fn of(Results { record, index, .. }: &Results, shapes: &[FitShape]) -> Result<Self> {
        let budget_rows = Budget::from_environment()?.rows as f64;
        let mut memory = FIXED_MEMORY;
        let mut disk = FIXED_DISK;
        let mut temporary_disk: f64 = 0.0;
        let mut curves_memory: f64 = 0.0;
        let mut small_rows = 0.0;
        let mut small_bytes = 0.0;
        let mut counted_cells = HashSet::new();
        for scenario in &record.scenarios {
            let replicates = f64::from(scenario.replicates);
            // The reference method's cell stays on disk while the cell that is paired with it is read.
            let mut largest = [0.0_f64; 2];
            for cell in &scenario.cells {
                let shape = shapes[cell.method];
                let rows = replicates * shape.estimands;
                let bytes = replicates * shape.bytes();
                let file_bytes = replicates * (FIXED_DISK_PER_ROW * shape.estimands + 8.0 * shape.numbers);
                // Scenarios with the same parameters share their parts and their index.
                if counted_cells.insert(CellKey::from(cell)) {
                    disk += file_bytes;
                    memory += index.growth_in_bytes(cell.into(), scenario.replicates) as f64;
                }
                if record.holds_curves(cell) {
                    // The envelope test ranks all curves at once. It holds them as read, by replicate, and as ranks.
                    curves_memory = curves_memory.max(bytes + 16.0 * rows);
                } else {
                    disk += file_bytes + DISK_PER_ESTIMAND * shape.estimands;
                    memory += MEMORY_PER_ESTIMAND * shape.estimands + FOOTER_MEMORY_PER_ROW * rows;
                }
                if rows > budget_rows {
                    largest = [bytes.max(largest[0]), bytes.min(largest[0]).max(largest[1])];
                    // The rows that wait for their blocks.
                    small_rows += budget_rows / 2.0;
                    small_bytes += bytes * (budget_rows / 2.0) / rows;
                } else {
                    small_rows += rows;
                    small_bytes += bytes;
                }
            }
            temporary_disk = temporary_disk.max(largest[0] + largest[1]);
        }
        // A group of cells is held as it was read, and again as it is sorted.
        memory += (2.0 * small_bytes * (budget_rows / small_rows).min(1.0)).max(curves_memory);
        let [summary_memory, disk, temporary_disk] = [memory, disk, temporary_disk].map(|bytes| Bytes(bytes as u64));
        Ok(Self { summary_memory, disk, temporary_disk })
    }
}

/// Refuses a study whose summary would not fit in memory, and warns if its files would not fit on the disk.
pub fn require_room(session: &Session) -> Result<()> {
    let Results { folder, record, .. } = &session.results;
    let name = &record.name;
    let Footprint { summary_memory, disk, .. } = Footprint::of(&session.results, &FitShape::least(session))?;
    let summary_memory = Bytes((CERTAIN_SHARE * summary_memory.0 as f64) as u64);
    tracing::debug!("{name} needs at least {summary_memory} more of memory, and {disk} of disk");
    if let Some(limit) = memory_limit::tightest().filter(|limit| limit.used + summary_memory.0 > limit.allowed) {
        return Err(Error::work(format!(
            "{name}: summarising this study needs at least {} of memory, and {} allows {}. Nothing more is computed.\n\
             Give it more memory, or fewer scenarios, methods or replicates. `quadrat plan --estimate` says how much \
             it needs.",
            Bytes(limit.used + summary_memory.0),
            limit.source,
            Bytes(limit.allowed),
        )));
    }
    // A disk may compress its files, or be cleared during a long run, so too little of it is no reason to stop.
    let progress = session.results.progress();
    // Half of the folder is the parts, of which some may be written already.
    let stored = 0.5 * disk.0 as f64 * progress.done as f64 / progress.planned.max(1) as f64;
    let to_write = Bytes(disk.0 - stored as u64);
    if let Some(free) = quadrat_store::free_bytes(folder.path()).map(Bytes).filter(|&free| free < to_write) {
        tracing::warn!(
            "{name}: {} needs at least {to_write} more, and its disk has {free} free",
            folder.path().display()
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_two_digits_and_a_unit() {
        let shown = [0, 1234, 996_000, 45_600_000, 2_540_000_000, 3e15 as u64].map(|bytes| Bytes(bytes).to_string());
        assert_eq!(shown, ["0 kB", "1.2 kB", "1 MB", "46 MB", "2.5 GB", "3000 TB"]);
    }
}
