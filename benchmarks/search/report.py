"""The measurements as a page of tables, and two plots."""

from pathlib import Path
from statistics import median

import matplotlib.pyplot as plt
import numpy as np

from harness import Record, machine, table
from search.cases import Case

_NAME = ("Nodes", "γ", "σ", "Δ")


def _name(case: Case) -> list[str]:
    return [f"{case.nodes:,}", f"{case.gamma:g}", f"{case.sigma:g}", f"{case.damage:g}"]


def _middle(runs: list[Record], key: str) -> float:
    return median(run[key] for run in runs)


def _search_table(search: dict[Case, list[Record]]) -> str:
    rows = []
    for case, runs in search.items():
        value = _middle(runs, "dissipation")
        gap = "" if case.known is None else f"{round(value / case.known - 1, 7) + 0.0:+.5%}"
        best = min(runs, key=lambda run: run["dissipation"])
        measures = [f"{_middle(runs, 'seconds'):.0f}", f"{max(run['mebibytes'] for run in runs):.0f}"]
        status = ", ".join(sorted({run["status"] for run in runs}))
        rows.append(
            [
                *_name(case),
                case.seconds,
                *measures,
                f"{value:.9g}",
                gap,
                f"{best['dissipation']:.9g}",
                best["loops"],
                status,
            ]
        )
    return table(
        (*_NAME, "Limit, s", "Wall, s", "MiB", "Median D", "To best known", "Best D", "Its loops", "Status"), rows
    )


def _baseline_table(baseline: dict[Case, list[Record]]) -> str:
    rows = []
    for case, runs in baseline.items():
        theirs = [(run["baseline"][-1][0], min(value for _, value in run["baseline"])) for run in runs]
        (slow, poor), (quick, good) = np.median(theirs, axis=0), np.median([run["ours"][0] for run in runs], axis=0)
        rows.append([*_name(case)[1:3], f"{slow:.1f}", f"{quick:.3f}", f"{slow / quick:.0f}", f"{good / poor:.3f}"])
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


def _bound_table(bounds: dict[Case, Record], five_node: list[Record]) -> str:
    def cells(runs: list[Record]) -> list[str]:
        words = [", ".join(sorted({run[key] for run in runs})) for key in ("status", "bound_method")]
        return [f"{max(run['seconds'] for run in runs):.0f}", f"{max(run['gap'] for run in runs):.3%}", *words]

    rows = [[f"5 (worst of {len(five_node)} cases)", "", "", "", 60, *cells(five_node)]]
    rows += [[*_name(case), case.seconds, *cells([run])] for case, run in bounds.items()]
    return table((*_NAME, "Limit, s", "Wall, s", "Gap", "Status", "Bound by"), rows)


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
    bounds: dict[Case, Record],
    five_node: list[Record],
    others: dict[str, Record],
) -> None:
    _plot_quality(baseline, search, docs / "images" / "quality-against-time.png")
    _plot_sizes(sizes, docs / "images" / "time-against-size.png")
    scenarios = others["scenarios"]
    small = [
        ("`supplynet solve paper`", f"{others['default']['seconds']:.1f} s"),
        (
            "Starts of two workers over those of one, 169 nodes, 6 s",
            f"{median(run['2'] / run['1'] for run in workers):.2f}",
        ),
        ("8,760 scenarios of full rank on 1,000 nodes, 4 starts, from Python", f"{scenarios['seconds']:.1f} s"),
        ("There, the relative change in D from factoring the scenarios", f"{scenarios['error']:.0e}"),
    ]
    page = f"""# Benchmark: the search and the bounds

{machine("search")}

The instances are hexagons with the source at a corner, and sinks of mean demand 1.

## The search

Each row is `supplynet solve FILE --time-limit LIMIT --out RESULT` with three seeds. Wall time is the median, with
start-up, reading, checking and saving. Memory is the peak over all its processes. Every result passed its checks.
The best known values, in `benchmarks/search/cases.py`, come from a separate and simpler search;
below 0 is better.

{_search_table(search)}

## Against the paper's method

The baseline, in `benchmarks/search/baseline.py`, is the paper's iteration with dense Cholesky factors, from random
starts, until no capacity moves by more than 1e-6 of the largest.
Ours is `solve(instance, starts=1, workers=1)`, with its
finish by IPOPT and its checks. Both run on one core in one process, at 169 nodes; these are medians of three seeds.

{_baseline_table(baseline)}

![Quality against time](../images/quality-against-time.png)

## Size

At γ = 0.5 and σ = 0.5, on one core. An evaluation gives every mean squared drop, with every candidate alive.
Our start anneals and checks; the baseline's only relaxes, and ends far higher.

{_size_table(sizes)}

![Time against size](../images/time-against-size.png)

## Bounds

Each row is one run of `supplynet solve FILE --certify --time-limit LIMIT`. The gap is 1 − bound / D.

{_bound_table(bounds, five_node)}

## Other timings

{table(("What", "Measured"), small)}
"""
    (docs / "benchmarks" / "search.md").write_text(page, encoding="utf-8")
