//! The log Palm likelihood as a function of the clusters' parameters, with ν profiled out.
//!
//! The pairs of points are visited once and summed up by distance, so that an evaluation costs the same whatever their
//! number. *Siblings* are two points with the same parent, and *strangers* are two with different parents.

use std::f64::consts::PI;

use quadrat_core::Data;
use quadrat_numeric::jet::Jet;
use quadrat_numeric::kernel::{exp, ln, sum, vectorized};
use quadrat_numeric::math::square;
use quadrat_spatial::Neighbours;

use super::clusters::Clusters;
use super::neighbourhood::{Neighbourhood, Ring};
use crate::point_pattern::distance_bins::{BinnedPairs, DistanceBins};
use crate::point_pattern::search::jet_from_derivatives;

/// One ring of the neighbourhood, in the likelihood's integral. `N` is the number of the search's coordinates.
pub struct RingTerm<const N: usize> {
    pub squared_radius: f64,
    /// The integral of survival over the ring, summed over the centres.
    pub surviving_area: Jet<N>,
    /// The area of one such ring.
    pub area: f64,
}

/// The likelihood at the best ν for the other parameters.
pub struct Profile<const N: usize> {
    /// It lacks the terms ln s for the neighbours' survival.
    pub log_likelihood: Jet<N>,
    pub nu: f64,
}

/// The ordered pairs from a centre to a point in its neighbourhood.
pub struct Pairs {
    neighbourhood: Neighbourhood,
    pub count: f64,
    binned: BinnedPairs,
    /// For each point, how many centres have it as a neighbour. It is empty unless it was asked for.
    pub times_seen: Vec<f64>,
}

impl Pairs {
    /// `is_centre` says which points are centres. [`Self::times_seen`] is filled if `count_times_seen` is true.
    pub fn gather(data: &Data, is_centre: &[bool], neighbourhood: Neighbourhood, count_times_seen: bool) -> Self {
        let reach = neighbourhood.reach();
        let mut bins = DistanceBins::new(reach);
        let mut times_seen = vec![0.0; if count_times_seen { data.rows() } else { 0 }];
        Neighbours::new(data.numbers("x"), data.numbers("y"), reach).for_each_pair(reach, |pair| {
            // Each order of the pair counts as 1 or 0, which is faster than a branch.
            let is_near = neighbourhood.holds(pair.step);
            let from_i = f64::from(u8::from(is_near & is_centre[pair.i]));
            let from_j = f64::from(u8::from(is_near & is_centre[pair.j]));
            bins.add(pair.squared_distance, from_i + from_j);
            if count_times_seen {
                times_seen[pair.j] += from_i;
                times_seen[pair.i] += from_j;
            }
        });
        let binned = bins.finish();
        Self { neighbourhood, count: sum(&binned.weights), binned, times_seen }
    }

    /// The likelihood at `point`, which starts with ln μ and ln σ. The innermost of the `rings` comes first.
    pub fn profile<const N: usize>(&self, point: &[f64], rings: &[RingTerm<N>]) -> Profile<N> {
        let variables = Jet::<N>::variables(point);
        let mu = variables[0].exp();
        let ln_sigma = variables[1];
        let rate = (-2.0 * ln_sigma).exp() * 0.25;
        // The number of siblings has a closed form, and the rings only average their survival. So a σ far below the
        // rings' spacing does no harm.
        let mut surviving_area = Jet::constant(0.0);
        let mut surviving_siblings = Jet::constant(0.0);
        let mut all_siblings = Jet::constant(0.0);
        for ring in rings {
            let relative_density = (rate * (rings[0].squared_radius - ring.squared_radius)).exp();
            surviving_area += ring.surviving_area;
            surviving_siblings += relative_density * ring.surviving_area;
            all_siblings += relative_density * ring.area;
        }
        let pairs_per_nu =
            mu * surviving_area + self.neighbourhood.sibling_probability(ln_sigma) * surviving_siblings / all_siblings;
        let log_densities = embedded(self.log_densities(Clusters::from_logs(point)), 0);
        Profile {
            log_likelihood: log_densities + self.count * (ln(self.count) - 1.0 - pairs_per_nu.ln()),
            nu: self.count / pairs_per_nu.value,
        }
    }

    /// The Palm intensity over ν and survival in each ring, as [`Self::profile`] integrates it.
    pub fn ring_densities(&self, Clusters { mu, sigma }: Clusters, rings: &[Ring]) -> Vec<f64> {
        let relative = |ring: &Ring| exp((square(rings[0].radius) - square(ring.radius)) / square(2.0 * sigma));
        let all_siblings: f64 = rings.iter().map(|ring| relative(ring) * ring.area).sum();
        let probability = self.neighbourhood.sibling_probability(Jet::<1>::constant(ln(sigma))).value;
        rings.iter().map(|ring| mu + probability * relative(ring) / all_siblings).collect()
    }

    /// The sum over the pairs of ln(μ + exp(−r²/4σ²)/4πσ²), as a function of ln μ and ln σ.
    fn log_densities(&self, Clusters { mu, sigma }: Clusters) -> Jet<2> {
        // Each sum has this many partial sums, so that the loop vectorises and adds in the same order on every CPU.
        const BLOCK: usize = 128;
        let rate = 0.25 / (sigma * sigma);
        let BinnedPairs { squared_distances, weights } = &self.binned;
        let mut sums = [[0.0; BLOCK]; 6];
        vectorized(
            #[inline(always)]
            || {
                let [value, by_mu, by_sigma, mu_mu, mu_sigma, sigma_sigma] = &mut sums;
                for (squared, weights) in squared_distances.chunks(BLOCK).zip(weights.chunks(BLOCK)) {
                    for k in 0..squared.len().min(weights.len()).min(BLOCK) {
                        let z = rate * squared[k];
                        let weight = weights[k];
                        let density = exp((-z).max(-300.0)) * (rate / PI);
                        let inverse_total = 1.0 / (mu + density);
                        // The probabilities that the two points are strangers and that they are siblings.
                        let strangers = mu * inverse_total;
                        let siblings = density * inverse_total;
                        // The derivative of ln density by ln σ.
                        let slope = 2.0 * z - 2.0;
                        let mixed = weight * strangers * siblings;
                        value[k] += weight * ln(mu + density);
                        by_mu[k] += weight * strangers;
                        by_sigma[k] += weight * siblings * slope;
                        mu_mu[k] += mixed;
                        mu_sigma[k] -= mixed * slope;
                        sigma_sigma[k] += mixed * slope * slope - 4.0 * z * weight * siblings;
                    }
                }
            },
        );
        jet_from_derivatives(sums.each_ref().map(|partial_sums| sum(partial_sums)))
    }
}

/// A function of two variables, seen as a function of N in which those two have the indices `first` and `first + 1`.
pub fn embedded<const N: usize>(jet: Jet<2>, first: usize) -> Jet<N> {
    let mut wide = Jet::constant(jet.value);
    wide.gradient[first..first + 2].copy_from_slice(&jet.gradient);
    for (wide_row, row) in wide.hessian[first..].iter_mut().zip(jet.hessian) {
        wide_row[first..first + 2].copy_from_slice(&row);
    }
    wide
}
