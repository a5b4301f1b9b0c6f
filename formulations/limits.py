"""A network with something to build on, fixed costs or limits on its capacities. These tie a design to a scale."""

import math
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats

UNMET = 1e200  # times how far it misses: the score of a design that does not meet the budget
SLACK = 1e-9  # by which rounding may exceed a budget
NOTHING = 1e-300  # the score of a design that costs nothing, which must have a logarithm


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitedNetwork(Network):
    """A design here is what is added to each edge, in units of `capacity_unit`, and must itself meet the budget.

    Its score is its objective: the dissipation, or under a dissipation budget the cost, in the network's units.
    """

    base: Floats  # the capacity that is kept
    least: Floats  # that may be added
    most: Floats
    fixed: Floats  # the cost of adding anything
    sunk: float  # in the user's units: what the limits force on edges that are left out here
    _PER_EDGE = (*Network._PER_EDGE, "base", "least", "most", "fixed")

    @property
    def soft(self) -> Flags:
        """The edges whose cost is convex, so that adding nothing is no local minimum of its own."""
        return ((self.fixed == 0) | (self.least > 0)) & (self.gamma >= 1)

    @property
    def is_convex(self) -> bool:
        return self.gamma >= 1 and bool((self.soft | (self.most == 0)).all())

    @property
    def has_one_layout(self) -> bool:
        return False

    @property
    def allowed(self) -> float:
        """The budget, in the network's units."""
        if self.max_dissipation is not None:
            return self.max_dissipation / self.dissipation_unit
        return max((self.cost_limit - self.sunk) / self.price_unit, NOTHING)

    def total(self, design: Floats) -> Floats:
        return self.base + design

    def within(self, design: Floats) -> Floats:
        return np.clip(design, self.least, self.most)

    def spending(self, design: Floats) -> Floats:
        return self.price * design**self.gamma + self.fixed * (design > 0)

    def cost(self, capacity: Floats) -> float:
        return float(self.spending(capacity).sum())

    def score(self, dissipation: float, capacity: Floats) -> float:
        cost = self.cost(capacity)
        value, used = (dissipation, cost) if self.max_dissipation is None else (cost, dissipation)
        return max(value, NOTHING) if used <= self.allowed * (1 + SLACK) else UNMET * min(used / self.allowed, 1e100)

    def objective(self, score: float) -> float:
        if score >= UNMET:
            return math.inf
        score *= score > NOTHING
        return score * self.dissipation_unit if self.max_dissipation is None else score * self.price_unit + self.sunk

    def gap(self, score: float, bound: float) -> float:
        return super().gap(score, bound) if self.objective(score) else 0.0

    def budget_scale(self, dissipation: float, capacity: Floats) -> float:
        return 1.0

    def typical(self) -> float:
        """A capacity of the right order, for a first guess."""
        if self.max_dissipation is not None:
            return float(self.length.mean() * self.mean_square.sum() * self.size / self.allowed)
        return math.exp(np.clip(math.log(self.allowed / self.price.sum()) / self.gamma, -130, 130))

    def relaxed(self) -> Network:
        """The same problem without the limits and fixed costs. If nothing is kept, its optimum is no worse."""
        return Network(**{name: getattr(self, name) for name in Network.__dataclass_fields__ if name != "_PER_EDGE"})
