//! The log-likelihood at one point and on one grid, and the local model of it that guides the search.

use quadrat_numeric::jet::Jet;
use quadrat_numeric::kernel;
use quadrat_numeric::linear::{standard_errors, submatrix};
use quadrat_numeric::math::{exp, hypot, ln, square};

use super::pairs::PairSum;
use super::peak::{Peak, expand, maximise};
use super::terms::Terms;
use crate::lifetime::integral::{Grids, Integrator, Order, ValueAndDerivatives, Weighting};

/// The search works on a = ln(α + this) and b = ln β. In these the ridge of large α is straight, and α = −1 is finite.
const ALPHA_SHIFT: f64 = 1.1;

/// The coordinates a and b of the search.
pub type SearchPoint = [f64; 2];
/// The lower and upper bound of each coordinate of a [`SearchPoint`].
pub type SearchBox = [(f64, f64); 2];

pub fn search_point(alpha: f64, beta: f64) -> SearchPoint {
    [ln(alpha + ALPHA_SHIFT), ln(beta)]
}

/// The inverse of [`search_point`].
pub fn alpha_and_beta([a, b]: SearchPoint) -> [f64; 2] {
    [(exp(a) - ALPHA_SHIFT).max(-1.0), exp(b)]
}

/// Turns derivatives by α and b, taken at `alpha`, into derivatives by a and b.
pub fn in_search_coordinates(derivatives: ValueAndDerivatives, alpha: f64) -> Jet<2> {
    let [value, by_alpha, by_b, by_alpha_alpha, by_alpha_b, by_b_b] = derivatives;
    // Both the first and the second derivative of α by a.
    let slope = alpha + ALPHA_SHIFT;
    let by_a_a = slope * (slope * by_alpha_alpha + by_alpha);
    let by_a_b = slope * by_alpha_b;
    Jet { value, gradient: [slope * by_alpha, by_b], hessian: [[by_a_a, by_a_b], [by_a_b, by_b_b]] }
}

/// The log-likelihood of one data set.
pub struct Objective<'a> {
    pub terms: &'a Terms,
    pub pair_sum: PairSum<'a>,
    pub integrator: Integrator<'a>,
}

/// The log-likelihood at one point, with the derivatives that predict it nearby.
#[derive(Clone)]
pub struct LocalModel {
    /// Of the grid on which it was computed.
    pub resolution: usize,
    pub point: SearchPoint,
    /// All terms but the full likelihood's integral over space and time.
    other_terms: Jet<2>,
    /// The logarithm of that integral. It is nearly quadratic, where the integral itself is not.
    ln_integral: Option<Jet<2>>,
    /// What each segment of time subtracts from the log-likelihood.
    pub segment_terms: Vec<f64>,
}

impl<'a> Objective<'a> {
    pub fn new(terms: &'a Terms, grids: &'a Grids, hard_core: f64) -> Self {
        Self {
            terms,
            pair_sum: PairSum::new(&terms.squared_gaps),
            integrator: Integrator::new(grids, hard_core, &terms.lifespans, terms.segment_ends.len()),
        }
    }

    /// Evaluates at `resolution`, or at one of the next few if that is too coarse even to give positive integrals.
    pub fn evaluate_from(&mut self, resolution: usize, point: SearchPoint) -> Option<LocalModel> {
        self.evaluate_to_order(resolution, Order::Second, point)
    }

    /// As [`Self::evaluate_from`]. With [`Order::First`] the second derivatives are of no use.
    pub fn evaluate_to_order(&mut self, resolution: usize, order: Order, point: SearchPoint) -> Option<LocalModel> {
        (resolution..resolution + 4).find_map(|resolution| self.evaluate(resolution, Weighting::Exact, order, point))
    }

    /// `None` if the result is not finite, or the grid is not within the limits.
    pub fn evaluate_on(&mut self, resolution: usize, point: SearchPoint) -> Option<LocalModel> {
        self.evaluate(resolution, Weighting::Exact, Order::Second, point)
    }

    /// Less accurate than [`Self::evaluate_on`], but never far off on a coarse grid.
    pub fn evaluate_roughly(&mut self, resolution: usize, point: SearchPoint) -> Option<LocalModel> {
        self.evaluate(resolution, Weighting::Positive, Order::Second, point)
    }

    fn evaluate(
        &mut self,
        resolution: usize,
        weighting: Weighting,
        order: Order,
        point: SearchPoint,
    ) -> Option<LocalModel> {
        let [alpha, beta] = alpha_and_beta(point);
        let mut other_terms = in_search_coordinates(self.pair_sum.at(alpha, beta), alpha) + self.terms.ln_ageing;
        if !other_terms.value.is_finite() {
            return None;
        }
        let integrals = self.integrator.integrals(resolution, weighting, order, alpha, beta)?;
        let mut segment_terms = Vec::with_capacity(integrals.len());
        let mut ln_integral = None;
        if let Some(exposures) = &self.terms.exposures {
            // The full likelihood subtracts the integral over space and time.
            let mut totals = [0.0; 6];
            for (integral, exposure) in integrals.iter().zip(exposures) {
                totals.iter_mut().zip(integral).for_each(|(total, term)| *total += exposure * term);
                segment_terms.push(exposure * integral[0]);
            }
            ln_integral = Some(in_search_coordinates(totals, alpha).ln());
        } else {
            // The partial likelihood subtracts, at each birth, the logarithm of the integral over space.
            segment_terms.extend(integrals.iter().map(|integral| integral[0]));
            kernel::ln_in_place(&mut segment_terms);
            let mut totals = [kernel::sum(&segment_terms), 0.0, 0.0, 0.0, 0.0, 0.0];
            for integral in integrals {
                let inverse = 1.0 / integral[0];
                let [_, a, b, aa, ab, bb] = integral.map(|term| term * inverse);
                let terms = [a, b, aa - a * a, ab - a * b, bb - b * b];
                totals[1..].iter_mut().zip(terms).for_each(|(total, term)| *total += term);
            }
            other_terms -= in_search_coordinates(totals, alpha);
        }
        let local = LocalModel { resolution, point, other_terms, ln_integral, segment_terms };
        let Jet { value, gradient, hessian } = local.predict(point);
        (value + gradient.iter().chain(hessian.as_flattened()).sum::<f64>()).is_finite().then_some(local)
    }
}

impl LocalModel {
    /// The log-likelihood at its own point.
    pub fn value(&self) -> f64 {
        self.other_terms.value - self.ln_integral.map_or(0.0, |ln_integral| exp(ln_integral.value))
    }

    /// Takes over the second derivatives of `other`, which is a model of the same point on another grid.
    pub fn borrow_curvature(&mut self, other: &Self) {
        self.other_terms.hessian = other.other_terms.hessian;
        if let (Some(ours), Some(theirs)) = (&mut self.ln_integral, other.ln_integral) {
            ours.hessian = theirs.hessian;
        }
    }

    /// The log-likelihood at `point`, from Taylor expansions of the second order. It is exact at the model's own point.
    pub fn predict(&self, point: SearchPoint) -> Jet<2> {
        let step = [0, 1].map(|i| point[i] - self.point[i]);
        match self.ln_integral {
            Some(ln_integral) => expand(self.other_terms, step) - expand(ln_integral, step).exp(),
            None => expand(self.other_terms, step),
        }
    }

    /// The highest prediction within `bounds`.
    pub fn peak(&self, bounds: SearchBox) -> Peak {
        maximise(|point| self.predict(point), self.point, bounds, 1e-9)
    }

    /// The sum of the variances of the coordinates that are inside their `bounds`, if `point` were the maximum. It is
    /// infinite where the log-likelihood is not concave in them.
    pub fn total_variance(&self, point: SearchPoint, bounds: SearchBox) -> f64 {
        let is_free = |&i: &usize| bounds[i].0 < point[i] && point[i] < bounds[i].1;
        let free: Vec<usize> = (0..2).filter(is_free).collect();
        let information = (-self.predict(point)).hessian;
        let errors = standard_errors(&submatrix(information.as_flattened(), &free));
        errors.map_or(f64::INFINITY, |errors| errors.into_iter().map(square).sum())
    }

    /// How much the gradients at one point on two grids disagree.
    pub fn gradient_discrepancy(&self, other: &Self) -> f64 {
        let [by_a, by_b] = (self.predict(self.point) - other.predict(self.point)).gradient;
        hypot(by_a, by_b)
    }

    /// How much the values at one point on two grids disagree.
    ///
    /// It is the difference in all, plus the root sum of squares of the differences in runs of 16 segments. The second
    /// part keeps errors of opposite sign from passing for agreement.
    pub fn discrepancy(&self, other: &Self) -> f64 {
        let runs = self.segment_terms.chunks(16).zip(other.segment_terms.chunks(16));
        let differences: Vec<f64> =
            runs.map(|(ours, theirs)| ours.iter().sum::<f64>() - theirs.iter().sum::<f64>()).collect();
        differences.iter().sum::<f64>().abs() + differences.iter().copied().map(square).sum::<f64>().sqrt()
    }
}
