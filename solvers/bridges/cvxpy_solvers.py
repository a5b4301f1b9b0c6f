"""A CVXPY problem on Clarabel, or on any other solver that CVXPY knows."""

import math
import time
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.solvers.bridges.solver import Solver

_OPTIONS: dict[str, dict[str, Any]] = {
    cp.CLARABEL: {
        "tol_gap_abs": 1e-11,
        "tol_gap_rel": 1e-11,
        "tol_feas": 1e-9,
        # Clarabel may stall just short of so tight a goal. Its status then says "inaccurate", and the checks judge.
        "reduced_tol_gap_abs": 1e-7,
        "reduced_tol_gap_rel": 1e-7,
        "reduced_tol_feas": 1e-7,
        "accept_unknown": True,
        "max_threads": 1,
        "direct_solve_method": "faer",  # supernodal, for the dense part that the cones leave
    },
    cp.SCS: {"eps_abs": 1e-9, "eps_rel": 1e-9},  # its own tolerances would not pass the checks
    cp.SCIP: {"numerics/feastol": 1e-9},
}
_ROUGH = {
    cp.CLARABEL: {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6},
    cp.SCS: {"eps_abs": 1e-6, "eps_rel": 1e-6},
}
_CAUTIOUS = {"max_step_fraction": 0.8}  # for when Clarabel's long steps jam at a power cone's edge
_TIME_LIMITS = {cp.CLARABEL: "time_limit", cp.HIGHS: "time_limit", cp.SCS: "time_limit_secs", cp.SCIP: "limits/time"}
_SECONDS = (1e-3, 1e9)  # the range of time limits that Clarabel takes


class CvxpyRun(NamedTuple):
    solver: str
    status: str
    iterations: int = 0
    timed_out: bool = False

    @property
    def converged(self) -> bool:
        return self.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) and not self.timed_out

    @property
    def reason(self) -> str:
        return f"{self.solver}: {self.status}"


def cvxpy_name(solver: Solver) -> str:
    name = (solver.name or cp.CLARABEL).upper()
    if name not in cp.settings.SOLVERS:
        hint = suggestion(name, cp.settings.SOLVERS)
        installed = ", ".join(cp.installed_solvers())
        raise InputError(f"CVXPY knows no solver {quoted(solver.name)}.{hint} These are installed: {installed}.")
    if solver.name and name not in cp.installed_solvers():
        raise InputError(f"The solver {quoted(solver.name)} is not installed. {solver.how_to_install}")
    return name


def _attempt(problem: cp.Problem, name: str, solver: Solver, options: dict[str, Any]) -> str | None:
    """Why the solver gave no status, or None."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller reads the status
            problem.solve(solver=name, warm_start=False, **({"verbose": solver.log} | options | dict(solver.options)))
    except cp.error.SolverError as error:
        return "it made no progress" if "failed" in str(error) else " ".join(str(error).split())
    except Exception as error:  # each solver has errors of its own for an option that it rejects
        if not solver.options:
            raise
        raise InputError(f"{name} does not take the options {quoted(dict(solver.options))}: {error}") from None
    return None


def run_cvxpy(problem: cp.Problem, solver: Solver, deadline: float = math.inf, roughly: bool = False) -> CvxpyRun:
    """Solve once. If Clarabel makes no progress, it tries again with shorter steps."""
    name = cvxpy_name(solver)
    label = solver.name or "Clarabel"
    options = _OPTIONS.get(name, {}) | (_ROUGH.get(name, {}) if roughly else {})
    for caution in ({}, _CAUTIOUS) if name == cp.CLARABEL else ({},):
        if name in _TIME_LIMITS and deadline < math.inf:
            options[_TIME_LIMITS[name]] = float(np.clip(deadline - time.time(), *_SECONDS))
        reason = _attempt(problem, name, solver, options | caution)
        if reason is None:
            break
    is_late = time.time() >= deadline
    if reason is not None:
        return CvxpyRun(label, reason, timed_out=is_late)
    timed_out = is_late and problem.status != cp.OPTIMAL
    status = "it reached a limit of its options" if problem.status == cp.USER_LIMIT and not is_late else problem.status
    return CvxpyRun(label, status, int(problem.solver_stats.num_iters or 0), timed_out)
