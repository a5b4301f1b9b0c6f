"""True distances for a coarse network, and straight routes back on the fine one.

A route from cell to touching cell zigzags, and by more in some places than in others. A search on those edges alone
lays its trunks to suit that noise.
"""

import dataclasses
import heapq
from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import tree_mean_square_flow, tree_weight
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.kernels import kernel
from supplynet.solvers.search.coarsening import Coarse, lightest, shortest_paths
from supplynet.solvers.search.neighbourhood import Adjacency, Neighbourhoods
from supplynet.solvers.search.tuning import Anneal


class _Reached(NamedTuple):
    """For each node: the search that last reached it, how far it was, and the edge and node that it came from."""

    search: Ints
    distance: Floats
    via: Ints
    before: Ints


def _unreached(network: Network) -> _Reached:
    search, via, before = np.full((3, network.size + 1), -1)
    return _Reached(search, np.zeros(network.size + 1), via, before)


@kernel
def _settle(
    near: Adjacency, weight: Floats, source: int, wanted: Flags, found: Ints, reached: _Reached, search: int
) -> None:
    """Dijkstra's search, until `found` is full of wanted nodes. No route passes through the ground."""
    heap, count, ground = [(0.0, source)], 0, len(wanted) - 1
    reached.search[source], reached.distance[source] = search, 0.0
    while heap and count < len(found):
        length, node = heapq.heappop(heap)
        if length > reached.distance[node]:
            continue
        if wanted[node] and node != source:
            found[count], count = node, count + 1
        for p in range(near.start[node], near.start[node + 1] if node != ground or node == source else 0):
            other, further = near.other[p], length + weight[near.edge[p]]
            if reached.search[other] != search or further < reached.distance[other]:
                reached.search[other], reached.distance[other] = search, further
                reached.via[other], reached.before[other] = near.edge[p], node
                heapq.heappush(heap, (further, other))


@kernel
def _nearest(
    near: Adjacency, weight: Floats, centres: Ints, wanted: Flags, found: Ints, length: Floats, reached: _Reached
) -> None:
    for i in range(len(centres)):
        _settle(near, weight, centres[i], wanted, found[i], reached, i)
        for j in range(found.shape[1]):
            length[i, j] = reached.distance[found[i, j]]


@kernel
def _lay(
    near: Adjacency, weight: Floats, ends: Ints, load: Floats, wanted: Flags, use: Floats, reached: _Reached
) -> None:
    """Add each load to the edges of a shortest path between its two ends."""
    for i in range(len(load)):
        node = ends[i, 1]
        wanted[node] = True
        _settle(near, weight, ends[i, 0], wanted, ends[i, 1:], reached, i)
        wanted[node] = False
        while node != ends[i, 0] and reached.search[node] == i:
            use[reached.via[node]] += load[i]
            node = reached.before[node]


def with_shortcuts(fine: Network, coarse: Coarse) -> tuple[Network, Flags]:
    """The coarse network with an edge from each centre to its nearest others, and which edges join cells that touch."""
    plain, centres = coarse.network, coarse.centres
    found, wanted = np.repeat(centres[:, None], Anneal.SHORTCUTS, axis=1), np.isin(np.arange(fine.size + 1), centres)
    weight, length = tree_weight(fine.length, fine.unit_cost, fine.gamma), np.zeros(found.shape)
    _nearest(Neighbourhoods(fine).adjacency, weight, centres, wanted, found, length, _unreached(fine))
    tail = np.concatenate([plain.tail, np.repeat(np.arange(len(centres)), Anneal.SHORTCUTS)])
    head = np.concatenate([plain.head, np.searchsorted(centres, found.ravel())])
    length = np.concatenate([plain.length, length.ravel()])
    kept = lightest(len(centres), tail, head, length)
    pair = np.minimum(tail, head) * len(centres) + np.maximum(tail, head)
    network = dataclasses.replace(
        plain.on_edges(np.zeros(len(kept), dtype=np.int64)),
        tail=tail[kept],
        head=head[kept],
        length=length[kept],
    )
    return network, np.isin(pair[kept], pair[: len(plain.tail)])


def straightened(fine: Network, coarse: Network, centres: Ints, tree: Flags) -> Flags:
    """A fine tree that follows the coarse one by shortest paths. Every other node joins the nearest of those."""
    weight, use = tree_weight(fine.length, fine.unit_cost, fine.gamma), np.zeros(len(fine.tail))
    ends, load = centres[np.column_stack([coarse.tail, coarse.head])[tree]], tree_mean_square_flow(coarse, tree)[tree]
    wanted = np.zeros(fine.size + 1, dtype=bool)
    _lay(
        Neighbourhoods(fine).adjacency, weight, ends, 1 + load / max(load.mean(), 1e-300), wanted, use, _unreached(fine)
    )
    twigs = shortest_paths(fine, weight, np.union1d(fine.tail[use > 0], fine.head[use > 0]))[2]
    return spanning_forest(fine.size + 1, fine.tail, fine.head, use + 0.5 * twigs)
