"""True distances for a coarse network, and straight routes back on the fine one.

A route from cell to touching cell zigzags, and by more in some places than in others. A search on those edges alone
lays its trunks to suit that noise.
"""

import dataclasses

import numpy as np

from supplynet.formulations.closed_forms import tree_mean_square_flow
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.trees.adjacency import Adjacency, adjacency_of
from supplynet.solvers.trees.coarsening import Coarse
from supplynet.solvers.trees.exchanges import NO_NODE
from supplynet.solvers.trees.paths import (
    PathSearch,
    add_source,
    begin_search,
    lightest_edges,
    path_search,
    scan,
    settle_next,
    shortest_paths,
    was_reached,
)
from supplynet.solvers.trees.tuning import Coarsen


@kernel_inlined
def _find_wanted(
    search: PathSearch, adjacency: Adjacency, weight: Floats, source: int, wanted: Flags, found: Ints
) -> None:
    """Fill `found` with the wanted nodes that are nearest to the source. No route passes through the ground."""
    ground = len(wanted) - 1
    begin_search(search)
    add_source(search, source)
    count = 0
    while count < len(found):
        node = settle_next(search)
        if node == NO_NODE:
            break
        if wanted[node] and node != source:
            found[count] = node
            count += 1
        if node != ground or node == source:
            scan(search, adjacency, weight, node)


@kernel
def _nearest_centres(
    search: PathSearch, adjacency: Adjacency, weight: Floats, centres: Ints, is_centre: Flags, nearest: Ints
) -> Floats:
    """Fill each centre's row of `nearest` with other centres, as far as there are any. Returns their distances."""
    distance = np.empty(nearest.shape)
    for i in range(len(centres)):
        _find_wanted(search, adjacency, weight, centres[i], is_centre, nearest[i])
        for j in range(nearest.shape[1]):
            distance[i, j] = search.distance[nearest[i, j]]
    return distance


@kernel
def _lay_along_paths(search: PathSearch, adjacency: Adjacency, weight: Floats, ends: Ints, amount: Floats) -> Floats:
    """For each edge, the sum of the amounts whose shortest path, between their two ends, uses it."""
    total = np.zeros(len(weight))
    wanted = np.zeros(len(search.distance), np.bool_)
    for i in range(len(amount)):
        source = ends[i, 0]
        node = ends[i, 1]
        wanted[node] = True
        _find_wanted(search, adjacency, weight, source, wanted, ends[i, 1:])
        wanted[node] = False
        while node != source and was_reached(search, node):
            total[search.via[node]] += amount[i]
            node = search.before[node]
    return total


def with_shortcuts(fine: Network, weight: Floats, coarse: Coarse) -> tuple[Network, Flags]:
    """The coarse network with an edge from each centre to its nearest others, and which edges join cells that touch."""
    centres = coarse.centres
    touching = coarse.network
    adjacency = adjacency_of(fine)
    is_centre = np.isin(np.arange(fine.size + 1), centres)
    nearest = np.repeat(centres[:, None], Coarsen.SHORTCUTS, axis=1)
    search = path_search(adjacency, ties_by_node=True)
    distance = _nearest_centres(search, adjacency, weight, centres, is_centre, nearest)

    tail = np.concatenate([touching.tail, np.repeat(np.arange(len(centres)), Coarsen.SHORTCUTS)])
    head = np.concatenate([touching.head, np.searchsorted(centres, nearest.ravel())])
    length = np.concatenate([touching.length, distance.ravel()])
    kept = lightest_edges(len(centres), tail, head, length)
    alike = touching.on_edges(np.zeros(len(kept), dtype=np.int64))  # all that is not set below is the same on each
    network = dataclasses.replace(alike, tail=tail[kept], head=head[kept], length=length[kept])
    pair = np.minimum(tail, head) * len(centres) + np.maximum(tail, head)
    return network, np.isin(pair[kept], pair[: len(touching.tail)])


def straightened(fine: Network, weight: Floats, coarse: Network, centres: Ints, tree: Flags) -> Flags:
    """A fine tree that follows the coarse one by shortest paths. Every other node joins the nearest of those.

    Where paths cross and close a loop, those with more flow stay. So a trunk counts 1 or more, and a twig a half.
    """
    ends = centres[np.column_stack([coarse.tail, coarse.head])[tree]]
    square_flow = tree_mean_square_flow(coarse, tree)[tree]
    importance = 1 + square_flow / (square_flow.mean() or 1.0)
    adjacency = adjacency_of(fine)
    trunks = _lay_along_paths(path_search(adjacency, ties_by_node=True), adjacency, weight, ends, importance)
    twigs = shortest_paths(fine, weight, np.union1d(fine.tail[trunks > 0], fine.head[trunks > 0])).edges
    return spanning_forest(fine.size + 1, fine.tail, fine.head, trunks + 0.5 * twigs)
