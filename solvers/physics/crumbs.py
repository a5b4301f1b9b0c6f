"""Dropping the crumbs of capacity that a solver leaves where it means 0."""

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.physics.budgeted import BudgetedRelaxer
from supplynet.solvers.physics.evaluator import evaluate_design

_NEAR = 1e-7


def _snap(network: LimitedNetwork, design: Floats, crumb: float) -> tuple[Floats, float]:
    """A design with what is all but at a limit put on it, and then back on the budget, which a step or two does."""
    design, total = network.within(design), network.total(design)
    for limit in (network.least, network.most):
        design = np.where(np.abs(design - limit) < _NEAR * design, limit, design)
    spent, relax = network.price * design**network.gamma, BudgetedRelaxer(network, revive=False)
    tiny = (design < crumb * np.where(network.base > 0, total, total.max())) & (spent <= crumb * spent.max())
    whole = relax(design, steps=2)
    pruned = relax(design * ~tiny, steps=2) if (tiny & (design > 0)).any() else whole
    return (pruned if pruned.score <= whole.score * (1 + 1e-9) else whole)[:2]


def prune(network: Network, capacity: Floats, crumb: float = 1e-7) -> tuple[Floats, float]:
    """The design without the crumbs of capacity that it does not need, and its score."""
    if isinstance(network, LimitedNetwork):
        return _snap(network, capacity, crumb)
    whole = evaluate_design(network, capacity)
    if not np.isfinite(whole.dissipation):
        return capacity, np.inf
    score, conductance = network.score(whole.dissipation, capacity), capacity / network.length
    square = network.mean_square
    total = np.sqrt(square).sum()
    flow = conductance * np.sqrt(whole.pull)
    tiny = (capacity > 0) & (capacity < crumb * capacity.max()) & (flow < crumb * total)
    # A small edge may be all that a small consumer has; then only what is smaller still can go.
    for crumbs in (tiny, tiny & (flow < 1e-3 * np.sqrt(square[square > 0].min()))):
        if not crumbs.any():
            break
        pruned = np.where(crumbs, 0.0, capacity)
        dissipation = evaluate_design(network, pruned).dissipation
        if np.isfinite(dissipation) and network.score(dissipation, pruned) <= score * (1 + 1e-9):
            return pruned, network.score(dissipation, pruned)
    return capacity, score


def without_crumbs(network: Network, capacity: Floats, crumb: float = 1e-7) -> Floats:
    """As `prune`, but no other edge changes, so constraints that we do not know still hold."""
    kept = capacity * (prune(network, capacity, crumb)[0] > 0)
    if not isinstance(network, LimitedNetwork):
        return kept
    return network.within(np.where(capacity < crumb * network.total(capacity).max(), kept, capacity))
