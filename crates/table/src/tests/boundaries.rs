//! Boundaries from GeoJSON, WKT and tables of corners.

use std::path::Path;

use super::gzipped;
use crate::{LoadedBoundary, read_boundary};

const OUTLINE: &str = "[[0, 0], [9, 0], [0, 9.5], [0, 0]]";
const HOLE: &str = "[[1, 1], [2, 1], [1, 2], [1, 1]]";
const ISLAND: &str = "[[7, 7], [8, 7], [8, 8], [7, 7]]";
const WKT: &str = "MULTIPOLYGON (((0 0, 9 0, 0 9.5, 0 0), (1 1, 2 1, 1 2, 1 1)), ((7 7, 8 7, 8 8, 7 7)))";
const CORNERS: [[[f64; 2]; 3]; 3] =
    [[[0.0, 0.0], [9.0, 0.0], [0.0, 9.5]], [[1.0, 1.0], [2.0, 1.0], [1.0, 2.0]], [[7.0, 7.0], [8.0, 7.0], [8.0, 8.0]]];

fn read(bytes: impl AsRef<[u8]>) -> Result<LoadedBoundary, String> {
    read_boundary(Path::new("f"), bytes.as_ref()).map_err(|error| error.message)
}

/// Asserts that `bytes` hold the outline, the hole and the island, and whether they say which is the hole.
#[track_caller]
fn holds_the_rings(bytes: impl AsRef<[u8]>, marks_holes: bool) -> LoadedBoundary {
    let boundary = read(bytes).unwrap();
    assert_eq!(boundary.rings.len(), 3);
    for (index, ring) in boundary.rings.iter().enumerate() {
        assert_eq!(ring.corners.strip_suffix(&[CORNERS[index][0]]).unwrap_or(&ring.corners), CORNERS[index]);
        assert_eq!(ring.is_hole, marks_holes.then_some(index == 1));
    }
    boundary
}

/// A table with a row for each corner, which `row` writes from the ring's index, the row's number, x and y.
fn table(header: &str, is_closed: bool, row: impl Fn(usize, usize, f64, f64) -> String) -> String {
    let count = 3 + usize::from(is_closed);
    let line = |number: usize| {
        let [x, y] = CORNERS[number / count][number % count % 3];
        row(number / count, number + 1, x, y) + "\n"
    };
    format!("{header}\n{}", (0..3 * count).map(line).collect::<String>())
}

#[test]
fn every_container_of_geojson_is_read() {
    let multi = format!(r#"{{"type": "MultiPolygon", "coordinates": [[{OUTLINE}, {HOLE}], [{ISLAND}]]}}"#);
    let first = format!(r#"{{"type": "Polygon", "coordinates": [{OUTLINE}, {HOLE}]}}"#);
    let second = format!(r#"{{"coordinates": [{}], "type": "Polygon"}}"#, ISLAND.replace("7]", "7, 120.5]"));
    let feature = |geometry: &str| format!(r#"{{"type": "Feature", "properties": null, "geometry": {geometry}}}"#);
    holds_the_rings(gzipped(format!("\u{feff}\r\n{multi}\r\n")), true);
    holds_the_rings(feature(&multi), true);
    holds_the_rings(format!(r#"{{"type": "GeometryCollection", "geometries": [{first}, {second}]}}"#), true);
    let features = [&first, "null", r#"{"type": "Point", "coordinates": [1, 2]}"#, &second].map(feature).join(",");
    for (system, is_geographic) in [("EPSG::32632", false), ("EPSG::4326", true), ("OGC:1.3:CRS84", true)] {
        let crs = format!(r#"{{"type": "name", "properties": {{"name": "urn:ogc:def:crs:{system}"}}}}"#);
        let text = format!(r#"{{"type": "FeatureCollection", "crs": {crs}, "features": [{features}]}}"#);
        let boundary = holds_the_rings(text, true);
        assert_eq!(boundary.is_geographic, is_geographic);
        assert_eq!(boundary.rings[2].name, "the polygon of feature 4");
        assert_eq!(boundary.notes, ["f: points and lines are skipped (1 of its geometries)"]);
    }
}

#[test]
fn wkt_is_read_alone_in_lines_and_in_a_column() {
    let parts = ["POLYGON ((0 0, 9 0, 0 9.5, 0 0), (1 1, 2 1, 1 2, 1 1))", "POLYGON((7 7,8 7,8 8,7 7))"];
    let with_height = |word: &str| format!("{}\n{word}((7 7 1,8 7 1,8 8 1,7 7 1))", parts[0]);
    let variants = [
        WKT.to_lowercase().replace(", ", ",\r\n\t"),
        format!("\"{WKT}\"\n"),
        format!("POLYGON EMPTY\n{}\n", parts.join(";\n")),
        format!("GEOMETRYCOLLECTION ({}, POINT (1 2))", parts.join(", ")),
        with_height("POLYGON Z "),
        with_height("PolygonM"),
        with_height("POLYGON"),
        format!("WKT,id,x,y\n\"{}\",1,3,3\n\"{}\",2,7,7\n", parts[0], parts[1]),
        format!("wkt_geom\tname\n{WKT}\tplot\n"),
        format!("WKT\n\"{WKT}\"\n"),
    ];
    for variant in variants {
        println!("{variant}");
        assert!(!holds_the_rings(variant, true).is_geographic);
    }
    assert!(holds_the_rings(format!("SRID=4326;{WKT}"), true).is_geographic);
}

#[test]
fn tables_of_corners_are_read_as_spatstat_sf_and_people_write_them() {
    let spatstat = |ring, row, x, y| format!("\"{row}\",{x},{y},{},{}", ring + 1, if ring == 1 { -1 } else { 1 });
    holds_the_rings(table(r#""","x","y","id","sign""#, false, spatstat), true);
    let sf = |ring: usize, _, x, y| format!("{x},{y},{},{},1", [1, 2, 1][ring], [1, 1, 2][ring]);
    holds_the_rings(table(r#""X","Y","L1","L2","L3""#, true, sf), true);
    let typed = |ring: usize, _, x, y| format!("{};{x};{y};{}", ["a", "a", "b"][ring], ring == 1).replace('.', ",");
    holds_the_rings(table("Polygon;Easting (m);Northing (m);Hole", false, typed), true);
    holds_the_rings(table("ring x y", false, |ring, _, x, y| format!("{ring} {x} {y}")), false);
    holds_the_rings(table("id,x,y", true, |_, row, x, y| format!("{row},{x},{y}")), false);
    let parted = |_, row: usize, x, y| format!("{x},{y}{}", if row.is_multiple_of(3) { "\nNA,NA" } else { "" });
    holds_the_rings(table("x,y", false, parted), false);
}

#[test]
fn a_file_without_a_sound_polygon_is_refused_with_the_place() {
    let cases = [
        ("", "the file is empty"),
        ("x,y\n", "holds no polygon"),
        ("POLYGON EMPTY", "holds no polygon"),
        ("LINESTRING (0 0, 1 0, 1 1, 0 0)", "only points or lines"),
        (
            "POINT (0 0)\nPOLYGON ((0 0, 1 0, 1 1))",
            "the polygon at line 2 is open: it starts at (0, 0), but ends at (1, 1)",
        ),
        ("POLYGON ((0 0, 1 0, 1 1, 0 0)", "a bracket is never closed"),
        ("POLYGON ((0 0, 1 0, 1 1, 0 0)) and more", "`AND MORE` is no geometry"),
        ("POLYGON ((0 0, 1,5 0, 1 1, 0 0))", "line 1 is not valid WKT"),
        (&"GEOMETRYCOLLECTION(".repeat(10_000), "nested more than"),
        (r#"{"type": "FeatureCollection", "features": []}"#, "holds no polygon"),
        ("{\"type\": \"Polygon\",\n\"coordinates\": [[[0, 0], ]]}", "line 2"),
        ("x,y\n0,0\n1,\n1,1\n", "the corner at line 3 lacks a coordinate"),
        ("0,0\n1,0\n1,1\n", "neither GeoJSON, WKT nor a table with the columns `x` and `y`"),
        ("\0\0\x27\x0a", "a shapefile. Convert it in R"),
    ];
    for (text, cause) in cases {
        let message = read(text).unwrap_err();
        assert!(message.starts_with('f') && message.contains(cause), "{message}");
    }
}
