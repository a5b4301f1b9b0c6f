"""A table from a file: text with any usual separator, or a workbook."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike, codec_of, decode, read_bytes
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.sheets import (
    HEADER_WITHIN,
    MOST_ROWS,
    IsHeader,
    Row,
    Sheet,
    cleaned,
    is_comment,
    refuse_too_many_rows,
    sheet_of,
)
from supplynet.instances.readers.tables.workbooks import workbook_sheet

WORKBOOK_TYPES = (".xlsx", ".xlsm")
_SEPARATORS = ",;\t| "  # in the order in which they are tried
_TRIED_CHARACTERS = 200_000  # on which a separator is tried
_TRIED_ROWS = 4 * HEADER_WITHIN  # likewise, since empty ones count here
_LINE = re.compile(r".*\n|.+")
_ZIP = b"PK\x03\x04"  # how a workbook begins, whatever its name
# A geometry as well-known text, in any quotes or none, or as long hexadecimal well-known binary.
_GEOMETRY = re.compile(
    r"""(?i)(["']?)(?:SRID=\d+;)?\b"""
    r"""(?:(?:MULTI)?(?:LINESTRING|POINT|POLYGON|CURVE) ?Z?M? ?\([-+.\de ,()]*\)|0[01][0-9A-F]{200,})\1"""
)


def _quote_mark(text: str, separator: str) -> str:
    """PyPSA and some databases put single quotes around a value that holds the separator."""
    mark = re.escape(separator)
    single = '"' not in text and re.search(rf"(?m)(^|{mark})'[^'\n=]*{mark}[^'\n]*[^'\n{mark}]'({mark}|$)", text)
    return "'" if single else '"'


def _text_rows(text: str, separator: str, origin: str, strict: bool) -> Iterator[Row]:
    """With `strict`, a quote that is never closed and a last row that is cut off are errors."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    quote = _quote_mark(text, separator)
    lines = (line[0] for line in _LINE.finditer(text))  # a StringIO would take four bytes for each character
    reader = csv.reader(lines, delimiter=separator, quotechar=quote, skipinitialspace=True)
    whole_lines = text.count("\n")
    line = 1
    width = 0
    try:
        for cells in reader:
            if strict and any(separator in cell and cell.endswith("\n") for cell in cells):
                raise InputError(f"{origin}, line {line}: a quote is opened and never closed. Close it.")
            is_cut_off = reader.line_num > whole_lines and any(cells) and len(cells) < width and not is_comment(cells)
            if strict and is_cut_off:
                raise InputError(
                    f"{origin}, line {line}: the last row has {len(cells)} of {width} values, "
                    "so the file seems cut off. If it is whole, end it with a line break."
                )
            yield line, [cleaned(cell) for cell in cells]
            line = reader.line_num + 1
            width = len(cells) or width
    except csv.Error as error:
        raise InputError(f"{origin}, line {line}: not a table ({error}). Check the quotes there.") from error


def _text_sheet(text: str, is_header: IsHeader, origin: str, fewest_columns: int = 2) -> Sheet | None:
    """With the first separator that gives a header."""

    def is_whole_header(cells: list[Any]) -> bool:
        return len(cells) >= fewest_columns and is_header(cells)

    for separator in _SEPARATORS:
        start = itertools.islice(_text_rows(text[:_TRIED_CHARACTERS], separator, origin, strict=False), _TRIED_ROWS)
        if any(is_whole_header(cells) for _, cells in start):
            usual = None if separator == ";" else "."  # semicolons come from places that write decimal commas
            return sheet_of(_text_rows(text, separator, origin, strict=True), is_whole_header, origin, "line", usual)
    return None


def _text_sheet_with_geometry(text: str, is_header: IsHeader, origin: str) -> Sheet | None:
    """Geometries hold commas and may lack quotes, so they are set aside while the rows are split."""
    geometries: dict[str, str] = {}

    def set_aside(geometry: re.Match) -> str:
        token = f"\0{len(geometries)}\0"  # no decoded text has a NUL
        geometries[token] = geometry[0].strip("\"'")
        return token

    text = _GEOMETRY.sub(set_aside, text)
    sheet = _text_sheet(text, is_header, origin) or _text_sheet(text, is_header, origin, fewest_columns=1)
    if sheet and geometries:
        for _, cells in sheet.rows:
            cells[:] = [re.sub(r"\0\d+\0", lambda token: geometries[token[0]], cell) for cell in cells]
    return sheet


def require_few_rows(path: PathLike, what: str) -> None:
    """Refuse a text table of far too many "nodes" or "edges" at once. To read all its cells would take long."""
    data = read_bytes(path)
    if data.startswith(_ZIP) or data.count(b"\n") <= MOST_ROWS[what]:
        return
    lines = io.TextIOWrapper(io.BytesIO(data), codec_of(data), errors="replace", newline="")
    with contextlib.suppress(csv.Error):  # the reader itself will say what is wrong
        rows = sum(
            1 for cells in csv.reader(lines) if not is_comment(cells or ["#"]) and re.search(r"\w", "".join(cells))
        )
        refuse_too_many_rows(str(path), rows, what)


def read_sheet(
    path: PathLike,
    is_header: IsHeader,
    title: str,
    reading: Reading,
    *,
    by_title: bool = False,
    with_geometry: bool = False,
    fewest_columns: int = 2,
    holds_nodes: bool = False,
) -> Sheet | None:
    """The table whose header passes the test, or None. In a workbook, sheets whose name matches `title` come first.

    With `by_title` only such a sheet will do. Geometries as text are kept only `with_geometry`.
    """
    data = read_bytes(path)
    if data.startswith(_ZIP) or Path(path).suffix.lower() in WORKBOOK_TYPES:
        return workbook_sheet(data, is_header, str(path), title, by_title, reading.unread_sheets, holds_nodes)
    if by_title:
        return None
    text = decode(data, path, reading.encoding, reading.notes)
    if with_geometry:
        return _text_sheet_with_geometry(text, is_header, str(path))
    if _GEOMETRY.search(text, endpos=_TRIED_CHARACTERS):  # to search all of a year of numbers would take long
        text = _GEOMETRY.sub("geometry", text)
    sheet = _text_sheet(text, is_header, str(path))
    return _text_sheet(text, is_header, str(path), fewest_columns) if sheet is None and fewest_columns < 2 else sheet
