//! Stationary Gaussian random fields on a lattice, their prediction from counts, and correlations of functions there.

mod correlation;
mod covariance;
mod embedding;
mod hartley;
mod lattice;
mod posterior;
mod validity;

pub use correlation::{Correlator, Spectrum};
pub use covariance::{Covariance, Stable};
pub use embedding::Embedding;
pub use lattice::Lattice;
pub use posterior::{Chain, Counts, Posterior};
pub use validity::invalid_frequency;
