"""Moving a whole branch onto a new route, which single exchanges could do only across a high barrier."""

import heapq
import time
from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel
from supplynet.solvers.search.annealing import (
    Annealer,
    Curves,
    Graph,
    Tree,
    copy_of,
    edge_cost,
    exchange,
    meeting_point,
    metropolis,
    price_exchange,
)
from supplynet.solvers.search.neighbourhood import Adjacency, Neighbourhoods, edges_near

_COOL = 0.2  # the temperature at which side branches settle to a new route


class Detour(NamedTuple):
    """The random choices of one trial."""

    node: int  # the root of the branch
    avoid: int  # how many of its ancestors it must not rejoin
    penalty: float  # on the length of the edges to those
    discount: float  # on the new route's cost, since side branches will come to share it
    reach: int  # how many nodes to look at


@kernel
def _weight(graph: Graph, curves: Curves | None, edge: int, term: float) -> float:
    """An edge's cost for this flow, over its term."""
    if curves is None:
        return graph.weight[edge]
    return edge_cost(graph.weight, curves, edge, term) / term if term > 0 else 0.0


@kernel
def _find_route(
    graph: Graph, tree: Tree, near: Adjacency, detour: Detour, noise: Floats, via: Ints, curves: Curves | None
) -> int:
    """Dijkstra's search for the node at which the branch rejoins the tree most cheaply; -1 if there is none.

    `via` gets the edge by which each node was reached.
    """
    root, ground = detour.node, len(tree.parent) - 1
    shunned, node = np.zeros(len(via), np.int8), root
    for _ in range(detour.avoid + 1):
        if node != ground:
            shunned[node], node = 1, tree.parent[node]
    distance = np.full(len(via), np.inf)
    distance[root], heap, best, target, seen = 0.0, [(0.0, root)], np.inf, -1, 0
    while heap and seen < detour.reach:
        length, node = heapq.heappop(heap)
        if length > distance[node]:
            continue
        seen += 1
        top = root if shunned[node] else meeting_point(tree.parent, tree.mark, root, node)
        if top != root:
            route = detour.discount * length * tree.term[root]
            cost = route + price_exchange(graph, tree, tree.link[root], root, node, root, top, np.inf, curves)
            if cost < best:
                best, target = cost, node
        for p in range(near.start[node], near.start[node + 1] if node != ground else 0):
            other, edge = near.other[p], near.edge[p]
            old = shunned[node] and tree.link[node] == edge
            further = length + _weight(graph, curves, edge, tree.term[root]) * noise[(edge + root) % len(noise)] * (
                detour.penalty if old else 1.0
            )
            if further < distance[other]:
                distance[other], via[other] = further, edge
                heapq.heappush(heap, (further, other))
    return target


@kernel
def reroute(
    graph: Graph, tree: Tree, near: Adjacency, detour: Detour, noise: Floats, curves: Curves | None
) -> tuple[float, Ints]:
    """Lay the new route, by one exchange for each of its edges. Returns the change in score, and the nodes affected."""
    ground = len(tree.parent) - 1
    via, affected, count = np.empty(ground + 1, np.int64), np.empty(2 * ground + 2, np.int64), 0
    v, change = _find_route(graph, tree, near, detour, noise, via, curves), 0.0
    node = detour.node
    while v >= 0 and node != ground and tree.term[node] < 2 * tree.term[detour.node] and count < ground:
        affected[count], count, node = node, count + 1, tree.parent[node]  # the old route, while it was mostly ours
    while v >= 0 and v != detour.node:
        edge = via[v]
        u = graph.tail[edge] + graph.head[edge] - v
        top = meeting_point(tree.parent, tree.mark, u, v)
        if top != u and tree.link[u] != edge:
            change += price_exchange(graph, tree, edge, u, v, u, top, np.inf, curves)
            exchange(graph, tree, edge, u, v, u, top)
        affected[count], count, v = u, count + 1, u
    return change, affected[:count]


def reroute_branches(annealer: Annealer, near: Neighbourhoods, tree: Tree, moves: float) -> Tree:
    """Reroute random branches, mostly large ones. Each is judged after its surroundings have settled to it."""
    rng, graph, size = annealer.rng, annealer.graph, annealer.network.size
    noise, trial = rng.uniform(1, 1.2, 4099), copy_of(tree)
    while moves > 0 and time.time() < annealer.deadline:
        odds = tree.term[:-1] ** 1.2 + 1e-300
        for node, (avoid, penalty, discount, reach, wider) in zip(
            rng.choice(size, 16, p=odds / odds.sum()).tolist(), rng.random((16, 5)).tolist(), strict=True
        ):
            reach = int(20 * (size / 10) ** reach)
            detour = Detour(node, 1 + int(15**avoid), 1.2 + 2 * penalty, 1 - 0.65 * discount, reach)
            change, affected = reroute(graph, trial, near.adjacency, detour, noise, annealer.curves)
            moves -= 200 + size / 20 + 2 * reach
            if not len(affected):
                continue
            edges = edges_near(near.adjacency, affected, size, 2 + (wider < 0.4))
            count = 10 * len(edges)
            seed = int(rng.integers(2**62))
            change += metropolis(
                graph, trial, edges, count, _COOL, 0.01, _COOL / annealer.leaf, seed, annealer.signed, annealer.curves
            )
            moves -= count
            source, target = (trial, tree) if change < -1e-9 else (tree, trial)
            for kept, stale in zip(source[:-1], target[:-1], strict=True):
                stale[:] = kept
    return tree
