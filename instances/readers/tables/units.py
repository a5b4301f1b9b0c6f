"""The row of units that may stand under a table's header."""

import re
from collections.abc import Sequence

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.headings import MONEY, with_unit
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.values import is_missing
from supplynet.instances.units.conversion import is_known_unit
from supplynet.instances.units.spellings import is_usual_unit

_NO_PLAIN_UNIT = re.compile(
    rf"(?i)-|[(\[].*[)\]]|deg|°|{MONEY}|(?:l|m3|m³|kg|{MONEY})?\s*(?:/|per )\s*[\w(][\w ()/²^·*]*"
)


def _may_be_unit(cell: object, is_known: bool = False) -> bool:
    """With `is_known`, an unusual unit counts too."""
    text = str(cell)
    if text[:1].isdigit() or is_missing(text):
        return False
    return bool(_NO_PLAIN_UNIT.fullmatch(text)) or (is_known_unit if is_known else is_usual_unit)(text)


def take_row_of_units(sheet: Sheet, numeric: Sequence[int], others: Sequence[int], notes: list[str]) -> dict[int, str]:
    """Remove a row of units from under the header, and return each column's unit.

    `others` are the further columns that are used. A row that has a value in one of them is data.
    """
    if sheet.word == "feature" or not sheet.rows:
        return {}
    line, cells = sheet.rows[0]
    filled = [i for i in numeric if cells[i] != ""]
    if not (filled and all(cells[i] == "" or _may_be_unit(cells[i]) for i in others)):
        return {}
    if not all(_may_be_unit(cells[i], is_known=True) for i in filled):
        return {}
    del sheet.rows[0]
    notes.append(f"{sheet.place(line)} is taken as a row of units.")
    units = {i: str(cell) for i, cell in enumerate(cells) if i not in others and _may_be_unit(cell, is_known=True)}
    units = {i: unit[1:-1].strip() if unit[0] in "([" else unit for i, unit in units.items()}
    return {i: unit for i, unit in units.items() if unit not in ("", "-")}


def two_units(sheet: Sheet, column: int, in_row: str) -> InputError:
    heading = quoted(sheet.header[column])
    return InputError(f"{sheet.top}: {heading} has the unit {quoted(in_row)} under it. Keep one unit.")


def move_units_into_header(sheet: Sheet, numeric: Sequence[int], others: Sequence[int], notes: list[str]) -> None:
    """After this, only the headings name units."""
    for i, unit in take_row_of_units(sheet, numeric, others, notes).items():
        heading = sheet.header[i] and with_unit(sheet.header[i], unit)
        if heading is None:
            raise two_units(sheet, i, unit)
        sheet.header[i] = heading


def columns_with_units(sheet: Sheet) -> list[int]:
    """Those whose first cell may be a unit, for a table in which it is not yet known which columns hold numbers."""
    return [i for _, cells in sheet.rows[:1] for i, cell in enumerate(cells) if _may_be_unit(cell)]
