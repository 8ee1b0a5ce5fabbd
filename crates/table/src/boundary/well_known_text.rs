//! The polygons of well-known text (WKT), and of PostGIS's extension of it.

use wkt::Wkt;
use wkt::types::{LineString, Polygon};

use super::{LoadedBoundary, is_geographic};
use crate::raw_value::{quoted, trim};

const FIRST_WORDS: [&str; 10] = [
    "SRID=",
    "POLYGON",
    "MULTIPOLYGON",
    "GEOMETRYCOLLECTION",
    "POINT",
    "MULTIPOINT",
    "LINESTRING",
    "MULTILINESTRING",
    "CURVEPOLYGON",
    "MULTISURFACE",
];
/// The parser calls itself for each level of brackets.
const MAX_DEPTH: usize = 32;

/// Whether it may stand between two geometries.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || "\"',;\0\u{1a}\u{feff}".contains(c)
}

/// Whether `text` starts as WKT does. A table's header may start with `polygon` too, but no bracket follows that.
pub(super) fn recognises(text: &str) -> bool {
    let start: String = text.trim_start_matches(is_padding).chars().take(200).collect::<String>().to_uppercase();
    let starts_geometry = |word: &&str| {
        start.strip_prefix(word).is_some_and(|rest| {
            let rest = rest.trim_start().trim_start_matches(['Z', 'M']).trim_start();
            word.ends_with('=') || rest.starts_with('(') || rest.starts_with("EMPTY")
        })
    };
    FIRST_WORDS.iter().any(starts_geometry)
}

/// The length of the first geometry in `text`. The parser would silently ignore any that follow it.
fn first_length(text: &str) -> Result<usize, String> {
    let mut depth = 0;
    for (offset, byte) in text.bytes().enumerate() {
        match (byte, depth) {
            (b'Y', 0) if text[..offset].ends_with("EMPT") => return Ok(offset + 1),
            (b'(', MAX_DEPTH) => return Err(format!("brackets are nested more than {MAX_DEPTH} deep")),
            (b'(', _) => depth += 1,
            (b')', 1) => return Ok(offset + 1),
            (b')', 2..) => depth -= 1,
            _ => {}
        }
    }
    Err(if depth > 0 { "a bracket is never closed".to_owned() } else { format!("{} is no geometry", quoted(text)) })
}

/// PostGIS writes a third and a fourth coordinate without announcing them by `Z` or `ZM`.
fn parse(text: &str) -> Result<Wkt, &'static str> {
    let announcing = |letters: &str| text.replace("POLYGON", &format!("POLYGON {letters} ")).parse();
    text.parse().or_else(|cause| announcing("Z").or_else(|_| announcing("ZM")).map_err(|_| cause))
}

impl LoadedBoundary {
    /// Adds all the geometries of `text`. `locate` says where a line of that text stands in the file.
    pub(super) fn add_wkt(&mut self, text: &str, locate: &dyn Fn(usize) -> String) -> Result<(), String> {
        let text = text.to_ascii_uppercase();
        let mut line = 1;
        let mut counted = 0;
        let mut rest = text.trim_start_matches(is_padding);
        while !rest.is_empty() {
            let offset = text.len() - rest.len();
            line += text[counted..offset].matches('\n').count();
            counted = offset;
            let place = locate(line);
            let invalid = |cause: &str| format!("the text at {place} is not valid WKT: {cause}");
            let (mut geometry, after) = rest.split_at(first_length(rest).map_err(|cause| invalid(&cause))?);
            if let Some((system, plain)) = geometry.split_once(';').filter(|_| geometry.starts_with("SRID=")) {
                self.is_geographic |= is_geographic(trim(system));
                geometry = plain;
            }
            if ["CURVE", "SURFACE", "CIRCULAR"].iter().any(|word| geometry.contains(word)) {
                return Err(format!("the geometry at {place} is of a curved type; save it as a MULTIPOLYGON"));
            }
            let spaced = geometry.replace(char::is_whitespace, " ");
            self.add_parsed(&parse(&spaced).map_err(invalid)?, &format!(" at {place}"))?;
            rest = after.trim_start_matches(is_padding);
        }
        Ok(())
    }

    /// `place` ends the names of its polygons, as in `polygon 2 at line 7`.
    fn add_parsed(&mut self, geometry: &Wkt, place: &str) -> Result<(), String> {
        let corners = |ring: &LineString| ring.coords().iter().map(|corner| [corner.x, corner.y]).collect();
        let rings = |polygon: &Polygon| polygon.rings().iter().map(corners).collect();
        match geometry {
            Wkt::Polygon(polygon) => self.add_polygon(rings(polygon), &format!("the polygon{place}")),
            Wkt::MultiPolygon(all) => (1..).zip(all.polygons()).try_for_each(|(number, polygon)| {
                self.add_polygon(rings(polygon), &format!("polygon {number}{place}"))
            }),
            Wkt::GeometryCollection(all) => (1..)
                .zip(all.geometries())
                .try_for_each(|(number, inner)| self.add_parsed(inner, &format!(" of geometry {number}{place}"))),
            _ => {
                self.skipped += 1;
                Ok(())
            }
        }
    }
}
