//! The three models against closed forms, and their estimators against definitions written out plainly.

mod clustering;
mod coefficients;
mod simulation;

use std::f64::consts::{PI, TAU};

use quadrat_core::{Fit, Status, Value};
use quadrat_numeric::math::{acos, exp, hypot, ln, pow, square};
use quadrat_numeric::stats::{mean, variance};
use quadrat_spatial::{Point, Rectangle};

use super::*;
use crate::point_pattern::diagnostics::rows_of_cells;
use crate::point_pattern::family::{Clustering, Correlation, Family};
use crate::point_pattern::pattern::{data_of, points};
use crate::testing::{data_digest, fit, fit_digest, parameters, simulate};

const FAMILIES: [Family; 5] = [
    Family::NeymanScott(Kernel::Thomas),
    Family::NeymanScott(Kernel::Matern),
    Family::NeymanScott(Kernel::Cauchy),
    Family::LogGaussianCox(Correlation::Exponential),
    Family::LogGaussianCox(Correlation::Gaussian),
];

/// Clear clusters in the unit square.
fn typical(family: Family) -> Clustering {
    match family {
        Family::NeymanScott(Kernel::Matern) => Clustering { family, amount: 40.0, scale: 0.05 },
        Family::NeymanScott(_) => Clustering { family, amount: 40.0, scale: 0.02 },
        Family::LogGaussianCox(_) => Clustering { family, amount: 1.2, scale: 0.05 },
    }
}

/// The pair correlation as the textbooks print it.
fn plain_pair_correlation(Clustering { family, amount, scale }: Clustering, r: f64) -> f64 {
    match family {
        Family::NeymanScott(Kernel::Thomas) => {
            1.0 + exp(-r * r / (4.0 * scale * scale)) / (4.0 * PI * scale * scale * amount)
        }
        Family::NeymanScott(Kernel::Matern) => {
            let z = (r / (2.0 * scale)).min(1.0);
            1.0 + 2.0 * (acos(z) - z * (1.0 - z * z).sqrt()) / (PI * PI * scale * scale * amount)
        }
        Family::NeymanScott(Kernel::Cauchy) => {
            1.0 + pow(1.0 + square(r / (2.0 * scale)), -1.5) / (8.0 * PI * scale * scale * amount)
        }
        Family::LogGaussianCox(correlation) => exp(amount * exp(-pow(r / scale, correlation.power()))),
    }
}

/// A model with its parameters.
struct Case {
    process: Process,
    parameters: Values,
}

impl Case {
    /// In the unit square, with the intensity `intensity` · exp(`slope` · x).
    fn new(clustering: Option<Clustering>, intensity: f64, slope: Option<f64>) -> Self {
        let mut given =
            vec![(INTERCEPT, ln(intensity).into()), ("region", Region::rectangle_value([0.0, 1.0, 0.0, 1.0]))];
        if let Some(slope) = slope {
            given.extend([("covariates.east.coordinate", "x".into()), ("beta.east", slope.into())]);
        }
        let process = match clustering {
            None => Process::Poisson,
            Some(Clustering { family: Family::NeymanScott(kernel), amount, scale }) => {
                given.extend([("kernel", kernel.name().into()), ("kappa", amount.into()), ("scale", scale.into())]);
                Process::NeymanScott
            }
            Some(Clustering { family: Family::LogGaussianCox(correlation), amount, scale }) => {
                given.extend([
                    ("covariance", correlation.name().into()),
                    ("var", amount.into()),
                    ("scale", scale.into()),
                ]);
                Process::LogGaussianCox
            }
        };
        Self { process, parameters: parameters(&process, &given) }
    }

    fn with(mut self, path: &str, value: impl Into<Value>) -> Self {
        self.parameters.set(path, value);
        self
    }

    fn simulate(&self, seed: u64) -> Data {
        simulate(&self.process, &self.parameters, 1.0, seed)
    }

    fn patterns(&self, count: u64) -> Vec<Data> {
        let simulator = self.process.simulator(&self.parameters, 1.0).unwrap();
        (0..count).map(|seed| simulator(&mut Rng::from_seed(seed)).unwrap().data).collect()
    }

    fn fit(&self, estimator: &str, options: &[(&str, Value)], data: &Data) -> Fit {
        fit(&self.process, estimator, options, &self.parameters, data, 1.0)
    }
}

fn values(fit: &Fit) -> Vec<f64> {
    fit.estimates.iter().map(|estimate| estimate.value).collect()
}

/// The centres of n × n equal cells of the unit square.
fn lattice(n: usize) -> Vec<Point> {
    rows_of_cells(Rectangle::new(0.0, 1.0, 0.0, 1.0), [n, n]).flatten().map(|cell| cell.centre()).collect()
}

/// A raster of n × n cells on the unit square.
fn raster(n: usize, value: impl Fn(Point) -> f64) -> Value {
    let column = |of_centre: &dyn Fn(Point) -> f64| Value::from(Vec::from_iter(lattice(n).into_iter().map(of_centre)));
    Value::map([("x", column(&|[x, _]| x)), ("y", column(&|[_, y]| y)), ("value", column(&value))])
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found} against {expected}");
}

/// Asserts that the mean of `sample` is within four of its standard errors of `expected`.
#[track_caller]
fn assert_mean(sample: &[f64], expected: f64) {
    let error = (variance(sample) / sample.len() as f64).sqrt();
    assert!((mean(sample) - expected).abs() < 4.0 * error, "{} ± {error} against {expected}", mean(sample));
}

#[test]
fn estimates_do_not_depend_on_the_true_values() {
    let case = Case::new(Some(typical(FAMILIES[0])), 200.0, Some(1.0));
    let data = case.simulate(1);
    let other = Case::new(Some(Clustering { amount: 3.0, scale: 0.3, family: FAMILIES[0] }), 5.0, Some(-2.0));
    for estimator in case.process.estimators() {
        let name = estimator.info().name;
        let options: &[_] = if name == "envelope-test" { &[("simulations", 19.0.into())] } else { &[] };
        assert_eq!(fit_digest(&case.fit(name, options, &data)), fit_digest(&other.fit(name, options, &data)), "{name}");
    }
}

#[test]
fn the_envelope_test_keeps_its_level_and_finds_clusters() {
    let options = [("family", "poisson".into()), ("simulations", 19.0.into())];
    let p_values = |case: Case, count| {
        let estimator = envelope::EnvelopeTest(case.process);
        let mut given = Setting::defaults(&estimator.info().options);
        options.iter().for_each(|(name, value): &(&str, Value)| given.set(name, value.clone()));
        let fitter = estimator
            .prepare(&quadrat_core::Task::new(&estimator, &case.parameters, &given, 1.0, 0.95).unwrap())
            .unwrap();
        let p_value = |(data, seed): (&Data, u64)| fitter(data, &mut Rng::from_seed(seed)).estimates[0].p_value;
        case.patterns(count).iter().zip(1000..).map(p_value).collect::<Vec<f64>>()
    };
    // A p-value that is uniform on 1/20, ..., 1 has the mean 0.525, and is at most 0.2 one time in five.
    for slope in [None, Some(2.0)] {
        let under_the_hypothesis = p_values(Case::new(None, 30.0, slope), 200);
        assert_mean(&under_the_hypothesis, 0.525);
        assert_mean(&Vec::from_iter(under_the_hypothesis.iter().map(|&p| f64::from(u8::from(p <= 0.2)))), 0.2);
    }
    assert!(mean(&p_values(Case::new(Some(typical(FAMILIES[0])), 200.0, Some(1.0)), 10)) < 0.07);
}

/// If this fails, raise the revision of what changed, and pin its new values.
#[test]
fn values_are_pinned_to_their_revisions() {
    let clusterings = [None].into_iter().chain(FAMILIES.map(typical).map(Some));
    let cases: Vec<Case> =
        clusterings.flat_map(|clustering| [None, Some(1.0)].map(|slope| Case::new(clustering, 150.0, slope))).collect();
    let patterns: Vec<Data> = cases.iter().map(|case| case.simulate(1)).collect();
    let mut pinned =
        vec![(Process::Poisson.info().revision, patterns.iter().map(data_digest).fold(0, u64::wrapping_add))];
    for info in Process::Poisson.estimators().iter().map(|estimator| estimator.info()) {
        let options: &[_] = if info.name == "envelope-test" { &[("simulations", 19.0.into())] } else { &[] };
        let fittable = cases
            .iter()
            .zip(&patterns)
            .skip(if info.options.iter().any(|option| option.name == "sandwich") { 2 } else { 0 });
        let digests = fittable.map(|(case, data)| fit_digest(&case.fit(info.name, options, data)));
        pinned.push((info.revision, digests.fold(0, u64::wrapping_add)));
    }
    assert_eq!(
        pinned,
        [
            (1, 11939667604401229868),
            (1, 6028070223558557099),
            (1, 13456992862942060537),
            (1, 13062753213729822975),
            (1, 3680904010286226516),
            (1, 8091596664250455633)
        ]
    );
}
