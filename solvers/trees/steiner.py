"""A Steiner tree: the edges of a tree that lead to a terminal, which is a node with a demand or the ground.

It is made of *key paths*, which run between two forks or terminals.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_step
from supplynet.solvers.trees.adjacency import Adjacency
from supplynet.solvers.trees.costs import EdgeCosts
from supplynet.solvers.trees.exchanges import add_load, own_term

_NO_LINK = -1  # that of the ground


class SteinerTree(NamedTuple):
    """The arrays follow its nodes, depth first from the ground. `parent` and `path` are places in that order."""

    nodes: Ints
    parent: Ints
    link: Ints
    load: Floats
    cost: Floats  # of its link
    path: Ints  # the lower end of the key path that its link is on


class _Visits(NamedTuple):
    node: Ints
    parent: Ints  # the number of the parent's visit
    link: Ints


@kernel_step
def _room_for_visits(count: int) -> _Visits:
    return _Visits(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64))


@kernel_inlined
def _write(visits: _Visits, at: int, node: int, parent: int, link: int) -> None:
    visits.node[at] = node
    visits.parent[at] = parent
    visits.link[at] = link


@kernel_step
def _depth_first(adjacency: Adjacency, used: Flags) -> _Visits:
    """A walk from the ground over the used edges, which takes the children of each node in random order."""
    start, other, edge, _ = adjacency
    ground = len(start) - 2
    most = used.sum() + 1
    stack = _room_for_visits(most)
    visits = _room_for_visits(most)
    seen = np.zeros(ground + 1, np.bool_)
    seen[ground] = True
    _write(stack, 0, ground, 0, _NO_LINK)
    height = 1
    count = 0
    while height:
        height -= 1
        first_child = height
        node = stack.node[height]
        _write(visits, count, node, stack.parent[height], stack.link[height])
        for p in range(start[node], start[node + 1]):
            if used[edge[p]] and not seen[other[p]]:
                at = np.random.randint(first_child, height + 1) if height > first_child else first_child
                _write(stack, height, stack.node[at], stack.parent[at], stack.link[at])
                _write(stack, at, other[p], count, edge[p])
                seen[other[p]] = True
                height += 1
        count += 1
    return _Visits(visits.node[:count], visits.parent[:count], visits.link[:count])


@kernel_step
def with_ancestors(parent: Ints, marked: Flags) -> tuple[Ints, Ints]:
    """The places of the marked nodes and all above them, and each one's parent among those. Spoils `marked`."""
    for i in range(len(parent) - 1, 0, -1):
        marked[parent[i]] |= marked[i]
    kept = np.flatnonzero(marked)
    return kept, (np.cumsum(marked) - 1)[parent[kept]]


@kernel
def steiner_tree(
    costs: EdgeCosts, demand: Floats, adjacency: Adjacency, terminal: Flags, used: Flags, seed: int
) -> SteinerTree:
    """A tree within the used edges, to all the terminals that they reach."""
    np.random.seed(seed)
    visits = _depth_first(adjacency, used)
    kept, parent = with_ancestors(visits.parent, terminal[visits.node])
    nodes = visits.node[kept]
    link = visits.link[kept]
    load = demand[nodes]
    cost = np.zeros(len(kept))
    path = np.arange(len(kept))
    children = np.zeros(len(kept), np.int64)
    for i in range(len(kept) - 1, 0, -1):
        cost[i] = costs.edge_cost(link[i], own_term(costs, load, i))
        if children[i] == 1 and not terminal[nodes[i]]:
            path[i] = path[i + 1]  # depth first, its only child follows it
        children[parent[i]] += 1
        add_load(load, parent[i], 1.0, load, i)
    return SteinerTree(nodes, parent, link, load, cost, path)
