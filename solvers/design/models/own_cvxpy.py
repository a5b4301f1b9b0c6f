"""Our CVXPY model, opened to smoothing and to a user's additions."""

import dataclasses
import functools

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from supplynet.formulations.design.conic import ConicModel, conic_model
from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.cvxpy_solvers import cvxpy_name, run_cvxpy
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.drivers.built_edges import solve_on_support
from supplynet.solvers.design.drivers.conic import solve_conic_model
from supplynet.solvers.design.models.cvxpy_additions import Additions
from supplynet.solvers.design.models.held import (
    Stage,
    design_of,
    meets_constraints,
    objective_of,
    with_report,
    without_negligible,
)
from supplynet.solvers.design.problem import NEGLIGIBLE_IN_A_MODEL, Problem
from supplynet.solvers.outcome import CONVERGED, Outcome, Report

ROUNDS_PER_STAGE = 2  # of taking the tangent and solving; the next stage goes on from there
_NUDGE = 1e-3  # a symmetric start would lead to a saddle
_BINDS = 1e-6  # a budget with less slack does
_BUDGETS = ("cost_budget", "dissipation_budget")


class OwnConicModel:
    """Stays with a `ConicModel`, and knows which of its parts are ours."""

    name = "conic"

    def __init__(self, model: ConicModel, instance: Instance, problem: Problem) -> None:
        self.model = model
        self.instance = instance
        self.problem = problem
        self.objective = model.objective
        self.constraints = dict(model.constraints)
        self.size = np.ones(model.size.size)  # where the first tangent is taken
        vars(model)["supplynet_origin"] = self

    @property
    def edges(self) -> Ints:
        return self.model.scaling.network.edges

    def set_design(self, added: Floats) -> None:
        scaling = self.model.scaling
        self.size = scaling.over_start(added[self.edges] / scaling.unit)

    def held(self, solver: Solver) -> "ConicDescent":
        return ConicDescent(self, solver)


def _objective_unit(scaling: Scaling) -> float:
    """Our objective in the user's units, when the model's is 1."""
    return scaling.users_dissipation if scaling.network.max_dissipation is None else scaling.users_cost


class ConicDescent:
    """A `HeldModel`. Below gamma = 1 it takes the tangent of the cost anew, until the design rests."""

    has_smoothing = True
    has_barrier = False

    def __init__(self, origin: OwnConicModel, solver: Solver) -> None:
        model = self._model = origin.model
        self._origin = origin
        self._solver = solver
        self._size = origin.size
        self._size_as_found = model.size.value
        self._dissipation: float | None = None  # as the last model that was solved has it, in the user's units
        self.iterations = 0
        ours = {id(constraint) for constraint in origin.constraints.values()}
        self._kept = {name: row for name, row in model.constraints.items() if id(row) in ours}
        self._has_budget = any(self._is_kept(origin.constraints.get(name)) for name in _BUDGETS)
        self._objective_is_ours = model.objective is origin.objective
        self._measure_additions()

    def _is_kept(self, constraint: cp.Constraint | None) -> bool:
        return any(row is constraint for row in self._kept.values())

    def _measure_additions(self) -> None:
        model = self._model
        added = {name: row for name, row in model.constraints.items() if name not in self._kept}
        objective = None if self._objective_is_ours else model.objective
        self._additions = Additions(model, added, objective, self._size, self._solver)
        self._scaled = self._additions.put_into(dataclasses.replace(model, constraints=self._kept))
        self._stages = self._scaled.problem

    def require_solver(self) -> None:
        cvxpy_name(self._solver)

    def added(self) -> Floats:
        scaling = self._model.scaling
        return scaling.network.spread(scaling.unit * scaling.start * self._size)

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        """A convex cost is in the model as it is, and needs no stages."""
        for _ in range(ROUNDS_PER_STAGE * (self._origin.instance.gamma < 1)):
            self._model.reweight(self._size, stage.smoothing, stage.price_factor[self._origin.edges])
            run = run_cvxpy(self._stages, self._solver, deadline, roughly=True)
            self.iterations += run.iterations
            if not run.converged or self._model.size.value is None:
                return
            self._size = np.maximum(self._model.size.value, 0.0)

    def finish(self, warm: bool, deadline: float, vanished: Flags | None = None) -> Outcome:
        """The model as it stands serves near its start. Far from that its cones are lopsided, so it is rebuilt."""
        origin = self._origin
        is_near = bool((self._size == 1).all())
        if vanished is not None:
            self._size = self._size * ~vanished[origin.edges]
        if origin.instance.gamma < 1:
            self._size = self._size * (1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, len(self._size)))
        physics = [row for name, row in origin.constraints.items() if name not in _BUDGETS]
        ways = [self._solve_as_it_stands]
        if all(map(self._is_kept, physics)) and not self._additions.use_losses:
            ways.insert(int(is_near), self._solve_rebuilt)
        outcomes = []
        for solve in ways:
            outcomes.append(self._reported(solve(deadline)))
            if outcomes[-1].report is not None and outcomes[-1].report.is_sound:
                break
        best = next((outcome for outcome in reversed(outcomes) if outcome.has_design), outcomes[0])
        return dataclasses.replace(best, iterations=self.iterations, edges=len(origin.edges))

    def _adopt(self, solved: ConicModel, outcome: Outcome) -> None:
        scaling = solved.scaling
        self.iterations += outcome.iterations
        if not outcome.has_design:
            return
        added = scaling.network.spread(outcome.design * scaling.unit)[self._origin.edges]
        self._size = self._model.scaling.over_start(added / self._model.scaling.unit)
        relative = solved.dissipation.value
        self._dissipation = None if relative is None else float(relative) * scaling.users_dissipation
        if outcome.ended == CONVERGED:
            self._additions.pass_on_duals(solved, _objective_unit(scaling) / _objective_unit(self._model.scaling))

    def _solve_as_it_stands(self, deadline: float) -> Outcome:
        in_model = self._origin.problem.on(self._model.scaling.network)
        prune = functools.partial(in_model.without_negligible, negligible=NEGLIGIBLE_IN_A_MODEL)
        self._model.reweight(self._size)
        outcome = solve_conic_model(self._scaled, deadline, self._solver, prune, self._size)
        self._adopt(self._scaled, outcome)
        return outcome

    def _solve_rebuilt(self, deadline: float) -> Outcome:
        problem = self._origin.problem
        design = design_of(problem.network, self.added())
        if not problem.network.is_convex:
            design = problem.without_negligible(design, NEGLIGIBLE_IN_A_MODEL)
        return solve_on_support(self._solve_about, problem, design, warm=True, deadline=deadline)

    def _solve_about(self, scaling: Scaling, _warm: bool, deadline: float) -> Outcome:
        """A new model of ours on this scaling, in whose sizes the user's additions are written."""
        self._measure_additions()
        fresh = conic_model(scaling)
        if not self._has_budget:
            fresh.constraints = {name: row for name, row in fresh.constraints.items() if name not in _BUDGETS}
        theirs = self._model.scaling
        added = scaling.network.spread(scaling.unit * scaling.start)[self._origin.edges]
        places = np.searchsorted(self._origin.edges, scaling.network.edges)
        ratio = theirs.over_start(added / theirs.unit)[places]
        size = csr_array((ratio, (places, np.arange(len(places)))), (len(added), len(places))) @ fresh.size
        solved = self._additions.put_into(fresh, size)
        outcome = solve_conic_model(solved, deadline, self._solver)
        self._adopt(solved, outcome)
        return outcome

    def _reported(self, outcome: Outcome) -> Outcome:
        if not outcome.has_design:
            return outcome
        report = self._best_report(self._claim() if outcome.ended == CONVERGED else None)
        return with_report(outcome, self._origin.instance, self._origin.problem.network, report)

    def judge(self) -> Outcome:
        """The design that `size` holds, with no solve."""
        if self._size_as_found is None:
            raise InputError("The model has no values yet. Solve model.problem first, or use solve_model.")
        origin = self._origin
        self._size = np.maximum(self._size_as_found, 0.0)
        report = self._best_report(None)._replace(status="given")
        return with_report(Outcome("given", edges=len(origin.edges)), origin.instance, origin.problem.network, report)

    def _claim(self) -> tuple[str, float] | None:
        """The losses are the physical ones only where they are pressed down, or where the user relies on them."""
        limit = self._origin.instance.max_dissipation
        if self._dissipation is None:
            return None
        is_pressed = self._objective_is_ours if limit is None else self._dissipation > limit * (1 - _BINDS)
        return ("dissipation", self._dissipation) if is_pressed or self._additions.use_losses else None

    def _best_report(self, claim: tuple[str, float] | None) -> Report:
        """On the design without what is negligible, unless the user's constraints ask for that."""
        report = self._report(without_negligible(self._origin.problem, self.added()), claim)
        return report if meets_constraints(report) else self._report(self.added(), claim)

    def _report(self, added: Floats, claim: tuple[str, float] | None) -> Report:
        model = self._model
        origin = self._origin
        model.size.value = model.scaling.over_start(added[origin.edges] / model.scaling.unit)
        is_ours = self._objective_is_ours
        ours = objective_of(origin.instance, origin.problem.network, added)
        return Report(
            added=added,
            objective=ours if is_ours else float(model.objective.expr.value),
            sense=1 if isinstance(model.objective, cp.Minimize) else -1,
            objective_is_ours=is_ours,
            has_budget=self._has_budget,
            violations=self._additions.violations(),
            claim=claim,
        )
