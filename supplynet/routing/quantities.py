"""A design from a catalogue as a bill of quantities."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.catalogue import Size
from supplynet.instances.errors import listed
from supplynet.instances.model import Instance
from supplynet.instances.routing.radial import forest_of
from supplynet.output.text import amount, table
from supplynet.routing.record import RoutingRecord

_MOST_SOURCES = 6  # that are named


class Quantity(NamedTuple):
    """All the edges of one size."""

    size: Size
    edges: Flags
    length: float
    cost: float


def quantities(result: RoutingRecord) -> list[Quantity]:
    """Of the sizes that are built, smallest first."""
    instance = result.instance
    names = np.array(result.size, dtype=object)
    by_size = ((size, names == size.name) for size in result.catalogue)
    return [
        Quantity(size, edges, float(instance.length @ edges), float(result.edge_cost @ edges))
        for size, edges in by_size
        if edges.any()
    ]


def cost_of_losses(result: RoutingRecord) -> float:
    squares = result.instance.length * result.rms_flow**2
    return sum(quantity.size.loss_cost * float(squares @ quantity.edges) for quantity in quantities(result))


def bill_of_quantities(result: RoutingRecord) -> list[str]:
    """The lines of a table, with a row for each size and one for the total."""
    units = result.instance.units

    def heading(name: str, unit: str | None) -> str:
        return f"{name} ({unit})" if unit else name

    found = quantities(result)
    rows = [
        (row.size.name, amount(row.size.max_flow), f"{row.edges.sum():,}", amount(row.length), amount(row.cost))
        for row in found
    ]
    edges = sum(int(row.edges.sum()) for row in found)
    rows.append(("total", "", f"{edges:,}", amount(sum(row.length for row in found)), amount(result.cost)))
    header = ("size", heading("carries", units.demand), "edges", heading("length", units.length))
    return table((*header, heading("cost", units.money)), rows, numbers_from=1).split("\n")


def supplied_by_each(instance: Instance, built: Flags) -> Floats:
    """The design flow that each source gives, and 0 for the other nodes."""
    forest = forest_of(instance, built)
    is_consumer = ~instance.source
    demands = instance.demand[None] if instance.scenarios is None else instance.scenarios
    square = np.max(forest.behind(demands.T * is_consumer[:, None]) ** 2, axis=1)
    square += forest.behind(instance.std**2 * is_consumer)
    if instance.covariance is not None and instance.covariance_nodes is not None:
        source_of = np.arange(len(instance.ids))
        for feeder, fed in zip(forest.feeder.tolist(), forest.fed.tolist(), strict=True):
            source_of[fed] = source_of[feeder]
        nodes = instance.covariance_nodes
        shares_source = (source_of[nodes] == source_of[nodes, None]) & is_consumer[nodes] & is_consumer[nodes, None]
        square += np.bincount(source_of[nodes], (instance.covariance * shares_source).sum(axis=1), len(square))
    return np.sqrt(np.maximum(square, 0.0)) * instance.source


def supply_line(result: RoutingRecord) -> str:
    """What the sources that are used give, largest first."""
    instance = result.instance
    supplied = supplied_by_each(instance, result.capacity > 0)
    limit = instance.supply_limit
    parts = []
    for v in np.argsort(-supplied, kind="stable")[: np.count_nonzero(supplied)].tolist():
        of_limit = f" of at most {amount(limit[v])}" if limit[v] < np.inf else ""
        parts.append(f"{instance.ids[v]} gives {amount(supplied[v], instance.units.demand)}{of_limit}")
    return listed(parts, _MOST_SOURCES) or "none is used, since generators meet the demand"
