"""For graphs on which most nodes have no demand: tear out some paths of a tree, and join what is left in the best way.

Single exchanges cannot move a long path, or the fork at its end. A path here runs between two forks or demands.
"""

import time
from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.kernels import kernel
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.search.annealing import Annealer, Curves, Graph, edge_cost
from supplynet.solvers.search.intervals import Region, Trunk, join_branches, pop, push, term_of
from supplynet.solvers.search.neighbourhood import Adjacency, Neighbourhoods
from supplynet.solvers.search.tuning import Rebuild


class Routes(NamedTuple):
    """The edges of a tree that lead to a demand. Arrays follow its nodes, depth first from the ground."""

    nodes: Ints
    parent: Ints
    link: Ints
    load: Floats
    cost: Floats  # of its link
    path: Ints  # the lower end of the path that its link is on


class Ruin(NamedTuple):
    """The random choices of one trial."""

    seed: int
    paths: int  # how many to tear out
    along: bool  # whether those are near along the tree, or else in the graph
    width: float  # of the region, over the nodes torn out
    noise: float  # on the cost of each edge
    penalty: float  # on that of the edges torn out
    room: float  # for the intervals times the nodes of the region


@kernel
def _routes(graph: Graph, curves: Curves, near: Adjacency, needy: Flags, used: Flags, seed: int) -> Routes:
    """A tree within the used edges, with the children of each node in random order."""
    np.random.seed(seed)
    (start, other, edge, _), most = near, used.sum() + 1
    stack, found, seen = np.empty((most, 3), np.int64), np.empty((most, 3), np.int64), np.zeros(len(needy), np.bool_)
    stack[0, 0], stack[0, 1], stack[0, 2], seen[-1], height, count = len(needy) - 1, 0, -1, True, 1, 0
    while height:
        low = height = height - 1
        node = stack[low, 0]
        found[count, 0], found[count, 1], found[count, 2] = node, stack[low, 1], stack[low, 2]
        for p in range(start[node], start[node + 1]):
            if used[edge[p]] and not seen[other[p]]:
                at = np.random.randint(low, height + 1) if height > low else low
                stack[height, 0], stack[height, 1], stack[height, 2] = stack[at, 0], stack[at, 1], stack[at, 2]
                stack[at, 0], stack[at, 1], stack[at, 2] = other[p], count, edge[p]
                seen[other[p]], height = True, height + 1
        count += 1
    wanted = needy[found[:count, 0]]
    for i in range(count - 1, 0, -1):
        wanted[found[i, 1]] |= wanted[i]
    kept = np.flatnonzero(wanted)
    nodes, parent, link = found[kept, 0], (np.cumsum(wanted) - 1)[found[kept, 1]], found[kept, 2]
    load, cost, path, forks = (
        graph.demand[nodes],
        np.zeros(len(kept)),
        np.arange(len(kept)),
        np.zeros(len(kept), np.int64),
    )
    nothing = np.zeros(load.shape[1])
    for i in range(len(kept) - 1, 0, -1):
        cost[i] = edge_cost(graph.weight, curves, link[i], term_of(load, i, nothing, 0.0, graph.powers))
        path[i] = path[i + 1] if forks[i] == 1 and not needy[nodes[i]] else i
        forks[parent[i]] += 1
        for r in range(len(nothing)):
            load[parent[i], r] += load[i, r]
    return Routes(nodes, parent, link, load, cost, path)


@kernel
def _nearest(near: Adjacency, length: Floats, centres: Ints, most: int) -> Ints:
    """Up to `most` nodes by their distance from the centres. No way leads through the ground."""
    (start, other, edge, _), ground = near, len(near.start) - 2
    distance, found = np.full(ground + 1, np.inf), np.empty(ground + 1, np.int64)
    keys, items = np.empty(len(other) + len(centres) + 1), np.empty(len(other) + len(centres) + 1, np.int64)
    size = count = 0
    for centre in centres:
        if distance[centre]:
            distance[centre], size = 0.0, push(keys, items, size, 0.0, centre)
    while size and count < most:
        far, node = keys[0], items[0]
        size = pop(keys, items, size)
        if far <= distance[node]:
            found[count], count = node, count + 1
            for p in range(start[node], start[node + 1] if node != ground else 0):
                if far + length[edge[p]] < distance[other[p]]:
                    distance[other[p]] = far + length[edge[p]]
                    size = push(keys, items, size, distance[other[p]], other[p])
    return found[:count]


@kernel
def _tear(tree: Routes, needy: Flags, ranked: Ints, paths: int) -> tuple[Flags, Flags]:
    """The links of the first paths, and all between two of them; and the branches that their loss cuts off."""
    parent, size = tree.parent, len(tree.parent)
    while True:
        marked, left = np.zeros(size, np.bool_), paths
        for i in ranked:
            if i > 0 and left and not marked[tree.path[i]]:
                marked[tree.path[i]], left = True, left - 1
        above = marked[tree.path]
        below, cut = above.copy(), needy[tree.nodes]
        for i in range(1, size):
            above[i] |= above[parent[i]]
        for i in range(size - 1, 0, -1):
            below[parent[i]] |= below[i]
            cut[parent[i]] |= not below[i]
        torn = above & below
        if (cut & torn).sum() <= paths + 3:
            return torn, cut & torn
        paths = paths * 3 // 4


@kernel
def _region(near: Adjacency, nodes: Ints, place: Ints, torn: Flags, ruin: Ruin) -> Region:
    start, arcs = np.zeros(len(nodes) + 1, np.int64), np.sum(near.start[nodes + 1] - near.start[nodes])
    tail, head, edge = np.empty(arcs, np.int64), np.empty(arcs, np.int64), np.empty(arcs, np.int64)
    stretch, count = np.empty(arcs), 0
    for u in range(len(nodes)):
        for p in range(near.start[nodes[u]], near.start[nodes[u] + 1]):
            if place[near.other[p]] >= 0:
                tail[count], head[count], edge[count] = u, place[near.other[p]], near.edge[p]
                stretch[count] = 1 + ruin.noise * np.random.random() + ruin.penalty * torn[near.edge[p]]
                count += 1
        start[u + 1] = count
    return Region(nodes, start, tail[:count], head[:count], edge[:count], stretch[:count])


@kernel
def _remains(
    graph: Graph, curves: Curves, tree: Routes, torn: Flags, cut: Flags, place: Ints, size: int
) -> tuple[Trunk, Floats, Floats]:
    """The trunk, the load of each branch, and the cost of feeding it at each node, which turns some of its flows."""
    (nodes, parent, link, _, _, _), load, count = tree, tree.load.copy(), len(tree.nodes)
    lost, needed = np.zeros(load.shape), place[nodes] >= 0
    for i in range(count - 1, 0, -1):
        for r in range(load.shape[1]):
            lost[parent[i], r] += load[i, r] if torn[i] else lost[i, r]
    load -= lost
    branches, owner, turned = np.flatnonzero(cut), np.where(cut, np.cumsum(cut) - 1, -1), np.zeros(count)
    begin, nothing = np.full((len(branches), size), np.inf), np.zeros(load.shape[1])
    for i in range(1, count):
        if not torn[i] and owner[parent[i]] >= 0:
            owner[i] = owner[parent[i]]
            term = term_of(load, branches[owner[i]], load[i], -1.0, graph.powers)
            turned[i] = turned[parent[i]] + edge_cost(graph.weight, curves, link[i], term) - tree.cost[i]
        if owner[i] >= 0 and needed[i]:
            begin[owner[i], place[nodes[i]]] = turned[i]
    needed &= ~torn & (owner < 0)
    for i in range(count - 1, 0, -1):
        needed[parent[i]] |= needed[i]
    kept = np.flatnonzero(needed)
    cost = np.zeros(len(kept))
    for k in range(1, len(kept)):
        cost[k] = edge_cost(graph.weight, curves, link[kept[k]], term_of(load, kept[k], nothing, 0.0, graph.powers))
    trunk = Trunk((np.cumsum(needed) - 1)[parent[kept]], link[kept], load[kept], cost, place[nodes[kept]])
    return trunk, load[branches], begin


@kernel
def _rebuilt(
    graph: Graph, curves: Curves, near: Adjacency, needy: Flags, length: Floats, tree: Routes, centre: int, ruin: Ruin
) -> tuple[Flags, int]:
    """The edges after one trial, and the work that it took."""
    np.random.seed(ruin.seed)
    used, index = np.zeros(len(length), np.bool_), np.full(len(needy), -1)
    used[tree.link[1:]], index[tree.nodes] = True, np.arange(len(tree.nodes))
    share = 3 * (ruin.paths + 1) / np.sum(tree.path == np.arange(len(tree.path)))
    reach = int(share * (len(tree.nodes) if ruin.along else len(needy)))
    around = _nearest(
        near, np.where(used, length, np.inf) if ruin.along else length, tree.nodes[centre : centre + 1], reach
    )
    torn, cut = _tear(tree, needy, index[around], ruin.paths)
    ends = np.concatenate((tree.nodes[torn], tree.nodes[tree.parent[torn]]))
    intervals = cut.sum() * (cut.sum() + 1) // 2
    nodes = _nearest(near, length, ends, int(max(min(ruin.width * torn.sum(), ruin.room / intervals), len(ends))))
    place, gone = np.full(len(needy), -1), np.zeros(len(length), np.bool_)
    place[nodes], gone[tree.link[torn]] = np.arange(len(nodes)), True
    trunk, loads, begin = _remains(graph, curves, tree, torn, cut, place, len(nodes))
    used &= ~gone
    most = 1.5 * (1 + ruin.noise + ruin.penalty) * tree.cost[torn].sum()
    join_branches(graph, curves, _region(near, nodes, place, gone, ruin), trunk, loads, begin, most, used)
    return used, intervals * (len(nodes) + len(trunk.parent) // 3) + len(around) + 2 * len(tree.nodes) + len(
        needy
    ) // 20


def rebuild(annealer: Annealer, near: Neighbourhoods, edges: Flags, moves: float) -> Flags:
    """The best spanning tree on a walk of trials from this one, which cools as it goes."""
    network, graph, rng, size = annealer.network, annealer.graph, annealer.rng, len(edges)
    curves = annealer.curves or Curves(np.zeros(size), np.zeros((0, 3)), np.zeros(size, bool), float(network.gamma))
    needy, length = np.append(network.mean_square > 0, True), graph.weight + curves.fixed

    def routes(used: Flags) -> Routes:
        return _routes(graph, curves, near.adjacency, needy, used, int(rng.integers(2**31)))

    best = tree = routes(edges)
    demands, left, heat = int(needy.sum()), moves, log_uniform(rng, *Rebuild.HEAT)
    while left > 0 and time.time() < annealer.deadline:
        ruin = Ruin(
            seed=int(rng.integers(2**31)),
            paths=int(log_uniform(rng, Rebuild.PATHS[0], min(Rebuild.PATHS[1], 3 * demands))),
            along=bool(rng.random() < 0.5),
            width=log_uniform(rng, *Rebuild.WIDTH),
            noise=log_uniform(rng, *Rebuild.NOISE),
            penalty=log_uniform(rng, *Rebuild.PENALTY) * (left > moves / 4 and rng.random() < Rebuild.KICK_CHANCE),
            room=Rebuild.ROOM,
        )
        centre = int(rng.integers(1, len(tree.nodes)))
        used, work = _rebuilt(graph, curves, near.adjacency, needy, length, tree, centre, ruin)
        trial, left = routes(used), left - Rebuild.PER_LABEL * work - Rebuild.OVERHEAD
        allowed = heat * max(left / moves - 0.2, 1e-9) * rng.exponential() / demands
        if needy[trial.nodes].sum() == demands and trial.cost.sum() <= tree.cost.sum() * (1 + allowed):
            tree = trial
            best = min(tree, best, key=lambda routes: routes.cost.sum())
        else:
            tree = routes(np.bincount(tree.link[1:], minlength=size) > 0)  # in another order
    preference = 2.0 * np.bincount(best.link[1:], minlength=size) + edges
    return spanning_forest(network.size + 1, network.tail, network.head, preference)
