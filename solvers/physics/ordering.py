"""The order in which the Kron formulation eliminates the nodes, and how large that makes it."""

import numpy as np

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.network import Network
from supplynet.instances.model import Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.physics.elimination import MAX_WORK, analyse

KRON_TERMS = 1_500_000  # which take a few minutes and about 2 GiB to build


def leaves_first(network: Network) -> tuple[Ints, Ints]:
    """The nodes on no loop from the leaves inwards, then the others by least degree; and each one's neighbours then."""
    tree = spanning_forest(network.size + 1, network.tail, network.head, np.zeros(len(network.tail)))
    order, parent, _ = root_tree(network, tree)
    closing = np.bincount(np.concatenate([network.tail[~tree], network.head[~tree]]), minlength=network.size + 1)
    hanging = (
        order[subtree_sums(order, parent, closing[:, None].astype(np.float64))[order, 0] == 0][::-1]
        if len(order)
        else order
    )
    core = ~np.isin(network.tail, hanging) & ~np.isin(network.head, hanging)
    pattern = analyse(network.size, network.tail[core], network.head[core], MAX_WORK)
    others = np.argsort(pattern.rank[:-1])
    meshed = ~np.isin(others, hanging)
    return np.concatenate([hanging, others[meshed]]), np.concatenate([0 * hanging, np.diff(pattern.start)[meshed]])


def kron_terms(network: Network) -> int:
    """About how many terms the model has."""
    arms, noisy = leaves_first(network)[1], bool(network.variance.any())
    pairs, patterns = int(np.sum(arms * (arms + 1) // 2)), network.factors.shape[1]
    terms = pairs * (1 + 3 * noisy) + int(arms.sum()) * (2 + patterns) + len(network.tail)
    return terms + (3 * terms + network.size * patterns if network.damage else 0)
