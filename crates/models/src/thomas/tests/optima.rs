//! The estimators on many small patterns: no fit is a lesser optimum, and none reports a number that the data leave
//! open.

use super::*;

const PATTERNS: u64 = 20;
const SIDE: f64 = 40.0;
const RADIUS: f64 = 8.0;

/// Clear clusters, weak ones, and almost none, each with 30 to 100 points.
fn scenarios() -> [Values; 3] {
    [unthinned(0.005, 8.0, 1.5), unthinned(0.03, 2.0, 2.0), unthinned(0.2, 0.1, 1.0)]
}

/// The same clusters, about half thinned out by one bump.
fn with_bump(mut parameters: Values) -> Values {
    parameters.set("covariate.bumps", Value::map([("centres", [[15.0, 22.0]].into()), ("sd", 12.0.into())]));
    parameters.set("slope", -4.0);
    parameters.set("intercept", 1.5);
    parameters
}

fn bump([x, y]: Point) -> f64 {
    exp(-(square(x - 15.0) + square(y - 22.0)) / 288.0)
}

/// `count` numbers from `low` to `high`, evenly spaced on the log scale.
fn log_grid(low: f64, high: f64, count: u32) -> Vec<f64> {
    (0..count).map(|step| low * exp(ln(high / low) * f64::from(step) / f64::from(count - 1))).collect()
}

/// The true μ and σ, and a grid over the default range of the search.
fn rivals(parameters: &Values, data: &Data) -> Vec<Clusters> {
    let mut rivals = vec![Clusters::read(parameters).unwrap()];
    let mu_range = 0.01 / square(SIDE)..=10.0 * data.rows() as f64 / square(SIDE);
    rivals.retain(|truth| mu_range.contains(&truth.mu));
    for mu in log_grid(*mu_range.start(), *mu_range.end(), 24) {
        rivals.extend(log_grid(0.001 * RADIUS, RADIUS, 36).into_iter().map(|sigma| Clusters { mu, sigma }));
    }
    rivals
}

/// What is wrong with a fit of μ and σ that should maximise `objective`. Differences below `tolerance` do not count.
fn fault(fit: &Fit, rivals: &[Clusters], objective: impl Fn(Clusters) -> f64, tolerance: f64) -> Option<String> {
    let mu = fit.estimates[0].value;
    let sigma = fit.estimates[2].value;
    if mu.is_nan() || sigma.is_nan() {
        return (fit.status == Status::Ok).then(|| "a missing estimate is `ok`".to_owned());
    }
    let at_estimate = objective(Clusters { mu, sigma });
    let best_rival = rivals.iter().map(|&rival| objective(rival)).fold(f64::NEG_INFINITY, f64::max);
    if at_estimate < best_rival - tolerance {
        return Some(format!("{at_estimate} is below {best_rival}: {fit:?}"));
    }
    let moves = [Clusters { mu: 2.0 * mu, sigma }, Clusters { mu, sigma: 0.5 * sigma }];
    let is_level = moves.into_iter().any(|moved| (objective(moved) - at_estimate).abs() < 1e-5 * tolerance);
    is_level.then(|| format!("the objective is level: {fit:?}"))
}

/// Runs `check` on each pattern of each scenario for which the method gives an estimate.
#[track_caller]
fn assert_no_faults(
    scenarios: &[Values],
    method: &str,
    options: &[(&str, Value)],
    check: impl Fn(&Values, &Data, &Fit) -> Option<String>,
) {
    let mut faults = Vec::new();
    let mut fitted = 0;
    for (index, parameters) in scenarios.iter().enumerate() {
        let fitter = prepare(method, options, parameters, SIDE).unwrap();
        for seed in 0..PATTERNS {
            let data = simulate(&Thomas, parameters, SIDE, seed);
            let fit = fitter(&data, &mut Rng::from_seed(0));
            if fit.status != Status::NoEstimate {
                fitted += 1;
                let fault = if fit.status.is_used() {
                    check(parameters, &data, &fit)
                } else {
                    Some(format!("the fit failed: {fit:?}"))
                };
                faults.extend(fault.map(|fault| format!("scenario {index}, seed {seed}: {fault}")));
            }
        }
    }
    assert!(faults.is_empty() && fitted > 2 * PATTERNS, "{method}: {} of {fitted}: {faults:#?}", faults.len());
}

/// The centres of the Palm likelihood.
fn centres(data: &Data) -> impl Iterator<Item = Point> {
    points(data).filter(|point| point.iter().all(|&at| RADIUS < at && at < SIDE - RADIUS))
}

/// Each centre's neighbours, with their squared distances from it.
fn neighbours(data: &Data) -> Vec<(Point, f64)> {
    let near = |[x, y]: Point| points(data).map(move |other| (other, square(other[0] - x) + square(other[1] - y)));
    centres(data).flat_map(near).filter(|&(_, squared)| 0.0 < squared && squared <= square(RADIUS)).collect()
}

/// Equation (2) over ν.
fn palm_density(Clusters { mu, sigma }: Clusters, squared_distance: f64) -> f64 {
    mu + exp(-squared_distance / (4.0 * sigma * sigma)) / (4.0 * PI * sigma * sigma)
}

#[test]
fn the_palm_likelihood_finds_its_highest_peak() {
    assert_no_faults(&scenarios(), "palm-likelihood", &[("radius", RADIUS.into())], |parameters, data, fit| {
        let neighbours = neighbours(data);
        // Equation (5) at its best ν, less a constant.
        let profile = |clusters: Clusters| {
            let integral = clusters.mu * PI * square(RADIUS) + 1.0 - exp(-square(0.5 * RADIUS / clusters.sigma));
            neighbours.iter().map(|&(_, squared)| ln(palm_density(clusters, squared) / integral)).sum()
        };
        fault(fit, &rivals(parameters, data), profile, 0.01)
    });
}

fn assert_contrast_is_least(statistic: Statistic, min_distance: f64) {
    let mut distances = distances_to(RADIUS, 512);
    distances.retain(|&r| r >= min_distance);
    let options = [
        ("statistic", statistic.name().into()),
        ("min_distance", min_distance.into()),
        ("max_distance", RADIUS.into()),
    ];
    assert_no_faults(&scenarios(), "minimum-contrast", &options, |parameters, data, found| {
        let curve = fit(&Thomas, statistic.name(), &[("distances", distances.clone().into())], parameters, data, SIDE);
        let roots: Vec<f64> = values_of(&curve).iter().map(|value| value.sqrt().sqrt()).collect();
        let sum_of_squares = |clusters: Clusters| -> f64 {
            distances
                .iter()
                .zip(&roots)
                .map(|(&r, root)| square(clusters.expected(statistic, r).sqrt().sqrt() - root))
                .sum()
        };
        let tolerance =
            1e-3 * sum_of_squares(Clusters { mu: found.estimates[0].value, sigma: found.estimates[2].value });
        fault(found, &rivals(parameters, data), |clusters| -sum_of_squares(clusters), tolerance)
    });
}

#[test]
fn the_contrast_on_k_finds_its_least_value() {
    assert_contrast_is_least(Statistic::K, 0.0);
}

#[test]
fn the_contrast_on_k_from_a_distance_finds_its_least_value() {
    assert_contrast_is_least(Statistic::K, 2.0);
}

#[test]
fn the_contrast_on_the_pair_correlation_finds_its_least_value() {
    assert_contrast_is_least(Statistic::PairCorrelation, 1.0);
}

#[test]
fn clusters_within_the_shortest_distance_have_no_sigma() {
    let parameters = unthinned(0.02, 6.0, 0.05);
    let options = [("min_distance", 2.0.into()), ("max_distance", RADIUS.into())];
    let fits = (0..10).map(|seed| {
        fit(&Thomas, "minimum-contrast", &options, &parameters, &simulate(&Thomas, &parameters, SIDE, seed), SIDE)
    });
    // From 2 on, K is πr² + 1/μ for any σ below about 0.2. A wider σ may fit the noise better.
    let open: Vec<Fit> = fits.filter(|fit| fit.estimates[2].value.is_nan() || fit.estimates[2].value < 0.2).collect();
    assert!(!open.is_empty());
    for fit in open {
        assert!(
            fit.status == Status::Boundary && fit.estimates[0].value > 0.0 && fit.estimates[2].value.is_nan(),
            "{fit:?}"
        );
        assert_eq!(fit.message.unwrap(), "the data do not determine sigma");
    }
}

#[test]
fn a_covariate_with_two_values_determines_only_the_clusters() {
    let mut parameters = with_bump(unthinned(0.03, 10.0, 1.0));
    let cells = lattice(Rectangle::new(0.0, SIDE, 0.0, SIDE), 4);
    parameters.set("covariate", raster(&cells, |[x, _]| f64::from(x > 20.0)));
    parameters.set("slope", -1.5);
    parameters.set("intercept", 0.5);
    let cases: [(&str, &[bool]); 4] = [
        ("palm-likelihood", &[true, false, true, false, false]),
        ("minimum-contrast", &[true, false, true, false, false]),
        ("poisson-likelihood", &[false; 3]),
        ("k-function", &[true]),
    ];
    for seed in 0..PATTERNS {
        let data = simulate(&Thomas, &parameters, SIDE, seed);
        for (method, expected) in cases {
            let options = [("distances", [3.0].into())];
            let options = if method == "k-function" { &options[..] } else { &[] };
            let fit = fit(&Thomas, method, options, &parameters, &data, SIDE);
            let is_given: Vec<bool> = values_of(&fit).iter().map(|value| value.is_finite()).collect();
            assert!(is_given == expected && fit.status != Status::Ok, "{method}, seed {seed}: {fit:?}");
        }
    }
}

/// The true slope and intercept, and a grid of survival curves that rise or fall from gently to steeply.
fn rival_coefficients() -> Vec<[f64; 2]> {
    let mut rivals = vec![[-4.0, 1.5]];
    for slope in [-45.0, -25.0, -12.0, -5.0, -2.0, 2.0, 5.0, 12.0, 25.0, 45.0] {
        rivals.extend((2..=18).map(|step| [slope, -slope * f64::from(step) / 20.0]));
    }
    rivals
}

#[test]
fn the_poisson_likelihood_finds_its_highest_peak() {
    let nodes: Vec<f64> = lattice(Rectangle::new(0.0, SIDE, 0.0, SIDE), 128).into_iter().map(bump).collect();
    let mean_survival =
        |[slope, intercept]: [f64; 2]| mean(&nodes.iter().map(|&f| survival(slope, intercept, f)).collect::<Vec<_>>());
    let rivals: Vec<_> = rival_coefficients().into_iter().map(|rival| (rival, mean_survival(rival))).collect();
    assert_no_faults(&scenarios().map(with_bump), "poisson-likelihood", &[], |_, data, fit| {
        let n = data.rows() as f64;
        // Equation (1) at its best intensity.
        let profile = |&([slope, intercept], mean_survival): &([f64; 2], f64)| {
            let log_survival: f64 = points(data).map(|point| ln(survival(slope, intercept, bump(point)))).sum();
            log_survival + n * ln(n / (mean_survival * square(SIDE))) - n
        };
        let best_rival = rivals.iter().map(profile).fold(f64::NEG_INFINITY, f64::max);
        let found = fit.log_likelihood.unwrap();
        (found < best_rival - 0.02).then(|| format!("{found} is below {best_rival}: {fit:?}"))
    });
}

#[test]
fn the_thinned_palm_likelihood_finds_its_highest_peak() {
    let rule: Vec<_> = GaussLegendre::new(14).points(0.0, RADIUS).collect();
    assert_no_faults(
        &scenarios().map(with_bump),
        "palm-likelihood",
        &[("radius", RADIUS.into())],
        |parameters, data, fit| {
            let neighbours = neighbours(data);
            let n = neighbours.len() as f64;
            // The covariate at 24 points on each circle about each centre.
            let on_circles = |&(radius, _): &(f64, f64)| -> Vec<f64> {
                let directions = (0..24).map(|step| sin_cos(PI * f64::from(step) / 12.0));
                directions
                    .flat_map(|(sin, cos)| centres(data).map(move |[x, y]| bump([x + radius * cos, y + radius * sin])))
                    .collect()
            };
            let circles: Vec<_> = rule.iter().map(on_circles).collect();
            // The rule cannot follow siblings that lie within its first circle.
            let mut rival_clusters = vec![Clusters::read(parameters).unwrap()];
            rival_clusters.push(Clusters { mu: fit.estimates[0].value, sigma: fit.estimates[2].value });
            rival_clusters
                .retain(|clusters| clusters.sigma > 0.5 && clusters.mu <= 10.0 * data.rows() as f64 / square(SIDE));
            let mut best_rival = f64::NEG_INFINITY;
            for [slope, intercept] in rival_coefficients() {
                let survivors =
                    |circle: &Vec<f64>| circle.iter().map(|&f| survival(slope, intercept, f)).sum::<f64>() / 24.0;
                let survivors: Vec<f64> = circles.iter().map(survivors).collect();
                let log_survival: f64 =
                    neighbours.iter().map(|&(point, _)| ln(survival(slope, intercept, bump(point)))).sum();
                for &clusters in &rival_clusters {
                    // Equation (7) at its best ν.
                    let ring = |(&(r, width), survivors): (&(f64, f64), &f64)| {
                        2.0 * PI * r * width * survivors * palm_density(clusters, r * r)
                    };
                    let integral: f64 = rule.iter().zip(&survivors).map(ring).sum();
                    let log_density: f64 =
                        neighbours.iter().map(|&(_, squared)| ln(palm_density(clusters, squared))).sum();
                    best_rival = best_rival.max(log_survival + log_density + n * ln(n / integral) - n);
                }
            }
            let found = fit.log_likelihood.unwrap();
            (found < best_rival - 0.1).then(|| format!("{found} is below {best_rival}: {fit:?}"))
        },
    );
}
