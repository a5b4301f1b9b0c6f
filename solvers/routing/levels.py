"""The cost of a tree with its best sizes, kept up to date as edges are exchanged. It heeds the first limit alone.

Multipliers take sizes as if they could be mixed. Where a route has few edges, that misjudges a layout by a percent or
so. Here each node has a table instead: the least cost of its link and all behind it, for each *level* of the drop that
has been used up above it. An exchange changes only the tables on two paths to the ground.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.solvers.kernels import kernel_inlined
from supplynet.solvers.routing.costs import RoutingCosts, least_size, losses_in, overload_of, size_price
from supplynet.solvers.routing.multipliers import Prices, strain_of
from supplynet.solvers.trees.adjacency import Adjacency
from supplynet.solvers.trees.exchanges import Tree

_ROUNDING_UP = 0.6  # of a level. A search finds the drops that round down, so 0.5 would be too hopeful.


class Levels(NamedTuple):
    """Each node has two tables, so that a change can be taken back."""

    adjacency: Adjacency
    tables: np.ndarray  # twice the nodes by levels, in single precision for speed; without levels they are not used
    side: Ints  # which of its two tables holds for each node
    behind: np.ndarray  # scratch for the sum of the children's tables; it runs on beyond the last level
    per_drop: float  # levels in one unit of drop
    penalty: float  # for each level beyond an allowance


def levels_for(adjacency: Adjacency, prices: Prices, count: int, penalty: float) -> Levels:
    """So many levels span the greatest allowance. `penalty` is for an excess of that much."""
    nodes = len(prices.multiplier)
    allowance = prices.allowance[:, 0]
    per_drop = (count - 1) / max(float(allowance[allowance < np.inf].max()), 1e-9)
    tables = np.zeros((2 * nodes, count), np.float32)
    behind = np.zeros(2 * count, np.float32)
    return Levels(adjacency, tables, np.zeros(nodes, np.int64), behind, per_drop, penalty / max(count, 1))


@kernel_inlined
def _row(levels: Levels, node: int) -> np.uint64:
    return np.uint64(2 * node + levels.side[node])


@kernel_inlined
def _sum_the_children(levels: Levels, prices: Prices, tree: Tree, node: int) -> None:
    """Into `behind`, with the penalty beyond the node's own allowance."""
    start, other, edge, _ = levels.adjacency
    count = levels.tables.shape[1]
    behind = levels.behind
    for a in range(np.uint64(count)):
        behind[a] = 0
    for p in range(start[node], start[node + 1]):
        if tree.link[other[p]] == edge[p]:
            row = _row(levels, other[p])
            for a in range(np.uint64(count)):
                behind[a] += levels.tables[row, a]
    last = np.uint64(min(max(prices.allowance[node, 0] * levels.per_drop + 1e-6, 0.0), count - 1))
    at_last = behind[last]
    penalty = np.float32(levels.penalty)
    for beyond in range(np.uint32(len(behind)) - np.uint32(last)):
        behind[last + np.uint64(beyond)] = at_last + penalty * np.float32(np.int32(beyond))


@kernel_inlined
def _offer_size(levels: Levels, row: np.uint64, price: float, drop: float) -> None:
    count = levels.tables.shape[1]
    steps = max(drop, 0.0) * levels.per_drop + _ROUNDING_UP
    shift = np.uint64(min(steps, count))
    paid = np.float32(price + levels.penalty * max(steps - count, 0.0))
    for a in range(np.uint64(count)):
        cost = levels.behind[a + shift] + paid
        known = levels.tables[row, a]
        levels.tables[row, a] = cost if cost < known else known


@kernel_inlined
def renew(costs: RoutingCosts, prices: Prices, levels: Levels, tree: Tree, node: int) -> None:
    """Fill the node's other table from those of its children, and let that one hold."""
    levels.side[node] ^= 1
    row = _row(levels, node)
    edge = tree.link[node]
    at = np.uint64(edge)
    term = tree.term[node]
    for a in range(np.uint64(levels.tables.shape[1])):
        levels.tables[row, a] = np.inf if term > 0 else 0.0
    if term == 0:
        return
    _sum_the_children(levels, prices, tree, node)
    if costs.is_supply[at]:
        _offer_size(levels, row, costs.edge_cost(edge, term), prices.start[at, 0])
        return
    strain = prices.length[at] * strain_of(costs, prices, 0, tree.load, (node, 0.0, node), term)
    losses = losses_in(costs, at, term)
    for_overload = costs.penalty * overload_of(costs, edge, term)
    for k in range(min(least_size(term), costs.largest[at]), costs.largest[at] + 1):
        _offer_size(levels, row, size_price(costs, at, k, losses) + for_overload, strain * prices.resistance[k])


@kernel_inlined
def renew_paths(costs: RoutingCosts, prices: Prices, levels: Levels, tree: Tree, ends: tuple, take_back: bool) -> None:
    """`ends` are the lowest nodes of two paths, and the node where they meet. From there one leads on to the ground."""
    first, second, top = ends
    for node, end in ((first, top), (second, top), (top, len(tree.parent) - 1)):
        while node != end:
            if take_back:
                levels.side[node] ^= 1
            else:
                renew(costs, prices, levels, tree, node)
            node = tree.parent[node]


@kernel_inlined
def total_cost(levels: Levels, tree: Tree) -> float:
    start, other, edge, _ = levels.adjacency
    total = 0.0
    for p in range(start[-2], start[-1]):
        if tree.link[other[p]] == edge[p]:
            total += levels.tables[_row(levels, other[p]), 0]
    return total
