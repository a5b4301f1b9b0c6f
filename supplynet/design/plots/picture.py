"""A design as a picture."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from supplynet.design.record import Design
from supplynet.design.remarks import caveat, saving
from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats, Instance
from supplynet.output.canvas import FAINT, INK, KEPT, LOOP, SOURCE, canvas, title_name
from supplynet.output.layout import positions
from supplynet.output.network import (
    draw_network,
    draw_sizes,
    edge_lines,
    framed_points,
    number_edges,
    panel_height,
    size_groups,
)
from supplynet.output.text import counted, printable
from supplynet.routing.quantities import amount

DESIGNED = "Designed"
_GIANT = 16  # times the next capacity: a pipe twice as wide
_FEW_GIANTS = 5
_GIANTS_DIVISOR = 50  # or one edge in so many, if that is more
# The width of a panel, in inches.
_WIDTH = 6.4
_WIDTH_WITH_CAVEAT = 7.5
_WIDTH_OF_TWO = 5.2
_KEY_WIDTH = 1.8  # of the list of sizes beside it
_KEY_ROW = 0.19  # and the height of one of its rows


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


def headline(result: Design) -> str:
    instance = result.instance
    if instance.catalogue:
        return title_name(instance.name)
    lines = [f"{title_name(instance.name)}: γ = {instance.gamma:g}"]
    if instance.damage:
        lines[0] += f", damage {instance.damage:g}"
    if saved := saving(result):
        lines += filter(None, [f"Saves {saved}", caveat(instance)])
    return "\n".join(lines)


def views(result: Design) -> dict[str, View]:
    """The network as built, if there is one, and the design."""
    if result.instance.catalogue:
        units = result.instance.units
        length = amount(float(result.instance.length @ (result.capacity > 0)), units.length)
        price = printable(amount(result.cost, units.money))
        return {DESIGNED: View(result.capacity, f"cost {price}, length {length} ({result.status})")}
    shown = {}
    built = result.instance.built
    before = result.as_built
    if built is not None and before is not None:
        shown["As built"] = View(built, caption(before["dissipation"], before["cost"], before["loops"]))
    shown[DESIGNED] = View(
        result.capacity, f"{caption(result.dissipation, result.cost, result.loops)} ({result.status})"
    )
    return shown


def _write_sizes(result: Design, path: PathLike) -> None:
    instance = result.instance
    points = positions(instance)
    groups = size_groups(result)
    height = panel_height(framed_points(result, points, edge_lines(instance, points)), _WIDTH) + 0.6
    with canvas(path, instance.inputs, _WIDTH + _KEY_WIDTH, max(height, _KEY_ROW * (len(groups) + 6))) as figure:
        panel = figure.subplots()
        draw_sizes(panel, result, points)
        panel.set_title(f"{headline(result)}: {views(result)[DESIGNED].caption}")
        entries = [Line2D([], [], color=group.colour, linewidth=group.widths[0], label=group.name) for group in groups]
        entries.append(Line2D([], [], color=FAINT, linewidth=1, label="not built"))
        entries.append(Line2D([], [], color=SOURCE, marker="s", linestyle="", label="source"))
        figure.legend(entries, [str(entry.get_label()) for entry in entries], loc="outside right upper")


def write_picture(result: Design, path: PathLike) -> None:
    if result.instance.catalogue:
        _write_sizes(result, path)
        return
    instance = result.instance
    points = positions(instance)
    shown = views(result)
    if instance.reinforce:  # the plan shows today's network too
        shown = {DESIGNED: shown[DESIGNED]}
    is_single = len(shown) == 1
    width = (_WIDTH_WITH_CAVEAT if instance.medium else _WIDTH) if is_single else _WIDTH_OF_TWO
    with canvas(path, instance.inputs, width * len(shown), panel_height(points, width) + 0.9) as figure:
        panels = figure.subplots(1, len(shown), squeeze=False)[0]
        for panel, (name, view) in zip(panels, shown.items(), strict=True):
            draw_network(panel, instance, view.capacity, points, full_width(result))
            panel.set_title(view.caption if is_single else f"{name}: {view.caption}", fontsize=9)
        figure.suptitle(headline(result))
        number_edges(panels[-1], instance, points, [addition["edge"] for addition in result.additions])
        add_key(figure, instance)
