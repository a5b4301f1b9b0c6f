"""A spanning tree with its flows, and the exchange of one of its edges for another, priced along one cycle.

A node's *load* is the demand that it supplies: a sum for each demand pattern, and last the sum of the variances.
The innermost indices are unsigned, which saves Numba's test for a negative one.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.trees.costs import EdgeCosts

NO_NODE = -1


class Graph(NamedTuple):
    """The candidates. The last node is the ground."""

    tail: Ints
    head: Ints
    demand: Floats  # each node's own load
    demands_cancel: bool  # whether some pattern has both signs, so that more load can mean less flow
    near_cuts: int  # of the 256 values of a random byte, those for which an exchange cuts near its new edge


class Tree(NamedTuple):
    """For each node: its parent, the edge to that, its load, and the cost's term for that load."""

    parent: Ints
    link: Ints
    load: Floats
    term: Floats
    mark: Ints  # scratch for `common_ancestor`; the last entry counts its calls


class Exchange(NamedTuple):
    """`edge` comes in, and feeds the node `fed` from `feeder`. The node `cut` loses its link.

    `cut` is `fed` or an ancestor of it, and the links between the two turn round. The cycle closes at `top`.
    """

    edge: int
    fed: int
    feeder: int
    cut: int
    top: int


def copy_of(tree: Tree) -> Tree:
    return Tree(tree.parent.copy(), tree.link.copy(), tree.load.copy(), tree.term.copy(), tree.mark)


def overwrite(target: Tree, source: Tree) -> None:
    target.parent[:] = source.parent
    target.link[:] = source.link
    target.load[:] = source.load
    target.term[:] = source.term


@kernel_inlined
def own_term(costs: EdgeCosts, loads: Floats, row: int) -> float:
    return costs.load_term(loads, row, 0.0, loads, row)


@kernel_inlined
def add_load(loads: Floats, row: int, sign: float, others: Floats, other_row: int) -> None:
    for r in range(loads.shape[1]):
        loads[row, r] += sign * others[other_row, r]


@kernel
def accumulate_loads(costs: EdgeCosts, tree: Tree, order: Ints) -> None:
    """Turn each node's own demand into its load, and set its term. In `order`, each node follows its parent."""
    for i in range(len(order) - 1, -1, -1):
        node = order[i]
        tree.term[node] = own_term(costs, tree.load, node)
        add_load(tree.load, tree.parent[node], 1.0, tree.load, node)


@kernel_inlined
def carrying_change(costs: EdgeCosts, tree: Tree, node: int, sign: float, branch: int) -> float:
    """The change in the cost of a node's link if it gains the load of `branch`, or with a `sign` of -1 loses it."""
    at = np.uint64(node)
    new_term = costs.load_term(tree.load, node, sign, tree.load, branch)
    return costs.cost_change(tree.link[at], new_term, tree.term[at])


@kernel_inlined
def common_ancestor(tree: Tree, u: int, v: int, most_steps: int) -> int:
    """The nearest one, or NO_NODE after `most_steps`. The two climb by turns, so the time follows their cycle."""
    parent = tree.parent
    mark = tree.mark
    ground = len(parent) - 1
    mark[ground + 1] += 1
    stamp = mark[ground + 1]
    mark[u] = stamp
    mark[v] = stamp
    for _ in range(most_steps):
        if u != ground:
            u = parent[np.uint64(u)]
            if mark[np.uint64(u)] == stamp:
                return u
            mark[np.uint64(u)] = stamp
        u, v = v, u
    return NO_NODE


@kernel_inlined
def price_exchange(costs: EdgeCosts, tree: Tree, move: Exchange, limit: float) -> float:
    """The change in cost: of the two edges, of the links that turn, of the old route and of the new one.

    It stops early, with a value above `limit`, once only the rest of the new route is left to add.
    """
    parent, link, load, term, _ = tree
    change = costs.swap_change(move.edge, link[move.cut], term[move.cut])
    node = move.fed
    while node != move.cut:
        change += costs.cost_change(link[node], costs.load_term(load, move.cut, -1.0, load, node), term[node])
        node = parent[node]
    node = parent[move.cut]
    while node != move.top:
        change += carrying_change(costs, tree, node, -1.0, move.cut)
        node = parent[np.uint64(node)]
    node = move.feeder
    while node != move.top and change <= limit:
        change += carrying_change(costs, tree, node, 1.0, move.cut)
        node = parent[np.uint64(node)]
    return change


@kernel_inlined
def _carry(costs: EdgeCosts, tree: Tree, node: int, top: int, sign: float, branch: int) -> None:
    """Add the load of `branch`, times `sign`, to the route from a node up to `top`."""
    while node != top:
        tree.term[node] = costs.load_term(tree.load, node, sign, tree.load, branch)
        add_load(tree.load, node, sign, tree.load, branch)
        node = tree.parent[node]


@kernel_inlined
def _turn_round(costs: EdgeCosts, tree: Tree, move: Exchange) -> None:
    """Hang the branch on its new edge. Each node up to `cut` then carries the branch less its new parent's old load."""
    parent, link, load, term, _ = tree
    spare = len(parent) - 1  # the ground's row is free to hold the next node's new load
    for r in range(load.shape[1]):
        load[spare, r] = load[move.cut, r]
    node = move.fed
    new_parent = move.feeder
    new_link = move.edge
    while new_parent != move.cut:
        old_parent = parent[node]
        old_link = link[node]
        parent[node] = new_parent
        link[node] = new_link
        for r in range(load.shape[1]):
            rest = load[move.cut, r] - load[node, r]
            load[node, r] = load[spare, r]
            load[spare, r] = rest
        term[node] = own_term(costs, load, node)
        new_parent = node
        new_link = old_link
        node = old_parent


@kernel_inlined
def make_exchange(costs: EdgeCosts, tree: Tree, move: Exchange) -> None:
    """Make the move that `price_exchange` prices."""
    _carry(costs, tree, tree.parent[move.cut], move.top, -1.0, move.cut)
    _carry(costs, tree, move.feeder, move.top, 1.0, move.cut)
    _turn_round(costs, tree, move)
