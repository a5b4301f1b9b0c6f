"""For gamma >= 1: descent to the optimum, and the bound that proves it. docs/bounds.md has the proof."""

import math
import time

import numpy as np
from scipy.special import logsumexp

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.bounds.boxes import affordable, box_bound
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.physics.evaluator import Evaluator, score_of
from supplynet.solvers.physics.newton import newton_steps

CONVEXITY = "convexity"
ROUNDING = 1e-10  # taken off every bound
_CLOSE, _SETTLED = 1e-7, 1e-7
_FIRST_STEPS, _PATIENT_WORK, _AFTER_NEWTON = 25, 1e5, 4  # of the fixed point; the second is over the edges


def tangent_bound(evaluator: Evaluator, capacity: Floats) -> float:
    """A bound on the score of every design, from the gradient at any capacities that are all positive."""
    network, gamma = evaluator.network, evaluator.network.gamma
    assert gamma >= 1
    if isinstance(network, LimitedNetwork):
        most = affordable(network, network.least, network.most, score_of(network, capacity))
        return 0.0 if most is None else box_bound(evaluator, network, capacity, network.least, most)
    if not (capacity > 0).all():
        return 0.0
    dissipation, pull, _, _ = evaluator(capacity)
    if not np.isfinite(dissipation):
        return 0.0
    value = pull / network.length / network.price ** (1 / gamma)
    norm = value.max()
    if gamma > 1:
        order = gamma / (gamma - 1)
        norm *= math.exp(logsumexp(order * np.log(value[value > 0] / norm)) / order)
    return float((dissipation**2 / norm) ** (gamma / (1 + gamma)) * (1 - ROUNDING))


def descend(network: Network, capacity: Floats, deadline: float, known: float = math.inf) -> Outcome:
    """Relax with every edge alive until the bound meets the design, or meets the score `known`."""
    relax, evaluator = relaxer_for(network, deadline), Evaluator(network)
    capacity = np.maximum(relax(capacity, steps=2).capacity, relax.floor)
    steps, bound, batch = 0, 0.0, _FIRST_STEPS
    patience = max(_FIRST_STEPS, _PATIENT_WORK / len(capacity))  # steps, after which Newton's method has its turn
    most = math.inf if deadline < math.inf else np.clip(4e8 / len(capacity) ** 1.25, 200, 100_000)
    while True:
        design = relax(capacity, 1e-11, batch)
        crawling = steps < patience <= steps + design.steps
        capacity, steps, batch = design.capacity, steps + design.steps, min(2 * batch, 3000)
        bound = max(bound, tangent_bound(evaluator, capacity))
        settled = known < math.inf or design.residual < _SETTLED
        closed = bound >= min(design.score, known) * (1 - _CLOSE / 2)
        converged = (closed and settled) or design.residual < 1e-11
        if converged or steps >= most or time.time() > deadline:
            break
        if crawling and not isinstance(network, LimitedNetwork):
            for found in newton_steps(evaluator, capacity, deadline):
                steps, bound = steps + found.steps, max(bound, tangent_bound(evaluator, found.capacity))
                if found.score <= design.score:
                    capacity, batch = found.capacity, _AFTER_NEWTON
                if found.residual < _SETTLED / 100 or bound >= known * (1 - _CLOSE / 2):
                    break
    capacity, score = prune(network, capacity)
    ended = CONVERGED if converged else CUT_SHORT
    return Outcome("convex descent", capacity, score, ended, steps, len(capacity), bound=bound)
