//! The messages between Quadrat and a program, and how they are written.

mod datum;
pub mod json;
pub mod pickle;
pub mod python_format;
pub mod r_format;
mod wire;

pub use datum::{Datum, Factor, VECTOR_COLUMN};
pub use wire::{Format, Inbox, MAX_BYTES, PROTOCOL, Reply, Replying, Request};
