//! Regions, neighbour search, summary functions, random fields and envelopes for Quadrat.

mod check;
mod compare;
pub mod envelope;
pub mod field;
mod neighbours;
mod radial;
mod raster;
mod region;
mod summary;

pub use check::{duplicate_individuals, duplicate_points, points_outside, region_misfit};
pub use neighbours::{Neighbours, Pair};
pub use radial::RadialFunction;
pub use raster::Raster;
pub use region::{Rectangle, Region, Ring, acos_of_one_minus, unite};
pub use summary::{Correction, EmptySpace, Intensity, Pattern, Precision, SecondOrder, third_order};

/// A point in the plane, `[x, y]`.
pub type Point = [f64; 2];
