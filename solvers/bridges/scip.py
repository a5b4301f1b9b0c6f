"""A Pyomo model in SCIP, which looks only for points below a known objective."""

import time
from typing import Any

import pyomo.environ as pyo

from supplynet.instances.errors import import_extra
from supplynet.solvers.bridges.translation import Translator

STATUSES_WITH_A_BOUND = ("optimal", "infeasible", "gaplimit", "timelimit")
_LEAST_SECONDS = 0.01  # SCIP wants a positive time limit


class ScipModel:
    """The model must be minimised."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._library = import_extra("pyscipopt", "certify", "Branch and bound")
        self._solver = self._library.Model()
        self._solver.hideOutput()
        self._symbols = {
            id(v): self._solver.addVar(lb=v.lb, ub=v.ub, vtype="B" if v.is_binary() else "C")
            for v in model.component_data_objects(pyo.Var)
        }
        self._translate = Translator(self._symbols, self._library).walk_expression
        self._limit = float("inf")
        for constraint in model.component_data_objects(pyo.Constraint):
            self._add(constraint.body, constraint.lb, constraint.ub)
        self._solver.setObjective(self._translate(next(model.component_data_objects(pyo.Objective)).expr))

    def _add(self, body: Any, least: float | None, most: float | None) -> None:
        if body.polynomial_degree() != 0:
            self._solver.addCons(self._library.ExprCons(self._translate(body), least, most))

    def require_at_least(self, expression: Any, least: float) -> None:
        """Add a constraint for the next search."""
        self._solver.freeTransform()
        self._add(expression, least, None)

    def search_below(self, limit: float, deadline: float, parameters: dict[str, Any]) -> str:
        """Returns SCIP's status. "infeasible" proves the limit to be a bound."""
        self._limit = limit
        self._solver.setObjlimit(limit)
        seconds = min(max(deadline - time.time(), _LEAST_SECONDS), self._solver.infinity())
        self._solver.setParams({"limits/time": seconds, "misc/catchctrlc": False, **parameters})
        self._solver.optimizeNogil()
        return self._solver.getStatus()

    @property
    def bound(self) -> float:
        """For an objective that cannot be negative."""
        return max(min(self._limit, self._solver.getDualbound()), 0.0)

    @property
    def has_point(self) -> bool:
        return self._solver.getNSols() > 0

    def value(self, expression: Any) -> float:
        """At the best point."""
        translated = self._translate(expression)
        return translated if isinstance(translated, float) else self._solver.getVal(translated)
