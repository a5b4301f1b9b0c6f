"""What a tree costs: the flow in each edge, the cheapest size that carries it, and its price."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.rounding import negligible_flow, without_rounding
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Flags, Floats, Ints

NO_SIZE = -1  # of an edge that leads to no demand, and of a supply edge
_ANY_FLOW = 1e-300  # which the smallest size carries


class Bill(NamedTuple):
    """The arrays follow the network's edges."""

    design_flow: Floats
    mean_square: Floats
    size: Ints
    cost: Floats
    overload: Floats  # by how much the design flow exceeds all that the edge can carry

    @property
    def score(self) -> Score:
        overload = float(self.overload.sum())
        return Score.violating(1 + overload) if overload > 0 else Score.of(float(self.cost.sum()))


def cheapest_sizes(
    network: RoutingNetwork, edges: Ints, design_flow: Floats, mean_square: Floats
) -> tuple[Ints, Floats]:
    """For each of these edges, the cheapest size that carries its flow and what that costs. The arrays broadcast.

    An edge that no size can serve has an infinite cost.
    """
    sizes = network.sizes
    largest = network.largest_size[edges]
    unit_cost = network.unit_cost[edges]
    shape = np.broadcast_shapes(edges.shape, design_flow.shape)
    choice = np.full(shape, NO_SIZE)
    least = np.full(shape, np.inf)
    for k, carried in enumerate(sizes.carries):
        price = unit_cost * sizes.cost[k] + sizes.loss_cost[k] * mean_square
        is_better = (design_flow <= carried) & (k <= largest) & (price < least)
        choice = np.where(is_better, k, choice)
        least = np.where(is_better, price, least)
    is_free = (design_flow == 0) | network.is_supply[edges]
    cost = np.where(is_free, 0.0, network.length[edges] * (least + network.fixed_cost[edges]))
    return np.where(is_free, NO_SIZE, choice), np.where(design_flow > network.flow_limit[edges], np.inf, cost)


def edge_loads(network: RoutingNetwork, tree: Flags) -> tuple[Floats, Ints]:
    """The load that each edge of a spanning tree carries, and the node that it feeds. Other edges have zeros."""
    order, parent, link = root_tree(network, tree)
    sums = subtree_sums(order, parent, network.loads)[order]
    sums[:, :-1] = without_rounding(sums[:, :-1], negligible_flow(network))
    loads = np.zeros((len(tree), sums.shape[1]))
    loads[link[order]] = sums
    fed = np.zeros(len(tree), dtype=np.int64)
    fed[link[order]] = order
    return loads, fed


def _leads_to_a_demand(network: RoutingNetwork, tree: Flags) -> Flags:
    """Such an edge is built even if generators behind it cancel the loads. A house needs its station at night."""
    order, parent, link = root_tree(network, tree)
    leads = np.zeros(len(tree), dtype=bool)
    leads[link[order]] = subtree_sums(order, parent, network.has_demand[:, None].astype(float))[order, 0] > 0
    return leads


def bill_of(network: RoutingNetwork, tree: Flags) -> Bill:
    """A tree that leaves out a supply edge joins two sources, which counts as an overload of one demand."""
    design_square, mean_square = network.squares(edge_loads(network, tree)[0])
    design_flow = np.sqrt(design_square)
    needed = design_flow
    if network.demands_cancel:
        needed = np.maximum(design_flow, _ANY_FLOW * _leads_to_a_demand(network, tree))
    size, cost = cheapest_sizes(network, np.arange(len(tree)), needed, mean_square)
    overload = np.maximum(design_flow - network.flow_limit, 0.0) + (network.is_supply & ~tree)
    return Bill(design_flow, mean_square, size, cost, overload)
