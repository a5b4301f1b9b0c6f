"""Names, numbers and flags as people write them in tables and graph files."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, listed, quoted

Synonyms = dict[str, tuple[str, ...]]
# What GIS programs call the length of a line. Several may stand in one table, and a length of the user's comes first.
_MEASURED = ("shapelength", "shapeleng", "shapelen", "shapestlength", "stlength", "geomlength", "lengthgeo", "mmlen")
# Projected coordinates, which a table may have beside its longitudes and latitudes.
_EAST = ("utmx", "xutm", "utme", "utmeast", "utmeasting", "east", "coordx", "xcoordinate", "rechtswert", "ostwert")
_NORTH = ("utmy", "yutm", "utmn", "utmnorth", "utmnorthing", "north", "coordy", "ycoordinate", "hochwert", "nordwert")
_LAST_RESORT = {*_MEASURED, *_EAST, *_NORTH}
_NO_DATA = {-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -32767.0, -32768.0, -(2.0**31)}
MOST_LISTED = 60  # columns that are named in a note
EDGE_VALUES: Synonyms = {  # a Shapefile cuts names to ten letters
    "length": ("len", "distance", "dist", "pipelength", "edgelength", *_MEASURED),
    "unit_cost": ("cost", "costperlength", "price", "unitprice"),
    "capacity": ("cap", "builtcapacity", "existingcapacity"),
    "fixed_cost": ("trenchcost",),
    "min_capacity": ("mincap", "capacitymin", "minimumcapacity", "mincapaci"),
    "max_capacity": ("maxcap", "capacitymax", "maximumcapacity", "maxcapaci"),
}
EDGE_COLUMNS: Synonyms = {
    "from": (
        "source",
        "src",
        "start",
        "origin",
        "tail",
        "u",
        "node1",
        "fromnode",
        "fromid",
        "frombus",
        "startnode",
        "bus0",
        "fnode",
        "nodefrom",
        "nodestart",
        "fromjunction",
        "startid",
        "sourceid",
    ),
    "to": (
        "target",
        "dst",
        "dest",
        "destination",
        "end",
        "head",
        "v",
        "node2",
        "tonode",
        "toid",
        "tobus",
        "endnode",
        "bus1",
        "tnode",
        "nodeto",
        "nodeend",
        "tojunction",
        "endid",
        "targetid",
    ),
    **EDGE_VALUES,
    "id": ("name", "label", "edgeid", "pipeid"),
}
NODE_VALUES: Synonyms = {
    "source": ("issource",),
    "demand": ("load", "mean", "meandemand", "basedemand", "consumption"),
    "std": ("sd", "stdev", "stddev", "standarddeviation", "sigma", "demandstd"),
    "x": ("xcoord", "lon", "long", "lng", "longitude", "easting", "pointx", *_EAST),
    "y": ("ycoord", "lat", "latitude", "northing", "pointy", *_NORTH),
}
NODE_ID = ("nodeid", "node", "name", "label", "bus", "junction", "osmid", "objectid", "fid")
NODE_COLUMNS: Synonyms = {"id": NODE_ID, **NODE_VALUES}

_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$|[_ ](in[_ ])?(k?m|[cm]m|ft|mi|[km]w|lps|l/s|m3/?[sh]|gpm|eur|usd)$")
_TRUE = {
    "true",
    "t",
    "yes",
    "y",
    "1",
    "1.0",
    "1,0",
    "x",
    "source",
    "wahr",
    "ja",
    "vrai",
    "oui",
    "verdadero",
    "sí",
    "si",
}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "0,0", "", "sink", "falsch", "nein", "faux", "non", "falso"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(\D|$))")


def fold(name: object) -> str:
    """A column's name without its case, spacing and unit."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", str(name).strip().casefold()))


def find_columns(names: Sequence[object], synonyms: Synonyms) -> dict[str, list[int]]:
    """For each field, the positions of the names that mean it. Its own name beats a synonym."""
    folded = [fold(name) for name in names]
    found = {}
    for field, others in synonyms.items():
        ranked = others if field == "id" else [other for other in others if other in _LAST_RESORT]
        for spelling in [{fold(field)}, set(others) - set(ranked), *({other} for other in ranked)]:
            if positions := [i for i, name in enumerate(folded) if name in spelling]:
                found[field] = positions
                break
    return found


def match_columns(names: Sequence[object], synonyms: Synonyms, place: str, notes: list[str]) -> dict[str, int]:
    """Where each field is. A name that is not used gets a note, and one that looks misspelt an error."""
    found = find_columns(names, synonyms)
    for field, positions in found.items():
        if len(positions) > 1:
            both = " and ".join(quoted(names[i]) for i in positions)
            raise InputError(f"{place}: {both} all mean {field}. Keep one, and rename the others.")
    columns = {field: positions[0] for field, positions in found.items()}
    unused = [name for i, name in enumerate(names) if i not in columns.values() and fold(name)]
    for name in unused:
        missing = {fold(field): field for field in synonyms if field not in columns and len(field) > 3}
        # Any other kind of capacity is near to the limits' names, so those must be nearer.
        near = [
            n for n in missing if difflib.get_close_matches(fold(name), [n], 1, 0.9 if n[:3] in ("min", "max") else 0.8)
        ]
        if near:
            raise InputError(f"{place}: {quoted(name)} is unknown. Did you mean {missing[near[0]]}? If not, rename it.")
    renamed = [f"{quoted(names[i])} as {field}" for field, i in columns.items() if fold(names[i]) != fold(field)]
    if renamed:
        notes.append(f"{place}: read {', '.join(renamed)}.")
    if unused:
        notes.append(f"{place}: did not use {listed(map(quoted, unused), MOST_LISTED)}.")
    return columns


def names_degrees(header: list[str]) -> bool:
    """Whether the coordinates of a table are named as longitude and latitude."""
    found = find_columns(header, NODE_VALUES)
    return all(axis in found and fold(header[found[axis][0]]).startswith("l") for axis in "xy")


def is_missing(value: Any, field: str = "") -> bool:
    """An empty value, as pandas, R, igraph or a database writes it; or an upper limit that is infinite."""
    text = str(value).strip().casefold()
    return text in ("", "nan", "na", "<na>", "null", "none") or (
        field == "max_capacity" and text in ("inf", "infinity")
    )


def is_no_data(value: float) -> bool:
    """Whether this is a number that GIS programs and loggers write for "unknown", such as the lowest 32-bit float."""
    return value in _NO_DATA or -3.5e38 < value < -3.3e38


def warn_of_no_data(demands: Iterable[tuple[str, float]], notes: list[str]) -> None:
    """`demands` holds the place and the value of each."""
    for place, demand in demands:
        if is_no_data(demand):
            notes.append(f"Warning: {place}: a demand of {demand:g} often means no data. It is taken as generation.")
            return


def is_flag(value: Any) -> bool:
    return str(value).strip().casefold() in _TRUE | _FALSE


def flag(value: Any, place: str, name: str = "source") -> bool:
    if not is_flag(value):
        raise InputError(f"{place}: {name} is {quoted(value)}. Write true or false (or yes or no, or 1 or 0).")
    return str(value).strip().casefold() in _TRUE


def _with_mark(text: str, mark: str) -> float | None:
    """The number, if `mark` is its decimal mark and the other one groups its thousands."""
    group = "," if mark == "." else "."
    if group in text and not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
        return None
    text = text.replace(group, "").replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _tidy(text: str) -> str:
    return _SPACED.sub("", text.strip().lstrip("'").replace("−", "-"))


def require_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {quoted(decimal)}. Give . or ,")


class NumberReader:
    """Reads one file's numbers. Whether 1,234 has a decimal comma is settled by its other numbers, or not at all."""

    def __init__(self, values: Iterable[Any], decimal: str | None, usual: str | None = ".") -> None:
        self.mark, self.usual = decimal, usual
        if decimal is None:
            for value in values:
                if isinstance(value, str):
                    marks = [mark for mark in ".," if _with_mark(_tidy(value), mark) is not None]
                    if len(marks) == 1:
                        self.mark = marks[0]
                        break

    def __call__(self, value: Any, place: str, name: str) -> float:
        readings: set[float | None] = set()
        if isinstance(value, str):
            if (self.mark or self.usual) == "." and _PLAIN.fullmatch(value):
                readings = {float(value)}
            else:
                readings = {_with_mark(_tidy(value), mark) for mark in self.mark or ".,"} - {None}
        elif isinstance(value, numbers.Real) and not isinstance(value, bool | np.bool_) and abs(value) < 1e300:  # type: ignore[operator]
            readings = {float(value)}
        if len(readings) > 1:
            raise InputError(
                f"{place}: {name} {quoted(value)} is ambiguous: its mark may be a decimal one, or group thousands. "
                "Give --decimal . or --decimal ,"
            )
        number = readings.pop() if readings else None
        if isinstance(value, str) and value.startswith("="):
            raise InputError(
                f"{place}: {name} is {quoted(value)}, a formula that was never calculated. "
                "Recalculate the workbook in a spreadsheet program and save it, or give the number."
            )
        if number is None or not math.isfinite(number):
            mark = "comma" if self.mark == "," else "point"
            raise InputError(
                f"{place}: {name} is {quoted(value)}. Give a finite number without a unit, with a decimal {mark}."
            )
        return number
