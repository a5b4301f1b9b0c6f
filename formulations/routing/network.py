"""An instance with a catalogue, in the form the mathematics wants."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.routing.limits import DropLimits, below_the_highest, drop_limits, head_to_spare
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.catalogue import FLOW_ROUNDING, NO_SIZE
from supplynet.instances.model import Instance
from supplynet.instances.moments import square_root
from supplynet.instances.service import Simultaneity
from supplynet.instances.topology import reached

NO_EDGE = -1  # the place in the instance of a supply edge, which it does not have
_SUPPLY_LENGTH = 1e-6  # of the shortest edge: free, and yet long enough for the searches for paths


class Sizes(NamedTuple):
    """The catalogue as arrays, by rising flow, in the network's unit of flow."""

    max_flow: Floats
    cost: Floats
    loss_cost: Floats

    @property
    def carries(self) -> Floats:
        """The most that each size is taken to carry, which allows for the rounding of sums."""
        return self.max_flow * (1 + FLOW_ROUNDING)


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutingNetwork(Network):
    """A design here is a spanning tree, and the value of its score is its cost in the user's money.

    The first columns of `factors` are the scenarios, as they are, and the others are correlated fluctuations.
    A source with a limit, a price or a low head is a *hub*: a node like any other, which the ground feeds through a
    *supply edge*. That edge carries at most the source's limit, costs its price if it is used, and is in every design.
    """

    sizes: Sizes
    weights: Floats  # of the scenarios, with a sum of 1
    fixed_cost: Floats  # for each unit of length
    max_flow: Floats  # the largest capacity that each edge may have, or the limit of a supply edge
    is_supply: Flags
    nodes: Ints  # each node's index in the instance; it holds for the whole network only
    existing: Ints  # the size that each edge has for free, or NO_SIZE
    site_cost: Floats  # of each supply edge
    simultaneity: Simultaneity | None = None
    drops: DropLimits | None = None  # they too hold for the whole network only
    riders: int = 0  # the last columns of `factors` that are no demands, but that a search sums as it does those
    _PER_EDGE = (*Network._PER_EDGE, "fixed_cost", "max_flow", "is_supply", "existing", "site_cost")

    @property
    def scenarios(self) -> Floats:
        """Nodes by scenarios."""
        return self.factors[:, : len(self.weights)]

    @property
    def loads(self) -> Floats:
        """Each node's own load: its demand in each column of `factors`, and last its variance."""
        return np.column_stack([self.factors, self.variance])

    @property
    def has_demand(self) -> Flags:
        """The nodes that draw or generate, in any scenario."""
        return np.abs(self.loads).sum(axis=1) > 0

    @property
    def demands_cancel(self) -> bool:
        """Whether some column has both signs, so that more load can mean less flow."""
        return bool(((self.factors < 0).any(axis=0) & (self.factors > 0).any(axis=0)).any())

    @property
    def greatest_load(self) -> Floats:
        """No edge carries more than this, in any column."""
        loads = self.loads
        return np.maximum(np.maximum(loads, 0).sum(axis=0), np.maximum(-loads, 0).sum(axis=0))

    @property
    def greatest_flow(self) -> float:
        """No edge has a larger design flow."""
        return float(np.sqrt(self.squares(self.greatest_load)[0]))

    @functools.cached_property
    def widest(self) -> Floats:
        """`max_flow`, with room for rounding."""
        return self.max_flow * (1 + FLOW_ROUNDING)

    @functools.cached_property
    def largest_size(self) -> Ints:
        """The number of the largest size that each edge may have."""
        return np.searchsorted(self.sizes.max_flow, self.widest, side="right") - 1

    @functools.cached_property
    def flow_limit(self) -> Floats:
        """The most that each edge can carry."""
        return np.where(self.is_supply, self.widest, self.sizes.carries[self.largest_size])

    @property
    def hubs(self) -> Ints:
        return np.minimum(self.tail, self.head)[self.is_supply]

    @property
    def least_share(self) -> float:
        """No edge carries less than this share of the demands behind it."""
        consumers = np.array(float(np.count_nonzero(self.has_demand)))
        return 1.0 if self.simultaneity is None else float(self.simultaneity.share(consumers))

    def uncoupled(self) -> Self:
        """A problem whose optimum is no dearer, and in which an edge's cost depends only on the sum behind it."""
        if self.drops is None and self.simultaneity is None:
            return self
        return dataclasses.replace(self, factors=self.least_share * self.factors, simultaneity=None, drops=None)

    def variance_in(self, loads: Floats) -> Floats:
        patterns = loads[..., len(self.weights) : -1 - self.riders]
        return np.sum(patterns**2, axis=-1) + loads[..., -1]

    def squares(self, loads: Floats) -> tuple[Floats, Floats]:
        """The squared design flow and the mean squared flow of an edge with each of these loads."""
        by_scenario = loads[..., : len(self.weights)] ** 2
        variance = self.variance_in(loads)
        return by_scenario.max(axis=-1) + variance, by_scenario @ self.weights + variance

    def objective(self, score: float) -> float:
        return score

    def as_routes(self, route: Floats, weight: Floats) -> Self:
        """A route has the prices and the limit of the edge that it stands for."""
        return dataclasses.replace(self, length=self.length * route / weight)


def _demand_columns(instance: Instance) -> tuple[Floats, Floats]:
    """For all nodes, the scenarios and then a root of the covariance; and the weights of the scenarios."""
    if instance.scenarios is None or instance.weights is None:
        columns = instance.demand[:, None]
        weights = np.ones(1)
    else:
        distinct, copy_of = np.unique(instance.scenarios, axis=0, return_inverse=True)
        columns = distinct.T
        weights = np.bincount(copy_of.ravel(), instance.weights) / instance.weights.sum()
    if instance.covariance is not None:
        root = square_root((instance.covariance + instance.covariance.T) / 2)
        placed = np.zeros((len(instance.ids), root.shape[1]))
        placed[instance.covariance_nodes] = root
        columns = np.hstack([columns, placed])
    return columns * ~instance.source[:, None], weights


def sizeable_edges(instance: Instance) -> Flags:
    """Those that may have some size. An edge between two sources would close a loop."""
    assert instance.catalogue is not None
    most = np.inf if instance.max_capacity is None else instance.max_capacity
    joins_sources = instance.source[instance.tail] & instance.source[instance.head]
    return (instance.catalogue[0].max_flow <= most * (1 + FLOW_ROUNDING)) & ~joins_sources


def buildable_edges(instance: Instance) -> Flags:
    """Of those, the ones that touch no node which lies too high for every source."""
    is_low_enough = head_to_spare(instance) >= 0
    return sizeable_edges(instance) & is_low_enough[instance.tail] & is_low_enough[instance.head]


def routing_network_of(instance: Instance) -> RoutingNetwork:
    """Ground an instance that has a catalogue, and divide its flows by the largest demand."""
    assert instance.catalogue is not None
    buildable = buildable_edges(instance)
    site_of = instance.site_of
    is_hub = (instance.supply_limit < np.inf) | (instance.site_price > 0) | (below_the_highest(instance) > 0)
    is_hub &= site_of == np.arange(len(site_of))
    free = (reached(instance, buildable) & ~instance.source) | is_hub
    size = int(free.sum())
    number = np.where(free, np.cumsum(free) - 1, size)[site_of]
    edges = np.flatnonzero((number[instance.tail] != number[instance.head]) & buildable)
    hubs = number[is_hub]
    columns, weights = _demand_columns(instance)
    std = instance.std * ~instance.source
    unit = float(max(np.abs(columns).max(), std.max()))

    def per_edge(values: Floats | None, default: float, of_supply: float | Floats) -> Floats:
        own = np.full(len(edges), default) if values is None else values[edges]
        return np.concatenate([own, np.broadcast_to(of_supply, len(hubs))])

    max_flow, cost, loss_cost = np.array([(row.max_flow, row.cost, row.loss_cost) for row in instance.catalogue]).T
    return RoutingNetwork(
        size=size,
        tail=np.concatenate([number[instance.tail[edges]], np.full(len(hubs), size)]),
        head=np.concatenate([number[instance.head[edges]], hubs]),
        length=per_edge(instance.length, 1.0, _SUPPLY_LENGTH * instance.length.min()),
        unit_cost=per_edge(instance.unit_cost, 1.0, instance.unit_cost.min()),
        fixed_cost=per_edge(instance.fixed_cost, 0.0, 0.0),
        max_flow=per_edge(instance.max_capacity, np.inf, instance.supply_limit[is_hub]) / unit,
        existing=np.append(instance.existing_size[edges], np.full(len(hubs), NO_SIZE)),
        site_cost=per_edge(None, 0.0, instance.site_price[is_hub]),
        simultaneity=instance.service.simultaneity,
        drops=drop_limits(instance, np.flatnonzero(free), np.flatnonzero(is_hub), len(edges), unit),
        is_supply=np.arange(len(edges) + len(hubs)) >= len(edges),
        mean=instance.mean_demand[free] / unit,
        factors=np.ascontiguousarray(columns[free] / unit),
        variance=(std[free] / unit) ** 2,
        weights=weights,
        sizes=Sizes(max_flow / unit, cost.copy(), loss_cost * unit**2),
        gamma=math.nan,
        damage=0.0,
        candidates=len(instance.tail),
        edges=np.concatenate([edges, np.full(len(hubs), NO_EDGE)]),
        nodes=np.flatnonzero(free),
        only_route=np.zeros(len(edges) + len(hubs), dtype=bool),
        demand_unit=unit,
    )
