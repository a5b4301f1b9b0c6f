"""Putting a plan exactly on the limits, and on 0, where a solver has left it all but there."""

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.instances.arrays import Floats
from supplynet.solvers.design.plans.relaxation import BudgetedFixedPoint
from supplynet.solvers.design.problem import Pruned
from supplynet.solvers.outcome import LEAST_GAIN

_AT_LIMIT = 1e-7  # of an addition: so near does an interior-point solver come to a limit
_STEPS = 2  # of relaxation put the plan back on its budget


def prune(network: LimitedNetwork, design: Floats, negligible: float) -> Pruned:
    """The plan without the additions whose size and cost are both negligible, if it is no worse for that."""
    total = network.total(design)
    design = network.clip(design)
    for limit in (network.min_added, network.max_added):
        design = np.where(np.abs(design - limit) < _AT_LIMIT * design, limit, design)
    cost = network.price * design**network.gamma
    is_small = design < negligible * np.where(network.kept > 0, total, total.max())
    dropped = (design > 0) & is_small & (cost <= negligible * cost.max())
    relax = BudgetedFixedPoint(network, revive=False)
    best = relax(design, steps=_STEPS)
    if dropped.any():
        without = relax(design * ~dropped, steps=_STEPS)
        if without.score.matches(best.score, within=LEAST_GAIN):
            best = without
    return Pruned(best.capacity, best.score)
