//! A data set as a list of points.

use quadrat_core::{ColumnInfo, ColumnKind, Data, Kind, ModelInfo, Range, Setting};
use quadrat_spatial::{Point, Rectangle};

use super::distances::LENGTH;

/// `info`, with the window, the data format and the statistic that all models of one pattern have.
pub fn described(info: ModelInfo) -> ModelInfo {
    info.window(Setting::number("side", LENGTH, "the side of the square within which points are seen"))
        .columns(["x", "y"].map(|name| ColumnInfo::new(name, ColumnKind::Number)))
        .statistics(["points"])
}

pub fn max_points_setting() -> Setting {
    let point_count = Kind::Integer(Range::between(1.0, 1e8));
    Setting::new("max_points", point_count, "the most points to expect before thinning").default(1e7).limit()
}

pub fn points(data: &Data) -> impl Iterator<Item = Point> + Clone {
    data.numbers("x").iter().zip(data.numbers("y")).map(|(&x, &y)| [x, y])
}

pub fn data_of(points: impl IntoIterator<Item = Point>) -> Data {
    let (x, y) = points.into_iter().map(|[x, y]| (x, y)).unzip();
    Data::new().with_numbers("x", x).with_numbers("y", y)
}

/// The minimum and the maximum.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// `data` with its rows in the order of [`sorted`].
pub fn arranged(data: &Data) -> Data {
    data_of(sorted(points(data).collect()))
}

/// The points in order of y, and then of x. That order hides which points are siblings, and keeps neighbours close in
/// memory.
pub fn sorted(points: Vec<Point>) -> Vec<Point> {
    // A bucket sort into horizontal strips of about 128 points makes the time linear in their number.
    let bounds = Rectangle::around(points.iter().copied());
    let last_strip = points.len() / 128;
    let strips_per_unit = last_strip as f64 / bounds.height();
    let strip_of = |&[_, y]: &Point| (((y - bounds.y0) * strips_per_unit) as usize).min(last_strip);
    // `cursors[k]` is where the next point of strip k goes. It starts at the strip's start, and finishes at its end.
    let mut cursors = vec![0; last_strip + 2];
    for point in &points {
        cursors[strip_of(point) + 1] += 1;
    }
    for strip in 0..=last_strip {
        cursors[strip + 1] += cursors[strip];
    }
    let mut sorted = vec![[0.0; 2]; points.len()];
    for point in points {
        let cursor = &mut cursors[strip_of(&point)];
        sorted[*cursor] = point;
        *cursor += 1;
    }
    let mut start = 0;
    for end in cursors {
        sorted[start..end].sort_unstable_by(|a, b| a[1].total_cmp(&b[1]).then_with(|| a[0].total_cmp(&b[0])));
        start = end;
    }
    sorted
}
