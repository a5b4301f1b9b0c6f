"""Lines on a map, as GeoJSON or in a GeoPackage."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import import_extra
from supplynet.instances.files import PathLike, write_text
from supplynet.instances.longitudes import cut_at_antimeridian
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.maps.frames import parse_crs
from supplynet.output.geopackage import Content, Layer, require_room, write_layers

MAP_TYPES = (".geojson", ".gpkg")
_DEGREE_DIGITS = 9  # a tenth of a millimetre
_NOWHERE = 'LOCAL_CS["Undefined plane",UNIT["metre",1]]'  # without it, GeoJSON would be read as degrees


def require_map_tools(path: PathLike, kind: str, crs: str | None, layer: Layer) -> None:
    """Refuse a map whose library is missing, whose CRS is unknown, or whose file has no room for the layer."""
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
