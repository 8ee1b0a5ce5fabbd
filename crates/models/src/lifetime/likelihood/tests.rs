//! The likelihoods against the plain formulas, their derivatives against differences, and their search against brute
//! force.

use quadrat_core::{Data, Fit, Status, Value, Values};
use quadrat_numeric::kernel::{self, vectorized};
use quadrat_numeric::linear::{Cholesky, standard_errors};
use quadrat_numeric::math::{exp, ln, powi, square};
use quadrat_numeric::optimise::{brent_minimum, finite_differences};
use quadrat_numeric::stats::mean;
use quadrat_spatial::Region;

use super::objective::{Objective, SearchPoint, search_point};
use super::terms::Terms;
use super::{Ranges, read_ageing};
use crate::lifetime::Lifetime;
use crate::lifetime::integral::Grids;
use crate::lifetime::interaction::Interaction;
use crate::lifetime::objects::{self, Object};
use crate::lifetime::tests::{awkward_regions, thesis_model};
use crate::testing::{fit, simulate};

const METHODS: [&str; 2] = ["likelihood", "partial-likelihood"];

/// Two successive Fibonacci numbers: the number of nodes, and the stride between their heights.
type FibonacciLattice = [u64; 2];

/// A data set, with the parameters and the window that it was simulated in.
struct Case {
    parameters: Values,
    data: Data,
    window: f64,
}

impl Case {
    fn new(parameters: Values, window: f64, seed: u64) -> Self {
        Self { data: simulate(&Lifetime, &parameters, window, seed), parameters, window }
    }

    fn fit(&self, method: &str, options: &[(&str, Value)]) -> Fit {
        fit(&Lifetime, method, options, &self.parameters, &self.data, self.window)
    }

    fn with_objective<R>(&self, method: &str, work: impl FnOnce(&mut Objective) -> R) -> R {
        let hard_core = self.parameters.number("hard_core").unwrap();
        let ageing = (method == "likelihood").then(|| read_ageing(&self.parameters).unwrap());
        let terms = Terms::new(&objects::read(&self.data), hard_core, ageing, self.window);
        work(&mut Objective::new(&terms, &Grids::new(Region::read(&self.parameters, "region").unwrap()), hard_core))
    }

    /// The formulas of section 3.2 as they stand, with integrals as means over a Fibonacci lattice.
    fn plain_log_likelihood(&self, method: &str, [alpha, beta]: [f64; 2], lattice: FibonacciLattice) -> f64 {
        let [hard_core, c, lag] = ["hard_core", "c", "lag"].map(|name| self.parameters.number(name).unwrap());
        let h = Interaction { alpha, beta, hard_core };
        let objects = objects::read(&self.data);
        let living = |time: f64| (0..objects.len()).filter(|&i| objects[i].lives_at(time)).collect::<Vec<_>>();
        let g = |time: f64| {
            let living = living(time);
            powi(c, living.len() as i32) * f64::from(living.iter().all(|&i| time - objects[i].birth > lag))
        };
        let ln_intensity = |newborn: &Object| {
            let others = living(newborn.birth).into_iter().map(|i| h.at_gap(objects[i].distance(newborn) - hard_core));
            ln(g(newborn.birth) * others.product::<f64>())
        };
        let at_births: f64 = objects.iter().map(ln_intensity).sum();
        let region = Region::read(&self.parameters, "region").unwrap();
        let ground_rates = |times: &[f64]| {
            let integrals =
                plain_integrals(&region, h, &objects, &times.iter().map(|&t| living(t)).collect::<Vec<_>>(), lattice);
            times.iter().zip(integrals).map(|(&time, integral)| g(time) * integral).collect::<Vec<_>>()
        };
        if method == "partial-likelihood" {
            let births: Vec<f64> = objects.iter().map(|object| object.birth).collect();
            return at_births - ground_rates(&births).into_iter().map(ln).sum::<f64>();
        }
        let events = objects.iter().flat_map(|o| [o.birth, o.birth + lag, o.death]).chain([0.0, self.window]);
        let mut times: Vec<f64> = events.map(|time| time.min(self.window)).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let rates = ground_rates(&times.windows(2).map(mean).collect::<Vec<_>>());
        at_births - times.windows(2).zip(rates).map(|(ends, rate)| (ends[1] - ends[0]) * rate).sum::<f64>()
    }
}

/// For each set of objects, the integral of their product of h.
fn plain_integrals(
    region: &Region,
    h: Interaction,
    objects: &[Object],
    sets: &[Vec<usize>],
    [count, stride]: FibonacciLattice,
) -> Vec<f64> {
    let bounds = region.bounds();
    // Folding the unit interval makes the integrand continuous across the lattice's period.
    let fold = |step: u64| 1.0 - (2.0 * ((step % count) as f64 + 0.25) / count as f64 - 1.0).abs();
    let node = |i: u64| [bounds.x0 + bounds.width() * fold(i), bounds.y0 + bounds.height() * fold(i * stride + 77_777)];
    let nodes: Vec<_> = (0..count).map(node).filter(|&node| region.contains(node)).collect();
    let mut sums = vec![0.0; sets.len()];
    let mut factors = vec![[0.0; 128]; objects.len()];
    vectorized(
        #[inline(always)]
        || {
            for nodes in nodes.chunks(128) {
                for (factors, object) in factors.iter_mut().zip(objects) {
                    for (factor, [x, y]) in factors.iter_mut().zip(nodes) {
                        let gap =
                            (square(x - object.position[0]) + square(y - object.position[1])).sqrt() - h.hard_core;
                        *factor = if gap > 0.0 { h.at_gap(gap) } else { 0.0 };
                    }
                }
                for (sum, set) in sums.iter_mut().zip(sets) {
                    let mut products = [1.0; 128];
                    for &i in set {
                        products.iter_mut().zip(&factors[i]).for_each(|(product, factor)| *product *= factor);
                    }
                    *sum += kernel::sum(&products[..nodes.len()]);
                }
            }
        },
    );
    sums.into_iter().map(|sum| sum * region.area() / nodes.len() as f64).collect()
}

#[test]
fn maximised_log_likelihoods_match_the_plain_formulas() {
    let [disc, polygon, rectangles] = awkward_regions();
    let narrow = |alpha: f64, beta: f64| [("alpha", alpha.into()), ("beta", beta.into()), ("c", 0.7.into())];
    let fine = [46_368, 28_657];
    let finer = [514_229, 317_811];
    // A dense cluster is the hardest case, for the plain formulas too.
    let cases = [
        (Case::new(thesis_model(1, &[]), 115.0, 1), fine),
        (Case::new(thesis_model(6, &[]), 150.0, 2), finer),
        (Case::new(thesis_model(4, &[disc, ("c", 1.1.into())]), 150.0, 3), fine),
        (Case::new(thesis_model(5, &[polygon]), 150.0, 4), fine),
        (Case::new(thesis_model(2, &[rectangles, ("c", 1.0.into())]), 200.0, 5), fine),
        (Case::new(thesis_model(5, &narrow(8.0, 2e-4)), 200.0, 6), fine),
        (Case::new(thesis_model(6, &[&narrow(5.0, 1e-3)[..], &[("hard_core", 0.0.into())]].concat()), 100.0, 7), fine),
    ];
    for (index, (case, lattice)) in cases.iter().enumerate() {
        for method in METHODS {
            let fit = case.fit(method, &[]);
            let plain = case.plain_log_likelihood(method, [0, 1].map(|i| fit.estimates[i].value), *lattice);
            assert!((fit.log_likelihood.unwrap() - plain).abs() < 0.1, "case {index}, {method}: {plain} for {fit:?}");
        }
    }
}

#[test]
fn derivatives_match_differences_and_all_back_ends_give_the_same_bits() {
    let case = Case::new(thesis_model(4, &awkward_regions()[1..2]), 30.0, 1);
    for (method, (resolution, alpha, beta)) in
        METHODS.into_iter().cycle().zip([(3, -0.95, 0.05), (2, 3.0, 0.3), (6, 2.0, 1e-3)])
    {
        case.with_objective(method, |objective| {
            let at = search_point(alpha, beta);
            let exact = objective.evaluate_on(resolution, at).unwrap().predict(at);
            let numerical =
                finite_differences(|at| objective.evaluate_on(resolution, [at[0], at[1]]).unwrap().value(), &at, 5e-3);
            let exact_entries = exact.gradient.iter().chain(exact.hessian.as_flattened());
            for (exact, numerical) in exact_entries.zip(numerical.gradient.iter().chain(&numerical.hessian)) {
                assert!((exact - numerical).abs() < 0.1 + 0.01 * exact.abs(), "{method}: {exact} against {numerical}");
            }
        });
        let on_level = |level| {
            case.with_objective(method, |objective| {
                objective.integrator.level = level;
                objective.evaluate_on(resolution, search_point(alpha, beta)).unwrap().predict([0.0; 2])
            })
        };
        let jets: Vec<_> = kernel::levels().into_iter().map(on_level).collect();
        assert!(jets.iter().all(|jet| *jet == jets[0]));
    }
}

#[test]
fn estimates_and_standard_errors_match_those_of_a_much_finer_grid() {
    let mut compared = 0;
    for seed in 0..20 {
        let case = Case::new(thesis_model(2 + seed as usize % 5, &[]), 100.0, seed);
        let method = METHODS[seed as usize % 2];
        let fit = case.fit(method, &[]);
        if fit.status != Status::Ok {
            continue;
        }
        compared += 1;
        let at = search_point(fit.estimates[0].value, fit.estimates[1].value);
        let fine = case.with_objective(method, |objective| objective.evaluate_on(7, at).unwrap().predict(at));
        let errors = standard_errors((-fine).hessian.as_flattened()).unwrap();
        let newton_step = Cholesky::new((-fine).hessian.as_flattened()).unwrap().solve(&fine.gradient);
        for i in 0..2 {
            assert!(newton_step[i].abs() < 0.03 * errors[i], "seed {seed}: {newton_step:?} from {fit:?}");
            let expected = errors[i] * exp(at[i]);
            assert!((fit.estimates[i].se / expected - 1.0).abs() < 0.03, "seed {seed}: {expected} for {fit:?}");
        }
    }
    assert!(compared >= 15);
}

/// The highest log-likelihood that a dense profile over β finds, on grids much finer than the search's, and its point.
fn brute_force(objective: &mut Objective) -> (f64, SearchPoint) {
    let [(least_a, greatest_a), (least_b, greatest_b)] =
        Ranges { alpha: [-1.0, 100.0], beta: [1e-4, 10.0] }.search_box();
    let grids = objective.integrator.grids;
    let mut best_point = [f64::NAN; 2];
    let mut best_cost = f64::INFINITY;
    for step in 0..=30 {
        let b = least_b + (greatest_b - least_b) * f64::from(step) / 30.0;
        let resolution = (grids.resolution_for(exp(b)) + 1).max(3);
        let mut cost =
            |a: f64| objective.evaluate_from(resolution, [a, b]).map_or(f64::INFINITY, |local| -local.value());
        let trials = (0..=5).map(|step| least_a + (greatest_a - least_a) * f64::from(step) / 5.0).map(|a| (a, cost(a)));
        let (a, trial_cost) = trials.min_by(|(_, one), (_, other)| one.total_cmp(other)).unwrap();
        let polished = brent_minimum(cost, (a - 1.4).max(least_a), (a + 1.4).min(greatest_a), 0.01);
        for (a, cost) in [(a, trial_cost), polished] {
            if cost < best_cost {
                best_point = [a, b];
                best_cost = cost;
            }
        }
    }
    let coarse = objective.evaluate_from(grids.resolution_for(exp(best_point[1])) + 2, best_point).unwrap();
    (objective.refine_value(coarse).local.value(), best_point)
}

#[test]
fn the_search_finds_what_brute_force_finds() {
    // Short windows and weak interaction give profiles with several peaks.
    for seed in 0..36 {
        let changes = if seed % 5 == 0 { vec![("alpha", 0.0.into()), ("c", 0.9.into())] } else { Vec::new() };
        let case = Case::new(thesis_model(3 + seed as usize % 3, &changes), 20.0, seed);
        let method = METHODS[seed as usize % 2];
        let fit = case.fit(method, &[]);
        let (highest, at) = case.with_objective(method, brute_force);
        assert!(fit.log_likelihood.unwrap() > highest - 0.03, "seed {seed}: {highest} at {at:?} beats {fit:?}");
    }
}

#[test]
fn on_short_windows_no_fit_is_below_the_truth() {
    let mut fitted = 0;
    let mut below = Vec::new();
    for seed in 0..120 {
        let case = Case::new(thesis_model(1 + seed as usize % 6, &[]), [4.0, 8.0, 16.0][seed as usize / 6 % 3], seed);
        let Interaction { alpha, beta, .. } = Interaction::read(&case.parameters).unwrap();
        for method in METHODS {
            let fit = case.fit(method, &[]);
            if fit.status == Status::NoEstimate {
                continue;
            }
            fitted += 1;
            let at_truth = case.with_objective(method, |objective| {
                objective.evaluate_from(5, search_point(alpha, beta)).unwrap().value()
            });
            if fit.log_likelihood.is_none_or(|value| value < at_truth - 0.05) {
                below.push(format!("seed {seed}, {method}: {at_truth} beats {fit:?}"));
            }
        }
    }
    assert!(below.is_empty() && fitted > 200, "{fitted} {below:#?}");
}

#[test]
fn beta_is_missing_where_alpha_is_0() {
    // The data are strongly repulsive, so among the values from 0 up, 0 is often the best.
    let cases = (0..10).map(|seed| Case::new(thesis_model(2, &[]), 50.0, seed));
    let fits = cases.map(|case| case.fit("partial-likelihood", &[("alpha_range", [0.0, 100.0].into())]));
    let at_zero: Vec<_> = fits.filter(|fit| fit.estimates[0].value == 0.0).collect();
    assert!(!at_zero.is_empty());
    assert!(at_zero.iter().all(|fit| fit.status == Status::AtLimit && fit.estimates[1].value.is_nan()));
}

#[test]
fn a_beta_far_wider_than_the_region_is_never_an_ordinary_estimate() {
    // At α = −1 and a large β, h is nearly (r − δ)²/β, and β cancels from the partial likelihood.
    let parameters = thesis_model(2, &[("alpha", (-1.0).into()), ("beta", 0.3.into()), ("c", 1.5.into())]);
    let wide = [("beta_range", [1e-4, 1e12].into())];
    let mut stopped = 0;
    for seed in 0..30 {
        let fit = Case::new(parameters.clone(), 12.0, seed).fit("partial-likelihood", &wide);
        let Some(beta) = fit.estimates.get(1).filter(|beta| !beta.value.is_nan()) else { continue };
        assert!(beta.value <= 2000.0, "seed {seed}: {fit:?}");
        assert!(fit.status == Status::AtLimit || beta.se < 100.0 * beta.value, "seed {seed}: {fit:?}");
        stopped += usize::from(beta.value == 2000.0);
    }
    assert!(stopped > 0);
    let fit = Case::new(parameters, 12.0, 0).fit("likelihood", &[("beta_range", [1e4, 1e5].into())]);
    assert!(fit.status == Status::NoEstimate && fit.message.unwrap().contains("lower `beta_range`"));
}

#[test]
fn standard_errors_match_the_spread_of_estimates() {
    let cases: Vec<_> = (0..150)
        .map(|seed| Case::new(thesis_model(2, &[("alpha", (-0.8).into()), ("c", 1.15.into())]), 120.0, seed))
        .collect();
    for method in METHODS {
        let fits: Vec<_> = cases.iter().map(|case| case.fit(method, &[])).collect();
        for (i, truth) in [-0.8, 0.05].into_iter().enumerate() {
            let covers = |fit: &&Fit| (fit.estimates[i].value - truth).abs() < fit.estimates[i].se;
            let share = fits.iter().filter(covers).count() as f64 / 150.0;
            assert!((share - 0.683).abs() < 4.0 * (0.683 * 0.317 / 150.0f64).sqrt(), "{method}, {i}: {share}");
        }
    }
}

#[test]
fn edges_and_limits_have_their_statuses() {
    let cases = (0..20).map(|seed| Case::new(thesis_model(1, &[]), 50.0, seed));
    let on_edge = cases.map(|case| case.fit("likelihood", &[])).find(|fit| fit.status == Status::Boundary).unwrap();
    assert!(on_edge.estimates[0].value == -1.0 && on_edge.estimates[0].se.is_nan() && on_edge.estimates[1].se > 0.0);
    let case = Case::new(thesis_model(2, &[]), 50.0, 1);
    for (option, range, index, end) in [("alpha_range", [-0.3, 2.0], 0, -0.3), ("beta_range", [1e-3, 0.01], 1, 0.01)] {
        let fit = case.fit("partial-likelihood", &[(option, range.into())]);
        assert_eq!((fit.status, fit.estimates[index].value), (Status::AtLimit, end));
        assert!(fit.message.unwrap().contains(option));
    }
}

#[test]
fn the_simplex_stops_short_of_the_maximum_unless_its_tolerance_is_tight() {
    let case = Case::new(thesis_model(2, &[]), 50.0, 2);
    let best = case.fit("partial-likelihood", &[]).log_likelihood.unwrap();
    let shortfall = |tolerance: f64| {
        let start = Value::map([("alpha", (-0.3).into()), ("beta", 0.15.into())]);
        let search = Value::map([("nelder-mead", Value::map([("start", start), ("tolerance", tolerance.into())]))]);
        best - case.fit("partial-likelihood", &[("search", search)]).log_likelihood.unwrap()
    };
    assert!(shortfall(1e-4).abs() < 0.01 && shortfall(2.0) > 0.05);
}

#[test]
fn estimates_follow_the_unit_of_length_and_a_wide_region_is_fitted() {
    let region = Region::rectangle_value([500.0, 530.0, -20.0, 0.0]);
    let changes = [("region", region), ("beta", 0.5.into()), ("hard_core", 0.2.into()), ("c", 1.0.into())];
    let case = Case::new(thesis_model(2, &[&changes[..], &[("max_alive", 1000.0.into())]].concat()), 0.8, 1);
    let found = case.fit("partial-likelihood", &[]).estimates;
    assert!((found[0].value + 0.85).abs() < 4.0 * found[0].se && (found[1].value - 0.5).abs() < 4.0 * found[1].se);
    let shrunk = |o: &Object| Object { position: o.position.map(|coordinate| coordinate / 10.0), ..*o };
    let data = objects::observe(&objects::read(&case.data).iter().map(shrunk).collect::<Vec<_>>(), 0.8);
    let parameters =
        thesis_model(2, &[("region", Region::rectangle_value([50.0, 53.0, -2.0, 0.0])), ("hard_core", 0.02.into())]);
    let small = Case { parameters, data, window: 0.8 }.fit("partial-likelihood", &[]).estimates;
    assert!((small[0].value - found[0].value).abs() < 0.02 * found[0].se);
    assert!((100.0 * small[1].value - found[1].value).abs() < 0.02 * found[1].se);
}
