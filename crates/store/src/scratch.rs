//! A temporary file of series. It has no name, so it goes with its process even after `kill -9`.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};

use quadrat_core::{Error, Result, Status};

use crate::{Budget, Series, SparseColumn, disk};

/// Where a series lies in a [`Scratch`].
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    start: u64,
    length: usize,
}

/// Series are appended to a buffer, and the file is made only once that is full. So a few rows need no disk.
#[derive(Debug)]
pub struct Scratch {
    results_folder: PathBuf,
    expected_bytes: u64,
    buffer_bytes: usize,
    content: RwLock<Content>,
}

#[derive(Debug, Default)]
struct Content {
    file: Option<OpenFile>,
    /// The length of the file. What follows is in `buffer`.
    written: u64,
    buffer: Vec<u8>,
}

#[derive(Debug)]
struct OpenFile {
    file: File,
    folder: PathBuf,
}

impl Scratch {
    /// The bytes of a row that has an estimate and a standard error.
    const USUAL_BYTES_PER_ROW: u64 = 25;

    /// `expected_rows` only guides the choice of a folder.
    pub fn new(results_folder: &Path, expected_rows: usize, budget: Budget) -> Self {
        Self {
            results_folder: results_folder.to_owned(),
            // The factor leaves room for further columns.
            expected_bytes: 2 * Self::USUAL_BYTES_PER_ROW * expected_rows as u64,
            buffer_bytes: budget.rows.min(1 << 20),
            content: RwLock::default(),
        }
    }

    pub fn write(&self, series: &Series) -> Result<Extent> {
        let Content { file, written, buffer } = &mut *self.content.write().unwrap_or_else(PoisonError::into_inner);
        let before = buffer.len();
        encode(series, buffer);
        let extent = Extent { start: *written + before as u64, length: buffer.len() - before };
        if buffer.len() >= self.buffer_bytes {
            let OpenFile { file, folder } = match file {
                Some(open) => open,
                None => file.insert(self.create()?),
            };
            file.write_all(buffer).map_err(|cause| unwritable(folder, &cause))?;
            *written += buffer.len() as u64;
            buffer.clear();
        }
        Ok(extent)
    }

    pub fn read(&self, Extent { start, length }: Extent) -> Result<Series> {
        let content = self.content.read().unwrap_or_else(PoisonError::into_inner);
        let series = match content.file.as_ref().filter(|_| start < content.written) {
            Some(OpenFile { file, .. }) => {
                let mut bytes = vec![0; length];
                file.read_exact_at(&mut bytes, start).map(|()| decode(&bytes))
            }
            None => Ok(decode(&content.buffer[(start - content.written) as usize..][..length])),
        };
        let series = series.and_then(|series| series.ok_or(io::ErrorKind::InvalidData.into()));
        series.map_err(|cause| Error::work(format!("cannot read a large cell back from its temporary file: {cause}")))
    }

    fn create(&self) -> Result<OpenFile> {
        let mut folders = [std::env::temp_dir(), self.results_folder.clone(), PathBuf::from("/var/tmp")];
        // A folder in memory would undo the bound, so it is the last resort among those that have room.
        folders.sort_by_cached_key(|folder| {
            let shortfall = disk::free_bytes(folder).map_or(0, |free| self.expected_bytes.saturating_sub(free));
            (shortfall, disk::is_in_memory(folder))
        });
        let create = |folder: &PathBuf| match tempfile::tempfile_in(folder) {
            Ok(file) => {
                tracing::debug!("rows beyond the budget of memory go to a temporary file in {}", folder.display());
                Ok(OpenFile { file, folder: folder.clone() })
            }
            Err(cause) => Err(unwritable(folder, &cause)),
        };
        create(&folders[0]).or_else(|error| folders[1..].iter().find_map(|folder| create(folder).ok()).ok_or(error))
    }
}

fn unwritable(folder: &Path, cause: &io::Error) -> Error {
    Error::work(format!(
        "cannot write a temporary file in {}: {cause}\nCells that are too large for memory are read through such a \
         file. The stored fits are safe: set TMPDIR to a folder with room, and give the same command again.",
        folder.display()
    ))
}

fn encode(series: &Series, out: &mut Vec<u8>) {
    put(out, series.parameter.as_bytes(), |byte| [byte]);
    put(out, series.at.as_slice(), f64::to_le_bytes);
    put(out, series.truth.as_slice(), f64::to_le_bytes);
    put(out, &series.replicate, u32::to_le_bytes);
    put(out, &series.status, |status| [status as u8]);
    put(out, &series.seconds, f32::to_le_bytes);
    for column in series.columns() {
        put(out, &column.0, f64::to_le_bytes);
    }
    put(out, &Vec::from_iter(series.messages.iter().map(|(row, _)| *row)), usize::to_le_bytes);
    for (_, message) in &series.messages {
        put(out, message.as_bytes(), |byte| [byte]);
    }
}

fn decode(mut bytes: &[u8]) -> Option<Series> {
    let bytes = &mut bytes;
    let take_text = |bytes: &mut &[u8]| String::from_utf8(take(bytes, |[byte]| byte)?).ok();
    let parameter = take_text(bytes)?;
    let at = take(bytes, f64::from_le_bytes)?.pop();
    let truth = take(bytes, f64::from_le_bytes)?.pop();
    let mut series = Series::new(parameter, at, truth);
    series.replicate = take(bytes, u32::from_le_bytes)?;
    series.status = take(bytes, |[code]| Status::ALL.get(usize::from(code)).copied().unwrap_or(Status::Error))?;
    series.seconds = take(bytes, f32::from_le_bytes)?;
    for column in series.columns_mut() {
        *column = SparseColumn(take(bytes, f64::from_le_bytes)?);
    }
    let rows = take(bytes, usize::from_le_bytes)?;
    series.messages = rows.into_iter().map(|row| Some((row, take_text(bytes)?))).collect::<Option<_>>()?;
    Some(series)
}

/// Appends the number of `values`, and then their bytes.
fn put<T: Copy, const N: usize>(out: &mut Vec<u8>, values: &[T], to_bytes: impl Fn(T) -> [u8; N]) {
    out.extend((values.len() as u32).to_le_bytes());
    out.extend(values.iter().flat_map(|&value| to_bytes(value)));
}

/// Removes what [`put`] wrote from the start of `bytes`.
fn take<T, const N: usize>(bytes: &mut &[u8], from_bytes: impl Fn([u8; N]) -> T) -> Option<Vec<T>> {
    let count = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize;
    let (values, _) = bytes.split_off(..count * N)?.as_chunks();
    Some(values.iter().map(|&value| from_bytes(value)).collect())
}
