"""How trunks are laid out on large graphs, at sizes that a test can afford."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.grounding import network_of
from supplynet.instances.topology import cycle_count
from supplynet.solvers.design.plans.costs import LimitedLaw
from supplynet.solvers.trees.coarsening import coarsen, random_centres
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.power_law import POWER_LAW
from supplynet.solvers.trees.shortcuts import straightened, with_shortcuts
from supplynet.solvers.trees.tuning import Coarsen
from supplynet.studies.figures import midrib
from truth import random_instance, seeds


def test_a_coarse_tree_refines_to_a_spanning_tree():
    network = network_of(supplynet.generate("delaunay", nodes=200))
    coarse = coarsen(network, network.length, random_centres(network, np.random.default_rng(0)))
    tree = coarse.refine(shortest_path_tree(coarse.network, coarse.network.length))
    assert coarse.network.size < network.size / 2
    assert (tree.sum(), cycle_count(network.size + 1, network.tail[tree], network.head[tree])) == (network.size, 0)


@given(seeds)
def test_a_shortcut_is_as_long_as_the_shortest_path_and_a_straightened_tree_spans(seed):
    network = network_of(random_instance(seed, 25, damage=0))
    weight = tree_weight(network.length, network.unit_cost, network.gamma)
    coarse = coarsen(network, weight, random_centres(network, np.random.default_rng(seed)))
    smaller, touching = with_shortcuts(network, weight, coarse)
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(network.tail.tolist(), network.head.tolist(), weight, strict=True))
    for e in np.flatnonzero(~touching):
        ends = {*coarse.centres[[smaller.tail[e], smaller.head[e]]].tolist()}
        usable = graph.subgraph({*range(network.size), *ends})  # no route passes through the ground
        assert smaller.length[e] == pytest.approx(nx.shortest_path_length(usable, *ends, "weight"))
    assert touching.sum() == len(coarse.network.tail)
    if smaller.size and smaller.mean_square.any():
        tree = straightened(network, weight, smaller, coarse.centres, shortest_path_tree(smaller, smaller.length))
        assert (tree.sum(), cycle_count(network.size + 1, network.tail[tree], network.head[tree])) == (network.size, 0)


@pytest.mark.parametrize("fixed_cost", [0, 0.01])
def test_on_a_large_graph_trunks_from_coarser_ones_beat_the_midrib_tree(monkeypatch, fixed_cost):
    monkeypatch.setattr(Coarsen, "ALWAYS_FROM_NODES", 100)
    monkeypatch.setattr(Coarsen, "AGAIN_FROM_NODES", 100)
    instance = supplynet.generate("hexagon", radius=14)
    network = network_of(instance.replace(fixed_cost=fixed_cost, max_cost=1e3))
    law = LimitedLaw(1.0) if fixed_cost else POWER_LAW
    tree = annealed_tree(network, law, np.random.default_rng(0), 100, math.inf)
    assert (tree.sum(), network.loops(tree * 1.0)) == (network.size, 0)
    ours, straight = (supplynet.relax(instance, edges) for edges in (network.spread(tree * 1.0), midrib(instance)))
    assert ours.dissipation < 0.85 * straight.dissipation
