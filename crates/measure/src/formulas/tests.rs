//! Measures against closed forms. The end-to-end tests of `summarize` compare them with another program's.

use quadrat_core::{Estimate, Measure, Rng, Status};
use quadrat_numeric::sample::normal;
use quadrat_store::Series;

use crate::median::median;
use crate::testing::{series, study};
use crate::{Definition, Entry, Summary};

fn entry(series: Series) -> Entry {
    Summary::of(&study(vec![vec![series]])).unwrap().entries.remove(0)
}

fn value(entry: &Entry, measure: Measure) -> f64 {
    entry.get(measure).unwrap().value
}

#[test]
fn each_mcse_is_the_spread_of_its_measure_over_studies() {
    const STUDIES: usize = 400;
    let mut rng = Rng::from_seed(1);
    let mut one = || {
        let draws: Vec<[f64; 3]> = (0..300).map(|_| [(); 3].map(|()| normal(&mut rng))).collect();
        let reference = series(2.0, draws.iter().map(|[z, ..]| Estimate::new(2.0 + z)));
        let own = draws.iter().map(|[z, y, s]| Estimate::new(2.3 + 0.6 * z + 0.5 * y).with_se(0.7 + 0.1 * s));
        Summary::of(&study(vec![vec![reference, series(2.0, own)]])).unwrap().entries.remove(1)
    };
    let entries: Vec<Entry> = (0..STUDIES).map(|_| one()).collect();
    for measure in Measure::ALL.into_iter().filter(|&measure| !Definition::of(measure).counts_attempts()) {
        let values: Vec<f64> = entries.iter().map(|entry| value(entry, measure)).collect();
        let mcse = entries.iter().map(|entry| entry.get(measure).unwrap().mcse).sum::<f64>() / STUDIES as f64;
        let ratio = mcse / quadrat_numeric::stats::variance(&values).sqrt();
        assert!((ratio - 1.0).abs() < 4.0 / (2.0 * STUDIES as f64).sqrt(), "{measure}: {ratio}");
    }
}

#[test]
fn the_median_is_that_of_the_sorted_values() {
    let mut rng = Rng::from_seed(2);
    for n in 1..200 {
        let mut values: Vec<f64> = (0..n).map(|_| rng.below(50) as f64).collect();
        let expected = quadrat_numeric::stats::quantile(&values, 0.5);
        assert_eq!(median(&mut values).0, expected);
    }
}

#[test]
fn a_large_mean_costs_no_digits() {
    let entry = entry(series(1e12, [-1.0, 0.0, 1.0].map(|x| Estimate::new(1e12 + x))));
    assert_eq!([Measure::EmpSe, Measure::Bias].map(|measure| value(&entry, measure)), [1.0, 0.0]);
}

#[test]
fn own_intervals_come_before_wald_and_p_values_before_intervals() {
    let own = |x: f64| Estimate::new(x).with_se(100.0).with_interval(x - 1.0, x + 1.0);
    let intervals = entry(series(0.0, [1.0, 2.0, 2.5, 4.5].map(own)));
    let proportions = [Measure::Coverage, Measure::BiasEliminatedCoverage, Measure::Rejection];
    assert_eq!(proportions.map(|measure| value(&intervals, measure)), [0.25, 0.5, 0.75]);
    assert_eq!(intervals.get(Measure::RelBias), None);

    let mut tests = study(vec![vec![series(0.0, [0.1, 0.11, f64::NAN].map(|p| own(5.0).with_p_value(p)))]]);
    tests.record.level = 0.9;
    let rejection = *Summary::of(&tests).unwrap().entries[0].get(Measure::Rejection).unwrap();
    assert_eq!((rejection.value, rejection.used), (0.5, 2));
}

#[test]
fn a_one_sided_interval_is_not_replaced_by_walds() {
    let coverage = |ends: [(f64, f64); 4]| {
        let estimates = ends.map(|(lower, upper)| Estimate::new(0.0).with_se(9.0).with_interval(lower, upper));
        entry(series(0.0, estimates)).get(Measure::Coverage).map(|coverage| (coverage.value, coverage.used))
    };
    assert_eq!(coverage([-1.0, 1.0, 2.0, 3.0].map(|lower| (lower, f64::NAN))), Some((0.25, 4)));
    assert_eq!(coverage([-1.0, 1.0, 2.0, 3.0].map(|upper| (f64::NAN, upper))), Some((0.75, 4)));
    assert_eq!(coverage([(-1.0, 1.0), (1.0, 2.0), (-1.0, f64::NAN), (f64::NAN, 1.0)]), Some((0.5, 2)));
}

#[test]
fn only_used_statuses_with_finite_estimates_enter() {
    let mut all = series(1.0, [1.0, f64::NAN, f64::INFINITY].map(Estimate::new));
    for (replicate, status) in (4..).zip(Status::ALL) {
        all.push(replicate, status, &Estimate::new(if status.is_used() { 5.0 } else { 1e9 }), None, 0.0);
    }
    let entry = entry(all);
    assert_eq!((entry.used, entry.at_limit, entry.failed), (4, 1, 7));
    assert_eq!([Measure::Mean, Measure::FailureRate].map(|measure| value(&entry, measure)), [4.0, 7.0 / 11.0]);
}

#[test]
fn an_mse_is_dominated_when_two_replicates_give_most_of_it() {
    let with = |outlier: f64| entry(series(0.0, (0..100).map(|i| Estimate::new(if i < 2 { outlier } else { 1.0 }))));
    assert!(with(7.1).dominated && !with(6.9).dominated);
}

#[test]
fn a_method_is_paired_with_a_reference_that_comes_after_it() {
    let mut two =
        study(vec![vec![series(0.0, [2.0, 4.0].map(Estimate::new)), series(0.0, [1.0, 2.0].map(Estimate::new))]]);
    two.record.reference = Some("m1".into());
    let entries = Summary::of(&two).unwrap().entries;
    assert_eq!(
        [Measure::RelPrecision, Measure::MseDifference].map(|measure| value(&entries[0], measure)),
        [-75.0, 7.5]
    );
    assert_eq!(entries[1].get(Measure::RelPrecision), None);
}

#[test]
fn a_warning_counts_for_an_estimand_that_the_fit_did_not_return() {
    let mut returned = series(0.0, [1.0, 2.0, 3.0, 4.0].map(Estimate::new));
    returned.messages = vec![(1, "warning: singular".into())];
    let mut lacking = Series { parameter: "y".into(), ..series(0.0, [1.0, f64::NAN, 3.0, 4.0].map(Estimate::new)) };
    lacking.messages = vec![(1, "not returned".into())];
    let mut study = study(vec![vec![lacking]]);
    study.cells[0].series_mut().unwrap().push(returned);
    let summary = Summary::of(&study).unwrap();
    assert_eq!(Vec::from_iter(summary.entries.iter().map(|entry| value(entry, Measure::WarningRate))), [0.25; 2]);
    assert!(summary.lists_warning_rate);
}

#[test]
fn widths_and_absolute_errors_are_plain_means() {
    let with_mcse = |entry: &Entry, measure| entry.get(measure).map(|measured| (measured.value, measured.mcse));
    let own = entry(series(
        1.0,
        [(0.0, 1.0), (4.0, 3.0)].map(|(x, half)| Estimate::new(x).with_interval(x - half, x + half)),
    ));
    assert_eq!(with_mcse(&own, Measure::IntervalWidth), Some((4.0, 2.0)));
    assert_eq!(with_mcse(&own, Measure::MeanAbsError), Some((2.0, 1.0)));

    let wald = entry(series(0.0, [Estimate::new(1e12).with_se(1e-3); 2]));
    assert!((value(&wald, Measure::IntervalWidth) / 3.919_927_969_080_108e-3 - 1.0).abs() < 1e-12);
    let one_sided = entry(series(0.0, [Estimate::new(1.0).with_interval(0.0, f64::NAN); 2]));
    assert_eq!(value(&one_sided, Measure::IntervalWidth), f64::INFINITY);
    assert_eq!(entry(series(0.0, [Estimate::new(1.0); 2])).get(Measure::IntervalWidth), None);
}

#[test]
fn the_time_per_fit_counts_failed_fits_and_is_taken_only_on_request() {
    let mut timed = series(0.0, [1.0, f64::NAN].map(Estimate::new));
    timed.seconds = vec![1.0, 3.0];
    let mut study = study(vec![vec![timed]]);
    assert_eq!(Summary::of(&study).unwrap().entries[0].get(Measure::Seconds), None);
    study.record.layout.measures = vec![Measure::Seconds];
    let seconds = *Summary::of(&study).unwrap().entries[0].get(Measure::Seconds).unwrap();
    assert_eq!((seconds.value, seconds.mcse), (2.0, 1.0));
}
