"""A catalogue as the tree search's cost of flow.

The term of a load is its design flow. The price also depends on the least size that carries it, and on its mean
squared flow. Both are packed into the last bits of the term, which leaves the flow right to nine digits.

An overloaded edge is not forbidden, but pays a penalty, so that the search can pass through such trees.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.catalogue import NO_SIZE
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.kernels import kernel_inlined
from supplynet.solvers.trees.costs import CostLaw, EdgeCosts, ScaledCosts

_SIZE_BITS = 8
_SIZE_MASK = 2**_SIZE_BITS - 1
_FACTOR_STEPS = 2**14 - 1  # of the load factor, which is the mean squared flow over the squared design flow
_PACKED_MASK = (_FACTOR_STEPS << _SIZE_BITS) | _SIZE_MASK
_SLICE_SHIFT = 48  # leaves a float's exponent and four bits more, which choose a slice with few sizes in it
_HEADROOM = 1.01  # over the greatest possible flow, to which larger sizes are cut
_HUB_FLOW = 2.0  # times that flow: the made-up fluctuation of a hub
_FAINT = 64  # times the flow that counts as none, or the last digit of a sum of variances
_NORM = 8  # under simultaneity, this norm of the demands behind an edge stands in for the largest of them
_IN_USE = 1e-12  # of a hub's made-up variance: the squared flow from which its site is paid for
_KEPT_WEIGHT = 0.05  # of a new edge's, for one that exists. It is not 0, so that paths stay short.
_LEAST_OVERLOAD = 0.3  # of a typical demand is charged for any overload, since a small one is no better than a large


class _RoutingArrays(NamedTuple):
    weights: Floats  # of the scenarios
    riders: int
    shares: Floats  # by the number of consumers; empty without simultaneity
    zero: float  # the squared flow up to which no edge is needed
    squares: Floats  # of the flow that each size carries, and last infinity
    first_size: np.ndarray  # the least that could carry a squared flow in each slice
    size_cost: Floats
    size_loss: Floats
    least_is_cheapest: bool  # whether the least size that carries a flow is always the one to buy
    price_factor: Floats  # from here on for each edge
    fixed_cost: Floats
    loss_factor: Floats
    largest: Ints
    flow_limit: Floats
    is_supply: Flags
    existing: Ints
    site_cost: Floats
    has_existing: bool
    hub_variance: float
    penalty: float  # for each unit of overload
    least_overload: float


@kernel_inlined
def least_size(term: float) -> int:
    return np.float64(term).view(np.int64) & _SIZE_MASK


@kernel_inlined
def _supplied_square(costs: _RoutingArrays, term: float) -> float:
    """The squared design flow of a supply edge, without the fluctuation that was made up."""
    flow = np.int64(np.float64(term).view(np.int64) & ~_PACKED_MASK).view(np.float64)
    return max(flow * flow - costs.hub_variance, 0.0)


@kernel_inlined
def overload_of(costs: _RoutingArrays, edge: int, term: float) -> float:
    """By how much the design flow exceeds what the edge can carry; 0 if it does not."""
    at = np.uint64(edge)
    if costs.is_supply[at]:
        excess = math.sqrt(_supplied_square(costs, term)) - costs.flow_limit[at]
        return excess + costs.least_overload if excess > 0 else 0.0
    return term - costs.flow_limit[at] + costs.least_overload if least_size(term) > costs.largest[at] else 0.0


@kernel_inlined
def losses_in(costs: _RoutingArrays, at: np.uint64, term: float) -> float:
    """What the edge pays for a `loss_cost` of 1."""
    load_factor = ((np.float64(term).view(np.int64) >> _SIZE_BITS) & _FACTOR_STEPS) / _FACTOR_STEPS
    return costs.loss_factor[at] * load_factor * term * term


@kernel_inlined
def size_price(costs: _RoutingArrays, at: np.uint64, size: int, losses: float) -> float:
    purchase = costs.price_factor[at] * costs.size_cost[np.uint64(size)] + costs.fixed_cost[at]
    return (0.0 if size == costs.existing[at] else purchase) + losses * costs.size_loss[np.uint64(size)]


@kernel_inlined
def _least_price(costs: _RoutingArrays, at: np.uint64, least: int, term: float) -> float:
    """Of the sizes from `least` on that the edge may have, with their losses."""
    losses = losses_in(costs, at, term)
    price = np.inf
    for k in range(least, costs.largest[at] + 1):
        price = min(price, size_price(costs, at, k, losses))
    return price


@kernel_inlined
def _squared_share(costs: _RoutingArrays, consumers: float, powers: float, peak: float) -> float:
    """By simultaneity. The rule that an edge carries no less than any behind it is no sum, and is only approximated."""
    share = costs.shares[np.uint64(consumers + 0.5)]
    largest_square = math.sqrt(math.sqrt(max(powers, 0.0)))
    return min(max(share * share, largest_square / peak), 1.0)


class RoutingCosts(_RoutingArrays, EdgeCosts):
    def load_term(self, loads: Floats, row: int, sign: float, others: Floats, other_row: int) -> float:
        a = np.uint64(row)
        b = np.uint64(other_row)
        scenarios = np.uint64(len(self.weights))
        last = np.uint64(loads.shape[1] - 1)
        variance = loads[a, last] + sign * others[b, last]
        riders = last - np.uint64(self.riders)
        for r in range(scenarios, riders):
            variance += (loads[a, r] + sign * others[b, r]) ** 2
        peak = mean = 0.0
        for r in range(scenarios):
            square = (loads[a, r] + sign * others[b, r]) ** 2
            peak = max(peak, square)
            mean += self.weights[r] * square
        if len(self.shares) and peak > 0:
            norm = riders + np.uint64(1)
            consumers = loads[a, riders] + sign * others[b, riders]
            share = _squared_share(self, consumers, loads[a, norm] + sign * others[b, norm], peak)
            peak *= share
            mean *= share
        design_square = peak + variance
        if design_square <= self.zero:
            return 0.0
        packed = np.int64(self.first_size[np.uint64(np.float64(design_square).view(np.int64) >> _SLICE_SHIFT)])
        while design_square > self.squares[np.uint64(packed)]:
            packed += 1
        if not self.least_is_cheapest:
            packed |= np.int64(min((mean + variance) / design_square, 1.0) * _FACTOR_STEPS + 0.5) << _SIZE_BITS
        flow_bits = np.float64(math.sqrt(design_square)).view(np.int64)
        return np.int64((flow_bits & ~_PACKED_MASK) | packed).view(np.float64)

    def edge_cost(self, edge: int, term: float) -> float:
        at = np.uint64(edge)
        if term == 0:
            return 0.0
        size = least_size(term)
        if size <= self.largest[at]:
            if not self.least_is_cheapest:
                return _least_price(self, at, size, term)
            if self.has_existing and size <= self.existing[at]:
                return 0.0
            return self.price_factor[at] * self.size_cost[np.uint64(size)] + self.fixed_cost[at]
        penalty = self.penalty * overload_of(self, edge, term)
        if self.is_supply[at]:
            return penalty + self.site_cost[at] * (_supplied_square(self, term) > _IN_USE * self.hub_variance)
        return penalty + _least_price(self, at, self.largest[at], term)


def _shares(network: RoutingNetwork) -> Floats:
    if network.simultaneity is None:
        return np.zeros(0)
    consumers = network.factors[:, -network.riders].sum()
    return network.simultaneity.share(np.arange(consumers + 1))


def _first_sizes(squares: Floats) -> np.ndarray:
    """For each slice of the positive floats, the least size that carries the least squared flow in it."""
    slices = np.arange(2 ** (63 - _SLICE_SHIFT), dtype=np.int64)
    lowest = np.nan_to_num((slices << _SLICE_SHIFT).view(np.float64), nan=np.inf)
    return np.searchsorted(squares, lowest).astype(np.uint8)


@dataclass(frozen=True)
class CatalogueLaw(CostLaw):
    """For the networks that `searchable` gives. An overload of one typical demand costs `strictness` typical edges."""

    greatest_flow: float  # that any edge could have
    typical_demand: float
    strictness: float = 1.0
    far_cut_chance: float = 0.5
    allows_shortcuts = False  # since a shortcut would have no prices or limits of its own

    @classmethod
    def for_network(cls, network: RoutingNetwork) -> "CatalogueLaw":
        own_flow = np.sqrt(network.squares(network.loads)[0])
        return cls(_HEADROOM * network.greatest_flow, float(own_flow[own_flow > 0].mean()))

    @property
    def hub_variance(self) -> float:
        return (_HUB_FLOW * self.greatest_flow) ** 2

    def searchable(self, network: RoutingNetwork) -> RoutingNetwork:
        """Each hub gets a fluctuation that overloads any real edge, so no tree feeds it through one.

        Where demands can cancel, each gets a faint one, so that the edges which lead to it are paid for.
        With simultaneity, two riders count the consumers and measure the largest.
        """
        variance = network.variance.copy()
        variance[network.hubs] = self.hub_variance
        if network.demands_cancel:
            faint = max((_FAINT * negligible_flow(network)) ** 2, _FAINT * np.spacing(variance.sum()))
            variance += faint * network.has_demand
        if network.simultaneity is None:
            return dataclasses.replace(network, variance=variance)
        factors = np.column_stack([network.factors, network.has_demand, network.scenarios.max(axis=1) ** _NORM])
        return dataclasses.replace(network, variance=variance, factors=factors, riders=2)

    def with_strictness(self, strictness: float) -> "CatalogueLaw":
        return dataclasses.replace(self, strictness=strictness)

    def _price(self, network: RoutingNetwork, flow: float) -> float:
        """Of a unit of length with a unit cost of 1, for about this flow."""
        sizes = network.sizes
        least = min(int(np.searchsorted(sizes.carries, flow)), len(sizes.cost) - 1)
        return float((sizes.cost + sizes.loss_cost * flow**2)[least:].min())

    def _weight_if_new(self, network: RoutingNetwork) -> Floats:
        return network.length * (network.unit_cost * self._price(network, self.typical_demand) + network.fixed_cost)

    def weight(self, network: Network) -> Floats:
        """What each edge costs if it supplies one typical demand."""
        network = cast(RoutingNetwork, network)
        return self._weight_if_new(network) * np.where(network.existing == NO_SIZE, 1.0, _KEPT_WEIGHT)

    def fixed_share(self, network: Network) -> float:
        network = cast(RoutingNetwork, network)
        return self._price(network, self.typical_demand) / self._price(network, self.greatest_flow)

    def exponent(self, network: Network) -> float:
        return min(-math.log(self.fixed_share(network)) / math.log(1 + self.greatest_flow / self.typical_demand), 1.0)

    def leaf_term(self, network: Network) -> float:
        return self.typical_demand

    def leaf_cost(self, network: Network) -> float:
        """The mean over the lightest tree, since most candidates may be far longer than any that is built."""
        weight = self._weight_if_new(cast(RoutingNetwork, network))
        return float(weight[spanning_forest(network.size + 1, network.tail, network.head, -weight)].mean())

    def scaled_costs(self, network: Network) -> ScaledCosts:
        scaled = super().scaled_costs(network)
        return scaled._replace(length=scaled.length / self.typical_demand)

    def costs(self, network: Network, unit: float) -> EdgeCosts:
        network = cast(RoutingNetwork, network)
        sizes = network.sizes
        squares = np.append(np.minimum(sizes.carries, self.greatest_flow) ** 2, np.inf)
        real_limit = np.minimum(network.flow_limit, self.greatest_flow)
        return RoutingCosts(
            weights=network.weights,
            riders=network.riders,
            shares=_shares(network),
            zero=negligible_flow(network) ** 2,
            squares=squares,
            first_size=_first_sizes(squares),
            size_cost=sizes.cost,
            size_loss=sizes.loss_cost,
            least_is_cheapest=bool((np.diff(sizes.cost) >= 0).all() and not sizes.loss_cost.any()),
            price_factor=network.length * network.unit_cost / unit,
            fixed_cost=network.length * network.fixed_cost / unit,
            loss_factor=network.length / unit,
            largest=np.where(network.is_supply, -1, network.largest_size),
            flow_limit=real_limit,
            is_supply=network.is_supply,
            existing=network.existing,
            site_cost=network.site_cost / unit,
            has_existing=bool((network.existing != NO_SIZE).any()),
            hub_variance=self.hub_variance,
            penalty=self.strictness / self.typical_demand,
            least_overload=_LEAST_OVERLOAD * self.typical_demand,
        )
