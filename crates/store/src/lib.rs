//! The results folder of Quadrat: Parquet parts, their index, merging and compaction.

mod atomic;
mod authorship;
mod budget;
mod cell;
mod compaction;
mod disk;
mod estimates_file;
mod folder;
mod index;
mod large_cell;
mod merge;
mod ownership;
mod part;
mod part_writer;
mod reader;
mod results;
mod rows;
mod scratch;
mod series;
mod spill;
mod table_writer;
#[cfg(test)]
mod testing;

pub use atomic::{write_atomically, write_file};
pub use budget::Budget;
pub use cell::{Cell, Estimates, StoredSeries};
pub use compaction::{compact, prune};
pub use disk::free_bytes;
pub use estimates_file::{ESTIMATE_COLUMNS, EstimatesFile, NO_ESTIMATE_MESSAGE};
pub use folder::Folder;
pub use index::{CellProgress, Index, Progress};
pub use merge::{Conflict, Disagreements, Merged, merge};
pub use part_writer::PartWriter;
pub use results::Results;
pub use rows::{CellKey, CellRows, PartBuffer, Target};
pub use series::{Series, SparseColumn};
pub use table_writer::{FieldType, TableWriter};
