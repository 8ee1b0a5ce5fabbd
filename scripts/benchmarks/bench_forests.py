"""The forest models: likelihood fits against SciPy, and a stand's cost against its area."""

import csv
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.harness import MAX_GROWTH, Bench, Usage, growth, race

PEER = Path(__file__).with_name("forests_scipy.py")
DATA_SETS = 6
# Of all the stands in one run.
WHOLE_AREA = 100_000

COUNTS = """
model: immigration-death
parameters: {alpha: 2, mu: 0.05, step: 1}
windows: [150]
"""

RADII = """
model: stochastic-growth
parameters: {lambda: 0.5, capacity: 5, sigma: 0.1, alpha: 1, mu: 0.02, step: 1, first_size: 0.1}
windows: [100]
"""

STAND = """
model: growth-interaction
parameters:
  {alpha: 0.4, mu: 0.02, lambda: 0.2, capacity: 0.1, c: 0.01, r: 1.5, first_size: 0.02,
   times: [10, 15, 20], placement: outside-discs, torus: {margin: 0},
   region: {rectangle: [0, WIDTH, 0, 10]}}
"""


def manifest(model: str, method: str, replicates: int) -> str:
    return f"version: 1\nseed: 1\nreplicates: {replicates}\nmethods: [{method}]{model}"


def against_scipy(bench: Bench, kind: str, model: str, replicates: int) -> None:
    """Both times are of the fit alone."""
    study = bench.write(f"{kind}.yaml", manifest(model, "likelihood", replicates))
    files = [f"{kind}-{number}.csv" for number in range(1, DATA_SETS + 1)]
    for number, file in enumerate(files, 1):
        bench.quadrat("simulate", study, "--replicate", str(number), "--output", file)
    rows = csv.DictReader(
        bench.quadrat("fit", study, *files, "--format", "csv").stdout.splitlines()
    )
    fitted = [row for row in rows if row["parameter"] != "log_likelihood"]

    def in_scipy(optimiser: str) -> Any:
        return bench.python(PEER, kind, optimiser, *files)

    def our_seconds() -> float:
        # A fit is shorter than a turn on the CPU, so its median time is CPU time.
        return median(bench.stored_fits(study.read_text(), "likelihood")[1])

    def their_seconds(optimiser: str) -> float:
        return float(in_scipy(optimiser)["seconds"])

    for optimiser in ["Nelder-Mead", "L-BFGS-B"]:
        theirs = [value for estimates in in_scipy(optimiser)["estimates"] for value in estimates]
        gap = max(
            abs(float(row["estimate"]) - value) / float(row["se"])
            for row, value in zip(fitted, theirs, strict=True)
        )
        result = race(our_seconds, partial(their_seconds, optimiser))
        detail = f"{1e3 * result.ours:.3g} ms against {1e3 * result.theirs:.3g} ms"
        bench.record(
            f"fit of {kind}: speed over SciPy's {optimiser}",
            result.ratio,
            at_least=100,
            detail=detail,
        )
        bench.record(
            f"fit of {kind}: largest gap to {optimiser}, in standard errors", gap, at_most=0.05
        )


def stands(bench: Bench, area: int) -> Usage:
    model = STAND.replace("WIDTH", str(area // 10))
    return bench.study(manifest(model, "arrivals", WHOLE_AREA // area))


def run(bench: Bench) -> None:
    against_scipy(bench, "counts", COUNTS, 5000)
    against_scipy(bench, "radii", RADII, 1000)
    for area in (100, 1000):
        grown = growth(partial(stands, bench, area), partial(stands, bench, 10 * area))
        bench.record(
            f"stand of area {10 * area} over one of {area}: cost",
            10 * grown.time,
            at_most=MAX_GROWTH,
            detail=f"{1e3 * grown.seconds * 10 * area / WHOLE_AREA:.3g} ms for the larger",
        )
