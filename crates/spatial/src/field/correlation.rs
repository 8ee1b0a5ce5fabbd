//! Integrals of a(u) b(v) over the pairs of places at each distance, for functions that are given on a lattice.

use std::f64::consts::FRAC_PI_2;

use quadrat_numeric::math::{hypot, square};
use quadrat_numeric::quadrature::GaussLegendre;

use super::Lattice;
use super::hartley::{Hartley, fast_length};
use crate::radial::directions;
use crate::{RadialFunction, Rectangle};

/// The lattice has about this many cells, or more if it takes that to put [`MIN_STEPS`] of them within the reach.
const USUAL_CELLS: f64 = 32_768.0;
const MAX_CELLS: f64 = 262_144.0;
const MIN_STEPS: f64 = 16.0;
/// Closer than this many cells, the lattice blurs a function too much, and only its integral over the disc is trusted.
const FIRST_STEP: f64 = 2.0;

/// The transform of a function's integrals over the cells of a [`Correlator`]'s lattice.
pub struct Spectrum(Vec<f64>);

/// Correlates functions on a rectangle, by a fast transform on a torus that is so large that nothing wraps round.
pub struct Correlator {
    pub lattice: Lattice,
    /// The longest distance wanted, in cells.
    reach: f64,
    /// The most columns and rows that two cells within reach can be apart.
    max_lags: [usize; 2],
    sides: [usize; 2],
    hartley: Hartley,
}

impl Correlator {
    pub fn new(bounds: Rectangle, reach: f64) -> Self {
        let side_for = |cells: f64| (bounds.area() / cells).sqrt();
        let cell = side_for(USUAL_CELLS).min(reach / MIN_STEPS).max(side_for(MAX_CELLS));
        // The cells divide the shorter side, which an overhang would blur the most.
        let shorter_side = bounds.width().min(bounds.height());
        let lattice = Lattice::covering(bounds, shorter_side / (shorter_side / cell).ceil());
        let reach = (reach.min(hypot(bounds.width(), bounds.height())) / lattice.cell).max(FIRST_STEP);
        let max_lags = lattice.counts.map(|count| count.min(reach as usize + 1));
        let sides = [0, 1].map(|axis| fast_length(lattice.counts[axis] + max_lags[axis]));
        Self { lattice, reach, max_lags, sides, hartley: Hartley::new(sides) }
    }

    /// `masses` are a function's integrals over the lattice's cells.
    pub fn spectrum(&self, masses: &[f64]) -> Spectrum {
        Spectrum(self.hartley.apply(masses, self.lattice.counts[0], self.sides))
    }

    /// The integral of a(u) b(u + t) over u, averaged over the steps t of each length. `at_zero` is the integral of ab.
    pub fn isotropic(&self, a: &Spectrum, b: &Spectrum, at_zero: f64) -> RadialFunction {
        let sums = self.lag_sums(a, b);
        let columns = self.sides[0] / 2 + 1;
        let at_lag = |column: usize, row: usize| {
            if column <= self.max_lags[0] && row <= self.max_lags[1] { sums[row * columns + column] } else { 0.0 }
        };
        // Between whole lags, the correlation of functions that are constant on the cells is bilinear.
        let between_lags = |x: f64, y: f64| {
            let along_row = |row| (1.0 - x.fract()) * at_lag(x as usize, row) + x.fract() * at_lag(x as usize + 1, row);
            (1.0 - y.fract()) * along_row(y as usize) + y.fract() * along_row(y as usize + 1)
        };
        let steps = std::iter::successors(Some(FIRST_STEP), |&step| {
            (step < self.reach).then(|| self.reach.min((step + 0.5).max(1.05 * step)))
        });
        let cell = self.lattice.cell;
        let round_circle = |radius: f64| {
            let step = radius / cell;
            let count = (2.0 * step).clamp(16.0, 512.0) as usize;
            let total: f64 = directions(FRAC_PI_2, count).map(|[x, y]| between_lags(step * x, step * y)).sum();
            total / (count as f64 * square(cell))
        };
        let mut function = RadialFunction::new(at_zero, steps.map(|step| step * cell), round_circle);
        // The value halfway to the first radius gives the function the lattice's integral over that disc. In the mean of
        // such a broken line over the disc, its three values have the weights 1/12, 1/2 and 5/12.
        let first = function.radii[1];
        let mean =
            GaussLegendre::new(12).integrate(0.0, 1.0, |fraction| 2.0 * fraction * round_circle(fraction * first));
        function.radii.insert(1, 0.5 * first);
        function.values.insert(1, 2.0 * mean - (at_zero + 5.0 * function.values[1]) / 6.0);
        function
    }

    /// The sums of products of masses at each lag in the torus's first quarter, averaged over the lag's mirror images.
    fn lag_sums(&self, Spectrum(a): &Spectrum, Spectrum(b): &Spectrum) -> Vec<f64> {
        let [width, height] = self.sides;
        let product = |column: usize, row: usize| a[row * width + column] * b[row * width + column];
        let factor = 0.25 / (width * height) as f64;
        let mut quarter = Vec::with_capacity((width / 2 + 1) * (height / 2 + 1));
        for row in 0..=height / 2 {
            let mirrored_row = (height - row) % height;
            quarter.extend((0..=width / 2).map(|column| {
                let mirrored = if column == 0 { 0 } else { width - column };
                let in_row = |row| product(column, row) + product(mirrored, row);
                factor * (in_row(row) + in_row(mirrored_row))
            }));
        }
        self.hartley.apply_to_even(&quarter)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::Point;

    #[test]
    fn correlations_match_a_plain_integral() {
        let bounds = Rectangle::new(1.0, 4.0, -1.0, 1.0);
        let a = |[x, y]: Point| if bounds.contains([x, y]) { x + y * y } else { 0.0 };
        let b = |[x, y]: Point| if bounds.contains([x, y]) { 2.0 + x * y } else { 0.0 };
        let coarse = Lattice::covering(bounds, 0.02);
        let plain = |r: f64| {
            let around = |[x, y]: Point| directions(TAU, 101).map(|[c, s]| b([x + r * c, y + r * s])).sum::<f64>();
            let centres = (0..coarse.cells()).map(|index| coarse.rectangle(index).centre());
            centres.map(|centre| a(centre) * around(centre)).sum::<f64>() * square(coarse.cell) / 101.0
        };
        for reach in [0.5, 10.0] {
            let correlator = Correlator::new(bounds, reach);
            let spectrum = |function: &dyn Fn(Point) -> f64| {
                let cells = (0..correlator.lattice.cells()).map(|index| correlator.lattice.rectangle(index));
                let mass = |cell: Rectangle| {
                    function([cell.centre()[0].min(bounds.x1), cell.centre()[1]]) * bounds.overlap(&cell)
                };
                correlator.spectrum(&cells.map(mass).collect::<Vec<_>>())
            };
            let function = correlator.isotropic(&spectrum(&a), &spectrum(&b), plain(0.0));
            for r in [0.11, 0.5, 2.3].into_iter().filter(|&r| r <= reach) {
                assert!((function.at(r) - plain(r)).abs() < 2e-3 * plain(0.0), "{reach}, {r}");
            }
        }
    }
}
