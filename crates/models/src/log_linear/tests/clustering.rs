//! The families' functions, and the three ways to fit them.

use quadrat_numeric::math::sin_cos;
use quadrat_numeric::optimise::{NelderMead, finite_differences};

use super::*;
use crate::point_pattern::contrast::Contrast;
use crate::point_pattern::distances::distances_to;

fn logs(clustering: Clustering) -> [f64; 2] {
    [ln(clustering.amount), ln(clustering.scale)]
}

fn plain_k(clustering: Clustering, reach: f64) -> f64 {
    let step = reach / 4000.0;
    let ring = |index: u32| (f64::from(index) + 0.5) * step;
    (0..4000).map(ring).map(|r| TAU * r * step * plain_pair_correlation(clustering, r)).sum()
}

#[test]
fn functions_and_their_derivatives_follow_the_formulas() {
    let distances = [0.0005, 0.009, 0.011, 0.03, 0.077, 0.2];
    for clustering in FAMILIES.map(typical) {
        let family = clustering.family;
        let pair_correlation = distances.map(|r| plain_pair_correlation(clustering, r));
        let k = distances.map(|r| plain_k(clustering, r));
        for (statistic, plain) in [(Statistic::PairCorrelation, pair_correlation), (Statistic::K, k)] {
            for (found, plain) in expected(statistic, Some(clustering), &distances).into_iter().zip(plain) {
                assert_close(found, plain, 1e-4);
            }
            // Each distance alone, so that none hides behind a larger one.
            for (r, plain) in distances.into_iter().zip(plain) {
                let contrast = Contrast::new(family, statistic, 1.0, &[r], &[2.0 * plain]);
                let objective = contrast.objective(0.001);
                let exact = objective(&logs(clustering));
                assert_close(exact.value, -0.25e6, 1e-5);
                let differences = finite_differences(|point| objective(point).value, &logs(clustering), 1e-4);
                let exact = exact.gradient.iter().chain(exact.hessian.as_flattened());
                for (exact, approximate) in exact.zip(differences.gradient.iter().chain(&differences.hessian)) {
                    assert!(
                        (exact - approximate).abs() < 1.0 + 1e-4 * exact.abs(),
                        "{family:?} at {r}: {exact}, {approximate}"
                    );
                }
            }
        }
    }
}

/// The number of pairs of independent points that are expected in each of some thin rings.
struct Rings {
    radii: Vec<f64>,
    counts: Vec<f64>,
}

impl Rings {
    /// `centres` are places with their weights. The intensity is 0 outside the unit square.
    fn new(centres: &[(Point, f64)], intensity: impl Fn(Point) -> f64, reach: f64) -> Self {
        let step = reach / 100.0;
        let radii: Vec<f64> = distances_to(reach, 100).into_iter().map(|r| r - 0.5 * step).collect();
        let directions: Vec<_> = (0..37).map(|turn| sin_cos(TAU * f64::from(turn) / 37.0)).collect();
        let seen = |at: Point| if at.iter().all(|x| (0.0..=1.0).contains(x)) { intensity(at) } else { 0.0 };
        let count = |&r: &f64| {
            let around = |&([x, y], weight): &(Point, f64)| {
                weight * directions.iter().map(|(sin, cos)| seen([x + r * cos, y + r * sin])).sum::<f64>()
            };
            TAU * r * step * centres.iter().map(around).sum::<f64>() / 37.0
        };
        Self { counts: radii.iter().map(count).collect(), radii }
    }

    fn expected_pairs(&self, clustering: Clustering) -> f64 {
        self.radii.iter().zip(&self.counts).map(|(&r, count)| count * plain_pair_correlation(clustering, r)).sum()
    }
}

#[test]
fn the_likelihoods_of_pairs_are_maximised() {
    let radius = 0.2;
    for (family, slope) in FAMILIES.into_iter().zip([Some(1.0), None, Some(-1.0), None, Some(0.5)]) {
        let case = Case::new(Some(typical(family)), 250.0, slope);
        let data = case.simulate(4);
        let beta = values(&case.fit("poisson-likelihood", &[], &data));
        let intensity = |[x, _]: Point| exp(beta[0] + beta.get(1).map_or(0.0, |slope| slope * x));
        let all: Vec<Point> = points(&data).collect();
        let pairs =
            all.iter().enumerate().flat_map(|(i, a)| all[..i].iter().map(move |b| hypot(a[0] - b[0], a[1] - b[1])));
        let distances: Vec<f64> = pairs.filter(|&r| r <= radius).collect();
        let count = 2.0 * distances.len() as f64;
        let about_points = Rings::new(&Vec::from_iter(all.iter().map(|&at| (at, 1.0))), intensity, radius);
        let places = Vec::from_iter(lattice(50).into_iter().map(|at| (at, intensity(at) / 2500.0)));
        let about_places = Rings::new(&places, intensity, radius);
        for (name, is_joint) in [("composite-likelihood", false), ("palm-likelihood", false), ("palm-likelihood", true)]
        {
            let mut options = vec![("radius", radius.into())];
            options.extend(is_joint.then(|| ("intercept", "joint".into())));
            let fit = case.fit(name, &options, &data);
            let found = [fit.estimates[beta.len()].value, fit.estimates[beta.len() + 1].value];
            let log_likelihood = |point: &[f64]| {
                let clustering = family.at(point);
                let pairs: f64 = distances.iter().map(|&r| 2.0 * ln(plain_pair_correlation(clustering, r))).sum();
                pairs
                    - match (name, is_joint) {
                        ("composite-likelihood", _) => count * ln(about_places.expected_pairs(clustering)),
                        (_, true) => count * ln(about_points.expected_pairs(clustering)),
                        (_, false) => about_points.expected_pairs(clustering),
                    }
            };
            let plain =
                NelderMead::default().minimise(|point| -log_likelihood(point), &logs(typical(family)), &[0.3, 0.3]);
            println!("{family:?} {name} {is_joint}: {found:?} against {:?}", family.at(&plain.point));
            assert_eq!(fit.status, Status::Ok);
            assert_close(found[0], exp(plain.point[0]), 0.01);
            assert_close(found[1], exp(plain.point[1]), 0.01);
            let shift = if is_joint { ln(count / about_points.expected_pairs(family.at(&plain.point))) } else { 0.0 };
            assert!((fit.estimates[0].value - beta[0] - shift).abs() < 0.01);
        }
    }
}

#[test]
fn large_patterns_give_back_their_parameters() {
    for family in FAMILIES {
        let usual = typical(family);
        let amount = if matches!(family, Family::NeymanScott(_)) { 25.0 * usual.amount } else { usual.amount };
        let truth = Clustering { family, amount, scale: usual.scale / 5.0 };
        let case = Case::new(Some(truth), 5000.0, Some(0.5));
        let patterns = case.patterns(8);
        let to_pair_correlation = [("max_distance", 0.04.into()), ("statistic", "pair-correlation".into())];
        for (name, options) in [
            ("minimum-contrast", &[("max_distance", 0.04.into())][..]),
            ("minimum-contrast", &to_pair_correlation),
            ("composite-likelihood", &[("radius", 0.04.into())]),
            ("palm-likelihood", &[("radius", 0.04.into())]),
        ] {
            let fits: Vec<Vec<f64>> = patterns.iter().map(|data| values(&case.fit(name, options, data))).collect();
            for (index, expected) in [ln(5000.0), 0.5, truth.amount, truth.scale].into_iter().enumerate() {
                println!("{family:?} {name} {index}");
                assert_mean(&Vec::from_iter(fits.iter().map(|fit| fit[index])), expected);
            }
        }
    }
}

#[test]
fn small_and_unclustered_patterns_end_with_an_estimate_or_a_reason() {
    for (family, name) in FAMILIES
        .into_iter()
        .flat_map(|family| ["minimum-contrast", "composite-likelihood", "palm-likelihood"].map(|name| (family, name)))
    {
        let case = Case::new(Some(typical(family)), 25.0, None);
        let twice = data_of(points(&case.simulate(0)).flat_map(|point| [point; 2]));
        for data in Case::new(None, 25.0, None).patterns(15).into_iter().chain(case.patterns(15)).chain([twice]) {
            let fit = case.fit(name, &[], &data);
            assert!(fit.status <= Status::AtLimit || fit.status == Status::NoEstimate, "{family:?} {name}: {fit:?}");
            assert_eq!(fit.status == Status::Ok, fit.message.is_none());
            assert!(fit.status != Status::Ok || values(&fit).iter().all(|value| value.is_finite()));
        }
    }
}

#[test]
fn another_family_is_held_only_to_the_truths_that_it_shares() {
    let clustering = typical(FAMILIES[0]);
    let Case { process, parameters } = Case::new(Some(clustering), 200.0, None);
    let truths = |family: &str| {
        let options = Values::from_iter([("family", family.into()), ("distances", [0.03].into())]);
        let estimands = TwoStep { process, method: Method::MinimumContrast }.estimands(&parameters, &options).unwrap();
        let rounded = |truth: f64| format!("{truth:.3}");
        let truth = |estimand: Estimand| match &estimand.parameter {
            Some(path) => path.clone(),
            None => format!("{} {:?}", estimand.name, process.truth(&estimand, &parameters, 1.0).map(rounded)),
        };
        estimands.into_iter().map(truth).collect::<Vec<_>>()
    };
    let curve = format!("pair_correlation Some(\"{:.3}\")", plain_pair_correlation(clustering, 0.03));
    assert_eq!(truths("thomas"), [INTERCEPT, "kappa", "scale", "mu Some(\"5.000\")", &curve]);
    assert_eq!(truths("matern"), [INTERCEPT, "kappa Some(\"40.000\")", "scale None", "mu Some(\"5.000\")", &curve]);
    assert_eq!(truths("log-gaussian-cox"), [INTERCEPT, "var None", "scale None", &curve]);
}
