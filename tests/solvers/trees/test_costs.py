"""A cost that the package does not know can be plugged into the tree search."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings

from supplynet.formulations.closed_forms import tree_mean_square_flow
from supplynet.formulations.grounding import network_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.costs import CostLaw, SeparableCosts
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.power_law import power, power_tables
from truth import random_instance, seeds, spanning_trees


class Weights(NamedTuple):
    weight: np.ndarray


class Losses(Weights, SeparableCosts):
    """A resistance times the squared flow."""

    def flow_term(self, mean_square):
        return mean_square


class Prices(Weights, SeparableCosts):
    """A price list, in which each size carries one more unit of flow than the last."""

    def flow_term(self, mean_square):
        return math.sqrt(math.ceil(math.sqrt(mean_square) - 1e-9))


class Law(CostLaw):
    def __init__(self, kind):
        self.kind = kind

    def terms(self, mean_square):
        return np.array([self.kind.flow_term(None, value) for value in mean_square])

    def exponent(self, network):
        return 1.0

    def leaf_term(self, network):
        return float(self.terms(network.mean_square).mean())

    def costs(self, network, unit):
        return self.kind(self.weight(network) / unit)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Losses, Prices])
@settings(max_examples=10)
@given(seed=seeds)
def test_the_best_of_ten_anneals_is_the_tree_that_brute_force_finds(kind, seed):
    instance = random_instance(seed, 7, damage=0, signed=False, noise=False)
    network = network_of(instance)
    law = Law(kind)
    annealer = Annealer(network, law, np.random.default_rng(seed))
    trees = [annealer.plant(shortest_path_tree(network, network.length)) for _ in range(10)]
    for tree in trees:
        annealer.cool(tree, 1000, 30.0, 10.0)
    tree = min(trees, key=annealer.cost)

    def cost(edges):
        return law.weight(network)[edges] @ law.terms(tree_mean_square_flow(network, edges)[edges])

    least = min(cost(np.isin(network.edges, edges)) for edges, _ in spanning_trees(instance))
    assert annealer.cost(tree) == pytest.approx(cost(annealer.edges_of(tree)), rel=1e-9)
    assert annealer.cost(tree) == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("exponent", [0.05, 1 / 3, 0.49])
def test_the_tables_give_a_power_to_eleven_digits(exponent):
    values = 10.0 ** np.random.default_rng(0).uniform(-200, 200, 500)
    tables = power_tables(exponent)
    np.testing.assert_allclose([power(value, tables) for value in values], values**exponent, rtol=1e-11)
    assert power(0.0, tables) == 0
