"""The limits on drops and pressures, in one form: at each node of a route, a sum along the route has an allowance."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.catalogue import Catalogue
from supplynet.instances.media import METRES_PER_BAR, Medium, medium_of
from supplynet.instances.model import Instance
from supplynet.instances.routing.drops import has_drops, metres_in_length
from supplynet.instances.routing.heights import elevations, needed_pressure

_LEAST_HEAD = 1.0  # m: the unit of the drops, if the source stands no higher than that above the nodes


class Kind(Enum):
    DROP = "drop"
    RISE = "rise"
    PRESSURE = "pressure"


class Limit(NamedTuple):
    """The sum is that of each edge's `start` and its drop times `sign`."""

    kind: Kind
    allowance: Floats  # of each node; infinite where there is none
    start: Floats  # of each edge. On a supply edge it is how far that source lies below the highest.

    @property
    def sign(self) -> float:
        return -1.0 if self.kind == Kind.RISE else 1.0


class DropLimits(NamedTuple):
    """Drops are divided by `unit`, so that an allowance is about 1."""

    limits: tuple[Limit, ...]
    medium: Medium
    sizes: Catalogue  # empty if it gives no drops, so that only the heights count
    flow_unit: float  # the medium's flow when the network's is 1
    metres: float  # in a unit of length
    unit: float  # in percent or bar

    def gradient(self, size: int, flow: Floats) -> Floats:
        """The drop along a unit of length, with the sign of the flow."""
        if not self.sizes:
            return np.zeros_like(flow)
        per_metre = self.medium.gradient(self.sizes[size], self.flow_unit * np.abs(flow))
        return np.sign(flow) * per_metre * (self.metres / self.unit)

    @property
    def is_linear(self) -> bool:
        return self.medium.exponent == 1 or not self.sizes


def highest_head(instance: Instance) -> float:
    assert instance.source_head is not None
    return float(instance.source_head[instance.source].max())


def head_to_spare(instance: Instance) -> Floats:
    """In m, for each node: what may be lost on the way from the highest source. It is infinite without heights."""
    if not instance.heeds_heights:
        return np.full(len(instance.ids), np.inf)
    spare = highest_head(instance) - elevations(instance) - needed_pressure(instance)
    return np.where(instance.source, np.inf, spare.round(9))


def below_the_highest(instance: Instance) -> Floats:
    """In m, for each source. It is 0 for the other nodes, and without heights."""
    if not instance.heeds_heights:
        return np.zeros(len(instance.ids))
    assert instance.source_head is not None
    return np.where(instance.source, highest_head(instance) - instance.source_head, 0.0)


def drop_limits(instance: Instance, nodes: Ints, hubs: Ints, real_edges: int, demand_unit: float) -> DropLimits | None:
    """For a network of these nodes, whose edges are followed by a supply edge for each of the `hubs`."""
    max_drop = instance.service.max_drop
    medium = medium_of(instance.service)
    if medium is None or (max_drop is None and not instance.heeds_heights):
        return None
    limits = []
    is_consumer = instance.has_demand[nodes]
    spare = head_to_spare(instance)[nodes] / METRES_PER_BAR
    unit = max_drop or max(float(np.median(spare[is_consumer])), _LEAST_HEAD / METRES_PER_BAR)
    if max_drop is not None:
        demands = instance.demand[None] if instance.scenarios is None else instance.scenarios
        kinds = [Kind.DROP, Kind.RISE] if (demands[:, ~instance.source] < 0).any() else [Kind.DROP]
        allowance = np.where(is_consumer, 1.0, np.inf)
        limits += [Limit(kind, allowance, np.zeros(real_edges + len(hubs))) for kind in kinds]
    if instance.heeds_heights:
        start = np.append(np.zeros(real_edges), below_the_highest(instance)[hubs]) / METRES_PER_BAR
        limits.append(Limit(Kind.PRESSURE, spare / unit, start / unit))
    sizes = instance.catalogue if instance.catalogue and has_drops(instance) else ()
    flow_unit = demand_unit * medium.flow_of(instance.units.demand)
    return DropLimits(tuple(limits), medium, sizes, flow_unit, metres_in_length(instance), unit)
