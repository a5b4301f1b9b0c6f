"""The tables of a case that supplynet uses, however the case is stored."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import import_extra
from supplynet.instances.files import PathLike
from supplynet.instances.readers.unused import unused_notes

REQUIRED = ("bus", "gen", "branch")
USED = {  # by the linear model
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS"),
    "gen": ("GEN_BUS", "PG", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_X", "BR_STATUS"),
    "switch": ("F_BUS", "T_BUS", "STATE", "STATUS"),  # this table and the next are PowerModels' additions
    "ne_branch": ("F_BUS", "T_BUS", "BR_STATUS"),
}
_BRANCH_FOR_AC = ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT", "BR_STATUS")
USED_FOR_AC = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VM", "VA", "VMAX", "VMIN"),
    "gen": ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS"),
    "branch": _BRANCH_FOR_AC,
    "switch": ("F_BUS", "T_BUS", "STATE", "THERMAL_RATING", "STATUS"),
    "ne_branch": _BRANCH_FOR_AC,
}
MAY_BE_INFINITE = ("RATE_A", "THERMAL_RATING", "VMAX")
Columns = dict[str, tuple[str, ...]]  # those that are wanted of each table
_SWITCH_COLUMNS = ["F_BUS", "T_BUS", "PSW", "QSW", "STATE", "THERMAL_RATING", "STATUS"]
_LIMITS = ("RATE_A", "RATE_B", "RATE_C", "THERMAL_RATING", "VMAX", "VMIN", "PMAX", "PMIN", "QMAX", "QMIN")
_LIMITS_ON_ANGLES = ("ANGMIN", "ANGMAX")
_ANY_ANGLE = 360  # degrees, by which MATPOWER says that there is no limit
# Prices, names, and what a solver leaves behind. None of them says what is connected, or what is demanded.
_HARMLESS = {
    *("gencost", "dclinecost", "areas", "gentype", "genfuel"),
    *("bus_name", "gen_name", "branch_name", "order", "et", "success", "iterations", "f", "x", "mu", "raw", "var"),
}


class BusType(IntEnum):
    """MATPOWER's codes."""

    PQ = 1
    PV = 2
    REFERENCE = 3
    ISOLATED = 4


@dataclass
class Table:
    """The columns that supplynet uses, the place of each row in the file, and the first row as written."""

    places: list[str] = field(default_factory=list)
    columns: dict[str, list[float]] = field(default_factory=dict)
    first: dict[str, str] = field(default_factory=dict)
    filled: set[str] = field(default_factory=set)  # of all its columns, those with anything but 0 in some row
    factors: dict[str, float] = field(default_factory=dict)  # by which the file's own statements convert a column

    def __getitem__(self, column: str) -> Floats:
        return np.array(self.columns[column], dtype=float)


class CaseTables(NamedTuple):
    """bus, gen, branch and any switch or ne_branch, after the conversions that the file asks for."""

    tables: dict[str, Table]
    base_mva: float | None


def column_names(path: PathLike) -> dict[str, list[str]]:
    """All columns of each table that is used, in their order."""
    library = import_extra("matpowercaseframes.constants", "power", f"{path}: reading a MATPOWER case")
    names = {table: list(library.COLUMNS[table]) for table in REQUIRED}
    return names | {"switch": _SWITCH_COLUMNS, "ne_branch": names["branch"]}


def note_on_table(name: str) -> list[str]:
    """What to say of a table that is not used: one note, or none for what only describes the file."""
    if name.lower() == "dcline":
        return ["DC lines are left out."]
    if name.lower() in ("version", "basemva"):
        return []
    return [f"mpc.{name} is not used{'' if name.lower() in _HARMLESS else ', though it may change the network'}."]


def says_something(column: str, value: float) -> bool:
    return value != 0 and not (column in _LIMITS_ON_ANGLES and abs(value) >= _ANY_ANGLE)


def notes_on_columns(tables: dict[str, Table], path: PathLike) -> list[str]:
    """For the columns that hold something, and were not read."""
    names = column_names(path)
    unused = [
        f"{name}.{column}"
        for name, table in tables.items()
        for column in names[name]
        if column in table.filled and column not in table.columns
    ]

    def is_limit(column: str) -> bool:
        return column.partition(".")[2] in (*_LIMITS, *_LIMITS_ON_ANGLES)

    return unused_notes(unused, str(path), is_weighty=is_limit)
