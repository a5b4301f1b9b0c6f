"""The search under limits on the drop, and its parts, against the enumeration of trees and sizes."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import supplynet
from service_truth import FEATURES, MEDIA, least_cost, random_data
from supplynet.formulations.routing.network import routing_network_of
from supplynet.solvers.routing.costs import CatalogueLaw
from supplynet.solvers.routing.drop_annealing import DropAnnealer
from supplynet.solvers.routing.labels import Choices, cheapest_within_limits
from supplynet.solvers.routing.pricing import true_bill
from supplynet.solvers.routing.search import tree_without_search
from truth import untimed

SEEDS = st.integers(0, 10**6)
MIXES = st.sets(st.sampled_from(FEATURES), max_size=4)


def assert_search_is_exact(data):
    least = least_cost(data)
    if least == math.inf:
        with pytest.raises(supplynet.InputError):
            supplynet.solve(supplynet.from_dict(data), workers=1, starts=4)
        return
    result = supplynet.solve(supplynet.from_dict(data), workers=1, starts=4)
    assert result.cost == pytest.approx(least, rel=1e-9)
    assert result.passed


@pytest.mark.bounds
@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_the_search_finds_the_cheapest_tree_and_sizes(seed, feature):
    assert_search_is_exact(random_data(seed, MEDIA[seed % 3], [feature]))


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS, st.sampled_from(MEDIA), MIXES)
def test_so_it_does_with_any_mix_of_features(seed, medium, features):
    assert_search_is_exact(random_data(seed, medium, features))


@pytest.mark.slow
@settings(max_examples=12)
@given(SEEDS, st.sampled_from(MEDIA), MIXES)
def test_certifying_proves_the_cheapest(seed, medium, features):
    data = random_data(seed, medium, features)
    least = least_cost(data)
    assume(least < math.inf)
    result = supplynet.solve(supplynet.from_dict(data), workers=1, starts=1, certify=True)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(least, rel=1e-9)


def random_choices(seed, nodes, cases):
    """Of the three sizes, the dearer ones have the smaller drops. A second case may have rises."""
    rng = np.random.default_rng(seed)
    parent = np.array([nodes, *(rng.integers(max(node - 3, 0), node) for node in range(1, nodes))])
    cost = np.cumsum(rng.uniform(0.1, 1, (nodes, 3)), axis=1)
    flow = rng.uniform([0, -1][:cases], 1, (nodes, 1, cases))
    step = np.concatenate([cost[..., None], flow * np.array([1, 0.5, 0.2])[:, None]], axis=2)
    return Choices(np.arange(nodes), parent, step, rng.uniform(0.08, 0.2, (nodes, 1 + cases)) * nodes)


def cost_of(choices, sizes):
    steps = choices.step[np.arange(len(sizes)), sizes]
    drop = np.zeros((len(sizes) + 1, steps.shape[1] - 1))
    for node in choices.order:
        drop[node] = drop[choices.parent[node]] + steps[node, 1:]
    return steps[:, 0].sum() if (drop[:-1] <= choices.allowance[:, 1:] + 1e-9).all() else math.inf


@pytest.mark.bounds
@given(SEEDS, st.sampled_from([1, 2]))
def test_labels_give_the_cheapest_sizes_of_a_tree(seed, cases):
    choices = random_choices(seed, 5, cases)
    least = min(cost_of(choices, list(sizes)) for sizes in itertools.product(range(3), repeat=5))
    sizes = np.zeros(5, dtype=np.int64)
    assert cheapest_within_limits(choices, 1000, sizes) == (least < math.inf, True)
    assert least == math.inf or cost_of(choices, sizes) == pytest.approx(least, rel=1e-12)


@pytest.mark.bounds
@pytest.mark.parametrize("seed", range(3))
def test_thinned_fronts_keep_the_limit_and_say_that_they_are_not_exact(seed):
    choices = random_choices(seed, 60, 1)
    choices.parent[1:] = np.maximum(np.arange(1, 60) - 2, 0)  # two long branches
    choices.allowance[:] = choices.step[:, 1, 1].sum() / 2
    few, many = np.zeros((2, 60), dtype=np.int64)
    assert cheapest_within_limits(choices, 16, few) == (True, False)
    assert cheapest_within_limits(choices, 10**6, many) == (True, True)
    assert cost_of(choices, many) - 1e-9 <= cost_of(choices, few) <= 1.01 * cost_of(choices, many)


@pytest.mark.bounds
@pytest.mark.parametrize("seed", [0, 3, 9])
def test_annealing_on_levels_alone_finds_the_cheapest_tree(seed):
    data = random_data(seed, "power")
    network = routing_network_of(supplynet.from_dict(data))
    tree = tree_without_search(network)
    annealer = DropAnnealer(network, CatalogueLaw.for_network(network), tree, np.random.default_rng(0), math.inf)
    tree = annealer.annealed(tree, 300, 1.0, on_levels=True)
    assert true_bill(network, tree).score.value == pytest.approx(least_cost(data), rel=1e-9)


def test_the_answer_does_not_depend_on_the_workers():
    instance = supplynet.from_dict(random_data(3, "power", nodes=12, extra_edges=8))
    one, two = (supplynet.solve(instance, max_drop=0.9, workers=workers, starts=7, seed=3) for workers in (1, 2))
    assert untimed(one) == untimed(two)


def least_cost_of_a_tree(instance):
    """By a mixed-integer model of its own, for power at 400 V and a power factor of 0.9."""
    graph = nx.bfs_tree(nx.Graph(list(zip(instance.tail, instance.head, strict=True))), 0)
    fed = [v if graph.has_edge(u, v) else u for u, v in zip(instance.tail, instance.head, strict=True)]
    behind = np.array([[v == node or nx.has_path(graph, node, v) for v in range(len(graph))] for node in fed])
    flow = behind @ instance.scenarios.T
    ohms = np.array([size.r_ohm_per_km + size.x_ohm_per_km * math.tan(math.acos(0.9)) for size in instance.catalogue])
    drops = np.einsum("ev,es,e,k->vsek", behind, flow, instance.length, ohms * 100 / 400**2)
    limit = instance.service.max_drop
    within = LinearConstraint(drops.reshape(-1, len(fed) * len(ohms)), -limit, limit)
    one_size = LinearConstraint(np.kron(np.eye(len(fed)), np.ones(len(ohms))), 1, 1)
    fits = np.abs(flow).max(axis=1)[:, None] <= [size.max_flow for size in instance.catalogue]
    prices = np.outer(instance.length, [size.cost for size in instance.catalogue]).ravel()
    return milp(prices, constraints=[within, one_size], integrality=1, bounds=(0, fits.ravel())).fun


def with_a_day_of_sun(seed):
    """A tree of 25 nodes with 12 scenarios, in which both the drop and the rise decide sizes."""
    data = random_data(seed, "power", nodes=25, extra_edges=1)
    rng = np.random.default_rng(seed)
    days = [{f"n{v}": sign * rng.uniform(0, 2) for v in range(1, 25)} for sign in (1, -1) * 6]
    data["edges"].pop(24)
    return supplynet.from_dict(data | {"scenarios": [{"demand": day} for day in days]})


@pytest.mark.parametrize("seed", range(2))
def test_envelopes_come_near_to_the_cheapest_sizes_for_all_scenarios(seed):
    limit = supplynet.solve(with_a_day_of_sun(seed), max_drop=100, workers=1).max_drop * 0.7
    searched = supplynet.solve(with_a_day_of_sun(seed), max_drop=limit, workers=1)
    assert searched.passed
    assert searched.cost <= 1.02 * least_cost_of_a_tree(searched.instance)


def test_a_run_without_time_for_a_start_prices_its_plain_tree_rightly():
    data = random_data(1, "power", nodes=400, extra_edges=300)
    data["catalogue"][-1] |= {"max_flow": 1e4, "r_ohm_per_km": 0.01, "x_ohm_per_km": 0.0}
    assert supplynet.solve(supplynet.from_dict(data), max_drop=3, workers=1, time_limit=1e-3).passed
