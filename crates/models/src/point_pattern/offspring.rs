//! Exact simulation of a stationary Neyman-Scott process: parents count however far outside they lie.

use quadrat_core::Rng;
use quadrat_numeric::math::{expm1, ln_1p};
use quadrat_numeric::sample::poisson;
use quadrat_numeric::special::{normal_cdf, normal_quantile};
use quadrat_spatial::{Point, Rectangle};

use super::kernel::Kernel;

pub struct ClusterProcess {
    pub kernel: Kernel,
    /// Parents to a unit of area.
    pub kappa: f64,
    /// The mean number of offspring of a parent.
    pub cluster_size: f64,
    pub scale: f64,
    /// Where every offspring is wanted.
    pub bounds: Rectangle,
}

impl ClusterProcess {
    /// All the offspring within the bounds, and some beyond them.
    pub fn simulate(&self, rng: &mut Rng) -> Vec<Point> {
        let bounds = self.bounds;
        // A tenth more than is expected spares nearly every large pattern a reallocation.
        let mut offspring = Vec::with_capacity((1.1 * self.kappa * self.cluster_size * bounds.area()) as usize);
        // Parents within the bounds are drawn directly, unless so many are childless that this would be slow.
        let draws_inner_parents = self.cluster_size >= 1.0;
        if draws_inner_parents {
            for _ in 0..poisson(rng, self.kappa * bounds.area()) {
                let parent = bounds.sample(rng);
                offspring.extend((0..poisson(rng, self.cluster_size)).map(|_| self.step_from(parent, rng)));
            }
        }
        // The other parents are proposed by a step back from a uniform point, after Brix and Kendall (2002). A parent
        // with a mean of m offspring in the bounds is thus proposed at the rate κm.
        for _ in 0..poisson(rng, self.kappa * self.cluster_size * bounds.area()) {
            let child = bounds.sample(rng);
            let parent = self.step_from(child, rng);
            match self.kernel {
                _ if draws_inner_parents && bounds.contains(parent) => {}
                Kernel::Thomas => self.propose_normal_cluster(parent, rng, &mut offspring),
                Kernel::Matern | Kernel::Cauchy => self.propose_cluster(parent, child, rng, &mut offspring),
            }
        }
        offspring
    }

    fn step_from(&self, point: Point, rng: &mut Rng) -> Point {
        self.kernel.step_from(point, self.scale, rng)
    }

    /// Draws the siblings of a proposed `child`, and accepts or rejects the whole cluster.
    ///
    /// A cluster with n offspring in the bounds is proposed through each of them, so it is accepted with the
    /// probability 1/n.
    fn propose_cluster(&self, parent: Point, child: Point, rng: &mut Rng, offspring: &mut Vec<Point>) {
        let start = offspring.len();
        let max_accepted = 1.0 / rng.uniform();
        offspring.push(child);
        for _ in 0..poisson(rng, self.cluster_size) {
            let sibling = self.step_from(parent, rng);
            if self.bounds.contains(sibling) {
                offspring.push(sibling);
            }
            if (offspring.len() - start) as f64 > max_accepted {
                return offspring.truncate(start);
            }
        }
    }

    /// Accepts or rejects a proposed parent of the Thomas kernel, whose m has a closed form, and adds its offspring.
    ///
    /// Parents should have any offspring in the bounds at the rate κ(1 − e⁻ᵐ). One is accepted in that proportion, and
    /// its offspring are drawn given that there is at least one.
    fn propose_normal_cluster(&self, parent: Point, rng: &mut Rng, offspring: &mut Vec<Point>) {
        let x = TruncatedNormal::new(parent[0], self.scale, [self.bounds.x0, self.bounds.x1]);
        let y = TruncatedNormal::new(parent[1], self.scale, [self.bounds.y0, self.bounds.y1]);
        let mean = self.cluster_size * x.probability * y.probability;
        let probability_of_any = -expm1(-mean);
        if rng.uniform() * mean < probability_of_any {
            // The count is that of a Poisson process on [0, mean], whose first arrival is known to come in time.
            let first_arrival = -ln_1p(-rng.uniform() * probability_of_any);
            let count = 1 + poisson(rng, (mean - first_arrival).max(0.0));
            offspring.extend((0..count).map(|_| [x.sample(rng), y.sample(rng)]));
        }
    }
}

/// A normal distribution truncated to an interval.
struct TruncatedNormal {
    mean: f64,
    /// The standard deviation. It is negated if the interval is above the mean, which mirrors the interval into the
    /// lower tail, where Φ is accurate.
    scale: f64,
    /// The probabilities of falling below the interval, and within it, before truncation.
    below: f64,
    probability: f64,
}

impl TruncatedNormal {
    fn new(mean: f64, sd: f64, ends: [f64; 2]) -> Self {
        let scale = if mean < ends[0] { -sd } else { sd };
        let [a, b] = ends.map(|end| normal_cdf((end - mean) / scale));
        Self { mean, scale, below: a.min(b), probability: (a - b).abs() }
    }

    fn sample(&self, rng: &mut Rng) -> f64 {
        self.mean + self.scale * normal_quantile(self.below + rng.uniform() * self.probability)
    }
}
