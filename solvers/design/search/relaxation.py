"""Descent to a local minimum: the paper's fixed point, with momentum and without the dead edges.

The plain step k <- (-k^2 dD/dk / (c L))^(1 / (1 + gamma)) gives the best capacities for the present flows, so it
never raises D + cost / gamma. Momentum in log k is added on top, and taken back whenever it overshoots.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_step
from supplynet.solvers.physics.descent import (
    BYPASSED,
    DYING_RATIO,
    FAINTEST,
    GAIN_LEFT,
    MOST_STEPS,
    OVERSHOOT,
    STEPS_BEFORE_GIVING_UP,
    TIGHT,
    Edges,
    Relaxed,
    carried_on,
    circuit_on,
    edges_of,
    fading_weight,
    momentum_after,
    new_pattern_pays,
    pattern_work,
    steps_per_call,
)
from supplynet.solvers.physics.dissipation import Evaluation, Uncertainty, evaluate, uncertainty_of
from supplynet.solvers.physics.pattern import MAX_WORK

_NO_EDGE = -1
_FEWEST_STEPS_PER_CALL = 3  # since each call orders the nodes anew
_SECONDS_PER_WORK = 2e-8  # times edges^1.5: a step with every candidate alive


class _Rule(NamedTuple):
    """How to step, and when to stop."""

    gamma: float
    tolerance: float
    uses_momentum: bool
    frozen: int  # an edge whose capacity stays, or _NO_EDGE
    rival: float  # give up once this score is plainly out of reach
    log_floor: float  # for gamma >= 1 no edge dies; it waits at this capacity
    most_work: float


class _Path(NamedTuple):
    """For each edge, the logarithms of two capacities."""

    ahead: Floats  # the one to evaluate next
    plain: Floats  # that of the plain step, to fall back on


class _Live(NamedTuple):
    """The edges that were alive when the kernel was called."""

    edge: Ints
    ahead: Floats
    plain: Floats
    conductance: Floats
    cost: Floats


class _Progress(NamedTuple):
    """What one call of the kernel hands to the next."""

    score: float
    residual: float
    steps: int
    done: bool
    steps_downhill: float  # over which momentum has built up
    to_beat: float  # the objective that the next point must not exceed; infinite after a plain step


class _Step(NamedTuple):
    residual: float
    gain: float  # that it promises, to second order
    is_uphill: bool  # whether it turns against the last one
    alive: int
    drops_edges: bool


@kernel_step
def _live_edges(capacity: Floats, path: _Path) -> _Live:
    count = 0
    for e in range(len(capacity)):
        count += capacity[e] > 0
    live = _Live(np.empty(count, np.int64), np.empty(count), np.empty(count), np.empty(count), np.empty(count))
    i = 0
    for e in range(len(capacity)):
        if capacity[e] > 0:
            live.edge[i] = e
            live.ahead[i] = path.ahead[e]
            live.plain[i] = path.plain[e]
            i += 1
    return live


@kernel_inlined
def _move_ahead(edges: Edges, live: _Live, gamma: float) -> float:
    """Set the conductances and costs of the next point. Returns its whole cost."""
    total = 0.0
    for i in range(len(live.edge)):
        live.conductance[i] = math.exp(live.ahead[i]) / edges.length[live.edge[i]]
        live.cost[i] = edges.price[live.edge[i]] * math.exp(gamma * live.ahead[i])
        total += live.cost[i]
    return total


@kernel_inlined
def _take_step(live: _Live, found: Evaluation, rule: _Rule, negligible: float, cost: float, momentum: float) -> _Step:
    """Write each edge's plain step, and the point beyond it. `ratio` is an edge's loss over its cost."""
    gamma = rule.gamma
    residual = 0.0
    gain = 0.0
    against = 0.0
    alive = 0
    drops_edges = False
    for i in range(len(live.edge)):
        conductance = live.conductance[i]
        if conductance == 0:
            live.plain[i] = -np.inf
            live.ahead[i] = -np.inf
            continue
        alive += 1
        if live.edge[i] == rule.frozen:
            continue
        ratio = conductance * found.sensitivity[i] / live.cost[i]
        target = max(live.ahead[i] + math.log(ratio) / (1 + gamma), rule.log_floor)
        if gamma < 1 and conductance**2 * found.sensitivity[i] <= negligible:
            target = -np.inf
        move = target - live.ahead[i]
        stride = target - live.plain[i]
        live.plain[i] = target
        is_bypassed = conductance * found.resistance[i] < BYPASSED * (1 - gamma)
        if target == -np.inf or (is_bypassed and ratio < DYING_RATIO):
            live.ahead[i] = -np.inf
            drops_edges = True
            continue
        live.ahead[i] = max(target + carried_on(momentum, stride), rule.log_floor)
        weight = 1.0 if gamma < 1 or move > 0 else fading_weight(len(live.edge), live.cost[i], cost)
        residual = max(residual, abs(move) * (1 + gamma) * weight)
        gain += live.cost[i] * move * move
        against -= live.cost[i] * move * stride
    return _Step(max(residual, 1.0) if drops_edges else residual, gain, against > 0, alive, drops_edges)


@kernel
def _descend(
    edges: Edges, uncertainty: Uncertainty, rule: _Rule, capacity: Floats, path: _Path, before: _Progress, steps: int
) -> _Progress:
    """Step in place until done, for so many steps, or until so many edges have died that a new pattern pays."""
    gamma = rule.gamma
    live = _live_edges(capacity, path)
    circuit = circuit_on(edges, live.edge, len(uncertainty.variance), rule.most_work)
    steps_downhill = before.steps_downhill
    to_beat = before.to_beat
    score = np.inf
    residual = np.inf
    taken = 0
    while taken < steps or score == np.inf:
        taken += 1
        cost = _move_ahead(edges, live, gamma)
        found = evaluate(circuit, live.conductance, uncertainty, uncertainty.damage)
        objective = found.dissipation + cost / gamma
        if to_beat < np.inf and not objective <= to_beat * (1 + OVERSHOOT):
            for i in range(len(live.edge)):
                live.ahead[i] = live.plain[i]
            steps_downhill = 0.0
            to_beat = np.inf
            continue
        if not objective < np.inf:
            return _Progress(score, residual, taken, True, steps_downhill, to_beat)
        score = found.dissipation ** (gamma / (1 + gamma)) * cost ** (1 / (1 + gamma))
        for i in range(len(live.edge)):
            capacity[live.edge[i]] = live.conductance[i] * edges.length[live.edge[i]]

        momentum = momentum_after(steps_downhill) if rule.uses_momentum else 0.0
        step = _take_step(live, found, rule, uncertainty.negligible, cost, momentum)
        residual = step.residual
        steps_downhill = 0.0 if step.is_uphill else steps_downhill + 1
        to_beat = objective if momentum > 0 or step.drops_edges else np.inf
        is_hopeless = taken >= STEPS_BEFORE_GIVING_UP and score - GAIN_LEFT * step.gain > rule.rival
        if residual < rule.tolerance or is_hopeless:
            return _Progress(score, residual, taken, True, steps_downhill, to_beat)
        if new_pattern_pays(step.alive, len(live.edge)):
            break
    for i in range(len(live.edge)):
        path.ahead[live.edge[i]] = live.ahead[i]
        path.plain[live.edge[i]] = live.plain[i]
    return _Progress(score, residual, taken, False, steps_downhill, to_beat)


class FixedPoint:
    """Relaxes many designs on one network."""

    def __init__(self, network: Network, deadline: float = math.inf, most_work: float = MAX_WORK) -> None:
        self._network = network
        self._deadline = deadline
        self._most_work = most_work
        self._edges = edges_of(network)
        self._uncertainty = uncertainty_of(network)
        square = network.mean_square
        self.floor = FAINTEST * float(square[square > 0].min()) ** (1 / (1 + network.gamma))

    def __call__(
        self,
        design: Floats,
        tolerance: float = TIGHT,
        steps: int = MOST_STEPS,
        *,
        rival: float = math.inf,
        momentum: bool = True,
        frozen: int | None = None,
    ) -> Relaxed:
        """Descend from these capacities. An edge at 0 stays at 0, and the edge `frozen` stays as it is."""
        gamma = float(self._network.gamma)
        rule = _Rule(
            gamma=gamma,
            tolerance=float(tolerance),
            uses_momentum=momentum,
            frozen=_NO_EDGE if frozen is None else int(frozen),
            rival=float(rival),
            log_floor=math.log(self.floor) if gamma >= 1 else -math.inf,
            most_work=float(self._most_work),
        )
        capacity = np.array(design, dtype=np.float64)
        start = np.log(np.where(capacity == 0, 1.0, capacity))
        path = _Path(start, start.copy())
        progress = _Progress(math.inf, math.inf, 0, False, 0.0, math.inf)
        taken = 0
        while True:
            batch = self._batch(capacity, steps - taken, min(_FEWEST_STEPS_PER_CALL, steps))
            progress = _descend(self._edges, self._uncertainty, rule, capacity, path, progress, batch)
            taken += progress.steps
            if progress.done or taken >= steps or time.time() > self._deadline:
                return Relaxed(capacity, Score.of(progress.score), progress.residual, taken)

    def _batch(self, capacity: Floats, most: int, fewest: int) -> int:
        """How many steps the next call of the kernel may take."""
        work = np.count_nonzero(capacity) * pattern_work(self._network)
        batch = max(min(steps_per_call(work), most), fewest)
        if self._network.gamma < 1:
            return batch
        before_deadline = (self._deadline - time.time()) / (_SECONDS_PER_WORK * work**1.5)
        return int(min(batch, max(before_deadline, 2)))
