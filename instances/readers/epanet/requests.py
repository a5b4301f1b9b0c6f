"""What a user asks of a sizing: quantities with units, the catalogue, and the table of limits."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import NODE_ID, NumberReader, Synonyms, find_columns, is_missing, match_columns
from supplynet.instances.readers.tables.sheets import Sheet, as_text, read_sheet
from supplynet.instances.water.units import DIAMETERS, FOOT, Units, as_written

_CATALOGUE: Synonyms = {
    "diameter": ("diam", "size", "d", "dn", "innerdiameter", "internaldiameter"),
    "cost": ("price", "unitcost", "unitprice", "costperlength"),
    "roughness": ("c", "hwc", "roughnesscoefficient"),
}
_LIMITS: Synonyms = {
    "id": NODE_ID,
    "min_pressure": ("minimumpressure", "pmin", "min"),
    "max_pressure": ("maximumpressure", "pmax", "max"),
}
_QUANTITY = re.compile(r"(.*?[\d.])\s*([A-Za-z\"][A-Za-z/]*)")
_NAMED = re.compile(
    r"(?i)(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[_ ](?:in[_ ](?=\w))?(mm|cm|m|in|inch|inches|ft|psi|kpa|bar|per[_ ]\w+))"
)
_USUAL, _POSSIBLE = (0.08, 1.5), (0.03, 3.5)  # m: the middle of a catalogue


def _factor(unit: str, known: Mapping[str, float], place: str) -> float:
    factors = {name.casefold(): factor for name, factor in known.items()}
    if unit.casefold() not in factors:
        raise InputError(f"{place}: unknown unit {quoted(unit)}. Use one of: {', '.join(list(known)[:5])}.")
    return factors[unit.casefold()]


def quantity(
    value: Any,
    name: str,
    known: Mapping[str, float],
    place: str,
    number: NumberReader | None = None,
    unit: str | None = None,
) -> float:
    """A number such as 30 or 30m, in the network's unit. `known` says how many of that each unit is."""
    if isinstance(value, str) and (parts := _QUANTITY.fullmatch(value.strip())):
        value, unit = parts.groups()
    found = (number or NumberReader((), "."))(value, place, name)
    return found if unit is None else as_written(found * _factor(unit, known, f"{place}: {name}"))


def _table(
    path: PathLike, synonyms: Synonyms, needed: str, notes: list[str], encoding: str | None, decimal: str | None
) -> tuple[Sheet, dict[str, int], dict[str, str | None], NumberReader]:
    """A table, where its fields are, the unit that each heading names, and the reader of its numbers."""

    def split(heading: Any) -> tuple[str, str | None]:
        named = _NAMED.fullmatch(str(heading))
        return (named[1], named[2] or named[3]) if named else (str(heading), None)

    def is_header(cells: list[Any]) -> bool:
        found = find_columns([split(cell)[0] for cell in cells], synonyms)
        return next(iter(synonyms)) in found and len(found) > 1

    sheet = read_sheet(path, is_header, "catalog|size|limit", encoding, notes)
    if sheet is None or not sheet.rows:
        raise InputError(f"{path}, line 1: no header with rows under it was found. Begin with: {needed}")
    columns = match_columns([split(name)[0] for name in sheet.header], synonyms, sheet.place(sheet.header_at), notes)
    cells = (row[i] for _, row in sheet.rows for field, i in columns.items() if field != "id")
    return (
        sheet,
        columns,
        {field: split(sheet.header[i])[1] for field, i in columns.items()},
        NumberReader(cells, decimal, sheet.usual_decimal),
    )


def _require_own_unit(diameters: list[float], units: Units, typical: float, place: str) -> None:
    """Refuse diameters without a unit that are far from what the network needs, if another unit puts them near."""
    middle = math.exp(np.log(diameters).mean())

    def distance(unit: str) -> float:
        return abs(math.log(middle * DIAMETERS[unit] / np.clip(typical, *_USUAL)))

    own = "in" if units.length == FOOT else "mm"
    others = [unit for unit in ("mm", "in", "m") if _POSSIBLE[0] < middle * DIAMETERS[unit] < _POSSIBLE[1]]
    other = min(others, key=distance, default=own)
    if distance(own) > max(math.log(5), distance(other) + math.log(2.5)):
        raise InputError(
            f"{place}: diameters of {min(diameters):g} to {max(diameters):g} look like "
            f"{'inches' if other == 'in' else other}, "
            f"and the network's are in {'inches' if own == 'in' else own}. Name the unit in the heading: "
            f"diameter ({other})."
        )


def read_catalogue(
    path: PathLike, units: Units, typical: float, notes: list[str], encoding: str | None, decimal: str | None
) -> list[dict]:
    """The sizes by rising diameter. `typical` is a diameter, in m, that suits the network."""
    sheet, columns, named, number = _table(path, _CATALOGUE, "diameter,cost", notes, encoding, decimal)
    top, known = sheet.place(sheet.header_at), {unit: size / units.diameter for unit, size in DIAMETERS.items()}
    if "cost" not in columns:
        raise InputError(f"{top}: there is no column cost. Add it: the price of a unit of length.")
    per = re.search(r"(?i)(?:/|per)[\s_]*(km|m|ft|foot|metre|meter)\b", named["cost"] or "")
    scale = units.length / {"k": 1000.0, "m": 1.0, "f": FOOT}[per[1][0].lower()] if per else 1.0
    rows, lines = list[dict](), dict[float, int]()
    for line, cells in sheet.rows:
        place = sheet.place(line)
        row = {"diameter": quantity(cells[columns["diameter"]], "diameter", known, place, number, named["diameter"])}
        row["cost"] = number(cells[columns["cost"]], place, "cost") * scale
        if "roughness" in columns and row["diameter"] and not is_missing(cells[columns["roughness"]]):
            row["roughness"] = number(cells[columns["roughness"]], place, "roughness")
        for name, value in row.items():
            if value < 0 or (name == "roughness" and value == 0):
                raise InputError(f"{place}: {name} is {value:g}. Give a positive number.")
        if (row["diameter"] == 0) != (row["cost"] == 0):
            raise InputError(
                f"{place}: only the row of diameter 0, which leaves a pipe out, costs 0. Correct one of the two."
            )
        if lines.setdefault(row["diameter"], line) != line:
            raise InputError(f"{place}: this diameter is also in {sheet.word} {lines[row['diameter']]}. Keep one.")
        rows.append(row)
    if not (diameters := [row["diameter"] for row in rows if row["diameter"]]):
        raise InputError(f"{top}: there is no size above 0. Add one.")
    if named["diameter"] is None and not any(
        _QUANTITY.fullmatch(str(cells[columns["diameter"]])) for _, cells in sheet.rows
    ):
        _require_own_unit(diameters, units, typical, top)
    elif named["diameter"]:
        unit = "inches" if named["diameter"] == "in" else named["diameter"]
        notes.append(f"The catalogue's diameters are read in {unit}.")
    return sorted(rows, key=lambda row: row["diameter"])


def read_limits(
    path: PathLike,
    junctions: Collection[str],
    known: Mapping[str, float],
    notes: list[str],
    encoding: str | None,
    decimal: str | None,
) -> dict[str, dict[str, float]]:
    """The pressure limits of single junctions."""
    sheet, columns, named, number = _table(path, _LIMITS, "id,min_pressure", notes, encoding, decimal)
    limits: dict[str, dict[str, float]] = {}
    for line, cells in sheet.rows:
        place, name = sheet.place(line), as_text(cells[columns["id"]])
        if name not in junctions:
            raise InputError(
                f"{place}: unknown junction {quoted(name)}.{suggestion(name, junctions) or ' Correct the id.'}"
            )
        if name in limits:
            raise InputError(f"{place}: junction {quoted(name)} stands twice. Keep one row.")
        given = {field: cells[i] for field, i in columns.items() if field != "id" and not is_missing(cells[i])}
        limits[name] = {
            field: quantity(value, field, known, place, number, named[field]) for field, value in given.items()
        }
        if limits[name].get("min_pressure", -math.inf) > limits[name].get("max_pressure", math.inf):
            raise InputError(f"{place}: min_pressure is above max_pressure. Correct one.")
    return limits
