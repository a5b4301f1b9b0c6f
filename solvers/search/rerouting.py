"""Moving a whole branch onto a new route, which single exchanges could do only across a high barrier."""

import heapq
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.search.annealing import (
    Annealer,
    Curves,
    Graph,
    Tree,
    carrying_change,
    copy_of,
    edge_cost,
    exchange,
    meeting_point,
    metropolis,
    price_exchange,
)
from supplynet.solvers.search.neighbourhood import Adjacency, Neighbourhoods, edges_near
from supplynet.solvers.search.tuning import Reroute


class Detour(NamedTuple):
    """The random choices of one trial."""

    node: int  # the root of the branch
    avoid: int  # how many of its ancestors it must not rejoin
    penalty: float  # on the length of the edges to those
    discount: float  # on the new route's cost, since side branches will come to share it
    reach: int  # how many nodes to look at


class Trail(NamedTuple):
    """Scratch for the search of a route. An entry counts only if its stamp is that of the present search."""

    stamp: Ints  # rows for `distance` and `via`, for `joining`, and for the shunned nodes; the last column counts
    distance: Floats
    via: Ints  # the edge by which each node was reached
    joining: Floats  # the change in score, apart from the route's own, if the branch rejoins here
    nodes: Ints


def trail_for(size: int) -> Trail:
    stamp, (distance, joining) = np.zeros((3, size + 2), np.int64), np.zeros((2, size + 1))
    return Trail(stamp, distance, np.zeros(size + 1, np.int64), joining, np.zeros(2 * size + 2, np.int64))


@kernel_inlined
def _weight(graph: Graph, curves: Curves | None, edge: int, term: float) -> float:
    """An edge's cost for this flow, over its term."""
    if curves is None:
        return graph.weight[edge]
    return edge_cost(graph.weight, curves, edge, term) / term if term > 0 else 0.0


@kernel_inlined
def _joining(graph: Graph, tree: Tree, trail: Trail, root: int, node: int, curves: Curves | None) -> float:
    """Climb to a node whose value is known, and add the cost of carrying the branch on the way back down."""
    count, now = 0, trail.stamp[0, -1]
    while trail.stamp[1, node] != now:
        trail.nodes[count], count, node = node, count + 1, tree.parent[node]
    cost = trail.joining[node]
    for i in range(count - 1, -1, -1):
        node = trail.nodes[i]
        cost += carrying_change(graph, tree, node, 1.0, root, curves) if cost < np.inf else 0.0
        trail.stamp[1, node], trail.joining[node] = now, cost
    return cost


@kernel
def _find_route(
    graph: Graph, tree: Tree, near: Adjacency, detour: Detour, noise: Floats, trail: Trail, curves: Curves | None
) -> int:
    """Dijkstra's search for the node at which the branch rejoins the tree most cheaply; -1 if there is none."""
    root, ground, (stamp, distance, via, joining, _) = detour.node, len(tree.parent) - 1, trail
    now = stamp[0, -1] = stamp[0, -1] + 1
    stamp[0, root] = stamp[1, root] = stamp[2, root] = now
    node, saved, height, distance[root], joining[root] = root, 0.0, 0, 0.0, np.inf
    while node != ground:
        node, height = tree.parent[node], height + 1
        stamp[1, node], joining[node] = now, saved
        if node != ground:
            saved += carrying_change(graph, tree, node, -1.0, root, curves)
            stamp[2, node] = now * (height <= detour.avoid)
    heap, best, target, seen = [(0.0, root)], np.inf, -1, 0
    while heap and seen < detour.reach:
        length, node = heapq.heappop(heap)
        if length > distance[node]:
            continue
        seen, shunned = seen + 1, stamp[2, node] == now
        if not shunned:
            cost = detour.discount * length * tree.term[root] + _joining(graph, tree, trail, root, node, curves)
            if cost < best:
                best, target = cost, node
        for p in range(near.start[node], near.start[node + 1] if node != ground else 0):
            other, edge = near.other[p], near.edge[p]
            stretch = noise[(edge + 7 * now) & (len(noise) - 1)]
            stretch *= detour.penalty if shunned and tree.link[node] == edge else 1.0
            further = length + _weight(graph, curves, edge, tree.term[root]) * stretch
            if stamp[0, other] != now or further < distance[other]:
                stamp[0, other], distance[other], via[other] = now, further, edge
                heapq.heappush(heap, (further, other))
    return target


@kernel
def reroute(
    graph: Graph, tree: Tree, near: Adjacency, detour: Detour, noise: Floats, trail: Trail, curves: Curves | None
) -> tuple[float, Ints]:
    """Lay the new route, by one exchange for each of its edges. Returns the change in score, and the nodes affected."""
    ground, affected, count = len(tree.parent) - 1, trail.nodes, 0
    v, change = _find_route(graph, tree, near, detour, noise, trail, curves), 0.0
    node = detour.node
    while v >= 0 and node != ground and tree.term[node] < 2 * tree.term[detour.node] and count < ground:
        affected[count], count, node = node, count + 1, tree.parent[node]  # the old route, while it was mostly ours
    while v >= 0 and v != detour.node:
        edge = trail.via[v]
        u = graph.tail[edge] + graph.head[edge] - v
        top = u if tree.link[u] == edge else meeting_point(tree.parent, tree.mark, u, v, 2 * ground + 2)
        if top != u:
            change += price_exchange(graph, tree, edge, u, v, u, top, np.inf, curves)
            exchange(graph, tree, edge, u, v, u, top)
        affected[count], count, v = u, count + 1, u
    return change, affected[:count]


@kernel
def _supplied(parent: Ints) -> Ints:
    """How many nodes each one supplies, itself included."""
    count, waiting = np.ones(len(parent), np.int64), np.zeros(len(parent), np.int64)
    for node in range(len(parent) - 1):
        waiting[parent[node]] += 1
    for node in range(len(parent) - 1):
        while node != len(parent) - 1 and waiting[node] == 0:
            count[parent[node]] += count[node]
            waiting[node], node = -1, parent[node]
            waiting[node] -= 1
    return count


def _detours(rng: np.random.Generator, tree: Tree) -> Iterator[Detour]:
    """The choices for as many trials as the tree's proportions will last."""
    odds, count = tree.term[:-1] ** Reroute.BIAS + 1e-300, 16 + len(tree.term) // 200
    nodes = rng.choice(len(odds), count, p=odds / odds.sum())
    avoid = 1 + Reroute.AVOID ** rng.random(count)
    reach = Reroute.NEAREST * (1 + Reroute.REACH * _supplied(tree.parent)[nodes]) ** rng.random(count)
    penalty, discount = rng.uniform(*Reroute.PENALTY, count), rng.uniform(*Reroute.DISCOUNT, count)
    return map(Detour, *(c.tolist() for c in (nodes, avoid.astype(int), penalty, discount, reach.astype(int))))


def reroute_branches(annealer: Annealer, near: Neighbourhoods, tree: Tree, moves: float) -> Tree:
    """Reroute random branches. Each is judged after its surroundings have settled to it."""
    rng, graph, size, curves = annealer.rng, annealer.graph, annealer.network.size, annealer.curves
    noise, trial, trail = rng.uniform(1, Reroute.NOISE, 4096), copy_of(tree), trail_for(size)  # a power of 2
    cooling = Reroute.HEAT, Reroute.COLD, Reroute.HEAT / annealer.leaf
    while moves > 0 and time.time() < annealer.deadline:
        for detour in _detours(rng, tree):
            if moves <= 0 or time.time() > annealer.deadline:
                break
            change, affected = reroute(graph, trial, near.adjacency, detour, noise, trail, curves)
            moves -= Reroute.OVERHEAD + Reroute.PER_NODE * size + Reroute.PER_SEEN * min(detour.reach, size)
            if not len(affected):
                continue
            seed = int(rng.integers(2**62))
            edges = edges_near(near.adjacency, affected, size, Reroute.HOPS + (rng.random() < Reroute.WIDER))
            count = Reroute.SWEEPS * len(edges)
            change += metropolis(graph, trial, edges, count, *cooling, seed, annealer.signed, curves)
            moves -= count
            source, target = (trial, tree) if change < -1e-9 else (tree, trial)
            for kept, stale in zip(source[:-1], target[:-1], strict=True):
                stale[:] = kept
    return tree
