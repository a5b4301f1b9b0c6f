"""Fixed costs as the cost of flow in the Lagrangian bound on chains.

At a budget multiplier m, the least of an edge's loss plus m times its cost is weight * flow^(2 beta) + fixed, for any
flow above 0. Up to gamma = 1 that is concave, so the least sum over all flows that meet a steady demand is a tree's.
"""

from dataclasses import dataclass

import numpy as np

from supplynet.formulations.closed_forms import tree_mean_square_flow
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.bounds.chains import Pieces

_CHORDS = 200  # under a concave cost; each spans a few percent of the flow, and then errs by less than 1e-4


@dataclass(frozen=True)
class FixedChainCosts:
    """The `ChainCosts` of a block that has one steady demand, with one sign."""

    network: Network
    demand: Floats
    weight: Floats
    fixed: Floats

    @property
    def loads(self) -> Floats:
        return self.demand[:, None]

    def _varying(self, edges: Ints, flow: Floats) -> Floats:
        return self.weight[edges] * flow ** (2 * self.network.beta)

    def cost(self, edges: Ints, loads: Floats) -> Floats:
        flow = loads[..., 0]
        return self._varying(edges, flow) + self.fixed[edges] * (flow > 0)

    def tree_cost(self, tree: Flags) -> float:
        flow = np.sqrt(tree_mean_square_flow(self.network, tree))
        return float(self.cost(np.arange(len(tree)), flow[:, None]).sum())

    def passing(self, edges: Ints, loads: Floats, most: float) -> Pieces:
        least = self.demand[self.demand > 0].min()
        flows = np.append(0.0, np.geomspace(least, max(most, 2 * least), _CHORDS))
        cost = self._varying(edges, loads[:, 0] + flows[:, None]).sum(axis=1) + self.fixed[edges].sum()
        slope = np.diff(cost) / np.diff(flows)
        return Pieces(flows[1:], cost[:-1] - slope * flows[:-1], slope)
