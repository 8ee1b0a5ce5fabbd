//! What makes scripts quick must change nothing: replies that wait, copied states of generators, and packed columns.

use super::{RUN, Twins, column, in_both, study};
use crate::support::{Outcome, Sandbox};

fn run_unguarded(sandbox: &Sandbox, flags: &[&str]) -> Outcome {
    sandbox.ok(&[&RUN[..], &["--skip-guards"], flags].concat())
}

/// With so many methods, even one replicate makes a batch whose empty replies wait.
fn numbered_methods() -> String {
    (1..=70).map(|k| format!("\n  m{k}: {{estimator: f, options: {{k: {k}}}}}")).collect()
}

/// The method number `k` of 70 warns, fails or crashes in some replicates.
const NUMBERED: Twins = [
    "simulate <- function() runif(1)
     f <- function(u, k = 0) {
       if (k == 20 && u < 0.5) warning('odd')
       if (k == 30 && u < 0.5) stop('no fit')
       if (k == 40 && u < 0.5) tools::pskill(Sys.getpid(), 9)
       c(x = u + runif(1))
     }",
    "import os, random, warnings
def simulate(): return random.random()
def f(u, k=0):
    if k == 20 and u < 0.5: warnings.warn('odd')
    if k == 30 and u < 0.5: raise ValueError('no fit')
    if k == 40 and u < 0.5: os.kill(os.getpid(), 9)
    return {'x %s \"é\"': u + random.random()}",
];

#[test]
#[ignore = "needs R and Python"]
fn replies_that_wait_give_the_outcomes_of_replies_that_come_at_once() {
    in_both(NUMBERED, &format!("replicates: 4\nmethods:{}", numbered_methods()), |sandbox, _| {
        run_unguarded(sandbox, &["-v"]).says("asked again to find the request");
        let held = sandbox.estimates("o");
        let failed = held.filter(&[("status", "error")]);
        let crashes = failed.filter(&[("method", "m40")]).0.len();
        assert!(crashes > 0 && failed.0.len() == 2 * crashes, "{:?}", failed.0);
        assert_eq!(column(&held.filter(&[("message", "warning: odd")]), "method"), vec!["m20"; crashes]);

        sandbox.write("timed.yaml", sandbox.read("s.yaml") + "\ntimeout: 600");
        let timed = sandbox.ok(&["run", "timed.yaml", "--out", "timed", "--jobs", "1", "--skip-guards", "-v"]);
        assert!(!timed.stderr.contains("asked again"));
        assert!(sandbox.estimates("timed") == held);
    });
}

#[test]
#[ignore = "needs R, and Python with NumPy"]
fn the_streams_of_stored_results_stay_as_they_are() {
    let scripts = [
        "simulate <- function() runif(700)\nf <- function(data) c(a = data[[700]], b = runif(1))",
        "import random
import numpy as np
own, old, bits = np.random.default_rng(1), np.random.RandomState(1), np.random.Philox(1)
def simulate(): return np.random.normal() + random.gauss(0, 1)
def f(data):
    made = [own, old, np.random.Generator(bits), np.random.default_rng(), np.random, random]
    return {'a': sum(each.random() for each in made), 'b': data + np.random.normal() + random.gauss(0, 1)}",
    ];
    in_both(scripts, "replicates: 2\nmethods: [f]", |sandbox, file| {
        run_unguarded(sandbox, &[]);
        let pinned = match file {
            "m.R" => [0.3063015495426953, 0.9244012797717005, 0.8215679456479847, 0.49437175784260035],
            _ => [2.67130969882787, 2.372402951364836, -0.2726131387407442, -0.6932530404779826],
        };
        let rows = sandbox.estimates("o").0;
        assert_eq!(rows.len(), pinned.len());
        for (row, expected) in rows.iter().zip(pinned) {
            // The last bits of a normal draw follow the system's logarithm.
            assert!((row.number("estimate") - expected).abs() < 1e-12, "{row:?}");
        }
    });
}

#[test]
#[ignore = "needs Python with NumPy"]
fn a_copied_state_is_the_one_that_numpy_makes_from_the_same_words() {
    let script = "import random, struct, sys
import numpy as np
def simulate(): return 0
def f(data):
    seed = sys.modules['quadrat_twister'].quick_seeder(np.random)
    words = [random.choice([0, 8, 9, 2**31 - 1, 2**31, 2**31 + 8, 2**32 - 1, random.getrandbits(32)]) for _ in range(8)]
    np.random.normal()
    assert seed(struct.pack('>8I', *words))
    return {'equal': np.array_equal(np.random.normal(size=701), np.random.RandomState([*words, 0]).normal(size=701))}";
    let sandbox = study("m.py", script, "replicates: 300\nmethods: [f]");
    run_unguarded(&sandbox, &[]);
    assert_eq!(column(&sandbox.estimates("o"), "estimate"), ["1"; 300]);
}

#[test]
#[ignore = "needs R and Python"]
fn long_columns_reach_python_from_r_as_short_ones_do() {
    let model = "simulate <- function(p) {
      long <- function(x) rep_len(x, p$n)
      list(x = long(c(0.1, NA, NaN, -Inf, -0, 5e-324)), i = long(c(-3L, NA)), on = long(c(TRUE, NA)),
           inner = list(long(2), long(factor(c('b', 'a'), c('b', 'a')))), named = setNames(long(1.5), paste0('k', seq_len(p$n))))
    }";
    let method = "def estimate(data, p):
    long = lambda *items: [items[at % len(items)] for at in range(p['n'])]
    expected = {'x': long(0.1, None, float('nan'), -float('inf'), -0.0, 5e-324), 'i': long(-3.0, None), 'on': long(True, None),
        'inner': [long(2.0), long('b', 'a')], 'named': {f'k{at + 1}': 1.5 for at in range(p['n'])}}
    assert repr(data) == repr(expected) and data['inner'][1].categories == ['b', 'a']
    return {'ok': 1}";
    let sandbox = study("m.R", model, "grid: {n: [6, 256, 40000]}\nreplicates: 2\nmethods: {e: {script: e.py}}");
    run_unguarded(sandbox.write("e.py", method), &[]);
    assert_eq!(column(&sandbox.estimates("o"), "status"), ["ok"; 6]);
}

#[test]
#[ignore = "needs Python with NumPy"]
fn each_method_gets_its_own_array_and_options_with_the_layout_that_was_simulated() {
    let script = "import numpy as np
def simulate(): return np.asfortranarray(np.ones((2, 3), 'f4'))
def f(data, parameters, options):
    assert data.flags.f_contiguous and data.dtype == 'f4'
    data += 1
    options['ks'].append(1)
    parameters['ms'].append(1)
    return {'x': data.sum() + len(options['ks']) + len(parameters['ms'])}";
    let method = "{estimator: f, estimates: [x], options: {ks: [1, 2]}}";
    let lines = format!("parameters: {{ms: [1, 2]}}\nreplicates: 50\nmethods: {{a: {method}, b: {method}}}");
    let sandbox = study("m.py", script, &lines);
    run_unguarded(&sandbox, &[]);
    assert_eq!(column(&sandbox.estimates("o"), "estimate"), ["18"; 100]);
}
