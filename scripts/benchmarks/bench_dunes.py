"""Dune fits beside SciPy, and how the costs of simulating and of fitting grow with the events."""

import csv
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.harness import MAX_GROWTH, Bench, Usage, growth, race

PEER = Path(__file__).with_name("dunes_scipy.py")
LIKELIHOODS = ("likelihood", "partial-likelihood")
IMAGE_14A = (
    "alpha: 2.83, beta: 2.83, gamma: 3.13, phi: 2.19, epsilon: -1.54, delta: -1.54, "
    "k: 8.93e-8, c: 6.13e-3"
)


def manifest(length: int, windows: list[int], replicates: int, methods: str) -> str:
    return (
        f"seed: 1\nmodel: dunes\nparameters: {{{IMAGE_14A}, length: {length}}}\n"
        f"windows: {windows}\nreplicates: {replicates}\nmethods: {methods}\n"
    )


def beside_scipy(bench: Bench) -> None:
    study = bench.write("dunes.yaml", manifest(512, [1000], 2000, str(list(LIKELIHOODS))))
    files = [f"dunes-{replicate}.csv" for replicate in range(1, 41)]
    for replicate, name in enumerate(files, 1):
        bench.quadrat("simulate", study, "--replicate", str(replicate), "--output", name)

    def in_scipy() -> Any:
        return bench.python(PEER, "512", "1000", *files)

    peer = in_scipy()
    fits = csv.DictReader(
        bench.quadrat("fit", study, *files, "--format", "csv").stdout.splitlines()
    )
    gap = max(
        abs(float(row["estimate"]) - theirs[row["parameter"]])
        for row in fits
        if row["parameter"] in (theirs := peer[row["method"]]["estimates"][Path(row["data"]).name])
    )
    bench.record("dunes: largest gap to SciPy's estimates", gap, at_most=1e-3)

    def our_seconds(method: str) -> float:
        # A fit is far shorter than a turn on the CPU, so its median time is CPU time.
        return median(bench.stored_fits(manifest(512, [1000], 2000, f"[{method}]"), method)[1])

    def their_seconds(method: str) -> float:
        return float(in_scipy()[method]["seconds"])

    for method in LIKELIHOODS:
        result = race(partial(our_seconds, method), partial(their_seconds, method))
        detail = f"{result.ours * 1e6:.0f} µs against {result.theirs * 1e3:.1f} ms"
        bench.record(f"dunes: {method}, SciPy / Quadrat", result.ratio, at_least=100, detail=detail)


def with_events(bench: Bench) -> None:
    """Every run has 1.2 million events in all. A fit's time is the one stored with it."""
    fits: dict[tuple[int, int], list[float]] = defaultdict(list)

    def cost(length: int, window: int) -> Usage:
        replicates = 100 * 5120 * 10_000 // (length * window)
        study = manifest(length, [window], replicates, "[likelihood]")
        used, seconds = bench.stored_fits(study, "likelihood")
        fits[length, window].append(sum(seconds))
        return replace(used, cpu=used.cpu - fits[length, window][-1])

    for how, size in (("longer", (5120, 100_000)), ("wider", (51_200, 10_000))):
        fits.clear()
        grown = growth(partial(cost, 5120, 10_000), partial(cost, *size))
        turns = zip(fits[5120, 10_000], fits[size], strict=True)
        for what, ratio, seconds in [
            ("simulation", grown.time, grown.seconds),
            ("likelihood", median(after / before for before, after in turns), median(fits[size])),
        ]:
            bench.record(
                f"dunes: {what}, 120,000 events / 12,000 in a {how} picture",
                10 * ratio,
                at_most=MAX_GROWTH,
                detail=f"{seconds * 100:.0f} ms for the larger",
            )


def run(bench: Bench) -> None:
    beside_scipy(bench)
    with_events(bench)
