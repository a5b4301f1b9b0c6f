"""Drawing a network on axes: the lines of its edges, their widths, its nodes and its scale."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.model import Instance
from supplynet.instances.topology import loop_closers
from supplynet.output.canvas import FAINT, GREY, INK, KEPT, LOOP, SOURCE
from supplynet.output.layout import Graph, in_metres
from supplynet.output.text import printable

FEW_NODES = 400  # more would hide the edges, if each had a mark
_LABELLED_NODES = 20
LONGEST_LABEL = 24  # characters
_VECTOR_EDGES = 30_000  # past this, SVG and PDF hold the lines as an image
_BEND = 0.3  # of their length: the width over which parallel edges are spread
_MARGIN = 0.06  # of a network's extent, around it
_GOLDEN_ANGLE = 2.4  # between the pointers of labels that follow one another, so that neighbours point apart
_HALO = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.85}


class Widths:
    """Of lines, in points. Those that are divided by the root of the nodes follow the spacing of a lattice."""

    WIDEST = 110
    WIDEST_RANGE = (2.5, 7.5)
    THINNEST_DIVISOR = 14  # of the widest, so that a twig stays visible
    HAIRLINE_FROM_NODES = 5000  # where the spacing of the twigs sets their width
    HAIRLINE = 45  # which leaves most of the page white, and every twig visible
    RIM = 80  # by which an edge that is added to is drawn wider than it was
    WIDEST_RIM = 1.6
    CANDIDATE = 12
    WIDEST_CANDIDATE = 0.6
    STREET_FACTOR = 2.5  # since streets are far sparser than a lattice


def segments(graph: Graph, points: Floats) -> Floats:
    """Three points for each edge. The middle ones of parallel edges are set apart, so that all show."""
    low = np.minimum(graph.tail, graph.head)
    high = np.maximum(graph.tail, graph.head)
    _, pair, copies = np.unique(low * len(points) + high, return_inverse=True, return_counts=True)
    order = np.argsort(pair, kind="stable")
    rank_among_copies = np.empty(len(pair))
    rank_among_copies[order] = np.arange(len(pair)) - (np.cumsum(copies) - copies)[pair[order]]
    bend = _BEND * (rank_among_copies - (copies[pair] - 1) / 2) / copies[pair]
    start = points[low]
    end = points[high]
    sideways = bend[:, None] * (end - start)[:, ::-1] * (1, -1)
    return np.stack([start, (start + end) / 2 + sideways, end], axis=1)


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


def scale_bar(lines: np.ndarray) -> tuple[Floats, str]:
    """The ends of a bar under a map in metres, and its label. It has a round length of up to a quarter of the map."""
    points = np.vstack(list(lines))
    across = float(np.ptp(points, axis=0).max()) or 1.0
    decade = 10 ** np.floor(np.log10(across / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= across / 3.99)
    start = points.min(axis=0) - (0, _MARGIN * across)
    label = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    return np.array([start, start + np.array([length, 0])]), label


def add_lines(ax: Axes, lines: Any, **style: Any) -> LineCollection:
    is_huge = len(lines) > _VECTOR_EDGES
    collection = LineCollection(list(lines), capstyle="round", joinstyle="round", rasterized=is_huge, **style)
    ax.add_collection(collection)
    return collection


def frame(ax: Axes, points: Floats) -> None:
    """Show these points to scale, without axes."""
    ax.update_datalim(points)
    ax.margins(_MARGIN)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def panel_height(points: Floats, width: float) -> float:
    """For a panel of this width that has the network's own shape, unless that is extreme."""
    across, up = np.ptp(points, axis=0)
    return width * float(np.clip(up / across if across else 1.0, 0.45, 1.25))


def line_widths(instance: Instance, capacity: Floats, largest: float) -> Floats:
    """They grow with the square root of capacity."""
    nodes = len(instance.ids)
    widest = float(np.clip(Widths.WIDEST / np.sqrt(nodes), *Widths.WIDEST_RANGE))
    is_dense = nodes >= Widths.HAIRLINE_FROM_NODES and not instance.routes
    thinnest = Widths.HAIRLINE / np.sqrt(nodes) if is_dense else widest / Widths.THINNEST_DIVISOR
    return np.maximum(widest * np.sqrt(np.minimum(capacity / largest, 1)), thinnest)


class EdgeGroup(NamedTuple):
    """Edges that are drawn in one colour."""

    name: str
    edges: Flags
    widths: Floats  # for all edges
    colour: str


def edge_groups(instance: Instance, capacity: Floats, largest: float) -> list[EdgeGroup]:
    """What a design adds, on top of today's network; or with nothing kept, its edges and those that close loops."""
    widths = line_widths(instance, capacity, largest)
    if not instance.reinforce:
        closing = loop_closers(instance, capacity)
        plain = (capacity > 0) & ~closing
        return [EdgeGroup("built", plain, widths, INK), EdgeGroup("closes a loop", closing, widths, LOOP)]
    kept = instance.kept
    kept_widths = line_widths(instance, kept, largest)
    rim = min(Widths.WIDEST_RIM, Widths.RIM / np.sqrt(len(instance.ids)))
    return [
        EdgeGroup("today", kept > 0, kept_widths, KEPT),
        EdgeGroup("added", capacity > kept, np.maximum(widths, kept_widths + rim), LOOP),
    ]


def draw_candidates(ax: Axes, instance: Instance, lines: np.ndarray) -> None:
    if len(lines) > _VECTOR_EDGES:  # they would only be a grey wash
        return
    width = min(Widths.WIDEST_CANDIDATE, Widths.CANDIDATE / np.sqrt(len(instance.ids)))
    add_lines(ax, lines, colors=FAINT, linewidths=width * (Widths.STREET_FACTOR if instance.routes else 1), zorder=1)


def draw_nodes(ax: Axes, instance: Instance, points: Floats) -> None:
    """On a map, the forks of streets get no mark."""
    sinks = points[~instance.source & ((instance.mean_square_demand > 0) | (instance.map_scale is None))]
    if len(sinks) < FEW_NODES:
        size = min(60, 900 / (len(sinks) + 1))
        ax.scatter(sinks[:, 0], sinks[:, 1], s=size, c="white", edgecolors=INK, linewidths=0.6, zorder=3)
    size = 90 if len(points) <= FEW_NODES else 45
    x, y = points[instance.source].T
    ax.scatter(x, y, s=size, marker="s", c=SOURCE, edgecolors="white", zorder=4)
    if len(points) <= _LABELLED_NODES:
        style: dict[str, Any] = {"xytext": (6, 6), "textcoords": "offset points", "zorder": 5, "bbox": _HALO}
        for name, point in zip(instance.ids, points, strict=True):
            ax.annotate(printable(name)[:LONGEST_LABEL], point, parse_math=False, **style)


def draw_scale(ax: Axes, instance: Instance, lines: np.ndarray) -> None:
    if instance.map_scale:
        bar, label = scale_bar(lines)
        ax.plot(*bar.T, color="black", linewidth=1.5, marker="|")
        ax.annotate(label, bar[1], xytext=(6, 0), textcoords="offset points", va="center", fontsize=8)


def draw_network(
    ax: Axes, instance: Instance, capacity: Floats, points: Floats, largest: float | None = None, grey: bool = False
) -> None:
    """Width by capacity, loops or additions in a colour of their own, candidates faint, sources marked."""
    lines = edge_lines(instance, points)
    draw_candidates(ax, instance, lines[capacity == 0])
    for group in edge_groups(instance, capacity, largest or capacity.max()):
        colour = GREY if grey else group.colour
        add_lines(ax, lines[group.edges], colors=colour, linewidths=group.widths[group.edges], zorder=2)
    draw_nodes(ax, instance, points)
    draw_scale(ax, instance, lines)
    frame(ax, points)


def number_edges(ax: Axes, instance: Instance, points: Floats, edges: list[int]) -> None:
    """Label edges 1, 2, ... as a table ranks them."""
    if edges:
        number_points(ax, middles(edge_lines(instance, points)[edges]), range(1, len(edges) + 1))


def number_points(ax: Axes, points: Floats, numbers: Iterable[int]) -> None:
    """Each number stands in another direction from its point, so that neighbours do not collide."""
    pointer = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    style: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "fontsize": 8,
        "weight": "bold",
        "zorder": 6,
        "bbox": _HALO,
    }
    for rank, point in zip(numbers, points, strict=True):
        offset = (20 * np.cos(_GOLDEN_ANGLE * rank), 20 * np.sin(_GOLDEN_ANGLE * rank))
        ax.annotate(str(rank), point, xytext=offset, textcoords="offset points", arrowprops=pointer, **style)
