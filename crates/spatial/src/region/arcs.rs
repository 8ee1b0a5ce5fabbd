//! The geometry of Ripley's edge correction: how much of a circle lies inside a region.
//!
//! The *depth* of a point is its distance to a side of a rectangle.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2, TAU};

use quadrat_numeric::kernel::vectorized;
use quadrat_numeric::math::{acos, atan2, sin_cos};

use super::boundary::Edge;
use super::{Rectangle, Region, Shape, squared_distance};
use crate::Point;
use crate::compare::{fast_max, fast_min};

/// The most pairs of points whose edge corrections are worked out together.
pub(crate) const BATCH: usize = 256;

/// A batch of circles, in columns so that loops over them vectorise.
#[derive(Clone, Copy)]
pub(crate) struct Circles<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub radius: &'a [f64],
}

/// A part of a circle, between two angles in radians.
#[derive(Clone, Copy)]
pub(crate) struct Arc {
    pub from: f64,
    pub to: f64,
}

/// The coefficients of a polynomial for acos(1 − u)/√(2u) on [0, 1]: its power series, economised by Chebyshev's
/// method.
const ACOS_COEFFICIENTS: [f64; 12] = [
    0.9999999999937299,
    0.08333333509814923,
    0.018749918084562146,
    0.005581839232417189,
    0.0018851021589862157,
    0.0007739976745074533,
    1.5944326837616628e-05,
    0.0006725494725168935,
    -0.0007644661450349894,
    0.0007559640267652928,
    -0.00038380937653847947,
    0.00010035998416548616,
];

/// `scale` times the polynomial [`ACOS_COEFFICIENTS`] at u, by Estrin's scheme, which the compiler vectorises.
#[inline(always)]
fn acos_polynomial(scale: f64, u: f64) -> f64 {
    let c = |k: usize| scale * ACOS_COEFFICIENTS[k];
    let u2 = u * u;
    let u4 = u2 * u2;
    let four = |k: usize| (c(k) + c(k + 1) * u) + (c(k + 2) + c(k + 3) * u) * u2;
    four(0) + (four(4) + four(8) * u4) * u4
}

/// acos(1 − u) for u in [0, 1], to 1e-10.
#[inline(always)]
pub fn acos_of_one_minus(u: f64) -> f64 {
    (2.0 * u).sqrt() * acos_polynomial(1.0, u)
}

/// The fraction of a circle that lies beyond a line `depth` from its centre.
#[inline(always)]
pub(crate) fn fraction_beyond(depth: f64, radius: f64, inverse_radius: f64) -> f64 {
    let u = positive_part((radius - depth) * inverse_radius);
    u.sqrt() * acos_polynomial(SQRT_2 / PI, u)
}

/// The fraction of a circle within two sides at a right angle, from the sum of the fractions beyond them.
#[inline(always)]
pub(crate) fn fraction_within_corner(beyond: f64) -> f64 {
    // The two arcs overlap once the corner is inside the circle.
    1.0 - 0.5 * (beyond + fast_min(beyond, 0.5))
}

impl Region {
    /// Whether it is a rectangle whose opposite sides no circle of radius `reach` can both cross.
    pub(crate) fn is_wide_rectangle(&self, reach: f64) -> bool {
        self.shape == Shape::Rectangle && 2.0 * reach <= self.bounds.width().min(self.bounds.height())
    }

    /// Writes the fraction of each circle that lies in the region.
    ///
    /// There are at most [`BATCH`] circles, whose centres lie in the region and in `centre_bounds`. The fraction is
    /// arbitrary for a circle whose radius exceeds `reach`.
    pub(crate) fn circle_fractions(
        &self,
        circles: Circles,
        centre_bounds: Rectangle,
        reach: f64,
        fractions: &mut [f64],
    ) {
        let bounds = self.bounds;
        let reached = centre_bounds.grown(reach);
        if self.is_wide_rectangle(reach) {
            let may_cross_x = reached.x0 <= bounds.x0 || reached.x1 >= bounds.x1;
            let may_cross_y = reached.y0 <= bounds.y0 || reached.y1 >= bounds.y1;
            return match (may_cross_x, may_cross_y) {
                (true, true) => small_circle_fractions::<true, true>(bounds, circles, fractions),
                (true, false) => small_circle_fractions::<true, false>(bounds, circles, fractions),
                (false, true) => small_circle_fractions::<false, true>(bounds, circles, fractions),
                (false, false) => fractions.fill(1.0),
            };
        }
        if let Some(pieces) = self.pieces() {
            fractions.fill(0.0);
            for piece in pieces.iter().filter(|piece| piece.meets(&reached)) {
                add_fractions_in_piece(piece, &reached, circles, fractions);
            }
            return;
        }
        let mut cuts = Vec::new();
        for (k, fraction) in fractions.iter_mut().enumerate() {
            let centre = [circles.x[k], circles.y[k]];
            let radius = circles.radius[k];
            *fraction = match self.shape {
                _ if radius > reach => 1.0,
                Shape::Disc { centre: disc_centre, radius: disc_radius } => {
                    half_angle_in_disc(disc_radius, squared_distance(centre, disc_centre).sqrt(), radius) / PI
                }
                _ => {
                    let mut angle = 0.0;
                    self.for_each_arc(centre, radius, 0.0, &mut cuts, |arc| angle += arc.to - arc.from);
                    angle / TAU
                }
            };
        }
    }

    /// Visits in order the arcs of a circle that lie inside, as angles in [0, 2π] counted from `start`.
    /// The centre is inside, and `cuts` is scratch space.
    pub(crate) fn for_each_arc(
        &self,
        centre: Point,
        radius: f64,
        start: f64,
        cuts: &mut Vec<f64>,
        mut visit: impl FnMut(Arc),
    ) {
        cuts.clear();
        let mut cut = |angle: f64| cuts.push((angle - start).rem_euclid(TAU));
        match &self.shape {
            Shape::Rectangle => {
                let corners = self.bounds.corners();
                for k in 0..4 {
                    for_each_crossing(&Edge::new(corners[k], corners[(k + 1) % 4]), centre, radius, &mut cut);
                }
            }
            Shape::Disc { centre: disc_centre, radius: disc_radius } => {
                let half = half_angle_in_disc(*disc_radius, squared_distance(centre, *disc_centre).sqrt(), radius);
                if half < PI {
                    let inwards = atan2(disc_centre[1] - centre[1], disc_centre[0] - centre[0]);
                    [inwards - half, inwards + half].into_iter().for_each(cut);
                }
            }
            Shape::Rectangles { boundary, .. } | Shape::Polygon(boundary) | Shape::Rings(boundary) => {
                let near = boundary.near_circle(centre, radius);
                near.for_each(|edge| for_each_crossing(edge, centre, radius, &mut cut));
            }
        }
        if cuts.is_empty() && self.contains([centre[0] + radius, centre[1]]) {
            return visit(Arc { from: 0.0, to: TAU });
        }
        cuts.extend([0.0, TAU]);
        cuts.sort_unstable_by(f64::total_cmp);
        for &[from, to] in cuts.array_windows() {
            let (sin, cos) = sin_cos(start + 0.5 * (from + to));
            if from < to && self.contains([centre[0] + radius * cos, centre[1] + radius * sin]) {
                visit(Arc { from, to });
            }
        }
    }
}

/// The fractions inside `bounds` of circles too small to cross opposite sides of it.
/// `CROSS_X` and `CROSS_Y` say whether any circle may leave it along that axis.
fn small_circle_fractions<const CROSS_X: bool, const CROSS_Y: bool>(
    bounds: Rectangle,
    circles: Circles,
    fractions: &mut [f64],
) {
    let Circles { x, y, radius } = circles;
    vectorized(
        #[inline(always)]
        || {
            let Rectangle { x0, x1, y0, y1 } = bounds;
            for (((fraction, x), y), radius) in fractions.iter_mut().zip(x).zip(y).zip(radius) {
                let inverse_radius = 1.0 / radius;
                let depth_x = fast_min(x - x0, x1 - x);
                let depth_y = fast_min(y - y0, y1 - y);
                let beyond_x = if CROSS_X { fraction_beyond(depth_x, *radius, inverse_radius) } else { 0.0 };
                let beyond_y = if CROSS_Y { fraction_beyond(depth_y, *radius, inverse_radius) } else { 0.0 };
                *fraction = fraction_within_corner(beyond_x + beyond_y);
            }
        },
    );
}

/// max(a, 0), which is 0 for NaN too.
#[inline(always)]
fn positive_part(a: f64) -> f64 {
    fast_max(a, 0.0)
}

/// One side of a rectangle, as a batch of circles sees it.
struct Side<'a> {
    /// The coordinate of each circle's centre on the axis that the side crosses.
    centres: &'a [f64],
    /// The side's own coordinate on that axis.
    position: f64,
    /// 1 if the outside lies towards higher coordinates, and −1 otherwise.
    outwards: f64,
    is_reached: bool,
}

/// Adds the fraction of each circle that lies in `piece`. All the circles lie within `reached`.
///
/// The piece is a signed sum of the four rectangles that stretch from a circle's centre to its corners.
fn add_fractions_in_piece(piece: &Rectangle, reached: &Rectangle, circles: Circles, fractions: &mut [f64]) {
    let n = fractions.len();
    let x = &circles.x[..n];
    let y = &circles.y[..n];
    let radius = &circles.radius[..n];
    let sides = [
        Side { centres: x, position: piece.x0, outwards: -1.0, is_reached: piece.x0 >= reached.x0 },
        Side { centres: x, position: piece.x1, outwards: 1.0, is_reached: piece.x1 <= reached.x1 },
        Side { centres: y, position: piece.y0, outwards: -1.0, is_reached: piece.y0 >= reached.y0 },
        Side { centres: y, position: piece.y1, outwards: 1.0, is_reached: piece.y1 <= reached.y1 },
    ];
    if sides.iter().all(|side| !side.is_reached) {
        return fractions.fill(1.0);
    }

    vectorized(
        #[inline(always)]
        || {
            // Half the angle of the arc beyond each side, with a minus sign if the centre is beyond it too.
            let mut beyond = [[0.0; BATCH]; 4];
            for (angles, Side { centres, position, outwards, is_reached }) in beyond.iter_mut().zip(sides) {
                if is_reached {
                    for ((angle, centre), radius) in angles.iter_mut().zip(centres).zip(radius) {
                        let depth = (position - centre) * outwards + 0.0;
                        *angle = acos_of_one_minus(positive_part((radius - depth.abs()) / radius)).copysign(depth);
                    }
                }
            }
            let quadrant = |a: f64, b: f64| positive_part(FRAC_PI_2 - a.abs() - b.abs()).copysign(a * b);
            let [left, right, down, up] = &beyond;
            for (fraction, (((&left, &right), &down), &up)) in
                fractions.iter_mut().zip(left.iter().zip(right).zip(down).zip(up))
            {
                let angle = (quadrant(left, down) + quadrant(left, up)) + (quadrant(right, down) + quadrant(right, up));
                *fraction += angle * (1.0 / TAU);
            }
        },
    );
}

/// Half the angle of a circle's arc that lies inside a disc. `offset` is the distance between their centres.
fn half_angle_in_disc(disc_radius: f64, offset: f64, radius: f64) -> f64 {
    if offset + radius <= disc_radius || radius == 0.0 {
        return PI;
    }
    acos(((offset * offset + radius * radius - disc_radius * disc_radius) / (2.0 * offset * radius)).clamp(-1.0, 1.0))
}

/// Visits the directions in which a circle meets `edge`. A spurious one does no harm, so the edge is slightly
/// lengthened.
fn for_each_crossing(edge: &Edge, centre: Point, radius: f64, mut visit: impl FnMut(f64)) {
    let ex = edge.to[0] - edge.from[0];
    let ey = edge.to[1] - edge.from[1];
    let px = edge.from[0] - centre[0];
    let py = edge.from[1] - centre[1];
    let squared_length = ex * ex + ey * ey;
    let cross = px * ey - py * ex;
    let discriminant = radius * radius * squared_length - cross * cross;
    if discriminant >= 0.0 {
        for sign in [-1.0, 1.0] {
            let along = (sign * discriminant.sqrt() - px * ex - py * ey) / squared_length;
            if (-1e-6..=1.0 + 1e-6).contains(&along) {
                visit(atan2(py + along * ey, px + along * ex));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;

    use super::super::tests::examples;
    use super::*;

    #[test]
    fn the_arc_cosine_agrees_with_libm() {
        for u in (0..=1024).map(|k| f64::from(k) / 1024.0) {
            assert!((acos_of_one_minus(u) - acos(1.0 - u)).abs() < 1e-10, "{u}");
        }
    }

    #[test]
    fn fractions_agree_with_arcs_and_with_points_on_the_circle() {
        let mut rng = Rng::from_seed(3);
        for region in examples() {
            let quadrat_core::Mark::Outlines(loops) = region.outline() else { unreachable!() };
            for case in 0..60 {
                let [x, y] =
                    loops[0].get(case).filter(|_| case < 4).copied().unwrap_or_else(|| region.sample(&mut rng));
                let radius = 4.0 * rng.uniform();
                let mut fraction = [0.0];
                let mut angle = 0.0;
                let circle = Circles { x: &[x], y: &[y], radius: &[radius] };
                region.circle_fractions(circle, Rectangle::around([[x, y]]), radius, &mut fraction);
                region.for_each_arc([x, y], radius, 1.0, &mut Vec::new(), |arc| angle += arc.to - arc.from);
                let directions = (0..4000).map(|k| sin_cos(TAU * (f64::from(k) + 0.5) / 4000.0));
                let inside = directions.filter(|(sin, cos)| region.contains([x + radius * cos, y + radius * sin]));
                assert!((fraction[0] - angle / TAU).abs() < 1e-9);
                assert!((fraction[0] - inside.count() as f64 / 4000.0).abs() < 2e-3);
            }
        }
    }
}
