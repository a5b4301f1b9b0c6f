"""The conic formulation on Clarabel, through CVXPY."""

import math
import time
import warnings

import cvxpy as cp
import numpy as np

from supplynet.formulations.conic import ConicModel, conic_model
from supplynet.formulations.scaling import Scaling
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.crumbs import prune

_ROUNDS = 1000
_ACCURACY = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-9}
# Clarabel may stall just short of so tight a goal. Its status then says "inaccurate", and the checks judge.
_GOOD_ENOUGH = {"reduced_tol_gap_abs": 1e-7, "reduced_tol_gap_rel": 1e-7, "reduced_tol_feas": 1e-7}


def solve_conic_model(model: ConicModel, deadline: float = math.inf, to_the_end: bool = False) -> Outcome:
    """One solve for gamma >= 1. Below, solve and reweight until the capacities rest.

    Unless it must go `to_the_end`, it also ends when an edge vanishes, for the caller to build a smaller model.
    """
    problem, size, iterations = model.problem, np.ones(model.size.size), 0
    scaling = model.scaling
    variables, ended = sum(variable.size for variable in problem.variables()), CUT_SHORT
    for _ in range(_ROUNDS):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status is read below
                seconds = min(max(deadline - time.time(), 1e-3), 1e9)
                problem.solve(
                    solver=cp.CLARABEL,
                    warm_start=False,
                    accept_unknown=True,
                    time_limit=seconds,
                    max_threads=1,
                    **_ACCURACY,
                    **_GOOD_ENOUGH,
                )
        except cp.error.SolverError:
            return failure("conic", "Clarabel made no progress", "solver error")
        if problem.status == cp.USER_LIMIT:
            break
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or model.size.value is None:
            return failure("conic", f"Clarabel: {problem.status}", problem.status)
        iterations += problem.solver_stats.num_iters or 0
        previous, size = size, np.maximum(model.size.value, 1e-14)
        convex, vanished = scaling.network.gamma >= 1, size.min() < 1e-8
        if to_the_end and not convex:
            size = size * (prune(scaling.network, scaling.start * size, 1e-5)[0] > 0)
        if convex or (vanished and not to_the_end) or (np.abs(size - previous) <= 1e-5 * previous).all():
            ended = CONVERGED
            break
        model.reweight(size)
    capacity = scaling.start * size
    return Outcome(
        "conic", capacity, ended=ended, iterations=iterations, variables=variables, solver_status=problem.status
    )


def solve_conic(scaling: Scaling, _warm: bool, deadline: float) -> Outcome:
    return solve_conic_model(conic_model(scaling), deadline)
