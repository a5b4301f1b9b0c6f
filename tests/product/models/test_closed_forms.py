"""The closed forms against dense algebra, and the checks of `supplynet.testing` on right and wrong formulations."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import supplynet
from supplynet import Formulation, InputError
from supplynet.solvers.design.methods.table import FORMULATIONS
from supplynet.testing import assert_betweenness, assert_stationary, assert_tree_optimum, parametrize_with_checks
from truth import dense_dissipation, random_instance, seeds, spanning_trees
from users import potentials

FIVE_NODE = supplynet.load("five-node")
TREE = [0, 1, 3, 4]


def some_tree(instance, seed):
    trees = [tree for tree, _ in spanning_trees(instance)]
    return trees[seed % len(trees)]


@given(seeds, st.sampled_from([0.3, 0.9, 2.0]), st.sampled_from([0.0, 0.7]), st.booleans())
def test_no_change_of_a_trees_best_capacities_gains(seed, gamma, damage, is_least_cost):
    instance = random_instance(seed, 5, gamma=gamma, damage=damage)
    instance = instance.replace(max_dissipation=7) if is_least_cost else instance.replace(budget=3)
    best = supplynet.tree_optimum(instance, some_tree(instance, seed))
    assert best.passed
    assert best.dissipation == pytest.approx(dense_dissipation(instance, best.capacity))
    assert (best.dissipation if is_least_cost else best.budget) == pytest.approx(7 if is_least_cost else 3)
    moved = best.capacity * np.random.default_rng(seed).uniform(0.9, 1.1, len(best.capacity))
    moved *= (best.cost / instance.cost(moved)) ** (1 / gamma)
    assert dense_dissipation(instance, moved) >= best.dissipation * (1 - 1e-9)


@given(seeds, st.sampled_from([0.0, 0.7]))
def test_the_betweenness_formula_holds_for_any_capacities_on_a_tree(seed, damage):
    instance = random_instance(seed, 6, damage=damage, signed=False, noise=False)
    is_sink = instance.demand > 0
    instance = dataclasses.replace(instance, demand=2.0 * is_sink, std=3.0 * is_sink)
    capacity = np.zeros(len(instance.tail))
    tree = some_tree(instance, seed)
    capacity[tree] = np.random.default_rng(seed).lognormal(0, 1, len(tree))
    assert supplynet.betweenness_dissipation(instance, capacity) == pytest.approx(dense_dissipation(instance, capacity))


@pytest.mark.parametrize(
    ("instance", "tree", "cause"),
    [
        (FIVE_NODE, range(5), "close a loop"),
        (FIVE_NODE, [0, 1, 3], "reaches every demand"),
        (FIVE_NODE, [True, True, False, True, True], "is no edge"),
        (FIVE_NODE, [0.5, 0.5, 0, 1, 1], "is no edge"),
        (FIVE_NODE, 3, "a list of edges"),
        (FIVE_NODE.replace(damage=1), TREE, "cuts a demand off"),
        (FIVE_NODE.replace(fixed_cost=0.1), TREE, "limits"),
    ],
)
def test_the_tree_optimum_refuses_what_it_does_not_cover(instance, tree, cause):
    with pytest.raises(InputError, match=cause):
        supplynet.tree_optimum(instance, tree)


@pytest.mark.parametrize(
    ("instance", "capacity", "cause"),
    [
        (FIVE_NODE, [1, 1, 1, 1, 1], "has loops"),
        (FIVE_NODE, [1, 1, 0, 1, 0], "cuts a demand off"),
        (FIVE_NODE.replace(damage=1), [1, 1, 0, 1, 1], "damage below 1"),
        (dataclasses.replace(FIVE_NODE, std=np.arange(5.0)), [1, 1, 0, 1, 1], "identical"),
        (FIVE_NODE.replace(sinks="correlated", correlation_length=1), [1, 1, 0, 1, 1], "independent"),
    ],
)
def test_the_betweenness_formula_refuses_what_it_does_not_cover(instance, capacity, cause):
    with pytest.raises(InputError, match=cause):
        supplynet.betweenness_dissipation(instance, capacity)


def test_each_assertion_fails_with_both_values():
    even = supplynet.evaluate(FIVE_NODE, np.array([1, 1, 0, 1, 1]) / 4 ** (1 / 0.9))
    with pytest.raises(AssertionError, match=r"is 298\.6\d+, and should be 287\.1579"):
        assert_tree_optimum(even)
    with pytest.raises(AssertionError, match=r"0\.\d+ of the dissipation, and 0\.25 of the cost"):
        assert_stationary(even)
    with pytest.raises(AssertionError, match=r"is 300, and should be 298\.6"):
        assert_betweenness(dataclasses.replace(even, dissipation=300.0))
    with pytest.raises(AssertionError, match="loops is 1, and should be 0"):
        assert_betweenness(supplynet.evaluate(FIVE_NODE, np.ones(5)))


@parametrize_with_checks([*FORMULATIONS, Formulation("potentials", potentials)])
def test_our_formulations_and_a_users_hold_the_closed_forms(formulation, check):
    check(formulation)


def misreading(**changes):
    """The right model, of an instance that it has misread."""

    def build(instance, start):
        fields = {name: change(getattr(instance, name)) for name, change in changes.items()}
        return potentials(dataclasses.replace(instance, **fields), start)

    return Formulation("wrong", build)


def checks_for(formulation):
    return {case.values[1].__name__: case.values[1] for case in parametrize_with_checks([formulation]).args[1]}


@pytest.mark.parametrize(
    "wrong",
    [misreading(gamma=lambda gamma: 1.05 * gamma), misreading(length=np.ones_like), misreading(std=np.zeros_like)],
    ids=["a wrong exponent", "no lengths", "no variance"],
)
@pytest.mark.parametrize("name", ["fixed_tree", "betweenness", "dissipation_budget"])
def test_a_wrong_formulation_is_caught(wrong, name):
    with pytest.raises(AssertionError, match=r"should be|FAILED"):
        checks_for(wrong)[name](wrong)


def test_only_a_formulations_own_refusal_is_a_skip():
    def refuse(instance, start):
        raise InputError("not for me")

    def no_model(instance, start):
        return None

    check = checks_for("flow")["fixed_tree"]
    with pytest.raises(pytest.skip.Exception, match="not for me"):
        check(Formulation("choosy", refuse))
    with pytest.raises(InputError):
        check(Formulation("broken", no_model))


def test_nothing_else_imports_pytest():
    script = (
        "import sys, supplynet; [getattr(supplynet, name) for name in supplynet.__all__]; "
        "supplynet.testing.assert_stationary; print('pytest' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
