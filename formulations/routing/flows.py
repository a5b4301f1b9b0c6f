"""The flows on a spanning tree, which follow from the current law alone."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.rounding import negligible_flow, without_rounding
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags, Floats, Ints


class TreeFlows(NamedTuple):
    """The arrays follow the nodes, and each flow is that of the node's link. `order` runs from the ground outwards."""

    order: Ints
    parent: Ints  # the ground is the last node, and has none
    link: Ints
    loads: Floats  # after any simultaneity
    is_needed: Flags  # whether the link leads to a demand, though generators may cancel that

    def on_edges(self, values: np.ndarray, edges: int) -> np.ndarray:
        """A row for each node, as one for each edge. Those outside the tree have zeros."""
        spread = np.zeros((edges, *values.shape[1:]), values.dtype)
        spread[self.link] = values
        return spread

    def from_the_ground(self, values: Floats) -> Floats:
        """For each node, the sum of the rows of `values` along its route. Each round doubles the edges that count."""
        ground = len(self.parent)
        sums = np.concatenate([values, np.zeros_like(values[:1])])
        above = np.append(self.parent, ground)
        while (above != ground).any():
            sums = sums + sums[above]
            above = above[above]
        return sums[:-1]


def _greatest_behind(parent: Ints, values: Floats) -> Floats:
    """For each node, the greatest of the rows of `values` over all the nodes that it supplies."""
    ground = len(parent)
    greatest = np.concatenate([values, np.zeros_like(values[:1])])
    above = np.append(parent, ground)
    while (above != ground).any():
        np.maximum.at(greatest, above, greatest.copy())
        above = above[above]
    return greatest[:-1]


def flows_of(network: RoutingNetwork, tree: Flags, in_any_layout: bool = False) -> TreeFlows:
    """With simultaneity, an edge carries no less than any behind it. `in_any_layout` leaves that rule out."""
    order, parent, link = root_tree(network, tree)
    sums = subtree_sums(order, parent, np.column_stack([network.loads, network.has_demand]))
    loads = sums[:, :-1]
    consumers = sums[:, -1]
    loads[:, :-1] = without_rounding(loads[:, :-1], negligible_flow(network))
    if network.simultaneity is not None:
        loads *= network.simultaneity.share(consumers)[:, None]
        loads = loads if in_any_layout else _greatest_behind(parent[:-1], loads)
    return TreeFlows(order, parent[:-1], link[:-1], loads, consumers > 0)


def raised_flows(network: RoutingNetwork, flows: TreeFlows) -> Floats:
    """Nodes by scenarios: each flow is raised by the fluctuations as the design flow is, and keeps its sign."""
    plain = flows.loads[:, : len(network.weights)]
    return np.where(plain < 0, -1, 1) * np.sqrt(plain**2 + network.variance_in(flows.loads)[:, None])
