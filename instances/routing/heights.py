"""The heights of a water network, and the drop that they leave for each node."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.model import Instance
from supplynet.instances.topology import components


def elevations(instance: Instance, edges: Flags | slice = slice(None)) -> Floats:
    """A node without one gets the mean of its neighbours', weighted by nearness: a steady slope along a street."""
    size = len(instance.ids)
    elevation = np.full(size, np.nan) if instance.elevation is None else instance.elevation.copy()
    known = ~np.isnan(elevation)
    ends = (instance.tail[edges], instance.head[edges])
    part = components(size, *ends)
    between = ~known & np.isin(part, part[known])
    if between.any():
        nearness = coo_array((1 / instance.length[edges], ends), shape=(size, size))
        rows = laplacian((nearness + nearness.T).tocsr()).tocsr()[between]
        elevation[between] = np.round(spsolve(rows[:, between].tocsc(), -rows[:, known] @ elevation[known]), 3)
    return np.nan_to_num(elevation, nan=float(elevation[known].mean()) if known.any() else 0.0)


def needed_pressure(instance: Instance) -> Floats:
    """In m, at each node that is on a route."""
    return np.where(instance.has_demand, instance.service.min_pressure or 0.0, 0.0)
