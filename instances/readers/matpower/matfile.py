"""The tables of a MATPOWER case that was saved as a MAT-file."""

import io
import warnings
from typing import Any

import numpy as np

from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.readers.matpower.tables import REQUIRED, USED, Table, column_names, note_on_table


def _variables(path: PathLike) -> dict[str, Any]:
    from scipy.io import loadmat

    content = read_bytes(path)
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


def _table(name: str, value: Any, names: list[str], path: PathLike) -> Table:
    wanted = {column: names.index(column) for column in USED[name]}
    rows = np.atleast_2d(value)
    if not rows.size:
        return Table(columns={column: [] for column in wanted})
    width = max(wanted.values()) + 1
    if rows.dtype.kind not in "iufc" or rows.ndim != 2 or rows.shape[1] < width:
        raise InputError(f"{path}: mpc.{name} is not a table of numbers with at least {width} columns. Correct it.")
    table = Table([f"row {number} of mpc.{name}" for number in range(1, len(rows) + 1)])
    for column, i in wanted.items():
        values = rows[:, i].real.astype(float)
        if (bad := ~np.isfinite(values)).any():
            raise InputError(f"{path}, {table.places[bad.argmax()]}: {column} is {values[bad][0]}. Give a number.")
        table.columns[column] = values.tolist()
    return table


def read_mat(path: PathLike, notes: list[str]) -> dict[str, Table]:
    names = column_names(path)
    case = _case(_variables(path), path)
    for name, value in case.items():
        if name not in USED and (len(value) if isinstance(value, dict | list) else np.size(value) > 1):
            notes.extend(note_on_table(name))
    return {name: _table(name, case[name], names[name], path) for name in USED if name in case}
