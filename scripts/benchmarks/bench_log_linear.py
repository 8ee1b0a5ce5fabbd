"""The models `neyman-scott` and `log-gaussian-cox` beside spatstat's kppm."""

import statistics
import tempfile
from pathlib import Path

import polars as pl

from .harness import Bench, race

PEER = Path(__file__).with_name("log_linear.R")
TURNS = 3
# Both sides fit this replicate. The earlier ones warm Quadrat's caches, as spatstat's are warmed.
REPLICATE = 3

METHODS = {
    "contrast": ("minimum-contrast", ""),
    "contrast-on-g": ("minimum-contrast", ", statistic: pair-correlation"),
    "composite": ("composite-likelihood", ""),
    "palm": ("palm-likelihood", ""),
}
CONSTANT = "kappa: 0.008, scale: 5, beta: {intercept: -2.12}, region: {rectangle: [0, 100, 0, 100]}"
BEI = (
    "covariates: {elev: {raster: elev.csv}, grad: {raster: grad.csv}}, "
    "region: {rectangle: [0, 1000, 0, 500]}"
)
BEI_FIT = "kappa: 5.02e-5, scale: 27.4, beta: {intercept: -8.57, elev: 0.0215, grad: 5.85}"


def manifest(parameters: str, cases: list[str]) -> str:
    """Each case is a family and a method, joined by a slash."""
    text = f"seed: 1\nmodel: neyman-scott\nparameters: {{{parameters}}}\n"
    text += f"replicates: {REPLICATE}\nmethods:\n"
    for case in cases:
        family, method = case.split("/")
        estimator, options = METHODS[method]
        text += f"  {case}: {{estimator: {estimator}, options: {{family: {family}{options}}}}}\n"
    return text


def cluster_fits(bench: Bench, task: str, parameters: str, families: list[str]) -> None:
    """Both sides are the fit alone, of one simulated pattern."""
    cases = [f"{family}/{method}" for family in families for method in METHODS]
    path = bench.write("fits.yaml", manifest(parameters, cases))
    pattern = bench.quadrat("simulate", path, "--replicate", str(REPLICATE)).stdout
    bench.write("pattern.csv", pattern)
    points = len(pattern.splitlines()) - 1

    def ours() -> dict[str, float]:
        with tempfile.TemporaryDirectory(dir=bench.scratch) as out:
            bench.quadrat("run", path, "--out", out, "--jobs", "1")
            stored = pl.read_parquet(Path(out) / "estimates.parquet")
        fits = stored.filter(pl.col("replicate") == REPLICATE)
        return dict(zip(fits["method"], fits["seconds"], strict=True))

    def theirs() -> dict[str, float]:
        lines = bench.command("Rscript", PEER, task, *cases).stdout.splitlines()
        return {case: float(seconds) for case, seconds in (line.split(",") for line in lines)}

    turns = [(ours(), theirs()) for _ in range(TURNS)]
    for case in cases:
        own = statistics.median(own[case] for own, _ in turns)
        peer = statistics.median(peer[case] for _, peer in turns)
        bench.record(
            f"{case}, {task}: times as fast as kppm",
            statistics.median(peer[case] / own[case] for own, peer in turns),
            at_least=50,
            detail=f"{own * 1e3:.2f} ms for {points} points; spatstat {peer:.3f} s",
        )


def sandwich(bench: Bench) -> None:
    """Quadrat's time is that of reading and fitting bei too; spatstat's is `vcov` alone."""
    copies = 10
    text = f"model: neyman-scott\nparameters: {{{BEI}}}\nmethods: [poisson-likelihood]\n"
    path = bench.write("sandwich.yaml", text)
    result = race(
        lambda: bench.quadrat("fit", path, *["bei.csv"] * copies).cpu / copies,
        lambda: float(bench.command("Rscript", PEER, "sandwich").stdout),
        TURNS,
    )
    bench.record(
        "sandwich variance for bei: times as fast as vcov",
        result.ratio,
        at_least=100,
        detail=f"{result.ours * 1e3:.1f} ms; spatstat {result.theirs:.2f} s",
    )


def run(bench: Bench) -> None:
    bench.command("Rscript", PEER, "files")
    cluster_fits(bench, "constant", CONSTANT, ["thomas", "matern", "cauchy", "log-gaussian-cox"])
    cluster_fits(bench, "covariates", f"{BEI}, {BEI_FIT}", ["thomas", "log-gaussian-cox"])
    sandwich(bench)
