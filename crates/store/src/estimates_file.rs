//! `estimates.parquet`: every current row of a study, for users to read.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufWriter};
use std::iter::repeat_n;
use std::path::PathBuf;

use quadrat_core::{Error, Result};
use quadrat_study::Record;

use crate::atomic::PendingFile;
use crate::part::{push_messages, push_numbers};
use crate::{Cell, Estimates, FieldType, Results, Series, StoredSeries, TableWriter};

/// The columns that follow `scenario` and the parameters that vary.
pub const ESTIMATE_COLUMNS: [(&str, FieldType); 14] = [
    ("replicate", FieldType::Integer),
    ("window", FieldType::Number),
    ("method", FieldType::Text),
    ("parameter", FieldType::Text),
    ("at", FieldType::Number),
    ("truth", FieldType::Number),
    ("estimate", FieldType::Measurement),
    ("se", FieldType::Measurement),
    ("lower", FieldType::Measurement),
    ("upper", FieldType::Measurement),
    ("p_value", FieldType::Measurement),
    ("status", FieldType::Text),
    ("message", FieldType::Text),
    ("seconds", FieldType::Single),
];
/// The message of a row that [lacks its estimate](Series::lacks_estimate), and has no message of its own.
pub const NO_ESTIMATE_MESSAGE: &str = "the fit gave no estimate of this";
const CHUNK_ROWS: usize = 1 << 13;

type Table = TableWriter<BufWriter<File>>;

/// Results that write `estimates.parquet` during `visit_all`, so that it and the summary take one pass.
pub struct EstimatesFile<'a> {
    results: &'a Results,
    path: PathBuf,
    pending: PendingFile,
    table: RefCell<Table>,
}

impl<'a> EstimatesFile<'a> {
    pub fn create(results: &'a Results, path: PathBuf) -> Result<Self> {
        let record = &results.record;
        let mut fields = vec![("scenario", FieldType::Text)];
        for (i, name) in record.varying.iter().enumerate() {
            fields.push((name, FieldType::of(record.scenarios.iter().map(|scenario| &scenario.values[i]))));
        }
        fields.extend(ESTIMATE_COLUMNS);
        let unwritable = |cause| Error::unwritable(&path, cause);
        let pending = PendingFile::create(&path).map_err(unwritable)?;
        let table = pending.writer().and_then(|out| TableWriter::new(out, &fields)).map_err(unwritable)?;
        Ok(Self { results, path, pending, table: RefCell::new(table) })
    }

    pub fn finish(self) -> Result<()> {
        let written = self.table.into_inner().finish().and_then(|_| self.pending.commit());
        written.map_err(|cause| Error::unwritable(&self.path, cause))
    }

    fn push(&self, cell: &Cell, series: &Series) -> io::Result<()> {
        let record = &self.results.record;
        let table = &mut *self.table.borrow_mut();
        let scenario = &record.scenarios[cell.scenario];
        let [replicate, window, method, parameter, at, truth, estimate, _, _, _, _, status, message, seconds] =
            std::array::from_fn(|i| 1 + record.varying.len() + i);
        for start in (0..series.len()).step_by(CHUNK_ROWS) {
            let rows = start..series.len().min(start + CHUNK_ROWS);
            let count = rows.len();
            table.text(0, Some(&scenario.label), count);
            for (i, value) in scenario.values.iter().enumerate() {
                table.value(1 + i, value, count);
            }
            table.integers(replicate, series.replicate[rows.clone()].iter().copied());
            for (column, value) in [(window, cell.record.window), (at, series.at)] {
                table.numbers(column, repeat_n(value.unwrap_or(f64::NAN), count));
            }
            table.numbers(truth, rows.clone().map(|row| series.truth_at(row)));
            table.text(method, Some(&record.methods[cell.record.method].label), count);
            table.text(parameter, Some(&series.parameter), count);
            push_numbers(table, estimate, series, rows.clone());
            for run in series.status[rows.clone()].chunk_by(|a, b| a == b) {
                table.text(status, Some(run[0].name()), run.len());
            }
            // A fit that is used may still lack this estimand, and the row must say so.
            let is_lacking = |row: usize| series.lacks_estimate(row);
            if record.is_fit(&cell.record) && rows.clone().any(is_lacking) {
                for row in rows.clone() {
                    table.text(message, series.message(row).or(is_lacking(row).then_some(NO_ESTIMATE_MESSAGE)), 1);
                }
            } else {
                push_messages(table, message, series, rows.clone());
            }
            table.numbers(seconds, series.seconds[rows].iter().map(|&seconds| f64::from(seconds)));
            table.end_rows()?;
        }
        Ok(())
    }
}

impl Estimates for EstimatesFile<'_> {
    fn record(&self) -> &Record {
        self.results.record()
    }

    fn visit(&self, scenarios: &[usize], visit: &mut dyn FnMut(Cell) -> Result<()>) -> Result<()> {
        self.results.visit(scenarios, visit)
    }

    fn visit_all(&self, visit: &mut dyn FnMut(Cell) -> Result<()>) -> Result<()> {
        self.results.visit_all(&mut |cell| {
            for block in cell.series().flat_map(StoredSeries::blocks) {
                self.push(&cell, &*block?).map_err(|cause| Error::unwritable(&self.path, cause))?;
            }
            visit(cell)
        })
    }

    fn source(&self, path: &str) -> Result<Vec<u8>> {
        self.results.source(path)
    }
}
