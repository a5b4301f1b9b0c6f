"""The cheapest way to feed some branches from a tree, among all layouts that keep the branches in a given order.

This is Dreyfus and Wagner's recursion, with a cost per edge that depends on the load. It is kept to the intervals of
one order, as Erickson, Monma and Veinott do for planar graphs, so it takes one shortest-path search for each interval.
An interval's *label* at a node is the least cost of feeding all its branches from there.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel_inlined, kernel_step
from supplynet.solvers.trees.costs import EdgeCosts
from supplynet.solvers.trees.exchanges import add_load, own_term
from supplynet.solvers.trees.heap import Heap, empty_heap, pop, push

OUTSIDE = -1  # the place of a node that is not in the region
_AT_BRANCH = -1  # a label's origin if the branch itself is fed there; arcs count up from 0, and splits down from -2


class Region(NamedTuple):
    """A part of the candidates, with its nodes numbered from 0. Node v has the arcs from start[v] to start[v + 1]."""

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
    place: Ints  # in the region


class Branches(NamedTuple):
    """The parts of the tree that are to be fed, in their order."""

    load: Floats
    entry_cost: Floats  # branches by the region's nodes: the cost of feeding the branch there


class _Labels(NamedTuple):
    """Intervals by the region's nodes."""

    cost: Floats
    origin: np.ndarray


@kernel_inlined
def _row(count: int, first: int, last: int) -> int:
    """Where an interval of `count` branches is stored: the single branches first, and then the longer intervals."""
    return (last - first) * (2 * count - (last - first) + 1) // 2 + first


@kernel_inlined
def _split_origin(number: int) -> int:
    """The origin of a label that joins two intervals, from the last branch of the first one; and the reverse."""
    return _AT_BRANCH - 1 - number


@kernel_inlined
def _join_halves(labels: _Labels, count: int, first: int, last: int) -> None:
    """Label each node with the best of the ways in which the interval forks into two there."""
    cost = labels.cost[_row(count, first, last)]
    origin = labels.origin[_row(count, first, last)]
    for split in range(first, last):
        left = labels.cost[_row(count, first, split)]
        right = labels.cost[_row(count, split + 1, last)]
        for v in range(len(cost)):  # it has no branches, so that it is vectorised
            both = left[v] + right[v]
            origin[v] = np.int32(_split_origin(split)) if both < cost[v] else origin[v]
            cost[v] = both if both < cost[v] else cost[v]


@kernel_inlined
def _spread_labels(region: Region, arc_cost: Floats, label: Floats, origin: Ints, heap: Heap, most: float) -> None:
    """Lower each label to another plus the path between them, up to a label of `most`.

    Every node is a source here. One pass over the arcs finds the few labels that fall, and only those enter the heap.
    """
    start, tail, head, _, _ = region
    for arc in range(len(head)):
        v = np.uint64(head[arc])
        further = label[np.uint64(tail[arc])] + arc_cost[arc]
        if further < label[v] and further < most:
            label[v] = further
            origin[v] = arc
    size = 0
    for node in range(len(label)):
        if origin[node] >= 0:
            size = push(heap, size, label[node], node, False)
    while size:
        cost = heap.keys[0]
        u = heap.items[0]
        size = pop(heap, size, False)
        if cost > label[u]:
            continue
        for arc in range(np.uint64(start[u]), np.uint64(start[u + 1])):
            v = np.uint64(head[arc])
            further = cost + arc_cost[arc]
            if further < label[v] and further < most:
                label[v] = further
                origin[v] = arc
                size = push(heap, size, further, head[arc], False)


@kernel_inlined
def _best_tap(costs: EdgeCosts, trunk: Trunk, load: Floats, label: Floats, extra: Floats) -> tuple[float, int]:
    """The least of a label plus the trunk's `extra` cost for carrying the load to there, and that place."""
    parent, link, carried, old_cost, place = trunk
    least = np.inf
    tap = OUTSIDE
    for i in range(len(parent)):
        if i:
            new_cost = costs.edge_cost(link[i], costs.load_term(carried, i, 1.0, load, 0))
            extra[i] = extra[parent[i]] + new_cost - old_cost[i]
        if place[i] != OUTSIDE and extra[i] + label[place[i]] < least:
            least = extra[i] + label[place[i]]
            tap = place[i]
    return least, tap


@kernel_step
def _mark_layout(region: Region, origin: Ints, count: int, first: int, last: int, tap: int, used: Flags) -> None:
    """Follow an interval's labels from its tap back to its branches, and mark the edges on the way."""
    waiting = [(first, last, tap)]
    while waiting:
        i, j, v = waiting.pop()
        step = origin[_row(count, i, j), v]
        if step >= 0:
            used[region.edge[step]] = True
            waiting.append((i, j, region.tail[step]))
        elif step != _AT_BRANCH:
            split = _split_origin(int(np.int64(step)))
            waiting.append((i, split, v))
            waiting.append((split + 1, j, v))


@kernel_step
def join_branches(costs: EdgeCosts, region: Region, trunk: Trunk, branches: Branches, most: float, used: Flags) -> None:
    """Mark in `used` the edges of the best layout, if there is one whose labels stay below `most`.

    The branches are divided into intervals, each with its own tap on the trunk. Where routes overlap each is priced
    alone, which with concave costs is too much.
    """
    count, size = branches.entry_cost.shape
    shape = (count * (count + 1) // 2, size)
    labels = _Labels(np.full(shape, np.inf), np.full(shape, _AT_BRANCH, np.int32))
    labels.cost[:count] = branches.entry_cost
    arc_cost = np.empty(len(region.edge))
    extra = np.zeros(len(trunk.parent))
    heap = empty_heap(len(region.edge) + size)
    # For the first n branches: their least cost, and the first branch and the tap of their last interval.
    least = np.full(count + 1, np.inf)
    least[0] = 0.0
    first_of = np.zeros(count + 1, np.int64)
    tap_of = np.zeros(count + 1, np.int64)
    for last in range(count):
        load = np.zeros((1, branches.load.shape[1]))
        for first in range(last, -1, -1):
            add_load(load, 0, 1.0, branches.load, first)
            term = own_term(costs, load, 0)
            for arc in range(len(arc_cost)):
                arc_cost[arc] = costs.edge_cost(region.edge[arc], term) * region.stretch[arc]
            row = _row(count, first, last)
            _join_halves(labels, count, first, last)
            _spread_labels(region, arc_cost, labels.cost[row], labels.origin[row], heap, most)
            cost, tap = _best_tap(costs, trunk, load, labels.cost[row], extra)
            if least[first] + cost < least[last + 1]:
                least[last + 1] = least[first] + cost
                first_of[last + 1] = first
                tap_of[last + 1] = tap
    end = count if least[count] < np.inf else 0
    while end:
        first = int(first_of[end])
        _mark_layout(region, labels.origin, count, first, end - 1, int(tap_of[end]), used)
        end = first
