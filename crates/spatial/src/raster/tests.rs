//! Looking values up in a raster, and covering a region with it.

use super::*;
use crate::Region;

/// Unit cells over [0, 10]², with the value 100 × column + row wherever `has_value` holds at the centre.
fn grid(has_value: impl Fn(Point) -> bool) -> Raster {
    let centres = (0..100).map(|cell| [f64::from(cell / 10) + 0.5, f64::from(cell % 10) + 0.5]);
    let (x, y): (Vec<_>, Vec<_>) = centres.filter(|&centre| has_value(centre)).map(|[x, y]| (x, y)).unzip();
    let values: Vec<_> = x.iter().zip(&y).map(|(x, y)| 100.0 * x.floor() + y.floor()).collect();
    Raster::new(&x, &y, &values).unwrap()
}

#[test]
fn a_point_on_an_edge_follows_spatstat_only_where_that_is_asked() {
    let raster = grid(|_| true).covering(&Region::rectangle(-0.4, 10.0, 0.0, 10.0), "z").unwrap();
    // In R, 1 + round(c(1, 2, 3, 10) - 0.5) is 1, 3, 3 and 11, of which the last is cut to 10.
    assert_eq!([1.0, 2.0, 3.0, 10.0].map(|x| raster.at_nearest_centre([x, 1.0])), [0.0, 200.0, 200.0, 900.0]);
    assert_eq!([1.0, 2.0, 3.0, 10.0].map(|x| raster.at([x, 1.0])), [101.0, 201.0, 301.0, 901.0]);
    assert_eq!(raster.edges()[0][..3], [-1.0, 0.0, 1.0]);
}

#[test]
fn cells_masked_by_their_centre_take_the_nearest_value() {
    let disc = Region::disc([5.0, 5.0], 4.3);
    let masked = grid(|centre| disc.contains(centre));
    let raster = masked.covering(&disc, "z").unwrap();
    let area: f64 = raster.cells().map(|(cell, _)| disc.overlap(&cell)).sum();
    assert!((area - disc.area()).abs() < 1e-9);
    for (cell, value) in raster.cells() {
        let distance = |other: &Rectangle| Rectangle::around([other.centre()]).distance(cell.centre());
        let least = masked.cells().map(|(other, _)| distance(&other)).fold(f64::INFINITY, f64::min);
        assert!(masked.cells().any(|(other, given)| given == value && distance(&other) == least));
    }
    let filled = raster.cells().count() - masked.cells().count();
    assert!(raster.note().unwrap().starts_with(&format!("`z` has no value in {filled} cells")));
    assert_eq!(grid(|_| true).covering(&disc, "z").unwrap().note(), None);
}

#[test]
fn a_shortfall_of_a_whole_cell_or_a_gap_inside_is_refused() {
    let cover = |raster: Raster, x1| raster.covering(&Region::rectangle(0.0, x1, -0.9, 10.0), "z");
    let raster = cover(grid(|_| true), 10.9).unwrap();
    assert_eq!([[10.8, 3.5], [10.8, -0.8]].map(|point| raster.at(point)), [903.0, 900.0]);
    for x1 in [11.0, 11.3, 1e20] {
        assert!(cover(grid(|_| true), x1).unwrap_err().message.contains("spans [0, 10, 0, 10], which does not cover"));
    }
    assert!(cover(grid(|centre| centre != [3.5, 4.5]), 10.0).unwrap_err().message.contains("no value at (3.5, 4.5)"));
    let beside = Region::rectangle(12.0, 12.4, 0.0, 10.0);
    assert!(grid(|_| true).covering(&beside, "z").unwrap_err().message.contains("100 % of the region"));
}
