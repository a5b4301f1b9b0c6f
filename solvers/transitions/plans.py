"""Following plans as a parameter changes. With limits the budget matters too, and a plan jumps as it grows."""

import functools
import heapq
import math
from collections.abc import Callable

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.search.choice import improver_for
from supplynet.solvers.search.first_designs import lean
from supplynet.solvers.transitions.branches import TIE, Family, Point, Tie, same_edges

_PRECISION = 1e-7  # of the parameter
_HALVING_WORK, _HALVINGS = 2e4, (6, 200)  # over the edges; a large plan jumps too often for each jump to be located
_SEARCHED, _FULL_EFFORT = 0.01, 20  # of an interval: wider brackets get a search, which is shorter past so many edges
_AT_REST, _STEPS = 1e-8, 3000


class PlanFamily(Family):
    """`build` gives the network at a value, since its budget may itself depend on gamma. Folds are not sought."""

    def __init__(self, network: Network, parameter: str, build: Callable[[float], Network]) -> None:
        super().__init__(network, parameter)
        self.build = functools.lru_cache(maxsize=8)(build)

    def at(self, value: float) -> Network:
        return self.build(value)

    def settle(self, value: float, capacity: Floats) -> Point:
        network = self.at(value)
        design = relaxer_for(network)(capacity, _AT_REST, _STEPS)
        return Point(value, *(prune(network, design.capacity) if network.gamma >= 1 else design[:2]))

    def fold(self, point: Point, limit: float) -> None:
        return None

    def _middle(self, left: Point, right: Point, rng: np.random.Generator | None) -> Point:
        """The better of the two plans halfway between them or, given randomness, a third that a short search finds."""
        value = (left.value + right.value) / 2
        best, other = (self.settle(value, end.capacity) for end in (left, right))
        best = other if other.score < best.score * (1 - TIE) else best
        if rng is not None:
            improver = improver_for(lean(self.at(value)), best.capacity, rng, math.inf)
            improver.improve(min(1.0, _FULL_EFFORT / len(best.capacity)))
            other = self.settle(value, improver.best.capacity)
        return other if other.score < best.score * (1 - 1e-7) else best

    def crossings(self, low: Point, high: Point, rng: np.random.Generator) -> tuple[list[Tie], Point, Point]:
        """The plans on either side of each jump, by halving the widest bracket that still holds one."""
        brackets, narrow = [(low.value - high.value, low.value, low, high)], list[Tie]()
        for _ in range(int(np.clip(_HALVING_WORK / len(low.capacity), *_HALVINGS))):
            if not brackets:
                break
            _, _, left, right = heapq.heappop(brackets)
            width = right.value - left.value
            if width <= _PRECISION * abs(right.value):
                narrow.append((left, right))
            elif not same_edges(left.capacity, right.capacity):
                middle = self._middle(left, right, rng if width > _SEARCHED * (high.value - low.value) else None)
                for a, b in ((left, middle), (middle, right)):
                    if not same_edges(a.capacity, b.capacity):
                        heapq.heappush(brackets, (a.value - b.value, a.value, a, b))
        found = narrow + [(a, b) for _, _, a, b in brackets if not same_edges(a.capacity, b.capacity)]
        return sorted(found, key=lambda tie: tie[0].value), low, high
