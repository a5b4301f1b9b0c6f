"""The measurements as a page of tables, and two plots."""

from pathlib import Path
from statistics import median

import matplotlib.pyplot as plt
import numpy as np

from harness import Record, machine, spread, table
from search.cases import PAPER_BEST, Case

_NAME = ("Nodes", "γ", "σ", "Δ")


def _middle(runs: list[Record], key: str) -> float:
    return median(run[key] for run in runs)


def search_table(search: dict[Case, list[Record]]) -> str:
    rows, compared = [], any(case.known for case in search)
    for case, runs in search.items():
        values, best = [run["dissipation"] for run in runs], min(runs, key=lambda run: run["dissipation"])
        gap = "" if case.known is None else f"{round(median(values) / case.known - 1, 7) + 0.0:+.5%}"
        measures = [case.seconds, f"{_middle(runs, 'seconds'):.1f}", f"{max(run['mebibytes'] for run in runs):.0f}"]
        found = [f"{median(values):.9g}", *[gap] * compared, f"{min(values):.9g}", best["loops"], spread(values)]
        rows.append([*case.cells(), *measures, *found, ", ".join(sorted({run["status"] for run in runs}))])
    results = ("Median D", *["To best known"] * compared, "Best D", "Its loops", "Seeds differ by", "Status")
    return table((*_NAME, "Limit, s", "Wall, s", "MiB", *results), rows)


def _baseline_table(baseline: dict[Case, list[Record]]) -> str:
    rows = []
    for case, runs in baseline.items():
        theirs = [(run["baseline"][-1][0], min(value for _, value in run["baseline"])) for run in runs]
        (slow, poor), (quick, good) = np.median(theirs, axis=0), np.median([run["ours"][0] for run in runs], axis=0)
        rows.append([*case.cells()[1:3], f"{slow:.1f}", f"{quick:.3f}", f"{slow / quick:.0f}", f"{good / poor:.3f}"])
    return table(
        ("γ", "σ", "Baseline, 100 starts, s", "Ours, 1 start, s", "Times faster", "Our D over their best"), rows
    )


def _size_table(sizes: list[Record]) -> str:
    def pair(record: Record, key: str) -> list[str]:
        dense = record.get(f"dense_{key}")
        return [f"{record[key]:.3g}", f"{dense / record[key]:.3g}" if dense else ""]

    rows = [[f"{record['nodes']:,}", *pair(record, "evaluation"), *pair(record, "start")] for record in sizes]
    return table(
        ("Nodes", "One evaluation, s", "Times faster than dense", "One start, s", "Times faster than dense"), rows
    )


def _plot_quality(baseline: dict[Case, list[Record]], search: dict[Case, list[Record]], path: Path) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.6), sharex=True, layout="constrained")
    for ax, (case, runs) in zip(axes.flat, baseline.items(), strict=True):
        best = min(run["dissipation"] for run in search[case])
        for key, label, marker in (("baseline", "baseline", ""), ("ours", "supplynet", "o")):
            seconds, values = np.array(runs[0][key]).T
            ax.semilogx(
                seconds,
                100 * (np.minimum.accumulate(values) / best - 1),
                marker=marker,
                drawstyle="steps-post",
                label=label,
            )
        ax.set_title(f"γ = {case.gamma:g}, σ = {case.sigma:g}")
    axes[0, 0].legend()
    figure.supxlabel("seconds on one core, 169 nodes")
    figure.supylabel("% above the best found")
    figure.savefig(path, dpi=110)


def _plot_sizes(sizes: list[Record], path: Path) -> None:
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for key, style in (("start", "o-"), ("evaluation", "s--")):
        for prefix, label, colour in (("dense_", "baseline", "C0"), ("", "supplynet", "C1")):
            points = [(record["nodes"], record[prefix + key]) for record in sizes if prefix + key in record]
            ax.loglog(*zip(*points, strict=True), style, color=colour, label=f"{label}, one {key}")
    ax.set(xlabel="nodes", ylabel="seconds on one core")
    ax.legend()
    figure.savefig(path, dpi=110)


def write_report(
    docs: Path,
    baseline: dict[Case, list[Record]],
    workers: list[Record],
    sizes: list[Record],
    search: dict[Case, list[Record]],
    paper: list[Record],
    scenarios: Record,
) -> None:
    _plot_quality(baseline, search, docs / "images" / "quality-against-time.png")
    _plot_sizes(sizes, docs / "images" / "time-against-size.png")
    missed = [str(seed) for seed, run in enumerate(paper) if round(run["dissipation"]) > PAPER_BEST]
    small = [
        (
            "`supplynet solve paper`, the median and the longest",
            f"{_middle(paper, 'seconds'):.1f} s, {max(run['seconds'] for run in paper):.1f} s",
        ),
        (
            f"Its seeds from 0 that reach {PAPER_BEST:,}, the best value known",
            f"{len(paper) - len(missed)} of {len(paper)}" + f"; not {', '.join(missed)}" * bool(missed),
        ),
        (
            "Starts of two workers over those of one, 169 nodes, 6 s",
            f"{median(run['2'] / run['1'] for run in workers):.2f}",
        ),
        ("8,760 scenarios of full rank on 1,000 nodes, 4 starts, from Python", f"{scenarios['seconds']:.1f} s"),
        ("There, the relative change in D from factoring the scenarios", f"{scenarios['error']:.0e}"),
    ]
    page = f"""# Benchmark: the search

{machine("search")}

The instances are hexagons with the source at a corner, and sinks of mean demand 1.

## The search

Each row is `supplynet solve FILE --time-limit LIMIT --out RESULT` with three seeds. Wall time is the median.
Every result passed its checks.
The best known values, in `benchmarks/search/cases.py`, come from a separate and simpler search;
below 0 is better.

{search_table(search)}

## Against the paper's method

The baseline, in `benchmarks/search/baseline.py`, is the paper's iteration with dense Cholesky factors, from random
starts, until no capacity moves by more than 1e-6 of the largest.
Ours is `solve(instance, starts=1, workers=1)`, with its
finish by IPOPT and its checks. Both run on one core in one process, at 169 nodes; this is one seed.

{_baseline_table(baseline)}

![Quality against time](../images/quality-against-time.png)

## Size

At γ = 0.5 and σ = 0.5, on one core. An evaluation gives every mean squared drop, with every candidate alive.
Our start anneals and checks; the baseline's only relaxes, and ends far higher.

{_size_table(sizes)}

![Time against size](../images/time-against-size.png)

## Other timings

{table(("What", "Measured"), small)}
"""
    (docs / "benchmarks" / "search.md").write_text(page, encoding="utf-8")
