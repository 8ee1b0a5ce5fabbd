//! A program that stays alive: it is started when it is needed, and again after a crash, a hang or an edit.

use std::time::{Duration, Instant};

use quadrat_core::{Error, Fit, Result, Status};
use quadrat_process::child::{describe_death, died_of_stop, timed_out};
use quadrat_study::{Launch, Program, Study};

use super::handshake::Handshake;
use super::launch::launch;
use super::log::Log;
use super::process::{NoReply, Process};
use super::working_dir::WorkingDir;
use crate::protocol::{Format, Reply, Replying, Request};

/// Loading packages from a busy file system can take minutes, so the study's `timeout` does not apply.
const START_LIMIT: Duration = Duration::from_secs(600);
/// After the first edit a program runs among copies of its files. Only a file with an absolute path can then change.
const MAX_EDITS: u32 = 10;
/// A batch this long mostly has quick fits. Only then does it pay to hold replies back, and to repeat one crash.
const MANY_REQUESTS: usize = 64;
const SLOW_START: Duration = Duration::from_secs(20);

const WRAPPER_ADVICE: &str = "If a wrapper starts it, the wrapper must pass on its environment and file descriptors 3 \
     and 4. In a shell script, end with `exec PROGRAM \"$@\"`; in Python's subprocess, give pass_fds=(3, 4). ssh, sudo, \
     srun and docker close them";

pub struct Server {
    pub name: String,
    pub program: Program,
    /// Of its last start.
    pub handshake: Handshake,
    pub log: Log,
    /// Whether its handshake lists the files and packages that it loads.
    pub is_inspected: bool,
    /// What to tell the user after the program's own output, if its last start failed.
    pub advice: Option<&'static str>,
    process: Option<Process>,
    /// How often one of its files has been touched while it ran.
    edits: u32,
    has_crashed: bool,
}

pub enum Answer {
    Reply(Reply),
    /// The program crashed or hung, and this is the outcome of what it was doing.
    Lost(Fit),
    /// The program was stopped, and this request is not known to be at fault.
    AskAgain,
}

impl Server {
    pub fn new(program: &Program, log: Log) -> Self {
        Self {
            name: program.name(),
            program: program.clone(),
            handshake: Handshake::default(),
            log,
            is_inspected: false,
            advice: None,
            process: None,
            edits: 0,
            has_crashed: false,
        }
    }

    /// Ends the program. The next request starts a fresh one.
    pub fn stop(&mut self) {
        self.process = None;
    }

    /// Starts the program, unless it is running and idle.
    pub fn ensure_ready(&mut self, study: &Study) -> Result<()> {
        while !self.process.as_mut().is_some_and(Process::is_ready) {
            self.stop();
            if self.edits > MAX_EDITS {
                return Err(Error::work(format!(
                    "{}: a file that it depends on is written again and again",
                    self.name
                )));
            }
            self.process = self.start(study)?;
            self.edits += u32::from(self.process.is_none());
        }
        Ok(())
    }

    /// None, if one of its files was edited while it loaded.
    fn start(&mut self, study: &Study) -> Result<Option<Process>> {
        let start = Instant::now();
        let working_dir = WorkingDir::new(&self.program, &study.sources, self.edits == 0)?;
        // Among copies, the files that it loads show whether it has gone round them to an edited original.
        let is_inspected = self.is_inspected || working_dir.is_copy();
        let launched = launch(&self.program, study, &working_dir, is_inspected)?;
        let format = Format::of(&self.program, study.scripts.revision);
        let mut process = Process::new(launched, format, working_dir, self.log.clone());
        let mut has_warned = false;
        let mut warn_if_slow = || {
            if start.elapsed() > SLOW_START && !std::mem::replace(&mut has_warned, true) {
                match self.program.language() {
                    Some(_) => tracing::info!("{} is still loading, after {} s", self.name, SLOW_START.as_secs()),
                    None => tracing::warn!(
                        "{} is slow to start: it has sent no greeting on file descriptor 4 yet",
                        self.name
                    ),
                }
            }
        };
        let cause = match process.message(Some(START_LIMIT), &mut warn_if_slow).map(Handshake::read) {
            Ok(Ok(mut handshake)) => {
                tracing::debug!("{} is ready after {:.2} s", self.name, start.elapsed().as_secs_f64());
                for file in &mut handshake.files {
                    file.path = process.working_dir.original(&file.path, &self.program, &study.sources)?;
                }
                self.handshake = handshake;
                return self.check_locale(study).map(|()| Some(process));
            }
            Ok(Err(cause)) => cause,
            Err(NoReply::Edited) => return Ok(None),
            Err(NoReply::Hung(limit)) => format!("it sent no greeting within {} s", limit.as_secs()),
            Err(NoReply::Garbled(cause)) => format!("its greeting breaks the protocol: {cause}"),
            Err(NoReply::Died(status)) if died_of_stop(status) => return Err(Error::interrupted("interrupted")),
            Err(NoReply::Closed) => {
                self.advice = Some(WRAPPER_ADVICE);
                "it closed file descriptor 4 before it was ready".to_owned()
            }
            Err(NoReply::Died(status)) => {
                let is_plain =
                    matches!(&self.program.launch, Launch::Script { interpreter, .. } if interpreter.is_empty());
                self.advice = (!is_plain || status.code() == Some(2)).then_some(WRAPPER_ADVICE);
                format!("it {} before it was ready", describe_death(status))
            }
        };
        Err(Error::input(format!("{}: {cause}", self.name)))
    }

    fn check_locale(&self, study: &Study) -> Result<()> {
        let (Some(wanted), Some(reported)) = (&study.scripts.locale, &self.handshake.locale) else { return Ok(()) };
        let name = &self.name;
        if !reported.is_utf8 {
            return Err(Error::work(format!("{name}: R finds no UTF-8 locale here. Install one, such as C.UTF-8")));
        }
        if wanted.sort_order.as_ref().is_some_and(|order| *order != reported.sort_order) {
            return Err(Error::work(format!(
                "{name}: R cannot sort text here as it did in the study's first run, in the locale {}, so the levels \
                 of a factor could change their order. Install that locale, or start a new results folder",
                wanted.collation
            )));
        }
        Ok(())
    }

    pub fn ask(&mut self, study: &Study, requests: &[Request]) -> Result<()> {
        self.ensure_ready(study)?;
        // Only a reply that is sent at once can be timed, or show by its absence which request crashed.
        let is_watched = study.timeout.is_some() || self.has_crashed;
        let may_hold = !is_watched && requests.len() >= MANY_REQUESTS && self.program.language().is_some();
        let replying = if may_hold { Replying::EmptyOnesLater } else { Replying::AtOnce };
        self.process.as_mut().map_or(Ok(()), |process| process.ask(requests, replying))
    }

    /// The next reply. After anything else, the requests that are left get none.
    ///
    /// `work` names what was asked for, in the message of a crash or a hang.
    pub fn answer(&mut self, work: &str, limit: Option<Duration>, before_waiting: &mut dyn FnMut()) -> Result<Answer> {
        let Some(process) = &mut self.process else { return Ok(Answer::AskAgain) };
        let no_reply = match process.reply(limit, before_waiting) {
            Ok(reply) => return Ok(Answer::Reply(reply)),
            Err(no_reply) => no_reply,
        };
        let replying = process.replying;
        self.stop();
        self.has_crashed |= !matches!(no_reply, NoReply::Edited);
        let broken = |how: &str| Fit::failed(Status::Error, format!("during the {work}, {} {how}", self.name));
        Ok(Answer::Lost(match no_reply {
            NoReply::Edited => {
                self.edits += 1;
                return Ok(Answer::AskAgain);
            }
            NoReply::Died(status) if died_of_stop(status) => return Err(Error::interrupted("interrupted")),
            _ if replying == Replying::EmptyOnesLater => {
                tracing::debug!(
                    "{} failed, perhaps with replies unsent, so it is asked again to find the request",
                    self.name
                );
                return Ok(Answer::AskAgain);
            }
            NoReply::Died(status) => broken(&describe_death(status)),
            NoReply::Closed => broken("closed file descriptor 4, which carries its replies"),
            NoReply::Garbled(cause) => broken(&format!("sent a reply that breaks the protocol: {cause}")),
            NoReply::Hung(limit) => timed_out(work, limit),
        }))
    }
}
