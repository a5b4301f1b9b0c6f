"""Solvers that the user names, with their options and their logs."""

import shutil
import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest

import supplynet
from users import potentials

needs_ipopt = pytest.mark.skipif(shutil.which("ipopt") is None, reason="the program ipopt is not on the PATH")
OPTIMUM = 286.64920149
BEST_TREE = 287.15793193


def narrow_trunk(model):
    model.trunk = pyo.Constraint(expr=model.capacity[0] <= 0.2)


@needs_ipopt
@pytest.mark.parametrize("formulation", ["auto", "flow", "kron", "near-tree"])
@pytest.mark.parametrize("kind", ["annealed", "smoothed"])
def test_the_program_ipopt_solves_each_pyomo_model(formulation, kind):
    instance = supplynet.load("five-node")
    result = supplynet.solve(instance, formulation=formulation, start_from=kind, solver="ipopt", starts=2)
    assert result.dissipation == pytest.approx(OPTIMUM, rel=1e-8)
    assert result.passed
    assert "a Pyomo model, on ipopt" in result.summary()


@pytest.mark.slow
@needs_ipopt
@pytest.mark.parametrize("formulation", ["flow", supplynet.Formulation("potentials", potentials)], ids=["ours", "own"])
def test_the_program_ipopt_agrees_with_ours_under_a_constraint(formulation):
    options = {"formulation": formulation, "extend": narrow_trunk, "starts": 2}
    result = supplynet.solve(supplynet.load("five-node"), solver="ipopt", **options)
    assert result.dissipation == pytest.approx(supplynet.solve(supplynet.load("five-node"), **options).dissipation)
    assert "a checked local minimum" in result.summary()


@needs_ipopt
def test_the_program_ipopt_is_led_off_a_saddle():
    model = supplynet.pyomo_model(supplynet.generate("ring", nodes=4, gamma=0.5), np.ones(4))
    assert supplynet.solve_model(model, solver="ipopt").dissipation == pytest.approx((4 ** (1 / 3) + 2) ** 3)


@needs_ipopt
def test_a_model_goes_out_as_nl_and_comes_back_as_sol(tmp_path):
    def capped():
        model = supplynet.pyomo_model(supplynet.load("five-node", gamma=1.5))
        narrow_trunk(model)
        return model

    supplynet.write_nl(capped(), tmp_path / "capped.nl")
    subprocess.run(["ipopt", "capped.nl", "-AMPL", "bound_relax_factor=0"], cwd=tmp_path, check=True)
    result = supplynet.result_from(capped(), tmp_path / "capped.sol")
    assert result.dissipation == pytest.approx(supplynet.solve_model(capped()).dissipation, rel=1e-6)
    assert result.status == "local"
    assert result.passed


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_tree_model_runs_on_a_named_solver(solver):
    result = supplynet.solve(supplynet.load("five-node"), formulation="tree", solver=solver)
    assert result.dissipation == pytest.approx(BEST_TREE, rel=1e-9)
    assert result.solver == solver


def test_scip_solves_a_nonlinear_model():
    result = supplynet.solve(supplynet.load("five-node", gamma=1.5), formulation="kron", solver="scip")
    assert result.dissipation == pytest.approx(145.40793973, rel=1e-7)


@pytest.mark.slow
def test_scip_comes_to_an_end_where_it_finds_no_proof():
    result = supplynet.solve(supplynet.load("five-node"), start_from="smoothed", solver="scip", starts=1)
    assert result.dissipation == pytest.approx(OPTIMUM, rel=1e-7)


@pytest.mark.parametrize("solver", ["scs", "scip"])
def test_the_cone_program_runs_on_a_named_solver(solver):
    result = supplynet.solve(supplynet.load("five-node"), formulation="conic", solver=solver, starts=1)
    assert result.dissipation == pytest.approx(OPTIMUM, rel=1e-7)
    assert f"a CVXPY model, on {solver}" in result.summary()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--solver glpk --formulation tree", "conda install -c conda-forge glpk"),
        ("--solver mosek --formulation conic", "pip install mosek"),
        ("--solver ipotp", "Did you mean 'ipopt'"),
        ("--solver highs", "cannot solve a nonlinear model"),
        ("--solver scip --formulation reduced", "only our own IPOPT"),
        ("--solver-option max_itr=3", "'max_itr'"),
        ("--solver-option tol=tight", "'tight'"),
        ("--solver-option max_iter", "a name and a value"),
        ("--solver scip --solver-option gap=1", "'gap'"),
        ("--solver highs --formulation tree --solver-option gap=1", "'gap'"),
        ("--formulation tree --solver-option gap=1", "'gap'"),
        ("--formulation conic --solver-option gap=1", "'gap'"),
        ("--formulation relaxation --log", "no solver"),
        ("--log result.json", ".log"),
    ],
)
def test_a_solver_or_an_option_that_cannot_be_used_is_refused(run, monkeypatch, flags, cause):
    monkeypatch.setenv("PATH", "")
    status, said = run(f"solve five-node --starts 1 {flags}")
    assert status == 2
    assert cause in said


@needs_ipopt
def test_an_option_that_the_program_ipopt_rejects_is_refused(run):
    status, said = run("solve five-node --solver ipopt --solver-option max_itr=3")
    assert status == 2
    assert "'max_itr'" in said


@pytest.mark.parametrize("solver", ["", pytest.param("--solver ipopt", marks=needs_ipopt)])
def test_an_option_reaches_the_solver_and_its_log_is_kept_although_it_fails(run, tmp_path, solver):
    status, said = run(f"solve five-node --gamma 2 --formulation flow {solver} --solver-option max_iter=2 --log a.log")
    assert status == 1
    assert "iterations exceeded" in said.lower()
    assert "Number of Iterations....: 2" in (tmp_path / "a.log").read_text()


@pytest.mark.parametrize("route", ["cyipopt", "casadi"])
def test_the_log_of_each_start_comes_back_from_the_workers(monkeypatch, capfd, route):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    supplynet.solve(supplynet.load("five-node"), formulation="flow", starts=2, workers=2, log=True)
    printed = capfd.readouterr().out
    assert "Start 2, annealed:" in printed
    assert printed.count("EXIT: ") >= 2


@pytest.mark.parametrize(("formulation", "word"), [("conic", "Clarabel"), ("tree", "HiGHS")])
def test_our_other_solvers_have_logs_too(tmp_path, formulation, word):
    supplynet.solve(supplynet.load("five-node", gamma=1), formulation=formulation, log=tmp_path / "a.txt")
    assert word in (tmp_path / "a.txt").read_text()


def test_a_model_that_is_given_no_time_keeps_its_start():
    result = supplynet.solve_model(supplynet.pyomo_model(supplynet.load("five-node"), np.ones(5)), time_limit=1e-9)
    assert result.status == "stopped"
    assert result.capacity == pytest.approx(np.full(5, 5 ** (-1 / 0.9)))
