"""A layer from a table, whose rows have x and y, or a geometry as well-known text."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.columns import (
    EDGE_VALUES,
    NODE_COLUMNS,
    NODE_VALUES,
    Synonyms,
    find_columns,
    names_degrees,
)
from supplynet.instances.readers.maps.features import Layer
from supplynet.instances.readers.options import TITLES, Reading
from supplynet.instances.readers.roles import NODE_ROLES
from supplynet.instances.readers.tables.instance import sheet_with_roles
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.tables.units import split_heading, take_row_of_units, with_unit
from supplynet.instances.readers.values import is_missing

_WKT: Synonyms = {
    "wkt": (
        *("geometry", "geom", "thegeom", "wktgeom", "geomwkt", "geometrywkt", "wktgeometry", "wkbgeometry"),
        *("stastext", "shape", "location", "footprint"),
    )
}
_BEGINS = re.compile(r"(?i)SRID=|(MULTI)?(POINT|LINE|POLYGON)|0[01][0-9A-F]{20}")
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("ftus", "usft", "us-ft", "us ft", "us survey feet"), 1200 / 3937),
    **{"km": 1000.0, "cm": 0.01, "mm": 0.001, "yd": 0.9144, "mi": 1609.344, "miles": 1609.344},
}
_NO_HEADER = {
    "places": "no header with the columns from and to, nor one with coordinates was found. Add one, such as: "
    "from,to,length for edges, or id,x,y,demand,source or id,WKT,demand,source for places. "
    "Or name your columns, as in --column from=NAME --column to=NAME.",
    "sources": "no header with coordinates was found. Add one, such as: id,x,y",
    "streets": "no header with a column WKT was found. Streets are lines: give them as well-known text, or as a layer.",
}


def _has_coordinates(cells: list[Any], role: str) -> bool:
    return role != "streets" and {"x", "y"} <= find_columns(cells, NODE_VALUES).keys()


def _unit(sheet: Sheet, columns: list[int], in_row: dict[int, str]) -> float | None:
    """The metres in the unit that the coordinates' headings name, if any."""
    units = {(split_heading(sheet.header[i])[1] or in_row.get(i, "")).lstrip("/ ").casefold() for i in columns}
    sizes = {_METRES[unit] for unit in units if unit in _METRES}
    if len(sizes) > 1:
        raise InputError(f"{sheet.top}: x and y are in different units. Give both in one.")
    return sizes.pop() if sizes else None


def _points(sheet: Sheet, reading: Reading) -> Layer:
    found = find_columns(sheet.header, NODE_VALUES)
    for axis in "xy":
        if len(found[axis]) > 1:
            both = " and ".join(quoted(sheet.header[i]) for i in found[axis])
            raise InputError(f"{sheet.top}: {both} all mean {axis}. Keep one, and rename the others.")
    columns = [found[axis][0] for axis in "xy"]
    others = [i for named in find_columns(sheet.header, NODE_COLUMNS).values() for i in named if i not in columns]
    first_row = sheet.rows[:1]
    unit = _unit(sheet, columns, take_row_of_units(sheet, columns, others, reading.notes))
    if sheet.rows[:1] != first_row:  # it held units, which the other columns will need
        for i in others:
            if stated := str(first_row[0][1][i]).strip("()[]- "):
                sheet.header[i] = with_unit(sheet.header[i], stated)
    sheet.require_rows()
    number = sheet.number_reader(columns, reading.decimal)
    points = [[number(cells[i], sheet.place(line), sheet.header[i]) for i in columns] for line, cells in sheet.rows]
    crs = DEGREES if names_degrees(sheet.header) else None
    return Layer(sheet, np.array(points), None, crs, unit, spatial=tuple(columns))


def _geometry(cell: Any, place: str) -> tuple[Any, str | None]:
    """The shape, and the CRS that PostGIS's extended forms state."""
    import shapely

    if is_missing(cell):
        return None, None
    stated = re.match(r"(?i)SRID=(\d+);", str(cell))
    text = str(cell)[stated.end() if stated else 0 :]
    try:
        shape = shapely.from_wkb(text) if text.startswith("0") else shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise InputError(f"{place}: {quoted(cell)} is no geometry ({str(error).strip()}). Correct it.") from error
    code = int(stated[1]) if stated else int(shapely.get_srid(shape))
    return shape, f"EPSG:{code}" if code else None


def _geometries(path: PathLike, sheet: Sheet, reading: Reading) -> Layer:
    shapely = import_extra("shapely", "maps", f"Reading the geometries of {path}")
    sheet.require_rows()
    named = find_columns(sheet.header, _WKT)["wkt"]
    column = next((i for i in named if any(_BEGINS.match(str(cells[i])) for _, cells in sheet.rows)), named[0])
    shapes, stated = zip(*(_geometry(cells[column], sheet.place(line)) for line, cells in sheet.rows), strict=True)
    systems = set(stated) - {None}
    if len(systems) > 1:
        raise InputError(f"{sheet.origin}: the rows are in different CRSs. Export them in one.")
    crs = systems.pop() if systems else None
    if crs is None and (beside := Path(path).with_suffix(".prj")).is_file():  # as QGIS saves it
        crs = read_text(beside, None, reading.notes)
    as_array = np.fromiter(shapes, dtype=object, count=len(shapes))
    return Layer(sheet, shapely.get_coordinates(as_array), as_array, crs, spatial=(column,))


def roles_of(layer: str) -> tuple[str, ...]:
    """Those that `--column` can name in the places, the sources or the streets."""
    return tuple(EDGE_VALUES) if layer == "streets" else NODE_ROLES


def table_layer(path: PathLike, role: str, reading: Reading) -> Layer:
    def is_header(cells: list[Any]) -> bool:
        return _has_coordinates(cells, role) or bool(find_columns(cells, _WKT))

    sheet = sheet_with_roles(path, is_header, TITLES[role], roles_of(role), reading, with_geometry=True)
    if sheet is None:
        raise InputError(f"{path}, line 1: {_NO_HEADER[role]}")
    return _points(sheet, reading) if _has_coordinates(sheet.header, role) else _geometries(path, sheet, reading)
