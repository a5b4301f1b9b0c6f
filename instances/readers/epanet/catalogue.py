"""A catalogue of pipes in the network's own units. Each unit that it names is converted or refused."""

import re
from collections.abc import Collection

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import Synonyms, fold
from supplynet.instances.readers.epanet.bores import DIAMETER_COLUMNS, WALL_COLUMNS, read_bores
from supplynet.instances.readers.epanet.requests import UnitTable, read_table
from supplynet.instances.readers.epanet.roughness import ROUGHNESS_COLUMNS, read_roughness
from supplynet.instances.readers.options import Reading
from supplynet.instances.water.units import FOOT, Units

_COLUMNS: Synonyms = {
    **DIAMETER_COLUMNS,
    **WALL_COLUMNS,
    "cost": ("price", "unitcost", "unitprice", "costperlength"),
    **ROUGHNESS_COLUMNS,
}
_UNIT_COLUMNS = {"unit", "units", "uom", "per", "priceunit", "costunit"}
_LENGTHS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters", "lm", "lfm"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "lf"), FOOT),
    **dict.fromkeys(("km", "kilometre", "kilometer"), 1000.0),
    **dict.fromkeys(("yd", "yard"), 3 * FOOT),
    **dict.fromkeys(("mi", "mile"), 5280 * FOOT),
}
_PER = re.compile(r"(?i)/|\bper\b")
_LENGTH = re.compile(r"(?i)(?:([1-9]\d*(?:\.\d{1,2})?)\s*)?(?:(?:linear|lineal|lin\.?|running)\s*)?([a-z]+)\.?")
_PIECES = {"each", "ea", "pc", "pcs", "piece", "stick", "pipe", "kg", "t", "ton", "lb", "in", "inch", "mm", "cm"}
_THOUSANDS = re.compile(r"\b[kK]\s?(?:[€$£]|[A-Z]{3}\b|eur|usd)|[€$£][kK]\b|\bTEUR\b|(?i:thousand)|\b1[, ]?000\b")
_MILLIONS = re.compile(r"\bM\s?(?:[€$£]|[A-Z]{3}\b)|[€$£]M\b|(?i:million|\bmio\b)")


def _priced_length(unit: str, place: str) -> tuple[str, float | None]:
    """The part of a price's unit that names the money, and the metres that a price is for, if it names any."""
    money, *per = _PER.split(unit.replace("_", " "), maxsplit=1)
    words = re.findall(r"[a-z]+", money.casefold())
    if per and per[0].strip().casefold() not in ("length", "unit length"):
        length = _LENGTH.fullmatch(per[0].strip())
        if length and length[2].casefold() in _LENGTHS:
            return money, float(length[1] or 1) * _LENGTHS[length[2].casefold()]
    elif not _PIECES & set(words):
        named = [] if _MILLIONS.search(money) else [_LENGTHS[word] for word in words if word in _LENGTHS]
        return money, named[0] if named else None
    raise InputError(
        f"{place}: the unit {quoted(unit)} is not a price per length. Give the price of a metre or a foot, and head "
        "it so: cost (EUR/m), or cost ($/ft)."
    )


def _multiple(money: str) -> float:
    """What 1 stands for in a unit such as k€."""
    if _MILLIONS.search(money):
        return 1e6
    return 1e3 if _THOUSANDS.search(money) else 1.0


def _price_factor(table: UnitTable, units: Units, notes: list[str]) -> float:
    """What turns a price as written into that of the network's unit of length."""
    unit = table.units["cost"]
    own = "ft" if units.length == FOOT else "m"
    money, metres = _priced_length(unit or "", table.top)
    factor = _multiple(money) * (1.0 if metres is None else units.length / metres)
    if factor != 1:
        notes.append(f"The catalogue's prices, in {unit}, were multiplied by {factor:.6g} to be per {own}.")
    elif metres is None:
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
    if stray := [name for name in sheet.header if fold(name) in _UNIT_COLUMNS]:
        raise InputError(
            f"{table.top}: units are not read from a column such as {quoted(stray[0])}. Remove it, and name them in "
            "the headings: diameter (in), cost ($/ft)."
        )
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
    return sorted(rows, key=lambda row: row["diameter"])
