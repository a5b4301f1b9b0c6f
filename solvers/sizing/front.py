"""Sizings from the cheapest to the most resilient, each of which is the best that was found for some budget."""

import dataclasses
import itertools
import math
import time
from typing import NamedTuple

from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.goals import resilience_of, total_cost, with_budget
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import judge
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.sizing.budget_driver import BudgetRun
from supplynet.solvers.sizing.tuning import Front

_JUST_BELOW = 1 - 1e-9  # of a cost
_GAIN = 1e-6  # in resilience; less may be EPANET's rounding


class Point(NamedTuple):
    cost: float
    resilience: float
    design: Ints


class FrontSearch:
    """Each of the `points` costs more than the one before, and is more resilient. All meet every limit."""

    def __init__(self, problem: SizingProblem, cheapest: Ints, count: int) -> None:
        self._problem = problem
        self._count = count
        self._tried: set[float] = set()  # budgets
        begun = time.time()
        self.points = [self._point(cheapest)]
        self._seconds_to_check = Front.TRIALS_TO_CHECK * count * (time.time() - begun)
        self.interrupted = False

    def _point(self, design: Ints) -> Point:
        verdict = judge(self._problem, design)
        return Point(total_cost(self._problem, design, verdict), resilience_of(self._problem, design, verdict), design)

    def _add(self, point: Point) -> None:
        """The first point stays, since it is the sizing that the result describes."""
        kept = self.points[:1]
        for other in sorted([*self.points[1:], point], key=lambda other: (other.cost, -other.resilience)):
            if other.cost > kept[-1].cost and other.resilience > kept[-1].resilience + _GAIN:
                kept.append(other)
        self.points = kept

    def _next_budget(self) -> float | None:
        """The middle of the widest gap in the curve. If that has given nothing new, a little less than its end."""
        if math.inf not in self._tried:
            return math.inf
        first, last = self.points[0], self.points[-1]
        offset = 0.0 if first.cost else last.cost / self._count  # so that a cost of 0 has a logarithm

        def log_ratio(low: Point, high: Point) -> float:
            return math.log((high.cost + offset) / (low.cost + offset))

        def width(gap: tuple[Point, Point]) -> float:
            rise = (gap[1].resilience - gap[0].resilience) / (last.resilience - first.resilience)
            return math.hypot(log_ratio(*gap) / log_ratio(first, last), rise)

        for low, high in sorted(itertools.pairwise(self.points), key=width, reverse=True):
            middle = math.sqrt((low.cost + offset) * (high.cost + offset)) - offset
            for budget in (middle, _JUST_BELOW * high.cost):
                if not any(budget <= tried < high.cost for tried in self._tried):
                    return budget
        return None

    def _search(self, budget: float, options: RunOptions) -> None:
        self._tried.add(budget)
        below = [point.design for point in self.points if point.cost <= budget][-1]
        above = [point.design for point in self.points if point.cost > budget] or [self._problem.largest]
        run = BudgetRun(with_budget(self._problem, budget), options, [below, above[0]], with_reasons=False).run()
        self.interrupted = run.interrupted
        if run.history.best is not None:
            self._add(self._point(run.history.best.design))

    def run(self, options: RunOptions) -> None:
        if not options.schedule.is_limited:
            options = dataclasses.replace(options, starts=options.starts or Front.STARTS)
        try:
            for _ in range(Front.TRIES_PER_SIZING * self._count):
                missing = self._count - len(self.points)
                is_late = time.time() > options.schedule.end - self._seconds_to_check
                if not missing or self.interrupted or is_late or (budget := self._next_budget()) is None:
                    return
                self._search(budget, options.part(1 / (missing + Front.SPARE_SEARCHES), self._seconds_to_check))
        except KeyboardInterrupt:
            self.interrupted = True
