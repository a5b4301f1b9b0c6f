"""What the shape of the candidates says about the moves that suit them."""

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Ints
from supplynet.solvers.search.tuning import Anneal, Rebuild, Starts


def _degrees(network: Network, edges: Flags | slice = slice(None)) -> Ints:
    return np.bincount(np.concatenate([network.tail[edges], network.head[edges]]), minlength=network.size + 1)


def rebuilding_share(network: Network) -> float:
    """Of a tree's search, the part that rebuilding gets. Where most nodes have a demand, single exchanges are better.

    A building at the end of its own link counts as a demand on the street.
    """
    if network.size <= Rebuild.FROM or network.total(np.zeros(len(network.tail))).any():  # kept loops spread the flow
        return 0.0
    needy = network.mean_square > 0
    nodes = network.size - np.count_nonzero(needy & (_degrees(network)[:-1] == 1))
    return next((share for most, share in Rebuild.SHARE if needy.sum() <= most * nodes), 0.0)


def street_corners(network: Network) -> Ints | None:
    """The forks and the ground, if they are few, and most nodes lie along the streets between them or hang on those."""
    if network.size <= Anneal.STREETS_FROM:
        return None
    leaf = _degrees(network) == 1
    corner = _degrees(network, ~leaf[network.tail] & ~leaf[network.head]) > 2
    corner[-1] = True
    return np.flatnonzero(corner) if 10 < corner.sum() < Anneal.CORNERS * network.size else None


def effort_for(network: Network) -> float:
    """The factor on a start's moves. Limits, rebuilding and long streets make each move slower."""
    slow = isinstance(network, LimitedNetwork) or rebuilding_share(network) or street_corners(network) is not None
    return 1.0 if slow else Starts.IF_QUICK
