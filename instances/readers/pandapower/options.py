"""The options of pandapower's power flow, and what in a network the search for switches cannot follow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from supplynet.instances.power.grid import Grid
from supplynet.instances.readers.unused import unused_notes

Net = Any  # a pandapowerNet
# These say what is computed, and pandapower is given them.
HEEDED_OPTIONS = (
    *("calculate_voltage_angles", "trafo_model", "trafo_loading", "trafo3w_losses", "enforce_q_lims", "delta_q"),
    *("enforce_p_lims", "voltage_depend_loads", "consider_line_temperature", "switch_rx_ratio"),
    *("neglect_open_switch_branches", "distributed_slack", "tdpf", "tdpf_delay_s", "tdpf_update_r_theta"),
)
# These only say how the same solution is found.
_OF_THE_ALGORITHM = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "init_results", "max_iteration", "tolerance_mva", "numba"),
    *("lightsim2grid", "check_connectivity", "recycle", "v_debug", "use_umfpack", "permc_spec"),
)


def notes_on_options(options: Mapping[str, Any], origin: str) -> list[str]:
    """`options` are the file's `user_pf_options`."""
    unused = [name for name in options if name not in (*HEEDED_OPTIONS, *_OF_THE_ALGORITHM)]
    return unused_notes(unused, origin, "the power flow's option ", is_weighty=lambda _: False)


def in_service(table: Any) -> Any:
    """The rows of those elements. A state may be stored as 0 or 1."""
    return table[table.in_service.astype(bool)]


def _is_unbalanced(table: Any) -> bool:
    rows = in_service(table)
    powers = (rows[[column.format(phase) for phase in "abc"]] for column in ("p_{}_mw", "q_{}_mvar"))
    return any((phases.nunique(axis=1) > 1).any() for phases in powers)


def _has_shared_dependence(net: Net, grid: Grid) -> bool:
    """pandapower gives buses that a coupler joins one dependence on the voltage, and a generator's output none."""
    buses = grid.buses
    branches = grid.branches
    is_coupler = branches.impedance == 0
    generators = net.bus.index.get_indexer(in_service(net.gen).bus)
    shared = np.concatenate([branches.tail[is_coupler], branches.head[is_coupler], generators])
    return bool(buses.current_share[shared].any() or buses.impedance_share[shared].any())


def left_out_of(net: Net, grid: Grid) -> Iterator[str]:
    """As `PowerCase.left_out`."""
    options = net.user_pf_options
    if options.get("enforce_q_lims") and len(net.get("q_capability_curve_table", ())):
        yield "the generators' curves of reactive power (q_capability_curve_table)"
    if options.get("distributed_slack"):
        yield "the sharing of the slack (distributed_slack)"
    if options.get("tdpf"):
        yield "the heating of the lines (tdpf)"
    if options.get("neglect_open_switch_branches") and options.get("trafo3w_losses") == "star" and len(net.trafo3w):
        yield "the iron loss at a star point whose winding is dropped (trafo3w_losses)"
    if _has_shared_dependence(net, grid):
        yield "how pandapower treats a load that depends on its voltage, beside a bus coupler or a generator"
    if any(_is_unbalanced(net[name]) for name in ("asymmetric_load", "asymmetric_sgen")):
        yield "the imbalance of the asymmetric loads and generators, which runpp spreads over the three phases too"
