"""What each change of one pipe would do to the tightest limits, from a simulation of the present sizing.

Each loading condition is a `LinearNetwork`. The levels of the tanks carry effects from one to the next.
"""

import itertools
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.epanet.codes import LinkKind
from supplynet.solvers.sizing.linear_network import HOLDING, WILD, LinearNetwork, pattern_of
from supplynet.solvers.sizing.simulator import METRES_PER_SHARE, METRES_PER_SPEED, Simulation, Simulator
from supplynet.solvers.sizing.sized_network import OutOfTime

_MOST_LIMITS = 1200  # that are predicted; each costs a solve
_CONDITIONS_PER_LIMIT = 4  # the tightest ones, so that one node's many hours do not crowd out the other nodes
_NODES_PER_FIRE = 4  # likewise, since a fire lowers its whole neighbourhood alike
_METRES_PER_RANK = 2.0  # by which each further one of those counts as less tight
_CEILING_FACTOR = 5  # on the margin of a greatest pressure, since smaller pipes seldom raise one
_LEVEL_STEPS = 250  # at most, in which effects are carried on through the tanks
_LEAST_AREA = 1e-12  # m², which keeps a divisor positive


class Prediction(NamedTuple):
    changes: Changes  # whose costs now include the pumping
    limits: LinearLimits


class _Watched(NamedTuple):
    """The limits that are predicted in one condition."""

    low: Ints  # nodes near their least pressure
    high: Ints  # nodes near their greatest
    fast: Ints  # pipes near the top velocity
    devices: Ints  # near the end of their curves, or near to losing their settings


class _Readings(NamedTuple):
    """Weighted sums of heads, with a row for each. The first four follow `_Watched`."""

    low: Floats
    high: Floats
    fast: Floats  # the drop along the pipe
    devices: Floats  # the margin
    tanks: Floats
    pumping: Floats  # two rows: the power of all pumps, and their flow


class _Effects(NamedTuple):
    """Those of all changes in one condition."""

    limits: list[LinearLimits]
    pumping: Floats
    later_levels: Floats


def _rank_of_smallest(slack: Floats, count: int, axis: int) -> Floats:
    """The rank of the `count` smallest along the axis, and infinity for the others."""
    count = min(count, slack.shape[axis])
    smallest = np.take(np.argpartition(slack, count - 1, axis=axis), np.arange(count), axis=axis)
    order = np.argsort(np.take_along_axis(slack, smallest, axis), axis=axis, kind="stable")
    rank = np.full(slack.shape, np.inf)
    np.put_along_axis(rank, smallest, np.argsort(order, axis=axis), axis)
    return rank


class Response:
    """Predicts for the simulator's present sizing, whichever that is."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._problem = simulator.problem
        self._pattern = pattern_of(simulator.problem)
        self._tanks = simulator.problem.tanks
        duties = simulator.problem.duties
        self._full_head = simulator.problem.elevation[self._tanks] + duties.full_level
        self._is_switched = duties.stops_when_full

    # Which limits

    def _slack(self, condition: LoadingCondition) -> Floats:
        """How far each limit is from mattering, in m, in the order of `_Watched`."""
        problem = self._problem
        diameter = self._simulator.diameter
        headroom = condition.max_head - condition.head
        to_top_speed = np.full(len(diameter), np.inf)
        if condition.is_intact and problem.max_velocity < np.inf:
            speed = np.abs(condition.flow) / area(np.where(diameter > 0, diameter, np.inf))
            to_top_speed[problem.is_pipe] = METRES_PER_SPEED * (problem.max_velocity - speed[problem.is_pipe])
        to_ceiling = np.where(headroom > 0, _CEILING_FACTOR * headroom, headroom)
        return np.concatenate([condition.head - condition.min_head, to_ceiling, to_top_speed, condition.devices.margin])

    def _tightest(self, simulation: Simulation) -> list[_Watched]:
        slack = np.array([self._slack(condition) for condition in simulation.conditions])
        is_fire = np.array([condition.case.fire is not None for condition in simulation.conditions])
        rank = np.empty(slack.shape)
        rank[~is_fire] = _rank_of_smallest(slack[~is_fire], _CONDITIONS_PER_LIMIT, axis=0)
        rank[is_fire] = _rank_of_smallest(slack[is_fire], _NODES_PER_FIRE, axis=1)
        slack = np.where(np.isinf(rank), np.inf, slack + _METRES_PER_RANK * np.where(slack >= 0, rank, 0))
        finite = np.sort(slack[slack < np.inf])
        chosen = slack <= finite[:_MOST_LIMITS].max(initial=-np.inf)
        chosen[is_fire] |= rank[is_fire] == 0  # one narrow pipe can use up any margin of a fire
        nodes = len(self._problem.ids)
        ends = np.cumsum([nodes, nodes, len(self._problem.tail)])
        nothing = _Watched(*[np.zeros(0, dtype=np.int64)] * 4)
        return [_Watched(*map(np.flatnonzero, np.split(row, ends))) if row.any() else nothing for row in chosen]

    # One condition

    def _probes(self, condition: LoadingCondition, watched: _Watched) -> Floats:
        """Nodes by readings. By reciprocity, the heads for these inflows are the readings for inflow at each node."""
        problem = self._problem
        devices = condition.devices
        links = problem.devices
        weights = np.zeros((sum(map(len, watched)) + len(self._tanks) + 2, len(problem.ids)))
        probe = self._readings(watched, weights)
        for rows, nodes in ((probe.low, watched.low), (probe.high, watched.high), (probe.tanks, self._tanks)):
            rows[np.arange(len(nodes)), nodes] = 1.0
        probe.fast[np.arange(len(watched.fast)), problem.tail[watched.fast]] = 1.0
        probe.fast[np.arange(len(watched.fast)), problem.head[watched.fast]] = -1.0
        for ends, weight in ((problem.tail, devices.tail_weight), (problem.head, devices.head_weight)):
            probe.devices[np.arange(len(watched.devices)), ends[links[watched.devices]]] = weight[watched.devices]
        if problem.request.worth_of_power:
            flow_per_lift = -devices.conductance * (problem.link_kind[links] == LinkKind.PUMP)
            for row, per_lift in zip(probe.pumping, (devices.power_per_lift, flow_per_lift), strict=True):
                np.add.at(row, problem.head[links], per_lift)
                np.add.at(row, problem.tail[links], -per_lift)
        return weights.T

    def _readings(self, watched: _Watched, rows: Floats) -> _Readings:
        ends = [0, *itertools.accumulate([*map(len, watched), len(self._tanks)]), len(rows)]
        return _Readings(*(rows[first:last] for first, last in itertools.pairwise(ends)))

    def _velocity_limits(
        self, condition: LoadingCondition, pipes: Ints, more_flow: Floats, changes: Changes, own_flow: Floats
    ) -> LinearLimits:
        """A change speeds up other pipes by their extra flow, and its own pipe by its new flow and section."""
        problem = self._problem
        section = np.maximum(area(self._simulator.diameter[pipes])[:, None], _LEAST_AREA)
        flow = condition.flow[pipes, None]
        speed = np.abs(flow) / section
        new_section = np.maximum(area(problem.choices.diameter[changes.pipe, changes.size]), _LEAST_AREA)
        is_own = pipes[:, None] == problem.links[changes.pipe]
        effect = np.where(is_own, speed - np.abs(own_flow) / new_section, -(np.sign(flow) * more_flow / section))
        return LinearLimits(problem.max_velocity - speed[:, 0], effect)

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
        level = np.linalg.inv(identity + step * draining) @ (level + step * HOLDING * direct)
        # A tank forgets when it is empty, and when its filling stops at the same level as without the changes.
        is_stopped = self._is_switched & (later.head[tanks] >= self._full_head)
        level[is_stopped | (later.head[tanks] == now.head[tanks])] = 0.0
        return level

    def _in_condition(
        self,
        condition: LoadingCondition,
        watched: _Watched,
        changes: Changes,
        level: Floats,
        later: LoadingCondition | None,
    ) -> _Effects:
        """`level` is what the changes have done to the tanks' levels so far."""
        if time.time() > self._simulator.deadline:
            raise OutOfTime
        problem = self._problem
        network = LinearNetwork(self._simulator, self._pattern, condition)
        response = network.respond(changes)
        links = problem.links[changes.pipe]
        per_inflow = network.heads(self._probes(condition, watched))
        direct = (per_inflow[problem.tail[links]] - per_inflow[problem.head[links]]).T * response.injection
        per_tank_inflow = per_inflow[self._tanks].T
        has_levels = condition.is_intact and len(self._tanks) > 0
        rise = self._readings(watched, direct + HOLDING * per_tank_inflow @ level if has_levels else direct)
        limits = [
            LinearLimits((condition.head - condition.min_head)[watched.low], rise.low),
            LinearLimits((condition.max_head - condition.head)[watched.high], -rise.high),
            LinearLimits(condition.devices.margin[watched.devices], rise.devices),
        ]
        if len(watched.fast):
            more_flow = network.conductance[watched.fast, None] * rise.fast
            limits.append(self._velocity_limits(condition, watched.fast, more_flow, changes, response.flow))
        if later is not None:
            coupling = self._readings(watched, per_tank_inflow).tanks
            level = self._later_levels(level, condition, later, self._readings(watched, direct).tanks, coupling)
        return _Effects(limits, rise.pumping, level)

    # The whole run

    def _limits_of_the_run(self, simulation: Simulation, level: Floats, more_pumped: Floats) -> list[LinearLimits]:
        """The flow through the pumps, and last the tanks' refilling. One that is stopped when full has no row."""
        problem = self._problem
        operation = simulation.operation
        limits = []
        if problem.duties.min_pumped > 0:
            scale = METRES_PER_SHARE / problem.duties.min_pumped
            limits.append(LinearLimits(np.array([scale * operation.pumped_margin()]), scale * more_pumped[None]))
        margin = operation.refill_margins()
        is_full_again = self._is_switched & (operation.late_peaks()[1] >= problem.duties.full_level)
        return [*limits, LinearLimits(margin[~is_full_again], level[~is_full_again])]

    def predict(self, simulation: Simulation, changes: Changes) -> Prediction:
        """The tightest limits, and the change in the cost of pumping. A group's effect is the sum of its pipes'."""
        problem = self._problem
        if problem.leads.all():
            return self._predict(simulation, changes)
        change, pipe = np.nonzero(changes.pipe[:, None] == problem.choices.leader)
        of_pipes = Changes(pipe, changes.size[change], np.zeros(len(pipe)))
        (_, _, pumping), (margin, effect) = self._predict(simulation, of_pipes)
        firsts = np.searchsorted(change, np.arange(len(changes.pipe)))
        cost = changes.cost + np.add.reduceat(pumping, firsts)
        return Prediction(changes._replace(cost=cost), LinearLimits(margin, np.add.reduceat(effect, firsts, axis=1)))

    def _predict(self, simulation: Simulation, changes: Changes) -> Prediction:
        worth_of_power = self._problem.request.worth_of_power
        shares_of_time = simulation.operation.shares_of_time
        intact = simulation.conditions[: len(shares_of_time)]
        stride = len(intact) // _LEVEL_STEPS + 1
        level = np.zeros((len(self._tanks), len(changes.pipe)))
        decisive_level = level.copy()
        decisive_step = simulation.operation.refill_steps()
        pumping = np.zeros((2, len(changes.pipe)))
        parts = []
        for i, (condition, watched) in enumerate(zip(simulation.conditions, self._tightest(simulation), strict=True)):
            is_sampled = i < len(intact) and i % stride == 0
            carries_on = is_sampled and len(self._tanks) > 0 and i + 1 < len(intact)
            decisive_level[decisive_step == i] = level[decisive_step == i]
            if carries_on or (is_sampled and worth_of_power) or any(map(len, watched)):
                later = intact[min(i + stride, len(intact) - 1)] if carries_on else None
                effects = self._in_condition(condition, watched, changes, level, later)
                parts += effects.limits
                level = effects.later_levels
                pumping += is_sampled * shares_of_time[i : i + stride].sum() * effects.pumping
        more_power, more_pumped = pumping
        parts += self._limits_of_the_run(simulation, decisive_level, more_pumped)
        margin = np.clip(np.concatenate([part.margin for part in parts]), -WILD, WILD)
        effect = np.clip(np.vstack([part.effect for part in parts]), -WILD, WILD)
        return Prediction(
            changes._replace(cost=changes.cost + worth_of_power * more_power), LinearLimits(margin, effect)
        )
