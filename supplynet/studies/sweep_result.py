"""`Sweep`: the outcome of a sweep that can print, save and draw itself."""

import math

import numpy as np

from supplynet.instances.files import PathLike
from supplynet.instances.validation import BUDGETS
from supplynet.records.sweep import Record, SweepRecord, read_sweep
from supplynet.writers.exports import save_table
from supplynet.writers.reports import counted, describe, table

_LISTED = 40


def _where(transition: Record) -> str:
    """A jump of a plan may be known only to lie between two values."""
    value, after = transition["value"], transition.get("after")
    if after is None:
        return f"{value:.7f}"
    return f"{value:.7g}" if value - after < 1e-6 * value else f"{after:.5g} to {value:.5g}"


def _edge_names(edges: list[Record]) -> str:
    names = [f"{edge['from']}-{edge['to']}" for edge in edges]
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


class Sweep(SweepRecord):
    """`points`, `transitions` and `branches` hold the records that docs/formats.md describes."""

    def summary(self) -> str:
        loops, first, last = (
            [point["loops"] for point in self.points],
            self.points[0]["value"],
            self.points[-1]["value"],
        )
        ranges = (
            zip(self.parameter, first, last, strict=True)
            if isinstance(self.parameter, list)
            else [(self.parameter, first, last)]
        )
        varied = " and ".join(f"{name} from {low:g} to {high:g}" for name, low, high in ranges)
        lines = [
            describe(self.instance, self.parameter),
            f"{counted(len(self.points), 'point')}, {varied}: {min(loops)} to {counted(max(loops), 'loop')}; "
            + ("all pass their checks as local minima." if self.passed else "some FAILED their checks."),
        ]
        if self.parameter in BUDGETS:
            lines.append(self._purchases())
        if self.transitions:
            rows = [
                (
                    t["kind"],
                    _where(t),
                    f"{t['loops_before']} -> {t['loops']}" if "loops_before" in t else str(t["loops"]),
                    f"{min(edge['capacity'] for edge in t['edges']):.6g}" if t["edges"] else "-",
                    (_edge_names(t["edges"]) or "none")
                    + (f"; in place of {_edge_names(t['removed'])}" if t.get("removed") else ""),
                )
                for t in self.transitions[:_LISTED]
            ]
            lines.append(table(("transition", str(self.parameter), "loops", "capacity", "edges that appear"), rows))
            if len(self.transitions) > _LISTED:
                lines.append(f"... and {len(self.transitions) - _LISTED} more, which --out saves.")
        elif isinstance(self.parameter, str):
            lines.append("No transition was found in this range. Try a wider one.")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def _purchases(self) -> str:
        """What each sum buys."""
        step = math.ceil(len(self.points) / _LISTED)
        rows = [
            (
                f"{p['cost']:.6g}",
                f"{p['dissipation']:.6g}",
                str(np.count_nonzero(p["added" if self.instance.reinforce else "capacities"])),
            )
            for p in self.points[::step]
        ]
        return table(("cost", "dissipation", "edges added to" if self.instance.reinforce else "edges built"), rows)

    def save(self, path: PathLike) -> None:
        """Write .json, or .csv with a row for each point and for each edge of each transition."""
        names = self.parameter if isinstance(self.parameter, list) else [self.parameter]
        rows = []
        for point in self.points:
            values = point["value"] if len(names) > 1 else [point["value"]]
            ways = {
                f"{way}_{key}": value for way in ("rising", "falling") for key, value in (point.get(way) or {}).items()
            }
            rows.append({"kind": "point", **dict(zip(names, values, strict=True)), **point, **ways})
        rows += [{**t, names[0]: t["value"], **edge} for t in self.transitions for edge in t["edges"] or [{}]]
        columns = ["kind", *names, "dissipation", "cost", "loops"]
        if len(names) == 1:
            columns += [
                "rising_objective",
                "rising_loops",
                "falling_objective",
                "falling_loops",
                "from",
                "to",
                "capacity",
            ]
        save_table(path, self.instance.inputs, self.to_dict(), columns, rows)

    def plot(self, path: PathLike) -> None:
        """Draw the branches and transitions, or the phase diagram, to .png, .svg or .pdf."""
        from supplynet.plots.purchases import plot_purchases
        from supplynet.plots.sweeps import plot_sweep

        (plot_purchases if self.parameter in BUDGETS else plot_sweep)(self, path)


def load_sweep(path: PathLike) -> Sweep:
    """Read a sweep that was saved as JSON."""
    return read_sweep(path, Sweep)
