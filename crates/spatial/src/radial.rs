//! How much of a region lies at each distance: from its own places, or from the points of a pattern.

use std::f64::consts::PI;

use quadrat_numeric::kernel::sum;
use quadrat_numeric::math::{hypot, sin_cos};

use crate::region::{BATCH, Circles, SetCovariance};
use crate::{Point, Rectangle, Region};

/// A function of distance. It is linear between its radii, and 0 beyond the last.
#[derive(Clone, Debug)]
pub struct RadialFunction {
    /// They rise from 0.
    pub radii: Vec<f64>,
    pub values: Vec<f64>,
}

impl RadialFunction {
    /// `at_zero` at the distance 0, and `function` at each of the positive `radii`.
    pub(crate) fn new(
        at_zero: f64,
        radii: impl IntoIterator<Item = f64>,
        mut function: impl FnMut(f64) -> f64,
    ) -> Self {
        let positive = radii.into_iter().map(|radius| (radius, function(radius)));
        let (radii, values) = [(0.0, at_zero)].into_iter().chain(positive).unzip();
        Self { radii, values }
    }

    pub fn at(&self, distance: f64) -> f64 {
        let next = self.radii.partition_point(|&radius| radius < distance).max(1);
        let Some(outer) = self.radii.get(next) else { return 0.0 };
        let fraction = (outer - distance) / (outer - self.radii[next - 1]);
        fraction * self.values[next - 1] + (1.0 - fraction) * self.values[next]
    }

    /// The area that `region` has in common with itself shifted by a distance, averaged over the directions.
    pub fn set_covariance(region: &Region) -> Self {
        let diameter = hypot(region.bounds().width(), region.bounds().height());
        let thickness = region.area() / diameter;
        let set_covariance = SetCovariance::new(region, diameter);
        let radii = std::iter::successors(Some(thickness / 256.0), |&radius| {
            (radius < diameter).then(|| diameter.min((1.05 * radius).max(radius + thickness / 256.0)))
        });
        Self::new(region.area(), radii, |radius| {
            // A long shift leaves a thin region some overlap only in a narrow fan of directions.
            let count = (32.0 * radius / thickness).clamp(32.0, 1024.0) as usize & !1;
            let (dx, dy): (Vec<f64>, Vec<f64>) = directions(PI, count).map(|[x, y]| (radius * x, radius * y)).unzip();
            let mut fractions = vec![0.0; count];
            set_covariance.fractions(&dx, &dy, &mut fractions);
            region.area() * sum(&fractions) / count as f64
        })
    }

    /// The fraction of a circle that lies in `region`, summed over the circles about all the points, out to `reach`.
    pub fn circles_inside(region: &Region, x: &[f64], y: &[f64], reach: f64) -> Self {
        const STEPS: u32 = 64;
        let depths: Vec<f64> = x.iter().zip(y).map(|(&x, &y)| region.boundary_distance([x, y])).collect();
        let mut by_depth: Vec<usize> = (0..x.len()).filter(|&index| depths[index] < reach).collect();
        by_depth.sort_by(|&a, &b| depths[a].total_cmp(&depths[b]));
        let near_x: Vec<f64> = by_depth.iter().map(|&index| x[index]).collect();
        let near_y: Vec<f64> = by_depth.iter().map(|&index| y[index]).collect();
        let total_at = |radius: f64| {
            // The other circles lie wholly inside.
            let crossing = by_depth.partition_point(|&index| depths[index] < radius);
            let mut fractions = vec![0.0; crossing];
            for ((x, y), fractions) in
                near_x[..crossing].chunks(BATCH).zip(near_y[..crossing].chunks(BATCH)).zip(fractions.chunks_mut(BATCH))
            {
                let centre_bounds = Rectangle::around(x.iter().zip(y).map(|(&x, &y)| [x, y]));
                region.circle_fractions(
                    Circles { x, y, radius: &[radius; BATCH][..x.len()] },
                    centre_bounds,
                    radius,
                    fractions,
                );
            }
            (x.len() - crossing) as f64 + sum(&fractions)
        };
        let radii = (1..=STEPS).map(|step| reach * (f64::from(step) / f64::from(STEPS)));
        Self::new(x.len() as f64, radii, total_at)
    }
}

/// Unit vectors in the middles of `count` equal parts of the angle from 0 to `angle`.
pub(crate) fn directions(angle: f64, count: usize) -> impl Iterator<Item = Point> {
    (0..count).map(move |part| {
        let (sin, cos) = sin_cos(angle * (part as f64 + 0.5) / count as f64);
        [cos, sin]
    })
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;

    use super::*;

    #[test]
    fn the_set_covariance_of_a_rectangle_has_its_closed_form_and_sums_to_the_squared_area() {
        for [width, height] in [[3.0, 2.0], [40.0, 1.0]] {
            let area = width * height;
            let function = RadialFunction::set_covariance(&Region::rectangle(0.0, width, 0.0, height));
            for r in [0.0, 0.001, 0.3, 1.0] {
                let exact = area - 2.0 * r * (width + height) / PI + r * r / PI;
                assert!((function.at(r) - exact).abs() < 1e-3 * area, "{width}, {r}");
            }
            let step = 0.001;
            let ring = |index: u32| (f64::from(index) + 0.5) * step;
            let total: f64 = (0..50_000).map(ring).map(|r| 2.0 * PI * r * step * function.at(r)).sum();
            assert!((total / (area * area) - 1.0).abs() < 3e-3, "{width}: {total}");
        }
    }

    #[test]
    fn circles_inside_match_a_count_of_points_on_them() {
        let region = Region::polygon(&[[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [2.0, 1.0], [0.0, 3.0]]).unwrap();
        let mut rng = Rng::from_seed(1);
        let (x, y): (Vec<f64>, Vec<f64>) = (0..300).map(|_| region.sample(&mut rng).into()).unzip();
        let function = RadialFunction::circles_inside(&region, &x, &y, 2.0);
        for r in [0.1, 0.77, 2.0] {
            let inside = |(&x, &y): (&f64, &f64)| {
                directions(2.0 * PI, 500).filter(|[cos, sin]| region.contains([x + r * cos, y + r * sin])).count()
            };
            let plain = x.iter().zip(&y).map(inside).sum::<usize>() as f64 / 500.0;
            assert!((function.at(r) / plain - 1.0).abs() < 2e-3, "{r}");
        }
    }
}
