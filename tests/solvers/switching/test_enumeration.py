"""The search, the power flow and the bound, against enumeration of all trees with a dense power flow."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.switching.arrangements import Arrangements
from supplynet.formulations.switching.linking import Linking
from supplynet.instances.options import defaults_of
from supplynet.instances.readers.options import Reading
from supplynet.instances.switching.posing import switching_problem
from supplynet.instances.switching.request import SwitchingRequest
from supplynet.solvers.switching.certification import bound_the_loss
from supplynet.solvers.switching.exchanges import exchanges_of
from supplynet.solvers.switching.resistance import Multipliers
from supplynet.solvers.switching.sweep import PowerFlows
from switching_truth import random_case, with_binding_limits

seeds = st.integers(0, 10_000)
cases = st.builds(random_case, seeds, st.integers(5, 9), st.integers(1, 3), st.integers(1, 2), st.booleans())
few = settings(max_examples=12)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("feeders") / "case.m"


def feeder_of(case, path, max_changes=None):
    arguments = defaults_of(SwitchingRequest) | {"max_changes": max_changes}
    problem = switching_problem(case.write(path), arguments, Reading(None, None, []))
    (only,) = Arrangements(problem).listed
    return Linking(problem, only, problem.scenarios).feeder


def least_found(case, path, **request):
    try:
        found = supplynet.reconfigure(case.write(path), starts=6, workers=1, **request)
    except supplynet.InputError as error:
        assert "no radial configuration was found" in str(error) or "is held at" in str(error)
        return math.inf
    assert found.passed
    closed = case.closed.copy()
    for step in found.steps:
        closed[np.array(step["close"], dtype=int) - 1] = True
        closed[np.array(step["open"], dtype=int) - 1] = False
        assert case.is_radial(closed)
        assert step["loss_kw"] == pytest.approx(case.flow(closed)[0], rel=1e-7)
    assert (np.flatnonzero(~closed) + 1).tolist() == found.open
    return found.loss_kw


@few
@given(cases)
def test_the_sweeps_give_the_power_flow_of_every_tree(path, case):
    feeder = feeder_of(case, path)
    flows = PowerFlows(feeder)
    for closed in list(case.trees())[::3]:
        loss, voltage, _ = case.flow(closed)
        flow = flows.of(closed)
        assert flow.loss * feeder.base_kw == pytest.approx(loss, rel=1e-7)
        assert np.sort(np.abs(flow.voltage[0])) == pytest.approx(np.sort(voltage), abs=1e-9)


@few
@given(cases)
def test_each_exchange_is_listed_with_its_change_of_loss_at_fixed_currents(path, case):
    feeder = feeder_of(case, path)
    flow = PowerFlows(feeder).of(case.closed)
    network = Multipliers.none(feeder).network(feeder, flow)
    incidence = np.zeros((feeder.size + 1, len(case.closed)))
    incidence[network.tail, np.arange(len(case.closed))] += 1
    incidence[network.head, np.arange(len(case.closed))] -= 1

    def loss(closed):
        currents = np.linalg.solve(incidence[:-1, closed], flow.drawn[0, : feeder.size])
        return network.length[closed] @ np.abs(currents) ** 2

    exchanges = exchanges_of(feeder, flow, network)
    listed = [exchanges.applied(number, case.closed) for number in range(len(exchanges.opens))]
    neighbours = [closed for closed in case.trees() if (closed != case.closed).sum() == 2]
    assert sorted(map(tuple, listed)) == sorted(map(tuple, neighbours))
    assert exchanges.loss_change == pytest.approx([loss(closed) - loss(case.closed) for closed in listed], abs=1e-12)


@few
@given(cases)
def test_the_search_finds_the_least_loss_of_all_trees(path, case):
    assert least_found(case, path) == pytest.approx(case.least_loss(), rel=1e-6)


@few
@given(cases, seeds)
def test_the_search_finds_the_least_loss_within_binding_limits(path, case, seed):
    case = with_binding_limits(case, seed)
    assert least_found(case, path) == pytest.approx(case.least_loss(), rel=1e-6)


@few
@given(cases, st.integers(0, 5), st.none() | seeds)
def test_the_search_finds_the_least_loss_within_so_many_changes(path, case, most, seed):
    case = case if seed is None else with_binding_limits(case, seed)
    assert least_found(case, path, max_changes=most) == pytest.approx(case.least_loss(max_changes=most), rel=1e-6)


@few
@given(cases, st.floats(-0.002, 0.004), seeds)
def test_the_search_keeps_to_the_switchable_branches_and_the_least_voltage(path, case, above, seed):
    rows = np.arange(1, len(case.closed) + 1)
    switchable = rows[~case.closed | (np.random.default_rng(seed).random(len(rows)) < 0.6)].tolist()
    highest = max(case.flow(closed)[1].min() for closed in case.trees())
    request = {"switchable": switchable, "min_voltage": float(highest - above - 1e-5)}
    assert least_found(case, path, **request) == pytest.approx(case.least_loss(**request), rel=1e-6)


@pytest.mark.slow
@few
@given(cases, st.none() | seeds, st.none() | st.integers(2, 4))
def test_the_model_leads_from_todays_configuration_to_the_best_and_proves_it(path, case, seed, most):
    case = case if seed is None else with_binding_limits(case, seed)
    feeder = feeder_of(case, path, most)
    least = case.least_loss(max_changes=most)
    assume(least > 0)
    found = bound_the_loss(feeder, case.closed, 5e-5, math.inf)
    assert found.score.value * feeder.base_kw == pytest.approx(least, rel=1e-4)
    assert least * (1 - 1e-4) < found.bound * feeder.base_kw <= least
