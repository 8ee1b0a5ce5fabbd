"""What every benchmark shares: timing a command, and printing a ratio beside its target."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

ROOT = Path(__file__).resolve().parents[2]
TURNS = 7
# The most that ten times the size may cost. It is above 10, as the larger case leaves the cache.
MAX_GROWTH = 15


@dataclass(frozen=True)
class Usage:
    """What one command cost, with the children that it waited for."""

    cpu: float
    wall: float
    peak_mb: float
    stdout: str


@dataclass(frozen=True)
class Growth:
    """How a large case compares with a small one."""

    time: float
    memory: float
    seconds: float
    peak_mb: float


def growth(small: Callable[[], Usage], large: Callable[[], Usage]) -> Growth:
    """The two take turns, and medians are kept: a shared machine's speed drifts within seconds."""
    turns = [(small(), large()) for _ in range(TURNS)]
    return Growth(
        time=statistics.median(after.cpu / before.cpu for before, after in turns),
        memory=statistics.median(after.peak_mb / before.peak_mb for before, after in turns),
        seconds=statistics.median(after.cpu for _, after in turns),
        peak_mb=statistics.median(after.peak_mb for _, after in turns),
    )


@dataclass(frozen=True)
class Race:
    """How many times as fast Quadrat is, and the seconds of each side."""

    ratio: float
    ours: float
    theirs: float


def race(ours: Callable[[], float], theirs: Callable[[], float], turns: int = TURNS) -> Race:
    """Each side gives its seconds. They take turns, as in `growth`."""
    times = [(ours(), theirs()) for _ in range(turns)]
    return Race(
        ratio=statistics.median(peer / own for own, peer in times),
        ours=statistics.median(own for own, _ in times),
        theirs=statistics.median(peer for _, peer in times),
    )


class Bench:
    """Runs commands in a scratch folder and keeps count of missed targets."""

    def __init__(self, binary: Path, scratch: Path) -> None:
        self.binary = binary
        self.scratch = scratch
        self.missed = 0

    def command(self, *words: str | Path) -> Usage:
        """Runs a command, which must succeed."""
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            start = time.perf_counter()
            # A child starts with its parent's peak memory, so a small parent must measure it.
            peak = self.scratch / "peak-kb"
            timed = ("time", "--format=%M", "--output", peak, *words)
            child = subprocess.Popen(timed, cwd=self.scratch, stdout=out, stderr=err)
            _, status, used = os.wait4(child.pid, 0)
            wall = time.perf_counter() - start
            child.returncode = os.waitstatus_to_exitcode(status)
            out.seek(0)
            err.seek(0)
            if child.returncode != 0:
                raise RuntimeError(f"{words} exited {child.returncode}:\n{err.read()}")
            cpu = used.ru_utime + used.ru_stime
            return Usage(cpu, wall, int(peak.read_text()) / 1024, out.read())

    def quadrat(self, *words: str | Path) -> Usage:
        return self.command(self.binary, *words)

    def python(self, *words: str | Path) -> Any:
        """The JSON that a peer in Python prints, on one thread."""
        used = self.command("env", "OPENBLAS_NUM_THREADS=1", sys.executable, *words)
        return json.loads(used.stdout)

    def write(self, name: str, text: str) -> Path:
        path = self.scratch / name
        path.write_text(text)
        return path

    def study(self, manifest: str | Path, *flags: str) -> Usage:
        """Runs a manifest (a path or text) into a new folder; on one thread by default."""
        path = manifest if isinstance(manifest, Path) else self.write("study.yaml", manifest)
        with tempfile.TemporaryDirectory(dir=self.scratch) as out:
            return self.quadrat("run", path, "--out", out, *(flags or ("--jobs", "1")))

    def stored_fits(self, manifest: str, method: str) -> tuple[Usage, list[float]]:
        """What a run on one thread cost, and the seconds stored with each of the method's fits."""
        path = self.write("timed.yaml", manifest)
        with tempfile.TemporaryDirectory(dir=self.scratch) as out:
            used = self.quadrat("run", path, "--out", out, "--jobs", "1")
            stored = pl.read_parquet(Path(out) / "estimates.parquet")
        fits = stored.filter(pl.col("method") == method).unique("replicate")
        return used, fits["seconds"].to_list()

    def record(
        self,
        name: str,
        value: float,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        detail: str = "",
    ) -> None:
        """Prints one figure as a row of a Markdown table."""
        target, verdict = "", ""
        if at_least is not None:
            target, verdict = f"≥ {at_least:g}", "met" if value >= at_least else "MISSED"
        if at_most is not None:
            target, verdict = f"≤ {at_most:g}", "met" if value <= at_most else "MISSED"
        self.missed += verdict == "MISSED"
        rounded = float(f"{value:.3g}")
        print(f"| {name} | {rounded:g} | {target} | {verdict} | {detail} |", flush=True)
