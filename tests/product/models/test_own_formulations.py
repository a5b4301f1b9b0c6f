"""`Formulation`, in Pyomo and in CVXPY."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given

import supplynet
from supplynet.instances.serialising import to_dict
from truth import best_tree, dense_dissipation, moments, random_instance, seeds
from users import cones, potentials

POTENTIALS = supplynet.Formulation("potentials", potentials)
CONES = supplynet.Formulation("cones", cones)


def changed(build, change):
    def changed_build(instance, start):
        model = build(instance, start)
        return change(model) or model

    return supplynet.Formulation("changed", changed_build)


@given(seeds)
def test_the_demand_patterns_give_the_moments(seed):
    instance = random_instance(seed)
    patterns = instance.demand_patterns()
    of_sinks = patterns[~instance.source]
    assert of_sinks @ of_sinks.T == pytest.approx(moments(instance), abs=1e-9)
    assert not patterns[instance.source].any()


@pytest.mark.parametrize("model", [{"sinks": "moving"}, {"sinks": "correlated", "correlation_length": 2}])
def test_the_demand_patterns_give_the_dissipation_under_a_named_model_of_demand(model):
    instance = supplynet.generate("square", size=3, gamma=1.5).replace(**model)
    result = supplynet.solve(instance, formulation=POTENTIALS, starts=1)
    assert result.dissipation == pytest.approx(supplynet.solve(instance).dissipation, rel=1e-7)
    assert result.passed


@pytest.mark.parametrize("formulation", [POTENTIALS, CONES], ids=lambda formulation: formulation.name)
@pytest.mark.parametrize(("gamma", "optimum"), [(0.8, 347.35167966), (0.9, 286.64920149), (1.5, 145.40793973)])
def test_a_users_model_finds_the_five_node_optimum(formulation, gamma, optimum):
    result = supplynet.solve(supplynet.load("five-node", gamma=gamma), formulation=formulation, starts=3, workers=2)
    assert result.dissipation == pytest.approx(optimum, rel=1e-7)
    assert result.passed
    assert result.formulation == formulation.name


@pytest.mark.parametrize("budget", [{"budget": 1e-6}, {"budget": 1e9}, {"max_dissipation": 1e-3}], ids=str)
def test_a_users_pyomo_model_needs_no_scaling(budget):
    instance = supplynet.load("five-node", **budget)
    result = supplynet.solve(instance, formulation=POTENTIALS, starts=2)
    assert result.objective == pytest.approx(supplynet.solve(instance, starts=8).objective, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_smoothed_or_random_starts_of_a_users_model_find_the_best_tree_of_brute_force(seed):
    """Neither kind is sure to. On the first of these graphs, every smoothed start ends 12% above it."""
    instance = random_instance(seed, 6, gamma=0.5, damage=0, signed=False, noise=False)
    smoothed = supplynet.solve(instance, formulation=POTENTIALS, starts=8)
    random = supplynet.solve(instance, formulation=POTENTIALS, start_from="random", starts=16)
    assert min(smoothed.dissipation, random.dissipation) == pytest.approx(best_tree(instance), rel=1e-7)
    assert smoothed.starts[0]["kind"] == "smoothed"


@pytest.mark.parametrize(("seed", "gamma"), [(6, 0.8), (27, 0.3), (34, 0.5)])
def test_edges_vanish_from_a_users_cone_program(seed, gamma):
    instance = random_instance(seed, 6, gamma=gamma, damage=0)
    result = supplynet.solve(instance, formulation=CONES, starts=2)
    assert [start["ended"] for start in result.starts] == ["converged"] * 2
    assert result.dissipation == pytest.approx(supplynet.relax(instance, result).dissipation, rel=1e-6)
    assert result.passed


def test_a_thin_edge_that_a_users_cone_program_asks_for_stays():
    def with_floor(built):
        problem, capacity = built
        return cp.Problem(problem.objective, [*problem.constraints, capacity[2] / 1e-7 >= 1]), capacity

    result = supplynet.solve(supplynet.load("five-node", gamma=0.8), formulation=changed(cones, with_floor), starts=2)
    assert result.capacity[2] == pytest.approx(1e-7, rel=1e-4)


def test_a_users_model_may_build_an_edge_that_carries_nothing():
    data = to_dict(supplynet.load("five-node"))
    data["nodes"].append({"id": "spring", "source": True})
    data["edges"].append({"from": "1", "to": "spring"})

    def require_it(model):
        model.mine = pyo.Constraint(expr=model.capacity[5] >= 0.01)

    result = supplynet.solve(supplynet.from_dict(data), formulation=POTENTIALS, extend=require_it, starts=2)
    assert result.capacity[5] == pytest.approx(0.01, rel=1e-6)
    assert result.passed


def test_each_start_meets_the_budget_and_is_another():
    instance = supplynet.load("five-node", max_dissipation=100)
    starts = []

    def build(instance, start):
        starts.append(start)
        return potentials(instance, start)

    supplynet.solve(instance, formulation=supplynet.Formulation("mine", build), starts=3, workers=1)
    assert [dense_dissipation(instance, start) for start in starts] == pytest.approx([100] * len(starts))
    assert len(np.unique(starts, axis=0)) == 3


def test_a_model_without_smoothing_has_random_starts_and_a_note():
    def rename(model):
        smoothing = model.smoothing
        model.del_component(smoothing)
        model.zero = smoothing

    result = supplynet.solve(supplynet.load("five-node"), formulation=changed(potentials, rename), starts=2)
    assert result.starts[0]["kind"] == "random"
    assert "no parameter named smoothing" in result.notes[0]


def test_a_model_with_wrong_physics_fails_a_check_and_the_dissipation_is_ours():
    instance = random_instance(0, 5, gamma=1.5, damage=0.5)  # which the model knows nothing of
    result = supplynet.solve(instance, formulation=POTENTIALS, starts=1)
    assert result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity))
    assert [check["name"] for check in result.checks if not check["passed"]] == ["model"]
    assert result.status == "stopped"


def test_a_model_that_overspends_fails_the_check_of_the_budget():
    def overspend(model):
        model.budget.set_value(model.budget.body <= 2)

    result = supplynet.solve(supplynet.load("five-node"), formulation=changed(potentials, overspend), starts=1)
    assert [check["name"] for check in result.checks if not check["passed"]] == ["budget"]


def too_few_capacities(instance, start):
    model = pyo.ConcreteModel()
    model.capacity = pyo.Var(range(len(start) - 1))
    return model


@pytest.mark.parametrize(
    "build", [lambda *_: pyo.ConcreteModel(), too_few_capacities, lambda *_: None, lambda *given: cones(*given)[0]]
)
def test_a_model_without_a_capacity_for_each_edge_is_refused(build):
    with pytest.raises(supplynet.InputError, match="capacity"):
        supplynet.solve(supplynet.load("five-node"), formulation=supplynet.Formulation("mine", build))


def test_an_exception_in_build_is_raised_as_it_is():
    with pytest.raises(ZeroDivisionError):
        supplynet.solve(supplynet.load("five-node"), formulation=supplynet.Formulation("mine", lambda *_: 1 / 0))
