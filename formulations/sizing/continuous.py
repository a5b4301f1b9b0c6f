"""Pipe sizing with continuous diameters, true head loss, and the limits in a few loading conditions.

A fire is a condition like any other: its junction draws more, and its limits on pressure are those of a fire.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.sizing.fits import CatalogueFit, fit_catalogue, log_sizes, polynomial
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.sizing.problem import SizingProblem

_STEEPNESS = 0.25  # of log diameter, over which the price of replacing a pipe rises from 0 to about its full amount
_CREEP = 0.02  # m/s, below which head loss is smoothed


def flow_unit(condition: LoadingCondition) -> float:
    """The m³/s for which a flow of the model is 1."""
    return float(np.abs(condition.flow).mean()) or 1.0


class _Hydraulics:
    """Adds the variables and the equations of loading condition number c to the model."""

    def __init__(
        self, model: pyo.ConcreteModel, problem: SizingProblem, fit: CatalogueFit, c: int, condition: LoadingCondition
    ) -> None:
        self.model = model
        self.problem = problem
        self.fit = fit
        self.c = c
        self.condition = condition
        self.unit = flow_unit(condition)
        self.design_pipe_at = {pipe.link: i for i, pipe in enumerate(problem.design_pipes)}
        self.head: list[Any] = [
            model.head[c, node] if is_junction else float(condition.head[node])
            for node, is_junction in enumerate(problem.is_junction)
        ]
        arriving, leaving = (np.bincount(end, condition.flow, len(self.head)) for end in (problem.head, problem.tail))
        self.demand = (arriving - leaving) * problem.is_junction
        self._arriving: list[list[Any]] = []

    def add(self) -> None:
        problem = self.problem
        is_pipe = problem.is_pipe
        arriving: list[list[Any]] = [[] for _ in self.head]
        for e, (u, v) in enumerate(zip(problem.tail.tolist(), problem.head.tolist(), strict=True)):
            if self._can_carry(e):
                flow = self._add_pipe(e, u, v) if is_pipe[e] else self._add_device(e, u, v)
                arriving[u].append(-flow)
                arriving[v].append(flow)
        self._add_junctions(arriving)
        self._arriving = arriving

    def spare_power(self) -> Any:
        """What the sources and the pumps give, less what the junctions need at their least pressures."""
        problem = self.problem
        demand = self.demand
        of_sources = (-sum(self._arriving[v]) * self.head[v] for v in np.flatnonzero(~problem.is_junction).tolist())
        of_wells = (-float(demand[v]) * self.head[v] for v in np.flatnonzero(demand < 0).tolist())
        pumps = [(c, e) for c, e in self.model.flow if c == self.c and problem.link_kind[e] == LinkKind.PUMP]
        lifts = (self.head[problem.head[e]] - self.head[problem.tail[e]] for _, e in pumps)
        of_pumps = (self.unit * self.model.flow[pump] * lift for pump, lift in zip(pumps, lifts, strict=True))
        return sum(of_sources) + sum(of_wells) + sum(of_pumps) - float(np.maximum(demand, 0) @ problem.needed_head)

    def log_diameter(self, e: int) -> Any:
        if e in self.design_pipe_at:
            return self.model.log_diameter[self.design_pipe_at[e]]
        return float(np.log(self.problem.diameter[e]))

    def _can_carry(self, e: int) -> bool:
        """A design pipe that is left out today may be built, unless a control has closed it."""
        may_be_built = e in self.design_pipe_at and not self.problem.is_controlled[e]
        return e != self.condition.case.closed and (self.condition.is_open[e] or may_be_built)

    def _add_pipe(self, e: int, u: int, v: int) -> Any:
        """Its head loss, and the limit on its velocity. Returns its flow."""
        model = self.model
        log_diameter = self.log_diameter(e)
        speed = model.velocity[self.c, e]
        if self.condition.is_intact:
            speed.bounds = (-self.problem.max_velocity, self.problem.max_velocity)
        friction = pyo.exp(polynomial(self.fit.log_friction[e], log_diameter))
        loss = friction * speed * (speed**2 + _CREEP**2) ** ((self.fit.power - 1) / 2)
        model.head_loss[self.c, e] = self.head[u] - self.head[v] == loss
        return np.pi / 4 * pyo.exp(2 * log_diameter) * speed

    def _add_device(self, e: int, u: int, v: int) -> Any:
        """A valve that regulates holds its head. Any other device is linear about EPANET's state. Returns its flow."""
        condition = self.condition
        flow = self.unit * self.model.flow[self.c, e]
        device = int(np.searchsorted(self.problem.devices, e))
        conductance = float(condition.devices.conductance[device])
        held = [node for node in (v, u) if condition.is_held[node] and self.problem.is_junction[node]]
        self._add_duty(device, u, v)
        if held and not conductance:
            self.model.device[self.c, e] = self.head[held[0]] == float(condition.head[held[0]])
        else:
            more_drop = self._rise(u) - self._rise(v)
            imbalance = flow - float(condition.flow[e]) - conductance * more_drop
            self.model.device[self.c, e] = imbalance / (self.unit + conductance) == 0
        return flow

    def _rise(self, node: int) -> Any:
        """Of a node's head, above EPANET's."""
        return self.head[node] - float(self.condition.head[node])

    def _add_duty(self, device: int, u: int, v: int) -> None:
        """A pump stays on its curve, and a valve at its setting."""
        _, margin, tail_weight, head_weight, _ = (float(values[device]) for values in self.condition.devices)
        is_junction = self.problem.is_junction
        if margin < np.inf and ((tail_weight and is_junction[u]) or (head_weight and is_junction[v])):
            self.model.duty[self.c, device] = margin + tail_weight * self._rise(u) + head_weight * self._rise(v) >= 0

    def more_power(self) -> Any:
        """That of the pumps in kW, above EPANET's."""
        links = self.problem.devices
        slopes = self.condition.devices.power_per_lift.tolist()
        ends = zip(slopes, self.problem.tail[links], self.problem.head[links], strict=True)
        return sum(slope * (self._rise(v) - self._rise(u)) for slope, u, v in ends if slope)

    def _add_junctions(self, arriving: list[list[Any]]) -> None:
        """Continuity, and the limits on pressure."""
        problem = self.problem
        for v in np.flatnonzero(problem.is_junction).tolist():
            self.head[v].setlb(float(self.condition.min_head[v]))
            self.head[v].setub(float(self.condition.max_head[v]))
            if arriving[v]:
                self.model.continuity[self.c, v] = sum(arriving[v]) / self.unit == float(self.demand[v]) / self.unit


def _resilience(model: pyo.ConcreteModel, peak: _Hydraulics) -> Any:
    """Prasad and Park's. Since it is maximised, each junction's `log_widest` falls to that of its widest pipe."""
    problem = peak.problem
    links = len(problem.tail)
    surplus = []
    for node in np.flatnonzero(problem.consumer & (peak.demand > 0)).tolist():
        pipes = [e for e in problem.pipes_at[:, node].tolist() if e < links]
        pipes = [e for e in pipes if e in peak.design_pipe_at or problem.diameter[e] > 0]
        uniformity: Any = 1.0
        if len(pipes) > 1:
            for e in pipes:
                model.widest[node, e] = model.log_widest[node] >= peak.log_diameter(e)
            uniformity = sum(pyo.exp(peak.log_diameter(e) - model.log_widest[node]) for e in pipes) / len(pipes)
        surplus.append(uniformity * float(peak.demand[node]) * (peak.head[node] - float(problem.needed_head[node])))
    return sum(surplus) / peak.spare_power()


def continuous_model(problem: SizingProblem, conditions: Sequence[LoadingCondition]) -> pyo.ConcreteModel:
    """The least cost, which is about 1 for each pipe of the mean length and a middling size.

    Under a budget it is the greatest resilience instead, in the first of the conditions.
    """
    fit = fit_catalogue(problem)
    logs = log_sizes(problem)
    may_stay = [pipe.may_stay for pipe in problem.design_pipes]
    smallest = problem.chosen(logs, np.where(may_stay, problem.nothing_new, problem.smallest)).tolist()
    largest = logs.max(axis=1).tolist()
    length = problem.length[problem.links]
    typical_price = float(np.exp(polynomial(fit.log_price, fit.typical_log_diameter)))
    weight = (length / length.mean() / typical_price).tolist()
    money = float(length.mean() * typical_price / problem.units.length)  # for which the model's cost is 1
    worth_of_power = problem.request.worth_of_power / money

    model = pyo.ConcreteModel("continuous")
    model.log_diameter = pyo.Var(range(len(length)), bounds=lambda _, pipe: (smallest[pipe], largest[pipe]))
    model.head = pyo.Var(pyo.Any, dense=False)  # by condition and junction
    model.velocity = pyo.Var(pyo.Any, dense=False)  # by condition and pipe
    model.flow = pyo.Var(pyo.Any, dense=False)  # by condition and pump or valve
    model.log_widest = pyo.Var(pyo.Any, dense=False)  # by junction, for the resilience
    model.widest = pyo.Constraint(pyo.Any)
    model.continuity = pyo.Constraint(pyo.Any)
    model.head_loss = pyo.Constraint(pyo.Any)
    model.device = pyo.Constraint(pyo.Any)
    model.duty = pyo.Constraint(pyo.Any)

    @model.Constraint(range(len(length)))
    def one_size(m: pyo.ConcreteModel, pipe: int) -> Any:
        leader = int(problem.choices.leader[pipe])
        if leader == pipe or may_stay[pipe] or may_stay[leader]:  # pipes that stay need not be alike
            return pyo.Constraint.Skip
        return m.log_diameter[pipe] == m.log_diameter[leader]

    parts = [_Hydraulics(model, problem, fit, c, condition) for c, condition in enumerate(conditions)]
    for hydraulics in parts:
        hydraulics.add()
    powers = [hydraulics.more_power() for hydraulics in parts if hydraulics.condition.is_intact]

    def cost(pipe: int, log_diameter: Any) -> Any:
        price = weight[pipe] * pyo.exp(polynomial(fit.log_price, log_diameter))
        return price * (1 - pyo.exp((smallest[pipe] - log_diameter) / _STEEPNESS)) if may_stay[pipe] else price

    costs = itertools.starmap(cost, model.log_diameter.items())
    budget = problem.request.max_cost
    if budget is None:
        model.least_cost = pyo.Objective(expr=sum(costs) + worth_of_power * sum(powers) / len(powers))
        return model
    if budget < np.inf:
        model.budget = pyo.Constraint(expr=sum(costs) <= budget / money)
    model.most_resilience = pyo.Objective(expr=-len(length) * _resilience(model, parts[0]))
    return model
