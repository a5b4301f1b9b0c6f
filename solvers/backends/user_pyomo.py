"""A Pyomo model that a user has added to: their parts may be in any units, and may forbid edges."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import identify_variables
from scipy.sparse import coo_array

from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome
from supplynet.solvers.backends.ipopt import Bounds, Callbacks, run_ipopt
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel, require_smooth
from supplynet.solvers.outcome import Outcome

_GONE = 1e-60  # of its starting capacity: an edge that is forbidden, without a division by 0


class _Rescaled(Callbacks):
    """A compiled model in units in which the user's variables, rows and objective are about 1, as ours are."""

    def __init__(self, model: CompiledModel, start: Floats, own: set[int], own_objective: bool) -> None:
        self.model = model
        self.at, self.pairs = model.jacobianstructure(), model.hessianstructure()
        slopes = np.nan_to_num(np.abs(model.jacobian(start)), posinf=0.0)
        own_row = np.array([id(row) in own for row in model.rows], dtype=bool)
        self.unit = np.array([1.0 if id(v) in own else abs(v.value or 0.0) for v in model.variables])
        limit = np.abs(np.nan_to_num(model.limits, posinf=0.0, neginf=0.0)).max(axis=0)

        def largest(values: Floats, axis: int) -> Floats:
            return coo_array((values, self.at), (len(own_row), len(start))).max(axis=axis).toarray().ravel()

        for turn in range(4):  # a row takes its size from its variables, and a variable without a value from its rows
            size = largest(slopes * self.unit[self.at[1]], 1)
            size = np.where(size > 0, size, limit * (turn > 1))
            wanted = largest(np.divide(size[self.at[0]], slopes, out=np.zeros(len(slopes)), where=slopes > 0), 0)
            self.unit = np.where(self.unit > 0, self.unit, wanted)
        self.unit[self.unit == 0] = 1.0
        self.size = np.where(own_row | (size == 0), 1.0, size)
        self.worth = 1.0 if own_objective else float(np.abs(model.gradient(start) * self.unit).sum()) or 1.0

    def objective(self, x: Floats) -> float:
        return self.model.objective(x * self.unit) / self.worth

    def gradient(self, x: Floats) -> Floats:
        return self.model.gradient(x * self.unit) * self.unit / self.worth

    def constraints(self, x: Floats) -> Floats:
        return self.model.constraints(x * self.unit) / self.size

    def jacobian(self, x: Floats) -> Floats:
        return self.model.jacobian(x * self.unit) * self.unit[self.at[1]] / self.size[self.at[0]]

    def jacobianstructure(self) -> tuple:
        return self.at

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        values = self.model.hessian(x * self.unit, multipliers / self.size, weight / self.worth)
        return values * self.unit[self.pairs[0]] * self.unit[self.pairs[1]]

    def hessianstructure(self) -> tuple:
        return self.pairs


@contextlib.contextmanager
def _values(variables: list[Any], values: Any) -> Iterator[None]:
    before = [variable.value for variable in variables]
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)
    yield
    for variable, value in zip(variables, before, strict=True):
        variable.set_value(value, skip_validation=True)


def _forbids(constraint: Any, sizes: set[int]) -> list[Any]:
    """The sizes that a constraint holds at 0, as capacity[0] == 0 does. Such a constraint leaves no interior."""
    variables = list(identify_variables(constraint.body, include_fixed=False))
    if not variables or any(id(variable) not in sizes for variable in variables):
        return []

    def body(point: Floats) -> float | None:
        with _values(variables, point):
            return pyo.value(constraint.body, exception=False)

    with contextlib.suppress(ArithmeticError, ValueError, KeyError):  # the last, for a function without known bounds
        (least, most), zero = compute_bounds_on_expr(constraint.body), body(np.zeros(len(variables)))
        at_limit = zero is not None and (least == zero == constraint.ub or most == zero == constraint.lb)
        if at_limit and all(body(point) != zero for point in np.eye(len(variables))):
            return variables
    return []


class PyomoProblem:
    """`own` holds the ids of the variables, constraints and objective that the model had when it was handed out."""

    def __init__(self, model: pyo.ConcreteModel, scaling: Scaling, own: set[int]) -> None:
        require_smooth(model)
        self.model, self.scaling, self.own = model, scaling, own
        self.added = [c for c in model.component_data_objects(pyo.Constraint, active=True) if id(c) not in own]
        self.sizes = list(model.size.values())

    @contextlib.contextmanager
    def _without_forbidden_edges(self) -> Iterator[None]:
        model, ids = self.model, {id(size) for size in self.sizes}
        bans = [(constraint, sizes) for constraint in self.added if (sizes := _forbids(constraint, ids))]
        gone = {size.index() for _, sizes in bans for size in sizes}
        gone |= {size.index() for size in self.sizes if size.ub == 0 or (size.fixed and size.value == 0)}
        kept = set(self.scaling.network.edges[self.scaling.total > self.scaling.start].tolist())
        with contextlib.ExitStack() as undo:
            for constraint, _ in bans:
                constraint.deactivate()
                undo.callback(constraint.activate)
            for e in gone:
                for variable in (
                    model.size[e],
                    *(model.flow[:, e, :] if hasattr(model, "flow") and e not in kept else ()),
                ):
                    undo.callback(setattr, variable, "fixed", variable.fixed)
                    variable.fix(0.0)
                undo.callback(model.size[e].set_value, 0.0)
                model.size[e].set_value(_GONE ** (1 / self.scaling.power), skip_validation=True)
            yield

    def solve(self, name: str) -> Outcome:
        """IPOPT from the variables' values. Its last point stays in them."""
        with self._without_forbidden_edges():
            compiled = CompiledModel(self.model)
            goal = next(self.model.component_data_objects(pyo.Objective, active=True))
            start, bounds = compiled.state()
            scaled = _Rescaled(compiled, start, self.own, id(goal) in self.own)
            variables, rows = Bounds(*(bounds / scaled.unit)), Bounds(*(compiled.limits / scaled.size))
            # A warm run keeps to the start's basin. If the user's constraints rule that out, a cold one must do.
            for warm in (True, False) if self.scaling.network.gamma < 1 else (False,):
                run = run_ipopt(scaled, start / scaled.unit, variables, rows, warm=warm, scale=len(self.sizes))
                if run.converged:
                    break
            compiled.adopt(run.point * scaled.unit)
        return ipopt_outcome(name, self.scaling.capacity(np.array([size.value for size in self.sizes])), run)

    def breaches(self, capacity: Floats) -> dict[str, float]:
        """By what share of its own terms each of the user's constraints and bounds is broken at these capacities."""
        found = {}
        with _values(self.sizes, self.scaling.size_of(capacity) ** (1 / self.scaling.power)):
            bounded = [
                v
                for v in self.model.component_data_objects(pyo.Var, active=True)
                if v.value is not None and v.bounds != (None, None)
            ]
            for item, body in [*((c, c.body) for c in self.added), *((v, v) for v in bounded)]:
                try:
                    value = float(pyo.value(body))
                    excess = max(
                        0.0 if item.lb is None else item.lb - value, 0.0 if item.ub is None else value - item.ub
                    )
                    found[item.name] = excess / _magnitude(body, value) if excess > 0 else 0.0
                except (ArithmeticError, ValueError, TypeError):  # it has no value here
                    found[item.name] = np.inf
        return found


def _magnitude(body: Any, value: float) -> float:
    """The size of an expression's terms, which may cancel in its value."""
    from pyomo.core.expr.calculus.derivatives import differentiate

    variables = list(identify_variables(body, include_fixed=False))
    slopes = differentiate(body, wrt_list=variables, mode=differentiate.Modes.reverse_numeric) if variables else []
    return max(
        abs(value), sum(abs(slope * variable.value) for slope, variable in zip(slopes, variables, strict=True)), 1e-300
    )
