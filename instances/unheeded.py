"""What an instance holds that plays no part in the problem at hand."""

from collections.abc import Iterator

import numpy as np

from supplynet.instances.errors import is_warning, listed
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS


def _heights(instance: Instance) -> list[str]:
    given = {"elevation": instance.elevation, "head": instance.source_head}
    return [name for name, values in given.items() if values is not None and not np.isnan(values).all()]


def _has_max_supply(instance: Instance) -> np.ndarray:
    return np.zeros(len(instance.ids), dtype=bool) if instance.max_supply is None else instance.max_supply < np.inf


def _unheeded_in_a_design(instance: Instance) -> Iterator[str]:
    if heights := _heights(instance):
        yield (
            f"Warning: the heights ({' and '.join(heights)}) play no part in this design, so a route may climb above "
            "its source. They only go into an EPANET file."
        )
    is_limited = _has_max_supply(instance)
    if (is_limited & instance.source).any() and not instance.catalogue:
        yield "Warning: the sources' max_supply is heeded only with --catalogue, and is not used here."
    if consumers := [instance.ids[node] for node in np.flatnonzero(is_limited & ~instance.source)]:
        yield f"Warning: max_supply is not used at a node that is no source: {listed(consumers)}."
    if instance.catalogue and instance.built is not None:
        yield (
            "Warning: the network is priced as if built from nothing. The capacity that the edges have today is not "
            "used."
        )


def warnings_for_a_design(instance: Instance) -> list[str]:
    """With those of its reader, so that a stored result keeps them."""
    return [*filter(is_warning, instance.notes), *_unheeded_in_a_design(instance)]


def notes_for_an_analysis(instance: Instance) -> list[str]:
    """Likewise. Nothing is designed, so the limits and heights need no warning."""
    fields = ("fixed_cost", "min_capacity", "max_capacity", "max_supply", "catalogue", *BUDGETS)
    unused = [name for name in fields if getattr(instance, name) is not None] + _heights(instance)
    notes = [f"An analysis does not use {', '.join(unused)}."] if unused else []
    return [*filter(is_warning, instance.notes), *notes]
