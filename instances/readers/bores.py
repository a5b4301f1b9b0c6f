"""The bore of each pipe in a catalogue. Plastic pipe is sold by its outer diameter, which may be a fifth more."""

import math

import numpy as np

from supplynet.instances.epanet.units import FOOT, INCH, Units
from supplynet.instances.errors import InputError
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.headings import split_heading
from supplynet.instances.readers.tables.quantities import UnitTable, quantity
from supplynet.instances.readers.values import is_missing
from supplynet.instances.units.conversion import as_written

DIAMETER_COLUMNS: Synonyms = {
    "bore": (
        *("innerdiameter", "internaldiameter", "insidediameter", "inner", "inside", "innerdia", "insidedia"),
        *("diameterinner", "diameterinside", "diameterinternal", "di", "dint", "dinner", "innendurchmesser"),
    ),
    "ID": (),  # an inner diameter, or the number of the row
    "diameter": ("diam", "dia", "d"),
    "size": ("pipesize",),
    "DN": ("nominal", "nominaldiameter", "nominalsize", "nps"),
    "OD": (
        *("outerdiameter", "outsidediameter", "externaldiameter", "outer", "outside", "outerdia", "outsidedia"),
        *("diameterouter", "diameteroutside", "diameterexternal", "da", "de", "dext", "douter", "aussendurchmesser"),
    ),
}
WALL_COLUMNS: Synonyms = {
    "wall": ("wallthickness", "thickness", "minwall", "wt", "en", "wanddicke", "wandstärke"),
    "SDR": ("dr", "dimensionratio"),  # the outer diameter over the wall's thickness
}
_DIAMETERS = {"mm": 0.001, "in": INCH, "m": 1.0}  # the units that a catalogue may mean without naming one
_STATED = ("diameter", "size", "DN", "OD")  # what gives the size, if no inner diameter does; the likeliest bore first
_BORE_OVER_SIZE = (0.55, 1.3)  # from the thickest plastic to thin steel of a small nominal size
# The middle of a catalogue, in m.
_USUAL = (0.08, 1.5)
_POSSIBLE = (0.03, 3.5)
# A catalogue seems to be in another unit if it is this many times off the network's pipes, and that unit is nearer.
_FAR_OFF = 5
_MUCH_NEARER = 2.5
_SAME_SIZE = 0.01  # of a diameter, for two columns that were rounded apart


def _lengths(table: UnitTable, field: str, units: Units, unit: str | None) -> list[float]:
    """A column in the network's unit of diameters. `unit` serves where the column names none."""
    known = {name: size / units.diameter for name, size in _DIAMETERS.items()}
    name = "diameter" if field in DIAMETER_COLUMNS else field
    lengths = []
    for (line, cells), cell in zip(table.sheet.rows, table.cells(field), strict=True):
        if _leaves_out(table, cell, cells):
            lengths.append(0.0)
        else:
            lengths.append(
                quantity(cell, name, known, table.sheet.place(line), table.number, table.units[field] or unit)
            )
    return lengths


def _leaves_out(table: UnitTable, cell: object, cells: list) -> bool:
    """Whether this is an empty cell in the row for no pipe, which costs 0."""
    return is_missing(cell) and str(cells[table.columns["cost"]]) in ("0", "0.0", "0,0")


def _id_is_bore(table: UnitTable, units: Units, stated: str | None) -> bool:
    """It is if it has a unit, stands alone, or is in each row about as large as the size beside it."""
    if table.units["ID"] is not None or stated is None:
        return True
    try:
        sizes = np.array(_lengths(table, stated, units, None))
    except InputError:  # the sizes are names, such as DN 100
        sizes = None
    try:
        bores = np.array(_lengths(table, "ID", units, table.units[stated]))
    except InputError:
        return False
    counts_rows = len(bores) > 1 and np.allclose(np.diff(bores, 2), 0) and str(table.cells("ID")[0]) in ("0", "1")
    if sizes is None or counts_rows:
        return not counts_rows
    alike = (_BORE_OVER_SIZE[0] * sizes <= bores) & (bores <= _BORE_OVER_SIZE[1] * sizes)
    if alike.any() and not alike.all() and alike.mean() >= 0.5:
        raise InputError(
            f"{table.top}: {table.heading('ID')} may be the inner diameter, or a number for each row. Name it "
            "inner diameter, or remove it."
        )
    return bool(alike.all())


def _walls(table: UnitTable, diameters: list[float], units: Units, unit: str | None) -> list[float]:
    """Each row's thickness of wall, as given or from its SDR."""
    if "wall" in table.columns:
        return _lengths(table, "wall", units, unit)
    walls = []
    for (line, _), cell, diameter in zip(table.sheet.rows, table.cells("SDR"), diameters, strict=True):
        ratio = table.number(str(cell).upper().lstrip("SDR "), table.sheet.place(line), "SDR") if diameter else 0.0
        walls.append(diameter / ratio if ratio else 0.0)
    return walls


def _less_walls(table: UnitTable, outer: str, units: Units, notes: list[str]) -> list[float]:
    diameters = _lengths(table, outer, units, None)
    walls = _walls(table, diameters, units, table.units[outer])
    given = table.heading("wall" if "wall" in table.columns else "SDR")
    for (line, _), diameter, wall in zip(table.sheet.rows, diameters, walls, strict=True):
        if diameter and not 0 < 2 * wall < diameter:
            raise InputError(f"{table.sheet.place(line)}: {given} gives no wall, or leaves no bore. Correct it.")
    notes.append(f"The catalogue's bores are {table.heading(outer)} less two walls, from {given}.")
    return [as_written(diameter and diameter - 2 * wall) for diameter, wall in zip(diameters, walls, strict=True)]


def _without_inner_diameter(table: UnitTable, stated: str, units: Units, notes: list[str]) -> tuple[str, list[float]]:
    """The column that the bores come from, and the bores."""
    columns = table.columns
    if "OD" in columns and columns.keys() & WALL_COLUMNS:
        return "OD", _less_walls(table, "OD", units, notes)
    if stated in ("DN", "size") and "SDR" in columns:  # pipe with an SDR is named after its outer diameter
        return stated, _less_walls(table, stated, units, notes)
    bores = _lengths(table, stated, units, None)
    is_outer = "OD" in columns and np.allclose(
        bores, _lengths(table, "OD", units, table.units[stated]), rtol=_SAME_SIZE
    )
    if is_outer or columns.keys() & WALL_COLUMNS:
        raise InputError(
            f"{table.top}: {table.heading(stated)} {'is' if is_outer else 'may be'} the outer diameter, and head loss "
            "depends on the inner one. Give a column inner diameter; or outer diameter, with wall thickness or SDR."
        )
    if stated == "DN":
        notes.append(
            f"The nominal size {table.heading('DN')} is taken as the bore. For plastic pipe it is the outer diameter: "
            "then add a column inner diameter, or SDR."
        )
    return stated, bores


def _require_own_unit(diameters: list[float], units: Units, typical: float, heading: str, place: str) -> None:
    """Refuse diameters without a unit that are far from what the network needs, if another unit puts them near."""
    middle = math.exp(np.log(diameters).mean())

    def distance(unit: str) -> float:
        return abs(math.log(middle * _DIAMETERS[unit] / np.clip(typical, *_USUAL)))

    own = "in" if units.length == FOOT else "mm"
    others = [unit for unit in _DIAMETERS if _POSSIBLE[0] < middle * _DIAMETERS[unit] < _POSSIBLE[1]]
    other = min(others, key=distance, default=own)
    if distance(own) > max(math.log(_FAR_OFF), distance(other) + math.log(_MUCH_NEARER)):
        raise InputError(
            f"{place}: diameters of {min(diameters):g} to {max(diameters):g} look like {_spelt(other)}, "
            f"and the network's are in {_spelt(own)}. Name the unit in the heading: {heading} ({other})."
        )


def _spelt(unit: str) -> str:
    return "inches" if unit == "in" else unit.lstrip("/ ")


def read_bores(table: UnitTable, units: Units, typical: float, notes: list[str]) -> tuple[list[float], str | None]:
    """Each row's inner diameter in the network's unit, and the unit that the catalogue names for it."""
    stated = next((field for field in _STATED if field in table.columns), None)
    inner = "bore" if "bore" in table.columns else None
    if inner is None and "ID" in table.columns:
        inner = "ID" if _id_is_bore(table, units, stated) else None
        if inner is None:
            notes.append(f"{table.top}: did not use {table.heading('ID')}, which does not look like a diameter.")
    if inner is None:
        assert stated is not None
        field, bores = _without_inner_diameter(table, stated, units, notes)
        unit = table.units[field]
    else:
        field = inner
        unit = table.units[inner] or (table.units[stated] if stated else None)
        bores = _lengths(table, inner, units, unit)
        if stated:
            table.asked.add(stated)
            notes.append(f"The catalogue's bores are {table.heading(inner)}, and not {table.heading(stated)}.")
    if not (real := [bore for bore in bores if bore > 0]):
        raise InputError(f"{table.top}: there is no size above 0. Add one.")
    if unit is not None:
        notes.append(f"The catalogue's diameters are read in {_spelt(unit)}.")
    elif not table.names_unit(field):
        heading = split_heading(table.sheet.header[table.columns[field]])[0]
        _require_own_unit(real, units, typical, heading, table.top)
    return bores, unit
