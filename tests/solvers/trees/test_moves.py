"""Each move of the tree search predicts the change that the evaluator then finds."""

import numpy as np
import pytest
from hypothesis import given

from supplynet.formulations.grounding import network_of
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.exchanges import Exchange, common_ancestor, make_exchange, price_exchange
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.power_law import POWER_LAW, best_on_tree
from supplynet.solvers.trees.rerouting import Detour, reroute, route_search
from truth import random_instance, seeds


def planted(seed, nodes):
    network = network_of(random_instance(seed, nodes, damage=0))
    annealer = Annealer(network, POWER_LAW, np.random.default_rng(seed))
    return annealer, annealer.plant(shortest_path_tree(network, network.length))


def evaluated(annealer, tree):
    return score_of(annealer.network, best_on_tree(annealer.network, annealer.edges_of(tree))).value


@given(seeds)
def test_each_exchange_changes_the_score_by_its_price(seed):
    annealer, tree = planted(seed, 12)
    network = annealer.network
    rng = annealer.rng
    for edge in rng.integers(len(network.tail), size=40):
        fed, feeder = rng.permutation([network.tail[edge], network.head[edge]])
        top = common_ancestor(tree, fed, feeder, 10**6)
        if annealer.edges_of(tree)[edge] or top == fed:
            continue
        cut = fed
        while tree.parent[cut] != top and rng.random() < 0.6:
            cut = tree.parent[cut]
        move = Exchange(edge, fed, feeder, cut, top)
        before = evaluated(annealer, tree)
        price = price_exchange(annealer.costs, tree, move, np.inf) * annealer.unit
        make_exchange(annealer.costs, tree, move)
        assert before + price == pytest.approx(evaluated(annealer, tree), rel=1e-9)


@given(seeds)
def test_an_anneal_reports_its_change_in_the_score(seed):
    annealer, tree = planted(seed, 12)
    predicted = annealer.cost(tree) + annealer.cool(tree, 30, 3.0, 0.1)
    assert predicted == pytest.approx(evaluated(annealer, tree), rel=1e-8)


@given(seeds)
def test_rerouting_a_branch_changes_the_score_by_its_price(seed):
    annealer, tree = planted(seed, 20)
    adjacency = adjacency_of(annealer.network)
    search = route_search(adjacency, np.ones(1))
    score = annealer.cost(tree)
    rerouted = 0
    for node in range(annealer.network.size):
        change, affected = reroute(annealer.costs, tree, adjacency, search, Detour(node, 1, 2.0, 0.5, 50))
        score += change * annealer.unit
        rerouted += len(affected)
        assert score == pytest.approx(evaluated(annealer, tree), rel=1e-8)
    assert rerouted
