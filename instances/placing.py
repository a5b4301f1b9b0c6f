"""Where a uniform demand is drawn: at every node, at the tips, or along the edges."""

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.fields import InstanceFields
from supplynet.instances.reading_options import LENGTH, TIPS


def existing_edges(instance: InstanceFields) -> Flags:
    """Those that have a capacity, or else all."""
    built = instance.built
    return np.ones(len(instance.tail), dtype=bool) if built is None else built > 0


def sum_at_nodes(instance: InstanceFields, values: np.ndarray) -> Floats:
    """For each node, the sum of these values over its edges."""
    ends = np.concatenate([instance.tail, instance.head])
    return np.bincount(ends, np.tile(values, 2), len(instance.ids)).astype(float)


def unit_demand(instance: InstanceFields, demand_on: str) -> Floats:
    """A demand of 1 at each node, at each tip, or on each unit of length. An edge's falls half to each of its ends."""
    exists = existing_edges(instance)
    if demand_on == TIPS:
        demand = (sum_at_nodes(instance, exists) == 1).astype(float)
    elif demand_on == LENGTH:
        demand = sum_at_nodes(instance, exists * instance.length / 2)
    else:
        demand = np.ones(len(instance.ids))
    return np.where(instance.source, 0.0, demand)


def uniform_amount(instance: InstanceFields) -> float | None:
    """The multiple of its `unit_demand` that an instance has. None if its demands are its own."""
    if instance.demand_on is None:
        return None
    unit = unit_demand(instance, instance.demand_on)
    if not unit.any():
        return None
    amount = float(instance.demand.max() / unit.max())
    return amount if amount > 0 and np.allclose(instance.demand, amount * unit, rtol=1e-9, atol=0) else None
