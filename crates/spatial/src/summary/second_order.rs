//! K and the pair correlation, within one pattern or across two. Equations are those of Brix and Møller.

use std::f64::consts::{PI, TAU};

use fearless_simd::Level;
use quadrat_numeric::math::{sin_cos, square};

use super::bins::Bins;
use super::pairs::{WeightedPairs, for_each_batch};
use super::{Correction, Pattern, Precision, ripley};
use crate::Region;
use crate::region::BATCH;

/// The weighted distances in one bin, as moments about its upper knot.
struct BinMoments {
    knot: f64,
    weight: f64,
    first: f64,
    second: f64,
}

/// The pairs that a second-order function counts. Its values are NaN where an estimated intensity is 0.
#[derive(Clone, Copy, Debug)]
pub struct SecondOrder<'a> {
    region: &'a Region,
    correction: Correction,
    precision: Precision,
    from: Pattern<'a>,
    to: Option<Pattern<'a>>,
    /// The angles between which a pair's direction must lie; `None` for all directions.
    sector: Option<[f64; 2]>,
}

impl<'a> SecondOrder<'a> {
    /// The pairs within `pattern`.
    pub fn new(region: &'a Region, pattern: Pattern<'a>, correction: Correction) -> Self {
        Self { region, correction, precision: Precision::Double, from: pattern, to: None, sector: None }
    }

    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// The pairs from the first pattern to `other` instead. Ripley's circles are centred on the first.
    pub fn to(self, other: Pattern<'a>) -> Self {
        Self { to: Some(other), ..self }
    }

    /// Only the pairs whose line has a direction in `[from, to)`, in radians from the x axis and modulo π.
    /// Sectors that split a half turn add up to the whole.
    pub fn sector(self, from: f64, to: f64) -> Self {
        Self { sector: Some([from, to]).filter(|_| to - from < PI), ..self }
    }

    /// K at each distance: equation (14).
    pub fn k(&self, distances: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; distances.len() + 1];
        self.tally(distances, &mut sums, |sum, _, weight| *sum += weight);
        let divisor = self.divisor();
        let mut total = 0.0;
        let cumulate = |sum: &f64| {
            total += sum;
            total / divisor
        };
        sums[..distances.len()].iter().map(cumulate).collect()
    }

    /// Stoyan's half-width of the kernel, 0.15/√intensity, with the geometric mean of two patterns' mean intensities.
    pub fn half_width(&self) -> f64 {
        let counts = self.from.x.len().max(1) as f64 * self.to.unwrap_or(self.from).x.len().max(1) as f64;
        0.15 * (self.region.area() / counts.sqrt()).sqrt()
    }

    /// The pair correlation at each distance, by Epanechnikov's kernel on ±`half_width`: equation (15). NaN at 0.
    ///
    /// The kernel is a quadratic on its support. So the pairs are binned between the ends of all the supports, and
    /// three moments of each bin give the kernel sums exactly.
    pub fn pair_correlation(&self, distances: &[f64], half_width: f64) -> Vec<f64> {
        let mut knots: Vec<f64> = distances.iter().flat_map(|r| [r - half_width, r + half_width]).collect();
        knots.sort_by(f64::total_cmp);

        let empty_bin = |&knot: &f64| BinMoments { knot, weight: 0.0, first: 0.0, second: 0.0 };
        let mut bins: Vec<_> = knots.iter().chain([&0.0]).map(empty_bin).collect();
        self.tally(&knots, &mut bins, |bin, distance, weight| {
            let offset = distance - bin.knot;
            bin.weight += weight;
            bin.first += weight * offset;
            bin.second += weight * offset * offset;
        });
        let divisor = self.divisor();
        let smooth = |&r: &f64| {
            let start = knots.partition_point(|&knot| knot <= r - half_width);
            let end = knots.partition_point(|&knot| knot <= r + half_width);
            let kernel_sum = |bin: &BinMoments| {
                let shift = bin.knot - r;
                bin.weight - (bin.second + shift * (2.0 * bin.first + shift * bin.weight)) / square(half_width)
            };
            let density = bins[start..end].iter().map(kernel_sum).sum::<f64>().max(0.0) * 0.75 / half_width;
            if r > 0.0 { density / (TAU * r * divisor) } else { f64::NAN }
        };
        distances.iter().map(smooth).collect()
    }

    /// The region's area times the constant part of the product of a pair's intensities.
    fn divisor(&self) -> f64 {
        let region = self.region;
        let intensities = match self.to {
            None => self.from.constant_intensity_product(region, 2),
            Some(to) => self.from.constant_intensity_product(region, 1) * to.constant_intensity_product(region, 1),
        };
        region.area() * intensities
    }

    /// Adds each pair's distance and weight to the total of its bin among `knots`. There is one more total than knots,
    /// which takes the pairs beyond the last knot.
    fn tally<T>(&self, knots: &[f64], totals: &mut [T], add_to: impl Fn(&mut T, f64, f64) + Copy) {
        // A distance that rounds to the last knot may have a square beyond the knot's.
        let reach = knots.last().map_or(0.0, |last| last * (1.0 + 4.0 * f64::EPSILON));
        let bins = Bins::new(knots);
        let mut found = [0; BATCH];
        let mut add = move |distance: &[f64], weight: &[f64]| {
            // All the bins are found first, so that no addition has to wait for a search.
            bins.find(distance, &mut found);
            scatter(totals, &found, distance, weight, add_to);
        };
        let takes_all_pairs = self.to.is_none() && self.sector.is_none();
        if takes_all_pairs && self.correction == Correction::Ripley && self.region.is_wide_rectangle(reach) {
            return ripley::for_each_batch(
                Level::new(),
                self.region.bounds(),
                &self.from,
                reach,
                self.precision,
                &mut add,
            );
        }
        // The edges are turned back slightly, so that a pair exactly on one falls on the same side whatever the
        // rounding.
        let edges = self.sector.map(|angles| angles.map(|angle| sin_cos(angle - 1e-12)));
        let mut add_in_sector = |WeightedPairs { dx, dy, distance, weight }: WeightedPairs| {
            if let Some(edges) = edges {
                for ((weight, &dx), &dy) in weight.iter_mut().zip(dx).zip(dy) {
                    // Two points that coincide count as lying along the x axis.
                    let dx = if dx == 0.0 && dy == 0.0 { 1.0 } else { dx };
                    let [past_first, past_last] = edges.map(|(sin, cos)| cos * dy > sin * dx);
                    *weight = if past_first != past_last { *weight } else { 0.0 };
                }
            }
            add(distance, weight);
        };
        for_each_batch(self.region, self.correction, &self.from, self.to.as_ref(), reach, &mut add_in_sector);
    }
}

/// Adds each pair to the total of its bin. It is not inlined, so that the compiler knows that a write to `totals`
/// changes nothing else.
#[inline(never)]
fn scatter<T>(totals: &mut [T], bins: &[usize], distance: &[f64], weight: &[f64], add_to: impl Fn(&mut T, f64, f64)) {
    // Four pairs are read at a time, so that fewer reads wait for a write whose address is not yet known.
    let fours = bins.as_chunks::<4>().0.iter().zip(distance.as_chunks::<4>().0).zip(weight.as_chunks::<4>().0);
    for ((&bin, &distance), &weight) in fours {
        for k in 0..4 {
            add_to(&mut totals[bin[k]], distance[k], weight[k]);
        }
    }
    for k in distance.len() / 4 * 4..distance.len() {
        add_to(&mut totals[bins[k]], distance[k], weight[k]);
    }
}
