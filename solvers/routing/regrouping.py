"""Moving nodes between the branches of one node, for trees in which the largest size limits each branch.

There, an exchange of edges moves a whole subtree, which overloads the branch that takes it. These moves hand over or
swap a few nodes, and lay out both branches afresh, each as the lightest tree on its nodes.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.routing.costs import RoutingCosts, overload_of
from supplynet.solvers.routing.tuning import Regroup
from supplynet.solvers.trees.annealing import Annealer, Cooling
from supplynet.solvers.trees.exchanges import add_load, own_term
from supplynet.solvers.trees.paths import lightest_edges

_NO_EDGE = -1
_NEW_BRANCH_CHANCE = 0.04  # that the nodes found a branch of their own
_SWAP_CHANCE = 0.6  # that as many nodes come back, since most branches are full
_NEIGHBOUR_CHANCE = 0.3  # that those lie around the neighbour, and not around any node of its branch
_MORE_CHANCE = 0.3  # of moving one more node along


class _Site(NamedTuple):
    """The nodes that are regrouped, numbered from 0, and last the root from which their branches leave."""

    edge: Ints  # between each two
    distance: Floats  # as the lightest tree measures it, from the node in the row to that in the column
    neighbours: Ints  # of each node, nearest first
    demand: Floats


class _Branches(NamedTuple):
    """There is a row for each branch that there could be, and two more for a move that is being priced."""

    members: Ints
    sizes: Ints  # how many members each has
    cost: Floats
    is_overloaded: Flags


class _Scratch(NamedTuple):
    """For one lightest tree. After `_lay_out` its nodes are in the order in which they joined it."""

    node: Ints
    parent: Ints
    key: Floats
    load: Floats


@kernel_inlined
def _lightest_tree(site: _Site, scratch: _Scratch, count: int) -> bool:
    """Prim's method, on the first nodes of the scratch. Returns whether they can all be reached."""
    node, parent, key, _ = scratch
    latest = len(site.demand) - 1
    for i in range(count):
        key[i] = np.inf
    for done in range(count):
        nearest = done
        for i in range(done, count):
            distance = site.distance[np.uint64(latest), np.uint64(node[i])]
            is_nearer = distance < key[i]
            parent[i] = latest if is_nearer else parent[i]
            key[i] = min(distance, key[i])
            nearest = i if key[i] < key[np.uint64(nearest)] else nearest
        if key[nearest] == np.inf:
            return False
        latest = node[nearest]
        node[done], node[nearest] = latest, node[done]
        parent[done], parent[nearest] = parent[nearest], parent[done]
        key[nearest] = key[done]
    return True


@kernel_inlined
def _lay_out(costs: RoutingCosts, site: _Site, branches: _Branches, row: int, scratch: _Scratch) -> None:
    """Set the cost of one branch, from the loads on its lightest tree."""
    count = branches.sizes[row]
    for i in range(count):
        node = branches.members[row, i]
        scratch.node[i] = node
        for r in range(site.demand.shape[1]):
            scratch.load[node, r] = site.demand[node, r]
    cost = 0.0
    is_overloaded = False
    if _lightest_tree(site, scratch, count):
        for i in range(count - 1, -1, -1):
            node = scratch.node[i]
            edge = site.edge[scratch.parent[i], node]
            term = own_term(costs, scratch.load, node)
            cost += costs.edge_cost(edge, term)
            is_overloaded |= overload_of(costs, edge, term) > 0
            add_load(scratch.load, scratch.parent[i], 1.0, scratch.load, node)
    else:
        cost = np.inf
    branches.cost[row] = cost
    branches.is_overloaded[row] = is_overloaded


@kernel_inlined
def _mark_cluster(site: _Site, branch_of: Ints, centre: int, size: int, moving: Flags) -> None:
    """Mark a node, and so many less one of the nearest in its branch."""
    moving[centre] = True
    for other in site.neighbours[centre]:
        if size <= 1:
            return
        if branch_of[other] == branch_of[centre]:
            moving[other] = True
            size -= 1


@kernel_inlined
def _split(branches: _Branches, row: int, moving: Flags, stays_in: int, goes_to: int) -> None:
    """Hand each node of a branch to one of two rows, and clear its mark."""
    for i in range(branches.sizes[row]):
        node = branches.members[row, i]
        target = goes_to if moving[node] else stays_in
        branches.members[target, branches.sizes[target]] = node
        branches.sizes[target] += 1
        moving[node] = False


@kernel_inlined
def _adopt(branches: _Branches, row: int, trial: int, branch_of: Ints) -> None:
    for i in range(branches.sizes[trial]):
        branches.members[row, i] = branches.members[trial, i]
        branch_of[branches.members[row, i]] = row
    branches.sizes[row] = branches.sizes[trial]
    branches.cost[row] = branches.cost[trial]
    branches.is_overloaded[row] = branches.is_overloaded[trial]


@kernel_inlined
def _propose(site: _Site, branches: _Branches, branch_of: Ints, moving: Flags) -> tuple[int, int]:
    """Draw a move, and put what it leaves of its two branches into the last two rows. Returns those branches.

    They are the same if there is no move.
    """
    node = int(np.random.random() * len(branch_of))
    neighbour = site.neighbours[node, int(np.random.random() ** 2 * site.neighbours.shape[1])]
    giver = branch_of[node]
    kind = np.random.random()
    taker = int(np.argmin(branches.sizes[:-2])) if kind < _NEW_BRANCH_CHANCE else branch_of[neighbour]
    if giver == taker:
        return giver, taker
    size = 1
    while np.random.random() < _MORE_CHANCE:
        size += 1
    _mark_cluster(site, branch_of, node, size, moving)
    if kind > 1 - _SWAP_CHANCE:
        if np.random.random() > _NEIGHBOUR_CHANCE:
            neighbour = branches.members[taker, int(np.random.random() * branches.sizes[taker])]
        _mark_cluster(site, branch_of, neighbour, size, moving)
    trial = len(branches.sizes) - 2
    branches.sizes[trial] = 0
    branches.sizes[trial + 1] = 0
    _split(branches, giver, moving, trial, trial + 1)
    _split(branches, taker, moving, trial + 1, trial)
    return giver, taker


@kernel_inlined
def _group(costs: RoutingCosts, site: _Site, branch_of: Ints, branches: _Branches, scratch: _Scratch) -> None:
    """Fill the rows from each node's branch."""
    for row in range(len(branches.sizes)):
        branches.sizes[row] = 0
    for node, row in enumerate(branch_of):
        branches.members[row, branches.sizes[row]] = node
        branches.sizes[row] += 1
    for row in range(len(branch_of)):
        _lay_out(costs, site, branches, row, scratch)


@kernel
def _anneal_branches(costs: RoutingCosts, site: _Site, branch_of: Ints, cooling: Cooling, seed: int) -> Ints:
    """The edges of the cheapest grouping on the way that is not overloaded, or else of the last one.

    `cooling.melt` is the most nodes that a branch may get.
    """
    np.random.seed(seed)
    nodes = len(branch_of)
    rows = nodes + 2
    branches = _Branches(
        np.zeros((rows, nodes), np.int64), np.zeros(rows, np.int64), np.zeros(rows), np.zeros(rows, np.bool_)
    )
    scratch = _Scratch(np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes), site.demand.copy())
    moving = np.zeros(nodes, np.bool_)
    _group(costs, site, branch_of, branches, scratch)
    best = branch_of.copy()
    total = branches.cost[:nodes].sum()
    least = np.inf if branches.is_overloaded[:nodes].any() else total
    heat = cooling.hot
    rate = (cooling.cold / cooling.hot) ** (1 / cooling.moves)
    for _ in range(cooling.moves):
        heat *= rate
        giver, taker = _propose(site, branches, branch_of, moving)
        if giver == taker or max(branches.sizes[nodes], branches.sizes[nodes + 1]) > cooling.melt:
            continue
        _lay_out(costs, site, branches, nodes, scratch)
        _lay_out(costs, site, branches, nodes + 1, scratch)
        change = branches.cost[nodes] + branches.cost[nodes + 1] - branches.cost[giver] - branches.cost[taker]
        if change <= -heat * math.log(np.random.random()):
            _adopt(branches, giver, nodes, branch_of)
            _adopt(branches, taker, nodes + 1, branch_of)
            total += change
            if total < least and not branches.is_overloaded[:nodes].any():
                least = total
                best = branch_of.copy()
    _group(costs, site, best if least < np.inf else branch_of, branches, scratch)
    edges = np.empty(nodes, np.int64)
    for row in range(nodes):
        _lay_out(costs, site, branches, row, scratch)
        for i in range(branches.sizes[row]):
            edges[scratch.node[i]] = site.edge[scratch.parent[i], scratch.node[i]]
    return edges


class _Cut(NamedTuple):
    """Some branches of one node, which are to be regrouped."""

    root: int
    nodes: Ints
    branch: Ints  # of each node, numbered from 0


def _draw_cut(annealer: Annealer, edges: Flags, is_full: Flags) -> _Cut | None:
    """A small branch that is full, and the nearest small ones that leave from the same node, if there are any."""
    network = annealer.network
    order, parent, link = root_tree(network, edges)
    supplied = subtree_sums(order, parent, np.ones((network.size, 1)))[:, 0]
    is_small = supplied <= Regroup.MOST_IN_A_BRANCH
    is_small[network.hubs] = False
    full = np.flatnonzero(is_small & is_full[link[:-1]])
    if not len(full):
        return None
    first = annealer.rng.choice(full)
    while parent[first] != network.size and is_small[parent[first]]:
        first = parent[first]
    root = int(parent[first])
    top = np.full(network.size + 1, _NO_EDGE)  # the root's child that each node hangs on
    for node in order.tolist():
        top[node] = node if parent[node] == root and is_small[node] else top[parent[node]]
    taken = top == first
    while taken.sum() < Regroup.MOST_NODES - Regroup.MOST_IN_A_BRANCH:
        crosses = taken[network.tail] != taken[network.head]
        outside = np.where(taken[network.tail], network.head, network.tail)
        leads_on = np.flatnonzero(crosses & (top[outside] != _NO_EDGE))
        if not len(leads_on):
            break
        taken |= top == top[outside[leads_on[np.argmin(annealer.length[leads_on])]]]
    nodes = np.flatnonzero(taken)
    return _Cut(root, nodes, np.unique(top[nodes], return_inverse=True)[1]) if len(nodes) > 1 else None


def _site_of(annealer: Annealer, cut: _Cut, pull: float) -> _Site:
    """With a `pull`, the lightest tree prefers to hang a node on one that is near the root, as dearer sizes would."""
    network = annealer.network
    count = len(cut.nodes)
    number = np.full(network.size + 1, _NO_EDGE)
    number[[*cut.nodes, cut.root]] = np.arange(count + 1)
    inner = np.flatnonzero((number[network.tail] != _NO_EDGE) & (number[network.head] != _NO_EDGE))
    inner = inner[lightest_edges(network.size + 1, network.tail[inner], network.head[inner], annealer.length[inner])]
    edge = np.full((count + 1, count + 1), _NO_EDGE)
    edge[number[network.tail[inner]], number[network.head[inner]]] = inner
    edge = np.maximum(edge, edge.T)
    distance = np.where(edge == _NO_EDGE, np.inf, annealer.length[edge])
    neighbours = np.argsort(distance[:count, :count], axis=1, kind="stable")[:, : Regroup.NEIGHBOURS]
    if pull:
        graph = csr_array(np.nan_to_num(distance, posinf=0.0))  # in a dense one, SciPy takes a short edge for none
        distance += pull * dijkstra(graph, indices=count)[:, None]
    demand = annealer.graph.demand[[*cut.nodes, cut.root]]
    return _Site(edge, distance, np.ascontiguousarray(neighbours), demand)


def regrouped(annealer: Annealer, edges: Flags, is_full: Flags, moves: float, hot: float, pull: float) -> Flags:
    """The tree after one anneal of some branches, from this temperature. `is_full` marks the edges near their limit."""
    cut = None if time.time() > annealer.deadline else _draw_cut(annealer, edges, is_full)
    if cut is None:
        return edges
    rng = annealer.rng
    largest = np.bincount(cut.branch).max()
    tries = min(moves / (Regroup.MOVES_PER_TRY + Regroup.MOVES_PER_PAIR * largest**2), Regroup.TRIES * len(cut.nodes))
    cooling = Cooling(int(tries) + 1, hot, log_uniform(rng, *Regroup.COLD), Regroup.GROWTH * largest + 1.0)
    site = _site_of(annealer, cut, pull)
    new = _anneal_branches(annealer.costs, site, cut.branch, cooling, int(rng.integers(2**31)))
    changed = edges.copy()
    changed[root_tree(annealer.network, edges)[2][cut.nodes]] = False
    changed[new] = True
    return changed
