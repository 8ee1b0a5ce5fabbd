//! What another study of the same estimator would have given, by resampling this one's replicates.

use quadrat_core::{Result, Rng};
use quadrat_numeric::math::exp;
use quadrat_numeric::special::normal_quantile;
use quadrat_numeric::stats::{mean, quantile_of_sorted, variance};

use super::upper_tail;
use crate::definition::{Resampling, Statistic, Term};
use crate::median::median;
use crate::{Definition, Measured, Sample, StoredSample};

pub const RESAMPLES: usize = 2000;
/// A number that lies in a tail is judged again with this many resamples.
pub const MORE_RESAMPLES: usize = 40_000;
/// A tail is fitted to this many of the most extreme resamples.
const TAIL: usize = 50;
/// A larger study is resampled at this size, and the spread scaled down.
const MAX_DRAWS: usize = 400;

impl Statistic {
    /// It may reorder `terms`.
    fn of(self, terms: &mut [f64]) -> f64 {
        match self {
            Self::Mean => mean(terms),
            Self::RootOfMean => mean(terms).sqrt(),
            Self::StandardDeviation => variance(terms).sqrt(),
            Self::Median => median(terms).0,
        }
    }
}

/// What the used rows of `block` contribute.
fn terms(block: Sample, term: Term) -> impl Iterator<Item = f64> {
    block.used().map(move |row| term(&block, row)).filter(|term| !term.is_nan())
}

/// Draws from an urn that starts with its first `n` terms. `pick` chooses a position below the size that it is given.
#[inline]
fn draw_study(urn: &mut Vec<f64>, n: usize, draws: usize, mut pick: impl FnMut(usize) -> usize) -> &mut [f64] {
    urn.resize(n + draws, 0.0);
    for size in n..n + draws {
        urn[size] = urn[pick(size)];
    }
    &mut urn[n..]
}

/// Fills `urn` with those of the `n` terms that `picks` hit, and returns their number. The picks are changed from
/// positions in an urn of all terms to positions in this one.
fn fetch(sample: StoredSample, term: Term, n: usize, picks: &mut [u32], urn: &mut Vec<f64>) -> Result<usize> {
    let mut hit: Vec<u32> = picks.iter().copied().filter(|&pick| (pick as usize) < n).collect();
    hit.sort_unstable();
    hit.dedup();
    urn.clear();
    let mut position = 0;
    sample.pass(|block| {
        for term in terms(block, term) {
            if hit.get(urn.len()) == Some(&position) {
                urn.push(term);
            }
            position += 1;
        }
    })?;
    for pick in picks {
        *pick = hit.binary_search(pick).unwrap_or_else(|_| hit.len() + (*pick as usize - n)) as u32;
    }
    Ok(hit.len())
}

/// The distribution of a measure in a study of another size.
pub struct Resamples {
    sorted: Vec<f64>,
    /// The number of replicates that were resampled.
    n: f64,
}

impl Resamples {
    /// Draws `count` studies of `replicates` each. Returns `None` if the measure's definition has no resampling.
    ///
    /// Each draw goes back into the pool with a copy (Pólya's urn; Rubin's Bayesian bootstrap, 1981), so that the
    /// spread holds the Monte Carlo errors of both studies.
    pub fn draw(
        sample: StoredSample,
        ours: Measured,
        replicates: u32,
        count: usize,
        rng: &mut Rng,
    ) -> Result<Option<Self>> {
        let Measured { measure, value, .. } = ours;
        let Some(Resampling { term, statistic }) = Definition::of(measure).resampling else { return Ok(None) };
        let max_gathered = sample.series.max_gathered();
        let mut urn = Vec::new();
        let mut n = 0;
        sample.pass(|block| {
            for term in terms(block, term) {
                n += 1;
                urn.extend((n <= max_gathered).then_some(term));
            }
        })?;
        let min_draws = if statistic == Statistic::StandardDeviation { 2 } else { 1 };
        let draws = (replicates as usize).clamp(min_draws, MAX_DRAWS);
        let spread = |size: f64| (1.0 / size + 1.0 / n as f64).sqrt();
        let scale = (spread(f64::from(replicates)) / spread(draws as f64)).min(1.0);
        let of_study = |drawn: &mut [f64]| value + (statistic.of(drawn) - value) * scale;
        let mut sorted = Vec::with_capacity(count);
        if n <= max_gathered {
            sorted.extend((0..count).map(|_| of_study(draw_study(&mut urn, n, draws, |size| rng.below(size)))));
        }
        // If the terms are too many for memory, the draws are made first, and a pass fetches only the terms they hit.
        while sorted.len() < count {
            let studies = (count - sorted.len()).min(RESAMPLES);
            let mut picks: Vec<u32> = (0..studies * draws).map(|i| rng.below(n + i % draws) as u32).collect();
            let fetched = fetch(sample, term, n, &mut picks, &mut urn)?;
            for picks in picks.chunks(draws) {
                sorted.push(of_study(draw_study(&mut urn, fetched, draws, |size| picks[size - fetched] as usize)));
            }
        }
        sorted.sort_unstable_by(f64::total_cmp);
        Ok(Some(Self { sorted, n: n as f64 }))
    }

    /// The central 99 %.
    pub fn range(&self) -> (f64, f64) {
        (quantile_of_sorted(&self.sorted, 0.005), quantile_of_sorted(&self.sorted, 0.995))
    }

    /// The chance of a result as far out as `value`, on its side; ½ unless it lies in a tail.
    ///
    /// Chances too small to count are read from an exponential tail, which is heavier than a normal one. They are
    /// then widened as Student's law widens the normal, since the spread is itself an estimate.
    pub fn tail(&self, value: f64) -> f64 {
        let count = self.sorted.len();
        let (start, extremes) = match (self.sorted[TAIL], self.sorted[count - 1 - TAIL]) {
            (low, _) if value < low => (low, &self.sorted[..TAIL]),
            (_, high) if value > high => (high, &self.sorted[count - TAIL..]),
            _ => return 0.5,
        };
        let distance = (value - start).abs();
        let counted = extremes.iter().filter(|extreme| (*extreme - start).abs() >= distance).count() as f64;
        let fitted = TAIL as f64 * exp(-distance / (mean(extremes) - start).abs());
        let chance = counted.max(fitted) / count as f64;
        upper_tail(-normal_quantile(chance.max(1e-300)), 1.0, self.n - 1.0)
    }
}
