//! Uniting rings, against sets of squares whose union is known.

use quadrat_core::Rng;

use super::*;
use crate::Region;

fn ring(corners: &[Point], is_hole: Option<bool>) -> Ring {
    Ring { corners: corners.to_vec(), is_hole, name: format!("the ring from {}", format_point(corners[0])) }
}

fn square(x: f64, y: f64, side: f64, is_hole: Option<bool>) -> Ring {
    ring(&Rectangle::new(x, x + side, y, y + side).corners(), is_hole)
}

#[test]
fn random_sets_of_squares_unite_to_the_same_region_in_any_order() {
    let mut rng = Rng::from_seed(5);
    for case in 0..200 {
        // The shear gives sloping seams, and the offset is like a map's.
        let shear = f64::from(case % 2) * 0.3;
        let map = |[x, y]: Point| [580_000.1 + x + shear * y, 674_000.7 + y + shear * x];
        let is_filled: Vec<bool> = (0..36).map(|cell| cell == 0 || rng.uniform() < 0.6).collect();
        let cell = |index: usize| {
            let [x, y] = [index % 6, index / 6].map(|at| at as f64);
            Rectangle::new(x, x + 1.0, y, y + 1.0)
        };
        let filled = (0..36).filter(|&index| is_filled[index]);
        let mut rings: Vec<Ring> = filled.map(|index| ring(&cell(index).corners().map(map), None)).collect();
        let united = unite(&rings).unwrap();
        let region = Region::rings(&united).unwrap();
        assert!((region.area() - rings.len() as f64 * (1.0 - shear * shear)).abs() < 1e-7);
        assert!((0..36).all(|index| region.contains(map(cell(index).centre())) == is_filled[index]));

        rings.reverse();
        rings.iter_mut().for_each(|ring| ring.corners.reverse());
        assert_eq!(unite(&rings).as_ref(), Ok(&united));
        let again: Vec<Ring> = united.iter().map(|corners| ring(corners, None)).collect();
        assert_eq!(unite(&again), Ok(united));
    }
}

#[test]
fn seams_vanish_and_nesting_decides_what_is_a_hole() {
    let beside = [square(0.0, 0.0, 2.0, None), square(2.0, 0.0, 1.0, None), square(2.0, 1.0, 1.0, None)];
    assert_eq!(Region::rings(&unite(&beside).unwrap()), Ok(Region::rectangle(0.0, 3.0, 0.0, 2.0)));
    let nested =
        unite(&[square(2.0, 2.0, 1.0, None), square(0.0, 0.0, 5.0, None), square(1.0, 1.0, 3.0, None)]).unwrap();
    assert_eq!(Vec::from_iter(nested.iter().map(|corners| signed_area(corners))), [25.0, -9.0, 1.0]);
    let filled =
        [square(0.0, 0.0, 5.0, Some(false)), square(1.0, 1.0, 3.0, Some(true)), square(1.0, 1.0, 3.0, Some(false))];
    assert_eq!(unite(&filled), unite(&filled[..1]));
}

#[test]
fn bad_rings_are_refused_with_the_place() {
    let outer = || square(0.0, 0.0, 4.0, Some(false));
    let through_a_corner = [[0.0, 0.0], [1.0, 1.0], [3.0, 3.0], [3.0, -1.0], [1.0, 1.0], [0.0, 2.0]];
    let cases = [
        (vec![ring(&[[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]], None)], "crosses itself at (1, 1)"),
        (vec![ring(&through_a_corner, None)], "inside out"),
        (vec![outer(), square(3.0, 3.0, 2.0, Some(false))], "crosses the ring from (3, 3) at"),
        (vec![outer(), outer()], "overlaps the ring from (0, 0)"),
        (vec![outer(), square(1.0, 1.0, 1.0, Some(false))], "from (1, 1) overlaps another polygon"),
        (vec![outer(), square(5.0, 5.0, 1.0, Some(true))], "is a hole, but at (6, 5.5) it lies in no polygon"),
        (vec![ring(&[[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]], None)], "encloses no area"),
        (vec![ring(&[[0.0, 0.0], [1.0, 1.0], [0.0, 0.0]], None)], "fewer than 3"),
        (vec![ring(&[[0.0, 0.0], [1.0, f64::INFINITY], [2.0, 0.0]], None)], "within ±1e30"),
        (Vec::new(), "not 0"),
    ];
    for (rings, cause) in cases {
        let message = unite(&rings).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
