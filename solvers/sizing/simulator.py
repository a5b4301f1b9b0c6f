"""Many sizings of one network, each run through EPANET."""

import contextlib
import math
import time
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.water.engine import UNBALANCED, EngineError, Link, LinkKind, Node, Project
from supplynet.instances.water.problem import NO_PIPE, SizingProblem
from supplynet.instances.water.rewriting import SHUT, with_new_pipes_shut

METRES_PER_SPEED = 10.0  # of pressure count as much as one m/s, where both kinds of limit are weighed together
_PUMP_EXPONENT = 0.8  # of a pump's head in its flow: between a usual curve's 2/3 and a constant power's 1
_VALVE_EXPONENT = 2  # of an open valve's loss in its flow
_LEAST_DROP = 1e-3  # m, across an open valve
_LEAST_FLOW = 1e-5  # m³/s, so that a device at rest still joins its ends
_AT_PRESSURE_SETTING = 0.01  # m, within which a valve is taken to regulate
_AT_FLOW_SETTING = 1e-3  # of its flow, likewise
_WORST = 1e4  # m: a junction that is cut off is no worse than this
_NOT_APPLIED = -1  # the size of a design pipe before the first sizing


class OutOfTime(Exception):
    """The deadline has passed."""


class Simulation(NamedTuple):
    """One sizing in EPANET."""

    shortfall: float  # the worst violation of any limit, in m or m/s; 0 if all hold, and infinite if EPANET failed
    conditions: list[LoadingCondition]  # every intact one, and then the worst of each closure
    margins: list[float]  # the least of each condition


class _Step(NamedTuple):
    closed: int | None  # the link that damage has closed
    seconds: int
    head: Floats


class Simulator:
    """Use it in a `with` block. It holds the file with every new pipe in place, and the last sizing that it was given.

    It keeps copies of the problem's derived arrays, since a move of the annealer takes less time than they do.
    """

    def __init__(self, problem: SizingProblem, deadline: float = math.inf) -> None:
        self.problem = problem
        self.deadline = deadline
        self.runs = 0
        self.links = problem.links
        self.sizes = problem.sizes
        self.costs = problem.costs
        self.roughnesses = problem.roughnesses
        self.min_head = problem.elevation + problem.min_pressure
        self.max_head = problem.elevation + problem.max_pressure
        self.diameter = problem.diameter.copy()  # of each link in the present sizing
        self.roughness = problem.roughness.copy()
        self._design = np.full(len(self.links), _NOT_APPLIED)
        self._is_pipe = problem.is_pipe
        self._min_final_head = problem.elevation + problem.min_final_level
        self._closures = problem.closures.tolist()
        self._written_sizes = [row["diameter"] for row in problem.catalogue]
        self._project = Project(with_new_pipes_shut(problem.content, problem.design_pipes))
        self._written_diameters = self._project.values(Link.DIAMETER)

    def __enter__(self) -> "Simulator":
        return self

    def __exit__(self, *_: object) -> None:
        self._project.__exit__()

    def cost(self, design: Ints) -> float:
        return float(self.costs[np.arange(len(design)), design].sum())

    # Changing the network

    def _set_diameter(self, link: int, diameter: float) -> None:
        self._project.set_link(link, Link.DIAMETER, diameter)
        if self.problem.minor_loss[link]:  # the engine rescales it, and rounding would pile up
            self._project.set_link(link, Link.MINOR_LOSS, self.problem.minor_loss[link])

    def _resize(self, number: int, size: int) -> None:
        pipe = self.problem.design_pipes[number]
        link = pipe.link
        self._set_diameter(link, self._written_sizes[size] or self._written_diameters[link])
        if self.roughnesses[number, size] != self.roughness[link]:
            self._project.set_link(link, Link.ROUGHNESS, self.roughnesses[number, size])
        closes_if_left_out = pipe.closed or not (pipe.placeholder or self.problem.is_controlled[link])
        if closes_if_left_out and (size == NO_PIPE or self._design[number] in (NO_PIPE, _NOT_APPLIED)):
            self._project.set_link(link, Link.STARTS_OPEN, size != NO_PIPE)
        self.diameter[link] = self.sizes[size]
        self.roughness[link] = self.roughnesses[number, size]

    def apply(self, design: Ints) -> None:
        """Make this the present sizing."""
        for number in np.flatnonzero(design != self._design).tolist():
            self._resize(number, int(design[number]))
        self._design = design.copy()

    def _set_closed(self, link: int | None, closed: bool) -> None:
        if link is None:
            return
        if self.problem.is_controlled[link]:
            self._set_diameter(link, SHUT if closed else self.diameter[link] / self.problem.units.diameter)
        else:
            self._project.set_link(link, Link.STARTS_OPEN, not closed)

    # Running it

    def _steps(self, design: Ints) -> Generator[_Step, None, None]:
        """Each step of each case. It raises `EngineError` if EPANET cannot solve one."""
        problem = self.problem
        self.apply(design)
        self.runs += 1
        for closed in [None, *(link for link in self._closures if self.diameter[link] > 0)]:
            if time.time() > self.deadline:
                raise OutOfTime
            self._set_closed(closed, True)
            try:
                seconds = -1
                for seconds, warning in self._project.steps(problem.duration):
                    if warning == UNBALANCED:
                        raise EngineError("EPANET did not converge")
                    yield _Step(closed, seconds, self._project.values(Node.HEAD) * problem.units.length)
                if seconds < problem.duration:
                    raise EngineError("EPANET halted")
            finally:
                self._set_closed(closed, False)

    def _devices(self, head: Floats, flow: Floats, is_open: Flags) -> tuple[Floats, Flags]:
        """The conductance of each pump and valve about this state, and the nodes whose head is held."""
        problem = self.problem
        conductance = np.zeros(len(flow))
        is_held = ~problem.is_junction
        devices = np.flatnonzero(~self._is_pipe & is_open).tolist()
        setting = self._project.values(Link.SETTING) if devices else np.zeros(0)
        for e in devices:
            kind = problem.link_kind[e]
            if kind in (LinkKind.PRV, LinkKind.PSV):
                node = problem.head[e] if kind == LinkKind.PRV else problem.tail[e]
                if (
                    abs(head[node] - problem.elevation[node] - setting[e] * problem.pressure_head)
                    < _AT_PRESSURE_SETTING
                ):
                    is_held[node] = True
                    continue
            if kind == LinkKind.FCV and math.isclose(
                flow[e], setting[e] * problem.units.flow, rel_tol=_AT_FLOW_SETTING
            ):
                continue
            drop = max(abs(head[problem.tail[e]] - head[problem.head[e]]), _LEAST_DROP)
            exponent = _PUMP_EXPONENT if kind == LinkKind.PUMP else _VALVE_EXPONENT
            conductance[e] = max(abs(flow[e]), _LEAST_FLOW) / (drop * exponent)
        return conductance, is_held

    def _condition(self, step: _Step) -> LoadingCondition:
        flow = self._project.values(Link.FLOW) * self.problem.units.flow
        is_open = (self._project.values(Link.IS_OPEN) > 0) & (~self._is_pipe | (self.diameter > 0))
        if step.closed is not None:
            is_open[step.closed] = False
        conductance, is_held = self._devices(step.head, flow, is_open)
        return LoadingCondition(step.closed, step.seconds, step.head, flow * is_open, is_open, conductance, is_held)

    def _margin(self, condition: LoadingCondition) -> float:
        margin = min((condition.head - self.min_head).min(), (self.max_head - condition.head).min())
        if not condition.is_intact:
            return float(margin)
        built = self._is_pipe & (self.diameter > 0)
        top_speed = (np.abs(condition.flow[built]) / area(self.diameter[built])).max(initial=-np.inf)
        return float(min(margin, self.problem.max_velocity - top_speed))

    def _tank_violation(self, step: _Step) -> float:
        """How far the tanks end below their limits in all, if this is the end of the intact case."""
        if step.closed is None and 0 < self.problem.duration <= step.seconds:
            return float(np.maximum(self._min_final_head - step.head, 0).sum())
        return 0.0

    def simulate(self, design: Ints) -> Simulation:
        intact: dict[int, tuple[LoadingCondition, float]] = {}  # by time
        worst: dict[int, tuple[LoadingCondition, float]] = {}  # by closed link
        shortfall = 0.0
        try:
            for step in self._steps(design):
                condition = self._condition(step)
                margin = self._margin(condition)
                kept, key = (intact, step.seconds) if step.closed is None else (worst, step.closed)
                if key not in kept or margin < kept[key][1]:
                    kept[key] = (condition, margin)
                violation = math.inf if math.isnan(margin) else max(-margin, self._tank_violation(step))
                shortfall = max(shortfall, violation)
        except EngineError:
            shortfall = math.inf
        found = [*intact.values(), *(worst[link] for link in sorted(worst))]
        return Simulation(
            min(shortfall, _WORST) if shortfall < math.inf else shortfall,
            conditions=[condition for condition, _ in found],
            margins=[margin for _, margin in found],
        )

    def _speed_violation(self) -> float:
        problem = self.problem
        speed = self._project.values(Link.VELOCITY)[self._is_pipe & (self.diameter > 0)] * problem.units.length
        return METRES_PER_SPEED * np.maximum(speed - problem.max_velocity, 0).sum()

    def violation(self, design: Ints, enough: float = 0.0) -> float:
        """The sum over the limits and the hours of every case, in m. It stops once that exceeds `enough`."""
        total = 0.0
        limits_speed = self.problem.max_velocity < math.inf
        try:
            with contextlib.closing(self._steps(design)) as steps:
                for step in steps:
                    total += np.abs(step.head - np.minimum(np.maximum(step.head, self.min_head), self.max_head)).sum()
                    total += self._tank_violation(step)
                    if limits_speed and step.closed is None:
                        total += self._speed_violation()
                    if not total <= enough:
                        self._run_first(step.closed)
                        break
        except EngineError:
            return math.inf
        return math.inf if math.isnan(total) else float(total)

    def _run_first(self, closed: int | None) -> None:
        """A closure that has failed is the likeliest to fail the next time too."""
        if closed is not None:
            self._closures.remove(closed)
            self._closures.insert(0, closed)

    def passes(self, design: Ints) -> bool:
        return self.violation(design) == 0
