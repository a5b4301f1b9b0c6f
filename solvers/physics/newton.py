"""For gamma >= 1: an interior-point Newton descent, where the fixed point crawls.

Near gamma = 1 the main demand pattern hardly cares which of many equal routes it takes, and only the fluctuations
decide. So the Hessian of D, 2 R * V, is nearly singular. Conjugate gradients solve with it, each product being a
difference of two gradients. Their preconditioner is exact for one pattern, and takes one sparse factorisation.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from supplynet.instances.model import Floats
from supplynet.solvers.physics.evaluator import Evaluation, Evaluator
from supplynet.solvers.physics.relaxation import Relaxed

_FIRST_BARRIER, _LAST_BARRIER, _SHRINK = 1e-3, 1e-12, 0.1  # its weight, over an edge's mean cost
_DIFFERENCE = 1e-5  # the largest relative change in a capacity, for a product with the Hessian
_ROUGHLY, _PRODUCTS = 0.1, 60  # how well, and with how many products at most, a step is solved for
_INSIDE = 0.99  # of the way to a limit
_HALVINGS, _STEPS = 20, 100
_PATIENCE = 6  # steps that may use up their products; where no one pattern leads, the fixed point does better
_APART = 1e-8  # of a squared drop, at least, is taken as its own; it keeps the preconditioner invertible


def _preconditioner(
    evaluator: Evaluator, capacity: Floats, found: Evaluation, diagonal: Floats
) -> Callable[[Floats], Floats]:
    """Invert the Hessian as if all drops moved together, but for those that the noise at an edge's own ends causes.

    By Woodbury's identity that is a solve with the same Laplacian at other conductances.
    """
    network = evaluator.network
    length, incidence, variance = network.length, network.incidence(), np.append(network.variance, 0.0)
    main = incidence @ evaluator.potentials(capacity, network.factors[:, :1])[:-1].sum(axis=1)
    own = (variance[network.tail] + variance[network.head]) * found.resistance**2
    rest = np.maximum(found.pull - main**2, 0.0)
    apart = np.where(rest > main**2, rest, np.minimum(rest, own)) + _APART * found.pull
    drop = np.sign(main) * np.sqrt(np.maximum(found.pull - apart, 0.0)) / length
    diagonal = diagonal + 2 * found.resistance * apart / length**2
    solve = evaluator.solver(capacity / 2 + drop**2 / diagonal * length)

    def apply(residual: Floats) -> Floats:
        potential = solve((incidence.T @ (drop * residual / diagonal))[:, None])[:-1, 0]
        return (residual - drop * (incidence @ potential)) / diagonal

    return apply


def _direction(
    evaluator: Evaluator, capacity: Floats, found: Evaluation, diagonal: Floats, slope: Floats, deadline: float
) -> tuple[Floats, int]:
    """Newton's step, roughly, and the evaluations that it took.

    SciPy's `cg` would judge the residual by its plain norm, in which the few stiff directions hide the many flat ones.
    """
    ease, move, residual = _preconditioner(evaluator, capacity, found, diagonal), np.zeros(len(slope)), -slope
    along = ease(residual)
    first = left = float(residual @ along)
    for used in range(_PRODUCTS):
        if not left > _ROUGHLY**2 * first or time.time() > deadline:
            return move, used
        small = _DIFFERENCE / np.abs(along / capacity).max()
        bend = (found.pull - evaluator(capacity + small * along).pull) / (small * evaluator.network.length)
        bend += diagonal * along
        if not (curvature := float(along @ bend)) > 0:  # rounding
            return move if used else along, used + 1
        move, residual = move + left / curvature * along, residual - left / curvature * bend
        eased = ease(residual)
        left, before = float(residual @ eased), left
        along = eased + left / before * along
    return move, _PRODUCTS


def _room(values: Floats, move: Floats) -> float:
    return _INSIDE / max(float(np.max(-move / values)), _INSIDE)


def newton_steps(evaluator: Evaluator, capacity: Floats, deadline: float = math.inf) -> Iterator[Relaxed]:
    """Ever better designs with every edge alive, from one that is roughly relaxed."""
    network, gamma, price = evaluator.network, evaluator.network.gamma, evaluator.network.price
    mean_cost = network.cost(capacity) / len(capacity)
    barrier = _FIRST_BARRIER * mean_cost
    capacity = np.maximum(capacity, (barrier / price) ** (1 / gamma))
    dual, found, patience = barrier / capacity, evaluator(capacity), _PATIENCE

    def merit(capacity: Floats, found: Evaluation) -> float:
        return found.dissipation + network.cost(capacity) / gamma - barrier * float(np.log(capacity).sum())

    for _ in range(_STEPS):
        marginal = price * capacity ** (gamma - 1)
        gradient = marginal - found.pull / network.length
        slope, diagonal = gradient - barrier / capacity, ((gamma - 1) * marginal + dual) / capacity
        move, used = _direction(evaluator, capacity, found, diagonal, slope, deadline)
        patience -= used == _PRODUCTS
        if time.time() > deadline or not patience:
            return
        before, step = merit(capacity, found), _room(capacity, move)
        for _ in range(_HALVINGS):
            trial, used = evaluator(capacity + step * move), used + 1
            if merit(capacity + step * move, trial) <= before + 1e-14 * abs(before):
                break
            step /= 2
        else:
            return
        rise = (barrier - dual * move) / capacity - dual
        capacity, found, dual = capacity + step * move, trial, dual + _room(dual, rise) * rise
        dual = np.clip(dual, barrier / capacity / 100, barrier / capacity * 100)
        cost = price * capacity**gamma
        residual = float(np.max(np.abs(cost - capacity * found.pull / network.length) / (cost + 1e-3 * mean_cost)))
        yield Relaxed(capacity, network.score(found.dissipation, capacity), residual, used)
        if step > 0.5 and -(slope @ move) < barrier * len(move):
            if barrier < _LAST_BARRIER * mean_cost:
                return
            barrier *= _SHRINK
