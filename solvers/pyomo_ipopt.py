"""IPOPT on a Pyomo model, with exact sparse derivatives from CasADi and no external program."""

import math

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csc_matrix

from supplynet.instances.errors import InputError
from supplynet.instances.model import Floats
from supplynet.solvers.ipopt import Bounds, Callbacks, Run, run_ipopt
from supplynet.solvers.translation import Translator


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Bounds:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return Bounds(np.array(lower, dtype=float), np.array(upper, dtype=float))


class CompiledModel(Callbacks):
    """A model's functions and derivatives. Variables' values and bounds are read anew at each `solve`."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or not all(v.is_continuous() for v in self.variables):
            raise InputError("IPOPT needs one active objective and no integer variables. Change the model.")
        x = casadi.SX.sym("x", len(self.variables))
        column = {id(v): j for j, v in enumerate(self.variables)}
        translate = Translator(dict(zip(column, casadi.vertsplit(x), strict=True)), casadi).walk_expression
        objective = casadi.SX(int(objectives[0].sense) * translate(objectives[0].expr))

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
            if parts is None:
                rest.append((len(limits), translate(constraint.body)))
            else:
                low, high = (None if limit is None else limit - parts.constant for limit in (low, high))
                if not parts.linear_vars and (low or 0) <= 1e-12 and (high or 0) >= -1e-12:
                    continue  # it holds whatever the variables are, and would make the Jacobian singular
                entries += [
                    (len(limits), column[id(v)], a) for v, a in zip(parts.linear_vars, parts.linear_coefs, strict=True)
                ]
            limits.append((low, high))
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

    def solve(self, *, warm: bool, scale: float, deadline: float = math.inf) -> Run:
        """Run IPOPT from the variables' values, and leave its last point in them."""
        start = np.array([v.value or 0.0 for v in self.variables])
        bounds = _bounds([v.bounds for v in self.variables])
        run = run_ipopt(self, start, bounds, self.limits, warm=warm, scale=scale, deadline=deadline)
        for variable, found in zip(self.variables, run.point.tolist(), strict=True):
            variable.set_value(found, skip_validation=True)
        return run
