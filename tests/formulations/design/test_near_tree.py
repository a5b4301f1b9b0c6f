import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.design.drivers.near_tree import TreeWithLoop
from supplynet.solvers.design.search.problem import DesignProblem
from supplynet.solvers.physics.evaluator import evaluate_design
from truth import dense_dissipation, random_instance, seeds

TREE, LOOP = [(1, 2), (1, 3), (2, 4), (3, 5)], (2, 3)


@given(seeds)
def test_near_tree_dissipation_equals_the_full_evaluators(seed):
    network, rng = network_of(random_instance(seed, 9, damage=0)), np.random.default_rng(seed)
    tree = spanning_forest(network.size + 1, network.tail, network.head, rng.random(len(network.tail)))
    assume(not tree.all())
    problem = TreeWithLoop(DesignProblem(network), tree, rng.choice(np.flatnonzero(~tree)))
    for size in problem.model.size.values():
        size.value = rng.uniform(0.5, 2)
    modelled = pyo.value(problem.model.dissipation) * problem.scaling.dissipation
    assert modelled == pytest.approx(evaluate_design(network, problem.capacity()).dissipation, rel=1e-10)


@pytest.mark.parametrize("budget", [{"budget": 2.0}, {"max_dissipation": 50.0}])
def test_past_the_fold_there_are_tree_saddle_and_minimum_and_each_obeys_the_papers_equation(budget):
    instance = supplynet.load("five-node", **budget)
    points = supplynet.near_tree_points(instance, TREE, LOOP)
    assert [(point.kind, point.kappa > 0) for point in points] == [
        ("minimum", False),
        ("saddle", True),
        ("minimum", True),
    ]
    for point in points[1:]:
        price = (1 + point.C * point.kappa) ** 2 * point.kappa ** (0.9 - 1) * 0.9 * point.multiplier
        assert price == pytest.approx(point.B, rel=1e-8)
        assert point.residual < 1e-8
        assert point.dissipation == pytest.approx(dense_dissipation(instance, point.capacity), rel=1e-10)
    assert points[2].kappa == pytest.approx(supplynet.solve(instance, workers=1).capacity[2], rel=1e-6)


@pytest.mark.parametrize(("gamma", "count"), [(0.8744, 1), (0.87452, 3)])
def test_the_two_loopy_points_are_born_together(gamma, count):
    assert len(supplynet.near_tree_points(supplynet.load("five-node", gamma=gamma), TREE, LOOP)) == count


@pytest.mark.parametrize("gamma", [0.3, 0.6, 0.9])
def test_theorem_1_the_tree_stays_a_kkt_point_and_an_isolated_one(gamma):
    instance = supplynet.load("five-node", gamma=gamma, sigma=6)
    tree, *others = supplynet.near_tree_points(instance, TREE, LOOP)
    assert (tree.kappa, tree.kind) == (0, "minimum")
    nearest = min([point.kappa for point in others], default=tree.capacity[3])
    excess = []
    for kappa in nearest * np.logspace(-7, -1, 13):
        capacity = tree.capacity + kappa * (tree.capacity == 0)
        excess.append(dense_dissipation(instance, capacity) * instance.cost(capacity) ** (1 / gamma) - tree.dissipation)
    assert (np.diff([0, *excess]) > 0).all()  # it rises all the way, so nothing in between is stationary


def test_with_uneven_lengths_and_costs_each_point_is_stationary_in_the_full_problem():
    instance = random_instance(3, 7, gamma=0.97, damage=0, spread=0.2).replace(sigma=6)
    network = network_of(instance)
    tree = spanning_forest(network.size + 1, network.tail, network.head, -network.length)
    points = [
        p for e in network.edges[~tree] for p in supplynet.near_tree_points(instance, network.edges[tree], e) if p.kappa
    ]
    assert points
    for point in points:
        for step in 1e-5 * np.diag(point.capacity)[point.capacity > 0]:
            up, down = (
                dense_dissipation(instance, k) + point.multiplier * instance.cost(k)
                for k in (point.capacity + step, point.capacity - step)
            )
            assert abs(up - down) < 1e-10 * point.dissipation


def test_edges_that_are_no_tree_are_refused():
    with pytest.raises(supplynet.InputError, match="not a tree"):
        supplynet.near_tree_points(supplynet.load("five-node"), TREE[:3], LOOP)


def kinds_alternate(points):
    return [point.kind for point in points] in (["minimum"], ["minimum", "saddle", "minimum"])


@pytest.mark.parametrize("sigma", [0.1, 1, 3, 10])
@pytest.mark.parametrize("gamma", [0.3, 0.7, 0.9, 0.95, 0.97, 0.99, 0.9999])
def test_minima_and_saddles_alternate_and_a_small_saddle_obeys_the_power_law(gamma, sigma):
    points = supplynet.near_tree_points(supplynet.load("five-node", gamma=gamma, sigma=sigma), TREE, LOOP)
    assert kinds_alternate(points)
    tree = points[0]
    log_kappa = np.log(gamma * tree.multiplier / tree.B) / (1 - gamma)
    if log_kappa < np.log(1e-7):
        assert points[1].log_kappa == pytest.approx(log_kappa, rel=1e-4)


@pytest.mark.parametrize(("gamma", "kappa"), [(0.97, 2.13e-8), (0.99, 1.21e-22)])
def test_the_saddle_is_found_however_small_it_is(gamma, kappa):
    saddle = supplynet.near_tree_points(supplynet.load("five-node", gamma=gamma), TREE, LOOP)[1]
    assert saddle.kappa == pytest.approx(kappa, rel=0.005, abs=0)


@pytest.mark.parametrize("sigma", [0, 0.1, 0.3, 0.7, 3])
@pytest.mark.parametrize("gamma", [1, 1.0001, 1.02, 1.05, 1.5])
def test_a_convex_problem_has_one_kkt_point_and_that_is_its_optimum(gamma, sigma):
    instance = supplynet.load("five-node", gamma=gamma, sigma=sigma)
    (point,) = supplynet.near_tree_points(instance, TREE, LOOP)
    assert point.kind == "minimum"
    assert point.dissipation == pytest.approx(supplynet.solve(instance, workers=1).dissipation, rel=1e-7)
