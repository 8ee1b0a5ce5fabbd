//! Summary functions of point patterns. Each takes its distances in increasing order.

mod bins;
mod blocks;
mod empty_space;
mod pairs;
mod ripley;
mod second_order;
#[cfg(test)]
mod tests;
mod third_order;

pub use empty_space::EmptySpace;
use quadrat_core::{Invalid, Kind, Values};
pub use second_order::SecondOrder;
pub use third_order::third_order;

use crate::Region;

/// Caps edge corrections at 100, as in spatstat. Without a cap, a pair in opposite corners would have an infinite
/// weight.
const MIN_FRACTION: f64 = 0.01;

/// The weight of a pair, where only this `fraction` of such pairs can be seen within the region.
#[inline(always)]
fn edge_weight(fraction: f64) -> f64 {
    1.0 / fraction.clamp(MIN_FRACTION, 1.0)
}

/// How to make up for the pairs that the boundary hides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Correction {
    /// One over the fraction of the circle, about one point and through the other, that lies inside.
    Ripley,
    /// One over the fraction of the region that it has in common with itself shifted from one point to the other.
    Translation,
    /// No correction.
    None,
}

impl Correction {
    /// The kind of an option that chooses one.
    pub fn kind() -> Kind {
        Kind::Choice(vec!["ripley", "translation", "none"])
    }

    /// The correction named at `path`.
    pub fn read(values: &Values, path: &str) -> Result<Self, Invalid> {
        match values.text(path)? {
            "ripley" => Ok(Self::Ripley),
            "translation" => Ok(Self::Translation),
            "none" => Ok(Self::None),
            _ => Err(Invalid::new(path, format!("`{path}` must be `ripley`, `translation` or `none`"))),
        }
    }
}

/// How exactly edge corrections must be worked out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// To about 1e-10.
    Double,
    /// To about 1e-6, which is faster for Ripley's correction in a rectangle.
    Single,
}

/// The intensity by which a summary function is scaled.
#[derive(Clone, Copy, Debug)]
pub enum Intensity<'a> {
    /// Constant and unknown: its square is taken as n(n − 1)/area², and its cube likewise.
    Estimated,
    Constant(f64),
    /// Its value at each point.
    Varying(&'a [f64]),
}

/// Points that all lie in the region, and their intensity.
#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub intensity: Intensity<'a>,
}

impl<'a> Pattern<'a> {
    /// With a constant intensity estimated from the count.
    pub fn new(x: &'a [f64], y: &'a [f64]) -> Self {
        Self { x, y, intensity: Intensity::Estimated }
    }

    pub fn with_intensity(self, intensity: Intensity<'a>) -> Self {
        Self { intensity, ..self }
    }

    /// One over the intensity at a point if the intensity varies, and 1 otherwise.
    #[inline]
    fn inverse_intensity(&self, index: usize) -> f64 {
        if let Intensity::Varying(at_points) = self.intensity { 1.0 / at_points[index] } else { 1.0 }
    }

    /// The product of the intensities at `order` distinct points if the intensity is constant, and 1 otherwise.
    fn constant_intensity_product(&self, region: &Region, order: usize) -> f64 {
        let factor = |taken: usize| match self.intensity {
            Intensity::Estimated => self.x.len().saturating_sub(taken) as f64 / region.area(),
            Intensity::Constant(intensity) => intensity,
            Intensity::Varying(_) => 1.0,
        };
        (0..order).map(factor).product()
    }
}
