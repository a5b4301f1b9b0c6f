"""The angles of the voltages that the phase shifts alone give, with no load."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import components


def idle_angles(tail: Ints, head: Ints, shift: Floats, is_held: Flags, held_angle: Floats) -> Floats:
    """Each node's, in degrees, along a shortest path from a held node. A part without one begins anywhere at 0."""
    ground = len(is_held)
    label = components(ground, tail, head)
    first = np.unique(label, return_index=True)[1]
    roots = np.concatenate([np.flatnonzero(is_held), first[~np.isin(label[first], label[is_held])]])
    tails = np.concatenate([tail, np.full(len(roots), ground)])
    heads = np.concatenate([head, roots])
    lags = np.concatenate([shift, np.where(is_held, -held_angle, 0.0)[roots]])
    lag: dict[tuple[int, int], float] = {}
    for start, end, degrees in zip(tails.tolist(), heads.tolist(), lags.tolist(), strict=True):
        lag.setdefault((start, end), degrees)
        lag.setdefault((end, start), -degrees)
    graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(ground + 1, ground + 1)).tocsr()
    order, parent = breadth_first_order(graph, ground, directed=False)
    angle = np.zeros(ground + 1)
    for node, above in zip(order[1:].tolist(), parent[order[1:]].tolist(), strict=True):
        angle[node] = angle[above] - lag[above, node]
    return angle[:ground]


def unmatched_shift(tail: Ints, head: Ints, shift: Floats, angle: Floats) -> Floats:
    """The part of each branch's shift that the angles at its ends do not match, between -180 and 180 degrees."""
    return (shift + angle[head] - angle[tail] + 180) % 360 - 180
