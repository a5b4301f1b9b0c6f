"""For a `LimitedNetwork`: a bound from the tangent of D, and branch and bound on boxes. docs/bounds.md has the proof.

The bound holds at any point, so nothing rests on how well the relaxations are solved.
"""

import dataclasses
import heapq
import itertools
import math
import time

import numpy as np

from supplynet.formulations.limits import NOTHING, UNMET, LimitedNetwork
from supplynet.instances.model import Floats
from supplynet.solvers.kernels import kernel
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome
from supplynet.solvers.physics.budgeted import BudgetedRelaxer, Room
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.search.tuning import ROUGH

_ROUNDING = 1e-10  # of the terms, taken off the bound
_OPEN = 1e-300  # as a lower limit: something is added, so the fixed cost is paid
_ENDLESS = 1e100  # a capacity whose loss is nothing beside that of any design, in the network's units
_TRY_EVERY = 25  # boxes, from whose point the true problem is relaxed


@kernel
def _market(value: Floats, price: Floats, room: Room, gamma: float, money: float) -> tuple[float, float]:
    """Each edge adds what makes value * a - money * cost largest. Returns the sums of value * k and of cost."""
    worth, spent = 0.0, 0.0
    for e in range(len(value)):
        low, high = room.least[e], room.most[e]
        if gamma > 1 and value[e] > 0:  # the cost is convex once anything is added; otherwise an end is best
            high = min(
                max(math.exp(min(math.log(value[e] / (money * gamma * price[e])) / (gamma - 1), 700.0)), low), high
            )
        at_low = price[e] * low**gamma + room.fixed[e] * (low > 0)
        at_high = price[e] * high**gamma + room.fixed[e] * (high > 0)
        higher = value[e] * (high - low) > money * (at_high - at_low)
        worth += value[e] * (room.base[e] + (high if higher else low))
        spent += at_high if higher else at_low
    return worth, spent


@kernel
def _dual(
    value: Floats, price: Floats, room: Room, gamma: float, square: float, allowed: float, least_cost: bool
) -> float:
    """The best bound over the prices of money, given that every design has D >= square / (value . k)."""
    low, high, best = -300.0, 300.0, 0.0
    for _ in range(60):
        money = math.exp((low + high) / 2)
        worth, spent = _market(value, price, room, gamma, money)
        if least_cost:
            best = max(best, spent * (1 - _ROUNDING) + (square / allowed - worth - _ROUNDING * worth) / money)
        else:
            most = worth + money * (allowed - spent) + _ROUNDING * (worth + money * allowed)
            best = max(best, square / most if most > 0 else np.inf)
        too_cheap = worth > square / allowed if least_cost else spent > allowed
        low, high = ((low + high) / 2, high) if too_cheap else (low, (low + high) / 2)
    return best


def affordable(network: LimitedNetwork, least: Floats, most: Floats, score: float) -> Floats | None:
    """The upper limits that the budget leaves, or under a dissipation budget a known score.

    None if it leaves nothing.
    """
    forced = network.spending(least)
    left = (network.allowed if network.max_dissipation is None else min(score, UNMET)) * (1 + 1e-9) - forced.sum()
    with np.errstate(over="ignore"):
        reach = (np.maximum(left + forced - network.fixed, 0.0) / network.price) ** (1 / network.gamma)
    return np.clip(np.minimum(reach, _ENDLESS), least, most) if left >= 0 else None


def box_bound(evaluator: Evaluator, network: LimitedNetwork, design: Floats, least: Floats, most: Floats) -> float:
    """A bound on the score of every design between these limits, from the gradient at `design`."""
    total = network.total(design)
    real = total > _OPEN**0.5
    faint = np.minimum(1e-13 * (total[real].min() if real.any() else network.typical()), most)
    dissipation, pull, _, _ = evaluator(np.where(real, design, faint))
    if not (np.isfinite(dissipation) and np.isfinite(pull).all()):
        # The box is empty only if a demand is cut off even with all its edges. Otherwise the point is at fault.
        return 0.0 if np.isfinite(evaluator((most > 0) * (network.base.max() or 1.0)).dissipation) else math.inf
    room, least_cost = Room(network.base, least, most, network.fixed), network.max_dissipation is not None
    value = pull / network.length / dissipation
    found = _dual(value, network.price, room, float(network.gamma), dissipation, network.allowed, least_cost)
    return max(found, network.cost(least), NOTHING) if least_cost else found


def _convexified(network: LimitedNetwork, least: Floats, most: Floats) -> tuple[LimitedNetwork, Floats]:
    """The problem in a box with a convex cost that lies under the true one, and that cost's constant for each edge."""
    width, gamma = np.where(most > least, most - least, 1.0), max(network.gamma, 1.0)
    if gamma > 1:
        price = network.price + network.fixed * (least == 0) / np.maximum(width**gamma, 1e-300)
    else:
        price = np.where(most > least, (network.spending(most) - network.spending(least)) / width, 1.0) + 1e-300
    constant = network.spending(least) - price * least**gamma
    sunk = network.sunk + constant.sum() * network.price_unit
    changes: dict = {
        "gamma": gamma,
        "unit_cost": price / network.length,
        "least": least,
        "most": most,
        "fixed": 0 * price,
    }
    return dataclasses.replace(network, **changes, sunk=sunk), constant


def _halves(
    network: LimitedNetwork, point: Floats, shortfall: Floats, least: Floats, most: Floats
) -> list[tuple[Floats, Floats]]:
    """Split the edge whose cost is underrated most: on whether anything is added, or else near the point."""
    power = min(network.gamma, 1.0)
    e = int(np.argmax(shortfall + 1e-9 * (network.spending(most) - network.spending(least))))
    ends = np.array([least[e], most[e]]) ** power
    cut = np.clip(point[e] ** power, ends @ [0.8, 0.2], ends @ [0.2, 0.8]) ** (1 / power)
    below, above = most.copy(), least.copy()
    below[e], above[e] = (0.0, _OPEN) if least[e] == 0 < network.fixed[e] else (cut, cut)
    return [(least, below), (above, most)]


def branch_on_boxes(
    network: LimitedNetwork, design: Floats, score: float, gap: float, boxes: float, deadline: float
) -> Outcome:
    """Prove that no design beats `score` by more than the fraction `gap`, or find one. Lowest bound first."""
    evaluator, relax, order = Evaluator(network), BudgetedRelaxer(network, deadline), itertools.count()
    waiting = [(0.0, next(order), network.least, network.most, design)]
    better, closed, opened, interrupted = None, math.inf, 0, False
    try:
        while waiting and waiting[0][0] < score * (1 - gap) and opened < boxes and time.time() < deadline:
            bound, _, least, limit, point = waiting[0]
            opened, halves = opened + 1, []
            if (most := affordable(network, least, limit, score)) is not None:
                convex, constant = _convexified(network, least, most)
                start = np.maximum(point, 1e-3 * np.minimum(most, network.total(point).max()) * (network.base == 0))
                point = BudgetedRelaxer(convex, deadline)(start, 1e-7, 300).capacity
                bound = max(bound, box_bound(evaluator, network, point, least, most))
                if opened % _TRY_EVERY == 1 and (found := relax(point * (point > _OPEN), ROUGH)).score < score * (
                    1 - 1e-9
                ):
                    better, score = found.capacity, found.score
                if bound < score * (1 - gap) and (most > least).any():
                    halves = _halves(
                        network, point, network.spending(point) - convex.spending(point) - constant, least, most
                    )
                else:
                    closed = min(closed, bound)
            heapq.heappop(waiting)
            for half in halves:
                heapq.heappush(waiting, (bound, next(order), *half, point))
    except KeyboardInterrupt:
        interrupted = True
    bound = min([closed, score * (1 - _ROUNDING), *(box[0] for box in waiting[:1])])
    return Outcome("branch and bound", better, score, CUT_SHORT if interrupted else CONVERGED, opened, bound=bound)
