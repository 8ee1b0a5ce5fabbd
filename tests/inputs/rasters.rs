//! Rasters as covariates.

use super::fit;
use crate::support::Sandbox;

/// 10 × 10 cells of side 5 from the origin, whose values rise to the east. `cell` may replace a value's text.
fn grid(cell: impl Fn(u32, u32, String) -> String) -> String {
    let row =
        |row: u32| Vec::from_iter((0..10).map(|column| cell(column, row, format!("0.{column}")))).join(" ") + "\n";
    "ncols 10\nnrows 10\nxllcorner 0\nyllcorner 0\ncellsize 5\n".to_owned()
        + &(0..10).rev().map(row).collect::<String>()
}

fn study(raster: &str, region: &str) -> String {
    format!(
        "seed: 1\nreplicates: 2\nmodel: thomas\nmethods: [poisson-likelihood]\nparameters: {{mu: 0.05, nu: 5, \
         sigma: 1, slope: 4, intercept: -2, covariate: {{raster: {raster}}}, {region}}}\n"
    )
}

#[test]
fn a_grid_and_a_table_of_the_same_cells_give_the_same_study() {
    let cell = |index: u32| {
        format!("{},{},0.{},clay\n", 2.5 + f64::from(index / 10 * 5), 2.5 + f64::from(index % 10 * 5), index / 10)
    };
    let sandbox = Sandbox::new();
    sandbox.write("wet.asc", grid(|_, _, text| text));
    sandbox.write("cells.csv", format!("X,Y,Wetness,soil\n{}", (0..100).map(cell).collect::<String>()));
    let run = |raster| {
        sandbox.write("s.yaml", study(raster, "region: {rectangle: [0, 50, 0, 50]}"));
        sandbox.quadrat(&["run", "s.yaml", "--out", "out"])
    };
    assert!(!run("wet.asc").exits(0).stderr.contains("nearest"));
    run("{file: cells.csv, column: wetness}").exits(0).says("0 fits computed");
    run("cells.csv").exits(2).says("any of the columns `Wetness`, `soil`");
    run("{file: cells.csv, column: soil}").exits(2).says("needs a raster of numbers");
}

#[test]
fn a_masked_or_short_raster_is_filled_with_a_warning_in_run_and_in_fit() {
    let is_in_disc =
        |column, row| [column, row].map(|at| (f64::from(at) - 4.5).abs()).iter().map(|d| d * d).sum::<f64>() < 25.0;
    let sandbox = Sandbox::new();
    sandbox.write("wet.asc", grid(|column, row, text| if is_in_disc(column, row) { text } else { "-9999".into() }));
    let manifest = study("wet.asc", "region: {disc: {radius: 25, centre: [25, 25]}}");
    let note = "`covariate.raster` has no value in 8 cells on the region's boundary";
    let data = sandbox.write("s.yaml", &manifest).ok(&["simulate", "s.yaml"]).says(note).stdout;
    let (estimates, warnings) = fit(sandbox.write("d.csv", data), &manifest, "d.csv");
    assert!(warnings.contains(note) && estimates.one(&[("parameter", "slope")]).number("estimate") > 0.0);

    sandbox.write("wet.asc", grid(|_, _, text| text));
    let plan = |side| sandbox.write("s.yaml", study("wet.asc", "") + side).quadrat(&["plan", "s.yaml"]);
    plan("windows: [54]").exits(0).says("no value in 21 cells");
    plan("windows: [55]").exits(2).says("does not cover the region");
}
