"""The drop from its source to each node of a radial design, worked out from the instance and the sizes alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.media import METRES_PER_BAR, medium_of
from supplynet.instances.model import Instance
from supplynet.instances.routing.flows import flows_in
from supplynet.instances.routing.heights import elevations
from supplynet.instances.routing.radial import Forest, forest_of
from supplynet.instances.units.conversion import factor_between


class Drops(NamedTuple):
    """For each node, over all scenarios. They are 0 if the catalogue gives none."""

    forest: Forest
    greatest: Floats  # in percent or bar. It is negative where generators always raise the voltage or the pressure.
    least: Floats
    pressure: Floats | None  # the least, in m, if heights are heeded. It is infinite at the sources and off the routes.

    def worst(self, consumers: Flags) -> tuple[int, float]:
        """The consumer that is furthest from its source's level, and its drop. A rise is a negative one."""
        signed = np.where(self.greatest >= -self.least, self.greatest, self.least)
        node = int(np.argmax(np.where(consumers, np.abs(signed), -1.0)))
        return node, float(signed[node])


def has_drops(instance: Instance) -> bool:
    medium = medium_of(instance.service)
    return medium is not None and medium.has_drops(instance.catalogue or ())


def metres_in_length(instance: Instance) -> float:
    return factor_between(instance.units.length or "m", "m") or 1.0


def _along_edges(instance: Instance, forest: Forest, names: Sequence[str | None]) -> Floats:
    """The drop on the edge that feeds each node, in each scenario."""
    flows = flows_in(instance, forest).by_scenario
    drops = np.zeros_like(flows)
    medium = medium_of(instance.service)
    if medium is None or not has_drops(instance):
        return drops
    flows = flows * medium.flow_of(instance.units.demand)
    metres = instance.length[forest.edges] * metres_in_length(instance)
    own_name = np.array(names, dtype=object)[forest.edges]
    for size in instance.catalogue or ():
        has_size = own_name == size.name
        flow = flows[forest.fed[has_size]]
        drops[forest.fed[has_size]] = metres[has_size, None] * np.sign(flow) * medium.gradient(size, np.abs(flow))
    return drops


def drops_of(instance: Instance, names: Sequence[str | None]) -> Drops:
    """`names` holds the size of each edge, or None if it is not built."""
    forest = forest_of(instance, np.array([name is not None for name in names]))
    drops = forest.from_the_source(_along_edges(instance, forest, names))
    greatest = drops.max(axis=1)
    pressure = None
    if instance.heeds_heights:
        assert instance.source_head is not None
        head = forest.from_the_source(np.where(instance.source, instance.source_head, 0.0))
        pressure = np.full(len(greatest), np.inf)
        pressure[forest.fed] = (head - METRES_PER_BAR * greatest - elevations(instance))[forest.fed]
    return Drops(forest, greatest, drops.min(axis=1), pressure)
