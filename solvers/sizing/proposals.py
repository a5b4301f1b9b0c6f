"""Choosing a step between whole sizes, by the whole-size model on HiGHS."""

import numpy as np

from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits, whole_size_model
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.bridges.highs import run_highs
from supplynet.solvers.sizing.tuning import Whole

_TINY = 1e-300  # keeps a divisor positive


def _unlike(effect: Floats, ranked: Ints, count: int) -> Ints:
    """Up to `count` of the ranked limits, passing over those that act as one before them does. Neighbours mostly do."""
    if len(ranked) <= count:
        return ranked
    direction = np.tanh(effect[ranked])
    direction /= np.linalg.norm(direction, axis=1, keepdims=True) + _TINY
    is_free = np.ones(len(ranked), dtype=bool)
    taken: list[int] = []
    while is_free.any() and len(taken) < count:
        taken.append(int(np.argmax(is_free)))
        is_free &= direction @ direction[taken[-1]] < Whole.ALIKE
        is_free[taken[-1]] = False
    return ranked[taken]


def propose(
    changes: Changes, limits: LinearLimits, cost: float, reach: int, caution: float, deadline: float
) -> Changes:
    """The best changes to a sizing of this cost that stay `caution` clear of each limit.

    The model starts with the tightest limits, and takes in those that its solution breaks.
    """
    unit = max(cost, np.abs(changes.cost).mean()) / Whole.SCALED_COST
    scaled = changes._replace(cost=changes.cost / unit)
    margin = limits.margin - caution
    effect = limits.effect
    rows = _unlike(effect, np.argsort(margin), Whole.FIRST_LIMITS)
    chosen = np.zeros(len(changes.pipe), dtype=bool)
    for _ in range(Whole.ROUNDS):
        model = whole_size_model(scaled, LinearLimits(margin[rows], effect[rows]), reach, Whole.PENALTY)
        if not run_highs(model, scale=1.0, deadline=deadline, **Whole.OPTIONS).has_point:
            break
        chosen = np.array([round(variable.value) == 1 for variable in model.change.values()])
        predicted = margin + effect[:, chosen].sum(axis=1)
        predicted[rows] = np.inf
        broken = np.count_nonzero(predicted < -caution)
        if not broken:
            break
        rows = np.append(rows, _unlike(effect[:, chosen], np.argsort(predicted)[:broken], Whole.MORE_LIMITS))
    return changes.only(chosen)
