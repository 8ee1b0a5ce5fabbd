//! The parent's side: start a worker, time its steps, and replace it when it hangs or dies.

use std::collections::HashSet;
use std::io::{self, BufRead, BufReader};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quadrat_core::{Error, Fit, Result, Status};
use quadrat_study::Study;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::runtime::Runtime;

use super::{WorkerInit, WorkerMessage};
use crate::engine::{EngineConfig, Sink, Step};
use crate::work::WorkRange;
use quadrat_process::child::{describe_death, died_of_stop, spawning, tie_to_parent, timed_out};

/// How often in a row a worker may die with no fit to blame.
const MAX_BLAMELESS_DEATHS: u32 = 3;
/// How often messages are read while the worker does not ring, so that quick fits before a long one are saved.
const READ_EVERY: Duration = Duration::from_millis(250);

struct Worker {
    child: tokio::process::Child,
    control: tokio::net::UnixStream,
    /// Reading it never blocks, and the runtime does not watch it.
    messages: BufReader<UnixStream>,
}

/// How a worker left a range.
enum Ending {
    Finished,
    Refused(String),
    Hung(Duration),
    Died,
}

/// Keeps one worker process going.
pub struct Supervisor {
    study: Arc<Study>,
    init: Vec<u8>,
    // Dropped before the runtime that watches it.
    worker: Option<Worker>,
    runtime: Runtime,
}

fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::work(format!("cannot start a worker process: {cause}"))
}

fn line(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value).map_err(cannot_start)?;
    line.push(b'\n');
    Ok(line)
}

impl Supervisor {
    pub fn new(study: Arc<Study>, config: EngineConfig) -> Result<Self> {
        let sources = study.sources.clone();
        let overrides = study.overrides.clone();
        let init = line(&WorkerInit {
            sources,
            overrides,
            has_restrict: study.has_restrict,
            scripts: study.scripts.clone(),
            timeout: study.timeout,
            config,
        })?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)?;
        Ok(Self { study, init, worker: None, runtime })
    }

    /// Gives `sink` an outcome for every replicate and cell of `range`, however many workers that takes.
    pub fn run(&mut self, range: &WorkRange, sink: &mut dyn Sink) -> Result<()> {
        let mut left = vec![range.clone()];
        let mut blameless_deaths = 0;
        while let Some(range) = left.pop() {
            let mut orders = if self.worker.is_none() { self.init.clone() } else { Vec::new() };
            orders.extend(line(&range)?);
            let mut worker = match self.worker.take() {
                Some(worker) => worker,
                None => self.runtime.block_on(async { Worker::start() }).map_err(cannot_start)?,
            };
            let mut watch = Watch { sink, done: HashSet::new(), step: Step::Other, since: Instant::now() };
            let what = |step| if matches!(step, Step::Simulate { .. }) { "simulation" } else { "fit" };
            let failure = match self.runtime.block_on(worker.follow(&orders, self.study.timeout, &mut watch)) {
                Ending::Finished => {
                    self.worker = Some(worker);
                    continue;
                }
                Ending::Refused(message) => return Err(Error::work(message)),
                Ending::Hung(limit) => {
                    self.runtime.block_on(worker.end()).map(|_| timed_out(what(watch.step), limit))?
                }
                Ending::Died => match self.runtime.block_on(worker.end())? {
                    status if died_of_stop(status) => return Err(Error::interrupted("interrupted")),
                    status => Fit::failed(
                        Status::Error,
                        format!("during the {}, its process {}", what(watch.step), describe_death(status)),
                    ),
                },
            };
            watch.blame(&range, &failure);
            blameless_deaths = if watch.done.is_empty() { blameless_deaths + 1 } else { 0 };
            if blameless_deaths == MAX_BLAMELESS_DEATHS {
                return Err(cannot_start(format!(
                    "it died {blameless_deaths} times before any work: {}",
                    failure.message.unwrap_or_default()
                )));
            }
            left.extend(range.without(|replicate, cell| watch.done.contains(&(replicate, cell))).into_iter().rev());
        }
        Ok(())
    }
}

/// What is known of a worker's way through one range.
struct Watch<'a> {
    sink: &'a mut dyn Sink,
    done: HashSet<(u32, usize)>,
    step: Step,
    since: Instant,
}

impl Watch<'_> {
    fn put(&mut self, cell: usize, replicate: u32, fit: &Fit, seconds: f32) {
        if self.done.insert((replicate, cell)) {
            self.sink.put(cell, replicate, fit, seconds);
        }
    }

    /// Gives `failure` to the fits that the last step was for.
    fn blame(&mut self, range: &WorkRange, failure: &Fit) {
        let seconds = self.since.elapsed().as_secs_f32();
        match self.step {
            Step::Simulate { replicate } => {
                range.cells.iter().for_each(|&cell| self.put(cell, replicate, failure, seconds))
            }
            Step::Fit { replicate, cell } => self.put(cell, replicate, failure, seconds),
            Step::Other => {}
        }
    }
}

impl Worker {
    fn start() -> io::Result<Self> {
        let _spawning = spawning();
        let (messages, their_messages) = UnixStream::pair()?;
        let (control, their_control) = UnixStream::pair()?;
        let name = std::env::current_exe()?;
        // A binary that was rebuilt meanwhile has lost its name, but Linux still has the running one.
        let mut command = Command::new(if name.exists() { name.clone() } else { "/proc/self/exe".into() });
        command.arg0(name).arg("worker").stdin(OwnedFd::from(their_messages)).stdout(OwnedFd::from(their_control));
        tie_to_parent(&mut command);
        let child = tokio::process::Command::from(command).kill_on_drop(true).spawn()?;
        messages.set_nonblocking(true)?;
        control.set_nonblocking(true)?;
        Ok(Self { child, control: tokio::net::UnixStream::from_std(control)?, messages: BufReader::new(messages) })
    }

    /// Waits until the worker rings, or `limit` has passed. Returns false if the worker has gone.
    async fn await_ring(&mut self, limit: Duration) -> bool {
        let mut rings = [0; 256];
        !matches!(tokio::time::timeout(limit, self.control.read(&mut rings)).await, Ok(Ok(0) | Err(_)))
    }

    async fn follow(&mut self, orders: &[u8], timeout: Option<Duration>, watch: &mut Watch<'_>) -> Ending {
        if self.control.write_all(orders).await.is_err() {
            return Ending::Died;
        }
        let mut line = Vec::new();
        let mut is_alive = true;
        loop {
            // The start of a line that is not complete yet stays in `line`.
            if self.messages.read_until(b'\n', &mut line).is_err_and(|cause| cause.kind() == io::ErrorKind::WouldBlock)
            {
                let limit = timeout.filter(|_| !matches!(watch.step, Step::Other));
                let time_left = limit.map_or(Duration::MAX, |limit| limit.saturating_sub(watch.since.elapsed()));
                match limit {
                    _ if !is_alive => return Ending::Died,
                    Some(limit) if time_left.is_zero() => return Ending::Hung(limit),
                    _ => is_alive = self.await_ring(time_left.min(READ_EVERY)).await,
                }
                continue;
            }
            let message = serde_json::from_slice(&line);
            line.clear();
            match message {
                Ok(WorkerMessage::Begin(step)) => (watch.step, watch.since) = (step, Instant::now()),
                Ok(WorkerMessage::Expect { cell, targets }) => watch.sink.set_estimands(cell, &targets),
                Ok(WorkerMessage::Put { cell, replicate, fit, seconds }) => {
                    watch.put(cell, replicate, &fit.into(), seconds)
                }
                Ok(WorkerMessage::Finished) => return Ending::Finished,
                Ok(WorkerMessage::Failed(message)) => return Ending::Refused(message),
                Err(_) => return Ending::Died,
            }
        }
    }

    /// Kills it, unless it has died already, and says how it ended.
    async fn end(mut self) -> Result<ExitStatus> {
        let _ = self.child.start_kill();
        self.child.wait().await.map_err(|cause| Error::work(format!("cannot wait for a worker process: {cause}")))
    }
}
