//! The command that starts a program, and the pipes that it gets.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use quadrat_core::{Error, Result};
use quadrat_process::child::{spawning, tie_to_parent};
use quadrat_study::{Language, Launch, Program, Study};

use super::locale;
use super::working_dir::WorkingDir;

/// Unless the user has set them. Workers fill the CPUs already, and a sum's last bits follow its number of threads.
const DEFAULT_VARIABLES: [(&str, &str); 6] = [
    ("OMP_NUM_THREADS", "1"),
    ("OPENBLAS_NUM_THREADS", "1"),
    ("MKL_NUM_THREADS", "1"),
    ("PYTHONHASHSEED", "0"),
    ("PYTHONUNBUFFERED", "1"),
    ("PYTHONDONTWRITEBYTECODE", "1"),
];

const R_ADAPTER: &str = concat!(
    include_str!("../../adapters/r/start.R"),
    include_str!("../../adapters/r/values.R"),
    include_str!("../../adapters/r/fits.R"),
    include_str!("../../adapters/r/random.R"),
    include_str!("../../adapters/r/slips.R"),
    include_str!("../../adapters/r/inspect.R"),
    include_str!("../../adapters/r/arguments.R"),
    include_str!("../../adapters/r/session.R"),
    include_str!("../../adapters/r/channel.R"),
    include_str!("../../adapters/r/serve.R"),
);

const PYTHON_MODULES: [(&str, &str); 9] = [
    ("quadrat_values", include_str!("../../adapters/python/quadrat_values.py")),
    ("quadrat_fits", include_str!("../../adapters/python/quadrat_fits.py")),
    ("quadrat_twister", include_str!("../../adapters/python/quadrat_twister.py")),
    ("quadrat_seeding", include_str!("../../adapters/python/quadrat_seeding.py")),
    ("quadrat_withheld", include_str!("../../adapters/python/quadrat_withheld.py")),
    ("quadrat_arguments", include_str!("../../adapters/python/quadrat_arguments.py")),
    ("quadrat_session", include_str!("../../adapters/python/quadrat_session.py")),
    ("quadrat_channel", include_str!("../../adapters/python/quadrat_channel.py")),
    ("quadrat_serve", include_str!("../../adapters/python/quadrat_serve.py")),
];
const PYTHON_INSPECTOR: (&str, &str) = ("quadrat_inspect", include_str!("../../adapters/python/quadrat_inspect.py"));

/// A program that has just been started, with our ends of its pipes.
pub struct Launched {
    pub child: Child,
    pub requests: PipeWriter,
    pub replies: PipeReader,
    /// Its standard output and standard error.
    pub printed: PipeReader,
}

/// Has an interpreter run its adapter. The code travels in the environment, so that no file need be written.
fn add_adapter(command: &mut Command, language: Language, is_inspected: bool) {
    match language {
        Language::R => {
            command.args(["-e", "eval(parse(text=Sys.getenv('QUADRAT_ADAPTER')),new.env(parent=baseenv()))"]);
            command.env("QUADRAT_ADAPTER", R_ADAPTER).env("QUADRAT_INSPECT", if is_inspected { "1" } else { "" });
        }
        Language::Python => {
            let modules = Vec::from_iter(PYTHON_MODULES.into_iter().chain(is_inspected.then_some(PYTHON_INSPECTOR)));
            // The working folder leaves the path, so that a user's `json.py` is not taken for the standard one.
            let start = "import os, sys; sys.path[:] = filter(None, sys.path); exec(os.environ.pop('QUADRAT_ADAPTER'))";
            command.args(["-c", start]).env("QUADRAT_ADAPTER", include_str!("../../adapters/python/start.py"));
            command.env("QUADRAT_MODULES", serde_json::json!(modules).to_string());
        }
    }
}

fn command(program: &Program, study: &Study, working_dir: &WorkingDir, is_inspected: bool) -> Command {
    let words = program.command_words();
    let first = words.first().copied().unwrap_or_default();
    let mut command = Command::new(match first {
        _ if !first.contains('/') => first.into(),
        _ if program.files.iter().any(|file| file == first) => working_dir.folder.join(first),
        _ => study.sources.origin.join(first),
    });
    command.args(words.iter().skip(1)).current_dir(&working_dir.folder);
    tracing::debug!("starting `{}` for {} in {}", words.join(" "), program.name(), working_dir.folder.display());
    command.envs(DEFAULT_VARIABLES.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()));
    if let Some(locale) = &study.scripts.locale {
        locale::apply(locale, &mut command);
    }
    if let Launch::Script { file, language, .. } = &program.launch {
        add_adapter(&mut command, *language, is_inspected);
        command.env("QUADRAT_SCRIPT", working_dir.path(file));
    }
    command
}

/// Starts the program with its requests on descriptor 3 and its replies on 4.
pub fn launch(program: &Program, study: &Study, working_dir: &WorkingDir, is_inspected: bool) -> Result<Launched> {
    let mut command = command(program, study, working_dir, is_inspected);
    spawn(&mut command).map_err(|cause| {
        let name = program.name();
        let binary = command.get_program().display();
        let is_script = matches!(program.launch, Launch::Script { .. });
        match cause.kind() {
            io::ErrorKind::NotFound if is_script => Error::input(format!(
                "{name}: its interpreter `{binary}` was not found; install it or load its module, or name another under `interpreter`"
            )),
            io::ErrorKind::NotFound => Error::input(format!("{name}: the program `{binary}` was not found")),
            _ => Error::input(format!("{name}: cannot start `{binary}`: {cause}")),
        }
    })
}

fn checked(result: i32) -> io::Result<i32> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

#[allow(unsafe_code)]
fn spawn(command: &mut Command) -> io::Result<Launched> {
    let _spawning = spawning();
    let (their_requests, requests) = io::pipe()?;
    let (replies, their_replies) = io::pipe()?;
    let (printed, their_output) = io::pipe()?;
    // Copies above 4, so that moving one to 3 or 4 cannot close the other.
    // SAFETY: `fcntl` reads only integers, and nothing else owns the descriptor that it returns.
    let raised =
        |end| unsafe { checked(libc::fcntl(end, libc::F_DUPFD_CLOEXEC, 5)).map(|new| OwnedFd::from_raw_fd(new)) };
    let theirs = [raised(their_requests.as_raw_fd())?, raised(their_replies.as_raw_fd())?];
    let [input, output] = theirs.each_ref().map(AsRawFd::as_raw_fd);
    command.stdin(Stdio::null()).stdout(their_output.try_clone()?).stderr(their_output);
    tie_to_parent(command);
    // SAFETY: these calls read only integers, and the closure allocates nothing, which is sound between fork and exec.
    unsafe {
        checked(libc::fcntl(requests.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK))?;
        checked(libc::fcntl(printed.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK))?;
        command.pre_exec(move || checked(libc::dup2(input, 3)).and(checked(libc::dup2(output, 4))).map(drop));
    }
    Ok(Launched { child: command.spawn()?, requests, replies, printed })
}
