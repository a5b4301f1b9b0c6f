"""The paper's protocol for the onset of loops: seed a tree with every other edge, and relax."""

import numpy as np

from supplynet.instances.model import Flags
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.physics.relaxation import Relaxer
from supplynet.solvers.search.first_designs import best_on_tree
from supplynet.solvers.transitions.branches import Family, Point

SEED_SIZE = 0.01  # of the tree's smallest capacity


def seeded(family: Family, tree: Flags, value: float) -> Point:
    """What the seeded tree relaxes to, if that has loops and is better; otherwise the tree."""
    network = family.at(value)
    capacity = best_on_tree(network, tree)
    start = np.where(capacity > 0, capacity, SEED_SIZE * capacity[capacity > 0].min())
    relax = Relaxer(network)
    # The paper's own steps decide which seeds survive; momentum only finishes the descent.
    grown = relax(relax(start, 1e-4, 5000, momentum=False).capacity).capacity
    grown, score = prune(network, grown)
    plain = score_of(network, capacity)
    return Point(value, grown, score) if network.loops(grown) and score < plain else Point(value, capacity, plain)


def first_seen(
    family: Family, tree: Flags, low: Point, high: Point, edges: Flags, precision: float
) -> list[tuple[Point, Flags]]:
    """By bisection, where each of the edges, absent at `low` and built at `high`, comes in."""
    if not edges.any():
        return []
    if high.value - low.value <= precision:
        return [(high, edges)]
    middle = seeded(family, tree, (low.value + high.value) / 2)
    early = edges & (middle.capacity > 0)
    return first_seen(family, tree, low, middle, early, precision) + first_seen(
        family, tree, middle, high, edges & ~early, precision
    )
