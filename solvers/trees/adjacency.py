"""Each node's edges, and the neighbourhoods that they form."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Ints
from supplynet.solvers.kernels import kernel, kernel_step


class Adjacency(NamedTuple):
    """Node v meets other[p] by edge[p], for p from start[v] to start[v + 1]. The last node is the ground."""

    start: Ints
    other: Ints
    edge: Ints
    depth: Ints  # scratch for `edges_near`, all 0 between calls


def adjacency_of(network: Network, only: Flags | None = None) -> Adjacency:
    """The adjacency of all the network's edges, or of `only` some."""
    count = len(network.tail)
    ends = np.concatenate([network.tail, network.head])
    order = np.argsort(ends, kind="stable")
    if only is not None:
        order = order[only[order % count]]
    return Adjacency(
        start=np.searchsorted(ends[order], np.arange(network.size + 2)),
        other=np.concatenate([network.head, network.tail])[order],
        edge=order % count,
        depth=np.zeros(network.size + 1, np.int64),
    )


@kernel_step
def _breadth_first(adjacency: Adjacency, centres: Ints, most_nodes: int, most_hops: int) -> Ints:
    """The nodes near the centres, apart from the ground. Each is left with a `depth`, counted from 1."""
    start, other, _, depth = adjacency
    ground = len(start) - 2
    queue = np.empty(most_nodes + len(centres), np.int64)
    count = 0
    for centre in centres:
        if not depth[centre]:
            depth[centre] = 1
            queue[count] = centre
            count += 1
    done = 0
    while done < count:
        node = queue[done]
        done += 1
        for p in range(start[node], start[node + 1]):
            if count < most_nodes and depth[node] <= most_hops and other[p] != ground and not depth[other[p]]:
                depth[other[p]] = depth[node] + 1
                queue[count] = other[p]
                count += 1
    return queue[:count]


@kernel
def edges_near(adjacency: Adjacency, centres: Ints, most_nodes: int, most_hops: int) -> Ints:
    """The edges among the nodes near the centres, and from those to the ground, in time that follows their number."""
    start, other, edge, depth = adjacency
    ground = len(start) - 2
    nodes = _breadth_first(adjacency, centres, most_nodes, most_hops)
    room = 0
    for node in nodes:
        room += start[node + 1] - start[node]
    edges = np.empty(room, np.int64)
    count = 0
    for node in nodes:
        for p in range(start[node], start[node + 1]):
            if depth[other[p]] or other[p] == ground:
                edges[count] = edge[p]
                count += 1
        depth[node] = 0  # so that its edges are not listed again from their other ends
    return edges[:count]


def edges_around(adjacency: Adjacency, centre: int, nodes: int) -> Ints:
    """The edges among the so many nodes that are fewest hops from `centre`."""
    return edges_near(adjacency, np.array([centre]), nodes, nodes)
