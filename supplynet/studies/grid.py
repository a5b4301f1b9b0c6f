"""The values that a sweep runs over."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from supplynet.instances.circuit.today import one_percent
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS, Parameters
from supplynet.instances.percentages import is_percentage, percentage
from supplynet.instances.replacing import in_units_of
from supplynet.instances.units.amounts import split_amount
from supplynet.solvers.design.choice import problem_of
from supplynet.studies.sweep_record import PARAMETERS

Vary = Mapping[str, Iterable[float | str]] | str | Sequence[str]
MAX_POINTS = 100_000
_EXAMPLE = "Write NAME=FROM:TO:POINTS, as in --vary gamma=0.8:1.0:41"


def _ends(first: str, last: str) -> tuple[float, float, str]:
    """The two numbers, and the unit that both name, if any."""
    low, unit = split_amount(first) or (first, "")
    high, other_unit = split_amount(last) or (last, "")
    if unit != other_unit:
        raise InputError(f"--vary runs from {quoted(first)} to {quoted(last)}. Give both ends in one unit.")
    return float(low), float(high), unit


def _parse_range(text: str, already_varied: Iterable[str]) -> tuple[str, list[Any]]:
    name, _, limits = (part.strip() for part in text.partition("="))
    name = name.lower().replace("-", "_")
    try:
        first, last, count = limits.split(":")
        low, high, unit = _ends(first, last)
        points = int(count)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"--vary {quoted(text)} is malformed. {_EXAMPLE}") from None
    if name not in PARAMETERS or name in already_varied:
        hint = suggestion(name, set(PARAMETERS) - {name})
        raise InputError(f"--vary {quoted(text)}: vary {', '.join(PARAMETERS)}, each once.{hint} {_EXAMPLE}")
    if not (math.isfinite(low + high) and low != high and 2 <= points <= MAX_POINTS):
        raise InputError(f"--vary {quoted(text)} needs two different ends and 2 to {MAX_POINTS:,} points. {_EXAMPLE}")
    rounded = [f"{value:.15g}" for value in np.linspace(low, high, points)]  # so that 0.8 stays 0.8
    return name, [value + unit if unit else float(value) for value in rounded]


def parse_vary(texts: Sequence[str]) -> dict[str, list[Any]]:
    """The grids of one or two --vary flags. Values with a unit or a percent sign stay text."""
    grids: dict[str, list[Any]] = {}
    for text in texts:
        name, values = _parse_range(text, grids)
        grids[name] = values
    return grids


def _as_numbers(instance: Instance, name: str, values: Iterable[Any]) -> list[float]:
    """In ascending order, and each once."""
    try:
        given = [getattr(in_units_of(instance, Parameters(**{name: value})), name) for value in values]
        is_share = name in BUDGETS and any(map(is_percentage, given))
        unit = one_percent(instance, name) if is_share else 1.0
        numbers = (percentage(value, name) * unit if is_share and is_percentage(value) else value for value in given)
        return np.unique(np.fromiter(numbers, dtype=float)).tolist()
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"The values of {name} are {quoted(values)}. Give a list of numbers.") from None


def _require_valid_at(instance: Instance, name: str, value: Any) -> None:
    try:
        problem_of(instance.replace(**{name: value})).require_reachable(instance.name)
    except InputError as error:
        raise InputError(f"{error} Change the range of {name}. {_EXAMPLE}") from None


def checked_grids(instance: Instance, vary: Vary) -> dict[str, list[float]]:
    """Each grid in ascending order, once the instance is known to be valid at its ends."""
    texts = [vary] if isinstance(vary, str) else vary
    if isinstance(texts, Sequence) and all(isinstance(text, str) for text in texts):
        vary = parse_vary(texts)
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2 or not set(vary) <= set(PARAMETERS):
        raise InputError(
            "Vary one or two of gamma, sigma, damage, max_cost and max_dissipation, "
            'as in --vary gamma=0.8:1.0:41 or {"gamma": [0.8, 0.9]}.'
        )
    if {"max_cost", "max_dissipation"} <= set(vary):
        raise InputError("max_cost and max_dissipation are two kinds of budget. Vary only one.")
    grids = {}
    for name, given in vary.items():
        values = grids[name] = _as_numbers(instance, name, given)
        if len(values) < 2:
            raise InputError(f"{name} needs at least two different values. {_EXAMPLE}")
        _require_valid_at(instance, name, values[0])
        _require_valid_at(instance, name, values[-1])
    if math.prod(map(len, grids.values())) > MAX_POINTS:
        raise InputError(f"The sweep is past the limit of {MAX_POINTS:,} points. Use a coarser grid.")
    return grids
