"""The roughness of each pipe in a catalogue. It means something else in each formula of head loss."""

import math
from collections.abc import Callable
from typing import Any

from supplynet.instances.epanet.units import FOOT, FORMULAS, Units
from supplynet.instances.errors import InputError
from supplynet.instances.readers.columns import Synonyms, fold
from supplynet.instances.readers.tables.quantities import UnitTable, quantity
from supplynet.instances.readers.values import is_missing
from supplynet.instances.units.conversion import LENGTH, factor_between, is_of_kind

_HAZEN_WILLIAMS, _DARCY_WEISBACH, _CHEZY_MANNING = FORMULAS
ROUGHNESS_COLUMNS: Synonyms = {
    "roughness": ("roughnesscoefficient",),
    _HAZEN_WILLIAMS: ("c", "hwc", "chw", "hw", "cfactor", "cvalue", "hazenwilliamsc", "roughnessc", "hwroughness"),
    _DARCY_WEISBACH: ("k", "ks", "kb", "epsilon", "dw", "absoluteroughness", "roughnessheight", "dwroughness"),
    _CHEZY_MANNING: ("n", "manning", "manningn", "manningsn"),
}
_HEIGHTS = {"mm": 0.001, "millifeet": FOOT / 1000}  # the two that EPANET has
_WANTED = {
    _HAZEN_WILLIAMS: "a C factor, such as 140",
    _DARCY_WEISBACH: "a height, such as 0.1 under the heading roughness (mm)",
    _CHEZY_MANNING: "Manning's n, such as 0.011",
}
# Wider than any real pipe needs, and yet narrow enough to tell a C factor from the other two.
_PLAUSIBLE = {_HAZEN_WILLIAMS: (20.0, 200.0), _DARCY_WEISBACH: (0.0, 40.0), _CHEZY_MANNING: (0.005, 0.05)}


def _formula_of(table: UnitTable, field: str) -> str | None:
    """The formula that a column's name or unit belongs to, if they tell."""
    if field != "roughness":
        return field
    unit = fold(table.units[field] or "")
    for formula in FORMULAS:
        if unit in (fold(formula), *ROUGHNESS_COLUMNS[formula]):
            return formula
    stated = table.units[field]
    is_height = is_of_kind(stated.lstrip("/ "), LENGTH) if stated else table.names_unit(field)
    return _DARCY_WEISBACH if is_height else None


def _column_for(table: UnitTable, formula: str) -> str | None:
    formulas = {field: _formula_of(table, field) for field in ROUGHNESS_COLUMNS if field in table.columns}
    fitting = [field for field, own in formulas.items() if own == formula]
    fitting = fitting or [field for field, own in formulas.items() if own is None]
    if len(fitting) > 1:
        raise InputError(f"{table.top}: {' and '.join(map(table.heading, fitting))} both give the roughness. Keep one.")
    if formulas and not fitting:
        field, other = next(iter(formulas.items()))
        raise InputError(
            f"{table.top}: {table.heading(field)} is a roughness for {other}, and the network's head loss is by "
            f"{formula}. Give {_WANTED[formula]}, or remove the column."
        )
    return fitting[0] if fitting else None


def _is_metric(unit: str) -> bool:
    return math.log10(factor_between(unit.lstrip("/ "), "m") or 1.0).is_integer()


def _height_reader(
    table: UnitTable, field: str, units: Units, bore_unit: str | None, notes: list[str]
) -> Callable[[Any, str, str], float]:
    """What reads a cell as a height of roughness, in the unit of the network's file."""
    own = "millifeet" if units.length == FOOT else "mm"
    heights = {name: size / _HEIGHTS[own] for name, size in _HEIGHTS.items()}
    unit = table.units[field]
    if unit is not None and fold(unit) in (fold(_DARCY_WEISBACH), *ROUGHNESS_COLUMNS[_DARCY_WEISBACH]):
        unit = None  # it names the formula
    if not table.names_unit(field):
        if bore_unit is not None and _is_metric(bore_unit) != (own == "mm"):
            raise InputError(
                f"{table.top}: {table.heading(field)} names no unit, and the diameters' differs from the network's. "
                f"For {_DARCY_WEISBACH}, head it roughness (mm) or roughness (millifeet)."
            )
        notes.append(f"The catalogue's roughness names no unit, and is taken in {own}.")
    return lambda cell, place, name: quantity(cell, name, heights, place, table.number, unit)


def read_roughness(
    table: UnitTable, units: Units, formula_number: int, bores: list[float], bore_unit: str | None, notes: list[str]
) -> list[float | None]:
    """Each row's roughness as the network's file writes it, or None where it gives none."""
    formula = FORMULAS[formula_number]
    field = _column_for(table, formula)
    if field is None:
        return [None] * len(bores)
    read = _height_reader(table, field, units, bore_unit, notes) if formula == _DARCY_WEISBACH else table.number
    least, most = _PLAUSIBLE[formula]
    found: list[float | None] = []
    for (line, _), cell, bore in zip(table.sheet.rows, table.cells(field), bores, strict=True):
        place = table.sheet.place(line)
        value = None if not bore or is_missing(cell) else read(cell, place, "roughness")
        if value is not None and value > 0 and not least <= value <= most:
            raise InputError(
                f"{place}: a roughness of {cell} does not suit {formula}, the network's formula of head loss. "
                f"Give {_WANTED[formula]}."
            )
        found.append(value)
    return found
