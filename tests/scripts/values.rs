//! What scripts are given, and that their values depend on nothing but the manifest.

use std::collections::HashSet;

use super::{MODELS, RUN, Twins, column, in_both, study};
use crate::clusters::Cluster;
use crate::spine::{normal, parts, spawn, wait_until};
use crate::support::{BINARY, Sandbox};

/// Everything draws random numbers and changes its arguments, and `fickle` changes what it estimates.
const RESTLESS: Twins = [
    r#"
offset <- runif(1)
simulate <- function(parameters, window) {
  if (Sys.getenv("SLOW") != "") Sys.sleep(0.1)
  list2env(list(x = rnorm(window, parameters$mean) + offset))
}
restrict <- function(data, window) { data$x <- sample(data$x, window); data }
resample <- function(data, parameters) { data$x <- sample(data$x, replace = TRUE); c(mean = mean(data$x)) }
fickle <- function(data, parameters) {
  data$x <- data$x + 1
  if (runif(1) < 0.5) c(sd = sd(data$x) + parameters$mean) else c(mean = data$x[1] * parameters$sd)
}
"#,
    r#"
import os, random, time
import numpy as np
offset, own = random.random() + np.random.rand(), np.random.default_rng(5)
def simulate(parameters, window):
    if os.environ.get("SLOW"): time.sleep(0.1)
    noise = np.random.rand(window) + own.random(window) + np.random.default_rng().random(window)
    return {"x": list(noise + random.random() + offset + parameters.pop("mean"))}
def restrict(data, window):
    random.shuffle(data["x"]); del data["x"][window:]
    return data
def resample(data, parameters):
    data["x"] = own.spawn(1)[0].choice(data["x"], 9)
    return {"mean": data["x"].mean()}
def fickle(data, parameters):
    data["x"][0] += 1
    if random.random() < 0.5: return {"sd": np.std(data["x"]) + parameters["mean"]}
    return {"mean": data["x"][0] * parameters["sd"]}
"#,
];
const RESTLESS_STUDY: &str =
    "parameters: {sd: 3}\ngrid: {mean: [0, 1]}\nwindows: [4, 8]\nreplicates: 25\nmethods: [resample, fickle]";

#[test]
#[ignore = "needs R, and Python with NumPy"]
fn values_are_the_same_on_one_and_three_workers_method_by_method_and_after_a_kill() {
    in_both(RESTLESS, RESTLESS_STUDY, |sandbox, _| {
        sandbox.ok(&RUN).says("0 failed");
        let expected = sandbox.estimates("o");
        let resampled = expected.filter(&[("method", "resample")]);
        assert_eq!(HashSet::<&str>::from_iter(column(&resampled, "estimate")).len(), 100);
        sandbox.ok(&["run", "s.yaml", "--out", "three", "--jobs", "3"]);
        assert!(sandbox.estimates("three") == expected);

        let fewer = sandbox.read("s.yaml").replace("[resample, fickle]", "{fickle: {windows: [4]}}");
        sandbox.write("fewer.yaml", fewer).ok(&["run", "fewer.yaml", "--out", "steps", "--jobs", "1"]);
        sandbox.ok(&["run", "s.yaml", "--out", "steps", "--processes", "3"]).says("50 reused");
        assert!(sandbox.estimates("steps") == expected);

        let resume = ["run", "s.yaml", "--out", "killed", "--jobs", "1"];
        let mut slow = sandbox.program(BINARY, &resume);
        slow.env("SLOW", "1");
        let mut run = spawn(slow);
        wait_until("a part is stored", || !parts(sandbox, "killed").is_empty());
        run.kill().unwrap();
        assert!(!run.wait().unwrap().success());
        let resumed = sandbox.ok(&resume).stderr;
        assert!(!resumed.contains(" 0 reused") && !resumed.contains(" 0 fits computed"), "{resumed}");
        assert!(sandbox.estimates("killed") == expected);
    });
}

#[test]
#[ignore = "needs Slurm, R, and Python with NumPy"]
fn values_are_the_same_through_slurm_though_the_script_is_edited_meanwhile() {
    let cluster = Cluster::slurm("");
    in_both(RESTLESS, RESTLESS_STUDY, |sandbox, file| {
        sandbox.ok(&RUN);
        let edit = format!("echo 'broken(' >{}", sandbox.path(file).display());
        let submit =
            ["submit", "s.yaml", "--on", "slurm", "--out", "slurm", "--tasks", "3", "--setup", &edit, "--wait"];
        cluster.run(sandbox, BINARY, &submit).exits(0);
        assert_eq!(sandbox.read(file), "broken(\n");
        assert!(sandbox.estimates("slurm") == sandbox.estimates("o"));
    });
}

#[test]
#[ignore = "needs R and Python"]
fn no_estimate_comes_from_a_call_that_saw_its_truth() {
    let scripts = [
        "simulate <- function(p, window) if (is.null(window)) runif(1)
         truth <- function(p) c(twice = 2 * p$law$a)
         count <- function(data, p) c(law.a = length(p$law) + 10 * p$b, twice = 0)
         cheat <- function(data, p) c(b = p$b)
         more <- function(data, p) c(b = 1, law.a = 1)",
        "import random\ndef simulate(p, window): return random.random() if window is None else 1 / 0
def truth(p): return {'twice': 2 * p['law']['a']}
def count(data, p): return {'law.a': len(p['law']) + 10 * p['b'], 'twice': 0}
def cheat(data, p): return {'b': p['b']}
def more(data, p): return {'b': 1, 'law.a': 1}",
    ];
    let lines = "parameters: {law: {a: 3, z: 0}, b: 2}\nreplicates: 3\nmethods:\n  count: {}\n  cheat: {}
  listed: {estimator: count, estimates: [law.a]}\n  more: {estimates: [b]}\n  less: {estimator: more, estimates: [c]}";
    in_both(scripts, lines, |sandbox, _| {
        sandbox.ok(&RUN);
        let of = |method| sandbox.estimates("o").filter(&[("method", method)]);
        for rows in ["count", "listed"].map(of) {
            assert_eq!(column(&rows.filter(&[("parameter", "law.a"), ("truth", "3")]), "estimate"), ["21"; 3]);
            assert_eq!(column(&rows.filter(&[("parameter", "twice")]), "truth"), ["6"; 3]);
        }
        assert_eq!(column(&of("cheat"), "status"), ["error"; 3]);
        assert!(of("more").0[0].text("message").contains("`law.a`, whose true value it was given"));
        assert!(of("less").0[0].text("message").contains("but not `c`"));
    });
}

#[test]
#[ignore = "needs R and Python"]
fn a_method_on_a_built_in_model_gets_its_table_and_the_truth_of_its_estimands() {
    let scripts = [
        "estimate <- function(data, parameters, options) {
           stopifnot(is.data.frame(data), is.null(parameters$lifetime$gamma$shape), options$level == 0.95)
           c(shape = nrow(data), scale = parameters$window + options$k) }",
        "def estimate(data, parameters, options):
    assert 'shape' not in parameters['lifetime']['gamma'] and options['level'] == 0.95
    return {'shape': len(data['x']), 'scale': parameters['window'] + options['k']}",
    ];
    for (file, script) in MODELS.into_iter().zip(scripts) {
        let sandbox = normal(&[
            "model: lifetime",
            "grid:",
            "parameters: {alpha: -0.8, beta: 0.03, c: 1.15, hard_core: 0.05, lifetime: {gamma: {shape: 10, scale: 0.5}}}",
            "windows: [5]",
            "replicates: 3",
            &format!("methods: {{mine: {{script: {file}, estimates: [shape, scale], options: {{k: 2}}}}}}"),
        ]);
        sandbox.write(file, script).ok(&RUN).says("0 failed");
        let rows = sandbox.estimates("o").filter(&[("method", "mine"), ("replicate", "2")]);
        let count = sandbox.ok(&["simulate", "s.yaml", "--replicate", "2"]).table().0.len().to_string();
        assert_eq!([column(&rows, "estimate"), column(&rows, "truth")], [[&count[..], "7"], ["10", "0.5"]]);
    }
}

#[test]
#[ignore = "needs R and Python"]
fn numbers_and_text_cross_between_languages_without_losing_a_bit() {
    let models = [
        "simulate <- function(p) data.frame(x = c(p$x, NaN, NA, runif(1)), name = factor('é \"a\"'))",
        "import random\ndef simulate(p): return {'x': [*p['x'], float('nan'), None, random.random()], 'name': ['é \"a\"'] * 9}",
    ];
    let methods = [
        "estimate <- function(data) {
           stopifnot(is.data.frame(data), is.nan(data$x[7]), is.na(data$x[8]), !is.nan(data$x[8]), nchar(as.character(data$name), 'bytes') == 6)
           list(x = list(at = 1:9, estimate = data$x)) }",
        "def estimate(data):
    assert data['x'][6] != data['x'][6] and data['x'][7] is None and data['name'][8] == 'é \"a\"'
    return {'x': {'at': range(1, 10), 'estimate': data['x']}}",
    ];
    let lines = "parameters: {x: [5e-324, 1.7976931348623157e308, 0.30000000000000004, -1e-310, .inf, -.inf]}
replicates: 1\nmethods: {r: {script: e.R, estimates: [y]}, python: {script: e.py, estimates: [y]}}";
    in_both(models, lines, |sandbox, _| {
        sandbox.write("e.R", methods[0].replace("list(x", "list(y")).write("e.py", methods[1].replace("{'x'", "{'y'"));
        sandbox.ok(&RUN).says("0 failed");
        let data = sandbox.ok(&["simulate", "s.yaml"]).table();
        let drawn = data.0[8].text("x");
        let sent = ["5e-324", "1.7976931348623157e308", "0.30000000000000004", "-1e-310", "inf", "-inf", "", "", drawn];
        assert_eq!(column(&data, "name"), ["é \"a\""; 9]);
        for method in ["r", "python"] {
            assert_eq!(column(&sandbox.estimates("o").filter(&[("method", method)]), "estimate"), sent);
        }
    });
}

#[test]
#[ignore = "needs R and Python"]
fn an_object_reaches_a_method_in_its_own_language_only() {
    let models = [
        "simulate <- function() list(f = function() 7, m = diag(2))",
        "class Box:\n    def f(self): return 7\ndef simulate(): return Box()",
    ];
    let lines = "replicates: 2\nmethods: {m.R: {script: e.R}, m.py: {script: e.py}}";
    in_both(models, lines, |sandbox, file| {
        sandbox.write("e.R", "estimate <- function(data) c(x = data$f() * det(data$m))");
        sandbox.write("e.py", "def estimate(data): return {'x': data.f()}").ok(&RUN);
        for row in sandbox.estimates("o").0 {
            let is_native = row.text("method") == file;
            assert_eq!(row.text("estimate"), if is_native { "7" } else { "" }, "{row:?}");
            assert_eq!(row.text("message").contains("only its own language"), !is_native);
        }
    });
}

fn assert_fit_repeats_the_run(sandbox: &Sandbox) {
    sandbox.ok(&RUN).says("0 failed");
    let place = ["--replicate", "2", "--window", "3"];
    sandbox.ok(&[&["simulate", "s.yaml", "--output", "d.csv"], &place[..]].concat());
    let fitted = sandbox.ok(&[&["fit", "s.yaml", "d.csv", "--format", "csv"], &place[..]].concat()).table();
    let stored = sandbox.estimates("o").filter(&[("replicate", "2"), ("window", "3")]);
    assert_eq!(column(&fitted, "estimate"), column(&stored, "estimate"));
}

#[test]
#[ignore = "needs R and Python"]
fn fit_on_the_output_of_simulate_gives_the_stored_estimates_of_vectors_and_tables() {
    let lines = "parameters: {a: 1}\nwindows: [3, 6]\nreplicates: 2\nmethods: [f]";
    let vectors = [
        "simulate <- function(p, n) runif(n) * n\nf <- function(data, p) c(a = sum(data) + runif(1) + length(p))",
        "from random import random\ndef simulate(p, n): return [random() * n for _ in range(n)]
def f(data, p): return {'a': sum(data) + random() + len(p)}",
    ];
    in_both(vectors, lines, |sandbox, _| assert_fit_repeats_the_run(sandbox));
    let table = "simulate <- function(p, n) data.frame(value = runif(n))\nf <- function(data) c(a = sum(data$value))";
    assert_fit_repeats_the_run(&study("m.R", table, lines));
    let typed = [
        "simulate <- function(p, n) data.frame(y = runif(n), on = c(FALSE, NA, TRUE), site = factor(1:3))
         f <- function(d) c(a = sum(d$y[d$on], na.rm = TRUE), b = length(coef(lm(y ~ site, d))))",
        "def simulate(p, n): return {'on': [False, None, True], 'site': ['1', '2', '3']}
def f(d): return {'a': sum(on is True for on in d['on']), 'b': len(''.join(d['site']))}",
    ];
    in_both(typed, lines, |sandbox, _| assert_fit_repeats_the_run(sandbox));
}

#[test]
#[ignore = "needs Python with NumPy"]
fn generators_in_other_modules_and_in_objects_are_seeded_for_each_replicate() {
    let helper = "import random
import numpy as np
class Holder:
    def __init__(self): self.inner = random.Random()
rng, held = np.random.default_rng(), Holder()
bits, root = np.random.Philox(), np.random.SeedSequence()
def draw(old=np.random.RandomState(1)):
    made = [np.random.Generator(bits), np.random.default_rng(root.spawn(1)[0])]
    return [each.random() for each in [rng, held.inner, old, *made]]";
    let model = "from helper import draw\ndef simulate(): return draw()\ndef f(data): return dict(zip('abcde', data))";
    let sandbox = study("m.py", model, "replicates: 20\nmethods: [f]");
    sandbox.write("helper.py", helper).ok(&RUN);
    for shard in ["1/2", "2/2"] {
        sandbox.ok(&["run", "s.yaml", "--out", "shards", "--shard", shard]);
    }
    sandbox.ok(&["run", "s.yaml", "--out", "other", "--seed", "2"]);
    let [rows, other] = ["o", "other"].map(|folder| sandbox.estimates(folder));
    assert!(sandbox.estimates("shards") == rows);
    let all = [column(&rows, "estimate"), column(&other, "estimate")].concat();
    assert_eq!(HashSet::<&str>::from_iter(all).len(), 200);
}

#[test]
#[ignore = "needs R and Python"]
fn a_negative_zero_reaches_a_script_with_its_sign() {
    let scripts = [
        "simulate <- function(p) c(p$a, p$b[[2]], p$g)
         f <- function(data, p, options) c(negatives = sum(1 / c(data, p$a, options$k) == -Inf))",
        "def simulate(p): return [p['a'], p['b'][1], p['g']]
def f(data, p, options): return {'negatives': [*map(repr, [*data, p['a'], options['k']])].count('-0.0')}",
    ];
    let lines = "parameters: {a: -0.0, b: [1, -0.0]}\ngrid: {g: [-0.0, 1]}\nreplicates: 1
methods: {f: {estimates: [negatives], options: {k: -0.0}}}";
    in_both(scripts, lines, |sandbox, _| {
        sandbox.ok(&[&RUN[..], &["--skip-guards"]].concat());
        assert_eq!(column(&sandbox.estimates("o"), "estimate"), ["5", "4"]);
        sandbox.write("s.yaml", sandbox.read("s.yaml").replace("a: -0.0", "a: 0.0"));
        sandbox.ok(&[&RUN[..], &["--skip-guards"]].concat()).says("0 reused");
        assert_eq!(column(&sandbox.estimates("o"), "estimate"), ["3", "2"]);
    });
}
