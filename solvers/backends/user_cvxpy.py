"""A CVXPY model that a user has added to, in any units."""

import dataclasses

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Equality, Inequality

from supplynet.formulations.conic import ConicModel
from supplynet.instances.errors import InputError
from supplynet.instances.model import Floats
from supplynet.solvers.backends.conic import solve_conic_model
from supplynet.solvers.outcome import Outcome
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


def _require_convex(name: str, item: object) -> None:
    if not isinstance(item, cp.Constraint | cp.Minimize | cp.Maximize) or not item.is_dcp():
        raise InputError(
            f"The model's {name} is not convex by CVXPY's rules, so Clarabel cannot honour it. Use pyomo_model."
        )
    for variable in item.variables():
        if variable.attributes["boolean"] or variable.attributes["integer"]:
            raise InputError(f"The model's {name} uses {variable.name()}, whose whole values Clarabel cannot honour.")


class UsersCvxpyModel:
    """`own` holds the ids of the constraints and the objective that the model had when it was handed out."""

    def __init__(self, model: ConicModel, problem: Problem, own: set[int]) -> None:
        self.model = model
        self.problem = problem  # on the model's edges
        self.added = {name: constraint for name, constraint in model.constraints.items() if id(constraint) not in own}
        for name, item in {"objective": model.objective, **self.added}.items():
            _require_convex(name, item)
        model.size.value = np.random.default_rng(0).uniform(*_UNEVEN, model.size.size)
        self.terms = {name: _terms(constraint) for name, constraint in self.added.items()}
        self.objective_size = 1.0 if id(model.objective) in own else float(_terms(model.objective)) or 1.0

    def _rescaled(self, name: str) -> cp.Constraint:
        constraint = self.model.constraints[name]
        terms = self.terms.get(name, np.zeros(1))
        if not isinstance(constraint, Equality | Inequality) or not terms.any():
            return constraint
        body: cp.Expression
        if constraint.expr.is_affine():
            body = cp.multiply(1 / np.where(terms > 0, terms, terms.max()), constraint.expr)
        else:
            body = _times(1 / terms.max(), constraint.expr)
        return body == 0 if isinstance(constraint, Equality) else body <= 0

    def solve(self, _name: str) -> Outcome:
        model = self.model
        if model.scaling.network.gamma < 1:
            model.reweight(1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, model.size.size))
        objective = type(model.objective)(_times(1 / self.objective_size, model.objective.expr))
        constraints = {name: self._rescaled(name) for name in model.constraints}
        rescaled = dataclasses.replace(model, objective=objective, constraints=constraints)
        return solve_conic_model(rescaled, prune=self._without_negligible)

    def _without_negligible(self, design: Floats) -> Floats:
        return self.problem.without_negligible(design, NEGLIGIBLE_IN_A_MODEL)

    def notes(self) -> list[str]:
        return []

    def violations(self, capacity: Floats) -> dict[str, float]:
        """By what share of its own terms each of the user's constraints is broken at these capacities."""
        self.model.size.value = self.model.scaling.over_start(capacity)
        found = {}
        for name, constraint in self.added.items():
            size = np.maximum(_terms(constraint), _NOISE * self.terms[name]) + _TINY
            excess = np.asarray(constraint.violation())
            found[name] = float(np.max(excess / (size if size.shape == excess.shape else size.max())))
        return found
