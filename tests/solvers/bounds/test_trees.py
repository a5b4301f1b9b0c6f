"""The bound on trees, against the enumeration of all trees."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bounds.trees import TreeBound
from supplynet.solvers.certificate import Certificate
from truth import best_tree, random_instance, seeds, with_spurs

GAMMAS = st.sampled_from([0.1, 0.3, 0.5, 0.8, 0.97])
QUICK = {"starts": 4, "workers": 1}


def independent(seed, gamma, nodes=6):
    """Unequal sinks, of which some have no mean or no noise, and at times two sources."""
    instance = random_instance(seed, nodes, gamma=gamma, damage=0.0, signed=False, noise=False)
    rng = np.random.default_rng(seed)
    std = rng.lognormal(0, 1, nodes) * (rng.random(nodes) < rng.choice([0.7, 1.0]))
    return dataclasses.replace(instance, std=std * ~instance.source)


def identical(seed, gamma, mean, std):
    instance = independent(seed, gamma)
    is_sink = instance.demand > 0
    return dataclasses.replace(instance, demand=mean * is_sink, std=std * is_sink)


def bound_with_no_goal(instance, steps, splits):
    """It is not told of any good tree, so nothing but its own proof can hold it back."""
    network = network_of(instance)
    any_tree = spanning_forest(network.size + 1, network.tail, network.head, network.length)
    bound = TreeBound(network)
    bound._goals = lambda *_: ((math.inf, math.inf) for _ in bound._meshes)
    bound.climb(any_tree, steps, math.inf)
    bound.split(any_tree, splits, math.inf)
    return network.objective(bound.bound)


@settings(max_examples=60)
@given(seeds, GAMMAS, st.sampled_from([(1, 0), (30, 0), (800, 0), (300, 2)]), st.booleans())
def test_no_tree_beats_the_bound(seed, gamma, effort, has_spurs):
    instance = independent(seed, gamma, nodes=4 if has_spurs else 6)
    instance = with_spurs(instance, seed) if has_spurs else instance
    instance = dataclasses.replace(instance, demand=np.abs(instance.demand))
    assert bound_with_no_goal(instance, *effort) <= best_tree(instance)


@given(seeds, GAMMAS, st.sampled_from([(1.0, 0.5), (2.0, 7.0), (0.0, 1.0)]))
def test_for_identical_sinks_the_bound_meets_the_best_tree(seed, gamma, moments):
    instance = identical(seed, gamma, *moments)
    assert 0.99 < bound_with_no_goal(instance, 1500, 2) / best_tree(instance) <= 1


@settings(max_examples=10)
@given(seeds, GAMMAS)
def test_a_certified_tree_is_the_best_and_its_bound_holds(seed, gamma):
    instance = independent(seed, gamma, nodes=5)
    result = supplynet.solve(instance, formulation="tree", certify=True, **QUICK)
    assert result.loops == 0
    assert result.dissipation == pytest.approx(best_tree(instance))
    assert 0 < result.tree_bound <= best_tree(instance) * (1 + 1e-9)
    assert result.passed


@pytest.mark.parametrize("budget", [{}, {"max_dissipation": 100}])
def test_the_loop_of_five_nodes_is_proved_to_pay(budget, tmp_path):
    instance = supplynet.load("five-node", **budget)
    tree = supplynet.tree_optimum(instance, [0, 1, 3, 4])
    supplynet.solve(instance, certify=True, **QUICK).save(tmp_path / "result.json")
    result = supplynet.load_result(tmp_path / "result.json")
    assert result.tree_bound == pytest.approx(tree.objective, rel=1e-5)
    assert result.objective < result.tree_bound <= tree.objective
    assert "loops are proved to pay, by at least 0.1" in result.summary()


@pytest.mark.slow
def test_the_bound_on_a_worker_is_that_of_one_process():
    instance = supplynet.load("hexagon-19", gamma=0.85, sigma=1)
    alone, shared = (supplynet.solve(instance, certify=True, starts=4, workers=workers) for workers in (1, 2))
    assert shared.tree_bound == alone.tree_bound
    assert shared.lower_bound == alone.lower_bound


@pytest.mark.slow
def test_the_papers_best_tree_is_proved():
    result = supplynet.solve(supplynet.load("paper"), formulation="tree", certify=True)
    assert result.dissipation == pytest.approx(157_641_726, abs=1)
    assert 1 - 1e-5 < result.tree_bound / result.dissipation <= 1 + 1e-12


@pytest.mark.slow
def test_steady_demand_is_proved_without_a_time_limit_too():
    result = supplynet.solve(supplynet.load("square-100-steady"), formulation="tree", certify=True)
    assert result.status == "optimal"
    assert result.lower_bound == result.tree_bound
    assert 1 - 1e-5 < result.lower_bound / result.dissipation <= 1 + 1e-12


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (supplynet.load("five-node-damage"), "without damage"),
        (supplynet.load("five-node", gamma=1), "gamma below 1"),
        (supplynet.load("five-node", fixed_cost=0.01), "cannot express"),
        (supplynet.load("five-node", sigma=0).replace(sinks="correlated", correlation_length=1), "independent"),
        (dataclasses.replace(supplynet.load("five-node"), demand=np.array([0, 1, -1, 1, 1.0])), "not negative"),
    ],
)
def test_where_the_bound_does_not_apply_a_note_says_why(instance, cause):
    result = supplynet.solve(instance, certify=True, time_limit=0.5, **QUICK)
    assert result.tree_bound is None
    assert any(note.startswith("No bound on the trees") and cause in note for note in result.notes)


def test_a_bound_above_a_known_tree_is_withdrawn():
    certificate = Certificate()
    certificate.offer_for_trees(1.001, known_tree=1.0)
    assert certificate.on_trees is None
    assert certificate.false_bounds


def test_a_tree_below_its_stored_bound_fails_a_check():
    tree = supplynet.tree_optimum(supplynet.load("five-node"), [0, 1, 3, 4])
    checks = supplynet.check(dataclasses.replace(tree, tree_bound=1.01 * tree.dissipation))
    assert [check["name"] for check in checks if not check["passed"]] == ["tree_bound"]
