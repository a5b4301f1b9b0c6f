"""Stated flows against recomputed ones, for a design or a measured network."""

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.circuit.flows import TINY, Physics
from supplynet.instances.model import Instance
from supplynet.results.checks import NEARLY_EQUAL, Check, entry

_SMALL_FLOW = 1e-2  # of the largest: the error of a smaller flow is measured against this, and not its own size


def flows_check(capacity: Floats, rms_flow: Floats, physics: Physics) -> Check:
    built = capacity > 0
    known = slice(None) if physics.sample is None else physics.sample
    true = np.sqrt(physics.square_flow[known])
    stated = rms_flow[built][known]
    error = float(np.max(np.abs(true - stated) / (true + _SMALL_FLOW * true.max() + TINY)))
    return entry("flows", error < NEARLY_EQUAL and not rms_flow[~built].any(), error=error)


def loss_of(instance: Instance, capacity: Floats, rms_flow: Floats, physics: Physics) -> Floats:
    """On a network that is too large, the stated flows stand in, and a sample of them is recomputed."""
    if physics.loss is not None:
        return physics.loss
    built = capacity > 0
    return rms_flow[built] ** 2 * instance.length[built] / capacity[built]
