"""Tables whose columns and cells may name units, such as catalogues."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import KINDS, Synonyms, find_columns, match_columns
from supplynet.instances.readers.headings import split_heading, unit_in_heading
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.files import read_sheet
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.tables.units import move_units_into_header
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.readers.values import NumberReader, is_missing
from supplynet.instances.units.amounts import split_amount, unit_factor
from supplynet.instances.units.conversion import as_written


class UnitTable(NamedTuple):
    """A table whose columns may each name a unit. It remembers which of them were asked for."""

    sheet: Sheet
    columns: dict[str, int]  # where each field is
    units: dict[str, str | None]  # of each field, from its heading or from a row of units
    number: NumberReader
    asked: set[str]

    @property
    def top(self) -> str:
        return self.sheet.top

    def heading(self, field: str) -> str:
        return quoted(self.sheet.header[self.columns[field]])

    def cells(self, field: str) -> list[Any]:
        self.asked.add(field)
        return [cells[self.columns[field]] for _, cells in self.sheet.rows]

    def numbers(self, field: str, if_empty: float | None = None) -> list[float]:
        return [
            if_empty if if_empty is not None and is_missing(cell) else self.number(cell, self.sheet.place(line), field)
            for (line, _), cell in zip(self.sheet.rows, self.cells(field), strict=True)
        ]

    def notes_on_unused(self) -> list[str]:
        """For the columns that have a meaning, and yet were not needed."""
        return unused_notes(
            (self.sheet.header[i] for field, i in self.columns.items() if field not in self.asked), self.top
        )

    def names_unit(self, field: str) -> bool:
        """Whether the column, or any of its cells, states a unit."""
        return self.units[field] is not None or any(map(split_amount, self.cells(field)))


def quantity(
    value: Any,
    name: str,
    known: Mapping[str, float],
    place: str,
    number: NumberReader | None = None,
    unit: str | None = None,
) -> float:
    """A number such as 30 or 30m, in the network's unit. `known` says how many of that some units are."""
    value, unit = split_amount(value) or (value, unit)
    found = (number or NumberReader((), "."))(value, place, name)
    return found if unit is None else as_written(found * unit_factor(unit, known, f"{place}: {name}"))


def read_table(
    path: PathLike, synonyms: Synonyms, is_whole: Callable[[Collection[str]], bool], example: str, reading: Reading
) -> UnitTable:
    """`is_whole` says whether a row with these fields is the header, and `example` is one."""

    def names(cells: list[Any]) -> list[str]:
        return [split_heading(cell)[0] for cell in cells]

    def is_header(cells: list[Any]) -> bool:
        return is_whole(find_columns(names(cells), synonyms).keys())

    sheet = read_sheet(path, is_header, "catalog|size|limit", reading)
    if sheet is None:
        raise InputError(f"{path}, line 1: no header with rows under it was found. Begin with: {example}")
    columns = match_columns(names(sheet.header), synonyms, sheet.top, reading.notes)
    numeric = [i for field, i in columns.items() if field not in ("id", "name")]
    move_units_into_header(sheet, numeric, [i for i in columns.values() if i not in numeric], reading.notes)
    if not sheet.rows:
        raise InputError(f"{sheet.top}: no header with rows under it was found. Add the rows.")
    units = {field: unit_in_heading(sheet.header[i], KINDS.get(field)) for field, i in columns.items()}
    return UnitTable(sheet, columns, units, sheet.number_reader(numeric, reading.decimal), set())
