"""An instance in the form the mathematics wants: one ground node, factored moments, scaled units."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.sparse import csr_array

from supplynet.formulations.score import Score
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.errors import InputError
from supplynet.instances.moments import with_noise
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.topology import cycle_count

_LARGEST_LOGARITHM = 660  # of a design's numbers; a float ends at 709, and sums of them need some room


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes 0 to size - 1 have demand moments `factors @ factors.T + diag(variance)`; node `size` is the ground.

    Edges between sources, and parts that no source reaches, are left out. Lengths, unit costs and demands
    are divided by their largest value, so the user's units never reach a solver.

    Solvers minimise D + cost / gamma, which has the same minimisers as either budgeted problem, up to scale.
    At its stationary points D = cost. That common value is the value of the *score*,
    (D^gamma cost)^(1 / (1 + gamma)), which does not depend on the scale of the capacities. `budget_scale` makes
    them meet the user's budget.
    """

    size: int
    tail: Ints
    head: Ints
    length: Floats
    unit_cost: Floats
    mean: Floats
    factors: Floats
    variance: Floats
    gamma: float
    damage: float
    candidates: int  # the number of damage cases: every edge of the instance
    edges: Ints  # each edge's index in the instance
    only_route: Flags  # the edges that damage 1 spares
    length_unit: float = 1.0
    cost_unit: float = 1.0
    demand_unit: float = 1.0
    capacity_unit: float = 1.0  # other than 1 only with limits, and only where the user's capacities are extreme
    cost_limit: float = 1.0
    max_dissipation: float | None = None
    _PER_EDGE: ClassVar[tuple[str, ...]] = ("tail", "head", "length", "unit_cost", "edges", "only_route")

    @property
    def price(self) -> Floats:
        """Each edge's cost at capacity 1."""
        return self.unit_cost * self.length

    @property
    def beta(self) -> float:
        """With its capacity at its best, an edge's cost and its loss both grow like this power of <F^2>."""
        return self.gamma / (1 + self.gamma)

    @property
    def damage_fraction(self) -> Floats:
        """The fraction of its capacity that each edge loses in its own damage case."""
        return np.where(self.only_route & (self.damage == 1), 0.0, float(self.damage))

    @property
    def is_convex(self) -> bool:
        """Whether every local minimum is the optimum."""
        return self.gamma >= 1

    @property
    def has_one_layout(self) -> bool:
        """Whether there is nothing to choose but sizes, which a closed form then gives."""
        return self.is_tree

    @property
    def trees_survive(self) -> bool:
        """Whether a design without loops can have a finite dissipation."""
        return self.damage < 1 or self.is_tree

    @property
    def loops_can_pay(self) -> bool:
        """False where some tree is known to be best: for one fixed demand pattern, no damage and gamma <= 1."""
        return self.rank > 1 or self.damage > 0 or self.gamma > 1

    @property
    def mean_square(self) -> Floats:
        """Each node's mean squared demand."""
        return np.einsum("ij,ij->i", self.factors, self.factors) + self.variance

    @property
    def dissipation_unit(self) -> float:
        """The user's dissipation when ours is 1, for the same design."""
        return self.length_unit * self.demand_unit**2 / self.capacity_unit

    @property
    def price_unit(self) -> float:
        """The user's cost when ours is 1, for the same design."""
        return self.length_unit * self.cost_unit

    def total(self, design: Floats) -> Floats:
        """The capacities of a design. Here they are the design itself."""
        return design

    @property
    def kept_edges(self) -> Flags:
        """The edges that have a capacity in every design."""
        return self.total(np.zeros(len(self.tail))) > 0

    @property
    def hubs(self) -> Ints:
        """The nodes that must stay apart when others are merged. Here there are none."""
        return np.zeros(0, dtype=np.int64)

    def clip(self, design: Floats) -> Floats:
        """The nearest design within the limits on capacities. Here there are none."""
        return design

    def design_of(self, capacity: Floats) -> Floats:
        """The design for capacities of all the instance's edges, in the user's units."""
        return capacity[self.edges] / (capacity.max() or 1.0)

    def scale_of(self, design: Floats) -> float:
        """A number by which the design may be divided without changing its score, to bring it near to 1."""
        return float(design.max())

    def typical_capacity(self) -> float:
        """A capacity of the right order, for a first guess."""
        return 1.0

    def cost(self, capacity: Floats) -> float:
        return float(self.price @ capacity**self.gamma)

    def score(self, dissipation: float, capacity: Floats) -> Score:
        """The quality of a design that has this dissipation."""
        return Score.of(float(dissipation**self.beta * self.cost(capacity) ** (1 - self.beta)))

    def objective(self, score: float) -> float:
        """The user's dissipation, or cost under a dissipation budget, of a design whose score has this value."""
        if score <= 0:
            return 0.0
        gamma = self.gamma
        # This is the logarithm of D^gamma cost in the user's units, which no scaling of the design changes.
        invariant = (1 + gamma) * math.log(score) + gamma * math.log(self.dissipation_unit) + math.log(self.price_unit)
        if self.max_dissipation is not None:
            return _exp(invariant - gamma * math.log(self.max_dissipation))
        return _exp((invariant - math.log(self.cost_limit)) / gamma)

    def gap(self, score: float, bound: float) -> float:
        """By what fraction of its objective a design could at most improve, given a bound on the score."""
        return 1 - self.objective(bound) / self.objective(score)

    def budget_scale(self, dissipation: float, capacity: Floats) -> float:
        """The factor that makes these capacities meet the user's budget exactly."""
        if self.max_dissipation is not None:
            return dissipation * self.dissipation_unit / self.max_dissipation
        return _exp((math.log(self.cost_limit) - math.log(self.cost(capacity) * self.price_unit)) / self.gamma)

    def loops(self, capacity: Floats) -> int:
        """The number of independent cycles among a design's built edges."""
        built = self.total(capacity) > 0
        return cycle_count(self.size + 1, self.tail[built], self.head[built])

    @property
    def is_tree(self) -> bool:
        """Whether the candidates close no loop, which leaves no layout to choose."""
        return cycle_count(self.size + 1, self.tail, self.head) == 0

    def incidence(self) -> csr_array:
        """Edges by nodes, without the ground: +1 at an edge's head and -1 at its tail."""
        count = len(self.tail)
        rows = np.tile(np.arange(count), 2)
        columns = np.concatenate([self.head, self.tail])
        signs = np.repeat([1.0, -1.0], count)
        return csr_array((signs, (rows, columns)), shape=(count, self.size + 1))[:, : self.size]

    @property
    def rank(self) -> int:
        """The number of columns of `all_factors`."""
        return min(self.size, self.factors.shape[1] + int(np.count_nonzero(self.variance)))

    def all_factors(self) -> Floats:
        """A dense matrix W with W @ W.T equal to the whole demand moments. For small networks."""
        return with_noise(self.factors, self.variance)

    def on_edges(self, keep: np.ndarray) -> Self:
        """The same problem with only some of the edges. The number of damage cases stays."""
        return dataclasses.replace(self, **{name: getattr(self, name)[keep] for name in self._PER_EDGE})

    def as_routes(self, route: Floats, weight: Floats) -> Self:
        """The network in which each edge, of this weight, stands for a route through it that weighs `route`."""
        return dataclasses.replace(self, length=route, unit_cost=np.ones(len(route)))

    def without_limits(self) -> "Network":
        """The same problem without limits and fixed costs. If nothing is kept, its optimum is no worse."""
        return self

    def spread(self, values: Floats) -> Floats:
        """Values for each edge here, as values for each edge of the instance."""
        full = np.zeros(self.candidates)
        full[self.edges] = values
        return full

    def at(self, parameter: str, value: float) -> "Network":
        """The same network at another gamma, sigma or damage, for comparing scores there. No budget changes those."""
        if parameter in BUDGETS:
            return self
        change: dict = {"variance": (value * self.mean) ** 2} if parameter == "sigma" else {parameter: float(value)}
        return dataclasses.replace(self, **change)


def _exp(value: float) -> float:
    if math.isfinite(value) and abs(value) > _LARGEST_LOGARITHM:
        raise InputError(
            f"At this budget and gamma the design's numbers, about 1e{value / math.log(10):.0f}, do not fit a float. "
            "Choose a budget nearer to the cost of a real network, or other units."
        )
    return math.exp(value)
