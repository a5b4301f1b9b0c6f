"""Budgets given as a share of today's network, such as 10%."""

from supplynet.assembly import loss_as_built
from supplynet.formulations.grounding import network_of
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Instance

SHAREABLE = ("max_cost", "max_dissipation")


def is_share(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def one_percent(instance: Instance, name: str) -> float:
    """A hundredth of what today's network would cost to build, or of what it dissipates."""
    if name not in SHAREABLE:
        raise InputError(f"{name} is not a share of anything. Give it as a number.")
    if instance.built_cost is None:
        raise InputError(
            f"{instance.name}: {name} is a percentage of today's network, but no edge has a capacity. Give a number."
        )
    if name == "max_cost":
        return instance.built_cost / 100
    loss = loss_as_built(instance, network_of(instance))
    if loss is None:
        when = " if one of its edges is lost" * (instance.damage == 1)
        raise InputError(
            f"{instance.name}: today's network cuts a demand off{when}, so it has no dissipation to take a share of. "
            "Give a number."
        )
    return float(loss.sum()) / 100


def percentage(text: str, name: str) -> float:
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"{name} is {quoted(text)}. Give a number, or a percentage such as 10%.") from None
