"""A table from a CSV, TSV or xlsx file: its header, wherever that stands, and its rows with their places."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from supplynet.instances.errors import InputError
from supplynet.instances.files import MAX_BYTES, PathLike, decode, read_bytes

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HEADER_WITHIN = 50  # rows
# A geometry as well-known text, in any quotes or none, or as long hexadecimal well-known binary.
_GEOMETRY = re.compile(
    r"""(?i)(["']?)(?:SRID=\d+;)?\b"""
    r"""(?:(?:MULTI)?(?:LINESTRING|POINT|POLYGON|CURVE) ?Z?M? ?\([-+.\de ,()]*\)|0[01][0-9A-F]{200,})\1"""
)
Row = tuple[int, list[Any]]
IsHeader = Callable[[list[Any]], bool]


@dataclass(frozen=True)
class Sheet:
    """Cells are stripped text, or numbers from a workbook. Every row is as long as the header."""

    origin: str
    word: str  # "line" or "row"
    header_at: int
    header: list[str]
    rows: list[Row]
    usual_decimal: str | None

    def place(self, number: int) -> str:
        return f"{self.origin}, {self.word} {number}"


def as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def tidied(cell: Any) -> Any:
    """Text without its margins, and with each accent on its letter, from which macOS may write it apart."""
    return unicodedata.normalize("NFC", cell.strip()) if isinstance(cell, str) else cell


def _clean(cell: str) -> str:
    cell = tidied(cell)
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def _is_comment(cells: list[Any]) -> bool:
    first = str(cells[0])
    return first.startswith("# ") or (first.startswith("#") and all(cell == "" for cell in cells[1:]))


def _sheet(rows: Iterator[Row], is_header: IsHeader, origin: str, word: str, usual: str | None) -> Sheet | None:
    filled = (row for row in rows if any(cell != "" for cell in row[1]))
    header_at, header = next((row for row in itertools.islice(filled, _HEADER_WITHIN) if is_header(row[1])), (0, []))
    if not header:
        return None
    header = [as_text(cell) for cell in header]
    while not header[-1]:
        header.pop()
    sheet = Sheet(origin, word, header_at, header, [], usual)
    for number, cells in filled:
        if _is_comment(cells) or cells[: len(header)] == header:
            continue
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"{sheet.place(number)}: there are more values than the {len(header)} columns of the header. "
                "Put quotes around text or a decimal comma that holds the separator."
            )
        sheet.rows.append((number, (cells + [""] * len(header))[: len(header)]))
    return sheet


def _quote(text: str, separator: str) -> str:
    """PyPSA and some databases put single quotes around a value that holds the separator."""
    mark = re.escape(separator)
    single = '"' not in text and re.search(rf"(?m)(^|{mark})'[^'\n=]*{mark}[^'\n]*[^'\n{mark}]'({mark}|$)", text)
    return "'" if single else '"'


def _text_rows(text: str, separator: str, origin: str, strict: bool) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, quotechar=_quote(text, separator), skipinitialspace=True
    )
    begins, width, lines = 1, 0, text.count("\n")
    try:
        for cells in reader:
            if strict and any(cell.count("\n") and separator in cell and cell.endswith("\n") for cell in cells):
                raise InputError(f"{origin}, line {begins}: a quote is opened and never closed. Close it.")
            if strict and reader.line_num > lines and any(cells) and len(cells) < width and not _is_comment(cells):
                raise InputError(
                    f"{origin}, line {begins}: the last row has {len(cells)} of {width} values, "
                    "so the file seems cut off. If it is whole, end it with a line break."
                )
            yield begins, [_clean(cell) for cell in cells]
            begins, width = reader.line_num + 1, len(cells) or width
    except csv.Error as error:
        raise InputError(f"{origin}, line {begins}: not a table ({error}). Check the quotes there.") from error


def _from_text(text: str, is_header: IsHeader, origin: str, fewest_columns: int = 2) -> Sheet | None:
    def is_whole_header(cells: list[Any]) -> bool:
        return len(cells) >= fewest_columns and is_header(cells)

    for separator in ",;\t| ":
        start = itertools.islice(_text_rows(text[:200_000], separator, origin, False), 4 * _HEADER_WITHIN)
        if any(is_whole_header(cells) for _, cells in start):
            usual = None if separator == ";" else "."  # semicolons come from places that write decimal commas
            return _sheet(_text_rows(text, separator, origin, True), is_whole_header, origin, "line", usual)
    return None


def _from_text_with_geometry(text: str, is_header: IsHeader, origin: str) -> Sheet | None:
    """Geometries hold commas and may lack quotes, so they are set aside while the rows are split."""
    geometries: dict[str, str] = {}

    def set_aside(geometry: re.Match) -> str:
        token = f"\0{len(geometries)}\0"  # no decoded text has a NUL
        geometries[token] = geometry[0].strip("\"'")
        return token

    text = _GEOMETRY.sub(set_aside, text)
    sheet = _from_text(text, is_header, origin) or _from_text(text, is_header, origin, 1)
    for _, cells in sheet.rows if sheet and geometries else ():
        cells[:] = [re.sub(r"\0\d+\0", lambda token: geometries[token[0]], cell) for cell in cells]
    return sheet


def _cell(stored: Any, written: Any, stale: bool) -> Any:
    """A formula that was never calculated stays its text, and so is no number. In a `stale` workbook it holds a 0."""
    uncalculated = (stored.value is None and stored.data_type != "str") or (stale and stored.value == 0)
    value = written.value if uncalculated else stored.value
    if isinstance(value, int) and not isinstance(value, bool) and re.fullmatch("00+", stored.number_format or ""):
        return str(value).zfill(len(stored.number_format))  # 7, shown as 007
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else _clean(str(value))


def _from_workbook(data: bytes, is_header: IsHeader, origin: str, title: str, by_title: bool) -> Sheet | None:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{origin}: unpacked, the workbook is past the limit of 1 GiB. Use a smaller network.")
        settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))  # a program that does not calculate wrote it
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            stored, written = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False))
            names = [sheet.title for sheet in stored.worksheets]
            named = [name for name in names if re.match(title, name.strip().casefold())]
            found = []
            for name in named or ([] if by_title else names):
                stored[name].reset_dimensions()  # some writers state them wrongly
                written[name].reset_dimensions()
                pairs = enumerate(zip(stored[name].iter_rows(), written[name].iter_rows(), strict=True), 1)
                rows = (
                    (number, [_cell(*cells, stale) for cells in zip(*pair, strict=False)]) for number, pair in pairs
                )
                found.append(_sheet(rows, is_header, f"{origin}, sheet {name}", "row", "."))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in any layer: zip, XML or openpyxl
        raise InputError(f"{origin}: not a readable xlsx workbook ({error}). Save it again as .xlsx or CSV.") from error
    tables = [sheet for sheet in found if sheet]
    if len(tables) > 1:
        raise InputError(
            f"{tables[0].origin} and {tables[1].origin} could both be meant. Remove one, or save it as CSV."
        )
    if named and not tables and by_title:
        raise InputError(
            f"{origin}, sheet {named[0]}: no header row was found. Name the columns as docs/formats.md says."
        )
    return tables[0] if tables else None


def read_sheet(
    path: PathLike,
    is_header: IsHeader,
    title: str,
    encoding: str | None,
    notes: list[str],
    by_title: bool = False,
    with_geometry: bool = False,
) -> Sheet | None:
    """The table whose header passes the test, or None. In a workbook, sheets whose name matches `title` come first.

    With `by_title` only such a sheet will do. Geometries as text are kept only `with_geometry`.
    """
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04") or Path(path).suffix.lower() in (".xlsx", ".xlsm"):
        return _from_workbook(data, is_header, str(path), title, by_title)
    if by_title:
        return None
    text = decode(data, path, encoding, notes)
    if with_geometry:
        return _from_text_with_geometry(text, is_header, str(path))
    return _from_text(_GEOMETRY.sub("geometry", text), is_header, str(path))
