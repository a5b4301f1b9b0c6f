"""A design's built edges as lines on a map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from supplynet.design.record import Design
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.longitudes import is_in_degrees
from supplynet.instances.model import Instance
from supplynet.instances.readers.maps.features import ROUTE_COLUMNS
from supplynet.output.geopackage import Content, Layer
from supplynet.output.maps import require_map_tools, write_lines

ROUTES = Layer("routes", ROUTE_COLUMNS)


class DirectedEdge(NamedTuple):
    edge: int
    start: int
    end: int
    line: Floats  # its points, from the start to the end


def require_map(instance: Instance, path: PathLike, kind: str) -> None:
    """Refuse a map that could not be written. Call it before long work."""
    if (lost := np.isnan(instance.position).any(axis=1)).any():
        raise InputError(
            f"{path}: a map needs coordinates, and node {quoted(instance.ids[lost.argmax()])} has none. "
            "Give each node x and y, or write .csv."
        )
    require_map_tools(path, kind, instance.crs, ROUTES)


def directed_edges(result: Design) -> list[DirectedEdge]:
    """The built edges."""
    instance = result.instance
    built = result.capacity > 0
    backwards = result.runs_backwards
    edges = []
    for e in np.flatnonzero(built).tolist():
        step = -1 if backwards[e] else 1
        start, end = (int(instance.tail[e]), int(instance.head[e]))[::step]
        edges.append(DirectedEdge(e, start, end, instance.line(e)[::step]))
    return edges


def write_map(result: Design, path: PathLike, kind: str, more_layers: Sequence[Content] = ()) -> None:
    instance = result.instance
    require_map(instance, path, kind)
    built = directed_edges(result)
    if not built:
        raise InputError(f"{path}: the result builds no edge, so there is no route. Run supplynet check on it.")
    records = result.edges
    rows = []
    for e, start, end, _ in built:
        row = records[e] | {"from": instance.ids[start], "to": instance.ids[end], "length": float(instance.length[e])}
        rows.append(row | ({"name": instance.edge_ids[e]} if instance.edge_ids else {}))
    lines = [edge.line for edge in built]
    write_lines(path, kind, instance.crs, lines, rows, ROUTES, is_in_degrees(instance), more_layers)
