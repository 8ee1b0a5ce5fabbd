//! One pool of workers over the work of any number of studies, saving it as it goes.

use std::num::NonZeroUsize;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use quadrat_core::{Error, Result, Status};
use quadrat_store::{CellRows, Folder, PartBuffer, PartWriter};
use quadrat_study::{Record, Study};

use crate::allocator::MallocTuning;
use crate::backend::Backend;
use crate::engine::EngineConfig;
use crate::example_data::ExampleData;
use crate::queue::{Queue, WorkBatch};
use crate::result_buffer::{ResultBuffer, lock};
use crate::work::WorkRange;
use quadrat_process::signals;

const TICK: Duration = Duration::from_millis(100);
/// How often finished work is saved, unless a cluster's profile says otherwise.
pub const SAVE_EVERY: Duration = Duration::from_secs(2);
/// As the main thread's, so that a model has the same room on threads and in processes.
pub const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Workers {
    pub count: NonZeroUsize,
    /// Whether each computes in a child process.
    pub in_subprocess: bool,
}

/// How far the work has come, in fits.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProgressUpdate {
    pub done: u64,
    pub total: u64,
}

/// One study's work.
pub struct StudyRun {
    pub study: Arc<Study>,
    pub record: Arc<Record>,
    pub folder: Folder,
    /// A cluster task's own folder of parts.
    pub parts_subfolder: Option<String>,
    /// For each method, whether it is known to work. The study stops if another's first replicates all end in `error`.
    /// It is empty under `--keep-going`, which tests no method.
    pub methods_known_to_work: Vec<bool>,
    pub example_data: ExampleData,
    /// How often finished work is saved, which is the most that a `kill -9` can cost.
    pub save_every: Duration,
}

/// What became of one study's work.
#[derive(Clone, Debug, Default)]
pub struct StudyOutcome {
    pub fits: u64,
    /// Why it was stopped early.
    pub stopped: Option<String>,
}

/// What the workers share about one study while they run.
#[derive(Default)]
struct StudyState {
    outcome: StudyOutcome,
    unsaved: PartBuffer,
    /// Replicates of the smoke test that are not finished. The rest of the study waits for them.
    smoke_test_left: u32,
    methods_known_to_work: Vec<bool>,
    /// For each method, the first error that it ended in.
    errors: Vec<Option<String>>,
}

struct State {
    queue: Queue,
    studies: Vec<StudyState>,
    failure: Option<Error>,
}

struct Pool {
    studies: Vec<StudyRun>,
    writers: Vec<PartWriter>,
    buffers: Vec<ResultBuffer>,
    state: Mutex<State>,
    /// Read-locked while a batch is on its way to disk.
    saving: RwLock<()>,
}

/// Does the ranges of each study. On a signal it saves what is finished, and leaves the busy workers behind.
pub fn execute(
    work: Vec<(StudyRun, Vec<WorkRange>)>,
    workers: Workers,
    progress: &mut dyn FnMut(ProgressUpdate),
) -> Result<Vec<StudyOutcome>> {
    let ranges = || work.iter().flat_map(|(run, ranges)| ranges.iter().map(move |range| (run, range)));
    let total = ranges().map(|(run, range)| range.fits(&run.record)).sum();
    let threads = workers.count.get().min(ranges().map(|(_, range)| range.count as usize).sum());
    let save_every = work.iter().map(|(run, _)| run.save_every).min().unwrap_or(SAVE_EVERY);
    let pool = Arc::new(Pool::new(work, threads));
    let _deferral = signals::defer();
    let _malloc_tuning = MallocTuning::start();
    let (alive, ended) = channel::<()>();
    for worker in 0..threads {
        let shared = pool.clone();
        let alive = alive.clone();
        // A caller of the library collects warnings with a subscriber of its own.
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let started = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            tracing::dispatcher::with_default(&subscriber, || {
                shared.abort_on_error(shared.work(worker, workers.in_subprocess))
            });
            drop(alive);
        });
        pool.abort_on_error(
            started.map(drop).map_err(|cause| Error::work(format!("cannot start {threads} threads: {cause}"))),
        );
    }
    drop(alive);
    let mut saved = Instant::now();
    while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) && !signals::stop_requested() {
        pool.buffers.iter().for_each(|buffer| pool.collect(buffer));
        if signals::take_save_request() || saved.elapsed() >= save_every {
            saved = Instant::now();
            pool.abort_on_error(pool.save(|_| true));
        }
        let state = lock(&pool.state);
        if state.failure.is_some() {
            break;
        }
        progress(ProgressUpdate { done: state.studies.iter().map(|study| study.outcome.fits).sum(), total });
    }
    lock(&pool.state).queue.abandon(None);
    pool.buffers.iter().for_each(|buffer| pool.collect(buffer));
    pool.abort_on_error(pool.save(|_| true));
    drop(pool.saving.write());
    // A cluster has many tasks, so each leaves as few files as it can.
    for (writer, _) in pool
        .writers
        .iter()
        .zip(&pool.studies)
        .filter(|(_, run)| run.parts_subfolder.is_some() && !signals::stop_requested())
    {
        pool.abort_on_error(writer.join_small_parts(2));
    }
    let mut state = lock(&pool.state);
    let outcomes: Vec<StudyOutcome> = state.studies.iter().map(|study| study.outcome.clone()).collect();
    if signals::stop_requested()
        && state.failure.as_ref().is_none_or(|error| error.kind == quadrat_core::ErrorKind::Interrupted)
    {
        let done: u64 = outcomes.iter().map(|outcome| outcome.fits).sum();
        return Err(Error::interrupted(format!(
            "interrupted: {done} of {total} fits are saved, and the same command does the rest"
        )));
    }
    if let Some(failure) = state.failure.take() {
        return Err(failure);
    }
    progress(ProgressUpdate { done: outcomes.iter().map(|outcome| outcome.fits).sum(), total });
    Ok(outcomes)
}

impl Pool {
    fn new(work: Vec<(StudyRun, Vec<WorkRange>)>, threads: usize) -> Self {
        let mut state = State { queue: Queue::default(), studies: Vec::new(), failure: None };
        let mut studies = Vec::new();
        for (index, (run, ranges)) in work.into_iter().enumerate() {
            let methods_known_to_work = run.methods_known_to_work.clone();
            let smoke_test_left = state.queue.add(index, ranges, methods_known_to_work.contains(&false));
            state.studies.push(StudyState {
                smoke_test_left,
                errors: vec![None; methods_known_to_work.len()],
                methods_known_to_work,
                ..StudyState::default()
            });
            studies.push(run);
        }
        let buffers = std::iter::repeat_with(ResultBuffer::default).take(threads).collect();
        let writers = studies.iter().map(|run| PartWriter::new(&run.folder, run.parts_subfolder.as_deref())).collect();
        Self { studies, writers, buffers, state: Mutex::new(state), saving: RwLock::new(()) }
    }

    /// Keeps the first failure, and hands out no more work after it.
    fn abort_on_error(&self, result: Result<()>) {
        if let Err(error) = result {
            let mut state = lock(&self.state);
            state.queue.abandon(None);
            state.failure.get_or_insert(error);
        }
    }

    fn work(&self, worker: usize, in_subprocess: bool) -> Result<()> {
        let buffer = &self.buffers[worker];
        let mut current: Option<(usize, Backend)> = None;
        loop {
            let Some(batch) = lock(&self.state).queue.next() else { return Ok(()) };
            let run = &self.studies[batch.study];
            let (_, backend) = match current.take().filter(|(study, _)| *study == batch.study) {
                Some(kept) => current.insert(kept),
                None => {
                    let logs = Some(run.folder.join("logs"));
                    let config = EngineConfig { logs, is_reversed: false, example_data: run.example_data.clone() };
                    current.insert((batch.study, Backend::new(&run.study, config, in_subprocess)?))
                }
            };
            let start = Instant::now();
            buffer.start_batch(batch.study, batch.range.scenario);
            backend.run(&batch.range, &mut { buffer })?;
            self.collect(buffer);
            self.finished(&batch, start.elapsed());
            self.save(PartBuffer::is_full)?;
        }
    }

    fn collect(&self, buffer: &ResultBuffer) {
        buffer.drain(|study, scenario, cell, rows| {
            lock(&self.state).studies[study].add(&self.studies[study].record, scenario, cell, rows);
        });
    }

    fn finished(&self, batch: &WorkBatch, time: Duration) {
        let State { queue, studies, .. } = &mut *lock(&self.state);
        queue.timed(batch, time);
        let study = &mut studies[batch.study];
        if batch.is_smoke_test {
            study.smoke_test_left -= batch.range.count;
            let broken = study
                .errors
                .iter()
                .zip(&study.methods_known_to_work)
                .find_map(|(error, works)| error.as_ref().filter(|_| !works));
            match (study.smoke_test_left, broken) {
                (0, None) => queue.release(batch.study),
                (0, Some(error)) => {
                    study.outcome.stopped = Some(error.clone());
                    queue.abandon(Some(batch.study));
                }
                _ => {}
            }
        }
    }

    /// Writes each batch that is `due` as a part.
    fn save(&self, due: fn(&PartBuffer) -> bool) -> Result<()> {
        let _saving = self.saving.read().unwrap_or_else(PoisonError::into_inner);
        let take = |study: &mut StudyState| {
            (!study.unsaved.is_empty() && due(&study.unsaved)).then(|| std::mem::take(&mut study.unsaved))
        };
        let batches: Vec<_> = lock(&self.state).studies.iter_mut().map(take).collect();
        for (writer, batch) in self.writers.iter().zip(batches) {
            let written = batch.map_or(Ok(()), |batch| writer.write(&batch));
            written.map_err(|error| {
                Error::work(format!("{error}\nWhat was stored before is safe, and the same command does the rest."))
            })?;
        }
        Ok(())
    }
}

impl StudyState {
    fn add(&mut self, record: &Record, scenario: usize, cell: usize, rows: CellRows) {
        let scenario = &record.scenarios[scenario];
        let cell = &scenario.cells[cell];
        if record.is_fit(cell) {
            self.outcome.fits += rows.fits() as u64;
        }
        if self.methods_known_to_work.get(cell.method) == Some(&false) {
            for (replicate, status, message) in rows.outcomes() {
                if status != Status::Error {
                    self.methods_known_to_work[cell.method] = true;
                    break;
                }
                self.errors[cell.method].get_or_insert_with(|| {
                    format!(
                        "the first replicates of the method `{}` all ended in an error. In scenario `{}`, replicate {replicate}: {}",
                        record.methods[cell.method].label,
                        scenario.label,
                        message.unwrap_or_default()
                    )
                });
            }
        }
        self.unsaved.add(cell.into(), rows);
    }
}
