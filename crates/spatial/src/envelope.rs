//! Global and pointwise envelopes of curves.
//!
//! The test is that of Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017), ordered by extreme rank length and
//! two-sided. Every step treats the observed curve like a simulated one, so ties and missing values cannot break its
//! level.

use quadrat_core::{Figure, Mark, SummaryFunction};
use quadrat_numeric::stats::quantile_of_sorted;

/// One function of the observed data and of each simulated data set, all at the same arguments. NaN is missing.
#[derive(Clone, Copy, Debug)]
pub struct Curves<'a> {
    pub observed: &'a [f64],
    pub simulated: &'a [Vec<f64>],
}

/// A band around curves. It is NaN where none of them is defined.
#[derive(Clone, Debug, PartialEq)]
pub struct Envelope {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

/// The outcome of [`global_test`].
#[derive(Clone, Debug, PartialEq)]
pub struct GlobalTest {
    /// The fraction of all data sets, the observed one included, that are at least as extreme as the observed one.
    pub p_value: f64,
    /// One for each function. The observed curve leaves one only if the test rejects.
    pub envelopes: Vec<Envelope>,
}

/// A value to be ranked, and the data set that it belongs to. The observed data set is number 0.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry<T> {
    value: T,
    data_set: usize,
}

impl Curves<'_> {
    /// The number of data sets, with the observed one.
    fn count(&self) -> usize {
        1 + self.simulated.len()
    }

    /// The values at one argument that are not missing.
    fn defined(&self, argument: usize) -> impl Iterator<Item = Entry<f64>> {
        let simulated = self.simulated.iter().map(move |curve| curve[argument]);
        let values = std::iter::once(self.observed[argument]).chain(simulated);
        values.enumerate().map(|(data_set, value)| Entry { value, data_set }).filter(|entry| !entry.value.is_nan())
    }

    fn sorted_simulated(&self, argument: usize) -> Vec<f64> {
        let simulated = self.defined(argument).filter(|entry| entry.data_set > 0);
        let mut values: Vec<f64> = simulated.map(|entry| entry.value).collect();
        values.sort_by(f64::total_cmp);
        values
    }

    /// For each data set, twice its rank by extreme rank length. The most extreme curve has the lowest.
    fn extreme_ranks(&self) -> Vec<usize> {
        // A missing value is no evidence, so it keeps the middle rank. So does a value that all curves agree on.
        let mut ranks = vec![vec![self.count() + 1; self.observed.len()]; self.count()];
        let columns = (0..self.observed.len()).map(|argument| self.defined(argument).collect::<Vec<_>>());
        for (argument, mut entries) in columns.enumerate() {
            entries.sort_by(|a, b| a.value.total_cmp(&b.value));
            if entries.first().map(|first| first.value) != entries.last().map(|last| last.value) {
                for (data_set, from_below) in doubled_ranks(&entries) {
                    let from_above = 2 * (entries.len() + 1) - from_below;
                    ranks[data_set][argument] = from_below.min(from_above);
                }
            }
        }
        order_by_rank_length(ranks)
    }

    /// The narrowest band that holds the curves of the data sets that `keep` chooses.
    fn hull(&self, keep: impl Fn(usize) -> bool) -> Envelope {
        let kept = |argument| self.defined(argument).filter(|entry| keep(entry.data_set)).map(|entry| entry.value);
        let arguments = 0..self.observed.len();
        Envelope {
            lower: arguments.clone().map(|argument| kept(argument).fold(f64::NAN, f64::min)).collect(),
            upper: arguments.map(|argument| kept(argument).fold(f64::NAN, f64::max)).collect(),
        }
    }

    /// At each argument, the band between the k-th least and the k-th greatest simulated value, for the largest k
    /// that holds one more value with probability `level` (or k = 1). It is no test of the whole curve.
    pub fn pointwise(&self, level: f64) -> Envelope {
        let mut envelope = Envelope { lower: Vec::new(), upper: Vec::new() };
        for argument in 0..self.observed.len() {
            let values = self.sorted_simulated(argument);
            let in_each_tail = whole_part((1.0 - level) / 2.0 * (values.len() + 1) as f64).saturating_sub(1);
            envelope.lower.push(values.get(in_each_tail).copied().unwrap_or(f64::NAN));
            envelope.upper.push(values.iter().nth_back(in_each_tail).copied().unwrap_or(f64::NAN));
        }
        envelope
    }

    /// At each argument, the median of the simulated values.
    pub fn median(&self) -> Vec<f64> {
        (0..self.observed.len()).map(|argument| quantile_of_sorted(&self.sorted_simulated(argument), 0.5)).collect()
    }

    /// The greatest distance of the observed curve from the simulated median.
    pub fn max_deviation(&self) -> f64 {
        self.median().iter().zip(self.observed).map(|(median, observed)| (median - observed).abs()).fold(0.0, f64::max)
    }

    /// A plot of the observed curve of `function` over its `global` envelope, the pointwise one and the median.
    pub fn figure(&self, function: &SummaryFunction, global: &Envelope, level: f64) -> Figure {
        let at = &function.at;
        let band = |envelope: &Envelope| finite((0..at.len()).map(|i| [at[i], envelope.lower[i], envelope.upper[i]]));
        let line = |values: &[f64]| finite(at.iter().zip(values).map(|(&x, &y)| [x, y]));
        let outside = global.outside(self.observed).map(|i| [at[i], self.observed[i]]);
        let figure = Figure::new(&function.name, &function.argument, &function.name)
            .with("global envelope", Mark::Band(band(global)))
            .with("pointwise envelope", Mark::Band(band(&self.pointwise(level))))
            .with("simulated median", Mark::Guide(line(&self.median())))
            .with("observed", Mark::Line(line(self.observed)));
        match finite(outside) {
            points if points.is_empty() => figure,
            points => figure.with("outside the global envelope", Mark::Points(points)),
        }
    }
}

impl Envelope {
    /// The indices at which `curve` lies outside.
    pub fn outside(&self, curve: &[f64]) -> impl Iterator<Item = usize> {
        (0..curve.len()).filter(|&i| curve[i] < self.lower[i] || curve[i] > self.upper[i])
    }
}

/// Tests whether the observed data could be one of the simulated data sets, by all `functions` at once.
///
/// Each function orders the data sets, and those orders are then ordered in the same way (the two-step combination of
/// Myllymäki and Mrkvička), so that a function weighs the same however many arguments it has.
///
/// # Panics
/// Unless all functions come from the same number of simulations, and each one's curves have one length.
pub fn global_test(functions: &[Curves], level: f64) -> GlobalTest {
    let count = functions.first().map_or(1, Curves::count);
    for curves in functions {
        assert_eq!(curves.count(), count, "the functions come from different simulations");
        assert!(curves.simulated.iter().all(|curve| curve.len() == curves.observed.len()), "curves differ in length");
    }
    let ranks_by_function: Vec<Vec<usize>> = functions.iter().map(Curves::extreme_ranks).collect();
    let ranks_of = |data_set: usize| ranks_by_function.iter().map(|ranks| ranks[data_set]).collect();
    let order = order_by_rank_length((0..count).map(ranks_of).collect());
    let as_extreme_as_observed = order.iter().filter(|&&rank| rank <= order[0]).count();
    // A data set is left out of the envelope exactly where its own p-value would reject.
    let mut sorted = order.clone();
    sorted.sort_unstable();
    let lowest_kept_rank = sorted[whole_part((1.0 - level) * count as f64).min(count - 1)];
    GlobalTest {
        p_value: as_extreme_as_observed as f64 / count as f64,
        envelopes: functions.iter().map(|curves| curves.hull(|data_set| order[data_set] >= lowest_kept_rank)).collect(),
    }
}

/// Rounds down, but forgives a rounding error: (1 − 0.9) · 100 is just under 10, and gives 10.
fn whole_part(x: f64) -> usize {
    (x + 1e-9) as usize
}

fn finite<const N: usize>(points: impl Iterator<Item = [f64; N]>) -> Vec<[f64; N]> {
    points.filter(|point| point.iter().all(|x| x.is_finite())).collect()
}

/// Each entry's data set, with twice its rank from 1. Ties get their mean rank, which doubling keeps whole.
fn doubled_ranks<T: PartialEq>(sorted: &[Entry<T>]) -> impl Iterator<Item = (usize, usize)> {
    let mut below = 0;
    sorted.chunk_by(|a, b| a.value == b.value).flat_map(move |tied| {
        let rank = 2 * below + tied.len() + 1;
        below += tied.len();
        tied.iter().map(move |entry| (entry.data_set, rank))
    })
}

/// Orders data sets by their lowest rank, then by their next lowest, and so on. Returns each one's doubled rank.
fn order_by_rank_length(mut ranks: Vec<Vec<usize>>) -> Vec<usize> {
    ranks.iter_mut().for_each(|ranks| ranks.sort_unstable());
    let mut sorted: Vec<_> = ranks.into_iter().enumerate().map(|(data_set, value)| Entry { value, data_set }).collect();
    sorted.sort_unstable();
    let mut order = vec![0; sorted.len()];
    for (data_set, rank) in doubled_ranks(&sorted) {
        order[data_set] = rank;
    }
    order
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;

    use super::*;

    /// The global test that takes the first curve as the observed one.
    fn test_first(curves: &[Vec<f64>], level: f64) -> GlobalTest {
        global_test(&[Curves { observed: &curves[0], simulated: &curves[1..] }], level)
    }

    fn random_walks(count: usize, length: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let mut walk = || (0..length).scan(0.0, |sum, _| Some(std::mem::replace(sum, *sum + rng.uniform()))).collect();
        (0..count).map(|_| walk()).collect()
    }

    #[test]
    fn it_agrees_exactly_with_the_r_package_get() {
        let numbers = |text: &str| text.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
        let rows: Vec<_> = include_str!("../../../tests/cases/envelope.csv").lines().skip(1).map(numbers).collect();
        let curves: Vec<Vec<f64>> = (1..=200).map(|curve| rows.iter().map(|row| row[curve]).collect()).collect();
        let json = include_str!("../../../tests/cases/envelope.json");
        let between = |start, end| numbers(json.split_once(start).unwrap().1.split_once(end).unwrap().0);
        let envelope = Envelope { lower: between("\"lower\":[", "]"), upper: between("\"upper\":[", "]") };
        let expected = GlobalTest { p_value: between("\"p\":", ",")[0], envelopes: vec![envelope] };
        assert_eq!(test_first(&curves, 0.95), expected);
    }

    /// Under the hypothesis, each of the data sets is as likely to be the observed one as any other.
    #[test]
    fn no_more_data_sets_than_the_level_allows_would_reject_despite_ties_and_gaps() {
        let mut rng = Rng::from_seed(1);
        for round in 0..20 {
            let mut long = random_walks(40, 12, &mut rng);
            let mut short = random_walks(40, 3, &mut rng);
            let has_ties_and_gaps = round % 2 == 1;
            for value in long.iter_mut().chain(&mut short).flatten().filter(|_| has_ties_and_gaps) {
                *value = if rng.uniform() < 0.2 { f64::NAN } else { value.round() };
            }
            let mut rejections = 0;
            for _ in 0..40 {
                long.rotate_left(1);
                short.rotate_left(1);
                let functions = [&long, &short].map(|all| Curves { observed: &all[0], simulated: &all[1..] });
                let test = global_test(&functions, 0.9);
                let leaves = |i: usize| test.envelopes[i].outside(functions[i].observed).count() > 0;
                assert!(test.p_value <= 0.1 || !(leaves(0) || leaves(1)));
                rejections += usize::from(test.p_value <= 0.1);
            }
            assert!(rejections <= 4 && (has_ties_and_gaps || rejections > 0), "{rejections} in round {round}");
        }
    }

    #[test]
    fn constant_and_undefined_parts_change_nothing() {
        let curves = random_walks(100, 8, &mut Rng::from_seed(2));
        let sparse = |i: usize| if i.is_multiple_of(3) { 7.0 } else { f64::NAN };
        let padded: Vec<_> = (0..100).map(|i| [&curves[i][..], &[1.0, sparse(i), f64::NAN]].concat()).collect();
        let plain = test_first(&curves, 0.95);
        let test = test_first(&padded, 0.95);
        assert_eq!(test.p_value, plain.p_value);
        assert_eq!(test.envelopes[0].upper[..10], [&plain.envelopes[0].upper[..], &[1.0, 7.0]].concat());
        assert!(test.envelopes[0].upper[10].is_nan());
        assert_eq!(test_first(&vec![vec![1.0, f64::NAN]; 20], 0.95).p_value, 1.0);
    }

    #[test]
    fn a_short_function_is_not_drowned_by_a_long_one() {
        let mut rng = Rng::from_seed(3);
        let noise: Vec<Vec<f64>> = (0..100).map(|_| (0..2000).map(|_| rng.uniform()).collect()).collect();
        let mut informative = random_walks(100, 4, &mut rng);
        informative[0] = vec![9.0; 4];
        let functions = [&noise, &informative].map(|all| Curves { observed: &all[0], simulated: &all[1..] });
        let test = global_test(&functions, 0.95);
        assert!(test.p_value <= 0.02, "{}", test.p_value);
        assert_eq!(test.envelopes[1].outside(&informative[0]).count(), 4);
    }

    #[test]
    fn the_pointwise_envelope_takes_order_statistics_and_the_plot_has_no_gaps() {
        let simulated: Vec<Vec<f64>> = (1..=199).map(|k| vec![f64::from(k), f64::NAN]).collect();
        let curves = Curves { observed: &[500.0, 1.0], simulated: &simulated };
        let envelope = curves.pointwise(0.95);
        assert_eq!((envelope.lower[0], curves.median()[0], envelope.upper[0]), (5.0, 100.0, 195.0));
        let function = SummaryFunction::new("f", "r", vec![1.0, 2.0], |_| Vec::new());
        let figure = curves.figure(&function, &global_test(&[curves], 0.95).envelopes[0], 0.95);
        assert_eq!(figure.layers[1].mark, Mark::Band(vec![[1.0, 5.0, 195.0]]));
        assert_eq!(figure.layers[4].mark, Mark::Points(vec![[1.0, 500.0]]));
    }
}
