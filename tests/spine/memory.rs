//! Cells that are too large for memory, limits on memory, and the estimates of memory and disk.

use super::{faulty_binary, normal, write_faulty};
use crate::support::{BINARY, Outcome, Sandbox};

const BUDGET: &str = "QUADRAT_ROWS_IN_MEMORY";

/// Everything that the commands print or write of a study with failures, pairs, rounds, limits and a published table.
fn outputs_within(budget: &str) -> Vec<String> {
    let sandbox = Sandbox::new();
    let methods = "methods: {a: {estimator: echo, options: {fault: panic, share: 0.1}}, b: {estimator: echo, options: {fault: panic}}, echo: {}}";
    let others = ["reference: echo", "checks: [{measure: median, within: [0, 1]}]", "published: {table: paper.csv}"];
    write_faulty(&sandbox, &[&[methods, "replicates: 300"], &others[..]].concat());
    sandbox.write(
        "paper.csv",
        "scenario,window,method,parameter,measure,value,replicates\n\
         default,1,a,centre,mse,0.0700,50\ndefault,2,b,centre,median,0.620,30\n",
    );
    let mut outputs = Vec::new();
    let mut run = |line: &str| {
        let mut command = sandbox.program(&faulty_binary(), &Vec::from_iter(line.split(' ')));
        let outcome = Outcome::of(command.env(BUDGET, budget)).exits(0);
        outputs.push(outcome.stdout);
    };
    run("run s.yaml --out whole --jobs 2");
    for shard in 1..=3 {
        run(&format!("run s.yaml --out shard{shard} --shard {shard}/3"));
    }
    run("merge shard1 shard2 shard3 whole --out merged");
    run("run s.yaml --out fewer --replicates 170");
    run("check merged --baseline fewer --format csv");
    run("report merged --common-replicates --format csv");
    run("report merged --level 0.8 --reference a --format csv");
    run("report shard2 --format csv");
    run("status merged --format json");
    write_faulty(&sandbox, &[methods, "replicates: {min: 20, max: 300, until: {measure: median, mcse: 0.04}}"]);
    run("run s.yaml --out merged");
    for folder in ["whole", "merged"] {
        outputs
            .extend(["summary.csv", "tables.md", "report.html"].map(|name| sandbox.read(&format!("{folder}/{name}"))));
        let rows = sandbox.estimates(folder).0.into_iter().map(|row| std::collections::BTreeMap::from_iter(row.0));
        outputs.push(format!("{:?}", Vec::from_iter(rows)));
    }
    outputs
}

#[test]
fn the_budget_of_memory_changes_no_bit_of_any_output() {
    let in_memory = outputs_within("");
    // With 100 rows every cell is too large. With 400 none is, but the cells that wait for their reference are spilled.
    for budget in ["100", "400"] {
        for (spilled, expected) in outputs_within(budget).iter().zip(&in_memory) {
            assert_eq!(spilled, expected, "{budget}");
        }
    }
}

#[test]
fn a_large_cell_is_replayed_and_needs_no_temporary_folder() {
    let sandbox = normal(&["replicates: 200"]);
    let run = |budget: &str, line: &str| {
        let mut command = sandbox.program(BINARY, &Vec::from_iter(line.split(' ')));
        Outcome::of(command.env(BUDGET, budget).env("TMPDIR", sandbox.path("absent")))
    };
    run("50", "run s.yaml --out o -v").exits(0).says("go to a temporary file in ");
    let replayed = run("50", "replay o --scenario sd=2 --replicate 137").exits(0).stdout;
    assert!(replayed.contains("same") && !replayed.contains("not stored"), "{replayed}");
    run("many", "report o").exits(2).says("QUADRAT_ROWS_IN_MEMORY must be a whole number");
}

#[test]
#[cfg(target_os = "linux")]
fn a_study_that_cannot_be_summarised_within_a_limit_is_refused_before_any_work() {
    // The index of what is done takes a bit for each of 4 billion fits.
    let sandbox = normal(&["replicates: 1000000000"]);
    for limit in ["-d", "-v"] {
        let script = format!("ulimit {limit} 400000 && exec \"$0\" run s.yaml --out o");
        let outcome = Outcome::of(&mut sandbox.program("bash", &["-c", &script, BINARY]));
        outcome.exits(3).says("summarising this study needs at least").says(&format!("`ulimit {limit}` allows 410 MB"));
        assert!(!sandbox.path("o").exists());
    }
}

#[test]
#[cfg(target_os = "linux")]
fn running_out_of_memory_is_an_error_and_no_abort() {
    let sandbox = normal(&["windows: [10000000]", "replicates: 1"]);
    let script = "ulimit -d 60000 && exec \"$0\" run s.yaml --jobs 1";
    Outcome::of(&mut sandbox.program("bash", &["-c", script, BINARY])).exits(3).says("there is no memory left");
}

#[test]
fn the_estimate_of_disk_is_near_what_a_run_writes() {
    let sandbox = normal(&["replicates: 20000"]);
    let plan = |flags: &[&str]| -> serde_json::Value {
        let args = [&["plan", "s.yaml", "--out", "o", "--format", "json"], flags].concat();
        serde_json::from_str(&sandbox.ok(&args).stdout).unwrap()
    };
    assert_eq!((&plan(&[])["planned"], &plan(&[])["estimate"]), (&80_000.into(), &serde_json::Value::Null));
    let estimate = &plan(&["--estimate"])["estimate"];
    assert!(estimate["memory_bytes"].as_u64() > Some(1_000_000) && estimate["temporary_disk_bytes"] == 0, "{estimate}");
    sandbox.ok(&["run", "s.yaml", "--out", "o"]);
    let files = ["o", "o/parts"].into_iter().flat_map(|folder| std::fs::read_dir(sandbox.path(folder)).unwrap());
    let written: u64 = files.map(|file| file.unwrap().metadata().unwrap().len()).sum();
    let ratio = estimate["disk_bytes"].as_f64().unwrap() / written as f64;
    assert!((0.9..1.1).contains(&ratio), "{ratio}");
}
