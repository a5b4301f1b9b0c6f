"""What the tree search needs to know of a cost: an edge's cost as a function of its mean squared flow <F^2>.

A cost is computed in two steps. The *term* is the part that depends on the flow alone, and a tree stores it for each
of its edges. The edge's cost then follows from the term. A cost must not fall as the flow grows, and must be 0
without a flow.

To plug in a cost, write a named tuple of its arrays that also derives from `SeparableCosts` or `EdgeCosts`, and a
`CostLaw` that makes that tuple for a network. `power_law.py` is the pattern.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import typical_weight
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_methods


@kernel_methods("load_term", "flow_term", "edge_cost", "cost_change", "swap_change", "cost_per_term")
class EdgeCosts:
    """The costs on one network. All methods but `total` are compiled into the kernels, and must make no array."""

    __slots__ = ()

    def load_term(self, loads: Floats, row: int, sign: float, others: Floats, other_row: int) -> float:
        """The term for one load plus `sign` times another. <F^2> is the variance plus the squares of the patterns.

        A cost that depends on more than <F^2> writes this method, in place of `flow_term`.
        """
        a = np.uint64(row)
        b = np.uint64(other_row)
        last = np.uint64(loads.shape[1] - 1)
        mean_square = loads[a, last] + sign * others[b, last]
        for r in range(last):
            mean_square += (loads[a, r] + sign * others[b, r]) ** 2
        return self.flow_term(mean_square)

    def flow_term(self, mean_square: float) -> float:
        """The part of an edge's cost that depends on its flow alone."""
        raise NotImplementedError

    def edge_cost(self, edge: int, term: float) -> float:
        raise NotImplementedError

    def cost_change(self, edge: int, new_term: float, old_term: float) -> float:
        """What it costs to change an edge's flow."""
        return self.edge_cost(edge, new_term) - self.edge_cost(edge, old_term)

    def swap_change(self, new_edge: int, old_edge: int, term: float) -> float:
        """What it costs to move a flow from one edge to another."""
        return self.edge_cost(new_edge, term) - self.edge_cost(old_edge, term)

    def cost_per_term(self, edge: int, term: float) -> float:
        """An edge's length in the search for a route for this flow."""
        return self.edge_cost(edge, term) / term if term > 0 else 0.0

    def total(self, edges: Ints, terms: Floats) -> float:
        """The cost of these edges with these terms."""
        return _total(self, edges, terms)


class SeparableCosts(EdgeCosts):
    """An edge costs its weight times the term, so only `flow_term` is left to write."""

    __slots__ = ()
    weight: Floats

    def edge_cost(self, edge: int, term: float) -> float:
        return self.weight[np.uint64(edge)] * term

    def cost_change(self, edge: int, new_term: float, old_term: float) -> float:
        return self.weight[np.uint64(edge)] * (new_term - old_term)

    def swap_change(self, new_edge: int, old_edge: int, term: float) -> float:
        return (self.weight[new_edge] - self.weight[old_edge]) * term

    def cost_per_term(self, edge: int, term: float) -> float:
        return self.weight[edge]

    def total(self, edges: Ints, terms: Floats) -> float:
        return float(self.weight[edges] @ terms)


@kernel
def _total(costs: EdgeCosts, edges: Ints, terms: Floats) -> float:
    total = 0.0
    for i in range(len(edges)):
        total += costs.edge_cost(edges[i], terms[i])
    return total


class ScaledCosts(NamedTuple):
    """Costs in a unit in which a typical leaf of a tree costs about 1. Temperatures are in the same unit."""

    costs: EdgeCosts
    unit: float  # the true cost when these are 1
    leaf_term: float  # the mean term of one node's own demand
    length: Floats  # of each edge, for finding what is near: about its cost for a term of 1


class CostLaw(ABC):
    """Gives the costs for any network, since the search also makes coarse networks of its own."""

    allows_shortcuts: ClassVar[bool] = True  # whether a path costs as much as one edge with the sum of its weights
    far_cut_chance: float = 0.0  # that an exchange cuts anywhere on its cycle, which a cost with steps needs

    def weight(self, network: Network) -> Floats:
        """The factor that each edge has on the term. With unit costs of 1 it must be the length."""
        return network.price

    @abstractmethod
    def exponent(self, network: Network) -> float:
        """An edge's cost grows about like this power of its flow. It sets the temperature at which trunks move."""

    @abstractmethod
    def leaf_term(self, network: Network) -> float:
        """The mean over the nodes of the term of their own demand."""

    @abstractmethod
    def costs(self, network: Network, unit: float) -> EdgeCosts:
        """The costs on this network, divided by `unit`."""

    def fixed_share(self, network: Network) -> float:
        """About what an edge costs for one small demand, as a share of what it costs for all demands."""
        return 0.0

    def leaf_cost(self, network: Network) -> float:
        """What a typical edge costs if it supplies one typical node."""
        return typical_weight(network, self.weight(network)) * self.leaf_term(network)

    def scaled_costs(self, network: Network) -> ScaledCosts:
        unit = self.leaf_cost(network)
        return ScaledCosts(self.costs(network, unit), unit, self.leaf_term(network), self.weight(network) / unit)
