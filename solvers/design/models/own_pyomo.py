"""One of our Pyomo models of capacities, opened to smoothing and to a user's additions."""

import contextlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from supplynet.formulations.design.scaling import Scaling
from supplynet.formulations.design.smoothing import TRACE, SmoothedCost
from supplynet.formulations.design.voltage_law import VoltageLaw
from supplynet.formulations.grounding import node_numbers
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.instances.topology import components
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.drivers.flow import physical_flows, set_physical_flows, sizes_in
from supplynet.solvers.design.models.descent import PyomoDescent
from supplynet.solvers.design.models.edited import EditedModel, active_objective, restoring, set_values, violation
from supplynet.solvers.design.models.held import Stage, objective_of
from supplynet.solvers.design.models.on_demand import OnDemand
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import Report
from supplynet.solvers.physics.evaluator import Evaluator


def _first_of(model: pyo.ConcreteModel, kind: type, *names: str) -> Any:
    return next(part for name in names if (part := model.component(name)) is not None and part.ctype is kind)


class OwnModel(EditedModel):
    """Gives a model from `capacity_model` its smoothing and its quantities in the user's units, and stays with it."""

    is_nonlinear = True

    def __init__(self, model: pyo.ConcreteModel, scaling: Scaling, instance: Instance, problem: Problem) -> None:
        super().__init__(model, instance, problem, model.name)
        self.scaling = scaling
        self.variables = dict(model.size.items())
        self._cost = SmoothedCost(model, scaling)
        self.smoothing = self._cost.smoothing
        self._dissipation = model.total_dissipation = pyo.Expression(expr=scaling.users_dissipation * model.dissipation)
        self._voltage_law = VoltageLaw(model, scaling) if model.component("flow") is not None else None
        self._place = {edge: i for i, edge in enumerate(self.variables)}
        self._reduction = getattr(model, "reduction", None)
        if self._voltage_law or self._reduction:
            for name in ("mean_square_flow", "mean_square_drop"):
                quantity = OnDemand(pyo.Any)
                model.add_component(name, quantity)
                quantity.source = self
                quantity.candidates = scaling.network.candidates
        self._parts = list(model.component_data_objects((pyo.Var, pyo.Constraint)))
        self._fixed_flows = [flow for flow in self._flows() if flow.fixed]
        self._budget = _first_of(model, pyo.Constraint, "cost_budget", "dissipation_budget")
        self._objective = active_objective(model)
        self._as_built = (self._budget.expr, self._objective.expr)
        model.supplynet_origin = self

    # The design and its physics

    def _flows(self) -> list[Any]:
        return list(self.model.flow.values()) if self._voltage_law else []

    def added(self) -> Floats:
        scaling = self.scaling
        return scaling.network.spread(scaling.unit * scaling.capacity(sizes_in(self.model)))

    def set_design(self, added: Floats) -> None:
        """Give the sizes this design, and all else of ours the values that follow from it. What is fixed stays."""
        with restoring(v for v in self.model.component_data_objects(pyo.Var) if v.fixed):
            self._set_all(added)

    def _set_all(self, added: Floats) -> None:
        scaling = self.scaling
        sizes = scaling.size_of(added[scaling.network.edges] / scaling.unit).tolist()
        for variable, size in zip(self.variables.values(), sizes, strict=True):
            variable.set_value(variable.value if variable.fixed else size, skip_validation=True)
        self._make_physical()

    def _make_physical(self) -> None:
        for variable, constraint in getattr(self.model, "definitions", ()):
            variable.set_value(pyo.value(constraint.expr.args[1]), skip_validation=True)
        if self._voltage_law is None:
            return
        scaling = self.scaling
        capacity = scaling.network.total(scaling.capacity(sizes_in(self.model))) + TRACE * scaling.total
        set_physical_flows(self.model, scaling, capacity)
        for number, case in self._voltage_law.cases.items():
            flows, potentials = physical_flows(scaling, Evaluator(scaling.network), case.health * capacity)
            self._voltage_law.set_case(number, flows, potentials)

    def expression_for(self, name: str, edge: int) -> Any:
        """An entry of `mean_square_flow` or `mean_square_drop`. Like all else, it is scaled where the sizes are 1."""
        if name == "mean_square_flow" and edge not in self._place:
            return 0.0
        sizes = sizes_in(self.model)
        parts = len(self.scaled_parts())
        with restoring(self.model.component_data_objects(pyo.Var)):
            if self._reduction and (sizes != 1).any():
                set_values(self.variables.values(), [1.0] * len(sizes))
                self._make_physical()
            expression = self._mean_square_flow(edge) if name == "mean_square_flow" else self._mean_square_drop(edge)
        if len(self.scaled_parts()) > parts:
            self._make_physical()
        return expression

    def _mean_square_flow(self, edge: int) -> Any:
        network = self.scaling.network
        i = self._place[edge]
        if self._voltage_law:
            return network.demand_unit**2 * self._voltage_law.mean_square_flow(i)
        drop = self._reduction.mean_square_drop(int(network.tail[i]), int(network.head[i]))  # type: ignore[union-attr]
        return network.demand_unit**2 * self.model.conductance[edge] ** 2 * drop

    def _mean_square_drop(self, edge: int) -> Any:
        network = self.scaling.network
        u, v = node_numbers(self.instance)[[self.instance.tail[edge], self.instance.head[edge]]].tolist()
        part = components(network.size + 1, network.tail, network.head)
        if part[u] != part[v]:
            raise InputError(
                f"The model's edges do not join the ends of edge {edge}, so there is no drop across it. Make the model "
                "with a start that builds more edges."
            )
        if u == v:
            return 0.0
        unit = self.scaling.drop_unit
        return unit * (unit * (self._voltage_law or self._reduction).mean_square_drop(u, v))  # type: ignore[union-attr]

    # What the user has done to it

    def scaled_parts(self) -> set[int]:
        later = [part for pair in getattr(self.model, "definitions", ()) for part in pair]
        if self._voltage_law and self._voltage_law.cases:
            later += self._voltage_law.block.component_data_objects((pyo.Var, pyo.Constraint))
        ours = {id(part) for part in (*self._parts, *later)}
        return ours if self._budget.expr is self._as_built[0] else ours - {id(self._budget)}

    def users_constraints(self) -> list[Any]:
        ours = self.scaled_parts()
        return [c for c in self.model.component_data_objects(pyo.Constraint, active=True) if id(c) not in ours]

    @property
    def has_budget(self) -> bool:
        is_there = self._budget.parent_block() is not None and self._budget.active
        return is_there and self._budget.expr is self._as_built[0]

    @property
    def objective_is_ours(self) -> bool:
        objective = active_objective(self.model)
        return objective.expr is self._as_built[1] and objective.is_minimizing()

    def heed_voltage_law(self) -> None:
        """Write it down if the user has bounded or fixed a flow, or has used one in anything of their own."""
        if self._voltage_law is None:
            return
        bodies = [constraint.body for constraint in self.users_constraints()]
        bodies += [] if self.objective_is_ours else [active_objective(self.model).expr]
        used = {id(variable) for body in bodies for variable in identify_variables(body)}
        used |= {id(flow) for flow in self._flows() if flow.fixed or flow.bounds != (None, None)}
        used -= {id(flow) for flow in self._fixed_flows}
        flows = [
            *self._flows(),
            *(self._voltage_law.block.component_data_objects(pyo.Var) if self._voltage_law.cases else ()),
        ]
        if any(id(flow) in used for flow in flows):
            self._voltage_law.enforce(self.model.cases)
            with restoring(flow for flow in self._flows() if flow.fixed):
                self._make_physical()

    # Solving

    @property
    def edges(self) -> Ints:
        return self.scaling.network.edges

    def held(self, solver: Solver) -> PyomoDescent:
        """Call it when the user has made all their changes."""
        self.heed_voltage_law()
        return PyomoDescent(self, solver)

    def written(self) -> contextlib.AbstractContextManager:
        """The model as a file is to hold it."""
        self.heed_voltage_law()
        return self._cost.simplified()

    def set_stage(self, stage: Stage | None) -> None:
        self.smoothing.value = 0.0 if stage is None else stage.smoothing
        for edge, factor in self._cost.price_factor.items():
            factor.value = 1.0 if stage is None else float(stage.price_factor[edge])

    def can_vanish(self, edge: int) -> bool:
        size = self.variables[edge]
        return not size.fixed and not size.lb

    @contextlib.contextmanager
    def without(self, edges: Collection[int]) -> Iterator[None]:
        scaling = self.scaling
        is_gone = np.isin(scaling.network.edges, list(edges)) & ~scaling.network.kept_edges
        held = [self.variables[edge] for edge in edges]
        idle: list[Any] = []
        if self._voltage_law:
            zero, idle = self._voltage_law.parts_without(is_gone)
            held += zero
        with contextlib.ExitStack() as undo:
            undo.enter_context(self._cost.simplified(edges))
            for variable in held:
                undo.callback(setattr, variable, "fixed", variable.fixed)
                variable.fix(0.0)
            for constraint in idle:
                undo.callback(constraint.activate)
                constraint.deactivate()
            yield

    def _has_determined_flows(self) -> bool:
        """Without the voltage law, flows are physical only where their dissipation is minimised."""
        minimises_dissipation = self.objective_is_ours and self.instance.max_dissipation is None
        return self._voltage_law is None or minimises_dissipation or bool(self._voltage_law.cases)

    def report(self, added: Floats, is_solved: bool = True) -> Report:
        """Leaves the model's free variables at this design."""
        variables = list(self.model.component_data_objects(pyo.Var, active=True))
        is_exact = is_solved and self._has_determined_flows()
        claimed = pyo.value(self._dissipation) if is_exact else None
        unbuilt = [edge for edge in self.variables if added[edge] == 0]
        with restoring(variable for variable in variables if variable.fixed), self._cost.simplified(unbuilt):
            self._set_all(added)
            bounded = [v for v in variables if v.value is not None and v.bounds != (None, None)]
            violations = {item.name: violation(item) for item in [*self.users_constraints(), *bounded]}
            objective = active_objective(self.model)
            is_ours = self.objective_is_ours
            return Report(
                added=added,
                objective=objective_of(self.instance, self.problem.network, added) if is_ours else pyo.value(objective),
                sense=int(objective.sense),
                objective_is_ours=is_ours,
                has_budget=self.has_budget,
                violations=violations,
                claim=("dissipation", pyo.value(self._dissipation) if claimed is None else claimed),
            )
