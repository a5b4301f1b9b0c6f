"""The trees that are one exchange away from a given one."""

from collections.abc import Iterator

import numpy as np

from supplynet.formulations.closed_forms import root_tree
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags


def neighbouring_trees(network: RoutingNetwork, tree: Flags, rng: np.random.Generator) -> Iterator[Flags]:
    """In random order. Each keeps the supply edges."""
    order, parent, link = root_tree(network, tree)
    route: dict[int, frozenset[int]] = {network.size: frozenset()}
    for node in order.tolist():
        route[node] = route[parent[node]] | {int(link[node])}
    exchanges = [
        (new, old)
        for new in np.flatnonzero(~tree).tolist()
        for old in sorted(route[network.tail[new]] ^ route[network.head[new]])
        if not network.is_supply[old]
    ]
    for i in rng.permutation(len(exchanges)).tolist():
        other = tree.copy()
        other[list(exchanges[i])] = (True, False)
        yield other
