//! The simulator against closed forms, and the estimators against their definitions written out plainly.

mod optima;

use std::f64::consts::PI;

use quadrat_core::{Fit, Status, Task, Value};
use quadrat_numeric::math::{exp, ln, sin_cos, square};
use quadrat_numeric::optimise::finite_differences;
use quadrat_numeric::quadrature::GaussLegendre;
use quadrat_numeric::stats::{mean, variance};
use quadrat_spatial::{Correction, Intensity, Pattern, Point, Rectangle, SecondOrder};

use super::*;
use crate::point_pattern::contrast::Contrast;
use crate::point_pattern::diagnostics::rows_of_cells;
use crate::point_pattern::distances::distances_to;
use crate::point_pattern::pattern::{data_of, points};
use crate::testing::{data_digest, fit, fit_digest, parameters, read_numbers, simulate};

const CENTRES: [Point; 4] = [[35.0, 35.0], [50.0, 50.0], [65.0, 65.0], [80.0, 80.0]];

/// The parameters of a process without thinning.
fn unthinned(mu: f64, nu: f64, sigma: f64) -> Values {
    parameters(&Thomas, &[("mu", mu.into()), ("nu", nu.into()), ("sigma", sigma.into())])
}

/// Shimatani's example.
fn thinned() -> Values {
    let mut values = unthinned(0.008, 15.0, 5.0);
    values.set("covariate.bumps", Value::map([("centres", CENTRES.into()), ("sd", 15.0.into())]));
    values.set("slope", -8.0);
    values.set("intercept", 2.0);
    values
}

/// The covariate of Shimatani's example, written out plainly.
fn bumps([x, y]: Point) -> f64 {
    CENTRES.iter().map(|[a, b]| exp(-(square(x - a) + square(y - b)) / 450.0)).sum()
}

fn survival(slope: f64, intercept: f64, f: f64) -> f64 {
    1.0 / (1.0 + exp(slope * f + intercept))
}

/// The centres of `n` × `n` equal cells.
fn lattice(area: Rectangle, n: usize) -> Vec<Point> {
    rows_of_cells(area, [n, n]).flatten().map(|cell| cell.centre()).collect()
}

fn values_of(fit: &Fit) -> Vec<f64> {
    fit.estimates.iter().map(|estimate| estimate.value).collect()
}

/// Asserts that the mean is within four Monte Carlo errors of `expected`.
#[track_caller]
fn assert_mean(values: &[f64], expected: f64) {
    let error = (variance(values) / values.len() as f64).sqrt();
    assert!((mean(values) - expected).abs() < 4.0 * error, "{} ± {error}, not {expected}", mean(values));
}

/// Asserts that Newton's step on `objective` moves no estimate by more than this `fraction` of itself.
#[track_caller]
fn assert_maximum(objective: impl Fn(&[f64]) -> f64, estimates: &[f64], fraction: f64) {
    let scaled =
        |factors: &[f64]| objective(&estimates.iter().zip(factors).map(|(x, factor)| x * factor).collect::<Vec<_>>());
    let here = finite_differences(scaled, &vec![1.0; estimates.len()], 1e-4);
    let curvature: Vec<f64> = here.hessian.iter().map(|h| -h).collect();
    let step = quadrat_numeric::linear::Cholesky::new(&curvature).expect("a maximum").solve(&here.gradient);
    assert!(step.iter().all(|change| change.abs() < fraction), "{step:?} from {estimates:?}");
}

#[test]
fn intensity_and_variance_match_their_closed_forms_up_to_the_corner() {
    // Clusters that are small, wider than the square, and mostly empty.
    for (mu, nu, sigma) in [(0.05, 8.0, 1.0), (0.02, 30.0, 15.0), (1.0, 0.5, 2.0)] {
        let patterns: Vec<_> = (0..3000).map(|seed| simulate(&Thomas, &unthinned(mu, nu, sigma), 10.0, seed)).collect();
        for cell in [
            Rectangle::new(0.0, 10.0, 0.0, 10.0),
            Rectangle::new(0.0, 1.0, 9.0, 10.0),
            Rectangle::new(8.0, 10.0, 0.0, 2.0),
        ] {
            let counts: Vec<f64> =
                patterns.iter().map(|data| points(data).filter(|&p| cell.contains(p)).count() as f64).collect();
            let expected = mu * nu * cell.area();
            assert_mean(&counts, expected);
            // Along one axis: the probability that two siblings both fall in the cell, integrated over their parent's
            // position.
            let z = cell.width() / (2.0 * sigma);
            let both = cell.width() * quadrat_numeric::math::erf(z) - 2.0 * sigma / PI.sqrt() * (1.0 - exp(-z * z));
            assert_mean(
                &counts.iter().map(|n| square(n - expected)).collect::<Vec<_>>(),
                expected + mu * square(nu * both),
            );
        }
    }
}

#[test]
fn thinned_patterns_have_the_intensity_and_pair_correlation_of_theory() {
    let region = Region::rectangle(0.0, 100.0, 0.0, 100.0);
    let distances = [3.0, 8.0, 20.0];
    let half_width = 0.5;
    let intensity = |point| 0.12 * survival(-8.0, 2.0, bumps(point));
    let patterns: Vec<_> = (0..400).map(|seed| simulate(&Thomas, &thinned(), 100.0, seed)).collect();
    for cell in [region.bounds(), Rectangle::new(90.0, 100.0, 0.0, 10.0), Rectangle::new(80.0, 100.0, 95.0, 100.0)] {
        let counts: Vec<f64> =
            patterns.iter().map(|data| points(data).filter(|&p| cell.contains(p)).count() as f64).collect();
        assert_mean(&counts, cell.area() * mean(&lattice(cell, 100).into_iter().map(intensity).collect::<Vec<_>>()));
    }
    let curves = |data: &Data| {
        let at_points: Vec<f64> = points(data).map(intensity).collect();
        let pattern = Pattern::new(data.numbers("x"), data.numbers("y")).with_intensity(Intensity::Varying(&at_points));
        let pairs = SecondOrder::new(&region, pattern, Correction::Ripley);
        [pairs.k(&distances), pairs.pair_correlation(&distances, half_width)]
    };
    let curves: Vec<_> = patterns.iter().map(curves).collect();
    for statistic in Statistic::ALL {
        for (index, r) in distances.into_iter().enumerate() {
            let truth = Thomas.truth(&Estimand::derived(statistic.estimand()).at(r), &thinned(), 100.0).unwrap();
            assert_mean(&curves.iter().map(|both| both[statistic as usize][index]).collect::<Vec<_>>(), truth);
        }
    }
}

/// A point y in the neighbourhood of a centre.
struct Neighbour {
    squared_distance: f64,
    covariate: f64,
    /// The area that it stands for, if it is a node of the integral.
    area: f64,
}

#[test]
fn the_reference_case_matches() {
    let data = read_numbers(include_str!("../../../../../tests/cases/thomas.csv"));
    let fit = fit(&Thomas, "palm-likelihood", &[("radius", 12.0.into())], &Values::new(), &data, 100.0);
    for (ours, theirs) in values_of(&fit).iter().zip([0.003_890_335_457, 10.479_736_438, 2.164_171_224]) {
        assert!((ours / theirs - 1.0).abs() < 1e-5, "{ours} against {theirs}");
    }
    assert!((fit.log_likelihood.unwrap() + 25_653.759_206).abs() < 1e-3, "{fit:?}");
}

#[test]
fn the_thinned_palm_likelihood_maximises_equations_7_and_8() {
    let radius = 20.0;
    let data = simulate(&Thomas, &thinned(), 100.0, 1);
    for shape in ["disc", "square"] {
        let near = |[dx, dy]: Point| {
            if shape == "disc" { dx * dx + dy * dy <= radius * radius } else { dx.abs().max(dy.abs()) <= radius }
        };
        let rule: Vec<_> = GaussLegendre::new(36).points(-1.0, 1.0).collect();
        let mut pairs = Vec::new();
        let mut nodes = Vec::new();
        for [x, y] in points(&data).filter(|point| point.iter().all(|at| (20.0..80.0).contains(at))) {
            let neighbour = |[dx, dy]: Point, area: f64| Neighbour {
                squared_distance: dx * dx + dy * dy,
                covariate: bumps([x + dx, y + dy]),
                area,
            };
            let steps = points(&data).map(|[other_x, other_y]| [other_x - x, other_y - y]);
            pairs.extend(steps.filter(|&step| step != [0.0; 2] && near(step)).map(|step| neighbour(step, 0.0)));
            // A product rule, in polar coordinates for the disc and in Cartesian ones for the square.
            for &(u, du) in &rule {
                for &(v, dv) in &rule {
                    let r = 0.5 * radius * (u + 1.0);
                    let (sin, cos) = sin_cos(PI * v);
                    nodes.push(match shape {
                        "disc" => neighbour([r * cos, r * sin], r * 0.5 * radius * du * PI * dv),
                        _ => neighbour([radius * u, radius * v], radius * du * radius * dv),
                    });
                }
            }
        }
        let log_likelihood = |values: &[f64]| {
            let [mu, nu, sigma, slope, intercept] = values.try_into().unwrap();
            let palm_intensity = |y: &Neighbour| {
                let siblings = exp(-y.squared_distance / (4.0 * sigma * sigma)) / (4.0 * PI * sigma * sigma);
                survival(slope, intercept, y.covariate) * nu * (mu + siblings)
            };
            pairs.iter().map(|pair| ln(palm_intensity(pair))).sum::<f64>()
                - nodes.iter().map(|node| node.area * palm_intensity(node)).sum::<f64>()
        };
        let fit = fit(
            &Thomas,
            "palm-likelihood",
            &[("radius", radius.into()), ("neighbourhood", shape.into())],
            &thinned(),
            &data,
            100.0,
        );
        assert_eq!(fit.status, Status::Ok);
        assert!((fit.log_likelihood.unwrap() / log_likelihood(&values_of(&fit)) - 1.0).abs() < 2e-5);
        assert_maximum(log_likelihood, &values_of(&fit), 1e-3);
    }
}

#[test]
fn minimum_contrast_minimises_its_sum_of_squares() {
    let truth = unthinned(0.01, 10.0, 2.0);
    let distances = distances_to(25.0, 512);
    let data = simulate(&Thomas, &truth, 100.0, 2);
    for statistic in Statistic::ALL {
        let curve = values_of(&fit(
            &Thomas,
            statistic.name(),
            &[("distances", distances.clone().into())],
            &truth,
            &data,
            100.0,
        ));
        let options = [("statistic", statistic.name().into()), ("min_distance", 1.0.into()), ("power", 0.5.into())];
        let estimates = values_of(&fit(&Thomas, "minimum-contrast", &options, &truth, &data, 100.0));
        let objective = |p: &[f64]| {
            let squared_residual = |(&r, value): (&f64, &f64)| {
                square(value.sqrt() - Clusters { mu: p[0], sigma: p[1] }.expected(statistic, r).sqrt())
            };
            -distances.iter().zip(&curve).filter(|(r, _)| **r >= 1.0).map(squared_residual).sum::<f64>()
        };
        assert_maximum(objective, &[estimates[0], estimates[2]], 1e-6);
        assert!((estimates[0] * estimates[1] * 1e4 / data.rows() as f64 - 1.0).abs() < 1e-12);

        let contrast = Contrast::new(clusters::FAMILY, statistic, 0.25, &distances, &curve);
        let objective = contrast.objective(0.01);
        let exact = objective(&[-4.0, 1.0]);
        let plain = finite_differences(|p| objective(p).value, &[-4.0, 1.0], 1e-4);
        assert!(exact.hessian.as_flattened().iter().zip(plain.hessian).all(|(a, b)| (a / b - 1.0).abs() < 1e-4));
    }
}

#[test]
fn the_poisson_likelihood_maximises_equation_1_and_covers_poisson_data() {
    let data = simulate(&Thomas, &thinned(), 100.0, 3);
    let nodes: Vec<f64> = lattice(Rectangle::new(0.0, 100.0, 0.0, 100.0), 200).into_iter().map(bumps).collect();
    let log_likelihood = |values: &[f64]| {
        let [intensity, slope, intercept] = values.try_into().unwrap();
        let integral = 0.25 * nodes.iter().map(|&f| intensity * survival(slope, intercept, f)).sum::<f64>();
        points(&data).map(|point| ln(intensity * survival(slope, intercept, bumps(point)))).sum::<f64>() - integral
    };
    let fitted = fit(&Thomas, "poisson-likelihood", &[], &thinned(), &data, 100.0);
    assert!((fitted.log_likelihood.unwrap() - log_likelihood(&values_of(&fitted))).abs() < 0.02);
    assert_maximum(log_likelihood, &values_of(&fitted), 1e-3);

    let mut scattered = thinned();
    scattered.set("mu", 300.0);
    scattered.set("nu", 0.001);
    let fitter = prepare("poisson-likelihood", &[], &scattered, 100.0).unwrap();
    let fits: Vec<_> =
        (0..150).map(|seed| fitter(&simulate(&Thomas, &scattered, 100.0, seed), &mut Rng::from_seed(0))).collect();
    for (k, truth) in [0.3, -8.0, 2.0].into_iter().enumerate() {
        assert_mean(
            &fits.iter().map(|fit| square((fit.estimates[k].value - truth) / fit.estimates[k].se)).collect::<Vec<_>>(),
            1.0,
        );
    }
}

fn prepare(
    name: &str,
    given: &[(&str, Value)],
    parameters: &Values,
    window: f64,
) -> Result<quadrat_core::Fitter, Invalid> {
    let estimator = Thomas.estimators().into_iter().find(|estimator| estimator.info().name == name).unwrap();
    let mut options = Setting::defaults(&estimator.info().options);
    given.iter().for_each(|(path, value)| options.set(path, value.clone()));
    estimator.prepare(&Task::new(estimator.as_ref(), parameters, &options, window, 0.95)?)
}

fn raster(cells: &[Point], value: impl Fn(Point) -> f64) -> Value {
    let column = |pick: &dyn Fn(Point) -> f64| cells.iter().copied().map(pick).collect::<Vec<_>>().into();
    Value::map([(
        "raster",
        Value::map([("x", column(&|p| p[0])), ("y", column(&|p| p[1])), ("value", column(&value))]),
    )])
}

#[test]
fn a_fine_raster_of_the_bumps_gives_their_estimates_and_must_cover_the_region() {
    let data = simulate(&Thomas, &thinned(), 100.0, 4);
    let mut rastered = thinned();
    let mut cells = lattice(Rectangle::new(0.0, 100.0, 0.0, 100.0), 400);
    rastered.set("covariate", raster(&cells, bumps));
    for method in ["palm-likelihood", "minimum-contrast", "poisson-likelihood"] {
        let smooth = values_of(&fit(&Thomas, method, &[], &thinned(), &data, 100.0));
        let rough = values_of(&fit(&Thomas, method, &[], &rastered, &data, 100.0));
        assert!(smooth.iter().zip(&rough).all(|(a, b)| (a / b - 1.0).abs() < 0.02), "{smooth:?} against {rough:?}");
    }
    let refusal = |values: &Values, window| Thomas.simulator(values, window).err().unwrap().message;
    assert!(refusal(&rastered, 101.0).contains("does not cover"));
    cells.pop();
    rastered.set("covariate", raster(&cells, bumps));
    assert!(
        refusal(&rastered, 100.0).contains("no value at (99.875, 99.875)")
            && Thomas.simulator(&rastered, 99.75).is_ok()
    );
    for (extra, cause) in [(cells[7], "twice"), ([0.2, 0.125], "evenly spaced")] {
        rastered.set("covariate", raster(&[&cells[..], &[extra]].concat(), bumps));
        assert!(refusal(&rastered, 50.0).contains(cause));
    }
}

#[test]
fn bumps_scale_as_asked_and_the_printed_scaling_earns_a_warning() {
    let mut values = thinned();
    assert!(Thomas.warnings(&values).is_empty());
    values.set("covariate.bumps.scale", "peak");
    let along: Vec<f64> = (0..10_000).map(|k| f64::from(k) / 100.0).collect();
    let highest =
        Thinning::read(&values).unwrap().unwrap().covariate.at(&along, &along).into_iter().fold(0.0, f64::max);
    assert!((highest - 1.0).abs() < 1e-6);
    values.set("covariate.bumps.scale", "density");
    assert!(Thomas.warnings(&values)[0].contains("about 0.12 everywhere"));
}

#[test]
fn estimates_follow_the_unit_of_length() {
    let data = simulate(&Thomas, &unthinned(0.01, 10.0, 2.0), 100.0, 5);
    for (method, unit) in
        [("palm-likelihood", 1e-7), ("palm-likelihood", 1e7), ("minimum-contrast", 1e-7), ("minimum-contrast", 1e7)]
    {
        let before = values_of(&fit(&Thomas, method, &[], &Values::new(), &data, 100.0));
        let scaled = data_of(points(&data).map(|point| point.map(|at| at * unit)));
        let after = values_of(&fit(&Thomas, method, &[], &Values::new(), &scaled, 100.0 * unit));
        let back = [after[0] * unit * unit, after[1], after[2] / unit];
        assert!(before.iter().zip(back).all(|(a, b)| (a / b - 1.0).abs() < 1e-5), "{before:?} against {back:?}");
    }
}

#[test]
fn tiny_and_unclustered_patterns_get_an_honest_status() {
    let square = Rectangle::new(0.0, 100.0, 0.0, 100.0);
    let mut rng = Rng::from_seed(6);
    let methods: [(&str, &[(&str, Value)]); 4] = [
        ("palm-likelihood", &[]),
        ("minimum-contrast", &[]),
        ("minimum-contrast", &[("statistic", "pair-correlation".into())]),
        ("pair-correlation", &[("distances", [5.0].into())]),
    ];
    for (values, (method, options)) in [Values::new(), thinned()].iter().flat_map(|values| methods.map(|m| (values, m)))
    {
        let fitter = prepare(method, options, values, 100.0).unwrap();
        for n in [0, 1, 2, 3, 5, 10, 30, 100, 300].repeat(5) {
            let fit = fitter(&data_of((0..n).map(|_| square.sample(&mut rng))), &mut rng);
            assert!(
                fit.status == Status::NoEstimate || (n > 1 && fit.status.is_used()),
                "{method}, {n} points: {fit:?}"
            );
            let is_explained = fit.message.as_ref().is_some_and(|message| message.contains("do not determine"));
            let is_valid = |value: &f64| value.is_finite() || (value.is_nan() && is_explained);
            assert!(values_of(&fit).iter().all(is_valid), "{method}, {n} points: {fit:?}");
        }
    }
    let regular = fit(&Thomas, "minimum-contrast", &[], &Values::new(), &data_of(lattice(square, 20)), 100.0);
    assert_eq!(
        (regular.status, regular.message.unwrap().as_str()),
        (Status::AtLimit, "mu is at the upper limit of its search; sigma is at the upper limit of its search")
    );
}

#[test]
fn the_default_radius_fits_inside_frames() {
    let frame = |x: f64, y: f64| Value::List([x, x + 30.0, y, y + 20.0].map(Value::from).into());
    let frames = Value::List(vec![frame(0.0, 0.0), frame(170.0, 0.0), frame(0.0, 180.0), frame(170.0, 180.0)]);
    let mut parameters = unthinned(0.02, 20.0, 1.0);
    parameters.set("region", Value::map([("rectangles", frames)]));
    let data = simulate(&Thomas, &parameters, 200.0, 1);
    let sigma = fit(&Thomas, "palm-likelihood", &[], &parameters, &data, 200.0).estimates[2].value;
    assert!((sigma - 1.0).abs() < 0.3, "{sigma}");
}

#[test]
fn windows_cut_regions_and_bad_settings_are_refused() {
    let with = |path: &str, value: Value| {
        let mut values = unthinned(0.5, 5.0, 1.0);
        values.set(path, value);
        values
    };
    let frames = with("region.rectangles", [[2.0, 6.0, 1.0, 3.0], [8.0, 12.0, 1.0, 9.0]].into());
    let disc = with("region.disc.radius", 5.0.into());
    for (values, area) in [(&frames, 8.0 + 7.0), (&disc, PI * 12.25), (&unthinned(0.5, 5.0, 1.0), 49.0)] {
        assert_eq!(window::observed_region(values, 7.0).unwrap().area(), area);
        let data = simulate(&Thomas, values, 10.0, 7);
        let seen = Thomas.restrict(&data, values, 7.0);
        assert_eq!(Thomas.check_data(&data, values, 7.0).len(), data.rows() - seen.rows());
        assert_eq!(Thomas.arrange(seen.select(&(0..seen.rows()).rev().collect::<Vec<_>>())), seen);
    }
    assert_eq!([&frames, &disc].map(|values| Thomas.default_window(values, None)), [Some(10.0); 2]);

    let triangle = with("region.polygon", [[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]].into());
    let refused = [
        (triangle, "windows"),
        (with("slope", 1.0.into()), "slope"),
        (with("mu", 1e9.into()), "mu"),
        (with("sigma", 1e9.into()), "sigma"),
    ];
    for (values, setting) in refused {
        assert_eq!(Thomas.simulator(&values, 7.0).err().unwrap().setting, setting);
    }
    let options: [(&str, &str, Value); 5] = [
        ("palm-likelihood", "radius", 5.0.into()),
        ("palm-likelihood", "mu_range", [2.0, 1.0].into()),
        ("minimum-contrast", "min_distance", 2.5.into()),
        ("minimum-contrast", "half_width", 1.0.into()),
        ("k-function", "distances", [2.0, 1.0].into()),
    ];
    for (method, option, value) in options {
        assert_eq!(prepare(method, &[(option, value)], &disc, 10.0).err().unwrap().setting, option);
    }
}

#[test]
fn a_fit_has_curves_and_pictures() {
    let data = simulate(&Thomas, &thinned(), 100.0, 8);
    for function in Thomas.summary_functions(&data, &thinned(), 100.0).unwrap() {
        let values = (function.compute)(&data);
        assert!(values.len() == function.at.len() && values.iter().all(|value| value.is_finite()), "{}", function.name);
        assert_eq!((function.compute)(&data_of([])).len(), function.at.len());
    }
    let diagnostics = Thomas.diagnostics(&data, &thinned(), 100.0, &mut Rng::from_seed(0)).unwrap();
    let nodes = lattice(Rectangle::new(0.0, 100.0, 0.0, 100.0), 100);
    let expected: f64 = nodes.into_iter().map(|node| 0.12 * survival(-8.0, 2.0, bumps(node))).sum();
    assert!((diagnostics[1].numbers[0].1 / expected - 1.0).abs() < 1e-3);
    assert_eq!(Thomas.picture(&data, &thinned(), 100.0).unwrap().layers.len(), 3);
}

#[test]
fn values_are_pinned_to_their_revisions() {
    let scenarios = [unthinned(0.01, 10.0, 2.0), thinned()];
    let patterns = scenarios.each_ref().map(|values| simulate(&Thomas, values, 100.0, 9));
    let mut pinned = vec![(Thomas.info().revision, data_digest(&patterns[0]) ^ data_digest(&patterns[1]))];
    for info in Thomas.estimators().iter().map(|estimator| estimator.info()) {
        let options = [("distances", [2.0, 9.0].into())];
        let digest =
            |index: usize| fit_digest(&fit(&Thomas, info.name, &options, &scenarios[index], &patterns[index], 100.0));
        pinned.push((info.revision, digest(0) ^ digest(1)));
    }
    assert_eq!(
        pinned,
        [
            (1, 15848073074919899688),
            (2, 5355121313988599452),
            (3, 17789235221103773330),
            (2, 13582341941086261719),
            (3, 17723706005640227293),
            (3, 8551716345680775830)
        ]
    );
}
