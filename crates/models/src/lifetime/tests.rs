//! Tests of the simulator, the simple estimators and the checks, and the settings that all tests share.

use quadrat_core::{Data, Fit, Model, Rng, Status, Value, Values};
use quadrat_numeric::math::{exp, expm1, ln, square};
use quadrat_numeric::special::ks_uniform_p_value;
use quadrat_numeric::stats::{mean, variance};
use quadrat_spatial::Region;

use super::Lifetime;
use super::interaction::Interaction;
use super::law::{Family, Law};
use super::likelihood::rescaled_waits;
use super::objects::{self, for_each_birth};
use crate::testing::{self, data_digest, fit, fit_digest, simulate};

/// The value of the setting `lifetime`.
fn law_value(family: Family, values: [f64; 2]) -> Value {
    let mut parameters = Values::new();
    family.paths().iter().zip(values).for_each(|(path, value)| parameters.set(path, value));
    parameters.get("lifetime").unwrap().clone()
}

/// The model of Table 6.`number`, with some parameters changed.
pub fn thesis_model(number: usize, changes: &[(&str, Value)]) -> Values {
    let ([alpha, beta, hard_core, c, lag], family, values) = [
        ([-1.0, 0.02, 0.025, 1.15, 0.0], Family::Uniform, [3.5, 6.5]),
        ([-0.85, 0.05, 0.05, 1.25, 0.0], Family::Uniform, [3.0, 6.0]),
        ([-0.6, 0.03, 0.05, 1.15, 0.0], Family::Gamma, [10.0, 0.5]),
        ([-0.4, 0.07, 0.1, 1.135, 0.0], Family::Gamma, [8.0, 1.0]),
        ([1.7, 0.1, 0.05, 0.55, 0.0], Family::Uniform, [3.5, 6.5]),
        ([2.5, 0.05, 0.075, 0.65, 0.5], Family::Gamma, [6.5, 1.0]),
    ][number - 1];
    let numbers = [("alpha", alpha), ("beta", beta), ("hard_core", hard_core), ("c", c), ("lag", lag)];
    let given = numbers.map(|(name, value)| (name, Value::from(value)));
    testing::parameters(&Lifetime, &[&given[..], &[("lifetime", law_value(family, values))], changes].concat())
}

/// A disc, a polygon that is not convex, and rectangles that lie on no grid's lines.
pub fn awkward_regions() -> [(&'static str, Value); 3] {
    let corners = [[0.0, 0.0], [1.5, 0.02], [1.1, 0.5], [1.4, 1.0], [0.6, 0.7], [0.1, 1.1]];
    let rectangles = [[0.0, 0.93, 0.0, 0.41], [0.52, 0.71, 0.3, 1.37], [1.07, 1.9, 0.113, 0.6]];
    [
        ("region", Value::map([("disc", Value::map([("radius", 0.56.into())]))])),
        ("region", Value::map([("polygon", corners.into())])),
        ("region", Value::map([("rectangles", rectangles.into())])),
    ]
}

/// A data set from rows of x, y, birth and death.
pub fn data_from_rows(rows: &[[f64; 4]]) -> Data {
    let mut data = Data::new();
    for (index, name) in ["x", "y", "birth", "death"].into_iter().enumerate() {
        data = data.with_numbers(name, rows.iter().map(|row| row[index]).collect());
    }
    data
}

#[test]
fn rescaled_waits_between_births_are_exponential() {
    let [disc, polygon, rectangles] = awkward_regions();
    let without_growth = || ("c", 1.0.into());
    let cases = [
        thesis_model(1, &[without_growth()]),
        thesis_model(2, &[polygon, without_growth()]),
        thesis_model(4, &[disc, without_growth()]),
        thesis_model(5, &[rectangles]),
        thesis_model(6, &[]),
    ];
    for (seed, parameters) in cases.iter().enumerate() {
        let objects = objects::read(&simulate(&Lifetime, parameters, 2500.0, seed as u64));
        let waits = rescaled_waits(&objects, parameters, 2500.0).unwrap();
        assert!((mean(&waits) - 1.0).abs() < 4.0 / (waits.len() as f64).sqrt(), "case {seed}: mean {}", mean(&waits));
        let p_value = ks_uniform_p_value(&waits.iter().map(|&wait| -expm1(-wait)).collect::<Vec<_>>());
        assert!(p_value > 1e-3, "case {seed}: p = {p_value}");
    }
}

#[test]
fn positions_of_births_follow_the_intensity() {
    // Take the positions where the intensity is lower than at the newborn's. Their fraction of its integral is uniform.
    for (seed, parameters) in [thesis_model(2, &[]), thesis_model(6, &awkward_regions()[1..2])].iter().enumerate() {
        let h = Interaction::read(parameters).unwrap();
        let region = Region::read(parameters, "region").unwrap();
        let mut rng = Rng::from_seed(99);
        let mut uniforms = Vec::new();
        for_each_birth(&objects::read(&simulate(&Lifetime, parameters, 500.0, seed as u64)), |newborn, living| {
            let intensity = |position| {
                let gaps =
                    living.iter().map(|other| other.distance(&objects::Object { position, ..*other }) - h.hard_core);
                gaps.map(|gap| if gap > 0.0 { h.at_gap(gap) } else { 0.0 }).product::<f64>()
            };
            let own = intensity(newborn.position);
            let probes: Vec<f64> = (0..2000).map(|_| intensity(region.sample(&mut rng))).collect();
            if !living.is_empty() {
                uniforms.push(probes.iter().filter(|&&probe| probe < own).sum::<f64>() / probes.iter().sum::<f64>());
            }
        });
        assert!(ks_uniform_p_value(&uniforms) > 1e-3, "case {seed}");
    }
}

#[test]
fn without_interaction_births_are_poisson() {
    let parameters = thesis_model(
        1,
        &[("alpha", 0.0.into()), ("c", 1.0.into()), ("hard_core", 0.0.into()), awkward_regions()[0].clone()],
    );
    let counts: Vec<f64> = (0..1000).map(|seed| simulate(&Lifetime, &parameters, 20.0, seed).rows() as f64).collect();
    let expected = 20.0 * Region::read(&parameters, "region").unwrap().area();
    assert!((mean(&counts) - expected).abs() < 4.0 * (expected / 1000.0).sqrt());
    assert!((variance(&counts) / expected - 1.0).abs() < 4.0 * (2.0f64 / 1000.0).sqrt());
}

#[test]
fn a_longer_window_only_extends_and_simulated_data_pass_the_checks() {
    for number in 1..=6 {
        let parameters = thesis_model(number, &[awkward_regions()[number % 3].clone(), ("c", 0.55.into())]);
        let [short, long] = [12.5, 30.0].map(|window| simulate(&Lifetime, &parameters, window, 3));
        assert_eq!(data_digest(&Lifetime.restrict(&long, &parameters, 12.5)), data_digest(&short));
        assert_eq!(Lifetime.check_data(&long, &parameters, 30.0), []);
        let backwards = long.select(&(0..long.rows()).rev().collect::<Vec<_>>());
        assert_eq!(data_digest(&Lifetime.arrange(backwards)), data_digest(&long));
    }
}

#[test]
fn an_explosion_runs_away_or_jams_but_never_hangs() {
    let run = |changes: &[(&str, Value)]| {
        let parameters = thesis_model(5, &[&[("alpha", 10.0.into()), ("c", 2.0.into())], changes].concat());
        let simulated = Lifetime.simulator(&parameters, 6.0).unwrap()(&mut Rng::from_seed(1)).unwrap();
        assert_eq!(Lifetime.check_data(&simulated.data, &parameters, 6.0), []);
        simulated
    };
    let exploded = run(&[]);
    let (moment, reason) = exploded.runaway.unwrap();
    assert!(reason.starts_with("more than 100 objects were alive at time"), "{reason}");
    assert_eq!(exploded.data.numbers("birth").last(), Some(&moment));
    assert_eq!(run(&[("hard_core", 0.15.into())]).runaway, None);
    assert!(run(&[("c", 1e200.into())]).runaway.unwrap().1.contains("overflowed"));
}

const LAWS: [(Family, [f64; 2]); 5] = [
    (Family::Uniform, [3.0, 9.0]),
    (Family::Gamma, [0.7, 6.0]),
    (Family::Exponential, [4.0, 0.0]),
    (Family::Weibull, [2.5, 6.0]),
    (Family::Lognormal, [1.5, 0.6]),
];

#[test]
fn each_law_agrees_with_its_density_and_its_draws() {
    for (family, values) in LAWS {
        let law = Law { family, values };
        let mut rng = Rng::from_seed(5);
        let survival = |time| exp(law.ln_survival(time));
        assert!(ks_uniform_p_value(&(0..4000).map(|_| survival(law.sample(&mut rng))).collect::<Vec<_>>()) > 1e-3);
        assert!((ln((survival(4.999) - survival(5.001)) / 0.002) - law.ln_density(5.0)).abs() < 1e-6, "{family:?}");
    }
}

#[test]
fn heavily_censored_lifetimes_give_back_each_law() {
    for (family, values) in LAWS {
        let truth = Law { family, values };
        let mut rng = Rng::from_seed(6);
        let parameters = thesis_model(1, &[("lifetime", law_value(family, values))]);
        let object = |_| [10.0 * rng.uniform(), truth.sample(&mut rng)];
        let lives: Vec<_> = (0..4000).map(object).map(|[birth, life]| [0.5, 0.5, birth, birth + life]).collect();
        let data = Lifetime.restrict(&data_from_rows(&lives), &parameters, 10.0);
        let [censored, completed] = ["censored-lifetimes", "completed-lifetimes"]
            .map(|name| fit(&Lifetime, name, &[], &parameters, &data, 10.0));
        assert_eq!([censored.status, completed.status], [Status::Ok; 2], "{family:?}");
        for (estimate, value) in censored.estimates.iter().zip(values) {
            // The uniform law's ends have no standard error; the upper one's spread is about 0.05 here.
            let error = if family == Family::Uniform { 0.05 } else { estimate.se };
            assert!((estimate.value - value).abs() < 4.0 * error, "{family:?}: {estimate:?}");
        }
        let ln_survival = |fit: &Fit| {
            Law { family, values: [0, 1].map(|i| fit.estimates.get(i).map_or(0.0, |e| e.value)) }.ln_survival(6.0)
        };
        // Only a uniform law's end may stay where it was.
        assert!(ln_survival(&completed) < ln_survival(&censored) || family == Family::Uniform, "{family:?}");
    }
}

#[test]
fn a_law_fitted_to_a_few_lifetimes_is_never_less_likely_than_the_true_one() {
    for (family, values) in LAWS {
        let truth = Law { family, values };
        let parameters = thesis_model(1, &[("lifetime", law_value(family, values))]);
        let mut rng = Rng::from_seed(7);
        let mut fitted = 0;
        for trial in 0..200 {
            let mut object = |_| {
                let birth = 10.0 * rng.uniform();
                [0.5, 0.5, birth, birth + truth.sample(&mut rng)]
            };
            let rows: Vec<_> = (0..2 + trial % 8).map(&mut object).collect();
            let data = Lifetime.restrict(&data_from_rows(&rows), &parameters, 10.0);
            let died = rows.iter().filter(|[_, _, _, death]| *death <= 10.0);
            let of_dead: f64 = died.map(|[_, _, birth, death]| truth.ln_density(death - birth)).sum();
            let living = rows.iter().filter(|[_, _, _, death]| *death > 10.0);
            let of_living: f64 = living.map(|[_, _, birth, _]| truth.ln_survival(10.0 - birth)).sum();
            for (estimator, at_truth) in [("censored-lifetimes", of_dead + of_living), ("completed-lifetimes", of_dead)]
            {
                let fit = fit(&Lifetime, estimator, &[], &parameters, &data, 10.0);
                if fit.status.is_used() {
                    fitted += 1;
                    assert!(fit.log_likelihood.unwrap() >= at_truth - 1e-9, "{family:?}, trial {trial}: {fit:?}");
                    let has_errors = fit.estimates.iter().all(|estimate| estimate.se.is_finite());
                    assert!(has_errors || family == Family::Uniform, "{family:?}, trial {trial}: {fit:?}");
                }
            }
        }
        assert!(fitted > 200, "{family:?}: {fitted}");
    }
}

#[test]
fn completed_lognormal_lifetimes_give_the_closed_form() {
    let lives = [0.5, 2.0, 3.0, 7.0, 11.0];
    let data =
        data_from_rows(&[&lives.map(|life| [0.5, 0.5, 1.0, 1.0 + life])[..], &[[0.5, 0.5, 2.0, f64::NAN]]].concat());
    let parameters = thesis_model(1, &[("lifetime", law_value(Family::Lognormal, [0.0, 1.0]))]);
    let found = fit(&Lifetime, "completed-lifetimes", &[], &parameters, &data, 50.0).estimates;
    let centre = mean(&lives.map(ln));
    let spread = (0.8 * variance(&lives.map(ln))).sqrt();
    let expected = [centre, spread / 5f64.sqrt(), spread, spread / 10f64.sqrt()];
    for (found, expected) in [found[0].value, found[0].se, found[1].value, found[1].se].into_iter().zip(expected) {
        assert!(square(found / expected - 1.0) < 1e-10, "{found} against {expected}");
    }
}

#[test]
fn the_hard_core_estimate_is_the_least_distance_between_contemporaries() {
    for seed in 0..30 {
        let parameters = thesis_model(1 + seed as usize % 6, &[]);
        let data = simulate(&Lifetime, &parameters, 20.0, seed);
        let mut least = f64::INFINITY;
        for_each_birth(&objects::read(&data), |newborn, living| {
            least = living.iter().map(|other| other.distance(newborn)).fold(least, f64::min);
        });
        assert_eq!(fit(&Lifetime, "hard-core", &[], &parameters, &data, 20.0).estimates[0].value, least);
        assert!(least > parameters.number("hard_core").unwrap());
    }
}

#[test]
fn too_little_data_gives_no_estimate() {
    let apart = [[0.2, 0.2, 1.0, 2.0], [0.8, 0.8, 3.0, 4.0], [0.5, 0.5, 4.5, f64::NAN]];
    for data in [data_from_rows(&[]), data_from_rows(&apart[2..]), data_from_rows(&apart)] {
        for estimator in Lifetime.estimators() {
            let status = fit(&Lifetime, estimator.info().name, &[], &thesis_model(3, &[]), &data, 5.0).status;
            assert_eq!(status, Status::NoEstimate, "{} on {} rows", estimator.info().name, data.rows());
        }
        assert!(!Lifetime.diagnostics(&data, &thesis_model(3, &[]), 5.0, &mut Rng::from_seed(0)).unwrap().is_empty());
    }
}

#[test]
fn impossible_rows_are_named() {
    let first = [0.5, 0.5, 1.0, 6.0];
    for (second, named, reason) in [
        ([1.5, 0.5, 2.0, 3.0], &[1][..], "outside the region"),
        ([0.1, 0.1, -1.0, 0.5], &[1], "before time 0"),
        ([0.1, 0.1, 7.0, 6.5], &[1], "does not come after the birth"),
        ([0.1, 0.1, 11.0, f64::NAN], &[1], "birth at 11 lies after"),
        ([0.1, 0.1, 7.0, 12.0], &[1], "death at 12 lies after"),
        ([0.1, 0.1, 1.0, 3.0], &[0, 1], "born at the same time"),
        ([0.5, 0.55, 3.0, 4.0], &[0, 1], "within the hard core"),
        ([0.1, 0.1, 1.25, 4.0], &[0, 1], "within the lag"),
    ] {
        let problems = Lifetime.check_data(&data_from_rows(&[first, second]), &thesis_model(6, &[]), 10.0);
        assert!(problems[0].rows == named && problems[0].reason.contains(reason), "{problems:?}");
    }
    assert_eq!(Lifetime.check_data(&data_from_rows(&[first, [0.5, 0.55, 6.5, 7.0]]), &thesis_model(6, &[]), 10.0), []);
    let without_core = testing::parameters(&Lifetime, &[]);
    assert_eq!(Lifetime.check_data(&data_from_rows(&[first, [0.1, 0.1, 1.0, 3.0]]), &without_core, 10.0), []);
    assert!(
        Lifetime.check_data(&data_from_rows(&[first, first]), &without_core, 10.0)[0].reason.contains("given 2 times")
    );
}

#[test]
fn diagnostics_tell_a_wrong_model_from_the_right_one() {
    let right = thesis_model(2, &[]);
    let wrong = thesis_model(2, &[("beta", 0.15.into())]);
    let data = simulate(&Lifetime, &right, 150.0, 0);
    let p_value = |parameters| {
        let diagnostics = Lifetime.diagnostics(&data, parameters, 150.0, &mut Rng::from_seed(0)).unwrap();
        assert_eq!(diagnostics.len(), 3);
        diagnostics[1].numbers[1].1
    };
    assert!(p_value(&right) > 1e-3 && p_value(&wrong) < 1e-6);
    let functions = Lifetime.summary_functions(&data, &right, 150.0).unwrap();
    let last = |index: usize| *(functions[index].compute)(&data).last().unwrap();
    assert!((last(0) - 0.95).abs() < 0.01);
    assert_eq!(last(1), data.numbers("death").iter().filter(|death| death.is_nan()).count() as f64);
}

#[test]
fn values_are_pinned_to_revisions() {
    let parameters = thesis_model(6, &[]);
    let data = simulate(&Lifetime, &parameters, 60.0, 1);
    let mut pins = vec![(Lifetime.info().revision, data_digest(&data))];
    for info in Lifetime.estimators().iter().map(|estimator| estimator.info()) {
        pins.push((info.revision, fit_digest(&fit(&Lifetime, info.name, &[], &parameters, &data, 60.0))));
    }
    assert_eq!(
        pins,
        [
            (1, 10439345854730032286),
            (3, 8979842261290299544),
            (3, 4289877808453597584),
            (1, 12739627179508572789),
            (1, 3303276526558562971),
            (1, 11335445804323110620)
        ]
    );
}
