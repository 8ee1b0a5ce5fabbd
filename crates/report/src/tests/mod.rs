//! Reports of studies that have every kind of estimand.

mod snapshots;

use quadrat_core::{Estimate, Figure, Mark, Status};
use quadrat_measure::InMemory;
use quadrat_store::{Cell, Series};
use quadrat_study::record::{CellRecord, MethodRecord, ScenarioRecord};
use quadrat_study::{Id, Record};

use crate::{Block, Format, Options, Report, Section};

/// Four replicates of one value.
fn series(parameter: &str, at: Option<f64>, truth: Option<f64>, status: Status, estimate: Estimate) -> Series {
    let mut series = Series::new(parameter, at, truth);
    for replicate in 1..=4 {
        let message = (!status.is_used()).then(|| format!("broke at step {replicate}"));
        series.push(replicate, status, &estimate, message.as_deref(), 0.0);
    }
    series
}

fn study() -> InMemory {
    let ok = |parameter, at, truth, value| series(parameter, at, truth, Status::Ok, Estimate::new(value));
    let broken = |parameter, truth| series(parameter, None, truth, Status::Error, Estimate::MISSING);
    let methods = [
        ("curve", vec![ok("K", Some(0.5), Some(2.0), 3.0), ok("K", Some(1.0), Some(4.0), 3.0)]),
        ("free", vec![ok("size", None, None, 7.0)]),
        ("test", vec![series("H", None, None, Status::Ok, Estimate::new(9.0).with_p_value(0.01))]),
        ("broken", vec![broken("a", Some(1.0)), broken("b", Some(0.0))]),
        ("silent", vec![broken("", None)]),
        ("data", vec![ok("objects", None, None, 12.0)]),
    ];
    let mut study = InMemory {
        record: Record { level: 0.95, window_name: "T".into(), ..Record::default() },
        ..InMemory::default()
    };
    for (method, (label, series)) in methods.into_iter().enumerate() {
        let record = CellRecord { window: Some(5.0), method, data_id: Id::default(), method_id: Id::default() };
        study.record.methods.push(MethodRecord { label: label.into(), ..MethodRecord::default() });
        study.cells.push(Cell::new(0, record, series));
    }
    let cells = study.cells.iter().map(|cell| cell.record).collect();
    study.record.scenarios.push(ScenarioRecord { label: "default".into(), replicates: 4, cells, ..Default::default() });
    study
}

fn text(report: &Report, format: Format) -> String {
    let mut bytes = Vec::new();
    report.write(format, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn each_kind_of_estimand_gets_the_measures_that_it_has() {
    let report = Report::build(&study(), &Options::default()).unwrap();
    let markdown = text(&report, Format::Markdown);
    for line in [
        "| T | at | K rel. bias | K rel. MSE | used | failed |",
        "| 5 | 1 | -0.25 (0) | 0.0625 (0) | 4 | 0 |",
        "| T | size mean | size emp. SE | data, mean objects | used | failed |",
        "| 5 | 1 (0) | 12 (0) | 4 | 0 |",
        "| T | a rel. bias | a rel. MSE | b bias | b MSE | data, mean objects | used | failed |",
        "| 5 | – | – | 12 (0) | 0 | 4 |",
        "| broken | error | 4 | broke at step 1 |",
    ] {
        assert!(markdown.contains(line), "no {line} in\n{markdown}");
    }
    assert_eq!(report.failures(), 8);
    assert!(report.plots().iter().any(|(name, svg)| name == "default-k-mean-t-5.svg" && svg.contains(">truth<")));
}

#[test]
fn added_sections_come_first() {
    let figure = Figure::new("an added plot", "x", "y").with("", Mark::Points(vec![[0.0, 1.0]]));
    let sections =
        vec![Section::new("Observed").with(Block::Text("some words".into())).with(Block::Figures(vec![figure]))];
    let report = Report::build(&study(), &Options { sections, ..Options::default() }).unwrap();
    for format in [Format::Table, Format::Markdown, Format::Latex, Format::Html] {
        let text = text(&report, format);
        assert!(text.find("some words").unwrap() < text.find("Monte Carlo standard").unwrap());
        assert_eq!(text.contains("an added plot"), format == Format::Html);
    }
}

#[test]
fn a_truth_for_each_data_set_gets_absolute_errors_and_plots_of_errors() {
    let mut study = study();
    study.cells.truncate(2);
    for series in study.cells.iter_mut().flat_map(|cell| cell.series_mut().unwrap()) {
        series.truth = None;
        series.row_truth = [1.0, 2.0, 4.0, 5.0].into_iter().collect();
    }
    let report = Report::build(&study, &Options::default()).unwrap();
    let markdown = text(&report, Format::Markdown);
    assert!(
        markdown.contains("| T | size bias | size MSE |") && markdown.contains("| 5 | 4.00 (0.91) |"),
        "{markdown}"
    );
    let plots: String = report.plots().into_iter().map(|(_, svg)| svg).collect();
    assert!(plots.contains(">mean truth<") && plots.contains("size: spread of errors"));
}
