//! Sums up pairs of points by their distance, so that a likelihood costs the same whatever their number.

use quadrat_numeric::math::square;

/// The leading bits of a squared distance name its bin. Five bits of the mantissa give 32 bins to each doubling.
const BIN_SHIFT: u32 = 52 - 5;
/// The bins span 64 doublings. The first takes all the squared distances below those too.
const BINS: usize = 64 * 32;

/// The sums of 1, r² and r⁴ over the pairs in one bin.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    first: f64,
    second: f64,
}

pub struct DistanceBins {
    /// The leading bits that name the first bin.
    first_bin: usize,
    bins: Vec<Moments>,
}

/// A few distances that stand for all the pairs.
pub struct BinnedPairs {
    /// Two for each bin, with the bin's mean and variance. That changes the Thomas process's log-likelihood by under
    /// 1e-7 for each pair.
    pub squared_distances: Vec<f64>,
    /// How many pairs each stands for.
    pub weights: Vec<f64>,
}

impl DistanceBins {
    /// For distances up to `reach`.
    pub fn new(reach: f64) -> Self {
        let first_bin = (square(reach).to_bits() >> BIN_SHIFT) as usize + 1 - BINS;
        Self { first_bin, bins: vec![Moments::default(); BINS] }
    }

    /// Adds `count` pairs at one squared distance.
    #[inline]
    pub fn add(&mut self, squared: f64, count: f64) {
        let bin = &mut self.bins[((squared.to_bits() >> BIN_SHIFT) as usize).saturating_sub(self.first_bin)];
        bin.count += count;
        bin.first += count * squared;
        bin.second += count * squared * squared;
    }

    pub fn finish(self) -> BinnedPairs {
        let mut pairs = BinnedPairs { squared_distances: Vec::new(), weights: Vec::new() };
        for bin in self.bins.iter().filter(|bin| bin.count > 0.0) {
            let mean = bin.first / bin.count;
            let sd = (bin.second / bin.count - square(mean)).max(0.0).sqrt();
            pairs.squared_distances.extend([(mean - sd).max(0.0), mean + sd]);
            pairs.weights.extend([0.5 * bin.count; 2]);
        }
        pairs
    }
}
