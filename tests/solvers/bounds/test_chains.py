"""The Lagrangian bound on chains, for a catalogue and for fixed costs, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import supplynet
from routing_truth import FEATURES, least_cost, random_data, random_instance
from supplynet.formulations.blocks import blocks_of
from supplynet.formulations.routing.bills import bill_of
from supplynet.formulations.routing.network import routing_network_of
from supplynet.instances.topology import cycle_count
from supplynet.solvers.bounds.chain_ascent import ascend_on_chains
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.plans.fixed_cost_bound import bound_with_fixed_costs
from supplynet.solvers.physics.descent import TIGHT
from supplynet.solvers.routing.chain_costs import CatalogueChainCosts

SEEDS = st.integers(0, 10**6)


def trees_by_cost(network):
    """Those that are not overloaded, cheapest first."""
    found = []
    for edges in map(list, itertools.combinations(range(len(network.tail)), network.size)):
        if not cycle_count(network.size + 1, network.tail[edges], network.head[edges]):
            tree = np.isin(np.arange(len(network.tail)), edges)
            found.append((bill_of(network, tree).score.value, tree))
    return sorted((pair for pair in found if pair[0] < math.inf), key=lambda pair: pair[0])


@settings(max_examples=40)
@given(SEEDS, st.sets(st.sampled_from(FEATURES), max_size=3))
def test_from_the_worst_tree_the_branching_finds_and_proves_the_best(seed, features):
    meshes = blocks_of(routing_network_of(random_instance(seed, features, nodes=8))).meshes
    assume(meshes and CatalogueChainCosts.applies_to(meshes[0].network))
    block = meshes[0].network
    trees = trees_by_cost(block)
    assume(trees)
    least, worst = trees[0][0], trees[-1][1]
    found = ascend_on_chains(CatalogueChainCosts(block), worst, math.inf)
    assert least * (1 - 1e-6) <= found.bound <= least
    assert bill_of(block, worst if found.tree is None else found.tree).score.value == pytest.approx(least, rel=1e-6)


@pytest.mark.slow
@settings(max_examples=12)
@given(SEEDS, st.sets(st.sampled_from(FEATURES), max_size=3))
def test_certify_adds_the_blocks_and_the_bridges_up_to_the_least_cost(seed, features):
    instance = random_instance(seed, features, nodes=8)
    least = least_cost(instance)
    assume(least < math.inf)
    result = supplynet.solve(instance, workers=1, starts=1, certify=True)
    assert (result.status, result.passed) == ("optimal", True)
    assert least * (1 - 1e-6) <= result.lower_bound <= least * (1 + 1e-12)


def with_fixed_costs(seed, features=(), nodes=4, extra_edges=2, **parameters):
    data = random_data(seed, features, nodes, extra_edges)
    del data["catalogue"]
    return supplynet.from_dict(data | {"gamma": 1}).replace(**parameters)


@pytest.mark.parametrize("budget", [{"max_dissipation": 30}, {"max_cost": 150}])
@pytest.mark.parametrize(("seed", "gamma", "features"), [(0, 1, ()), (1, 0.4, ()), (2, 0.7, ["noise"])])
def test_the_bound_with_fixed_costs_holds_and_is_tight_for_a_steady_demand(seed, gamma, features, budget):
    instance = with_fixed_costs(seed, features, gamma=gamma, fixed_cost=2, **budget)
    problem = problem_of(instance)
    found = supplynet.solve(instance, workers=1, starts=4, certify=True)
    assert (found.status, found.bound_method) == ("optimal", "branch and bound on boxes")
    plan = problem.relaxer()(problem.network.design_of(found.capacity), TIGHT)
    bound = problem.network.objective(bound_with_fixed_costs(problem.network, plan, math.inf).bound)
    least = found.objective
    assert bound <= least * (1 + 1e-7)
    assert features or bound >= least * (1 - 1e-5)


def test_certify_proves_a_network_with_fixed_costs_that_is_too_large_for_boxes():
    instance = with_fixed_costs(0, nodes=60, extra_edges=12, fixed_cost=5, max_dissipation=5000)
    result = supplynet.solve(instance, workers=1, starts=4, certify=True)
    assert (result.status, result.bound_method) == ("optimal", "Lagrangian relaxation, with the fixed costs")
