"""A design as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import loop_closers
from supplynet.plots.canvas import FAINT, INK, LOOP, SOURCE, canvas
from supplynet.plots.layout import positions
from supplynet.records.design import Design
from supplynet.writers.remarks import caveat, saving
from supplynet.writers.reports import counted, printable

_LABELLED_NODES = 20
_GIANT = 16  # times the next capacity: a pipe twice as wide
_HALO = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
_VECTOR_EDGES = 30_000  # past this, SVG and PDF hold the lines as an image


def segments(instance: Instance, points: Floats) -> Floats:
    """Three points for each edge. The middle ones of parallel edges are set apart, so that all show."""
    low, high = np.minimum(instance.tail, instance.head), np.maximum(instance.tail, instance.head)
    _, pair, copies = np.unique(low * len(points) + high, return_inverse=True, return_counts=True)
    order, place = np.argsort(pair, kind="stable"), np.empty(len(pair))
    place[order] = np.arange(len(pair)) - (np.cumsum(copies) - copies)[pair[order]]
    a, b = points[low], points[high]
    bend = 0.3 * (place - (copies[pair] - 1) / 2) / copies[pair]
    return np.stack([a, (a + b) / 2 + bend[:, None] * (b - a)[:, ::-1] * (1, -1), b], axis=1)


def line_widths(instance: Instance, capacity: Floats, largest: float) -> Floats:
    """In points, growing with the square root of capacity."""
    widest = float(np.clip(110 / np.sqrt(len(instance.ids)), 2.5, 7.5))
    return np.maximum(
        widest * np.sqrt(np.minimum(capacity / largest, 1)), widest / 14 if len(instance.ids) < 5000 else 0.05
    )


def full_width(result: Design) -> float:
    """The capacity that is drawn widest. Today's few dummy giants, if any, are drawn no wider."""
    built = result.instance.built
    sizes = np.zeros(1) if built is None else np.sort(built[built > 0])[::-1]
    few = sizes[: min(max(5, len(sizes) // 50), len(sizes) // 2) + 1]
    giants = np.flatnonzero(few[:-1] > _GIANT * few[1:])
    today = sizes[giants[-1] + 1 if len(giants) else 0]
    return float(max(today, result.capacity.max()))


def add_lines(ax: Axes, lines: Any, **style: Any) -> LineCollection:
    collection = LineCollection(
        lines, capstyle="round", joinstyle="round", rasterized=len(lines) > _VECTOR_EDGES, **style
    )
    ax.add_collection(collection)
    return collection


def draw_network(
    ax: Axes, instance: Instance, capacity: Floats, points: Floats, largest: float | None = None, grey: bool = False
) -> None:
    """Width by capacity, loop-closing edges in a colour of their own, candidates faint, sources marked."""
    lines, built, closing = segments(instance, points), capacity > 0, loop_closers(instance, capacity)
    widths, nodes = line_widths(instance, capacity, largest or capacity.max()), len(points)
    if len(lines) <= _VECTOR_EDGES:  # more would only be a grey wash
        add_lines(ax, lines[~built], colors=FAINT, linewidths=min(0.6, 12 / np.sqrt(nodes)), zorder=1)
    for edges, colour in ((built & ~closing, INK), (closing, LOOP)):
        add_lines(ax, lines[edges], colors="#8c8c8c" if grey else colour, linewidths=widths[edges], zorder=2)
    x, y = points.T
    if nodes <= 400:
        ax.scatter(
            x[~instance.source],
            y[~instance.source],
            s=min(60, 900 / nodes),
            c="white",
            edgecolors=INK,
            linewidths=0.6,
            zorder=3,
        )
    ax.scatter(
        x[instance.source],
        y[instance.source],
        s=90 if nodes <= 400 else 45,
        marker="s",
        c=SOURCE,
        edgecolors="white",
        zorder=4,
    )
    if nodes <= _LABELLED_NODES:
        for name, point in zip(instance.ids, points, strict=True):
            ax.annotate(
                printable(name)[:24],
                point,
                xytext=(6, 6),
                textcoords="offset points",
                parse_math=False,
                zorder=5,
                bbox=_HALO,
            )
    ax.update_datalim(points)
    ax.margins(0.06)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def add_key(figure: Figure) -> None:
    entries = [
        Line2D([], [], color=SOURCE, marker="s", linestyle="", label="source"),
        Line2D([], [], color=INK, linewidth=3, label="built (width ∝ √capacity)"),
        Line2D([], [], color=LOOP, linewidth=2, label="closes a loop"),
        Line2D([], [], color=FAINT, linewidth=1, label="not built"),
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=4)


def panel_height(points: Floats, width: float) -> float:
    across, up = np.ptp(points, axis=0)
    return width * float(np.clip(up / across if across else 1.0, 0.45, 1.25))


def caption(dissipation: float | None, cost: float, loops: int) -> str:
    loss = "cuts a demand off" if dissipation is None else f"D = {dissipation:.6g}"
    return f"{loss}, cost {cost:.4g}, {counted(loops, 'loop')}"


def headline(result: Design) -> str:
    instance = result.instance
    text = f"{printable(instance.name)[:60]}: γ = {instance.gamma:g}" + (
        f", damage {instance.damage:g}" if instance.damage else ""
    )
    if saved := saving(result):
        text += "".join(f"\n{line}" for line in (f"Saves {saved}", caveat(instance)) if line)
    return text


def views(result: Design) -> dict[str, tuple[Floats, str]]:
    """The capacities and caption of the network as built, if there is one, and of the design."""
    shown, built, before = {}, result.instance.built, result.as_built
    if built is not None and before is not None:
        shown["As built"] = (built, caption(before["dissipation"], before["cost"], before["loops"]))
    return shown | {
        "Designed": (result.capacity, f"{caption(result.dissipation, result.cost, result.loops)} ({result.status})")
    }


def write_picture(result: Design, path: PathLike) -> None:
    instance = result.instance
    points, shown = positions(instance), views(result)
    largest, width = (full_width(result), 6.4 if len(shown) == 1 else 5.2)
    with canvas(path, width * len(shown), panel_height(points, width) + 0.9) as figure:
        for panel, (name, (capacity, text)) in zip(
            figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True
        ):
            draw_network(panel, instance, capacity, points, largest)
            panel.set_title(text if len(shown) == 1 else f"{name}: {text}", fontsize=9)
        figure.suptitle(headline(result))
        add_key(figure)
