"""Variables that are 1 at a starting design, so that a solver sees numbers near 1 whatever the units."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats

_IDLE_SHARE = 1e-3  # of the mean loss: the unit of an edge that loses nothing at the start


@dataclass(frozen=True, eq=False)
class Scaling:
    """A design is start * size^power, and its dissipation and cost are measured against those of the start.

    Below gamma = 1 a size is a cost share, which makes the cost linear. From there up it is the capacity
    itself, which keeps the problem convex. Either budget then reads "at most 1".
    """

    network: Network
    start: Floats  # positive, except on an edge that only keeps what it has
    dissipation: float  # at the start
    loss: Floats  # each edge's part of that
    whole: "Scaling | None" = None  # a scaling on more edges, whose measures this one keeps
    budget_binds: ClassVar[bool] = True  # whether every optimum uses the whole budget

    def on_edges(self, adds: Flags) -> Self:
        """For a model that adds to these edges alone, and in which each quantity means what it does in that of all."""
        keep = adds | self.network.kept_edges
        return dataclasses.replace(
            self,
            network=self.network.on_edges(keep),
            start=(self.start * adds)[keep],
            loss=self.loss[keep],
            whole=self.whole or self,
        )

    @property
    def power(self) -> float:
        """The exponent of a size in its edge's capacity."""
        return 1 / min(self.network.gamma, 1.0)

    @property
    def cost_power(self) -> float:
        """The exponent of a size in its edge's cost."""
        return max(self.network.gamma, 1.0)

    @functools.cached_property
    def total(self) -> Floats:
        """The capacities at the start."""
        return self.network.total(self.start)

    @functools.cached_property
    def _costs(self) -> Floats:
        return self.network.price * self.start**self.network.gamma

    @property
    def cost(self) -> float:
        """That of the start, apart from fixed costs; or 1 if it adds nothing."""
        return float((self.whole or self)._costs.sum() or 1.0)

    @property
    def cost_share(self) -> Floats:
        """Each edge's share of the cost at the start, apart from fixed costs."""
        return self._costs / self.cost

    @property
    def fixed_cost_share(self) -> Floats:
        """The fixed cost of each edge that the start adds to, over `cost`."""
        return np.zeros(len(self.start))

    @property
    def sunk_cost(self) -> float:
        """In the user's units: what the limits force on edges that carry nothing, and are in no model."""
        return 0.0

    @property
    def loss_share(self) -> Floats:
        """The share of the dissipation that each edge is expected to have. At a minimum, that is its share of cost."""
        return self.cost_share

    @property
    def flow(self) -> Floats:
        """The flow at which each edge would have that share."""
        return np.sqrt(self.loss_share * self.dissipation * self.total / self.network.length)

    @property
    def unit(self) -> float:
        """The user's capacity when ours is 1."""
        whole = self.whole or self
        return whole.network.budget_scale(whole.dissipation, whole.start) * whole.network.capacity_unit

    @property
    def users_dissipation(self) -> float:
        """That of the start, in the user's units."""
        network = self.network
        return self.dissipation * network.dissipation_unit * (network.capacity_unit / self.unit)

    @property
    def drop_unit(self) -> float:
        """The user's drop in potential when ours is 1."""
        return self.network.length_unit * self.network.demand_unit / self.unit

    @property
    def users_cost(self) -> float:
        """`cost` in the user's units."""
        network = self.network
        return self.cost * network.price_unit * (self.unit / network.capacity_unit) ** network.gamma

    @property
    def budget(self) -> float:
        """The limit on the cost or the dissipation, over its value at the start."""
        return 1.0

    @property
    def size_limits(self) -> tuple[Floats, Floats]:
        """The least and the greatest size of each edge."""
        count = len(self.start)
        return np.zeros(count), np.full(count, np.inf)

    def growth(self, i: int, size: Any) -> Any:
        """The capacity of edge i over that at the start, for a size that may be a variable."""
        added_share = float(self.start[i] / self.total[i])
        if added_share == 0:
            return 1.0
        if added_share == 1:
            return size**self.power
        return (1 - added_share) + added_share * size**self.power

    def capacity(self, size: Floats) -> Floats:
        """The design for these sizes."""
        return self.start * np.maximum(size, 0.0) ** self.power

    def over_start(self, design: Floats) -> Floats:
        """A design divided by the start, and 1 where the start adds nothing."""
        return np.divide(design, self.start, out=np.ones(len(design)), where=self.start > 0)

    def size_of(self, design: Floats) -> Floats:
        """The sizes for a design: the inverse of `capacity`."""
        return self.over_start(design) ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class LimitedScaling(Scaling):
    """With limits the start has a scale of its own, so the budget and the sizes have limits other than 1 and 0."""

    network: LimitedNetwork
    budget_binds: ClassVar[bool] = False

    @property
    def fixed_cost_share(self) -> Floats:
        return self.network.fixed_cost * (self.start > 0) / self.cost

    @property
    def sunk_cost(self) -> float:
        return self.network.sunk_cost

    @property
    def loss_share(self) -> Floats:
        """A kept edge has a loss and no cost, so the shares are those of the loss at the start."""
        return self.loss / self.dissipation + _IDLE_SHARE / len((self.whole or self).loss)

    @property
    def budget(self) -> float:
        """The fixed costs of the edges in the model come off a budget of cost."""
        network = self.network
        if network.max_dissipation is not None:
            return network.budget / self.dissipation
        fixed_cost = network.fixed_cost @ (self.start > 0)
        return float((network.budget - fixed_cost) / self.cost)

    @property
    def size_limits(self) -> tuple[Floats, Floats]:
        """Both are 1 where there is nothing to choose."""
        return self.size_of(self.network.min_added), self.size_of(self.network.max_added)
