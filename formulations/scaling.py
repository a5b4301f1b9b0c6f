"""Variables that are 1 at a starting design, so that a solver sees numbers near 1 whatever the units."""

from dataclasses import dataclass

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats


@dataclass(frozen=True, eq=False)
class Scaling:
    """capacity = start * size^power, with dissipation and cost measured against those of the start.

    Below gamma = 1 a size is a cost share, which makes the cost linear. From there up it is the capacity
    itself, which keeps the problem convex. Either budget then reads "at most 1".
    """

    network: Network
    start: Floats  # all positive
    dissipation: float  # at the start

    @property
    def power(self) -> float:
        return 1 / min(self.network.gamma, 1.0)

    @property
    def cost_power(self) -> float:
        return max(self.network.gamma, 1.0)

    @property
    def share(self) -> Floats:
        """Each edge's share of the cost at the start."""
        cost = self.network.price * self.start**self.network.gamma
        return cost / cost.sum()

    @property
    def flow(self) -> Floats:
        """The flow at which each edge's share of dissipation would equal its share of cost."""
        return np.sqrt(self.share * self.dissipation * self.start / self.network.length)

    @property
    def unit(self) -> float:
        """The user's capacity when ours is 1."""
        return self.network.budget_scale(self.dissipation, self.start)

    def capacity(self, size: Floats) -> Floats:
        return self.start * np.maximum(size, 0.0) ** self.power
