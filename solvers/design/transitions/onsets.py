"""The paper's protocol for the onset of loops: seed a tree with every other edge, and relax."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.design.transitions.continuation import Continuation, Point
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.trees.power_law import best_on_tree

_SEED_SIZE = 0.01  # of the tree's smallest capacity, as in the paper
# The paper's own steps decide which seeds survive, which is settled by then. Momentum only finishes the descent.
_DECIDING_RESIDUAL = 1e-4
_DECIDING_STEPS = 5000


class Onset(NamedTuple):
    point: Point
    edges: Flags  # that come in there


def seeded(continuation: Continuation, tree: Flags, value: float) -> Point:
    """What the seeded tree relaxes to, if that has loops and is better; otherwise the tree."""
    problem = continuation.at(value)
    network = problem.network
    on_tree = best_on_tree(network, tree)
    start = np.where(on_tree > 0, on_tree, _SEED_SIZE * on_tree[on_tree > 0].min())
    relax = FixedPoint(network)
    decided = relax(start, _DECIDING_RESIDUAL, _DECIDING_STEPS, momentum=False)
    grown = Point(value, *problem.prune(relax(decided.capacity).capacity))
    plain = Point(value, on_tree, score_of(network, on_tree))
    return grown if network.loops(grown.capacity) and grown.score < plain.score else plain


def onsets_of(
    continuation: Continuation, tree: Flags, low: Point, high: Point, edges: Flags, precision: float
) -> list[Onset]:
    """By bisection, where each of the edges, absent at `low` and built at `high`, comes in."""
    if not edges.any():
        return []
    if high.value - low.value <= precision:
        return [Onset(high, edges)]
    middle = seeded(continuation, tree, (low.value + high.value) / 2)
    early = edges & (middle.capacity > 0)
    below = onsets_of(continuation, tree, low, middle, early, precision)
    above = onsets_of(continuation, tree, middle, high, edges & ~early, precision)
    return below + above
