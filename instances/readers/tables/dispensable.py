"""The columns that an analysis can do without, and that therefore may not stop it."""

import dataclasses

from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.readers.columns import Synonyms, find_columns
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.records import records_of
from supplynet.instances.readers.tables.sheets import Sheet

_AMOUNTS = ("unit_cost", "fixed_cost", "min_capacity", "max_capacity", "std", "max_supply")  # which cannot be negative
DISPENSABLE = ("x", "y", *_AMOUNTS)  # and the id of an edge, but not that of a node


def _try_alone(sheet: Sheet, field: str, positions: list[int], synonyms: Synonyms, reading: Reading) -> None:
    """Raise what these columns would raise. Nothing is noted."""
    rows = [(line, [cells[i] for i in positions]) for line, cells in sheet.rows]
    alone = dataclasses.replace(sheet, header=[sheet.header[i] for i in positions], rows=rows)
    if len(positions) > 1:
        raise InputError(f"{sheet.top}: each could mean {field}.")
    records = records_of(alone, {field: synonyms[field]}, (), Reading(None, reading.given_decimal, []))
    for (line, _), record in zip(alone.rows, records, strict=True):
        value = record.get(field, 1.0)
        if field in _AMOUNTS and (value < 0 or (value == 0 and field == "unit_cost")):
            raise InputError(f"{sheet.place(line)}: {value:g} is no {field}.")


def pass_over_unreadable(sheet: Sheet, synonyms: Synonyms, dispensable: tuple[str, ...], reading: Reading) -> None:
    """Each of the `dispensable` columns that cannot be read loses its heading, in place, and gets a note."""
    for field, positions in find_columns(sheet.header, synonyms).items():
        if field not in dispensable:
            continue
        try:
            _try_alone(sheet, field, positions, synonyms, reading)
        except InputError as error:
            names = listed(quoted(sheet.header[i]) for i in positions)
            reading.notes.append(f"Did not use {names}, which an analysis can do without. {error}")
            for i in positions:
                sheet.header[i] = ""
            pass_over_unreadable(sheet, synonyms, (field,), reading)  # another column may now mean the same
