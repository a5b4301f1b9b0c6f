"""Holding all the figures of a stored result against those that were worked out anew."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

from supplynet.results.checks import Check, entry


class Leeway(NamedTuple):
    relative: float
    absolute: float
    compares_names: bool = True  # another program may break a tie for the worst place in another way


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _differences(stored: Any, true: Any, place: str, leeway: Leeway) -> Iterator[str]:
    """A result of an earlier release lacks some keys, and so claims nothing of them."""
    if isinstance(stored, dict) and isinstance(true, dict):
        for key in (key for key in true if key in stored):
            yield from _differences(stored[key], true[key], f"{place}.{key}", leeway)
    elif isinstance(stored, list | tuple) and isinstance(true, list | tuple) and len(stored) == len(true):
        for i, pair in enumerate(zip(stored, true, strict=True)):
            yield from _differences(*pair, f"{place}[{i}]", leeway)
    elif _is_number(stored) and _is_number(true):
        is_place = place.endswith(".hour") and not leeway.compares_names
        if not (is_place or math.isclose(stored, true, rel_tol=leeway.relative, abs_tol=leeway.absolute)):
            yield place
    elif stored != true and (leeway.compares_names or not isinstance(true, str)):
        yield place


def figures_check(name: str, stored: dict[str, Any], true: dict[str, Any], leeway: Leeway) -> Check:
    wrong = [place.removeprefix(".") for place in _differences(stored, true, "", leeway)]
    return entry(name, not wrong, **({"wrong": len(wrong), "first": wrong[0]} if wrong else {}))
