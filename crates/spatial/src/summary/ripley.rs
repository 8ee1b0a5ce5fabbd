//! Ripley's weights within one pattern in a rectangle, for circles too small to cross opposite sides.
//!
//! In this usual case a weight needs only the pair's distance and each point's *depths*: its distances to the two
//! nearest sides. Each side that a circle crosses costs an arc cosine, which takes most of the time. So pairs are
//! queued by how many sides their circles cross, and each queue works out no more arcs than it needs.

use fearless_simd::{Level, dispatch, prelude::*};

use super::blocks::{Block, SIZE, for_each_block};
use super::{Intensity, Pattern, Precision};
use crate::Rectangle;
use crate::region::{BATCH, fraction_beyond, fraction_within_corner};

/// A queue longer than this is flushed, since it may have no room for the pairs of two more blocks.
const FLUSH_LENGTH: usize = BATCH - SIZE * SIZE - 1;

/// Takes the distances and the weights of a batch of pairs.
type Visit<'a> = &'a mut dyn FnMut(&[f64], &[f64]);

/// Visits the distances and weights of the pairs within `reach`, in an order that is the same at every `level`.
/// A pair comes once, with the weights of its two orders added.
pub(super) fn for_each_batch(
    level: Level,
    bounds: Rectangle,
    pattern: &Pattern,
    reach: f64,
    precision: Precision,
    visit: Visit,
) {
    match pattern.intensity {
        Intensity::Varying(_) => Queues::<true>::new(reach, precision).visit_pairs(level, bounds, pattern, visit),
        _ => Queues::<false>::new(reach, precision).visit_pairs(level, bounds, pattern, visit),
    }
}

/// A queue for each number of sides crossed. `VARIES` says whether the intensity varies.
struct Queues<const VARIES: bool> {
    inside: Queue<0, VARIES>,
    at_side: Queue<1, VARIES>,
    at_corner: Queue<2, VARIES>,
    reach: f64,
}

impl<const VARIES: bool> Queues<VARIES> {
    fn new(reach: f64, precision: Precision) -> Self {
        Self { inside: Queue::new(precision), at_side: Queue::new(precision), at_corner: Queue::new(precision), reach }
    }

    fn visit_pairs(&mut self, level: Level, bounds: Rectangle, pattern: &Pattern, visit: Visit) {
        for_each_block(bounds, pattern, self.reach, |block, others| {
            dispatch!(level, simd => {
                for &other in others {
                    match block.max_sides_crossed(other, self.reach) {
                        _ if std::ptr::eq(block, other) => self.enqueue::<_, 2, true>(simd, block, block),
                        0 => self.enqueue::<_, 0, false>(simd, block, other),
                        1 => self.enqueue::<_, 1, false>(simd, block, other),
                        _ => self.enqueue::<_, 2, false>(simd, block, other),
                    }
                    self.flush(FLUSH_LENGTH, visit);
                }
            });
        });
        self.flush(0, visit);
    }

    /// Queues the close pairs between two blocks, whose circles cross at most `SIDES` sides. If the blocks are the
    /// `SAME`, each pair is queued once.
    #[inline(always)]
    fn enqueue<S: Simd, const SIDES: usize, const SAME: bool>(&mut self, simd: S, own: &Block, other: &Block) {
        const LANES: [f64; SIZE] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let squared_reach = self.reach * self.reach;
        for (i, lane) in LANES.into_iter().enumerate() {
            let own_near = S::f64s::splat(simd, own.near_depth[i]);
            let own_far = S::f64s::splat(simd, own.far_depth[i]);
            for part in 0..SIZE / S::f64s::LEN {
                let dx = load(simd, &other.x, part) - own.x[i];
                let dy = load(simd, &other.y, part) - own.y[i];
                let squared = dx * dx + dy * dy;
                let inverse_intensity = load(simd, &other.inverse_intensity, part) * own.inverse_intensity[i];
                let near = [own_near, load(simd, &other.near_depth, part)];
                let far = [own_far, load(simd, &other.far_depth, part)];
                let mut unqueued = squared.simd_le(squared_reach);
                if SAME {
                    unqueued &= load(simd, &LANES, part).simd_gt(lane);
                }
                if SIDES == 2 {
                    let crossing = unqueued & crosses::<S>(squared, far);
                    self.at_corner.push::<S>(crossing, squared, inverse_intensity, [near, far]);
                    unqueued ^= crossing;
                }
                if SIDES >= 1 {
                    let crossing = unqueued & crosses::<S>(squared, near);
                    self.at_side.push::<S>(crossing, squared, inverse_intensity, [near]);
                    unqueued ^= crossing;
                }
                self.inside.push::<S>(unqueued, squared, inverse_intensity, []);
            }
        }
    }

    #[inline(always)]
    fn flush(&mut self, longer_than: usize, visit: Visit) {
        self.inside.flush(longer_than, visit);
        self.at_side.flush(longer_than, visit);
        self.at_corner.flush(longer_than, visit);
    }
}

/// One vector's `part` of a block's column.
#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64; SIZE], part: usize) -> S::f64s {
    S::f64s::from_slice(simd, &values[part * S::f64s::LEN..][..S::f64s::LEN])
}

/// Whether either circle of a pair reaches a side, from its squared radius and the depths of the two centres.
#[inline(always)]
fn crosses<S: Simd>(squared: S::f64s, [own, other]: [S::f64s; 2]) -> S::mask64s {
    let depth = own.min(other);
    squared.simd_gt(depth * depth)
}

/// Room for a batch, and for one more vector, since whole vectors are written.
type Column = [f64; BATCH + SIZE];

/// Pairs whose circles each cross at most `SIDES` sides.
#[repr(C, align(64))]
struct Queue<const SIDES: usize, const VARIES: bool> {
    /// The squared distances, until `weigh` takes their roots.
    distance: Column,
    inverse_intensity: Column,
    /// For each side, the depths of both points.
    depths: [[Column; 2]; SIDES],
    weight: Column,
    len: usize,
    precision: Precision,
}

impl<const SIDES: usize, const VARIES: bool> Queue<SIDES, VARIES> {
    fn new(precision: Precision) -> Self {
        let column = [1.0; BATCH + SIZE];
        Self {
            distance: column,
            inverse_intensity: column,
            depths: [[column; 2]; SIDES],
            weight: column,
            len: 0,
            precision,
        }
    }

    /// Appends the `chosen` lanes, whose pairs all have the same first point. Whole vectors are written, and the next
    /// push overwrites the lanes that were not chosen.
    #[inline(always)]
    fn push<S: Simd>(
        &mut self,
        chosen: S::mask64s,
        squared: S::f64s,
        inverse_intensity: S::f64s,
        depths: [[S::f64s; 2]; SIDES],
    ) {
        // The length is below `BATCH` anyway. Taking the remainder proves it to the compiler, which drops its bounds
        // checks.
        let start = self.len % BATCH;
        let room = start..start + S::f64s::LEN;
        self.len += chosen.to_bitmask().count_ones() as usize;
        squared.compress(chosen).store_slice(&mut self.distance[room.clone()]);
        if VARIES {
            inverse_intensity.compress(chosen).store_slice(&mut self.inverse_intensity[room.clone()]);
        }
        for (columns, [own, other]) in self.depths.iter_mut().zip(depths) {
            own.store_slice(&mut columns[0][room.clone()]);
            other.compress(chosen).store_slice(&mut columns[1][room.clone()]);
        }
    }

    #[inline(always)]
    fn flush(&mut self, longer_than: usize, visit: Visit) {
        if self.len > longer_than {
            let len = std::mem::take(&mut self.len);
            // Rounding up to whole vectors spares a slow scalar loop at the end.
            self.weigh(len.next_multiple_of(SIZE).min(BATCH));
            visit(&self.distance[..len], &self.weight[..len]);
        }
    }

    /// Works out the first `n` distances and weights.
    #[inline(always)]
    fn weigh(&mut self, n: usize) {
        match self.precision {
            Precision::Single if SIDES > 0 => self.weigh_in_single_precision(n),
            _ => self.weigh_in_double_precision(n),
        }
        if VARIES {
            self.weight[..n]
                .iter_mut()
                .zip(&self.inverse_intensity)
                .for_each(|(weight, inverse_intensity)| *weight *= inverse_intensity);
        }
    }

    /// One loop for the distances and the weights would be so long a chain of dependent operations that the CPU could
    /// not overlap its iterations.
    #[inline(always)]
    fn weigh_in_double_precision(&mut self, n: usize) {
        for k in 0..n {
            self.distance[k] = self.distance[k].sqrt();
            self.weight[k] = if SIDES == 0 { 2.0 } else { reciprocal(self.distance[k]) };
        }
        if SIDES > 0 {
            for k in 0..n {
                // At least a quarter of each circle is inside, so no weight needs a cap.
                let forward = self.fraction(0, k, self.weight[k]);
                let backward = self.fraction(1, k, self.weight[k]);
                self.weight[k] = (forward + backward) / (forward * backward);
            }
        }
    }

    /// Only the arcs are in single precision. Their own loop then has twice as many lanes, and far cheaper roots.
    #[inline(always)]
    fn weigh_in_single_precision(&mut self, n: usize) {
        let mut radii = [0.0f32; BATCH];
        let mut overhangs = [[[0.0f32; BATCH]; 2]; SIDES];
        for k in 0..n {
            self.distance[k] = self.distance[k].sqrt();
            radii[k] = self.distance[k] as f32;
            for (overhangs, depths) in overhangs.as_flattened_mut().iter_mut().zip(self.depths.as_flattened()) {
                overhangs[k] = (self.distance[k] - depths[k]) as f32;
            }
        }
        let weights = &mut radii;
        for k in 0..n.next_multiple_of(2 * SIZE).min(BATCH) {
            let inverse_radius = 1.0 / weights[k];
            let mut fractions = [1.0; 2];
            for point in 0..2 {
                let mut beyond = 0.0;
                for side in &overhangs {
                    beyond += rough_fraction_beyond(side[point][k] * inverse_radius);
                }
                // Two arcs overlap once the corner is inside the circle.
                fractions[point] -= if SIDES == 2 && beyond > 0.5 { 0.25 + 0.5 * beyond } else { beyond };
            }
            weights[k] = (fractions[0] + fractions[1]) / (fractions[0] * fractions[1]);
        }
        self.weight[..n].iter_mut().zip(radii).for_each(|(weight, single)| *weight = f64::from(single));
    }

    /// The fraction inside the rectangle of the circle about the first (0) or second (1) `point` of pair `k`.
    #[inline(always)]
    fn fraction(&self, point: usize, k: usize, inverse_distance: f64) -> f64 {
        let radius = self.distance[k];
        match self.depths.as_slice() {
            [near] => 1.0 - fraction_beyond(near[point][k], radius, inverse_distance),
            [near, far] => fraction_within_corner(
                fraction_beyond(near[point][k], radius, inverse_distance)
                    + fraction_beyond(far[point][k], radius, inverse_distance),
            ),
            _ => 1.0,
        }
    }
}

/// The fraction of a circle beyond a line that it overhangs by this fraction of its radius, to 1e-6.
#[inline(always)]
fn rough_fraction_beyond(overhang: f32) -> f32 {
    let u = if overhang > 0.0 { if overhang < 1.0 { overhang } else { 1.0 } } else { 0.0 };
    // A least-squares polynomial for acos(1 − u)/(π√u) on [0, 1].
    let high = (0.008_207_099 + 0.003_426_118_3 * u) + (-0.000_681_324_3 + 0.001_355_453 * u) * (u * u);
    u.sqrt() * ((0.450_157_85 + 0.037_534_397 * u) + high * (u * u))
}

/// 1/x for a positive distance. Newton's method is faster than a division here, as square roots keep the CPU's divider
/// busy.
#[inline(always)]
fn reciprocal(x: f64) -> f64 {
    // Negating the bits inverts the exponent, and this offset brings the mantissa within 5.1 %.
    let start = f64::from_bits(0x7FDE_6238_5024_84BA_u64.wrapping_sub(x.to_bits()));
    (0..4).fold(start, |guess, _| guess * (2.0 - x * guess))
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;
    use quadrat_numeric::kernel::levels;
    use quadrat_numeric::math::exp;

    use super::*;

    #[test]
    fn the_reciprocal_is_right_to_rounding_for_the_root_of_any_number() {
        let mut rng = Rng::from_seed(1);
        for x in (0..10_000).map(|_| exp(1450.0 * rng.uniform() - 744.0).sqrt()).chain([1.0, 0.5f64.next_down()]) {
            assert!(reciprocal(x).to_bits().abs_diff((1.0 / x).to_bits()) <= 2, "{x}");
        }
    }

    #[test]
    fn every_close_pair_comes_once_and_alike_on_every_back_end() {
        let bounds = Rectangle::new(-4.0, 8.0, 0.0, 10.0);
        for seed in 0..120 {
            let mut rng = Rng::from_seed(seed);
            let n = rng.below(200);
            let reach = [0.0, 1e-3, 1.0, 2.0, 5.0][rng.below(5)];
            // Whole numbers give points on the sides, duplicates and distances of exactly `reach`.
            let draw = |_| match (seed % 3, bounds.sample(&mut rng)) {
                (0, [x, y]) => (x.round(), y.round()),
                (1, [x, y]) if x > -3.0 => (x * 1e-3, y * 1e-3),
                (_, [x, y]) => (x, y),
            };
            let (x, y): (Vec<f64>, Vec<f64>) = (0..n).map(draw).unzip();
            let intensity: Vec<f64> = (0..n).map(|_| 1.0 + rng.uniform()).collect();
            let varying = if seed % 2 == 0 { Intensity::Varying(&intensity) } else { Intensity::Estimated };
            let pairs = |level: Level, precision: Precision| {
                let pattern = Pattern::new(&x, &y).with_intensity(varying);
                let mut pairs = Vec::new();
                for_each_batch(level, bounds, &pattern, reach, precision, &mut |distance, weight| {
                    pairs.extend(distance.iter().copied().zip(weight.iter().copied()));
                });
                pairs
            };
            let [first, rough] = [Precision::Double, Precision::Single].map(|precision| {
                let first = pairs(Level::new(), precision);
                assert!(levels().into_iter().all(|level| pairs(level, precision) == first), "seed {seed}");
                first
            });
            assert_eq!(first.len(), rough.len());
            for (&(distance, weight), &(rough_distance, rough_weight)) in first.iter().zip(&rough) {
                assert!(distance == rough_distance && (rough_weight / weight - 1.0).abs() < 3e-6, "seed {seed}");
            }

            let squared = |i: usize, j: usize| (x[i] - x[j]) * (x[i] - x[j]) + (y[i] - y[j]) * (y[i] - y[j]);
            let all = (0..n).flat_map(|i| (0..i).map(move |j| squared(i, j)));
            let mut plain: Vec<f64> = all.filter(|&squared| squared <= reach * reach).map(f64::sqrt).collect();
            let mut found: Vec<f64> = first.iter().map(|&(distance, _)| distance).collect();
            plain.sort_by(f64::total_cmp);
            found.sort_by(f64::total_cmp);
            assert_eq!(found, plain, "seed {seed}");
        }
    }
}
