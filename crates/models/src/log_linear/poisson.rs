//! The first step of every fit: the Poisson likelihood of the intensity, whose score is unbiased under clustering too.

use std::sync::Arc;

use quadrat_core::{Data, Estimate, Fit, Status};
use quadrat_numeric::kernel::{dot, exp, sum, vectorized};
use quadrat_numeric::linear::{self, Cholesky};
use quadrat_numeric::math::{ln, square};
use quadrat_numeric::optimise::{Derivatives, Newton, Stop};

use super::covariates::coefficient_paths;
use super::design::Design;
use super::intensity::Intensity;
use crate::point_pattern::pattern::extremes;
use crate::point_pattern::search::add_caveat;

/// The likelihood is taken for each point, so this tolerance is far below any standard error.
const NEWTON: Newton = Newton { tolerance: 1e-18, max_iterations: 100, max_step: f64::INFINITY };
/// The integral takes a coordinate at each cell's centre. If the log intensity changes by no more than this across a
/// cell, that moves its coefficient by at most 1 part in 5,000.
const MAX_CHANGE_ACROSS_CELL: f64 = 0.05;
/// Added to the information for each point, in units of a term's squared range over the points, so that it can be
/// inverted whatever the covariates.
const RIDGE: f64 = 1e-12;
/// The cells are taken in blocks of this many, which stay in the cache.
const BLOCK: usize = 1024;

/// The moments of the design's columns, where each place weighs as much as its intensity.
struct Moments {
    /// The integral of exp(slopes · columns − offset) over the region.
    total: f64,
    means: Vec<f64>,
    /// Row after row.
    covariance: Vec<f64>,
}

impl Moments {
    fn new(design: &Design, slopes: &[f64], offset: f64) -> Self {
        let count = slopes.len();
        let mut total = 0.0;
        let mut sums = vec![0.0; count];
        let mut products = vec![0.0; count * count];
        let mut buffers = [[0.0; BLOCK]; 2];
        for (block, areas) in design.areas.chunks(BLOCK).enumerate() {
            let column = |index: usize| &design.columns[index].values[block * BLOCK..][..areas.len()];
            let [weights, weighted] = buffers.each_mut().map(|buffer| &mut buffer[..areas.len()]);
            vectorized(
                #[inline(always)]
                || {
                    weights.fill(-offset);
                    for (index, &slope) in slopes.iter().enumerate() {
                        weights.iter_mut().zip(column(index)).for_each(|(weight, value)| *weight += slope * value);
                    }
                    weights.iter_mut().zip(areas).for_each(|(weight, area)| *weight = area * exp(*weight));
                },
            );
            total += sum(weights);
            for i in 0..count {
                vectorized(
                    #[inline(always)]
                    || {
                        for ((product, weight), value) in weighted.iter_mut().zip(&*weights).zip(column(i)) {
                            *product = weight * value;
                        }
                    },
                );
                sums[i] += sum(weighted);
                (0..=i).for_each(|j| products[i * count + j] += dot(weighted, column(j)));
            }
        }
        let means: Vec<f64> = sums.iter().map(|sum| sum / total).collect();
        let covariance_of = |entry: usize| {
            let [i, j] = [entry / count, entry % count];
            products[i.max(j) * count + i.min(j)] / total - means[i] * means[j]
        };
        Self { total, covariance: (0..count * count).map(covariance_of).collect(), means }
    }

    /// With `multiple` times the `ridge` on its diagonal.
    fn covariance_with_ridge(&self, ridge: &[f64], multiple: f64) -> Vec<f64> {
        let mut matrix = self.covariance.clone();
        matrix
            .iter_mut()
            .step_by(ridge.len() + 1)
            .zip(ridge)
            .for_each(|(diagonal, ridge)| *diagonal += multiple * ridge);
        matrix
    }
}

/// What one more point at a place would add to a coefficient's estimate, times the number of points.
pub struct Influence {
    pub constant: f64,
    /// The factors of the design's columns at the place.
    pub factors: Vec<f64>,
    /// Its mean square over the points. That is the estimate's variance, times the number of points, if they are
    /// independent.
    pub mean_square: f64,
}

pub struct IntensityFit {
    pub intensity: Intensity,
    /// The intensity at each point, unless it is the same everywhere.
    pub at_points: Option<Vec<f64>>,
    pub log_likelihood: f64,
    moments: Moments,
    ridge: Vec<f64>,
}

impl IntensityFit {
    /// The error is the failed fit to report.
    pub fn new(design: &Arc<Design>, data: &Data) -> Result<Self, Fit> {
        if data.rows() == 0 {
            return Err(Fit::failed(Status::NoEstimate, "there are no points, so the log intensity has no estimate"));
        }
        let mut design = Arc::clone(design);
        loop {
            let fitted = Self::on_cells_of(&design, data);
            // A trend that is steep for the cells biases the fit, or leaves it without a maximum.
            let slopes =
                fitted.as_ref().map_or_else(|| design.crowding_slopes(data), |fit| fit.intensity.slopes.clone());
            let excess = design.change_across_cell(&slopes).map(|change| change / MAX_CHANGE_ACROSS_CELL);
            if excess.iter().all(|&excess| excess <= 1.0) {
                let message =
                    "the points lie so far towards an extreme of the covariates that no coefficients fit them";
                return fitted.ok_or_else(|| Fit::failed(Status::NoEstimate, message));
            }
            let too_steep =
                "the trend along a coordinate is too steep to integrate: cut the `region` down to where the points are";
            let refined = design.refined(excess.map(|excess| if excess > 1.0 { excess.ceil() } else { 1.0 }));
            design = Arc::new(refined.ok_or_else(|| Fit::failed(Status::NoEstimate, too_steep))?);
        }
    }

    /// `None` if the likelihood has no maximum.
    fn on_cells_of(design: &Arc<Design>, data: &Data) -> Option<Self> {
        let n = data.rows() as f64;
        let terms = design.terms_at_data(data);
        let observed_means: Vec<f64> = terms.iter().map(|values| sum(values) / n).collect();
        let ridge_of = |values: &Vec<f64>| {
            let [low, high] = extremes(values.iter().copied());
            RIDGE * if high > low { square(high - low) } else { 1.0 }
        };
        let ridge: Vec<f64> = terms.iter().map(ridge_of).collect();
        // The mean of the log intensity over the points is taken out of the integral, so that it cannot overflow.
        let moments_at = |slopes: &[f64]| Moments::new(design, slopes, linear::dot(slopes, &observed_means));
        let mut last = None;
        // The log-likelihood for each point, at the best intercept. It is concave, so its only peak is the maximum.
        let objective = |slopes: &[f64]| {
            let moments = moments_at(slopes);
            let derivatives = Derivatives {
                value: -ln(moments.total / design.region.area()),
                gradient: observed_means.iter().zip(&moments.means).map(|(observed, mean)| observed - mean).collect(),
                hessian: moments.covariance_with_ridge(&ridge, 1.0).iter().map(|entry| -entry).collect(),
            };
            last = Some((slopes.to_vec(), moments));
            derivatives
        };
        let unbounded = vec![(f64::NEG_INFINITY, f64::INFINITY); terms.len()];
        let maximum = NEWTON.maximise(objective, &vec![0.0; terms.len()], &unbounded);
        let slopes = (maximum.stop == Stop::Converged).then_some(maximum.point)?;
        let moments = last.filter(|(at, _)| *at == slopes).map_or_else(|| moments_at(&slopes), |(_, moments)| moments);
        let mean_log_intensity = ln(n / moments.total);
        let level = mean_log_intensity - linear::dot(&slopes, &observed_means);
        let intensity = Intensity { design: Arc::clone(design), level, slopes };
        let at_points = (!design.is_stationary()).then(|| intensity.of_terms(data.rows(), &terms));
        Some(Self { intensity, at_points, log_likelihood: n * (mean_log_intensity - 1.0), moments, ridge })
    }

    /// The intensity at the points, scaled as spatstat's `Kinhom` does it: by the root of the sum of its reciprocals
    /// over the area, a ratio that is 1 on average.
    pub fn renormalised(&self) -> Option<Vec<f64>> {
        let at_points = self.at_points.as_ref()?;
        let reciprocals: Vec<f64> = at_points.iter().map(|intensity| 1.0 / intensity).collect();
        let factor = (sum(&reciprocals) / self.intensity.design.region.area()).sqrt();
        Some(at_points.iter().map(|intensity| factor * intensity).collect())
    }

    /// For each coefficient, with the intercept first. It is `None` for one that the data do not determine.
    pub fn influences(&self) -> Vec<Option<Influence>> {
        let Moments { means, .. } = &self.moments;
        let columns = &self.intensity.design.columns;
        let factorise = |multiple| Cholesky::new(&self.moments.covariance_with_ridge(&self.ridge, multiple));
        let ridged = [1.0, 100.0, 10_000.0].map(factorise);
        // `gradient` is that of the coefficient by the slopes, where the expected number of points is held fixed.
        let influence = |by_log_count: f64, gradient: Vec<f64>| {
            let [factors, slight, greater] = ridged.each_ref().map(|ridged| Some(ridged.as_ref()?.solve(&gradient)));
            let mean_square = |factors: &[f64]| by_log_count * by_log_count + linear::dot(factors, &gradient);
            // Where the likelihood is level, only the ridge keeps a variance finite, and more of it lowers that.
            if mean_square(&slight?) > 2.0 * mean_square(&greater?) {
                return None;
            }
            let factors = factors?;
            let constant = by_log_count - linear::dot(&factors, means);
            Some(Influence { constant, mean_square: mean_square(&factors), factors })
        };
        let of_intercept = columns.iter().zip(means).map(|(column, mean)| -mean - column.mean / column.range);
        let of_term = |term: usize| {
            let mut gradient = vec![0.0; columns.len()];
            gradient[term] = 1.0 / columns[term].range;
            influence(0.0, gradient)
        };
        [influence(1.0, of_intercept.collect())].into_iter().chain((0..columns.len()).map(of_term)).collect()
    }

    /// The coefficients as a fit. Those without an influence are missing, and the status says so.
    pub fn to_fit(&self, influences: &[Option<Influence>], data: &Data) -> Fit {
        let mut fit = Fit::new(Vec::from_iter(self.intensity.coefficients().into_iter().map(Estimate::new)));
        let mut undetermined = Vec::new();
        for (index, path) in coefficient_paths(&self.intensity.design.terms).into_iter().enumerate() {
            if influences[index].is_none() {
                fit.estimates[index] = Estimate::MISSING;
                undetermined.push(path);
            }
        }
        if !undetermined.is_empty() {
            let cause = match &self.intensity.design.empty_levels(data)[..] {
                [] => "a covariate may be constant in the region, or follow from the others".to_owned(),
                levels => format!("no point lies in the level {}, so merge it with another", levels.join(" or ")),
            };
            let message = format!("the data do not determine {}: {cause}", undetermined.join(", "));
            add_caveat(&mut fit, Status::Boundary, &message);
        }
        fit
    }
}
