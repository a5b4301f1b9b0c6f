"""Neighbourhoods in the candidate graph."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Ints
from supplynet.solvers.elimination import kernel


@kernel
def _ball(start: Ints, other: Ints, edge: Ints, state: Ints, centre: int, size: int) -> Ints:
    """Breadth first from `centre` until `size` nodes are in; the edges among them and to the ground."""
    ground = len(start) - 2
    queue, count, slots = np.empty(size, np.int64), 1, 0
    queue[0], state[centre] = centre, 1
    for i in range(size):
        if i == count:
            break
        slots += start[queue[i] + 1] - start[queue[i]]
        for p in range(start[queue[i]], start[queue[i] + 1]):
            if count < size and other[p] != ground and not state[other[p]]:
                queue[count], state[other[p]] = other[p], 1
                count += 1
    edges, found = np.empty(slots, np.int64), 0
    for i in range(count):
        for p in range(start[queue[i]], start[queue[i] + 1]):
            if state[other[p]] or other[p] == ground:
                edges[found] = edge[p]
                found += 1
        state[queue[i]] = 0
    return edges[:found]


class Neighbourhoods:
    """Finds the edges near a node, in time that does not grow with the network."""

    def __init__(self, network: Network) -> None:
        ends = np.concatenate([network.tail, network.head])
        order = np.argsort(ends, kind="stable")
        self.start = np.searchsorted(ends[order], np.arange(network.size + 2))
        self.other = np.concatenate([network.head, network.tail])[order]
        self.edge = order % len(network.tail)
        self.state = np.zeros(network.size + 1, np.int64)

    def around(self, centre: int, nodes: int) -> Ints:
        """The edges among the `nodes` nodes nearest to `centre`."""
        return _ball(self.start, self.other, self.edge, self.state, int(centre), int(nodes))
