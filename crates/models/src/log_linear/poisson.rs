//! The first step of every fit: the Poisson likelihood of the intensity, whose score is unbiased under clustering too.

use std::sync::Arc;

use quadrat_core::{Data, Estimate, Fit, Status};
use quadrat_numeric::kernel::{dot, exp, sum, vectorized};
use quadrat_numeric::linear::{self, Cholesky};
use quadrat_numeric::math::ln;
use quadrat_numeric::optimise::{Derivatives, Newton, Stop};

use super::covariates::coefficient_paths;
use super::design::Design;
use super::intensity::Intensity;
use crate::point_pattern::search::add_caveat;

/// The likelihood is taken for each point, so this tolerance is far below any standard error.
const NEWTON: Newton = Newton { tolerance: 1e-18, max_iterations: 100, max_step: 10.0 };
/// Added to the information for each point, so that it can be inverted whatever the covariates.
const RIDGE: f64 = 1e-12;
/// The cells are taken in blocks of this many, which stay in the cache.
const BLOCK: usize = 1024;

/// The moments of the design's columns, where each place weighs as much as its intensity.
struct Moments {
    /// The integral of exp(slopes · columns) over the region.
    total: f64,
    means: Vec<f64>,
    /// Row after row.
    covariance: Vec<f64>,
}

impl Moments {
    fn new(design: &Design, slopes: &[f64]) -> Self {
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
                    weights.fill(0.0);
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

    fn covariance_with_ridge(&self, ridge: f64) -> Vec<f64> {
        let mut matrix = self.covariance.clone();
        matrix.iter_mut().step_by(self.means.len() + 1).for_each(|diagonal| *diagonal += ridge);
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
}

impl IntensityFit {
    /// The error is the failed fit to report.
    pub fn new(design: &Arc<Design>, data: &Data) -> Result<Self, Fit> {
        if data.rows() == 0 {
            return Err(Fit::failed(Status::NoEstimate, "there are no points, so the log intensity has no estimate"));
        }
        let n = data.rows() as f64;
        let terms = design.terms_at_data(data);
        let observed_means: Vec<f64> = terms.iter().map(|values| sum(values) / n).collect();
        let mut last = None;
        // The log-likelihood for each point, at the best intercept. It is concave, so its only peak is the maximum.
        let objective = |slopes: &[f64]| {
            let moments = Moments::new(design, slopes);
            let derivatives = Derivatives {
                value: linear::dot(slopes, &observed_means) - ln(moments.total / design.region.area()),
                gradient: observed_means.iter().zip(&moments.means).map(|(observed, mean)| observed - mean).collect(),
                hessian: moments.covariance_with_ridge(RIDGE).iter().map(|entry| -entry).collect(),
            };
            last = Some((slopes.to_vec(), moments));
            derivatives
        };
        let unbounded = vec![(f64::NEG_INFINITY, f64::INFINITY); terms.len()];
        let maximum = NEWTON.maximise(objective, &vec![0.0; terms.len()], &unbounded);
        if maximum.stop != Stop::Converged {
            let message = "the points lie so far towards an extreme of the covariates that no coefficients fit them";
            return Err(Fit::failed(Status::NoEstimate, message));
        }
        let slopes = maximum.point;
        let moments =
            last.filter(|(at, _)| *at == slopes).map_or_else(|| Moments::new(design, &slopes), |(_, moments)| moments);
        let level = ln(n / moments.total);
        let log_likelihood = n * (level + linear::dot(&slopes, &observed_means) - 1.0);
        let intensity = Intensity { design: Arc::clone(design), level, slopes };
        let at_points = (!design.is_stationary()).then(|| intensity.of_terms(data.rows(), &terms));
        Ok(Self { intensity, at_points, log_likelihood, moments })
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
        let factorise = |ridge| Cholesky::new(&self.moments.covariance_with_ridge(ridge));
        let ridged = [1.0, 100.0, 10_000.0].map(|multiple| factorise(multiple * RIDGE));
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
    pub fn to_fit(&self, influences: &[Option<Influence>]) -> Fit {
        let mut fit = Fit::new(Vec::from_iter(self.intensity.coefficients().into_iter().map(Estimate::new)));
        let mut undetermined = Vec::new();
        for (index, path) in coefficient_paths(&self.intensity.design.terms).into_iter().enumerate() {
            if influences[index].is_none() {
                fit.estimates[index] = Estimate::MISSING;
                undetermined.push(path);
            }
        }
        if !undetermined.is_empty() {
            let cause = "a level without points, or a covariate that is constant or follows from the others";
            let message = format!("the data do not determine {} (the usual cause is {cause})", undetermined.join(", "));
            add_caveat(&mut fit, Status::Boundary, &message);
        }
        fit
    }
}
