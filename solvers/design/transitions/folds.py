"""Folds: where a branch of minima meets its saddle, and both end. They are sought only for designs without limits."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from supplynet.instances.arrays import Floats
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.design.transitions.continuation import PRECISION, Continuation, Point, same_edges
from supplynet.solvers.physics.descent import Relaxed
from supplynet.solvers.physics.evaluator import evaluate_design

_FIRST_STEPS = 4  # into which the way to the limit is divided
_AT_THE_LIMIT = 1e-6  # of the parameter: a branch that ends so near the limit may only have slowed down
_SHRINKS = 1e-3 * 2.0 ** np.arange(16)  # of the logarithm of an edge's capacity, among which its saddle is bracketed
_ROOT_PRECISION = 1e-9
_BALANCED = 1e-6  # a sign change with more left over is a jump from one branch to another
_TINY = 1e-300  # keeps a logarithm finite


class Fold(NamedTuple):
    last: Point  # of the branch
    edge: int  # that goes beyond it


def _relax(continuation: Continuation, value: float, capacity: Floats, frozen: int | None = None) -> Relaxed:
    relax = FixedPoint(continuation.network_at(value))
    return relax(capacity, continuation.AT_REST, continuation.STEPS, frozen=frozen)


def fold_of(continuation: Continuation, point: Point, limit: float) -> Fold | None:
    """Where a point's branch ends on the way to `limit`; None if it gets there.

    The step is halved at each fall, so a fall that was only due to a long step is tried again from nearer.
    """
    step = (limit - point.value) / _FIRST_STEPS
    lost = None
    while abs(step) > PRECISION:
        value = limit if abs(step) >= abs(limit - point.value) else point.value + step
        design = _relax(continuation, value, point.capacity)
        if same_edges(design.capacity, point.capacity) and design.residual < continuation.AT_REST:
            if value == limit:
                return None
            point = Point(value, design.capacity, design.score)
            continue
        gone = np.flatnonzero((point.capacity > 0) & (design.capacity == 0))
        if len(gone):
            lost = int(gone[np.argmin(point.capacity[gone])])
        step /= 2
    return None if lost is None or abs(point.value - limit) < _AT_THE_LIMIT else Fold(point, lost)


def saddle_of(continuation: Continuation, minimum: Point, edge: int) -> Point | None:
    """The stationary point between a minimum and the design without this edge, or None if it has none."""
    network = continuation.network_at(minimum.value)
    designs: dict[float, Relaxed] = {}

    def imbalance(shrink: float) -> float:
        """log(benefit / price) of the edge, when it is held smaller and all else is at its best."""
        capacity = minimum.capacity.copy()
        capacity[edge] *= math.exp(-shrink)
        designs[shrink] = _relax(continuation, minimum.value, capacity, frozen=edge)
        benefit = evaluate_design(network, designs[shrink].capacity).sensitivity[edge] / network.length[edge]
        return math.log(max(benefit * capacity[edge] ** (1 - network.gamma) / network.price[edge], _TINY))

    last_that_regrows = None
    for shrink in _SHRINKS:
        if imbalance(shrink) > 0:
            last_that_regrows = shrink
        elif last_that_regrows is not None:
            root = brentq(imbalance, last_that_regrows, shrink, xtol=_ROOT_PRECISION)
            is_balanced = abs(imbalance(root)) < _BALANCED
            saddle = Point(minimum.value, designs[root].capacity, designs[root].score)
            return saddle if is_balanced and same_edges(saddle.capacity, minimum.capacity) else None
    return None
