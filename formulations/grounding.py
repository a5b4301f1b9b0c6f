"""From an instance to the network that the mathematics works on."""

import dataclasses
import math

import numpy as np

from supplynet.formulations.closed_forms import tree_mean_square_flow
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Ints
from supplynet.instances.errors import InputError, fits_a_float
from supplynet.instances.model import Instance
from supplynet.instances.moments import CorrelatedDemand
from supplynet.instances.topology import only_routes, reached, spanning_forest
from supplynet.instances.validation import MAX_DAMAGE_NODES

_ORDINARY = 30  # orders of magnitude, within which the squares and cubes of capacities fit a float with room to spare
_LARGEST_UNIT = 280  # orders of magnitude, which leaves room for the capacities to differ among themselves


def node_numbers(instance: Instance) -> Ints:
    """Each node's number in the network. The sources, and the nodes that they do not reach, are its ground."""
    free = reached(instance, instance.allowed) & ~instance.source
    return np.where(free, np.cumsum(free) - 1, free.sum())


def network_of(instance: Instance) -> Network:
    """Ground, factor and scale an instance."""
    number = node_numbers(instance)
    size = int(number.max())
    free = number < size
    edges = np.flatnonzero((free[instance.tail] | free[instance.head]) & instance.allowed)
    length = instance.length[edges]
    unit_cost = instance.unit_cost[edges]
    demand_unit = math.sqrt(instance.mean_square_demand.max())
    with np.errstate(over="ignore"):
        cost_limit = instance.cost_limit
    if not fits_a_float(cost_limit):
        raise InputError(f"{instance.name}: the budget to the power gamma does not fit a float. Choose other units.")
    network = Network(
        size=size,
        tail=number[instance.tail[edges]],
        head=number[instance.head[edges]],
        length=length / length.max(),
        unit_cost=unit_cost / unit_cost.max(),
        mean=instance.mean_demand[free] / demand_unit,
        factors=np.ascontiguousarray(CorrelatedDemand.of(instance).patterns(free) / demand_unit),
        variance=(instance.std[free] / demand_unit) ** 2,
        gamma=instance.gamma,
        damage=instance.damage,
        candidates=len(instance.tail),
        edges=edges,
        only_route=only_routes(instance)[edges] if size <= MAX_DAMAGE_NODES else np.zeros(len(edges), dtype=bool),
        length_unit=float(length.max()),
        cost_unit=float(unit_cost.max()),
        demand_unit=demand_unit,
        cost_limit=cost_limit,
        max_dissipation=instance.max_dissipation,
    )
    return _with_limits(instance, network) if instance.has_limits else network


def _magnitude_bought(network: Network) -> float:
    """The decimal logarithm of the capacity that the budget gives each edge of a cheap tree."""
    tree = spanning_forest(network.size + 1, network.tail, network.head, -network.price)
    square = tree_mean_square_flow(network, tree)
    if network.max_dissipation is not None:
        loss = math.log10(network.length @ square) + math.log10(network.dissipation_unit)
        return loss - math.log10(network.max_dissipation)
    price = math.log10(network.price @ (square > 0)) + math.log10(network.price_unit)
    return (math.log10(network.cost_limit) - price) / network.gamma


def _capacity_unit(instance: Instance, network: Network) -> float:
    """1, unless the design's largest capacities will be extreme: at gamma = 0.05 a budget of 1e9 buys 1e168."""
    least, most = instance.room
    with np.errstate(divide="ignore"):
        lowest = np.log10((instance.kept + least)[network.edges].max())
        highest = np.log10((instance.kept + most)[network.edges].max())
    magnitude = np.clip(_magnitude_bought(network), lowest, highest)
    if abs(magnitude) <= _ORDINARY:
        return 1.0
    largest = _LARGEST_UNIT / max(network.gamma, 1.0)
    return 10.0 ** round(np.clip(magnitude, -largest, largest))


def _with_limits(instance: Instance, network: Network) -> LimitedNetwork:
    unit = _capacity_unit(instance, network)
    network = dataclasses.replace(network, capacity_unit=unit, cost_unit=network.cost_unit * unit**network.gamma)
    edges = network.edges
    least, most = instance.room
    fixed = instance.length * (0.0 if instance.fixed_cost is None else instance.fixed_cost)
    with np.errstate(over="ignore"):  # an upper limit that far out is none
        upper_limit = most[edges] / unit
    return LimitedNetwork(
        **vars(network),
        kept=instance.kept[edges] / unit,
        min_added=least[edges] / unit,
        max_added=upper_limit,
        fixed_cost=fixed[edges] / network.price_unit,
        sunk_cost=float(np.delete(instance.spending(least), edges).sum()),
    )
