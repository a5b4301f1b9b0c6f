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

CONVEXITY = "convexity"
ROUNDING = 1e-10  # taken off every bound
_CLOSE = 1e-7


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
    steps, bound, batch = 0, 0.0, 50
    most = math.inf if deadline < math.inf else np.clip(4e8 / len(capacity) ** 1.25, 200, 100_000)
    while True:
        design = relax(capacity, 1e-11, batch)
        capacity, steps, batch = design.capacity, steps + design.steps, min(2 * batch, 3000)
        bound = max(bound, tangent_bound(evaluator, capacity))
        settled = known < math.inf or design.residual < 1e-7
        closed = bound >= min(design.score, known) * (1 - _CLOSE / 2)
        converged = (closed and settled) or design.residual < 1e-11
        if converged or steps >= most or time.time() > deadline:
            break
    capacity, score = prune(network, capacity)
    ended = CONVERGED if converged else CUT_SHORT
    return Outcome("convex descent", capacity, score, ended, steps, len(capacity), bound=bound)
