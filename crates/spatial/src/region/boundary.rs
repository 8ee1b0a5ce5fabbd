//! A boundary of straight edges, indexed by horizontal bands and by a tree of boxes.

use std::collections::BTreeMap;

use quadrat_numeric::math::square;

use super::Rectangle;
use super::edge_tree::EdgeTree;
use crate::Point;
use crate::compare::fast_max;

/// A piece of boundary with the inside on its left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Edge {
    pub from: Point,
    pub to: Point,
}

impl Edge {
    pub fn new(from: Point, to: Point) -> Self {
        Self { from, to }
    }

    pub fn bounds(&self) -> Rectangle {
        Rectangle::around([self.from, self.to])
    }

    #[inline]
    pub fn shifted(&self, [dx, dy]: Point) -> Self {
        Self::new([self.from[0] + dx, self.from[1] + dy], [self.to[0] + dx, self.to[1] + dy])
    }

    /// Twice the area of the triangle with this edge and a point: positive if the point is on the left.
    #[inline]
    pub fn side(&self, [x, y]: Point) -> f64 {
        (self.to[0] - self.from[0]) * (y - self.from[1]) - (self.to[1] - self.from[1]) * (x - self.from[0])
    }

    /// How far along it the foot of a point lies: 0 at its start, and 1 at its end.
    #[inline]
    pub fn along(&self, point: Point) -> f64 {
        let ex = self.to[0] - self.from[0];
        let ey = self.to[1] - self.from[1];
        ((point[0] - self.from[0]) * ex + (point[1] - self.from[1]) * ey) / (ex * ex + ey * ey)
    }

    #[inline]
    pub fn squared_distance(&self, point: Point) -> f64 {
        let along = self.along(point).clamp(0.0, 1.0);
        let [dx, dy] = [0, 1].map(|axis| (point[axis] - self.from[axis]) - along * (self.to[axis] - self.from[axis]));
        dx * dx + dy * dy
    }

    /// Whether it has a point in common with `other`.
    pub fn meets(&self, other: &Self) -> bool {
        let straddles = |a: &Self, b: &Self| a.side(b.from) * a.side(b.to) <= 0.0;
        self.bounds().meets(&other.bounds()) && straddles(self, other) && straddles(other, self)
    }

    /// Where it crosses the line through `other`.
    #[inline]
    pub fn intersection(&self, other: &Self) -> Point {
        let along = other.side(self.from) / (other.side(self.from) - other.side(self.to));
        [0, 1].map(|axis| self.from[axis] + along * (self.to[axis] - self.from[axis]))
    }

    /// Whether a ray from `point` to the right crosses it.
    #[inline]
    fn crosses_ray(&self, point: Point) -> bool {
        let rises = self.to[1] > point[1];
        (self.from[1] > point[1]) != rises && (self.side(point) > 0.0) == rises
    }

    /// Its height at `x`. The edge must not be vertical.
    #[inline]
    pub fn height_at(&self, x: f64) -> f64 {
        self.from[1] + (x - self.from[0]) * (self.to[1] - self.from[1]) / (self.to[0] - self.from[0])
    }

    /// The area of `cell` below the edge: positive if the inside is below it, else negative.
    fn area_below(&self, cell: &Rectangle) -> f64 {
        let span = self.bounds();
        let left = span.x0.max(cell.x0);
        let right = span.x1.min(cell.x1);
        if left >= right {
            return 0.0;
        }
        let y_left = self.height_at(left);
        let y_right = self.height_at(right);
        let mean_height = if y_left.min(y_right) >= cell.y1 {
            cell.height()
        } else {
            mean_positive_part(y_left - cell.y0, y_right - cell.y0)
                - mean_positive_part(y_left - cell.y1, y_right - cell.y1)
        };
        (right - left) * mean_height * (self.from[0] - self.to[0]).signum()
    }
}

/// The mean of max(0, ·) along a straight line from `a` to `b`.
#[inline]
pub(super) fn mean_positive_part(a: f64, b: f64) -> f64 {
    let low = a.min(b);
    let high = a.max(b);
    if low >= 0.0 {
        0.5 * (low + high)
    } else if high <= 0.0 {
        0.0
    } else {
        0.5 * high * high / (high - low)
    }
}

/// The closed curves around a region.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Boundary {
    pub edges: Vec<Edge>,
    pub bounds: Rectangle,
    pub tree: EdgeTree,
    /// For each band of equal height, the edges that enter it.
    bands: Vec<Vec<u32>>,
}

impl Boundary {
    pub fn new(edges: Vec<Edge>) -> Self {
        let bounds = Rectangle::around(edges.iter().map(|edge| edge.from));
        let bands = vec![Vec::new(); (edges.len() / 8).clamp(1, 256)];
        let mut boundary = Self { tree: EdgeTree::new(&edges), bands, edges, bounds };
        for index in 0..boundary.edges.len() {
            let span = boundary.edges[index].bounds();
            for band in boundary.band(span.y0)..=boundary.band(span.y1) {
                boundary.bands[band].push(index as u32);
            }
        }
        boundary
    }

    /// The band that holds `y`, or the nearest one.
    #[inline]
    fn band(&self, y: f64) -> usize {
        (((y - self.bounds.y0) / self.bounds.height() * self.bands.len() as f64) as usize).min(self.bands.len() - 1)
    }

    #[inline]
    fn in_band(&self, band: usize) -> impl Iterator<Item = &Edge> {
        self.bands[band].iter().map(|&index| &self.edges[index as usize])
    }

    /// In their order, the edges all of whose boxes in the tree pass `may_hold`.
    #[inline]
    fn search(&self, may_hold: impl FnMut(&Rectangle) -> bool) -> impl Iterator<Item = &Edge> {
        self.tree.search(may_hold).map(|index| &self.edges[index])
    }

    /// The edges that a circle may cross.
    #[inline]
    pub fn near_circle(&self, [x, y]: Point, radius: f64) -> impl Iterator<Item = &Edge> {
        let squared_radius = radius * radius;
        let may_cross = move |bounds: &Rectangle| {
            let nearest = [fast_max(bounds.x0 - x, x - bounds.x1), fast_max(bounds.y0 - y, y - bounds.y1)];
            let farthest = [fast_max(x - bounds.x0, bounds.x1 - x), fast_max(y - bounds.y0, bounds.y1 - y)];
            let squared_length = |[dx, dy]: Point| square(fast_max(dx, 0.0)) + square(fast_max(dy, 0.0));
            squared_length(nearest) <= squared_radius * (1.0 + 1e-9)
                && squared_length(farthest) >= squared_radius * (1.0 - 1e-9)
        };
        let area = Rectangle::around([[x, y]]).grown(radius);
        self.search(may_cross).filter(move |edge| edge.bounds().meets(&area))
    }

    /// How often the boundary goes anticlockwise round `point`, not counting the edge with the index `ignored`.
    pub fn winding(&self, point: Point, ignored: Option<usize>) -> i32 {
        let indices = self.bands[self.band(point[1])].iter().map(|&index| index as usize);
        let edges = indices.filter(|&index| Some(index) != ignored).map(|index| &self.edges[index]);
        edges.filter(|edge| edge.crosses_ray(point)).map(|edge| if edge.to[1] > point[1] { 1 } else { -1 }).sum()
    }

    /// Whether `point` is inside, or within `tolerance` of an edge.
    pub fn contains(&self, point: Point, tolerance: f64) -> bool {
        // A point is inside if a ray from it to the right crosses the boundary an odd number of times.
        let band = self.band(point[1]);
        self.bounds.contains(point)
            && (self.in_band(band).filter(|edge| edge.crosses_ray(point)).count() % 2 == 1
                || self.in_band(band).any(|edge| edge.squared_distance(point) <= tolerance * tolerance))
    }

    /// The distance from `point` to the nearest edge. Bands are searched outwards until none can hold a nearer one.
    pub fn distance(&self, point: Point) -> f64 {
        let nearest_in =
            |band| self.in_band(band).fold(f64::INFINITY, |best, edge| best.min(edge.squared_distance(point)));
        let own_band = self.band(point[1]);
        let band_height = self.bounds.height() / self.bands.len() as f64;
        let mut best_squared = nearest_in(own_band);
        for step in 1..self.bands.len() {
            let gap = (step - 1) as f64 * band_height;
            if gap * gap > best_squared {
                break;
            }
            if step <= own_band {
                best_squared = best_squared.min(nearest_in(own_band - step));
            }
            if own_band + step < self.bands.len() {
                best_squared = best_squared.min(nearest_in(own_band + step));
            }
        }
        best_squared.sqrt()
    }

    /// The area of the inside within `cell`, by Green's theorem.
    pub fn overlap(&self, cell: &Rectangle) -> f64 {
        if !self.search(|bounds| bounds.meets(cell)).any(|edge| edge.bounds().meets(cell)) {
            return if self.contains(cell.centre(), 0.0) { cell.area() } else { 0.0 };
        }
        let in_column = self.search(|bounds| bounds.x0 <= cell.x1 && cell.x0 <= bounds.x1);
        let area: f64 = in_column.map(|edge| edge.area_below(cell)).sum();
        // Edges above a cell that lies outside cancel only up to rounding.
        if area < 1e-12 * cell.area().min(self.bounds.area()) { 0.0 } else { area.min(cell.area()) }
    }

    /// The edges joined into closed curves.
    pub fn loops(&self) -> Vec<Vec<Point>> {
        let key = |point: Point| point.map(f64::to_bits);
        let mut unused = BTreeMap::<_, Vec<Edge>>::new();
        for edge in &self.edges {
            unused.entry(key(edge.from)).or_default().push(*edge);
        }
        let follow = |start: &Edge| {
            let mut corners = Vec::new();
            let mut at = start.from;
            while let Some(edge) = unused.get_mut(&key(at)).and_then(Vec::pop) {
                corners.push(at);
                at = edge.to;
            }
            corners
        };
        self.edges.iter().map(follow).filter(|corners| !corners.is_empty()).collect()
    }
}
