"""A sizing as a picture: diameters and pressures, before and after, in the user's units."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats
from supplynet.instances.water.engine import LinkKind, NodeKind
from supplynet.plots.canvas import FAINT, INK, KEPT, LOOP, SOURCE, canvas, title_name
from supplynet.plots.layout import positions
from supplynet.plots.network import add_lines, frame, panel_height, segments
from supplynet.records.sizing import SizingRecord
from supplynet.writers.sizing import cost_line

_MARKS = {"reservoir": ("s", SOURCE), "tank": ("D", SOURCE), "pump": ("^", INK)}
_LABELLED_PIPES = 40
_MOST_TICKS = 12
_COLOUR_MARGIN = 1.01  # around the diameters, so that a single size still has a range


class _State(NamedTuple):
    """Today's network, or the sized one."""

    name: str
    diameter: Floats  # of each link; 0 where there is no pipe
    pressure: Floats  # the least at each consumer


class _Picture:
    """What the panels share: the places of things, and the two scales of colour."""

    def __init__(self, sizing: SizingRecord) -> None:
        problem = self.problem = sizing.works
        self.units = sizing.units
        self.points = positions(problem)
        self.lines = segments(problem, self.points)
        is_shown = problem.consumer[problem.is_junction] | ~problem.consumer.any()
        self.consumers = self.points[problem.is_junction][is_shown]
        self.marks = {
            "reservoir": self.points[problem.node_kind == NodeKind.RESERVOIR],
            "tank": self.points[problem.node_kind == NodeKind.TANK],
            "pump": self.lines[problem.link_kind == LinkKind.PUMP, 1],
        }

        def pressures(key: str) -> Floats:
            return np.array([junction[key] for junction in sizing.junctions])[is_shown]

        self.today = problem.diameter / problem.units.diameter * problem.is_pipe
        sized = self.today.copy()
        sized[problem.links] = [pipe["diameter"] for pipe in sizing.pipes]
        self.states = [_State("Today", self.today, pressures("today"))] if sizing.before else []
        self.states.append(_State("Sized", sized, pressures("least_pressure")))

        self.diameters = np.concatenate([state.diameter[state.diameter > 0] for state in self.states])
        largest_real = max(sized.max(), problem.sizes[-1] / problem.units.diameter)
        self.widest = min(self.diameters.max(), largest_real)  # today's dummy giants are drawn no wider
        size_range = LogNorm(self.diameters.min() / _COLOUR_MARGIN, self.widest * _COLOUR_MARGIN)
        self.by_size = ScalarMappable(size_range, "viridis")
        all_pressures = np.concatenate([state.pressure for state in self.states])
        self.by_pressure = ScalarMappable(Normalize(all_pressures.min(), all_pressures.max()), "plasma")

    def _finish_panel(self, ax: Axes, title: str) -> None:
        for name, at in self.marks.items():
            marker, colour = _MARKS[name]
            ax.scatter(at[:, 0], at[:, 1], s=40, marker=marker, c=colour, edgecolors="white", linewidths=0.6, zorder=4)
        frame(ax, self.points)
        ax.set_title(title)

    def _label_pipes(self, ax: Axes, diameter: Floats) -> None:
        """A new pipe's label stands under that of the pipe beside it."""
        for e in np.flatnonzero(diameter > 0):
            is_new = self.problem.request.reinforce and not self.today[e]
            style: dict[str, Any] = {"xytext": (4, -10), "color": LOOP} if is_new else {"xytext": (4, 4)}
            ax.annotate(f"{diameter[e]:.4g}", self.lines[e, 1], textcoords="offset points", fontsize=7, **style)

    def draw_diameters(self, ax: Axes, state: _State) -> None:
        is_built = state.diameter > 0
        diameter = state.diameter[is_built]
        full_width = float(np.clip(75 / np.sqrt(len(self.points)), 2.5, 7))
        widths = np.maximum(full_width * np.minimum(diameter / self.widest, 1), 0.6)
        add_lines(ax, self.lines[~self.problem.is_pipe], colors=FAINT, linewidths=1)
        add_lines(ax, self.lines[is_built], colors=self.by_size.to_rgba(diameter), linewidths=widths)
        if len(diameter) <= _LABELLED_PIPES:
            self._label_pipes(ax, state.diameter)
        self._finish_panel(ax, f"{state.name}: diameters")

    def draw_pressures(self, ax: Axes, state: _State) -> None:
        add_lines(ax, self.lines[(state.diameter > 0) | ~self.problem.is_pipe], colors=KEPT, linewidths=0.6, zorder=1)
        size = np.clip(4000 / len(self.consumers), 5, 70)
        x, y = self.consumers.T
        ax.scatter(x, y, c=self.by_pressure.to_rgba(state.pressure), s=size, linewidths=0, zorder=2)
        lowest = np.argmin(state.pressure)
        ax.scatter(x[lowest], y[lowest], s=170, facecolors="none", edgecolors="black", zorder=5)
        least = f"{state.pressure.min():.1f} {self.units['pressure']}"
        self._finish_panel(ax, f"{state.name}: least pressure {least}, at the ring")

    def add_keys(self, figure: Figure, size_axes: Any, pressure_axes: Any) -> None:
        bar = figure.colorbar(self.by_size, ax=size_axes, label=f"diameter, {self.units['diameter']}", shrink=0.7)
        ticks = np.unique(np.minimum(self.diameters, self.widest))
        ticks = ticks[:: len(ticks) // _MOST_TICKS + 1]
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:.4g}" for tick in ticks])
        bar.minorticks_off()
        label = f"least pressure at junctions with demand, {self.units['pressure']}"
        figure.colorbar(self.by_pressure, ax=pressure_axes, label=label, shrink=0.7)
        entries = [
            Line2D([], [], color=colour, marker=marker, linestyle="", label=name)
            for name, (marker, colour) in _MARKS.items()
            if len(self.marks[name])
        ]
        figure.legend(handles=entries, loc="outside lower center", ncols=3)


def plot_sizing(sizing: SizingRecord, path: PathLike) -> None:
    picture = _Picture(sizing)
    rows = len(picture.states)
    with canvas(path, sizing.works.inputs, 11.5, rows * (panel_height(picture.points, 4.6) + 0.3) + 0.9) as figure:
        axes = figure.subplots(rows, 2, squeeze=False)
        for (size_ax, pressure_ax), state in zip(axes, picture.states, strict=True):
            picture.draw_diameters(size_ax, state)
            picture.draw_pressures(pressure_ax, state)
        picture.add_keys(figure, axes[:, 0], axes[:, 1])
        figure.suptitle(f"{title_name(sizing.works.name)} ({sizing.status})\nCost {cost_line(sizing)}")
