"""The drops on one tree, for any choice of sizes."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.routing.flows import TreeFlows, raised_flows
from supplynet.formulations.routing.limits import Limit
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Floats, Ints


class Case(NamedTuple):
    """One limit in one scenario. Without a scenario it is the *envelope*, in which each edge has its own worst flow."""

    limit: int
    scenario: int | None


class Breach(NamedTuple):
    """The node that comes nearest to its allowance, or goes furthest beyond it."""

    excess: float
    case: Case
    node: int


class TreeDrops:
    """A size is given for each node, and is that of its link."""

    def __init__(self, network: RoutingNetwork, flows: TreeFlows) -> None:
        assert network.drops is not None
        self._network = network
        self._drops = network.drops
        self._tree = flows
        self._length = (network.length * ~network.is_supply)[flows.link]
        self.flow = raised_flows(network, flows)

    def allowance(self, limit: Limit) -> Floats:
        """It holds only at the nodes that are on a route."""
        return np.where(self._tree.is_needed, limit.allowance, np.inf)

    def in_each_size(self, flow: Floats) -> Floats:
        """Nodes by sizes: the drop on each link, at one flow for each."""
        gradients = [self._drops.gradient(k, flow) for k in range(len(self._network.sizes.cost))]
        return self._length[:, None] * np.column_stack(gradients)

    def steps(self, case: Case) -> Floats:
        """Nodes by sizes: what each link adds to the limit's sum."""
        limit = self._drops.limits[case.limit]
        flows = self.flow if case.scenario is None else self.flow[:, [case.scenario]]
        return limit.start[self._tree.link, None] + self.in_each_size((limit.sign * flows).max(axis=1))

    def sums(self, sizes: Ints) -> Floats:
        """Limits by nodes by scenarios."""
        gradient = np.zeros_like(self.flow)
        for k in np.unique(sizes[sizes >= 0]).tolist():
            gradient[sizes == k] = self._drops.gradient(k, self.flow[sizes == k])
        drop = self._tree.from_the_ground(self._length[:, None] * gradient)
        sums = np.array([limit.sign * drop for limit in self._drops.limits])
        for own, limit in zip(sums, self._drops.limits, strict=True):
            if limit.start.any():
                own += self._tree.from_the_ground(limit.start[self._tree.link])[:, None]
        return sums

    def excess(self, sizes: Ints) -> Floats:
        """Of those over the allowances."""
        return self.sums(sizes) - np.array(list(map(self.allowance, self._drops.limits)))[:, :, None]

    def worst(self, sizes: Ints) -> Breach:
        excess = self.excess(sizes)
        limit, node, scenario = map(int, np.unravel_index(np.argmax(excess), excess.shape))
        return Breach(float(excess[limit, node, scenario]), Case(limit, scenario), node)
