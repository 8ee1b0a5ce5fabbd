//! Times a few replicates, to say what the rest of a study will cost.

use std::time::{Duration, Instant};

use quadrat_core::Result;

use crate::backend::{Backend, Gathered};
use crate::engine::EngineConfig;
use crate::footprint::{Bytes, FitShape, Footprint};
use crate::work::WorkRange;
use crate::{Session, memory_limit};

/// Pieces of work that are timed, spread evenly. Each stands for those nearest to it.
const MAX_TIMED: usize = 24;
/// The pilot's time, shared among them. Each gets one replicate at least.
const BUDGET: Duration = Duration::from_secs(2);

/// What the missing work of a study will take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub cpu_seconds: f64,
    /// Those that have work missing.
    pub replicates: u64,
    pub timed_replicates: u64,
    pub footprint: Footprint,
    /// The memory of the process before any work.
    idle_memory: u64,
    /// What one worker took in the pilot, with its interpreters.
    pub worker_memory: Bytes,
}

impl Cost {
    /// Long enough that a scheduler's overhead is nothing, and short enough to be backfilled.
    const TASK_SECONDS: f64 = 1800.0;

    /// The seconds that this many further replicates would take.
    pub fn seconds_for(&self, replicates: u64) -> f64 {
        self.cpu_seconds * replicates as f64 / self.replicates.max(1) as f64
    }

    /// The most memory that a run on this many workers holds.
    pub fn memory(&self, workers: usize) -> Bytes {
        let computing = workers as u64 * self.worker_memory.0;
        Bytes(self.idle_memory + computing.max(self.footprint.summary_memory.0))
    }

    /// How many cluster tasks of one CPU the work is best split into.
    pub fn suggested_tasks(&self) -> u64 {
        ((self.cpu_seconds / Self::TASK_SECONDS).ceil() as u64).min(self.replicates).max(1)
    }
}

/// Runs the pilot. Its results are stored nowhere.
pub fn estimate_cost(session: &Session) -> Result<Cost> {
    let ranges = session.missing(false);
    let logs = tempfile::tempdir().ok();
    let config = EngineConfig { logs: logs.as_ref().map(|folder| folder.path().to_owned()), ..Default::default() };
    let mut cost = Cost { idle_memory: memory_limit::own_peak(), ..Cost::default() };
    let mut shapes = FitShape::least(session);
    let mut backend = Backend::new(&session.study, config, false)?;
    for group in ranges.chunks(ranges.len().div_ceil(MAX_TIMED).max(1)) {
        let mut left = group[group.len() / 2].clone();
        // Starting an interpreter and preparing the scenario are paid once, not for each replicate.
        backend.run(&WorkRange { count: 0, ..left.clone() }, &mut Gathered::default())?;
        let start = Instant::now();
        let mut timed = 0;
        while left.count > 0 && (timed == 0 || start.elapsed() < BUDGET / ranges.len().min(MAX_TIMED) as u32 / 2) {
            let range = left.take(timed.clamp(1, 1 << 13));
            let mut gathered = Gathered::default();
            backend.run(&range, &mut gathered)?;
            for (cell, rows) in session.results.record.scenarios[range.scenario].cells.iter().zip(&gathered.rows) {
                shapes[cell.method] = FitShape::of(rows).unwrap_or(shapes[cell.method]);
            }
            timed += range.count;
        }
        let cells = |range: &WorkRange| f64::from(range.count) * range.cells.len() as f64;
        let share = cells(&WorkRange { count: timed, ..left }) / group.iter().map(cells).sum::<f64>();
        cost.cpu_seconds += start.elapsed().as_secs_f64() / share;
        cost.replicates += group.iter().map(|range| u64::from(range.count)).sum::<u64>();
        cost.timed_replicates += u64::from(timed);
    }
    // The system tells what a child took only once it has ended.
    drop(backend);
    let has_children = session.study.has_programs() || session.study.timeout.is_some();
    let children = if has_children { memory_limit::peak_of_children() } else { 0 };
    cost.worker_memory = Bytes(memory_limit::own_peak().saturating_sub(cost.idle_memory) + children);
    cost.footprint = Footprint::of(&session.results, &shapes)?;
    Ok(cost)
}
