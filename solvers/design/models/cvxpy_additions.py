"""What a user has added to our CVXPY model, which may be in any units."""

import dataclasses
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Equality, Inequality

from supplynet.formulations.design.conic import ConicModel
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.solvers.bridges.solver import Solver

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
_NOISE = 1e-3  # of a constraint's terms at the start: the least size against which a violation is measured
_UNEVEN = (0.5, 1.5)  # factors on the sizes, at which terms that cancel at the start still show their magnitude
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


class Additions:
    """The user's constraints, and their objective if they have one, each with its size where the model has `size`."""

    def __init__(
        self, model: ConicModel, constraints: dict[str, cp.Constraint], objective: Any, size: Floats, solver: Solver
    ) -> None:
        self._model = model
        self._constraints = constraints
        self._objective = objective
        parts = constraints | ({} if objective is None else {"objective": objective})
        for name, item in parts.items():
            require_convex(name, item, solver)
            _refuse_flows(name, item)
        self.use_losses = any(variable.name() == "loss" for item in parts.values() for variable in item.variables())
        typical = np.where(size > 0, size, size.mean() or 1.0)
        model.size.value = typical * np.random.default_rng(0).uniform(*_UNEVEN, len(size))
        self._terms = {name: _terms(constraint) for name, constraint in constraints.items()}
        self._objective_size = 1.0 if objective is None else float(_terms(objective)) or 1.0

    def _row_size(self, name: str) -> Floats | None:
        """None for a constraint that cannot be rescaled."""
        constraint = self._constraints[name]
        terms = self._terms[name]
        if not isinstance(constraint, Equality | Inequality) or not terms.any():
            return None
        return np.where(terms > 0, terms, terms.max()) if constraint.expr.is_affine() else terms.max()

    def _rescaled(self, name: str) -> cp.Constraint:
        constraint = self._constraints[name]
        size = self._row_size(name)
        if size is None:
            return constraint
        body: cp.Expression
        if constraint.expr.is_affine():
            body = cp.multiply(1 / size, constraint.expr)
        else:
            body = _times(1 / float(size), constraint.expr)
        return body == 0 if isinstance(constraint, Equality) else body <= 0

    def put_into(self, ours: ConicModel, size: cp.Expression | None = None) -> ConicModel:
        """A copy of a model of ours, with these additions. `size` stands for the sizes of the user's model."""

        def placed(item: Any) -> Any:
            return item if size is None else item.tree_copy({id(self._model.size): size})

        constraints = ours.constraints | {name: placed(self._rescaled(name)) for name in self._constraints}
        objective = ours.objective
        if self._objective is not None:
            objective = type(self._objective)(placed(_times(1 / self._objective_size, self._objective.expr)))
        return dataclasses.replace(ours, objective=objective, constraints=constraints)

    def pass_on_duals(self, solved: ConicModel, objective_unit: float) -> None:
        """To the user's model, as if the solver had been given that. Ours was solved for in `objective_unit`."""
        objective_size = objective_unit if self._objective is None else self._objective_size
        for name, constraint in self._model.constraints.items():
            row_size = self._row_size(name) if name in self._constraints else None
            if name not in self._constraints and solved.constraints.get(name) is not constraint:
                continue
            for dual, scaled in zip(constraint.dual_variables, solved.constraints[name].dual_variables, strict=True):
                if scaled.value is not None:
                    dual.value = scaled.value * objective_size / (1.0 if row_size is None else row_size)

    def violations(self) -> dict[str, float]:
        """By what share of its own terms each constraint is broken, at the variables' values."""
        found = {}
        for name, constraint in self._constraints.items():
            size = np.maximum(_terms(constraint), _NOISE * self._terms[name]) + _TINY
            excess = np.asarray(constraint.violation())
            found[name] = float(np.max(excess / (size if size.shape == excess.shape else size.max())))
        return found
