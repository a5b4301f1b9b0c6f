"""The tables of a case that supplynet uses, however the case is stored."""

from dataclasses import dataclass, field

from supplynet.instances.errors import import_extra
from supplynet.instances.files import PathLike

REQUIRED = ("bus", "gen", "branch")
USED = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS"),
    "gen": ("GEN_BUS", "PG", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_X", "BR_STATUS"),
    "switch": ("F_BUS", "T_BUS", "STATE", "STATUS"),  # this table and the next are PowerModels' additions
    "ne_branch": ("F_BUS", "T_BUS", "BR_STATUS"),
}
_SWITCH_COLUMNS = ["F_BUS", "T_BUS", "PSW", "QSW", "STATE", "THERMAL_RATING", "STATUS"]
# Prices, names, and what a solver leaves behind. None of them says what is connected, or what is demanded.
_HARMLESS = {
    *("version", "basemva", "gencost", "dclinecost", "areas", "gentype", "genfuel"),
    *("bus_name", "gen_name", "branch_name", "order", "et", "success", "iterations", "f", "x", "mu", "raw", "var"),
}


@dataclass
class Table:
    """The columns that supplynet uses, the place of each row in the file, and the first row as written."""

    places: list[str] = field(default_factory=list)
    columns: dict[str, list[float]] = field(default_factory=dict)
    first: dict[str, str] = field(default_factory=dict)


def column_names(path: PathLike) -> dict[str, list[str]]:
    """All columns of each table that is used, in their order."""
    library = import_extra("matpowercaseframes.constants", "power", f"{path}: reading a MATPOWER case")
    names = {table: list(library.COLUMNS[table]) for table in REQUIRED}
    return names | {"switch": _SWITCH_COLUMNS, "ne_branch": names["branch"]}


def note_on_table(name: str) -> list[str]:
    """What to say of a table that is not used: one note, or none if it cannot change the network."""
    if name.lower() == "dcline":
        return ["DC lines are left out."]
    return [] if name.lower() in _HARMLESS else [f"mpc.{name} is not used, though it may change the network."]
