"""The electrical columns of a list of cables, under pandapower's names or in plain words."""

import re

from supplynet.instances.epanet.units import FOOT
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.headings import split_heading
from supplynet.instances.readers.tables.quantities import UnitTable
from supplynet.instances.readers.values import is_missing
from supplynet.instances.units.conversion import converted, factor_between

_OHMS = ("", "ohm", "ohms", "ohmkm", "mohm", "ω")  # as they end a name that has no brackets
_AMPERES = ("", "a", "ka")


def _spellings(names: tuple[str, ...], units: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name + unit for name in names for unit in units)


CABLE_COLUMNS: Synonyms = {
    "r_ohm_per_km": _spellings(("r", "r1", "rac", "resistance", "acresistance", "widerstand"), _OHMS),
    "x_ohm_per_km": _spellings(("x", "x1", "reactance", "reaktanz"), _OHMS),
    "max_i_ka": _spellings(
        (
            *("maxi", "imax", "current", "maxcurrent", "maximumcurrent", "ratedcurrent", "currentrating", "ampacity"),
            *("currentcapacity", "currentcarryingcapacity", "inom", "iz", "strombelastbarkeit"),
        ),
        _AMPERES,
    ),
}
_IMPEDANCE = re.compile(r"(?i)(?<![a-z])(?P<milli>m|milli)?(?:ohms?|Ω|Ω)(?:[\s_/]|per)*(?P<length>[^)\]]*)")
_LENGTHS = {"kft": 1000 * FOOT}  # in m, of those that only lists of cables use
_LEAST_AMPERES = 5  # the largest current of a list that names no unit; with less it may be in kA


def _ohms_per_km(table: UnitTable, field: str, notes: list[str]) -> float:
    """What one of the column's unit is."""
    heading = str(table.sheet.header[table.columns[field]])
    parts = _IMPEDANCE.search(heading)
    if parts is None and split_heading(heading)[1] is None:
        notes.append(f"The catalogue's {quoted(heading)} names no unit, and is taken in ohm/km.")
        return 1.0
    length = parts["length"].strip() if parts else ""
    metres = _LENGTHS.get(length.casefold()) or (factor_between(length, "m") if length else None)
    if parts is None or metres is None:
        raise InputError(f"{table.top}: {quoted(heading)} is not in ohms for a length. Head it {field}.")
    return (0.001 if parts["milli"] else 1.0) * 1000 / metres


def impedances(table: UnitTable, field: str, notes: list[str]) -> list[float | None]:
    """The resistances or the reactances, in ohm/km. None where the list gives none."""
    if field not in table.columns:
        return [None] * len(table.sheet.rows)
    factor = _ohms_per_km(table, field, notes)
    return [
        None if is_missing(cell) else converted(table.number(cell, table.sheet.place(line), field), factor)
        for (line, _), cell in zip(table.sheet.rows, table.cells(field), strict=True)
    ]


def currents(table: UnitTable, notes: list[str]) -> list[float]:
    """In A."""
    heading = str(table.sheet.header[table.columns["max_i_ka"]])
    at_end = re.search(r"(?i)[_ /](k?a)$", heading)
    unit = table.units["max_i_ka"] or (at_end and at_end[1])
    values = table.numbers("max_i_ka")
    amperes = factor_between(unit or "A", "A")
    if amperes is None or (unit is None and max(values) < _LEAST_AMPERES):
        raise InputError(f"{table.top}: it is not clear in what {quoted(heading)} is. Head it current (A) or max_i_ka.")
    if unit is None:
        notes.append(f"The catalogue's {quoted(heading)} names no unit, and is taken in A.")
    return [converted(value, amperes) for value in values]
