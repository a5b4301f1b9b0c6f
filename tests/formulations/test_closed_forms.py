import dataclasses

import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.formulations.closed_forms import tree_damage_factor, tree_mean_square_flow, tree_score
from supplynet.formulations.grounding import network_of
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.power_law import best_on_tree
from truth import dense_dissipation, moments, random_instance, seeds


@given(seeds)
def test_the_tree_formula_is_the_dissipation_of_its_capacities_and_no_others_do_better(seed):
    instance = random_instance(seed, damage=0.6)
    network = network_of(instance)
    tree = shortest_path_tree(network, network.length)
    score = tree_score(tree_mean_square_flow(network, tree), network.length, network.unit_cost, network.gamma)
    formula = network.objective(score) * tree_damage_factor(0.6, len(instance.tail))

    def at_budget(capacity):
        return dense_dissipation(instance, capacity) * instance.cost(capacity) ** (1 / instance.gamma)

    capacity = network.spread(best_on_tree(network, tree))
    assert at_budget(capacity) == pytest.approx(formula, rel=1e-9)
    assert at_budget(capacity * np.random.default_rng(seed).uniform(0.8, 1.2, len(capacity))) >= formula * (1 - 1e-9)


@given(seeds)
def test_the_factors_give_back_the_moments(seed):
    instance = random_instance(seed)
    network = network_of(instance)
    factors = network.all_factors() * network.demand_unit
    np.testing.assert_allclose(factors @ factors.T, moments(instance), atol=1e-12 * network.demand_unit**2)


@pytest.mark.parametrize(("hours", "rank"), [(2000, 3), (20, 3), (2000, 36)])
def test_many_scenarios_are_cut_to_their_rank_without_changing_the_dissipation(hours, rank):
    rng = np.random.default_rng(0)
    scenarios = rng.random((hours, rank)) @ rng.random((rank, 37)) * np.exp(3 * rng.normal(size=37))
    instance = dataclasses.replace(
        supplynet.generate("hexagon", radius=3), scenarios=scenarios, weights=rng.random(hours)
    )
    network, capacity = network_of(instance), rng.random(90)
    assert network.factors.shape[1] == rank
    found = evaluate_design(network, capacity).dissipation * network.dissipation_unit
    assert found == pytest.approx(dense_dissipation(instance, capacity), rel=1e-10)
