"""A sweep as text for a person, and as files."""

import math

import numpy as np

from supplynet.analysis.findings import estimate_in_words
from supplynet.instances.errors import listed
from supplynet.instances.files import PathLike
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.unheeded import warnings_for_a_design
from supplynet.output.problems import describe
from supplynet.output.tables import save_table
from supplynet.output.text import counted, table, with_notes
from supplynet.results.storing import Record
from supplynet.studies.sweep_record import SweepRecord

_LISTED_ROWS = 40
_LISTED_EDGES = 3
_LOCATED = 1e-6  # of its value: a jump within so narrow a bracket is given as one number
_WAYS = ("rising", "falling")


def _setting(sweep: SweepRecord, point: Record) -> dict[str, float]:
    """The value of each parameter that is varied."""
    if isinstance(sweep.parameter, str):
        return {sweep.parameter: point["value"]}
    return dict(zip(sweep.parameter, point["value"], strict=True))


def _overview(sweep: SweepRecord) -> str:
    first = _setting(sweep, sweep.points[0])
    last = _setting(sweep, sweep.points[-1])
    varied = " and ".join(f"{name} from {first[name]:g} to {last[name]:g}" for name in first)
    loops = [point["loops"] for point in sweep.points]
    verdict = "all pass their checks as local minima" if sweep.passed else "some FAILED their checks"
    return f"{counted(len(sweep.points), 'point')}, {varied}: {min(loops)} to {counted(max(loops), 'loop')}; {verdict}."


def _measured_line(sweep: SweepRecord, measured: Record) -> str:
    line = f"The measured network has {counted(measured['loops'], 'loop')}."
    if fit := measured["fit"]:
        fitted = [name for name in _setting(sweep, sweep.points[0]) if name in fit]
        places = (f"{name} {estimate_in_words(fit[name], fit[f'{name}_interval'])}" for name in fitted)
        line += f" Its widths give {' and '.join(places)}; the fit is {fit['quality']}."
    return line


def _trade_off_table(sweep: SweepRecord) -> str:
    reinforces = sweep.instance.reinforce
    rows = []
    for point in sweep.points[:: math.ceil(len(sweep.points) / _LISTED_ROWS)]:
        edges = np.count_nonzero(point["added" if reinforces else "capacities"])
        rows.append((f"{point['cost']:.6g}", f"{point['dissipation']:.6g}", str(edges)))
    return table(("cost", "dissipation", "edges added to" if reinforces else "edges built"), rows)


def _where(transition: Record) -> str:
    """A jump of a plan may be known only to lie between two values."""
    value = transition["value"]
    after = transition.get("after")
    if after is None:
        return f"{value:.7f}"
    return f"{value:.7g}" if value - after < _LOCATED * value else f"{after:.5g} to {value:.5g}"


def _edge_names(edges: list[Record]) -> str:
    return listed((f"{edge['from']}-{edge['to']}" for edge in edges), _LISTED_EDGES)


def _transition_row(transition: Record) -> tuple[str, ...]:
    edges = transition["edges"]
    loops = str(transition["loops"])
    if "loops_before" in transition:
        loops = f"{transition['loops_before']} -> {loops}"
    least_capacity = f"{min(edge['capacity'] for edge in edges):.6g}" if edges else "-"
    names = _edge_names(edges) or "none"
    if transition.get("removed"):
        names += f"; in place of {_edge_names(transition['removed'])}"
    return transition["kind"], _where(transition), loops, least_capacity, names


def sweep_summary(sweep: SweepRecord) -> str:
    lines = [describe(sweep.instance, sweep.parameter), _overview(sweep)]
    if sweep.measured:
        lines.append(_measured_line(sweep, sweep.measured))
    if sweep.parameter in BUDGETS:
        lines.append(_trade_off_table(sweep))
    if sweep.transitions:
        header = ("transition", str(sweep.parameter), "loops", "capacity", "edges that appear")
        lines.append(table(header, map(_transition_row, sweep.transitions[:_LISTED_ROWS])))
        if len(sweep.transitions) > _LISTED_ROWS:
            lines.append(f"... and {len(sweep.transitions) - _LISTED_ROWS} more, which --out saves.")
    elif isinstance(sweep.parameter, str):
        lines.append("No transition was found in this range. Try a wider one.")
    return with_notes(lines, [*warnings_for_a_design(sweep.instance), *sweep.notes])


def save_sweep(sweep: SweepRecord, path: PathLike) -> None:
    names = list(_setting(sweep, sweep.points[0]))
    columns = ["kind", *names, "dissipation", "cost", "loops"]
    if len(names) == 1:
        columns += [f"{way}_{key}" for way in _WAYS for key in ("objective", "loops")]
        columns += ["from", "to", "capacity"]
    rows = []
    for point in sweep.points:
        carried = {f"{way}_{key}": value for way in _WAYS for key, value in (point.get(way) or {}).items()}
        rows.append({"kind": "point", **_setting(sweep, point), **point, **carried})
    for transition in sweep.transitions:
        rows += [{**transition, names[0]: transition["value"], **edge} for edge in transition["edges"] or [{}]]
    save_table(path, sweep.instance.inputs, sweep.to_dict(), columns, rows)
