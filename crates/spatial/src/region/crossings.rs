//! The area that a polygon shares with a shifted copy, from the few places where the two boundaries cross.
//!
//! By Green's theorem that area is the integral of x dy along the parts of each boundary that lie inside the other.
//! The integral from the start of a ring to each corner is tabulated, so each crossing costs only a look-up.
//! Shifts that are nearly the same make nearly the same edges cross, so the candidates are kept for each tile of shifts.

use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;

use super::boundary::{Boundary, Edge};
use crate::Point;

/// A corner within this fraction of the region's size from an edge counts as touching it.
const TOLERANCE: f64 = 1e-13;
/// Changes of a shift, in tolerances, that part boundaries which touch. They change the area by no more than rounding.
const NUDGES: [Point; 3] = [[0.0, 0.0], [8.3, 5.6], [-4.7, 8.8]];
/// The most pairs of edges that are kept for all tiles together: 64 MiB.
const MAX_KEPT_PAIRS: usize = 1 << 23;

/// The two boundaries touch, so rounding could hide a crossing or invent one.
pub(super) struct Touching;

pub(crate) struct Crossings {
    /// Moved to the origin, which keeps rounding small where coordinates are large.
    boundary: Boundary,
    rings: Vec<Ring>,
    /// For each edge.
    remainders: Vec<Remainder>,
    tolerance: f64,
    mean_edge_length: f64,
    tiles: RefCell<Tiles>,
}

/// What is known about the squares into which the plane of shifts is cut.
#[derive(Default)]
struct Tiles {
    /// By the bits of a tile's centre: `None` after the first shift in it, and then the pairs of edges that may cross.
    candidates: HashMap<[u64; 2], Option<Vec<[u32; 2]>>>,
    kept_pairs: usize,
}

struct Ring {
    start: Point,
    signed_area: f64,
}

/// What lies between the end of an edge and the end of its ring.
#[derive(Clone, Copy)]
struct Remainder {
    /// The integral of x dy.
    integral: f64,
    /// The y at which the ring ends.
    last_y: f64,
}

/// The integral of x dy along a straight line.
#[inline]
fn integral(from: Point, to: Point) -> f64 {
    0.5 * (from[0] + to[0]) * (to[1] - from[1])
}

impl Crossings {
    /// The edges of `original` must come ring after ring.
    pub(super) fn new(original: &Boundary) -> Self {
        let [x0, y0] = original.bounds.centre();
        let boundary = Boundary::new(original.edges.iter().map(|edge| edge.shifted([-x0, -y0])).collect());
        let mut rings = Vec::new();
        let mut remainders = vec![Remainder { integral: 0.0, last_y: 0.0 }; boundary.edges.len()];
        let mut first = 0;
        for (last, closing) in original.edges.iter().enumerate() {
            if closing.to == original.edges[first].from {
                let start = boundary.edges[first].from;
                let mut signed_area = 0.0;
                for index in (first..=last).rev() {
                    remainders[index] = Remainder { integral: signed_area, last_y: start[1] };
                    signed_area += integral(boundary.edges[index].from, boundary.edges[index].to);
                }
                rings.push(Ring { start, signed_area });
                first = last + 1;
            }
        }
        let tolerance = TOLERANCE * boundary.bounds.width().max(boundary.bounds.height());
        let perimeter: f64 = boundary.edges.iter().map(taxicab_length).sum();
        let mean_edge_length = perimeter / boundary.edges.len() as f64;
        Self { boundary, rings, remainders, tolerance, mean_edge_length, tiles: RefCell::default() }
    }

    /// The area in common under the shift (dx, dy).
    pub(super) fn overlap(&self, [dx, dy]: Point) -> Result<f64, Touching> {
        // A shift and its opposite give the same area, so half the tiles will do.
        let shift = if dy < 0.0 { [-dx, -dy] } else { [dx, dy] };
        let side = self.tile_side(dx.abs().max(dy.abs()));
        let centre = shift.map(|along| ((along / side).floor() + 0.5) * side);
        let Tiles { candidates, kept_pairs } = &mut *self.tiles.borrow_mut();
        let is_new = !candidates.contains_key(&centre.map(f64::to_bits));
        let kept = candidates.entry(centre.map(f64::to_bits)).or_default();
        if kept.is_none() && !is_new && *kept_pairs < MAX_KEPT_PAIRS {
            *kept_pairs += kept.insert(self.candidates(centre, 0.5 * side)).len();
        }
        let pairs = match kept {
            Some(pairs) => &*pairs,
            None => &self.candidates(shift, 0.0),
        };
        let nudged = NUDGES.map(|nudge| [0, 1].map(|axis| shift[axis] + nudge[axis] * self.tolerance));
        nudged.into_iter().find_map(|shift| self.overlap_from(pairs, shift).ok()).ok_or(Touching)
    }

    /// The side, a power of 2, of the tile of a shift of this length.
    ///
    /// Within a tile the direction of a short shift varies little, and a long one varies by about an edge.
    fn tile_side(&self, length: f64) -> f64 {
        let side = self.mean_edge_length.clamp(length / 32.0, length / 4.0).max(self.tolerance);
        f64::from_bits(side.to_bits() >> 52 << 52)
    }

    /// The pairs of edges that may cross or touch under a shift within `slack` of `shift` along each axis.
    fn candidates(&self, shift: Point, slack: f64) -> Vec<[u32; 2]> {
        // This allows for the nudges too.
        let margin = slack + 16.0 * self.tolerance;
        let edges = &self.boundary.edges;
        let mut pairs = Vec::new();
        let Ok(()) = self.boundary.tree.try_pairs(shift, margin, |i, j| {
            let fixed = edges[i];
            let moved = edges[j].shifted(shift);
            // An edge cannot cross its own copy, and if the two touch then so do their neighbours.
            if i != j
                && straddles(&fixed, &moved, margin) != Some(false)
                && straddles(&moved, &fixed, margin) != Some(false)
                && fixed.bounds().grown(margin).meets(&moved.bounds())
            {
                pairs.push([i as u32, j as u32]);
            }
            Ok::<_, Infallible>(())
        });
        pairs.shrink_to_fit();
        pairs
    }

    /// The area in common, where `pairs` include all the edges that cross.
    fn overlap_from(&self, pairs: &[[u32; 2]], [dx, dy]: Point) -> Result<f64, Touching> {
        let edges = &self.boundary.edges;
        let mut area = 0.0;
        for [i, j] in pairs.iter().map(|pair| pair.map(|index| index as usize)) {
            let fixed = edges[i];
            let moved = edges[j].shifted([dx, dy]);
            if self.cross(&fixed, &moved)? {
                let point = fixed.intersection(&moved);
                let on_fixed = integral(point, fixed.to) + self.remainders[i].integral;
                let rest = self.remainders[j];
                let on_moved = integral(point, moved.to) + rest.integral + dx * (rest.last_y - edges[j].to[1]);
                // Where one boundary enters the other region, the other boundary leaves the first.
                area += (on_fixed - on_moved) * moved.side(fixed.to).signum();
            }
        }
        for &Ring { start: [x, y], signed_area } in &self.rings {
            let starts_inside = [[x - dx, y - dy], [x + dx, y + dy]].map(|start| self.boundary.winding(start, None));
            area += signed_area * f64::from(starts_inside[0] + starts_inside[1]);
        }
        Ok(area)
    }

    /// Whether two edges cross.
    #[inline]
    fn cross(&self, a: &Edge, b: &Edge) -> Result<bool, Touching> {
        match [straddles(a, b, self.tolerance), straddles(b, a, self.tolerance)] {
            [Some(first), Some(second)] => Ok(first & second),
            [Some(false), _] | [_, Some(false)] => Ok(false),
            _ if a.bounds().grown(self.tolerance).meets(&b.bounds()) => Err(Touching),
            _ => Ok(false),
        }
    }
}

#[inline]
fn taxicab_length(edge: &Edge) -> f64 {
    (edge.to[0] - edge.from[0]).abs() + (edge.to[1] - edge.from[1]).abs()
}

/// Whether the ends of `other` lie on opposite sides of the line through `edge`.
/// `None` if a move by `margin` along each axis could bring one of them on to that line.
#[inline]
fn straddles(edge: &Edge, other: &Edge, margin: f64) -> Option<bool> {
    let margin = margin * taxicab_length(edge);
    let from = edge.side(other.from);
    let to = edge.side(other.to);
    ((from.abs() > margin) & (to.abs() > margin)).then_some((from > 0.0) != (to > 0.0))
}
