//! Summary functions against plain double loops and against what is known of Poisson patterns.

use std::f64::consts::{FRAC_PI_4, PI, TAU};

use quadrat_core::Rng;
use quadrat_numeric::math::{atan2, exp, powi, square};

use super::*;
use crate::Rectangle;
use crate::region::tests::examples;
use crate::region::{Arc, SetCovariance};

/// The x and y coordinates of `n` uniform points.
fn uniform_points(region: &Region, n: usize, rng: &mut Rng) -> (Vec<f64>, Vec<f64>) {
    (0..n).map(|_| <(f64, f64)>::from(region.sample(rng))).unzip()
}

/// An ordered pair of points, as the definitions see it.
struct PlainPair {
    distance: f64,
    /// The direction of its line, in [0, π).
    angle: f64,
    weight: f64,
}

/// All ordered pairs of distinct points, weighted one at a time.
fn plain_pairs(region: &Region, correction: Correction, from: &Pattern, to: &Pattern) -> Vec<PlainPair> {
    let set_covariance = SetCovariance::new(region, f64::INFINITY);
    let mut pairs = Vec::new();
    for i in 0..from.x.len() {
        for j in 0..to.x.len() {
            let dx = to.x[j] - from.x[i];
            let dy = to.y[j] - from.y[i];
            let distance = (dx * dx + dy * dy).sqrt();
            if distance == 0.0 {
                continue;
            }
            let mut fraction = [0.0];
            match correction {
                Correction::Ripley => {
                    let add = |arc: Arc| fraction[0] += (arc.to - arc.from) / TAU;
                    region.for_each_arc([from.x[i], from.y[i]], distance, 0.0, &mut Vec::new(), add);
                }
                Correction::Translation => set_covariance.fractions(&[dx], &[dy], &mut fraction),
                Correction::None => fraction = [1.0],
            }
            let weight = from.inverse_intensity(i) * to.inverse_intensity(j) * edge_weight(fraction[0]) / region.area();
            pairs.push(PlainPair { distance, angle: atan2(dy, dx).rem_euclid(PI), weight });
        }
    }
    pairs
}

#[test]
fn second_order_functions_equal_their_definitions() {
    let mut rng = Rng::from_seed(5);
    let distances = [0.1, 0.35, 0.4, 0.4, 1.0, 2.2];
    let half_width = 0.2;
    for region in examples() {
        let (ax, ay) = uniform_points(&region, 50, &mut rng);
        let (bx, by) = uniform_points(&region, 30, &mut rng);
        let intensity: Vec<f64> = (0..50).map(|_| 1.0 + rng.uniform()).collect();
        let a = Pattern::new(&ax, &ay).with_intensity(Intensity::Varying(&intensity));
        let b = Pattern::new(&bx, &by).with_intensity(Intensity::Varying(&intensity[20..]));
        for correction in [Correction::Ripley, Correction::Translation, Correction::None] {
            let within = SecondOrder::new(&region, a, correction);
            for (ours, to) in [(within, a), (within.to(b), b)] {
                let pairs = plain_pairs(&region, correction, &a, &to);
                let agrees = |values: Vec<f64>, term: &dyn Fn(f64, f64, f64) -> f64| {
                    for (&r, value) in distances.iter().zip(values) {
                        let plain: f64 =
                            pairs.iter().map(|pair| pair.weight * term(r, pair.distance, pair.angle)).sum();
                        assert!((value - plain).abs() <= 1e-9 * plain, "{value} against {plain} at {r}");
                    }
                };
                agrees(ours.k(&distances), &|r, d, _| f64::from(d <= r));
                agrees(ours.sector(-0.5, 2.0).k(&distances), &|r, d, angle| {
                    f64::from(d <= r && !(2.0..PI - 0.5).contains(&angle))
                });
                let kernel =
                    |r: f64, d: f64, _| 0.75 / half_width * (1.0 - square((d - r) / half_width)).max(0.0) / (TAU * r);
                agrees(ours.pair_correlation(&distances, half_width), &kernel);
            }
        }
    }
}

#[test]
fn k_of_a_dense_pattern_in_a_rectangle_equals_its_definition() {
    let mut rng = Rng::from_seed(7);
    let region = Region::rectangle(-1.0, 2.0, 3.0, 5.0);
    // Enough points that the neighbours of one fill more than a batch.
    let (x, y) = uniform_points(&region, 700, &mut rng);
    let intensity: Vec<f64> = x.iter().map(|_| 1.0 + rng.uniform()).collect();
    let pattern = Pattern::new(&x, &y).with_intensity(Intensity::Varying(&intensity));
    let pairs = plain_pairs(&region, Correction::Ripley, &pattern, &pattern);
    for reach in [0.1, 0.5, 0.99] {
        let distances = [0.25, 0.5, 0.75, 1.0].map(|part| part * reach);
        for (r, k) in distances.iter().zip(SecondOrder::new(&region, pattern, Correction::Ripley).k(&distances)) {
            let plain: f64 = pairs.iter().filter(|pair| pair.distance <= *r).map(|pair| pair.weight).sum();
            assert!((k - plain).abs() <= 1e-9 * plain, "{k} against {plain} at {r}");
        }
    }
}

#[test]
fn sectors_split_a_lattice_without_loss() {
    let region = Region::rectangle(0.0, 4.0, 0.0, 4.0);
    let (x, y): (Vec<f64>, Vec<f64>) = (0..26).map(|k| (f64::from(k % 5), f64::from(k / 5 % 5))).unzip();
    let all = SecondOrder::new(&region, Pattern::new(&x, &y), Correction::Ripley);
    let k = |pairs: SecondOrder| pairs.k(&[8f64.sqrt()])[0];
    let halves = k(all.sector(-FRAC_PI_4, FRAC_PI_4)) + k(all.sector(FRAC_PI_4, 3.0 * FRAC_PI_4));
    assert!((halves / k(all) - 1.0).abs() < 1e-12);
    assert_eq!(k(all), all.k(&[2.9])[0]);
}

#[test]
fn uniform_patterns_average_their_closed_forms_in_every_region() {
    let mut rng = Rng::from_seed(6);
    let n = 40;
    let runs = 400;
    for region in examples() {
        // The corrections are unbiased only if every triangle can be turned to fit, also on the smallest islet.
        let r = if region == crate::region::tests::archipelago([0.0; 2]) { 0.4 } else { 0.7 };
        let empty_space = EmptySpace::new(&region, 400);
        let ratios = |_| {
            let (x, y) = uniform_points(&region, n, &mut rng);
            let pattern = Pattern::new(&x, &y);
            let ripley = SecondOrder::new(&region, pattern, Correction::Ripley);
            let translation = SecondOrder::new(&region, pattern, Correction::Translation);
            [
                ripley.k(&[r])[0] / (PI * r * r),
                translation.k(&[r])[0] / (PI * r * r),
                ripley.pair_correlation(&[r], 0.1)[0],
                third_order(&region, pattern, &[0.1, r], |_| 1.0)[1],
                empty_space.f(&x, &y, &[0.2])[0] / (1.0 - powi(1.0 - PI * 0.04 / region.area(), n as i32)),
            ]
        };
        let ratios: Vec<_> = (0..runs).map(ratios).collect();
        for function in 0..5 {
            let mean = ratios.iter().map(|row| row[function]).sum::<f64>() / runs as f64;
            let error = ratios.iter().map(|row| square(row[function] - mean)).sum::<f64>().sqrt() / runs as f64;
            assert!((mean - 1.0).abs() < 4.0 * error, "function {function}: {mean} ± {error} in {:?}", region.bounds());
        }
    }
}

#[test]
fn the_third_order_statistic_of_one_triangle_is_its_formula() {
    let region = Region::from(Rectangle::new(-20.0, 20.0, -20.0, 20.0));
    let pattern = Pattern::new(&[0.0, 3.0, 0.0], &[0.0, 0.0, 4.0]).with_intensity(Intensity::Varying(&[1.0, 2.0, 3.0]));
    let z = third_order(&region, pattern, &[3.5, 4.5, 5.5], |r| exp(1.0 / r));
    let each = |r: f64| 2.0 / (square(PI * r * r) * 1600.0 * 6.0 * exp(1.0 / 3.0 + 0.25 + 0.2));
    assert!(z[0] == 0.0 && (z[1] / each(4.5) - 1.0).abs() < 1e-12 && (z[2] / each(5.5) - 3.0).abs() < 1e-12);
}

#[test]
fn too_few_points_give_no_number() {
    let region = Region::disc([0.0; 2], 1.0);
    let lone = SecondOrder::new(&region, Pattern::new(&[0.0], &[0.0]), Correction::Ripley);
    assert!(lone.k(&[0.5])[0].is_nan() && lone.pair_correlation(&[0.5], lone.half_width())[0].is_nan());
    assert_eq!(EmptySpace::new(&region, 100).f(&[], &[], &[0.5]), [0.0]);
}
