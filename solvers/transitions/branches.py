"""Following local minima as a parameter changes: where one overtakes another, where one ends, and its saddle.

A branch is a set of built edges with the capacities that are locally best on it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.physics.crumbs import prune
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.physics.relaxation import Relaxed, Relaxer
from supplynet.solvers.search.first_designs import fresh_design, lean
from supplynet.solvers.search.improvement import Improver

PRECISION = 2e-8  # in the parameter
TIE = 1e-11  # scores this near are those of mirror images
ALMOST_CONVEX = 0.9999  # the largest gamma at which jumps are sought; from 1 on there are none
_AT_REST = 1e-10
_SEARCHES = 20  # between two points of a grid


class Point(NamedTuple):
    value: float
    capacity: Floats
    score: float


Tie = tuple[Point, Point]  # the designs just below and just above a crossing


def same_edges(a: Floats, b: Floats) -> bool:
    return np.array_equal(a > 0, b > 0)


class Family:
    """One network at every value of one parameter."""

    def __init__(self, network: Network, parameter: str) -> None:
        self.network, self.parameter = network, parameter

    def at(self, value: float) -> Network:
        return self.network.at(self.parameter, value)

    def _relax(self, value: float, capacity: Floats, frozen: int = -1) -> Relaxed:
        return Relaxer(self.at(value))(capacity, _AT_REST, 30_000, frozen=frozen)

    def settle(self, value: float, capacity: Floats) -> Point:
        """The local minimum that these capacities descend to at this value."""
        design, network = self._relax(value, capacity), self.at(value)
        return Point(value, *(prune(network, design.capacity) if network.gamma >= 1 else design[:2]))

    def crossings(self, low: Point, high: Point, rng: np.random.Generator) -> tuple[list[Tie], Point, Point]:
        """Each change of the best branch between two designs, and the two ends, which may have improved.

        A third branch that beats both, met while bisecting or by a short search at a tie, joins the chain.
        """
        chain, searches = [low, high], _SEARCHES
        ties: list[Tie | None] = []  # for the links of the chain, from its start, that are settled
        while len(ties) < len(chain) - 1:
            i = len(ties)
            if same_edges(chain[i].capacity, chain[i + 1].capacity) or self._is_as_good(chain[i], chain[i + 1]):
                ties.append(None)
                continue
            low, third, high = self._bisect(chain[i], chain[i + 1])
            if third is None and searches > 0:
                searches -= 1
                third = self._better(low, high, rng)
            if third is None:
                tied = abs(self.settle(high.value, low.capacity).score / high.score - 1) < 1e-6
                ties.append((low, high) if tied else None)
                continue
            chain.insert(i + 1, third)
            self._spread(chain, i + 1, 1)
            del ties[max(self._spread(chain, i + 1, -1) - 1, 0) :]
        return [tie for tie in ties if tie], chain[0], chain[-1]

    def _spread(self, chain: list[Point], i: int, direction: int) -> int:
        """Carry a design along the chain for as long as it is better. Returns how far it got."""
        while 0 <= i + direction < len(chain):
            carried = self.settle(chain[i + direction].value, chain[i].capacity)
            if not carried.score < chain[i + direction].score * (1 - TIE):
                break
            i += direction
            chain[i] = carried
        return i

    def _bisect(self, low: Point, high: Point) -> tuple[Point, Point | None, Point]:
        """The two branches on either side of their tie, or a point of a third branch that is better than both."""
        first, last = low, high
        for _ in range(4):
            while high.value - low.value > PRECISION:
                starts = [low.capacity, high.capacity, np.maximum(low.capacity, high.capacity)]
                wide = high.value - low.value > 1e-4
                options = [self.settle((low.value + high.value) / 2, start) for start in starts[: 2 + wide]]
                known = [p for p in options if any(same_edges(p.capacity, end) for end in starts[:2])]
                best, rival = min(options, key=_score), min(known, key=_score, default=None)
                if rival is None or best.score < rival.score * (1 - TIE):
                    return low, best, high
                low, high = (rival, high) if same_edges(rival.capacity, low.capacity) else (low, rival)
            # A long step may have fallen off a branch that does exist there. Then the tie lies farther out.
            earlier, later = self.settle(low.value, high.capacity), self.settle(high.value, low.capacity)
            if earlier.score < low.score * (1 - 1e-7) and same_edges(earlier.capacity, high.capacity):
                low, high = first, earlier
            elif later.score < high.score * (1 - 1e-7) and same_edges(later.capacity, low.capacity):
                low, high = later, last
            else:
                break
        return low, None, high

    def _better(self, low: Point, high: Point, rng: np.random.Generator) -> Point | None:
        """A design that beats the two that tie, if a short search finds one."""
        network, trials = lean(self.at(high.value)), []
        for start in (low.capacity, high.capacity, fresh_design(network, rng, 300, math.inf).capacity):
            improver = Improver(network, start, rng, math.inf)
            improver.improve(0.3)
            trials.append(self.settle(high.value, improver.best.capacity))
        best = min(trials, key=_score)
        return best if best.score < high.score * (1 - 1e-7) else None

    def _is_as_good(self, low: Point, high: Point) -> bool:
        carried = self.settle(high.value, low.capacity)
        return same_edges(carried.capacity, low.capacity) and carried.score <= high.score * (1 + TIE)

    def fold(self, point: Point, limit: float) -> tuple[Point, int] | None:
        """The last point of a branch on the way to `limit`, and the edge that goes; None if it gets there.

        The step is halved at each fall, so a fall that was only due to a long step is tried again from nearer.
        """
        step, lost = (limit - point.value) / 4, None
        while abs(step) > PRECISION:
            value = limit if abs(step) >= abs(limit - point.value) else point.value + step
            design = self._relax(value, point.capacity)
            if same_edges(design.capacity, point.capacity) and design.residual < _AT_REST:
                if value == limit:
                    return None
                point = Point(value, design.capacity, design.score)
            else:
                gone = np.flatnonzero((point.capacity > 0) & (design.capacity == 0))
                lost = int(gone[np.argmin(point.capacity[gone])]) if len(gone) else lost
                step /= 2
        return None if lost is None or abs(point.value - limit) < 1e-6 else (point, lost)

    def saddle(self, minimum: Point, edge: int) -> Point | None:
        """The stationary point between a minimum and the design without this edge, or None if it has none."""
        network, found = self.at(minimum.value), {}

        def imbalance(shrink: float) -> float:
            capacity = minimum.capacity.copy()
            capacity[edge] *= math.exp(-shrink)
            design = found[shrink] = self._relax(minimum.value, capacity, frozen=edge)
            kappa = capacity[edge]
            benefit = evaluate_design(network, design.capacity).pull[edge] / network.length[edge]
            return math.log(max(benefit * kappa ** (1 - network.gamma) / network.price[edge], 1e-300))

        rising = None
        for shrink in 1e-3 * 2.0 ** np.arange(16):
            if imbalance(shrink) > 0:
                rising = shrink
            elif rising is not None:
                root = brentq(imbalance, rising, shrink, xtol=1e-9)
                balanced = abs(imbalance(root)) < 1e-6 and same_edges(found[root].capacity, minimum.capacity)
                return Point(minimum.value, *found[root][:2]) if balanced else None
        return None

    def _with_loop(self, base: Point, edge: int, hint: Floats | None) -> Point | None:
        """The design with this edge as one more loop, if that beats the base."""
        network, starts = self.network, [] if hint is None else [hint]
        ends = (network.tail[edge], network.head[edge])
        total = network.total(base.capacity)
        nearby = total[(np.isin(network.tail, ends) | np.isin(network.head, ends)) & (total > 0)]
        for size in (0.3, 1.0) if hint is None and len(nearby) else ():
            starts.append(np.where(np.arange(len(base.capacity)) == edge, size * nearby.min(), base.capacity))
        for start in starts:
            trial = self.settle(base.value, start)
            if (
                trial.capacity[edge] > 0
                and trial.score < base.score
                and network.loops(trial.capacity) > network.loops(base.capacity)
            ):
                return trial
        return None

    def break_even(self, capacity: Floats, edge: int, ladder: list[float]) -> Point | None:
        """The design with one more loop at the least value where it pays, sought up a ladder of values."""
        low = ladder[0]
        for value in ladder:
            if paying := self._with_loop(self.settle(value, capacity), edge, None):
                break
            low = value
        else:
            return None
        while paying.value - low > 10 * PRECISION:
            middle = (low + paying.value) / 2
            trial = self._with_loop(self.settle(middle, capacity), edge, paying.capacity)
            low, paying = (low, trial) if trial else (middle, paying)
        return paying


def _score(point: Point) -> float:
    return point.score
