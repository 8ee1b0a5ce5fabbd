//! ESRI ASCII grids: a few lines of header, and then the cells' values, row by row from the north.

use std::collections::BTreeMap;

use quadrat_core::Number;

use crate::raw_value::{RawValue, quoted, trim};
use crate::{DecimalMark, LoadedRaster, MAX_ROWS, ReadError};

const KEYS: [&str; 10] =
    ["ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value"];
/// What ESRI's programs take for a missing value where the header names none.
const DEFAULT_NODATA: f64 = -9999.0;

/// A run of characters between blanks.
#[derive(Clone, Copy)]
struct Word<'a> {
    text: &'a str,
    line: usize,
}

impl Word<'_> {
    /// The key of the header that it is, if any.
    fn key(self) -> Option<&'static str> {
        let name = self.text.to_ascii_lowercase().replace("centre", "center");
        KEYS.into_iter().find(|key| *key == name || (*key == "nodata_value" && name == "nodata"))
    }

    /// NaN for a missing value. A grid never groups thousands, so a comma is a decimal mark.
    fn number(self) -> Result<f64, ReadError> {
        if RawValue::Text(self.text).is_missing() {
            return Ok(f64::NAN);
        }
        let parse = |text: &str| DecimalMark::Point.parse(text);
        let number = if self.text.contains(',') { parse(&self.text.replace(',', ".")) } else { parse(self.text) };
        number.ok_or_else(|| ReadError::at_line(self.line, format!("{} is not a number", quoted(self.text))))
    }
}

fn words(text: &str) -> impl Iterator<Item = Word<'_>> {
    let lines = text.lines().flat_map(|line| line.split('\r')).zip(1..);
    lines.flat_map(|(text, line)| trim(text).split_whitespace().map(move |text| Word { text, line }))
}

pub(crate) fn recognises(text: &str) -> bool {
    let mut words = words(text);
    words.next().is_some_and(|word| word.key().is_some()) && words.next().is_some_and(|word| word.number().is_ok())
}

/// The values of the header's keys.
struct Header(BTreeMap<&'static str, f64>);

impl Header {
    /// The first of `keys` that it has, with its value.
    fn get(&self, keys: [&'static str; 2]) -> Result<(&'static str, f64), ReadError> {
        let given = keys.into_iter().find_map(|key| Some((key, *self.0.get(key)?)));
        match given {
            Some((key, value)) if value.is_finite() => Ok((key, value)),
            _ => Err(ReadError::of_file(format!("the grid's header lacks a number for `{}`", keys[1]))),
        }
    }

    /// The centres of the cells along one axis, from the keys that give their number, size and origin.
    fn centres(
        &self,
        count: &'static str,
        size: &'static str,
        origin: [&'static str; 2],
    ) -> Result<Vec<f64>, ReadError> {
        let (_, cells) = self.get([count; 2])?;
        if cells.fract() != 0.0 || !(1.0..=MAX_ROWS as f64).contains(&cells) {
            let message = format!("`{count}` must be a whole number from 1 to {MAX_ROWS}, not {}", Number(cells));
            return Err(ReadError::of_file(message));
        }
        let (size_key, size) = self.get([size, "cellsize"])?;
        if size <= 0.0 {
            return Err(ReadError::of_file(format!("`{size_key}` must be above 0, not {}", Number(size))));
        }
        let (origin_key, origin) = self.get(origin)?;
        let offset = if origin_key.ends_with("corner") { 0.5 } else { 0.0 };
        Ok((0..cells as usize).map(|cell| origin + (cell as f64 + offset) * size).collect())
    }
}

pub(crate) fn read(text: &str) -> Result<LoadedRaster, ReadError> {
    let mut words = words(text).peekable();
    let mut header = Header(BTreeMap::new());
    while let Some((key, line)) = words.peek().and_then(|word| Some((word.key()?, word.line))) {
        let value = words.nth(1).filter(|value| value.line == line);
        let value = value.ok_or_else(|| ReadError::at_line(line, format!("`{key}` has no value")))?;
        if header.0.insert(key, value.number()?).is_some() {
            return Err(ReadError::at_line(line, format!("`{key}` is given twice")));
        }
        if let Some(extra) = words.next_if(|word| word.line == line && word.key().is_none()) {
            return Err(ReadError::at_line(line, format!("{} follows the value of `{key}`", quoted(extra.text))));
        }
    }
    let xs = header.centres("ncols", "dx", ["xllcenter", "xllcorner"])?;
    let ys = header.centres("nrows", "dy", ["yllcenter", "yllcorner"])?;
    let size = format!("{} columns × {} rows", xs.len(), ys.len());
    let count = xs.len() * ys.len();
    if count > MAX_ROWS {
        return Err(ReadError::of_file(format!("the grid has {size}; the limit is {MAX_ROWS} cells")));
    }
    let nodata = header.0.get("nodata_value").copied().unwrap_or(DEFAULT_NODATA);
    let mut given = Vec::new();
    // How many values each line holds.
    let mut line_lengths = BTreeMap::<usize, usize>::new();
    for word in words {
        if given.len() == count {
            return Err(ReadError::at_line(word.line, format!("the grid goes on after its {size}")));
        }
        let value = word.number()?;
        given.push(if is_nodata(value, nodata) { f64::NAN } else { value });
        *line_lengths.entry(word.line).or_default() += 1;
    }
    if given.len() < count {
        return Err(ReadError::of_file(format!("the grid has {} values, but its {size} need {count}", given.len())));
    }
    // Rows may be wrapped over several lines. Lines of `nrows` values each, however, show a header that is mistaken.
    if xs.len() % ys.len() != 0 && line_lengths.values().all(|&length| length == ys.len()) {
        let message = format!("each line has {} values, but the header gives {size}: are they swapped?", ys.len());
        return Err(ReadError::of_file(message));
    }
    let mut raster = LoadedRaster::default();
    for (column, &x) in xs.iter().enumerate() {
        for (row, &y) in ys.iter().enumerate() {
            raster.x.push(x);
            raster.y.push(y);
            raster.values.push(given[(ys.len() - 1 - row) * xs.len() + column]);
        }
    }
    Ok(raster)
}

/// The least `f32` is a usual mark, and programs print it with more digits in the header than in the cells.
fn is_nodata(value: f64, nodata: f64) -> bool {
    value == nodata || (nodata.abs() > 1e30 && (value / nodata - 1.0).abs() < 1e-2)
}
