"""The order in which the Kron formulation eliminates the nodes, and how large that makes it."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.physics.pattern import MAX_WORK, find_pattern

KRON_TERMS = 1_500_000  # which take a few minutes and about 2 GiB to build


class EliminationOrder(NamedTuple):
    nodes: Ints
    mesh_degree: Ints  # how many neighbours each has at its turn; 0 for a node that is on no loop


def _hanging_nodes(network: Network) -> Ints:
    """The nodes that neither lie on a loop nor supply one, from the leaves inwards."""
    tree = spanning_forest(network.size + 1, network.tail, network.head, np.zeros(len(network.tail)))
    order, parent, _ = root_tree(network, tree)
    if not len(order):
        return order
    loop_ends = np.bincount(np.concatenate([network.tail[~tree], network.head[~tree]]), minlength=network.size + 1)
    loop_ends_below = subtree_sums(order, parent, loop_ends[:, None].astype(np.float64))[order, 0]
    return order[loop_ends_below == 0][::-1]


def leaves_first(network: Network) -> EliminationOrder:
    """The hanging nodes, which cause no fill, and then the others by least degree."""
    hanging = _hanging_nodes(network)
    core = ~np.isin(network.tail, hanging) & ~np.isin(network.head, hanging)
    pattern = find_pattern(network.size, network.tail[core], network.head[core], MAX_WORK)
    by_degree = np.argsort(pattern.rank[:-1])
    meshed = ~np.isin(by_degree, hanging)
    return EliminationOrder(
        nodes=np.concatenate([hanging, by_degree[meshed]]),
        mesh_degree=np.concatenate([np.zeros_like(hanging), np.diff(pattern.start)[meshed]]),
    )


def kron_terms(network: Network) -> int:
    """About how many terms the model has.

    Each pair of a node's neighbours has one for its mesh, and with noise three for its covariance. Each neighbour has
    two, and one for each pattern. The way back through the nodes, for damage, takes three times as many again.
    """
    degree = leaves_first(network).mesh_degree
    pairs = int(np.sum(degree * (degree + 1) // 2))
    per_pair = 4 if network.variance.any() else 1
    patterns = network.factors.shape[1]
    terms = pairs * per_pair + int(degree.sum()) * (2 + patterns) + len(network.tail)
    if network.damage:
        terms += 3 * terms + network.size * patterns
    return terms
