"""Descent to a local minimum: the paper's fixed point, with momentum and without the dead edges.

The step k <- (-k^2 dD/dk / (c L))^(1 / (1 + gamma)) gives the best capacities for the present flows, so it
never raises D + cost / gamma. Momentum in log k is added on top, and taken back whenever it overshoots.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel
from supplynet.solvers.physics.elimination import MAX_WORK, analyse
from supplynet.solvers.physics.evaluator import Loads, evaluate, loads_of


class Edges(NamedTuple):
    tail: Ints
    head: Ints
    length: Floats
    price: Floats
    hit: Floats


class Rule(NamedTuple):
    """How to step, and when to stop."""

    gamma: float
    tolerance: float
    momentum: bool
    frozen: int  # an edge whose capacity stays, or -1
    rival: float  # give up once this score is plainly out of reach
    floor: float  # for gamma >= 1 no edge dies; it waits at this capacity
    most_work: float


class Motion(NamedTuple):
    """What a descent carries from one call of the kernel to the next."""

    ahead: Floats  # the log capacities to evaluate next
    plain: Floats  # those of the plain step, to fall back on
    run: Floats  # for how many steps momentum has built up, and the value that a bold step must beat


class Relaxed(NamedTuple):
    capacity: Floats
    score: float
    residual: float  # the largest mismatch between an edge's shares of dissipation and of cost
    steps: int


@kernel
def _descend(
    edges: Edges, loads: Loads, rule: Rule, capacity: Floats, motion: Motion, steps: int
) -> tuple[float, float, int, bool]:
    """Step in place until done, or until so many edges have died that a new pattern pays."""
    gamma, count = rule.gamma, 0
    live = np.empty(len(capacity), np.int64)
    for e in range(len(capacity)):
        if capacity[e] > 0:
            live[count] = e
            count += 1
    tail, head = np.empty(count, np.int64), np.empty(count, np.int64)
    now, plain, conductance, cost = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    hit = np.empty(count)
    for i in range(count):
        tail[i], head[i], hit[i] = edges.tail[live[i]], edges.head[live[i]], edges.hit[live[i]]
        now[i], plain[i] = motion.ahead[live[i]], motion.plain[live[i]]
    pattern = analyse(len(loads.variance), tail, head, rule.most_work)
    bypassed = 1e-2 * (1 - gamma)  # an edge that carries less of the flow between its ends may be dropped
    floor = math.log(rule.floor) if rule.floor > 0 else -np.inf
    best, score, residual, run, bold = motion.run[1], np.inf, np.inf, motion.run[0], motion.run[1] < np.inf
    step = 0
    while step < steps or score == np.inf:
        step += 1
        total = 0.0
        for i in range(count):
            conductance[i] = math.exp(now[i]) / edges.length[live[i]]
            cost[i] = edges.price[live[i]] * math.exp(gamma * now[i])
            total += cost[i]
        dissipation, pull, _, resistance = evaluate(pattern, tail, head, conductance, hit, loads)
        value = dissipation + total / gamma
        if bold and not value <= best * (1 + 1e-13):
            for i in range(count):
                now[i] = plain[i]
            run, bold = 0.0, False
            continue
        if not value < np.inf:
            return score, residual, step, True
        best, score = value, dissipation ** (gamma / (1 + gamma)) * total ** (1 / (1 + gamma))
        residual, promise, uphill, alive, changed = 0.0, 0.0, 0.0, 0, False
        push = run / (run + 3.0) if rule.momentum else 0.0
        bold = push > 0
        for i in range(count):
            capacity[live[i]] = conductance[i] * edges.length[live[i]]
            if conductance[i] == 0:
                plain[i] = now[i] = -np.inf
                continue
            alive += 1
            if live[i] == rule.frozen:
                continue
            ratio = conductance[i] * pull[i] / cost[i]
            target = max(now[i] + math.log(ratio) / (1 + gamma), floor)
            if rule.floor == 0 and conductance[i] ** 2 * pull[i] <= loads.negligible:
                target = -np.inf
            move, stride = target - now[i], target - plain[i]
            plain[i] = target
            if target == -np.inf or (conductance[i] * resistance[i] < bypassed and ratio < 0.99):
                now[i], bold, changed = -np.inf, True, True
                continue
            now[i] = max(target + push * min(max(stride, -1.0), 1.0), floor)
            weight = 1.0 if gamma < 1 or move > 0 else min(1.0, 1e3 * count * cost[i] / total)
            residual = max(residual, abs(move) * (1 + gamma) * weight)
            promise += cost[i] * move * move
            uphill -= cost[i] * move * stride
        run = 0.0 if uphill > 0 else run + 1
        if changed:
            residual = max(residual, 1.0)
        hopeless = step >= 6 and score - 20 * promise > rule.rival
        if residual < rule.tolerance or hopeless:
            return score, residual, step, True
        if alive < 0.8 * count and count > 100:
            break
    for i in range(count):
        motion.ahead[live[i]], motion.plain[live[i]] = now[i], plain[i]
    motion.run[0], motion.run[1] = run, best if bold else np.inf
    return score, residual, step, False


class Relaxer:
    """Relaxes many designs on one network."""

    def __init__(self, network: Network, deadline: float = math.inf, most_work: float = MAX_WORK) -> None:
        self.network, self.deadline, self.most_work = network, deadline, most_work
        self.edges = Edges(network.tail, network.head, network.length, network.price, network.hit)
        self.loads = loads_of(network)
        square = network.mean_square
        self.floor = 1e-13 * float(square[square > 0].min()) ** (1 / (1 + network.gamma))

    def __call__(
        self,
        capacity: Floats,
        tolerance: float = 1e-9,
        steps: int = 20_000,
        *,
        momentum: bool = True,
        frozen: int = -1,
        rival: float = math.inf,
    ) -> Relaxed:
        """Descend from these capacities. An edge at 0 stays at 0."""
        gamma = float(self.network.gamma)
        floor = self.floor if gamma >= 1 else 0.0
        rule = Rule(gamma, float(tolerance), momentum, int(frozen), float(rival), floor, float(self.most_work))
        capacity, taken, done = np.array(capacity, dtype=np.float64), 0, False
        start = np.log(capacity + (capacity == 0))
        motion = Motion(start, start.copy(), np.array([0.0, np.inf]))
        while not done:
            # Few enough steps in one call that the clock and Ctrl-C are heeded.
            work = np.count_nonzero(capacity) * (1 + self.network.factors.shape[1] / 8)
            batch = max(min(int(2e6 / (work + 1)), steps - taken), min(3, steps))
            if gamma >= 1:  # every candidate stays alive, so a step costs about edges^1.5
                batch = int(min(batch, max((self.deadline - time.time()) / (2e-8 * work**1.5), 2)))
            score, residual, used, done = _descend(self.edges, self.loads, rule, capacity, motion, batch)
            taken += used
            done = done or taken >= steps or time.time() > self.deadline
        return Relaxed(capacity, score, residual, taken)
