//! Simulated patterns have the model's moments.

use quadrat_spatial::Neighbours;

use super::*;

/// The number of ordered pairs within `reach` that a pattern of the intensity 1 has in the unit square on average.
fn expected_pairs(clustering: Option<Clustering>, reach: f64) -> f64 {
    let step = reach / 2000.0;
    let ring = |index: u32| {
        let r = (f64::from(index) + 0.5) * step;
        let set_covariance = 1.0 - (4.0 * r - r * r) / PI;
        TAU * r * step * set_covariance * clustering.map_or(1.0, |clustering| plain_pair_correlation(clustering, r))
    };
    (0..2000).map(ring).sum()
}

#[test]
fn counts_and_close_pairs_have_their_expectations() {
    // Wide clusters have most of their parents outside the square, and small ones are mostly empty.
    let wide = FAMILIES[..3].iter().map(|&family| Clustering { family, amount: 1.0, scale: 0.6 });
    let small = FAMILIES[..3].iter().map(|&family| Clustering { family, amount: 100.0, scale: 0.02 });
    for clustering in FAMILIES.map(typical).into_iter().chain(wide).chain(small).map(Some).chain([None]) {
        println!("{clustering:?}");
        let is_cox = matches!(clustering, Some(Clustering { family: Family::LogGaussianCox(_), .. }));
        let patterns = Case::new(clustering, 50.0, None).patterns(if is_cox { 400 } else { 3000 });
        assert_mean(&Vec::from_iter(patterns.iter().map(|data| data.rows() as f64)), 50.0);
        for reach in [0.04, 0.3] {
            let ordered_pairs = |data: &Data| {
                let mut count = 0.0;
                Neighbours::new(data.numbers("x"), data.numbers("y"), reach).for_each_pair(reach, |_| count += 2.0);
                count
            };
            assert_mean(
                &Vec::from_iter(patterns.iter().map(ordered_pairs)),
                2500.0 * expected_pairs(clustering, reach),
            );
        }
    }
}

#[test]
fn the_intensity_follows_its_covariates() {
    let intensity = |[x, y]: Point| 40.0 * exp(2.0 * x - if y < 0.5 { 0.0 } else { 1.5 });
    for clustering in [None, Some(typical(FAMILIES[2])), Some(typical(FAMILIES[3]))] {
        let case = Case::new(clustering, 40.0, Some(2.0))
            .with("covariates.north.raster", raster(2, |[_, y]| if y < 0.5 { 0.0 } else { 3.0 }))
            .with("beta.north", -0.5);
        let patterns = case.patterns(300);
        for part in rows_of_cells(Rectangle::new(0.0, 1.0, 0.0, 1.0), [2, 2]).flatten() {
            let expected: f64 = lattice(100).into_iter().filter(|&at| part.contains(at)).map(intensity).sum();
            let count = |data: &Data| points(data).filter(|&point| part.contains(point)).count() as f64;
            assert_mean(&Vec::from_iter(patterns.iter().map(count)), expected / 1e4);
        }
    }
}

#[test]
fn a_field_is_the_same_in_every_window_and_scripts_are_given_it() {
    let field = |seed: f64| {
        Value::map([
            ("seed", seed.into()),
            ("scale", 0.1.into()),
            ("var", 1.0.into()),
            ("covariance", "exponential".into()),
        ])
    };
    let with_seed =
        |seed| Case::new(None, 50.0, None).with("covariates.soil.field", field(seed)).with("beta.soil", 1.0);
    let at_corner = |case: &Case, window| Intensity::read(&case.parameters, window).unwrap().at(&[[0.001, 0.001]])[0];
    let case = with_seed(1.0);
    assert_close(at_corner(&case, 0.5), at_corner(&case, 1.0), 1e-12);
    assert_ne!(at_corner(&case, 1.0), at_corner(&with_seed(2.0), 1.0));
    let told = case.process.observed_parameters(case.parameters.clone(), 1.0);
    assert_close(50.0 * exp(told.number("covariates.soil.raster.value.1").unwrap()), at_corner(&case, 1.0), 1e-12);
}

#[test]
fn faulty_parameters_are_refused_with_their_paths() {
    let clusters = || Case::new(Some(typical(FAMILIES[2])), 50.0, Some(1.0));
    for (case, path) in [
        (clusters().with("beta.eats", 1.0), "beta.eats"),
        (clusters().with("covariates.north.coordinate", "y"), "beta.north"),
        (clusters().with("covariates.intercept.coordinate", "y"), "covariates.intercept"),
        (clusters().with(INTERCEPT, 50.0), "beta"),
        (clusters().with(INTERCEPT, 1e100), "beta"),
        (clusters().with("kappa", 1e-9), "kappa"),
        (clusters().with(INTERCEPT, 13.0).with("kappa", 1.0).with("scale", 1.0), "kappa"),
        (Case::new(Some(typical(FAMILIES[3])), 50.0, None).with("cell", 1e-5), "cell"),
    ] {
        assert_eq!(
            case.process.simulator(&case.parameters, 1.0).err().map(|invalid| invalid.setting).as_deref(),
            Some(path)
        );
    }
}
