"""What the shape of the candidates says about the moves that suit them."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Ints
from supplynet.solvers.trees.tuning import Coarsen, Rebuild, Streets


def _degrees(network: Network, edges: Flags | slice = slice(None)) -> Ints:
    return np.bincount(np.concatenate([network.tail[edges], network.head[edges]]), minlength=network.size + 1)


def rebuilding_share(network: Network) -> float:
    """Of a tree's search, the part that rebuilding gets. Where most nodes are terminals, single exchanges are better.

    A building at the end of its own link counts as a terminal on the street.
    """
    if network.size <= Rebuild.FROM_NODES or network.kept_edges.any():  # kept loops spread the flow
        return 0.0
    terminal = network.mean_square > 0
    nodes = network.size - np.count_nonzero(terminal & (_degrees(network)[:-1] == 1))
    if terminal.sum() <= Rebuild.FEW_TERMINALS * nodes:
        return Rebuild.SHARE_IF_FEW
    return Rebuild.SHARE_IF_SOME if terminal.sum() <= Rebuild.SOME_TERMINALS * nodes else 0.0


def street_corners(network: Network) -> Ints | None:
    """The forks and the ground, if they are few, and most nodes lie along the streets between them or hang on those."""
    if network.size <= Streets.FROM_NODES:
        return None
    leaf = _degrees(network) == 1
    corner = _degrees(network, ~leaf[network.tail] & ~leaf[network.head]) > 2
    corner[-1] = True
    return np.flatnonzero(corner) if Coarsen.FEWEST_CELLS < corner.sum() < Streets.MOST_CORNERS * network.size else None


def has_slow_moves(network: Network) -> bool:
    """Whether rebuilding or long streets make a move take longer than an exchange on a mesh does."""
    return rebuilding_share(network) > 0 or street_corners(network) is not None
