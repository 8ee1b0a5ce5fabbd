//! Arguments in, exit code out.

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use quadrat_core::{Error, ErrorKind, Models, Result};

use crate::commands;
use crate::console::{self, Verbosity};

/// How a command ended. These are all the exit codes there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done = 0,
    CheckFailed = 1,
    BadInput = 2,
    Incomplete = 3,
    Interrupted = 130,
}

/// Simulation studies of statistical estimators, repeatable to the bit
#[derive(Parser)]
#[command(
    name = "quadrat",
    version,
    after_help = "Start with `quadrat init`, then `quadrat run study.yaml`.\n\nExit codes: 0 done, 1 a check failed, 2 bad usage or input, 3 work is incomplete, 130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Show no progress and no notes; only warnings and errors
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Also show the commands that are started, timings, and why stored fits are stale
    #[arg(short, long, global = true, conflicts_with = "quiet")]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Compute what is missing from studies, and print their tables
    Run(commands::run::Args),
    /// Validate a manifest, and show its scenarios, what is done and what is left
    Plan(commands::plan::Args),
    /// Count a results folder's planned, done and failed fits, and show its batch jobs
    Status(commands::status::Args),
    /// Print a results folder's summary
    Report(commands::report::Args),
    /// Judge results against the manifest's limits, its published table and a baseline
    Check(commands::check::Args),
    /// Find the sample size, window or effect at which a measure meets a target
    Solve(commands::solve::Args),
    /// Send what is missing from a study to Slurm or Grid Engine
    Submit(commands::submit::Args),
    /// Cancel a results folder's batch jobs
    Cancel(commands::submit::CancelArgs),
    /// Join the results folders of shards
    Merge(commands::merge::Args),
    /// Remove stale rows from a results folder
    Prune(commands::prune::Args),
    /// Print one replicate's data
    Simulate(commands::simulate::Args),
    /// Run one replicate again, and compare it with what is stored
    Replay(commands::replay::Args),
    /// Apply a manifest's methods to observed data
    Fit(commands::fit::Args),
    /// Compute the measures for a table of estimates made by other software
    Summarize(commands::summarize::Args),
    /// Run SQL over a results folder (needs the feature `query`)
    Query(commands::query::Args),
    /// List the models, or describe one
    Models(commands::models::Args),
    /// Write a starter study
    Init(commands::init::Args),
    /// Print the manifest's JSON Schema, for editors
    Schema,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    #[command(hide = true)]
    Worker,
    #[command(hide = true)]
    Task(commands::submit::TaskArgs),
    #[command(hide = true)]
    Collect(commands::submit::CollectArgs),
}

fn dispatch(command: Command, models: &Models) -> Result<Exit> {
    let printed = |text: &[u8]| console::print(|out| out.write_all(text)).map(|()| Exit::Done);
    match command {
        Command::Run(args) => commands::run::run(args, models),
        Command::Plan(args) => commands::plan::run(args, models),
        Command::Status(args) => commands::status::run(args),
        Command::Report(args) => commands::report::run(args),
        Command::Check(args) => commands::check::run(args),
        Command::Solve(args) => commands::solve::run(args, models),
        Command::Submit(args) => commands::submit::run(args, models),
        Command::Cancel(args) => commands::submit::cancel(args),
        Command::Merge(args) => commands::merge::run(args),
        Command::Prune(args) => commands::prune::run(args),
        Command::Simulate(args) => commands::simulate::run(args, models),
        Command::Replay(args) => commands::replay::run(args, models),
        Command::Fit(args) => commands::fit::run(args, models),
        Command::Summarize(args) => commands::summarize::run(args),
        Command::Query(args) => commands::query::run(args),
        Command::Models(args) => commands::models::run(args, models),
        Command::Init(args) => commands::init::run(args),
        Command::Schema => printed(format!("{:#}\n", quadrat_study::schema(models)).as_bytes()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "quadrat", &mut script);
            printed(&script)
        }
        Command::Worker => quadrat_run::serve(models).map(|()| Exit::Done),
        Command::Task(args) => commands::submit::task(args, models),
        Command::Collect(args) => commands::submit::collect(args, models),
    }
}

/// A panic in a model or an estimator is stored as a failed fit. Any other is a fault of Quadrat's, and ends the command.
fn install_panic_hook() {
    std::panic::set_hook(Box::new(|panic| {
        if !quadrat_core::is_guarded() {
            tracing::error!(
                "an internal fault stopped the command; stored results are safe. Please report this: {panic}"
            );
            std::process::exit(Exit::Incomplete as i32);
        }
    }));
}

/// Shows `error`, and returns its exit code.
fn fail(error: Error) -> Exit {
    match error.kind {
        ErrorKind::Interrupted => tracing::warn!("{error}"),
        ErrorKind::Input | ErrorKind::Work => tracing::error!("{error}"),
    }
    match error.kind {
        ErrorKind::Input => Exit::BadInput,
        ErrorKind::Work => Exit::Incomplete,
        ErrorKind::Interrupted => Exit::Interrupted,
    }
}

/// Takes over the process, and carries out its command. An error in `models` is shown like any other.
pub fn main(models: Result<Models>) -> ExitCode {
    let cli = Cli::parse();
    console::install(match cli {
        Cli { quiet: true, .. } => Verbosity::Quiet,
        Cli { verbose: true, .. } => Verbosity::Verbose,
        _ => Verbosity::Normal,
    });
    install_panic_hook();
    quadrat_run::command_line::declare();
    quadrat_run::fit_allocator_to_limit();
    let exit = quadrat_run::signals::install(Exit::Interrupted as u8)
        .map_err(|cause| Error::work(format!("cannot watch for signals: {cause}")))
        .and_then(|()| dispatch(cli.command, &models?))
        .unwrap_or_else(fail);
    ExitCode::from(exit as u8)
}
