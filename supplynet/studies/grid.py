"""The values that a sweep runs over."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from supplynet.formulations.grounding import network_of
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.model import Instance
from supplynet.records.sweep import PARAMETERS
from supplynet.shares import is_share, one_percent, percentage
from supplynet.solvers.feasibility import require_reachable

MAX_POINTS = 100_000
_EXAMPLE = "Write NAME=FROM:TO:POINTS, as in --vary gamma=0.8:1.0:41"


def parse_vary(texts: Sequence[str]) -> dict[str, list[Any]]:
    """The grids of one or two --vary flags. Percentages stay text."""
    grids = {}
    for text in texts:
        name, _, limits = (part.strip() for part in text.lower().partition("="))
        name = name.replace("-", "_")
        try:
            first, last, count = limits.split(":")
            ends, points = (float(first.removesuffix("%")), float(last.removesuffix("%"))), int(count)
            if is_share(first) != is_share(last) or (is_share(first) and not name.startswith("max_")):
                raise ValueError
        except ValueError:
            raise InputError(f"--vary {quoted(text)} is malformed. {_EXAMPLE}") from None
        if name not in PARAMETERS or name in grids:
            raise InputError(
                f"--vary {quoted(text)}: vary {', '.join(PARAMETERS)}, each once."
                f"{suggestion(name, set(PARAMETERS) - {name})} {_EXAMPLE}"
            )
        if not (math.isfinite(sum(ends)) and ends[0] != ends[1] and 2 <= points <= MAX_POINTS):
            raise InputError(
                f"--vary {quoted(text)} needs two different ends and 2 to {MAX_POINTS:,} points. {_EXAMPLE}"
            )
        grids[name] = [
            f"{value:.15g}%" if is_share(first) else float(f"{value:.15g}") for value in np.linspace(*ends, points)
        ]
    return grids


def checked_grids(instance: Instance, vary: Mapping[str, Iterable[Any]]) -> dict[str, list[float]]:
    """Each grid in ascending order, once the instance is known to be valid at its ends."""
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2 or not set(vary) <= set(PARAMETERS):
        raise InputError(
            "Vary one or two of gamma, sigma, damage, max_cost and max_dissipation, "
            'as in --vary gamma=0.8:1.0:41 or {"gamma": [0.8, 0.9]}.'
        )
    if {"max_cost", "max_dissipation"} <= set(vary):
        raise InputError("max_cost and max_dissipation are two kinds of budget. Vary only one.")
    grids = {}
    for name, values in vary.items():
        try:
            given = list(values)
            unit = one_percent(instance, name) if any(map(is_share, given)) else 1.0
            numbers = (percentage(value, name) * unit if is_share(value) else value for value in given)
            grids[name] = np.unique(np.fromiter(numbers, dtype=float)).tolist()
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"The values of {name} are {quoted(values)}. Give a list of numbers.") from None
        if len(grids[name]) < 2:
            raise InputError(f"{name} needs at least two different values. {_EXAMPLE}")
        for end in (grids[name][0], grids[name][-1]):
            try:
                require_reachable(network_of(instance.replace(**{name: end})), instance.name)
            except InputError as error:
                raise InputError(f"{error} Change the range of {name}. {_EXAMPLE}") from None
    if math.prod(map(len, grids.values())) > MAX_POINTS:
        raise InputError(f"The sweep is past the limit of {MAX_POINTS:,} points. Use a coarser grid.")
    return grids
