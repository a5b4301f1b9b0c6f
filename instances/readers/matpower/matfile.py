"""The tables of a MATPOWER case that was saved as a MAT-file."""

import io
import warnings
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike
from supplynet.instances.readers.matpower.tables import (
    MAY_BE_INFINITE,
    REQUIRED,
    USED,
    CaseTables,
    Columns,
    Table,
    column_names,
    note_on_table,
    says_something,
)


def _variables(content: bytes, path: PathLike) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables of kinds that a case does not need
            found = loadmat(io.BytesIO(content), simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{path}: a MAT-file of version 7.3 is not read. Save it again with the flag -v7.") from None
    except Exception as error:  # a damaged file fails in any layer: zlib, NumPy or SciPy
        raise InputError(f"{path}: not a readable MAT-file ({error}). Save the case again with savecase().") from error
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _case(variables: dict[str, Any], path: PathLike) -> dict[str, Any]:
    """The one struct that holds a case, whatever its name; or the variables themselves, as in format version 1."""
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1:
        raise InputError(f"{path}: it holds several cases ({listed(cases)}). Save the one that you mean by itself.")
    case = next(iter(cases.values()), variables)
    if missing := [name for name in REQUIRED if name not in case]:
        raise InputError(f"{path}: it has no table {missing[0]}. Give a whole case, as savecase() writes it.")
    return case


def _table(name: str, value: Any, wanted: dict[str, int], path: PathLike) -> Table:
    """`wanted` gives the place of each column that is read."""
    rows = np.atleast_2d(value)
    if not rows.size:
        return Table(columns={column: [] for column in wanted})
    width = max(wanted.values()) + 1
    if rows.dtype.kind not in "iufc" or rows.ndim != 2 or rows.shape[1] < width:
        raise InputError(f"{path}: mpc.{name} is not a table of numbers with at least {width} columns. Correct it.")
    table = Table([f"row {number} of mpc.{name}" for number in range(1, len(rows) + 1)])
    for column, i in wanted.items():
        values = rows[:, i].real.astype(float)
        is_unlimited = (values == np.inf) & (column in MAY_BE_INFINITE)
        if (bad := ~np.isfinite(values) & ~is_unlimited).any():
            raise InputError(f"{path}, {table.places[bad.argmax()]}: {column} is {values[bad][0]}. Give a number.")
        table.columns[column] = values.tolist()
    return table


def _filled(columns: list[str], value: Any) -> set[str]:
    cells = zip(columns, np.atleast_2d(value).T, strict=False)
    return {column for column, values in cells if any(says_something(column, cell) for cell in np.unique(values))}


def read_mat(content: bytes, path: PathLike, notes: list[str], used: Columns = USED) -> CaseTables:
    names = column_names(path)
    case = _case(_variables(content, path), path)
    for name, value in case.items():
        if name not in USED and (len(value) if isinstance(value, dict | list) else np.size(value) > 1):
            notes.extend(note_on_table(name))
    tables = {}
    for name in filter(case.__contains__, used):
        wanted = {column: names[name].index(column) for column in used[name]}
        tables[name] = _table(name, case[name], wanted, path)
        tables[name].filled = _filled(names[name], case[name])
    base = case.get("baseMVA")
    return CaseTables(tables, float(base) if isinstance(base, int | float) else None)
