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

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.cvxpy_solvers import CvxpyRun, cvxpy_name, run_cvxpy
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.drivers.conic import Reweighting
from supplynet.solvers.design.models.cvxpy_additions import require_convex
from supplynet.solvers.design.models.cvxpy_vanishing import without_edges
from supplynet.solvers.design.models.held import FAR, MET, Stage, objective_of, with_report, without_negligible
from supplynet.solvers.design.models.own_cvxpy import ROUNDS_PER_STAGE
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, Report, failure

_TRACE = 1e-11  # of the largest edge's cost: what a start has on an edge that has vanished, so that its tangent exists
_NOISE = 1e-12  # of the largest capacity: what a solver leaves on an edge that cannot be taken out
_MOST_RESCALINGS = 2  # of the objective for one tangent: by the last size, and by the new one or not at all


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
        self._value = math.nan  # of its objective, at those capacities
        self._objective_size = objective_of(instance, problem.network, self.added())  # a guess, until it is solved
        self._no_edge = np.zeros(len(capacity), dtype=bool)
        self._is_gone = self._no_edge
        self._is_needed = self._no_edge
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
        added = self.added()
        trace = _TRACE ** (1 / min(self._instance.gamma, 1.0)) * added.max()
        return self._instance.kept + np.where(added > 0, added, trace)

    def _solve(self, smoothing: float, deadline: float, is_gone: Flags) -> CvxpyRun:
        """Once, with the tangent at the last solution. If the solver fails, that solution stays."""
        if not self._is_fresh:
            self._adopt(self._build(self._start()))
        self._is_fresh = False
        if self.has_smoothing:
            self._program.param_dict["smoothing"].value = smoothing
        program, capacity = without_edges(self._program, self._expression, is_gone, self._instance.kept)
        for _ in range(_MOST_RESCALINGS):
            run, value = self._run(program, deadline)
            size = abs(value) or self._objective_size
            if run.timed_out or self._objective_size / FAR < size < self._objective_size * FAR:
                break
            self._objective_size = size if run.converged else 1.0
        if not run.converged:
            return run
        if capacity.value is None:
            return run._replace(status="the capacities are not part of the problem")
        self._capacity = np.maximum(np.ravel(capacity.value), 0.0)
        self._value = value
        return run

    def _run(self, program: cp.Problem, deadline: float) -> tuple[CvxpyRun, float]:
        """With an objective of about 1, since a solver's tolerances are absolute. Returns its value, or NaN."""
        scaled = cp.Problem(program.objective / self._objective_size, program.constraints)
        run = run_cvxpy(scaled, self._solver, deadline)
        self.iterations += run.iterations
        if not run.converged:
            return run, math.nan
        return run, self._objective_size * float(scaled.solution.opt_val)  # `value` would divide by a capacity of 0

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        if self._instance.gamma >= 1:
            return
        self._capacity = self._instance.kept + self.added() * stage.nudge
        for _ in range(ROUNDS_PER_STAGE):
            if not self._solve(stage.smoothing, deadline, self._no_edge).converged:
                return

    def _negligible(self) -> Flags:
        return without_negligible(self._problem, self.added()) == 0

    def _solve_without_negligible(self, deadline: float) -> CvxpyRun:
        """If the problem has no solution without them, the user's constraints ask for them, and they stay for good."""
        before = self._capacity
        going = self._negligible() & ~self._is_needed & ~self._is_gone
        self._capacity = np.where(going | self._is_gone, self._instance.kept, before)
        run = self._solve(0.0, deadline, going | self._is_gone)
        if run.converged:
            self._is_gone = self._is_gone | going
            return run
        self._capacity = before
        if run.timed_out or not going.any():
            return run
        self._is_needed = self._is_needed | going
        return self._solve(0.0, deadline, self._is_gone)

    def _come_to_rest(self, deadline: float) -> tuple[CvxpyRun, bool]:
        """The last run, and whether the design rests. Each run gains, until the solver's tolerance hides that."""
        self._value = math.nan
        if self._instance.gamma >= 1:
            run = self._solve(0.0, deadline, self._no_edge)
            return run, run.converged
        for _ in range(Reweighting.MOST_ROUNDS):
            before = self.added()
            value_before = self._value
            run = self._solve_without_negligible(deadline)
            if not run.converged:
                break
            has_gained = not self._sense * self._value >= self._sense * value_before
            tolerance = Reweighting.AT_REST if has_gained else Reweighting.NEAR
            if (np.abs(self.added() - before) <= tolerance * before + _NOISE * before.max()).all():
                return run, True
        return run, False

    def finish(self, warm: bool, deadline: float, vanished: Flags | None = None) -> Outcome:
        run, is_at_rest = self._come_to_rest(deadline)
        has_a_design = run.converged or (run.timed_out and not math.isnan(self._value))
        if not has_a_design:
            reason = "time ran out" if run.timed_out else run.reason
            return dataclasses.replace(failure(self._name, reason, run.status), iterations=self.iterations)
        outcome = Outcome(
            self._name,
            ended=CONVERGED if is_at_rest else CUT_SHORT,
            iterations=self.iterations,
            variables=sum(variable.size for variable in self._program.variables()),
            solver_status=run.status,
            edges=len(self._capacity),
        )
        added = np.where(self._negligible() & ~self._is_needed, 0.0, self.added())
        return with_report(outcome, self._instance, self._problem.network, self._report(added))

    @property
    def _sense(self) -> int:
        return 1 if isinstance(self._program.objective, cp.Minimize) else -1

    def _report(self, added: Floats) -> Report:
        ours = objective_of(self._instance, self._problem.network, added)
        is_ours = self._sense == 1 and math.isclose(self._value, ours, rel_tol=MET)
        quantity = "dissipation" if self._instance.max_dissipation is None else "cost"
        return Report(added, ours if is_ours else self._value, self._sense, is_ours, True, {}, (quantity, self._value))
