"""The models that users take away, and the results that they bring back."""

import dataclasses
import json
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import supplynet
from truth import best_tree, dense_dissipation, random_instance, seeds
from users import mean_square_drops, mean_square_flows

STORED = Path(__file__).parents[1] / "format-1"
TREE = [0, 1, 3, 4]


def some_capacities(instance, seed):
    return 10 ** np.random.default_rng(seed).uniform(2, 3, len(instance.tail))


@pytest.mark.parametrize("formulation", ["flow", "kron"])
@settings(max_examples=10)
@given(seed=seeds)
def test_the_quantities_in_the_users_units_are_those_of_dense_algebra(formulation, seed):
    instance = random_instance(seed, 5).replace(budget=1e3)
    model = supplynet.pyomo_model(instance, some_capacities(instance, seed), formulation=formulation)
    edges = range(len(instance.tail))
    capacity = np.array([pyo.value(model.capacity[e]) for e in edges])
    flows = mean_square_flows(instance, capacity)
    drops = mean_square_drops(instance, capacity)
    assert pyo.value(model.total_dissipation) == pytest.approx(dense_dissipation(instance, capacity), rel=1e-8)
    assert pyo.value(model.total_cost) == pytest.approx(instance.cost(capacity), rel=1e-9)
    assert [pyo.value(model.mean_square_flow[e]) for e in edges] == pytest.approx(flows, abs=1e-8 * flows.max())
    assert [pyo.value(model.mean_square_drop[e]) for e in edges] == pytest.approx(drops, abs=1e-8 * drops.max())


@pytest.mark.parametrize("budget", [{"budget": 7.0}, {"max_dissipation": 50.0}])
def test_the_near_tree_model_has_the_papers_quantities(budget):
    instance = supplynet.load("five-node", **budget)
    minimum = supplynet.near_tree_points(instance, TREE, 2)[-1]
    model = supplynet.pyomo_model(instance, formulation="near-tree", tree=TREE, edge=2)
    result = supplynet.solve_model(model)
    assert pyo.value(model.kappa) == pytest.approx(minimum.kappa, rel=1e-6)
    assert pyo.value(model.C) == pytest.approx(2 / result.capacity[0], rel=1e-6)
    tree_alone = result.capacity * (np.arange(5) != 2)
    assert pyo.value(model.B) == pytest.approx(mean_square_drops(instance, tree_alone)[2], rel=1e-6)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_tree_model_is_written_for_any_solver(tmp_path, suffix):
    instance = supplynet.generate("square", size=3, gamma=0.5, sigma=1)
    model = supplynet.pyomo_model(instance, formulation="tree")
    model.write(str(tmp_path / f"tree.{suffix}"), io_options={"symbolic_solver_labels": True})
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"tree.{suffix}"))
    highs.run()
    result = supplynet.solve_model(model)
    assert result.dissipation == pytest.approx(best_tree(instance), rel=1e-9)
    assert highs.getObjectiveValue() == pytest.approx(pyo.value(model.least_score), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"formulation": "near-tree", "tree": TREE}, "both tree= and edge="),
        ({"formulation": "flow", "edge": 2}, "no use for"),
        ({"formulation": "tree", "start": np.ones(5)}, "needs no start"),
        ({"formulation": "conic"}, "cvxpy_model"),
    ],
)
def test_an_argument_that_the_model_cannot_use_is_refused(options, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        supplynet.pyomo_model(supplynet.load("five-node"), **options)


@given(seeds)
def test_evaluate_moves_and_scales_nothing(seed):
    instance = random_instance(seed)
    capacity = some_capacities(instance, seed)
    result = supplynet.evaluate(instance, capacity)
    assert np.array_equal(result.capacity, capacity)
    assert result.dissipation == pytest.approx(dense_dissipation(instance, capacity), rel=1e-8)
    assert result.rms_flow**2 == pytest.approx(mean_square_flows(instance, capacity), rel=1e-6, abs=1e-9)
    assert result.status == "given"
    assert result.passed


def test_evaluate_holds_a_design_to_a_budget_that_is_stated():
    result = supplynet.evaluate(supplynet.load("five-node", budget=1), np.ones(5))
    assert [check["name"] for check in result.checks if not check["passed"]] == ["budget"]


@pytest.mark.parametrize("capacity", [[1, 1], [1, 1, -1, 1, 1], [1, 1, np.nan, 1, 1], [1, 1, 1, 0, 1], "wide"])
def test_evaluate_refuses_what_is_no_design(capacity):
    with pytest.raises(supplynet.InputError, match="the design"):
        supplynet.evaluate(supplynet.load("five-node"), capacity)


def test_result_from_tells_a_start_and_a_saddle_from_a_minimum():
    instance = supplynet.load("five-node")
    _, saddle, minimum = supplynet.near_tree_points(instance, TREE, 2)
    at_start, at_saddle, at_minimum = (
        supplynet.result_from(supplynet.pyomo_model(instance, capacity))
        for capacity in (np.ones(5), saddle.capacity, minimum.capacity)
    )
    assert at_start.status == "given"
    assert at_saddle.status == "given"
    assert "saddle" in at_saddle.notes[0]
    assert at_minimum.status == "local"


def test_result_from_fails_values_that_break_a_constraint():
    model = supplynet.pyomo_model(supplynet.load("five-node"))
    model.trunk = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    assert [check["name"] for check in supplynet.result_from(model).checks if not check["passed"]] == ["constraints"]


def test_result_from_takes_a_cone_program_that_the_user_has_solved():
    model = supplynet.cvxpy_model(supplynet.load("five-node", gamma=1.5))
    model.problem.solve(solver="CLARABEL")
    assert supplynet.result_from(model).dissipation == pytest.approx(145.40793973, rel=1e-6)


def test_write_nl_writes_the_names(tmp_path):
    supplynet.write_nl(supplynet.pyomo_model(supplynet.load("five-node", gamma=1)), tmp_path / "five.nl")
    assert "size[4]" in (tmp_path / "five.col").read_text().split()
    assert "cost_budget" in (tmp_path / "five.row").read_text().split()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("not a solution", "not a whole .sol file"),
        ("Solved\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n0.5\n", "not a whole .sol file"),
        ("Solved\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n0.5\n0.5\nobjno 0 0\n", "another model"),
        ("Infeasible\n\nOptions\n3\n1\n1\n0\n1\n0\n2\n2\n0.5\n0.5\nobjno 0 200\n", "no solution"),
    ],
)
def test_a_file_that_is_no_solution_of_the_model_is_refused(tmp_path, text, cause):
    (tmp_path / "five.sol").write_text(text)
    with pytest.raises(supplynet.InputError, match=cause):
        supplynet.result_from(supplynet.pyomo_model(supplynet.load("five-node", gamma=1)), tmp_path / "five.sol")


@pytest.mark.parametrize(("name", "status"), [("given", "given"), ("own-objective", "local")])
def test_stored_results_of_given_designs_and_users_models_open_whole(name, status):
    result = supplynet.load_result(STORED / f"{name}.json")
    assert result.status == status
    assert result.to_dict() == json.loads((STORED / f"{name}.json").read_text())
    assert all(check["passed"] for check in supplynet.check(result))


def test_an_altered_design_of_a_users_model_fails_the_check_of_that_model():
    result = supplynet.load_result(STORED / "own-objective.json")
    altered = dataclasses.replace(result, capacity=result.capacity * 1.01)
    assert "model" in [check["name"] for check in supplynet.check(altered) if not check["passed"]]
