"""A catalogue of pipes in the network's own units. Each unit that it names is converted or refused."""

from collections.abc import Collection

from supplynet.instances.epanet.units import FOOT, Units
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.readers.bores import DIAMETER_COLUMNS, WALL_COLUMNS, read_bores
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.prices import COST_COLUMNS, require_no_column_of_units
from supplynet.instances.readers.roughness import ROUGHNESS_COLUMNS, read_roughness
from supplynet.instances.readers.tables.quantities import UnitTable, read_table
from supplynet.instances.units.amounts import unit_factor
from supplynet.instances.units.money import require_per_length

_COLUMNS: Synonyms = {
    **DIAMETER_COLUMNS,
    **WALL_COLUMNS,
    **COST_COLUMNS,
    **ROUGHNESS_COLUMNS,
}


def _price_factor(table: UnitTable, units: Units, notes: list[str]) -> float:
    """What turns a price as written into that of the network's unit of length."""
    unit = table.units["cost"]
    own = "ft" if units.length == FOOT else "m"
    price = require_per_length(unit or "", table.top)
    factor = price.multiple / unit_factor(price.per or own, {own: 1.0}, table.top)
    if factor != 1:
        notes.append(f"The catalogue's prices, in {unit}, were multiplied by {factor:.6g} to be per {own}.")
    elif price.per is None:
        notes.append(f"The catalogue's prices name no length, and are taken per {own}.")
    return factor


def _is_header(fields: Collection[str]) -> bool:
    return len(fields) > 1 and any(field in fields for field in DIAMETER_COLUMNS)


def _require_sound(row: dict[str, float], place: str) -> None:
    for name, value in row.items():
        if value < 0 or (name == "roughness" and value == 0):
            raise InputError(f"{place}: {name} is {value:g}. Give a positive number.")
    if (row["diameter"] == 0) != (row["cost"] == 0):
        raise InputError(
            f"{place}: only the row of diameter 0, which leaves a pipe out, costs 0. Correct one of the two."
        )


def read_catalogue(path: PathLike, units: Units, formula: int, typical: float, reading: Reading) -> list[dict]:
    """The sizes by rising diameter. `formula` is that of head loss, and `typical` a diameter in m that would suit."""
    notes = reading.notes
    table = read_table(path, _COLUMNS, _is_header, "diameter,cost", reading)
    sheet = table.sheet
    if "cost" not in table.columns:
        raise InputError(f"{table.top}: there is no column cost. Add it: the price of a unit of length.")
    require_no_column_of_units(sheet, "diameter (in), cost ($/ft)")
    bores, bore_unit = read_bores(table, units, typical, notes)
    roughnesses = read_roughness(table, units, formula, bores, bore_unit, notes)
    factor = _price_factor(table, units, notes)
    rows: list[dict] = []
    lines: dict[float, int] = {}
    for (line, _), bore, price, roughness in zip(sheet.rows, bores, table.cells("cost"), roughnesses, strict=True):
        place = sheet.place(line)
        row = {"diameter": bore, "cost": table.number(price, place, "cost") * factor}
        if roughness is not None:
            row["roughness"] = roughness
        _require_sound(row, place)
        if lines.setdefault(bore, line) != line:
            raise InputError(f"{place}: this diameter is also in {sheet.word} {lines[bore]}. Keep one.")
        rows.append(row)
    notes += table.notes_on_unused()
    return sorted(rows, key=lambda row: row["diameter"])
