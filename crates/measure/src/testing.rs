//! Small studies in memory, for tests.

use quadrat_core::{Estimate, Status};
use quadrat_store::{Cell, Series};
use quadrat_study::record::{CellRecord, MethodRecord, ScenarioRecord};
use quadrat_study::{Id, Record};

use crate::InMemory;

/// Estimates of `x` in replicates 1, 2, ...
pub fn series(truth: f64, estimates: impl IntoIterator<Item = Estimate>) -> Series {
    let mut series = Series::new("x", None, Some(truth));
    for (replicate, estimate) in (1..).zip(estimates) {
        series.push(replicate, Status::Ok, &estimate, None, 0.0);
    }
    series
}

/// Scenarios `s0`, `s1`, ..., each with one series for each of the methods `m0`, `m1`, ...
pub fn study(scenarios: Vec<Vec<Series>>) -> InMemory {
    let method = |i| MethodRecord { label: format!("m{i}"), ..MethodRecord::default() };
    let methods = (0..scenarios[0].len()).map(method).collect();
    let mut record =
        Record { model: "test".into(), level: 0.95, methods, reference: Some("m0".into()), ..Record::default() };
    let mut cells = Vec::new();
    for (scenario, all) in scenarios.into_iter().enumerate() {
        let label = format!("s{scenario}");
        let data_id = Id::of(&[label.as_bytes()]);
        let replicates = all.iter().map(Series::len).min().unwrap() as u32;
        let mut planned = ScenarioRecord { label, replicates, ..ScenarioRecord::default() };
        for (method, series) in all.into_iter().enumerate() {
            let cell = CellRecord { window: None, method, data_id, method_id: Id::default() };
            planned.cells.push(cell);
            cells.push(Cell::new(scenario, cell, vec![series]));
        }
        record.scenarios.push(planned);
    }
    InMemory { record, cells, published: None }
}
