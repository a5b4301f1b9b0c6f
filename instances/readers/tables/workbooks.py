"""A table from an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from supplynet.instances.errors import InputError
from supplynet.instances.files import MAX_BYTES
from supplynet.instances.readers.tables.sheets import IsHeader, Row, Sheet, cleaned, refuse_too_many_rows, sheet_of


class _Workbook:
    """Each cell is seen twice: with the value that was stored for it, and as it was written, perhaps as a formula."""

    def __init__(self, data: bytes, origin: str) -> None:
        import openpyxl

        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{origin}: unpacked, the workbook is past the limit of 1 GiB. Use a smaller network.")
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        # A program that does not calculate sets this, and stores a 0 for each formula.
        self._is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        self._archive = archive
        self._stored = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self._written = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
        self.names = [sheet.title for sheet in self._stored.worksheets]

    def _cell(self, stored: Any, written: Any) -> Any:
        """A formula that was never calculated stays its text, and so is no number."""
        uncalculated = (stored.value is None and stored.data_type != "str") or (self._is_stale and stored.value == 0)
        value = written.value if uncalculated else stored.value
        if isinstance(value, bool) or not isinstance(value, int | float):
            return "" if value is None else cleaned(str(value))
        if isinstance(value, int) and re.fullmatch("00+", stored.number_format or ""):
            return str(value).zfill(len(stored.number_format))  # 7, shown as 007
        return value

    def has(self, name: str) -> bool:
        """Whether there is anything in a sheet."""
        return any(cell != "" for _, cells in self.rows(name) for cell in cells)

    def filled_rows(self, name: str) -> int:
        """Counted in the sheet's XML, which takes a hundredth of the time that its cells do."""
        rows = self._archive.read(self._stored[name]._worksheet_path).split(b"row>")
        return sum(b"v>" in row or b"is>" in row for row in rows)

    def rows(self, name: str) -> Iterator[Row]:
        stored = self._stored[name]
        written = self._written[name]
        stored.reset_dimensions()  # some writers state them wrongly
        written.reset_dimensions()
        for number, pair in enumerate(zip(stored.iter_rows(), written.iter_rows(), strict=True), 1):
            yield number, list(map(self._cell, *pair))


def _sheet(book: _Workbook, name: str, is_header: IsHeader, origin: str, holds_nodes: bool) -> Sheet | None:
    """A sheet cannot hold too many edges, but it can hold too many nodes."""
    origin = f"{origin}, sheet {name}"

    def is_header_of_few_rows(cells: list[Any]) -> bool:
        found = is_header(cells)
        if found and holds_nodes:
            refuse_too_many_rows(origin, book.filled_rows(name), "nodes")
        return found

    return sheet_of(book.rows(name), is_header_of_few_rows, origin, "row", ".")


def workbook_sheet(
    data: bytes,
    is_header: IsHeader,
    origin: str,
    title: str,
    by_title: bool,
    unread: dict[str, list[str]],
    holds_nodes: bool,
) -> Sheet | None:
    """The one sheet whose header passes the test. Those whose name matches `title` come first, or alone `by_title`.

    `unread` keeps the names of each workbook's sheets that hold something, and that no call has returned.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = _Workbook(data, origin)
            named = [name for name in book.names if re.match(title, name.strip().casefold())]
            tried = named if named or by_title else book.names
            found = [_sheet(book, name, is_header, origin, holds_nodes) for name in tried]
            taken = {name for name, sheet in zip(tried, found, strict=True) if sheet}
            unread[origin] = [name for name in unread.get(origin, book.names) if name not in taken and book.has(name)]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in any layer: zip, XML or openpyxl
        raise InputError(f"{origin}: not a readable xlsx workbook ({error}). Save it again as .xlsx or CSV.") from error
    sheets = [sheet for sheet in found if sheet]
    if len(sheets) > 1:
        raise InputError(
            f"{sheets[0].origin} and {sheets[1].origin} could both be meant. Remove one, or save it as CSV."
        )
    if named and by_title and not sheets:
        raise InputError(
            f"{origin}, sheet {named[0]}: no header row was found. Name the columns as docs/formats.md says."
        )
    return sheets[0] if sheets else None
