"""Budgets that are given as a percentage of today's network, such as 10%."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from supplynet.instances.errors import InputError, quoted

if TYPE_CHECKING:
    from supplynet.instances.model import Instance

# What today's network dissipates, or None if it cuts a demand off. That takes a solver, which this layer may not
# import, so the package's own `__init__` puts the function here.
dissipation_today: Callable[["Instance"], float | None]


def is_percentage(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def percentage(text: str, name: str) -> float:
    """The number before the sign."""
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"{name} is {quoted(text)}. Give a number, or a percentage such as 10%.") from None


def one_percent(instance: "Instance", name: str) -> float:
    """A hundredth of what today's network would cost to build, or of what it dissipates."""
    if name not in ("max_cost", "max_dissipation"):
        raise InputError(f"{name} is not a share of anything. Give it as a number.")
    if instance.built_cost is None:
        raise InputError(
            f"{instance.name}: {name} is a percentage of today's network, but no edge has a capacity. Give a number."
        )
    if name == "max_cost":
        return instance.built_cost / 100
    dissipation = dissipation_today(instance)  # noqa: F821 (set from outside, as said above)
    if dissipation is None:
        when = " if one of its edges is lost" if instance.damage == 1 else ""
        raise InputError(
            f"{instance.name}: today's network cuts a demand off{when}, so it has no dissipation to take a share of. "
            "Give a number."
        )
    return dissipation / 100
