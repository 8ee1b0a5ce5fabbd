"""The harness itself: its cost a replicate, its memory, large plans, many parts, and Ctrl-C."""

import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

from benchmarks.harness import Bench, Usage

BARE_LOOP = """
n <- 1e6; x <- numeric(n)
cat(sum(system.time(for (i in seq_len(n)) x[i] <- mean(rnorm(10)))[1:2]) / n)
"""


def trivial(replicates: int, grid: str = "") -> str:
    return (
        f"seed: 1\nmodel: normal\ngrid: {grid}\nwindows: [10]\n"
        f"replicates: {replicates}\nmethods: [sample-mean]\n"
    )


def overhead(bench: Bench) -> None:
    bare = float(bench.command("Rscript", "-e", BARE_LOOP).stdout) * 1e6
    small, large = (bench.study(trivial(count)) for count in (1_000_000, 10_000_000))
    bench.record(
        "trivial replicate, stored and summarised / bare R loop",
        small.cpu / bare,
        at_most=0.333,
        detail=f"{small.cpu:.2f} µs against {bare:.2f} µs",
    )
    bench.record(
        "10 million replicates / 1 million, CPU",
        large.cpu / small.cpu,
        at_most=12,
        detail=f"{large.cpu:.1f} s",
    )
    spread = bench.study(trivial(100_000, "{sd: {from: 1, to: 100, by: 1}}"))
    bench.record("10 million replicates in 100 cells, peak MB", spread.peak_mb, at_most=250)
    bench.record("10 million replicates in one cell, peak MB", large.peak_mb, at_most=250)


def one_large_cell(bench: Bench) -> None:
    """The run has only 500 MB of address space, so it fails if it ever needs more."""
    manifest = bench.write("large.yaml", trivial(50_000_000))
    out = bench.scratch / "large"
    plan = bench.quadrat("plan", manifest, "--out", out, "--estimate", "--format", "json")
    estimate = json.loads(plan.stdout)["estimate"]
    limited = ("bash", "-c", f'ulimit -v {500_000_000 // 1024} && exec "$@"', "bash")
    used = bench.command(*limited, bench.binary, "run", manifest, "--out", out, "--jobs", "2")
    written = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    shutil.rmtree(out)
    bench.record(
        "50 million replicates in one cell, peak MB",
        used.peak_mb,
        at_most=500,
        detail=f"{used.cpu:.0f} CPU s",
    )
    for name, estimated, measured in (
        ("memory", estimate["memory_bytes"], used.peak_mb * 2**20),
        ("disk", estimate["disk_bytes"], written),
    ):
        bench.record(
            f"its {name}, by plan --estimate / measured",
            estimated / measured,
            detail=f"{estimated / 1e6:.0f} MB against {measured / 1e6:.0f} MB",
        )


def planning(bench: Bench) -> None:
    grid = "{mean: {from: 1, to: 100, by: 1}, sd: {from: 1, to: 1000, by: 1}}"
    plan = bench.quadrat("plan", bench.write("wide.yaml", trivial(10, grid)))
    bench.record("planning 100,000 scenarios, CPU s", plan.cpu, at_most=10)


def collecting(bench: Bench, parts: int) -> Usage:
    """Collects a study that `parts` separate shards have computed, a part each."""
    manifest = bench.write("parts.yaml", trivial(10 * parts))
    out, own = bench.scratch / f"parts-{parts}", bench.scratch / "own"
    (out / "parts").mkdir(parents=True)
    for shard in range(1, parts + 1):
        bench.quadrat("run", manifest, "--out", own, "--shard", f"{shard}/{parts}")
        for part in (own / "parts").iterdir():
            part.rename(out / "parts" / part.name)
    shutil.rmtree(own)
    return bench.quadrat("run", manifest, "--out", out)


def many_parts(bench: Bench) -> None:
    few, many = collecting(bench, 1000), collecting(bench, 10_000)
    bench.record(
        "collecting 10,000 parts / 1,000, CPU",
        many.cpu / few.cpu,
        at_most=12,
        detail=f"{many.cpu:.2f} s",
    )


def interrupting(bench: Bench) -> None:
    manifest, out = bench.write("long.yaml", trivial(1_000_000_000)), Path(bench.scratch, "long")
    child = subprocess.Popen([bench.binary, "run", manifest, "--out", out], stderr=subprocess.PIPE)
    time.sleep(1.5)
    start = time.perf_counter()
    child.send_signal(signal.SIGINT)
    child.communicate()
    seconds = time.perf_counter() - start
    done = json.loads(bench.quadrat("status", out, "--format", "json").stdout)["done"]
    if child.returncode != 130 or done == 0:
        raise RuntimeError(f"Ctrl-C gave exit code {child.returncode} and saved {done} fits")
    bench.record("from Ctrl-C to exit, s", seconds, at_most=2)


def run(bench: Bench) -> None:
    overhead(bench)
    one_large_cell(bench)
    planning(bench)
    many_parts(bench)
    interrupting(bench)
