"""A design's built edges as lines on a map."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from supplynet.design.record import Design
from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.instances.files import PathLike, write_text
from supplynet.instances.longitudes import cut_at_antimeridian, is_in_degrees
from supplynet.instances.model import DEGREES, Floats, Instance
from supplynet.instances.readers.maps.features import NODE_LAYER_COLUMNS, ROUTE_COLUMNS
from supplynet.instances.readers.maps.frames import parse_crs
from supplynet.instances.routing.radial import runs_backwards
from supplynet.output.geopackage import Content, Layer, require_room, write_layers
from supplynet.routing.quantities import supplied_by_each

MAP_TYPES = (".geojson", ".gpkg")
ROUTES = Layer("routes", ROUTE_COLUMNS)
NODES = Layer("nodes", NODE_LAYER_COLUMNS)
_DEGREE_DIGITS = 9  # a tenth of a millimetre
_NOWHERE = 'LOCAL_CS["Undefined plane",UNIT["metre",1]]'  # without it, GeoJSON would be read as degrees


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
    if kind == ".gpkg" and instance.catalogue:
        require_room(path, NODES)


def require_map_tools(path: PathLike, kind: str, crs: str | None, layer: Layer) -> None:
    """The part of `require_map` that holds for any lines."""
    if kind == ".gpkg":
        import_extra("pyogrio", "maps", f"Writing {path}")
        import_extra("shapely", "maps", f"Writing {path}")
    if crs not in (None, DEGREES):
        import_extra("pyproj", "maps", f"Writing {path}")
        parse_crs(str(crs), str(path))
    if kind == ".gpkg":
        require_room(path, layer)


def _geometry(line: Floats, in_degrees: bool) -> dict[str, Any]:
    """As GeoJSON. A line across the antimeridian is cut there, or it would circle the globe."""
    parts = cut_at_antimeridian(line) if in_degrees else [line]
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0].tolist()}
    return {"type": "MultiLineString", "coordinates": [part.tolist() for part in parts]}


def _geojson(path: PathLike, crs: str | None, lines: list, rows: list[dict[str, Any]]) -> None:
    """In degrees, as RFC 7946 asks."""
    if crs not in (None, DEGREES) and lines:
        import pyproj

        move = pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)
        points = np.column_stack(move.transform(*np.vstack(lines).T)).round(_DEGREE_DIGITS)
        lines = np.split(points, np.cumsum([len(line) for line in lines])[:-1])
    features = (
        {"type": "Feature", "properties": row, "geometry": _geometry(line, crs is not None)}
        for line, row in zip(lines, rows, strict=True)
    )
    plane = "" if crs else f'"crs": {json.dumps({"type": "name", "properties": {"name": _NOWHERE}})}, '
    body = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    write_text(path, f'{{"type": "FeatureCollection", {plane}"features": [\n{body}\n]}}\n')


def _column(values: list[Any]) -> np.ndarray:
    """Text, flags or numbers."""
    if any(isinstance(value, str) for value in values):
        return np.array(values, object)
    return np.array(values, bool if isinstance(values[0], bool) else float)


def write_lines(
    path: PathLike,
    kind: str,
    crs: str | None,
    lines: list[Floats],
    rows: list[dict[str, Any]],
    layer: Layer,
    in_degrees: bool = False,
    more_layers: Sequence[Content] = (),
) -> None:
    """A line for each row. `in_degrees` says that the lines may cross the antimeridian. Only a .gpkg has layers."""
    if kind == ".geojson":
        _geojson(path, crs, lines, rows)
        return
    import shapely

    shapes = [shapely.geometry.shape(_geometry(line, in_degrees)) for line in lines]
    columns = {name: _column([row[name] for row in rows]) for name in rows[0]}
    write_layers(path, crs, [Content(layer, shapes, columns), *more_layers])


def directed_edges(result: Design) -> list[DirectedEdge]:
    """The built edges. Those of a design from a catalogue run with the flow, and the others as they were given."""
    instance = result.instance
    built = result.capacity > 0
    backwards = runs_backwards(instance, built) if instance.catalogue else np.zeros(len(built), dtype=bool)
    edges = []
    for e in np.flatnonzero(built).tolist():
        step = -1 if backwards[e] else 1
        start, end = (int(instance.tail[e]), int(instance.head[e]))[::step]
        edges.append(DirectedEdge(e, start, end, instance.line(e)[::step]))
    return edges


def _node_layer(result: Design) -> Content:
    """The nodes that the design touches."""
    import shapely

    instance = result.instance
    built = result.capacity > 0
    nodes = np.union1d(instance.tail[built], instance.head[built])
    peak = instance.demand if instance.scenarios is None else instance.scenarios.max(axis=0)
    columns = {
        "id": np.array(instance.ids, object),
        "source": instance.source,
        "demand": instance.mean_demand,
        "peak_demand": peak * ~instance.source,
        "supplied": supplied_by_each(instance, built),
    }
    heights = {"elevation": instance.elevation, "head": instance.source_head}
    columns |= {name: values for name, values in heights.items() if values is not None}
    points = list(shapely.points(instance.position[nodes]))
    return Content(NODES, points, {name: values[nodes] for name, values in columns.items()})


def write_routes(result: Design, path: PathLike, kind: str) -> None:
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
    nodes = [_node_layer(result)] if instance.catalogue and kind == ".gpkg" else []
    lines = [edge.line for edge in built]
    write_lines(path, kind, instance.crs, lines, rows, ROUTES, is_in_degrees(instance), nodes)
