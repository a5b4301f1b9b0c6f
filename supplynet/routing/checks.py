"""The checks on a design from a catalogue. Each flow, size and price is worked out anew from the built edges."""

import math
from collections.abc import Iterator

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.catalogue import FLOW_ROUNDING
from supplynet.instances.circuit.flows import TINY
from supplynet.instances.model import Instance
from supplynet.instances.routing.drops import Drops, drops_of, has_drops
from supplynet.instances.routing.flows import Flows, flows_in, supplied_by_sites
from supplynet.instances.routing.heights import elevations, needed_pressure
from supplynet.instances.routing.radial import Forest, forest_of, used_sites
from supplynet.instances.topology import count_loops, reached
from supplynet.results.bounds import bound_check
from supplynet.results.checks import EQUAL, Check, close, entry
from supplynet.routing.record import RoutingRecord

_CARRIES = 1 + 2 * FLOW_ROUNDING  # a sum in another order may differ by a little more
_OPTIMAL_GAP = 1e-6  # stated here apart from the solver's own
_IMBALANCE = 1e-12  # of all demand: what rounding leaves of loads and generators that cancel


def _supply_check(instance: Instance, built: Flags, forest: Forest, flows: Flows) -> Check:
    """Every demand is joined to a source, nothing is left over, and no source gives more than it may."""
    is_unfed = ~instance.source
    is_unfed[forest.fed] = False
    demands = instance.demand if instance.scenarios is None else np.abs(instance.scenarios).max(axis=0)
    all_demand = float((np.abs(demands) + np.sqrt(instance.mean_square_demand)) @ ~instance.source)
    allowed = math.sqrt(_IMBALANCE) if instance.covariance is not None else _IMBALANCE  # its sums are of squares
    unmet = float(flows.design[is_unfed].max(initial=0.0))
    excess = float(np.max(supplied_by_sites(instance, forest) - instance.supply_limit * _CARRIES, initial=0.0))
    cut_off = int(np.count_nonzero(instance.has_demand & ~reached(instance, built)))
    is_met = unmet <= allowed * all_demand and excess == 0 and not cut_off
    return entry("supply", is_met, unmet=unmet, over_max_supply=excess, cut_off=cut_off)


def _flows_check(result: RoutingRecord, design_flow: Floats, mean_square: Floats) -> Check:
    stated = np.array([result.design_flow, result.rms_flow])
    true = np.array([design_flow, np.sqrt(mean_square)])
    error = float(np.max(np.abs(stated - true) / (true + EQUAL * true.max() + TINY)))
    return entry("design_flows", error < EQUAL, error=error)


def _greatest_excess(instance: Instance, drops: Drops) -> float:
    """Over any limit: as a share of `max_drop`, or of the highest head above the lowest node."""
    excess = -math.inf
    if instance.service.max_drop is not None:
        excess = abs(drops.worst(instance.has_demand)[1]) / instance.service.max_drop - 1
    if drops.pressure is not None:
        assert instance.source_head is not None
        fall = max(instance.source_head[instance.source].max() - elevations(instance).min(), 1.0)
        excess = max(excess, float(np.max(needed_pressure(instance) - drops.pressure)) / fall)
    return excess


def _drop_check(result: RoutingRecord) -> Iterator[Check]:
    """The greatest drop is as it is stated, and the limits on drops and pressures hold."""
    instance = result.instance
    if not (has_drops(instance) or instance.heeds_heights or result.max_drop is not None):
        return
    drops = drops_of(instance, result.size)
    found: dict[str, float | None] = {}
    is_as_stated = result.max_drop is None
    if has_drops(instance):
        greatest = abs(drops.worst(instance.has_demand)[1])
        is_as_stated = result.max_drop is not None and close(greatest, result.max_drop)
        found = {"recomputed": greatest, "reported": result.max_drop, "limit": instance.service.max_drop}
    if drops.pressure is not None:
        found["least_pressure"] = float(drops.pressure[instance.has_demand].min())
    yield entry("drop", is_as_stated and _greatest_excess(instance, drops) <= EQUAL, **found)


def _size_and_price_checks(result: RoutingRecord, design_flow: Floats, mean_square: Floats) -> Iterator[Check]:
    """Each built edge has a size of the catalogue that carries its flow.

    No cheaper one would, unless the cheapest sizes break a limit on the drop.
    """
    instance = result.instance
    built = result.capacity > 0
    number = {size.name: k for k, size in enumerate(result.catalogue)}
    unknown = sum((name in number) != is_built for name, is_built in zip(result.size, built.tolist(), strict=True))
    chosen = np.array([number.get(name or "", 0) for name in result.size])
    max_flow, cost, loss_cost = np.array([(row.max_flow, row.cost, row.loss_cost) for row in result.catalogue]).T
    most = np.full(len(built), np.inf) if instance.max_capacity is None else instance.max_capacity
    fixed_cost = 0.0 if instance.fixed_cost is None else instance.fixed_cost
    existing = instance.existing_size

    def price(size: np.ndarray | int) -> Floats:
        purchase = (instance.unit_cost * cost[size] + fixed_cost) * (existing != size)
        return instance.length * (purchase + loss_cost[size] * mean_square)

    own_price = np.where(built, price(chosen), 0.0)
    fits = (design_flow <= max_flow[chosen] * _CARRIES) & (max_flow[chosen] <= most * _CARRIES)
    wrong = int(np.count_nonzero(built & ~(fits & (result.capacity == max_flow[chosen]))))
    cheapest = chosen
    for k, carried in enumerate(max_flow.tolist()):
        is_cheaper = built & (design_flow <= carried) & (carried <= most) & (price(k) < price(cheapest) * (1 - EQUAL))
        cheapest = np.where(is_cheaper, k, cheapest)
    larger = int(np.count_nonzero(cheapest != chosen))
    names = [result.catalogue[k].name if is_built else None for k, is_built in zip(cheapest, built, strict=True)]
    if larger and _greatest_excess(instance, drops_of(instance, names)) > 0:
        larger = 0
    yield entry("sizes", not (unknown or wrong or larger), unknown=unknown, wrong=wrong, dearer_than_needed=larger)
    error = float(np.max(np.abs(result.edge_cost - own_price) / (own_price + TINY)))
    total = float(own_price.sum() + instance.site_price[used_sites(instance, built)].sum())
    yield entry("cost", error < EQUAL and close(total, result.cost), recomputed=total, reported=result.cost)


def routing_checks(result: RoutingRecord) -> Iterator[Check]:
    instance = result.instance
    built = result.capacity > 0
    loops = count_loops(instance, built)
    yield entry("radial", loops == result.loops == 0, counted=loops, reported=result.loops)
    forest = forest_of(instance, built)
    flows = flows_in(instance, forest)
    yield _supply_check(instance, built, forest, flows)
    design_flow = np.zeros(len(built))
    mean_square = np.zeros(len(built))
    design_flow[forest.edges] = flows.design[forest.fed]
    mean_square[forest.edges] = flows.mean_square[forest.fed]
    yield _flows_check(result, design_flow, mean_square)
    yield from _size_and_price_checks(result, design_flow, mean_square)
    yield from _drop_check(result)
    yield from bound_check(result, _OPTIMAL_GAP)
    yield from (found for found in result.checks if found["name"] == "false_bound")
