//! Rasters of numbers or of a factor, from an ESRI ASCII grid or from a table with a row for each cell.

use std::path::Path;

use quadrat_core::{ColumnKind, Error, Labels, Number, Result};

use crate::coordinates::{ColumnNames, is_coordinate, is_row_number};
use crate::encoding::decode;
use crate::raw_value::{quoted, quoted_list};
use crate::{ColumnRequest, LoadedTable, ReadOptions, ascii_grid, gzip, read_bytes};

/// The most levels that a factor may have.
const MAX_LEVELS: usize = 100;

/// What a manifest says about a raster's file.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct RasterOptions {
    /// The name of the covariate, which may be that of its column.
    pub covariate: String,
    /// The column that holds the values.
    pub column: Option<String>,
    /// Whether it is a factor. If that is not said, it is one if its values are words.
    pub is_factor: Option<bool>,
    /// A factor's levels, in order.
    pub levels: Option<Vec<String>>,
}

/// The centres of a raster's cells, and their values.
#[derive(Clone, Debug, Default)]
pub struct LoadedRaster {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// For a factor, indices into `levels`. NaN where a cell has no value.
    pub values: Vec<f64>,
    /// Empty unless it is a factor.
    pub levels: Vec<String>,
    /// What was assumed or skipped, for the user to see.
    pub notes: Vec<String>,
}

/// Reads a raster. The content decides the format; `path` is for messages.
pub fn read_raster(path: &Path, bytes: &[u8], options: &RasterOptions) -> Result<LoadedRaster> {
    let refuse = |message: String| Error::input(format!("{}: {message}", path.display()));
    let bytes = gzip::unpack(bytes).map_err(|error| error.in_file(path, "line"))?;
    if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|mark| bytes.starts_with(*mark)) {
        let convert = format!("terra::writeRaster(terra::rast({:?}), \"raster.asc\")", path.to_string_lossy());
        return Err(refuse(format!("the file is a TIFF image. Convert it in R with: {convert}")));
    }
    let mut raster = match decode(&bytes, None).ok().filter(|decoded| ascii_grid::recognises(&decoded.text)) {
        Some(_) if options.column.is_some() => return Err(refuse("an ESRI ASCII grid has no `column`".to_owned())),
        Some(decoded) => ascii_grid::read(&decoded.text).map_err(|error| error.in_file(path, "line"))?,
        None => read_table(path, &bytes, options)?,
    };
    if raster.values.iter().all(|value| value.is_nan()) {
        return Err(refuse("no cell has a value".to_owned()));
    }
    if options.is_factor == Some(false) && options.levels.is_some() {
        return Err(refuse("`levels` are given, but `factor` is false".to_owned()));
    }
    if raster.levels.is_empty() && (options.is_factor == Some(true) || options.levels.is_some()) {
        raster.take_numbers_as_levels();
    }
    if raster.levels.len() > MAX_LEVELS {
        return Err(refuse(format!("the factor has {} levels; the limit is {MAX_LEVELS}", raster.levels.len())));
    }
    if let Some(levels) = &options.levels {
        raster.order_levels(levels).map_err(refuse)?;
    }
    Ok(raster)
}

fn read_table(path: &Path, bytes: &[u8], options: &RasterOptions) -> Result<LoadedRaster> {
    let read = |[x, y]: [&str; 2], value: &str, kind| {
        let number = |name| ColumnRequest::new(name, ColumnKind::Number);
        let wanted = [number(x), number(y), ColumnRequest::new(value, kind).allow_empty()];
        let loaded = read_bytes(path, bytes, &wanted, &ReadOptions::default())?;
        let [x, y] = [x, y].map(|name| loaded.data.numbers(name).to_vec());
        let notes = loaded.notes.clone();
        let values = if kind == ColumnKind::Number { loaded.data.numbers(value).to_vec() } else { Vec::new() };
        Ok::<_, Error>((LoadedRaster { x, y, values, levels: Vec::new(), notes }, loaded))
    };
    // The usual names spare a reading of the file for its header.
    if options.column.is_none()
        && let Ok((raster, _)) = read(["x", "y"], "value", ColumnKind::Number)
    {
        return Ok(raster);
    }
    let names = ColumnNames::read(path, bytes, &[])?;
    let coordinates = names.coordinates(path, "an ESRI ASCII grid")?;
    let column = value_column(&names, options).map_err(|why| Error::input(format!("{}: {why}", path.display())))?;
    let not_numbers = match read(coordinates, column, ColumnKind::Number) {
        Ok((raster, _)) => return Ok(raster),
        Err(error) => error,
    };
    let (mut raster, loaded) = read(coordinates, column, ColumnKind::Label)?;
    // One slip among numbers must not turn them into a factor.
    if !options.is_factor.unwrap_or_else(|| options.levels.is_some() || are_mostly_words(&loaded, column)) {
        return Err(not_numbers);
    }
    raster.take_levels(loaded.data.labels(column));
    Ok(raster)
}

fn value_column<'a>(names: &'a ColumnNames, options: &RasterOptions) -> Result<&'a str, String> {
    let others: Vec<&String> = names.0.iter().filter(|name| !is_coordinate(name) && !is_row_number(name)).collect();
    let listed = quoted_list(&others);
    let find = |name: &str| names.find(name).filter(|found| others.iter().any(|other| other == found));
    match (&options.column, &others[..]) {
        (_, []) => Err("the table has no column of values beside its coordinates".to_owned()),
        (Some(column), _) => {
            find(column).ok_or_else(|| format!("the table has no column of values {}; it has {listed}", quoted(column)))
        }
        (None, [only]) => Ok(only),
        (None, _) => find("value").or_else(|| find(&options.covariate)).ok_or_else(|| {
            format!("the values could be in any of the columns {listed}; choose with {{file: FILE, column: NAME}}")
        }),
    }
}

/// Whether most of the cells that have a value hold no number.
fn are_mostly_words(loaded: &LoadedTable, column: &str) -> bool {
    let Labels { levels, codes, .. } = loaded.data.labels(column);
    let is_number = |name: &String| loaded.decimal.parse(name).or(loaded.decimal.other().parse(name)).is_some();
    let are_numbers: Vec<bool> = levels.iter().map(is_number).collect();
    let given = codes.iter().map(|&code| code as usize).filter(|&code| !levels[code].is_empty());
    2 * given.clone().filter(|&code| are_numbers[code]).count() < given.count()
}

/// Sorts names as R does in an English locale: by their letters, and then with small letters before capitals.
fn alphabetical_key(name: &str) -> (String, Vec<bool>) {
    (name.to_lowercase(), name.chars().map(char::is_uppercase).collect())
}

impl LoadedRaster {
    /// Makes it the factor with these names, in which an empty name is a missing value.
    fn take_levels(&mut self, labels: &Labels) {
        self.values = labels.codes.iter().map(|&code| f64::from(code)).collect();
        self.levels = labels.levels.clone();
        let mut sorted: Vec<String> = labels.levels.iter().filter(|name| !name.is_empty()).cloned().collect();
        sorted.sort_by_cached_key(|name| alphabetical_key(name));
        let indices: std::collections::HashMap<&String, usize> = sorted.iter().zip(0..).collect();
        let new_indices: Vec<_> = self.levels.iter().map(|name| indices.get(name).copied()).collect();
        self.recode(&new_indices, sorted);
    }

    /// Makes each number a level, in rising order.
    fn take_numbers_as_levels(&mut self) {
        let mut codes: Vec<f64> = self.values.iter().filter(|value| !value.is_nan()).map(|value| value + 0.0).collect();
        codes.sort_by(f64::total_cmp);
        codes.dedup();
        for value in self.values.iter_mut().filter(|value| !value.is_nan()) {
            *value = codes.partition_point(|code| code < value) as f64;
        }
        self.levels = codes.into_iter().map(|code| Number(code).to_string()).collect();
    }

    /// Puts the levels in the order of `listed`, which must name each of them once.
    fn order_levels(&mut self, listed: &[String]) -> Result<(), String> {
        let is_same =
            |level: &str, name: &str| level == name || name.parse().is_ok_and(|x| Number(x).to_string() == level);
        let new_indices: Vec<_> =
            self.levels.iter().map(|level| listed.iter().position(|name| is_same(level, name))).collect();
        if listed.len() != self.levels.len() || new_indices.contains(&None) {
            return Err(format!("`levels` must list each of the raster's levels once: {}", quoted_list(&self.levels)));
        }
        self.recode(&new_indices, listed.to_vec());
        Ok(())
    }

    /// Gives it other `levels`. `new_indices` has the place among them of each present level.
    fn recode(&mut self, new_indices: &[Option<usize>], levels: Vec<String>) {
        for value in self.values.iter_mut().filter(|value| !value.is_nan()) {
            *value = new_indices[*value as usize].map_or(f64::NAN, |index| index as f64);
        }
        self.levels = levels;
    }
}
