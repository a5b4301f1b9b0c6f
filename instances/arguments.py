"""Checking one argument: a number in a range, a whole number, or a switch."""

import math
import numbers

from supplynet.instances.errors import InputError, quoted

_ANY_POSITIVE = 1e-50  # a lower limit under this only stands for "more than 0"


def parameter(origin: str, name: str, value: object, low: float, high: float) -> float:
    """The value as a float, if it is a number in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:  # type: ignore[operator]
        wanted = "a positive number" if 0 < low < _ANY_POSITIVE else f"a number from {low:g} to {high:g}"
        if isinstance(value, str):
            wanted += ", without quotes"
        raise InputError(f"{origin}: {name} is {quoted(value)}. Give {wanted}.")
    return float(value)


def switch(name: str, value: object) -> bool:
    """An argument that is on or off. To Python any text is true, and so one such as "no" is refused."""
    if isinstance(value, str) and value.strip().casefold() not in ("", "yes", "y", "true", "on", "1"):
        raise InputError(f"{name} is {quoted(value)}. Give True or False, without quotes.")
    return bool(value)


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """The value as an int, if it is a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        wanted = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} is {quoted(value)}. Give a whole number {wanted}.")
    return int(value)
