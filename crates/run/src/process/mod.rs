//! Worker processes: copies of this binary that compute ranges, so that a hang or a crash costs one fit.
//!
//! Parent and child exchange lines of JSON over two sockets. The child writes its messages to the one that is its
//! standard input. It announces each step there before taking it, so that the parent knows which fit to blame for a
//! crash. The parent does not wait on that socket, since waking for every fit would take CPU time from the workers.
//! It waits on the control socket, over which it sends the orders, and on which the child rings with a byte when its
//! messages are worth reading.
//!
//! The control socket starts as the child's standard output. Whatever a model prints goes to standard error.

mod supervisor;
mod worker;

use std::time::Duration;

use quadrat_core::{Estimate, Fit, Status};
use quadrat_store::Target;
use quadrat_study::record::ScriptRecord;
use quadrat_study::{Overrides, Sources};
use serde::{Deserialize, Serialize};
pub use supervisor::Supervisor;
pub use worker::serve;

use crate::engine::{EngineConfig, Step};

/// The parent's first line. Each later one is a range.
#[derive(Serialize, Deserialize)]
struct WorkerInit {
    sources: Sources,
    overrides: Overrides,
    has_restrict: bool,
    scripts: ScriptRecord,
    /// The manifest's, unless a guard has shortened it.
    timeout: Option<Duration>,
    config: EngineConfig,
}

/// One line from the child.
#[derive(Serialize, Deserialize)]
enum WorkerMessage {
    Begin(Step),
    Expect { cell: usize, targets: Vec<Target> },
    Put { cell: usize, replicate: u32, fit: PackedFit, seconds: f32 },
    Finished,
    Failed(String),
}

/// A fit with its numbers as bits, since JSON has no NaN.
#[derive(Serialize, Deserialize)]
struct PackedFit(u8, Vec<[u64; 5]>, Option<String>);

impl From<&Fit> for PackedFit {
    fn from(fit: &Fit) -> Self {
        let bits = |e: &Estimate| [e.value, e.se, e.lower, e.upper, e.p_value].map(f64::to_bits);
        Self(fit.status as u8, fit.estimates.iter().map(bits).collect(), fit.message.clone())
    }
}

impl From<PackedFit> for Fit {
    fn from(PackedFit(status, estimates, message): PackedFit) -> Self {
        let estimate = |bits: [u64; 5]| {
            let [value, se, lower, upper, p_value] = bits.map(f64::from_bits);
            Estimate::new(value).with_se(se).with_interval(lower, upper).with_p_value(p_value)
        };
        let status = Status::ALL.get(usize::from(status)).copied().unwrap_or(Status::Error);
        let mut fit = Fit::new(Vec::from_iter(estimates.into_iter().map(estimate))).with_status(status);
        fit.message = message;
        fit
    }
}
