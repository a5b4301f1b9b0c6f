"""A quick stand-in for EPANET, for a search that must try many sizings against hundreds of fires or closures.

Each loading condition is a *snapshot*: its demands are fixed, and its pumps and valves are linear. A pipe loses
r |q|^n. After a change, Newton's method goes on from the last flows, and snapshots that cannot have been brought to
their limits are not solved at all. That is some hundred times quicker than EPANET from scratch. It only proposes.
"""

import copy
import functools
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.head_loss import area, head_loss
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_step
from supplynet.solvers.physics.elimination import assemble, factorise, substitute
from supplynet.solvers.physics.pattern import MAX_WORK, Pattern, find_pattern
from supplynet.solvers.sizing.linear_network import HOLDING, LEAK, pattern_of
from supplynet.solvers.sizing.simulator import METRES_PER_SPEED, Evaluation
from supplynet.solvers.sizing.sized_network import OutOfTime
from supplynet.solvers.trees.power_law import power, power_tables

_THREAD = 2e-3  # m: the diameter that stands for a pipe left out
_LEAST_FLOW = 1e-6  # m³/s, which keeps a pipe's conductance finite
_SETTLED = 0.02  # m: the error that is left when a step's second-order term is as small is far smaller still
_MOST_ITERATIONS = 40
_CLEARANCE = 2e-3  # m that are kept clear of each limit, for the differences from EPANET
_WIDENING = 0.25  # of the loss that a wider pipe saves may be lost elsewhere, as it draws more flow


class _Links(NamedTuple):
    pattern: Pattern
    tail: Ints
    head: Ints
    exponent: float  # n
    powers: Floats  # for |q|^(n - 1)


class _Snapshots(NamedTuple):
    """Each array has a row for each snapshot. A linear link carries offset + conductance * drop."""

    is_linear: Flags
    offset: Floats
    conductance: Floats
    holding: Floats  # each node's conductance to the ground
    inflow: Floats  # that of the ground, which holds a head, less the demand
    min_head: Floats
    max_head: Floats
    top_speed: Floats


class _Sizing(NamedTuple):
    """For each link."""

    resistance: Floats
    section: Floats


class _State(NamedTuple):
    flow: Floats
    violation: Floats
    slack: Floats  # how much more loss the snapshot can take before it must be solved again
    is_solved: Flags


@kernel_step
def _newton_step(
    links: _Links, snapshots: _Snapshots, c: int, resistance: Floats, flow: Floats
) -> tuple[Floats, float]:
    """One step of Todini and Pilati's method on the flows, in place. Returns the heads, and the error that it made."""
    count = len(flow)
    rank = links.pattern.rank
    conductance = np.concatenate((snapshots.conductance[c], snapshots.holding[c]))
    offset = snapshots.offset[c].copy()
    load = np.zeros((len(rank), 1))
    for node in range(len(rank) - 1):
        load[rank[node], 0] = snapshots.inflow[c, node]
    for e in range(count):
        if not snapshots.is_linear[c, e]:
            slope = links.exponent * resistance[e] * power(max(abs(flow[e]), _LEAST_FLOW), links.powers)
            conductance[e] = 1 / slope
            offset[e] = flow[e] * (1 - 1 / links.exponent)
        load[rank[links.tail[e]], 0] -= offset[e]
        load[rank[links.head[e]], 0] += offset[e]
    matrix = assemble(links.pattern, conductance)
    factorise(links.pattern, matrix, np.zeros(len(matrix)))
    substitute(links.pattern, matrix, load)
    head = load[:, 0][rank[:-1]]
    error = 0.0
    for e in range(count):
        new_flow = offset[e] + conductance[e] * (head[links.tail[e]] - head[links.head[e]])
        if not snapshots.is_linear[c, e]:
            error = max(error, (new_flow - flow[e]) ** 2 / (conductance[e] * max(abs(flow[e]), _LEAST_FLOW)))
        flow[e] = new_flow
    return head, error


@kernel_step
def _solve(links: _Links, snapshots: _Snapshots, c: int, sizing: _Sizing, trial: _State) -> None:
    """Fill in row c of the trial, from the flows that it holds."""
    flow = trial.flow[c]
    for _ in range(_MOST_ITERATIONS):
        head, error = _newton_step(links, snapshots, c, sizing.resistance, flow)
        if error < _SETTLED:
            break
    violation = 0.0
    slack = np.inf
    for node in range(len(head)):
        margin = min(head[node] - snapshots.min_head[c, node], snapshots.max_head[c, node] - head[node])
        violation += max(-margin, 0.0)
        slack = min(slack, margin)
    if snapshots.top_speed[c] < np.inf:
        slack = min(slack, 0.0)
        for e in range(len(flow)):
            violation += METRES_PER_SPEED * max(abs(flow[e]) / sizing.section[e] - snapshots.top_speed[c], 0.0)
    trial.violation[c] = violation
    trial.slack[c] = slack
    trial.is_solved[c] = True


@kernel_inlined
def _loss_at_stake(links: _Links, flow: float, more_resistance: float) -> float:
    """A change moves no head by more than the loss that it would add if its pipe's flow stayed as it is."""
    loss = more_resistance * abs(flow) * power(abs(flow), links.powers)
    return max(loss, -_WIDENING * loss)


@kernel
def _try(
    links: _Links, snapshots: _Snapshots, old: _Sizing, new: _Sizing, now: _State, trial: _State, enough: float
) -> float:
    """The new sizing's violation, or a part of it above `enough`. The snapshots that are most at risk come first."""
    trial.slack[:] = now.slack
    trial.violation[:] = 0.0
    trial.is_solved[:] = False
    for e in np.flatnonzero(new.resistance != old.resistance):
        for c in range(len(now.slack)):
            trial.slack[c] -= _loss_at_stake(links, now.flow[c, e], new.resistance[e] - old.resistance[e])
    at_risk = np.flatnonzero(trial.slack <= 0)
    total = 0.0
    for c in at_risk[np.argsort(trial.slack[at_risk])]:
        trial.flow[c] = now.flow[c]
        _solve(links, snapshots, c, new, trial)
        total += trial.violation[c]
        if not total <= enough:
            break
    return total


@functools.cache
def load_snapshot_kernels() -> None:
    """Compile or load them, on one pipe from a source to a demand."""
    ends = np.array([0, 0, 1]), np.array([1, 2, 2])
    links = _Links(find_pattern(2, *ends, MAX_WORK), ends[0][:1], ends[1][:1], 2.0, power_tables(1.0))
    per_link = np.ones((1, 1))
    per_node = np.ones((1, 2))
    snapshots = _Snapshots(per_link < 0, per_link, per_link, per_node, per_node, per_node, per_node, np.ones(1))
    sizing = _Sizing(np.ones(1), np.ones(1))
    now, trial = (_State(per_link.copy(), np.zeros(1), np.zeros(1), np.zeros(1, dtype=bool)) for _ in range(2))
    _try(links, snapshots, sizing, sizing, now, trial, 0.0)


def _snapshots_of(problem: SizingProblem, conditions: Sequence[LoadingCondition]) -> _Snapshots:
    nodes = len(problem.ids)
    may_be_built = np.zeros(len(problem.tail), dtype=bool)
    may_be_built[problem.links] = ~problem.is_controlled[problem.links]
    rows = []
    for condition in conditions:
        carries = problem.is_pipe & (condition.is_open | may_be_built)
        if condition.case.closed is not None:
            carries[condition.case.closed] = False
        conductance = np.full(len(carries), LEAK)
        conductance[problem.devices] += condition.devices.conductance
        offset = condition.flow - conductance * (condition.head[problem.tail] - condition.head[problem.head])
        demand = np.bincount(problem.head, condition.flow, nodes) - np.bincount(problem.tail, condition.flow, nodes)
        holding = HOLDING * condition.is_held
        clearance = np.where(condition.is_held, -np.inf, _CLEARANCE)
        limits = (condition.min_head + clearance, condition.max_head - clearance)
        top_speed = problem.max_velocity - _CLEARANCE / METRES_PER_SPEED if condition.is_intact else np.inf
        rows.append((~carries, offset, conductance, holding, holding * condition.head - demand, *limits, top_speed))
    return _Snapshots(*map(np.array, zip(*rows, strict=True)))


class Snapshots:
    """Judges sizings in these conditions. `accept` makes the last one that was judged the one to go on from."""

    def __init__(self, problem: SizingProblem, conditions: Sequence[LoadingCondition], deadline: float) -> None:
        self._problem = problem
        self._deadline = deadline
        self._snapshots = _snapshots_of(problem, conditions)
        diameter = np.maximum(problem.choices.diameter, _THREAD)
        self._sections = area(diameter)
        at_unit_speed = head_loss(problem, problem.links[:, None], diameter, problem.choices.roughness, self._sections)
        exponent = float(np.median(at_unit_speed.slope * self._sections / at_unit_speed.loss))
        self._resistances = at_unit_speed.loss / self._sections**exponent
        self._links = _Links(pattern_of(problem), problem.tail, problem.head, exponent, power_tables(exponent - 1))
        self._present = self._of_other_pipes(exponent)
        self._tried = self._present
        count = len(conditions)
        flow = np.array([condition.flow for condition in conditions])
        self._now = _State(flow, np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool))
        self._trial = copy.deepcopy(self._now)

    def _of_other_pipes(self, exponent: float) -> _Sizing:
        problem = self._problem
        pipes = np.flatnonzero(problem.is_pipe)
        diameter = np.maximum(problem.diameter[pipes], _THREAD)
        sizing = _Sizing(np.ones(len(problem.tail)), np.full(len(problem.tail), np.inf))
        loss = head_loss(problem, pipes, diameter, problem.roughness[pipes], area(diameter)).loss
        sizing.resistance[pipes] = loss / area(diameter) ** exponent
        sizing.section[pipes] = area(diameter)
        return sizing

    def evaluate(self, design: Ints, enough: float) -> Evaluation:
        if time.time() > self._deadline:
            raise OutOfTime
        problem = self._problem
        self._tried = _Sizing(self._present.resistance.copy(), self._present.section.copy())
        self._tried.resistance[problem.links] = problem.chosen(self._resistances, design)
        self._tried.section[problem.links] = problem.chosen(self._sections, design)
        violation = _try(
            self._links, self._snapshots, self._present, self._tried, self._now, self._trial, float(enough)
        )
        return Evaluation(violation, problem.cost(design))

    @property
    def violations(self) -> Floats:
        """Of each snapshot, in the last sizing that was judged to the end."""
        return self._trial.violation

    def accept(self) -> None:
        solved = self._trial.is_solved
        self._now.flow[solved] = self._trial.flow[solved]
        self._now.slack[:] = self._trial.slack
        self._present = self._tried
