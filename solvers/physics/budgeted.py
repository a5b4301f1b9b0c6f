"""Descent to a local minimum of a `LimitedNetwork`, with every step on the budget.

For the present flows an edge loses Q / k, and at a price of money its best capacity has a closed form. The price is
then set so that the budget is met. Where a concave cost sits on top of a kept capacity its tangent stands in, which
lies above it. So a step never climbs. Momentum is added as in `relaxation`.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.limits import NOTHING, SLACK, UNMET, LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.kernels import kernel
from supplynet.solvers.physics.elimination import MAX_WORK, analyse
from supplynet.solvers.physics.evaluator import Loads, evaluate, loads_of
from supplynet.solvers.physics.relaxation import Edges, Relaxed, Relaxer

_GROWTH = 100.0  # in one step, while a dissipation budget is out of reach
_PATIENCE = 25  # steps for which it may stay so


class Room(NamedTuple):
    base: Floats
    least: Floats
    most: Floats
    fixed: Floats


class Goal(NamedTuple):
    gamma: float
    allowed: float
    least_cost: bool  # the budget is on dissipation
    tolerance: float
    rival: float  # give up once this score is plainly out of reach
    most_work: float


class _Step(NamedTuple):
    """The edges that are free to change in one step."""

    loss: Floats  # Q
    price: Floats
    base: Floats
    least: Floats
    most: Floats


@kernel
def _best_addition(level: float, base: float, gamma: float) -> tuple[float, float]:
    """The a with (base + a)^2 a^(gamma - 1) = exp(2 level), and da / dlevel.

    On a base with gamma <= 1, `level` already holds the last factor, from the tangent.
    """
    if base > 0 and gamma <= 1:
        return math.exp(level) - base, math.exp(level)
    log = 2 * level / (1 + gamma)
    if base > 0:
        log = min(log, 2 * (level - math.log(base)) / (gamma - 1))
        for _ in range(50 if log > -700 else 0):  # Newton's method, from above, on a convex function
            added = math.exp(log)
            step = (2 * math.log(base + added) + (gamma - 1) * log - 2 * level) / (
                2 * added / (base + added) + gamma - 1
            )
            log -= step
            if abs(step) < 1e-13:
                break
    added = math.exp(log)
    return added, 2 * added / (gamma - 1 + (2 * added / (base + added) if base > 0 else 2.0))


@kernel
def _meet_budget(step: _Step, level: Floats, goal: Goal, allowed: float, shift: float, added: Floats) -> float:
    """Fill `added` at the common shift of the levels that just meets `allowed`, by Newton's method in a bracket."""
    low, high, sign, stride = -np.inf, np.inf, -1.0 if goal.least_cost else 1.0, 1.0
    for turn in range(200):
        used, slope, can_rise, can_fall = 0.0, 0.0, False, False
        for i in range(len(level)):
            wanted, rate = _best_addition(min(level[i] + shift, 300.0), step.base[i], goal.gamma)
            added[i] = min(max(wanted, step.least[i]), step.most[i])
            can_rise |= added[i] < step.most[i] and level[i] > -np.inf
            can_fall |= added[i] > step.least[i]
            inside, total = added[i] == wanted and wanted > 0, step.base[i] + added[i]
            if not goal.least_cost:
                part = step.price[i] * added[i] ** goal.gamma
                slope += goal.gamma * part * rate / wanted if inside else 0.0
            else:
                part = step.loss[i] / total if step.loss[i] > 0 else 0.0
                slope += part * rate / total if inside else 0.0
            used += part
        excess = sign * (used - allowed)  # positive if the shift is too large
        if abs(excess) <= 1e-14 * allowed or not (can_fall if excess > 0 else can_rise) or turn == 199:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        if high - low < 4e-16 * max(abs(shift), 1.0):
            if used <= allowed:
                break
            shift = high if goal.least_cost else low
            continue
        newton = shift - sign * math.log(used / allowed) * used / slope if slope > 0 and allowed > 0 else np.nan
        if low < newton < high and abs(newton - shift) < 10 * stride and (turn < 12 or turn % 2 == 0):
            shift = newton
        elif high - low < np.inf:
            shift = (low + high) / 2
        else:
            shift, stride = shift - math.copysign(stride, excess), 2 * stride
    return shift


@kernel
def _descend(
    edges: Edges, room: Room, loads: Loads, goal: Goal, floor: Floats, design: Floats, steps: int
) -> tuple[float, float, int, bool]:
    """Step in place until done, or until so many edges have died that a new pattern pays.

    An edge with a positive `floor` never dies: it waits there, or at 0 if it has a base.
    """
    gamma, live = goal.gamma, np.flatnonzero(room.base + design > 0)
    free = np.flatnonzero((design[live] > 0) | (floor[live] > 0))
    tail, head, hit, count, at = edges.tail[live], edges.head[live], edges.hit[live], len(free), live[free]
    pattern, conductance = (
        analyse(len(loads.variance), tail, head, goal.most_work),
        room.base[live] / edges.length[live],
    )
    step = _Step(np.zeros(count), edges.price[at], room.base[at], room.least[at], room.most[at])
    now, plain, level, before, bold_level = design[at], design[at], np.zeros(count), np.zeros(count), np.zeros(count)
    score, residual, shift, run, bold, taken = np.inf, np.inf, 0.0, 0.0, False, 0
    while taken < steps or (bold and score == np.inf):
        taken += 1
        cost, fixed = 0.0, 0.0
        for i in range(count):
            conductance[free[i]] = (step.base[i] + now[i]) / edges.length[at[i]]
            fixed += room.fixed[at[i]] if now[i] > 0 else 0.0
            cost += step.price[i] * now[i] ** gamma
        dissipation, pull, _, resistance = evaluate(pattern, tail, head, conductance, hit, loads)
        value, used = (cost + fixed, dissipation) if goal.least_cost else (dissipation, cost + fixed)
        value = max(value, NOTHING) if used <= goal.allowed * (1 + SLACK) else UNMET * min(used / goal.allowed, 1e100)
        if bold and not (dissipation < np.inf and value <= score * (1 + 1e-13)):
            now[:] = plain
            run, bold, taken = 0.0, False, taken - (taken == steps)
            continue
        if not dissipation < np.inf:
            return score, residual, taken, True
        score, allowed, forced, alive, dying = (
            value,
            goal.allowed - (dissipation if goal.least_cost else fixed),
            0.0,
            0,
            False,
        )
        for i in range(count):
            e, total, soft = at[i], step.base[i] + now[i], floor[at[i]] > 0
            design[e], carried = now[i], conductance[free[i]] ** 2 * pull[free[i]]
            step.loss[i] = carried * edges.length[e] if carried > loads.negligible or soft else 0.0
            level[i] = 0.5 * math.log(step.loss[i] / (gamma * step.price[i])) if step.loss[i] > 0 else -np.inf
            if step.base[i] > 0 and gamma < 1:
                level[i] += 0.5 * (1 - gamma) * math.log(now[i]) if now[i] > 0 else -np.inf
            level[i] = level[i] if now[i] > 0 or soft else -np.inf
            step.least[i] = max(room.least[e], floor[e] if step.base[i] == 0 else 0.0)
            step.most[i] = min(room.most[e], _GROWTH * total) if goal.least_cost and score >= UNMET else room.most[e]
            allowed += step.loss[i] / total if goal.least_cost and step.loss[i] > 0 else 0.0
            forced += step.price[i] * room.least[e] ** gamma if room.least[e] > 0 else 0.0
            alive += total > 0
        if not goal.least_cost and forced > allowed + SLACK * goal.allowed:  # the fixed costs alone are too much
            return UNMET * min((fixed + forced) / goal.allowed, 1e100), 0.0, taken, True
        shift = _meet_budget(step, level, goal, allowed, shift, plain)
        residual, promise, uphill, push = 0.0, 0.0, 0.0, run / (run + 3.0)
        for i in range(count):
            total, change = step.base[i] + now[i], plain[i] - now[i]
            stride = level[i] + shift - before[i] if run > 0 and level[i] > -np.inf and before[i] > -np.inf else 0.0
            before[i], bold_level[i] = level[i] + shift, level[i] + push * min(max(stride, -1.0), 1.0)
            if change == 0:
                continue
            part = step.loss[i] / total if total > 0 else 0.0
            size = abs(change) / (max(now[i], plain[i]) + (step.base[i] if gamma >= 1 else 0.0))
            fading = floor[at[i]] > 0 and change < 0
            residual = max(residual, size * (min(1.0, 1e3 * count * part / dissipation) if fading else 1.0))
            promise += part * (change / (step.base[i] + max(now[i], plain[i]))) ** 2
            uphill -= part * change / (total + abs(change)) * stride
            bypassed = conductance[free[i]] * resistance[free[i]] < 1e-2 * (1 - min(gamma, 0.9))
            if (
                step.base[i] + room.least[at[i]] + floor[at[i]] == 0
                and bypassed
                and plain[i] < 0.99 * now[i]
                and score < UNMET
            ):
                bold_level[i], dying = -np.inf, True
        hopeless = (
            taken >= 6
            and score < UNMET
            and score * (1 - 20 * promise / dissipation * (10 if goal.least_cost else 1)) > goal.rival
        )
        if (residual < goal.tolerance and not dying) or hopeless or (score >= UNMET and taken > _PATIENCE):
            return score, residual, taken, True
        if taken > 1 and len(live) - count + alive < 0.8 * len(live) and len(live) > 100:
            break
        run, bold = 0.0 if uphill > 0 or score >= UNMET else run + 1, dying or (push > 0 and score < UNMET)
        if bold:
            for i in range(count):
                step.loss[i] *= bold_level[i] > -np.inf or step.base[i] > 0
            _meet_budget(step, bold_level, goal, allowed, shift, now)
        else:
            now[:] = plain
    return score, residual, taken, False


class BudgetedRelaxer(Relaxer):
    """Relaxes many designs on one `LimitedNetwork`. With `revive`, edges with a convex cost may come in."""

    def __init__(
        self, network: LimitedNetwork, deadline: float = math.inf, most_work: float = MAX_WORK, revive: bool = True
    ) -> None:
        self.network, self.limited, self.deadline, self.most_work = network, network, deadline, most_work
        self.edges, self.loads = (
            Edges(network.tail, network.head, network.length, network.price, network.hit),
            loads_of(network),
        )
        self.floor = 0.0  # it depends on the design's scale, so each call sets its own
        self.room = Room(network.base, network.least, network.most, network.fixed)
        self.soft: Flags = network.soft & (network.most > 0) & revive
        square = network.mean_square
        self.faintest = 1e-13 * float(square[square > 0].min() / square.sum() / len(square)) ** (
            1 / (1 + network.gamma)
        )

    def awake(self, design: Floats) -> tuple[Floats, Floats]:
        """The design within its limits, with every soft edge alive; and the floor at which such an edge waits."""
        network = self.limited
        design = network.within(design)
        floor = self.soft * np.minimum(self.faintest * (network.total(design).max() or network.typical()), network.most)
        return np.maximum(design, floor * (network.base == 0)), floor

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
        """Descend from this design, which need not meet the budget.

        Nothing is added to an edge at 0, unless it is soft.
        """
        network, (design, floor), taken, done = self.limited, self.awake(capacity), 0, False
        least_cost = network.max_dissipation is not None
        goal = Goal(
            float(network.gamma), network.allowed, least_cost, float(tolerance), float(rival), float(self.most_work)
        )
        while not done:
            # Few enough steps in one call that the clock and Ctrl-C are heeded; but the first may only reach the
            # budget.
            work = np.count_nonzero(network.total(design)) ** 1.2 * (1 + network.factors.shape[1] / 8)
            batch = max(min(int(2e6 / (work + 1)), steps - taken), 3)
            score, residual, used, done = _descend(self.edges, self.room, self.loads, goal, floor, design, batch)
            taken += used
            done = done or taken >= steps or time.time() > self.deadline
        return Relaxed(np.where((design <= floor) & (network.least == 0), 0.0, design), score, residual, taken)


def relaxer_for(network: Network, deadline: float = math.inf) -> Relaxer:
    return BudgetedRelaxer(network, deadline) if isinstance(network, LimitedNetwork) else Relaxer(network, deadline)
