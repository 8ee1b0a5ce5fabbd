//! Checks polygons with holes, unites those that share edges, and puts the result into one standard form.

use std::collections::BTreeMap;

use quadrat_numeric::math::atan2;

use super::Rectangle;
use super::boundary::{Boundary, Edge};
use crate::Point;
use crate::check::format_point;

const MAX_CORNERS: usize = 100_000;
const MAX_RINGS: usize = 10_000;

/// A closed curve, in either direction. Its first corner may be repeated at the end.
#[derive(Clone, Debug)]
pub struct Ring {
    pub corners: Vec<Point>,
    /// Whether it bounds a hole. If that is not known, it does so when it lies inside an odd number of rings.
    pub is_hole: Option<bool>,
    /// How messages call it, such as `the ring at line 7`.
    pub name: String,
}

/// An edge, with the index of the ring that it comes from.
#[derive(Clone, Copy)]
struct RingEdge {
    edge: Edge,
    ring: usize,
}

/// A point as a key of a map.
type Key = [u64; 2];

fn key(point: Point) -> Key {
    point.map(f64::to_bits)
}

fn compare(a: &Point, b: &Point) -> std::cmp::Ordering {
    a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1]))
}

/// The edges of a closed curve, without any of length 0.
pub(super) fn edges_of(corners: &[Point]) -> impl Iterator<Item = Edge> {
    let next = corners.iter().cycle().skip(1);
    corners.iter().zip(next).filter(|(a, b)| a != b).map(|(a, b)| Edge::new(*a, *b))
}

/// Positive if the corners go anticlockwise.
pub(super) fn signed_area(corners: &[Point]) -> f64 {
    0.5 * edges_of(corners).map(|edge| edge.side(corners[0])).sum::<f64>()
}

/// The boundary of the region that `rings` enclose, as curves that do not cross.
///
/// Outer curves go anticlockwise and holes clockwise, as in spatstat. Each starts at its leftmost corner and they are
/// sorted by those, so neither the order of the rings nor that of their corners leaves a trace.
pub fn unite(rings: &[Ring]) -> Result<Vec<Vec<Point>>, String> {
    check_sizes(rings)?;
    let bounds = Rectangle::around(rings.iter().flat_map(|ring| ring.corners.iter().copied()));
    let tolerance = bounds.rounding_tolerance();
    let edges = without_seams(&split_at_corners(&directed_edges(rings), tolerance), rings)?;
    if edges.is_empty() {
        return Err("the boundary encloses no area".to_owned());
    }
    check_simple(&edges, rings, tolerance)?;
    let mut curves: Vec<_> = join(&edges).iter().map(|corners| standard_form(corners)).collect();
    curves.sort_by(|a, b| compare(&a[0], &b[0]).then_with(|| compare(&a[1], &b[1])));
    Ok(curves)
}

fn check_sizes(rings: &[Ring]) -> Result<(), String> {
    if !(1..=MAX_RINGS).contains(&rings.len()) {
        return Err(format!("a boundary takes 1 to {MAX_RINGS} rings, not {}", rings.len()));
    }
    let mut total = 0;
    for Ring { corners, name, .. } in rings {
        if let Some(&corner) = corners.iter().find(|corner| !corner.iter().all(|at| at.abs() <= 1e30)) {
            return Err(format!("{name} has the corner {}; coordinates must lie within ±1e30", format_point(corner)));
        }
        let count = edges_of(corners).count();
        if count < 3 {
            return Err(format!("{name} has fewer than 3 distinct corners"));
        }
        total += count;
    }
    if total > MAX_CORNERS {
        let advice = "simplify it, for instance with sf::st_simplify in R";
        return Err(format!("the boundary has {total} corners, and the limit is {MAX_CORNERS}; {advice}"));
    }
    Ok(())
}

/// The edges of all rings, each with the inside on its left.
fn directed_edges(rings: &[Ring]) -> Vec<RingEdge> {
    let areas: Vec<f64> = rings.iter().map(|ring| signed_area(&ring.corners)).collect();
    let bounds: Vec<Rectangle> = rings.iter().map(|ring| Rectangle::around(ring.corners.iter().copied())).collect();
    let mut boundaries: Vec<Option<Boundary>> = vec![None; rings.len()];
    let mut edges = Vec::new();
    for (index, ring) in rings.iter().enumerate() {
        let is_hole = ring.is_hole.unwrap_or_else(|| {
            let point = inner_point(&ring.corners, bounds[index]);
            let may_hold = |&other: &usize| areas[other].abs() > areas[index].abs() && bounds[other].contains(point);
            let holds = |&other: &usize| {
                let boundary = || Boundary::new(edges_of(&rings[other].corners).collect());
                boundaries[other].get_or_insert_with(boundary).winding(point, None) != 0
            };
            (0..rings.len()).filter(may_hold).filter(holds).count() % 2 == 1
        });
        let is_reversed = is_hole != (areas[index] < 0.0);
        for Edge { from, to } in edges_of(&ring.corners) {
            // Adding 0 turns −0 into 0, so that equal points have equal keys.
            let [from, to] = [from, to].map(|[x, y]| [x + 0.0, y + 0.0]);
            let edge = if is_reversed { Edge::new(to, from) } else { Edge::new(from, to) };
            edges.push(RingEdge { edge, ring: index });
        }
    }
    edges
}

/// A point inside a curve: the middle of the longest stretch that a level line has within it.
fn inner_point(corners: &[Point], bounds: Rectangle) -> Point {
    // An odd fraction keeps the line off the level edges of plots with round coordinates.
    let y = bounds.y0 + 0.4871 * bounds.height();
    let level = Edge::new([bounds.x0, y], [bounds.x1, y]);
    let crossing = edges_of(corners).filter(|edge| (edge.from[1] > y) != (edge.to[1] > y));
    let mut xs: Vec<f64> = crossing.map(|edge| edge.intersection(&level)[0]).collect();
    xs.sort_by(f64::total_cmp);
    let longest = xs.as_chunks().0.iter().max_by(|[a, b], [c, d]| (b - a).total_cmp(&(d - c)));
    longest.map_or(corners[0], |[left, right]| [0.5 * (left + right), y])
}

/// The edges, cut wherever a corner lies on one. Neighbours then share whole edges.
fn split_at_corners(edges: &[RingEdge], tolerance: f64) -> Vec<RingEdge> {
    let boundary = Boundary::new(edges.iter().map(|own| own.edge).collect());
    let mut cuts = vec![Vec::new(); edges.len()];
    for corner in boundary.edges.iter().map(|edge| edge.from) {
        for index in boundary.tree.search(|bounds| bounds.grown(tolerance).contains(corner)) {
            let edge = boundary.edges[index];
            let along = edge.along(corner);
            if 0.0 < along && along < 1.0 && edge.squared_distance(corner) <= tolerance * tolerance {
                cuts[index].push(corner);
            }
        }
    }
    let mut pieces = Vec::new();
    for (&RingEdge { edge, ring }, mut cuts) in edges.iter().zip(cuts) {
        cuts.sort_by(|&a, &b| edge.along(a).total_cmp(&edge.along(b)));
        let mut from = edge.from;
        for to in cuts.into_iter().chain([edge.to]) {
            pieces.extend((from != to).then_some(RingEdge { edge: Edge::new(from, to), ring }));
            from = to;
        }
    }
    pieces
}

/// The edges, without the pairs that run along each other in opposite directions: those have the inside on both sides.
fn without_seams(edges: &[RingEdge], rings: &[Ring]) -> Result<Vec<RingEdge>, String> {
    let rises = |index: usize| key(edges[index].edge.from) < key(edges[index].edge.to);
    let ends = |index: usize| {
        let [from, to] = [edges[index].edge.from, edges[index].edge.to].map(key);
        [from.min(to), from.max(to)]
    };
    let mut sorted: Vec<usize> = (0..edges.len()).collect();
    sorted.sort_by_key(|&index| ends(index));
    let mut kept = Vec::new();
    for same in sorted.chunk_by(|&a, &b| ends(a) == ends(b)) {
        let rising = same.iter().filter(|&&index| rises(index)).count();
        let falling = same.len() - rising;
        let mut prevailing = same.iter().filter(|&&index| rises(index) == (rising > falling));
        match (rising.abs_diff(falling), prevailing.next(), prevailing.next()) {
            (1, Some(&index), _) => kept.push(index),
            (2.., Some(&first), Some(&second)) => {
                return Err(conflict(
                    rings,
                    [edges[first].ring, edges[second].ring],
                    "overlaps",
                    edges[first].edge.from,
                ));
            }
            _ => {}
        }
    }
    kept.sort_unstable();
    Ok(kept.into_iter().map(|index| edges[index]).collect())
}

const OVERLAP_ADVICE: &str = "unite polygons that overlap, for instance with sf::st_union in R";

/// The message that one ring crosses or overlaps another, or itself.
fn conflict(rings: &[Ring], [first, second]: [usize; 2], verb: &str, at: Point) -> String {
    let start = format!("{} {verb}", rings[first].name);
    if first == second {
        format!("{start} itself at {}; its corners must follow each other along the boundary", format_point(at))
    } else {
        format!("{start} {} at {}; {OVERLAP_ADVICE}", rings[second].name, format_point(at))
    }
}

/// Checks that no edges cross, and that each has the inside, covered once, on its left and the outside on its right.
fn check_simple(edges: &[RingEdge], rings: &[Ring], tolerance: f64) -> Result<(), String> {
    let boundary = Boundary::new(edges.iter().map(|own| own.edge).collect());
    boundary.tree.try_pairs([0.0; 2], 0.0, |i, j| {
        let [a, b] = [&boundary.edges[i], &boundary.edges[j]];
        let straddles = |a: &Edge, b: &Edge| a.side(b.from) * a.side(b.to) < 0.0;
        if i < j && a.bounds().meets(&b.bounds()) && straddles(a, b) && straddles(b, a) {
            return Err(conflict(rings, [edges[i].ring, edges[j].ring], "crosses", a.intersection(b)));
        }
        Ok(())
    })?;
    for (index, &RingEdge { edge, ring }) in edges.iter().enumerate() {
        let rise = edge.to[1] - edge.from[1];
        if rise.abs() <= tolerance {
            continue;
        }
        let middle = edge.bounds().centre();
        let cover_on_right = boundary.winding(middle, Some(index)) - i32::from(rise < 0.0);
        let name = &rings[ring].name;
        match cover_on_right {
            0 => {}
            1.. => {
                return Err(format!("{name} overlaps another polygon at {}; {OVERLAP_ADVICE}", format_point(middle)));
            }
            _ if rings[ring].is_hole == Some(true) => {
                return Err(format!("{name} is a hole, but at {} it lies in no polygon", format_point(middle)));
            }
            _ => {
                return Err(format!(
                    "{name} crosses itself or another ring, and is inside out at {}",
                    format_point(middle)
                ));
            }
        }
    }
    Ok(())
}

/// Joins edges into closed curves, none of which comes to a corner twice.
fn join(edges: &[RingEdge]) -> Vec<Vec<Point>> {
    let mut leaving = BTreeMap::<Key, Vec<usize>>::new();
    for (index, own) in edges.iter().enumerate() {
        leaving.entry(key(own.edge.from)).or_default().push(index);
    }
    // Where curves touch, the sharpest turn to the left stays with the same piece of the region.
    let successor = |edge: &Edge| {
        let turn = |&index: &usize| {
            let next = edges[index].edge.to;
            let ahead = (0..2).map(|axis| (edge.to[axis] - edge.from[axis]) * (next[axis] - edge.to[axis])).sum();
            atan2(edge.side(next), ahead)
        };
        leaving[&key(edge.to)].iter().copied().max_by(|a, b| turn(a).total_cmp(&turn(b)))
    };
    let mut is_used = vec![false; edges.len()];
    let mut curves = Vec::new();
    for first in 0..edges.len() {
        let mut path = Vec::new();
        // Where in `path` each corner stands that more than one edge leaves, and the first corner.
        let mut positions = BTreeMap::new();
        let mut next = Some(first);
        while let Some(index) = next.filter(|&index| !is_used[index]) {
            is_used[index] = true;
            let edge = edges[index].edge;
            if path.is_empty() || leaving[&key(edge.from)].len() > 1 {
                positions.insert(key(edge.from), path.len());
            }
            path.push(edge.from);
            if let Some(&start) = positions.get(&key(edge.to)).filter(|&&start| path.get(start) == Some(&edge.to)) {
                curves.push(path.split_off(start));
            }
            next = successor(&edge);
        }
    }
    curves
}

/// A curve from its leftmost corner on, without the corners at which a level or upright side goes straight on.
fn standard_form(corners: &[Point]) -> Vec<Point> {
    let count = corners.len();
    let start = (0..count).min_by(|&a, &b| compare(&corners[a], &corners[b])).unwrap_or_default();
    let turns = |&index: &usize| {
        let [before, own, after] = [index + count - 1, index, index + 1].map(|index| corners[index % count]);
        (0..2).all(|axis| before[axis] != own[axis] || own[axis] != after[axis])
    };
    (start..start + count).filter(turns).map(|index| corners[index % count]).collect()
}

#[cfg(test)]
mod tests;
