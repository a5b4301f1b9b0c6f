"""What the search does on large graphs, at sizes that a test can afford."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.grounding import network_of
from supplynet.instances.topology import cycle_count
from supplynet.solvers.outcome import CUT_SHORT, Outcome
from supplynet.solvers.search import growth, starts
from supplynet.solvers.search.coarsening import coarsen
from supplynet.solvers.search.families import Families
from supplynet.solvers.search.first_designs import annealed_tree, best_on_tree, shortest_path_tree
from supplynet.solvers.search.shortcuts import straightened, with_shortcuts
from supplynet.solvers.search.tuning import Growth
from truth import random_instance, seeds


@given(seeds)
def test_a_shortcut_is_as_long_as_the_shortest_path_and_a_straightened_tree_spans(seed):
    network = network_of(random_instance(seed, 25, damage=0))
    coarse = coarsen(network, np.random.default_rng(seed))
    smaller, touching = with_shortcuts(network, coarse)
    graph, weight = nx.MultiGraph(), tree_weight(network.length, network.unit_cost, network.gamma)
    graph.add_weighted_edges_from(zip(network.tail.tolist(), network.head.tolist(), weight, strict=True))
    for e in np.flatnonzero(~touching):
        ends = {*coarse.centres[[smaller.tail[e], smaller.head[e]]].tolist()}
        usable = graph.subgraph({*range(network.size), *ends})  # no route passes through the ground
        assert smaller.length[e] == pytest.approx(nx.shortest_path_length(usable, *ends, "weight"))
    assert touching.sum() == len(coarse.network.tail)
    if smaller.size and smaller.mean_square.any():
        tree = straightened(network, smaller, coarse.centres, shortest_path_tree(smaller))
        assert (tree.sum(), cycle_count(network.size + 1, network.tail[tree], network.head[tree])) == (network.size, 0)


@pytest.mark.parametrize(("gamma", "sigma", "pay"), [(0.4, 0.2, False), (0.85, 2, True)])
def test_loops_are_grown_everywhere_only_if_they_pay_in_patches(monkeypatch, gamma, sigma, pay):
    network = network_of(supplynet.generate("hexagon", radius=10, gamma=gamma, sigma=sigma))
    rng, grow, opened = np.random.default_rng(0), growth._grow, []
    for name, value in (("PROBE_FROM", 0), ("PROBE_CHANCE", 1), ("PATCHES", 1)):
        monkeypatch.setattr(Growth, name, value)
    monkeypatch.setattr(growth, "_grow", lambda *given: opened.append(np.all(given[2])) or grow(*given))
    tree = best_on_tree(network, annealed_tree(network, rng, 200, math.inf))
    assert (network.loops(growth.grow_loops(network, tree, rng, math.inf).capacity) > 20) == pay
    assert opened == [False, True][: 1 + pay]


def test_a_first_start_that_must_hurry_anneals_to_the_end_and_counts_as_cut_short(monkeypatch):
    network = network_of(supplynet.generate("hexagon", radius=12))
    monkeypatch.setattr(starts.Starts, "MOVES_PER_SECOND", 0)
    monkeypatch.setattr(starts.Starts, "FEWEST_MOVES", 2e4)
    hurried = starts.fresh_start(network, network, 0, 0, 1e18)
    monkeypatch.undo()
    assert hurried.ended == CUT_SHORT
    assert hurried.score < 1.05 * starts.fresh_start(network, network, 0, 0, math.inf).score


def test_a_family_that_gains_nothing_makes_way_for_fresh_starts():
    def improvements(patience):
        families, count = Families(0, "fresh", "improved", lambda _: patience), 0
        for index in range(300):
            count += families.task(index, math.inf)[0] == "improved"
            families.report(index, Outcome("same", np.ones(1), 1.0))
        return count

    assert improvements(3) < 0.5 * improvements(math.inf)
