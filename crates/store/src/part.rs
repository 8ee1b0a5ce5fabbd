//! One immutable Parquet part: its name, its encoding and its decoding.
//!
//! Rows come cell by cell and estimand by estimand. The footer lists those runs with their identities, so that a row
//! costs only its own numbers. The name, `TIME-HASH.parquet`, ends in a hash of the content, which shows any damage.

use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bytes::Bytes;
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int32Type};
use parquet::file::reader::{FileReader, SerializedFileReader};
use quadrat_core::{Error, Result, Status};
use serde::{Deserialize, Serialize};

use crate::authorship::is_hash;
use crate::rows::target;
use crate::{CellKey, CellRows, FieldType, PartBuffer, Series, TableWriter, Target, write_file};

const CHECKSUM_DIGITS: usize = 24;
const FOOTER_KEY: &str = "quadrat.cells";
const FIELDS: [(&str, FieldType); 10] = [
    ("replicate", FieldType::Integer),
    ("status", FieldType::Integer),
    ("estimate", FieldType::Measurement),
    ("se", FieldType::Measurement),
    ("lower", FieldType::Measurement),
    ("upper", FieldType::Measurement),
    ("p_value", FieldType::Measurement),
    ("message", FieldType::Text),
    ("seconds", FieldType::Single),
    ("truth", FieldType::Measurement),
];
const REPLICATE: usize = 0;
const STATUS: usize = 1;
const ESTIMATE: usize = 2;
const MESSAGE: usize = 7;
const SECONDS: usize = 8;
/// Null unless the true value follows the data. Parts of format 1 end before this column.
const ROW_TRUTH: usize = 9;

/// The footer's entry for one cell: `fits` rows for each of `estimands`.
#[derive(Serialize, Deserialize)]
pub struct CellRun {
    pub key: CellKey,
    pub fits: usize,
    estimands: Vec<Target>,
}

impl CellRun {
    pub fn rows(&self) -> usize {
        self.fits * self.estimands.len()
    }
}

fn checksum(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex()[..CHECKSUM_DIGITS].to_owned()
}

/// Whether `path` is named `TIME-HASH.parquet`. Any other file under `parts/` is not Quadrat's, and is left alone.
pub fn has_part_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let Some((time, hash)) = name.strip_suffix(".parquet").and_then(|stem| stem.split_once('-')) else { return false };
    is_hash(time, time.len()) && is_hash(hash, CHECKSUM_DIGITS)
}

/// Pushes the five numbers of these rows' estimates, from `column` on.
pub fn push_numbers<W: io::Write + Send>(
    table: &mut TableWriter<W>,
    column: usize,
    series: &Series,
    rows: std::ops::Range<usize>,
) {
    for (i, numbers) in series.numbers().into_iter().enumerate() {
        if numbers.is_empty() {
            table.text(column + i, None, rows.len());
        } else {
            table.numbers(column + i, rows.clone().map(|row| numbers.get(row)));
        }
    }
}

/// Pushes these rows' messages, with a null for each row that has none.
pub fn push_messages<W: io::Write + Send>(
    table: &mut TableWriter<W>,
    column: usize,
    series: &Series,
    rows: std::ops::Range<usize>,
) {
    let mut next = rows.start;
    let from = series.messages.partition_point(|(row, _)| *row < rows.start);
    for (row, message) in series.messages[from..].iter().take_while(|(row, _)| *row < rows.end) {
        table.text(column, None, row - next);
        table.text(column, Some(message), 1);
        next = row + 1;
    }
    table.text(column, None, rows.end - next);
}

fn encode(batch: &PartBuffer) -> io::Result<Vec<u8>> {
    let mut table = TableWriter::new(Vec::new(), &FIELDS)?;
    let mut runs = Vec::new();
    for (&key, rows) in &batch.cells {
        runs.push(CellRun { key, fits: rows.fits(), estimands: rows.series.iter().map(target).collect() });
        for series in &rows.series {
            table.integers(REPLICATE, series.replicate.iter().copied());
            table.integers(STATUS, series.status.iter().map(|&status| status as u32));
            push_numbers(&mut table, ESTIMATE, series, 0..series.len());
            push_messages(&mut table, MESSAGE, series, 0..series.len());
            table.numbers(SECONDS, series.seconds.iter().map(|&seconds| f64::from(seconds)));
            if series.row_truth.is_empty() {
                table.text(ROW_TRUTH, None, series.len());
            } else {
                table.numbers(ROW_TRUTH, (0..series.len()).map(|row| series.row_truth.get(row)));
            }
        }
    }
    table.annotate(FOOTER_KEY, serde_json::to_string(&runs)?);
    table.finish()
}

/// Writes `batch` as a new part in `folder`.
pub fn write(folder: &Path, batch: &PartBuffer) -> Result<PathBuf> {
    let bytes = encode(batch).map_err(|cause| Error::unwritable(folder, cause))?;
    let time = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros());
    let path = folder.join(format!("{time:014x}-{}.parquet", checksum(&bytes)));
    // Try twice: compaction removes a task's empty folder, perhaps just after this write has made it.
    write_file(&path, &bytes).or_else(|_| write_file(&path, &bytes))?;
    Ok(path)
}

/// Why a part cannot be read.
#[derive(Debug)]
pub enum PartError {
    /// Another process has compacted or pruned it.
    Gone,
    Damaged(String),
    /// The file system failed, which says nothing of the part.
    Unreadable(io::Error),
}

fn damaged(cause: impl ToString) -> PartError {
    PartError::Damaged(cause.to_string())
}

/// A part whose content matches its name.
pub struct Part {
    pub bytes: Bytes,
    pub runs: Vec<CellRun>,
    file: SerializedFileReader<Bytes>,
}

/// A column as Parquet stores it.
struct DecodedColumn<T> {
    /// The values that are not null.
    values: Vec<T>,
    /// For each row, 1 if it has a value and 0 if it is null.
    present: Vec<i16>,
}

impl Part {
    pub fn open(path: &Path) -> Result<Self, PartError> {
        let bytes = Bytes::from(std::fs::read(path).map_err(|cause| match cause.kind() {
            // A link to nowhere is still listed, so it has not gone.
            io::ErrorKind::NotFound if path.is_symlink() => damaged("it is a broken link"),
            io::ErrorKind::NotFound | io::ErrorKind::StaleNetworkFileHandle => PartError::Gone,
            _ => PartError::Unreadable(cause),
        })?);
        if !path.file_stem().is_some_and(|stem| stem.to_string_lossy().ends_with(&checksum(&bytes))) {
            return Err(damaged("its content does not match the checksum in its name"));
        }
        let file = SerializedFileReader::new(bytes.clone()).map_err(damaged)?;
        let footer = file.metadata().file_metadata();
        let entry = footer.key_value_metadata().into_iter().flatten().find(|entry| entry.key == FOOTER_KEY);
        let text = entry.and_then(|entry| entry.value.as_deref()).ok_or_else(|| damaged("it lists no cells"))?;
        let part = Self { bytes, runs: serde_json::from_str(text).map_err(damaged)?, file };
        if part.rows() as i64 != part.file.metadata().file_metadata().num_rows() {
            return Err(damaged("its rows do not match its list of cells"));
        }
        Ok(part)
    }

    pub fn rows(&self) -> usize {
        self.runs.iter().map(CellRun::rows).sum()
    }

    fn column<T: DataType>(&self, column: usize) -> Result<DecodedColumn<T::T>, PartError> {
        let mut values = Vec::new();
        let mut present = Vec::new();
        for group in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(group).map_err(damaged)?;
            let mut reader = get_typed_column_reader::<T>(group.get_column_reader(column).map_err(damaged)?);
            let rows = group.metadata().num_rows() as usize;
            reader.read_records(rows, Some(&mut present), None, &mut values).map_err(damaged)?;
        }
        Ok(DecodedColumn { values, present })
    }

    pub fn runs_with_first_row(&self) -> impl Iterator<Item = (&CellRun, usize)> {
        self.runs.iter().scan(0, |next, run| Some((run, std::mem::replace(next, *next + run.rows()))))
    }

    /// Every row's replicate and status.
    pub fn outcomes(&self) -> Result<(Vec<u32>, Vec<Status>), PartError> {
        let replicates = self.column::<Int32Type>(REPLICATE)?.values.into_iter().map(|code| code as u32).collect();
        let status =
            |code: i32| Status::ALL.get(code as usize).copied().ok_or_else(|| damaged("it has an unknown status"));
        Ok((replicates, self.column::<Int32Type>(STATUS)?.values.into_iter().map(status).collect::<Result<_, _>>()?))
    }

    /// Each message with its row.
    pub fn messages(&self) -> Result<Vec<(usize, ByteArray)>, PartError> {
        let DecodedColumn { values, present } = self.column::<ByteArrayType>(MESSAGE)?;
        let rows = (0..present.len()).filter(|&row| present[row] == 1);
        Ok(if values.is_empty() { Vec::new() } else { rows.zip(values).collect() })
    }

    /// The fits of the cells that are `wanted`.
    pub fn read(&self, wanted: impl Fn(&CellKey) -> bool) -> Result<Vec<(CellKey, CellRows)>, PartError> {
        let (replicates, statuses) = self.outcomes()?;
        let seconds = self.column::<FloatType>(SECONDS)?.values;
        let numbers: Vec<_> =
            (ESTIMATE..MESSAGE).map(|i| self.column::<DoubleType>(i).map(fill_nulls)).collect::<Result<_, _>>()?;
        let has_truths = self.file.metadata().file_metadata().schema_descr().num_columns() > ROW_TRUTH;
        let truths = if has_truths { fill_nulls(self.column::<DoubleType>(ROW_TRUTH)?) } else { Vec::new() };
        let messages = self.messages()?;
        let series = |estimand: &Target, start: usize, end: usize| {
            let mut series = Series::new(&estimand.parameter, estimand.at, estimand.truth);
            series.replicate = replicates[start..end].to_vec();
            series.status = statuses[start..end].to_vec();
            series.seconds = seconds[start..end].to_vec();
            series.row_truth = truths.get(start..end).unwrap_or_default().iter().copied().collect();
            for (column, all) in series.numbers_mut().into_iter().zip(&numbers) {
                *column = all.get(start..end).unwrap_or_default().iter().copied().collect();
            }
            let own = messages_in(&messages, start..end).iter();
            series.messages =
                own.map(|(row, text)| (row - start, String::from_utf8_lossy(text.data()).into())).collect();
            series
        };
        let cell = |(run, start): (&CellRun, usize)| {
            let starts = (0..).map(|i| start + i * run.fits);
            let series =
                run.estimands.iter().zip(starts).map(|(estimand, start)| series(estimand, start, start + run.fits));
            (run.key, CellRows { series: series.collect() })
        };
        Ok(self.runs_with_first_row().filter(|(run, _)| wanted(&run.key)).map(cell).collect())
    }
}

/// Those of a part's `messages` that belong to these rows.
pub fn messages_in(messages: &[(usize, ByteArray)], rows: std::ops::Range<usize>) -> &[(usize, ByteArray)] {
    let [start, end] = [rows.start, rows.end].map(|bound| messages.partition_point(|(row, _)| *row < bound));
    &messages[start..end]
}

/// A number for every row, with NaN for a null. It is empty if every row is null.
fn fill_nulls(DecodedColumn { values, present }: DecodedColumn<f64>) -> Vec<f64> {
    if values.is_empty() || values.len() == present.len() {
        return values;
    }
    let mut values = values.into_iter();
    present.into_iter().map(|flag| if flag == 1 { values.next().unwrap_or(f64::NAN) } else { f64::NAN }).collect()
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    use quadrat_core::{Estimate, Fit};
    use quadrat_study::Id;

    use super::*;
    use crate::testing::seeded;

    fn estimate() -> impl Strategy<Value = Estimate> {
        let number = || prop_oneof![Just(f64::NAN), Just(f64::INFINITY), Just(-0.0), 0.0..1.0];
        (number(), number(), number()).prop_map(|(value, se, p)| Estimate::new(value).with_se(se).with_p_value(p))
    }

    fn fit() -> impl Strategy<Value = Fit> {
        let message = proptest::option::of("[a-zθ ]{0,8}");
        (vec(estimate(), 2), select(Status::ALL.to_vec()), message).prop_map(|(estimates, status, message)| {
            let mut fit = Fit::new(estimates).with_status(status);
            fit.message = message;
            fit
        })
    }

    fn rows() -> impl Strategy<Value = CellRows> {
        (0..3, vec(fit(), 1..20)).prop_map(|(estimands, fits)| {
            let target = |i| Target::new(format!("θ{i}"), Some(0.1 * f64::from(i)), Some(1.0 / 3.0));
            let mut rows = CellRows::new(&(0..estimands).map(target).collect::<Vec<_>>());
            (1..).zip(&fits).for_each(|(replicate, fit)| rows.push(replicate, fit, 0.5));
            rows
        })
    }

    fn batch() -> impl Strategy<Value = PartBuffer> {
        vec(rows(), 1..5).prop_map(|cells| {
            let mut batch = PartBuffer::default();
            for (cell, rows) in (0..).zip(cells) {
                batch.add(CellKey { data: Id::of(&[&[cell]]), method: Id::default() }, rows);
            }
            batch
        })
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn a_part_reads_back_as_it_was_written(batch in batch()) {
            let folder = tempfile::tempdir().unwrap();
            let path = write(folder.path(), &batch).unwrap();
            prop_assert!(has_part_name(&path));
            let read = Part::open(&path).unwrap().read(|_| true).unwrap();
            prop_assert_eq!(format!("{read:?}"), format!("{:?}", batch.cells.into_iter().collect::<Vec<_>>()));
        }

        #[test]
        fn one_flipped_bit_is_damage(batch in batch(), position: Index, bit in 0..8_u8) {
            let folder = tempfile::tempdir().unwrap();
            let path = write(folder.path(), &batch).unwrap();
            let mut bytes = std::fs::read(&path).unwrap();
            *position.get_mut(&mut bytes) ^= 1_u8 << bit;
            std::fs::write(&path, bytes).unwrap();
            prop_assert!(matches!(Part::open(&path), Err(PartError::Damaged(_))));
        }
    }
}
