"""The conic formulation on Clarabel, through CVXPY."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from supplynet.formulations.conic import ConicModel, conic_model
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure

_ACCURACY = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-9}
# Clarabel may stall just short of so tight a goal. Its status then says "inaccurate", and the checks judge.
_GOOD_ENOUGH = {"reduced_tol_gap_abs": 1e-7, "reduced_tol_gap_rel": 1e-7, "reduced_tol_feas": 1e-7}
_CAUTIOUS = {"max_step_fraction": 0.8}  # for when long steps jam at a power cone's edge
_SECONDS = (1e-3, 1e9)  # the range of time limits that Clarabel takes


class Reweighting:
    """Below gamma = 1, the sequence of solves with the cost replaced by its tangent."""

    MOST_ROUNDS = 1000
    AT_REST = 1e-5  # the fraction by which a size may still change; the score is then right to its square
    VANISHED = 1e-8  # a size that is within Clarabel's tolerance of 0
    LEAST_SIZE = 1e-14  # keeps the tangent's slope finite
    NEAR = 0.03  # the step in log size from which the sequence is extrapolated, and the most that this adds
    MEMORY = 6  # earlier steps to extrapolate from
    RISE = 1e-10  # of the objective: a larger one shows that an extrapolation has overshot
    RANK_TOLERANCE = 1e-6  # the last steps are nearly parallel, and their differences are mostly rounding


class _Extrapolation:
    """Anderson's method on the log sizes. Near a fold, plain reweighting would take dozens of solves."""

    def __init__(self) -> None:
        self._forget()

    def _forget(self) -> None:
        self._points: list[Floats] = []
        self._steps: list[Floats] = []
        self._last_value = math.inf

    def __call__(self, tangent: Floats, size: Floats, value: float) -> Floats:
        """Where to take the next tangent, given the last one and the solution that it gave."""
        alive = size > 0
        step = np.log(np.where(alive, size, 1) / np.where(alive & (tangent > 0), tangent, 1))
        has_risen = value > self._last_value * (1 + Reweighting.RISE)
        if np.abs(step).max() > Reweighting.NEAR or has_risen or not np.array_equal(alive, tangent > 0):
            self._forget()
            return size
        self._points = [*self._points[-Reweighting.MEMORY :], np.log(np.where(alive, size, 1))]
        self._steps = [*self._steps[-Reweighting.MEMORY :], step]
        self._last_value = value
        mixture = np.linalg.lstsq(np.diff(self._steps, axis=0).T, step, rcond=Reweighting.RANK_TOLERANCE)[0]
        shift = -np.diff(self._points, axis=0).T @ mixture
        return size * np.exp(np.clip(shift, -Reweighting.NEAR, Reweighting.NEAR))


def _run_clarabel(problem: cp.Problem, deadline: float) -> bool:
    """Solve once, and again with shorter steps if Clarabel makes no progress. Returns whether it gave a status."""
    attempts: tuple[dict[str, Any], ...] = ({}, _CAUTIOUS)
    for caution in attempts:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the caller reads the status
                problem.solve(
                    solver=cp.CLARABEL,
                    warm_start=False,
                    accept_unknown=True,
                    time_limit=float(np.clip(deadline - time.time(), *_SECONDS)),
                    max_threads=1,
                    direct_solve_method="faer",  # supernodal, for the dense part that the cones leave
                    **_ACCURACY,
                    **_GOOD_ENOUGH,
                    **caution,
                )
        except cp.error.SolverError:
            continue
        return True
    return False


def solve_conic_model(
    model: ConicModel, deadline: float = math.inf, prune: Callable[[Floats], Floats] | None = None
) -> Outcome:
    """One solve for gamma >= 1. Below, solve and reweight until the capacities rest.

    An edge that vanishes ends the sequence, for the caller to build a smaller model. A user's model cannot be built
    anew. For that, `prune` says which edges have vanished, and they are held at 0.
    """
    problem = model.problem
    start = model.scaling.start
    needs_reweighting = model.scaling.network.gamma < 1
    size = tangent = np.ones(len(start))
    extrapolate = _Extrapolation()
    iterations = 0
    ended = CUT_SHORT
    for _ in range(Reweighting.MOST_ROUNDS):
        if not _run_clarabel(problem, deadline):
            return failure("conic", "Clarabel made no progress", "solver error")
        if problem.status == cp.USER_LIMIT:
            break
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or model.size.value is None:
            return failure("conic", f"Clarabel: {problem.status}", problem.status)
        iterations += problem.solver_stats.num_iters or 0
        size = np.maximum(model.size.value, Reweighting.LEAST_SIZE)
        needs_smaller_model = prune is None and size.min() < Reweighting.VANISHED
        if prune is not None and needs_reweighting:
            size = size * ((prune(start * size) > 0) | (start == 0))
        is_at_rest = (np.abs(size - tangent) <= Reweighting.AT_REST * tangent).all()
        if not needs_reweighting or needs_smaller_model or is_at_rest:
            ended = CONVERGED
            break
        tangent = extrapolate(tangent, size, problem.value)
        model.reweight(tangent)
    variables = sum(variable.size for variable in problem.variables())
    return Outcome(
        "conic", start * size, ended=ended, iterations=iterations, variables=variables, solver_status=problem.status
    )


def solve_conic(scaling: Scaling, _warm: bool, deadline: float) -> Outcome:
    return solve_conic_model(conic_model(scaling), deadline)
