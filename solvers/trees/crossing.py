"""Crossing two spanning trees, one separate place at a time."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags
from supplynet.instances.topology import components, cycle_count


def crossings(
    network: Network, own: Callable[[], Flags], other: Flags, trials: int, rng: np.random.Generator, deadline: float
) -> Iterator[Flags]:
    """Spanning trees that are the `own` one, with the other's layout in one place where the two differ.

    The own tree is asked for anew each time, so the caller may have kept an earlier one of these.
    """
    nodes = network.size + 1
    shared = own() & other
    part = components(nodes, network.tail[shared], network.head[shared])
    differing = np.flatnonzero(own() != other)
    # The edges that differ join the parts that both trees share. Two that meet in a part other than the
    # ground's belong together.
    ends = part[np.array([network.tail[differing], network.head[differing]])]
    ends = np.where(ends == part[-1], ends[::-1], ends)
    place = components(nodes, *ends)[ends[0]]
    for label in rng.permutation(np.unique(place))[:trials]:
        if time.time() > deadline:
            return
        tree = own().copy()
        tree[differing[place == label]] = other[differing[place == label]]
        if tree.sum() == network.size and not cycle_count(nodes, network.tail[tree], network.head[tree]):
            yield tree
