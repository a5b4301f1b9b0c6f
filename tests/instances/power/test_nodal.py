"""The power flow of many scenarios at once, against a dense one and against pandapower."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from supplynet.instances.files import SourceFile, source_file
from supplynet.instances.power.nodal import NodalModel
from supplynet.instances.power.operation import Flows, NoConvergenceError, Scenarios
from supplynet.instances.power.profiles import VARIABLE_COLUMNS, Profile
from supplynet.instances.switching.posing import read_case
from switching_truth import BASE, random_case

cases = st.builds(random_case, st.integers(0, 10_000), st.integers(5, 9), st.just(2), st.integers(1, 2), st.booleans())


def grid_of(case, folder):
    return read_case(source_file(case.write(folder / "case.m"), None), "case.m", False).grid


@given(cases, st.booleans())
def test_a_tree_or_a_mesh_gets_the_dense_power_flow(tmp_path_factory, case, is_meshed):
    case = case.replace(closed=case.closed | is_meshed, rating=np.full(len(case.closed), 5.0))
    loads = np.random.default_rng(0).uniform(0, 1.2, (3, len(case.load))) * case.load
    true = [case.flow(case.closed, load) for load in loads]
    assume(None not in true)
    found = NodalModel(grid_of(case, tmp_path_factory.mktemp("case"))).flows(loads / BASE)
    losses, voltages, loadings = zip(*true, strict=True)
    np.testing.assert_allclose(1000 * found.loss, losses, rtol=1e-6)
    np.testing.assert_allclose(found.voltage, voltages, atol=1e-8)
    np.testing.assert_allclose(found.loading, loadings, atol=1e-7)
    np.testing.assert_allclose(found.supply.sum(axis=1), loads.real.sum(axis=1) + found.loss, atol=1e-7)


def test_the_first_scenario_without_a_solution_is_named(tmp_path):
    grid = grid_of(random_case(1), tmp_path)
    factors = np.ones(5000)
    factors[[3210, 4000]] = 1000
    with pytest.raises(NoConvergenceError) as raised:
        NodalModel(grid).operation(Scenarios(np.outer(factors, grid.buses.demand), np.full(5000, 1 / 5000)))
    assert raised.value.scenario == 3211


def with_three_windings(pp):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0)
    for is_closed in (True, False):
        index = pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV")
        pp.create_switch(net, 2, index, "t3", closed=is_closed)
    pp.create_loads(net, [1, 2], [3, 2], 1, const_i_p_percent=30, const_z_q_percent=60)
    pp.create_storage(net, 2, -1.5, 10, q_mvar=0.2)
    return net


@pytest.mark.slow
@pytest.mark.xdist_group("pandapower")
@pytest.mark.parametrize("seed", [*range(1000, 1012), 284, 1018, 1113, None])
def test_profiles_give_pandapowers_own_power_flows_whatever_is_open(seed):
    import pandapower as pp
    from pandapower_truth import random_network

    net = with_three_windings(pp) if seed is None else random_network(seed)
    rng = np.random.default_rng(seed or 0)
    if seed is not None and seed % 2:
        net.switch["closed"] &= rng.random(len(net.switch)) < 0.8
    case = read_case(SourceFile("net.json", pp.to_json(net).encode()), "net.json", False)
    profiles = tuple(
        Profile(table, column, list(rows.index), rows[column].to_numpy() * rng.uniform(0, 1.3, (3, len(rows))))
        for table, columns in VARIABLE_COLUMNS.items()
        for column in columns
        if len(rows := net[table][::-1])
    )
    scenarios = case.scenarios_of(profiles)
    true = Flows.of([case.flow_in(scenarios, row) for row in range(3)])
    for found, wanted in zip(NodalModel(case.grid).flows(scenarios.demand), true, strict=True):
        np.testing.assert_allclose(found, wanted, atol=2e-6)
