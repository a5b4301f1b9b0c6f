"""For gamma >= 1: an interior-point Newton descent, where the fixed point crawls.

Near gamma = 1 the main demand pattern hardly cares which of many equal routes it takes, and only the fluctuations
decide. So the Hessian of D, 2 R * V, is nearly singular. Conjugate gradients solve with it, each product being a
difference of two gradients. Their preconditioner is exact for one pattern, and takes one sparse factorisation.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.physics.descent import Relaxed
from supplynet.solvers.physics.dissipation import Evaluation
from supplynet.solvers.physics.evaluator import Evaluator

_FIRST_BARRIER = 1e-3  # its weight, over an edge's mean cost: the relaxation has come about that far
_LAST_BARRIER = 1e-12  # beyond which rounding decides
_BARRIER_SHRINK = 0.1  # whenever a step has come near the barrier problem's minimum
_FULL_STEP = 0.5  # a step at least this long counts as having come near
_DIFFERENCE = 1e-5  # the largest relative change in a capacity, for a product with the Hessian
_STEP_ACCURACY = 0.1  # to which a step is solved for; the next one mends the rest
_MOST_PRODUCTS = 60  # for one step
_PATIENCE = 6  # steps that may use up their products; where no one pattern leads, the fixed point does better
_TO_BOUNDARY = 0.99  # the most of the way to 0 that a step goes
_MOST_HALVINGS = 20  # of a step, after which rounding hides any gain
_MOST_STEPS = 100  # a descent that converges takes about thirty
_MERIT_ROUNDING = 1e-14  # by so much a step may seem to climb
_DUAL_RANGE = 100  # the factor by which a dual may stray from barrier / capacity
_SMALL_COST = 1e-3  # of the mean: an edge that costs less counts less in the residual
_LEAST_APART = 1e-8  # of a squared drop is taken as its own, which keeps the preconditioner invertible


class _Iterate(NamedTuple):
    capacity: Floats
    found: Evaluation


def _preconditioner(evaluator: Evaluator, point: _Iterate, diagonal: Floats) -> Callable[[Floats], Floats]:
    """Invert the Hessian as if all drops moved together, but for those that the noise at an edge's own ends causes.

    By Woodbury's identity that is a solve with the same Laplacian at other conductances.
    """
    network = evaluator.network
    capacity, found = point
    length = network.length
    incidence = network.incidence()
    variance = np.append(network.variance, 0.0)
    main_drop = incidence @ evaluator.potentials(capacity, network.factors[:, :1])[:-1].sum(axis=1)
    from_own_ends = (variance[network.tail] + variance[network.head]) * found.resistance**2
    rest = np.maximum(found.sensitivity - main_drop**2, 0.0)
    apart = np.where(rest > main_drop**2, rest, np.minimum(rest, from_own_ends)) + _LEAST_APART * found.sensitivity
    together = np.sign(main_drop) * np.sqrt(np.maximum(found.sensitivity - apart, 0.0)) / length
    diagonal = diagonal + 2 * found.resistance * apart / length**2
    laplacian = evaluator.factorised(capacity / 2 + together**2 / diagonal * length)

    def apply(residual: Floats) -> Floats:
        potential = laplacian.potentials((incidence.T @ (together * residual / diagonal))[:, None])[:-1, 0]
        return (residual - together * (incidence @ potential)) / diagonal

    return apply


def _hessian_times(evaluator: Evaluator, point: _Iterate, diagonal: Floats, vector: Floats) -> Floats:
    """D's part is a difference of two gradients. `diagonal` is that of the cost and the barrier."""
    small = _DIFFERENCE / np.abs(vector / point.capacity).max()
    nearby = evaluator(point.capacity + small * vector)
    return (point.found.sensitivity - nearby.sensitivity) / (small * evaluator.network.length) + diagonal * vector


def _newton_direction(
    evaluator: Evaluator, point: _Iterate, diagonal: Floats, slope: Floats, deadline: float
) -> tuple[Floats, int]:
    """Newton's step, roughly, by preconditioned conjugate gradients; and the evaluations that it took.

    SciPy's `cg` would judge the residual by its plain norm, in which the few stiff directions hide the many flat ones.
    """
    precondition = _preconditioner(evaluator, point, diagonal)
    move = np.zeros(len(slope))
    residual = -slope
    direction = precondition(residual)
    first_error = float(residual @ direction)
    error = first_error
    for products in range(_MOST_PRODUCTS):
        if not error > _STEP_ACCURACY**2 * first_error or time.time() > deadline:
            return move, products
        product = _hessian_times(evaluator, point, diagonal, direction)
        curvature = float(direction @ product)
        if not curvature > 0:  # only rounding can make it so
            return move if products else direction, products + 1
        move = move + error / curvature * direction
        residual = residual - error / curvature * product
        preconditioned = precondition(residual)
        last_error = error
        error = float(residual @ preconditioned)
        direction = preconditioned + error / last_error * direction
    return move, _MOST_PRODUCTS


def _longest_step(values: Floats, move: Floats) -> float:
    """The fraction of a move, up to all of it, that keeps the values positive."""
    return _TO_BOUNDARY / max(float(np.max(-move / values)), _TO_BOUNDARY)


def _merit(network: Network, point: _Iterate, barrier: float) -> float:
    objective = point.found.dissipation + network.cost(point.capacity) / network.gamma
    return objective - barrier * float(np.log(point.capacity).sum())


def _line_search(
    evaluator: Evaluator, point: _Iterate, move: Floats, barrier: float
) -> tuple[_Iterate, float, int] | None:
    """The first point that is no worse as the step is halved, that step, and the evaluations. None if there is none."""
    before = _merit(evaluator.network, point, barrier)
    step = _longest_step(point.capacity, move)
    for evaluations in range(1, _MOST_HALVINGS + 1):
        capacity = point.capacity + step * move
        trial = _Iterate(capacity, evaluator(capacity))
        if _merit(evaluator.network, trial, barrier) <= before + _MERIT_ROUNDING * abs(before):
            return trial, step, evaluations
        step /= 2
    return None


def _residual(network: Network, point: _Iterate, mean_cost: float) -> float:
    cost = network.price * point.capacity**network.gamma
    loss = point.capacity * point.found.sensitivity / network.length
    return float(np.max(np.abs(cost - loss) / (cost + _SMALL_COST * mean_cost)))


def newton_steps(evaluator: Evaluator, capacity: Floats, deadline: float = math.inf) -> Iterator[Relaxed]:
    """Ever better designs with every edge alive, from one that is roughly relaxed."""
    network = evaluator.network
    gamma = network.gamma
    mean_cost = network.cost(capacity) / len(capacity)
    barrier = _FIRST_BARRIER * mean_cost
    capacity = np.maximum(capacity, (barrier / network.price) ** (1 / gamma))
    point = _Iterate(capacity, evaluator(capacity))
    dual = barrier / capacity  # the multipliers of capacity >= 0
    patience = _PATIENCE
    for _ in range(_MOST_STEPS):
        marginal_cost = network.price * point.capacity ** (gamma - 1)
        slope = marginal_cost - point.found.sensitivity / network.length - barrier / point.capacity
        diagonal = ((gamma - 1) * marginal_cost + dual) / point.capacity
        move, products = _newton_direction(evaluator, point, diagonal, slope, deadline)
        patience -= products == _MOST_PRODUCTS
        if time.time() > deadline or not patience:
            return
        accepted = _line_search(evaluator, point, move, barrier)
        if accepted is None:
            return
        dual_move = (barrier - dual * move) / point.capacity - dual
        point, step, evaluations = accepted
        central = barrier / point.capacity
        dual = np.clip(dual + _longest_step(dual, dual_move) * dual_move, central / _DUAL_RANGE, central * _DUAL_RANGE)
        score = network.score(point.found.dissipation, point.capacity)
        yield Relaxed(point.capacity, score, _residual(network, point, mean_cost), products + evaluations)
        if step > _FULL_STEP and -(slope @ move) < barrier * len(move):
            if barrier < _LAST_BARRIER * mean_cost:
                return
            barrier *= _BARRIER_SHRINK
