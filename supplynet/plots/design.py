"""A design as a picture."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from supplynet.instances.files import PathLike
from supplynet.instances.model import Flags, Floats, Instance
from supplynet.instances.topology import loop_closers
from supplynet.plots.canvas import FAINT, INK, KEPT, LOOP, SOURCE, canvas
from supplynet.plots.layout import Graph, in_metres, positions
from supplynet.records.design import Design
from supplynet.writers.remarks import caveat, saving
from supplynet.writers.reports import counted, printable

_LABELLED_NODES = 20
_GIANT = 16  # times the next capacity: a pipe twice as wide
_HALO = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
_VECTOR_EDGES = 30_000  # past this, SVG and PDF hold the lines as an image


def segments(instance: Graph, points: Floats) -> Floats:
    """Three points for each edge. The middle ones of parallel edges are set apart, so that all show."""
    low, high = np.minimum(instance.tail, instance.head), np.maximum(instance.tail, instance.head)
    _, pair, copies = np.unique(low * len(points) + high, return_inverse=True, return_counts=True)
    order, place = np.argsort(pair, kind="stable"), np.empty(len(pair))
    place[order] = np.arange(len(pair)) - (np.cumsum(copies) - copies)[pair[order]]
    a, b = points[low], points[high]
    bend = 0.3 * (place - (copies[pair] - 1) / 2) / copies[pair]
    return np.stack([a, (a + b) / 2 + bend[:, None] * (b - a)[:, ::-1] * (1, -1), b], axis=1)


def edge_lines(instance: Instance, points: Floats) -> np.ndarray:
    """The points along each edge: its route if it has one. For routes, this is an array of arrays."""
    if not instance.routes or np.isnan(instance.position).any():
        return segments(instance, points)
    lines = np.empty(len(instance.tail), dtype=object)
    for e in range(len(lines)):
        lines[e] = in_metres(instance, instance.line(e))
    return lines


def middles(lines: np.ndarray) -> Floats:
    return np.array([(line[len(line) // 2] + line[(len(line) - 1) // 2]) / 2 for line in lines]).reshape(-1, 2)


def scale_bar(points: Floats) -> tuple[Floats, str]:
    """The ends of a bar of a round length, under a map in metres, and its label."""
    across = float(np.ptp(points, axis=0).max()) or 1.0
    decade = 10 ** np.floor(np.log10(across / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= across / 3.99)
    start = points.min(axis=0) - (0, 0.06 * across)
    return np.array(
        [start, start + np.array([length, 0])]
    ), f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"


def line_widths(instance: Instance, capacity: Floats, largest: float) -> Floats:
    """In points, growing with the square root of capacity."""
    widest = float(np.clip(110 / np.sqrt(len(instance.ids)), 2.5, 7.5))
    thinnest = widest / 14 if len(instance.ids) < 5000 or instance.routes else 0.05
    return np.maximum(widest * np.sqrt(np.minimum(capacity / largest, 1)), thinnest)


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
        list(lines), capstyle="round", joinstyle="round", rasterized=len(lines) > _VECTOR_EDGES, **style
    )
    ax.add_collection(collection)
    return collection


class Layer(NamedTuple):
    """Edges that are drawn alike, each as wide as its value."""

    name: str
    edges: Flags
    values: Floats
    colour: str


def layers(instance: Instance, capacity: Floats) -> list[Layer]:
    """What a design adds, on top of today's network; or with nothing kept, its edges and those that close loops."""
    kept, closing = instance.kept, loop_closers(instance, capacity)
    if instance.reinforce:
        return [Layer("today", kept > 0, kept, KEPT), Layer("added", capacity > kept, capacity, LOOP)]
    return [Layer("built", (capacity > 0) & ~closing, capacity, INK), Layer("closes a loop", closing, capacity, LOOP)]


def layer_widths(instance: Instance, layer: Layer, largest: float) -> Floats:
    """An edge that is added to is drawn visibly wider than it was."""
    widths = line_widths(instance, layer.values, largest)
    rim = min(1.6, 80 / np.sqrt(len(instance.ids)))
    return np.maximum(widths, line_widths(instance, instance.kept, largest) + rim) if layer.name == "added" else widths


def draw_network(
    ax: Axes, instance: Instance, capacity: Floats, points: Floats, largest: float | None = None, grey: bool = False
) -> None:
    """Width by capacity, loops or additions in a colour of their own, candidates faint, sources marked."""
    lines, nodes = edge_lines(instance, points), len(points)
    if np.count_nonzero(capacity == 0) <= _VECTOR_EDGES:  # more would only be a grey wash
        width = min(0.6, 12 / np.sqrt(nodes)) * (2.5 if instance.routes else 1)
        add_lines(ax, lines[capacity == 0], colors=FAINT, linewidths=width, zorder=1)
    for layer in layers(instance, capacity):
        widths = layer_widths(instance, layer, largest or capacity.max())[layer.edges]
        add_lines(ax, lines[layer.edges], colors="#8c8c8c" if grey else layer.colour, linewidths=widths, zorder=2)
    x, y = points.T
    marked = ~instance.source & ((instance.mean_square_demand > 0) | (instance.map_scale is None))
    if marked.sum() < 400:
        ax.scatter(
            x[marked],
            y[marked],
            s=min(60, 900 / (marked.sum() + 1)),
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
    if instance.map_scale:
        bar, label = scale_bar(np.vstack(list(lines)))
        ax.plot(*bar.T, color="black", linewidth=1.5, marker="|")
        ax.annotate(label, bar[1], xytext=(6, 0), textcoords="offset points", va="center", fontsize=8)
    ax.update_datalim(points)
    ax.margins(0.06)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def add_key(figure: Figure, instance: Instance) -> None:
    plain, marked = ("today", "added") if instance.reinforce else ("built", "closes a loop")
    entries = [
        Line2D([], [], color=SOURCE, marker="s", linestyle="", label="source"),
        Line2D([], [], color=KEPT if instance.reinforce else INK, linewidth=3, label=f"{plain} (width ∝ √capacity)"),
        Line2D([], [], color=LOOP, linewidth=2, label=marked),
        Line2D([], [], color=FAINT, linewidth=1, label="not built"),
    ]
    figure.legend(handles=entries, loc="outside lower center", ncols=4)


def number_edges(ax: Axes, instance: Instance, points: Floats, edges: list[int]) -> None:
    """Label edges 1, 2, ... as a table ranks them."""
    for rank, middle in enumerate(middles(edge_lines(instance, points)[edges]) if edges else (), 1):
        turn = 2.4 * rank  # the golden angle, so that the labels of neighbours point apart
        place = {
            "xytext": (20 * np.cos(turn), 20 * np.sin(turn)),
            "textcoords": "offset points",
            "ha": "center",
            "va": "center",
        }
        pointer = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
        ax.annotate(str(rank), middle, **place, fontsize=8, weight="bold", zorder=6, bbox=_HALO, arrowprops=pointer)  # type: ignore[arg-type]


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
    if instance.reinforce:  # the plan shows today's network too
        shown = {"Designed": shown["Designed"]}
    largest, width = (
        full_width(result),
        7.5 if instance.medium and len(shown) == 1 else 6.4 if len(shown) == 1 else 5.2,
    )
    with canvas(path, result.instance.inputs, width * len(shown), panel_height(points, width) + 0.9) as figure:
        for panel, (name, (capacity, text)) in zip(
            figure.subplots(1, len(shown), squeeze=False)[0], shown.items(), strict=True
        ):
            draw_network(panel, instance, capacity, points, largest)
            panel.set_title(text if len(shown) == 1 else f"{name}: {text}", fontsize=9)
        figure.suptitle(headline(result))
        number_edges(panel, instance, points, [addition["edge"] for addition in result.additions])
        add_key(figure, instance)
