//! Rasters from grids and from tables.

use std::path::Path;

use super::gzipped;
use crate::{RasterOptions, read_raster};

const GRID: &str = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\nNODATA_value -1\n1.5 2 -1\n4 5 10\n";
const CELLS: &str = "11 21 4; 11 23 1.5; 13 21 5; 13 23 2; 15 21 10; 15 23 NaN";

/// The cells and then the levels, or the error.
fn read(bytes: impl AsRef<[u8]>, options: &RasterOptions) -> String {
    match read_raster(Path::new("f"), bytes.as_ref(), options) {
        Ok(raster) => {
            let cells = (0..raster.x.len()).map(|i| format!("{} {} {}", raster.x[i], raster.y[i], raster.values[i]));
            cells.chain(raster.levels.iter().cloned()).collect::<Vec<_>>().join("; ")
        }
        Err(error) => error.message,
    }
}

fn plainly(bytes: impl AsRef<[u8]>) -> String {
    read(bytes, &RasterOptions::default())
}

#[test]
fn a_grid_reads_the_same_however_it_is_saved() {
    let variants = [
        GRID.to_owned(),
        GRID.replace("xllcorner 10\nyllcorner 20", "XLLCENTER\t11\nYLLCENTER\t21"),
        GRID.replace("cellsize 2", "dx 2\ndy 2,0").replace("1.5", "1,500"),
        format!("\u{feff}{}\r\n\u{1a}", GRID.replace('\n', " \r\n")),
        GRID.replace('\n', "\r"),
        GRID.replace("NODATA_value -1\n", "").replace("-1", "-9999"),
        GRID.replace("-1", "nan"),
        GRID.replace("value -1", "value -3.4028234663852886e+38").replace("-1", "-3.40282e+38"),
        GRID.replace("2 -1\n4 5", "2\n-1 4 5"),
    ];
    for variant in variants {
        assert_eq!(plainly(&variant), CELLS, "{variant}");
    }
    assert_eq!(plainly(gzipped(GRID)), CELLS);
}

#[test]
fn a_broken_grid_is_refused_with_the_place() {
    let cases = [
        (" 10\n", " 10 7\n", "f, line 3: `7` follows the value of `xllcorner`"),
        ("5 10", "5", "has 5 values, but its 3 columns × 2 rows need 6"),
        ("5 10", "5 10 7", "line 8: the grid goes on"),
        ("4 5", "4 five", "line 8: `five` is not a number"),
        ("cellsize 2\n", "", "lacks a number for `cellsize`"),
        ("cellsize 2", "cellsize 0", "must be above 0"),
        ("ncols 3\nnrows 2", "ncols 2\nnrows 3", "are they swapped?"),
        ("ncols 3\nnrows 2", "ncols 9000\nnrows 9000", "the limit is"),
    ];
    for (from, to, cause) in cases {
        let message = plainly(GRID.replacen(from, to, 1));
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_column_of_values_is_chosen_or_asked_for() {
    assert_eq!(plainly("\"\",\"X\",\"Y\",\"Elev (m)\"\n\"1\",0,0,7\n\"2\",1,0,NA\n"), "0 0 7; 1 0 NaN");
    let table = "Easting;Northing;elev;grad\n0;0;7;0,5\n";
    assert!(plainly(table).contains("any of the columns `elev`, `grad`"));
    let grad = RasterOptions { covariate: "grad".into(), ..RasterOptions::default() };
    assert_eq!(read(table, &grad), "0 0 0.5");
    assert_eq!(read(table.replace("elev", "value"), &grad), "0 0 7");
    assert_eq!(read(table, &RasterOptions { column: Some("elev".into()), ..grad.clone() }), "0 0 7");
    assert!(read(table, &RasterOptions { column: Some("elve".into()), ..grad }).contains("no column of values `elve`"));
    assert!(plainly("a,b,c\n1,2,3\n").contains("neither an ESRI ASCII grid nor a table"));
}

#[test]
fn words_and_declared_codes_are_a_factor_but_a_slip_is_not() {
    let table = "x,y,soil\n0,0,Sand\n1,0,clay\n2,0,NA\n3,0,Loam\n";
    assert_eq!(plainly(table), "0 0 2; 1 0 0; 2 0 NaN; 3 0 1; clay; Loam; Sand");
    let with_levels = |levels: &[&str]| RasterOptions {
        levels: Some(levels.iter().map(|level| level.to_string()).collect()),
        ..RasterOptions::default()
    };
    assert_eq!(read(table, &with_levels(&["Sand", "clay", "Loam"])), "0 0 0; 1 0 1; 2 0 NaN; 3 0 2; Sand; clay; Loam");
    assert!(read(table, &with_levels(&["Sand", "clay", "loam"])).contains("must list each"));
    let codes = read(GRID, &RasterOptions { is_factor: Some(true), ..RasterOptions::default() });
    assert_eq!(codes, "11 21 2; 11 23 0; 13 21 3; 13 23 1; 15 21 4; 15 23 NaN; 1.5; 2; 4; 5; 10");
    assert!(plainly("x,y,z\n0,0,1\n1,0,2\n2,0,3..1\n").contains("line 4: `3..1` in the column `z` is not a number"));
}
