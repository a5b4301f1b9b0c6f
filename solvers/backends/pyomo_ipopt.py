"""IPOPT on a Pyomo model, with exact sparse derivatives from CasADi and no external program."""

import math
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csc_matrix

from supplynet.instances.errors import InputError, listed
from supplynet.instances.model import Floats
from supplynet.solvers.backends.ipopt import Bounds, Callbacks, Run, run_ipopt
from supplynet.solvers.backends.translation import Translator

_HONOURED = (
    *(pyo.Block, pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Suffix, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck),
)


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Bounds:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return Bounds(np.array(lower, dtype=float), np.array(upper, dtype=float))


def require_smooth(model: pyo.ConcreteModel) -> None:
    """Refuse, by name, each active part of a model that IPOPT would otherwise pass over."""
    for component in model.component_objects(active=True):
        declares_sets = component.ctype is pyo.Suffix and component.local_name in ("sosno", "ref")
        if declares_sets or component.ctype not in _HONOURED:
            kind = type(component).__name__.removeprefix("Scalar").removeprefix("Indexed")
            raise InputError(
                f"The model's {component.name} is a {kind}, which IPOPT cannot honour. "
                "Write it as smooth constraints, or take the model to another solver with write_nl."
            )
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not (variable.fixed or variable.is_continuous()):
            raise InputError(
                f"The model's {variable.name} takes whole values, which IPOPT cannot honour. Fix it, or use write_nl."
            )
    if len(objectives := list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise InputError(f"The model has {len(objectives)} active objectives ({listed(objectives)}). Keep exactly one.")


def _translated(translator: Translator, component: Any, expression: Any) -> Any:
    try:
        return translator.walk_expression(expression)
    except InputError as error:
        raise InputError(f"{component.name}: {error}") from None


class CompiledModel(Callbacks):
    """A model's functions and derivatives. Variables' values and bounds are read anew at each `solve`."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        require_smooth(model)
        self.variables = [v for v in model.component_data_objects(pyo.Var, active=True) if not v.fixed]
        self.variables = list({id(v): v for v in self.variables}.values())  # a Reference lists a variable again
        self.rows: list[Any] = []  # the constraint of each row
        goal = next(model.component_data_objects(pyo.Objective, active=True))
        x = casadi.SX.sym("x", len(self.variables))
        column = {id(v): j for j, v in enumerate(self.variables)}
        translator = Translator(dict(zip(column, casadi.vertsplit(x), strict=True)), casadi)
        objective = casadi.SX(int(goal.sense) * _translated(translator, goal, goal.expr))

        # Linear rows go over as one sparse matrix, which is far quicker than term by term.
        entries: list[tuple[int, int, float]] = []
        limits: list[tuple[float | None, float | None]] = []
        rest = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            parts = (
                generate_standard_repn(constraint.body, quadratic=False)
                if constraint.body.polynomial_degree() in (0, 1)
                else None
            )
            low, high = constraint.lb, constraint.ub
            if parts is None or any(id(v) not in column for v in parts.linear_vars):
                rest.append((len(limits), _translated(translator, constraint, constraint.body)))
            else:
                low, high = (None if limit is None else limit - parts.constant for limit in (low, high))
                if not parts.linear_vars and (low or 0) <= 1e-12 and (high or 0) >= -1e-12:
                    continue  # it holds whatever the variables are, and would make the Jacobian singular
                entries += [
                    (len(limits), column[id(v)], a) for v, a in zip(parts.linear_vars, parts.linear_coefs, strict=True)
                ]
            limits.append((low, high))
            self.rows.append(constraint)
        self.limits = _bounds(limits)
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        linear = casadi.DM(csc_matrix((values, (rows.astype(int), columns.astype(int))), (len(limits), x.numel())))
        curved = casadi.SX(len(limits), 1)
        for row, body in rest:
            curved[row] = body

        weight, multipliers = casadi.SX.sym("weight"), casadi.SX.sym("multipliers", len(limits))
        jacobian = casadi.SX(linear) + casadi.jacobian(curved, x)
        hessian = casadi.tril(casadi.hessian(weight * objective + casadi.dot(multipliers, curved), x)[0])
        self._linear = linear.sparse()
        self._objective = casadi.Function("objective", [x], [objective])
        self._gradient = casadi.Function("gradient", [x], [casadi.densify(casadi.gradient(objective, x))])
        self._curved = casadi.Function("curved", [x], [casadi.densify(curved)])
        self._jacobian = casadi.Function("jacobian", [x], [jacobian.nz[:]])
        self._hessian = casadi.Function("hessian", [x, multipliers, weight], [hessian.nz[:]])
        self._jacobian_at = tuple(np.array(part, dtype=int) for part in jacobian.sparsity().get_triplet())
        self._hessian_at = tuple(np.array(part, dtype=int) for part in hessian.sparsity().get_triplet())

    def objective(self, x: Floats) -> float:
        return float(self._objective(x))

    def gradient(self, x: Floats) -> Floats:
        return self._gradient(x).full().ravel()

    def constraints(self, x: Floats) -> Floats:
        return self._linear @ x + self._curved(x).full().ravel()

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobian(x).full().ravel()

    def jacobianstructure(self) -> tuple:
        return self._jacobian_at

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self._hessian(x, multipliers, weight).full().ravel()

    def hessianstructure(self) -> tuple:
        return self._hessian_at

    def state(self) -> tuple[Floats, Bounds]:
        """The variables' present values and bounds."""
        return np.array([v.value or 0.0 for v in self.variables], dtype=float), _bounds(
            [v.bounds for v in self.variables]
        )

    def adopt(self, point: Floats) -> None:
        for variable, found in zip(self.variables, point.tolist(), strict=True):
            variable.set_value(found, skip_validation=True)

    def solve(self, *, warm: bool, scale: float, deadline: float = math.inf) -> Run:
        """Run IPOPT from the variables' values, and leave its last point in them."""
        run = run_ipopt(self, *self.state(), self.limits, warm=warm, scale=scale, deadline=deadline)
        self.adopt(run.point)
        return run
