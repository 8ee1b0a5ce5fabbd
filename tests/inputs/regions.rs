//! `region: {file: ...}`.

use super::{fit, spatial_models};
use crate::support::Sandbox;

/// A plot with a pond, and an island beside it.
const WKT: &str =
    "MULTIPOLYGON (((0 0, 40 0, 40 30, 0 25, 0 0), (10 5, 25 5, 20 20, 10 5)), ((45 0, 60 0, 50 20, 45 0)))";
/// The same, with the plot in two parts that share an edge.
const GEOJSON: &str = r#"{"type": "FeatureCollection", "features": [
 {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [[[50, 20], [60, 0], [45, 0], [50, 20]]]}},
 {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [[[30, 0], [40, 0], [40, 30], [30, 0]]]}},
 {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates":
  [[[0, 25], [0, 0], [30, 0], [40, 30], [0, 25]], [[20, 20], [10, 5], [25, 5], [20, 20]]]}}]}"#;
const CORNERS: &str = "id,x,y\n1,10,5\n1,25,5\n1,20,20\n2,40,0\n2,0,0\n2,0,25\n2,40,30\n3,45,0\n3,60,0\n3,50,20\n";

fn study(region: &str) -> String {
    format!(
        "seed: 3\nreplicates: 4\nmodel: thomas\nparameters: {{mu: 0.02, nu: 6, sigma: 1.5, region: {region}}}\n\
         methods: {{minimum-contrast: {{options: {{correction: translation}}}}, palm-likelihood: {{}}}}\n"
    )
}

#[test]
fn only_the_region_itself_decides_seeds_and_identities() {
    let sandbox = Sandbox::new();
    sandbox.write("a.wkt", WKT).write("maps/b.json", GEOJSON).write("c.csv", CORNERS);
    let run = |file: &str, out: &str| {
        sandbox.write("s.yaml", study(&format!("{{file: {file}}}"))).ok(&["run", "s.yaml", "--out", out])
    };
    run("a.wkt", "out");
    let first = sandbox.estimates("out");
    run("maps/b.json", "out").says("0 fits computed");
    run("c.csv", "other");
    assert!(sandbox.estimates("other") == first);
    sandbox.write("a.wkt", WKT.replace("20 20", "20 21"));
    run("a.wkt", "out").says("8 fits computed");
    assert!(sandbox.estimates("out") != first);
}

#[test]
fn shards_workers_and_replays_need_only_the_copy_of_the_boundary() {
    let sandbox = Sandbox::new();
    sandbox.write("plot.wkt", WKT).write("s.yaml", study("{file: plot.wkt}"));
    sandbox.ok(&["run", "s.yaml", "--out", "whole"]);
    sandbox.ok(&["run", "s.yaml", "--shard", "1/2", "--out", "a"]);
    sandbox.ok(&["run", "s.yaml", "--shard", "2/2", "--processes", "1", "--out", "b"]);
    std::fs::remove_file(sandbox.path("plot.wkt")).unwrap();
    sandbox.ok(&["merge", "a", "b", "--out", "all"]);
    assert!(sandbox.estimates("all") == sandbox.estimates("whole"));
    sandbox.ok(&["replay", "all", "--replicate", "3"]);
}

#[test]
fn every_spatial_model_keeps_its_points_out_of_a_hole() {
    for (name, manifest) in spatial_models() {
        println!("model {name}");
        let sandbox = Sandbox::new();
        let plain = sandbox.write("s.yaml", &manifest).ok(&["simulate", "s.yaml"]).table();
        let xs = plain.0.iter().map(|row| row.number("x"));
        let side = (xs.clone().fold(0.0, f64::max) - xs.fold(0.0, f64::min)).ceil();
        let [low, high] = [0.3 * side, 0.7 * side];
        let ring = |id, a, b| format!("{id},{a},{a}\n{id},{b},{a}\n{id},{b},{b}\n{id},{a},{b}\n");
        sandbox.write("plot.csv", format!("id,x,y\n{}{}", ring(1, 0.0, side), ring(2, low, high)));
        // Where a window is the side of a square, the region decides it.
        let has_side = quadrat_models::built_in().get(name).unwrap().info().window.name == "side";
        let lines = manifest.lines().filter(|line| !(has_side && line.starts_with("windows")));
        let manifest: String = lines.flat_map(|line| [line, "\n"]).collect();
        sandbox.write("s.yaml", manifest + "scenarios: [{name: pond, parameters: {region: {file: plot.csv}}}]\n");
        if name == "tessellation" {
            sandbox.quadrat(&["plan", "s.yaml"]).exits(2).says("one convex polygon");
            continue;
        }
        let simulated = sandbox.ok(&["simulate", "s.yaml"]);
        let points: Vec<_> = simulated.table().0.iter().map(|row| [row.number("x"), row.number("y")]).collect();
        let is_within = |point: &[f64; 2], low, high| point.iter().all(|&at| low < at && at < high);
        assert!(points.len() > 10 && points.iter().all(|p| is_within(p, 0.0, side) && !is_within(p, low, high)));
        let fits = sandbox.write("data.csv", simulated.stdout).ok(&["fit", "s.yaml", "data.csv", "--format", "csv"]);
        assert!(fits.table().0.iter().all(|row| row.text("status") != "error"), "{}", fits.stdout);
    }
}

#[test]
fn a_bad_boundary_is_blamed_and_not_the_points() {
    let sandbox = Sandbox::new();
    sandbox.write("plot.wkt", WKT).write("s.yaml", study("{file: plot.wkt}"));
    let data = sandbox.ok(&["simulate", "s.yaml"]).stdout;
    sandbox.write("trees.csv", &data).write("swapped.csv", data.replacen("x,y", "y,x", 1));
    let refusal = sandbox.quadrat(&["fit", "s.yaml", "swapped.csv"]).exits(2).says("seem to be swapped");
    assert_eq!(refusal.says("the region in plot.wkt does not fit swapped.csv").stderr.matches("outside").count(), 1);
    sandbox.write("plot.wkt", "POLYGON ((0 0, 60 30, 60 0, 0 30, 0 0))");
    for command in [&["fit", "s.yaml", "trees.csv"][..], &["plan", "s.yaml"]] {
        let outcome = sandbox.quadrat(command).exits(2).says("s.yaml:4");
        outcome.says("plot.wkt: the polygon at line 1 crosses itself at (30, 15)");
    }
}

#[test]
fn longitude_and_latitude_get_one_warning_and_a_small_plot_none() {
    let sandbox = Sandbox::new();
    let manifest = "model: thomas\nparameters: {region: {file: plot.wkt}}\nmethods: [poisson-likelihood]\n";
    let warnings = |system: &str, x: f64, y: f64| {
        let [east, north] = [x + 1.0, y + 1.0];
        sandbox.write("plot.wkt", format!("{system}POLYGON (({x} {y}, {east} {y}, {x} {north}, {x} {y}))"));
        fit(sandbox.write("d.csv", format!("x,y\n{x},{y}\n")), manifest, "d.csv").1.matches("longitude").count()
    };
    assert_eq!(warnings("", 11.512, 48.134), 1);
    assert_eq!(warnings("SRID=4326;", 11.512, 48.134), 1);
    assert_eq!(warnings("SRID=4326;", 0.0, 0.0), 1);
    assert_eq!(warnings("", 0.0, 0.0), 0);
}

#[test]
#[ignore = "needs R with spatstat"]
fn a_script_gets_rings_from_which_spatstat_builds_the_region() {
    let script = "estimate <- function(data, parameters) {
      ring <- function(corners) list(x = sapply(corners, `[`, 1), y = sapply(corners, `[`, 2))
      window <- spatstat.geom::owin(poly = lapply(parameters$region$rings, ring))
      list(area = spatstat.geom::area(window), inside = mean(spatstat.geom::inside.owin(data$x, data$y, window)))
    }";
    let sandbox = Sandbox::new();
    let manifest = study("{file: plot.wkt}").replace("palm-likelihood: {}", "own: {script: own.R}");
    sandbox.write("plot.wkt", WKT).write("own.R", script).write("s.yaml", manifest);
    sandbox.ok(&["run", "s.yaml", "--replicates", "1", "--out", "out"]);
    let estimate = |name| sandbox.estimates("out").one(&[("method", "own"), ("parameter", name)]).number("estimate");
    assert!((estimate("area") - (1100.0 - 112.5 + 150.0)).abs() < 1e-4 && estimate("inside") == 1.0);
}
