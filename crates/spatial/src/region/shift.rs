//! The geometry of the translation correction: how much of a region overlaps a shifted copy of itself.

use std::f64::consts::FRAC_PI_2;

use quadrat_numeric::kernel::vectorized;

use super::arcs::acos_of_one_minus;
use super::boundary::{Boundary, Edge, mean_positive_part};
use super::crossings::{Crossings, Touching};
use super::{Rectangle, Region, Shape};

/// A region, prepared for finding the area that it has in common with a shifted copy of itself.
pub(crate) enum SetCovariance {
    Rectangles {
        /// The pairs of rectangles that a shift can bring together.
        pairs: Vec<[Rectangle; 2]>,
        area: f64,
    },
    Disc {
        radius: f64,
    },
    Polygon {
        /// The edges that are not vertical, in the order of their left ends.
        segments: Vec<Segment>,
        area: f64,
    },
    Rings {
        crossings: Box<Crossings>,
        /// For the shifts under which the boundaries touch.
        segments: Vec<Segment>,
        area: f64,
        reach: f64,
    },
}

/// Up to this many edges, the sweep over them all is faster than a search for crossings.
const MAX_SWEPT_EDGES: usize = 32;

/// An edge of a polygon, as a linear function of x between `left` and `right`.
pub(crate) struct Segment {
    left: f64,
    right: f64,
    /// Its y at the left end.
    height: f64,
    gradient: f64,
    /// 1 if the polygon lies below it, and −1 if above.
    sign: f64,
}

impl Segment {
    /// `None` for a vertical edge.
    fn new(edge: &Edge) -> Option<Self> {
        let Rectangle { x0: left, x1: right, .. } = edge.bounds();
        let Edge { from, to } = edge;
        let gradient = (to[1] - from[1]) / (to[0] - from[0]);
        let sign = (from[0] - to[0]).signum();
        (left < right).then(|| Self { left, right, height: edge.height_at(left), gradient, sign })
    }
}

/// The edges that are not vertical, in the order of their left ends.
fn segments(boundary: &Boundary) -> Vec<Segment> {
    let mut segments: Vec<_> = boundary.edges.iter().filter_map(Segment::new).collect();
    segments.sort_by(|a, b| a.left.total_cmp(&b.left));
    segments
}

impl SetCovariance {
    /// Prepares `region` for shifts no longer than `reach`.
    pub fn new(region: &Region, reach: f64) -> Self {
        let area = region.area;
        match &region.shape {
            Shape::Disc { radius, .. } => Self::Disc { radius: *radius },
            // A single `Polygon` is always swept, as stored results carry the rounding of that method.
            Shape::Rings(boundary) if boundary.edges.len() > MAX_SWEPT_EDGES => {
                Self::Rings { crossings: Crossings::new(boundary).into(), segments: segments(boundary), area, reach }
            }
            Shape::Polygon(boundary) | Shape::Rings(boundary) => Self::Polygon { segments: segments(boundary), area },
            _ => {
                let pieces = region.pieces().unwrap_or_default();
                let all_pairs = pieces.iter().flat_map(|&a| pieces.iter().map(move |&b| [a, b]));
                Self::Rectangles { pairs: all_pairs.filter(|[a, b]| a.grown(reach).meets(b)).collect(), area }
            }
        }
    }

    /// Writes, for each shift (dx, dy), the overlap as a fraction of the region's area.
    /// The fraction is arbitrary for a shift beyond the reach.
    pub fn fractions(&self, dx: &[f64], dy: &[f64], fractions: &mut [f64]) {
        let shifts = dx.iter().zip(dy);
        match self {
            Self::Rectangles { pairs, area } => vectorized(
                #[inline(always)]
                || {
                    fractions.fill(0.0);
                    let inverse_area = 1.0 / area;
                    for &[fixed, moved] in pairs {
                        for (fraction, (dx, dy)) in fractions.iter_mut().zip(shifts.clone()) {
                            let shifted = Rectangle::new(moved.x0 + dx, moved.x1 + dx, moved.y0 + dy, moved.y1 + dy);
                            *fraction += inverse_area * fixed.overlap(&shifted);
                        }
                    }
                },
            ),
            Self::Disc { radius } => {
                for (fraction, (dx, dy)) in fractions.iter_mut().zip(shifts) {
                    // The overlap is a lens, whose area depends only on the shift over the diameter.
                    let ratio = ((dx * dx + dy * dy).sqrt() / (2.0 * radius)).min(1.0);
                    *fraction = (acos_of_one_minus(1.0 - ratio) - ratio * (1.0 - ratio * ratio).sqrt()) / FRAC_PI_2;
                }
            }
            Self::Polygon { segments, area } => {
                for (fraction, (&dx, &dy)) in fractions.iter_mut().zip(shifts) {
                    *fraction = polygon_overlap(segments, dx, dy) / area;
                }
            }
            Self::Rings { crossings, segments, area, reach } => {
                for (fraction, (&dx, &dy)) in fractions.iter_mut().zip(shifts) {
                    let distance = (dx * dx + dy * dy).sqrt();
                    *fraction = if distance == 0.0 || distance > *reach {
                        1.0
                    } else {
                        crossings.overlap([dx, dy]).unwrap_or_else(|Touching| polygon_overlap(segments, dx, dy)) / area
                    };
                }
            }
        }
    }
}

/// The area that a polygon has in common with itself shifted by (dx, dy).
///
/// A polygon is a signed sum of the areas below its edges, so the overlap is a signed sum over the pairs of edges whose
/// ranges of x meet. A sweep from the left finds those pairs.
fn polygon_overlap(segments: &[Segment], dx: f64, dy: f64) -> f64 {
    let signed_area = |fixed: &Segment, moved: &Segment| {
        let left = fixed.left.max(moved.left + dx);
        let right = fixed.right.min(moved.right + dx);
        let gap = |x: f64| {
            fixed.height - moved.height - dy + fixed.gradient * (x - fixed.left)
                - moved.gradient * (x - dx - moved.left)
        };
        -fixed.sign * moved.sign * (right - left) * mean_positive_part(gap(left), gap(right))
    };
    let mut fixed_rest = segments;
    let mut moved_rest = segments;
    let mut area = 0.0;
    while let (Some(fixed), Some(moved)) = (fixed_rest.first(), moved_rest.first()) {
        if fixed.left <= moved.left + dx {
            let crossing = moved_rest.iter().take_while(|other| other.left + dx < fixed.right);
            area += crossing.map(|other| signed_area(fixed, other)).sum::<f64>();
            fixed_rest = &fixed_rest[1..];
        } else {
            let crossing = fixed_rest.iter().take_while(|other| other.left < moved.right + dx);
            area += crossing.map(|other| signed_area(other, moved)).sum::<f64>();
            moved_rest = &moved_rest[1..];
        }
    }
    area
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;

    use super::super::tests::{archipelago, chequered, examples, lattice_area};
    use super::*;
    use crate::Point;

    #[test]
    fn overlaps_from_crossings_agree_with_the_sweep_also_where_boundaries_touch() {
        let mut rng = Rng::from_seed(6);
        for region in [archipelago([0.0; 2]), archipelago([580_000.1, 6_740_000.7]), chequered()] {
            let Shape::Rings(boundary) = &region.shape else { unreachable!() };
            let crossings = Crossings::new(boundary);
            let segments = segments(boundary);
            let mut touching = 0;
            for case in 0..4500 {
                let [a, b] =
                    [0; 2].map(|_| boundary.edges[(rng.uniform() * boundary.edges.len() as f64) as usize].from);
                let random = [0; 2].map(|_| (rng.uniform() - 0.5) * [1e-9, 0.1, 9.0][case / 5 % 3]);
                let corner_on_corner = [a[0] - b[0], a[1] - b[1]];
                let nearly = [corner_on_corner[0] + 1e-2 * random[0], corner_on_corner[1] + 1e-2 * random[1]];
                let [dx, dy] = [random, random, [random[0], 0.0], corner_on_corner, nearly][case % 5];
                // A second shift in a tile takes the pairs that are kept for the whole tile.
                let _first = crossings.overlap([dx, dy]);
                match crossings.overlap([dx, dy]) {
                    Ok(area) => assert!((area - polygon_overlap(&segments, dx, dy)).abs() < 1e-7, "{dx} {dy}"),
                    // Under a shift of next to nothing, some edge nearly always runs along the nudge.
                    Err(Touching) => touching += usize::from(dx.abs().max(dy.abs()) > 1e-9),
                }
            }
            assert!(touching < 45, "{touching}");
        }
    }

    #[test]
    fn overlaps_agree_with_counting_on_a_lattice() {
        let mut rng = Rng::from_seed(4);
        for region in examples() {
            for case in 0..10 {
                let dx = f64::from(case) * (rng.uniform() - 0.5) / 2.0;
                let dy = f64::from(case) * (rng.uniform() - 0.5) / 2.0;
                let mut fraction = [0.0];
                SetCovariance::new(&region, (dx * dx + dy * dy).sqrt()).fractions(&[dx], &[dy], &mut fraction);
                let is_in_both = |[x, y]: Point| region.contains([x, y]) && region.contains([x - dx, y - dy]);
                assert!((fraction[0] - lattice_area(&region.bounds(), is_in_both) / region.area()).abs() < 2e-3);
            }
        }
    }
}
