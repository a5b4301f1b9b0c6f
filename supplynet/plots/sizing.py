"""A sizing as a picture: diameters and pressures, before and after, in the user's units."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats
from supplynet.instances.water.engine import LinkKind, NodeKind
from supplynet.instances.water.problem import Waterworks
from supplynet.plots.canvas import FAINT, INK, KEPT, LOOP, SOURCE, canvas
from supplynet.plots.design import add_lines, panel_height, segments
from supplynet.plots.layout import positions
from supplynet.records.sizing import SizingRecord
from supplynet.writers.reports import printable
from supplynet.writers.sizing import cost_line

_MARKS = {"reservoir": "s", "tank": "D", "pump": "^"}
_LABELLED_PIPES = 40


def _frame(ax: Axes, works: Waterworks, points: Floats, lines: Floats, title: str) -> dict[str, Floats]:
    """What every panel has. Returns the places of the marks."""
    places = {
        "reservoir": points[works.node_kind == NodeKind.RESERVOIR],
        "tank": points[works.node_kind == NodeKind.TANK],
        "pump": lines[works.link_kind == LinkKind.PUMP, 1],
    }
    for name, at in places.items():
        ax.scatter(
            at[:, 0],
            at[:, 1],
            s=40,
            marker=_MARKS[name],
            c=INK if name == "pump" else SOURCE,
            edgecolors="white",
            linewidths=0.6,
            zorder=4,
        )
    ax.update_datalim(points)
    ax.margins(0.06)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.set_title(title)
    return places


def plot_sizing(sizing: SizingRecord, path: PathLike) -> None:
    works, units, request = sizing.works, sizing.units, sizing.works.request
    points, today = positions(works), works.diameter / works.units.diameter * works.is_pipe
    lines, after, sizes = segments(works, points), today.copy(), works.sizes[1:] / works.units.diameter
    after[works.links] = [pipe["diameter"] for pipe in sizing.pipes]
    states = ({"Today": (today, "today")} if sizing.before else {}) | {"Sized": (after, "least_pressure")}
    pressures = {name: np.array([junction[key] for junction in sizing.junctions]) for name, (_, key) in states.items()}
    shown = np.concatenate([diameter[diameter > 0] for diameter, _ in states.values()])
    widest = min(shown.max(), max(after.max(), sizes[-1]))  # today's dummy giants are drawn no wider
    by_size = ScalarMappable(LogNorm(shown.min() / 1.01, widest * 1.01), "viridis")
    consumer = works.consumer[works.is_junction] | ~works.consumer.any()
    felt = np.concatenate([values[consumer] for values in pressures.values()])
    by_pressure, scale = (
        ScalarMappable(Normalize(felt.min(), felt.max()), "plasma"),
        float(np.clip(75 / np.sqrt(len(points)), 2.5, 7)),
    )
    with canvas(path, works.inputs, 11.5, len(states) * (panel_height(points, 4.6) + 0.3) + 0.9) as figure:
        axes = figure.subplots(len(states), 2, squeeze=False)
        for (size_ax, pressure_ax), (name, (diameter, _)) in zip(axes, states.items(), strict=True):
            real, values = diameter > 0, pressures[name]
            add_lines(size_ax, lines[~works.is_pipe], colors=FAINT, linewidths=1)
            add_lines(
                size_ax,
                lines[real],
                colors=by_size.to_rgba(diameter[real]),
                linewidths=np.maximum(scale * np.minimum(diameter[real] / widest, 1), 0.6),
            )
            for e in np.flatnonzero(real) if real.sum() <= _LABELLED_PIPES else ():
                size_ax.annotate(
                    f"{diameter[e]:.4g}",
                    lines[e, 1],
                    xytext=(4, -10 if request.reinforce and not today[e] else 4),
                    textcoords="offset points",
                    fontsize=7,
                    color=LOOP if request.reinforce and not today[e] else "black",
                )
            _frame(size_ax, works, points, lines, f"{name}: diameters")
            add_lines(pressure_ax, lines[real | ~works.is_pipe], colors=KEPT, linewidths=0.6, zorder=1)
            at = points[works.is_junction][consumer]
            pressure_ax.scatter(
                *at.T, c=by_pressure.to_rgba(values[consumer]), s=np.clip(4000 / len(at), 5, 70), linewidths=0, zorder=2
            )
            pressure_ax.scatter(
                *at[np.argmin(values[consumer])], s=170, facecolors="none", edgecolors="black", zorder=5
            )
            places = _frame(
                pressure_ax,
                works,
                points,
                lines,
                f"{name}: least pressure {values[consumer].min():.1f} {units['pressure']}, at the ring",
            )
        bar = figure.colorbar(by_size, ax=axes[:, 0], label=f"diameter, {units['diameter']}", shrink=0.7)
        ticks = np.unique(np.minimum(shown, widest))
        ticks = ticks[:: len(ticks) // 12 + 1]
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:.4g}" for tick in ticks])
        bar.minorticks_off()
        figure.colorbar(
            by_pressure,
            ax=axes[:, 1],
            label=f"least pressure at junctions with demand, {units['pressure']}",
            shrink=0.7,
        )
        figure.suptitle(f"{printable(works.name)[:60]} ({sizing.status})\nCost {cost_line(sizing)}")
        key = [
            Line2D([], [], color=INK if name == "pump" else SOURCE, marker=_MARKS[name], linestyle="", label=name)
            for name, at in places.items()
            if len(at)
        ]
        figure.legend(handles=key, loc="outside lower center", ncols=3)
