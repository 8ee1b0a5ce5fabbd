//! The local search: from a point to the nearest maximum, and to a grid that is fine enough there.

use quadrat_numeric::math::ln;

use super::objective::{LocalModel, Objective, SearchBox, SearchPoint};
use super::peak::{Peak, distance_between, trust_region};
use crate::lifetime::integral::Order;

/// The most that the log-likelihoods on two grids may disagree, if their resolutions are one apart, and if they are
/// further apart (two halve the cells' sides). This holds for up to 200 objects, and in proportion for more.
const MAX_DISCREPANCY_ONE_APART: f64 = 0.06;
const MAX_DISCREPANCY_TWO_APART: f64 = 0.25;
/// The coarsest grid on which a peak is climbed.
pub const CLIMBING_RESOLUTION: usize = 1;
const MAX_STEPS: usize = 60;
/// What is known of a grid at one point is taken to hold this far from it.
const MAX_UNCHECKED_STEP: f64 = 0.3;
/// The check on a finer grid is much cheaper without second derivatives, so it borrows those of the coarser grid if
/// the sum of the coordinates' variances is at most this. Beyond it the likelihood is so flat that they seldom serve.
const MAX_VARIANCE_TO_BORROW: f64 = 0.5;
/// The borrowed derivatives are kept if that variance, times the grids' disagreement in value and gradient, is at most
/// this. The product is typically ten times the relative error that they cause in a standard error.
const MAX_CURVATURE_ERROR: f64 = 0.02;
/// Standard errors come from the start of the last step. On a ridge their relative error is up to about three times
/// the step times that variance, so a greater product than this is worth one more evaluation.
const MAX_STEP_TIMES_VARIANCE: f64 = 0.005;
/// Beyond this variance the likelihood is nearly level, and one more evaluation would not settle its curvature.
const MAX_VARIANCE_TO_POLISH: f64 = 100.0;

/// A climb stops when the next step is no longer than `step`, and is predicted to gain no more than `gain`.
#[derive(Clone, Copy)]
pub struct Tolerance {
    step: f64,
    gain: f64,
}

pub const ROUGH: Tolerance = Tolerance { step: 0.03, gain: 2e-3 };
/// The last step is taken without evaluating its end. It is at most 0.1 standard errors long, and misses the maximum
/// by a few hundredths of that.
const FINAL: Tolerance = Tolerance { step: 0.03, gain: 5e-3 };

/// Where a climb ended.
pub struct LocalMaximum {
    /// The last point that was evaluated.
    pub local: LocalModel,
    /// One last step from there, and the log-likelihood predicted for it.
    pub point: SearchPoint,
    pub value: f64,
    pub is_converged: bool,
    /// As [`CheckedModel::grid_error`].
    pub grid_error: Option<f64>,
}

/// An evaluation that has been compared with one on a coarser grid.
pub struct CheckedModel {
    pub local: LocalModel,
    /// How much the two disagreed, if it was too much. It is infinite if there was no second grid to compare.
    pub grid_error: Option<f64>,
}

impl Objective<'_> {
    /// The integrals are in single precision, so a true gain can look like a loss of this size.
    fn rounding(&self) -> f64 {
        1e-7 * (100 + self.terms.pairs()) as f64
    }

    /// Newton's method with a trust region. It moves to a finer grid when β or the integrals need one.
    pub fn climb(&mut self, mut local: LocalModel, bounds: SearchBox, tolerance: Tolerance) -> LocalMaximum {
        let mut radius = 1.0;
        let rounding = self.rounding();
        for _ in 0..MAX_STEPS {
            let Peak { point, value } = local.peak(trust_region(local.point, [radius; 2], bounds));
            let step = distance_between(point, local.point);
            let predicted_gain = value - local.value();
            if (step <= tolerance.step && predicted_gain <= tolerance.gain) || predicted_gain <= 1e-8 {
                return LocalMaximum { local, point, value, is_converged: true, grid_error: None };
            }
            let trial = self.evaluate_on(local.resolution, point);
            // The grid is too coarse if β falls well below what it resolves, or if a short step has no finite value.
            let least_ln_beta = ln(self.integrator.grids.least_beta(local.resolution)) - 0.5;
            let is_too_coarse = point[1] < least_ln_beta.min(local.point[1]) || (trial.is_none() && step < 0.5);
            if is_too_coarse && let Some(finer) = self.evaluate_from(local.resolution + 1, local.point) {
                local = finer;
                continue;
            }
            let gain = trial.as_ref().map_or(f64::NEG_INFINITY, |trial| trial.value() - local.value() + rounding);
            radius = if gain < 0.25 * predicted_gain { 0.3 * step } else { radius.max(2.0 * step).min(2.0) };
            if let Some(trial) = trial.filter(|_| gain > 0.0) {
                local = trial;
            }
        }
        LocalMaximum { point: local.point, value: local.value(), local, is_converged: false, grid_error: None }
    }

    /// The same point on a finer grid; `None` if there is none within the limits.
    ///
    /// It goes up two resolutions, or only one if `last_error`, the last disagreement, suggests that this will do.
    /// With [`Order::First`], the result has the second derivatives of `coarse`.
    fn check_on_finer_grid(&mut self, coarse: &LocalModel, last_error: f64, order: Order) -> Option<CheckedModel> {
        let objects = self.terms.lifespans.len();
        let size = (objects as f64 / 200.0).max(1.0);
        let is_nearly_accurate = if last_error.is_finite() { last_error < 0.5 * size } else { objects < 80 };
        let increases: &[usize] = if is_nearly_accurate { &[1] } else { &[2, 1] };
        let mut fine = increases
            .iter()
            .find_map(|increase| self.evaluate_to_order(coarse.resolution + increase, order, coarse.point))?;
        if order == Order::First {
            fine.borrow_curvature(coarse);
        }
        let is_next = fine.resolution == coarse.resolution + 1;
        let allowed = size * if is_next { MAX_DISCREPANCY_ONE_APART } else { MAX_DISCREPANCY_TWO_APART };
        let discrepancy = coarse.discrepancy(&fine);
        Some(CheckedModel { local: fine, grid_error: (discrepancy > allowed).then_some(discrepancy) })
    }

    /// The same point on the first grid that agrees with the one before it, or else on the finest.
    pub fn refine_value(&mut self, coarse: LocalModel) -> CheckedModel {
        let mut checked = CheckedModel { local: coarse, grid_error: Some(f64::INFINITY) };
        while let Some(error) = checked.grid_error
            && let Some(finer) = self.check_on_finer_grid(&checked.local, error, Order::Second)
        {
            checked = finer;
        }
        checked
    }

    /// `fine` has the second derivatives of `coarse`. They are kept only if the grids agree and the standard errors
    /// would hardly differ. Otherwise `fine` is evaluated again with its own, a step further up if possible.
    fn settle_curvature(&mut self, fine: CheckedModel, coarse: &LocalModel, bounds: SearchBox) -> LocalModel {
        let CheckedModel { local, grid_error } = fine;
        let peak = local.peak(trust_region(local.point, [MAX_UNCHECKED_STEP; 2], bounds));
        let disagreement = local.discrepancy(coarse) + local.gradient_discrepancy(coarse);
        if grid_error.is_none() && disagreement * local.total_variance(peak.point, bounds) <= MAX_CURVATURE_ERROR {
            return local;
        }
        let least_value = local.value() - self.rounding();
        self.evaluate_on(local.resolution, peak.point)
            .filter(|higher| higher.value() > least_value)
            .or_else(|| self.evaluate_on(local.resolution, local.point))
            .unwrap_or(local)
    }

    /// Evaluates the end of the last step too, if the standard errors could differ much between its two ends.
    fn polish(&mut self, maximum: LocalMaximum, bounds: SearchBox) -> LocalMaximum {
        let step = distance_between(maximum.point, maximum.local.point);
        let variance = maximum.local.total_variance(maximum.point, bounds);
        if step * variance > MAX_STEP_TIMES_VARIANCE
            && variance < MAX_VARIANCE_TO_POLISH
            && let Some(local) = self.evaluate_on(maximum.local.resolution, maximum.point)
        {
            let polished = self.climb(local, bounds, FINAL);
            if polished.is_converged {
                return polished;
            }
        }
        maximum
    }

    /// The maximum near `coarse`, on a grid that agrees there with the one before it.
    pub fn refine_maximum(&mut self, mut coarse: LocalModel, bounds: SearchBox) -> LocalMaximum {
        let mut grid_error = Some(f64::INFINITY);
        loop {
            let can_borrow = coarse.total_variance(coarse.point, bounds) <= MAX_VARIANCE_TO_BORROW;
            let order = if can_borrow { Order::First } else { Order::Second };
            let Some(checked) = self.check_on_finer_grid(&coarse, grid_error.unwrap_or(0.0), order) else { break };
            grid_error = checked.grid_error;
            let fine = if can_borrow { self.settle_curvature(checked, &coarse, bounds) } else { checked.local };
            if grid_error.is_some() {
                // A still finer grid is needed. A climb on this one is worth its cost only if the peak has moved.
                let peak = fine.peak(trust_region(fine.point, [1.0; 2], bounds));
                coarse = if peak.value > fine.value() + 0.5 { self.climb(fine, bounds, ROUGH).local } else { fine };
                continue;
            }
            let maximum = self.climb(fine, bounds, FINAL);
            // The grids were compared at the climb's start, which says little about an end that is far from it.
            if distance_between(maximum.point, coarse.point) < MAX_UNCHECKED_STEP {
                return self.polish(maximum, bounds);
            }
            coarse = maximum.local;
        }
        LocalMaximum { grid_error, ..self.climb(coarse, bounds, FINAL) }
    }
}
