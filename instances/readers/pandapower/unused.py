"""What a pandapower network holds that neither its power flow nor the choice of switches reads."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from supplynet.instances.readers.pandapower.network_file import NetworkFile
from supplynet.instances.readers.unused import unused_notes, would_limit_or_price

# Patterns for the columns that are read, by table.
_OF_EVERY_TABLE = "name|in_service|(from_|to_|[hml]v_)?bus"
_POWER = "p_mw|q_mvar|scaling"
_WINDINGS = (
    "(sn|vn|vkr?|shift)(_[hml]v)?_(mva|kv|percent|degree)|pfe_kw|i0_percent|max_loading_percent"
    "|tap2?_(side|neutral|pos|step_percent|step_degree|changer_type|phase_shifter)"
    "|tap_dependency_table|id_characteristic_table"
)
_READ = {
    "bus": "vn_kv|(min|max)_vm_pu|geo",
    "bus_geodata": "x|y",
    "load": f"{_POWER}|const_[iz](_[pq])?_percent",
    "sgen": _POWER,
    "storage": _POWER,
    "motor": "pn_mech_mw|loading_percent|cos_phi|efficiency_percent|scaling",
    "asymmetric_load": "p_[abc]_mw|q_[abc]_mvar|scaling",
    "asymmetric_sgen": "p_[abc]_mw|q_[abc]_mvar|scaling",
    "gen": "p_mw|vm_pu|scaling|slack",
    "ext_grid": "vm_pu|va_degree",
    "ward": "p[sz]_mw|q[sz]_mvar",
    "shunt": "p_mw|q_mvar|vn_kv|step|step_dependency_table|id_characteristic_table",
    "switch": "element|et|closed|z_ohm",
    "line": "length_km|[rx]_ohm_per_km|c_nf_per_km|g_us_per_km|max_i_ka|df|parallel|max_loading_percent",
    "trafo": f"{_WINDINGS}|df|parallel|leakage_(resistance|reactance)_ratio_hv",
    "trafo3w": f"{_WINDINGS}|tap_at_star_point|loss_side",
    "impedance": "[rx](ft|tf)_pu|[gb][ft]_pu|sn_mva",
    "trafo_characteristic_table": ".*",
    "shunt_characteristic_table": ".*",
    "controller": ".*",  # which has a note of its own
}
# Those that are read only if the file sets this option of the power flow, and the tables that have them.
_READ_WITH_OPTION = {
    "enforce_q_lims": (("gen", "sgen"), "(min|max)_q_mvar|reactive_capability_curve|id_q_capability.*|curve_style"),
    "enforce_p_lims": (("gen", "sgen"), "(min|max)_p_mw"),
    "distributed_slack": (("gen", "ext_grid"), "slack_weight"),
    "tdpf": (("line",), ".*"),
    "consider_line_temperature": (("line",), "temperature_degree_celsius|alpha"),
}
# These sound like limits, and none bounds a choice of switches: ranges of taps, data for short circuits, and the like.
_NO_LIMITS = re.compile(r".*\.(tap2?_(min|max)|max_step|s_sc_.*|(rx|r0x0|x0x)_(min|max)|(min|max)_e_mwh)")


def _columns_read(table: str, options: Mapping[str, Any]) -> re.Pattern:
    patterns = [_OF_EVERY_TABLE, _READ[table]]
    for option, (tables, columns) in _READ_WITH_OPTION.items():
        if options.get(option) and table in tables:
            patterns.append(columns)
    return re.compile("|".join(patterns))


def _unused_columns(file: NetworkFile, options: Mapping[str, Any]) -> Iterator[str]:
    """A column that is empty, 0 or false in every row says nothing."""
    for name in filter(_READ.__contains__, file.tables):
        read = _columns_read(name, options)
        for column in file.tables[name]["columns"]:
            if not read.fullmatch(str(column)) and any(file.column(name, column).values()):
                yield f"{name}.{column}"


def _would_limit(column: str) -> bool:
    return column == "switch.in_ka" or (would_limit_or_price(column) and not _NO_LIMITS.fullmatch(column))


def notes_on_unused(file: NetworkFile, options: Mapping[str, Any], origin: str) -> list[str]:
    """`options` are those of the power flow that the file sets."""
    tables = [name for name, table in file.tables.items() if name not in _READ and table["data"]]
    if options.get("enforce_q_lims"):
        tables = [name for name in tables if not name.startswith("q_capability")]
    hint = " Time series count only if they are given with --profile." * ("profiles" in file.collections)
    return [
        *unused_notes(file.collections, origin, "the entry ", hint, is_weighty=lambda _: False),
        *unused_notes(tables, origin, "the table "),
        *unused_notes(_unused_columns(file, options), origin, is_weighty=_would_limit),
    ]
