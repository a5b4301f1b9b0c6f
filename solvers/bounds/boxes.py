"""A bound on all plans whose additions lie in a box, from the tangent of D. docs/internals/bounds.md has the proof.

At any point k with p = -grad D(k), every plan k' has D(k') >= D(k)^2 / (p . k'). A multiplier on the budget then lets
each edge choose its addition alone.
"""

import math
from typing import NamedTuple

import numpy as np

from supplynet.formulations.limits import BUDGET_TOLERANCE, LimitedNetwork
from supplynet.instances.arrays import Floats
from supplynet.solvers.bounds.tangent import ROUNDING
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.physics.descent import FAINTEST
from supplynet.solvers.physics.evaluator import Evaluator

JUST_OPEN = 1e-300  # as a lower limit it says that something is added, so that the fixed cost is paid
_ENDLESS = 1e100  # a capacity whose loss is nothing beside that of any design, in the network's units
_LOG_MULTIPLIER_RANGE = 300.0  # on either side of 0; it covers any units that fit a float
_BISECTIONS = 60  # of that range leave the multiplier right to rounding
_LARGEST_EXPONENT = 700.0  # whose exponential fits a float


class Box(NamedTuple):
    """The range of each edge's addition."""

    least: Floats
    most: Floats


class _Tangent(NamedTuple):
    """The tangent of D at one point, and what each edge's capacity costs."""

    dissipation: float  # at the point
    benefit: Floats  # p / D: the fraction of D that a unit of each capacity saves
    kept: Floats
    price: Floats
    fixed_cost: Floats
    gamma: float


@kernel_inlined
def _cost(tangent: _Tangent, e: int, added: float) -> float:
    return tangent.price[e] * added**tangent.gamma + tangent.fixed_cost[e] * (added > 0)


@kernel_inlined
def _best_addition(tangent: _Tangent, box: Box, e: int, multiplier: float) -> float:
    """The a in the box with the largest benefit * a - multiplier * cost(a).

    For gamma <= 1 that is an end. Otherwise the cost is convex once anything is added, and the stationary point takes
    the place of the upper end.
    """
    low = box.least[e]
    high = box.most[e]
    gamma = tangent.gamma
    if gamma > 1 and tangent.benefit[e] > 0:
        exponent = math.log(tangent.benefit[e] / (multiplier * gamma * tangent.price[e])) / (gamma - 1)
        high = min(max(math.exp(min(exponent, _LARGEST_EXPONENT)), low), high)
    pays = tangent.benefit[e] * (high - low) > multiplier * (_cost(tangent, e, high) - _cost(tangent, e, low))
    return high if pays else low


@kernel_inlined
def _benefit_and_cost(tangent: _Tangent, box: Box, multiplier: float) -> tuple[float, float]:
    """The sums over the edges, when each adds what is best at this multiplier."""
    benefit = 0.0
    cost = 0.0
    for e in range(len(tangent.benefit)):
        added = _best_addition(tangent, box, e, multiplier)
        benefit += tangent.benefit[e] * (tangent.kept[e] + added)
        cost += _cost(tangent, e, added)
    return benefit, cost


@kernel
def _best_dual_bound(tangent: _Tangent, box: Box, budget: float, limits_dissipation: bool) -> float:
    """Each multiplier gives a bound. Bisection seeks the one at which the edges' choices just meet the budget."""
    low = -_LOG_MULTIPLIER_RANGE
    high = _LOG_MULTIPLIER_RANGE
    best = 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        multiplier = math.exp(middle)
        benefit, cost = _benefit_and_cost(tangent, box, multiplier)
        if limits_dissipation:
            needed = tangent.dissipation / budget
            bound = cost * (1 - ROUNDING) + (needed - benefit - ROUNDING * benefit) / multiplier
            buys_too_much = benefit > needed
        else:
            most_benefit = benefit + multiplier * (budget - cost) + ROUNDING * (benefit + multiplier * budget)
            bound = tangent.dissipation / most_benefit if most_benefit > 0 else np.inf
            buys_too_much = cost > budget
        best = max(best, bound)
        if buys_too_much:
            low = middle
        else:
            high = middle
    return best


def affordable_part(network: LimitedNetwork, box: Box, score: float) -> Box | None:
    """The part of a box that the budget leaves, or under a dissipation budget a known score. None if it is empty."""
    forced = network.spending(box.least)
    most_cost = network.budget if network.max_dissipation is None else score
    left = most_cost * (1 + BUDGET_TOLERANCE) - forced.sum()
    if left < 0:
        return None
    with np.errstate(over="ignore"):
        reach = (np.maximum(left + forced - network.fixed_cost, 0.0) / network.price) ** (1 / network.gamma)
    return Box(box.least, np.clip(np.minimum(reach, _ENDLESS), box.least, box.most))


def _with_faint_edges(network: LimitedNetwork, design: Floats, box: Box) -> Floats:
    """The design with a trace of each edge that it lacks, since the gradient is needed for those too."""
    total = network.total(design)
    is_built = total > JUST_OPEN**0.5
    least_built = total[is_built].min() if is_built.any() else network.typical_capacity()
    return np.where(is_built, design, np.minimum(FAINTEST * least_built, box.most))


def box_bound(evaluator: Evaluator, network: LimitedNetwork, design: Floats, box: Box) -> float:
    """A bound on the score of every plan in the box, from the gradient at `design`."""
    found = evaluator(_with_faint_edges(network, design, box))
    if not (np.isfinite(found.dissipation) and np.isfinite(found.sensitivity).all()):
        # The box is empty only if a demand is cut off even with all its edges. Otherwise the point is at fault.
        every_edge = (box.most > 0) * (network.kept.max() or 1.0)
        return 0.0 if np.isfinite(evaluator(every_edge).dissipation) else math.inf
    benefit = found.sensitivity / network.length / found.dissipation
    gamma = float(network.gamma)
    tangent = _Tangent(found.dissipation, benefit, network.kept, network.price, network.fixed_cost, gamma)
    limits_dissipation = network.max_dissipation is not None
    bound = _best_dual_bound(tangent, box, network.budget, limits_dissipation)
    return max(bound, network.cost(box.least)) if limits_dissipation else bound
