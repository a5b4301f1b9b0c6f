"""An instance from places, and perhaps sources and streets."""

import dataclasses
import itertools
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats
from supplynet.instances.readers.columns import NODE_COLUMNS, find_columns, fold, is_flag
from supplynet.instances.readers.maps.candidates import (
    SAME,
    SNAP,
    Segments,
    between_neighbours,
    chains,
    joined_streets,
    linked,
)
from supplynet.instances.readers.maps.frames import Frame, map_keys, parse_crs, require_fit
from supplynet.instances.readers.maps.layers import Layer, read_layer
from supplynet.instances.readers.tables.instance import records_of
from supplynet.instances.readers.tables.sheets import Sheet, as_text
from supplynet.instances.topology import components
from supplynet.instances.validation import Places, check_size

_FAR = 100.0  # m from any street
_STRAY = 30  # times as far from the middle as most places: perhaps a row of totals, or zeros for "unknown"


class MapOptions(NamedTuple):
    sources: PathLike | None
    streets: PathLike | None
    demand_column: str | None
    crs: str | None


def _with_demand(sheet: Sheet, name: str) -> Sheet:
    """The sheet with this column as its only demand."""
    chosen = [i for i, other in enumerate(sheet.header) if other == name] or [
        i for i, other in enumerate(sheet.header) if fold(other) == fold(name)
    ]
    if len(chosen) != 1:
        remedy = suggestion(name, sheet.header) or f" Its columns are: {listed(sheet.header, 20)}."
        raise InputError(f"{sheet.origin}: there is no one column {quoted(name)}.{remedy}")
    header = ["" if "demand" in find_columns([other], NODE_COLUMNS) else other for other in sheet.header]
    header[chosen[0]] = "demand"
    return dataclasses.replace(sheet, header=header)


def _nodes(layer: Layer, sheet: Sheet, fields: set[str], decimal: str | None, notes: list[str]) -> list[dict]:
    """A record for each row, with these fields. Where the rows have no names of their own, they are numbered."""
    found = find_columns(sheet.header, NODE_COLUMNS)
    names = [as_text(cells[found["id"][0]]) for _, cells in sheet.rows] if "id" in found else []
    if layer.shapes is not None and names and ("" in names or len(set(names)) < len(names)):
        notes.append(
            f"{sheet.origin}: {quoted(sheet.header[found['id'][0]])} does not name each feature, so they are numbered."
        )
        fields = fields - {"id"}
    used = {i for field in fields & found.keys() for i in found[field]}
    if layer.shapes is None and "demand" in fields:  # a table's other columns may be misspelt, and get the usual note
        used |= set(range(len(sheet.header))) - {i for columns in found.values() for i in columns}
    sheet = dataclasses.replace(sheet, header=[name if i in used else "" for i, name in enumerate(sheet.header)])
    synonyms = {field: NODE_COLUMNS[field] for field in NODE_COLUMNS if field in fields}
    return [{"id": str(i)} | node for i, node in enumerate(records_of(sheet, synonyms, ("id",), decimal, notes), 1)]


def _places(layer: Layer, options: MapOptions, needs_demand: bool, decimal: str | None, notes: list[str]) -> list[dict]:
    sheet = layer.sheet if options.demand_column is None else _with_demand(layer.sheet, options.demand_column)
    found, fields = find_columns(sheet.header, NODE_COLUMNS), {"id", "demand", "std", "source"}
    if options.sources and not all(is_flag(cells[i]) for i in found.get("source", []) for _, cells in sheet.rows):
        fields.remove("source")  # OpenStreetMap's says who drew the building
    nodes = _nodes(layer, sheet, fields, decimal, notes)
    if needs_demand and not found.keys() & {"demand", "std"}:
        raise InputError(
            f"{sheet.origin}: no column is named demand. Name one with --demand-column; "
            f"there are: {listed(sheet.header, 20) or 'none'}."
        )
    if not options.sources and not any(node.get("source") for node in nodes):
        raise InputError(f"{sheet.origin}: there is no source. Put yes in a column named source, or give --sources.")
    if "demand" in found and (empty := [n["id"] for n in nodes if "demand" not in n and not n.get("source")]):
        notes.append(f"{sheet.origin}: the demand is empty, and taken as 0, at {listed(empty)}.")
    return nodes


def _shapes(layer: Layer, points: Floats) -> Any:
    import shapely

    return shapely.set_coordinates(layer.shapes.copy(), points)


def _centres(layer: Layer, points: Floats) -> Floats:
    """An outline stands for its centroid."""
    if layer.shapes is None:
        return points
    import shapely

    return shapely.get_coordinates(shapely.centroid(_shapes(layer, points)))


def _unused(prefix: str, nodes: list[dict]) -> str:
    """A prefix with which no id begins."""
    while any(node["id"].startswith(prefix) for node in nodes):
        prefix = "_" + prefix
    return prefix


def _along_streets(
    layer: Layer, points: Floats, at: Floats, nodes: list[dict], where: list[str], notes: list[str]
) -> Segments:
    streets = joined_streets(_shapes(layer, points))
    if not len(streets.ends):
        raise InputError(f"{layer.sheet.origin}: every street has a length of 0. Check its CRS.")
    segments, distance = linked(streets, at)
    if far := [i for i in np.argsort(-distance).tolist() if distance[i] > _FAR]:
        places = listed(f"{quoted(nodes[i]['id'])} ({distance[i]:,.0f} m)" for i in far)
        notes.append(f"Warning: far from any street, and linked by a straight line: {places}.")
    label = components(len(segments.points), *segments.ends.T)
    fed = {label[i] for i, node in enumerate(nodes) if node.get("source")}
    if cut := [i for i, node in enumerate(nodes) if label[i] not in fed and (node.get("demand") or node.get("std"))]:
        raise InputError(
            f"{where[cut[0]]}: the street nearest to {listed(quoted(nodes[i]['id']) for i in cut)} reaches no source. "
            f"Join it to the others in {layer.sheet.origin}, or remove it. Streets join where they share a point, or "
            f"where one ends within {SNAP} m of another; a mere crossing is a bridge."
        )
    return segments


def _graph(segments: Segments, nodes: list[dict], frame: Frame, notes: list[str]) -> dict[str, Any]:
    routes, prefix = chains(segments, len(nodes)), _unused("street ", nodes)
    steps = np.array([step for route in routes for step in itertools.pairwise(route)]).reshape(-1, 2)
    edge = np.repeat(np.arange(len(routes)), [len(route) - 1 for route in routes])
    length = np.bincount(edge, frame.lengths(*segments.points[steps.T])) if routes else np.zeros(0)
    if (length < SAME).any():
        notes.append(
            f"Places at one spot are joined by links of {SAME} m ({np.count_nonzero(length < SAME):,} of them)."
        )
    forks = sorted({v for route in routes for v in (route[0], route[-1]) if v >= len(nodes)})
    by_point = dict(enumerate(nodes)) | {v: {"id": f"{prefix}{i}"} for i, v in enumerate(forks, 1)}
    located = frame.back(segments.points)
    points = located.tolist()
    edges = [
        {"from": by_point[route[0]]["id"], "to": by_point[route[-1]]["id"], "length": metres}
        | ({"route": [points[v] for v in route[1:-1]]} if len(route) > 2 else {})
        for route, metres in zip(routes, np.maximum(length, SAME).round(6).tolist(), strict=True)
    ]
    placed = [node | dict(zip("xy", points[v], strict=True)) for v, node in by_point.items()]
    return {"nodes": placed, "edges": edges} | map_keys(frame.crs, located[: len(nodes)])


def read_map(
    path: PathLike,
    options: MapOptions,
    has_scenarios: bool,
    encoding: str | None,
    decimal: str | None,
    notes: list[str],
) -> Document:
    paths = {"places": path, "sources": options.sources, "streets": options.streets}
    layers = {
        role: read_layer(file, role, encoding, decimal, notes) for role, file in paths.items() if file is not None
    }
    nodes = _places(layers["places"], options, not has_scenarios, decimal, notes)
    if "sources" in layers:
        sources, taken = (
            _nodes(layers["sources"], layers["sources"].sheet, {"id"}, decimal, notes),
            {n["id"] for n in nodes},
        )
        prefix = _unused("source ", nodes) * any(node["id"] in taken or node["id"].isdigit() for node in sources)
        nodes += [{"id": prefix + node["id"], "source": True} for node in sources]
    check_size(str(path), len(nodes), 0)
    frame = Frame(list(layers.values()), options.crs, notes)
    points, marked = dict(zip(layers, frame.points, strict=True)), [role for role in layers if role != "streets"]
    at = np.vstack([_centres(layers[role], points[role]) for role in marked])
    where = [layers[role].sheet.place(line) for role in marked for line, _ in layers[role].sheet.rows]
    if "streets" in layers:
        segments = _along_streets(layers["streets"], points["streets"], at, nodes, where, notes)
    else:
        segments, away = between_neighbours(at), np.hypot(*(at - np.median(at, axis=0)).T)
        if away.max() > _STRAY * max(np.quantile(away, 0.75), _FAR):
            notes.append(f"Warning: {where[away.argmax()]} lies {away.max() / 1000:,.1f} km from the others.")
        notes.append("With no --streets, the candidates are straight lines between near neighbours.")
    places = Places(str(path), lambda i: where[i] if i < len(where) else str(options.streets))
    return Document(_graph(segments, nodes, frame, notes), places)


def located(document: Document, crs: str) -> dict[str, Any]:
    """The keys that put another kind of file on the map. Its lengths stay."""
    nodes, origin = document.data.get("nodes"), document.places.origin
    points = [[n.get("x"), n.get("y")] for n in nodes if isinstance(n, dict)] if isinstance(nodes, list) else []
    known = np.array([point for point in points if all(isinstance(v, int | float) for v in point)], dtype=float)
    if not len(known):
        raise InputError(f"{origin}: --crs is for coordinates, and no node has x and y. Leave it out.")
    if (system := parse_crs(crs, "--crs")) is not None:
        require_fit(known, system, origin)
    return map_keys(system, known)
