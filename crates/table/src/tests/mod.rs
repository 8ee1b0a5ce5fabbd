//! One test for each way in which files differ.

mod binary;
mod boundaries;
mod layouts;
mod properties;
mod rasters;
mod values;

use std::io::Write;
use std::path::Path;

use quadrat_core::{ColumnKind, Value, Values};

use crate::{ColumnRequest, LoadedTable, ReadOptions, read_bytes, write_csv};

const CLEAN: &str = "plot,x,time\nÅby,1234.5,0.25\nb c,-0.125,\n";

fn wanted() -> Vec<ColumnRequest> {
    vec![
        ColumnRequest::new("plot", ColumnKind::Label).optional(),
        ColumnRequest::new("x", ColumnKind::Number),
        ColumnRequest::new("time", ColumnKind::Time).allow_empty(),
    ]
}

fn options(entries: &[(&str, Value)]) -> ReadOptions {
    ReadOptions::from_values(&entries.iter().cloned().collect::<Values>()).unwrap()
}

fn load(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<LoadedTable, String> {
    read_bytes(Path::new("f"), bytes.as_ref(), &wanted(), options).map_err(|error| error.message)
}

pub(crate) fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn as_csv(loaded: &LoadedTable) -> String {
    let mut bytes = Vec::new();
    write_csv(&loaded.data, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// Asserts that `bytes` hold the table that `expected` spells plainly.
#[track_caller]
fn reads_as(bytes: impl AsRef<[u8]>, expected: &str) -> LoadedTable {
    let loaded = load(bytes, &ReadOptions::default()).unwrap();
    assert_eq!(as_csv(&loaded), expected);
    loaded
}

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, expected: &str) {
    let message = load(bytes, &ReadOptions::default()).unwrap_err();
    assert!(message.contains(expected), "no {expected:?} in {message:?}");
}
