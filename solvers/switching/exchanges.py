"""Every branch exchange of a configuration, with the change in loss that fixed currents predict (Civanlar, 1988)."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.switching.feeder import Feeder
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.switching.sweep import Flow, Radial


class Exchanges(NamedTuple):
    """Each closes one link, and opens another on the loop that this forms."""

    closes: Ints
    opens: Ints
    loss_change: Floats
    more_changes: Ints  # of switches, against today

    def ranked(self, wanted: Flags) -> Ints:
        """The wanted ones, with the most promising first."""
        chosen = np.flatnonzero(wanted)
        return chosen[np.argsort(self.loss_change[chosen], kind="stable")]

    def applied(self, number: int, closed: Flags) -> Flags:
        changed = closed.copy()
        changed[self.closes[number]] = True
        changed[self.opens[number]] = False
        return changed


class _Paths(NamedTuple):
    """For each node, with the ground last: sums over its path from the ground, and the current in its link."""

    parent: Ints
    depth: Ints
    resistance: Floats
    drop: Floats  # of r I, for each pattern
    carried: Floats


@kernel
def _paths_of(tree: Radial, resistance: Floats, patterns: Floats) -> _Paths:
    size, count = patterns.shape
    paths = _Paths(
        np.empty(size, np.int64),
        np.zeros(size + 1, np.int64),
        np.zeros(size + 1),
        np.zeros((size + 1, count)),
        np.zeros((size + 1, count)),
    )
    for i in range(size - 1, -1, -1):
        node = tree.order[i]
        paths.parent[node] = min(tree.parent[node], size)
        for r in range(count):
            paths.carried[node, r] += patterns[node, r]
            paths.carried[paths.parent[node], r] += paths.carried[node, r]
    for node in tree.order:
        above = paths.parent[node]
        own = resistance[tree.link[node]]
        paths.depth[node] = paths.depth[above] + 1
        paths.resistance[node] = paths.resistance[above] + own
        for r in range(count):
            paths.drop[node, r] = paths.drop[above, r] + own * paths.carried[node, r]
    return paths


@kernel_inlined
def _meeting(paths: _Paths, u: int, v: int) -> int:
    while u != v:
        if paths.depth[u] < paths.depth[v]:
            u, v = v, u
        u = paths.parent[u]
    return u


@kernel
def _along_loops(paths: _Paths, tails: Ints, heads: Ints, resistance: Floats) -> tuple[Ints, Ints, Floats]:
    """For each tie and each node on its loop: the tie's place, the node, and the change if that node's link opens.

    Moving the current I from the side of u to that of v changes the loss by R |I|^2 - 2 I (drop[u] - drop[v]), where
    R is the resistance of the loop.
    """
    room = 0
    for t in range(len(tails)):
        top = _meeting(paths, tails[t], heads[t])
        room += paths.depth[tails[t]] + paths.depth[heads[t]] - 2 * paths.depth[top]
    tie = np.empty(room, np.int64)
    cut = np.empty(room, np.int64)
    change = np.zeros(room)
    count = 0
    for t in range(len(tails)):
        u = tails[t]
        v = heads[t]
        top = _meeting(paths, u, v)
        loop = resistance[t] + paths.resistance[u] + paths.resistance[v] - 2 * paths.resistance[top]
        for _ in range(2):
            node = u
            while node != top:
                for r in range(paths.carried.shape[1]):
                    moved = paths.carried[node, r]
                    change[count] += moved * (loop * moved - 2 * (paths.drop[u, r] - paths.drop[v, r]))
                tie[count] = t
                cut[count] = node
                count += 1
                node = paths.parent[node]
            u, v = v, u
    return tie, cut, change


def exchanges_of(feeder: Feeder, flow: Flow, network: Network) -> Exchanges:
    """Those that open no fixed link. `network` gives the resistances and the currents."""
    ties = np.flatnonzero(~flow.closed)
    paths = _paths_of(flow.tree, network.length, network.factors)
    tie, cut, change = _along_loops(paths, network.tail[ties], network.head[ties], network.length[ties])
    opens = flow.tree.link[cut]
    can_open = ~feeder.is_fixed[opens]
    closes = ties[tie[can_open]]
    opens = opens[can_open]
    for_closing = np.where(feeder.closed_today, -feeder.operations, feeder.operations)
    iron_loss = (feeder.links.tail_shunt + feeder.links.head_shunt).real  # at 1 per unit, which no current predicts
    loss_change = change[can_open] + iron_loss[closes] - iron_loss[opens]
    return Exchanges(closes, opens, loss_change, for_closing[closes] - for_closing[opens])
