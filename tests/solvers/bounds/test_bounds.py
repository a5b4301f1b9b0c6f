import dataclasses
import math
import time

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.design.dominance import without_dominated
from supplynet.formulations.grounding import network_of
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.bounds.branch_and_bound import branch_and_bound
from supplynet.solvers.bounds.tangent import tangent_bound
from supplynet.solvers.design.methods.convex import descend
from supplynet.solvers.design.search.problem import DesignProblem
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import Evaluator
from truth import best_score, best_tree, instance_of, load_case, random_instance, reference, seeds, wide_instance


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from([1, 30, 1500]))
def test_the_lagrangian_bound_holds_whenever_it_is_stopped(seed, steps):
    network = network_of(random_instance(seed, 5, signed=False))
    assert lagrangian.ascend(network, math.inf, steps).bound <= best_score(network)


@given(seeds)
def test_without_uncertainty_the_bound_is_near_the_best_tree_and_never_above(seed):
    instance = random_instance(seed, 7, damage=0, signed=False, noise=False)
    network = network_of(instance)
    assert 0.7 < network.objective(lagrangian.ascend(network, math.inf, 2000).bound) / best_tree(instance) <= 1


@given(seeds, st.sampled_from([1.0, 1.0004, 1.5, 6.0]))
def test_the_tangent_bound_holds_at_any_point_and_closes_at_the_optimum(seed, gamma):
    instance = random_instance(seed, gamma=gamma)
    network, result = network_of(instance), supplynet.solve(instance, workers=1)
    anywhere = np.exp(np.random.default_rng(seed).normal(size=len(network.tail)))
    assert network.objective(tangent_bound(Evaluator(network), anywhere)) <= result.dissipation
    assert result.status == "optimal"
    assert 0 <= result.gap < 1e-6


def test_a_convex_descent_out_of_time_stops_within_a_few_steps_with_a_valid_bound():
    network = network_of(supplynet.load("paper", gamma=1))
    cut, whole = (descend(DesignProblem(network), np.ones(462), deadline) for deadline in (0.0, math.inf))
    assert (cut.ended, whole.ended, cut.iterations <= 3) == ("cut short", "converged", True)
    assert cut.bound <= whole.score.value < cut.score.value


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds)
def test_branch_and_bound_stays_below_the_best_even_when_told_of_a_poor_design(seed):
    network = network_of(random_instance(seed, 4))
    assume(network.damage < 0.9)
    best = best_score(network)
    found = branch_and_bound(network, 1.2 * best, 1e-3, time.time() + 2)
    assert found.bound <= best
    assert found.ended != "converged" or found.bound > 0.997 * best


@pytest.mark.parametrize("entry", reference("five_node"))
def test_certify_proves_each_five_node_reference(entry):
    result = supplynet.solve(instance_of(entry), certify=True)
    assert result.status == "optimal"
    assert entry["dissipation"] * (1 - 1e-4) <= result.lower_bound <= entry["dissipation"]


def test_the_bound_carries_over_to_least_cost():
    instance = supplynet.generate("hexagon", radius=3)
    direct, dual = (
        supplynet.solve(i, certify=True, starts=8) for i in (instance, instance.replace(max_dissipation=10))
    )
    assert (direct.status, dual.status) == ("optimal", "optimal")
    assert dual.lower_bound == pytest.approx((direct.lower_bound / 10) ** 0.5, rel=1e-9)


def test_the_bound_with_fluctuations_beats_the_best_design_for_the_mean_alone():
    noisy = supplynet.generate("hexagon", radius=2, sigma=2)
    assert (
        supplynet.solve(noisy, certify=True, starts=8).lower_bound
        > 2 * supplynet.solve(noisy.replace(sigma=0), starts=8).dissipation
    )


def test_a_daily_pattern_that_all_nodes_follow_costs_the_bound_nothing():
    instance = supplynet.generate("hexagon", radius=3)
    daily = dataclasses.replace(instance, scenarios=np.outer([0.1, 1, 3], instance.demand), weights=np.ones(3))
    assert supplynet.solve(daily, certify=True, starts=8).status == "optimal"


def test_a_better_design_found_by_the_bound_is_returned():
    instance = supplynet.generate("hexagon", radius=4)
    result = supplynet.solve(instance, formulation="relaxation", starts=1, certify=True)
    assert result.dissipation < 0.99 * result.starts[0]["value"]
    assert result.passed


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from([30, 1500]))
def test_the_lagrangian_bound_holds_over_15_orders_of_magnitude(seed, steps):
    network = network_of(wide_instance(seed, 5, signed=False))
    assert lagrangian.ascend(network, math.inf, steps).bound <= best_score(network)


@given(seeds, st.sampled_from([1.0, 1.5, 6.0]))
def test_the_tangent_bound_holds_over_15_orders_of_magnitude(seed, gamma):
    network = network_of(wide_instance(seed, gamma=gamma))
    found = descend(DesignProblem(network), np.ones(len(network.tail)), math.inf)
    anywhere = np.exp(np.random.default_rng(seed).normal(size=len(network.tail)))
    assert max(found.bound, tangent_bound(Evaluator(network), anywhere)) <= found.score.value


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds)
def test_branch_and_bound_holds_over_15_orders_of_magnitude(seed):
    network = network_of(wide_instance(seed, 4))
    best = best_score(network)
    assert branch_and_bound(network, 1.2 * best, 1e-3, time.time() + 0.5).bound <= best


@given(seeds)
def test_dropping_dominated_edges_keeps_the_least_score(seed):
    network = network_of(wide_instance(seed, 4))
    assert best_score(without_dominated(network)) <= best_score(network) * (1 + 1e-7)


@pytest.mark.slow
@given(seeds)
def test_the_best_tree_is_proved_over_15_orders_of_magnitude(seed):
    instance = wide_instance(seed, 6, damage=0, noise=False)
    instance = dataclasses.replace(instance, demand=np.ones(6))
    result = supplynet.solve(instance, formulation="tree", workers=1)
    assert result.lower_bound <= best_tree(instance) == pytest.approx(result.dissipation, rel=1e-6)
    assert result.status == "optimal"


def test_the_lagrangian_bound_does_not_charge_for_damage_that_is_spared():
    network = network_of(supplynet.generate("five-node", damage=1))
    spurs = dataclasses.replace(network, length=np.array([1e-9, 1e-9, 1e-9, 1, 1]))
    assert 0.99 < lagrangian.ascend(spurs, math.inf, 2000).bound / best_score(spurs) <= 1


@pytest.mark.slow
def test_one_prohibitive_edge_gives_no_false_proof():
    result = supplynet.solve(
        load_case("false_optimal.json"), formulation="relaxation", starts=1, certify=True, time_limit=8
    )
    assert result.lower_bound <= result.dissipation == pytest.approx(947_189.445)
    for name in ("false_best_tree.json", "tree_gap.json"):
        result = supplynet.solve(load_case(name), formulation="tree")
        assert (result.status, result.dissipation) == ("optimal", pytest.approx(320_813.701))


def test_a_bound_above_a_design_in_hand_is_withdrawn_and_fails_a_check(monkeypatch, false_bounds):
    monkeypatch.setattr(
        lagrangian, "ascend", lambda network, score, *_: lagrangian.LagrangianBound(1.00001 * score, True, None)
    )
    result = supplynet.solve(supplynet.load("hexagon-19"), certify=True, starts=2)
    assert (result.lower_bound, "withdrawn" in result.notes[0], "rounding" in result.notes[0]) == (None, True, False)
    assert [check["name"] for check in supplynet.check(result) if not check["passed"]] == ["false_bound"]
    assert false_bounds.pop() == "Lagrangian relaxation"


@pytest.mark.parametrize(("claimed", "tolerances"), [(1.0, [1e-7, 1e-8]), (1.1, [1e-7])])
def test_scip_searches_again_more_strictly_only_if_its_design_is_not_truly_better(monkeypatch, claimed, tolerances):
    network, asked = network_of(supplynet.load("five-node")), []
    design = FixedPoint(network)(np.ones(5))

    def search(*arguments):
        asked.append(arguments[-1])
        return Outcome("branch and bound", design.capacity, bound=float(len(asked)))

    monkeypatch.setattr("supplynet.solvers.bounds.branch_and_bound._search", search)
    assert branch_and_bound(network, claimed * design.score.value, 1e-5, math.inf).bound == len(tolerances)
    assert asked == pytest.approx(tolerances)
