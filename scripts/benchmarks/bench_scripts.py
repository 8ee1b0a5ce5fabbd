"""What hosting a script costs: trivial replicates in R and Python, and a large data set."""

import statistics
import sys
from collections.abc import Callable

from benchmarks.harness import Bench, Usage, race

STUDY = """
seed: 1
model: {{script: {script}, interpreter: "{interpreter}"}}
parameters: {{mean: 0}}
replicates: {count}
methods: {{average: {{estimates: [mean]}}}}
"""
TURNS = 3

R_MODEL = """
simulate <- function(parameters, window) rnorm(10)
average <- function(data, parameters, options) c(mean = mean(data))
"""
BARE = "x <- numeric(n); for (i in seq_len(n)) x[i] <- mean(rnorm(10))"
FUTURE = "x <- future.apply::future_sapply(seq_len(n), \\(i) mean(rnorm(10)), future.seed = 1L)"
# One chunk in the same process, which is the cheapest way to use it.
BATCHTOOLS = """
library(batchtools)
registry <- makeRegistry(NA, seed = 1)
jobs <- batchMap(function(i) mean(rnorm(10)), seq_len(n))
submitJobs(cbind(jobs, chunk = 1))
stopifnot(waitForJobs(), length(reduceResultsList()) == n)
"""
# The target is stated for a machine on which the bare loop takes this many microseconds.
REFERENCE_LOOP = 9

PYTHON_MODEL = """
import numpy as np
{setup}
def simulate(parameters, window): return {generator}.normal(size=10)
def average(data, parameters, options): return {{"mean": data.mean()}}
"""
JOBLIB = """
import sys, joblib, numpy as np
def replicate(seed): return np.random.default_rng(seed).normal(size=10).mean()
seeds = np.random.SeedSequence(1).spawn(int(sys.argv[1]))
joblib.Parallel(n_jobs=1)(joblib.delayed(replicate)(seed) for seed in seeds)
"""

# Five columns of 2.5 million doubles are 100 MB.
LARGE_MODEL = """
simulate <- function() {
  as.data.frame(replicate(5, runif(2500000), simplify = FALSE), col.names = letters[1:5])
}
"""
LARGE_METHOD = """
def estimate(data): return {"total": sum(map(sum, data.values()))}
"""
LARGE_STUDY = f"""
seed: 1
model: {{script: large.R}}
replicates: 1
methods: {{total: {{script: large.py, interpreter: "{sys.executable}", estimates: [total]}}}}
"""
# The quickest way by hand: a file of bare doubles, from which Python makes the same lists.
WRITE_DOUBLES = """
source("large.R")
out <- file("large.bin", "wb")
for (column in simulate()) writeBin(column, out)
close(out)
"""
READ_DOUBLES = """
import numpy as np
from large import estimate
with open("large.bin", "rb") as file:
    estimate({name: np.fromfile(file, count=2_500_000).tolist() for name in "abcde"})
"""


def each(work: Callable[[int], Usage], count: int) -> float:
    """CPU microseconds for one more replicate, in all processes. Starting up cancels out."""
    few = count // 20
    return 1e6 * (work(few + count).cpu - work(few).cpu) / count


def our_replicate(bench: Bench, script: str, interpreter: str, count: int) -> float:
    def study(replicates: int) -> Usage:
        return bench.study(STUDY.format(script=script, interpreter=interpreter, count=replicates))

    return each(study, count)


def r_replicates(bench: Bench) -> None:
    def in_r(code: str, count: int) -> float:
        def script(n: int) -> Usage:
            return bench.command("Rscript", bench.write("peer.R", f"n <- {n}\n{code}"))

        return each(script, count)

    bench.write("model.R", R_MODEL)
    result = race(
        lambda: our_replicate(bench, "model.R", "Rscript", 150_000),
        lambda: in_r(FUTURE, 150_000),
        TURNS,
    )
    ours = result.ours
    bare = in_r(BARE, 400_000)
    batchtools = in_r(BATCHTOOLS, 1000)
    bench.record(
        f"R replicate, µs over a bare loop, scaled to a loop of {REFERENCE_LOOP} µs",
        (ours - bare) * REFERENCE_LOOP / bare,
        at_most=50,
        detail=f"{ours:.1f} µs against {bare:.1f} µs",
    )
    bench.record(
        "R replicate, time of future.apply / ours",
        result.ratio,
        at_least=1,
        detail=f"{result.theirs:.1f} µs against {ours:.1f} µs",
    )
    bench.record(
        "R replicate, time of batchtools / ours",
        batchtools / ours,
        detail=f"{batchtools:.1f} µs against {ours:.1f} µs",
    )


def numpy_replicates(bench: Bench, name: str, model: str, target: float | None = None) -> None:
    bench.write("model.py", model)
    peer = bench.write("peer.py", JOBLIB)
    result = race(
        lambda: our_replicate(bench, "model.py", sys.executable, 50_000),
        lambda: each(lambda n: bench.command(sys.executable, peer, str(n)), 50_000),
        TURNS,
    )
    bench.record(
        f"NumPy replicate from {name}, time of joblib / ours",
        result.ratio,
        at_least=target,
        detail=f"{result.theirs:.1f} µs against {result.ours:.1f} µs",
    )


def large_data(bench: Bench) -> None:
    bench.write("large.R", LARGE_MODEL)
    bench.write("large.py", LARGE_METHOD)
    writer = bench.write("write.R", WRITE_DOUBLES)
    reader = bench.write("read.py", READ_DOUBLES)

    def by_hand() -> Usage:
        wrote = bench.command("Rscript", writer)
        read = bench.command(sys.executable, reader)
        peak_mb = max(wrote.peak_mb, read.peak_mb)
        return Usage(wrote.cpu + read.cpu, wrote.wall + read.wall, peak_mb, "")

    # The guards would send the data several times more.
    flags = ("--jobs", "1", "--skip-guards")
    turns = [(bench.study(LARGE_STUDY, *flags), by_hand()) for _ in range(TURNS)]

    def compare(what: str, unit: str, amount: Callable[[Usage], float]) -> None:
        ours = statistics.median(amount(own) for own, _ in turns)
        theirs = statistics.median(amount(peer) for _, peer in turns)
        bench.record(
            f"100 MB from R to Python, {what} / that through a file of doubles",
            statistics.median(amount(own) / amount(peer) for own, peer in turns),
            detail=f"{ours:.3g} {unit} against {theirs:.3g} {unit}",
        )

    compare("CPU time", "s", lambda used: used.cpu)
    compare("peak memory", "MB", lambda used: used.peak_mb)


def run(bench: Bench) -> None:
    r_replicates(bench)
    shared = PYTHON_MODEL.format(setup="", generator="np.random")
    numpy_replicates(bench, "np.random", shared, target=0.4)
    own = PYTHON_MODEL.format(setup="rng = np.random.default_rng()", generator="rng")
    numpy_replicates(bench, "the script's own generator", own)
    large_data(bench)
