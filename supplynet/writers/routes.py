"""A design's built edges as lines on a map."""

import json
import warnings
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.instances.files import PathLike, replacing, write_text
from supplynet.instances.model import DEGREES, Instance
from supplynet.records.design import Design

MAP_TYPES = (".geojson", ".gpkg")
_NOWHERE = 'LOCAL_CS["Undefined plane",UNIT["metre",1]]'  # without it, GeoJSON would be read as degrees


def require_map(instance: Instance, path: PathLike, kind: str) -> None:
    """Refuse a map that could not be written. Call it before long work."""
    if (lost := np.isnan(instance.position).any(axis=1)).any():
        raise InputError(
            f"{path}: a map needs coordinates, and node {quoted(instance.ids[lost.argmax()])} has none. "
            "Give each node x and y, or write .csv."
        )
    for module in ("pyogrio", "shapely") * (kind == ".gpkg") + ("pyproj",) * (instance.crs not in (None, DEGREES)):
        import_extra(module, "maps", f"Writing {path}")
    if instance.crs not in (None, DEGREES):
        from supplynet.instances.readers.maps.frames import parse_crs

        parse_crs(str(instance.crs), instance.name)


def _geojson(path: PathLike, crs: str | None, lines: list, rows: list[dict[str, Any]]) -> None:
    """In degrees, as RFC 7946 asks."""
    if crs not in (None, DEGREES) and lines:
        import pyproj

        move = pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True)
        points = np.column_stack(move.transform(*np.vstack(lines).T)).round(9)
        lines = np.split(points, np.cumsum([len(line) for line in lines])[:-1])
    features = (
        {"type": "Feature", "properties": row, "geometry": {"type": "LineString", "coordinates": line.tolist()}}
        for line, row in zip(lines, rows, strict=True)
    )
    plane = "" if crs else f'"crs": {json.dumps({"type": "name", "properties": {"name": _NOWHERE}})}, '
    body = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    write_text(path, f'{{"type": "FeatureCollection", {plane}"features": [\n{body}\n]}}\n')


def write_routes(result: Design, path: PathLike, kind: str) -> None:
    instance = result.instance
    require_map(instance, path, kind)
    built = np.flatnonzero(result.capacity > 0).tolist()
    edges = [edge | {"length": length} for edge, length in zip(result.edges, instance.length.tolist(), strict=True)]
    lines, rows = [instance.line(e) for e in built], [edges[e] for e in built]
    if kind == ".geojson":
        return _geojson(path, instance.crs, lines, rows)
    import pyogrio.raw
    import shapely

    crs = instance.crs
    if crs and "[" in crs:  # given WKT2, GDAL may put a similar CRS in its place, even one in another unit
        import pyproj

        crs = pyproj.CRS(crs).to_wkt("WKT1_GDAL") or crs
    names, shapes = list(edges[0]), shapely.to_wkb([shapely.LineString(line) for line in lines])
    columns = [np.array([row[name] for row in rows], object if name in ("from", "to") else float) for name in names]
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the scratch file's suffix, and a plane without a CRS
        try:
            pyogrio.raw.write(
                str(scratch),
                shapes,
                columns,
                names,
                layer="routes",
                driver="GPKG",
                geometry_type="LineString",
                crs=crs,
            )
        except RuntimeError as error:
            raise InputError(f"{path}: it cannot be written ({error}). Choose another place.") from error
