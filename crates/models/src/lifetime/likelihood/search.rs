//! The global search: a profile over β on coarse grids, then a climb from each of its peaks.

use std::f64::consts::{PI, TAU};

use quadrat_numeric::jet::Jet;
use quadrat_numeric::math::{exp, sin_cos, square};

use super::climb::{CLIMBING_RESOLUTION, LocalMaximum, ROUGH};
use super::objective::{LocalModel, Objective, SearchBox};
use super::objective::{alpha_and_beta, in_search_coordinates, search_point};
use super::peak::{Peak, distance_between, maximise, trust_region};

/// The most that ln β changes from one point of the profile to the next: half a decade.
const PROFILE_STEP: f64 = 1.16;

/// A gain in log-likelihood over α = 0 that is too large to be chance.
const CLEAR_GAIN: f64 = 20.0;

/// The log-likelihood at one value of β, roughly maximised over α.
struct ProfilePoint {
    local: LocalModel,
    /// The highest prediction from there, up to halfway to the next values of β.
    peak: Peak,
}

/// A cheap approximation of a [`ProfilePoint`].
struct Approximation {
    /// The best value of the search's first coordinate.
    a: f64,
    /// The gain in log-likelihood there over α = 0.
    gain: f64,
}

struct GlobalSearch<'a, 'b> {
    objective: &'a mut Objective<'b>,
    hard_core: f64,
    bounds: SearchBox,
    /// The values of ln β in the profile, rising.
    ln_betas: Vec<f64>,
    /// For each of those, its point once it has been computed.
    profile: Vec<Option<ProfilePoint>>,
    /// The likelihood at α = 0, where β has no effect.
    null: LocalModel,
}

/// The highest maximum within `bounds`; `None` if the likelihood is nowhere finite.
pub fn global(objective: &mut Objective, hard_core: f64, bounds: SearchBox) -> Option<LocalMaximum> {
    let (low, high) = bounds[1];
    let steps = ((high - low) / PROFILE_STEP).ceil().max(1.0);
    let ln_betas: Vec<f64> = (0..=steps as usize).map(|i| (low + (high - low) * i as f64 / steps).min(high)).collect();
    let grids = objective.integrator.grids;
    // The values of β before this one need fine grids, which are costly.
    let first_cheap = ln_betas.partition_point(|&ln_beta| grids.resolution_for(exp(ln_beta)) > CLIMBING_RESOLUTION);
    let null = objective.evaluate_roughly(0, search_point(0.0, grids.least_beta(0)))?;
    let profile = ln_betas.iter().map(|_| None).collect();
    let mut search = GlobalSearch { objective, hard_core, bounds, ln_betas, profile, null };
    search.profile_cheap_betas(first_cheap);
    search.screen_costly_betas(first_cheap);
    search.climb_peaks()
}

impl GlobalSearch<'_, '_> {
    fn resolution(&self, index: usize) -> usize {
        self.objective.integrator.grids.resolution_for(exp(self.ln_betas[index]))
    }

    /// The point of the profile at `index`, if there is such an index and its point has been computed.
    fn profile_point(&self, index: usize) -> Option<&ProfilePoint> {
        self.profile.get(index)?.as_ref()
    }

    fn highest_prediction(&self) -> f64 {
        self.profile.iter().flatten().map(|point| point.peak.value).fold(f64::NEG_INFINITY, f64::max)
    }

    /// How far below `best` a prediction may lie and still lead to a higher maximum.
    fn margin(&self, best: f64) -> f64 {
        1.0 + 0.1 * (best - self.null.value()).max(0.0)
    }

    /// The search's first coordinate at α = 0, or the nearest that is allowed.
    fn null_a(&self) -> f64 {
        let (low, high) = self.bounds[0];
        self.null.point[0].clamp(low, high)
    }

    /// Computes the profile from the index `first` on. It works outwards from the least β that the coarsest grid
    /// resolves, so that each point can start from the one before it.
    fn profile_cheap_betas(&mut self, first: usize) {
        let count = self.ln_betas.len();
        let start = (first..count).find(|&index| self.resolution(index) == 0).unwrap_or(count - 1).max(first);
        for index in start..count {
            self.profile_from_neighbour(index, index.wrapping_sub(1));
            if self.is_hopeless_beyond(index) {
                break;
            }
        }
        for index in (first..start).rev() {
            self.profile_from_neighbour(index, index + 1);
        }
    }

    /// Whether no β above the one at `index` can compete.
    ///
    /// Once √β is about the size of the region, the profile is nearly linear in 1/β. All that it can still change is
    /// then about half of what it changed in the last half decade.
    fn is_hopeless_beyond(&self, index: usize) -> bool {
        let (Some(previous), Some(point)) = (self.profile_point(index.wrapping_sub(1)), self.profile_point(index))
        else {
            return false;
        };
        let bounds = self.objective.integrator.grids.region.bounds();
        let is_wide = exp(self.ln_betas[index]) > 0.4 * (square(bounds.width()) + square(bounds.height()));
        let steps_per_half_decade = PROFILE_STEP / (self.ln_betas[index] - self.ln_betas[index - 1]);
        let last_change = (point.peak.value - previous.peak.value).abs() * steps_per_half_decade;
        let best = self.highest_prediction();
        is_wide && point.peak.value + last_change + 2.0 * self.margin(best) < best
    }

    fn profile_from_neighbour(&mut self, index: usize, neighbour: usize) {
        let model = self.profile_point(neighbour).map_or(&self.null, |point| &point.local);
        let at_this_beta = [model.point[0], self.ln_betas[index]];
        let [start, _] = model.peak(trust_region(at_this_beta, [1.0, 0.0], self.bounds)).point;
        self.profile_at(index, start);
    }

    /// Maximises over the first coordinate from `start`, but only until it is clear whether this β can compete.
    fn profile_at(&mut self, index: usize, start: f64) {
        let resolution = self.resolution(index);
        let ln_beta = self.ln_betas[index];
        let best = self.highest_prediction();
        let starts = [start, self.null_a()];
        let Some(mut local) =
            starts.into_iter().find_map(|a| self.objective.evaluate_roughly(resolution, [a, ln_beta]))
        else {
            return;
        };
        let mut radius = 1.5;
        for _ in 0..12 {
            let peak = local.peak(trust_region(local.point, [radius, 0.0], self.bounds));
            let step = distance_between(peak.point, local.point);
            let gain = peak.value - local.value();
            let cannot_compete = step < 1.2 && peak.value + 2.0 * gain + self.margin(best) < best;
            let is_near_the_top = step < 0.6 && gain < 0.5;
            if cannot_compete || is_near_the_top {
                break;
            }
            match self.objective.evaluate_roughly(resolution, peak.point) {
                Some(trial) if trial.value() > local.value() => local = trial,
                _ => radius = 0.3 * step,
            }
        }
        let peak = local.peak(trust_region(local.point, [0.8, 0.5 * PROFILE_STEP], self.bounds));
        self.profile[index] = Some(ProfilePoint { local, peak });
    }

    /// Computes the profile before the index `end`, but only where an optimistic approximation beats the best so far.
    fn screen_costly_betas(&mut self, end: usize) {
        // The approximate gain is too high for clustered objects, though less so as β falls. Each computed point shows
        // by what factor, and that factor then returns towards 1.
        let mut discount: f64 = 1.0;
        for index in (0..self.ln_betas.len().min(end + 1)).rev() {
            let Approximation { a, gain } = self.approximate(self.ln_betas[index]);
            discount = (1.4 * discount).min(1.0);
            if index < end && self.null.value() + 1.25 * discount * gain + 0.5 > self.highest_prediction() {
                // Where the gain is too high, so is α. The neighbour then caps the start.
                let neighbour = self.profile_point(index + 1).filter(|_| discount < 1.0);
                let highest_start = neighbour.map_or(a, |neighbour| neighbour.peak.point[0] + 0.5);
                self.profile_at(index, a.min(highest_start));
            }
            if let Some(point) = self.profile_point(index) {
                let actual_gain = point.peak.value - self.null.value();
                if actual_gain > CLEAR_GAIN {
                    discount = actual_gain / gain.max(actual_gain);
                }
            }
        }
    }

    /// The profile at `ln_beta` without any integral over the region.
    ///
    /// An object changes the intensity in a ring around its hard core. If the rings overlapped only by chance, each
    /// object would multiply an integral by 1 + αρ, where ρ is its ring's fraction of the region.
    fn approximate(&mut self, ln_beta: f64) -> Approximation {
        let terms = self.objective.terms;
        let beta = exp(ln_beta);
        let null_integral: f64 = self.null.segment_terms.iter().sum();
        let weighted_counts =
            self.null.segment_terms.iter().zip(&terms.living_counts).map(|(term, &count)| term * count as f64);
        let mean_living = weighted_counts.sum::<f64>() / null_integral;
        let null_a = self.null_a();
        let rho = self.ring_fraction(beta);
        let (low, high) = self.bounds[0];
        let mut gain = |a: f64, rho: f64| {
            let [alpha, _] = alpha_and_beta([a, ln_beta]);
            let ln_factor = in_search_coordinates([1.0 + alpha * rho, rho, 0.0, 0.0, 0.0, 0.0], alpha).ln();
            let cost: Jet<2> = match terms.exposures {
                Some(_) => (ln_factor * mean_living).expm1() * null_integral,
                None => ln_factor * terms.pairs() as f64,
            };
            in_search_coordinates(self.objective.pair_sum.at(alpha, beta), alpha) - cost
        };
        let mut best_within = |a_bounds: (f64, f64), rho: f64| {
            maximise(|[a, _]| gain(a, rho.min(0.95)), [null_a, ln_beta], [a_bounds, (ln_beta, ln_beta)], 0.01)
        };
        // The ring is made a quarter larger for repulsion and a quarter smaller for attraction. Both raise the gain.
        let repulsion = best_within((low, null_a), 1.25 * rho);
        let attraction = best_within((null_a, high), 0.75 * rho);
        let best = if attraction.value > repulsion.value { attraction } else { repulsion };
        Approximation { a: best.point[0], gain: best.value }
    }

    /// The integral of exp(−(r − δ)²/β) outside the hard core and inside the region, divided by the region's area.
    fn ring_fraction(&self, beta: f64) -> f64 {
        const PROBES: usize = 256;
        let region = &self.objective.integrator.grids.region;
        let lifespans = &self.objective.terms.lifespans;
        // Probes at a typical distance from the objects tell how much of a ring lies inside the region. Turning each
        // by the golden angle spreads their directions evenly.
        let (sin, cos) = sin_cos(TAU * 0.381_966);
        let mut offset = [self.hard_core + 0.6 * beta.sqrt(), 0.0];
        let mut inside = 0.0;
        for probe in 0..PROBES {
            offset = [cos * offset[0] - sin * offset[1], sin * offset[0] + cos * offset[1]];
            let [x, y] = lifespans[probe * lifespans.len() / PROBES].position;
            inside += f64::from(region.contains([x + offset[0], y + offset[1]]));
        }
        inside / PROBES as f64 * PI * (self.hard_core * (PI * beta).sqrt() + beta) / region.area()
    }

    /// False if the point's prediction rises all the way towards a neighbour that is higher.
    fn is_peak(&self, index: usize, point: &ProfilePoint) -> bool {
        let is_higher =
            |other: usize| self.profile_point(other).is_some_and(|other| other.peak.value > point.peak.value);
        let shift = (point.peak.point[1] - self.ln_betas[index]) / PROFILE_STEP;
        let rises_to_lower_beta = shift < -0.499 && is_higher(index.wrapping_sub(1));
        let rises_to_higher_beta = shift > 0.499 && is_higher(index + 1);
        !(rises_to_lower_beta || rises_to_higher_beta)
    }

    /// Climbs from each peak of the profile that could be the highest, and returns the best maximum.
    fn climb_peaks(self) -> Option<LocalMaximum> {
        let computed = self.profile.iter().enumerate().filter_map(|(index, point)| Some((index, point.as_ref()?)));
        let mut peaks: Vec<_> =
            computed.filter(|(index, point)| self.is_peak(*index, point)).map(|(_, point)| point).collect();
        peaks.sort_by(|a, b| b.peak.value.total_cmp(&a.peak.value));
        let mut best = None::<LocalMaximum>;
        // The ends of earlier climbs. A climb that starts or ends near one of them would find the same maximum.
        let mut reached = Vec::new();
        for ProfilePoint { local, peak } in peaks {
            let is_new = |point, radius| reached.iter().all(|&other| distance_between(point, other) > radius);
            let best_value = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.value);
            if peak.value + self.margin(best_value) < best_value || !is_new(peak.point, 0.4) {
                continue;
            }
            let resolution = local.resolution.max(CLIMBING_RESOLUTION);
            let starts = [peak.point, local.point];
            let Some(start) = starts.into_iter().find_map(|start| self.objective.evaluate_from(resolution, start))
            else {
                continue;
            };
            let rough = self.objective.climb(start, self.bounds, ROUGH);
            if is_new(rough.point, 0.2) && rough.value + 0.3 * self.margin(best_value) > best_value {
                let maximum = self.objective.refine_maximum(rough.local, self.bounds);
                reached.push(maximum.point);
                if maximum.value > best_value {
                    best = Some(maximum);
                }
            }
            reached.push(rough.point);
        }
        best
    }
}
