//! Finds replicates that are copies of each other, as when every worker starts a generator in the same state.
//!
//! Equal values alone prove nothing, since a count or a proportion has few values. But chance ties lie at any distance
//! from each other, while workers that repeat one sequence give ties at one distance, again and again.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use quadrat_core::{Number, Result};
use quadrat_store::{Cell, Series};

/// Enough to reach from one task's replicates into the next one's, and quick beside computing them.
const MAX_FITS: usize = 200_000;
/// The chance that independent replicates of one cell are taken for copies is below about e to the minus this.
const LOG_ODDS: f64 = 16.0;
/// So many fits with the same many-digit values are no chance.
const MIN_CONSTANT_FITS: usize = 10;

#[derive(Debug, PartialEq)]
pub enum Pattern {
    /// `first` and `second` are two equal replicates, and `share` of all fits equal an earlier one.
    Repeats { first: u32, second: u32, share: f64 },
    /// Every fit has the same values, and they are not round numbers.
    Constant,
}

/// The ties at one distance.
struct Ties {
    count: u32,
    /// The later replicate of the first of them.
    example: u32,
}

/// A fit that is used.
struct HashedFit {
    replicate: u32,
    /// The hash of all its values.
    hash: u64,
}

pub fn find(cell: &Cell) -> Result<Option<Pattern>> {
    let mut fits = Vec::new();
    let mut first_has_many_digits = false;
    for block in cell.blocks() {
        let block = block?;
        let first = &block[0];
        for row in (0..first.len()).filter(|&row| first.status[row].is_used()).take(MAX_FITS - fits.len()) {
            if fits.is_empty() {
                let has_many_digits = |series: &Series| Number(series.estimate.get(row)).to_string().len() > 12;
                first_has_many_digits = block.iter().any(has_many_digits);
            }
            let mut hasher = DefaultHasher::new();
            for estimate in block.iter().map(|series| series.estimate_at(row)) {
                [estimate.value, estimate.se, estimate.p_value].map(f64::to_bits).hash(&mut hasher);
            }
            fits.push(HashedFit { replicate: first.replicate[row], hash: hasher.finish() });
        }
        if fits.len() == MAX_FITS {
            break;
        }
    }
    Ok(pattern_of(&fits, first_has_many_digits))
}

fn pattern_of(hashed: &[HashedFit], first_has_many_digits: bool) -> Option<Pattern> {
    // By the hash of a fit's values, the latest replicate that has them, and how many do.
    let mut seen: HashMap<u64, (u32, u64)> = HashMap::with_capacity(hashed.len());
    let mut ties_by_distance: HashMap<u32, Ties> = HashMap::new();
    for &HashedFit { replicate, hash } in hashed {
        let (latest, count) = seen.entry(hash).or_insert((replicate, 0));
        if *count > 0 {
            ties_by_distance.entry(replicate - *latest).or_insert(Ties { count: 0, example: replicate }).count += 1;
        }
        *latest = replicate;
        *count += 1;
    }
    let fits = hashed.len() as f64;
    if seen.len() == 1 {
        return (hashed.len() >= MIN_CONSTANT_FITS && first_has_many_digits).then_some(Pattern::Constant);
    }
    let (distance, ties) = ties_by_distance.into_iter().max_by_key(|(distance, ties)| (ties.count, !distance))?;
    // In a random order of these fits, a fit equals the one at a given distance with the chance that any two are equal.
    let equal_pairs: u64 = seen.values().map(|(_, count)| count * (count - 1)).sum();
    let expected = equal_pairs as f64 / (fits - 1.0);
    let observed = f64::from(ties.count);
    // Chernoff's bound on a Poisson tail, times the number of distances that were tried.
    let surprise =
        observed * libm::log(observed / expected) - observed + expected - libm::log(fits / expected.max(1.0));
    let share = 1.0 - seen.len() as f64 / fits;
    (observed > expected && surprise > LOG_ODDS).then_some(Pattern::Repeats {
        first: ties.example - distance,
        second: ties.example,
        share,
    })
}

#[cfg(test)]
mod tests {
    use quadrat_core::{Estimate, Rng, Status};
    use quadrat_study::Id;
    use quadrat_study::record::CellRecord;

    use super::*;

    fn pattern(values: impl IntoIterator<Item = f64>) -> Option<Pattern> {
        let mut series = Series::new("x", None, None);
        for (replicate, value) in (1..).zip(values) {
            series.push(replicate, Status::Ok, &Estimate::new(value), None, 0.0);
        }
        let record = CellRecord { window: None, method: 0, data_id: Id::default(), method_id: Id::default() };
        find(&Cell::new(0, record, vec![series])).unwrap()
    }

    #[test]
    fn workers_that_repeat_one_sequence_are_found_however_the_work_was_shared() {
        let rng = &mut Rng::from_seed(1);
        let draws = Vec::from_iter((0..400).map(|_| rng.uniform()));
        let in_turns = pattern((0..400).map(|index| draws[index / 4]));
        assert_eq!(in_turns, Some(Pattern::Repeats { first: 1, second: 2, share: 0.75 }));
        let in_blocks = pattern((0..40).map(|index| draws[index % 20]));
        assert_eq!(in_blocks, Some(Pattern::Repeats { first: 1, second: 21, share: 0.5 }));
        assert!(pattern((0..400).map(|index| (10.0 * draws[index / 4]).floor())).is_some());
        assert_eq!(pattern([draws[0]; 10]), Some(Pattern::Constant));
        assert_eq!(pattern([0.5; 10]), None);
    }

    #[test]
    fn chance_ties_are_no_copies() {
        for seed in 0..2000 {
            let rng = &mut Rng::from_seed(seed);
            let fits = 1 << (2 + rng.below(9));
            let values = f64::from(1 << (1 + rng.below(14)));
            let skew = 1 + rng.below(6);
            let draws = (0..fits).map(|_| (values * (0..skew).map(|_| rng.uniform()).product::<f64>()).floor());
            assert_eq!(pattern(draws), None, "seed {seed}");
        }
    }
}
