//! The child's side: compute each range that comes, and say what is about to be done before doing it.

use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::channel;

use quadrat_core::{Error, ErrorKind, Fit, Models, Result};
use quadrat_store::Target;
use quadrat_study::{Overrides, Purpose, Study};

use super::{WorkerInit, WorkerMessage};
use crate::engine::{Engine, Sink, Step};

struct Wire(BufWriter<UnixStream>);

impl Wire {
    fn send(&mut self, message: &WorkerMessage) {
        let sent =
            serde_json::to_writer(&mut self.0, message).map_err(io::Error::from).and_then(|()| self.0.write_all(b"\n"));
        // An outcome waits for the next step's announcement, which halves the system calls.
        let is_urgent = !matches!(message, WorkerMessage::Expect { .. } | WorkerMessage::Put { .. });
        if sent.and_then(|()| if is_urgent { self.0.flush() } else { Ok(()) }).is_err() {
            std::process::exit(0);
        }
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
    let misuse = |cause: &dyn std::fmt::Display| Error::input(format!("only Quadrat itself starts a worker ({cause})"));
    let socket = || io::stdin().as_fd().try_clone_to_owned().map(UnixStream::from).map_err(|cause| misuse(&cause));
    let input = socket()?;
    let mut wire = Wire(BufWriter::new(socket()?));
    input.local_addr().map_err(|cause| misuse(&cause))?;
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
