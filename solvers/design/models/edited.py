"""A Pyomo model that a user has written or added to: their parts may be in any units, and may forbid edges."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.visitor import identify_variables

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, listed
from supplynet.instances.model import Instance
from supplynet.solvers.design.models.held import MET, Stage, design_of
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import Report
from supplynet.solvers.physics.evaluator import score_of

_ROUNDING = 1e-9  # of its value: by so much a constraint without variables may be off
_TINY = 1e-300  # keeps a divisor positive


def set_values(variables: Iterable[Any], values: Iterable[float | None]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


@contextlib.contextmanager
def restoring(variables: Iterable[Any]) -> Iterator[None]:
    """These variables get their values back afterwards."""
    variables = list(variables)
    before = [variable.value for variable in variables]
    try:
        yield
    finally:
        set_values(variables, before)


def free_variables_of(expression: Any) -> list[Any]:
    return list(identify_variables(expression, include_fixed=False))


def active_objective(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model has {len(objectives)} active objectives ({listed(objectives)}). Keep exactly one.")
    return objectives[0]


def _forbids(constraint: Any, of_edges: Collection[int]) -> list[Any]:
    """The edges' variables that a constraint holds at 0, as capacity[0] == 0 does. It leaves no interior."""
    variables = free_variables_of(constraint.body)
    if not variables or any(id(variable) not in of_edges for variable in variables):
        return []

    def body(point: Floats) -> float | None:
        with restoring(variables):
            set_values(variables, point.tolist())
            return pyo.value(constraint.body, exception=False)

    with contextlib.suppress(ArithmeticError, ValueError, KeyError):  # the last, for a function without known bounds
        least, most = compute_bounds_on_expr(constraint.body)
        zero = body(np.zeros(len(variables)))
        at_limit = zero is not None and (least == zero == constraint.ub or most == zero == constraint.lb)
        if at_limit and all(body(point) != zero for point in np.eye(len(variables))):
            return variables
    return []


def _excess(item: Any, value: float) -> float:
    """By how much a value lies beyond the bounds of a constraint or a variable."""
    return max(0.0 if item.lb is None else item.lb - value, 0.0 if item.ub is None else value - item.ub)


def _magnitude(body: Any, value: float) -> float:
    """The size of an expression's terms, which may cancel in its value."""
    variables = free_variables_of(body)
    terms = 0.0
    with contextlib.suppress(ArithmeticError):  # a root has no slope at 0
        slopes = differentiate(body, wrt_list=variables, mode=differentiate.Modes.reverse_numeric) if variables else []
        terms = sum(abs(slope * variable.value) for slope, variable in zip(slopes, variables, strict=True))
    return max(abs(value), terms, _TINY)


def violation(item: Any) -> float:
    """By what share of its own terms a constraint, or a variable's bound, is broken."""
    body = item.body if item.ctype is pyo.Constraint else item
    try:
        value = float(body())  # pyo.value would log the error
        excess = _excess(item, value)
        return excess / _magnitude(body, value) if excess > 0 else 0.0
    except (ArithmeticError, ValueError, TypeError):  # it has no value here
        return np.inf


class EditedModel(ABC):
    """How a design is read from a Pyomo model, and how its edges are taken away. Edges have the instance's numbers."""

    is_nonlinear = False  # whether that is known

    def __init__(self, model: pyo.ConcreteModel, instance: Instance, problem: Problem, name: str) -> None:
        self.model = model
        self.instance = instance
        self.problem = problem
        self.name = name
        self.variables: dict[int, Any] = {}  # for each edge that has one, the variable that sizes it
        self.powers: dict[int, float] = {}  # by its id, for each that IPOPT is to see as a power of another
        self.smoothing: Any = None  # the parameter, if there is one

    @abstractmethod
    def added(self) -> Floats:
        """The design that the variables hold, as `Stageable` has it."""

    @abstractmethod
    def scaled_parts(self) -> set[int]:
        """The ids of the variables and constraints that are scaled to about 1 already."""

    def physics(self) -> set[int]:
        """The ids of the variables and constraints among which the flows or potentials, and their laws, are."""
        return self.scaled_parts()

    @abstractmethod
    def users_constraints(self) -> list[Any]:
        """The active ones that the result is checked against."""

    @abstractmethod
    def set_stage(self, stage: Stage | None) -> None:
        """None is the true cost."""

    @abstractmethod
    def can_vanish(self, edge: int) -> bool:
        """Whether its variable may be held where nothing is added to the edge."""

    @abstractmethod
    def without(self, edges: Collection[int]) -> contextlib.AbstractContextManager:
        """The model as a solver is to get it, with nothing added to these edges. Their variables keep those values."""

    @abstractmethod
    def report(self, added: Floats, is_solved: bool = True) -> Report:
        """For a design at or near the variables' values. `is_solved` says whether a solver gave those."""

    def unused_edges(self) -> set[int]:
        """Those that have a variable, and carry nothing in any design."""
        return set()

    def bans(self) -> tuple[list[Any], set[int]]:
        """The constraints that only forbid edges, and all edges that the user forbids."""
        edge_of = {id(variable): edge for edge, variable in self.variables.items()}
        found = [(c, variables) for c in self.users_constraints() if (variables := _forbids(c, edge_of))]
        edges = {edge_of[id(variable)] for _, variables in found for variable in variables}
        edges |= {e for e, v in self.variables.items() if v.ub == 0 or (v.fixed and v.value == 0)}
        return [constraint for constraint, _ in found], edges

    def obstacle(self, forbidden: Collection[int]) -> str | None:
        """Why the model plainly has no solution, or None. Call it with the forbidden edges taken away."""
        network = self.problem.network
        remaining = np.isin(np.arange(network.candidates), list(set(self.variables) - set(forbidden)))
        design = design_of(network, remaining * (self.added().max() or 1.0))
        can_tell = forbidden and self.variables.keys() >= set(np.flatnonzero(self.added()).tolist())
        if can_tell and not (network.total(design).any() and score_of(network, design).supplies_demand):
            noun = "edges" if len(forbidden) > 1 else "edge"
            when = " when one more is lost" if network.damage == 1 else ""
            return f"without {noun} {listed(sorted(forbidden))}, a demand is cut off{when}"
        for constraint in self.users_constraints():
            if constraint.body.is_fixed():
                value = pyo.value(constraint.body)
                if _excess(constraint, value) > _ROUNDING * abs(value):
                    return f"{constraint.name} is broken, and nothing in it can change"
        return None

    def not_needed(self, edges: Iterable[int], is_solved: bool = True) -> set[int]:
        """Those of these all but vanished edges that none of the user's constraints asks for.

        What a solver has left of a breach is not for want of an edge. Before the model `is_solved`, any breach may be.
        """
        going = {id(self.variables[e]): e for e in edges if e in self.variables and self.can_vanish(e)}
        touched = [(c, free_variables_of(c.body)) for c in self.users_constraints()] if going else []
        touched = [(c, variables) for c, variables in touched if any(id(v) in going for v in variables)]
        before = [violation(constraint) if is_solved else 0.0 for constraint, _ in touched]
        with restoring(self.model.component_data_objects(pyo.Var)), self.without(going.values()):
            after = [violation(constraint) for constraint, _ in touched]
        needed = {
            id(variable)
            for (_, variables), was, becomes in zip(touched, before, after, strict=True)
            if becomes > max(2 * was, MET)
            for variable in variables
        }
        return {edge for key, edge in going.items() if key not in needed}
