"""What an instance holds that plays no part in the problem at hand."""

from collections.abc import Iterator

import numpy as np

from supplynet.instances.catalogue import NO_SIZE, size_numbers
from supplynet.instances.errors import idle_flag, is_warning, listed
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.reading_options import BEST


def _heights(instance: Instance) -> list[str]:
    given = {"elevation": instance.elevation, "head": instance.source_head}
    return [name for name, values in given.items() if values is not None and not np.isnan(values).all()]


def _why_heights_play_no_part(instance: Instance) -> str:
    if not instance.catalogue:
        return "They only go into an EPANET file."
    if not instance.service.is_water:
        return "They count only for water."
    if instance.edge_kinds:
        return "Routes take pumps and valves as plain pipes."
    return "They count if every source has a head, and the nodes have an elevation."


def _unheeded_at_nodes(instance: Instance) -> Iterator[str]:
    nothing = np.zeros(len(instance.ids), dtype=bool)
    given = {
        "max_supply": nothing if instance.max_supply is None else instance.max_supply < np.inf,
        "site_cost": nothing if instance.site_cost is None else instance.site_cost > 0,
        "size": nothing if instance.source_sizes is None else np.array(instance.source_sizes) != "",
    }
    for name, has_it in given.items():
        if (has_it & instance.source).any() and not instance.catalogue:
            yield f"Warning: the sources' {name} is heeded only with --catalogue, and is not used here."
        if consumers := [instance.ids[node] for node in np.flatnonzero(has_it & ~instance.source)]:
            yield f"Warning: {name} is not used at a node that is no source: {listed(consumers)}."
    if instance.catalogue and instance.source_sizes:
        is_unknown = np.array(size_numbers(instance.catalogue, instance.source_sizes)) == NO_SIZE
        if sources := [instance.ids[node] for node in np.flatnonzero(is_unknown & given["size"] & instance.source)]:
            yield f"Warning: the size is not in the catalogue, so only the max_supply is used, at {listed(sources)}."


def _unheeded_at_edges(instance: Instance) -> Iterator[str]:
    keeps_sizes = instance.catalogue and instance.reinforce
    if instance.edge_sizes and not keeps_sizes:
        yield "Warning: the edges' size is not used. With --catalogue and --reinforce, an edge that has one exists."
    if keeps_sizes and instance.built is not None:
        yield "Warning: the capacity that the edges have today is not used. Only their size says what exists."
    elif instance.catalogue and instance.built is not None:
        yield (
            "Warning: the network is priced as if built from nothing. The capacity that the edges have today is not "
            "used."
        )


def _unheeded_in_a_design(instance: Instance) -> Iterator[str]:
    if (heights := _heights(instance)) and not instance.heeds_heights:
        yield (
            f"Warning: the heights ({' and '.join(heights)}) play no part in this design, so a route may climb above "
            f"its source. {_why_heights_play_no_part(instance)}"
        )
    if instance.demand_on == BEST:
        yield idle_flag("--demand-on best", "only an analysis can choose. The demand is on the nodes")
    yield from _unheeded_at_nodes(instance)
    yield from _unheeded_at_edges(instance)


def warnings_for_a_design(instance: Instance) -> list[str]:
    """With those of its reader, so that a stored result keeps them."""
    return [*filter(is_warning, instance.notes), *_unheeded_in_a_design(instance)]


def _warn_of_heads(instance: Instance) -> Iterator[str]:
    heads = (
        np.zeros(0) if instance.source_head is None else instance.source_head[instance.source & ~instance.lacks_head]
    )
    if len(heads) and heads.min() < heads.max():
        yield (
            f"Warning: the sources stand at different heads, from {heads.min():g} to {heads.max():g} m. Heads play no "
            "part in an analysis, so these flows are those for sources at one head."
        )


def notes_for_an_analysis(instance: Instance) -> list[str]:
    """Likewise. Nothing is designed, so the limits and heights need no warning."""
    fields = ("fixed_cost", "min_capacity", "max_capacity", "max_supply", "site_cost", "catalogue", *BUDGETS)
    unused = [name for name in fields if getattr(instance, name) is not None] + _heights(instance)
    if instance.edge_sizes or instance.source_sizes:
        unused.append("size")
    notes = [f"An analysis does not use {', '.join(unused)}."] if unused else []
    return [*filter(is_warning, instance.notes), *_warn_of_heads(instance), *notes]
