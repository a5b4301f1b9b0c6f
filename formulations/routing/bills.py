"""What a tree costs: the flow in each edge, the cheapest size that carries it, and its price."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.routing.drops import Breach
from supplynet.formulations.routing.flows import TreeFlows, flows_of
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.catalogue import NO_SIZE

_ANY_FLOW = 1e-300  # which the smallest size carries


class Bill(NamedTuple):
    """The arrays follow the network's edges. One that leads to no demand has NO_SIZE, and so has a supply edge."""

    design_flow: Floats
    mean_square: Floats
    size: Ints
    cost: Floats
    overload: Floats  # by how much the design flow exceeds all that the edge can carry
    breach: Breach | None = None  # of a limit on the drop, if even the thickest sizes do not keep it
    is_tight: bool = False  # whether such a limit rules out the cheapest sizes
    is_proved: bool = True  # that no other sizes on this tree are better

    @property
    def score(self) -> Score:
        """A breach comes before any overload."""
        overload = float(self.overload.sum())
        if overload > 0:
            return Score.violating(2 + overload)
        if self.breach is not None:
            return Score.violating(2 - 1 / (1 + self.breach.excess))
        return Score.of(float(self.cost.sum()))


def prices_by_size(network: RoutingNetwork, edges: Ints, design_flow: Floats, mean_square: Floats) -> Iterator[Floats]:
    """Of a unit of length of these edges, for each size in turn. One that is too small or too large costs infinity."""
    sizes = network.sizes
    unit_cost = network.unit_cost[edges]
    fixed_cost = network.fixed_cost[edges]
    existing = network.existing[edges]
    widest = network.widest[edges]
    for size, carried in enumerate(sizes.carries):
        purchase = (unit_cost * sizes.cost[size] + fixed_cost) * (existing != size)
        fits = (design_flow <= carried) & (sizes.max_flow[size] <= widest)
        yield np.where(fits, purchase + sizes.loss_cost[size] * mean_square, np.inf)


def cheapest_sizes(
    network: RoutingNetwork, edges: Ints, design_flow: Floats, mean_square: Floats
) -> tuple[Ints, Floats]:
    """For each of these edges, the cheapest size that carries its flow and what that costs. The arrays broadcast.

    An edge that no size can serve has an infinite cost.
    """
    shape = np.broadcast_shapes(edges.shape, design_flow.shape)
    choice = np.full(shape, NO_SIZE)
    least = np.full(shape, np.inf)
    for k, price in enumerate(prices_by_size(network, edges, design_flow, mean_square)):
        choice = np.where(price < least, k, choice)
        least = np.minimum(price, least)
    is_supply = network.is_supply[edges]
    cost = np.where(is_supply, network.site_cost[edges], network.length[edges] * least)
    cost = np.where(design_flow > network.flow_limit[edges], np.inf, cost)
    is_idle = design_flow == 0
    return np.where(is_idle | is_supply, NO_SIZE, choice), np.where(is_idle, 0.0, cost)


def bill_for(network: RoutingNetwork, tree: Flags, flows: TreeFlows) -> Bill:
    """A tree that leaves out a supply edge joins two sources, which counts as an overload of one demand.

    An edge that leads to a demand is built even if generators cancel the loads. A house needs its station at night.
    """
    design_square, mean_square = (flows.on_edges(square, len(tree)) for square in network.squares(flows.loads))
    design_flow = np.sqrt(design_square)
    needed = np.maximum(design_flow, _ANY_FLOW * flows.on_edges(flows.is_needed, len(tree)))
    size, cost = cheapest_sizes(network, np.arange(len(tree)), needed, mean_square)
    overload = np.maximum(design_flow - network.flow_limit, 0.0) + (network.is_supply & ~tree)
    return Bill(design_flow, mean_square, size, cost, overload)


def bill_of(network: RoutingNetwork, tree: Flags) -> Bill:
    """With the cheapest sizes, whatever the drops."""
    return bill_for(network, tree, flows_of(network, tree))
