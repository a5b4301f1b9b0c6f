"""A CVXPY problem that a user has written from nothing.

A convex problem cannot hold a concave cost, only its tangent at the start. So below gamma = 1 the problem is built
anew from each solution, until the design rests.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from supplynet.instances.errors import InputError
from supplynet.instances.model import Flags, Floats, Instance
from supplynet.solvers.backends.conic import Reweighting
from supplynet.solvers.backends.cvxpy_solvers import CvxpyRun, cvxpy_name, run_cvxpy
from supplynet.solvers.backends.solver import Solver
from supplynet.solvers.models.cvxpy_additions import require_convex
from supplynet.solvers.models.held import MET, Stage, objective_of, with_report, without_negligible
from supplynet.solvers.models.own_cvxpy import ROUNDS_PER_STAGE
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, Report, failure
from supplynet.solvers.problem import Problem

_TRACE = 1e-8  # of the largest edge's cost: what a start has on an edge that has vanished, so that its tangent exists
_STEEPEST = 1e8  # the most by which that tangent may be steeper than the largest edge's


class ForeignProblem:
    """A `HeldModel`. `build` takes the capacities of a start, and `first` is what it has returned for `capacity`."""

    has_barrier = False

    def __init__(
        self,
        build: Callable[[Floats], Any],
        first: Any,
        capacity: Floats,
        problem: Problem,
        instance: Instance,
        name: str,
        solver: Solver,
    ) -> None:
        self._build = build
        self._problem = problem
        self._instance = instance
        self._name = name
        self._solver = solver
        self._capacity = capacity
        self.iterations = 0
        self._adopt(first)

    def _adopt(self, built: Any) -> None:
        count = len(self._instance.tail)
        is_pair = isinstance(built, tuple | list) and len(built) == 2 and isinstance(built[0], cp.Problem)
        if not (is_pair and isinstance(built[1], cp.Expression) and built[1].size == count):
            raise InputError(
                f"The build of {self._name} must return a Pyomo ConcreteModel. Or it may return a cvxpy.Problem and "
                f"its expression for the capacity of each of the {count} edges, as in: return problem, capacity"
            )
        self._program, self._expression = built
        self._is_fresh = True
        require_convex("objective", self._program.objective, self._solver)
        for number, constraint in enumerate(self._program.constraints):
            require_convex(f"constraint number {number}", constraint, self._solver)

    @property
    def has_smoothing(self) -> bool:
        return "smoothing" in self._program.param_dict

    def require_solver(self) -> None:
        cvxpy_name(self._solver)

    def added(self) -> Floats:
        return np.maximum(self._capacity - self._instance.kept, 0.0)

    def _start(self) -> Floats:
        gamma = min(self._instance.gamma, 1.0)
        trace = max(_TRACE ** (1 / gamma), _STEEPEST ** (-1 / max(1 - gamma, _TRACE)))
        return self._instance.kept + np.maximum(self.added(), trace * self._capacity.max())

    def _solve(self, smoothing: float, deadline: float) -> CvxpyRun:
        if not self._is_fresh:
            self._adopt(self._build(self._start()))
        self._is_fresh = False
        if self.has_smoothing:
            self._program.param_dict["smoothing"].value = smoothing
        run = run_cvxpy(self._program, self._solver, deadline)
        self.iterations += run.iterations
        if run.converged and self._expression.value is None:
            return run._replace(status="the capacities are not part of the problem")
        if run.converged:
            self._capacity = np.maximum(np.ravel(self._expression.value), 0.0)
        return run

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        if self._instance.gamma >= 1:
            return
        self._capacity = self._instance.kept + self.added() * stage.nudge
        for _ in range(ROUNDS_PER_STAGE):
            if not self._solve(stage.smoothing, deadline).converged:
                return

    def finish(self, warm: bool, deadline: float, vanished: Flags | None = None) -> Outcome:
        ended = CUT_SHORT
        is_concave = self._instance.gamma < 1
        for _ in range(Reweighting.MOST_ROUNDS):
            before = self.added()
            run = self._solve(0.0, deadline)
            if not run.converged:
                return dataclasses.replace(failure(self._name, run.reason, run.status), iterations=self.iterations)
            added = without_negligible(self._problem, self.added())
            self._capacity = self._instance.kept + added
            if not is_concave or (np.abs(added - before) <= Reweighting.AT_REST * before).all():
                ended = CONVERGED
                break
        variables = sum(variable.size for variable in self._program.variables())
        outcome = Outcome(
            self._name, ended=ended, iterations=self.iterations, variables=variables, solver_status=run.status
        )
        return with_report(
            dataclasses.replace(outcome, edges=len(added)), self._instance, self._problem.network, self._report(added)
        )

    def _report(self, added: Floats) -> Report:
        value = float(self._program.value)
        sense = 1 if isinstance(self._program.objective, cp.Minimize) else -1
        ours = objective_of(self._instance, self._problem.network, added)
        is_ours = sense == 1 and math.isclose(value, ours, rel_tol=MET)
        quantity = "dissipation" if self._instance.max_dissipation is None else "cost"
        return Report(added, ours if is_ours else value, sense, is_ours, True, {}, (quantity, value))
