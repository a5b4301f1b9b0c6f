"""Pictures of sweeps: branches, hysteresis and phase diagrams."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from supplynet.instances.arrays import Floats
from supplynet.instances.files import PathLike
from supplynet.instances.parameters import BUDGETS
from supplynet.output.canvas import (
    INK,
    LOOP,
    MEASURED,
    SOURCE,
    canvas,
    key_above,
    log_scale_if_wide,
    require_target,
    title_name,
)
from supplynet.output.text import printable
from supplynet.results.storing import Record
from supplynet.studies.plots.trade_off import draw_trade_off, plot_trade_off
from supplynet.studies.sweep_record import SweepRecord

SYMBOLS = {
    "gamma": "cost exponent γ",
    "sigma": "fluctuation σ",
    "damage": "damage Δ",
    "max_cost": "cost allowed",
    "max_dissipation": "dissipation allowed",
}
_MARKERS = {"fold": ("o", "white"), "crossing": ("D", "black"), "onset": ("^", SOURCE)}
_FEW_CURVES = 8  # more are drawn thin
_COLOURS = 256  # in a colour map
_EXCESS_DIGITS = 9  # any more would show rounding as a difference


def axis_label(sweep: SweepRecord) -> str | None:
    return SYMBOLS.get(str(sweep.parameter))


def _objective_key(sweep: SweepRecord) -> str:
    return "dissipation" if sweep.instance.max_dissipation is None else "cost"


def _with_jumps(sweep: SweepRecord, edge: int) -> tuple[list[float], list[float]]:
    """An edge's capacity in the best design, with a vertical step where it appears or goes."""
    curve = [(point["value"], 0, point["capacities"][edge]) for point in sweep.points]
    kind = "crossing" if any(t["kind"] == "crossing" for t in sweep.transitions) else "onset"
    for jump in (t for t in sweep.transitions if t["kind"] == kind):
        for key, side_with_edge in (("edges", 1), ("removed", -1)):
            for record in jump.get(key, ()):
                if record["edge"] == edge:
                    curve.append((jump["value"], -side_with_edge, 0.0))
                    curve.append((jump["value"], side_with_edge, record["capacity"]))
    curve.sort()
    return [x for x, _, _ in curve], [y for _, _, y in curve]


def draw_branch(ax: Axes, branch: Record, edge: int, colour: Any) -> None:
    values = [point["value"] for point in branch["points"]]
    capacities = [point["capacities"][edge] for point in branch["points"]]
    ax.plot(values, capacities, color=colour, linewidth=1, linestyle=":" if branch["kind"] == "saddle" else "-")


def _draw_transitions(ax: Axes, transitions: list[Record], edges: list[int]) -> list[Line2D]:
    """Returns their entries for the key."""
    entries = []
    for kind, (marker, face) in _MARKERS.items():
        of_kind = [t for t in transitions if t["kind"] == kind]
        marks = [(t["value"], e["capacity"]) for t in of_kind for e in t["edges"] if e["edge"] in edges]
        if marks:
            style: dict[str, Any] = {"markerfacecolor": face, "markersize": 4.5, "markeredgewidth": 0.7}
            entries += ax.plot(*zip(*marks, strict=True), marker, color="black", label=kind, **style)
    return entries


def draw_capacities(ax: Axes, sweep: SweepRecord, most: int = _FEW_CURVES) -> None:
    """The capacities of the first edges to close loops, with their minimum and saddle branches."""
    loopy = [t for t in sweep.transitions if t["kind"] != "crossing" or t["loops"] > t.get("loops_before", 0)]
    with_branches = [branch["edge"] for branch in sweep.branches]
    edges = list(dict.fromkeys(with_branches + [t["edges"][0]["edge"] for t in loopy if t["edges"]]))[:most]
    ax.set(xlabel=axis_label(sweep), ylabel="capacity of the first new edges")
    ax.yaxis.set_major_formatter("{x:g}")  # a common factor would stand where the key does
    if not edges:
        ax.text(0.5, 0.5, "no loop appears with a jump in this range", ha="center", transform=ax.transAxes)
        return
    if len(edges) == 1:
        ax.set(ylabel="capacity of edge " + "-".join(printable(end)[:12] for end in sweep.instance.ends(edges[0])))
    colours = [LOOP] if len(edges) == 1 else matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(edges)))
    for edge, colour in zip(edges, colours, strict=True):
        ax.plot(*_with_jumps(sweep, edge), color=colour, linewidth=2.2 if len(edges) <= _FEW_CURVES else 1.0)
        for branch in sweep.branches:
            if branch["edge"] == edge:
                draw_branch(ax, branch, edge, colour)
    entries = [Line2D([], [], color=colours[0], linewidth=2.2, label="chosen design")]
    if sweep.branches:
        entries.append(Line2D([], [], color=colours[0], linewidth=1, label="local minimum"))
        entries.append(Line2D([], [], color=colours[0], linewidth=1, linestyle=":", label="saddle"))
    key_above(ax, entries + _draw_transitions(ax, loopy, edges))


def _draw_hysteresis(loops_ax: Axes, excess_ax: Axes, sweep: SweepRecord) -> None:
    """Loops, and the excess over the best design, for a design that is carried up and one carried down."""
    key = _objective_key(sweep)
    best_loops = [point["loops"] for point in sweep.points]
    values = [point["value"] for point in sweep.points]
    loops_ax.plot(values, best_loops, color=INK, linewidth=2.5, drawstyle="steps-mid", label="best")
    for way, colour, marker in (("rising", SOURCE, ">"), ("falling", LOOP, "<")):
        points = [point for point in sweep.points if point.get(way)]
        if not points:
            continue
        x = [point["value"] for point in points]
        excess = [point[way]["objective"] / point[key] - 1 for point in points]
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 3, "linewidth": 0.8}
        loops = [point[way]["loops"] for point in points]
        loops_ax.plot(x, loops, drawstyle="steps-mid", label=f"carried along, {way}", **style)
        excess_ax.plot(x, 100 * np.round(excess, _EXCESS_DIGITS), **style)
    if sweep.measured:
        loops_ax.axhline(sweep.measured["loops"], color=MEASURED, linewidth=1, linestyle="--", label="measured network")
    loops_ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    key_above(loops_ax)
    loops_ax.set(xlabel=axis_label(sweep), ylabel="loops")
    excess_ax.set(xlabel=axis_label(sweep), ylabel=f"{key} above the best, %")


def _objective_as_measured(sweep: SweepRecord, best: Floats, excess: list[float | None]) -> Floats:
    """What the measured network would dissipate or cost, if it were scaled to each point's budget."""
    ratio = 1 + np.array(excess, dtype=float)
    if _objective_key(sweep) == "dissipation":
        return best * ratio
    gammas = [point["value"] if sweep.parameter == "gamma" else sweep.instance.gamma for point in sweep.points]
    return best * ratio ** np.array(gammas)


def _fitted_range(sweep: SweepRecord, name: str, largest: float) -> tuple[float, float, float] | None:
    """The measured network's value of a parameter, and its interval. A lower limit reaches up to `largest`."""
    fit = sweep.measured and sweep.measured["fit"]
    if not fit or not fit.get(f"{name}_interval"):
        return None
    low, high = fit[f"{name}_interval"]
    if low is None:  # the value lies below all that can be swept
        return None
    return low if fit[name] is None else fit[name], low, max(largest, low) if high is None else high


def _mark_fit(ax: Axes, sweep: SweepRecord, label: str | None = None) -> None:
    """A line at the measured network's value of the parameter, in a band for its interval."""
    if found := _fitted_range(sweep, str(sweep.parameter), sweep.points[-1]["value"]):
        value, low, high = found
        ax.axvspan(low, high, color=MEASURED, alpha=0.12, linewidth=0)
        ax.axvline(value, color=MEASURED, linewidth=1, label=label)


def _draw_objective(ax: Axes, sweep: SweepRecord) -> None:
    key = _objective_key(sweep)
    objective = np.array([point[key] for point in sweep.points])
    ax.plot([point["value"] for point in sweep.points], objective, color=INK, marker=".")
    ax.set(xlabel=axis_label(sweep), ylabel=f"{key} of the best design")
    if sweep.measured and "excess" in sweep.measured:
        measured = _objective_as_measured(sweep, objective, sweep.measured["excess"])
        ax.plot([point["value"] for point in sweep.points], measured, color=MEASURED, ls="--", label="measured network")
        _mark_fit(ax, sweep, "its fitted value")
        key_above(ax)
    log_scale_if_wide(ax, objective)


def draw_phases(ax: Axes, sweep: SweepRecord) -> None:
    x, y = map(np.unique, zip(*(point["value"] for point in sweep.points), strict=True))
    loops = np.reshape([point["loops"] for point in sweep.points], (len(x), len(y))).T
    levels = np.arange(loops.min(), loops.max() + 2) - 0.5
    norm = BoundaryNorm(levels, _COLOURS) if 2 < len(levels) <= _COLOURS else None
    mesh = ax.pcolormesh(x, y, loops, cmap="cividis", norm=norm, shading="nearest")
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    ax.figure.colorbar(mesh, ax=ax, label="loops in the best design", ticks=ticks).minorticks_off()
    ax.set(xlabel=SYMBOLS.get(sweep.parameter[0]), ylabel=SYMBOLS.get(sweep.parameter[1]))
    across = _fitted_range(sweep, sweep.parameter[0], x[-1])
    up = _fitted_range(sweep, sweep.parameter[1], y[-1])
    if across and up and sweep.measured:
        x_error, y_error = ([[value - low], [high - value]] for value, low, high in (across, up))
        label = f"measured network, with {sweep.measured['loops']:,} loops"
        ax.errorbar(across[0], up[0], y_error, x_error, "*", color=MEASURED, markersize=11, mec="white", label=label)
        key_above(ax)


def _write_phases(sweep: SweepRecord, path: PathLike) -> None:
    with canvas(path, sweep.instance.inputs, 6, 4.5) as figure:
        figure.suptitle(title_name(sweep.instance.name))
        draw_phases(figure.add_subplot(), sweep)


def _write_branches(sweep: SweepRecord, path: PathLike) -> None:
    with canvas(path, sweep.instance.inputs, 9, 6.5) as figure:
        figure.suptitle(title_name(sweep.instance.name))
        (capacity_ax, loops_ax), (objective_ax, excess_ax) = figure.subplots(2, 2, sharex=True)
        draw_capacities(capacity_ax, sweep)
        _draw_hysteresis(loops_ax, excess_ax, sweep)
        _draw_objective(objective_ax, sweep)
        for ax in (capacity_ax, loops_ax, excess_ax):
            _mark_fit(ax, sweep)


def plot_sweep(sweep: SweepRecord, path: PathLike | None, ax: Axes | None) -> None:
    """On axes, a sweep of one parameter gets the first panel of its picture."""
    require_target(path, ax)
    is_phase_diagram = isinstance(sweep.parameter, list)
    if ax is not None:
        if is_phase_diagram:
            draw_phases(ax, sweep)
        else:
            (draw_trade_off if sweep.parameter in BUDGETS else draw_capacities)(ax, sweep)
            _mark_fit(ax, sweep)
    elif path is not None:
        if is_phase_diagram:
            _write_phases(sweep, path)
        else:
            (plot_trade_off if sweep.parameter in BUDGETS else _write_branches)(sweep, path)
