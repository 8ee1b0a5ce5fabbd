//! The boundary of a region, from GeoJSON, WKT or a table of corners. Its geometry is checked elsewhere.

mod corner_table;
mod geo_json;
mod well_known_text;

use std::path::Path;

use quadrat_core::{Error, Number, Result};

use crate::encoding::decode;
use crate::gzip;

/// EPSG numbers its systems of longitude and latitude from 4001 to 4999, except for some recent ones.
const GEOGRAPHIC_CODES: [std::ops::RangeInclusive<u32>; 4] = [4001..=4999, 6318..=6319, 6668..=6668, 7843..=7844];

/// One closed curve of a boundary.
#[derive(Clone, Debug, PartialEq)]
pub struct LoadedRing {
    pub corners: Vec<[f64; 2]>,
    /// `None` if the file does not say.
    pub is_hole: Option<bool>,
    /// Where the file has it, such as `the ring at line 7`.
    pub name: String,
}

/// What a boundary's file holds.
#[derive(Clone, Debug, Default)]
pub struct LoadedBoundary {
    pub rings: Vec<LoadedRing>,
    /// Whether the file says that its coordinates are longitude and latitude.
    pub is_geographic: bool,
    /// What was assumed or skipped, for the user to see.
    pub notes: Vec<String>,
    /// How many geometries are points or lines.
    skipped: usize,
}

/// Reads a boundary. The content decides the format; `path` is for messages.
pub fn read_boundary(path: &Path, bytes: &[u8]) -> Result<LoadedBoundary> {
    let name = path.display();
    let refuse = |message: String| Error::input(format!("{name}: {message}"));
    let bytes = gzip::unpack(bytes).map_err(|error| error.in_file(path, "line"))?;
    if let Some(format) = other_map_format(&bytes) {
        let convert = format!("sf::st_write(sf::st_read({:?}), \"boundary.geojson\")", path.to_string_lossy());
        return Err(refuse(format!("the file is {format}. Convert it in R with: {convert}")));
    }
    let mut boundary = LoadedBoundary::default();
    match decode(&bytes, None).ok().as_ref().map(|decoded| &*decoded.text) {
        Some(text) if text.trim_start().starts_with('{') => boundary.add_geojson(text).map_err(refuse)?,
        Some(text) if well_known_text::recognises(text) => {
            boundary.add_wkt(text, &|line| format!("line {line}")).map_err(refuse)?;
        }
        _ => boundary.add_table(path, &bytes)?,
    }
    match (boundary.rings.len(), boundary.skipped) {
        (0, 0) => return Err(refuse("the file holds no polygon".to_owned())),
        (0, _) => {
            let advice = "a closed line can be made one, for instance with sf::st_polygonize in R";
            return Err(refuse(format!("the file holds only points or lines, and no polygon; {advice}")));
        }
        (_, 0) => {}
        (_, count) => boundary.notes.push(format!("{name}: points and lines are skipped ({count} of its geometries)")),
    }
    Ok(boundary)
}

fn other_map_format(bytes: &[u8]) -> Option<&'static str> {
    let formats: [(&[u8], &str); 4] = [
        (b"\0\0\x27\x0a", "a shapefile"),
        (b"SQLite format 3", "a GeoPackage"),
        (b"<?xml", "XML, such as KML or GML"),
        (b"<kml", "KML"),
    ];
    formats.into_iter().find(|(start, _)| bytes.starts_with(start)).map(|(_, format)| format)
}

/// Whether a name such as `urn:ogc:def:crs:EPSG::4326` or `SRID=4326` stands for longitude and latitude.
fn is_geographic(system: &str) -> bool {
    let code = system.rsplit(|c: char| !c.is_ascii_digit()).next().and_then(|digits| digits.parse().ok());
    system.ends_with("CRS84") || code.is_some_and(|code| GEOGRAPHIC_CODES.iter().any(|codes| codes.contains(&code)))
}

impl LoadedBoundary {
    /// Adds the polygon that messages call `name`. Its first ring is its outline, and the others are its holes.
    fn add_polygon(&mut self, rings: Vec<Vec<[f64; 2]>>, name: &str) -> Result<(), String> {
        for (index, corners) in rings.into_iter().enumerate() {
            let name = if index == 0 { name.to_owned() } else { format!("hole {index} of {name}") };
            if let [first, .., last] = corners[..]
                && first != last
            {
                let [first, last] = [first, last].map(|[x, y]| format!("({}, {})", Number(x), Number(y)));
                return Err(format!("{name} is open: it starts at {first}, but ends at {last}"));
            }
            self.rings.push(LoadedRing { corners, is_hole: Some(index > 0), name });
        }
        Ok(())
    }
}
