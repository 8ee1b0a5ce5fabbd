//! The model `thomas`, through the binary.

use crate::support::{Outcome, Sandbox, repository};

const THINNED: &str = "
seed: 1
model: thomas
parameters:
  mu: 0.02
  nu: 10
  sigma: 2
  slope: -5
  intercept: 2
  covariate: {raster: soil.csv}
  region: {disc: {radius: 40, centre: [50, 50]}}
windows: [60, 80]
replicates: 3
methods:
  palm-likelihood: {options: {radius: 8, neighbourhood: square}}
  minimum-contrast: {}
  poisson-likelihood: {}
  pair-correlation: {options: {distances: [2, 6], correction: translation}}
";

/// A sandbox with that study and its raster, which rises from west to east.
fn thinned() -> Sandbox {
    let mut raster = "x,y,value\n".to_owned();
    for row in 0..=20 {
        for column in 0..=20 {
            raster += &format!("{},{},{}\n", 5 * column, 5 * row, f64::from(column) / 20.0);
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("study.yaml", THINNED).write("soil.csv", raster);
    sandbox
}

#[test]
fn the_reference_case_matches() {
    let sandbox = Sandbox::new();
    let manifest = "model: thomas\nparameters: {region: {rectangle: [0, 100, 0, 100]}}\nmethods: {palm-likelihood: {options: {radius: 12}}}";
    let fits = sandbox
        .write("fit.yaml", manifest)
        .ok(&["fit", "fit.yaml", &repository("tests/cases/thomas.csv"), "--format", "csv"])
        .table();
    let case: serde_json::Value = serde_json::from_str(include_str!("../cases/thomas.json")).unwrap();
    for name in ["mu", "nu", "sigma", "log_likelihood"] {
        let ratio =
            fits.one(&[("parameter", name)]).number("estimate") / case["palm-likelihood"][name].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 1e-5, "{name}: {ratio}");
    }
}

#[test]
fn fitting_a_simulated_file_in_any_order_gives_the_stored_estimates() {
    let sandbox = thinned();
    sandbox.ok(&["run", "study.yaml", "--out", "out"]);
    let simulated = sandbox.ok(&["simulate", "study.yaml", "--replicate", "2", "--window", "60"]).stdout;
    let (header, rows) = simulated.split_once('\n').unwrap();
    sandbox.write("points.csv", [header].into_iter().chain(rows.lines().rev()).collect::<Vec<_>>().join("\n"));
    let fits = sandbox.ok(&["fit", "study.yaml", "points.csv", "--window", "60", "--format", "csv"]).table();
    let mut stored = sandbox.estimates("out").filter(&[("replicate", "2"), ("window", "60")]).0;
    stored.retain(|row| row.text("method") != "data");
    assert_eq!(stored.len(), 5 + 5 + 3 + 2);
    for row in stored {
        let refitted = fits.one(&["method", "parameter", "at"].map(|column| (column, row.text(column))));
        assert_eq!(refitted.number("estimate"), row.number("estimate"), "{row:?}");
    }
}

#[test]
fn impossible_points_and_settings_are_refused() {
    let sandbox = thinned();
    sandbox.write("points.csv", "x,y\n50,50\n11,11\n50,50\n");
    sandbox
        .quadrat(&["fit", "study.yaml", "points.csv"])
        .exits(2)
        .says("(11, 11) lies outside the region")
        .says("given 2 times");
    for (from, to, cause) in [
        ("centre: [50, 50]", "centre: [70, 50]", "does not cover the region"),
        ("radius: 8", "radius: 30", "`radius` must be less than 30"),
        ("mu: 0.02", "mu: 2e6", "max_points"),
    ] {
        sandbox.write("bad.yaml", THINNED.replace(from, to)).quadrat(&["plan", "bad.yaml"]).exits(2).says(cause);
    }
}

#[test]
#[ignore = "needs R with spatstat"]
fn fits_to_real_data_agree_with_spatstat() {
    let sandbox = Sandbox::new();
    let spatstat =
        Outcome::of(&mut sandbox.program("Rscript", &[&repository("tests/thomas/spatstat.R")])).exits(0).table();
    // The distances are the refitted, so minimum contrast differs only by where spatstat's simplex stops.
    // Its Poisson likelihood is a sum over the raster's pixels, as ours is.
    let cases = [
        (
            "redwood",
            "{region: {rectangle: [0, 1, -1, 0]}}",
            "minimum-contrast: {options: {max_distance: 0.2617993877991494}}",
        ),
        (
            "bei",
            "{region: {rectangle: [0, 1000, 0, 500]}, covariate: {raster: slope.csv}}",
            "minimum-contrast: {options: {max_distance: 104.71975511965977}}",
        ),
    ];
    for (data, parameters, method) in cases {
        sandbox.write("fit.yaml", format!("model: thomas\nparameters: {parameters}\nmethods: {{{method}}}"));
        let ours = sandbox.ok(&["fit", "fit.yaml", &format!("{data}.csv"), "--format", "csv"]).table();
        let expected = spatstat.filter(&[("data", data)]).0;
        assert!(expected.len() >= 3);
        for row in expected {
            let estimate = ours.one(&[("parameter", row.text("parameter"))]).number("estimate");
            assert!((estimate / row.number("estimate") - 1.0).abs() < 2e-3, "{estimate} against {row:?}");
        }
    }
}

#[test]
fn a_fit_says_when_its_intervals_or_its_radius_cannot_be_trusted() {
    let sandbox = Sandbox::new();
    // A radius that small sees only siblings.
    let methods = "{poisson-likelihood: {}, palm-likelihood: {options: {radius: 1}}, minimum-contrast: {}}";
    sandbox.write("fit.yaml", format!("model: thomas\nwindows: [100]\nmethods: {methods}"));
    let fits = sandbox.ok(&["fit", "fit.yaml", &repository("tests/cases/thomas.csv"), "--format", "csv"]).table();
    let message = |method| fits.filter(&[("method", method)]).0[0].text("message").to_owned();
    assert!(message("poisson-likelihood").contains("cover far less often than their level says"));
    assert!(message("palm-likelihood").contains("Set `radius` to about five times"));
    assert_eq!(message("minimum-contrast"), "");
}
