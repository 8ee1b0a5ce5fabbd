"""Reading observed data: time and memory against the file's size, and against R's `read.csv`."""

import random
from functools import partial
from pathlib import Path

from benchmarks.harness import Bench, Usage, growth

MANIFEST = "version: 1\nmodel: normal\nmethods: [sample-mean]\n"
ROWS = 1_000_000


def table(bench: Bench, rows: int, european: bool) -> Path:
    """Three columns, of which `fit` wants one."""
    rng = random.Random(1)
    path = bench.scratch / f"{rows}-{european}.csv"
    marks = str.maketrans(",.", ";,") if european else {}
    with path.open("w") as out:
        out.write("plot,value,other\n".translate(marks))
        for row in range(rows):
            out.write(f"p{row % 50},{rng.gauss(0, 1)},{rng.random():.4f}\n".translate(marks))
    return path


def run(bench: Bench) -> None:
    manifest = bench.write("fit.yaml", MANIFEST)

    def fit(path: Path) -> Usage:
        return bench.quadrat("fit", manifest, path, "--format", "csv")

    for european, peer in [(False, "read.csv"), (True, "read.csv2")]:
        path = table(bench, ROWS, european)
        grown = growth(partial(fit, table(bench, ROWS // 4, european)), partial(fit, path))
        kind = "decimal commas" if european else "plain CSV"
        size_mb = path.stat().st_size / 2**20
        detail = f"{grown.seconds:.2f} s and {grown.peak_mb:.0f} MB for {size_mb:.0f} MB"
        # Linear growth gives 4 and quadratic 16.
        bench.record(f"{kind}: time for 4 times the rows", grown.time, at_most=6)
        bench.record(f"{kind}: memory for 4 times the rows", grown.memory, at_most=5)
        in_r = bench.command("Rscript", "-e", f"mean({peer}('{path.name}')$value)")
        bench.record(
            f"{kind}: a million rows, speed over R's {peer}",
            in_r.cpu / grown.seconds,
            detail=detail,
        )
