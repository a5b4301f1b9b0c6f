"""Descent to a locally best plan, with every step on the budget.

The plain step gives each edge its best addition for the present flows, as `budget` finds it. Where a concave cost sits
on top of a kept capacity its tangent stands in, which lies above it. So a plain step never climbs. Momentum in the
levels is added on top, and taken back whenever it overshoots.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.limits import BUDGET_TOLERANCE, WORST_OVERRUN, LimitedNetwork
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.design.plans.budget import Market, meet_budget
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

_MOST_GROWTH = 100.0  # of a capacity in one step, while a dissipation budget is out of reach
_PATIENCE = 25  # steps for which a budget may stay out of reach
_HIGHEST_BYPASS_GAMMA = 0.9  # above it an edge with a fixed cost must still be able to count as bypassed
_COST_PER_DISSIPATION = 10  # the most by which a small gain in dissipation is multiplied when it is turned into cost
_FEWEST_STEPS_PER_CALL = 3  # since the first may only reach the budget
_WORK_POWER = 1.2  # of the edges in a step's work, since a kept network has many loops


class _Limits(NamedTuple):
    """For each edge of the network."""

    kept: Floats
    min_added: Floats
    max_added: Floats
    fixed_cost: Floats
    floor: Floats  # an edge with a positive one never dies: it waits there, or at 0 if it is kept


class _Goal(NamedTuple):
    gamma: float
    budget: float
    limits_dissipation: bool  # and minimises the cost; or else the reverse
    tolerance: float
    rival: float  # give up once this score is plainly out of reach


class _Free(NamedTuple):
    """The edges whose additions can change."""

    edge: Ints
    place: Ints  # among the live edges, which are the ones evaluated
    added: Floats  # at the point that is evaluated
    plain: Floats  # after the plain step, to fall back on
    level: Floats
    last_level: Floats  # of the last plain step, with its shift
    level_ahead: Floats  # with momentum


class _Step(NamedTuple):
    residual: float
    gain: float  # in dissipation that it promises, to second order
    is_uphill: bool  # whether it turns against the last one
    drops_edges: bool


class _Progress(NamedTuple):
    score: Score
    residual: float
    steps: int
    done: bool


@kernel_step
def _live_edges(edges: Edges, limits: _Limits, design: Floats) -> tuple[Ints, Floats]:
    """Those with a capacity, and the conductance of what each keeps. Plain loops compile far sooner than indexing."""
    live = np.empty(len(design), np.int64)
    conductance = np.empty(len(design))
    count = 0
    for e in range(len(design)):
        if limits.kept[e] + design[e] > 0:
            live[count] = e
            conductance[count] = limits.kept[e] / edges.length[e]
            count += 1
    return live[:count], conductance[:count]


@kernel_step
def _free_edges(edges: Edges, limits: _Limits, goal: _Goal, design: Floats, live: Ints) -> tuple[_Free, Market]:
    count = 0
    for e in live:
        count += design[e] > 0 or limits.floor[e] > 0
    rows = np.zeros((10, count))  # one for each array of floats below
    free = _Free(np.empty(count, np.int64), np.empty(count, np.int64), rows[0], rows[1], rows[2], rows[3], rows[4])
    market = Market(rows[5], rows[6], rows[7], rows[8], rows[9], goal.gamma, goal.limits_dissipation)
    i = 0
    for place in range(len(live)):
        e = live[place]
        if design[e] > 0 or limits.floor[e] > 0:
            free.edge[i] = e
            free.place[i] = place
            free.added[i] = design[e]
            free.plain[i] = design[e]
            market.price[i] = edges.price[e]
            market.kept[i] = limits.kept[e]
            i += 1
    return free, market


@kernel_inlined
def _move_ahead(edges: Edges, limits: _Limits, free: _Free, market: Market, conductance: Floats) -> tuple[float, float]:
    """Set the conductances of the next point. Returns its variable cost and its fixed cost."""
    variable_cost = 0.0
    fixed_cost = 0.0
    for i in range(len(free.edge)):
        conductance[free.place[i]] = (market.kept[i] + free.added[i]) / edges.length[free.edge[i]]
        variable_cost += market.price[i] * free.added[i] ** market.gamma
        if free.added[i] > 0:
            fixed_cost += limits.fixed_cost[free.edge[i]]
    return variable_cost, fixed_cost


@kernel_inlined
def _overrun(goal: _Goal, used: float) -> Score:
    return Score(min(used / goal.budget, WORST_OVERRUN), np.inf)


@kernel_inlined
def _score(goal: _Goal, dissipation: float, cost: float) -> Score:
    """The same as `LimitedNetwork.score`."""
    used = dissipation if goal.limits_dissipation else cost
    if used <= goal.budget * (1 + BUDGET_TOLERANCE):
        return Score(0.0, cost if goal.limits_dissipation else dissipation)
    return _overrun(goal, used)


@kernel_inlined
def _level(market: Market, i: int, added: float) -> float:
    """An edge's level at a multiplier of 1, with the tangent of a concave cost on a kept edge."""
    if market.loss[i] == 0:
        return -np.inf
    level = 0.5 * math.log(market.loss[i] / (market.gamma * market.price[i]))
    if market.kept[i] > 0 and market.gamma < 1:
        level += 0.5 * (1 - market.gamma) * math.log(added)
    return level


@kernel_inlined
def _price_edges(
    edges: Edges,
    limits: _Limits,
    free: _Free,
    market: Market,
    square_flow: Floats,
    negligible: float,
    most_growth: float,
) -> None:
    """Set each edge's loss and level for the present flows, and the limits of its next addition."""
    for i in range(len(free.edge)):
        e = free.edge[i]
        never_dies = limits.floor[e] > 0
        carried = square_flow[free.place[i]]
        market.loss[i] = carried * edges.length[e] if carried > negligible or never_dies else 0.0
        free.level[i] = _level(market, i, free.added[i]) if free.added[i] > 0 or never_dies else -np.inf
        market.lowest[i] = max(limits.min_added[e], limits.floor[e] if market.kept[i] == 0 else 0.0)
        market.highest[i] = limits.max_added[e]
        if most_growth < np.inf:
            market.highest[i] = min(limits.max_added[e], most_growth * (market.kept[i] + free.added[i]))


@kernel_inlined
def _budget_for_free_edges(goal: _Goal, free: _Free, market: Market, dissipation: float, fixed_cost: float) -> float:
    """The budget less the fixed costs, or less what the other edges dissipate."""
    if not goal.limits_dissipation:
        return goal.budget - fixed_cost
    left = goal.budget - dissipation
    for i in range(len(free.edge)):
        if market.loss[i] > 0:
            left += market.loss[i] / (market.kept[i] + free.added[i])
    return left


@kernel_inlined
def _forced_cost(limits: _Limits, free: _Free, market: Market) -> float:
    """The variable cost of the least additions that the limits allow."""
    cost = 0.0
    for i in range(len(free.edge)):
        if limits.min_added[free.edge[i]] > 0:
            cost += market.price[i] * limits.min_added[free.edge[i]] ** market.gamma
    return cost


@kernel_inlined
def _look_ahead(
    limits: _Limits,
    free: _Free,
    market: Market,
    conductance: Floats,
    found: Evaluation,
    shift: float,
    momentum: float,
    may_drop: bool,
) -> _Step:
    """Measure the plain step, and write the levels beyond it, in which edges that are dying anyway are dropped."""
    gamma = market.gamma
    residual = 0.0
    gain = 0.0
    against = 0.0
    drops_edges = False
    for i in range(len(free.edge)):
        has_stride = momentum > 0 and free.level[i] > -np.inf and free.last_level[i] > -np.inf
        stride = free.level[i] + shift - free.last_level[i] if has_stride else 0.0
        free.last_level[i] = free.level[i] + shift
        free.level_ahead[i] = free.level[i] + carried_on(momentum, stride)
        change = free.plain[i] - free.added[i]
        if change == 0:
            continue
        e = free.edge[i]
        kept = market.kept[i]
        total = kept + free.added[i]
        larger = max(free.added[i], free.plain[i])
        loss = market.loss[i] / total if total > 0 else 0.0
        is_fading = limits.floor[e] > 0 and change < 0
        weight = fading_weight(len(free.edge), loss, found.dissipation) if is_fading else 1.0
        residual = max(residual, abs(change) / (larger + (kept if gamma >= 1 else 0.0)) * weight)
        gain += loss * (change / (kept + larger)) ** 2
        against -= loss * change / (total + abs(change)) * stride
        can_die = may_drop and kept + limits.min_added[e] + limits.floor[e] == 0
        flow_share = conductance[free.place[i]] * found.resistance[free.place[i]]
        is_bypassed = flow_share < BYPASSED * (1 - min(gamma, _HIGHEST_BYPASS_GAMMA))
        if can_die and is_bypassed and free.plain[i] < DYING_RATIO * free.added[i]:
            free.level_ahead[i] = -np.inf
            drops_edges = True
    return _Step(residual, gain, against > 0, drops_edges)


@kernel_inlined
def _is_finished(goal: _Goal, score: Score, step: _Step, dissipation: float, taken: int) -> bool:
    """Whether the descent is at rest, or will plainly not meet the budget, or not beat the rival."""
    if step.residual < goal.tolerance and not step.drops_edges:
        return True
    if score.violation > 0:
        return taken > _PATIENCE
    gain_left = GAIN_LEFT * step.gain / dissipation * (_COST_PER_DISSIPATION if goal.limits_dissipation else 1)
    return taken >= STEPS_BEFORE_GIVING_UP and score.value * (1 - gain_left) > goal.rival


@kernel_inlined
def _adopt_point(free: _Free, market: Market, design: Floats) -> int:
    """Write the additions to the design. Returns how many of these edges are now without any capacity."""
    dead = 0
    for i in range(len(free.edge)):
        design[free.edge[i]] = free.added[i]
        dead += market.kept[i] + free.added[i] == 0
    return dead


@kernel_step
def _choose_next_point(free: _Free, market: Market, budget: float, shift: float, goes_beyond: bool) -> None:
    """Take the plain step, or else meet the budget again at the levels beyond it."""
    for i in range(len(free.edge)):
        free.added[i] = free.plain[i]
        if goes_beyond and free.level_ahead[i] == -np.inf and market.kept[i] == 0:
            market.loss[i] = 0.0  # its flow goes elsewhere
    if goes_beyond:
        meet_budget(market, free.level_ahead, budget, shift, free.added)


@kernel
def _descend(
    edges: Edges, limits: _Limits, uncertainty: Uncertainty, goal: _Goal, design: Floats, steps: int
) -> _Progress:
    """Step in place until done, for so many steps, or until so many edges have died that a new pattern pays."""
    live, conductance = _live_edges(edges, limits, design)
    circuit = circuit_on(edges, live, len(uncertainty.variance), MAX_WORK)
    free, market = _free_edges(edges, limits, goal, design, live)
    mean_square = np.empty(len(live))  # of each live edge's flow
    score = Score(np.inf, np.inf)
    residual = np.inf
    shift = 0.0
    steps_downhill = 0.0
    goes_beyond = False  # whether the point is more than a plain step from the last one
    taken = 0
    while taken < steps:
        taken += 1
        variable_cost, fixed_cost = _move_ahead(edges, limits, free, market, conductance)
        found = evaluate(circuit, conductance, uncertainty, uncertainty.damage)
        new_score = _score(goal, found.dissipation, variable_cost + fixed_cost)
        if goes_beyond and not (found.dissipation < np.inf and new_score.value <= score.value * (1 + OVERSHOOT)):
            goes_beyond = False
            _choose_next_point(free, market, goal.budget, shift, goes_beyond)
            steps_downhill = 0.0
            taken = min(taken, steps - 1)  # so that the plain step is still made
            continue
        if not found.dissipation < np.inf:
            return _Progress(score, residual, taken, True)
        score = new_score
        is_feasible = score.violation == 0
        dead = _adopt_point(free, market, design)

        most_growth = _MOST_GROWTH if goal.limits_dissipation and not is_feasible else np.inf
        for i in range(len(live)):
            mean_square[i] = conductance[i] ** 2 * found.sensitivity[i]
        _price_edges(edges, limits, free, market, mean_square, uncertainty.negligible, most_growth)
        budget = _budget_for_free_edges(goal, free, market, found.dissipation, fixed_cost)
        forced_cost = _forced_cost(limits, free, market)
        if not goal.limits_dissipation and forced_cost > budget + BUDGET_TOLERANCE * goal.budget:
            return _Progress(_overrun(goal, fixed_cost + forced_cost), 0.0, taken, True)
        shift = meet_budget(market, free.level, budget, shift, free.plain)

        momentum = momentum_after(steps_downhill)
        step = _look_ahead(limits, free, market, conductance, found, shift, momentum, is_feasible)
        residual = step.residual
        if _is_finished(goal, score, step, found.dissipation, taken):
            return _Progress(score, residual, taken, True)
        if taken > 1 and new_pattern_pays(len(live) - dead, len(live)):
            break
        steps_downhill = steps_downhill + 1 if is_feasible and not step.is_uphill else 0.0
        goes_beyond = step.drops_edges or (momentum > 0 and is_feasible)
        _choose_next_point(free, market, budget, shift, goes_beyond)
    return _Progress(score, residual, taken, False)


class BudgetedFixedPoint:
    """Relaxes many plans on one network. With `revive`, edges with a convex cost may come in."""

    floor = 0.0  # each call lifts those edges to a floor of its own, which depends on the plan's scale

    def __init__(self, network: LimitedNetwork, deadline: float = math.inf, *, revive: bool = True) -> None:
        self._network = network
        self._deadline = deadline
        self._edges = edges_of(network)
        self._uncertainty = uncertainty_of(network)
        self._never_dies = network.has_convex_cost & (network.max_added > 0) & revive
        square = network.mean_square
        least_share = float(square[square > 0].min() / square.sum() / len(square))
        self._floor_over_largest = FAINTEST * least_share ** (1 / (1 + network.gamma))

    def __call__(
        self, design: Floats, tolerance: float = TIGHT, steps: int = MOST_STEPS, *, rival: float = math.inf
    ) -> Relaxed:
        """Descend from this plan, which need not meet the budget. An edge at 0 stays so unless its cost is convex."""
        network = self._network
        design = network.clip(design)
        floor = self._floors(design)
        design = np.maximum(design, floor * (network.kept == 0))
        limits = _Limits(network.kept, network.min_added, network.max_added, network.fixed_cost, floor)
        goal = _Goal(
            float(network.gamma), network.budget, network.max_dissipation is not None, float(tolerance), float(rival)
        )
        taken = 0
        while True:
            work = np.count_nonzero(network.total(design)) ** _WORK_POWER * pattern_work(network)
            batch = max(min(steps_per_call(work), steps - taken), _FEWEST_STEPS_PER_CALL)
            progress = _descend(self._edges, limits, self._uncertainty, goal, design, batch)
            taken += progress.steps
            if progress.done or taken >= steps or time.time() > self._deadline:
                break
        is_waiting = (design <= floor) & (network.min_added == 0)
        return Relaxed(np.where(is_waiting, 0.0, design), progress.score, progress.residual, taken)

    def _floors(self, design: Floats) -> Floats:
        network = self._network
        largest = network.total(design).max() or network.typical_capacity()
        return self._never_dies * np.minimum(self._floor_over_largest * largest, network.max_added)
