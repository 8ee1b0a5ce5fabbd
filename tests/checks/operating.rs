//! The gate's false alarms and power, simulated with the model `normal`. These print the figures of docs/checks.md.

use quadrat_core::{Measure, Rng, Setting, Task};
use quadrat_measure::check::{Baseline, Finding, Gate, Kind, Verdict};
use quadrat_measure::{InMemory, Summary};
use quadrat_store::{Cell, Series};
use quadrat_study::record::{CellRecord, Limit, MethodRecord, ScenarioRecord, Selector};
use quadrat_study::{Id, Record};

const DRAWS: f64 = 12.0;

/// A study of `cells` scenarios in which the sample mean, with Student's interval, sees `seen` of the 12 draws.
fn study(seed: u64, cells: usize, replicates: u32, seen: f64) -> InMemory {
    let models = quadrat_models::built_in();
    let model = models.get("normal").unwrap();
    let parameters = Setting::defaults(&model.info().parameters);
    let estimator = model.estimators().remove(0);
    let options = [("interval", "t".into())].into_iter().collect();
    let simulate = model.simulator(&parameters, DRAWS).unwrap();
    let fit = estimator.prepare(&Task::new(estimator.as_ref(), &parameters, &options, seen, 0.95).unwrap()).unwrap();

    let methods = vec![MethodRecord { label: estimator.info().name.into(), ..MethodRecord::default() }];
    let mut study = InMemory { record: Record { level: 0.95, methods, ..Record::default() }, ..InMemory::default() };
    let mut rng = Rng::from_seed(seed);
    for scenario in 0..cells {
        let mut series = Series::new("mean", None, Some(0.0));
        for replicate in 1..=replicates {
            let data = model.restrict(&simulate(&mut rng).unwrap().data, &parameters, seen);
            let fit = fit(&data, &mut rng);
            series.push(replicate, fit.status, &fit.estimates[0], None, 0.0);
        }
        let data_id = Id::of(&[&seed.to_le_bytes(), &scenario.to_le_bytes()]);
        let record = CellRecord { window: None, method: 0, data_id, method_id: Id::default() };
        let label = scenario.to_string();
        study.record.scenarios.push(ScenarioRecord { label, replicates, cells: vec![record], ..Default::default() });
        study.cells.push(Cell::new(scenario, record, vec![series]));
    }
    study
}

fn fails(findings: &[Finding], kind: Kind) -> u32 {
    findings.iter().any(|finding| finding.kind() == kind && finding.verdict == Verdict::Fail).into()
}

#[test]
#[ignore = "simulates five million fits"]
fn false_alarms_on_an_unchanged_estimator_keep_to_the_stated_rate() {
    const RUNS: u64 = 500;
    // Margins could only lower the count.
    let bare = Gate { margin: 0.0, share_margin: 0.0, ..Gate::default() };
    let truths = [(Measure::Bias, 0.0), (Measure::Mse, 1.0 / DRAWS), (Measure::Coverage, 0.95)];
    let limits =
        truths.map(|(measure, x)| Limit { cells: Selector::default(), measure, low: Some(x), high: Some(x), line: 1 });
    let mut alarms = [0; 2];
    let mut old = study(0, 100, 100, DRAWS);
    for seed in 1..=RUNS {
        let mut new = study(seed, 100, 100, DRAWS);
        let summary = Summary::of(&new).unwrap();
        alarms[0] += fails(&bare.check(&new, &summary, Some(Baseline::Estimates(&old))).unwrap(), Kind::Baseline);
        new.record.checks = limits.to_vec();
        alarms[1] += fails(&bare.check(&new, &summary, None).unwrap(), Kind::Limit);
        old = new;
    }
    println!("false alarms in {RUNS} runs: against a baseline, and against limits at the truth: {alarms:?}");
    let expected = 0.01 * RUNS as f64;
    assert!(alarms.iter().all(|&count| f64::from(count) <= expected + 2.0 * expected.sqrt()));
}

#[test]
#[ignore = "simulates four million fits"]
fn power_against_an_mse_a_fifth_worse_grows_with_the_replicates() {
    const RUNS: u64 = 100;
    // One cell among 100 is held to a hundredth of the rate.
    let gates = [Gate::default(), Gate { false_alarm: 0.01 / 100.0, ..Gate::default() }];
    for (is_paired, sizes) in [(true, [100, 250, 500, 1000, 2000]), (false, [500, 1000, 2000, 4000, 8000])] {
        let mut powers = Vec::new();
        for replicates in sizes {
            let mut alarms = [0; 2];
            for run in 0..RUNS {
                let seed = 2 * (u64::from(replicates) * RUNS + run);
                // The mean of 10 draws has 1.2 times the MSE of the mean of 12.
                let old = study(seed, 1, replicates, DRAWS);
                let new = study(seed + u64::from(!is_paired), 1, replicates, 10.0);
                let summary = Summary::of(&new).unwrap();
                for (count, gate) in alarms.iter_mut().zip(gates) {
                    *count +=
                        fails(&gate.check(&new, &summary, Some(Baseline::Estimates(&old))).unwrap(), Kind::Baseline);
                }
            }
            println!(
                "paired {is_paired}, {replicates} replicates: alarms in {RUNS} runs, of 1 and 100 cells: {alarms:?}"
            );
            powers.push(alarms[1]);
        }
        // On the log scale the last size puts the excess over the margin 6 standard errors out, and the bar at 4.1.
        assert!(powers.is_sorted() && powers[4] >= 90, "{powers:?}");
    }
}
