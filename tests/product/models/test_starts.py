"""Starts in which the solver chooses the edges."""

import json
import sys
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import supplynet
from truth import best_plan, best_tree, dense_dissipation, limited_instance, random_instance, untimed

FIVE_NODE_OPTIMUM = 286.64920149  # proved by branch and bound in the paper's tutorial
BEST_TREE_OF_19 = 33954.383633


class InThisThread(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def searching_functions_called_by(**options):
    called = set()

    def watch(frame, event, _):
        path = Path(frame.f_code.co_filename)
        if event == "call" and (path.parent.name == "trees" or path.name == "local_search.py"):
            called.add(frame.f_code.co_name)

    instance = supplynet.load("hexagon-19")
    supplynet.solve(instance, starts=1, executor=InThisThread(), **options)  # imports run code too
    sys.setprofile(watch)
    try:
        supplynet.solve(instance, starts=1, executor=InThisThread(), **options)
    finally:
        sys.setprofile(None)
    return called


@pytest.mark.parametrize(
    "options", [{"start_from": "smoothed"}, {"start_from": "random"}, {"extend": lambda model: None}]
)
def test_the_tree_search_is_never_called(options):
    assert searching_functions_called_by(**options) == set()


def test_the_watch_on_the_tree_search_sees_an_annealed_start():
    assert "annealed_tree" in searching_functions_called_by(formulation="kron")


@pytest.mark.parametrize("budget", [{}, {"max_dissipation": FIVE_NODE_OPTIMUM}], ids=["dissipation", "cost"])
@pytest.mark.parametrize("kind", ["random", "smoothed"])
@pytest.mark.parametrize("formulation", ["flow", "kron", "reduced", "conic", "near-tree"])
def test_each_model_finds_the_five_node_optimum_from_each_kind_of_start(formulation, kind, budget):
    instance = supplynet.load("five-node", **budget)
    result = supplynet.solve(instance, formulation=formulation, start_from=kind, starts=3, workers=1)
    assert result.dissipation == pytest.approx(FIVE_NODE_OPTIMUM, rel=1e-7)
    assert result.cost == pytest.approx(1, rel=1e-7)
    assert result.passed
    assert {start["kind"] for start in result.starts} == {kind}


@pytest.mark.parametrize("route", ["cyipopt", "casadi"])
def test_smoothing_finds_the_best_tree_of_19_nodes_through_either_ipopt(monkeypatch, route):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    result = supplynet.solve(supplynet.load("hexagon-19"), start_from="smoothed", starts=2)
    assert result.dissipation == pytest.approx(BEST_TREE_OF_19, rel=1e-8)
    assert result.formulation == "kron"
    assert result.versions["ipopt_through"] == route
    assert {"tree_closed_form", "betweenness"} <= {check["name"] for check in result.checks if check["passed"]}


def test_random_starts_end_in_many_minima_that_are_worse():
    result = supplynet.solve(supplynet.load("hexagon-19"), start_from="random", starts=4)
    assert len({round(start["value"]) for start in result.starts}) == 4
    assert result.dissipation > 1.01 * BEST_TREE_OF_19


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_smoothing_finds_the_best_tree_of_brute_force_on_irregular_graphs(seed):
    instance = random_instance(seed, 6, gamma=0.5, damage=0, signed=False, noise=False)
    result = supplynet.solve(instance, start_from="smoothed", starts=32, workers=1)
    assert result.dissipation == pytest.approx(best_tree(instance), rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_smoothing_heeds_limits_and_fixed_costs(seed):
    instance = limited_instance(seed, gamma=0.7, damage=0)
    result = supplynet.solve(instance, start_from="smoothed", starts=8, workers=1)
    assert result.passed
    assert result.dissipation == pytest.approx(best_plan(instance), rel=1e-5)


def test_a_record_says_how_free_the_solver_was_and_how_hard_it_worked():
    instance = supplynet.load("hexagon-19")
    (annealed,) = supplynet.solve(instance, formulation="kron", starts=1).starts
    (smoothed,) = supplynet.solve(instance, start_from="smoothed", starts=1).starts
    assert annealed["edges"] == 18
    assert smoothed["edges"] == 42
    assert smoothed["iterations"] > 3 * annealed["iterations"]
    assert smoothed["loops"] == 0
    assert smoothed["seconds"] > 0


def test_the_workers_do_not_change_a_smoothed_answer():
    instance = random_instance(1, 8, gamma=0.6, damage=0)
    alone = supplynet.solve(instance, start_from="smoothed", starts=4, workers=1)
    together = supplynet.solve(instance, start_from="smoothed", starts=4, workers=3)
    assert np.array_equal(together.capacity, alone.capacity)
    assert untimed(together) == untimed(alone)


@pytest.mark.parametrize("formulation", ["flow", "kron"])
def test_the_smoothing_is_a_parameter_of_the_model_with_the_manuals_equation(formulation):
    instance = random_instance(2, 6, gamma=0.5, damage=0).replace(budget=40)
    model = supplynet.pyomo_model(instance, np.ones(len(instance.tail)), formulation=formulation)
    capacity = np.array([pyo.value(model.capacity[e]) for e in range(len(instance.tail))])
    model.smoothing = 0.3
    smoothed = (instance.unit_cost * instance.length) @ (np.sqrt(capacity + 0.3) - np.sqrt(0.3))
    assert pyo.value(model.total_cost) == pytest.approx(smoothed, rel=1e-12)


def test_the_commands_take_the_kind_of_start(run, tmp_path):
    status, _ = run("solve five-node --start-from smoothed --starts 2 --out r.json")
    assert status == 0
    assert json.loads((tmp_path / "r.json").read_text())["starts"][0]["kind"] == "smoothed"
    status, said = run("compare five-node --start-from random --starts 1 --formulation reduced --formulation tree")
    assert status == 0
    assert "skipped: its starts are annealed, and not random" in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--start-from smooth", "Did you mean 'smoothed'"), ("--start-from random --formulation tree", "does not apply")],
)
def test_a_kind_of_start_that_cannot_be_had_is_refused(run, flags, cause):
    status, said = run(f"solve five-node {flags}")
    assert status == 2
    assert cause in said


@pytest.mark.slow
def test_smoothing_comes_near_the_best_tree_of_the_papers_network():
    instance = supplynet.load("paper")
    result = supplynet.solve(instance, start_from="smoothed", starts=2)
    assert dense_dissipation(instance, result.capacity) < 1.001 * 157_641_726
    assert {"tree_closed_form", "betweenness"} <= {check["name"] for check in result.checks if check["passed"]}
