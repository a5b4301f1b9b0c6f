"""Pictures of several designs, and of values on the edges of one."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats, Instance
from supplynet.plots.canvas import canvas
from supplynet.plots.design import add_key, add_lines, caption, draw_network, number_edges, panel_height, segments
from supplynet.plots.layout import positions
from supplynet.records.design import Design
from supplynet.writers.reports import printable


def plot_side_by_side(instance: Instance, results: Mapping[str, Design], path: PathLike) -> None:
    if not results:
        raise InputError(f"{path}: no formulation gave a design to draw. Try auto.")
    points = positions(instance)
    rows = math.ceil(len(results) / 4)
    columns, largest = (math.ceil(len(results) / rows), max(result.capacity.max() for result in results.values()))
    with canvas(
        path, instance.inputs, max(3.6 * columns, 6.4), rows * (panel_height(points, 3.6) + 0.5) + 0.6
    ) as figure:
        for i, (name, result) in enumerate(results.items(), 1):
            ax = figure.add_subplot(rows, columns, i)
            draw_network(ax, instance, result.capacity, points, largest)
            ax.set_title(f"{name}\n{caption(result.dissipation, result.cost, result.loops)}", fontsize=9)
        figure.suptitle(f"{printable(instance.name)[:60]}: γ = {instance.gamma:g}")
        add_key(figure, instance)


def draw_edge_values(
    ax: Axes, result: Design, points: Floats, values: dict[int, float], label: str, colours: str
) -> None:
    """The design in grey, and the edges that have a value in its colour."""
    instance = result.instance
    draw_network(ax, instance, result.capacity, points, grey=True)
    if values:
        width = float(np.clip(28 / np.sqrt(len(points)), 0.3, 3.0))
        lines = add_lines(
            ax,
            segments(instance, points)[list(values)],
            array=list(values.values()),
            cmap=colours,
            linewidths=width,
            zorder=2.5,
        )
        ax.figure.colorbar(lines, ax=ax, label=label, shrink=0.75)


def draw_drops(ax: Axes, result: Design, rows: list[dict], points: Floats) -> None:
    drops = {row["edge"]: row["pressure_drop"] for row in rows}
    draw_edge_values(ax, result, points, drops, "mean squared pressure drop", "YlOrRd")


def plot_drops(result: Design, rows: list[dict], path: PathLike) -> None:
    instance = result.instance
    points = positions(instance)
    with canvas(path, result.instance.inputs, 7.2, panel_height(points, 6.0) + 0.5) as figure:
        ax = figure.add_subplot()
        draw_drops(ax, result, rows, points)
        number_edges(ax, instance, points, [row["edge"] for row in rows[:5]])
        ax.set_title(f"{printable(instance.name)[:60]}: pressure drop across the edges not built")
