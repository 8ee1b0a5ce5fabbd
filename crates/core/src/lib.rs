//! The vocabulary of Quadrat: models, estimators, values and outcomes.

mod data;
mod error;
mod estimator;
mod figure;
mod fit;
mod guard;
mod measure;
mod model;
mod number;
mod rng;
mod setting;
mod value;

pub use data::{Column, ColumnInfo, ColumnKind, Data, Fault, Labels, RowProblem};
pub use error::{Error, ErrorKind, Invalid, Result};
pub use estimator::{Estimand, Estimator, EstimatorInfo, Fitter, Task};
pub use figure::{Diagnostic, Figure, Layer, Mark};
pub use fit::{Estimate, Fit, Status};
pub use guard::{guarded, is_guarded};
pub use measure::Measure;
pub use model::{Model, ModelInfo, Models, Simulated, Simulator, SummaryFunction};
pub use number::Number;
pub use rng::Rng;
pub use setting::{Kind, Range, Setting};
pub use value::{Value, Values};
