//! The child's side: compute each range that comes, and say what is about to be done before doing it.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use quadrat_core::{Error, ErrorKind, Fit, Models, Result};
use quadrat_store::Target;
use quadrat_study::{Overrides, Purpose, Study};

use super::{WorkerInit, WorkerMessage};
use crate::engine::{Engine, Sink, Step};

/// The worker rings once this long has passed, so the parent has a slow fit as soon as it ends.
const RING_EVERY: Duration = Duration::from_millis(100);
/// It also rings after this many writes, well before the socket is full.
const MAX_UNRUNG_WRITES: u32 = 64;
/// Outcomes are written without waiting for the next step once they take this many bytes.
const MAX_UNWRITTEN_BYTES: usize = 8192;
const WAIT_WHEN_FULL: Duration = Duration::from_micros(50);

/// The worker's ends of the two sockets.
struct Wire {
    /// Writing to it never blocks.
    messages: UnixStream,
    control: UnixStream,
    unwritten: Vec<u8>,
    unrung_writes: u32,
    last_ring: Instant,
    /// Whether the parent times each step, and so must learn of it at once.
    is_timed: bool,
}

impl Wire {
    fn send(&mut self, message: &WorkerMessage) {
        // The parent has gone.
        if self.try_send(message).is_err() {
            std::process::exit(0);
        }
    }

    fn try_send(&mut self, message: &WorkerMessage) -> io::Result<()> {
        serde_json::to_writer(&mut self.unwritten, message)?;
        self.unwritten.push(b'\n');
        let is_urgent = match message {
            // An outcome waits for the next step's announcement, which halves the system calls.
            WorkerMessage::Expect { .. } | WorkerMessage::Put { .. } if self.unwritten.len() < MAX_UNWRITTEN_BYTES => {
                return Ok(());
            }
            WorkerMessage::Expect { .. } | WorkerMessage::Put { .. } => false,
            WorkerMessage::Begin(_) => self.is_timed,
            WorkerMessage::Finished | WorkerMessage::Failed(_) => true,
        };
        self.write()?;
        let is_due = self.unrung_writes >= MAX_UNRUNG_WRITES || self.last_ring.elapsed() >= RING_EVERY;
        if is_urgent || is_due { self.ring() } else { Ok(()) }
    }

    fn write(&mut self) -> io::Result<()> {
        let mut written = 0;
        while written < self.unwritten.len() {
            match self.messages.write(&self.unwritten[written..]) {
                Ok(count) => written += count,
                Err(cause) if matches!(cause.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                    self.ring()?;
                    std::thread::sleep(WAIT_WHEN_FULL);
                }
                Err(cause) => return Err(cause),
            }
        }
        self.unwritten.clear();
        self.unrung_writes += 1;
        Ok(())
    }

    fn ring(&mut self) -> io::Result<()> {
        self.unrung_writes = 0;
        self.last_ring = Instant::now();
        self.control.write_all(b"!")
    }

    /// Takes the sockets that the parent gave as standard input and output, and leads standard output to standard error.
    fn connect() -> io::Result<Self> {
        let socket = |descriptor: BorrowedFd| {
            let socket = UnixStream::from(descriptor.try_clone_to_owned()?);
            socket.local_addr().map(|_| socket)
        };
        let messages = socket(io::stdin().as_fd())?;
        let control = socket(io::stdout().as_fd())?;
        messages.set_nonblocking(true)?;
        // SAFETY: `dup2` takes only integers, and standard output stays open.
        #[allow(unsafe_code)]
        if unsafe { libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO) } < 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(Self {
            messages,
            control,
            unwritten: Vec::new(),
            unrung_writes: 0,
            last_ring: Instant::now(),
            is_timed: false,
        })
    }
}

impl Sink for Wire {
    fn begin(&mut self, step: Step) {
        self.send(&WorkerMessage::Begin(step));
    }

    fn set_estimands(&mut self, cell: usize, targets: &[Target]) {
        self.send(&WorkerMessage::Expect { cell, targets: targets.to_vec() });
    }

    fn put(&mut self, cell: usize, replicate: u32, fit: &Fit, seconds: f32) {
        self.send(&WorkerMessage::Put { cell, replicate, fit: fit.into(), seconds });
    }
}

/// Serves the parent until it goes.
pub fn serve(models: &Models) -> Result<()> {
    // Stopping is the parent's affair: a worker that died of the same signal would look like a crash.
    let _deferral = quadrat_process::signals::defer();
    let _malloc_tuning = crate::allocator::MallocTuning::start();
    let misuse = |cause: io::Error| Error::input(format!("only Quadrat itself starts a worker ({cause})"));
    let mut wire = Wire::connect().map_err(misuse)?;
    let input = wire.control.try_clone().map_err(misuse)?;
    let (sender, lines) = channel();
    std::thread::spawn(move || {
        let _ = BufReader::new(input).lines().map_while(io::Result::ok).try_for_each(|line| sender.send(line));
        // The parent has gone, and the main thread may be deep in a fit.
        std::process::exit(0);
    });
    let mut serve = || {
        let WorkerInit { sources, overrides, has_restrict, scripts, timeout, config } =
            parse(&lines.recv().unwrap_or_default())?;
        let mut study = Study::from_sources(sources, models, &Overrides { purpose: Purpose::Work, ..overrides })?;
        study.has_restrict = has_restrict;
        study.timeout = timeout;
        wire.is_timed = timeout.is_some();
        study.restore_scripts(scripts);
        let mut engine = Engine::new(Arc::new(study), config);
        for line in &lines {
            engine.run(&parse(&line)?, &mut wire)?;
            wire.send(&WorkerMessage::Finished);
        }
        Ok(())
    };
    // An interrupted worker just leaves: the parent has the same signal, and records nothing.
    if let Err(Error { message, kind: ErrorKind::Input | ErrorKind::Work }) = serve() {
        wire.send(&WorkerMessage::Failed(message));
    }
    Ok(())
}

fn parse<T: serde::de::DeserializeOwned>(line: &str) -> Result<T> {
    serde_json::from_str(line).map_err(|cause| Error::work(format!("a worker cannot read its orders: {cause}")))
}
