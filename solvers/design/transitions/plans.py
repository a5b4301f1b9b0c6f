"""Following plans as a parameter changes. With limits the budget matters too, and a plan jumps as it grows."""

import functools
import heapq
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from supplynet.instances.model import Instance
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.transitions.continuation import (
    CLEARLY,
    TIE,
    Continuation,
    Crossing,
    Crossings,
    Point,
    same_edges,
)

_PRECISION = 1e-7  # of the parameter's value
_HALVING_WORK = 2e4  # halvings times edges; a large plan jumps too often for each jump to be located
_HALVINGS = (6, 200)
_SEARCHED_WIDTH = 0.01  # of an interval: a wider bracket may hide a third plan, and gets a search
_FULL_EFFORT_EDGES = 20  # on more, that search is shorter
_REMEMBERED_PROBLEMS = 8  # since a bisection comes back to its last few values


class PlanContinuation(Continuation):
    """Each value's problem is made anew from the instance, since its budget may itself depend on gamma."""

    AT_REST = 1e-8  # no fold is sought, so less will do
    STEPS = 3000
    has_folds = False

    def __init__(self, instance: Instance, parameter: str) -> None:
        super().__init__(instance, parameter)
        self._instance = instance
        self._remembered = functools.lru_cache(_REMEMBERED_PROBLEMS)(super().at)

    def problem_at(self, setting: Mapping[str, Any]) -> Problem:
        return problem_of(self._instance.replace(**setting))

    def at(self, value: float) -> Problem:
        return self._remembered(value)

    def _middle(self, bracket: Crossing, rng: np.random.Generator | None) -> Point:
        """The better of the two plans halfway between them or, given randomness, a third that a short search finds."""
        value = (bracket.below.value + bracket.above.value) / 2
        from_below = self.settle(value, bracket.below.capacity)
        from_above = self.settle(value, bracket.above.capacity)
        best = from_above if from_above.score.beats(from_below.score, by=TIE) else from_below
        if rng is None:
            return best
        search = self.at(value).lean().local_search(best.capacity, rng, math.inf)
        search.improve(min(1.0, _FULL_EFFORT_EDGES / len(best.capacity)))
        found = self.settle(value, search.best.capacity)
        return found if found.score.beats(best.score, by=CLEARLY) else best

    def crossings(self, low: Point, high: Point, rng: np.random.Generator) -> Crossings:
        """The plans on either side of each jump, by halving the widest bracket that still holds one."""
        widest_first: list[tuple[float, float, Crossing]] = []
        located = []

        def add(below: Point, above: Point) -> None:
            if not same_edges(below.capacity, above.capacity):
                heapq.heappush(widest_first, (below.value - above.value, below.value, Crossing(below, above)))

        add(low, high)
        for _ in range(int(np.clip(_HALVING_WORK / len(low.capacity), *_HALVINGS))):
            if not widest_first:
                break
            *_, bracket = heapq.heappop(widest_first)
            width = bracket.above.value - bracket.below.value
            if width <= _PRECISION * abs(bracket.above.value):
                located.append(bracket)
                continue
            middle = self._middle(bracket, rng if width > _SEARCHED_WIDTH * (high.value - low.value) else None)
            add(bracket.below, middle)
            add(middle, bracket.above)
        found = located + [bracket for *_, bracket in widest_first]
        return Crossings(sorted(found, key=lambda crossing: crossing.below.value), low, high)


def continuation_of(instance: Instance, parameter: str) -> Continuation:
    return (PlanContinuation if instance.has_limits else Continuation)(instance, parameter)
