//! The files that settings name. A model touches no file, so it gets each file's content in place of its path.

use std::collections::BTreeMap;

use quadrat_core::{ColumnKind, Error, Kind, Result, Setting, Value, Values};
use quadrat_spatial::{Region, Ring};
use quadrat_table::{ColumnRequest, LoadedRing, RasterOptions, ReadOptions};

use crate::load::Reader;
use crate::problems::Span;
use crate::settings::{Settings, matching_kind};
use crate::typecheck::join;
use crate::{SourceFile, Study};

/// What models get for each file.
pub type FileContents = BTreeMap<NamedFile, Values>;

/// A file, and how it is read.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NamedFile {
    /// Its path as the manifest gives it.
    written: String,
    format: Format,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Format {
    /// A table with these columns of numbers.
    Table(Vec<&'static str>),
    Raster(RasterOptions),
    Boundary,
}

impl Format {
    /// The content of `file`. What the user should know about it goes to `notes`.
    fn read(&self, file: &SourceFile, notes: &mut Vec<String>) -> Result<Values> {
        match self {
            Self::Table(columns) => {
                let wanted = Vec::from_iter(columns.iter().map(|name| ColumnRequest::new(*name, ColumnKind::Number)));
                let loaded = quadrat_table::read_bytes(&file.path, &file.bytes, &wanted, &ReadOptions::default())?;
                notes.extend(loaded.notes);
                Ok(columns.iter().map(|name| (*name, Value::from(loaded.data.numbers(name).to_vec()))).collect())
            }
            Self::Raster(options) => {
                let raster = quadrat_table::read_raster(&file.path, &file.bytes, options)?;
                notes.extend(raster.notes);
                let columns = [("x", raster.x), ("y", raster.y), ("value", raster.values)];
                let mut content = Values::from_iter(columns.map(|(name, numbers)| (name, numbers.into())));
                if !raster.levels.is_empty() {
                    content.set("levels", Value::List(raster.levels.into_iter().map(Value::Text).collect()));
                }
                Ok(content)
            }
            Self::Boundary => read_region(file, notes),
        }
    }
}

/// The region in `file`, as `rings` in a standard form: the file's format and order then change no seed.
fn read_region(file: &SourceFile, notes: &mut Vec<String>) -> Result<Values> {
    let file_name = file.path.display();
    let refuse = |why| Error::input(format!("{file_name}: {why}"));
    let boundary = quadrat_table::read_boundary(&file.path, &file.bytes)?;
    notes.extend(boundary.notes);
    let ring = |LoadedRing { corners, is_hole, name }| Ring { corners, is_hole, name };
    let curves = quadrat_spatial::unite(&Vec::from_iter(boundary.rings.into_iter().map(ring))).map_err(refuse)?;
    let region = Region::rings(&curves).map_err(refuse)?;
    // Coordinates that look like degrees get a warning whatever their source.
    if boundary.is_geographic && region.bounds().fits_on_globe() && !region.seems_to_be_in_degrees() {
        notes.push(format!("{file_name} says that it is in {}", Region::DEGREES_ADVICE));
    }
    Ok(Values::from_iter([("rings", curves.into())]))
}

/// The files that `values` name, each after the path of the value that its content replaces.
fn named_files(settings: Settings, values: &Values) -> Vec<(String, NamedFile)> {
    let mut search = Search::default();
    search.fields(values, settings.0.unwrap_or_default(), "", "");
    search.found
}

#[derive(Default)]
struct Search {
    found: Vec<(String, NamedFile)>,
}

impl Search {
    /// Searches the map at `path`, whose last step is `name`.
    fn fields(&mut self, values: &Values, fields: &[Setting], path: &str, name: &str) {
        for (field, value) in fields.iter().filter_map(|field| Some((field, values.get(field.name)?))) {
            if let (Kind::Boundary, Value::Text(file)) = (&field.kind, value) {
                self.found.push((path.to_owned(), NamedFile { written: file.clone(), format: Format::Boundary }));
            } else if value.as_number().is_none() {
                self.value(value, &field.kind, &join(path, field.name), field.name, name);
            }
        }
    }

    /// Searches the value at `path`, whose last step is `name` and whose step before that is `owner`.
    fn value(&mut self, value: &Value, kind: &Kind, path: &str, name: &str, owner: &str) {
        let mut add = |written: &str, format| {
            self.found.push((path.to_owned(), NamedFile { written: written.to_owned(), format }));
        };
        let names_raster = |field: &Setting| field.name == "file" && matches!(field.kind, Kind::Raster);
        match (matching_kind(kind, value), value) {
            (Kind::Table(columns), Value::Text(file)) => add(file, Format::Table(columns.clone())),
            (Kind::Raster, Value::Text(file)) => add(file, Format::Raster(raster_options(&Values::new(), owner))),
            (Kind::Record(fields), Value::Map(keys)) if fields.iter().any(names_raster) => {
                if let Ok(file) = keys.text("file") {
                    add(file, Format::Raster(raster_options(keys, owner)));
                }
            }
            (Kind::Record(fields) | Kind::OneOf(fields), Value::Map(values)) => self.fields(values, fields, path, name),
            (Kind::Map(item), Value::Map(values)) => {
                values.iter().for_each(|(key, value)| self.value(value, item, &join(path, key), key, name));
            }
            (Kind::List(item), Value::List(items)) if !matches!(**item, Kind::Number(_)) => {
                for (position, value) in (1..).zip(items) {
                    self.value(value, item, &format!("{path}.{position}"), name, owner);
                }
            }
            _ => {}
        }
    }
}

fn raster_options(keys: &Values, covariate: &str) -> RasterOptions {
    RasterOptions {
        covariate: covariate.to_owned(),
        column: keys.text("column").ok().map(String::from),
        is_factor: keys.flag("factor").ok(),
        levels: keys.list("levels").ok().map(|levels| levels.iter().map(Value::label).collect()),
    }
}

impl Reader {
    /// Reads each file that `values` name, once.
    pub(crate) fn read_named_files(
        &mut self,
        settings: Settings,
        values: &Values,
        locate: impl Fn(&str) -> Option<Span>,
    ) {
        for (path, file) in named_files(settings, values) {
            if self.contents.contains_key(&file) {
                continue;
            }
            let source = self.sources.read_table(&file.written);
            let content = source.and_then(|source| file.format.read(source, &mut self.warnings));
            let content = content.unwrap_or_else(|error| {
                self.problems.add(locate(&path), error.message);
                Values::new()
            });
            self.contents.insert(file, content);
        }
    }
}

impl Study {
    /// The file that gives a scenario's `region`, as the manifest names it.
    pub fn region_file(&self, scenario: usize) -> Option<&str> {
        self.scenarios[scenario].values.text("region.file").ok()
    }

    /// `values` with the content of each file in place of its path.
    pub(crate) fn with_contents(&self, settings: Settings, values: &Values) -> Values {
        let mut values = values.clone();
        if !self.contents.is_empty() {
            for (path, file) in named_files(settings, &values) {
                values.set(&path, Value::Map(self.contents[&file].clone()));
            }
        }
        values
    }
}
