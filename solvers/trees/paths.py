"""Shortest paths: Dijkstra's search in steps, for the kernels, and SciPy's, for a whole network."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.kernels import kernel_inlined
from supplynet.solvers.trees.adjacency import Adjacency
from supplynet.solvers.trees.exchanges import NO_NODE
from supplynet.solvers.trees.heap import Heap, empty_heap, pop, push

_NO_EDGE = -1
_SEARCHES = 0  # the places in `PathSearch.counts`
_HEAP_SIZE = 1


class PathSearch(NamedTuple):
    """The state of Dijkstra's search. It serves many searches, each of which takes time only for the nodes it meets.

    A search is `begin_search`, `add_source`, and then by turns `settle_next` and `scan`, for as long as is wanted.
    """

    reached_in: Ints  # the number of the search that last reached each node; the next three hold only for that one
    distance: Floats
    via: Ints  # the last edge of the path
    before: Ints  # the last node but one
    heap: Heap
    counts: Ints
    ties_by_node: bool  # whether nodes at one distance are settled by their numbers, or as the heap has them


def path_search(adjacency: Adjacency, *, ties_by_node: bool) -> PathSearch:
    nodes = len(adjacency.start) - 1
    return PathSearch(
        reached_in=np.zeros(nodes, np.int64),
        distance=np.zeros(nodes),
        via=np.zeros(nodes, np.int64),
        before=np.zeros(nodes, np.int64),
        heap=empty_heap(nodes + len(adjacency.edge)),  # each node may be a source, and each arc is scanned once
        counts=np.zeros(2, np.int64),
        ties_by_node=ties_by_node,
    )


@kernel_inlined
def begin_search(search: PathSearch) -> int:
    """Forget the last search, and return the number of the new one, counted from 1."""
    search.counts[_SEARCHES] += 1
    search.counts[_HEAP_SIZE] = 0
    return search.counts[_SEARCHES]


@kernel_inlined
def was_reached(search: PathSearch, node: int) -> bool:
    return search.reached_in[node] == search.counts[_SEARCHES]


@kernel_inlined
def offer_path(search: PathSearch, node: int, distance: float, via: int, before: int) -> None:
    """Keep this path to a node if it is the shortest so far."""
    known = search.distance[node] if was_reached(search, node) else np.inf
    if distance < known:
        search.reached_in[node] = search.counts[_SEARCHES]
        search.distance[node] = distance
        search.via[node] = via
        search.before[node] = before
        search.counts[_HEAP_SIZE] = push(search.heap, search.counts[_HEAP_SIZE], distance, node, search.ties_by_node)


@kernel_inlined
def add_source(search: PathSearch, node: int) -> None:
    offer_path(search, node, 0.0, _NO_EDGE, NO_NODE)


@kernel_inlined
def settle_next(search: PathSearch) -> int:
    """The nearest node that is not yet settled, or NO_NODE if no more can be reached."""
    while search.counts[_HEAP_SIZE]:
        distance = search.heap.keys[0]
        node = search.heap.items[0]
        search.counts[_HEAP_SIZE] = pop(search.heap, search.counts[_HEAP_SIZE], search.ties_by_node)
        if distance <= search.distance[node]:
            return node
    return NO_NODE


@kernel_inlined
def scan(search: PathSearch, adjacency: Adjacency, length: Floats, node: int) -> None:
    """Offer the paths that go on from a settled node by one edge."""
    for p in range(adjacency.start[node], adjacency.start[node + 1]):
        edge = adjacency.edge[p]
        offer_path(search, adjacency.other[p], search.distance[node] + length[edge], edge, node)


class ShortestPaths(NamedTuple):
    """From every node to the nearest of some centres."""

    distance: Floats
    centre: Ints
    edges: Flags  # those on the paths


def lightest_edges(size: int, tail: Ints, head: Ints, weight: Floats) -> Ints:
    """The lightest edge between each pair of different nodes."""
    order = np.argsort(weight, kind="stable")
    pair = np.minimum(tail, head) * size + np.maximum(tail, head)
    chosen = order[np.unique(pair[order], return_index=True)[1]]
    return chosen[tail[chosen] != head[chosen]]


def distance_graph(network: Network, weight: Floats) -> tuple[csr_array, Ints]:
    """The weights as SciPy's graph routines want them, and the edges that it keeps of parallel ones."""
    size = network.size + 1
    edges = lightest_edges(size, network.tail, network.head, weight)
    ends = (network.tail[edges].astype(np.int32), network.head[edges].astype(np.int32))
    return csr_array((weight[edges], ends), shape=(size, size)), edges


def shortest_paths(network: Network, weight: Floats, centres: Ints) -> ShortestPaths:
    graph, edges = distance_graph(network, weight)
    distance, parent, centre = dijkstra(graph, directed=False, indices=centres, return_predecessors=True, min_only=True)
    tail = network.tail[edges]
    head = network.head[edges]
    on_paths = np.zeros(len(weight), dtype=bool)
    on_paths[edges[(parent[tail] == head) | (parent[head] == tail)]] = True
    return ShortestPaths(distance, centre, on_paths)


def terminals_joined(network: Network, weight: Floats) -> Flags:
    """A spanning tree that joins the demands by the lightest tree of shortest paths between them, after Mehlhorn."""
    paths = shortest_paths(network, weight, np.flatnonzero(np.append(network.mean_square > 0, True)))
    route = paths.distance[network.tail] + weight + paths.distance[network.head]
    return spanning_forest(network.size + 1, network.tail, network.head, np.where(paths.edges, 0.0, -route))


def shortest_path_tree(network: Network, weight: Floats) -> Flags:
    """The tree that joins each node to the ground by its lightest path."""
    return shortest_paths(network, weight, np.array([network.size])).edges
