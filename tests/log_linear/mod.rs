//! The models `poisson`, `neyman-scott` and `log-gaussian-cox`, through the binary.

mod spatstat;

use crate::support::{Sandbox, Table};

/// One name is the start of the other, as in R's `elev` and `elev.sq`.
const COVARIATES: &str = "
  region: {file: plot.wkt}
  covariates:
    soil.type: {raster: soil.csv}
    soil: {coordinate: x}";

/// A plot with a hole, and a factor whose levels lie in bands from south to north.
fn plot() -> Sandbox {
    let mut raster = "x,y,soil\n".to_owned();
    for row in 0..6 {
        for column in 0..6 {
            raster += &format!("{},{},{}\n", 10 * column + 5, 10 * row + 5, ["clay", "dry sand", "loam"][row / 2]);
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("soil.csv", raster);
    sandbox.write("plot.wkt", "POLYGON ((0 0, 60 0, 60 60, 0 60, 0 0), (20 20, 30 20, 30 35, 20 20))");
    sandbox
}

#[test]
fn observed_data_are_fitted_bootstrapped_and_tested_in_every_model() {
    for (model, clustering, method) in [
        ("poisson", "", "poisson-likelihood"),
        ("neyman-scott", "\n  kappa: 0.02\n  scale: 1", "palm-likelihood"),
        ("log-gaussian-cox", "\n  var: 1.5\n  scale: 3", "minimum-contrast"),
    ] {
        let sandbox = plot();
        let head = format!("seed: 1\nmodel: {model}\nreplicates: 19\nmethods: [{method}]\nparameters:{COVARIATES}");
        let beta = "\n  beta: {intercept: -3, soil: 0.01, soil.type: {dry sand: -0.5, loam: 0.5}}";
        sandbox.write("truth.yaml", format!("{head}{beta}{clustering}"));
        sandbox.ok(&["simulate", "truth.yaml", "--output", "trees.csv"]);
        sandbox.write("trees.yaml", format!("data: trees.csv\n{head}")).ok(&["run", "trees.yaml", "--out", "out"]);

        let bootstrap = Table::parse(&sandbox.read("out/bootstrap.csv"));
        for parameter in ["beta.intercept", "beta.soil", "beta.soil.type.dry sand", "beta.soil.type.loam"] {
            let row = bootstrap.one(&[("parameter", parameter)]);
            assert_eq!(row.number("truth"), row.number("estimate"), "{model}");
            assert!(row.number("bias").abs() < 5.0 * row.number("bias_mcse"), "{model}: {row:?}");
        }
        assert!(sandbox.read("out/envelopes.csv").contains("empty space F"), "{model}");
        assert!(sandbox.read("out/report.html").contains("Points by soil"), "{model}");
    }
}

#[test]
fn a_bootstrap_never_simulates_at_another_familys_estimates() {
    let sandbox = plot();
    let head = format!("seed: 1\nmodel: neyman-scott\nreplicates: 3\nparameters:{COVARIATES}");
    let truth = "\n  beta: {intercept: -3, soil: 0, soil.type: {dry sand: 0, loam: 0}}\n  kappa: 0.02\n  scale: 1";
    sandbox.write("truth.yaml", format!("methods: [minimum-contrast]\n{head}{truth}"));
    sandbox.ok(&["simulate", "truth.yaml", "--output", "trees.csv"]);
    let methods = "methods: {minimum-contrast: {options: {family: matern}}}";
    sandbox.write("trees.yaml", format!("data: trees.csv\n{methods}\n{head}"));
    sandbox.quadrat(&["run", "trees.yaml", "--out", "out"]).exits(2).says("`kappa` must be given");
}

#[test]
fn faulty_settings_are_refused_with_their_cause() {
    let sandbox = plot();
    let beta = "{intercept: -3, soil: 0, soil.type: {dry sand: 0, loam: 0}}";
    let study = format!(
        "seed: 1\nmodel: poisson\nreplicates: 1\nmethods: [poisson-likelihood]\nparameters:{COVARIATES}\n  beta: {beta}"
    );
    sandbox.write("study.yaml", &study).ok(&["plan", "study.yaml"]);
    for (from, to, cause) in [
        ("loam: 0", "loam: 0, clay: 1", "`beta.soil.type.clay` is no coefficient"),
        ("soil: 0,", "", "`beta.soil` must be given"),
        ("intercept: -3", "intercept: 100", "the logarithm of the intensity"),
        ("[poisson-likelihood]", "[palm-likelihood]", "give the method a `family`"),
        (
            "[poisson-likelihood]",
            "{minimum-contrast: {options: {family: thomas, var_range: [1, 2]}}}",
            "takes `kappa_range`",
        ),
    ] {
        sandbox.write("bad.yaml", study.replace(from, to)).quadrat(&["plan", "bad.yaml"]).exits(2).says(cause);
    }
}
