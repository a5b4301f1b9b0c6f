"""Branch and bound on boxes of additions. docs/internals/bounds.md has the proof.

A box's bound holds at any point, so nothing rests on how well its relaxation is solved.
"""

import dataclasses
import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats
from supplynet.solvers.bounds.boxes import JUST_OPEN, Box, affordable_part, box_bound
from supplynet.solvers.bounds.tangent import ROUNDING
from supplynet.solvers.design.plans.relaxation import BudgetedFixedPoint
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, LEAST_GAIN, Outcome
from supplynet.solvers.physics.descent import ROUGH
from supplynet.solvers.physics.evaluator import Evaluator

_TRY_EVERY = 25  # boxes, from whose point the true problem is relaxed
_LEAST_START = 1e-3  # of the largest capacity: a new edge that the parent box left out starts here
_BOX_RESIDUAL = 1e-7  # the bound loses about as much
_BOX_STEPS = 300  # after which a box is better split than relaxed further
_WIDTH_WEIGHT = 1e-9  # where no cost is underrated, the widest range is split
_CUT_RANGE = ([0.8, 0.2], [0.2, 0.8])  # weights of a range's ends: a cut stays between, so that both halves shrink
_TINY = 1e-300  # keeps a divisor or a price positive


class _Node(NamedTuple):
    bound: float
    number: int  # breaks ties
    box: Box
    point: Floats  # to start from


def _convexified(network: LimitedNetwork, box: Box) -> tuple[LimitedNetwork, Floats]:
    """The problem in a box with a convex cost that lies under the true one, and that cost's constant for each edge."""
    least, most = box
    width = np.where(most > least, most - least, 1.0)
    gamma = max(network.gamma, 1.0)
    if gamma > 1:  # the fixed cost is spread over the range
        price = network.price + network.fixed_cost * (least == 0) / np.maximum(width**gamma, _TINY)
    else:  # the chord
        price = np.where(most > least, (network.spending(most) - network.spending(least)) / width, 1.0) + _TINY
    constant = network.spending(least) - price * least**gamma
    convex = dataclasses.replace(
        network,
        gamma=gamma,
        unit_cost=price / network.length,
        min_added=least,
        max_added=most,
        fixed_cost=np.zeros(len(price)),
        sunk_cost=network.sunk_cost + constant.sum() * network.price_unit,
    )
    return convex, constant


def _halves(network: LimitedNetwork, box: Box, point: Floats, underrated: Floats) -> list[Box]:
    """Split the edge whose cost is underrated most: on whether anything is added, or else near the point."""
    least, most = box
    e = int(np.argmax(underrated + _WIDTH_WEIGHT * (network.spending(most) - network.spending(least))))
    top_of_lower = most.copy()
    bottom_of_upper = least.copy()
    if least[e] == 0 < network.fixed_cost[e]:
        top_of_lower[e] = 0.0
        bottom_of_upper[e] = JUST_OPEN
    else:
        power = min(network.gamma, 1.0)  # in which the cost is linear
        ends = np.array([least[e], most[e]]) ** power
        cut = np.clip(point[e] ** power, ends @ _CUT_RANGE[0], ends @ _CUT_RANGE[1]) ** (1 / power)
        top_of_lower[e] = cut
        bottom_of_upper[e] = cut
    return [Box(least, top_of_lower), Box(bottom_of_upper, most)]


class _Branching:
    """The open boxes, and the best plan's score."""

    def __init__(self, network: LimitedNetwork, design: Floats, score: float, gap: float, deadline: float) -> None:
        self.network = network
        self.score = score
        self.gap = gap
        self.deadline = deadline
        self.better: Floats | None = None
        self.opened = 0
        self._evaluator = Evaluator(network)
        self._relax = BudgetedFixedPoint(network, deadline)
        self._numbers = itertools.count()
        self._waiting = [_Node(0.0, next(self._numbers), Box(network.min_added, network.max_added), design)]
        self._least_closed = math.inf

    @property
    def bound(self) -> float:
        least_waiting = self._waiting[0].bound if self._waiting else math.inf
        return min(self._least_closed, self.score * (1 - ROUNDING), least_waiting)

    def has_gap(self) -> bool:
        return bool(self._waiting) and self._leaves_gap(self._waiting[0].bound)

    def open_lowest(self) -> None:
        """The box stays in the heap until its halves are known, so the bound holds even after an interrupt."""
        self.opened += 1
        children = self._children(self._waiting[0])
        heapq.heappop(self._waiting)
        for child in children:
            heapq.heappush(self._waiting, child)

    def _leaves_gap(self, bound: float) -> bool:
        return bound < self.score * (1 - self.gap)

    def _children(self, node: _Node) -> list[_Node]:
        network = self.network
        box = affordable_part(network, node.box, self.score)
        if box is None:
            return []
        convex, constant = _convexified(network, box)
        least_start = _LEAST_START * np.minimum(box.most, network.total(node.point).max()) * (network.kept == 0)
        relax_in_box = BudgetedFixedPoint(convex, self.deadline)
        point = relax_in_box(np.maximum(node.point, least_start), _BOX_RESIDUAL, _BOX_STEPS).capacity
        bound = max(node.bound, box_bound(self._evaluator, network, point, box))
        if self.opened % _TRY_EVERY == 1:
            self._try(point)
        if not (self._leaves_gap(bound) and (box.most > box.least).any()):
            self._least_closed = min(self._least_closed, bound)
            return []
        underrated = network.spending(point) - convex.spending(point) - constant
        return [_Node(bound, next(self._numbers), half, point) for half in _halves(network, box, point, underrated)]

    def _try(self, point: Floats) -> None:
        found = self._relax(point * (point > JUST_OPEN), ROUGH)
        if found.score.beats(Score.of(self.score), by=LEAST_GAIN):
            self.better = found.capacity
            self.score = found.score.value


def branch_on_boxes(
    network: LimitedNetwork, design: Floats, score: float, gap: float, most_boxes: float, deadline: float
) -> Outcome:
    """Prove that no plan beats `score` by more than the fraction `gap`, or find one. The lowest bound goes first."""
    branching = _Branching(network, design, score, gap, deadline)
    ended = CONVERGED
    try:
        while branching.has_gap() and branching.opened < most_boxes and time.time() < deadline:
            branching.open_lowest()
    except KeyboardInterrupt:
        ended = CUT_SHORT
    found_score = Score.of(branching.score)
    return Outcome("branch and bound", branching.better, found_score, ended, branching.opened, bound=branching.bound)
