//! The stored estimates as CSV or JSON, with the columns of `estimates.parquet`.

use std::collections::BTreeSet;
use std::io::{self, BufWriter, Write};

use quadrat_core::{Error, Result};
use quadrat_store::{Cell, ESTIMATE_COLUMNS, Estimates, NO_ESTIMATE_MESSAGE, Series, StoredSeries};
use quadrat_study::Record;
use quadrat_study::record::Layout;

use crate::Format;
use crate::row_writer::{Datum, RowWriter};
use crate::selection::Selection;

/// The rows of a study that a layout's filters choose. They are written in bounded memory.
pub struct RawRows<'a> {
    estimates: &'a dyn Estimates,
    selection: Selection,
    format: Format,
}

impl<'a> RawRows<'a> {
    pub fn new(estimates: &'a dyn Estimates, layout: &Layout, format: Format) -> Result<Self> {
        if !matches!(format, Format::Csv | Format::Json) {
            let name = Format::NAMES[format as usize];
            return Err(Error::input(format!("the estimates can be written as csv or json, not as {name}")));
        }
        let selection = Selection::checked(estimates.record(), layout)?;
        // Only the rows tell which estimands there are, and a misspelt one must be refused before any is written.
        if !layout.estimands.is_empty() {
            let mut names = BTreeSet::new();
            estimates.visit_all(&mut |cell| {
                names.extend(cell.series().map(|series| series.parameter.to_owned()));
                Ok(())
            })?;
            selection.check_estimands(names.iter().map(String::as_str))?;
        }
        Ok(Self { estimates, selection, format })
    }

    /// If the estimates cannot be read, the error holds that [`Error`].
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let record = self.estimates.record();
        let mut out = BufWriter::with_capacity(1 << 16, out);
        let varying = record.varying.iter().map(String::as_str);
        let columns = ["scenario"].into_iter().chain(varying).chain(ESTIMATE_COLUMNS.map(|(name, _)| name));
        let mut writer = match self.format {
            Format::Json => RowWriter::json(&mut out, columns)?,
            _ => RowWriter::csv(&mut out, columns)?,
        };
        let mut written = Ok(());
        let read = self.estimates.visit(&self.selection.scenarios(), &mut |cell| {
            let is_chosen =
                |series: &StoredSeries| self.selection.has_cell(&cell) && self.selection.has_estimand(series.parameter);
            for block in cell.series().filter(is_chosen).flat_map(StoredSeries::blocks) {
                written = write_series(&mut writer, record, &cell, &*block?);
                if written.is_err() {
                    return Err(Error::work("the output is closed"));
                }
            }
            Ok(())
        });
        written?;
        read.map_err(io::Error::other)?;
        writer.finish()?;
        out.flush()
    }
}

fn write_series(writer: &mut RowWriter<impl Write>, record: &Record, cell: &Cell, series: &Series) -> io::Result<()> {
    let scenario = &record.scenarios[cell.scenario];
    let is_fit = record.is_fit(&cell.record);
    let mut data = vec![Datum::Text(Some(&scenario.label))];
    data.extend(scenario.values.iter().map(Datum::Parameter));
    let shared = data.len();
    for row in 0..series.len() {
        let estimate = series.estimate_at(row);
        let status = series.status[row];
        let is_lacking = is_fit && series.lacks_estimate(row);
        data.truncate(shared);
        data.extend([
            Datum::Count(series.replicate[row]),
            Datum::Number(cell.record.window.unwrap_or(f64::NAN)),
            Datum::Text(Some(&record.methods[cell.record.method].label)),
            Datum::Text(Some(series.parameter.as_str()).filter(|name| !name.is_empty())),
            Datum::Number(series.at.unwrap_or(f64::NAN)),
            Datum::Number(series.truth_at(row)),
        ]);
        data.extend([estimate.value, estimate.se, estimate.lower, estimate.upper, estimate.p_value].map(Datum::Number));
        data.extend([
            Datum::Text(Some(status.name())),
            Datum::Text(series.message(row).or(is_lacking.then_some(NO_ESTIMATE_MESSAGE))),
            // Times are stored in single precision, whose further digits would be noise.
            Datum::Number(series.seconds[row].to_string().parse().unwrap_or(f64::NAN)),
        ]);
        writer.write(&data)?;
    }
    Ok(())
}
