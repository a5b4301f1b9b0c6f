"""Records as JSON, and rows as CSV or a workbook."""

import contextlib
import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from supplynet.instances import strict_json
from supplynet.instances.files import PathLike, check_target, using_temporary_files, write_bytes, write_text
from supplynet.instances.inputs import Inputs
from supplynet.instances.readers.tables.sheets import FORMULA_STARTS
from supplynet.output.text import printable

Sheets = Mapping[str, Sequence[dict[str, Any]]]  # the rows of each, by its title
SHEET_TYPES = (".csv", ".xlsx")
TABLE_TYPES = (".json", ".csv")
PICTURE_TYPES = (".png", ".svg", ".pdf")
DESIGN_PICTURE_TYPES = (*PICTURE_TYPES, ".html")


def write_json(path: PathLike, data: dict[str, Any]) -> None:
    write_text(path, strict_json.dumps(data))


def write_csv(path: PathLike, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.lstrip("'").startswith(FORMULA_STARTS) else value

    stream = io.StringIO()
    csv.writer(stream).writerows([columns, *([cell(row.get(name)) for name in columns] for row in rows)])
    text = stream.getvalue()
    write_text(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark to read UTF-8


def save_table(
    path: PathLike, inputs: Inputs, data: dict[str, Any], columns: Sequence[str], rows: Sequence[dict[str, Any]]
) -> None:
    """Everything as JSON, or the rows as CSV, as the name says."""
    if check_target(path, TABLE_TYPES, inputs) == ".json":
        write_json(path, data)
    else:
        write_csv(path, columns, rows)


def _fill_sheet(sheet: Any, rows: Sequence[dict[str, Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, printable(value))
            value.data_type = "s"
        return value

    try:
        sheet.append(list(map(cell, rows[0])))
        for row in rows:
            sheet.append([cell(value) for value in row.values()])
        sheet.close()
    except OSError:
        with contextlib.suppress(Exception):  # left open, the sheet would print its own error when it is collected
            sheet.close()
        raise


def _write_xlsx(path: PathLike, sheets: Sheets) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    content = io.BytesIO()
    with using_temporary_files(str(path)):
        for title, rows in sheets.items():
            _fill_sheet(book.create_sheet(title), rows)
        book.save(content)
    write_bytes(path, content.getvalue())


def write_rows(
    path: PathLike, kind: str, rows: Sequence[dict[str, Any]], more_sheets: Sheets | None = None, title: str = "edges"
) -> None:
    """As one of `SHEET_TYPES`, with the columns of the first row. Only a workbook can hold more sheets."""
    if kind == ".csv":
        write_csv(path, list(rows[0]), rows)
    else:
        _write_xlsx(path, {title: rows, **(more_sheets or {})})
