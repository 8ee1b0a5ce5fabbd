"""Log Gaussian Cox patterns: beside spatstat's rLGCP, and as the area grows."""

from functools import partial
from pathlib import Path

from .harness import MAX_GROWTH, Bench, Usage, growth, race


def manifest(side: float, intensity: float, field: str, scales: list[float], rest: str) -> str:
    """One type in a square. Each scale is a scenario, which embeds its covariance anew."""
    return f"""
version: 1
seed: 1
model: cox-birth
parameters:
  region: {{rectangle: [0, {side}, 0, {side}]}}
  types:
    - trend: {{constant: {{intensity: {intensity}}}}}
      own: {{exponential: {field}}}
grid:
  types.1.own.exponential.scale: {scales}
{rest}
"""


def nearly(scale: float, count: int) -> list[float]:
    return [scale * (1 + 1e-6 * step) for step in range(count)]


def beside_spatstat(bench: Bench) -> None:
    def ours(scenarios: int, replicates: int) -> float:
        field = f"{{variance: 1, cell: {1 / 256}}}"
        rest = f"replicates: {replicates}\nmethods: {{trend: {{}}}}"
        used = bench.study(manifest(1, 1200, field, nearly(0.05, scenarios), rest))
        return used.cpu / (scenarios * replicates)

    def theirs() -> float:
        return float(bench.command("Rscript", Path(__file__).with_name("cox_birth.R")).stdout)

    for name, scenarios, replicates in [("in a study", 1, 400), ("each embedded anew", 200, 1)]:
        result = race(partial(ours, scenarios, replicates), theirs)
        bench.record(
            f"256 x 256 log Gaussian Cox pattern, {name}: times as fast as rLGCP",
            result.ratio,
            at_least=20,
            detail=f"{1000 * result.ours:.1f} ms against {1000 * result.theirs:.0f} ms",
        )


def with_area(bench: Bench) -> None:
    def cost(points: int, patterns: int, method: str) -> Usage:
        rest = f"replicates: 1\nmethods: {{{method}}}"
        field = "{variance: 0.5, cell: 1}"
        return bench.study(manifest(points**0.5, 1, field, nearly(5, patterns), rest))

    for name, method, patterns in [
        ("simulation", "trend: {}", 10),
        ("simulation and minimum contrast", "minimum-contrast: {options: {max_distance: 3}}", 3),
    ]:
        grown = growth(
            partial(cost, 10**5, 10 * patterns, method), partial(cost, 10**6, patterns, method)
        )
        bench.record(
            f"cox-birth {name}, a million points against 100,000: time",
            10 * grown.time,
            at_most=MAX_GROWTH,
            detail=f"{grown.seconds / patterns:.2f} s for a million",
        )
        bench.record(
            f"cox-birth {name}, a million points against 100,000: memory",
            grown.memory,
            at_most=12,
            detail=f"{grown.peak_mb:.0f} MB for a million",
        )


def run(bench: Bench) -> None:
    beside_spatstat(bench)
    with_area(bench)
