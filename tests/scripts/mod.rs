//! Users' own models and estimators: in R, in Python, as commands and in Rust.

mod alone;
mod arguments;
mod batches;
mod command;
mod edits;
mod faults;
mod files;
mod fits;
mod guards;
mod natural;
mod random;
mod slips;
mod spoilt;
mod starters;
mod values;
mod written;

use crate::support::{BINARY, Outcome, Sandbox, Table};

/// A script in each language that does the same.
pub type Twins<'a> = [&'a str; 2];

/// The files that [`Twins`] are written to.
pub const MODELS: Twins = ["m.R", "m.py"];
pub const RUN: [&str; 6] = ["run", "s.yaml", "--out", "o", "--jobs", "1"];

/// A sandbox with a script, and `s.yaml` with it as the model and these other lines.
pub fn study(file: &str, script: &str, lines: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(file, script).write("s.yaml", format!("seed: 1\nmodel: {{script: {file}}}\n{lines}"));
    sandbox
}

pub fn in_both(scripts: Twins, lines: &str, test: impl Fn(&Sandbox, &str)) {
    for (file, script) in MODELS.into_iter().zip(scripts) {
        println!("{file}");
        test(&study(file, script, lines), file);
    }
}

/// The value and the MCSE in the one row of the summary in `o` that has these values.
pub fn measure(sandbox: &Sandbox, values: &[(&str, &str)]) -> (f64, f64) {
    let row = sandbox.summary("o").one(values);
    (row.number("value"), row.number("mcse"))
}

/// Asserts that every method in `o` is unbiased for every estimand, within four Monte Carlo errors.
#[track_caller]
pub fn assert_unbiased(sandbox: &Sandbox) {
    let biases = sandbox.summary("o").filter(&[("measure", "bias")]).0;
    assert!(!biases.is_empty());
    for row in biases {
        assert!(row.number("value").abs() < 4.0 * row.number("mcse") && row.text("failed") == "0", "{row:?}");
    }
}

pub fn distinct(table: &Table) -> usize {
    std::collections::HashSet::<&str>::from_iter(column(table, "estimate")).len()
}

/// Runs `quadrat` with these variables in its environment.
pub fn run_with(sandbox: &Sandbox, variables: &[(&str, &str)], args: &[&str]) -> Outcome {
    Outcome::of(sandbox.program(BINARY, args).envs(variables.iter().copied()))
}

pub fn column<'a>(table: &'a Table, name: &str) -> Vec<&'a str> {
    table.0.iter().map(|row| row.text(name)).collect()
}
