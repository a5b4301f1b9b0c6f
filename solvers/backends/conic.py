"""The conic formulation on Clarabel, through CVXPY."""

import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from supplynet.formulations.conic import ConicModel, conic_model
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.crumbs import without_crumbs

_ROUNDS = 1000
_NEAR, _MEMORY = 0.03, 6  # the step in log size from which reweighting is extrapolated, and from how many steps
_ACCURACY = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-9}
# Clarabel may stall just short of so tight a goal. Its status then says "inaccurate", and the checks judge.
_GOOD_ENOUGH = {"reduced_tol_gap_abs": 1e-7, "reduced_tol_gap_rel": 1e-7, "reduced_tol_feas": 1e-7}
_CAUTIOUS = _ACCURACY | {"max_step_fraction": 0.8}  # the same goal, for when long steps jam at a power cone's edge


class _Extrapolation:
    """Anderson's method on the log sizes. Near a fold, plain reweighting would take dozens of solves."""

    def __init__(self) -> None:
        self.history: list[tuple[Floats, Floats]] = []
        self.least = math.inf

    def __call__(self, tangent: Floats, size: Floats, value: float) -> Floats:
        """Where to take the next tangent, given the last one and the solution that it gave."""
        alive = size > 0
        step = np.log(np.where(alive, size, 1) / np.where(alive & (tangent > 0), tangent, 1))
        if np.abs(step).max() > _NEAR or value > self.least * (1 + 1e-10) or not np.array_equal(alive, tangent > 0):
            self.history, self.least = [], math.inf
            return size
        self.history, self.least = [*self.history[-_MEMORY:], (np.log(np.where(alive, size, 1)), step)], value
        points, steps = (np.diff(part, axis=0).T for part in zip(*self.history, strict=True))
        return size * np.exp(np.clip(-points @ np.linalg.lstsq(steps, step, rcond=1e-6)[0], -_NEAR, _NEAR))


def _solve_once(problem: cp.Problem, deadline: float, settings: dict[str, Any]) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller reads the status
        problem.solve(
            solver=cp.CLARABEL,
            warm_start=False,
            accept_unknown=True,
            time_limit=min(max(deadline - time.time(), 1e-3), 1e9),
            max_threads=1,
            direct_solve_method="faer",  # supernodal, for the dense part that the cones leave
            **settings,
            **_GOOD_ENOUGH,
        )


def solve_conic_model(model: ConicModel, deadline: float = math.inf, to_the_end: bool = False) -> Outcome:
    """One solve for gamma >= 1. Below, solve and reweight until the capacities rest.

    Unless it must go `to_the_end`, it also ends when an edge vanishes, for the caller to build a smaller model.
    """
    problem, scaling, iterations, ended = model.problem, model.scaling, 0, CUT_SHORT
    size = tangent = np.ones(model.size.size)
    extrapolate, convex = _Extrapolation(), scaling.network.gamma >= 1
    for _ in range(_ROUNDS):
        try:
            try:
                _solve_once(problem, deadline, _ACCURACY)
            except cp.error.SolverError:
                _solve_once(problem, deadline, _CAUTIOUS)
        except cp.error.SolverError:
            return failure("conic", "Clarabel made no progress", "solver error")
        if problem.status == cp.USER_LIMIT:
            break
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or model.size.value is None:
            return failure("conic", f"Clarabel: {problem.status}", problem.status)
        iterations, size = iterations + (problem.solver_stats.num_iters or 0), np.maximum(model.size.value, 1e-14)
        vanished = size.min() < 1e-8
        if to_the_end and not convex:
            size = size * ((without_crumbs(scaling.network, scaling.start * size, 1e-5) > 0) | (scaling.start == 0))
        if convex or (vanished and not to_the_end) or (np.abs(size - tangent) <= 1e-5 * tangent).all():
            ended = CONVERGED
            break
        model.reweight(tangent := extrapolate(tangent, size, problem.value))
    variables = sum(variable.size for variable in problem.variables())
    return Outcome(
        "conic",
        scaling.start * size,
        ended=ended,
        iterations=iterations,
        variables=variables,
        solver_status=problem.status,
    )


def solve_conic(scaling: Scaling, _warm: bool, deadline: float) -> Outcome:
    return solve_conic_model(conic_model(scaling), deadline)
