"""What each change of one pipe would do to the tightest limits, from a simulation of the present sizing.

Each loading condition is a `LinearNetwork`. The levels of the tanks carry effects from one to the next.
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.sizing.linear_network import HOLDING, WILD, LinearNetwork, pattern_of
from supplynet.solvers.sizing.simulator import METRES_PER_SPEED, Simulation, Simulator

_MOST_LIMITS = 1200  # that are predicted; each costs a solve
_CONDITIONS_PER_LIMIT = 4  # the tightest ones, so that one node's many hours do not crowd out the other nodes
_METRES_PER_RANK = 2.0  # by which each further one of those counts as less tight
_CEILING_FACTOR = 5  # on the margin of a greatest pressure, since smaller pipes seldom raise one
_LEVEL_STEPS = 250  # at most, in which effects are carried on through the tanks
_LEAST_AREA = 1e-12  # m², which keeps a divisor positive


class _Watched(NamedTuple):
    """The limits that are predicted in one condition."""

    low: Ints  # nodes near their least pressure
    high: Ints  # nodes near their greatest
    fast: Ints  # pipes near the top velocity


class _Readings(NamedTuple):
    """Heads at the watched nodes and the tanks, and drops along the watched pipes: a row for each."""

    low: Floats
    high: Floats
    tanks: Floats
    fast: Floats


class Response:
    """Predicts for the simulator's present sizing, whichever that is."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._problem = simulator.problem
        self._pattern = pattern_of(simulator.problem)
        self._tanks = np.flatnonzero(simulator.problem.tank_area > 0)

    def _slack(self, condition: LoadingCondition) -> Floats:
        """How far each limit is from mattering, in m: each node's two, and then each link's."""
        problem = self._problem
        simulator = self._simulator
        headroom = simulator.max_head - condition.head
        speed = np.abs(condition.flow) / area(np.where(simulator.diameter > 0, simulator.diameter, np.inf))
        return np.concatenate(
            [
                condition.head - simulator.min_head,
                np.where(headroom > 0, _CEILING_FACTOR * headroom, headroom),
                np.where(
                    problem.is_pipe & condition.is_intact, METRES_PER_SPEED * (problem.max_velocity - speed), np.inf
                ),
            ]
        )

    def _tightest(self, simulation: Simulation) -> list[_Watched]:
        slack = np.array([self._slack(condition) for condition in simulation.conditions])
        rank = np.argsort(np.argsort(slack, axis=0), axis=0)
        slack = np.where(rank < _CONDITIONS_PER_LIMIT, slack + _METRES_PER_RANK * rank * (slack >= 0), np.inf)
        chosen = (slack <= np.sort(slack, axis=None)[:_MOST_LIMITS][-1]) & (slack < np.inf)
        nodes = len(self._problem.ids)
        return [_Watched(*map(np.flatnonzero, np.split(row, [nodes, 2 * nodes]))) for row in chosen]

    def _probes(self, watched: _Watched) -> Floats:
        """Nodes by readings. By reciprocity, the heads for these inflows are the readings for inflow at each node."""
        problem = self._problem
        nodes = np.concatenate([watched.low, watched.high, self._tanks])
        of_pipes = len(nodes) + np.arange(len(watched.fast))
        probes = np.zeros((len(problem.ids), len(nodes) + len(watched.fast)))
        probes[nodes, np.arange(len(nodes))] = 1.0
        probes[problem.tail[watched.fast], of_pipes] = 1.0
        probes[problem.head[watched.fast], of_pipes] = -1.0
        return probes

    def _readings(self, watched: _Watched, rows: Floats) -> _Readings:
        return _Readings(*np.split(rows, np.cumsum([len(watched.low), len(watched.high), len(self._tanks)])))

    def _velocity_limits(
        self, condition: LoadingCondition, pipes: Ints, more_flow: Floats, changes: Changes, own_flow: Floats
    ) -> LinearLimits:
        """A change speeds up other pipes by their extra flow, and its own pipe by its new flow and section."""
        simulator = self._simulator
        section = np.maximum(area(simulator.diameter[pipes])[:, None], _LEAST_AREA)
        flow = condition.flow[pipes, None]
        speed = np.abs(flow) / section
        own_speed = np.abs(own_flow) / np.maximum(area(simulator.sizes[changes.size]), _LEAST_AREA)
        is_own = pipes[:, None] == simulator.links[changes.pipe]
        effect = np.where(is_own, speed - own_speed, -(np.sign(flow) * more_flow / section))
        return LinearLimits(self._problem.max_velocity - speed[:, 0], effect)

    def _later_levels(
        self, level: Floats, now: LoadingCondition, later: LoadingCondition, direct: Floats, coupling: Floats
    ) -> Floats:
        """An implicit step of the changes in level, which drain into the network as they rise.

        `direct` is the changes' own effect on the heads at the tanks, and `coupling` that of an inflow at each tank.
        """
        tanks = self._tanks
        identity = np.eye(len(tanks))
        step = (later.seconds - now.seconds) / self._problem.tank_area[tanks, None]
        draining = HOLDING * (identity - HOLDING * coupling)
        level = np.linalg.solve(identity + step * draining, level + step * HOLDING * direct).astype(np.float64)
        level[later.head[tanks] == now.head[tanks]] = 0.0  # a tank that is full or empty forgets
        return level

    def _in_condition(
        self,
        condition: LoadingCondition,
        watched: _Watched,
        changes: Changes,
        level: Floats,
        later: LoadingCondition | None,
    ) -> tuple[list[LinearLimits], Floats]:
        """The watched limits, given what the changes have done to the tanks' levels; and those levels `later`."""
        problem = self._problem
        simulator = self._simulator
        network = LinearNetwork(simulator, self._pattern, condition)
        response = network.respond(changes)
        links = simulator.links[changes.pipe]
        per_inflow = network.heads(self._probes(watched))
        direct = (per_inflow[problem.tail[links]] - per_inflow[problem.head[links]]).T * response.injection
        per_tank_inflow = per_inflow[self._tanks].T
        rise = self._readings(watched, direct + (HOLDING * per_tank_inflow @ level if condition.is_intact else 0.0))
        limits = [
            LinearLimits((condition.head - simulator.min_head)[watched.low], rise.low),
            LinearLimits((simulator.max_head - condition.head)[watched.high], -rise.high),
        ]
        if len(watched.fast):
            more_flow = network.conductance[watched.fast, None] * rise.fast
            limits.append(self._velocity_limits(condition, watched.fast, more_flow, changes, response.flow))
        if later is not None:
            coupling = self._readings(watched, per_tank_inflow).tanks
            level = self._later_levels(level, condition, later, self._readings(watched, direct).tanks, coupling)
        return limits, level

    def limits(self, simulation: Simulation, changes: Changes) -> LinearLimits:
        """The tightest limits, and last those on the tanks' final levels."""
        problem = self._problem
        intact = [condition for condition in simulation.conditions if condition.is_intact]
        stride = len(intact) // _LEVEL_STEPS + 1
        level = np.zeros((len(self._tanks), len(changes.pipe)))
        parts = []
        for i, (condition, watched) in enumerate(zip(simulation.conditions, self._tightest(simulation), strict=True)):
            carries_on = len(self._tanks) > 0 and i + 1 < len(intact) and i % stride == 0
            if carries_on or any(map(len, watched)):
                later = intact[min(i + stride, len(intact) - 1)] if carries_on else None
                limits, level = self._in_condition(condition, watched, changes, level, later)
                parts += limits
        parts.append(LinearLimits((intact[-1].head - problem.elevation - problem.min_final_level)[self._tanks], level))
        margin = np.concatenate([part.margin for part in parts])
        effect = np.vstack([part.effect for part in parts])
        return LinearLimits(np.maximum(margin, -WILD), np.clip(effect, -WILD, WILD))
