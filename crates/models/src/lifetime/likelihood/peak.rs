//! The maximum of a cheap, nearly quadratic function of two variables within a box.
//!
//! A fit needs dozens of these. With two variables each step has a closed form, which is many times as quick as the
//! general Newton method of `quadrat_numeric`.

use quadrat_numeric::jet::Jet;

use super::objective::{SearchBox, SearchPoint};

/// The most that one step may change a coordinate.
const MAX_STEP: f64 = 2.0;
const MAX_TRIALS: usize = 60;

/// Where a function is highest, and how high.
#[derive(Clone, Copy)]
pub struct Peak {
    pub point: SearchPoint,
    pub value: f64,
}

/// The larger of the distances along the two coordinates.
pub fn distance_between(a: SearchPoint, b: SearchPoint) -> f64 {
    (a[0] - b[0]).abs().max((a[1] - b[1]).abs())
}

/// The part of `bounds` within `radii` of `centre`.
pub fn trust_region(centre: SearchPoint, radii: [f64; 2], bounds: SearchBox) -> SearchBox {
    [0, 1].map(|i| {
        let (lower, upper) = bounds[i];
        ((centre[i] - radii[i]).clamp(lower, upper), (centre[i] + radii[i]).clamp(lower, upper))
    })
}

/// Newton's method with a trust region, until a step would gain at most `tolerance`. Equal bounds fix a coordinate.
pub fn maximise(
    mut function: impl FnMut(SearchPoint) -> Jet<2>,
    start: SearchPoint,
    bounds: SearchBox,
    tolerance: f64,
) -> Peak {
    let mut point = [0, 1].map(|i| start[i].clamp(bounds[i].0, bounds[i].1));
    let mut jet = function(point);
    let mut radius = MAX_STEP;
    for _ in 0..MAX_TRIALS {
        let predicted = quadratic_peak(jet, point, trust_region(point, [radius; 2], bounds));
        let is_worth_a_step = predicted.value - jet.value > tolerance;
        if !is_worth_a_step {
            break;
        }
        let trial = function(predicted.point);
        let step = distance_between(predicted.point, point);
        if trial.value > jet.value {
            point = predicted.point;
            jet = trial;
            radius = radius.max(2.0 * step).min(MAX_STEP);
        } else {
            radius = 0.5 * step;
        }
    }
    Peak { point, value: jet.value }
}

/// Taylor's expansion of the second order, a `step` away from where `jet` was taken.
pub fn expand(Jet { value, gradient, hessian }: Jet<2>, step: [f64; 2]) -> Jet<2> {
    let gradient_change = hessian.map(|row| row[0] * step[0] + row[1] * step[1]);
    let rise = |i: usize| (gradient[i] + 0.5 * gradient_change[i]) * step[i];
    Jet { value: value + rise(0) + rise(1), gradient: [0, 1].map(|i| gradient[i] + gradient_change[i]), hessian }
}

/// The highest point within `bounds` of the expansion of `jet` about `centre`. It is either the top of a concave
/// expansion, or on an edge.
fn quadratic_peak(jet: Jet<2>, centre: SearchPoint, bounds: SearchBox) -> Peak {
    let Jet { gradient, hessian, .. } = jet;
    let mut best = Peak { point: centre, value: jet.value };
    let mut consider = |point: SearchPoint| {
        let point = [0, 1].map(|i| point[i].clamp(bounds[i].0, bounds[i].1));
        let value = expand(jet, [0, 1].map(|i| point[i] - centre[i])).value;
        if value > best.value {
            best = Peak { point, value };
        }
    };
    let determinant = hessian[0][0] * hessian[1][1] - hessian[0][1] * hessian[1][0];
    if hessian[0][0] < 0.0 && determinant > 0.0 {
        consider([[0, 1], [1, 0]].map(|[i, other]| {
            centre[i] + (hessian[i][other] * gradient[other] - hessian[other][other] * gradient[i]) / determinant
        }));
    }
    for [fixed, free] in [[0, 1], [1, 0]] {
        for edge in [bounds[fixed].0, bounds[fixed].1] {
            let on_edge = |position: f64| if fixed == 0 { [edge, position] } else { [position, edge] };
            let slope = gradient[free] + hessian[free][fixed] * (edge - centre[fixed]);
            if hessian[free][free] < 0.0 {
                consider(on_edge(centre[free] - slope / hessian[free][free]));
            } else {
                consider(on_edge(bounds[free].0));
                consider(on_edge(bounds[free].1));
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;
    use quadrat_numeric::math::ln;

    use super::*;

    #[test]
    fn no_point_of_the_box_beats_the_peak_of_a_quadratic() {
        for seed in 0..300 {
            let mut rng = Rng::from_seed(seed);
            let [a, b, aa, ab, bb] = [(); 5].map(|_| 4.0 * rng.uniform() - 2.5);
            let jet = Jet { value: 0.0, gradient: [a, b], hessian: [[aa, ab], [ab, bb]] };
            // In one case of three the second coordinate is fixed.
            let bounds = [2.0, f64::from(seed % 3 != 0)].map(|size| (-size * rng.uniform(), size * rng.uniform()));
            let peak = maximise(|point| expand(jet, point), [0.0; 2], bounds, 1e-12);
            assert!((0..2).all(|i| (bounds[i].0..=bounds[i].1).contains(&peak.point[i])));
            assert_eq!(peak.value, expand(jet, peak.point).value);
            let ticks = |(low, high): (f64, f64)| (0..=20).map(move |tick| low + (high - low) * f64::from(tick) / 20.0);
            for point in ticks(bounds[0]).flat_map(|x| ticks(bounds[1]).map(move |y| [x, y])) {
                assert!(expand(jet, point).value <= peak.value + 1e-9, "seed {seed}, {point:?}");
            }
        }
    }

    #[test]
    fn the_peak_of_two_poisson_likelihoods_is_at_the_counts() {
        let log_likelihood = |point: SearchPoint| {
            let [x, y] = Jet::<2>::variables(&point);
            30.0 * x - x.exp() + 2.0 * (x + y) - (x + y).exp()
        };
        let peak = maximise(log_likelihood, [-6.0, 4.0], [(-9.0, 9.0); 2], 1e-12);
        assert!(distance_between(peak.point, [ln(30.0), ln(2.0 / 30.0)]) < 1e-5);
    }
}
