"""A design's built edges as lines on a map."""

import json
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.instances.files import PathLike, write_text
from supplynet.instances.longitudes import cut_at_antimeridian, is_in_degrees
from supplynet.instances.model import DEGREES, Floats, Instance
from supplynet.instances.readers.maps.frames import parse_crs
from supplynet.records.design import Design
from supplynet.writers.geopackage import require_room, write_layer

MAP_TYPES = (".geojson", ".gpkg")
_DEGREE_DIGITS = 9  # a tenth of a millimetre
_NOWHERE = 'LOCAL_CS["Undefined plane",UNIT["metre",1]]'  # without it, GeoJSON would be read as degrees


def require_map(instance: Instance, path: PathLike, kind: str) -> None:
    """Refuse a map that could not be written. Call it before long work."""
    if (lost := np.isnan(instance.position).any(axis=1)).any():
        raise InputError(
            f"{path}: a map needs coordinates, and node {quoted(instance.ids[lost.argmax()])} has none. "
            "Give each node x and y, or write .csv."
        )
    if kind == ".gpkg":
        import_extra("pyogrio", "maps", f"Writing {path}")
        import_extra("shapely", "maps", f"Writing {path}")
    if instance.crs not in (None, DEGREES):
        import_extra("pyproj", "maps", f"Writing {path}")
        parse_crs(str(instance.crs), instance.name)
    if kind == ".gpkg":
        require_room(path)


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


def _geopackage(path: PathLike, instance: Instance, lines: list, rows: list[dict[str, Any]]) -> None:
    import shapely

    shapes = [shapely.geometry.shape(_geometry(line, is_in_degrees(instance))) for line in lines]
    columns = {
        name: np.array([row[name] for row in rows], object if name in ("from", "to", "name") else float)
        for name in rows[0]
    }
    write_layer(path, instance.crs, shapes, columns)


def write_routes(result: Design, path: PathLike, kind: str) -> None:
    instance = result.instance
    require_map(instance, path, kind)
    built = np.flatnonzero(result.capacity > 0).tolist()
    if not built:
        raise InputError(f"{path}: the result builds no edge, so there is no route. Run supplynet check on it.")
    edges = result.edges
    lines = [instance.line(e) for e in built]
    rows = [edges[e] | {"length": float(instance.length[e])} for e in built]
    if instance.edge_ids:
        rows = [row | {"name": instance.edge_ids[e]} for e, row in zip(built, rows, strict=True)]
    if kind == ".geojson":
        _geojson(path, instance.crs, lines, rows)
    else:
        _geopackage(path, instance, lines, rows)
