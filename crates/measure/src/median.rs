//! The median and its standard error, from values in memory or from values that can only be read in passes.

use quadrat_core::Result;

/// Each pass of a selection fixes this many more bits of the value that is sought.
const BITS_PER_PASS: u32 = 16;

/// The order statistics that a median and its standard error are made from.
///
/// The rank of the true median has the standard deviation √n/2. The order statistics about two of these to either
/// side turn ranks into values (McKean and Schrader 1984).
struct Ranks {
    rank_sd: f64,
    /// Counted from 0: the lower one, the two in the middle, and the upper one.
    ranks: [usize; 4],
}

impl Ranks {
    /// `n` must be at least 2.
    fn among(n: usize) -> Self {
        let rank_sd = (n as f64).sqrt() / 2.0;
        let low = ((n - 1) as f64 / 2.0 - 1.96 * rank_sd).round().max(0.0) as usize;
        Self { rank_sd, ranks: [low, (n - 1) / 2, n / 2, n - 1 - low] }
    }

    /// The median and its standard error, given the values of these ranks.
    fn median(&self, [lower, below, above, upper]: [f64; 4]) -> (f64, f64) {
        let [low, .., high] = self.ranks;
        (below.midpoint(above), (upper - lower) / (high - low) as f64 * self.rank_sd)
    }
}

/// The median of `values`, which it reorders, and its standard error.
pub fn median(values: &mut [f64]) -> (f64, f64) {
    if values.len() < 2 {
        return (values.first().copied().unwrap_or(f64::NAN), f64::NAN);
    }
    let wanted = Ranks::among(values.len());
    let [low, .., high] = wanted.ranks;
    values.select_nth_unstable_by(low, f64::total_cmp);
    values[low + 1..].select_nth_unstable_by(high - low - 1, f64::total_cmp);
    values[low..=high].sort_unstable_by(f64::total_cmp);
    wanted.median(wanted.ranks.map(|rank| values[rank]))
}

/// Gives all values, in the same order each time that it is called, a slice at a time.
pub type Pass<'a> = &'a dyn Fn(&mut dyn FnMut(&[f64])) -> Result<()>;

/// As [`median`], for the `count` values of `pass`, of which there must be two or more. It takes at most four passes,
/// and holds at most `max_gathered` values for each of its four ranks.
pub fn median_in_passes(count: usize, max_gathered: usize, pass: Pass) -> Result<(f64, f64)> {
    let wanted = Ranks::among(count);
    let mut searches = wanted.ranks.map(|rank| Search { range: KeyRange { first: 0, free_bits: 64 }, count, rank });
    loop {
        let mut tallies: Vec<Tally> = Vec::new();
        for search in searches.iter().filter(|search| search.range.free_bits > 0) {
            if tallies.last().is_none_or(|tally| tally.range != search.range) {
                tallies.push(Tally::new(search, max_gathered));
            }
        }
        if tallies.is_empty() {
            return Ok(wanted.median(searches.map(|search| value_of(search.range.first))));
        }
        pass(&mut |values| tallies.iter_mut().for_each(|tally| tally.add(values)))?;
        for search in &mut searches {
            if let Some(tally) = tallies.iter_mut().find(|tally| tally.range == search.range) {
                tally.narrow(search);
            }
        }
    }
}

/// An integer that orders values as `f64::total_cmp` does.
#[inline]
fn key_of(value: f64) -> u64 {
    let bits = value.to_bits();
    bits ^ ((bits.cast_signed() >> 63).cast_unsigned() | 1 << 63)
}

fn value_of(key: u64) -> f64 {
    f64::from_bits(if key >> 63 == 1 { key ^ (1 << 63) } else { !key })
}

/// The keys that differ from `first` only in their last `free_bits` bits.
#[derive(Clone, Copy, PartialEq)]
struct KeyRange {
    first: u64,
    free_bits: u32,
}

/// The value sought has this `rank` among the `count` values of `range`.
struct Search {
    range: KeyRange,
    count: usize,
    rank: usize,
}

/// What one pass learns of the values in a range.
struct Tally {
    range: KeyRange,
    content: Content,
}

enum Content {
    /// The keys themselves, where they are few.
    Keys(Vec<u64>),
    /// How many keys lie in each of the range's equal pieces.
    Counts(Vec<u32>),
}

impl Tally {
    fn new(search: &Search, max_gathered: usize) -> Self {
        let content = if search.count <= max_gathered {
            Content::Keys(Vec::with_capacity(search.count))
        } else {
            Content::Counts(vec![0; 1 << BITS_PER_PASS])
        };
        Self { range: search.range, content }
    }

    fn add(&mut self, values: &[f64]) {
        let KeyRange { first, free_bits } = self.range;
        let last = first | (u64::MAX >> (64 - free_bits));
        let keys = values.iter().map(|&value| key_of(value)).filter(|key| key.wrapping_sub(first) <= last - first);
        match &mut self.content {
            Content::Keys(gathered) => gathered.extend(keys),
            Content::Counts(counts) => {
                keys.for_each(|key| counts[((key - first) >> (free_bits - BITS_PER_PASS)) as usize] += 1);
            }
        }
    }

    fn narrow(&mut self, search: &mut Search) {
        match &mut self.content {
            Content::Keys(keys) => {
                search.range = KeyRange { first: *keys.select_nth_unstable(search.rank).1, free_bits: 0 };
            }
            Content::Counts(counts) => {
                let free_bits = self.range.free_bits - BITS_PER_PASS;
                for (piece, count) in (0_u64..).zip(counts.iter().map(|&count| count as usize)) {
                    if search.rank < count {
                        search.range = KeyRange { first: self.range.first + (piece << free_bits), free_bits };
                        search.count = count;
                        return;
                    }
                    search.rank -= count;
                }
                unreachable!("every pass gives the same values");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn values() -> impl Strategy<Value = Vec<f64>> {
        let special = proptest::sample::select(vec![0.0, -0.0, 1.0, f64::INFINITY, f64::NEG_INFINITY, 5e-324]);
        let neighbours = (0..70_000_u64).prop_map(|step| f64::from_bits(1f64.to_bits() + step));
        let kinds = [special.boxed(), neighbours.boxed(), (-1.0..1.0).boxed(), proptest::num::f64::NORMAL.boxed()];
        proptest::sample::subsequence(kinds.to_vec(), 1..=4)
            .prop_flat_map(|kinds| vec(proptest::strategy::Union::new(kinds), 2..200))
    }

    proptest! {
        #![proptest_config(Config { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn passes_find_the_bits_that_sorting_does(values in values(), max_gathered in 0..40_usize) {
            let passes = Cell::new(0);
            let pass: Pass = &|receive| {
                passes.set(passes.get() + 1);
                values.chunks(7).for_each(receive);
                Ok(())
            };
            let found = median_in_passes(values.len(), max_gathered, pass).unwrap();
            let expected = median(&mut values.clone());
            prop_assert_eq!(format!("{found:?}"), format!("{expected:?}"));
            prop_assert!(passes.get() <= 4);
        }
    }
}
