import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.design.plans.costs import LimitedLaw
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.power_law import POWER_LAW
from supplynet.solvers.trees.rebuilding import rebuild
from supplynet.solvers.trees.shape import rebuilding_share, street_corners
from truth import best_tree, random_instance, seeds


def sparse_grid(seed, side, demands):
    rng, graph = np.random.default_rng(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    nx.set_edge_attributes(graph, {edge: rng.uniform(1, 4) for edge in graph.edges}, "length")
    source, *sinks = rng.choice(len(graph), demands + 1, replace=False).tolist()
    nx.set_node_attributes(graph, {sink: rng.uniform(1, 3) for sink in sinks}, "demand")
    return graph, source, sinks


def dreyfus_wagner(graph, source, sinks, weight):
    """The least sum of length times weight(flow) over all trees."""
    distance, best = nx.floyd_warshall_numpy(graph, weight="length"), {}
    for size in range(1, len(sinks) + 1):
        for part in map(frozenset, itertools.combinations(sinks, size)):
            splits = [best[a] + best[part - a] for a in best if a < part]
            joined = np.min(splits, axis=0) if splits else np.where(np.arange(len(graph)) == min(part), 0, np.inf)
            best[part] = np.min(joined + weight(sum(graph.nodes[v]["demand"] for v in part)) * distance, axis=1)
    return best[frozenset(sinks)][source]


@pytest.mark.parametrize("seed", range(3))
def test_with_few_demands_the_search_finds_the_best_tree_and_the_shortest(seed):
    graph, source, sinks = sparse_grid(seed, 14, 7)
    instance = supplynet.from_networkx(graph, sources=[source], gamma=0.25)
    assert rebuilding_share(network_of(instance))
    pipes = supplynet.solve(instance, starts=4, workers=1)
    assert pipes.dissipation == pytest.approx(dreyfus_wagner(graph, source, sinks, lambda flow: flow**0.4) ** 5)
    trenches = supplynet.solve(instance.replace(fixed_cost=1e6, max_dissipation=1e6), starts=4, workers=1)
    assert instance.length @ (trenches.capacity > 0) == pytest.approx(dreyfus_wagner(graph, source, sinks, lambda _: 1))


@given(seeds, st.sampled_from([0, 0.3]))
def test_rebuilding_gives_a_spanning_tree_that_is_no_worse_whatever_the_demands(seed, fixed_cost):
    instance = random_instance(seed, 7, damage=0).replace(fixed_cost=fixed_cost, max_cost=100)
    network = network_of(instance)
    annealer = Annealer(network, LimitedLaw(1.0) if fixed_cost else POWER_LAW, np.random.default_rng(seed))
    before = shortest_path_tree(network, network.length)
    after = rebuild(annealer, adjacency_of(network), before, 1e5)
    assert (after.sum(), network.loops(after * 1.0)) == (network.size, 0)
    score = annealer.cost(annealer.plant(after))
    assert score <= annealer.cost(annealer.plant(before)) * (1 + 1e-9)
    if not fixed_cost:
        assert network.objective(score) >= best_tree(instance) / 100 ** (1 / instance.gamma) * (1 - 1e-7)


@pytest.mark.slow
def test_streets_with_buildings_are_laid_out_by_their_corners_and_reach_the_proved_optimum():
    rng, graph = np.random.default_rng(0), nx.Graph()
    for street, ends in enumerate(nx.grid_2d_graph(4, 4).edges):
        feet = [(street, "foot", i) for i in range(7)]
        nx.add_path(graph, [ends[0], *feet, ends[1]], length=rng.uniform(5, 20))
        graph.add_edges_from(((foot, (*foot, "house")) for foot in feet), length=8)
        nx.set_node_attributes(graph, {(*foot, "house"): rng.uniform(1, 3) for foot in feet}, "demand")
    instance = supplynet.from_networkx(graph, sources=[(0, 0)], gamma=0.5)
    assert len(street_corners(network_of(instance))) == 13
    result = supplynet.solve(instance, starts=6, workers=1, certify=True)
    assert result.gap < 1e-3 and min(start["value"] for start in result.starts[:6]) == pytest.approx(result.dissipation)
