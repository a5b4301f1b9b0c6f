"""Dropping the negligible capacities that a solver leaves where it means 0."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.score import NO_SUPPLY
from supplynet.instances.arrays import Floats
from supplynet.solvers.design.problem import Pruned
from supplynet.solvers.outcome import LEAST_GAIN
from supplynet.solvers.physics.evaluator import evaluate_design, score_of

_OF_THE_SMALLEST_DEMAND = 1e-3  # an edge that carries less cannot be any consumer's only supply


def prune(network: Network, capacity: Floats, negligible: float) -> Pruned:
    """The design without the edges whose capacity and flow are both negligible, if it is no worse for that."""
    found = evaluate_design(network, capacity)
    if not np.isfinite(found.dissipation):
        return Pruned(capacity, NO_SUPPLY)
    whole = Pruned(capacity, network.score(found.dissipation, capacity))
    demand = np.sqrt(network.mean_square)
    flow = capacity / network.length * np.sqrt(found.sensitivity)
    tiny = (capacity > 0) & (capacity < negligible * capacity.max()) & (flow < negligible * demand.sum())
    # A small edge may be all that a small consumer has. Then only what is smaller still can go.
    tinier = tiny & (flow < _OF_THE_SMALLEST_DEMAND * demand[demand > 0].min())
    for dropped in (tiny, tinier):
        if not dropped.any():
            break
        remaining = np.where(dropped, 0.0, capacity)
        score = score_of(network, remaining)
        if score.matches(whole.score, within=LEAST_GAIN):
            return Pruned(remaining, score)
    return whole
