//! The gate's decisions on estimates of known laws.

use quadrat_core::{ErrorKind, Estimate, Measure, Result, Rng, Status};
use quadrat_numeric::sample::{exponential, gamma, normal};
use quadrat_numeric::stats::{mean, variance};
use quadrat_store::Series;
use quadrat_study::Id;
use quadrat_study::record::{KnownDifference, Limit, Published, Selector};

use super::resample::{MORE_RESAMPLES, Resamples};
use super::*;
use crate::testing::{series, study};
use crate::{InMemory, StoredSample};

/// `n` estimates of 0 with this bias and spread, which claim the standard error `se`.
fn draws(seed: u64, n: usize, bias: f64, sd: f64, se: f64) -> Series {
    let mut rng = Rng::from_seed(seed);
    series(0.0, (0..n).map(|_| Estimate::new(bias + sd * normal(&mut rng)).with_se(se)))
}

fn failing(mut series: Series, count: usize) -> Series {
    series.status[..count].fill(Status::NotConverged);
    series
}

fn check(study: &InMemory, baseline: Option<&InMemory>) -> Result<Vec<Finding>> {
    Gate::default().check(study, &Summary::of(study)?, baseline.map(|baseline| Baseline::Estimates(baseline)))
}

fn limited(series: Series, measure: Measure, low: f64, high: f64) -> Finding {
    let mut study = study(vec![vec![series]]);
    study.record.checks =
        vec![Limit { cells: Selector::default(), measure, low: Some(low), high: Some(high), line: 1 }];
    check(&study, None).unwrap().remove(0)
}

/// The words for bias, MSE, coverage and failure rate.
fn against(new: Series, old: Series, is_paired: bool) -> Vec<&'static str> {
    let new = study(vec![vec![new]]);
    let mut old = study(vec![vec![old]]);
    if !is_paired {
        old.record.scenarios[0].cells[0].data_id = Id::default();
    }
    check(&new, Some(&old)).unwrap().iter().map(Finding::word).collect()
}

fn printed(series: Series, rows: &str, except: Vec<KnownDifference>) -> Result<Vec<&'static str>> {
    let mut study = study(vec![vec![series]]);
    study.record.published = Some(Published { table: "paper.csv".into(), except });
    let rows: String = rows.split(' ').map(|row| format!("s0,m0,x,{row}\n")).collect();
    study.published = Some(format!("scenario,method,parameter,measure,value,replicates\n{rows}").into());
    Ok(check(&study, None)?.iter().map(Finding::word).collect())
}

#[test]
fn the_replicates_said_to_be_needed_settle_the_check() {
    let alternating = |n: u32| series(0.0, (0..n).map(|i| Estimate::new(f64::from(i % 2) * 2.0 - 1.0)));
    // 1.96/√n falls below 0.1 at n = 385.
    let note = limited(alternating(50), Measure::Bias, -0.1, 0.1).note;
    let needed: u32 = note.split(' ').nth(2).unwrap().parse().unwrap();
    assert!((385..=430).contains(&needed), "{note}");
    assert_eq!(limited(alternating(needed), Measure::Bias, -0.1, 0.1).verdict, Verdict::Pass);
    assert_eq!(limited(alternating(needed), Measure::Bias, 0.2, 0.3).verdict, Verdict::Fail);
}

#[test]
fn proportions_are_judged_by_wilsons_interval() {
    let failures =
        |n, count, most| limited(failing(draws(1, n, 0.0, 1.0, 1.0), count), Measure::FailureRate, 0.0, most);
    // With no failure the upper end is 3.84/(n + 3.84).
    assert_eq!([72, 73].map(|n| failures(n, 0, 0.05).verdict), [Verdict::Inconclusive, Verdict::Pass]);
    assert_eq!([0, 1].map(|count| failures(20, count, 0.0).verdict), [Verdict::Pass, Verdict::Fail]);
    // One failure in 100 has the chance 0.095 at this limit, though it lies outside Wilson's 99 % interval.
    assert_eq!([1, 3].map(|count| failures(100, count, 0.001).verdict), [Verdict::Inconclusive, Verdict::Fail]);
}

#[test]
fn a_cell_without_estimates_fails_and_one_with_one_is_inconclusive() {
    let verdict = |count| limited(failing(draws(1, 5, 0.0, 1.0, 1.0), count), Measure::Bias, -9.0, 9.0).verdict;
    assert_eq!([5, 4].map(verdict), [Verdict::Fail, Verdict::Inconclusive]);
}

#[test]
fn skewed_estimates_raise_no_more_false_alarms_than_stated() {
    const STUDIES: usize = 2000;
    let mut rng = Rng::from_seed(3);
    let mut alarms = [0.0; 3];
    for _ in 0..STUDIES {
        let series = series(1.0, (0..60).map(|_| Estimate::new(exponential(&mut rng))));
        for (count, measure) in alarms.iter_mut().zip([Measure::Mean, Measure::Mse, Measure::EmpSe]) {
            *count += f64::from(limited(series.clone(), measure, 1.0, 1.0).verdict == Verdict::Fail);
        }
    }
    let expected = 0.01 * STUDIES as f64;
    assert!(alarms.iter().all(|&count| count < expected + 3.0 * expected.sqrt()), "{alarms:?}");
}

#[test]
fn each_way_of_getting_worse_fails_and_its_reverse_is_better() {
    let good = |seed| draws(seed, 1500, 0.0, 1.0, 1.0);
    for (is_paired, seed) in [(true, 1), (false, 2)] {
        let bad = [
            draws(seed, 1500, -0.3, 1.0, 1.0),
            draws(seed, 1500, 0.0, 1.2, 1.2),
            draws(seed, 1500, 0.0, 1.0, 0.7),
            failing(good(seed), 100),
        ];
        for (index, bad) in bad.into_iter().enumerate() {
            assert_eq!(against(bad.clone(), good(1), is_paired)[index], "worse");
            assert_eq!(against(good(1), bad, is_paired)[index], "better");
        }
        assert_eq!(against(good(seed), good(1), is_paired), ["no worse"; 4]);
    }
}

#[test]
fn pairing_sees_what_noise_hides_but_not_what_the_margin_allows() {
    let old = || draws(1, 100, 0.0, 1.0, 1.0);
    let mse = |sd, is_paired| against(draws(1, 100, 0.0, sd, sd), old(), is_paired)[1];
    assert_eq!([mse(1.05, true), mse(1.05, false), mse(1.02, true)], ["worse", "no worse", "no worse"]);
}

#[test]
fn a_bias_that_only_changes_sign_is_no_worse() {
    assert_eq!(against(draws(1, 1000, -2.0, 1.0, 1.0), draws(2, 1000, 2.0, 1.0, 1.0), false)[0], "no worse");
}

#[test]
fn a_new_outlier_is_inconclusive_and_lost_intervals_have_vanished() {
    let old = draws(1, 100, 0.0, 1.0, 1.0);
    let new = series(0.0, (0..100).map(|row| Estimate::new(if row == 7 { 1e4 } else { old.estimate.get(row) })));
    assert_eq!(against(new, old, true)[1..3], ["inconclusive", "vanished"]);
}

#[test]
fn wild_estimates_in_place_of_failures_are_worse_though_the_pairs_are_equal() {
    let old = failing(draws(1, 1000, 0.0, 1.0, 1.0), 100);
    let estimate = |row| Estimate::new(if row < 100 { 50.0 } else { old.estimate.get(row) }).with_se(1.0);
    let new = series(0.0, (0..1000).map(estimate));
    assert_eq!(against(new, old.clone(), true), ["worse", "worse", "worse", "better"]);
    assert_eq!(against(draws(1, 1000, 0.0, 1.0, 1.0), old, true), ["no worse", "no worse", "no worse", "better"]);
}

#[test]
fn intervals_that_are_kept_only_where_they_may_miss_are_worse() {
    let old = draws(1, 1000, 0.0, 1.0, 1.0);
    let estimate = |x: f64| Estimate::new(x).with_se(if x.abs() > 1.3 { 1.0 } else { f64::NAN });
    let new = series(0.0, (0..1000).map(|row| estimate(old.estimate.get(row))));
    assert_eq!(against(new, old, true)[2], "worse");
}

#[test]
fn an_outlier_beyond_any_usual_tail_is_worse() {
    let old = draws(1, 100, 0.0, 1.0, 1.0);
    let new = series(0.0, (0..100).map(|row| Estimate::new(if row == 7 { 1e6 } else { old.estimate.get(row) })));
    assert_eq!(against(new, old, true)[1], "worse");
}

#[test]
fn a_few_wild_estimates_break_a_limit_on_the_spread() {
    let with = |wild| series(0.0, (0..1000).map(|i| Estimate::new(if i < 2 { wild } else { f64::from(i % 2) })));
    for measure in [Measure::Mse, Measure::Rmse, Measure::EmpSe] {
        let verdicts = [50.0, 1e6].map(|wild| limited(with(wild), measure, 0.0, 1.0).verdict);
        assert_eq!(verdicts, [Verdict::Inconclusive, Verdict::Fail], "{measure}");
    }
}

#[test]
fn printed_numbers_are_judged_by_their_digits_and_their_replicates() {
    let ours = || draws(1, 4000, 0.3, 1.0, 1.0);
    let rows = "bias,0,1000 bias,0.00,1000 bias,0.00,10 mse,1.09,500 mse,2.0,500 coverage,0.93,100 coverage,0.5,100";
    // A printed 0 stands for anything from −0.5 to 0.5, which is five times the range of 1,000 replicates.
    let words = ["inconclusive", "differs", "agrees", "agrees", "differs", "agrees", "differs"];
    assert_eq!(printed(ours(), rows, Vec::new()).unwrap(), words);
    assert_eq!(printed(ours(), "bias,0.3,1000", Vec::new()).unwrap(), ["agrees"]);

    let known = |measure| KnownDifference { cells: Selector::default(), measure: Some(measure), reason: "why".into() };
    assert_eq!(printed(ours(), "mse,2.0,500", vec![known(Measure::Mse)]).unwrap(), ["known difference"]);
    for (rows, except) in
        [("mse,2.0,500", vec![known(Measure::Bias)]), ("rel_mse,1,9", vec![]), ("coverage,95,9", vec![])]
    {
        assert_eq!(printed(ours(), rows, except).unwrap_err().kind, ErrorKind::Input);
    }
}

#[test]
fn a_cell_that_outliers_decide_never_agrees() {
    let ours = series(0.0, (0..100).map(|i| Estimate::new(if i < 3 { 100.0 } else { f64::from(i) / 100.0 })));
    assert_eq!(printed(ours, "mse,300,100 mse,0.3,100", Vec::new()).unwrap(), ["inconclusive"; 2]);
}

#[test]
fn a_paper_without_the_outliers_of_a_fifth_of_our_fits_differs() {
    let ours = series(0.0, (0..100).map(|i| Estimate::new(if i < 20 { 100.0 } else { f64::from(i) / 100.0 })));
    assert_eq!(printed(ours, &["mse,0.3,100"; 5].join(" "), Vec::new()).unwrap(), ["differs"; 5]);
}

#[test]
fn resampled_tails_are_no_lighter_than_the_true_ones() {
    const STUDIES: u64 = 25;
    let mut rng = Rng::from_seed(STUDIES);
    // The MSE of 50 normal errors has this law.
    let papers: Vec<f64> = (0..2000).map(|_| gamma(&mut rng, 25.0) / 25.0).collect();
    let chances = (0..STUDIES).map(|seed| {
        let ours = draws(seed, 100, 0.0, 1.0, 1.0);
        let mse = *Summary::of(&study(vec![vec![ours.clone()]])).unwrap().entries[0].get(Measure::Mse).unwrap();
        let resamples = Resamples::draw(
            StoredSample::new((&ours).into(), 0.95),
            mse,
            50,
            MORE_RESAMPLES,
            &mut Rng::from_seed(seed),
        )
        .unwrap();
        let resamples = resamples.unwrap();
        let proportion = |count: usize| count as f64 / papers.len() as f64;
        [0.01, 1e-4]
            .map(|level| proportion(papers.iter().filter(|&&paper| 2.0 * resamples.tail(paper) < level).count()))
    });
    let chances: Vec<[f64; 2]> = chances.collect();
    for (index, level) in [0.01, 1e-4].into_iter().enumerate() {
        let chances: Vec<f64> = chances.iter().map(|pair| pair[index]).collect();
        let mean = mean(&chances);
        let variance = variance(&chances);
        assert!(mean < level + 3.0 * (variance / STUDIES as f64).sqrt(), "{mean} at {level}");
    }
}

#[test]
fn warnings_are_checked_against_limits_and_baselines() {
    let warning = |count: usize| {
        let messages = (0..count).map(|row| (row, "warning: singular".to_owned())).collect();
        Series { messages, ..draws(1, 200, 0.0, 1.0, 1.0) }
    };
    let verdicts = [0, 1].map(|count| limited(warning(count), Measure::WarningRate, 0.0, 0.0).verdict);
    assert_eq!(verdicts, [Verdict::Pass, Verdict::Fail]);
    for is_paired in [true, false] {
        assert_eq!(against(warning(60), warning(0), is_paired)[3..], ["no worse", "worse"]);
        assert_eq!(against(warning(0), warning(60), is_paired)[3..], ["no worse", "better"]);
        assert_eq!(against(warning(60), warning(60), is_paired), ["no worse"; 5]);
    }
}

#[test]
fn a_rare_event_that_never_happened_fails_only_once_that_is_unlikely() {
    let verdict = |replicates| {
        let mut study = study(vec![vec![series(0.0, vec![Estimate::new(0.0); replicates])]]);
        let cells = Selector::default();
        study.record.checks = vec![Limit { cells, measure: Measure::Mean, low: Some(0.025), high: None, line: 1 }];
        Gate::default().check(&study, &Summary::of(&study).unwrap(), None).unwrap()[0].verdict
    };
    // 0.975ⁿ falls below the false-alarm rate of 0.01 at n = 182.
    assert_eq!([20, 181, 182].map(verdict), [Verdict::Inconclusive, Verdict::Inconclusive, Verdict::Fail]);
}

#[test]
fn a_rare_event_that_never_happened_passes_only_once_a_commoner_one_would_have_shown() {
    let constant = |truth, estimate, replicates| series(truth, vec![Estimate::new(estimate); replicates]);
    // 0.95ⁿ falls below 0.025 at n = 72. Each limit allows an event with the chance 0.05.
    for (truth, estimate, measure, low, high) in [
        (0.0, 0.0, Measure::Mean, 0.0, 0.05),
        (1.0, 1.0, Measure::Mean, 0.95, 1.0),
        (0.02, 0.0, Measure::Bias, -0.03, 0.03),
        (0.02, 0.0, Measure::RelBias, -1.5, 1.5),
    ] {
        let verdicts = [71, 72].map(|n| limited(constant(truth, estimate, n), measure, low, high).verdict);
        assert_eq!(verdicts, [Verdict::Inconclusive, Verdict::Pass], "{measure}");
    }
    assert_eq!(limited(constant(0.0, 0.0, 20), Measure::Mean, 0.0, 0.0).verdict, Verdict::Pass);
    assert_eq!(limited(constant(3.0, 3.0, 20), Measure::Mean, 2.99, 3.01).verdict, Verdict::Pass);
    // Twenty zeros have the chance 0.67 if the estimator is unbiased.
    assert_eq!(limited(constant(0.02, 0.0, 20), Measure::Bias, -0.01, 0.01).verdict, Verdict::Inconclusive);
}
