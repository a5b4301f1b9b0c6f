"""Our CVXPY model, opened to smoothing and to a user's additions, which may be in any units."""

import dataclasses
import functools

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Equality, Inequality

from supplynet.formulations.conic import ConicModel
from supplynet.instances.errors import InputError
from supplynet.instances.model import Flags, Floats, Instance, Ints
from supplynet.solvers.backends.conic import solve_conic_model
from supplynet.solvers.backends.cvxpy_solvers import cvxpy_name, run_cvxpy
from supplynet.solvers.backends.solver import Solver
from supplynet.solvers.models.held import Stage, meets_constraints, objective_of, with_report, without_negligible
from supplynet.solvers.outcome import CONVERGED, Outcome, Report
from supplynet.solvers.problem import NEGLIGIBLE_IN_A_MODEL, Problem

_HOMOGENEOUS = (
    AddExpression,
    NegExpression,
    Promote,
    Sum,
    cp.max,
    cp.min,
    cp.maximum,
    cp.minimum,
    cp.abs,
    cp.norm1,
    cp.norm_inf,
    cp.Pnorm,
)
_NUDGE = 1e-3  # a symmetric start would lead to a saddle
_NOISE = 1e-3  # of a constraint's terms at the start: the least size against which a violation is measured
_UNEVEN = (0.5, 1.5)  # sizes, at which terms that cancel at the start still show their magnitude
ROUNDS_PER_STAGE = 2  # of taking the tangent and solving; the next stage goes on from there
_BINDS = 1e-6  # a budget with less slack does
_TINY = 1e-300  # keeps a divisor positive


def _times(factor: float, expression: cp.Expression) -> cp.Expression:
    """The factor goes inside each atom that allows it, since CVXPY gives an atom's argument a variable of its own."""
    if isinstance(expression, _HOMOGENEOUS) and not expression.is_affine():
        return expression.copy([_times(factor, argument) for argument in expression.args])
    return factor * expression


def _terms(item: cp.Constraint | cp.Minimize) -> Floats:
    """For each row, the larger of its sides at the variables' values."""
    sides = [np.nan_to_num(np.abs(side.value), posinf=0.0) for side in item.args if side.value is not None]
    same_shape = len({np.shape(side) for side in sides} - {()}) <= 1
    return np.max(np.broadcast_arrays(*(sides if same_shape else map(np.max, sides)), 0.0), axis=0)


def require_convex(name: str, item: object, solver: Solver) -> None:
    if not isinstance(item, cp.Constraint | cp.Minimize | cp.Maximize) or not item.is_dcp():
        raise InputError(
            f"The model's {name} is not convex by CVXPY's rules, so it cannot be solved. Write it in Pyomo."
        )
    for variable in item.variables() if solver.name is None else ():
        if variable.attributes["boolean"] or variable.attributes["integer"]:
            raise InputError(f"The model's {name} uses {variable.name()}, whose whole values Clarabel cannot honour.")


def _refuse_flows(name: str, item: cp.Constraint | cp.Minimize) -> None:
    if any(variable.name().startswith("flow[") for variable in item.variables()):
        raise InputError(
            f"The model's {name} uses a flow. That needs the voltage law, which is not convex. Use pyomo_model."
        )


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
        self.iterations = 0
        ours = {id(constraint) for constraint in origin.constraints.values()}
        self._added = {name: row for name, row in model.constraints.items() if id(row) not in ours}
        self._objective_is_ours = model.objective is origin.objective
        users_parts = self._added | ({} if self._objective_is_ours else {"objective": model.objective})
        for name, item in users_parts.items():
            require_convex(name, item, solver)
            _refuse_flows(name, item)
        self._uses_losses = any(v.name() == "loss" for item in users_parts.values() for v in item.variables())
        model.size.value = np.random.default_rng(0).uniform(*_UNEVEN, model.size.size)
        self._terms = {name: _terms(constraint) for name, constraint in self._added.items()}
        self._objective_size = 1.0 if self._objective_is_ours else float(_terms(model.objective)) or 1.0
        self._row_size: dict[str, Floats | float] = {}
        objective = type(model.objective)(_times(1 / self._objective_size, model.objective.expr))
        constraints = {name: self._rescaled(name) for name in model.constraints}
        self._scaled = dataclasses.replace(model, objective=objective, constraints=constraints)
        self._stages = self._scaled.problem

    def require_solver(self) -> None:
        cvxpy_name(self._solver)

    def _rescaled(self, name: str) -> cp.Constraint:
        constraint = self._model.constraints[name]
        terms = self._terms.get(name, np.zeros(1))
        if not isinstance(constraint, Equality | Inequality) or not terms.any():
            return constraint
        body: cp.Expression
        if constraint.expr.is_affine():
            self._row_size[name] = np.where(terms > 0, terms, terms.max())
            body = cp.multiply(1 / self._row_size[name], constraint.expr)
        else:
            self._row_size[name] = terms.max()
            body = _times(1 / terms.max(), constraint.expr)
        return body == 0 if isinstance(constraint, Equality) else body <= 0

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
        model = self._model
        origin = self._origin
        tangent = self._size if vanished is None else self._size * ~vanished[origin.edges]
        if origin.instance.gamma < 1:
            tangent = tangent * (1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, len(tangent)))
            model.reweight(tangent)
        in_model = origin.problem.on(model.scaling.network)
        prune = functools.partial(in_model.without_negligible, negligible=NEGLIGIBLE_IN_A_MODEL)
        outcome = solve_conic_model(self._scaled, deadline, self._solver, prune, tangent)
        self.iterations += outcome.iterations
        outcome = dataclasses.replace(outcome, iterations=self.iterations, edges=len(origin.edges))
        if not outcome.has_design:
            return outcome
        self._size = model.scaling.over_start(outcome.design)
        if outcome.ended == CONVERGED:
            self._pass_on_duals()
        return with_report(
            outcome, self._origin.instance, origin.problem.network, self._best_report(outcome.ended == CONVERGED)
        )

    def judge(self) -> Outcome:
        """The design that `size` holds, with no solve."""
        if self._size_as_found is None:
            raise InputError("The model has no values yet. Solve model.problem first, or use solve_model.")
        self._size = np.maximum(self._size_as_found, 0.0)
        report = self._best_report(is_solved=False)._replace(status="given")
        return with_report(
            Outcome("given", edges=len(self._origin.edges)), self._origin.instance, self._origin.problem.network, report
        )

    def _pass_on_duals(self) -> None:
        """To the user's constraints, as if the solver had been given those and not rescaled ones."""
        for name, constraint in self._model.constraints.items():
            factor = self._objective_size / self._row_size.get(name, 1.0)
            solved = self._scaled.constraints[name]
            for dual, scaled in zip(constraint.dual_variables, solved.dual_variables, strict=True):
                if scaled.value is not None:
                    dual.value = scaled.value * factor

    def _best_report(self, is_solved: bool) -> Report:
        """On the design without what is negligible, unless the user's constraints ask for that."""
        report = self._report(without_negligible(self._origin.problem, self.added()), is_solved)
        return report if meets_constraints(report) else self._report(self.added(), is_solved)

    def _claim(self) -> tuple[str, float] | None:
        """The losses are the physical ones only where they are pressed down."""
        model = self._model
        if model.dissipation.value is None:
            return None
        dissipation = float(model.dissipation.value)
        if self._origin.instance.max_dissipation is None:
            is_pressed = self._objective_is_ours
        else:
            is_pressed = dissipation > model.scaling.budget * (1 - _BINDS)
        return (
            ("dissipation", dissipation * model.scaling.users_dissipation) if is_pressed or self._uses_losses else None
        )

    def _report(self, added: Floats, is_solved: bool) -> Report:
        model = self._model
        origin = self._origin
        model.size.value = model.scaling.over_start(added[origin.edges] / model.scaling.unit)
        violations = {}
        for name, constraint in self._added.items():
            size = np.maximum(_terms(constraint), _NOISE * self._terms[name]) + _TINY
            excess = np.asarray(constraint.violation())
            violations[name] = float(np.max(excess / (size if size.shape == excess.shape else size.max())))
        budget = origin.constraints.get("cost_budget", origin.constraints.get("dissipation_budget"))
        is_ours = self._objective_is_ours
        ours = objective_of(origin.instance, origin.problem.network, added)
        return Report(
            added=added,
            objective=ours if is_ours else float(model.objective.expr.value),
            sense=1 if isinstance(model.objective, cp.Minimize) else -1,
            objective_is_ours=is_ours,
            has_budget=any(constraint is budget for constraint in model.constraints.values()),
            violations=violations,
            claim=self._claim() if is_solved else None,
        )
