//! The piece of the plane that a pattern lives in.

mod arcs;
mod boundary;
mod crossings;
mod disc;
mod edge_tree;
mod read;
mod rectangle;
mod rings;
mod shift;
#[cfg(test)]
pub(crate) mod tests;

use std::f64::consts::{PI, TAU};

pub use arcs::acos_of_one_minus;
pub(crate) use arcs::{Arc, BATCH, Circles, fraction_beyond, fraction_within_corner};

use boundary::{Boundary, Edge};
use quadrat_core::{Mark, Rng};
use quadrat_numeric::math::{sin_cos, square};
pub use rectangle::Rectangle;
pub use rings::{Ring, unite};
pub(crate) use shift::SetCovariance;

use crate::Point;

const MAX_RECTANGLES: usize = 1000;
const MAX_PIECES: usize = 1000;
const MAX_CORNERS: usize = 10_000;
/// A polygon is sampled by rejection from its bounds, so it must fill this fraction of them.
const MIN_FILL: f64 = 1e-3;

/// A closed, bounded set with an area: a rectangle, a union of rectangles, a disc, or polygons with holes.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    shape: Shape,
    bounds: Rectangle,
    area: f64,
}

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Rectangle,
    Rectangles {
        /// Rectangles that do not overlap.
        pieces: Vec<Rectangle>,
        /// The total area of the pieces up to and including each.
        cumulative_areas: Vec<f64>,
        boundary: Boundary,
    },
    Disc {
        centre: Point,
        radius: f64,
    },
    Polygon(Boundary),
    /// Polygons with holes, whose edges come ring after ring.
    Rings(Boundary),
}

impl From<Rectangle> for Region {
    fn from(bounds: Rectangle) -> Self {
        Self { shape: Shape::Rectangle, bounds, area: bounds.area() }
    }
}

impl Region {
    /// The rectangle `[x0, x1] × [y0, y1]`.
    pub fn rectangle(x0: f64, x1: f64, y0: f64, y1: f64) -> Self {
        Rectangle::new(x0, x1, y0, y1).into()
    }

    pub fn disc(centre: Point, radius: f64) -> Self {
        let bounds = Rectangle::around([centre]).grown(radius);
        Self { shape: Shape::Disc { centre, radius }, bounds, area: PI * radius * radius }
    }

    /// The union of `rectangles`, which may touch or overlap.
    pub fn rectangles(rectangles: &[Rectangle]) -> Result<Self, String> {
        if !(1..=MAX_RECTANGLES).contains(&rectangles.len()) {
            return Err(format!("a region takes 1 to {MAX_RECTANGLES} rectangles, not {}", rectangles.len()));
        }
        let (pieces, edges) = rectangle::union(rectangles);
        match pieces[..] {
            [] => return Err("the region has no area".to_owned()),
            [only] => return Self::from(only).checked(),
            _ if pieces.len() > MAX_PIECES => {
                return Err(format!("the rectangles cut each other into more than {MAX_PIECES} pieces"));
            }
            _ => {}
        }
        let mut area = 0.0;
        let mut cumulative_areas = Vec::new();
        for piece in &pieces {
            area += piece.area();
            cumulative_areas.push(area);
        }
        let boundary = Boundary::new(edges);
        Self { bounds: boundary.bounds, area, shape: Shape::Rectangles { pieces, cumulative_areas, boundary } }
            .checked()
    }

    /// The polygon with these corners, in either direction. The first may be repeated at the end.
    pub fn polygon(corners: &[Point]) -> Result<Self, String> {
        let mut edges: Vec<_> = rings::edges_of(corners).collect();
        if !(3..=MAX_CORNERS).contains(&edges.len()) {
            return Err(format!("a polygon takes 3 to {MAX_CORNERS} distinct corners, not {}", edges.len()));
        }
        if let Some([a, b]) = crossing_edges(&edges) {
            return Err(format!("the polygon's edges that start at {:?} and {:?} cross or touch", a.from, b.from));
        }
        let signed_area = rings::signed_area(corners);
        if signed_area < 0.0 {
            edges = edges.iter().rev().map(|edge| Edge::new(edge.to, edge.from)).collect();
        }
        let boundary = Boundary::new(edges);
        Self { bounds: boundary.bounds, area: signed_area.abs(), shape: Shape::Polygon(boundary) }.checked_fill()
    }

    /// The polygons with holes whose curves [`unite`] has returned.
    pub fn rings(curves: &[Vec<Point>]) -> Result<Self, String> {
        let boundary = Boundary::new(curves.iter().flat_map(|corners| rings::edges_of(corners)).collect());
        if curves == [boundary.bounds.corners()] {
            return Self::from(boundary.bounds).checked();
        }
        let area = curves.iter().map(|corners| rings::signed_area(corners)).sum();
        Self { bounds: boundary.bounds, area, shape: Shape::Rings(boundary) }.checked_fill()
    }

    /// As `checked`, for a region that is sampled by rejection.
    fn checked_fill(self) -> Result<Self, String> {
        if self.area < MIN_FILL * self.bounds.area() {
            let percent = 100.0 * MIN_FILL;
            let advice = "rotate it, or leave out parts that lie far off";
            return Err(format!("the polygon fills less than {percent} % of the rectangle around it: {advice}"));
        }
        self.checked()
    }

    /// Refuses sizes whose squares would overflow or vanish.
    fn checked(self) -> Result<Self, String> {
        let fits = |length: f64| (1e-30..=1e30).contains(&length);
        if !(fits(self.bounds.width()) && fits(self.bounds.height()) && self.area > 0.0) {
            return Err("a region needs an area, and a width and height between 1e-30 and 1e30".to_owned());
        }
        Ok(self)
    }

    #[inline]
    pub fn area(&self) -> f64 {
        self.area
    }

    /// The smallest rectangle that holds it.
    #[inline]
    pub fn bounds(&self) -> Rectangle {
        self.bounds
    }

    /// Rectangles that do not overlap and make up the region; `None` for a disc or a polygon.
    pub fn pieces(&self) -> Option<&[Rectangle]> {
        match &self.shape {
            Shape::Rectangle => Some(std::slice::from_ref(&self.bounds)),
            Shape::Rectangles { pieces, .. } => Some(pieces),
            _ => None,
        }
    }

    /// The centre and radius, if it is a disc.
    pub fn as_disc(&self) -> Option<(Point, f64)> {
        if let Shape::Disc { centre, radius } = self.shape { Some((centre, radius)) } else { None }
    }

    /// Whether `point` is inside or on the boundary.
    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        match &self.shape {
            Shape::Rectangle => self.bounds.contains(point),
            Shape::Disc { centre, radius } => {
                squared_distance(point, *centre) <= square(radius + self.bounds.rounding_tolerance())
            }
            Shape::Rectangles { boundary, .. } | Shape::Polygon(boundary) | Shape::Rings(boundary) => {
                boundary.contains(point, self.bounds.rounding_tolerance())
            }
        }
    }

    /// The distance to the boundary, from inside or outside.
    #[inline]
    pub fn boundary_distance(&self, point: Point) -> f64 {
        match &self.shape {
            Shape::Rectangle => {
                let Rectangle { x0, x1, y0, y1 } = self.bounds;
                let [x, y] = point;
                let depth = (x - x0).min(x1 - x).min(y - y0).min(y1 - y);
                if depth >= 0.0 { depth } else { self.bounds.distance(point) }
            }
            Shape::Disc { centre, radius } => (radius - squared_distance(point, *centre).sqrt()).abs(),
            Shape::Rectangles { boundary, .. } | Shape::Polygon(boundary) | Shape::Rings(boundary) => {
                boundary.distance(point)
            }
        }
    }

    /// A uniform point.
    #[inline]
    pub fn sample(&self, rng: &mut Rng) -> Point {
        match &self.shape {
            Shape::Rectangle => self.bounds.sample(rng),
            Shape::Rectangles { pieces, cumulative_areas, .. } => {
                let target = rng.uniform() * self.area;
                pieces[cumulative_areas.partition_point(|&area| area < target)].sample(rng)
            }
            Shape::Disc { .. } | Shape::Polygon(_) | Shape::Rings(_) => loop {
                let point = self.bounds.sample(rng);
                if self.contains(point) {
                    break point;
                }
            },
        }
    }

    /// The area of the region within `cell`.
    pub fn overlap(&self, cell: &Rectangle) -> f64 {
        match &self.shape {
            Shape::Rectangle => self.bounds.overlap(cell),
            Shape::Rectangles { pieces, .. } => pieces.iter().map(|piece| piece.overlap(cell)).sum(),
            Shape::Disc { centre, radius } => disc::overlap(*centre, *radius, cell),
            Shape::Polygon(boundary) | Shape::Rings(boundary) => boundary.overlap(cell),
        }
    }

    /// Its boundary, for a map.
    pub fn outline(&self) -> Mark {
        Mark::Outlines(match &self.shape {
            Shape::Rectangle => vec![self.bounds.corners().to_vec()],
            Shape::Disc { centre: [x, y], radius } => {
                let directions = (0..180).map(|step| sin_cos(TAU * f64::from(step) / 180.0));
                vec![directions.map(|(sin, cos)| [x + radius * cos, y + radius * sin]).collect()]
            }
            Shape::Rectangles { boundary, .. } | Shape::Polygon(boundary) | Shape::Rings(boundary) => boundary.loops(),
        })
    }
}

#[inline]
fn squared_distance(a: Point, b: Point) -> f64 {
    square(a[0] - b[0]) + square(a[1] - b[1])
}

/// Two edges of a closed chain that meet though they are not neighbours, if there are any.
fn crossing_edges(edges: &[Edge]) -> Option<[Edge; 2]> {
    let bounds: Vec<Rectangle> = edges.iter().map(Edge::bounds).collect();
    let mut left_to_right: Vec<usize> = (0..edges.len()).collect();
    left_to_right.sort_by(|&i, &j| bounds[i].x0.total_cmp(&bounds[j].x0));
    for (rank, &i) in left_to_right.iter().enumerate() {
        for &j in left_to_right[rank + 1..].iter().take_while(|&&j| bounds[j].x0 <= bounds[i].x1) {
            let are_neighbours = [1, edges.len() - 1].contains(&i.abs_diff(j));
            if !are_neighbours && edges[i].meets(&edges[j]) {
                return Some([edges[i.min(j)], edges[i.max(j)]]);
            }
        }
    }
    None
}
