//! `data: {duplicates: keep | drop}`.

use super::{fit, spatial_models};
use crate::support::Sandbox;

/// `csv` with a twin, in rows at the end, of the individual in its first row, and the number of those rows.
fn with_twin(csv: &str) -> (String, usize) {
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    let column = |name| rows[0].iter().position(|own| *own == name);
    let x = column("x").unwrap();
    let name = column("tree").or(column("plant"));
    let twin = |row: &Vec<&str>| {
        let cells = (0..row.len()).map(|index| if Some(index) == name { "999999" } else { row[index] });
        cells.collect::<Vec<_>>().join(",") + "\n"
    };
    let twins: Vec<String> = rows.iter().filter(|row| row[x] == rows[1][x]).map(twin).collect();
    (csv.to_owned() + &twins.concat(), twins.len())
}

#[test]
fn every_spatial_model_refuses_drops_or_keeps_a_twin_as_it_is_asked() {
    for (name, manifest) in spatial_models() {
        println!("model {name}");
        let sandbox = Sandbox::new();
        let plain = sandbox.write("s.yaml", &manifest).ok(&["simulate", "s.yaml"]).stdout;
        let (twinned, count) = with_twin(&plain);
        sandbox.write("plain.csv", plain).write("twin.csv", twinned);
        sandbox.quadrat(&["fit", "s.yaml", "twin.csv"]).exits(2).says("`data: {duplicates: drop}`");

        let (dropped, warnings) = fit(&sandbox, &format!("{manifest}data: {{duplicates: drop}}\n"), "twin.csv");
        assert!(warnings.contains(&format!("twin.csv: dropped {count} duplicate row")), "{warnings}");
        assert_eq!(dropped, fit(&sandbox, &manifest, "plain.csv").0);

        let keeping = format!("{manifest}data: {{duplicates: keep}}\n");
        if ["census", "lifetime", "tessellation"].contains(&name) {
            sandbox.write("s.yaml", keeping).quadrat(&["fit", "s.yaml", "twin.csv"]).exits(2).says("cannot keep two");
            continue;
        }
        let (kept, warnings) = fit(&sandbox, &keeping, "twin.csv");
        assert!(warnings.contains(&format!("twin.csv: kept {count} duplicate row")) && kept != dropped, "{warnings}");
        for row in &kept.0 {
            assert!(row.text("status") != "error", "{row:?}");
            let has_number =
                ["estimate", "p_value"].iter().any(|column| row.text(column).parse().is_ok_and(f64::is_finite));
            assert!(has_number || !row.text("message").is_empty(), "{row:?}");
        }
    }
}

#[test]
fn a_bootstrap_and_its_test_of_fit_see_the_data_without_the_dropped_rows() {
    let (_, manifest) = spatial_models().into_iter().find(|(name, _)| *name == "thomas").unwrap();
    let sandbox = Sandbox::new();
    let plain = sandbox.write("s.yaml", manifest).ok(&["simulate", "s.yaml"]).stdout;
    let twice = plain.clone() + plain.split_once('\n').unwrap().1;
    let study = "seed: 1\nreplicates: 19\nmodel: thomas\nwindows: [45]\nmethods: [minimum-contrast]\n\
                 data: {file: d.csv, duplicates: drop}\n";
    sandbox.write("s.yaml", study).write("d.csv", plain).ok(&["run", "s.yaml", "--out", "plain"]);
    sandbox.write("d.csv", twice).ok(&["run", "s.yaml", "--out", "twice"]).says("duplicate rows");
    assert!(sandbox.estimates("plain") == sandbox.estimates("twice"));
}

#[test]
fn the_key_is_refused_where_it_would_do_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", "model: normal\nmethods: [sample-mean]\ndata: {file: d.csv, duplicates: drop}\n");
    sandbox.write("d.csv", "value\n1\n1\n").quadrat(&["fit", "s.yaml"]).exits(2).says("`duplicates` is only for");
}
