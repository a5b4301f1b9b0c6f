"""One layer of a map, from a table of coordinates, GeoJSON, a GeoPackage or a Shapefile."""

import os
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError, import_extra, listed, quoted
from supplynet.instances.files import PathLike, read_bytes, read_text
from supplynet.instances.model import DEGREES, Floats
from supplynet.instances.readers.columns import NODE_VALUES, NumberReader, find_columns, is_missing, names_degrees
from supplynet.instances.readers.tables.sheets import Sheet, read_sheet

LAYER_TYPES = (".geojson", ".gpkg", ".shp")
_BEGINS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a"}
_TITLES = {"places": "place|build|sink|node|consumer", "sources": "source|plant", "streets": "street|road"}
_METRES = {"km": 1000.0, "ft": 0.3048, "mi": 1609.344}


class Layer(NamedTuple):
    sheet: Sheet  # the attributes, with a row for each shape
    coordinates: Floats  # of all the shapes' points
    shapes: Any  # Shapely's; None for a table, which has one point for each row
    crs: str | None
    unit: float = 1.0  # metres, if a table's heading names another unit


def in_degrees(coordinates: Floats) -> bool:
    """Whether these could be longitudes and latitudes."""
    return bool((np.abs(coordinates) <= (360, 90)).all())


def _table(path: PathLike, role: str, encoding: str | None, decimal: str | None, notes: list[str]) -> Layer:
    def is_header(cells: list[Any]) -> bool:
        return {"x", "y"} <= find_columns(cells, NODE_VALUES).keys()

    sheet = read_sheet(path, is_header, _TITLES[role], encoding, notes)
    if sheet is None:
        edges = "the columns from and to, nor one with " * (role == "places")
        raise InputError(
            f"{path}, line 1: no header with {edges}coordinates was found. Add one, such as: "
            + "from,to,length for edges, or " * (role == "places")
            + "id,x,y,demand,source for places."
        )
    if not sheet.rows:
        raise InputError(f"{sheet.place(sheet.header_at)}: there are no rows under the header. Add them.")
    columns = [find_columns(sheet.header, NODE_VALUES)[axis][0] for axis in "xy"]
    number = NumberReader((cells[i] for _, cells in sheet.rows for i in columns), decimal, sheet.usual_decimal)
    points = [[number(cells[i], sheet.place(line), sheet.header[i]) for i in columns] for line, cells in sheet.rows]
    unit = re.search(r"[\s_(\[](km|ft|mi)\W*$", sheet.header[columns[0]].casefold())
    crs = DEGREES if names_degrees(sheet.header) else None
    return Layer(sheet, np.array(points), None, crs, _METRES[unit[1]] if unit else 1.0)


def _geojson(path: PathLike, encoding: str | None, notes: list[str]) -> tuple[list[str], list[list], Any, str | None]:
    """Read here and not by GDAL, which would follow a link in the file."""
    import shapely

    data = strict_json.fields(strict_json.parse(read_text(path, encoding, notes), str(path)), str(path), None)
    features = strict_json.items(data.get("features", [data] * ("geometry" in data)), f"{path}: features")
    shapes, records = np.empty(len(features), dtype=object), []
    for i, feature in enumerate(features):
        place = f"{path}, feature {i + 1}"
        geometry = strict_json.fields(feature, place, None).get("geometry")
        records.append(strict_json.fields(feature.get("properties") or {}, place, None))
        try:
            shapes[i] = geometry and shapely.geometry.shape(geometry)
        except Exception as error:  # Shapely lets the errors of Python, NumPy and GEOS through
            raise InputError(f"{place}: not a GeoJSON geometry ({str(error).strip()}). Repair or remove it.") from error
    header = list(dict.fromkeys(name for record in records for name in record))
    crs = None
    if data.get("crs") is not None:
        stated = strict_json.fields(data["crs"], f"{path}: crs", None).get("properties")
        crs = stated.get("name") if isinstance(stated, dict) else None
    elif in_degrees(shapely.get_coordinates(shapes)):
        crs = DEGREES
    return header, [[record.get(name) for name in header] for record in records], shapes, crs and str(crs)


def _by_gdal(path: PathLike, role: str, encoding: str | None) -> tuple[list[str], list[list], Any, str | None]:
    import shapely

    pyogrio, suffix = import_extra("pyogrio", "maps", f"Reading {path}"), Path(path).suffix.lower()
    if not read_bytes(path).startswith(_BEGINS[suffix]):  # GDAL goes by content, and some kinds name other files
        raise InputError(f"{path}: this is not a {suffix} file. Export the layer again.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and field types
            found = {str(name): kind for name, kind in pyogrio.list_layers(os.path.abspath(path)) if kind}
            fitting = [name for name, kind in found.items() if ("Line" in kind) == (role == "streets")] or list(found)
            named = [name for name in fitting if re.search(_TITLES[role], name.casefold())] or fitting
            if len(named) != 1:
                raise InputError(f"{path}: which layer has the {role} ({listed(named)})? Save it in a file of its own.")
            meta, _, geometry, columns = pyogrio.raw.read(
                os.path.abspath(path), layer=named[0], encoding=encoding if suffix == ".shp" else None, force_2d=True
            )
            shapes = shapely.from_wkb(geometry, on_invalid="ignore")
    except (RuntimeError, UnicodeError, NotImplementedError) as error:
        raise InputError(f"{path}: it cannot be read ({error}). Export the layer again, with all its files.") from error
    rows = [list(row) for row in zip(*(column.tolist() for column in columns), strict=True)] or [[] for _ in shapes]
    return list(map(str, meta["fields"])), rows, shapes, meta["crs"]


def read_layer(path: PathLike, role: str, encoding: str | None, decimal: str | None, notes: list[str]) -> Layer:
    """The places, the sources or the streets."""
    suffix = Path(path).suffix.lower()
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file on this machine. Check the path.")
    if suffix not in (*LAYER_TYPES, ".json"):
        if role == "streets":
            raise InputError(f"{path}: streets are lines in {', '.join(LAYER_TYPES)}. Export them as one of those.")
        return _table(path, role, encoding, decimal, notes)
    shapely = import_extra("shapely", "maps", f"Reading {path}")
    header, rows, shapes, crs = _by_gdal(path, role, encoding) if suffix in _BEGINS else _geojson(path, encoding, notes)
    cells = [(i, ["" if is_missing(cell) else cell for cell in row]) for i, row in enumerate(rows, 1)]
    sheet = Sheet(str(path), "feature", 1, header, cells, ".")
    empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    wrong = ~empty & ((shapely.get_dimensions(shapes) == 1) != (role == "streets"))
    if empty.all():
        raise InputError(f"{path}: there are no {role} in it. Export the layer with its geometry.")
    if role == "streets" and (empty | wrong).any() and not (empty | wrong).all():
        notes.append(f"{path}: features that are not lines ({np.count_nonzero(empty | wrong):,}) were passed over.")
        shapes = shapes[~(empty | wrong)]
    elif (empty | wrong).any():
        i, wanted = int(np.argmax(empty | wrong)), "lines" if role == "streets" else "points or outlines"
        found = "has no geometry" if empty[i] else f"is a {shapes[i].geom_type}"
        raise InputError(f"{sheet.place(i + 1)} {found}, and {role} are {wanted}. Remove it, or give another layer.")
    coordinates = shapely.get_coordinates(shapes)
    if not np.isfinite(coordinates).all():
        raise InputError(f"{path}: a coordinate is {quoted(coordinates.sum())}. Repair or remove its feature.")
    return Layer(sheet, coordinates, shapely.force_2d(shapes), crs)
