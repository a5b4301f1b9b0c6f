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


def sheet_of(rows: Iterator[Row], is_header: IsHeader, origin: str, word: str, usual: str | None) -> Sheet | None:
    """The rows under the first header, without empty ones, comments and repeats of that header."""
    filled = ((number, cells) for number, cells in rows if any(cell != "" for cell in cells))
    headers = ((number, cells) for number, cells in itertools.islice(filled, HEADER_WITHIN) if is_header(cells))
    header_at, header = next(headers, (0, []))
    if not header:
        return None
    header = [as_text(cell) for cell in header]
    while not header[-1]:
        header.pop()
    width = len(header)
    sheet = Sheet(origin, word, header_at, header, [], usual)
    for number, cells in filled:
        if is_comment(cells) or cells[:width] == header:
            continue
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{sheet.place(number)}: there are more values than the {width} columns of the header. "
                "Put quotes around text or a decimal comma that holds the separator."
            )
        sheet.rows.append((number, (cells + [""] * width)[:width]))
    return sheet
