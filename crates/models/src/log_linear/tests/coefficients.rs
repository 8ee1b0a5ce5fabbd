//! The Poisson likelihood and its standard errors.

use quadrat_numeric::linear::Cholesky;

use super::*;

/// Three vertical bands, of the widths 0.2, 0.3 and 0.5.
fn bands() -> Case {
    let level = |[x, _]: Point| f64::from(u8::from(x > 0.2) + u8::from(x > 0.5));
    Case::new(None, 200.0, None)
        .with("covariates.soil.raster", raster(10, level))
        .with("covariates.soil.raster.levels", ["clay", "loam", "sand"])
        .with("beta.soil", Value::map([("loam", 0.5.into()), ("sand", (-1.0).into())]))
}

#[test]
fn a_factor_gives_the_log_ratios_of_the_densities() {
    let case = bands();
    let data = case.simulate(1);
    let count = |from: f64, to: f64| data.numbers("x").iter().filter(|&&x| from < x && x < to).count() as f64;
    let counts = [count(0.0, 0.2), count(0.2, 0.5), count(0.5, 1.0)];
    let log_densities = [ln(counts[0] / 0.2), ln(counts[1] / 0.3), ln(counts[2] / 0.5)];
    let fit = case.fit("poisson-likelihood", &[], &data);
    assert_close(fit.estimates[0].value, log_densities[0], 1e-9);
    assert_close(fit.estimates[0].se, (1.0 / counts[0]).sqrt(), 1e-9);
    for level in [1, 2] {
        assert_close(fit.estimates[level].value, log_densities[level] - log_densities[0], 1e-9);
        assert_close(fit.estimates[level].se, (1.0 / counts[0] + 1.0 / counts[level]).sqrt(), 1e-9);
    }
    let log_likelihood = counts.iter().zip(log_densities).map(|(count, log)| count * (log - 1.0)).sum();
    assert_close(fit.log_likelihood.unwrap(), log_likelihood, 1e-9);
}

#[test]
fn coefficients_that_the_data_do_not_determine_are_missing() {
    let data = bands().simulate(1);
    let without = |from: f64, to: f64| data_of(points(&data).filter(|[x, _]| !(from..to).contains(x)));
    let east = || Case::new(None, 200.0, Some(1.0));
    let steps = |factor: f64| raster(10, move |[_, y]| factor * y);
    for (case, data, missing) in [
        (bands(), without(0.2, 0.5), vec![false, true, false]),
        (bands(), without(0.0, 0.2), vec![true, true, true]),
        (east().with("covariates.flat.raster", raster(2, |_| 7.0)), data.clone(), vec![true, false, true]),
        (east().with("covariates.flat.raster", raster(2, |_| 0.0)), data.clone(), vec![false, false, true]),
        (
            east().with("covariates.m.raster", steps(1.0)).with("covariates.n.raster", steps(3.0)),
            data.clone(),
            vec![false, false, true, true],
        ),
    ] {
        let fit = case.fit("poisson-likelihood", &[], &data);
        assert_eq!(fit.status, Status::Boundary, "{fit:?}");
        assert_eq!(Vec::from_iter(values(&fit).into_iter().map(f64::is_nan)), missing, "{fit:?}");
        assert!(fit.estimates.iter().all(|estimate| estimate.value.is_nan() || estimate.se < 1.0), "{fit:?}");
    }
    let message = bands().fit("poisson-likelihood", &[], &without(0.0, 0.2)).message.unwrap();
    assert!(message.contains("no point lies in the level `clay` of `soil`"), "{message}");
    assert_eq!(east().fit("poisson-likelihood", &[], &data_of([])).status, Status::NoEstimate);
    assert_eq!(east().fit("poisson-likelihood", &[], &data_of([[1.0, 0.5]])).status, Status::NoEstimate);
}

#[test]
fn a_level_outside_the_region_is_dropped_and_a_point_on_the_edge_does_not_take_it() {
    let case = bands().with("region", Region::rectangle_value([0.2, 1.0, 0.0, 1.0]));
    let data = data_of([[0.2, 0.1], [0.3, 0.5], [0.4, 0.2], [0.6, 0.5], [0.9, 0.9]]);
    let paths = covariates::terms(&covariates::variables(&case.parameters)).unwrap().into_iter().map(|term| term.path);
    assert_eq!(Vec::from_iter(paths), ["beta.soil.sand"]);
    let fit = case.fit("poisson-likelihood", &[], &data);
    assert_close(fit.estimates[0].value, ln(3.0 / 0.3), 1e-9);
    assert_close(fit.estimates[1].value, ln(2.0 / 0.5) - ln(3.0 / 0.3), 1e-9);

    let told = case.process.observed_parameters(case.parameters.clone(), 1.0);
    assert_eq!(told.text("covariates.soil.raster.value.1"), Ok("clay"));
}

#[test]
fn a_steep_trend_has_the_estimate_of_an_exponential_sample() {
    for slope in [-30.0, -200.0, -3000.0] {
        let mut rng = Rng::from_seed(1);
        let data = data_of((0..100).map(|_| [ln(rng.uniform()) / slope, rng.uniform()]));
        let estimate = Case::new(None, 1.0, Some(0.0)).fit("poisson-likelihood", &[], &data).estimates[1];
        assert_close(estimate.value, -1.0 / mean(data.numbers("x")), 3e-4);
        assert_close(estimate.se, -estimate.value / 10.0, 1e-3);
    }
}

#[test]
fn a_cell_with_an_absurd_value_and_no_points_acts_as_a_hole() {
    let data =
        data_of([[0.1, 0.1], [0.2, 0.3], [0.7, 0.1], [0.8, 0.2], [0.9, 0.3], [0.6, 0.9], [0.7, 0.8], [0.8, 0.7]]);
    for absurd in [-9999.0, -1e7] {
        let value = |[x, y]: Point| {
            if x > 0.5 {
                1.0
            } else if y < 0.5 {
                0.0
            } else {
                absurd
            }
        };
        let case = Case::new(None, 1.0, None).with("covariates.z.raster", raster(2, value));
        let fit = case.fit("poisson-likelihood", &[], &data);
        assert_close(fit.estimates[1].value, ln(1.5), 1e-4);
        assert_eq!(case.process.warnings(&case.parameters).len(), usize::from(absurd == -9999.0));
    }
}

#[test]
fn map_coordinates_change_only_the_intercept() {
    let near = Case::new(Some(typical(FAMILIES[0])), 200.0, Some(1.0));
    let data = near.simulate(2);
    let far = Case::new(Some(typical(FAMILIES[0])), 200.0, Some(1.0))
        .with("region", Region::rectangle_value([5e5, 5e5 + 1.0, 0.0, 1.0]));
    let near = near.fit("poisson-likelihood", &[], &data).estimates;
    let far = far.fit("poisson-likelihood", &[], &data_of(points(&data).map(|[x, y]| [x + 5e5, y]))).estimates;
    assert_close(far[0].value, near[0].value - 5e5 * near[1].value, 1e-6);
    assert_close(far[1].value, near[1].value, 1e-6);
    assert_close(far[1].se, near[1].se, 1e-4);
}

#[test]
fn the_sandwich_is_its_double_integral() {
    let triangle = Value::map([("polygon", [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].into())]);
    for (family, slope) in FAMILIES.into_iter().flat_map(|family| [(family, None), (family, Some(1.5))]) {
        let truth = Clustering { scale: 2.0 * typical(family).scale, ..typical(family) };
        let case = Case::new(Some(truth), 600.0, slope).with("region", triangle.clone());
        let data = case.simulate(3);
        let size = 1 + usize::from(slope.is_some());
        let estimates = values(&case.fit("minimum-contrast", &[], &data));
        let fitted = Clustering { family, amount: estimates[size], scale: estimates[size + 1] };

        // The cells on the diagonal lie half in the triangle.
        let side = 80;
        let cells: Vec<Point> = lattice(side).into_iter().filter(|[x, y]| x + y < 1.001).collect();
        let mass = |[x, y]: Point| {
            let area = if x + y > 0.999 { 0.5 } else { 1.0 } / square(side as f64);
            area * exp(estimates[0] + if size == 2 { estimates[1] * x } else { 0.0 })
        };
        let term = |[x, _]: Point, index: usize| [1.0, x][index];
        let information: Vec<f64> = (0..size * size)
            .map(|entry| cells.iter().map(|&at| mass(at) * term(at, entry / size) * term(at, entry % size)).sum())
            .collect();
        let inverse = Cholesky::new(&information).unwrap().inverse();
        // Within one cell, the mean distance is about half its side.
        let excess_at_lag = |lag: usize| {
            plain_pair_correlation(fitted, hypot((lag / side) as f64, (lag % side) as f64).max(0.52) / side as f64)
                - 1.0
        };
        let excess: Vec<f64> = (0..side * side).map(excess_at_lag).collect();
        let lag = |u: f64, v: f64| ((u - v).abs() * side as f64 + 0.5) as usize;
        for (index, estimate) in case.fit("poisson-likelihood", &[], &data).estimates.iter().enumerate() {
            let influence =
                |&at: &Point| mass(at) * (0..size).map(|j| inverse[index * size + j] * term(at, j)).sum::<f64>();
            let influences: Vec<f64> = cells.iter().map(influence).collect();
            let mut variance = inverse[index * size + index];
            for (u, at_u) in cells.iter().zip(&influences) {
                let others = cells.iter().zip(&influences);
                variance +=
                    at_u * others.map(|(v, at_v)| at_v * excess[lag(u[0], v[0]) * side + lag(u[1], v[1])]).sum::<f64>();
            }
            assert_close(estimate.se, variance.sqrt(), 0.01);
        }
    }
}
