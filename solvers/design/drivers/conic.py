"""The conic formulation, through CVXPY."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from supplynet.formulations.design.conic import ConicModel, conic_model
from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats
from supplynet.solvers.bridges.cvxpy_solvers import run_cvxpy
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure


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


class Extrapolation:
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


def solve_conic_model(
    model: ConicModel,
    deadline: float = math.inf,
    solver: Solver = BUNDLED,
    prune: Callable[[Floats], Floats] | None = None,
    tangent: Floats | None = None,
) -> Outcome:
    """One solve for gamma >= 1. Below, solve and reweight until the capacities rest.

    An edge that vanishes ends the sequence, for the caller to build a smaller model. A user's model cannot be built
    anew. For that, `prune` says which edges have vanished, and they are held at 0. `tangent` holds the sizes
    at which the model has its first tangent, if those are not 1.
    """
    problem = model.problem
    start = model.scaling.start
    needs_reweighting = model.scaling.network.gamma < 1
    size = tangent = np.ones(len(start)) if tangent is None else tangent
    extrapolate = Extrapolation()
    iterations = 0
    ended = CUT_SHORT
    for _ in range(Reweighting.MOST_ROUNDS):
        run = run_cvxpy(problem, solver, deadline)
        iterations += run.iterations
        if run.timed_out:
            break
        if not run.converged or model.size.value is None:
            return dataclasses.replace(failure("conic", run.reason, run.status), iterations=iterations)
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
        "conic", start * size, ended=ended, iterations=iterations, variables=variables, solver_status=run.status
    )


def solve_conic(scaling: Scaling, _warm: bool, deadline: float, solver: Solver = BUNDLED) -> Outcome:
    return solve_conic_model(conic_model(scaling), deadline, solver)
