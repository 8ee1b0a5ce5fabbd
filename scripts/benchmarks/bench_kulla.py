"""The whole of Kulla's simulation study, beside one fit by the thesis's method in R."""

from benchmarks.harness import ROOT, Bench, race

FITS = 4800


def run(bench: Bench) -> None:
    case = ROOT / "tests" / "cases" / "lifetime-repulsive.csv"
    peaks = []

    def whole_study() -> float:
        used = bench.study(ROOT / "studies" / "kulla-2022.yaml")
        peaks.append(used.peak_mb)
        return used.cpu

    def one_fit() -> float:
        thesis = bench.command("Rscript", ROOT / "scripts" / "thesis-method.R", case)
        # The script prints the CPU time of the fit alone, without R's start.
        return float(thesis.stdout.split()[-1])

    result = race(whole_study, one_fit, turns=3)
    each = 1000 * result.ours / FITS
    bench.record(
        f"Kulla study ({FITS:,} fits), CPU time over one fit by thesis-method.R",
        1 / result.ratio,
        at_most=0.4,
        detail=f"{result.ours:.1f} s ({each:.1f} ms a fit); R {result.theirs:.1f} s",
    )
    bench.record("Kulla study, peak memory (MB)", max(peaks), at_most=300)
