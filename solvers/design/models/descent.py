"""From the values in an edited Pyomo model to a local minimum: through the stages, past vanishing edges and saddles."""

import contextlib
import dataclasses
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bridges import nonlinear
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.bridges.pyomo_solvers import require_pyomo_solver
from supplynet.solvers.bridges.smoothness import require_smooth
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.drivers.built_edges import ipopt_outcome
from supplynet.solvers.design.models.conditions import Conditions
from supplynet.solvers.design.models.edited import EditedModel, active_objective, restoring, set_values
from supplynet.solvers.design.models.engines import Engine
from supplynet.solvers.design.models.held import (
    FAR,
    Stage,
    meets_constraints,
    onto_budget,
    overspending,
    with_report,
    without_negligible,
)
from supplynet.solvers.design.models.stages import stage_options
from supplynet.solvers.outcome import Outcome, Report, failure

_MOST_RESCALINGS = 10  # after runs that go far; a small gamma may call for fifty orders of magnitude
_MOST_ROUNDS = 8  # of taking away the edges that have vanished, and solving again
_MOST_SADDLES = 20  # in a row; each step off one breaks all symmetries, so a second is already rare
_GAIN = 1e-9  # of the objective: a smaller one is the solver's tolerance
# Loops that paid under the smoothed cost may yet have to vanish, which a warm start's low barrier would stall.
_LUKEWARM = {"mu_init": 1e-3, "slack_bound_push": 1e-5}
_NOTHING_TO_CHOOSE = IpoptRun(np.zeros(0), np.zeros(0), nonlinear.SOLVED, "All variables are fixed.", 0)


class _Rest(NamedTuple):
    """Where the solver came to rest."""

    run: IpoptRun
    objective: float  # to be minimised
    conditions: Conditions | None
    unbuilt: frozenset[int]
    values: list[float | None]  # of all variables


class PyomoDescent:
    """A `HeldModel`. An edge that vanishes is fixed at 0, since its cost has no derivative there."""

    def __init__(self, edited: EditedModel, solver: Solver, unbuilt: Iterable[int] = ()) -> None:
        self.edited = edited
        self.iterations = 0
        self.has_barrier = solver.name is None or solver.is_a("ipopt")
        self._solver = solver
        self._variables = list(edited.model.component_data_objects(pyo.Var, active=True))
        self._bans, self._forbidden = edited.bans()
        self._unbuilt = frozenset(self._forbidden | edited.unused_edges() | set(unbuilt))
        self._free_edges = len(edited.variables.keys() - self._unbuilt) or len(edited.problem.network.tail)
        self._most_variables = 0
        self._is_after_stages = False
        self._engine = Engine(edited, solver)

    @property
    def has_smoothing(self) -> bool:
        return self.edited.smoothing is not None

    def require_solver(self) -> None:
        require_pyomo_solver(self._solver, self.edited.is_nonlinear)
        if self._solver.name is None:
            require_smooth(self.edited.model)

    def added(self) -> Floats:
        added = self.edited.added()
        added[list(self._unbuilt)] = 0.0
        return added

    @contextlib.contextmanager
    def _prepared(self) -> Iterator[None]:
        """The model without its unbuilt edges, and without the constraints that only forbid some."""
        with contextlib.ExitStack() as undo:
            for constraint in self._bans:
                constraint.deactivate()
                undo.callback(constraint.activate)
            undo.enter_context(self.edited.without(self._unbuilt))
            yield

    def _values(self) -> list[float | None]:
        return [variable.value for variable in self._variables]

    def _objective(self) -> float:
        objective = active_objective(self.edited.model)
        value = pyo.value(objective, exception=False)
        return np.nan if value is None else int(objective.sense) * value

    def _run(self, warm: bool, deadline: float, tuning: dict | None = None) -> IpoptRun:
        run = self._engine.run(warm, deadline, tuning)
        self.iterations += run.iterations
        self._most_variables = max(self._most_variables, len(run.point))
        return run

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        if self._solver.is_a("scip"):  # it searches globally, and makes no use of a start
            return
        before = self._values()
        self.edited.set_stage(stage)
        with self._prepared():
            if self.edited.obstacle(self._forbidden) or not self._has_a_choice():
                return
            run = self._run(True, deadline, stage_options(stage))
        if not (run.converged or run.timed_out or run.code == nonlinear.TOO_MANY_ITERATIONS):
            set_values(self._variables, before)

    def _has_a_choice(self) -> bool:
        """Whether any edge, or any variable of the user's, is free."""
        ours = self.edited.scaled_parts() - {id(variable) for variable in self.edited.variables.values()}
        return any(not variable.fixed and id(variable) not in ours for variable in self._variables)

    def _solve_once(self, warm: bool, deadline: float) -> IpoptRun:
        """A warm run keeps to the start's basin. If the user's constraints rule that out, a cold one must do.

        Each run is scaled for its start, so one that ends far from there is followed by another.
        """
        start = self._values()
        before = abs(self._objective())
        run = self._run(warm, deadline, _LUKEWARM if warm and self._is_after_stages else None)
        self._is_after_stages = False
        if warm and not (run.converged or run.timed_out or self._vanishing(run)):
            set_values(self._variables, start)
            run = self._run(False, deadline)
        for _ in range(_MOST_RESCALINGS):
            objective = self._objective()
            if not run.converged or before / FAR < abs(objective) < before * FAR:
                break
            before = abs(objective)
            solution = self._values()
            again = self._run(warm, deadline)
            if not (again.converged and self._objective() <= objective):
                set_values(self._variables, solution)
                break
            run = again
        return run

    def _negligible(self) -> Flags:
        """The instance's edges whose additions are all but 0, and that the design is no worse without."""
        return without_negligible(self.edited.problem, self.added()) == 0

    def _vanishing(self, run: IpoptRun) -> set[int]:
        """The edges to take away after a run. Those on their way to 0 are often what kept it from converging."""
        is_near = run.converged or run.code in (nonlinear.TOO_MANY_ITERATIONS, nonlinear.STEP_FAILED)
        if not is_near or self.edited.problem.network.is_convex:
            return set()
        return self.edited.not_needed(set(np.flatnonzero(self._negligible()).tolist()) - self._unbuilt)

    def _come_to_rest(self, warm: bool, deadline: float) -> _Rest:
        """Solve, and again without the edges that vanish, until none does."""
        last = None
        for _ in range(_MOST_ROUNDS):
            self._engine = Engine(self.edited, self._solver)
            with self._prepared():
                run = self._solve_once(warm, deadline) if self._has_a_choice() else _NOTHING_TO_CHOOSE
                vanishing = self._vanishing(run)
                is_final = run.converged and not vanishing and run is not _NOTHING_TO_CHOOSE
                conditions = self._engine.conditions(run) if is_final else None
                rest = _Rest(run, self._objective(), conditions, self._unbuilt, self._values())
                if run is not _NOTHING_TO_CHOOSE and (run.converged or last is None):
                    self._engine.fill_duals(run, self._bans)
            if run.converged:
                last = rest
            if not vanishing:
                break
            self._unbuilt |= vanishing
            warm = True
        return self._return_to(last or rest)

    def _return_to(self, rest: _Rest) -> _Rest:
        self._unbuilt = rest.unbuilt
        with self.edited.without(self._unbuilt):
            set_values(self._variables, rest.values)
        return rest

    def _leave_saddles(self, rest: _Rest, deadline: float) -> tuple[_Rest, bool]:
        """Returns where it ends, and whether that is still known to be a saddle."""
        rng = np.random.default_rng(0)
        for _ in range(_MOST_SADDLES):
            if rest.conditions is None or rest.conditions.way_down is None:
                return rest, False
            engine = self._engine
            for sign in (1, -1):
                with self._prepared():
                    engine.step_down(sign * rest.conditions.way_down, rng)
                lower = self._come_to_rest(True, deadline)
                if lower.run.converged and lower.objective < rest.objective - _GAIN * abs(rest.objective):
                    break
                self._return_to(rest)
            else:
                return rest, not lower.run.converged
            rest = lower
        return rest, True

    def finish(self, warm: bool, deadline: float, vanished: Flags | None = None) -> Outcome:
        edited = self.edited
        if vanished is not None:
            edited.set_stage(None)
            self._is_after_stages = True
            self._unbuilt |= edited.not_needed(np.flatnonzero(vanished).tolist())
        with self._prepared():
            if reason := edited.obstacle(self._forbidden):
                return failure(edited.name, reason)
            is_given = not self._has_a_choice()
        if time.time() > deadline:
            late = _NOTHING_TO_CHOOSE._replace(code=nonlinear.OUT_OF_WALL_TIME, message="Time limit reached.")
            rest, is_saddle = _Rest(late, np.nan, None, self._unbuilt, []), False
        else:
            rest, is_saddle = self._leave_saddles(self._come_to_rest(warm, deadline), deadline)
        outcome = ipopt_outcome(edited.name, self.added(), rest.run)
        outcome = dataclasses.replace(
            outcome, iterations=self.iterations, variables=self._most_variables, edges=self._free_edges
        )
        if not outcome.has_design:
            return outcome
        report = self._report(rest.run.converged and not is_given, rest.run.timed_out)
        report = report._replace(status="given") if is_given else _judged(report, rest.conditions, is_saddle)
        return with_report(
            outcome, edited.instance, edited.problem.network, report._replace(notes=(*self._notes(), *report.notes))
        )

    def _notes(self) -> list[str]:
        """What the model asks of a solver, and does not get from our IPOPT."""
        suffixes = self.edited.model.component_objects(pyo.Suffix, active=True) if self._solver.name is None else ()
        unfilled = [suffix.name for suffix in suffixes if suffix.import_enabled() and suffix.name != "dual"]
        return [f"The suffix {name} was not filled. Only dual, on the model itself, is." for name in unfilled]

    def _report(self, is_solved: bool, is_cut_short: bool = False) -> Report:
        """On the design without what is negligible, unless the user's constraints ask for that."""
        edited = self.edited
        added = self.added()
        network = edited.problem.network
        if is_cut_short and overspending(edited.instance, network, added) > 1:
            added = onto_budget(edited.instance, network, added)
        negligible = self._negligible() & (added > 0)
        if negligible.any():
            solution = self._values()
            report = edited.report(np.where(negligible, 0.0, added), is_solved)
            if meets_constraints(report):
                return report
            set_values(self._variables, solution)
        return edited.report(added, is_solved)

    def judge(self) -> Outcome:
        """The design that the variables hold, with no solve. They keep their values."""
        edited = self.edited
        with restoring(self._variables):
            is_concave = not edited.problem.network.is_convex
            self._unbuilt |= edited.not_needed(np.flatnonzero(self._negligible() & is_concave).tolist())
            report = self._report(is_solved=False)
            with self._prepared():
                conditions = self._engine.conditions() if self._has_a_choice() else None
        if conditions is not None and conditions.is_minimum:
            report = report._replace(stationarity=conditions.error)
        elif conditions is not None and conditions.is_stationary:
            report = report._replace(status="given", notes=("The design is stationary, but it is a saddle.",))
        else:
            report = report._replace(status="given")
        return with_report(Outcome("given", edges=self._free_edges), edited.instance, edited.problem.network, report)


def _judged(report: Report, conditions: Conditions | None, is_saddle: bool) -> Report:
    if is_saddle:
        return report._replace(status="stopped", notes=("The design is a saddle, which the solver could not leave.",))
    if conditions is not None and conditions.is_on_a_slope:
        note = "The solver came to rest where the objective still falls. Tighten its tolerance, or try other starts."
        return report._replace(status="stopped", notes=(note,))
    if conditions is not None and conditions.is_minimum:
        return report._replace(stationarity=conditions.error)
    return report
