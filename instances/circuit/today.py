"""Today's network as the measure of a budget that is given in percent."""

import dataclasses
import math

import numpy as np

from supplynet.instances.circuit.flows import dissipation_of
from supplynet.instances.errors import InputError
from supplynet.instances.fields import InstanceFields


def dissipation_today(instance: InstanceFields) -> float | None:
    """What the built network dissipates, or None if it cuts a demand off."""
    built = instance.built
    assert built is not None
    if built[~instance.allowed].any():  # today's network has edges that the design may not
        instance = dataclasses.replace(instance, max_capacity=None)
    with np.errstate(all="ignore"):
        dissipation = dissipation_of(instance, built)
    return dissipation if math.isfinite(dissipation) else None


def one_percent(instance: InstanceFields, name: str) -> float:
    """A hundredth of what today's network would cost to build, or of what it dissipates."""
    if name not in ("max_cost", "max_dissipation"):
        raise InputError(f"{name} is not a share of anything. Give it as a number.")
    if instance.built_cost is None:
        raise InputError(
            f"{instance.name}: {name} is a percentage of today's network, but no edge has a capacity. Give a number."
        )
    if name == "max_cost":
        return instance.built_cost / 100
    dissipation = dissipation_today(instance)
    if dissipation is None:
        when = " if one of its edges is lost" if instance.damage == 1 else ""
        raise InputError(
            f"{instance.name}: today's network cuts a demand off{when}, so it has no dissipation to take a share of. "
            "Give a number."
        )
    return dissipation / 100
