"""A design as a picture."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from supplynet.design.record import Design
from supplynet.design.remarks import caveat, saving
from supplynet.instances.arrays import Floats
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.output.canvas import FAINT, INK, KEPT, LOOP, SOURCE, canvas, title_name
from supplynet.output.layout import positions
from supplynet.output.network import (
    EdgeGroup,
    draw_network,
    edge_groups,
    edge_lines,
    number_edges,
    panel_height,
)
from supplynet.output.text import counted

DESIGNED = "Designed"
_GIANT = 16  # times the next capacity: a pipe twice as wide
_FEW_GIANTS = 5
_GIANTS_DIVISOR = 50  # or one edge in so many, if that is more
# The width of a panel, in inches.
PANEL_WIDTH = 6.4
_WIDTH_WITH_CAVEAT = 7.5
_WIDTH_OF_TWO = 5.2


class View(NamedTuple):
    capacity: Floats
    caption: str


def full_width(result: Design) -> float:
    """The capacity that is drawn widest. Today's few dummy giants, if any, are drawn no wider."""
    built = result.instance.built
    if built is None:
        return float(result.capacity.max())
    sizes = np.sort(built[built > 0])[::-1]
    most_giants = min(max(_FEW_GIANTS, len(sizes) // _GIANTS_DIVISOR), len(sizes) // 2)
    giants = np.flatnonzero(sizes[:most_giants] > _GIANT * sizes[1 : most_giants + 1])
    largest_real = sizes[giants[-1] + 1 if len(giants) else 0]
    return float(max(largest_real, result.capacity.max()))


def add_key(figure: Figure, instance: Instance) -> None:
    plain = "today" if instance.reinforce else "built"
    entries = [
        Line2D([], [], color=SOURCE, marker="s", linestyle="", label="source"),
        Line2D([], [], color=KEPT if instance.reinforce else INK, linewidth=3, label=f"{plain} (width ∝ √capacity)"),
        Line2D([], [], color=LOOP, linewidth=2, label="added" if instance.reinforce else "closes a loop"),
        Line2D([], [], color=FAINT, linewidth=1, label="not built"),
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=4)


def caption(dissipation: float | None, cost: float, loops: int) -> str:
    loss = "cuts a demand off" if dissipation is None else f"D = {dissipation:.6g}"
    return f"{loss}, cost {cost:.4g}, {counted(loops, 'loop')}"


class Drawing:
    """What a picture and a page show of a design."""

    def __init__(self, result: Design) -> None:
        self.result = result
        self.instance = result.instance
        self.points = positions(self.instance)
        self.lines = edge_lines(self.instance, self.points)
        self._built = self.instance.built

    def headline(self) -> str:
        instance = self.instance
        lines = [f"{title_name(instance.name)}: γ = {instance.gamma:g}"]
        if instance.damage:
            lines[0] += f", damage {instance.damage:g}"
        if saved := saving(self.result):
            lines += filter(None, [f"Saves {saved}", caveat(instance)])
        return "\n".join(lines)

    def views(self) -> dict[str, View]:
        """The network as built, if there is one, and the design."""
        result = self.result
        shown = {}
        built = self._built
        before = result.as_built
        if built is not None and before is not None:
            shown["As built"] = View(built, caption(before["dissipation"], before["cost"], before["loops"]))
        figures = caption(result.dissipation, result.cost, result.loops)
        return shown | {DESIGNED: View(result.capacity, f"{figures} ({result.status})")}

    def groups(self, capacity: Floats) -> list[EdgeGroup]:
        return edge_groups(self.instance, capacity, full_width(self.result))

    def lines_in_focus(self) -> np.ndarray | None:
        """Those on which the view closes in. None shows everything."""
        return None

    def edge_details(self, edge: int) -> list[str]:
        """For an edge's label, the first of which is its capacity."""
        built = self._built
        added = self.result.added
        details = [f"capacity {self.result.capacity[edge]:.4g}"]
        if built is not None:
            details[0] += f" (as built {built[edge]:.4g})"
        if added is not None and added[edge]:
            details.append(f"added {added[edge]:.4g}")
        return details

    def draw(self, ax: Axes) -> None:
        draw_network(ax, self.instance, self.result.capacity, self.points)

    def write_picture(self, path: PathLike) -> None:
        instance = self.instance
        points = self.points
        shown = self.views()
        if instance.reinforce:  # the plan shows today's network too
            shown = {DESIGNED: shown[DESIGNED]}
        is_single = len(shown) == 1
        width = (_WIDTH_WITH_CAVEAT if instance.medium else PANEL_WIDTH) if is_single else _WIDTH_OF_TWO
        with canvas(path, instance.inputs, width * len(shown), panel_height(points, width) + 0.9) as figure:
            panels = figure.subplots(1, len(shown), squeeze=False)[0]
            for panel, (name, view) in zip(panels, shown.items(), strict=True):
                draw_network(panel, instance, view.capacity, points, full_width(self.result))
                panel.set_title(view.caption if is_single else f"{name}: {view.caption}", fontsize=9)
            figure.suptitle(self.headline())
            number_edges(panels[-1], instance, points, [addition["edge"] for addition in self.result.additions])
            add_key(figure, instance)
