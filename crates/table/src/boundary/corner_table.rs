//! A boundary in a table: a row for each corner, or a column of WKT.

use std::collections::HashMap;
use std::path::Path;

use quadrat_core::{ColumnKind, Error, Result};

use super::{LoadedBoundary, LoadedRing};
use crate::coordinates::{ColumnNames, is_coordinate, is_row_number};
use crate::raw_value::{quoted, quoted_list};
use crate::{ColumnRequest, LoadedTable, ReadOptions, read_bytes};

const WKT_COLUMNS: [&str; 5] = ["wkt", "wkt_geom", "geometry", "geom", "the_geom"];
/// The columns that tell rings apart. spatstat writes `id` and `sign`, and sf writes `L1` to `L3`.
const RING_COLUMNS: [&str; 18] = [
    "hole",
    "sign",
    "L1",
    "L2",
    "L3",
    "id",
    "ring",
    "ring_id",
    "part",
    "piece",
    "group",
    "polygon",
    "polygon_id",
    "feature",
    "fid",
    "geom",
    "plot",
    "name",
];

/// A table of corners that has been read.
struct CornerTable<'a> {
    loaded: &'a LoadedTable,
    names: &'a ColumnNames,
    coordinates: [&'a str; 2],
    /// The file's names for those of [`RING_COLUMNS`] that it has.
    ring_columns: Vec<&'a str>,
}

impl LoadedBoundary {
    pub(super) fn add_table(&mut self, path: &Path, bytes: &[u8]) -> Result<()> {
        let refuse = |message: String| Error::input(format!("{}: {message}", path.display()));
        let options = ReadOptions { names_are_checked: true, ..ReadOptions::default() };
        let label = |name: &str| ColumnRequest::new(name, ColumnKind::Label).allow_empty();
        let names = ColumnNames::read(path, bytes, &WKT_COLUMNS)?;
        let coordinates = names.coordinates(path, "GeoJSON, WKT");
        if let Some(column) = WKT_COLUMNS.iter().find_map(|name| names.find(name)) {
            let loaded = read_bytes(path, bytes, &[label(column)], &options)?;
            let texts = loaded.data.labels(column);
            if coordinates.is_err() || texts.levels.iter().any(|text| super::well_known_text::recognises(text)) {
                for row in 0..loaded.data.rows() {
                    self.add_wkt(texts.name(row), &|_| loaded.location(row)).map_err(refuse)?;
                }
                self.notes.extend(loaded.notes);
                return Ok(());
            }
        }
        let coordinates = coordinates?;
        let ring_columns: Vec<&str> = RING_COLUMNS.iter().filter_map(|name| names.find(name)).collect();
        let numbers = coordinates.map(|name| ColumnRequest::new(name, ColumnKind::Number).allow_empty());
        let wanted: Vec<_> = numbers.into_iter().chain(ring_columns.iter().map(|name| label(name))).collect();
        let loaded = read_bytes(path, bytes, &wanted, &options)?;
        self.notes.extend(loaded.notes.iter().cloned());
        let others: Vec<_> = names.0.iter().filter(|name| !is_coordinate(name) && !is_row_number(name)).collect();
        if ring_columns.is_empty() && !others.is_empty() {
            let advice = "a column that tells rings apart must be named `id`";
            self.notes.push(format!("{}: no use is made of {}; {advice}", path.display(), quoted_list(&others)));
        }
        self.is_geographic = coordinates[1].to_lowercase().starts_with("lat");
        self.rings =
            CornerTable { loaded: &loaded, names: &names, coordinates, ring_columns }.rings().map_err(refuse)?;
        Ok(())
    }
}

impl CornerTable<'_> {
    fn rings(&self) -> Result<Vec<LoadedRing>, String> {
        let [x, y] = self.coordinates.map(|name| self.loaded.data.numbers(name));
        let mut rings = Vec::<LoadedRing>::new();
        for rows in self.groups() {
            let mut is_open = false;
            for row in rows {
                let corner = [x[row], y[row]];
                let place = || self.loaded.location(row);
                match (corner.map(f64::is_nan), rings.last_mut()) {
                    // R's `polygon` parts rings by a row of missing values.
                    ([true, true], _) => is_open = false,
                    ([true, _] | [_, true], _) => return Err(format!("the corner at {} lacks a coordinate", place())),
                    (_, Some(ring)) if is_open => {
                        is_open = ring.corners.len() < 3 || corner != ring.corners[0];
                        ring.corners.push(corner);
                    }
                    _ => {
                        let name = format!("the ring at {}", place());
                        rings.push(LoadedRing { corners: vec![corner], is_hole: self.is_hole(row)?, name });
                        is_open = true;
                    }
                }
            }
        }
        Ok(rings)
    }

    /// The rows that agree in all the columns that tell rings apart.
    fn groups(&self) -> Vec<Vec<usize>> {
        let all_codes = self.ring_columns.iter().map(|name| &self.loaded.data.labels(name).codes);
        // A column in which most rows differ from the one before names the corners, and not the rings.
        let names_rings = |codes: &&Vec<u32>| 2 * codes.array_windows().filter(|[a, b]| a != b).count() < codes.len();
        let columns: Vec<_> = all_codes.filter(names_rings).collect();
        let mut indices = HashMap::new();
        let mut groups = Vec::<Vec<usize>>::new();
        for row in 0..self.loaded.data.rows() {
            let key: Vec<u32> = columns.iter().map(|codes| codes[row]).collect();
            let index = *indices.entry(key).or_insert(groups.len());
            groups.resize(groups.len().max(index + 1), Vec::new());
            groups[index].push(row);
        }
        groups
    }

    /// Whether the ring that starts in `row` is a hole, if the table says so.
    fn is_hole(&self, row: usize) -> Result<Option<bool>, String> {
        let cell = |name| Some(self.loaded.data.labels(self.names.find(name)?).name(row));
        let number = |text| self.loaded.decimal.parse(text).or(self.loaded.decimal.other().parse(text));
        let unclear = |text, column, expected| {
            format!("{} in the column `{column}` at {} is not {expected}", quoted(text), self.loaded.location(row))
        };
        if let Some(text) = cell("hole") {
            // terra numbers the holes of each polygon from 1, and gives its outline 0.
            return match (&text.to_lowercase()[..], number(text)) {
                ("true" | "t" | "yes", _) | (_, Some(1.0..)) => Ok(Some(true)),
                ("false" | "f" | "no" | "", _) | (_, Some(0.0)) => Ok(Some(false)),
                _ => Err(unclear(text, "hole", "TRUE or FALSE")),
            };
        }
        if let Some(text) = cell("sign") {
            return number(text).map(|sign| Some(sign < 0.0)).ok_or_else(|| unclear(text, "sign", "1 or -1"));
        }
        // For polygons sf numbers each one's rings in `L1`. For lines, which have no `L2`, it numbers the lines there.
        Ok(cell("L2").and(cell("L1")).and_then(number).map(|ring| ring > 1.0))
    }
}
