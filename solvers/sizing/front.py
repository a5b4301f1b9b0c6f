"""Sizings from the cheapest to the most resilient, each of which is the best that was found for some budget."""

import collections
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


class _Gap(NamedTuple):
    """Between two neighbouring points: the budgets that are left to try, and the rise in resilience."""

    cheaper: float  # the cost of the first point
    start: float
    end: float
    rise: float


def share_for_the_cheapest(count: int, seconds_left: float) -> float:
    """Of the time for a front of `count` sizings. The cheapest is the one that the result describes."""
    for_its_start = Front.SECONDS_FOR_THE_CHEAPEST / max(seconds_left, Front.SECONDS_FOR_THE_CHEAPEST)
    return max(Front.SHARE_FOR_THE_CHEAPEST, 1 / count, min(for_its_start, Front.GREATEST_SHARE_FOR_THE_CHEAPEST))


class FrontSearch:
    """Each of the `points` costs more than the one before, and is more resilient. All meet every limit."""

    def __init__(self, problem: SizingProblem, cheapest: Ints, count: int) -> None:
        self._problem = problem
        self._count = count
        self._budgets_tried: set[float] = set()
        self._searches_in = collections.Counter[tuple[float, float]]()  # each gap, by the costs of its two points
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
        for cheaper, dearer in itertools.pairwise(kept):
            if dearer is point:  # it is new, and a search below it may have been fruitless by bad luck
                self._budgets_tried -= {budget for budget in self._budgets_tried if cheaper.cost <= budget < point.cost}
        self.points = kept

    def _open_gaps(self) -> list[_Gap]:
        """Each begins at the greatest budget in it that has been tried, since that has given all that it could."""
        gaps = []
        for low, high in itertools.pairwise(self.points):
            start = max([low.cost, *(budget for budget in self._budgets_tried if budget < high.cost)])
            if start < _JUST_BELOW * high.cost:
                gaps.append(_Gap(low.cost, start, high.cost, high.resilience - low.resilience))
        return gaps

    def _next_budget(self) -> float | None:
        """The middle of the widest gap. If that keeps giving nothing, a little less than its end."""
        if math.inf not in self._budgets_tried:
            return math.inf
        first, last = self.points[0], self.points[-1]
        offset = 0.0 if first.cost else last.cost / self._count  # so that a cost of 0 has a logarithm

        def log_ratio(low: float, high: float) -> float:
            return math.log((high + offset) / (low + offset))

        def width(gap: _Gap) -> float:
            across = log_ratio(gap.start, gap.end) / log_ratio(first.cost, last.cost)
            return math.hypot(across, gap.rise / (last.resilience - first.resilience))

        gap = max(self._open_gaps(), key=width, default=None)
        if gap is None:
            return None
        self._searches_in[gap.cheaper, gap.end] += 1
        if self._searches_in[gap.cheaper, gap.end] > Front.HALVINGS:
            return _JUST_BELOW * gap.end
        return math.sqrt((gap.start + offset) * (gap.end + offset)) - offset

    def _search(self, budget: float, options: RunOptions) -> None:
        self._budgets_tried.add(budget)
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
