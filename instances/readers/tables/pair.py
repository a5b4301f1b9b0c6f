"""The tables of one network, once they have been found."""

from typing import NamedTuple

from supplynet.instances.readers.columns import EDGE_COLUMNS, find_columns
from supplynet.instances.readers.tables.sheets import Sheet, as_text
from supplynet.instances.readers.tables.units import columns_with_units, move_units_into_header


class Tables(NamedTuple):
    edges: Sheet
    nodes: Sheet | None
    has_parents: bool = False  # whether each row of `edges` is a point, with its parent as `from` and itself as `to`
    soma: frozenset[str] = frozenset()  # the points that are one body with a root
    has_own_header: bool = True  # as the user's tables have, and a format such as SWC has not


def end_columns(sheet: Sheet) -> tuple[int, int]:
    found = find_columns(sheet.header, EDGE_COLUMNS)
    return found["from"][0], found["to"][0]


def ends_of(sheet: Sheet) -> list[tuple[str, str]]:
    tail, head = end_columns(sheet)
    return [(as_text(cells[tail]), as_text(cells[head])) for _, cells in sheet.rows]


def lift_row_of_units(sheet: Sheet, id_columns: list[int], notes: list[str]) -> None:
    """Into the header, before the rows are parted."""
    with_units = [i for i in columns_with_units(sheet) if i not in id_columns]
    move_units_into_header(sheet, with_units, id_columns, notes)
