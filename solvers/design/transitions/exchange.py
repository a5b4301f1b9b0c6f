"""Letting the points of a sweep try their neighbours' designs, so that no point misses what its neighbour found."""

import math
from collections.abc import Mapping

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.solvers.design.problem import Pruned
from supplynet.solvers.design.transitions.continuation import TIE, Continuation, same_edges
from supplynet.solvers.randomness import generator

_PASSES = 8  # to and fro; the designs have nearly always stopped changing after two or three
_CROSSOVER_TRIALS = 30
_MOST_SHAKES = 100
_SHAKES_PER_EDGE = 2  # a small graph has few layouts


class _Exchange:
    """A point whose problem is convex has its optimum already, and only gives."""

    def __init__(
        self,
        continuation: Continuation,
        settings: list[Mapping[str, float]],
        designs: list[Floats],
        seed: int,
        searches: bool,
    ) -> None:
        self._continuation = continuation
        self._problems = [continuation.problem_at(setting) for setting in settings]
        self._seed = seed
        self._searches = searches
        self._tried: set[tuple] = set()
        self._settled = {
            i: self._settle(i, design) for i, design in enumerate(designs) if not self._problems[i].network.is_convex
        }
        self._first_designs = designs

    def design(self, i: int) -> Floats:
        return self._settled[i].capacity if i in self._settled else self._first_designs[i]

    def _settle(self, i: int, design: Floats) -> Pruned:
        return self._continuation.settle_on(self._problems[i], design)

    def _searched(self, i: int, design: Floats) -> Pruned:
        """A neighbour's design, crossed with the point's own and shaken."""
        search = self._problems[i].lean().local_search(design, generator(self._seed, len(self._tried)), math.inf)
        search.cross_with(self.design(i), _CROSSOVER_TRIALS)
        search.regrow()
        search.shake(min(_MOST_SHAKES, _SHAKES_PER_EDGE * len(design)))
        return self._settle(i, search.best.capacity)

    def offer(self, i: int, j: int) -> bool:
        """Whether point i takes a design that comes from that of point j.

        On a tie the earlier point's design wins, so that a mirror image is not taken for a transition.
        """
        own = self.design(i)
        other = self.design(j)
        attempt = (i, (own > 0).tobytes(), (other > 0).tobytes())
        if i not in self._settled or same_edges(own, other) or attempt in self._tried:
            return False
        self._tried.add(attempt)

        def wins(trial: Pruned) -> bool:
            return trial.score.matches(self._settled[i].score, within=TIE if j < i else -TIE)

        trial = self._settle(i, other)
        if not wins(trial) and trial.score.supplies_demand and self._searches:
            trial = self._searched(i, trial.capacity)
        if not wins(trial):
            trial = self._settle(i, np.maximum(own, other))
        if not wins(trial) or same_edges(trial.capacity, own):
            return False
        self._settled[i] = trial
        return True


def exchanged(
    continuation: Continuation, settings: list[Mapping[str, float]], row: int, designs: list[Floats], seed: int
) -> list[Floats]:
    """The designs of a grid with rows of this length. On a grid of several rows a search would take too long."""
    count = len(designs)
    exchange = _Exchange(continuation, settings, designs, seed, searches=row == count)
    along_rows = [(i, i + 1) for i in range(count) if (i + 1) % row]
    along_columns = [(i, i + row) for i in range(count - row)]
    neighbours = sorted(along_rows + along_columns)
    for _ in range(_PASSES):
        downwards = [exchange.offer(i, j) for i, j in reversed(neighbours)]
        upwards = [exchange.offer(j, i) for i, j in neighbours]
        if not any(downwards + upwards):
            break
    return [exchange.design(i) for i in range(count)]
