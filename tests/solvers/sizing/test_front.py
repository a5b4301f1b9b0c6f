"""Where a front puts its budgets. A made-up curve stands in for the searches."""

import math

import numpy as np
import pytest

from supplynet.solvers.sizing.front import FrontSearch, Point, share_for_the_cheapest

MOST = 1000.0


class OnACurve(FrontSearch):
    """A design is its own cost. The first search in the upper half finds nothing, as a short one may."""

    has_failed = False

    def _point(self, design):
        return Point(float(design[0]), 1 - 1 / math.sqrt(design[0]), design)

    def try_next_budget(self):
        budget = self._next_budget()
        self._budgets_tried.add(budget)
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


@pytest.mark.parametrize(("seconds_left", "seconds"), [(2, 1.4), (10, 5), (600, 90)])
def test_the_cheapest_sizing_has_time_to_start_however_many_sizings_are_asked_for(seconds_left, seconds):
    assert share_for_the_cheapest(30, seconds_left) * seconds_left == pytest.approx(seconds)


def test_the_cheapest_sizing_has_time_even_if_loading_has_used_up_the_limit():
    assert share_for_the_cheapest(30, -1) == 0.7
