//! Regions against counting on a fine lattice.

use quadrat_core::{Value, Values};

use super::*;

/// A region of every kind, each a few units across.
pub fn examples() -> Vec<Region> {
    let ring =
        [[0.0, 3.0, 0.0, 1.0], [0.0, 1.0, 0.5, 3.0], [2.0, 3.0, 1.0, 3.0], [0.5, 2.5, 2.0, 3.0], [3.0, 4.0, 3.0, 4.0]];
    let star = (0..40).map(|k| {
        let (sin, cos) = sin_cos(-TAU * f64::from(k) / 40.0);
        let radius = if k % 4 == 0 { 2.0 } else { 1.4 };
        [5.0 + radius * cos, radius * sin]
    });
    vec![
        Region::rectangle(-1.0, 3.0, 2.0, 5.0),
        Region::rectangles(&ring.map(|[x0, x1, y0, y1]| Rectangle::new(x0, x1, y0, y1))).unwrap(),
        Region::disc([1.0, -2.0], 2.0),
        Region::polygon(&[[0.0, 0.0], [4.0, 0.5], [2.0, 1.5], [3.5, 4.0], [0.0, 3.0], [0.0, 0.0]]).unwrap(),
        Region::polygon(&star.collect::<Vec<_>>()).unwrap(),
        archipelago([0.0; 2]),
        chequered(),
    ]
}

fn region_within(curves: impl IntoIterator<Item = Vec<Point>>) -> Region {
    let rings = Vec::from_iter(curves.into_iter().map(|corners| Ring { corners, is_hole: None, name: String::new() }));
    Region::rings(&unite(&rings).unwrap()).unwrap()
}

/// A jagged island about `centre`, with an islet in its lake and another off its coast.
pub fn archipelago(centre: Point) -> Region {
    let mut rng = Rng::from_seed(7);
    let coast = |[x, y, radius]: [f64; 3]| {
        let corner = |k: u32| {
            let (sin, cos) = sin_cos(TAU * f64::from(k) / 30.0);
            let radius = radius * (1.0 - 0.2 * rng.uniform());
            [centre[0] + x + radius * cos, centre[1] + y + radius * sin]
        };
        (0..30).map(corner).collect()
    };
    region_within([[0.0, 0.0, 2.0], [0.2, 0.1, 1.1], [0.3, 0.0, 0.5], [2.2, 1.8, 0.6]].map(coast))
}

/// Squares that touch at their corners.
pub fn chequered() -> Region {
    let square = |index: u32| {
        let [x, y] = [index % 5, index / 5].map(f64::from);
        Rectangle::new(x, x + 1.0, y, y + 1.0).corners().to_vec()
    };
    region_within((0..25).step_by(2).map(square))
}

/// The area of the part of `cell` where `holds`, from a Fibonacci lattice: within about 0.1 % of the cell's.
pub fn lattice_area(cell: &Rectangle, holds: impl Fn(Point) -> bool) -> f64 {
    let count = 28_657;
    let step = 17_711;
    let fraction = |k: u32| (f64::from(k % count) + 0.5) / f64::from(count);
    let nodes =
        (0..count).map(|k| [cell.x0 + fraction(k) * cell.width(), cell.y0 + fraction(k * step) * cell.height()]);
    cell.area() * nodes.filter(|&node| holds(node)).count() as f64 / f64::from(count)
}

#[test]
fn areas_overlaps_and_samples_agree_with_containment() {
    let mut rng = Rng::from_seed(1);
    for region in examples() {
        let around = region.bounds().grown(0.5);
        assert!((region.overlap(&around) - region.area()).abs() < 1e-12);
        let samples: Vec<_> = (0..4000).map(|_| region.sample(&mut rng)).collect();
        assert!(samples.iter().all(|&point| region.contains(point)));
        for _ in 0..12 {
            let cell = Rectangle::around([around.sample(&mut rng), around.sample(&mut rng)]);
            let area = region.overlap(&cell);
            assert!((area - lattice_area(&cell, |point| region.contains(point))).abs() < 2e-3 * cell.area());
            let count = samples.iter().filter(|&&p| cell.contains(p)).count();
            let mean = 4000.0 * area / region.area();
            assert!((count as f64 - mean).abs() <= 4.5 * mean.sqrt() + 1.0);
        }
    }
}

#[test]
fn the_boundary_is_the_outline_and_belongs_to_the_region() {
    let mut rng = Rng::from_seed(2);
    for region in examples() {
        let Mark::Outlines(loops) = region.outline() else { unreachable!() };
        let edges: Vec<_> = loops
            .iter()
            .flat_map(|corners| (0..corners.len()).map(|k| Edge::new(corners[k], corners[(k + 1) % corners.len()])))
            .collect();
        assert!(edges.iter().all(|edge| region.contains(edge.from)));
        assert!(edges.iter().all(|edge| region.contains(edge.bounds().centre())));
        let tolerance = if region.as_disc().is_some() { 4e-4 } else { 1e-12 };
        for _ in 0..300 {
            let point = region.bounds().grown(1.0).sample(&mut rng);
            let plain = edges.iter().map(|edge| edge.squared_distance(point)).fold(f64::INFINITY, f64::min).sqrt();
            assert!((region.boundary_distance(point) - plain).abs() < tolerance);
        }
    }
}

#[test]
fn a_seam_between_rectangles_is_no_boundary() {
    let ring = &examples()[1];
    assert_eq!(ring.area(), 9.0);
    assert_eq!(ring.boundary_distance([2.5, 1.0]), 0.5);
    assert!(!ring.contains([1.5, 1.5]));
    let halves = [Rectangle::new(0.0, 1.0, 0.0, 2.0), Rectangle::new(1.0, 2.0, -0.0, 2.0)];
    assert_eq!(Region::rectangles(&halves), Ok(Region::rectangle(0.0, 2.0, 0.0, 2.0)));
}

#[test]
fn bad_regions_are_refused_with_their_path() {
    let cases: [(&str, Value, &str, &str); 8] = [
        ("rectangle", [0.0, 1.0, 0.0].into(), "rectangle", "four numbers"),
        ("rectangle", [0.0, 1e200, 0.0, 1.0].into(), "rectangle", "1e30"),
        ("rectangles", [[0.0, 1.0, 0.0, 1.0], [0.0, 0.0, 1.0, 1.0]].into(), "rectangles.2", "x0 < x1"),
        ("rectangles", Value::List(Vec::new()), "rectangles", "not 0"),
        ("disc", Value::map([("radius", 1.0.into()), ("centre", [1.0].into())]), "disc.centre", "two numbers"),
        ("polygon", [[0.0, 0.0], [1.0, 1.0]].into(), "polygon", "not 2"),
        ("polygon", [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]].into(), "polygon", "needs an area"),
        ("polygon", [[0.0, 0.0], [2.0, 1.0], [1.0, 0.0], [0.0, 1.0]].into(), "polygon", "cross"),
    ];
    for (shape, value, path, cause) in cases {
        let mut values = Values::new();
        values.set(&format!("region.{shape}"), value);
        let invalid = Region::read(&values, "region").unwrap_err();
        assert!(invalid.setting == format!("region.{path}") && invalid.message.contains(cause), "{invalid:?}");
    }
}

#[test]
fn only_a_place_on_the_globe_seems_to_be_in_degrees() {
    let warns = |ends: [f64; 4]| {
        let values = Values::from_iter([("region", Region::rectangle_value(ends))]);
        !Region::warnings(&values, "region").is_empty()
    };
    let places = [[11.5, 11.6, 48.1, 48.2], [-9.392, 3.039, 35.946, 43.748], [9.1515, 9.1565, -79.855, -79.846]];
    let plots = [
        [0.0, 1.0, 0.0, 1.0],
        [0.0, 1.0, -1.0, 0.0],
        [0.013, 56.724, 0.208, 38.119],
        [40.0, 60.0, 40.0, 60.0],
        [50.0, 51.0, 70.0, 71.0],
        [20.25, 30.75, 40.5, 50.5],
        [343.45, 366.45, 410.41, 431.79],
    ];
    assert_eq!(places.map(warns), [true; 3]);
    assert_eq!(plots.map(warns), [false; 7]);
}
