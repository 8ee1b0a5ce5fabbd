//! The dispersal kernels of Neyman-Scott processes, and what their clusters add to K and to the pair correlation.
//!
//! The parameters are spatstat's: κ parents to a unit of area, and the kernel's scale. Every formula is written in
//! z = (r / 2 scale)², where r is the distance.

use std::f64::consts::{FRAC_2_PI, PI, TAU};

use quadrat_core::Rng;
use quadrat_numeric::kernel::exp;
use quadrat_numeric::math::{sin_cos, square};
use quadrat_numeric::sample::normal;
use quadrat_spatial::{Point, acos_of_one_minus};

/// The law of the step from a parent to one of its offspring.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kernel {
    /// Normal, with the scale as its standard deviation along each axis.
    Thomas,
    /// Uniform in a disc, with the scale as its radius.
    Matern,
    /// With a density in proportion to (1 + (distance / scale)²)^(−3/2).
    Cauchy,
}

impl Kernel {
    pub const ALL: [Self; 3] = [Self::Thomas, Self::Matern, Self::Cauchy];

    pub fn name(self) -> &'static str {
        match self {
            Self::Thomas => "thomas",
            Self::Matern => "matern",
            Self::Cauchy => "cauchy",
        }
    }

    /// The place that one random step leads to.
    pub fn step_from(self, point: Point, scale: f64, rng: &mut Rng) -> Point {
        let length = match self {
            Self::Thomas => return point.map(|at| at + scale * normal(rng)),
            Self::Matern => scale * rng.uniform().sqrt(),
            // A step is longer than r with the probability (1 + (r / scale)²)^(−1/2).
            Self::Cauchy => scale * (1.0 / square(rng.uniform()) - 1.0).sqrt(),
        };
        let (sin, cos) = sin_cos(TAU * rng.uniform());
        [point[0] + length * cos, point[1] + length * sin]
    }
}

/// How far a function lies above its value for a Poisson process. It is proportional to 1/κ.
pub struct Excess {
    pub value: f64,
    /// Its first and second derivatives by the logarithm of the scale.
    pub slope: f64,
    pub curvature: f64,
}

/// κ and the scale, in the form that the formulas need. Each formula takes a squared distance.
#[derive(Clone, Copy)]
pub struct Siblings {
    /// z over the squared distance.
    rate: f64,
    inverse_kappa: f64,
}

impl Siblings {
    pub fn new(kappa: f64, scale: f64) -> Self {
        Self { rate: 0.25 / (scale * scale), inverse_kappa: 1.0 / kappa }
    }

    #[inline(always)]
    pub fn thomas_k(self, squared: f64) -> Excess {
        let Self { rate, inverse_kappa } = self;
        let z = rate * squared;
        let tail = exp((-z).max(-300.0));
        let within = if z < 1e-5 { z * (1.0 - 0.5 * z) } else { 1.0 - tail };
        Excess {
            value: inverse_kappa * within,
            slope: -2.0 * z * tail * inverse_kappa,
            curvature: 4.0 * z * (1.0 - z) * tail * inverse_kappa,
        }
    }

    #[inline(always)]
    pub fn thomas_pair_correlation(self, squared: f64) -> Excess {
        let z = self.rate * squared;
        let value = exp((-z).max(-300.0)) * (self.rate * self.inverse_kappa / PI);
        Excess { value, slope: value * 2.0 * (z - 1.0), curvature: value * 4.0 * (square(z - 1.0) - z) }
    }

    #[inline(always)]
    pub fn matern_k(self, squared: f64) -> Excess {
        let Lens { z, ratio, height, fraction } = Lens::new(self.rate * squared);
        let closed_form = 1.0 + (4.0 * z - 1.0) * fraction - 2.0 * FRAC_2_PI * ratio * (1.0 - z) * height;
        // At short distances the closed form loses its digits to cancellation.
        let series = 4.0 * z - 32.0 / PI * z * ratio * (1.0 / 3.0 - z * (1.0 / 30.0 + z * (1.0 / 280.0 + z / 1008.0)));
        Excess {
            value: self.inverse_kappa * if z < 0.01 { series } else { closed_form },
            slope: self.inverse_kappa * -8.0 * z * fraction,
            curvature: self.inverse_kappa * 16.0 * z * (fraction - FRAC_2_PI * ratio * height),
        }
    }

    #[inline(always)]
    pub fn matern_pair_correlation(self, squared: f64) -> Excess {
        let Lens { z, ratio, height, fraction } = Lens::new(self.rate * squared);
        let at_zero = 4.0 / PI * self.rate * self.inverse_kappa;
        let shrinkage = 2.0 * FRAC_2_PI * ratio * height;
        // The second derivative has a pole where the two discs just touch.
        let pole = if z < 1.0 { 2.0 * FRAC_2_PI * ratio * z / height.max(1e-6) } else { 0.0 };
        Excess {
            value: at_zero * fraction,
            slope: at_zero * (shrinkage - 2.0 * fraction),
            curvature: at_zero * (4.0 * fraction - 5.0 * shrinkage + pole),
        }
    }

    #[inline(always)]
    pub fn cauchy_k(self, squared: f64) -> Excess {
        let z = self.rate * squared;
        let decay = 1.0 / (1.0 + z);
        let tail = decay.sqrt();
        let slope = -self.inverse_kappa * z * decay * tail;
        Excess {
            value: self.inverse_kappa * z * decay / (1.0 + tail),
            slope,
            curvature: slope * (3.0 * z * decay - 2.0),
        }
    }

    #[inline(always)]
    pub fn cauchy_pair_correlation(self, squared: f64) -> Excess {
        let z = self.rate * squared;
        let decay = 1.0 / (1.0 + z);
        let value = decay * decay.sqrt() * (self.rate * self.inverse_kappa / TAU);
        let log_slope = 3.0 * z * decay - 2.0;
        Excess { value, slope: value * log_slope, curvature: value * (square(log_slope) - 6.0 * z * square(decay)) }
    }
}

/// What two discs of one radius have in common.
struct Lens {
    /// The distance between their centres over their diameter, but at most 1.
    ratio: f64,
    /// The square of `ratio`.
    z: f64,
    /// Half the common chord over the radius.
    height: f64,
    /// The common area over that of one disc.
    fraction: f64,
}

impl Lens {
    #[inline(always)]
    fn new(z: f64) -> Self {
        let z = if z < 1.0 { z } else { 1.0 };
        let ratio = z.sqrt();
        let height = (1.0 - z).sqrt();
        Self { ratio, z, height, fraction: FRAC_2_PI * (acos_of_one_minus(1.0 - ratio) - ratio * height) }
    }
}
