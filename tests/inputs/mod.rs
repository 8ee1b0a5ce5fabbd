//! What users bring to the spatial models: boundaries, rasters, and points that are repeated.

mod duplicates;
mod rasters;
mod regions;
mod spatstat;

use crate::support::{Sandbox, Table, repository};

/// The estimates that `quadrat fit` gives for `data` under `manifest`, without the file's name, and its warnings.
#[track_caller]
fn fit(sandbox: &Sandbox, manifest: &str, data: &str) -> (Table, String) {
    let outcome = sandbox.write("fit.yaml", manifest).ok(&["fit", "fit.yaml", data, "--format", "csv"]);
    let mut table = outcome.table();
    table.0.iter_mut().for_each(|row| drop(row.0.remove("data")));
    (table, outcome.stderr)
}

/// The name and the small manifest of each built-in model of points in the plane.
fn spatial_models() -> Vec<(&'static str, String)> {
    let infos: Vec<_> = quadrat_models::built_in().iter().map(|model| model.info()).collect();
    let spatial = infos.iter().filter(|info| info.parameters.iter().any(|parameter| parameter.name == "region"));
    let manifest = |name| std::fs::read_to_string(repository(&format!("tests/observed/models/{name}.yaml"))).unwrap();
    spatial.map(|info| (info.name, manifest(info.name))).collect()
}
