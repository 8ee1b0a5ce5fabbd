//! Axis-parallel rectangles, and the pieces and boundary of their union.

use std::fmt;

use quadrat_core::{Number, Rng};

use super::boundary::Edge;
use crate::Point;

/// The closed rectangle `[x0, x1] × [y0, y1]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rectangle {
    pub x0: f64,
    pub x1: f64,
    pub y0: f64,
    pub y1: f64,
}

impl Rectangle {
    pub const fn new(x0: f64, x1: f64, y0: f64, y1: f64) -> Self {
        Self { x0, x1, y0, y1 }
    }

    /// The smallest rectangle that holds `points`.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let empty = Self::new(f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY, f64::NEG_INFINITY);
        points
            .into_iter()
            .fold(empty, |Self { x0, x1, y0, y1 }, [x, y]| Self::new(x0.min(x), x1.max(x), y0.min(y), y1.max(y)))
    }

    #[inline]
    pub fn width(&self) -> f64 {
        self.x1 - self.x0
    }

    #[inline]
    pub fn height(&self) -> f64 {
        self.y1 - self.y0
    }

    #[inline]
    pub fn area(&self) -> f64 {
        self.width() * self.height()
    }

    #[inline]
    pub fn centre(&self) -> Point {
        [0.5 * (self.x0 + self.x1), 0.5 * (self.y0 + self.y1)]
    }

    /// Its corners, anticlockwise.
    pub fn corners(&self) -> [Point; 4] {
        [[self.x0, self.y0], [self.x1, self.y0], [self.x1, self.y1], [self.x0, self.y1]]
    }

    #[inline]
    pub fn contains(&self, [x, y]: Point) -> bool {
        self.x0 <= x && x <= self.x1 && self.y0 <= y && y <= self.y1
    }

    /// With `margin` added on every side.
    #[inline]
    pub fn grown(&self, margin: f64) -> Self {
        Self::new(self.x0 - margin, self.x1 + margin, self.y0 - margin, self.y1 + margin)
    }

    /// Whether it has a point in common with `other`.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.x0 <= other.x1 && other.x0 <= self.x1 && self.y0 <= other.y1 && other.y0 <= self.y1
    }

    /// The area that it shares with `other`.
    #[inline]
    pub fn overlap(&self, other: &Self) -> f64 {
        let width = self.x1.min(other.x1) - self.x0.max(other.x0);
        let height = self.y1.min(other.y1) - self.y0.max(other.y0);
        width.max(0.0) * height.max(0.0)
    }

    /// The distance from a point to the rectangle; 0 inside.
    #[inline]
    pub fn distance(&self, [x, y]: Point) -> f64 {
        let dx = (self.x0 - x).max(x - self.x1).max(0.0);
        let dy = (self.y0 - y).max(y - self.y1).max(0.0);
        (dx * dx + dy * dy).sqrt()
    }

    /// Whether its coordinates could be longitude and latitude, in either order.
    pub fn fits_on_globe(&self) -> bool {
        let globes = [Self::new(-180.0, 360.0, -90.0, 90.0), Self::new(-90.0, 90.0, -180.0, 360.0)];
        globes.iter().any(|globe| self.corners().iter().all(|&corner| globe.contains(corner)))
    }

    /// How far rounding may put a point of a sloping or curved line within it off that line.
    #[inline]
    pub(super) fn rounding_tolerance(&self) -> f64 {
        8.0 * f64::EPSILON * self.x1.max(-self.x0).max(self.y1).max(-self.y0)
    }

    /// A uniform point.
    #[inline]
    pub fn sample(&self, rng: &mut Rng) -> Point {
        let x = (self.x0 + rng.uniform() * self.width()).min(self.x1);
        let y = (self.y0 + rng.uniform() * self.height()).min(self.y1);
        [x, y]
    }
}

/// As a manifest spells it.
impl fmt::Display for Rectangle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x0, x1, y0, y1] = [self.x0, self.x1, self.y0, self.y1].map(Number);
        write!(f, "[{x0}, {x1}, {y0}, {y1}]")
    }
}

/// The union of `rectangles`, as pieces that do not overlap and as boundary edges with the inside on their left.
pub(super) fn union(rectangles: &[Rectangle]) -> (Vec<Rectangle>, Vec<Edge>) {
    // The lines through all the rectangles' sides cut the plane into cells, each wholly inside the union or outside.
    let cuts = |ends: fn(&Rectangle) -> [f64; 2]| {
        let mut cuts: Vec<f64> = rectangles.iter().flat_map(ends).map(|end| end + 0.0).collect();
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        cuts
    };
    let xs = cuts(|r| [r.x0, r.x1]);
    let ys = cuts(|r| [r.y0, r.y1]);
    // `inside[i + 1][j + 1]` is the cell above and right of (xs[i], ys[j]); a rim of empty cells surrounds them.
    let mut inside = vec![vec![false; ys.len() + 1]; xs.len() + 1];
    let cell_after = |cuts: &[f64], at: f64| cuts.partition_point(|&cut| cut <= at);
    for r in rectangles {
        for column in &mut inside[cell_after(&xs, r.x0)..cell_after(&xs, r.x1)] {
            column[cell_after(&ys, r.y0)..cell_after(&ys, r.y1)].fill(true);
        }
    }
    let mut pieces = Vec::<Rectangle>::new();
    let mut edges = Vec::new();
    // The pieces that reach the current column's left side, from the bottom up.
    let mut open: Vec<usize> = Vec::new();
    for (i, &x) in xs.iter().enumerate() {
        let left = &inside[i];
        let right = &inside[i + 1];
        edges.extend(runs(&ys, |j| right[j] && !left[j]).map(|[low, high]| Edge::new([x, high], [x, low])));
        edges.extend(runs(&ys, |j| left[j] && !right[j]).map(|[low, high]| Edge::new([x, low], [x, high])));
        // A run of cells widens the open piece of the same height, or starts a new piece.
        let mut still_open = Vec::new();
        for [y0, y1] in runs(&ys, |j| right[j]) {
            let candidate = open.get(open.partition_point(|&piece| pieces[piece].y0 < y0)).copied();
            let piece =
                candidate.filter(|&piece| pieces[piece].y0 == y0 && pieces[piece].y1 == y1).unwrap_or_else(|| {
                    pieces.push(Rectangle::new(x, x, y0, y1));
                    pieces.len() - 1
                });
            pieces[piece].x1 = xs[i + 1];
            still_open.push(piece);
        }
        open = still_open;
    }
    for (j, &y) in ys.iter().enumerate() {
        let below = |i: usize| inside[i][j];
        let above = |i: usize| inside[i][j + 1];
        edges.extend(runs(&xs, |i| above(i) && !below(i)).map(|[low, high]| Edge::new([low, y], [high, y])));
        edges.extend(runs(&xs, |i| below(i) && !above(i)).map(|[low, high]| Edge::new([high, y], [low, y])));
    }
    (pieces, edges)
}

/// The longest intervals whose cells all satisfy `holds`. Cell `k` lies between `cuts[k - 1]` and `cuts[k]`.
fn runs(cuts: &[f64], holds: impl Fn(usize) -> bool) -> impl Iterator<Item = [f64; 2]> {
    let mut next = 1;
    std::iter::from_fn(move || {
        let start = (next..cuts.len()).find(|&cell| holds(cell))?;
        next = (start..cuts.len()).find(|&cell| !holds(cell)).unwrap_or(cuts.len());
        Some([cuts[start - 1], cuts[next - 1]])
    })
}
