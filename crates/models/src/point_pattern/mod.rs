//! What the models of one pattern of unmarked points share: `thomas`, and the three in `log_linear`.

pub mod contrast;
pub mod curves;
pub mod diagnostics;
pub mod distance_bins;
pub mod distances;
pub mod family;
pub mod kernel;
pub mod offspring;
pub mod pattern;
pub mod radial_rule;
pub mod search;
pub mod tabulated;
pub mod window;
