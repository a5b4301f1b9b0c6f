"""The checks on a design from a catalogue. Each flow, size and price is worked out anew from the built edges."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.catalogue import FLOW_ROUNDING
from supplynet.instances.circuit.flows import TINY
from supplynet.instances.model import Instance
from supplynet.instances.routing.radial import Forest, forest_of
from supplynet.instances.topology import count_loops, reached
from supplynet.results.bounds import bound_check
from supplynet.results.checks import EQUAL, Check, close, entry
from supplynet.routing.record import RoutingRecord

_CARRIES = 1 + 2 * FLOW_ROUNDING  # a sum in another order may differ by a little more
_OPTIMAL_GAP = 1e-6  # stated here apart from the solver's own
_IMBALANCE = 1e-12  # of all demand: what rounding leaves of loads and generators that cancel


class _Flows(NamedTuple):
    """What each node supplies, its own demand included."""

    design: Floats
    mean_square: Floats


def _flows(instance: Instance, forest: Forest) -> _Flows:
    is_consumer = ~instance.source
    demands = instance.demand[None] if instance.scenarios is None else instance.scenarios
    by_scenario = forest.behind(demands.T * is_consumer[:, None]) ** 2
    variance = forest.behind(instance.std**2 * is_consumer)
    if instance.covariance is not None:
        membership = np.zeros((len(instance.ids), len(instance.covariance)))
        membership[instance.covariance_nodes, np.arange(len(instance.covariance))] = 1.0
        membership = forest.behind(membership * is_consumer[:, None])
        variance += np.maximum(np.sum(membership @ instance.covariance * membership, axis=1), 0.0)
    mean_square = np.average(by_scenario, axis=1, weights=instance.weights) + variance
    return _Flows(np.sqrt(by_scenario.max(axis=1) + variance), mean_square)


def _supply_check(instance: Instance, built: Flags, forest: Forest, flows: _Flows) -> Check:
    """Every demand is joined to a source, nothing is left over, and no source gives more than it may."""
    is_unfed = ~instance.source
    is_unfed[forest.fed] = False
    demands = instance.demand if instance.scenarios is None else np.abs(instance.scenarios).max(axis=0)
    all_demand = float((np.abs(demands) + np.sqrt(instance.mean_square_demand)) @ ~instance.source)
    allowed = math.sqrt(_IMBALANCE) if instance.covariance is not None else _IMBALANCE  # its sums are of squares
    unmet = float(flows.design[is_unfed].max(initial=0.0))
    excess = float(np.max(flows.design - instance.supply_limit * _CARRIES, initial=0.0))
    cut_off = int(np.count_nonzero(instance.has_demand & ~reached(instance, built)))
    is_met = unmet <= allowed * all_demand and excess == 0 and not cut_off
    return entry("supply", is_met, unmet=unmet, over_max_supply=excess, cut_off=cut_off)


def _flows_check(result: RoutingRecord, design_flow: Floats, mean_square: Floats) -> Check:
    stated = np.array([result.design_flow, result.rms_flow])
    true = np.array([design_flow, np.sqrt(mean_square)])
    error = float(np.max(np.abs(stated - true) / (true + EQUAL * true.max() + TINY)))
    return entry("design_flows", error < EQUAL, error=error)


def _size_and_price_checks(result: RoutingRecord, design_flow: Floats, mean_square: Floats) -> Iterator[Check]:
    """Each built edge has a size of the catalogue that carries its flow, and no cheaper one would."""
    instance = result.instance
    built = result.capacity > 0
    number = {size.name: k for k, size in enumerate(result.catalogue)}
    unknown = sum((name in number) != is_built for name, is_built in zip(result.size, built.tolist(), strict=True))
    chosen = np.array([number.get(name or "", 0) for name in result.size])
    max_flow, cost, loss_cost = np.array([(row.max_flow, row.cost, row.loss_cost) for row in result.catalogue]).T
    most = np.full(len(built), np.inf) if instance.max_capacity is None else instance.max_capacity
    fixed_cost = 0.0 if instance.fixed_cost is None else instance.fixed_cost

    def price(size: np.ndarray | int) -> Floats:
        return instance.length * (instance.unit_cost * cost[size] + fixed_cost + loss_cost[size] * mean_square)

    own_price = np.where(built, price(chosen), 0.0)
    fits = (design_flow <= max_flow[chosen] * _CARRIES) & (max_flow[chosen] <= most * _CARRIES)
    wrong = int(np.count_nonzero(built & ~(fits & (result.capacity == max_flow[chosen]))))
    too_dear = np.zeros(len(built), dtype=bool)
    for k, carried in enumerate(max_flow.tolist()):
        too_dear |= (design_flow <= carried) & (carried <= most) & (price(k) < own_price * (1 - EQUAL))
    larger = int(too_dear.sum())
    yield entry("sizes", not (unknown or wrong or larger), unknown=unknown, wrong=wrong, dearer_than_needed=larger)
    error = float(np.max(np.abs(result.edge_cost - own_price) / (own_price + TINY)))
    total = float(own_price.sum())
    yield entry("cost", error < EQUAL and close(total, result.cost), recomputed=total, reported=result.cost)


def routing_checks(result: RoutingRecord) -> Iterator[Check]:
    instance = result.instance
    built = result.capacity > 0
    loops = count_loops(instance, built)
    yield entry("radial", loops == result.loops == 0, counted=loops, reported=result.loops)
    forest = forest_of(instance, built)
    flows = _flows(instance, forest)
    yield _supply_check(instance, built, forest, flows)
    design_flow = np.zeros(len(built))
    mean_square = np.zeros(len(built))
    design_flow[forest.edges] = flows.design[forest.fed]
    mean_square[forest.edges] = flows.mean_square[forest.fed]
    yield _flows_check(result, design_flow, mean_square)
    yield from _size_and_price_checks(result, design_flow, mean_square)
    yield from bound_check(result, _OPTIMAL_GAP)
    yield from (found for found in result.checks if found["name"] == "false_bound")
