"""Dropping the crumbs of capacity that a solver leaves where it means 0."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.physics.evaluator import evaluate_design


def prune(network: Network, capacity: Floats, crumb: float = 1e-7) -> tuple[Floats, float]:
    """The design without the crumbs of capacity that it does not need, and its score."""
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
