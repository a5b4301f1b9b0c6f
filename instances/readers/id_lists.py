"""A choice among a network's elements, as ids on the command line or as a table of them."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import Synonyms, find_columns
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.files import read_sheet
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.readers.unused import unused_notes

IdList = PathLike | Iterable[object]  # ids in a list, or in one text with commas; or a table of them
_TABLE_TYPES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


class Element(NamedTuple):
    """The kind of thing that is chosen."""

    noun: str
    headings: tuple[str, ...]  # that a column of its ids may have, besides id
    remedy: str = "Correct the id."

    def require_known(self, name: str, known: Collection[str], place: str) -> None:
        if name not in known:
            hint = "" if name.isdigit() else suggestion(name, known)  # a near number is no likelier than a far one
            raise InputError(f"{place} unknown {self.noun} {quoted(name)}.{hint or ' ' + self.remedy}")


def _ids_in_table(path: PathLike, known: Collection[str], element: Element, reading: Reading) -> list[str]:
    """The column `id` of a table. It may have any other columns, as a list from an asset register has."""
    synonyms: Synonyms = {"id": element.headings}
    sheet = read_sheet(path, lambda cells: bool(find_columns(cells, synonyms)), element.noun, reading, fewest_columns=1)
    if sheet is None:
        raise InputError(f"{path}, line 1: no column id was found. Put the heading id above the ids.")
    column = find_columns(sheet.header, synonyms)["id"][0]
    reading.notes.extend(unused_notes((name for i, name in enumerate(sheet.header) if name and i != column), sheet.top))
    names = []
    for line, cells in sheet.rows:
        name = as_text(cells[column])
        element.require_known(name, known, f"{sheet.place(line)}:")
        names.append(name)
    return names


def chosen_ids(given: IdList, known: Collection[str], element: Element, flag: str, reading: Reading) -> list[str]:
    """Each item is a known id, or else a table of ids, or else ids with commas between them.

    `flag` names the file and the flag in a message.
    """
    names = []
    for item in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        text = str(item)
        if text in known and not isinstance(item, os.PathLike):
            names.append(text)
        elif isinstance(item, os.PathLike) or Path(text).suffix.lower() in _TABLE_TYPES:
            names += _ids_in_table(text, known, element, reading)
        else:
            names += [name.strip() for name in text.split(",") if name.strip()]
    for name in names:
        element.require_known(name, known, f"{flag} names the")
    return names
