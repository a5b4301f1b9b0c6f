"""The cheapest way to feed some branches from a tree, among all layouts that keep the branches in a given order.

This is Dreyfus and Wagner's recursion, with a cost per edge that depends on the load. It is kept to the intervals of
one order, as Erickson, Monma and Veinott do for planar graphs, so it takes one Dijkstra search for each interval.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel
from supplynet.solvers.physics.powers import power
from supplynet.solvers.search.annealing import Curves, Graph, edge_cost

_BEGINS = -1  # in `via`: the branch itself. Below that are the splits, and from 0 up the arcs.


class Region(NamedTuple):
    """A part of the candidates, numbered from 0. Node v has the arcs from start[v] to start[v + 1]."""

    nodes: Ints
    start: Ints
    tail: Ints
    head: Ints
    edge: Ints
    stretch: Floats  # a random factor on each arc's cost


class Trunk(NamedTuple):
    """What is left of the tree above a region: the ground first, and each node after its parent."""

    parent: Ints
    link: Ints
    load: Floats
    cost: Floats  # of its link
    place: Ints  # in the region, or -1


@kernel
def term_of(load: Floats, node: int, other: Floats, sign: float, powers: Floats) -> float:
    """<F^2>^beta for a node's load plus `sign` times another."""
    square = load[node, -1] + sign * other[-1]
    for r in range(len(other) - 1):
        square += (load[node, r] + sign * other[r]) ** 2
    return power(square, powers)


@kernel
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add to a binary heap of this size, and return its new size. Numba's heapq takes twice as long."""
    at = size
    while at and keys[(at - 1) >> 1] > key:
        keys[at], items[at] = keys[(at - 1) >> 1], items[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], items[at] = key, item
    return size + 1


@kernel
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Drop the least entry, and return the new size."""
    size, at, child = size - 1, 0, 1
    key, item = keys[size], items[size]
    while child < size:
        child += keys[np.uint64(child + 1)] < keys[np.uint64(child)]
        if keys[np.uint64(child)] >= key:
            break
        keys[np.uint64(at)], items[np.uint64(at)] = keys[np.uint64(child)], items[np.uint64(child)]
        at, child = child, 2 * child + 1
    keys[at], items[at] = key, item
    return size


@kernel
def _spread(region: Region, cost: Floats, label: Floats, via: Ints, keys: Floats, items: Ints, most: float) -> None:
    """Dijkstra's search from every node at once, each with the label that it has, up to a label of `most`."""
    _, start, tail, head, _, _ = region
    size = 0
    for arc in range(len(head)):
        v, further = np.uint64(head[arc]), label[np.uint64(tail[arc])] + cost[arc]
        if further < label[v] and further < most:
            label[v], via[v] = further, arc
    for node in range(len(label)):
        if via[node] >= 0:
            size = push(keys, items, size, label[node], node)
    while size:
        length, u = keys[0], items[0]
        size = pop(keys, items, size)
        if length <= label[u]:
            for arc in range(np.uint64(start[u]), np.uint64(start[u + 1])):
                v, further = np.uint64(head[arc]), length + cost[arc]
                if further < label[v] and further < most:
                    label[v], via[v] = further, arc
                    size = push(keys, items, size, further, head[arc])


@kernel
def _best_exit(graph: Graph, curves: Curves, trunk: Trunk, load: Floats, label: Floats) -> tuple[float, int]:
    """The least of a label plus what the trunk would cost more for carrying this load from there, and that place."""
    (parent, link, carried, cost, place), weight, fixed, limited = trunk, graph.weight, curves.fixed, curves.limited
    more, best, where = np.zeros(len(parent)), np.inf, -1
    for i in range(len(parent)):
        if i:
            edge, term = link[i], term_of(carried, i, load, 1.0, graph.powers)
            new = edge_cost(weight, curves, edge, term) if limited[edge] else weight[edge] * term + fixed[edge]
            more[i] = more[parent[i]] + new - cost[i]
        if place[i] >= 0 and more[i] + label[place[i]] < best:
            best, where = more[i] + label[place[i]], place[i]
    return best, where


@kernel
def _trace(region: Region, via: Ints, count: int, first: int, last: int, node: int, used: np.ndarray) -> None:
    stack = [(first, last, node)]
    while stack:
        i, j, v = stack.pop()
        step = via[_row(count, i, j), v]
        if step >= 0:
            used[region.edge[step]] = True
            stack.append((i, j, region.tail[step]))
        elif step < _BEGINS:
            split = _BEGINS - 1 - int(step)
            stack.append((i, split, v))
            stack.append((split + 1, j, v))


@kernel
def _row(count: int, first: int, last: int) -> int:
    """Where an interval is stored: the single branches first."""
    return (last - first) * (2 * count - (last - first) + 1) // 2 + first


@kernel
def join_branches(
    graph: Graph,
    curves: Curves,
    region: Region,
    trunk: Trunk,
    loads: Floats,
    begin: Floats,
    most: float,
    used: np.ndarray,
) -> None:
    """Mark in `used` the edges of the best layout, if it costs less than `most`.

    `begin[i, v]` is the cost of feeding branch i at node v. Where routes overlap each is priced alone, which with
    concave costs is too much.
    """
    count, size, arcs = len(loads), len(region.nodes), len(region.head)
    label = np.full((count * (count + 1) // 2, size), np.inf)
    via = np.full(label.shape, _BEGINS, np.int32)
    label[:count] = begin
    weight, fixed = graph.weight[region.edge] * region.stretch, curves.fixed[region.edge] * region.stretch
    limited, cost = np.flatnonzero(curves.limited[region.edge]), np.empty(arcs)
    keys, items = np.empty(arcs + size + 1), np.empty(arcs + size + 1, np.int64)
    total, leaves, first = np.full(count + 1, np.inf), np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    total[0], nothing = 0.0, np.zeros((1, loads.shape[1]))
    for j in range(count):
        load = np.zeros(loads.shape[1])
        for i in range(j, -1, -1):
            load += loads[i]
            own, came = label[_row(count, i, j)], via[_row(count, i, j)]
            for split in range(i, j):
                left, right = label[_row(count, i, split)], label[_row(count, split + 1, j)]
                for v in range(size):
                    both = left[v] + right[v]
                    came[v] = np.int32(_BEGINS - 1 - split) if both < own[v] else came[v]
                    own[v] = both if both < own[v] else own[v]
            term = term_of(nothing, 0, load, 1.0, graph.powers)
            for arc in range(arcs):
                cost[arc] = weight[arc] * term + fixed[arc]
            for at in limited:
                cost[at] = edge_cost(graph.weight, curves, region.edge[at], term) * region.stretch[at]
            _spread(region, cost, own, came, keys, items, most)
            value, where = _best_exit(graph, curves, trunk, load, own)
            if total[i] + value < total[j + 1]:
                total[j + 1], leaves[j + 1], first[j + 1] = total[i] + value, where, i
    end = count if total[count] < np.inf else 0
    while end:
        _trace(region, via, count, first[end], end - 1, leaves[end], used)
        end = first[end]
