"""The tree search at real prices, against enumeration and exact pricing."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from routing_truth import FEATURES, cost_of, least_cost, random_data, random_instance
from supplynet.formulations.routing.bills import bill_of
from supplynet.formulations.routing.network import routing_network_of
from supplynet.solvers.routing.costs import CatalogueLaw
from supplynet.solvers.routing.lean import lean_for
from supplynet.solvers.routing.regrouping import regrouped
from supplynet.solvers.routing.search import tree_without_search
from supplynet.solvers.routing.starts import fresh_start
from supplynet.solvers.trees.annealing import Annealer
from truth import untimed

SEEDS = st.integers(0, 10**6)
MIXES = st.sets(st.sampled_from(FEATURES), max_size=4)


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS, MIXES)
def test_the_search_finds_the_cheapest_tree_or_refuses(seed, features):
    instance = random_instance(seed, features)
    least = least_cost(instance)
    if least == math.inf:
        with pytest.raises(supplynet.InputError):
            supplynet.solve(instance, workers=1, starts=4)
        return
    result = supplynet.solve(instance, workers=1, starts=8)
    assert result.cost == pytest.approx(least, rel=1e-9)
    assert result.passed
    assert "branch and bound" not in [start["kind"] for start in result.starts]


@given(SEEDS, MIXES)
def test_the_annealer_prices_a_tree_as_the_definition_does(seed, features):
    instance = random_instance(seed, features, nodes=8, extra_edges=5)
    network = routing_network_of(instance)
    law = CatalogueLaw.for_network(network).with_strictness(50)
    annealer = Annealer(law.searchable(network), law, np.random.default_rng(seed))
    tree = annealer.plant(tree_without_search(network))
    before = annealer.cost(tree)
    change = annealer.cool(tree, 20, 2.0, 1.0)
    assert annealer.cost(tree) == pytest.approx(before + change, rel=1e-9)
    edges = annealer.edges_of(tree)
    true = cost_of(instance, network.edges[edges & ~network.is_supply])
    assert bill_of(network, edges).score.value == pytest.approx(true, rel=1e-12)
    if true < math.inf:
        assert annealer.cost(tree) == pytest.approx(true, rel=1e-4 if "losses" in features else 1e-12)


def turbines(seed, count, max_flow):
    """Generators of one unit anywhere in a square, with the source at its corner and every cable possible."""
    points = np.vstack([[0, 0], np.random.default_rng(seed).uniform(1, 9, (count, 2))])
    pairs = itertools.combinations(range(count + 1), 2)
    edges = [{"from": u, "to": v, "length": math.dist(points[u], points[v])} for u, v in pairs]
    nodes = [{"id": v, "source": v == 0, "demand": -1.0 * (v > 0)} for v in range(count + 1)]
    catalogue = [{"size": "cable", "max_flow": max_flow, "cost": 1}]
    return supplynet.from_dict({"nodes": nodes, "edges": edges, "catalogue": catalogue})


def best_partition(instance, most):
    """By dynamic programming over the sets of nodes, each with its shortest tree to the source."""
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(instance.tail, instance.head, instance.length, strict=True))
    nodes = range(1, len(graph))
    groups = [frozenset(group) for size in range(1, most + 1) for group in itertools.combinations(nodes, size)]
    length = {group: nx.minimum_spanning_tree(graph.subgraph(group | {0})).size("weight") for group in groups}
    best = {frozenset(): 0.0}
    for size in range(1, len(graph)):
        for chosen in map(frozenset, itertools.combinations(nodes, size)):
            first = min(chosen)
            best[chosen] = min(length[g] + best[chosen - g] for g in groups if first in g and g <= chosen)
    return best[frozenset(nodes)]


@pytest.mark.parametrize("seed", range(3))
def test_regrouping_alone_finds_the_best_branches(seed):
    instance = turbines(seed, 9, 3)
    network = routing_network_of(instance)
    law = CatalogueLaw.for_network(network).with_strictness(10)
    annealer = Annealer(network, law, np.random.default_rng(seed))
    tree = tree_without_search(network)
    for _ in range(3):  # a branch may grow by only so much in one anneal
        tree = regrouped(annealer, tree, tree, 1e6, 1.0, 0.0)
    assert bill_of(network, tree).score.value == pytest.approx(best_partition(instance, 3), rel=1e-12)


def test_many_scenarios_are_searched_as_a_few_and_priced_as_all():
    data = random_data(3, nodes=7)
    rng = np.random.default_rng(0)
    data["scenarios"] = [{"demand": {f"n{v}": rng.uniform(0, 3) for v in range(1, 7)}} for _ in range(300)]
    instance = supplynet.from_dict(data)
    network = routing_network_of(instance)
    assert len(lean_for(network, tree_without_search(network)).weights) <= 8
    assert supplynet.solve(instance, workers=1, starts=8).cost == pytest.approx(least_cost(instance), rel=1e-9)


def test_a_large_network_keeps_the_limits_of_its_sources_on_coarse_networks():
    graph = nx.grid_2d_graph(46, 46)
    nodes = [{"id": str(v), "demand": 1} for v in graph]
    for corner, most in ((0, 300), (45, 900), (-1, 1000)):
        nodes[corner] |= {"source": True, "demand": 0, "max_supply": most}
    sizes = [{"size": str(flow), "max_flow": flow, "cost": 1 + flow**0.4} for flow in (3, 20, 150, 1000)]
    edges = [{"from": str(u), "to": str(v)} for u, v in graph.edges]
    network = routing_network_of(supplynet.from_dict({"nodes": nodes, "edges": edges, "catalogue": sizes}))
    assert not bill_of(network, tree_without_search(network)).score.is_feasible
    assert fresh_start(network, 0, 1, math.inf).score.is_feasible


def test_the_answer_does_not_depend_on_the_workers():
    instance = turbines(0, 14, 4)
    one, two = (supplynet.solve(instance, workers=workers, starts=8, seed=3) for workers in (1, 2))
    assert untimed(one) == untimed(two)
    assert one.size == two.size
