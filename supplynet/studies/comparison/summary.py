"""A comparison as text for a person."""

from collections.abc import Sequence

from supplynet.instances.model import Instance
from supplynet.output.problems import describe
from supplynet.output.text import counted, printable, table
from supplynet.results.storing import Record

_FORMATS = {
    "formulation": "",
    "objective": ".9g",
    "gap": ".4%",
    "loops": "d",
    "variables": ",d",
    "iterations": ",d",
    "seconds": ".2f",
    "status": "",
    "checks": "",
}
_FIGURES = ("formulation", "best reached", "starts", "within 0.1%", "median gap", "seconds to best", "failures")
_MOST_FAILURES = 10  # that a summary of many instances names


def _cells(row: Record) -> list[str]:
    if row["objective"] is None:
        return [row["formulation"], f"{row['status']}: {row['note']}"]
    return ["-" if row[name] is None else format(row[name], spec) for name, spec in _FORMATS.items()]


def _seconds_in_words(seconds: float | None) -> str:
    if seconds is None:
        return "never"
    return f"{seconds:.2g}" if seconds < 10 else f"{seconds:,.0f}"


def figure_cells(figures: Record) -> list[str]:
    gap = figures["median_gap"]
    return [
        figures["formulation"],
        f"{figures['reached']:,} of {figures['instances']:,}",
        f"{figures['starts']:,}",
        f"{figures['success_rate']:.0%}",
        "-" if gap is None else f"{max(gap, 0.0):.3%}",
        _seconds_in_words(figures["seconds_to_best"]),
        f"{figures['failures']:,}",
    ]


def figures_table(figures: Sequence[Record]) -> list[str]:
    return [table(_FIGURES, map(figure_cells, figures), numbers_from=1)] if figures else []


def lines_for_one(instance: Instance, rows: Sequence[Record]) -> list[str]:
    headings = {"objective": "dissipation" if instance.max_dissipation is None else "cost", "gap": "gap to best"}
    header = [headings.get(name, name) for name in _FORMATS]
    notes = [printable(f"{row['formulation']}: {row['note']}") for row in rows if row["note"] and row["objective"]]
    return [describe(instance), table(header, map(_cells, rows)), *notes]


def lines_for_many(instances: Sequence[Instance], rows: Sequence[Record], figures: Sequence[Record]) -> list[str]:
    sizes = [len(instance.ids) for instance in instances]
    lines = [
        f"{counted(len(instances), 'instance')}, of {min(sizes):,} to {max(sizes):,} nodes",
        *figures_table(figures),
    ]
    lines.append("Seconds to best: the time of all starts over the number within 0.1%; the median over the instances.")
    if skipped := sum(row["status"] == "skipped" for row in rows):
        lines.append(f"{skipped:,} of the {len(rows):,} solves were skipped, and their rows in --out say why.")
    failed = [row for row in rows if row["status"] == "failed" or "FAILED" in (row["checks"] or "")]
    for row in failed[:_MOST_FAILURES]:
        lines.append(printable(f"{row['formulation']} on {row['instance']}: {row['checks'] or row['note']}"))
    if len(failed) > _MOST_FAILURES:
        lines.append(f"And {len(failed) - _MOST_FAILURES:,} more failed, which --out lists.")
    return lines
