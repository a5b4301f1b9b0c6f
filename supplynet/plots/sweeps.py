"""Pictures of sweeps: branches, hysteresis and phase diagrams."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from supplynet.instances.files import PathLike
from supplynet.plots.canvas import INK, LOOP, SOURCE, canvas, plain_log
from supplynet.records.sweep import SweepRecord
from supplynet.writers.reports import printable

SYMBOLS = {
    "gamma": "cost exponent γ",
    "sigma": "fluctuation σ",
    "damage": "damage Δ",
    "max_cost": "cost allowed",
    "max_dissipation": "dissipation allowed",
}
_MARKERS = {"fold": ("o", "white"), "crossing": ("D", "black"), "onset": ("^", SOURCE)}


def _with_jumps(sweep: SweepRecord, edge: int) -> tuple[list[float], list[float]]:
    """An edge's capacity in the best design, with a vertical step where it appears or goes."""
    curve = [(point["value"], 0, point["capacities"][edge]) for point in sweep.points]
    kinds = "crossing" if any(t["kind"] == "crossing" for t in sweep.transitions) else "onset"
    for t in (t for t in sweep.transitions if t["kind"] == kinds):
        for key, order in (("edges", 1), ("removed", -1)):
            for found in (e for e in t.get(key, ()) if e["edge"] == edge):
                curve += [(t["value"], -order, 0.0), (t["value"], order, found["capacity"])]
    curve.sort()
    return [x for x, _, _ in curve], [y for _, _, y in curve]


def key_above(ax: Axes, entries: list | None = None) -> None:
    """A legend between the axes and their title, where it can lie on no curve."""
    entries = entries or ax.get_legend_handles_labels()[0]
    place: dict = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    ax.legend(handles=entries, ncols=3, fontsize=7.5, columnspacing=1, handlelength=1.6, **place)


def draw_capacities(ax: Axes, sweep: SweepRecord, most: int = 8) -> None:
    """The capacities of the first edges to close loops, with their minimum and saddle branches."""
    loopy = [t for t in sweep.transitions if t["kind"] != "crossing" or t["loops"] > t.get("loops_before", 0)]
    edges = list(
        dict.fromkeys([b["edge"] for b in sweep.branches] + [e["edge"] for t in loopy for e in t["edges"][:1]])
    )[:most]
    if not edges:
        ax.text(0.5, 0.5, "no loop appears with a jump in this range", ha="center", transform=ax.transAxes)
    colours = [LOOP] if len(edges) == 1 else matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(edges)))
    for edge, colour in zip(edges, colours, strict=True):
        ax.plot(*_with_jumps(sweep, edge), color=colour, linewidth=2.2 if len(edges) <= 8 else 1.0)
        for branch in (b for b in sweep.branches if b["edge"] == edge):
            x, y = zip(*((p["value"], p["capacities"][edge]) for p in branch["points"]), strict=True)
            ax.plot(x, y, color=colour, linewidth=1, linestyle=":" if branch["kind"] == "saddle" else "-")
    entries = [Line2D([], [], color=colours[0], linewidth=2.2, label="chosen design")] if edges else []
    if sweep.branches:
        entries.append(Line2D([], [], color=colours[0], linewidth=1, label="local minimum"))
        entries.append(Line2D([], [], color=colours[0], linewidth=1, linestyle=":", label="saddle"))
    for kind, (marker, face) in _MARKERS.items():
        marks = [
            (t["value"], e["capacity"]) for t in loopy if t["kind"] == kind for e in t["edges"] if e["edge"] in edges
        ]
        if marks:
            entries += ax.plot(
                *zip(*marks, strict=True),
                marker,
                color="black",
                markerfacecolor=face,
                markersize=4.5,
                markeredgewidth=0.7,
                label=kind,
            )
    if entries:
        key_above(ax, entries)
    name = "-".join(printable(end)[:12] for end in sweep.instance.ends(edges[0])) if len(edges) == 1 else ""
    ax.set(
        xlabel=SYMBOLS.get(str(sweep.parameter)),
        ylabel=f"capacity of edge {name}" if name else "capacity of the first new edges",
    )


def draw_hysteresis(loops_ax: Axes, excess_ax: Axes, sweep: SweepRecord) -> None:
    """Loops, and the excess over the best design, for a design that is carried up and one carried down."""
    key = "dissipation" if sweep.instance.max_dissipation is None else "cost"
    values = [point["value"] for point in sweep.points]
    loops_ax.plot(
        values,
        [point["loops"] for point in sweep.points],
        color=INK,
        linewidth=2.5,
        drawstyle="steps-mid",
        label="best",
    )
    for way, colour, marker in (("rising", SOURCE, ">"), ("falling", LOOP, "<")):
        trail = [
            (point["value"], point[way]["loops"], point[way]["objective"] / point[key] - 1)
            for point in sweep.points
            if point.get(way)
        ]
        if trail:
            x, loops, excess = np.array(trail).T
            style = {
                "color": colour,
                "marker": marker,
                "markersize": 3,
                "linewidth": 0.8,
                "label": f"carried along, {way}",
            }
            loops_ax.plot(x, loops, drawstyle="steps-mid", **style)  # type: ignore[arg-type]
            excess_ax.plot(x, 100 * np.round(excess, 9), **style)  # type: ignore[arg-type]
    loops_ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    key_above(loops_ax)
    loops_ax.set(xlabel=SYMBOLS.get(str(sweep.parameter)), ylabel="loops")
    excess_ax.set(xlabel=SYMBOLS.get(str(sweep.parameter)), ylabel=f"{key} above the best, %")


def draw_phases(ax: Axes, sweep: SweepRecord) -> None:
    x, y = (np.unique([point["value"][i] for point in sweep.points]) for i in range(2))
    loops = np.reshape([point["loops"] for point in sweep.points], (len(x), len(y))).T
    levels = np.arange(loops.min(), loops.max() + 2) - 0.5
    norm = BoundaryNorm(levels, 256) if 2 < len(levels) <= 256 else None
    mesh = ax.pcolormesh(x, y, loops, cmap="cividis", norm=norm, shading="nearest")
    ax.figure.colorbar(
        mesh, ax=ax, label="loops in the best design", ticks=MaxNLocator(integer=True, min_n_ticks=1)
    ).minorticks_off()
    ax.set(xlabel=SYMBOLS.get(sweep.parameter[0]), ylabel=SYMBOLS.get(sweep.parameter[1]))


def plot_sweep(sweep: SweepRecord, path: PathLike) -> None:
    phases = isinstance(sweep.parameter, list)
    with canvas(path, sweep.instance.inputs, 6 if phases else 9, 4.5 if phases else 6.5) as figure:
        figure.suptitle(printable(sweep.instance.name)[:60])
        if phases:
            draw_phases(figure.add_subplot(), sweep)
            return
        (capacity_ax, loops_ax), (objective_ax, excess_ax) = figure.subplots(2, 2, sharex=True)
        draw_capacities(capacity_ax, sweep)
        draw_hysteresis(loops_ax, excess_ax, sweep)
        key = "dissipation" if sweep.instance.max_dissipation is None else "cost"
        objective = [point[key] for point in sweep.points]
        objective_ax.plot([point["value"] for point in sweep.points], objective, color=INK, marker=".")
        objective_ax.set(xlabel=SYMBOLS.get(str(sweep.parameter)), ylabel=f"{key} of the best design")
        if max(objective) > 30 * min(objective):
            objective_ax.set_yscale("log")
            plain_log(objective_ax.yaxis)
