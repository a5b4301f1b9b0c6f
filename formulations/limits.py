"""A network with something to build on, fixed costs or limits on its capacities. These tie a design to a scale."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Flags, Floats

BUDGET_TOLERANCE = 1e-9  # the fraction by which rounding may exceed a budget
WORST_OVERRUN = (
    1e100  # a design that exceeds its budget by a larger factor is no worse, so that the factor fits a float
)
_LEAST_BUDGET = 1e-300  # what is left when forced edges take it all; it is divided by, and so cannot be 0
_LARGEST_LOG_CAPACITY = 130  # the square of a first guess must still fit a float


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitedNetwork(Network):
    """A design here is what is added to each edge, in units of `capacity_unit`, and must itself meet the budget.

    The value of its score is its objective in the network's units: the dissipation, or under a dissipation budget
    the cost. If it misses the budget, its violation is the factor by which it exceeds that.
    """

    kept: Floats  # the capacity that each edge has for free
    min_added: Floats
    max_added: Floats
    fixed_cost: Floats  # of adding anything at all
    sunk_cost: float  # in the user's units: what the limits force on edges that are left out here
    _PER_EDGE = (*Network._PER_EDGE, "kept", "min_added", "max_added", "fixed_cost")

    @property
    def has_convex_cost(self) -> Flags:
        """The edges whose cost is convex, so that adding nothing is no local minimum of its own."""
        return ((self.fixed_cost == 0) | (self.min_added > 0)) & (self.gamma >= 1)

    @property
    def is_convex(self) -> bool:
        return self.gamma >= 1 and bool((self.has_convex_cost | (self.max_added == 0)).all())

    @property
    def has_one_layout(self) -> bool:
        return False

    @property
    def budget(self) -> float:
        """The limit on the dissipation or on the cost, in the network's units."""
        if self.max_dissipation is not None:
            return self.max_dissipation / self.dissipation_unit
        return max((self.cost_limit - self.sunk_cost) / self.price_unit, _LEAST_BUDGET)

    def total(self, design: Floats) -> Floats:
        return self.kept + design

    def clip(self, design: Floats) -> Floats:
        return np.clip(design, self.min_added, self.max_added)

    def design_of(self, capacity: Floats) -> Floats:
        return self.clip(capacity[self.edges] / self.capacity_unit - self.kept)

    def scale_of(self, design: Floats) -> float:
        return 1.0

    def spending(self, design: Floats) -> Floats:
        """What the design costs on each edge."""
        return self.price * design**self.gamma + self.fixed_cost * (design > 0)

    def cost(self, capacity: Floats) -> float:
        return float(self.spending(capacity).sum())

    def score(self, dissipation: float, capacity: Floats) -> Score:
        cost = self.cost(capacity)
        minimised = dissipation if self.max_dissipation is None else cost
        limited = cost if self.max_dissipation is None else dissipation
        if limited <= self.budget * (1 + BUDGET_TOLERANCE):
            return Score.of(minimised)
        return Score.violating(min(limited / self.budget, WORST_OVERRUN))

    def objective(self, score: float) -> float:
        if self.max_dissipation is None:
            return score * self.dissipation_unit
        return score * self.price_unit + self.sunk_cost

    def gap(self, score: float, bound: float) -> float:
        return super().gap(score, bound) if self.objective(score) else 0.0

    def budget_scale(self, dissipation: float, capacity: Floats) -> float:
        return 1.0

    def typical_capacity(self) -> float:
        if self.max_dissipation is not None:
            return float(self.length.mean() * self.mean_square.sum() * self.size / self.budget)
        log_capacity = math.log(self.budget / self.price.sum()) / self.gamma
        return math.exp(np.clip(log_capacity, -_LARGEST_LOG_CAPACITY, _LARGEST_LOG_CAPACITY))

    def as_routes(self, route: Floats, weight: Floats) -> Self:
        """A route has the limits of the edge that it stands for, and a fixed cost in proportion to its weight."""
        return dataclasses.replace(super().as_routes(route, weight), fixed_cost=self.fixed_cost * route / weight)

    def without_limits(self) -> Network:
        return Network(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Network)})
