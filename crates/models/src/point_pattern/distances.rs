//! How far apart the points that an estimator compares may be: the usual distance, and the limit on the work.

use std::f64::consts::PI;

use quadrat_core::{Data, Fit, Number, Range, Status};
use quadrat_spatial::{Neighbours, Region};

use super::pattern::points;

/// The lengths that settings may have. Their squares, and the ratios of those, stay finite.
pub const LENGTH: Range = Range::between(1e-30, 1e30);
/// About a minute's work.
const MAX_PAIRS: usize = 10_000_000_000;

/// The default longest distance: a quarter of the shorter side, or less if a point would have over 1,000 neighbours.
pub fn usual_distance(region: &Region, point_count: usize) -> f64 {
    let quarter = 0.25 * region.bounds().width().min(region.bounds().height());
    quarter.min((1000.0 * region.area() / (PI * point_count as f64)).sqrt())
}

/// `count` evenly spaced distances above 0, up to `last`.
pub fn distances_to(last: f64, count: u32) -> Vec<f64> {
    (1..=count).map(|step| last * f64::from(step) / f64::from(count)).collect()
}

/// A loose upper bound on the number of pairs within `reach`, which needs no sorting.
///
/// Such a pair lies in the same or adjoining cells of side `reach`, and two cells with a and b points have
/// ab ≤ (a² + b²)/2 pairs. The cells are folded on to a grid of 256 × 256, which can only raise the bound.
fn loose_pair_count_bound(data: &Data, reach: f64) -> usize {
    let mut counts = vec![0usize; 1 << 16];
    for point in points(data) {
        let [column, row] = point.map(|coordinate| usize::from((coordinate / reach) as i64 as u8));
        counts[row << 8 | column] += 1;
    }
    counts.iter().map(|count| count * count).sum::<usize>() * 9 / 2
}

/// Refuses data with no pair at all, or with too many within `reach` to visit.
pub fn check_pairs(data: &Data, reach: f64) -> Result<(), Fit> {
    let n = data.rows();
    if n < 2 {
        return Err(Fit::failed(Status::NoEstimate, "there are fewer than two points"));
    }
    // Each bound is tighter and dearer than the one before it.
    if n * n / 2 > MAX_PAIRS
        && loose_pair_count_bound(data, reach) > MAX_PAIRS
        && Neighbours::new(data.numbers("x"), data.numbers("y"), reach).pair_count_bound(reach) > MAX_PAIRS
    {
        let message = format!("about {MAX_PAIRS:e} pairs or more lie within {}: use a shorter distance", Number(reach));
        return Err(Fit::failed(Status::Error, message));
    }
    Ok(())
}
