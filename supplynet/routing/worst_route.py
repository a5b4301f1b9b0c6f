"""The consumers that routes serve worst, for the summary and the picture."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.instances.media import medium_of
from supplynet.instances.routing.drops import Drops, drops_of, has_drops
from supplynet.output.text import amount
from supplynet.routing.record import RoutingRecord


class WorstRoute(NamedTuple):
    measure: str  # drop, rise or pressure
    value: str  # with its unit
    node: int
    limit: str  # in words
    edges: Flags


def _edges_to(result: RoutingRecord, drops: Drops, node: int) -> Flags:
    return np.isin(np.arange(len(result.size)), drops.forest.route_to(node))


def _by_drop(result: RoutingRecord, drops: Drops) -> WorstRoute:
    instance = result.instance
    medium = medium_of(instance.service)
    assert medium is not None
    unit = medium.drop_unit
    node, drop = drops.worst(instance.has_demand)
    most = instance.service.max_drop
    limit = "there is no limit (--max-drop sets one)" if most is None else f"the limit is {amount(most)}{unit}"
    measure = "rise" if drop < 0 else "drop"
    return WorstRoute(measure, f"{amount(abs(drop))}{unit}", node, limit, _edges_to(result, drops, node))


def _by_pressure(result: RoutingRecord, drops: Drops) -> WorstRoute:
    assert drops.pressure is not None
    instance = result.instance
    node = int(np.argmin(np.where(instance.has_demand, drops.pressure, np.inf)))
    least = instance.service.min_pressure
    limit = "the limit is 0 (--min-pressure sets more)" if least is None else f"the limit is {amount(least, 'm')}"
    return WorstRoute("pressure", amount(drops.pressure[node], "m"), node, limit, _edges_to(result, drops, node))


def worst_routes(result: RoutingRecord) -> list[WorstRoute]:
    """That with the greatest drop and that with the least pressure, as far as they are known."""
    instance = result.instance
    if not (has_drops(instance) or instance.heeds_heights):
        return []
    drops = drops_of(instance, result.size)
    found = [_by_drop(result, drops)] if has_drops(instance) else []
    return found if drops.pressure is None else [*found, _by_pressure(result, drops)]
