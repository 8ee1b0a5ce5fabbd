//! K in windows with holes and islands, and with duplicated points, against spatstat's.

use super::fit;
use crate::support::{Outcome, Sandbox, repository};

#[test]
#[ignore = "needs R with spatstat"]
fn both_edge_corrections_agree_with_spatstat_in_its_own_windows() {
    let sandbox = Sandbox::new();
    let script = repository("tests/inputs/spatstat.R");
    let theirs = Outcome::of(&mut sandbox.program("Rscript", &[&script])).exits(0).table();
    for data in ["demopat", "vesicles", "chorley", "islands"] {
        let theirs = theirs.filter(&[("data", data)]).0;
        let distances = Vec::from_iter(theirs.iter().map(|row| row.text("r"))).join(", ");
        for correction in ["ripley", "translation"] {
            let manifest = format!(
                "model: thomas\nparameters: {{region: {{file: {data}-window.csv}}}}\ndata: {{duplicates: keep}}\n\
                 methods: {{k-function: {{options: {{correction: {correction}, distances: [{distances}]}}}}}}\n"
            );
            let (ours, warnings) = fit(&sandbox, &manifest, &format!("{data}.csv"));
            assert!(ours.0.len() == 4 && !warnings.contains("longitude"));
            assert_eq!(warnings.contains("duplicate row"), data == "chorley");
            for (ours, theirs) in ours.0.iter().zip(&theirs) {
                let [ours, theirs] = [ours.number("estimate"), theirs.number(correction)];
                println!("{data} {correction}: {ours} against {theirs}");
                assert!((ours - theirs).abs() <= 1e-6 * theirs);
            }
        }
    }
}
