//! Fits the survival function.
//!
//! Survival depends on a point only through the covariate. So points and areas are tabulated once on evenly spaced
//! *levels* of the covariate, and a likelihood then costs the same whatever the size of the pattern. The search runs
//! over two *logits*: slope · f + intercept at the lowest and at the highest level. A higher logit means lower
//! survival.

use std::sync::OnceLock;

use quadrat_core::{Estimate, Fit, Invalid, Range, Setting, Status, Task};
use quadrat_numeric::jet::Jet;
use quadrat_numeric::kernel::{dot, exp, ln, sum, vectorized};
use quadrat_numeric::linear::submatrix;
use quadrat_numeric::optimise::{Maximum, Newton};
use quadrat_spatial::Region;

use super::covariate::{Coefficients, Covariate};
use crate::point_pattern::pattern::extremes;
use crate::point_pattern::search::{Coordinate, NEWTON, add_caveat, jet_from_derivatives, with_search_status};

const LEVELS: usize = 512;
/// ln 99. Survival must reach 1 % somewhere and stay under 99 % somewhere, or it cannot be told from a change of ν.
const ONE_PERCENT_LOGIT: f64 = 4.595_119_850_134_59;
/// The logits, as messages name them.
const LOGIT_NAMES: [&str; 2] =
    ["the logit at the covariate's least value", "the logit at the covariate's greatest value"];
/// Logits range far more widely than the logarithms of μ and σ, so a search over them takes longer steps.
pub const LOGIT_NEWTON: Newton = Newton { max_step: 8.0, ..NEWTON };

/// A count or an area at each level.
pub type ByLevel = Vec<f64>;

/// The levels of a covariate in a region.
pub struct Levels {
    /// The covariate at the lowest level and at the highest.
    pub min: f64,
    pub max: f64,
    /// The region's area at each level.
    pub areas: ByLevel,
    /// Whether the covariate takes only its least and its greatest value.
    is_two_valued: bool,
}

impl Levels {
    /// `None` if the covariate is constant in the region.
    fn new(covariate: &Covariate, region: &Region) -> Option<Self> {
        let partition = covariate.partition(region);
        let [min, max] = extremes(partition.values.iter().copied());
        let is_two_valued = partition.values.iter().all(|&value| value == min || value == max);
        let mut levels = Self { min, max, areas: Vec::new(), is_two_valued };
        levels.areas = levels.tabulate(&partition.values, partition.areas);
        (max - min > 1e-12 * max.abs().max(1e-80)).then_some(levels)
    }

    pub fn zeros() -> ByLevel {
        vec![0.0; LEVELS]
    }

    /// Splits `amount` between the levels on either side of the covariate's `value`, so that a sum over the levels
    /// interpolates linearly.
    #[inline]
    pub fn add(&self, amounts: &mut [f64], value: f64, amount: f64) {
        let position = (value - self.min) * ((LEVELS - 1) as f64 / (self.max - self.min));
        let below = (position as u32 as usize).min(LEVELS - 2);
        // The levels span the values at cells' centres, which a smooth covariate can pass a little. That is
        // extrapolated.
        let upper_weight = (position - below as f64).clamp(-4.0, 5.0);
        amounts[below] += amount * (1.0 - upper_weight);
        amounts[below + 1] += amount * upper_weight;
    }

    /// The `amounts` by level, where each belongs to one of the covariate's `values`.
    pub fn tabulate(&self, values: &[f64], amounts: impl IntoIterator<Item = f64>) -> ByLevel {
        let mut table = Self::zeros();
        for (&value, amount) in values.iter().zip(amounts) {
            self.add(&mut table, value, amount);
        }
        table
    }

    /// `fit`, with the status of a search over the coordinates `others` and then the two logits. `estimates` are the
    /// indices of the fit's estimates that depend on the logits.
    pub fn with_search_status(&self, fit: Fit, maximum: &Maximum, others: &[Coordinate], estimates: &[usize]) -> Fit {
        if !self.is_two_valued {
            let logits = LOGIT_NAMES.map(|name| Coordinate { name, estimates });
            return with_search_status(fit, maximum, &[others, &logits].concat());
        }
        // Two classes show only the ratio of their survival, so the logits lie anywhere on a ridge. The other
        // coordinates are judged as if the logits were known.
        let indices: Vec<usize> = (0..others.len()).collect();
        let of_others = Maximum {
            point: maximum.point[..others.len()].to_vec(),
            hessian: submatrix(&maximum.hessian, &indices),
            ..maximum.clone()
        };
        let mut fit = with_search_status(fit, &of_others, others);
        if fit.status.is_used() {
            estimates.iter().for_each(|&estimate| fit.estimates[estimate] = Estimate::MISSING);
            add_caveat(
                &mut fit,
                Status::Boundary,
                "a covariate with only two values does not determine the survival function",
            );
        }
        fit
    }

    /// The slope and intercept that give these two logits.
    pub fn coefficients(&self, logits: &[f64]) -> Coefficients {
        let slope = (logits[1] - logits[0]) / (self.max - self.min);
        Coefficients { slope, intercept: logits[0] - slope * self.min }
    }
}

/// A function of the two logits at each level.
pub struct LevelFunction {
    /// The values, the two first derivatives and the three second ones, in the order of [`jet_from_derivatives`].
    rows: [[f64; LEVELS]; 6],
}

impl LevelFunction {
    pub fn survival(logits: &[f64]) -> Self {
        Self::new(
            logits,
            #[inline(always)]
            |alive, dead| [alive, -alive * dead, alive * dead * (dead - alive)],
        )
    }

    pub fn log_survival(logits: &[f64]) -> Self {
        Self::new(
            logits,
            #[inline(always)]
            |alive, dead| [ln(alive), -dead, -alive * dead],
        )
    }

    /// `function` takes the probabilities of surviving and of dying. It gives its value, and its first and second
    /// derivatives by the logit at that level.
    #[inline(always)]
    fn new(logits: &[f64], function: impl Fn(f64, f64) -> [f64; 3]) -> Self {
        vectorized(
            #[inline(always)]
            || {
                let mut rows = [[0.0; LEVELS]; 6];
                let low_logit = logits[0];
                let high_logit = logits[1];
                let [values, by_low, by_high, low_low, low_high, high_high] = &mut rows;
                for level in 0..LEVELS {
                    // This level's logit is a mean of the two, with these weights.
                    let high = f64::from(level as i32) * (1.0 / (LEVELS - 1) as f64);
                    let low = 1.0 - high;
                    let odds = exp(low * low_logit + high * high_logit);
                    let alive = 1.0 / (1.0 + odds);
                    let [value, first, second] = function(alive, odds * alive);
                    values[level] = value;
                    by_low[level] = first * low;
                    by_high[level] = first * high;
                    low_low[level] = second * low * low;
                    low_high[level] = second * low * high;
                    high_high[level] = second * high * high;
                }
                Self { rows }
            },
        )
    }

    /// The sum over the levels of the function times `amounts`.
    pub fn weighted_sum(&self, amounts: &[f64]) -> Jet<2> {
        jet_from_derivatives(self.rows.each_ref().map(|row| dot(row, amounts)))
    }
}

/// A covariate whose coefficients are to be estimated.
pub struct SurvivalFitter {
    pub covariate: Covariate,
    /// They are tabulated on first use.
    levels: OnceLock<Option<Levels>>,
    max_logit: f64,
}

impl SurvivalFitter {
    pub fn option() -> Setting {
        let doc = "under thinning, the most that the search lets |slope f + intercept| be in the region";
        Setting::number("max_logit", Range::between(5.0, 200.0), doc).default(50.0)
    }

    /// `None` if the model has no covariate.
    pub fn read(task: &Task, region: &Region) -> Result<Option<Self>, Invalid> {
        let max_logit = task.options.number("max_logit")?;
        let covariate = Covariate::read_covering(&task.known, region)?;
        Ok(covariate.map(|covariate| Self { covariate, levels: OnceLock::new(), max_logit }))
    }

    /// The error is the failed fit to report.
    pub fn levels(&self, region: &Region) -> Result<&Levels, Fit> {
        let levels = self.levels.get_or_init(|| Levels::new(&self.covariate, region)).as_ref();
        levels.ok_or_else(|| Fit::failed(Status::NoEstimate, "the covariate is constant in the region"))
    }

    /// The bounds on the logits, for survival that `rises` with the covariate or else falls.
    pub fn bounds(&self, rises: bool) -> [(f64, f64); 2] {
        let at_worst_level = (-ONE_PERCENT_LOGIT, self.max_logit);
        let at_best_level = (-self.max_logit, ONE_PERCENT_LOGIT);
        if rises { [at_worst_level, at_best_level] } else { [at_best_level, at_worst_level] }
    }

    /// The logits under which `counts` are likeliest in `areas`: equation (1) with the intensity profiled out.
    pub fn maximise(&self, counts: &[f64], areas: &[f64]) -> Maximum {
        self.local_maxima(counts, areas).swap_remove(0)
    }

    /// One or more distinct local maxima of that likelihood, the highest first.
    ///
    /// A steep survival function can put its step in any gap between the points' values of the covariate, so there are
    /// often several. Newton's method starts from the peaks of a grid, for rising and for falling survival.
    pub fn local_maxima(&self, counts: &[f64], areas: &[f64]) -> Vec<Maximum> {
        let n = sum(counts);
        let profile = |logits: &[f64]| {
            LevelFunction::log_survival(logits).weighted_sum(counts)
                - n * LevelFunction::survival(logits).weighted_sum(areas).ln()
        };
        let mut maxima = Vec::new();
        for rises in [true, false] {
            for start in self.grid_peaks(rises, |logits| profile(logits).value) {
                maxima.push(LOGIT_NEWTON.maximise(|logits| profile(logits).into(), &start, &self.bounds(rises)));
            }
        }
        maxima.sort_by(|a, b| b.value.total_cmp(&a.value));
        maxima.dedup_by(|lower, higher| higher.value - lower.value < 1e-6);
        maxima
    }

    /// The highest few points of a grid of logits that are no lower than their neighbours along either axis.
    fn grid_peaks(&self, rises: bool, objective: impl Fn(&[f64]) -> f64) -> Vec<[f64; 2]> {
        const MAX_PEAKS: usize = 3;
        let max = self.max_logit;
        let at_worst_level = [-3.0, 0.0, 2.5, 6.0, 12.0, 25.0, max].map(|logit: f64| logit.min(max));
        let at_best_level = [-max, -25.0, -12.0, -6.0, -2.5, 0.0, 3.0].map(|logit: f64| logit.max(-max));
        let logits = |row: usize, column: usize| {
            let worst = at_worst_level[row];
            let best = at_best_level[column];
            if rises { [worst, best] } else { [best, worst] }
        };
        let size = at_worst_level.len();
        let values: Vec<f64> = (0..size * size).map(|index| objective(&logits(index / size, index % size))).collect();
        let is_peak = |&index: &usize| {
            let is_adjacent =
                |other: usize| (other / size).abs_diff(index / size) + (other % size).abs_diff(index % size) == 1;
            !(0..values.len()).any(|other| is_adjacent(other) && values[other] > values[index])
        };
        let mut peaks: Vec<usize> = (0..values.len()).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        peaks.iter().take(MAX_PEAKS).map(|index| logits(index / size, index % size)).collect()
    }
}
