//! The formulas for the measures of one estimand, after Table 6 of Morris, White and Crowther (2019).

use quadrat_core::{Measure, Result, Status};
use quadrat_numeric::math::square;

use crate::median::{self, median_in_passes};
use crate::moments::Moments;
use crate::proportion::Proportion;
use crate::{Measured, Sample, StoredSample};

/// What a formula returns. A `value` of NaN means that the estimand does not have the measure.
#[derive(Clone, Copy, Debug)]
pub struct ValueWithMcse {
    pub value: f64,
    pub mcse: f64,
    /// The number of replicates that entered it.
    pub used: u32,
}

impl ValueWithMcse {
    const ABSENT: Self = Self { value: f64::NAN, mcse: f64::NAN, used: 0 };

    pub fn mean_of(moments: &Moments) -> Self {
        Self { value: moments.mean(), mcse: moments.se(), used: moments.count }
    }

    /// The median of `term` over the used rows. `count` of them have a term that is not NaN.
    fn median_of(sample: StoredSample, count: u32, term: impl Fn(&Sample, usize) -> f64) -> Result<Self> {
        let gather = |block: Sample, terms: &mut Vec<f64>| {
            terms.extend(block.used().map(|row| term(&block, row)).filter(|term| !term.is_nan()));
        };
        let max_gathered = sample.series.max_gathered();
        let (value, mcse) = if count == 0 {
            return Ok(Self::ABSENT);
        } else if count as usize <= max_gathered {
            let mut terms = Vec::with_capacity(count as usize);
            sample.pass(|block| gather(block, &mut terms))?;
            median::median(&mut terms)
        } else {
            median_in_passes(count as usize, max_gathered, &|receive| {
                let mut terms = Vec::new();
                sample.pass(|block| {
                    terms.clear();
                    gather(block, &mut terms);
                    receive(&terms);
                })
            })?
        };
        Ok(Self { value, mcse, used: count })
    }

    fn divided_by(self, divisor: f64) -> Self {
        Self { value: self.value / divisor, mcse: self.mcse / divisor, used: self.used }
    }

    pub fn named(self, measure: Measure) -> Measured {
        Measured { measure, value: self.value, mcse: self.mcse, used: self.used }
    }
}

/// The sums that one pass over the used rows gathers.
#[derive(Default)]
pub struct Sums {
    pub used: u32,
    pub at_limit: u32,
    pub failed: u32,
    estimate: Moments,
    error: Moments,
    squared_error: Moments,
    absolute_error: Moments,
    /// The next three are gathered only where the truth differs between rows.
    relative_error: Moments,
    squared_relative_error: Moments,
    has_zero_truth: bool,
    squared_se: Moments,
    coverage: Proportion,
    width: Moments,
    rejection: Proportion,
    /// The two largest squared errors, the larger first.
    largest: [f64; 2],
    /// The time of all fits, failed ones included.
    pub seconds: f64,
    /// The moments of those times. They are gathered only on request.
    times: Moments,
}

impl Sums {
    /// Adds the next block.
    fn add(&mut self, sample: Sample, is_timed: bool) {
        let used_before = self.used;
        let truth_varies = sample.truth_varies();
        for row in sample.used() {
            self.used += 1;
            self.at_limit += u32::from(sample.series.status[row] == Status::AtLimit);
            self.estimate.add(sample.estimate(row));
            let error = sample.error(row);
            let squared = error * error;
            self.error.add(error);
            self.squared_error.add(squared);
            self.absolute_error.add(error.abs());
            if squared > self.largest[1] {
                self.largest = [squared.max(self.largest[0]), squared.min(self.largest[0])];
            }
            if truth_varies {
                self.has_zero_truth |= sample.series.truth_at(row) == 0.0;
                self.relative_error.add(sample.relative_error(row));
                self.squared_relative_error.add(square(sample.relative_error(row)));
            }
            self.squared_se.add(square(sample.se(row)));
            self.coverage.add(sample.covers(row));
            self.width.add(sample.width(row));
            self.rejection.add(sample.rejects(row));
        }
        self.failed += sample.series.len() as u32 - (self.used - used_before) - sample.set_aside();
        let times = sample.series.seconds.iter().map(|&seconds| f64::from(seconds));
        self.seconds = times.clone().fold(self.seconds, |sum, seconds| sum + seconds);
        if is_timed {
            times.for_each(|seconds| self.times.add(seconds));
        }
    }

    /// Whether two replicates give most of the MSE. In a small study they often do by chance, so the bar is higher.
    pub fn is_dominated(&self) -> bool {
        let fraction = (self.largest[0] + self.largest[1]) / (self.squared_error.mean() * self.squared_error.n());
        match self.squared_error.count {
            0..5 => false,
            5..20 => fraction > 0.9,
            _ => fraction > 0.5,
        }
    }
}

/// What needs the mean, and so takes a second pass over the used rows.
pub struct Centred {
    pub skewness: f64,
    pub kurtosis: f64,
    /// The intervals that hold the mean.
    coverage: Proportion,
}

impl Centred {
    fn of(sample: StoredSample, spread: &Moments) -> Result<Self> {
        let mean = spread.mean();
        let scale = 1.0 / spread.sd();
        let truth_varies = sample.series.truth_varies();
        let mut cubes = 0.0;
        let mut fourth_powers = 0.0;
        let mut coverage = Proportion::default();
        sample.pass(|block| {
            for row in block.used() {
                let z = (block.estimate_or_error(row) - mean) * scale;
                if z.is_finite() {
                    cubes += z * z * z;
                    fourth_powers += square(z * z);
                }
                coverage.add(block.holds(row, if truth_varies { block.series.truth_at(row) + mean } else { mean }));
            }
        })?;
        let n = spread.n().max(1.0);
        Ok(Self { skewness: cubes / n, kurtosis: fourth_powers / n, coverage })
    }
}

/// All that the formulas read. It is gathered in a few passes, so the rows need not fit in memory.
pub struct Inputs<'a> {
    sample: StoredSample<'a>,
    pub sums: Sums,
    /// The moments of [`Sample::estimate_or_error`].
    spread: Moments,
    pub centred: Centred,
    median: ValueWithMcse,
    median_absolute_error: ValueWithMcse,
    /// The number of fits that warned, where warnings are recorded.
    warned: Option<u32>,
}

impl<'a> Inputs<'a> {
    /// `is_timed` tells whether the time per fit was asked for.
    pub fn new(sample: StoredSample<'a>, warned: Option<u32>, is_timed: bool) -> Result<Self> {
        let mut sums = Sums::default();
        sample.pass(|block| sums.add(block, is_timed))?;
        let spread = if sample.series.truth_varies() { sums.error } else { sums.estimate };
        let centred = Centred::of(sample, &spread)?;
        let median = ValueWithMcse::median_of(sample, sums.estimate.count, |block, row| block.estimate(row))?;
        let median_absolute_error =
            ValueWithMcse::median_of(sample, sums.error.count, |block, row| block.error(row).abs())?;
        Ok(Self { sample, sums, spread, centred, median, median_absolute_error, warned })
    }

    pub fn attempted(&self) -> u32 {
        self.sample.series.len() as u32
    }

    /// The square of the empirical SE's relative MCSE.
    fn empirical_se_relative_variance(&self) -> f64 {
        1.0 / (2.0 * (self.spread.n() - 1.0))
    }

    /// The square of the model SE's relative MCSE.
    fn model_se_relative_variance(&self) -> f64 {
        let squares = &self.sums.squared_se;
        if squares.mean() == 0.0 { 0.0 } else { square(squares.se() / (2.0 * squares.mean())) }
    }
}

pub fn mean(inputs: &Inputs) -> ValueWithMcse {
    ValueWithMcse::mean_of(&inputs.sums.estimate)
}

pub fn bias(inputs: &Inputs) -> ValueWithMcse {
    ValueWithMcse::mean_of(&inputs.sums.error)
}

pub fn relative_bias(inputs: &Inputs) -> ValueWithMcse {
    match inputs.sample.series.truth {
        Some(truth) if truth != 0.0 => bias(inputs).divided_by(truth.abs()),
        None if !inputs.sums.has_zero_truth => ValueWithMcse::mean_of(&inputs.sums.relative_error),
        _ => ValueWithMcse::ABSENT,
    }
}

pub fn mse(inputs: &Inputs) -> ValueWithMcse {
    ValueWithMcse::mean_of(&inputs.sums.squared_error)
}

pub fn relative_mse(inputs: &Inputs) -> ValueWithMcse {
    match inputs.sample.series.truth {
        Some(truth) if truth != 0.0 => mse(inputs).divided_by(truth * truth),
        None if !inputs.sums.has_zero_truth => ValueWithMcse::mean_of(&inputs.sums.squared_relative_error),
        _ => ValueWithMcse::ABSENT,
    }
}

pub fn rmse(inputs: &Inputs) -> ValueWithMcse {
    let mse = mse(inputs);
    let value = mse.value.sqrt();
    let mcse = if value == 0.0 { mse.mcse } else { mse.mcse / (2.0 * value) };
    ValueWithMcse { value, mcse, used: mse.used }
}

pub fn empirical_se(inputs: &Inputs) -> ValueWithMcse {
    let value = inputs.spread.sd();
    ValueWithMcse { value, mcse: value * inputs.empirical_se_relative_variance().sqrt(), used: inputs.spread.count }
}

pub fn median(inputs: &Inputs) -> ValueWithMcse {
    inputs.median
}

pub fn median_absolute_error(inputs: &Inputs) -> ValueWithMcse {
    inputs.median_absolute_error
}

pub fn mean_absolute_error(inputs: &Inputs) -> ValueWithMcse {
    ValueWithMcse::mean_of(&inputs.sums.absolute_error)
}

pub fn model_se(inputs: &Inputs) -> ValueWithMcse {
    let squares = &inputs.sums.squared_se;
    let value = squares.mean().sqrt();
    ValueWithMcse { value, mcse: value * inputs.model_se_relative_variance().sqrt(), used: squares.count }
}

pub fn model_se_error(inputs: &Inputs) -> ValueWithMcse {
    let model = model_se(inputs);
    let empirical = inputs.spread.sd();
    let ratio = if empirical > 0.0 { model.value / empirical } else { f64::NAN };
    let relative_variance = inputs.model_se_relative_variance() + inputs.empirical_se_relative_variance();
    ValueWithMcse { value: 100.0 * (ratio - 1.0), mcse: 100.0 * ratio * relative_variance.sqrt(), used: model.used }
}

pub fn coverage(inputs: &Inputs) -> ValueWithMcse {
    inputs.sums.coverage.value()
}

pub fn bias_eliminated_coverage(inputs: &Inputs) -> ValueWithMcse {
    inputs.centred.coverage.value()
}

pub fn interval_width(inputs: &Inputs) -> ValueWithMcse {
    ValueWithMcse::mean_of(&inputs.sums.width)
}

pub fn rejection(inputs: &Inputs) -> ValueWithMcse {
    inputs.sums.rejection.value()
}

pub fn failure_rate(inputs: &Inputs) -> ValueWithMcse {
    Proportion { successes: inputs.sums.failed, trials: inputs.attempted() }.value()
}

pub fn warning_rate(inputs: &Inputs) -> ValueWithMcse {
    inputs
        .warned
        .map_or(ValueWithMcse::ABSENT, |warned| Proportion { successes: warned, trials: inputs.attempted() }.value())
}

pub fn seconds(inputs: &Inputs) -> ValueWithMcse {
    ValueWithMcse::mean_of(&inputs.sums.times)
}

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;
