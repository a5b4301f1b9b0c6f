"""Neighbourhoods in the candidate graph."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Ints
from supplynet.solvers.kernels import kernel


class Adjacency(NamedTuple):
    """Node v meets other[p] by edge[p], for p from start[v] to start[v + 1]."""

    start: Ints
    other: Ints
    edge: Ints
    state: Ints  # scratch, all 0 between calls


@kernel
def edges_near(near: Adjacency, centres: Ints, most: int, hops: int) -> Ints:
    """Breadth first from the centres, to `most` nodes or `hops` steps: the edges among those and to the ground."""
    start, other, edge, state = near
    ground, queue, count, slots, i = len(start) - 2, np.empty(most + len(centres), np.int64), 0, 0, 0
    for centre in centres:
        if not state[centre]:
            queue[count], state[centre], count = centre, 1, count + 1
    while i < count:
        node, i = queue[i], i + 1
        slots += start[node + 1] - start[node]
        for p in range(start[node], start[node + 1]):
            if count < most and state[node] <= hops and other[p] != ground and not state[other[p]]:
                queue[count], state[other[p]], count = other[p], state[node] + 1, count + 1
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

    def __init__(self, network: Network, only: Flags | None = None) -> None:
        ends = np.concatenate([network.tail, network.head])
        order = np.argsort(ends, kind="stable")
        order = order if only is None else order[only[order % len(only)]]
        self.adjacency = Adjacency(
            start=np.searchsorted(ends[order], np.arange(network.size + 2)),
            other=np.concatenate([network.head, network.tail])[order],
            edge=order % len(network.tail),
            state=np.zeros(network.size + 1, np.int64),
        )

    def around(self, centre: int, nodes: int) -> Ints:
        """The edges among the `nodes` nodes nearest to `centre`."""
        return edges_near(self.adjacency, np.array([centre]), nodes, nodes)
