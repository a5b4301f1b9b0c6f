"""The user's MATPOWER case with other values in some cells, or with more branches. All else stays as it is."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.errors import InputError
from supplynet.instances.files import SourceFile, codec_of
from supplynet.instances.readers.matpower.syntax import without_comments
from supplynet.instances.readers.matpower.tables import column_names

_DIGITS = 12  # of a number that is written
_LATER_FUNCTION = re.compile(r"(?im)^[ \t]*function\b")
_NO_ANGLE_LIMITS = {"ANGMIN": -360.0, "ANGMAX": 360.0}


class Cell(NamedTuple):
    """Rows count from 0."""

    table: str
    row: int
    column: str


class NewBranch(NamedTuple):
    """Its `values` are in the units that the file writes. The columns that they leave out say nothing."""

    values: Mapping[str, float]
    comment: str

    def row(self, columns: Sequence[str], width: int) -> list[float]:
        given = _NO_ANGLE_LIMITS | dict(self.values)
        return [given.get(column, 0.0) for column in [*columns, *[""] * width][:width]]


def is_mat_file(source: SourceFile) -> bool:
    return Path(source.name).suffix.lower() == ".mat"


class _WrittenTable:
    """Where the cells of one table stand in the text."""

    def __init__(self, code: str, name: str, origin: str) -> None:
        assignment = rf"\w+\.{name}\s*=\s*\[([^\]]*)\]"
        found = list(re.finditer(assignment, code)) or list(re.finditer(assignment, code, re.IGNORECASE))
        if len(found) != 1:
            raise InputError(
                f"{origin}: the table {name} is set {len(found)} times, so it cannot be changed in a copy. "
                "Write the final values with savecase()."
            )
        start, self.end = found[0].span(1)
        rows = re.compile(r"[^;\n]+").finditer(code, start, self.end)
        cells = ([cell.span() for cell in re.compile(r"[^\s,]+").finditer(code, *row.span())] for row in rows)
        self.rows = [row for row in cells if row]


def _main_function(code: str) -> str:
    """Without any functions that follow the first, which are never run."""
    starts = [found.start() for found in _LATER_FUNCTION.finditer(code) if code[: found.start()].strip("\ufeffï»¿ \n")]
    return code[: starts[0]] if starts else code


def _in_text(source: SourceFile, origin: str, cells: Mapping[Cell, int], branches: Sequence[NewBranch]) -> bytes:
    codec = codec_of(source.content)
    text = source.content.decode(codec)
    code = _main_function(without_comments(text))
    columns = column_names(origin)
    tables = {name: _WrittenTable(code, name, origin) for name in {"branch", *(cell.table for cell in cells)}}
    edits = []
    for cell, value in cells.items():
        start, end = tables[cell.table].rows[cell.row][columns[cell.table].index(cell.column)]
        edits.append((start, end, str(value)))
    if branches:
        table = tables["branch"]
        lines = [] if code[: table.end].rstrip(" \t").endswith("\n") else [""]
        for branch in branches:
            values = branch.row(columns["branch"], len(table.rows[0]))
            lines.append("".join(f"\t{value:.{_DIGITS}g}" for value in values) + f";\t% {branch.comment}")
        line_end = "\r\n" if "\r\n" in text else "\n"
        edits.append((table.end, table.end, line_end.join([*lines, ""])))
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text.encode(codec)


def _with_complex_parts(typed: Any, stored: Any) -> Any:
    """SciPy reads a variable either in its MATLAB class, without its imaginary part, or in the type that stores it."""
    if np.iscomplexobj(stored):
        return stored
    if isinstance(typed, np.ndarray) and typed.dtype.hasobject:  # a struct or a cell array
        parts = [(typed[name], stored[name]) for name in typed.dtype.names or ()] or [(typed, stored)]
        for cells, stored_cells in parts:
            for index in np.ndindex(cells.shape):
                cells[index] = _with_complex_parts(cells[index], stored_cells[index])
    return typed


def _variables_and_case(content: bytes) -> tuple[dict[str, Any], Any]:
    """All that a MAT-file holds, and the part of that which has the tables."""
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the imaginary parts
        typed = loadmat(io.BytesIO(content), mat_dtype=True)
        stored = loadmat(io.BytesIO(content))
    variables = {name: _with_complex_parts(typed[name], stored[name]) for name in typed if not name.startswith("__")}
    structs = (value[0, 0] for value in variables.values() if "bus" in (value.dtype.names or ()))
    return variables, next(structs, variables)


def as_m_file(content: bytes, name: str) -> bytes:
    """The tables of numbers in a MAT-file's case, as text."""
    _, case = _variables_and_case(content)
    function = re.sub(r"\W", "_", name, flags=re.ASCII)
    lines = [f"function mpc = {function if function[:1].isalpha() else 'case_' + function}", "mpc.version = '2';"]
    for field in case if isinstance(case, dict) else case.dtype.names:
        table = case[field]
        is_numeric = isinstance(table, np.ndarray) and table.dtype.kind in "iufc" and table.ndim == 2
        if not is_numeric or field == "version" or not re.fullmatch(r"[A-Za-z]\w*", field, re.ASCII):
            continue
        rows = ["\t".join(repr(value).removesuffix(".0") for value in row) + ";" for row in table.real.tolist()]
        lines += [f"mpc.{field} = {rows[0]}"] if table.size == 1 else [f"mpc.{field} = [", *rows, "];"]
    return "\n".join([*lines, ""]).encode()


def _in_mat_file(source: SourceFile, origin: str, cells: Mapping[Cell, int], branches: Sequence[NewBranch]) -> bytes:
    from scipy.io import savemat

    variables, case = _variables_and_case(source.content)
    columns = column_names(origin)
    for cell, value in cells.items():
        case[cell.table][cell.row, columns[cell.table].index(cell.column)] = value
    if branches:
        rows = [branch.row(columns["branch"], case["branch"].shape[1]) for branch in branches]
        case["branch"] = np.vstack([case["branch"], rows])
    stream = io.BytesIO()
    savemat(stream, variables, long_field_names=True)
    return stream.getvalue()


def rewritten(source: SourceFile, origin: str, cells: Mapping[Cell, int], branches: Sequence[NewBranch] = ()) -> bytes:
    """A copy of the file with these values in these cells, and these branches after its own."""
    if not cells and not branches:
        return source.content
    return (_in_mat_file if is_mat_file(source) else _in_text)(source, origin, cells, branches)
