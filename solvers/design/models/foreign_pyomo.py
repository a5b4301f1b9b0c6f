"""A Pyomo model that a user has written from nothing. All that is known of it is its `capacity`."""

import contextlib
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.pyomo_solvers import without_pyomos_warnings
from supplynet.solvers.design.models.edited import (
    EditedModel,
    active_objective,
    free_variables_of,
    restoring,
    violation,
)
from supplynet.solvers.design.models.held import MET, Stage, objective_of
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import Report

# An edge that vanishes is held at a trace, since the model may divide by its capacity.
_TRACE = 1e-11  # of the largest edge's cost
_LEAST_TRACE = 1e-120  # of the largest capacity
_FLOOR = 1e-5  # of the largest capacity: a lower bound below this only keeps a divisor positive


def _capacities_of(model: pyo.ConcreteModel, name: str, count: int) -> list[Any]:
    component = model.component("capacity")
    try:
        if component is not None and component.ctype in (pyo.Var, pyo.Expression):
            return [component[edge] for edge in range(count)]
    except KeyError:
        pass
    raise InputError(
        f"The model of {name} must have a variable or an expression named capacity, with an entry for each edge from 0 "
        f"to {count - 1}. Add: model.capacity = pyo.Var(range(len(instance.tail)), bounds=(0, None))"
    )


def _smoothing_of(model: pyo.ConcreteModel, name: str) -> Any:
    smoothing = model.component("smoothing")
    if smoothing is not None and not (
        smoothing.ctype is pyo.Param and smoothing.mutable and not smoothing.is_indexed()
    ):
        raise InputError(
            f"In the model of {name}, smoothing cannot be lowered in stages. Write: "
            "model.smoothing = pyo.Param(mutable=True, initialize=0)"
        )
    return smoothing


class ForeignModel(EditedModel):
    """Make it before any `extend` is called, so that it knows the objective and the constraints of the formulation."""

    def __init__(self, model: pyo.ConcreteModel, instance: Instance, problem: Problem, name: str) -> None:
        super().__init__(model, instance, problem, name)
        self._capacities = _capacities_of(model, name, len(instance.tail))
        self.smoothing = _smoothing_of(model, name)
        self._objective = active_objective(model).expr
        self._physics = list(model.component_data_objects(pyo.Constraint, active=True))
        self._own_variables = list(model.component_data_objects(pyo.Var))
        of_edges = [free_variables_of(capacity) for capacity in self._capacities]
        uses = [id(variable) for variables in of_edges for variable in variables]
        if len(set(uses)) == len(uses):
            self.variables = {edge: variables[0] for edge, variables in enumerate(of_edges) if len(variables) == 1}
        if instance.gamma < 1:  # as in our own models, IPOPT then sees each edge's cost, and not its capacity
            new = [self._capacities[edge] for edge in np.flatnonzero(instance.kept == 0)]
            self.powers = {id(capacity): 1 / instance.gamma for capacity in new if capacity.is_variable_type()}

    def _capacity(self) -> Floats:
        return np.array([pyo.value(capacity, exception=False) or 0.0 for capacity in self._capacities], dtype=float)

    def added(self) -> Floats:
        return np.maximum(self._capacity() - self.instance.kept, 0.0)

    def set_start(self, capacity: Floats) -> None:
        """Where the capacities are variables themselves, they need no `initialize`."""
        for variable, value in zip(self._capacities, capacity.tolist(), strict=True):
            if variable.is_variable_type() and variable.value is None:
                variable.set_value(value, skip_validation=True)

    def scaled_parts(self) -> set[int]:
        return set()

    def physics(self) -> set[int]:
        """Of the variables, those that no capacity depends on."""
        of_capacities = {id(variable) for capacity in self._capacities for variable in free_variables_of(capacity)}
        return {id(part) for part in (*self._physics, *self._own_variables)} - of_capacities

    def users_constraints(self) -> list[Any]:
        """Those on the capacities alone, and those of `extend`. The others are judged by the dissipation they give."""
        of_edges = {id(variable) for variable in self.variables.values()}
        physics = {id(c) for c in self._physics if any(id(v) not in of_edges for v in free_variables_of(c.body))}
        return [c for c in self.model.component_data_objects(pyo.Constraint, active=True) if id(c) not in physics]

    def unused_edges(self) -> set[int]:
        least, _ = self.instance.room
        outside = set(self.variables) - set(self.problem.network.edges.tolist())
        return self.not_needed((edge for edge in outside if least[edge] == 0), is_solved=False)

    def set_stage(self, stage: Stage | None) -> None:
        if self.smoothing is not None:
            self.smoothing.value = 0.0 if stage is None else stage.smoothing
        if stage is None:
            return
        for edge, variable in self.variables.items():
            if id(variable) in self.powers and not variable.fixed:
                variable.set_value(variable.value * float(stage.nudge[edge]), skip_validation=True)

    def _empty_value(self, edge: int) -> float | None:
        """That of the edge's variable at which nothing is added, if that is known."""
        variable = self.variables[edge]
        kept = float(self.instance.kept[edge])
        if self._capacities[edge] is variable:
            return kept
        with restoring([variable]):
            variable.set_value(0.0, skip_validation=True)
            return 0.0 if pyo.value(self._capacities[edge], exception=False) == kept else None

    def _can_be_traced(self, edge: int) -> bool:
        return not self.variables[edge].fixed and self._empty_value(edge) is not None

    def _largest(self) -> float:
        return max(abs(variable.value or 0.0) for variable in self.variables.values())

    def can_vanish(self, edge: int) -> bool:
        least = self.variables[edge].lb or 0.0
        return self._can_be_traced(edge) and least <= (self._empty_value(edge) or 0.0) + _FLOOR * self._largest()

    @contextlib.contextmanager
    def without(self, edges: Collection[int]) -> Iterator[None]:
        power = 1 / min(self.instance.gamma, 1.0)
        trace = max(_TRACE**power, _LEAST_TRACE) * self._largest() if edges else 0.0
        with contextlib.ExitStack() as undo:
            for edge in edges:
                variable = self.variables[edge]
                undo.callback(setattr, variable, "fixed", variable.fixed)
                variable.fix((self._empty_value(edge) or 0.0) + trace, skip_validation=True)
            yield

    def _claim(self) -> tuple[str, float]:
        """The model's dissipation if it names one, and otherwise its objective, which must then be the instance's."""
        for name in ("total_dissipation", "dissipation"):
            part = self.model.component(name)
            if part is not None and part.ctype in (pyo.Expression, pyo.Var, pyo.Objective) and not part.is_indexed():
                return "dissipation", pyo.value(part)
        return "dissipation" if self.instance.max_dissipation is None else "cost", pyo.value(self._objective)

    def _at_exact_capacities(self, added: Floats) -> contextlib.AbstractContextManager:
        """Without the traces, whose cost is not negligible at a small gamma."""
        undo = contextlib.ExitStack()
        undo.enter_context(restoring(self.variables.values()))
        for edge, variable in self.variables.items():
            if self._capacities[edge] is variable:
                variable.set_value(float(self.instance.kept[edge] + added[edge]), skip_validation=True)
        return undo

    def report(self, added: Floats, is_solved: bool = True) -> Report:
        objective = active_objective(self.model)
        value = pyo.value(objective)
        claim = self._claim()
        with self._at_exact_capacities(added):
            violations = {constraint.name: violation(constraint) for constraint in self.users_constraints()}
            if claim[0] == "cost":
                with contextlib.suppress(ArithmeticError), without_pyomos_warnings():
                    value = pyo.value(objective)
                    claim = self._claim()
        ours = objective_of(self.instance, self.problem.network, added)
        is_ours = objective.is_minimizing() and math.isclose(value, ours, rel_tol=MET)
        return Report(
            added=added,
            objective=ours if is_ours else value,
            sense=int(objective.sense),
            objective_is_ours=is_ours,
            has_budget=all(constraint.active for constraint in self._physics),
            violations=violations,
            claim=claim,
        )
