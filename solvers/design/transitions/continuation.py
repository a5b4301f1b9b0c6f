"""Following the local minima of a design as a parameter changes, and finding where one overtakes another.

A *branch* is a set of built edges with the capacities that are locally best on it. Two branches *cross* where their
scores are equal.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.problem import Problem, Pruned

PRECISION = 2e-8  # in the parameter; the scores of two branches then agree to rounding
TIE = 1e-11  # scores this near are those of mirror images
CLEARLY = 1e-7  # of the score: a smaller gain may be the error of a relaxation
ALMOST_CONVEX = 0.9999  # the largest gamma at which jumps are sought; from 1 on there are none


class Bisection:
    ROUNDS = 4  # of widening the bracket again, after a step has fallen off a branch
    WIDE = 1e-4  # of the parameter: within a narrower bracket no third branch is sought
    TIED = 1e-6  # of the score: two branches that differ by more at the end have jumped, and not crossed
    SEARCHES = 20  # for a third branch, between two points of a grid
    SWEEPS = 300  # of the anneal in such a search
    EFFORT = 0.3  # of its improvements


class Point(NamedTuple):
    """A design at one value of the parameter."""

    value: float
    capacity: Floats
    score: Score


class Crossing(NamedTuple):
    below: Point
    above: Point


class Crossings(NamedTuple):
    """Those between two points, and these two, which may have improved on the way."""

    found: list[Crossing]
    low: Point
    high: Point


def same_edges(a: Floats, b: Floats) -> bool:
    return np.array_equal(a > 0, b > 0)


def best_of(points: list[Point]) -> Point:
    return min(points, key=lambda point: point.score)


class Continuation:
    """One instance at every value of one parameter. The networks at all values have the same edges and units."""

    AT_REST = 1e-10  # the residual of a point; near a fold the descent is slow, and a wider one would hide its end
    STEPS = 30_000
    has_folds = True  # whether the ends of its branches are sought

    def __init__(self, instance: Instance, parameter: str) -> None:
        self.problem = problem_of(instance)
        self.network = self.problem.network
        self.parameter = parameter

    def problem_at(self, setting: Mapping[str, float]) -> Problem:
        """The problem at these values of any parameters."""
        network = self.network
        for name, value in setting.items():
            network = network.at(name, value)
        return self.problem.on(network)

    def at(self, value: float) -> Problem:
        return self.problem_at({self.parameter: value})

    def network_at(self, value: float) -> Network:
        return self.at(value).network

    def settle_on(self, problem: Problem, capacity: Floats) -> Pruned:
        """The local minimum that these capacities descend to. With a convex cost no edge dies by itself."""
        relaxed = problem.relaxer()(capacity, self.AT_REST, self.STEPS)
        if problem.network.gamma >= 1:
            return problem.prune(relaxed.capacity)
        return Pruned(relaxed.capacity, relaxed.score)

    def settle(self, value: float, capacity: Floats) -> Point:
        return Point(value, *self.settle_on(self.at(value), capacity))

    def crossings(self, low: Point, high: Point, rng: np.random.Generator) -> Crossings:
        """Each change of the best branch between two designs.

        A third branch that beats both, met while bisecting or by a short search at a crossing, joins the chain.
        """
        chain = [low, high]
        settled: list[Crossing | None] = []  # for the links of the chain, from its start
        searches_left = Bisection.SEARCHES
        while (i := len(settled)) < len(chain) - 1:
            if self._is_one_branch(chain[i], chain[i + 1]):
                settled.append(None)
                continue
            bracket, third = self._bisect(chain[i], chain[i + 1])
            if third is None and searches_left > 0:
                searches_left -= 1
                third = self._search_at(bracket, rng)
            if third is None:
                settled.append(bracket if self._scores_meet(bracket) else None)
                continue
            chain.insert(i + 1, third)
            self._carry_along(chain, i + 1, 1)
            first_changed = self._carry_along(chain, i + 1, -1)
            del settled[max(first_changed - 1, 0) :]
        return Crossings([crossing for crossing in settled if crossing], chain[0], chain[-1])

    def _is_one_branch(self, low: Point, high: Point) -> bool:
        """Whether the two have the same edges, or the lower one's branch goes on and is as good as the other."""
        if same_edges(low.capacity, high.capacity):
            return True
        carried = self.settle(high.value, low.capacity)
        return same_edges(carried.capacity, low.capacity) and carried.score.matches(high.score, within=TIE)

    def _scores_meet(self, bracket: Crossing) -> bool:
        carried = self.settle(bracket.above.value, bracket.below.capacity)
        return abs(carried.score.value / bracket.above.score.value - 1) < Bisection.TIED

    def _carry_along(self, chain: list[Point], i: int, direction: int) -> int:
        """Carry a design along the chain for as long as it is better. Returns how far it got."""
        while 0 <= i + direction < len(chain):
            neighbour = chain[i + direction]
            carried = self.settle(neighbour.value, chain[i].capacity)
            if not carried.score.beats(neighbour.score, by=TIE):
                break
            i += direction
            chain[i] = carried
        return i

    def _narrow(self, low: Point, high: Point) -> tuple[Crossing, Point | None]:
        """Halve the bracket until it is narrow, or until a third branch beats both of its own."""
        while high.value - low.value > PRECISION:
            ends = [low.capacity, high.capacity]
            union = [np.maximum(*ends)] if high.value - low.value > Bisection.WIDE else []
            found = [self.settle((low.value + high.value) / 2, start) for start in ends + union]
            known = [point for point in found if any(same_edges(point.capacity, end) for end in ends)]
            if not known or best_of(found).score.beats(best_of(known).score, by=TIE):
                return Crossing(low, high), best_of(found)
            middle = best_of(known)
            if same_edges(middle.capacity, low.capacity):
                low = middle
            else:
                high = middle
        return Crossing(low, high), None

    def _overtakes(self, point: Point, other: Point) -> Point | None:
        """The point's branch at the other's value, if it exists there and is clearly better."""
        carried = self.settle(other.value, point.capacity)
        is_better = carried.score.beats(other.score, by=CLEARLY)
        return carried if is_better and same_edges(carried.capacity, point.capacity) else None

    def _bisect(self, low: Point, high: Point) -> tuple[Crossing, Point | None]:
        """The two branches on either side of their crossing, and a point of a third if one is better than both."""
        bracket = Crossing(low, high)
        for _ in range(Bisection.ROUNDS):
            bracket, third = self._narrow(*bracket)
            if third is not None:
                return bracket, third
            # A long step may have fallen off a branch that does exist there. Then the crossing lies farther out.
            if earlier := self._overtakes(bracket.above, bracket.below):
                bracket = Crossing(low, earlier)
            elif later := self._overtakes(bracket.below, bracket.above):
                bracket = Crossing(later, high)
            else:
                break
        return bracket, None

    def _search_at(self, crossing: Crossing, rng: np.random.Generator) -> Point | None:
        """A design that beats the two that cross, if a short search finds one."""
        below, above = crossing
        lean = self.at(above.value).lean()
        fresh = lean.fresh_design(rng, Bisection.SWEEPS, math.inf)
        found = []
        for start in (below.capacity, above.capacity, fresh.capacity):
            search = lean.local_search(start, rng, math.inf)
            search.improve(Bisection.EFFORT)
            found.append(self.settle(above.value, search.best.capacity))
        best = best_of(found)
        return best if best.score.beats(above.score, by=CLEARLY) else None
