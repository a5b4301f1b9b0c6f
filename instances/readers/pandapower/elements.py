"""What the loads, generators and stores of a pandapower network draw at each step of their profiles."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from supplynet.instances.arrays import Floats
from supplynet.instances.power.case import Elements
from supplynet.instances.power.grid import Complexes, Grid
from supplynet.instances.power.profiles import VARIABLE_COLUMNS, Profile
from supplynet.instances.readers.pandapower.grid import column_of
from supplynet.instances.readers.pandapower.options import Net

_GENERATORS = ("sgen", "gen")
_ENFORCED_BY = {"p_mw": "enforce_p_lims", "q_mvar": "enforce_q_lims"}


def elements_of(net: Net, grid: Grid, table: str) -> Elements:
    rows = net[table]
    have_effect = rows.in_service.to_numpy(bool) & grid.supplied()[net.bus.index.get_indexer(rows.bus)]
    if table == "gen":
        have_effect &= ~rows.slack.to_numpy(bool)
    return Elements(rows.index.tolist(), rows.name.tolist(), have_effect)


def _values(net: Net, table: str, column: str, profiles: Sequence[Profile]) -> Floats:
    """A row for each step, or only one if the column has no profile. A generator keeps to limits that are enforced."""
    rows = net[table]
    values = rows[column].to_numpy(float)[None, :]
    for profile in profiles:
        if (profile.table, profile.column) == (table, column):
            values = np.repeat(values, len(profile.values), axis=0)
            values[:, rows.index.get_indexer(profile.elements)] = profile.values
    if table in _GENERATORS and net.user_pf_options.get(_ENFORCED_BY.get(column)):
        return np.clip(values, column_of(rows, f"min_{column}", -np.inf), column_of(rows, f"max_{column}", np.inf))
    return values


def _powers(net: Net, table: str, column: str, profiles: Sequence[Profile]) -> Floats:
    return _values(net, table, column, profiles) * _values(net, table, "scaling", profiles)


def bus_demands(net: Net, grid: Grid, profiles: Sequence[Profile]) -> Complexes:
    """Per unit, with a row for each step. `net` has the values from which the grid was read."""
    demand = np.repeat(grid.buses.demand[None, :], len(profiles[0].values), axis=0)
    for table in dict.fromkeys(profile.table for profile in profiles):
        counted = np.flatnonzero(elements_of(net, grid, table).have_effect)
        buses = net.bus.index.get_indexer(net[table].bus)[counted]
        sign = -1.0 if table in _GENERATORS else 1.0
        shape = (len(net[table]), len(grid.buses.ids))
        to_buses = coo_array((np.full(len(counted), sign / net.sn_mva), (counted, buses)), shape=shape).tocsr()
        for column, part in (("p_mw", demand.real), ("q_mvar", demand.imag)):
            if column in VARIABLE_COLUMNS[table]:
                part += (_powers(net, table, column, profiles) - _powers(net, table, column, ())) @ to_buses
    return demand
