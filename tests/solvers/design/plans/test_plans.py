import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.design.plans.branching import branch_on_boxes
from supplynet.solvers.design.plans.costs import LimitedLaw
from supplynet.solvers.design.plans.relaxation import BudgetedFixedPoint
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.paths import shortest_path_tree
from truth import SHARED, best_plan, dense_dissipation, limited_instance, needs_shared, seeds, wide_instance

gammas = st.sampled_from([0.2, 0.5, 0.8, 0.95, 1, 1.5])


@needs_shared
@pytest.mark.parametrize("number", range(9))
def test_each_small_optimum_is_found_by_every_formulation_and_proved(number):
    case = json.loads((SHARED / "limits.json").read_text())["cases"][number]
    instance = supplynet.from_dict(case["instance"])
    proved = supplynet.solve(instance, certify=True, workers=1)
    assert (proved.status, proved.lower_bound <= case["dissipation"] * (1 + 1e-8)) == ("optimal", True)
    others = [supplynet.solve(instance, formulation=name, starts=2) for name in ("flow", "kron", "reduced", "conic")]
    for result in (proved, *others):
        assert (result.dissipation, result.passed) == (pytest.approx(case["dissipation"], rel=1e-6), True)
        np.testing.assert_allclose(
            np.sort(result.capacity - instance.kept), np.sort(case["added"]), rtol=1e-3, atol=1e-12
        )


@pytest.mark.slow
@given(seeds, gammas)
def test_the_search_meets_brute_force_and_the_least_cost_problem_gives_the_cost_back(seed, gamma):
    instance = limited_instance(seed, gamma=gamma)
    direct = supplynet.solve(instance, workers=1)
    assert direct.dissipation == pytest.approx(best_plan(instance), rel=1e-6)
    assert direct.dissipation == pytest.approx(dense_dissipation(instance, direct.capacity), rel=1e-8)
    dual = supplynet.solve(instance.replace(max_dissipation=direct.dissipation), workers=1)
    assert (dual.cost, direct.passed, dual.passed) == (pytest.approx(direct.cost, rel=1e-6), True, True)
    assert (direct.status == "optimal") == network_of(instance).is_convex


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, gammas, st.sampled_from([1, 20, 300]), st.booleans(), st.booleans())
def test_the_boxes_bound_holds_whenever_it_is_stopped_even_over_15_orders_of_magnitude(seed, gamma, boxes, dual, wide):
    instance = limited_instance(seed, gamma=gamma)
    if wide:
        instance = dataclasses.replace(
            instance,
            demand=wide_instance(seed, 4).demand,
            unit_cost=instance.unit_cost
            * np.where(
                instance.room[0] > 0, 1, 10.0 ** np.random.default_rng(seed).choice([0, 0, -7, 8], len(instance.tail))
            ),
        )
    best = supplynet.solve(instance, workers=1, starts=8)
    network = network_of(instance.replace(max_dissipation=best.dissipation) if dual else instance)
    design = (best.capacity - instance.kept)[network.edges]
    known = BudgetedFixedPoint(network)(design).score.value
    assert branch_on_boxes(network, design, 1.5 * known, 1e-4, boxes, math.inf).bound <= known * (1 + 1e-9)


@given(seeds)
def test_an_anneal_with_cost_curves_reports_the_score_of_its_tree(seed):
    network = network_of(limited_instance(seed, 10))
    annealer = Annealer(network, LimitedLaw(3.0), np.random.default_rng(seed))
    tree = annealer.plant(shortest_path_tree(network, network.length))
    predicted = annealer.cost(tree) + annealer.cool(tree, 30, 3.0, 0.1)
    assert predicted == pytest.approx(annealer.cost(annealer.plant(annealer.edges_of(tree))), rel=1e-8)


def test_a_dominant_fixed_cost_gives_the_shortest_spanning_tree():
    import networkx as nx

    instance = supplynet.generate("delaunay", nodes=80)
    graph = nx.Graph(
        [(u, v, {"weight": length}) for u, v, length in zip(instance.tail, instance.head, instance.length, strict=True)]
    )
    result = supplynet.solve(instance.replace(fixed_cost=1e9, max_dissipation=1e6), starts=8, workers=1)
    assert instance.length[result.capacity > 0].sum() == pytest.approx(nx.minimum_spanning_tree(graph).size("weight"))


@pytest.mark.slow
def test_on_many_edges_a_plan_gets_the_bound_of_the_design_without_limits():
    free = supplynet.generate("hexagon", radius=2, sigma=0.5).replace(max_cost=10)
    best_free = supplynet.solve(free, starts=8, workers=1)
    plan = supplynet.solve(free.replace(fixed_cost=1e-4), starts=4, workers=1, certify=True, time_limit=3)
    assert 0.99 * best_free.dissipation < plan.lower_bound <= plan.dissipation
    assert "without the limits" in plan.bound_method
