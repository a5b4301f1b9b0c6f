"""Pipe sizing with continuous diameters, true head loss, and the limits in a few loading conditions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.sizing.fits import CatalogueFit, fit_catalogue, polynomial
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.instances.water.problem import NO_PIPE, SizingProblem

NEXT_TO_NONE = 0.25  # of the smallest size: the diameter that stands for a pipe left out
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

    def _can_carry(self, e: int) -> bool:
        """A design pipe that is left out today may be built, unless a control has closed it."""
        may_be_built = e in self.design_pipe_at and not self.problem.is_controlled[e]
        return e != self.condition.closed and (self.condition.is_open[e] or may_be_built)

    def _add_pipe(self, e: int, u: int, v: int) -> Any:
        """Its head loss, and the limit on its velocity. Returns its flow."""
        model = self.model
        if e in self.design_pipe_at:
            log_diameter = model.log_diameter[self.design_pipe_at[e]]
        else:
            log_diameter = float(np.log(self.problem.diameter[e]))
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
        conductance = float(condition.device_conductance[e])
        held = [node for node in (v, u) if condition.is_held[node] and self.problem.is_junction[node]]
        if held and not conductance:
            self.model.device[self.c, e] = self.head[held[0]] == float(condition.head[held[0]])
        else:
            more_drop = self.head[u] - self.head[v] - float(condition.head[u] - condition.head[v])
            imbalance = flow - float(condition.flow[e]) - conductance * more_drop
            self.model.device[self.c, e] = imbalance / (self.unit + conductance) == 0
        return flow

    def _add_junctions(self, arriving: list[list[Any]]) -> None:
        """Continuity, and the limits on pressure."""
        problem = self.problem
        flow = self.condition.flow
        demand = np.bincount(problem.head, flow, len(self.head)) - np.bincount(problem.tail, flow, len(self.head))
        for v in np.flatnonzero(problem.is_junction).tolist():
            self.head[v].setlb(float(problem.elevation[v] + problem.min_pressure[v]))
            self.head[v].setub(float(problem.elevation[v] + problem.max_pressure[v]))
            if arriving[v]:
                self.model.continuity[self.c, v] = sum(arriving[v]) / self.unit == float(demand[v]) / self.unit


def continuous_model(problem: SizingProblem, conditions: Sequence[LoadingCondition]) -> pyo.ConcreteModel:
    """The objective is about 1 for each pipe of the mean length and a middling size."""
    fit = fit_catalogue(problem)
    smallest = (np.log(problem.sizes[1]) + np.log(NEXT_TO_NONE) * problem.allowed[:, NO_PIPE]).tolist()
    largest = float(np.log(problem.sizes[-1]))
    length = problem.length[problem.links]
    weight = (length / length.mean() / np.exp(polynomial(fit.log_price, fit.typical_log_diameter))).tolist()

    model = pyo.ConcreteModel("continuous")
    model.log_diameter = pyo.Var(range(len(length)), bounds=lambda _, pipe: (smallest[pipe], largest))
    model.head = pyo.Var(pyo.Any, dense=False)  # by condition and junction
    model.velocity = pyo.Var(pyo.Any, dense=False)  # by condition and pipe
    model.flow = pyo.Var(pyo.Any, dense=False)  # by condition and pump or valve
    model.continuity = pyo.Constraint(pyo.Any)
    model.head_loss = pyo.Constraint(pyo.Any)
    model.device = pyo.Constraint(pyo.Any)
    for c, condition in enumerate(conditions):
        _Hydraulics(model, problem, fit, c, condition).add()
    costs = (weight[pipe] * pyo.exp(polynomial(fit.log_price, size)) for pipe, size in model.log_diameter.items())
    model.least_cost = pyo.Objective(expr=sum(costs))
    return model
