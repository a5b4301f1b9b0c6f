"""Pictures of several designs, and of values on the edges of one."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from supplynet.design.plots.picture import add_key, caption
from supplynet.design.record import Design
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.output.canvas import canvas, require_target, title_name
from supplynet.output.layout import positions
from supplynet.output.network import add_lines, draw_network, number_edges, panel_height, segments

_MOST_COLUMNS = 4
_PANEL_WIDTH = 3.6  # inches
_NUMBERED_EDGES = 5


def plot_side_by_side(instance: Instance, results: Mapping[str, Design], path: PathLike) -> None:
    if not results:
        raise InputError(f"{path}: no formulation gave a design to draw. Try auto.")
    points = positions(instance)
    rows = math.ceil(len(results) / _MOST_COLUMNS)
    columns = math.ceil(len(results) / rows)
    largest = max(result.capacity.max() for result in results.values())
    height = rows * (panel_height(points, _PANEL_WIDTH) + 0.5) + 0.6
    with canvas(path, instance.inputs, max(_PANEL_WIDTH * columns, 6.4), height) as figure:
        for i, (name, result) in enumerate(results.items(), 1):
            ax = figure.add_subplot(rows, columns, i)
            draw_network(ax, instance, result.capacity, points, largest)
            ax.set_title(f"{name}\n{caption(result.dissipation, result.cost, result.loops)}", fontsize=9)
        figure.suptitle(f"{title_name(instance.name)}: γ = {instance.gamma:g}")
        add_key(figure, instance)


def draw_edge_values(
    ax: Axes, result: Design, points: Floats, values: dict[int, float], label: str, colours: str
) -> None:
    """The design in grey, and the edges that have a value in its colour."""
    instance = result.instance
    draw_network(ax, instance, result.capacity, points, grey=True)
    if not values:
        return
    lines = segments(instance, points)[list(values)]
    width = float(np.clip(28 / np.sqrt(len(points)), 0.3, 3.0))
    drawn = add_lines(ax, lines, array=list(values.values()), cmap=colours, linewidths=width, zorder=2.5)
    ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.75)


def draw_drops(ax: Axes, result: Design, rows: list[dict], points: Floats) -> None:
    drops = {row["edge"]: row["pressure_drop"] for row in rows}
    draw_edge_values(ax, result, points, drops, "mean squared pressure drop", "YlOrRd")


def plot_drops(result: Design, rows: list[dict], path: PathLike | None, ax: Axes | None) -> None:
    require_target(path, ax)
    instance = result.instance
    points = positions(instance)

    def draw(panel: Axes) -> None:
        draw_drops(panel, result, rows, points)
        number_edges(panel, instance, points, [row["edge"] for row in rows[:_NUMBERED_EDGES]])

    if ax is not None:
        draw(ax)
    elif path is not None:
        with canvas(path, instance.inputs, 7.2, panel_height(points, 6.0) + 0.5) as figure:
            panel = figure.add_subplot()
            draw(panel)
            panel.set_title(f"{title_name(instance.name)}: pressure drop across the edges not built")
