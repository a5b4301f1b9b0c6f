"""A sizing as a picture: diameters, pressures and fires, before and after, in the user's units."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.epanet.codes import LinkKind, NodeKind
from supplynet.instances.files import PathLike
from supplynet.output.canvas import FAINT, INK, KEPT, LOOP, SOURCE, canvas, require_target, title_name
from supplynet.output.layout import positions
from supplynet.output.network import add_lines, frame, panel_height, segments
from supplynet.sizing.front_plots import plot_front
from supplynet.sizing.record import SizingRecord
from supplynet.sizing.summary import NO_SUPPLY_BELOW, cost_line

_MARKS = {"reservoir": ("s", SOURCE), "tank": ("D", SOURCE), "pump": ("^", INK)}
_LABELLED_PIPES = 40
_MOST_TICKS = 12
_COLOUR_MARGIN = 1.01  # around the diameters, so that a single size still has a range


class _State(NamedTuple):
    """Today's network, or the sized one."""

    name: str
    diameter: Floats  # of each link; 0 where there is no pipe
    pressure: Floats  # the least at each consumer
    fire_pressure: Floats  # at each hydrant, during its own fire
    fires_failed: int
    is_new: Flags  # for each link: whether it replaces a pipe


def _states(sizing: SizingRecord, today: Floats, is_shown: Flags) -> list[_State]:
    problem = sizing.works
    has_fire = problem.fire_flow[problem.is_junction] > 0

    def column(key: str, chosen: Flags) -> Floats:
        return np.array([junction.get(key) for junction in sizing.junctions], dtype=float)[chosen]

    sized = today.copy()
    sized[problem.links] = [pipe["diameter"] for pipe in sizing.pipes]
    is_new = np.zeros(len(today), dtype=bool)
    is_new[problem.links] = [pipe.get("replaced", False) for pipe in sizing.pipes]
    pressures = (column("least_pressure", is_shown), column("fire_pressure", has_fire))
    after = _State("Sized", sized, *pressures, sizing.after.get("fires_failed", 0), is_new)
    if not sizing.before:
        return [after]
    pressures = (column("today", is_shown), column("fire_pressure_today", has_fire))
    return [_State("Today", today, *pressures, sizing.before.get("fires_failed", 0), np.zeros_like(is_new)), after]


def _pressure_scale(pressures: list[Floats]) -> ScalarMappable:
    """It ends at 0, since a junction that gets no water may show any pressure below that."""
    values = np.maximum(np.nan_to_num(np.concatenate(pressures)), 0)
    return ScalarMappable(Normalize(values.min(), values.max()), "plasma")


class _Picture:
    """What the panels share: the places of things, and the scales of colour."""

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
        self.hydrants = self.points[problem.hydrants]
        self.today = problem.diameter / problem.units.diameter * problem.is_pipe
        self.states = _states(sizing, self.today, is_shown)

        self.diameters = np.concatenate([state.diameter[state.diameter > 0] for state in self.states])
        largest_real = max(self.states[-1].diameter.max(), problem.sizes[-1] / problem.units.diameter)
        self.widest = min(self.diameters.max(), largest_real)  # today's dummy giants are drawn no wider
        size_range = LogNorm(self.diameters.min() / _COLOUR_MARGIN, self.widest * _COLOUR_MARGIN)
        self.by_size = ScalarMappable(size_range, "viridis")
        self.by_pressure = _pressure_scale([state.pressure for state in self.states])
        if len(self.hydrants):
            self.by_fire_pressure = _pressure_scale([state.fire_pressure for state in self.states])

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
        if state.is_new.any():
            add_lines(ax, self.lines[state.is_new], colors=LOOP, linewidths=widths[state.is_new[is_built]] + 4)
        add_lines(ax, self.lines[is_built], colors=self.by_size.to_rgba(diameter), linewidths=widths)
        if len(diameter) <= _LABELLED_PIPES:
            self._label_pipes(ax, state.diameter)
        self._finish_panel(ax, f"{state.name}: diameters" + ", with new pipes outlined" * bool(state.is_new.any()))

    def _draw_junctions(self, ax: Axes, state: _State, points: Floats, pressure: Floats, scale: ScalarMappable) -> str:
        """Ring the lowest, and return its pressure as text."""
        add_lines(ax, self.lines[(state.diameter > 0) | ~self.problem.is_pipe], colors=KEPT, linewidths=0.6, zorder=1)
        size = np.clip(4000 / len(points), 5, 70)
        x, y = points.T
        ax.scatter(x, y, c=scale.to_rgba(np.nan_to_num(pressure)), s=size, linewidths=0, zorder=2)
        lowest = np.argmin(pressure)
        ax.scatter(x[lowest], y[lowest], s=170, facecolors="none", edgecolors="black", zorder=5)
        has_supply = pressure[lowest] * self.problem.pressure_head >= NO_SUPPLY_BELOW
        return f"{pressure[lowest]:.1f} {self.units['pressure']}" if has_supply else "no supply"

    def draw_pressures(self, ax: Axes, state: _State) -> None:
        least = self._draw_junctions(ax, state, self.consumers, state.pressure, self.by_pressure)
        self._finish_panel(ax, f"{state.name}: least pressure {least}, at the ring")

    def draw_fires(self, ax: Axes, state: _State) -> None:
        """A fire also fails if it takes another consumer too low, so more may fail than are crossed."""
        least = self._draw_junctions(ax, state, self.hydrants, state.fire_pressure, self.by_fire_pressure)
        x, y = self.hydrants[~(state.fire_pressure * self.problem.pressure_head >= self.problem.fire_pressure)].T
        ax.scatter(x, y, marker="x", c="white", s=np.clip(3000 / len(self.hydrants), 5, 45), linewidths=1, zorder=3)
        failed = (
            f"{state.fires_failed:,} of {len(self.hydrants):,} fires fail" if state.fires_failed else "no fire fails"
        )
        self._finish_panel(ax, f"{state.name}: {failed}; {least} at the ring")

    def add_keys(self, figure: Figure, axes: Any) -> None:
        size_axes, pressure_axes, *fire_axes = axes.T
        bar = figure.colorbar(self.by_size, ax=size_axes, label=f"diameter, {self.units['diameter']}", shrink=0.7)
        ticks = np.unique(np.minimum(self.diameters, self.widest))
        ticks = ticks[:: len(ticks) // _MOST_TICKS + 1]
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:.4g}" for tick in ticks])
        bar.minorticks_off()
        label = f"least pressure at junctions with demand, {self.units['pressure']}"
        figure.colorbar(self.by_pressure, ax=pressure_axes, label=label, shrink=0.7)
        for column in fire_axes:
            label = f"pressure at each junction during its own fire, {self.units['pressure']}; × is too low"
            figure.colorbar(self.by_fire_pressure, ax=column, label=label, shrink=0.7)
        entries = [
            Line2D([], [], color=colour, marker=marker, linestyle="", label=name)
            for name, (marker, colour) in _MARKS.items()
            if len(self.marks[name])
        ]
        figure.legend(handles=entries, loc="outside lower center", ncols=3)


def plot_sizing(sizing: SizingRecord, path: PathLike | None, ax: Axes | None) -> None:
    require_target(path, ax)
    if sizing.front:
        plot_front(sizing, path, ax)
        return
    picture = _Picture(sizing)
    if ax is not None:
        picture.draw_diameters(ax, picture.states[-1])
    elif path is not None:
        _write_picture(sizing, picture, path)


def _write_picture(sizing: SizingRecord, picture: _Picture, path: PathLike) -> None:
    rows = len(picture.states)
    panels = [picture.draw_diameters, picture.draw_pressures, *[picture.draw_fires] * bool(len(picture.hydrants))]
    height = rows * (panel_height(picture.points, 4.6) + 0.3) + 0.9
    with canvas(path, sizing.works.inputs, 5.75 * len(panels), height) as figure:
        axes = figure.subplots(rows, len(panels), squeeze=False)
        for row, state in zip(axes, picture.states, strict=True):
            for ax, draw in zip(row, panels, strict=True):
                draw(ax, state)
        picture.add_keys(figure, axes)
        figure.suptitle(f"{title_name(sizing.works.name)} ({sizing.status})\nCost {cost_line(sizing)}")
