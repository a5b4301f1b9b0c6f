"""A reconfiguration as a picture: the voltages and the open switches, today and after switching."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from supplynet.instances.arrays import Floats
from supplynet.instances.files import PathLike
from supplynet.instances.power.grid import SwitchId
from supplynet.output.canvas import GREY, INK, KEPT, LOOP, SOURCE, canvas, require_target, title_name
from supplynet.output.layout import Sketch, positions
from supplynet.output.network import add_lines, frame, number_points, panel_height, segments
from supplynet.output.power import change_in_words, power_in_words
from supplynet.output.text import printable
from supplynet.switching.record import SwitchingRecord, ids_to_close, ids_to_open

_PANEL_WIDTH = 5.6  # inches
_NUMBERED_STEPS = 20
_NAMED_BUSES = 40
_ALONG = {"tail": 0.3, "whole": 0.5, "head": 0.7}  # where on its branch a switch is drawn
_MARKS: dict[str, dict[str, Any]] = {
    "substation": {"marker": "s", "color": SOURCE},
    "to close": {"marker": "o", "color": SOURCE, "markerfacecolor": "white", "markeredgewidth": 2},
    "to open": {"marker": "X", "color": LOOP, "markeredgecolor": "white", "markeredgewidth": 0.5},
    "stays open": {"marker": "o", "color": GREY, "markerfacecolor": "white", "markeredgewidth": 1.2},
}


class _Picture:
    """What the two panels share."""

    def __init__(self, result: SwitchingRecord) -> None:
        self.result = result
        index = self._row = {bus["id"]: i for i, bus in enumerate(result.buses)}
        tail, head = np.array([[index[branch[end]] for branch in result.branches] for end in ("from", "to")])
        sketch = Sketch(tuple(index), tail, head, np.column_stack([self._of_buses("x"), self._of_buses("y")]))
        self.points = positions(sketch)
        self.lines = segments(sketch, self.points)
        self.substations = self.points[[index[substation["bus"]] for substation in result.substations]]
        self.switches = {switch["id"]: switch for switch in result.switches}
        self.mark_size = float(np.clip(60 / np.sqrt(len(self.switches) + 1), 3.5, 10))
        voltages = np.concatenate([self._of_buses("voltage"), self._of_buses("voltage_today")])
        self.by_voltage = ScalarMappable(Normalize(np.nanmin(voltages), np.nanmax(voltages)), "plasma_r")

    def _of_buses(self, key: str) -> Floats:
        return np.array([bus[key] for bus in self.result.buses], dtype=float)

    def _places(self, ids: list[SwitchId]) -> Floats:
        places = np.zeros((len(ids), 2))
        for place, switch in zip(places, map(self.switches.__getitem__, ids), strict=True):
            branch = self.result.branches[switch["branch"]]
            line = self.lines[switch["branch"]]
            starts_at_tail = self._row[branch["from"]] <= self._row[branch["to"]]
            along = _ALONG.get(switch["place"], 0.5)
            place[:] = [np.interp(along if starts_at_tail else 1 - along, (0, 0.5, 1), part) for part in line.T]
        return places

    def _mark(self, ax: Axes, name: str, places: Floats, size: float) -> None:
        ax.plot(*places.T, linestyle="", markersize=size, zorder=5, **_MARKS[name])

    def draw(self, ax: Axes, is_today: bool) -> None:
        result = self.result
        suffix = "_today" if is_today else ""
        is_closed = np.array([branch[f"closed{suffix}"] for branch in result.branches], dtype=bool)
        width = float(np.clip(14 / np.sqrt(len(self.points)), 0.3, 1.6))
        add_lines(ax, self.lines[is_closed], colors=INK, linewidths=width, zorder=1)
        add_lines(ax, self.lines[~is_closed], colors=KEPT, linewidths=width, linestyles=(0, (1, 2.5)), zorder=1)
        colours = self.by_voltage.to_rgba(self._of_buses(f"voltage{suffix}"))
        x, y = self.points.T
        ax.scatter(x, y, c=colours, s=np.clip(2500 / len(self.points), 1.5, 45), linewidths=0, zorder=2)
        if len(self.points) <= _NAMED_BUSES:
            for name, point in zip(self._row, self.points, strict=True):
                ax.annotate(printable(name), point, (5, 5), textcoords="offset points", fontsize=7, color=GREY)
        self._mark(ax, "substation", self.substations, 9)
        changing = {*ids_to_open(result), *ids_to_close(result)}
        staying = [known_as for known_as in self.switches if known_as not in changing]
        self._mark(ax, "stays open", self._places(staying), 0.8 * self.mark_size)
        if is_today:
            self._mark(ax, "to close", self._places(ids_to_close(result)), 0.8 * self.mark_size)
        else:
            self._mark(ax, "to open", self._places(ids_to_open(result)), self.mark_size)
        if len(result.steps) <= _NUMBERED_STEPS:
            key = "close" if is_today else "open"
            numbered = [(number, switch) for number, step in enumerate(result.steps, 1) for switch in step[key]]
            number_points(ax, self._places([switch for _, switch in numbered]), [number for number, _ in numbered])
        frame(ax, self.points)
        figures = result.before if is_today else result.after
        loss = power_in_words(result.loss_kw_today if is_today else result.loss_kw, result.loss_kw_today)
        ax.set_title(
            f"{'Today' if is_today else 'Switched'}: {loss} lost, least voltage {figures['min_voltage']:.3f} pu"
        )


def plot_switching(result: SwitchingRecord, path: PathLike | None, ax: Axes | None) -> None:
    require_target(path, ax)
    picture = _Picture(result)
    if ax is not None:
        picture.draw(ax, is_today=False)
    elif path is not None:
        _write_picture(result, picture, path)


def _write_picture(result: SwitchingRecord, picture: _Picture, path: PathLike) -> None:
    height = panel_height(picture.points, _PANEL_WIDTH) + 1.2
    with canvas(path, result.inputs, 2 * _PANEL_WIDTH + 1, height) as figure:
        axes = figure.subplots(1, 2)
        picture.draw(axes[0], is_today=True)
        picture.draw(axes[1], is_today=False)
        figure.colorbar(picture.by_voltage, ax=axes, label="voltage, pu", shrink=0.7)
        entries = [Line2D([], [], linestyle="", markersize=8, label=name, **style) for name, style in _MARKS.items()]
        entries.append(Line2D([], [], color=KEPT, linestyle=(0, (1, 2.5)), label="open branch"))
        figure.legend(handles=entries, loc="outside lower center", ncols=len(entries))
        change = change_in_words(result.loss_kw_today, result.loss_kw)
        numbers = "; the bold numbers are the steps" * (0 < len(result.steps) <= _NUMBERED_STEPS)
        figure.suptitle(f"{title_name(result.source.name)}: losses after switching, {change}{numbers}")
