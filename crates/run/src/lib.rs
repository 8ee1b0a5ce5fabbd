//! Computes the replicates of a Quadrat study on threads and processes.

mod allocator;
mod backend;
mod engine;
mod example_data;
mod footprint;
mod guards;
mod memory_limit;
mod pilot;
mod pool;
mod process;
mod queue;
mod result_buffer;
mod review;
mod session;
mod stale;
mod work;

pub use allocator::{ExitOnExhaustion, fit_allocator_to_limit};
pub use backend::replicate;
pub use engine::{Engine, EngineConfig};
pub use example_data::{ExampleData, MAX_PICTURED_ROWS};
pub use footprint::{Bytes, Footprint};
pub use guards::GuardOptions;
pub use pilot::{Cost, estimate_cost};
pub use pool::{ProgressUpdate, SAVE_EVERY, StudyOutcome, StudyRun, Workers, execute};
pub use process::serve;
pub use quadrat_process::child::describe_death;
pub use quadrat_process::{command_line, signals};
pub use quadrat_script::{object_language, probe};
pub use review::review;
pub use session::{Options, Outcome, Session, advance, run};
pub use work::{Shard, WorkRange, missing, planned};
