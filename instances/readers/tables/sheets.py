"""A table of any origin: its header, wherever that stands, and its rows with their places."""

import itertools
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from supplynet.instances.errors import InputError
from supplynet.instances.readers.values import NumberReader
from supplynet.instances.validation import MAX_EDGES, MAX_NODES

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
HEADER_WITHIN = 50  # rows that are not empty, which leaves room for a title and remarks
MOST_ROWS = {"nodes": MAX_NODES, "edges": MAX_EDGES}
Row = tuple[int, list[Any]]  # its number, and its cells
IsHeader = Callable[[list[Any]], bool]


@dataclass(frozen=True)
class Sheet:
    """Cells are stripped text, or numbers from a workbook. Every row is as long as the header."""

    origin: str
    word: str  # for one of its rows: "line", "row" or "feature"
    header_at: int
    header: list[str]
    rows: list[Row]
    usual_decimal: str | None  # the mark that such a file has, unless its numbers show another

    def place(self, number: int) -> str:
        return f"{self.origin}, {self.word} {number}"

    @property
    def top(self) -> str:
        """The place of the header."""
        return self.place(self.header_at)

    def require_rows(self) -> None:
        if not self.rows:
            raise InputError(f"{self.top}: there are no rows under the header. Add them.")

    def number_reader(self, columns: Iterable[int], decimal: str | None) -> NumberReader:
        """For the numbers in these columns."""
        columns = list(columns)
        return NumberReader((cells[i] for _, cells in self.rows for i in columns), decimal, self.usual_decimal)


def as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def tidied(cell: Any) -> Any:
    """Text without its margins, and with each accent on its letter, from which macOS may write it apart."""
    return unicodedata.normalize("NFC", cell.strip()) if isinstance(cell, str) else cell


def cleaned(cell: str) -> str:
    """Tidied, and without the apostrophe that keeps a spreadsheet from taking it as a formula."""
    cell = tidied(cell)
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def is_comment(cells: list[Any]) -> bool:
    first = str(cells[0])
    return first.startswith("# ") or (first.startswith("#") and all(cell == "" for cell in cells[1:]))


def refuse_too_many_rows(origin: str, rows: int, what: str) -> None:
    """For rows of "nodes" or "edges" that are counted before they are read, and so include any title."""
    if rows > MOST_ROWS[what] + HEADER_WITHIN:
        raise InputError(f"{origin}: {rows:,} rows are past the limit of {MOST_ROWS[what]:,} {what}. Use fewer.")


def _may_be_of_the_table(cells: list[Any], width: int) -> bool:
    """And not a title above it."""
    filled = [as_text(cell) for cell in cells if cell != ""]
    return not is_comment(cells) and (len(filled) == width or filled[0].isdigit())


def sheet_of(rows: Iterator[Row], is_header: IsHeader, origin: str, word: str, usual: str | None) -> Sheet | None:
    """The rows under the first header, without empty ones, comments and repeats of that header."""
    filled = ((number, cells) for number, cells in rows if any(cell != "" for cell in cells))
    above = []
    for header_at, header in itertools.islice(filled, HEADER_WITHIN):  # noqa: B007
        if is_header(header):
            break
        above.append(header)
    else:
        return None
    header = [as_text(cell) for cell in header]
    while not header[-1]:
        header.pop()
    width = len(header)
    sheet = Sheet(origin, word, header_at, header, [], usual)
    is_numbered = all(name.isdigit() for name in header)
    if is_numbered and any(_may_be_of_the_table(cells, width) for cells in above):
        raise InputError(
            f"{sheet.top}: this may be the header or a row of data, and no row above it has known names. Check the "
            "header's names, and add a column called time."
        )
    for number, cells in filled:
        is_repeat = cells[:width] == header
        if is_repeat and is_numbered and width > 1:
            raise InputError(
                f"{sheet.place(number)}: this row may be data, or may repeat the header, whose names are numbers. "
                "Add a column called time."
            )
        if is_comment(cells) or (is_repeat and not is_numbered):
            continue
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{sheet.place(number)}: there are more values than the {width} columns of the header. "
                "Put quotes around text or a decimal comma that holds the separator."
            )
        sheet.rows.append((number, (cells + [""] * width)[:width]))
    return sheet
