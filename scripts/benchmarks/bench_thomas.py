"""The model `thomas` beside spatstat, and how its cost grows with the area."""

from functools import partial
from pathlib import Path

from .harness import MAX_GROWTH, Bench, Usage, growth, race

PEER = Path(__file__).with_name("thomas.R")
INTENSITY = 0.008 * 15


def pair_correlation(reach: float) -> str:
    """The method at spatstat's 512 distances."""
    distances = [reach * step / 512 for step in range(1, 513)]
    return f"pair-correlation: {{options: {{distances: {distances}}}}}"


def study(bench: Bench, method: str, replicates: int, side: float) -> Usage:
    return bench.study(
        f"seed: 1\nmodel: thomas\nparameters: {{mu: 0.008, nu: 15, sigma: 5}}\n"
        f"windows: [{side}]\nreplicates: {replicates}\nmethods: {{{method}}}\n"
    )


def beside_spatstat(bench: Bench) -> None:
    """Quadrat's time is that of the whole command; R's leaves out starting up."""

    def ours(method: str) -> float:
        return study(bench, method, 500, 100).cpu / 500

    def theirs(task: str, patterns: int) -> float:
        return float(bench.command("Rscript", PEER, task, str(patterns)).stdout)

    for name, task, patterns, method, target in [
        ("Palm likelihood", "palm", 4, "palm-likelihood: {options: {radius: 20}}", 100),
        ("minimum contrast", "contrast", 16, "minimum-contrast: {}", 50),
        ("pair correlation", "correlation", 4, pair_correlation(25), 100),
    ]:
        result = race(partial(ours, method), partial(theirs, task, patterns))
        bench.record(
            f"thomas, {name}: times as fast as spatstat",
            result.ratio,
            at_least=target,
            detail=f"{result.ours * 1e3:.2f} ms for 1,200 points; spatstat {result.theirs:.3f} s",
        )


def with_area(bench: Bench) -> None:
    """Every run has a million points in all, so that starting up weighs the same in each."""
    for name, method in [
        ("Palm likelihood", "palm-likelihood: {options: {radius: 20}}"),
        ("minimum contrast", "minimum-contrast: {options: {max_distance: 25}}"),
        ("pair correlation", pair_correlation(25)),
    ]:
        small, large = (
            partial(study, bench, method, 10**6 // n, (n / INTENSITY) ** 0.5)
            for n in (10**5, 10**6)
        )
        grown = growth(small, large)
        label = f"thomas, {name}: a million points over 100,000"
        seconds, megabytes = f"{grown.seconds:.2f} s", f"{grown.peak_mb:.0f} MB"
        bench.record(f"{label}, time", 10 * grown.time, at_most=MAX_GROWTH, detail=seconds)
        bench.record(f"{label}, memory", grown.memory, at_most=12, detail=megabytes)


def run(bench: Bench) -> None:
    beside_spatstat(bench)
    with_area(bench)
