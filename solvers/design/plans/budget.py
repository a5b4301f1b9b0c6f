"""The best additions for given flows, at the budget multiplier that just meets the budget.

For fixed flows an edge loses Q / k. At a multiplier m, the best addition a to a kept capacity b solves
(b + a)^2 a^(gamma - 1) = Q / (m gamma price). Half the logarithm of the right side is the edge's *level*, so a change
of the multiplier shifts all levels alike.
"""

import math
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.solvers.kernels import kernel, kernel_inlined

_HIGHEST_LEVEL = 300.0  # the square of its exponential must fit a float
_LOWEST_LOG = -700  # of an addition; the exponential of a lower one is 0
_MOST_INNER_STEPS = 50  # of Newton's method for one edge, which takes about five
_INNER_TOLERANCE = 1e-13  # in the logarithm of an addition
_MOST_TRIES = 200  # of a shift: enough to bisect the range of a float
_BUDGET_ACCURACY = 1e-14  # to which a sum of many terms can be met
_NARROWEST = 4e-16  # of the shift: a bracket that holds no other float
_NEWTON_ALONE = 12  # tries, after which every second one bisects, since limits put kinks into the sum
_NEWTON_REACH = 10  # strides, beyond which Newton's step is not trusted


class Market(NamedTuple):
    """The edges that are free to change in one step, and what is to be met."""

    loss: Floats  # Q
    price: Floats
    kept: Floats
    lowest: Floats  # addition, in this step
    highest: Floats
    gamma: float
    limits_dissipation: bool  # or else the budget is on the cost


class _Use(NamedTuple):
    """What the additions at one shift take of the budget."""

    amount: float
    slope: float  # the size of its derivative in the shift
    can_rise: bool  # whether any addition can
    can_fall: bool


@kernel_inlined
def _best_addition(level: float, kept: float, gamma: float) -> tuple[float, float]:
    """The a with (kept + a)^2 a^(gamma - 1) = exp(2 level), and da / dlevel.

    On a kept edge with gamma <= 1, `level` already holds the last factor, from the cost's tangent.
    """
    if kept > 0 and gamma <= 1:
        return math.exp(level) - kept, math.exp(level)
    log_added = 2 * level / (1 + gamma)
    if kept == 0:
        added = math.exp(log_added)
        return added, 2 * added / (gamma - 1 + 2.0)
    log_added = min(log_added, 2 * (level - math.log(kept)) / (gamma - 1))
    if log_added > _LOWEST_LOG:
        for _ in range(_MOST_INNER_STEPS):  # Newton's method, from above, on a convex function
            added = math.exp(log_added)
            error = 2 * math.log(kept + added) + (gamma - 1) * log_added - 2 * level
            step = error / (2 * added / (kept + added) + gamma - 1)
            log_added -= step
            if abs(step) < _INNER_TOLERANCE:
                break
    added = math.exp(log_added)
    return added, 2 * added / (gamma - 1 + 2 * added / (kept + added))


@kernel_inlined
def _additions_at(market: Market, level: Floats, shift: float, added: Floats) -> _Use:
    """Fill `added` with each edge's best addition within its limits."""
    amount = 0.0
    slope = 0.0
    can_rise = False
    can_fall = False
    for i in range(len(level)):
        wanted, rate = _best_addition(min(level[i] + shift, _HIGHEST_LEVEL), market.kept[i], market.gamma)
        added[i] = min(max(wanted, market.lowest[i]), market.highest[i])
        can_rise |= added[i] < market.highest[i] and level[i] > -np.inf
        can_fall |= added[i] > market.lowest[i]
        is_inside = added[i] == wanted and wanted > 0
        if market.limits_dissipation:
            total = market.kept[i] + added[i]
            part = market.loss[i] / total if market.loss[i] > 0 else 0.0
            slope += part * rate / total if is_inside else 0.0
        else:
            part = market.price[i] * added[i] ** market.gamma
            slope += market.gamma * part * rate / wanted if is_inside else 0.0
        amount += part
    return _Use(amount, slope, can_rise, can_fall)


@kernel
def meet_budget(market: Market, level: Floats, budget: float, shift: float, added: Floats) -> float:
    """Fill `added` at the shift that just meets the budget, and return that. It is Newton's method in a bracket."""
    sign = -1.0 if market.limits_dissipation else 1.0  # of the use's slope
    low = -np.inf
    high = np.inf
    stride = 1.0
    for tries in range(1, _MOST_TRIES + 1):
        use = _additions_at(market, level, shift, added)
        excess = sign * (use.amount - budget)  # positive if the shift is too large
        can_mend = use.can_fall if excess > 0 else use.can_rise
        if abs(excess) <= _BUDGET_ACCURACY * budget or not can_mend or tries == _MOST_TRIES:
            break
        if excess > 0:
            high = shift
        else:
            low = shift
        if high - low < _NARROWEST * max(abs(shift), 1.0):
            if use.amount <= budget:
                break
            shift = high if market.limits_dissipation else low
            continue
        newton = np.nan
        if use.slope > 0 and budget > 0:  # the use is nearly exponential in the shift
            newton = shift - sign * math.log(use.amount / budget) * use.amount / use.slope
        is_newtons_turn = tries <= _NEWTON_ALONE or tries % 2 == 1
        if low < newton < high and abs(newton - shift) < _NEWTON_REACH * stride and is_newtons_turn:
            shift = newton
        elif high - low < np.inf:
            shift = (low + high) / 2
        else:
            shift -= math.copysign(stride, excess)
            stride *= 2
    return shift
