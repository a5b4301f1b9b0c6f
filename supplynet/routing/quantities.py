"""A design from a catalogue as a bill of quantities."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.instances.catalogue import NO_SIZE, Size
from supplynet.instances.errors import listed
from supplynet.instances.routing.flows import supplied_by_sites
from supplynet.instances.routing.radial import forest_of, site_name, used_sites
from supplynet.output.text import amount, counted, table
from supplynet.routing.record import RoutingRecord

_MOST_SOURCES = 6  # that are named


class Quantity(NamedTuple):
    """All the edges of one size that are new, or all that are kept."""

    size: Size
    is_kept: bool
    edges: Flags
    length: float
    cost: float

    @property
    def name(self) -> str:
        return f"{self.size.name}, kept" if self.is_kept else self.size.name


def quantities(result: RoutingRecord) -> list[Quantity]:
    """Of the sizes that are used, smallest first."""
    names = np.array(result.size, dtype=object)
    kept = result.is_kept
    found = []
    for size, is_kept in itertools.product(result.catalogue, (False, True)):
        if (edges := (names == size.name) & (kept == is_kept)).any():
            length = float(result.instance.length @ edges)
            found.append(Quantity(size, is_kept, edges, length, float(result.edge_cost @ edges)))
    return found


def cost_of_losses(result: RoutingRecord) -> float:
    squares = result.instance.length * result.rms_flow**2
    return sum(quantity.size.loss_cost * float(squares @ quantity.edges) for quantity in quantities(result))


def bill_rows(result: RoutingRecord) -> list[dict[str, Any]]:
    """One for each size, for each site that is paid for, and for the total. The keys are headings, with their units."""
    instance = result.instance
    units = instance.units
    found = quantities(result)
    rows: list[tuple] = [(row.name, row.size.max_flow, int(row.edges.sum()), row.length, row.cost) for row in found]
    for source in used_sites(instance, result.capacity > 0).tolist():
        if price := float(instance.site_price[source]):
            rows.append((f"site {site_name(instance, source)}", None, None, None, price))
    edges = sum(int(row.edges.sum()) for row in found)
    rows.append(("total", None, edges, sum(row.length for row in found), result.cost))
    columns = {"size": None, "carries": units.demand, "edges": None, "length": units.length, "cost": units.money}
    headings = [f"{name} ({unit})" if unit else name for name, unit in columns.items()]
    return [dict(zip(headings, row, strict=True)) for row in rows]


def bill_of_quantities(result: RoutingRecord) -> list[str]:
    """The lines of a table."""
    rows = bill_rows(result)
    cells = [(name, *("" if n is None else amount(n) for n in numbers)) for name, *numbers in map(dict.values, rows)]
    return table(list(rows[0]), cells, numbers_from=1).split("\n")


def supply_line(result: RoutingRecord) -> str:
    """What the sources that are used give, largest first."""
    instance = result.instance
    supplied = supplied_by_sites(instance, forest_of(instance, result.capacity > 0))
    limit = instance.supply_limit
    parts = []
    for v in np.argsort(-supplied, kind="stable")[: np.count_nonzero(supplied)].tolist():
        of_limit = f" of at most {amount(limit[v])}" if limit[v] < np.inf else ""
        parts.append(f"{site_name(instance, v)} gives {amount(supplied[v], instance.units.demand)}{of_limit}")
    return listed(parts, _MOST_SOURCES) or "none is used, since generators meet the demand"


def existing_line(result: RoutingRecord) -> str:
    """What becomes of the edges that exist."""
    exists = result.instance.existing_size != NO_SIZE
    is_used = result.capacity > 0
    kept = result.is_kept
    fates = {"kept": kept, "replaced": exists & is_used & ~kept, "not used": exists & ~is_used}
    parts = []
    for fate, edges in fates.items():
        if edges.any():
            names = f" ({listed(map(result.instance.edge_name, np.flatnonzero(edges).tolist()))})" * (fate != "kept")
            parts.append(f"{counted(int(edges.sum()), 'edge')} {fate}{names}")
    return "; ".join(parts)
