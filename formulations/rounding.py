"""When a flow counts as zero. The evaluator, the search, the closed forms and the bounds all ask here.

Loads and generators that balance on paper leave about 1e-16 of themselves in floating point. An edge costs a small
power of its flow, and 1e-16 to the power 0.1 is 0.03, so that remainder must not be mistaken for a flow.
"""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats

_OF_ALL_DEMAND = 1e-13  # hundreds of roundings, which covers the sums over a large network
_OF_THE_SMALLEST_DEMAND = 1e-3  # so that no real consumer is left without supply


def _rounding_of_sums(network: Network) -> float:
    return _OF_ALL_DEMAND * float(np.sqrt(network.mean_square).sum())


def negligible_flow(network: Network) -> float:
    """The flow up to which a design needs no edge: an island may be out of balance by so much."""
    square = network.mean_square
    smallest = float(np.sqrt(square[square > 0].min(initial=np.inf)))
    return min(_rounding_of_sums(network), _OF_THE_SMALLEST_DEMAND * smallest)


def uncertain_flow(network: Network) -> float:
    """The flow up to which a bound may not charge, since the same sum in another order might be negligible.

    It exceeds `negligible_flow` only where demands of both signs span more than ten orders of magnitude.
    """
    can_cancel = ((network.factors < 0).any(axis=0) & (network.factors > 0).any(axis=0)).any()
    return _rounding_of_sums(network) if can_cancel else negligible_flow(network)


def without_rounding(flow: Floats, limit: float) -> Floats:
    """The flows, with those that are no larger than `limit` set to exactly 0."""
    return np.where(np.abs(flow) > limit, flow, 0.0)
