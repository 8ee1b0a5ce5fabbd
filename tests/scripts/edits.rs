//! An edit redoes the fits that can depend on it, in the script or in what it loads, and no others.

use super::{RUN, column, in_both, study};
use crate::spine::normal;
use crate::support::{Outcome, Sandbox, repository};

/// Makes an edit, and asserts which of the methods `f`, `g` and `h` are redone. They have 1, 2 and 4 windows.
#[track_caller]
fn assert_redoes(sandbox: &Sandbox, file: &str, [from, to]: [&str; 2], methods: &str) -> Outcome {
    let before = sandbox.read(file);
    assert!(before.contains(from), "{from}");
    let fits: usize = methods.chars().map(|method| 1 << (method as u8 - b'f')).sum();
    let run = [&RUN[..], &["--skip-guards"]].concat();
    sandbox.write(file, before.replacen(from, to, 1)).ok(&run).says(&format!("s: {fits} fit"))
}

const METHODS: &str = "windows: [1, 2, 3, 4]\nreplicates: 1\nmethods:\n  f: {windows: [4]}\n  g: {windows: [3, 4]}\n";

#[test]
#[ignore = "needs R and Python"]
fn an_edit_of_one_function_redoes_the_methods_that_reach_it() {
    let scripts = [
        "rm(list = ls()) # start
scale <- 10
simulate <- function() runif(1) * scale
helper <- function(d) d + 20
f <- function(d) c(x = d + 30)
g <- function(d) c(x = do.call(helper, list(d)) + 40)
if (interactive()) print(f(50))
# end",
        "import random # start
scale = 10
def simulate(): return random.random() * scale
def helper(d): return d + 20
def f(d): return {'x': d + 30}
def g(d): return {'x': helper(d) + 40}
if __name__ == '__main__': print(f(50))
# end",
    ];
    in_both(scripts, METHODS, |sandbox, file| {
        let is_r = file == "m.R";
        sandbox.ok(&RUN);
        assert_redoes(sandbox, file, ["# start", "\n\n# a comment with simulate in it"], "");
        assert_redoes(sandbox, file, ["d + 30", "d+30"], "");
        assert_redoes(sandbox, file, ["50", "51"], "");
        assert_redoes(sandbox, file, ["30", "31"], "f")
            .says(&format!("1 because the code of the method `f` changed, in {file}"));
        assert_redoes(sandbox, file, ["20", "21"], "g");
        let added = if is_r { "h <- function(d) f(d) + 0" } else { "def h(d): return f(d)" };
        assert_redoes(sandbox, file, ["# end", added], "");
        assert_redoes(sandbox, "s.yaml", ["  f:", "  h: {}\n  f:"], "h");
        assert_redoes(sandbox, file, ["31", "32"], "fh");
        assert_redoes(sandbox, file, ["10", "11"], "fgh").says("the model's code changed");
        let by_name = if is_r {
            ["helper, list", "paste0('help', 'er'), list"]
        } else {
            ["helper(d) +", "globals()['help' + 'er'](d) +"]
        };
        assert_redoes(sandbox, file, by_name, "g");
        assert_redoes(sandbox, file, ["21", "22"], "g");
    });
}

#[test]
#[ignore = "needs R"]
fn a_function_that_r_calls_unnamed_or_that_the_manifest_names_counts() {
    let script = "simulate <- function() structure(runif(1), class = 'draw')
mean.draw <- function(x) 10
loss <- function(x) 20
f <- function(d) c(x = mean(d))
g <- function(d, p, o) c(x = sapply(1, o$use))";
    let sandbox = study("m.R", script, &METHODS.replace("[3, 4]}", "[3, 4], options: {use: loss}}"));
    sandbox.ok(&RUN);
    assert_redoes(&sandbox, "m.R", ["10", "11"], "fg");
    assert_redoes(&sandbox, "m.R", ["20", "21"], "g");
}

#[test]
#[ignore = "needs R with data.table, and Python with NumPy and polars"]
fn files_that_a_script_loads_are_dependencies_without_being_listed() {
    let r_script = "source('lib/helper.R'); offsets <- data.table::fread('../data/offsets.csv')$x + scan('plain.txt')
        cat('loaded\n', file = 'journal.txt', append = TRUE)
        if (!file.exists('cache.rds')) saveRDS(0, 'cache.rds')
        cached <- readRDS('cache.rds')
        estimate <- function(data) { source('late.R'); c(x = shift + offsets + late + cached) }";
    let python_script = "import numpy, polars\nfrom lib.helper import shift
offsets = polars.read_csv('../data/offsets' + '.csv')['x'][0] + numpy.loadtxt('plain' + '.txt')
open('journal.txt', 'a').write('loaded')
def estimate(data):
    from late import late
    return {'x': shift + offsets + late}";
    for (file, script, extension, package) in
        [("e.R", r_script, "R", "R package data.table"), ("e.py", python_script, "py", "Python package polars")]
    {
        let sandbox =
            normal(&["grid:", "windows: [3]", "replicates: 2", &format!("methods: {{own: {{script: {file}}}}}")]);
        let helper = format!("p/lib/helper.{extension}");
        let late = format!("p/late.{extension}");
        sandbox.write("p/s.yaml", sandbox.read("s.yaml")).write(&format!("p/{file}"), script);
        sandbox
            .write(&helper, "shift = 0")
            .write(&late, "late = 0")
            .write("data/offsets.csv", "x\n0\n")
            .write("p/plain.txt", "0");
        let run = ["run", "p/s.yaml", "--out", "o", "--jobs", "1", "--skip-guards"];
        sandbox.ok(&run).says("2 fits computed");
        sandbox.write(&helper, "# a comment\nshift = 0").ok(&run).says("0 fits computed");
        for (edited, content, estimate) in [
            (&helper[..], "shift = 10", "10"),
            ("data/offsets.csv", "x\n2\n", "12"),
            ("p/plain.txt", "3", "15"),
            (&late, "late = 4", "19"),
        ] {
            sandbox.write(edited, content).ok(&run).says(edited.trim_start_matches("p/")).says("2 fits computed");
            assert_eq!(column(&sandbox.estimates("o"), "estimate"), [estimate; 2]);
        }
        assert!(sandbox.read("o/study.json").contains(package));
        assert!(sandbox.read("o/report.html").contains(package.rsplit(' ').next().unwrap()));
        // The folder keeps copies, and so replays what it stored.
        sandbox.write(&helper, "shift = 99").write("data/offsets.csv", "x\n99\n").ok(&[
            "replay",
            "o",
            "--replicate",
            "1",
        ]);
    }
}

#[test]
#[ignore = "needs R and Python"]
fn a_folder_from_before_the_script_revision_replays_and_is_redone_without_loss() {
    let sandbox = Sandbox::new();
    for copy in ["old", "o"] {
        Outcome::of(&mut sandbox.program("cp", &["-r", &repository("tests/formats/1-scripts"), copy])).exits(0);
    }
    assert!(
        sandbox.ok(&["replay", "old", "--scenario", "mu=1", "--replicate", "7"]).stdout.contains("Every value matches")
    );
    let sources = std::fs::read_dir(sandbox.path("old/sources")).unwrap().next().unwrap().unwrap().path();
    let said = sandbox.ok(&["run", sources.join("study.yaml").to_str().unwrap(), "--out", "o"]);
    said.says("80 because an earlier release of Quadrat computed them").says("80 fits computed");
    assert_eq!(crate::spine::status(&sandbox, "o")["stale_rows"], 80);
    sandbox.ok(&["check", "o", "--baseline", "old"]);
}

#[test]
fn a_run_says_what_it_makes_stale_and_warns_of_another_study() {
    let sandbox = normal(&["grid:", "windows: [3]", "replicates: 5"]);
    let manifest = sandbox.read("s.yaml");
    sandbox.write("a/study.yaml", &manifest).ok(&["run", "a/study.yaml"]);
    let said = sandbox
        .ok(&["run", "a/study.yaml", "--seed", "99"])
        .says("5 stored fits are now stale")
        .says("because the seed changed");
    assert!(!said.stderr.contains("another study"));
    sandbox.write("b/study.yaml", format!("{manifest}\nparameters: {{mean: 3}}"));
    let said = sandbox.ok(&["run", "b/study.yaml", "--seed", "99"]).says("5 because the parameters changed");
    said.says("warning: results/study looks like the folder of another study").says("a/study.yaml");
}

/// The texts in each `LOOKUPS... <- c(...)` of a file of R code.
fn lookups_in(file: &str) -> std::collections::BTreeSet<String> {
    let code = std::fs::read_to_string(crate::support::repository(file)).unwrap();
    let vectors = code.split("\nLOOKUPS").skip(1).filter_map(|rest| rest.split(')').next());
    vectors.flat_map(|vector| vector.split('"').skip(1).step_by(2)).map(String::from).collect()
}

#[test]
fn the_r_package_knows_the_same_ways_to_look_a_function_up_as_the_adapter() {
    let of_adapter = lookups_in("crates/script/adapters/r/inspect.R");
    assert!(["get", "eval", "do.call", ".GlobalEnv"].iter().all(|name| of_adapter.contains(*name)));
    assert_eq!(lookups_in("bindings/r/R/scripts.R"), of_adapter);
}
