"""A Pyomo model that a user has added to: their parts may be in any units, and may forbid edges."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.visitor import identify_variables

from supplynet.formulations.scaling import Scaling
from supplynet.instances.errors import listed
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome
from supplynet.solvers.backends.condensed import CondensedModel, can_condense
from supplynet.solvers.backends.nonlinear import IpoptRun
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel
from supplynet.solvers.backends.rescaled import Rescaled
from supplynet.solvers.backends.smoothness import require_smooth
from supplynet.solvers.outcome import Outcome, failure
from supplynet.solvers.physics.evaluator import score_of

_ROUNDING = 1e-9  # of its value: by so much a constraint without variables may be off
_FAR = 1e-2  # of the objective at the start: below it, IPOPT's absolute tolerance no longer means much
_GONE = 1e-60  # of its starting capacity: an edge that is forbidden, without a division by 0
_TINY = 1e-300  # keeps a divisor positive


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
        least, most = compute_bounds_on_expr(constraint.body)
        zero = body(np.zeros(len(variables)))
        at_limit = zero is not None and (least == zero == constraint.ub or most == zero == constraint.lb)
        if at_limit and all(body(point) != zero for point in np.eye(len(variables))):
            return variables
    return []


class UsersPyomoModel:
    """`own` holds the ids of the variables, constraints and objective that the model had when it was handed out."""

    def __init__(self, model: pyo.ConcreteModel, scaling: Scaling, own: set[int]) -> None:
        require_smooth(model)
        self.model = model
        self.scaling = scaling
        self.own = own
        self.added = [c for c in model.component_data_objects(pyo.Constraint, active=True) if id(c) not in own]
        self.sizes = list(model.size.values())

    @contextlib.contextmanager
    def _without_forbidden_edges(self) -> Iterator[set[int]]:
        """Hold the edges that the user forbids at 0, in place of the constraints that say so. Yields their numbers."""
        model = self.model
        ids = {id(size) for size in self.sizes}
        bans = [(constraint, sizes) for constraint in self.added if (sizes := _forbids(constraint, ids))]
        gone = {size.index() for _, sizes in bans for size in sizes}
        gone |= {size.index() for size in self.sizes if size.ub == 0 or (size.fixed and size.value == 0)}
        kept = set(self.scaling.network.edges[self.scaling.total > self.scaling.start].tolist())
        with contextlib.ExitStack() as undo:
            for constraint, _ in bans:
                constraint.deactivate()
                undo.callback(constraint.activate)
            for e in gone:
                flows = model.flow[:, e, :] if hasattr(model, "flow") and e not in kept else ()
                for variable in (model.size[e], *flows):
                    undo.callback(setattr, variable, "fixed", variable.fixed)
                    variable.fix(0.0)
                undo.callback(model.size[e].set_value, 0.0)
                model.size[e].set_value(_GONE ** (1 / self.scaling.power), skip_validation=True)
            yield gone

    def _obstacle(self, forbidden: set[int]) -> str | None:
        """Why the model plainly has no solution, or None."""
        network = self.scaling.network
        remaining = self.scaling.start * ~np.isin(network.edges, list(forbidden))
        if forbidden and not (network.total(remaining).any() and score_of(network, remaining).supplies_demand):
            noun = "edges" if len(forbidden) > 1 else "edge"
            when = " when one more is lost" if network.damage == 1 else ""
            return f"without {noun} {listed(sorted(forbidden))}, a demand is cut off{when}"
        for constraint in self.added:
            if constraint.active and constraint.body.is_fixed():
                value = pyo.value(constraint.body)
                if _excess(constraint, value) > _ROUNDING * abs(value):
                    return f"{constraint.name} is broken, and nothing in it can change"
        return None

    def _run(self, problem: Any, own_objective: bool) -> IpoptRun:
        """A warm run keeps to the start's basin. If the user's constraints rule that out, a cold one must do."""
        scaled = Rescaled(problem, self.own, own_objective)
        for warm in (True, False) if self.scaling.network.gamma < 1 else (False,):
            run = scaled.solve(warm, len(self.sizes))
            if run.converged:
                break
        problem.adopt(run.point)
        if run.converged and own_objective and 0 < problem.objective(run.point) < _FAR:
            again = Rescaled(problem, self.own, own_objective, far=True).solve(warm, len(self.sizes))
            if again.converged and problem.objective(again.point) < problem.objective(run.point):
                run = again._replace(iterations=run.iterations + again.iterations)
                problem.adopt(run.point)
        return run

    def _fill_duals(self, problem: Any, run: IpoptRun, sense: int) -> None:
        """As Pyomo's solvers do: the rise of the objective for a unit rise of each constraint's bound."""
        dual = self.model.component("dual")
        if not (isinstance(dual, pyo.Suffix) and dual.active and dual.import_enabled()):
            return
        dual.clear()
        if run.converged:
            dual.update((row, 0.0) for row in self.model.component_data_objects(pyo.Constraint, active=True))
            dual.update((row, math.nan) for row in self.added if not row.active)  # it forbids an edge
            dual.update((row, -sense * y) for row, y in problem.multiplier_of_each_row(run.point, run.multipliers))

    def solve(self, name: str) -> Outcome:
        """IPOPT from the variables' values. Its last point stays in them."""
        with self._without_forbidden_edges() as forbidden:
            if reason := self._obstacle(forbidden):
                return failure(name, reason)
            compiled = CompiledModel(self.model)
            problem = CondensedModel(compiled) if can_condense(compiled) else compiled
            objective = next(self.model.component_data_objects(pyo.Objective, active=True))
            run = self._run(problem, id(objective) in self.own)
            self._fill_duals(problem, run, int(objective.sense))
        return ipopt_outcome(name, self.scaling.capacity(np.array([size.value for size in self.sizes])), run)

    def notes(self) -> list[str]:
        """What the model asks of a solver, and does not get."""
        suffixes = self.model.component_objects(pyo.Suffix, active=True)
        unfilled = [suffix.name for suffix in suffixes if suffix.import_enabled() and suffix.name != "dual"]
        return [f"The suffix {name} was not filled. Only dual, on the model itself, is." for name in unfilled]

    def violations(self, capacity: Floats) -> dict[str, float]:
        """By what share of its own terms each of the user's constraints and bounds is broken at these capacities."""
        found = {}
        with _values(self.sizes, self.scaling.size_of(capacity)):
            variables = self.model.component_data_objects(pyo.Var, active=True)
            bounded = [v for v in variables if v.value is not None and v.bounds != (None, None)]
            for item, body in [*((c, c.body) for c in self.added), *((v, v) for v in bounded)]:
                try:
                    value = float(pyo.value(body))
                    excess = _excess(item, value)
                    found[item.name] = excess / _magnitude(body, value) if excess > 0 else 0.0
                except (ArithmeticError, ValueError, TypeError):  # it has no value here
                    found[item.name] = np.inf
        return found


def _excess(item: Any, value: float) -> float:
    """By how much a value lies beyond the bounds of a constraint or a variable."""
    return max(0.0 if item.lb is None else item.lb - value, 0.0 if item.ub is None else value - item.ub)


def _magnitude(body: Any, value: float) -> float:
    """The size of an expression's terms, which may cancel in its value."""
    from pyomo.core.expr.calculus.derivatives import differentiate

    variables = list(identify_variables(body, include_fixed=False))
    slopes = differentiate(body, wrt_list=variables, mode=differentiate.Modes.reverse_numeric) if variables else []
    terms = sum(abs(slope * variable.value) for slope, variable in zip(slopes, variables, strict=True))
    return max(abs(value), terms, _TINY)
