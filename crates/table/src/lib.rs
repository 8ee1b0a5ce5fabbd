//! Reads text and tables as people save them, for Quadrat.
//!
//! A format's reader (`delimited`, `workbook`, `parquet_file`, `parquet_folder`) finds the wanted columns and hands over
//! their raw values. `convert` then settles the notation of numbers and dates from all those values, so that no row is
//! read differently from another.

mod ascii_grid;
mod boundary;
mod convert;
mod coordinates;
mod date;
mod delimited;
mod encoding;
mod footer;
mod foreign;
mod gzip;
mod header;
mod number;
mod number_format;
mod open_document;
mod options;
mod parquet_file;
mod parquet_folder;
mod raster;
mod raw_value;
mod rows;
#[cfg(test)]
mod tests;
mod workbook;
mod write;

use std::io::Read;
use std::path::Path;

use quadrat_core::{ColumnInfo, ColumnKind, Data, Error, Result, guarded};

pub use boundary::{LoadedBoundary, LoadedRing, read_boundary};
pub use date::DateOrder;
pub use encoding::decode_text;
pub use number::DecimalMark;
pub use options::ReadOptions;
pub use parquet_folder::parquet_files;
pub use raster::{LoadedRaster, RasterOptions, read_raster};
pub use write::write_csv;

/// The largest file that is read.
pub const MAX_BYTES: usize = 1 << 30;
/// The most rows that a table may have.
pub const MAX_ROWS: usize = 10_000_000;
/// The most columns that a table may have: those of a spreadsheet.
pub const MAX_COLUMNS: usize = 16_384;

/// A column to read.
#[derive(Clone, Debug, PartialEq)]
pub struct ColumnRequest {
    /// Its header, unless [`ReadOptions::columns`] maps it to another.
    pub name: String,
    /// What it holds.
    pub kind: ColumnKind,
    /// Whether a cell may be empty or `NA`. It is then NaN, or the name `""`.
    pub allows_empty: bool,
    /// Whether the file may lack it. The data then lack it too.
    pub optional: bool,
}

impl ColumnRequest {
    /// A column that the file must have, with no empty cell.
    pub fn new(name: impl Into<String>, kind: ColumnKind) -> Self {
        Self { name: name.into(), kind, allows_empty: false, optional: false }
    }

    /// With empty cells allowed.
    pub fn allow_empty(self) -> Self {
        Self { allows_empty: true, ..self }
    }

    /// Allowed to be absent.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }
}

impl From<ColumnInfo> for ColumnRequest {
    fn from(info: ColumnInfo) -> Self {
        Self { name: info.name.to_owned(), kind: info.kind, allows_empty: info.allows_empty, optional: info.optional }
    }
}

/// A table that has been read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadedTable {
    /// The wanted columns, in their order and under their wanted names. Numbers may be infinite.
    pub data: Data,
    /// For each row, its line in a text file, or its row in a sheet or a Parquet file, counted from 1.
    pub lines: Vec<usize>,
    /// What `lines` count: `line` or `row`.
    pub line_word: &'static str,
    /// What was assumed or skipped, for the user to see. Each note starts with the file's name.
    pub notes: Vec<String>,
    /// The file's decimal mark, to parse the text of a `Label` column.
    pub decimal: DecimalMark,
    /// The names of all the file's columns.
    header: Vec<String>,
    /// For a folder, its files. `lines` then count through all of them.
    members: Vec<parquet_folder::MemberRows>,
}

impl LoadedTable {
    /// Where `row` (counted from 0) stands in the file, such as `line 7`.
    pub fn location(&self, row: usize) -> String {
        let line = self.lines[row];
        parquet_folder::locate(&self.members, line).unwrap_or_else(|| format!("{} {line}", self.line_word))
    }
}

/// Why a table cannot be read, and the line at fault, if there is one.
#[derive(Debug)]
struct ReadError {
    line: Option<usize>,
    message: String,
}

impl ReadError {
    fn at_line(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    fn of_file(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    fn damaged() -> Self {
        Self::of_file("the file is damaged")
    }

    fn too_many_rows() -> Self {
        Self::of_file(format!("the table has more than {MAX_ROWS} rows, which is the limit"))
    }

    /// As the user sees it. `line_word` says what the line counts.
    fn in_file(self, path: &Path, line_word: &str) -> Error {
        let location = self.line.map(|line| format!(", {line_word} {line}")).unwrap_or_default();
        Error::input(format!("{}{location}: {}", path.display(), self.message))
    }
}

/// What a format's reader is asked for.
#[derive(Clone, Copy)]
struct Request<'a> {
    wanted: &'a [ColumnRequest],
    options: &'a ReadOptions,
    line_word: &'static str,
}

impl Request<'_> {
    /// Advises the user to give a `setting`, or to make a `change_to_file` where no setting can be given.
    fn advice(self, setting: &str, change_to_file: &str) -> String {
        if self.options.are_settable {
            format!("set {setting} under `data` in the manifest")
        } else {
            change_to_file.to_owned()
        }
    }
}

/// Reads the `wanted` columns of a delimited text file, a workbook, a Parquet file or a folder of Parquet files.
///
/// If none is named, it reads all: as numbers where every cell is a number or missing, and else as names.
pub fn read(path: &Path, wanted: &[ColumnRequest], options: &ReadOptions) -> Result<LoadedTable> {
    read_bytes(path, &read_file(path)?, wanted, options)
}

/// The bytes of a file, a pipe or a folder of Parquet files, if there are at most [`MAX_BYTES`].
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    if path.is_dir() {
        return parquet_folder::pack(path);
    }
    let unreadable = |cause| Error::unreadable(path, cause);
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > MAX_BYTES as u64 {
        return Err(too_large(path));
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > MAX_BYTES { Err(too_large(path)) } else { Ok(bytes) }
}

fn too_large(path: &Path) -> Error {
    Error::unreadable(path, format!("it is larger than {} GiB, which is the limit", MAX_BYTES >> 30))
}

/// As [`read`], for a file's content. The content decides the format; `path` is for messages.
pub fn read_bytes(path: &Path, bytes: &[u8], wanted: &[ColumnRequest], options: &ReadOptions) -> Result<LoadedTable> {
    let name = path.display();
    let bytes = gzip::unpack(bytes).map_err(|error| error.in_file(path, "line"))?;
    if let Some(description) = foreign::describe(path, &bytes) {
        return Err(Error::input(format!("{name}: {description}")));
    }
    type Reader = fn(&[u8], Request) -> Result<LoadedTable, ReadError>;
    let (reader, line_word): (Reader, _) = if parquet_file::recognises(&bytes) {
        (parquet_file::read, "row")
    } else if parquet_folder::recognises(&bytes) {
        (parquet_folder::read, "row")
    } else if workbook::recognises(&bytes) {
        (workbook::read, "row")
    } else {
        (delimited::read, "line")
    };
    let request = Request { wanted, options, line_word };
    // The libraries that read Parquet and workbooks panic on some damaged files.
    let read = || guarded(|| reader(&bytes, request)).unwrap_or_else(|_| Err(ReadError::damaged()));
    let mut loaded =
        header::check_mapping(request).and_then(|()| read()).map_err(|error| error.in_file(path, line_word))?;
    for note in &mut loaded.notes {
        *note = format!("{name}: {note}");
    }
    Ok(loaded)
}
