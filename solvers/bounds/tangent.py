"""For gamma >= 1 and no limits: the bound from the tangent of D.

docs/internals/bounds.md has the proof, under Convexity.
"""

import math

import numpy as np
from scipy.special import logsumexp

from supplynet.instances.arrays import Floats
from supplynet.solvers.physics.evaluator import Evaluator

ROUNDING = 1e-10  # the fraction that is taken off a bound, for the rounding of its sums


def _dual_norm(values: Floats, gamma: float) -> float:
    """The q-norm with q = gamma / (gamma - 1), by logarithms, since q is huge near gamma = 1."""
    largest = values.max()
    if gamma == 1:
        return largest
    order = gamma / (gamma - 1)
    return largest * math.exp(logsumexp(order * np.log(values[values > 0] / largest)) / order)


def tangent_bound(evaluator: Evaluator, capacity: Floats) -> float:
    """A bound on the score of every design, from the gradient at any capacities that are all positive."""
    network = evaluator.network
    assert network.gamma >= 1
    if not (capacity > 0).all():
        return 0.0
    found = evaluator(capacity)
    if not np.isfinite(found.dissipation):
        return 0.0
    saving_per_cost = found.sensitivity / network.length / network.price ** (1 / network.gamma)
    least_dissipation = found.dissipation**2 / _dual_norm(saving_per_cost, network.gamma)  # at a cost of 1
    return float(least_dissipation**network.beta * (1 - ROUNDING))
