"""The attributes of a layer. They mean what the columns of a table mean, and each that is not used gets a note."""

import dataclasses
from collections.abc import Collection

from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.readers.columns import HEIGHTS, NODE_COLUMNS, Synonyms, find_columns, fold
from supplynet.instances.readers.maps.features import Layer
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import heading_for
from supplynet.instances.readers.tables.assets import asset_columns
from supplynet.instances.readers.tables.records import records_of
from supplynet.instances.readers.tables.sheets import Sheet, as_text
from supplynet.instances.readers.unused import unused_notes


def texts_of(sheet: Sheet, column: int) -> list[str]:
    return [as_text(cells[column]) for _, cells in sheet.rows]


def id_columns(header: list[str], names: Collection[str] = ("id", *NODE_COLUMNS["id"])) -> list[int]:
    """The columns that may name the rows, the likeliest first."""
    folded = list(map(fold, header))
    return [i for name in names for i, heading in enumerate(folded) if heading == name]


def demand_column(sheet: Sheet, name: str) -> int:
    chosen = [i for i, other in enumerate(sheet.header) if other == name]
    chosen = chosen or [i for i, other in enumerate(sheet.header) if fold(other) == fold(name)]
    if len(chosen) != 1:
        remedy = suggestion(name, sheet.header) or f" Its columns are: {listed(sheet.header, 20)}."
        raise InputError(f"{sheet.origin}: there is no one column {quoted(name)}.{remedy}")
    return chosen[0]


def read_values(
    sheet: Sheet,
    synonyms: Synonyms,
    reading: Reading,
    *,
    taken: Collection[int | None] = (),
    named: dict[str, int] | None = None,
    refuses_misspelling: bool = False,
    all_supply: bool = False,
) -> list[dict]:
    """A record of these fields for each row.

    `taken` are the columns that have been used in another way, and `named` those that the user chose for a field.
    """
    named = named or {}
    free = ["" if i in taken or i in named.values() else name for i, name in enumerate(sheet.header)]
    found = find_columns(free, synonyms)
    used = {i for field, columns in found.items() if field not in named for i in columns}
    used |= set(asset_columns(free, synonyms).values())
    unused = [i for i, name in enumerate(free) if i not in used and fold(name)]
    header = [name if i in used else "" for i, name in enumerate(free)]
    for field, i in named.items():
        header[i] = heading_for(field, sheet.header[i])
    if refuses_misspelling and not named:  # then the reader of tables judges the other columns, and notes them
        header = free
    elif unused:
        missing = [field for field in synonyms if field not in (*found, *named, *HEIGHTS)]
        hint = next(filter(None, (_resemblance(sheet.header[i], missing) for i in unused)), "")
        reading.notes.extend(unused_notes((sheet.header[i] for i in unused), sheet.origin, hint=hint))
    return records_of(dataclasses.replace(sheet, header=header), synonyms, (), reading, all_supply)


def _resemblance(name: str, missing: list[str]) -> str:
    near = [field for field in missing if fold(field) in fold(name)]
    return f" If {quoted(name)} is the {near[0]}, rename it." if near else ""


def own_columns(layer: Layer) -> list[int | None]:
    """The columns that are the file's means of storing a feature, and no attribute of it."""
    return [layer.key, *layer.spatial]
