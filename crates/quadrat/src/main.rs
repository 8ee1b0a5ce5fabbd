//! The `quadrat` binary: the command line with the built-in models.

/// Running out of memory is work that could not be done, which has the exit code 3.
#[global_allocator]
static ALLOCATOR: quadrat_run::ExitOnExhaustion = quadrat_run::ExitOnExhaustion { exit_code: 3 };

fn main() -> std::process::ExitCode {
    quadrat::Quadrat::new().run()
}
