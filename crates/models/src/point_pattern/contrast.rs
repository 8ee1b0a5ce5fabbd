//! Minimum contrast: least squares between powers of an estimated K or pair correlation and of a family's.

use quadrat_core::{Data, Fit, Invalid, Kind, Range, Setting, Status, Values};
use quadrat_numeric::jet::Jet;
use quadrat_numeric::kernel::{dot, exp, ln, sum, vectorized};
use quadrat_numeric::math::{self, square};
use quadrat_numeric::optimise::Maximum;
use quadrat_spatial::{Precision, Region};

use super::curves::{CurveMethod, Statistic};
use super::distances::{LENGTH, distances_to, usual_distance};
use super::family::{Clustering, Family};
use super::kernel::{Excess, Kernel, Siblings};
use super::radial_rule::RadialRule;
use super::search::{self, NEWTON, SearchLimits, jet_from_derivatives};

/// The contrast is summed at this many equal steps up to the longest distance.
const STEPS: u32 = 512;

/// A fraction of the sum of squares that is too small to show anything about the scale.
const NEGLIGIBLE_GAIN: f64 = 1e-4;

/// The method, with its options.
pub struct ContrastMethod {
    curve: CurveMethod,
    limits: SearchLimits,
    min_distance: Option<f64>,
    max_distance: Option<f64>,
    power: f64,
}

impl ContrastMethod {
    pub fn options() -> Vec<Setting> {
        let statistics = Kind::Choice(Statistic::ALL.map(Statistic::name).to_vec());
        let contrast_options = vec![
            Setting::new("statistic", statistics, "the function to match").default(Statistic::K.name()),
            Setting::number(
                "min_distance",
                Range::NON_NEGATIVE,
                "the shortest distance; if absent, 0 or the kernel's half-width",
            )
            .optional(),
            Setting::number(
                "max_distance",
                LENGTH,
                "the longest; if absent, a quarter of the shorter side, at most 1,000 neighbours",
            )
            .optional(),
            Setting::number("power", Range::between(0.01, 2.0), "both functions are raised to it").default(0.25),
        ];
        [contrast_options, CurveMethod::options(Statistic::PairCorrelation)].concat()
    }

    pub fn read(
        options: &Values,
        limits: SearchLimits,
        region: &Region,
        precision: Precision,
    ) -> Result<Self, Invalid> {
        let statistic =
            if options.text("statistic")? == Statistic::K.name() { Statistic::K } else { Statistic::PairCorrelation };
        let method = Self {
            curve: CurveMethod::read(statistic, options, precision)?,
            limits,
            min_distance: options.number("min_distance").ok(),
            max_distance: options.number("max_distance").ok(),
            power: options.number("power")?,
        };
        let max_distance = method.max_distance.unwrap_or(usual_distance(region, 0));
        if method.min_distance.is_some_and(|min_distance| min_distance >= max_distance) {
            return Err(Invalid::new("min_distance", "`min_distance` must be less than `max_distance`"));
        }
        if statistic == Statistic::K && options.get("half_width").is_some() {
            return Err(Invalid::new("half_width", "`half_width` needs `statistic: pair-correlation`"));
        }
        Ok(method)
    }

    /// The best logarithms of the amount and the scale, given the `intensity` at each point if that varies. The error
    /// is the failed fit to report.
    pub fn fit(&self, region: &Region, data: &Data, intensity: Option<&[f64]>) -> Result<Maximum, Fit> {
        let max_distance = self.max_distance.unwrap_or_else(|| usual_distance(region, data.rows()));
        // Below its half-width the kernel's estimate is inflated by the division by r.
        let min_distance = self.min_distance.unwrap_or_else(|| self.curve.half_width_for(region, data));
        let mut distances = distances_to(max_distance, STEPS);
        distances.retain(|&r| r >= min_distance);
        let observed = self.curve.estimate(region, data, intensity, &distances)?;
        if distances.len() < 3 || !observed.iter().any(|&value| value > 0.0) {
            return Err(Fit::failed(Status::NoEstimate, "no pair of points lies within the distances used"));
        }
        let contrast = Contrast::new(self.limits.family(), self.curve.statistic, self.power, &distances, &observed);
        Ok(contrast.maximise(self.limits.bounds(data.rows(), region.area(), max_distance)))
    }
}

/// The sum of squares between powers of an estimated function and of the model's.
pub struct Contrast {
    family: Family,
    statistic: Statistic,
    power: f64,
    squared_distances: Vec<f64>,
    /// The estimate, raised to the power.
    target: Vec<f64>,
    /// A factor that makes the contrast dimensionless, and about the size of a log-likelihood.
    scale: f64,
}

impl Contrast {
    pub fn new(family: Family, statistic: Statistic, power: f64, distances: &[f64], observed: &[f64]) -> Self {
        let target: Vec<f64> = observed.iter().map(|&value| exp(power * ln(value))).collect();
        let squared_distances = distances.iter().copied().map(square).collect();
        Self { family, statistic, power, squared_distances, scale: 1e6 / dot(&target, &target), target }
    }

    /// The best point within `bounds`.
    fn maximise(&self, bounds: [(f64, f64); 2]) -> Maximum {
        let [_, (min_ln_scale, _)] = bounds;
        let coarse = self.coarsened();
        let approximation = coarse.objective(math::exp(min_ln_scale));
        let objective = self.objective(math::exp(min_ln_scale));
        let maximum = search::maximise(self.family, approximation, &objective, bounds);
        // Clusters much smaller than the shortest distance all give the same curve. A peak that is barely above that
        // plateau is noise, so the search is moved on to the plateau, where it shows the scale as undetermined.
        let on_plateau = [maximum.point[0], min_ln_scale];
        if objective(&on_plateau).value >= maximum.value * (1.0 + NEGLIGIBLE_GAIN) {
            return NEWTON.maximise(|point| objective(point).into(), &on_plateau, &bounds);
        }
        maximum
    }

    /// The same contrast at no more than 64 of the distances, which is enough to find a start.
    fn coarsened(&self) -> Self {
        let stride = self.target.len().div_ceil(64);
        Self {
            squared_distances: self.squared_distances.iter().step_by(stride).copied().collect(),
            target: self.target.iter().step_by(stride).copied().collect(),
            scale: self.scale * stride as f64,
            ..*self
        }
    }

    /// Minus the sum of squares, which is to be maximised, as a function of a point with a scale of `min_scale` or more.
    pub fn objective(&self, min_scale: f64) -> impl Fn(&[f64]) -> Jet<2> {
        // K of a log Gaussian Cox process has no closed form.
        let needs_rule = self.statistic == Statistic::K && matches!(self.family, Family::LogGaussianCox(_));
        let distances = || self.squared_distances.iter().map(|squared| squared.sqrt()).collect::<Vec<_>>();
        let rule = needs_rule.then(|| RadialRule::new(&distances(), min_scale));
        move |point| {
            let clustering = self.family.at(point);
            match self.family {
                Family::NeymanScott(kernel) => self.of_clusters(kernel, clustering),
                Family::LogGaussianCox(_) => self.of_field(clustering, rule.as_ref()),
            }
        }
    }

    /// The objective of a log Gaussian Cox process. With a `rule`, the pair correlation is integrated to give K.
    fn of_field(&self, clustering: Clustering, rule: Option<&RadialRule>) -> Jet<2> {
        let excess = match rule {
            Some(rule) => rule.integrals(&clustering.excess(&rule.squared_radii)),
            None => {
                let excess = clustering.excess(&self.squared_distances);
                (0..self.target.len()).map(|index| excess.at(index)).collect()
            }
        };
        let mut total = Jet::constant(0.0);
        for ((excess, &squared), &target) in excess.into_iter().zip(&self.squared_distances).zip(&self.target) {
            let residual = Residual::new(self.statistic.of_poisson(squared) + excess.value, target, self.power);
            total += excess.chain(residual.squared, residual.first, residual.second);
        }
        total * -self.scale
    }

    /// The objective of a Neyman-Scott process. Each formula has a loop of its own, so that it vectorises.
    fn of_clusters(&self, kernel: Kernel, clustering: Clustering) -> Jet<2> {
        let siblings = Siblings::new(clustering.amount, clustering.scale);
        macro_rules! sum_with {
            ($formula:ident) => {
                self.sum_over_distances(
                    #[inline(always)]
                    move |squared| siblings.$formula(squared),
                )
            };
        }
        match (kernel, self.statistic) {
            (Kernel::Thomas, Statistic::K) => sum_with!(thomas_k),
            (Kernel::Thomas, Statistic::PairCorrelation) => sum_with!(thomas_pair_correlation),
            (Kernel::Matern, Statistic::K) => sum_with!(matern_k),
            (Kernel::Matern, Statistic::PairCorrelation) => sum_with!(matern_pair_correlation),
            (Kernel::Cauchy, Statistic::K) => sum_with!(cauchy_k),
            (Kernel::Cauchy, Statistic::PairCorrelation) => sum_with!(cauchy_pair_correlation),
        }
    }

    /// The objective, where `model` gives the clusters' excess at a squared distance.
    #[inline(always)]
    fn sum_over_distances(&self, model: impl Fn(f64) -> Excess + Copy) -> Jet<2> {
        // Each sum has this many partial sums, so that the loop vectorises and adds in the same order on every CPU.
        const BLOCK: usize = 64;
        vectorized(
            #[inline(always)]
            || {
                let mut sums = [[0.0; BLOCK]; 6];
                // Local copies let the compiler keep them in registers.
                let power = self.power;
                let statistic = self.statistic;
                let [value, by_kappa, by_scale, kappa_kappa, kappa_scale, scale_scale] = &mut sums;
                for (squared, target) in self.squared_distances.chunks(BLOCK).zip(self.target.chunks(BLOCK)) {
                    for k in 0..squared.len().min(target.len()).min(BLOCK) {
                        let Excess { value: excess, slope, curvature } = model(squared[k]);
                        let residual = Residual::new(statistic.of_poisson(squared[k]) + excess, target[k], power);
                        let Residual { first, second, .. } = residual;
                        value[k] += residual.squared;
                        // The excess is proportional to 1/κ, so its derivative by ln κ is minus itself.
                        by_kappa[k] -= first * excess;
                        by_scale[k] += first * slope;
                        kappa_kappa[k] += (second * excess + first) * excess;
                        kappa_scale[k] -= (second * excess + first) * slope;
                        scale_scale[k] += second * slope * slope + first * curvature;
                    }
                }
                jet_from_derivatives(sums.each_ref().map(|row| -self.scale * sum(row)))
            },
        )
    }
}

/// The difference between a power of the model's function and the target, at one distance.
struct Residual {
    squared: f64,
    /// The first and second derivatives of its square by the model's function.
    first: f64,
    second: f64,
}

impl Residual {
    #[inline(always)]
    fn new(model: f64, target: f64, power: f64) -> Self {
        let raised = exp(power * ln(model));
        let inverse_model = 1.0 / model;
        let residual = raised - target;
        let raised_slope = power * raised * inverse_model;
        let first = 2.0 * residual * raised_slope;
        let second = 2.0 * raised_slope * raised_slope + first * (power - 1.0) * inverse_model;
        Self { squared: residual * residual, first, second }
    }
}
