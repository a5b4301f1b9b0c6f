import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.design.methods import starts
from supplynet.solvers.design.search import growth
from supplynet.solvers.design.search.local_search import DesignSearch
from supplynet.solvers.design.search.problem import DesignProblem
from supplynet.solvers.design.search.tuning import Growth
from supplynet.solvers.outcome import CUT_SHORT
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.power_law import POWER_LAW, best_on_tree, on_shortest_paths
from truth import best_tree, dense_dissipation, instance_of, random_instance, reference, seeds


@given(seeds)
def test_every_move_reports_the_evaluators_score_and_none_makes_it_worse(seed):
    network = network_of(random_instance(seed, 12, damage=0))
    capacity = on_shortest_paths(network)
    search = DesignSearch(DesignProblem(network), capacity, np.random.default_rng(seed), math.inf)
    for move in (
        search.regrow,
        lambda: search.shake(5),
        lambda: search.reanneal(2000),
        lambda: search.cross_with(capacity, 3),
    ):
        before = search.best.score
        move()
        assert search.best.score <= before
        assert search.best.score.value == pytest.approx(score_of(network, search.best.capacity).value, rel=1e-10)


@given(seeds)
def test_without_uncertainty_the_search_finds_the_best_of_all_spanning_trees(seed):
    instance = random_instance(seed, 7, damage=0, noise=False)
    assert supplynet.solve(instance, starts=8, workers=1).dissipation == pytest.approx(best_tree(instance), rel=1e-8)


@given(seeds)
def test_with_uncertainty_no_spanning_tree_is_better(seed):
    instance = random_instance(seed, 6, damage=0.5)
    assert supplynet.solve(instance, starts=8, workers=1).dissipation <= best_tree(instance) * (1 + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("entry", reference("best_known", lambda entry: entry["nodes"] <= 37))
def test_a_default_solve_meets_the_best_known(entry):
    result = supplynet.solve(instance_of(entry), workers=1)
    assert result.passed
    assert result.dissipation <= entry["dissipation"] * (1 + 1e-6)
    if "proved" in entry:
        assert result.dissipation == pytest.approx(entry["dissipation"], rel=1e-6)


@pytest.mark.parametrize(("gamma", "sigma", "pay"), [(0.4, 0.2, False), (0.85, 2, True)])
def test_loops_are_grown_everywhere_only_if_they_pay_in_patches(monkeypatch, gamma, sigma, pay):
    network = network_of(supplynet.generate("hexagon", radius=10, gamma=gamma, sigma=sigma))
    rng, grow, opened = np.random.default_rng(0), growth._grow, []
    for name, value in (("PROBE_FROM_LOOPS", 0), ("PROBE_CHANCE", 1), ("PATCHES", 1)):
        monkeypatch.setattr(Growth, name, value)
    monkeypatch.setattr(growth, "_grow", lambda *given: opened.append(np.all(given[2])) or grow(*given))
    tree = best_on_tree(network, annealed_tree(network, POWER_LAW, rng, 200, math.inf))
    assert (network.loops(growth.grow_loops(network, tree, rng, math.inf).capacity) > 20) == pay
    assert opened == [False, True][: 1 + pay]


def test_a_first_start_that_must_hurry_anneals_to_the_end_and_counts_as_cut_short(monkeypatch):
    problem = DesignProblem(network_of(supplynet.generate("hexagon", radius=12)))
    monkeypatch.setattr(starts.Hurry, "MOVES_PER_SECOND", 0)
    monkeypatch.setattr(starts.Hurry, "FEWEST_MOVES", 2e4)
    hurried = starts.fresh_start(problem, problem, 0, 0, 1e18)
    monkeypatch.undo()
    assert hurried.ended == CUT_SHORT
    assert hurried.score.value < 1.05 * starts.fresh_start(problem, problem, 0, 0, math.inf).score.value


def test_the_lean_problem_keeps_each_nodes_mean_square_and_the_answer_is_exact():
    hexagon = supplynet.generate("hexagon", radius=4)
    hours = np.random.default_rng(0).random((30, 61)) * hexagon.demand
    instance = dataclasses.replace(hexagon, scenarios=hours, weights=np.ones(30))
    problem = DesignProblem(network_of(instance))
    assert (problem.network.factors.shape[1], problem.lean().network.factors.shape[1]) == (30, 8)
    np.testing.assert_allclose(problem.lean().network.mean_square, problem.network.mean_square)
    result = supplynet.solve(instance, starts=2, workers=1)
    assert result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity), rel=1e-9)
