//! From estimates to measures, and checks of them, for Quadrat.

mod basis;
pub mod check;
mod definition;
mod formulas;
mod import;
mod in_memory;
mod median;
mod moments;
mod paired;
mod parallel;
mod proportion;
mod sample;
mod select;
mod spreadsheet;
mod summarizer;
mod summary;
#[cfg(test)]
mod testing;
mod until;
mod warnings;

pub use basis::Basis;
pub use definition::{Definition, Ideal, Need};
pub use import::{Import, Truth, flaw};
pub use in_memory::InMemory;
pub use parallel::Threads;
pub use sample::{Sample, StoredSample};
pub use spreadsheet::as_spreadsheet_text;
pub use summarizer::Summarizer;
pub use summary::{Entry, Measured, Summary};
pub use until::{next_round, reaches_target};
pub use warnings::{visit_warned_fits, warnings_in};
