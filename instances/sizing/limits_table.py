"""The table of limits for single junctions."""

import math
from collections.abc import Collection, Mapping

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import NODE_ID, Synonyms
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.quantities import quantity, read_table
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.readers.values import is_missing

_LIMITS: Synonyms = {
    "id": NODE_ID,
    "min_pressure": ("minimumpressure", "pmin", "min"),
    "max_pressure": ("maximumpressure", "pmax", "max"),
    "fire_flow": ("fire", "firedemand", "neededfireflow", "requiredfireflow"),
}


def read_limits(
    path: PathLike, junctions: Collection[str], units: Mapping[str, Mapping[str, float]], reading: Reading
) -> dict[str, dict[str, float]]:
    """The limits of single junctions. For each column, `units` gives every unit in the network's own."""
    table = read_table(path, _LIMITS, lambda found: "id" in found and len(found) > 1, "id,min_pressure", reading)
    limits: dict[str, dict[str, float]] = {}
    for line, cells in table.sheet.rows:
        place = table.sheet.place(line)
        name = as_text(cells[table.columns["id"]])
        if name not in junctions:
            remedy = suggestion(name, junctions) or " Correct the id."
            raise InputError(f"{place}: unknown junction {quoted(name)}.{remedy}")
        if name in limits:
            raise InputError(f"{place}: junction {quoted(name)} stands twice. Keep one row.")
        limits[name] = {
            field: quantity(cells[i], field, units[field], place, table.number, table.units[field])
            for field, i in table.columns.items()
            if field != "id" and not is_missing(cells[i])
        }
        if limits[name].get("min_pressure", -math.inf) > limits[name].get("max_pressure", math.inf):
            raise InputError(f"{place}: min_pressure is above max_pressure. Correct one.")
        if limits[name].get("fire_flow", 0) < 0:
            raise InputError(f"{place}: fire_flow is negative. Give a flow, or 0 for a junction without a fire.")
    return limits
