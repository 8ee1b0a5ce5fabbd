//! End-to-end tests of the `quadrat` binary. They are one test binary, so that it links once.

mod support;

mod census;
mod checks;
mod clusters;
mod cox_birth;
mod dunes;
mod files;
mod forests;
mod inputs;
mod library;
mod lifetime;
mod log_linear;
mod observed;
mod project;
mod query;
mod reports;
mod scripts;
mod solve;
mod spine;
mod summarize;
mod thomas;
mod workflow;
