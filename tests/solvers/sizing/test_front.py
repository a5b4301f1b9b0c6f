"""Where a front puts its budgets. A made-up curve stands in for the searches."""

import math

import numpy as np

from supplynet.solvers.sizing.front import FrontSearch, Point

MOST = 1000.0


class OnACurve(FrontSearch):
    """A design is its own cost. The first search in the upper half finds nothing, as a short one may."""

    has_failed = False

    def _point(self, design):
        return Point(float(design[0]), 1 - 1 / math.sqrt(design[0]), design)

    def try_next_budget(self):
        budget = self._next_budget()
        self._tried.add(budget)
        if 100 < budget < MOST and not self.has_failed:
            self.has_failed = True
        else:
            self._add(self._point(np.array([0.999 * min(budget, MOST)])))


def test_one_search_that_finds_nothing_does_not_crowd_the_front_at_its_end():
    front = OnACurve(None, np.array([1.0]), 20)
    while len(front.points) < 20:
        front.try_next_budget()
    costs = np.array([point.cost for point in front.points])
    assert (costs[1:] / costs[:-1]).min() > 1.1
