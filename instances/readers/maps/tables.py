"""A layer from a table, whose rows have x and y, or a geometry as well-known text."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.columns import (
    EDGE_COLUMNS,
    EDGE_VALUES,
    NODE_COLUMNS,
    NODE_VALUES,
    Synonyms,
    find_columns,
    names_degrees,
)
from supplynet.instances.readers.file_units import Column, checked_unit
from supplynet.instances.readers.maps.features import Layer
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import NODE_ROLES
from supplynet.instances.readers.tables.files import require_few_rows
from supplynet.instances.readers.tables.finding import sheet_with_roles
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.tables.units import columns_with_units, move_units_into_header
from supplynet.instances.readers.values import is_missing
from supplynet.instances.reading_options import TITLES
from supplynet.instances.units.conversion import factor_between

_WKT: Synonyms = {
    "wkt": (
        *("geometry", "geom", "thegeom", "wktgeom", "geomwkt", "geometrywkt", "wktgeometry", "wkbgeometry"),
        *("stastext", "shape", "location", "footprint"),
    )
}
_BEGINS = re.compile(r"(?i)SRID=|(MULTI)?(POINT|LINE|POLYGON)|0[01][0-9A-F]{20}")
_NO_HEADER = {
    "places": "no header with the columns from and to, nor one with coordinates was found. Add one, such as: "
    "from,to,length for edges, or id,x,y,demand,source or id,WKT,demand,source for places. "
    "Or name your columns, as in --column from=NAME --column to=NAME.",
    "sources": "no header with coordinates was found. Add one, such as: id,x,y",
    "streets": "no header with a column WKT was found. Streets are lines: give them as well-known text, or as a layer.",
}


def _has_coordinates(cells: list[Any], role: str) -> bool:
    return role != "streets" and {"x", "y"} <= find_columns(cells, NODE_VALUES).keys()


def _metres_of_axes(sheet: Sheet, columns: list[int], notes: list[str]) -> list[float] | None:
    """The metres in the units that the coordinates' headings name. One that names none takes the other's."""
    units = [checked_unit("x", Column.headed(sheet.header[i], "x", sheet.top), notes) for i in columns]
    x, y = (factor_between(unit, "m") if unit else None for unit in units)
    either = x or y
    return None if either is None else [x or either, y or either]


def _take_units(sheet: Sheet, spatial: list[int], role: str, notes: list[str]) -> None:
    """A row of units has no coordinates, and may give one to any column, such as that of --demand-column."""
    found = find_columns(sheet.header, EDGE_COLUMNS if role == "streets" else NODE_COLUMNS)
    labels = [*found.pop("id", []), *found.pop("source", [])]
    known = [i for columns in found.values() for i in columns]
    numeric = [i for i in (*spatial, *known, *columns_with_units(sheet)) if i not in labels]
    move_units_into_header(sheet, numeric, labels, notes)


def _points(sheet: Sheet, role: str, reading: Reading) -> Layer:
    found = find_columns(sheet.header, NODE_VALUES)
    for axis in "xy":
        if len(found[axis]) > 1:
            both = " and ".join(quoted(sheet.header[i]) for i in found[axis])
            raise InputError(f"{sheet.top}: {both} all mean {axis}. Keep one, and rename the others.")
    columns = [found[axis][0] for axis in "xy"]
    _take_units(sheet, columns, role, reading.notes)
    sheet.require_rows()
    number = sheet.number_reader(columns, reading.decimal)
    points = [[number(cells[i], sheet.place(line), sheet.header[i]) for i in columns] for line, cells in sheet.rows]
    crs = DEGREES if names_degrees(sheet.header) else None
    metres = _metres_of_axes(sheet, columns, reading.notes)
    if metres is None:
        return Layer(sheet, np.array(points), None, crs, spatial=tuple(columns))
    in_unit_of_x = np.array(points) * (1.0, metres[1] / metres[0])
    return Layer(sheet, in_unit_of_x, None, crs, metres[0], spatial=tuple(columns))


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


def _geometries(path: PathLike, sheet: Sheet, role: str, reading: Reading) -> Layer:
    shapely = import_extra("shapely", "maps", f"Reading the geometries of {path}")
    named = find_columns(sheet.header, _WKT)["wkt"]
    _take_units(sheet, named, role, reading.notes)
    sheet.require_rows()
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

    require_few_rows(path, "edges" if role == "streets" else "nodes")
    sheet = sheet_with_roles(path, is_header, TITLES[role], roles_of(role), reading, with_geometry=True)
    if sheet is None:
        raise InputError(f"{path}, line 1: {_NO_HEADER[role]}")
    if _has_coordinates(sheet.header, role):
        return _points(sheet, role, reading)
    return _geometries(path, sheet, role, reading)
