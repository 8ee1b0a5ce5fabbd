//! Every estimator against spatstat's, on its real data: in a rectangle, in a region with holes, with two covariates,
//! and with masked rasters of which one is a factor.

use crate::support::{Outcome, Sandbox, repository};

const DATA_SETS: [(&str, &str); 4] = [
    ("redwood", "{}"),
    ("gordon", "{}"),
    ("bei", "{elev: {raster: elev.csv}, grad: {raster: grad.csv}}"),
    (
        "gorillas",
        "{elevation: {raster: elevation.csv}, vegetation: {raster: {file: vegetation.csv, levels: \
         [Disturbed, Colonising, Grassland, Primary, Secondary, Transition]}}}",
    ),
];

/// The method for one of the R script's, under the label `method/family`.
fn method(name: &str, family: &str) -> String {
    let (estimator, options) = match name {
        "poisson" => ("poisson-likelihood", ""),
        "contrast" => ("minimum-contrast", ""),
        "contrast-on-g" => ("minimum-contrast", ", statistic: pair-correlation"),
        "composite" => ("composite-likelihood", ""),
        _ => ("palm-likelihood", ""),
    };
    format!("  {name}/{family}: {{estimator: {estimator}, options: {{family: {family}{options}}}}}\n")
}

#[test]
#[ignore = "needs R with spatstat"]
fn fits_to_real_data_agree_within_one_percent() {
    let sandbox = Sandbox::new();
    let script = repository("tests/log_linear/spatstat.R");
    let spatstat = Outcome::of(&mut sandbox.program("Rscript", &[&script])).exits(0).table();
    for (data, covariates) in DATA_SETS {
        let expected = spatstat.filter(&[("data", data)]).0;
        assert!(expected.len() >= 15);
        let mut methods: Vec<String> =
            expected.iter().map(|row| method(row.text("method"), row.text("family"))).collect();
        methods.dedup();
        let manifest = format!(
            "model: neyman-scott\ndata: {{file: {data}.csv, duplicates: keep}}\n\
             parameters: {{region: {{file: {data}-boundary.csv}}, covariates: {covariates}}}\nmethods:\n{}",
            methods.concat()
        );
        let ours = sandbox.write("fit.yaml", manifest).ok(&["fit", "fit.yaml", "--format", "csv"]).table();
        for row in expected {
            let label = format!("{}/{}", row.text("method"), row.text("family"));
            let fitted = ours.one(&[("method", &label), ("parameter", row.text("parameter"))]);
            for column in ["estimate", "se"].into_iter().filter(|column| row.text(column) != "NA") {
                let ratio = fitted.number(column) / row.number(column);
                assert!((ratio - 1.0).abs() < 0.01, "{column}: {fitted:?} against {row:?}");
            }
        }
    }
}
