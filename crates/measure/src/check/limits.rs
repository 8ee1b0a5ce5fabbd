//! The manifest's limits on measures.

use quadrat_core::{Error, Measure, Result};
use quadrat_numeric::math::{ln, pow, square};
use quadrat_numeric::special::{beta_inc, normal_cdf};
use quadrat_study::Record;
use quadrat_study::record::Limit;

use super::{Finding, Labels, Target, Verdict, upper_tail};
use crate::definition::Family;
use crate::select::picks;
use crate::{Definition, Entry, Measured, Summary};

/// A measure passes when its 95 % interval lies within the limits. A study passes only if all measures do, so this
/// needs no correction for their number.
const PASS_TAIL: f64 = 0.025;
const MAX_REPLICATES: f64 = 1e9;

/// One limit on one estimand.
pub struct LimitCheck<'a> {
    limit: &'a Limit,
    entry: &'a Entry,
}

/// Applies each limit to the estimands that it picks. A limit that applies to none is an error.
pub fn gather<'a>(record: &'a Record, summary: &'a Summary) -> Result<Vec<LimitCheck<'a>>> {
    let mut all = Vec::new();
    let mut faults = Vec::new();
    for limit in &record.checks {
        let mut picked = summary.entries.iter().filter(|entry| picks(&limit.cells, record, entry)).peekable();
        let before = all.len();
        let is_picked = picked.peek().is_some();
        let applies = |entry: &&Entry| entry.used < 2 || entry.get(limit.measure).is_some();
        all.extend(picked.filter(applies).map(|entry| LimitCheck { limit, entry }));
        if all.len() == before {
            let why = if is_picked { format!(" that has {}", limit.measure) } else { String::new() };
            faults.push(format!("the check on line {} of the manifest matches no cell{why}", limit.line));
        }
    }
    if faults.is_empty() { Ok(all) } else { Err(Error::input(faults.join("\n"))) }
}

impl LimitCheck<'_> {
    pub fn judge(&self, record: &Record, threshold: f64) -> Finding {
        let Limit { measure, low, high, .. } = *self.limit;
        let measured = self.entry.get(measure).copied();
        let (verdict, note) = match measured {
            Some(measured) => Evidence::new(self.limit, self.entry, measured).verdict(threshold),
            None if self.entry.used == 0 => (Verdict::Fail, "every fit failed".into()),
            None => (Verdict::Inconclusive, "needs at least 2 replicates".into()),
        };
        let labels = Labels::of(record, self.entry);
        Finding { labels, measure, measured, target: Target::Within { low, high }, verdict, note }
    }
}

/// One end of a limit.
#[derive(Clone, Copy)]
struct Side {
    bound: f64,
    /// The direction that leads outside the limits: −1 at the lower end, and 1 at the upper.
    outward: f64,
}

/// What the replicates say of a measure's true value.
///
/// Its methods take a number of replicates `n`, so that they can also tell what a larger study like this one would say.
struct Evidence {
    measured: Measured,
    definition: &'static Definition,
    /// The MCSE, made larger where its formula assumes normal estimates and they have heavier tails.
    se: f64,
    /// The skewness of the measure's sampling distribution.
    skewness: f64,
    /// The least value that the measure can have.
    minimum: f64,
    /// The ends of the limit, without any that the measure cannot cross.
    sides: Vec<Side>,
    /// The number of replicates attempted for each one that entered the measure.
    attempts_per_used: f64,
    /// Where the measure is a mean of estimates that are all 0 or all 1.
    unseen_event: Option<UnseenEvent>,
}

/// A score that counts a rare event is often 0 throughout, or 1 throughout. Its MCSE of 0 then proves nothing.
#[derive(Clone, Copy)]
struct UnseenEvent {
    /// The value of every estimate.
    estimate: f64,
    /// How far the mean of the estimates moves when the measure moves by 1.
    scale: f64,
}

impl UnseenEvent {
    fn of(entry: &Entry, measure: Measure) -> Option<Self> {
        let mean = entry.get(Measure::Mean).filter(|mean| mean.mcse == 0.0 && [0.0, 1.0].contains(&mean.value))?;
        let scale = match measure {
            Measure::Mean => 1.0,
            Measure::Bias if entry.truth.is_some() => 1.0,
            Measure::RelBias => entry.truth?.abs(),
            _ => return None,
        };
        Some(Self { estimate: mean.value, scale })
    }
}

impl Evidence {
    fn new(limit: &Limit, entry: &Entry, measured: Measured) -> Self {
        let definition = Definition::of(measured.measure);
        let n = f64::from(measured.used);
        let se = if definition.mcse_assumes_normality {
            measured.mcse * ((entry.kurtosis - 1.0) / 2.0).max(1.0).sqrt()
        } else {
            measured.mcse
        };
        // A mean of squares is taken to have a gamma law, whose skewness is twice its coefficient of variation.
        let (skewness, minimum) = match definition.family {
            Family::Mean => (entry.skewness / n.sqrt(), f64::NEG_INFINITY),
            Family::MeanSquare | Family::MeanOfAttempts => (2.0 * se / measured.value, 0.0),
            Family::RootMeanSquare => (4.0 * se / measured.value, 0.0),
            Family::PercentChange => (2.0 * se / (measured.value + 100.0), -100.0),
            Family::Median | Family::MeanDifference => (0.0, f64::NEG_INFINITY),
            Family::AbsoluteMedian | Family::Proportion | Family::ProportionOfAttempts => (0.0, 0.0),
        };
        let maximum = if definition.is_proportion() { 1.0 } else { f64::INFINITY };
        let low = limit.low.filter(|&low| low > minimum).map(|bound| Side { bound, outward: -1.0 });
        let high = limit.high.filter(|&high| high < maximum).map(|bound| Side { bound, outward: 1.0 });
        let sides = low.into_iter().chain(high).collect();
        let attempts_per_used = f64::from(entry.used + entry.failed) / n;
        let unseen_event = UnseenEvent::of(entry, measured.measure);
        Self { measured, definition, se, skewness, minimum, sides, attempts_per_used, unseen_event }
    }

    /// The p-value for the claim that the true value lies beyond `bound` in `direction`.
    fn p_beyond(&self, bound: f64, direction: f64, n: f64) -> f64 {
        let excess = direction * (self.measured.value - bound);
        if self.definition.is_proportion() {
            // The score test, which Wilson's interval inverts.
            let se = (bound * (1.0 - bound) / n).max(0.0).sqrt();
            return if se > 0.0 { normal_cdf(-excess / se) } else { f64::from(excess <= 0.0) };
        }
        let shrink = (f64::from(self.measured.used) / n).sqrt();
        let degrees = if self.definition.is_median() { (n - 1.0).min(n.sqrt()) } else { n - 1.0 };
        // A sample that misses the long tail has both too small a mean and too small an MCSE. So on that side
        // t = z + skewness (2z² + 1)/6 (Johnson 1978), which is solved for z. The other side is left as it is.
        let t = excess / (self.se * shrink);
        let bend = (-direction * self.skewness * shrink).max(0.0) / 6.0;
        if t.is_finite() && t > bend {
            upper_tail(2.0 * (t - bend), 1.0 + (1.0 + 8.0 * bend * (t - bend)).sqrt(), degrees)
        } else {
            upper_tail(if t.is_finite() { excess.min(0.0) } else { excess }, self.se * shrink, degrees)
        }
    }

    /// The binomial tail. Far out, and for rare events, Wilson's interval alone would raise too many false alarms.
    fn exact_p_beyond(&self, bound: f64, direction: f64, n: f64) -> f64 {
        // A lower bound on the successes is an upper bound on the failures.
        let oriented = |proportion: f64| if direction > 0.0 { proportion } else { 1.0 - proportion };
        let count = oriented(self.measured.value) * n;
        let bound = oriented(bound);
        if bound <= 0.0 { 0.0 } else { beta_inc(count, n - count + 1.0, bound) }
    }

    /// Moves a lower limit on a spread nearer to the measured value, so that it takes more evidence to fail.
    ///
    /// A sample that misses a long tail looks normal, so its own skewness does not give it away. The ratio of limit to
    /// value is read as exp(u + 2u²), not 1 + u: in simulations that keeps the false alarms of exponential estimates
    /// near the stated rate.
    fn with_room_for_a_tail(&self, low: f64) -> f64 {
        let size = self.measured.value - self.minimum;
        if self.skewness > 0.0 && size.is_finite() && low > self.measured.value {
            self.measured.value + size * ((1.0 + 8.0 * ln((low - self.minimum) / size)).sqrt() - 1.0) / 4.0
        } else {
            low
        }
    }

    /// Markov's bound on the chance of a mean of squares so far above `high`. It holds under any law, and sees a few
    /// wild estimates, which swell the MCSE as much as the measure.
    fn chance_above(&self, high: f64) -> f64 {
        let value = self.measured.value;
        match self.definition.family {
            _ if value <= high || high < 0.0 => 1.0,
            Family::MeanSquare => high / value,
            Family::RootMeanSquare => square(high / value),
            _ => 1.0,
        }
    }

    /// The most chance that `n` estimates all equal the 0 or 1 that was seen, if they lie from 0 to 1 and the measure's
    /// true value is `bound`. It is 0 for any other sample.
    fn chance_of_no_event(&self, bound: f64, n: f64) -> f64 {
        let Some(UnseenEvent { estimate, scale }) = self.unseen_event else { return 0.0 };
        let mean = estimate + (bound - self.measured.value) * scale;
        if 0.0 < mean && mean < 1.0 { pow(1.0 - (mean - estimate).abs(), n) } else { 0.0 }
    }

    fn is_outside(&self, n: f64, threshold: f64) -> bool {
        let threshold = threshold / self.sides.len() as f64;
        // Markov's bound gets a tenth of the threshold, so that it adds little to the other test's false alarms.
        if self.sides.iter().any(|side| side.outward > 0.0 && self.chance_above(side.bound) < 0.1 * threshold) {
            return true;
        }
        self.sides.iter().any(|&Side { bound, outward }| {
            let bound = if outward < 0.0 { self.with_room_for_a_tail(bound) } else { bound };
            self.p_beyond(bound, outward, n) < threshold
                && self.chance_of_no_event(bound, n) < threshold
                && (!self.definition.is_proportion() || self.exact_p_beyond(bound, outward, n) < threshold)
        })
    }

    fn is_inside(&self, n: f64) -> bool {
        // No number of replicates could show a proportion to be exactly 0 or 1. Such a bound is met if every
        // replicate meets it.
        let is_exact = |bound| bound == self.measured.value && self.measured.mcse == 0.0;
        self.sides.iter().all(|&Side { bound, outward }| {
            is_exact(bound)
                || self.p_beyond(bound, -outward, n) < PASS_TAIL && self.chance_of_no_event(bound, n) < PASS_TAIL
        })
    }

    fn verdict(&self, threshold: f64) -> (Verdict, String) {
        let n = f64::from(self.measured.used);
        if self.is_outside(n, threshold) {
            return (Verdict::Fail, String::new());
        } else if self.is_inside(n) {
            return (Verdict::Pass, String::new());
        } else if !self.se.is_finite() {
            return (Verdict::Inconclusive, "needs more replicates for an MCSE".into());
        }
        let mut sizes = std::iter::successors(Some(n), |n| Some((n * 1.05).ceil())).take_while(|&n| n < MAX_REPLICATES);
        let note = match sizes.find(|&n| self.is_inside(n) || self.is_outside(n, threshold)) {
            Some(needed) => format!("needs about {} replicates", rounded_up(needed * self.attempts_per_used)),
            None => "lies too near a limit for any number of replicates to tell".into(),
        };
        (Verdict::Inconclusive, note)
    }
}

/// Rounds up to two significant digits.
fn rounded_up(count: f64) -> u64 {
    let count = count.ceil() as u64;
    let unit = 10u64.pow(count.max(10).ilog10() - 1);
    count.div_ceil(unit) * unit
}
