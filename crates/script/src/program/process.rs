//! One running program: requests go out as fast as it takes them, and each reply is handed on as it comes.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use quadrat_core::{Error, Result};
use quadrat_process::child::Sentinel;

use super::launch::Launched;
use super::log::Log;
use super::working_dir::WorkingDir;
use crate::protocol::{Datum, Format, Inbox, MAX_BYTES, Reply, Replying, Request};

/// A program's own children may keep its pipe open after its death, so that is looked for this often.
const LOOK_EVERY: Duration = Duration::from_millis(100);
/// Being woken for each reply would cost more than a small fit. So while many are due, they gather for this long for
/// each, which is less than any reply takes.
const GATHER_EACH: Duration = Duration::from_micros(10);
const MAX_GATHER: Duration = Duration::from_millis(2);
const MANY_REPLIES: u64 = 32;
/// How long a program has to end by itself.
const GRACE: Duration = Duration::from_millis(500);
const PIPE_BYTES: usize = 1 << 16;

/// Why no reply came. The program is of no more use.
#[derive(Debug)]
pub enum NoReply {
    Hung(Duration),
    Died(ExitStatus),
    /// It closed its pipe of replies, and lives on.
    Closed,
    /// It broke the protocol in this way.
    Garbled(String),
    /// One of its files was edited, so what it says cannot be trusted.
    Edited,
}

pub struct Process {
    child: Child,
    _sentinel: Option<Sentinel>,
    requests: Option<PipeWriter>,
    replies: PipeReader,
    /// Absent once the program has closed it.
    printed: Option<PipeReader>,
    log: Log,
    format: Format,
    outgoing: io::Cursor<Vec<u8>>,
    inbox: Inbox,
    /// As the last batch asked.
    pub replying: Replying,
    buffer: Vec<u8>,
    last_read: usize,
    /// The numbers of requests made and answered.
    asked: u64,
    answered: u64,
    /// When the work on the next reply began.
    since: Instant,
    pub working_dir: WorkingDir,
}

impl Process {
    pub fn new(launched: Launched, format: Format, working_dir: WorkingDir, log: Log) -> Self {
        let Launched { child, requests, replies, printed } = launched;
        Self {
            _sentinel: Sentinel::over(&child),
            child,
            requests: Some(requests),
            replies,
            printed: Some(printed),
            log,
            format,
            outgoing: io::Cursor::default(),
            inbox: Inbox::new(format),
            replying: Replying::AtOnce,
            buffer: vec![0; PIPE_BYTES],
            last_read: 0,
            asked: 0,
            answered: 0,
            since: Instant::now(),
            working_dir,
        }
    }

    /// Whether it is alive, and has answered every request.
    pub fn is_ready(&mut self) -> bool {
        self.asked == self.answered && matches!(self.child.try_wait(), Ok(None))
    }

    /// It must be ready.
    pub fn ask(&mut self, requests: &[Request], replying: Replying) -> Result<()> {
        let bytes = self.format.write(requests, self.asked + 1, replying);
        if !self.format.is_json() && bytes.len() > MAX_BYTES {
            return Err(Error::work(format!("the data for R pass {} GiB, which is the limit", MAX_BYTES >> 30)));
        }
        self.outgoing = io::Cursor::new(bytes);
        self.replying = replying;
        self.since = Instant::now();
        self.asked += requests.len() as u64;
        Ok(())
    }

    /// The reply to the next request. `before_waiting` is called whenever it has not come yet.
    pub fn reply(&mut self, limit: Option<Duration>, before_waiting: &mut dyn FnMut()) -> Result<Reply, NoReply> {
        let mut reply = Reply::read(self.message(limit, before_waiting)?).map_err(NoReply::Garbled)?;
        self.answered += 1;
        if self.format.is_json() && reply.id != Some(self.answered as f64) {
            return Err(NoReply::Garbled("its `id` is not that of the request".into()));
        }
        if self.answered == self.asked {
            self.copy_printed();
        }
        let start = std::mem::replace(&mut self.since, Instant::now());
        reply.seconds.get_or_insert((self.since - start).as_secs_f64());
        Ok(reply)
    }

    pub fn message(&mut self, limit: Option<Duration>, before_waiting: &mut dyn FnMut()) -> Result<Datum, NoReply> {
        loop {
            if let Some(message) = self.inbox.take() {
                return message.map_err(NoReply::Garbled);
            }
            before_waiting();
            let heard = self.listen(limit);
            // Looked at after the reading, so nothing is believed that may rest on an edited file.
            if !self.working_dir.is_intact() {
                return Err(NoReply::Edited);
            }
            heard?;
        }
    }

    /// Waits a little for more bytes, and writes what the program will take meanwhile.
    fn listen(&mut self, limit: Option<Duration>) -> Result<(), NoReply> {
        let is_writing = self.write();
        let due = self.asked - self.answered;
        if !is_writing && due >= MANY_REPLIES && self.last_read < PIPE_BYTES / 2 {
            std::thread::sleep(GATHER_EACH.saturating_mul(due as u32).min(MAX_GATHER));
        }
        let left = limit.map_or(LOOK_EVERY, |limit| limit.saturating_sub(self.since.elapsed()));
        if self.poll(is_writing, left.min(LOOK_EVERY)) {
            match self.replies.read(&mut self.buffer) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Ok(0) | Err(_) => return Err(self.death()),
                Ok(count) => {
                    self.inbox.add(&self.buffer[..count]);
                    self.last_read = count;
                }
            }
            return Ok(());
        }
        match (self.child.try_wait(), limit) {
            (Ok(Some(status)), _) if !self.poll(false, Duration::ZERO) => Err(NoReply::Died(status)),
            (_, Some(limit)) if left.is_zero() => Err(NoReply::Hung(limit)),
            _ => Ok(()),
        }
    }

    /// Returns whether more is left to write.
    fn write(&mut self) -> bool {
        let rest = &self.outgoing.get_ref()[self.outgoing.position() as usize..];
        let Some(requests) = self.requests.as_mut().filter(|_| !rest.is_empty()) else { return false };
        let written = requests.write(rest);
        let length = rest.len();
        let count = match written {
            Ok(count) => count,
            Err(cause) if matches!(cause.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => 0,
            // It has stopped reading, and its replies will show why.
            Err(_) => length,
        };
        self.outgoing.set_position(self.outgoing.position() + count as u64);
        if count == length {
            self.outgoing = io::Cursor::default();
        }
        count < length
    }

    /// Moves what the program has printed to the log. One read empties the pipe.
    fn copy_printed(&mut self) {
        match self.printed.as_mut().map(|pipe| pipe.read(&mut self.buffer)) {
            Some(Ok(0)) => self.printed = None,
            Some(Ok(count)) => self.log.write(&self.buffer[..count]),
            Some(Err(_)) | None => {}
        }
    }

    /// Waits until a pipe is ready, and returns whether the replies can be read.
    fn poll(&mut self, is_writing: bool, wait: Duration) -> bool {
        let watch = |fd: Option<i32>, events| libc::pollfd { fd: fd.unwrap_or(-1), events, revents: 0 };
        let mut pipes = [
            watch(Some(self.replies.as_raw_fd()), libc::POLLIN),
            watch(self.printed.as_ref().map(AsRawFd::as_raw_fd), libc::POLLIN),
            watch(self.requests.as_ref().filter(|_| is_writing).map(AsRawFd::as_raw_fd), libc::POLLOUT),
        ];
        // SAFETY: the pointer is to three entries, which outlive the call.
        #[allow(unsafe_code)]
        let ready = unsafe { libc::poll(pipes.as_mut_ptr(), 3, wait.as_micros().div_ceil(1000) as i32) };
        let [replies, printed, _] = pipes;
        if ready > 0 && printed.revents != 0 {
            self.copy_printed();
        }
        ready > 0 && replies.revents != 0
    }

    fn death(&mut self) -> NoReply {
        // Freeing much memory takes a while.
        self.wait(10 * GRACE).map_or(NoReply::Closed, NoReply::Died)
    }

    fn wait(&mut self, limit: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            self.copy_printed();
            match self.child.try_wait() {
                Ok(None) if start.elapsed() < limit => std::thread::sleep(Duration::from_millis(1)),
                status => return status.ok().flatten(),
            }
        }
    }
}

impl Drop for Process {
    /// An idle program gets a moment to end by itself. Whatever it has started ends with it.
    fn drop(&mut self) {
        self.requests = None;
        if self.asked == self.answered {
            self.wait(GRACE);
        }
        // SAFETY: `killpg` reads only integers. The child leads a process group of its own.
        #[allow(unsafe_code)]
        unsafe {
            libc::killpg(self.child.id() as i32, libc::SIGKILL);
        }
        let _ = self.child.kill().and_then(|()| self.child.wait());
        self.copy_printed();
    }
}
