//! Measures of one method against another, over the replicates that both used.

use std::cmp::Ordering;

use quadrat_core::{Measure, Result};
use quadrat_numeric::math::square;
use quadrat_store::Series;

use crate::definition::Formula;
use crate::formulas::ValueWithMcse;
use crate::moments::{Moments, PairMoments};
use crate::{Definition, Measured, Sample, StoredSample};

/// Calls `visit` with each two blocks that may share replicates, in the order of replicates.
pub fn pass_together(first: StoredSample, second: StoredSample, mut visit: impl FnMut(Sample, Sample)) -> Result<()> {
    let mut first_blocks = first.series.blocks();
    let mut second_blocks = second.series.blocks();
    let mut first_block = first_blocks.next().transpose()?;
    let mut second_block = second_blocks.next().transpose()?;
    while let (Some(a), Some(b)) = (&first_block, &second_block) {
        visit(first.of_block(a), second.of_block(b));
        let order = a.replicate.last().cmp(&b.replicate.last());
        if order.is_le() {
            first_block = first_blocks.next().transpose()?;
        }
        if order.is_ge() {
            second_block = second_blocks.next().transpose()?;
        }
    }
    Ok(())
}

/// The rows of two series that have the same replicate number.
pub fn common_rows<'a>(first: &'a Series, second: &'a Series) -> impl Iterator<Item = (usize, usize)> + 'a {
    // One long block may meet many short ones, so the rows before the other's first are skipped at once.
    let start = |own: &Series, other: &Series| own.replicate.partition_point(|own| Some(own) < other.replicate.first());
    let mut i = start(first, second);
    let mut j = start(second, first);
    std::iter::from_fn(move || {
        loop {
            match first.replicate.get(i)?.cmp(second.replicate.get(j)?) {
                Ordering::Less => i += 1,
                Ordering::Greater => j += 1,
                Ordering::Equal => {
                    let rows = (i, j);
                    i += 1;
                    j += 1;
                    return Some(rows);
                }
            }
        }
    })
}

/// The sums that one pass over the common replicates gathers.
#[derive(Default)]
pub struct PairedSums {
    /// The method's own estimates come first, and the reference's second.
    estimates: PairMoments,
    squared_error_differences: Moments,
}

/// The paired measures of `own` that exist.
pub fn against(own: StoredSample, reference: StoredSample) -> Result<Vec<Measured>> {
    let mut sums = PairedSums::default();
    pass_together(own, reference, |own, reference| {
        for (i, j) in common_rows(own.series, reference.series) {
            if own.is_used(i) && reference.is_used(j) {
                sums.estimates.add(own.estimate_or_error(i), reference.estimate_or_error(j));
                sums.squared_error_differences.add(square(own.error(i)) - square(reference.error(j)));
            }
        }
    })?;
    let compute = |measure| match Definition::of(measure).formula {
        Formula::Paired(formula) => Some(formula(&sums).named(measure)),
        Formula::Single(_) => None,
    };
    Ok(Measure::ALL.into_iter().filter_map(compute).filter(|measured| measured.value.is_finite()).collect())
}

pub fn relative_precision(sums: &PairedSums) -> ValueWithMcse {
    let pairs = &sums.estimates;
    let ratio = pairs.second.variance() / pairs.first.variance();
    ValueWithMcse {
        value: 100.0 * (ratio - 1.0),
        mcse: 200.0 * ratio * ((1.0 - square(pairs.correlation())) / (pairs.first.n() - 1.0)).sqrt(),
        used: pairs.first.count,
    }
}

pub fn mse_difference(sums: &PairedSums) -> ValueWithMcse {
    ValueWithMcse::mean_of(&sums.squared_error_differences)
}
