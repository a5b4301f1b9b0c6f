"""What a user asks of a sizing: quantities with units, tables whose columns have units, and the table of limits."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import NODE_ID, NumberReader, Synonyms, find_columns, is_missing, match_columns
from supplynet.instances.readers.tables.sheets import Sheet, as_text, read_sheet
from supplynet.instances.readers.tables.units import fuller_unit, split_heading, take_row_of_units
from supplynet.instances.water.units import as_written

_LIMITS: Synonyms = {
    "id": NODE_ID,
    "min_pressure": ("minimumpressure", "pmin", "min"),
    "max_pressure": ("maximumpressure", "pmax", "max"),
}
_QUANTITY = re.compile(r"(.*?[\d.])\s*([A-Za-zµμ\"][A-Za-z/]*)")


class UnitTable(NamedTuple):
    """A table whose columns may each name a unit."""

    sheet: Sheet
    columns: dict[str, int]  # where each field is
    units: dict[str, str | None]  # of each field, from its heading or from a row of units
    number: NumberReader

    @property
    def top(self) -> str:
        return self.sheet.place(self.sheet.header_at)

    def heading(self, field: str) -> str:
        return quoted(self.sheet.header[self.columns[field]])

    def cells(self, field: str) -> list[Any]:
        return [cells[self.columns[field]] for _, cells in self.sheet.rows]

    def names_unit(self, field: str) -> bool:
        """Whether the column, or any of its cells, states a unit."""
        return self.units[field] is not None or any(_QUANTITY.fullmatch(str(cell)) for cell in self.cells(field))


def unit_factor(unit: str, known: Mapping[str, float], place: str) -> float:
    factors = {name.casefold(): factor for name, factor in known.items()}
    unit = unit.lstrip("/ ")  # as in diameter/mm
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
    return found if unit is None else as_written(found * unit_factor(unit, known, f"{place}: {name}"))


def read_table(
    path: PathLike,
    synonyms: Synonyms,
    is_whole: Callable[[Collection[str]], bool],
    example: str,
    notes: list[str],
    encoding: str | None,
    decimal: str | None,
) -> UnitTable:
    """`is_whole` says whether a row with these fields is the header, and `example` is one."""

    def is_header(cells: list[Any]) -> bool:
        return is_whole(find_columns([split_heading(cell)[0] for cell in cells], synonyms).keys())

    sheet = read_sheet(path, is_header, "catalog|size|limit", encoding, notes)
    if sheet is None:
        raise InputError(f"{path}, line 1: no header with rows under it was found. Begin with: {example}")
    top = sheet.place(sheet.header_at)
    names, in_headings = zip(*map(split_heading, sheet.header), strict=True)
    columns = match_columns(names, synonyms, top, notes)
    numeric = [i for field, i in columns.items() if field != "id"]
    in_row = take_row_of_units(sheet, numeric, [i for i in columns.values() if i not in numeric], notes)
    if not sheet.rows:
        raise InputError(f"{top}: no header with rows under it was found. Add the rows.")
    units = {field: in_headings[i] for field, i in columns.items()}
    for field, i in columns.items():
        if i in in_row:
            units[field] = fuller_unit(in_row[i], in_headings[i] or "")
            if units[field] is None:
                raise InputError(
                    f"{top}: {quoted(sheet.header[i])} has the unit {quoted(in_row[i])} under it. Keep one unit."
                )
    number = NumberReader((cells[i] for _, cells in sheet.rows for i in numeric), decimal, sheet.usual_decimal)
    return UnitTable(sheet, columns, units, number)


def read_limits(
    path: PathLike,
    junctions: Collection[str],
    known: Mapping[str, float],
    notes: list[str],
    encoding: str | None,
    decimal: str | None,
) -> dict[str, dict[str, float]]:
    """The pressure limits of single junctions."""
    sheet, columns, named, number = read_table(
        path, _LIMITS, lambda found: "id" in found and len(found) > 1, "id,min_pressure", notes, encoding, decimal
    )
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
