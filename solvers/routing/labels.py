"""The cheapest sizes on a tree within limits on the drop, by dynamic programming from the leaves.

A *label* describes one way to size all that lies behind a node. Its first entry is the cost. Each further one belongs
to a case, and is the greatest excess over an allowance that any node behind would have if the drop at this node were 0.
A node's *front* holds the labels that no other is as good as in every entry, by rising cost.

The result is exact unless a front grows too long and is thinned. It keeps the limits either way.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_step

_ROUNDING = 1e-11  # by which the same drops may differ if they are added in another order
_OVERGROWN = 3  # times the most labels: a front is then thinned before it is complete


class Choices(NamedTuple):
    """Only the nodes in `order` are sized. Each comes after its parent, and the ground is the last node."""

    order: Ints
    parent: Ints
    step: Floats  # nodes by sizes by entries: what its link adds to a label. A size that it cannot have costs infinity.
    allowance: Floats  # nodes by entries; the first is not used


class _Reach(NamedTuple):
    """Nodes by entries: the range of a label that matters, given the drops that are possible above the node."""

    floor: Floats  # up to which the label keeps its limit with any sizes above
    ceiling: Floats  # beyond which it keeps it with none


@kernel_step
def _reach(choices: Choices) -> _Reach:
    nodes, sizes, entries = choices.step.shape
    reach = _Reach(np.zeros((nodes + 1, entries)), np.zeros((nodes + 1, entries)))
    for node in choices.order:
        for c in range(1, entries):
            least = np.inf
            most = -np.inf
            for k in range(sizes):
                if choices.step[node, k, 0] < np.inf:
                    least = min(least, choices.step[node, k, c])
                    most = max(most, choices.step[node, k, c])
            reach.floor[node, c] = reach.floor[choices.parent[node], c] - most
            reach.ceiling[node, c] = reach.ceiling[choices.parent[node], c] - least
    return reach


@kernel_inlined
def _is_useful(labels: Floats, row: int, ceiling: Floats) -> bool:
    """Whether this label can keep the limits, and none before it is as good. With one case, only the last can be."""
    entries = labels.shape[1]
    for c in range(1, entries):
        if labels[row, c] > ceiling[c]:
            return False
    for other in range(row - 1, max(row - 2, -1) if entries == 2 else -1, -1):
        is_as_good = True
        for c in range(1, entries):
            is_as_good &= labels[other, c] <= labels[row, c]
        if is_as_good:
            return False
    return True


@kernel_step
def _united(front: Floats, others: Floats, shift: Floats, floor: Floats, ceiling: Floats) -> Floats:
    """The front of these labels and the others, each of which is first shifted, and then raised to the floor."""
    entries = front.shape[1]
    labels = np.empty((len(front) + len(others), entries))
    count = i = j = 0
    while i < len(front) or j < len(others):
        if j == len(others) or (i < len(front) and front[i, 0] <= others[j, 0] + shift[0]):
            for c in range(entries):
                labels[count, c] = front[i, c]
            i += 1
        else:
            for c in range(entries):
                labels[count, c] = max(others[j, c] + shift[c], floor[c])
            j += 1
        count += _is_useful(labels, count, ceiling)
    return labels[:count]


@kernel_step
def _thinned(front: Floats, most: int) -> Floats:
    """About so many labels, evenly spaced in excess. Of each stretch, the one that lies furthest below its chord."""
    excess = np.zeros(len(front))
    way = 0.0
    for i in range(len(front)):
        for c in range(1, front.shape[1]):
            excess[i] += front[i, c]
        way += abs(excess[i] - excess[max(i - 1, 0)])
    is_kept = np.zeros(len(front), np.bool_)
    is_kept[0] = is_kept[np.argmin(excess)] = True
    first = 1
    while first < len(front):
        end = first + 1
        gone = 0.0
        while end < len(front) and (gone := gone + abs(excess[end] - excess[end - 1])) <= way / most:
            end += 1
        after = min(end, len(front) - 1)
        saved = excess[first - 1] - excess[after]
        dearer = front[after, 0] - front[first - 1, 0]
        best = first
        for i in range(first, end):
            if saved * (front[i, 0] - front[best, 0]) + dearer * (excess[i] - excess[best]) < 0:
                best = i
        is_kept[best] = True
        first = end
    return front[is_kept]


@kernel_step
def _in_series(front: Floats, steps: Floats, floor: Floats, ceiling: Floats) -> Floats:
    """The front as seen from the parent, through a link with these steps."""
    seen = front[:0]
    for k in range(len(steps)):
        if steps[k, 0] < np.inf:
            seen = _united(seen, front, steps[k], floor, ceiling)
    return seen


@kernel_step
def _side_by_side(front: Floats, other: Floats, ceiling: Floats, most: int) -> tuple[Floats, bool]:
    """The front of two branches together, and whether it was thinned. Their costs add, and the worse excess counts."""
    few, many = (front, other) if len(front) < len(other) else (other, front)
    both = front[:0]
    shift = np.zeros(front.shape[1])
    was_thinned = False
    for i in range(len(few)):
        shift[0] = few[i, 0]
        both = _united(both, many, shift, few[i], ceiling)
        if len(both) > _OVERGROWN * most:
            both = _thinned(both, most)
            was_thinned = True
    return both, was_thinned


@kernel_step
def _best_size(front: Floats, steps: Floats, above: Floats) -> int:
    """The size of a link that allows the cheapest label, given the drops `above` it. -1 if none does."""
    best = -1
    least = np.inf
    for k in range(len(steps)):
        for i in range(len(front)):
            cost = steps[k, 0] + front[i, 0]
            if cost >= least:
                break
            fits = True
            for c in range(1, len(above)):
                fits &= above[c] + steps[k, c] + front[i, c] <= _ROUNDING
            if fits:
                best = k
                least = cost
    return best


@kernel
def cheapest_within_limits(choices: Choices, most: int, sizes: Ints) -> tuple[bool, bool]:
    """Set the size of each node's link. Returns whether that keeps the limits, and whether the answer is exact."""
    nodes, _, entries = choices.step.shape
    floor, ceiling = _reach(choices)
    fronts = [floor[node : node + 1].copy() for node in range(nodes + 1)]
    for node in choices.order:
        for c in range(1, entries):
            fronts[node][0, c] = max(floor[node, c], -choices.allowance[node, c])
    is_exact = True
    for node in choices.order[::-1]:
        parent = choices.parent[node]
        if len(fronts[node]) > most:
            fronts[node] = _thinned(fronts[node], most)
            is_exact = False
        branch = _in_series(fronts[node], choices.step[node], floor[parent], ceiling[parent])
        if len(branch) > most and len(fronts[parent]) > _OVERGROWN:
            branch = _thinned(branch, most)
            is_exact = False
        fronts[parent], was_thinned = _side_by_side(fronts[parent], branch, ceiling[parent], most)
        is_exact &= not was_thinned
        if not len(fronts[parent]):
            return False, is_exact
    above = np.zeros((nodes + 1, entries))
    for node in choices.order:
        sizes[node] = _best_size(fronts[node], choices.step[node], above[choices.parent[node]])
        if sizes[node] < 0:
            return False, False
        for c in range(1, entries):
            above[node, c] = above[choices.parent[node], c] + choices.step[node, sizes[node], c]
    return True, is_exact
