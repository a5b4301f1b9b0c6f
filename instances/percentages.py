"""Budgets that are given as a percentage of today's network, such as 10%."""

from supplynet.instances.errors import InputError, quoted


def is_percentage(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def percentage(text: str, name: str) -> float:
    """The number before the sign."""
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise InputError(f"{name} is {quoted(text)}. Give a number, or a percentage such as 10%.") from None
