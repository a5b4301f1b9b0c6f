"""`solve(..., extend=)`, on the loop over starts that everything else uses."""

import os
import signal
import subprocess
import sys
import traceback

import numpy as np
import pyomo.environ as pyo
import pytest

import supplynet
from truth import dense_dissipation, random_instance, untimed
from users import mean_square_drops, mean_square_flows, objective_nearby


def requiring(rule):
    def extend(model):
        if isinstance(model, pyo.ConcreteModel):
            model.mine = pyo.Constraint(expr=rule(model))
        else:
            model.constraints["mine"] = rule(model)

    return extend


narrow_trunk = requiring(lambda model: model.capacity[0] <= 0.2)


@pytest.fixture(scope="module")
def capped_square():
    instance = supplynet.generate("square", size=3, gamma=0.5, sigma=0.5)
    free = supplynet.solve(instance, starts=4, workers=1)
    edge = int(free.capacity.argmax())
    return instance, requiring(lambda model: model.capacity[edge] <= 0.2 * free.capacity[edge])


@pytest.mark.parametrize("formulation", ["auto", "flow", "conic"])
def test_under_a_cap_the_solver_chooses_other_edges(capped_square, formulation):
    instance, cap = capped_square
    result = supplynet.solve(instance, formulation=formulation, extend=cap, starts=4)
    assert dense_dissipation(instance, result.capacity) < 2486.5  # the search's edges give 4397.9
    assert result.passed
    assert result.starts[0]["kind"] == "smoothed"


def test_annealed_starts_under_a_constraint_get_a_warning(capped_square):
    instance, cap = capped_square
    result = supplynet.solve(instance, extend=cap, start_from="annealed", starts=1)
    assert result.notes[0].startswith("Warning: the search chose the edges")


@pytest.mark.parametrize("formulation", ["flow", "kron"])
@pytest.mark.parametrize(
    ("name", "truth"), [("mean_square_flow", mean_square_flows), ("mean_square_drop", mean_square_drops)]
)
@pytest.mark.parametrize(("seed", "gamma", "damage"), [(2, 0.8, 0), (4, 1.4, 0.6)])
def test_a_limit_on_a_flow_or_a_drop_gives_a_true_minimum(formulation, name, truth, seed, gamma, damage):
    instance = random_instance(seed, 4, gamma=gamma, damage=damage).replace(budget=1e4)
    free = supplynet.solve(instance, starts=4, workers=1)
    edge = int(free.capacity.argmax())
    limit = 0.8 * truth(instance, free.capacity)[edge]
    extend = requiring(lambda model: model.component(name)[edge] <= limit)
    result = supplynet.solve(instance, formulation=formulation, extend=extend, starts=2)

    def slack(capacity):
        return 1 - truth(instance, capacity)[edge] / limit

    assert slack(result.capacity) > -1e-6
    assert objective_nearby(instance, result.capacity, slack) > result.dissipation * (1 - 1e-6)


@pytest.mark.parametrize("kind", ["smoothed", "random", "annealed"])
def test_all_starts_share_one_scaling(kind):
    seen = set()

    def note_the_scaling(model):
        seen.add(round(pyo.value(model.total_dissipation) / pyo.value(model.dissipation), 6))

    supplynet.solve(supplynet.load("hexagon-19"), extend=note_the_scaling, start_from=kind, starts=2, workers=1)
    assert len(seen) == 1


def test_starts_are_ranked_by_the_users_objective():
    def favour_one_edge(model):
        model.least_dissipation.deactivate()
        model.mine = pyo.Objective(expr=1e6 * model.capacity[5] - model.total_dissipation, sense=pyo.maximize)

    instance = supplynet.generate("square", size=3, gamma=0.5)
    result = supplynet.solve(instance, extend=favour_one_edge, start_from="random", starts=4)
    assert result.model_objective == max(start["value"] for start in result.starts)
    expected = 1e6 * result.capacity[5] - dense_dissipation(instance, result.capacity)
    assert result.model_objective == pytest.approx(expected, rel=1e-7)


def test_our_own_objective_stays_in_the_users_units():
    result = supplynet.solve(supplynet.load("five-node", max_dissipation=100), extend=narrow_trunk, starts=2)
    assert result.model_objective is None
    assert result.objective == result.cost
    assert min(start["value"] for start in result.starts) == pytest.approx(result.cost)


def test_a_constraint_that_binds_is_not_called_optimal():
    instance = supplynet.load("five-node", gamma=1.5)
    assert supplynet.solve(instance, extend=narrow_trunk, starts=1).status == "local"
    assert supplynet.solve(instance, extend=lambda model: None, starts=1).status == "optimal"


def test_the_near_tree_and_tree_models_can_be_extended():
    instance = supplynet.load("five-node")
    wide_loop = requiring(lambda model: model.kappa >= 0.1)
    assert supplynet.solve(instance, formulation="near-tree", extend=wide_loop, starts=2).capacity.min() >= 0.1 - 1e-7
    tree = supplynet.solve(instance, formulation="tree", extend=requiring(lambda model: model.built[0] == 0))
    assert list(tree.capacity > 0) == [False, True, True, True, True]


def test_a_closure_gives_one_answer_on_any_number_of_workers(capped_square):
    instance, cap = capped_square
    alone = supplynet.solve(instance, extend=cap, starts=4, seed=2, workers=1)
    together = supplynet.solve(instance, extend=cap, starts=4, seed=2, workers=3)
    assert np.array_equal(together.capacity, alone.capacity)
    assert untimed(together) == untimed(alone)


@pytest.mark.slow
def test_a_closure_gives_that_answer_on_a_dask_cluster(capped_square):
    distributed = pytest.importorskip("distributed")
    instance, cap = capped_square
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        remote = supplynet.solve(instance, extend=cap, starts=4, executor=cluster.scheduler_address)
    assert untimed(remote) == untimed(supplynet.solve(instance, extend=cap, starts=4, workers=1))


@pytest.mark.slow
def test_a_time_limit_is_filled_with_starts():
    result = supplynet.solve(supplynet.load("five-node"), extend=narrow_trunk, time_limit=4)
    assert result.capacity[0] == pytest.approx(0.2, rel=1e-6)
    assert result.status == "local"


def test_without_time_for_any_start_no_design_is_made_up():
    with pytest.raises(supplynet.SolverError, match="more time"):
        supplynet.solve(supplynet.load("five-node"), extend=narrow_trunk, time_limit=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_best_design_that_meets_the_constraints(workers):
    script = f"""
import os, signal, pyomo.environ as pyo, supplynet
calls, parent = [], os.getpid()
def extend(model):
    model.mine = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    calls.append(model)
    if len(calls) == 5:
        os.kill(parent, signal.SIGINT)
result = supplynet.solve(supplynet.load("five-node"), extend=extend, starts=10_000, workers={workers})
print(result.status, result.interrupted, result.passed, result.capacity[0].round(6))
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    assert done.stdout.split() == ["stopped", "True", "True", "0.2"]


def test_the_progress_bar_counts_the_starts(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    supplynet.solve(supplynet.load("five-node"), extend=narrow_trunk, starts=3, progress=True)
    assert "/3" in capsys.readouterr().err


def test_an_exception_in_extend_is_raised_once_with_its_own_traceback(capfd):
    calls = []

    def faulty(model):
        calls.append(model)
        raise LookupError("my own fault")

    with pytest.raises(LookupError, match="my own fault") as error:
        supplynet.solve(supplynet.load("five-node"), extend=faulty, starts=8, workers=2)
    assert traceback.extract_tb(error.value.__traceback__)[-1].name == "faulty"
    assert error.value.__context__ is None
    assert len(calls) == 1
    assert capfd.readouterr() == ("", "")


def test_an_exception_on_a_worker_comes_back_with_its_place():
    parent = os.getpid()

    def faulty_elsewhere(model):
        if os.getpid() != parent:
            raise LookupError("my own fault")

    with pytest.raises(LookupError, match="my own fault") as error:
        supplynet.solve(supplynet.load("five-node"), extend=faulty_elsewhere, starts=8, workers=2)
    assert "in faulty_elsewhere" in error.value.__notes__[0]


def test_a_start_that_fails_is_recorded_with_the_solvers_reason_and_the_others_go_on():
    caps = iter([0.2, 0.2, -1.0, 0.2])  # the first model is only looked at
    extend = requiring(lambda model: model.capacity[0] + model.capacity[1] / 1e9 <= next(caps))
    result = supplynet.solve(supplynet.load("five-node", gamma=1.5), extend=extend, starts=3, workers=1)
    assert [start["value"] is None for start in result.starts] == [False, True, False]
    assert result.starts[1]["ended"].startswith("failed: IPOPT")
    assert result.passed


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"extend": "cap"}, "Give a function"), ({"extend": print, "formulation": "reduced"}, "no model to extend")],
)
def test_an_extension_that_cannot_be_made_is_refused(options, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        supplynet.solve(supplynet.load("five-node"), **options)
