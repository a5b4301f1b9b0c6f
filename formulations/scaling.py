"""Variables that are 1 at a starting design, so that a solver sees numbers near 1 whatever the units."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats

_IDLE = 1e-3  # of the mean loss: the unit of an edge that loses nothing at the start


@dataclass(frozen=True, eq=False)
class Scaling:
    """What is added = start * size^power, with dissipation and cost measured against those of the start.

    Below gamma = 1 a size is a cost share, which makes the cost linear. From there up it is the capacity
    itself, which keeps the problem convex. Without limits either budget then reads "at most 1".
    """

    network: Network
    start: Floats  # positive, except on an edge that only keeps what it has
    dissipation: float  # at the start
    loss: Floats  # each edge's part of that

    @property
    def power(self) -> float:
        return 1 / min(self.network.gamma, 1.0)

    @property
    def cost_power(self) -> float:
        return max(self.network.gamma, 1.0)

    @functools.cached_property
    def total(self) -> Floats:
        """The capacities at the start."""
        return self.network.total(self.start)

    @functools.cached_property
    def _costs(self) -> Floats:
        return self.network.price * self.start**self.network.gamma

    @property
    def share(self) -> Floats:
        """Each edge's share of the cost at the start, apart from fixed costs."""
        return self._costs / (self._costs.sum() or 1.0)

    @property
    def weight(self) -> Floats:
        """The share of dissipation that each edge is expected to have: without limits, its share of cost."""
        limited = isinstance(self.network, LimitedNetwork)
        return self.loss / self.dissipation + _IDLE / len(self.loss) if limited else self.share

    @property
    def flow(self) -> Floats:
        """The flow at which each edge would have that share."""
        return np.sqrt(self.weight * self.dissipation * self.total / self.network.length)

    @property
    def unit(self) -> float:
        """The user's capacity when ours is 1."""
        return self.network.budget_scale(self.dissipation, self.start) * self.network.capacity_unit

    @property
    def allowed(self) -> float:
        """The budget, over the start's cost or dissipation. The fixed costs of the edges in the model come off it."""
        network = self.network
        if not isinstance(network, LimitedNetwork):
            return 1.0
        if network.max_dissipation is not None:
            return network.allowed / self.dissipation
        return float((network.allowed - network.fixed @ (self.start > 0)) / (self._costs.sum() or 1.0))

    @property
    def size_limits(self) -> tuple[Floats, Floats]:
        """Both are 1 where there is nothing to choose."""
        network, count = self.network, len(self.start)
        if not isinstance(network, LimitedNetwork):
            return np.zeros(count), np.full(count, np.inf)
        low, high = self.size_of(network.least), self.size_of(network.most)
        return low ** (1 / self.power), high ** (1 / self.power)

    def growth(self, i: int, size: Any) -> Any:
        """The capacity of edge i over that at the start, for a size that may be a variable."""
        added = float(self.start[i] / self.total[i])
        return 1.0 if added == 0 else size**self.power if added == 1 else (1 - added) + added * size**self.power

    def capacity(self, size: Floats) -> Floats:
        """The design for these sizes."""
        return self.start * np.maximum(size, 0.0) ** self.power

    def size_of(self, design: Floats) -> Floats:
        """A design over the start; 1 where nothing is added."""
        return np.divide(design, self.start, out=np.ones(len(design)), where=self.start > 0)
