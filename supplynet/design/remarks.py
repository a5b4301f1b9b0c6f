"""What a person should know about a design on a real network, beyond its numbers."""

import numpy as np

from supplynet.design.record import Design
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.errors import listed
from supplynet.instances.model import Instance
from supplynet.instances.topology import only_routes
from supplynet.instances.unheeded import warnings_for_a_design

_FEW = 5  # edges
_FEW_DIVISOR = 100  # or one in so many, if that is more
_MOST_UNUSED = 10  # that are named
_STANDS_OUT = 20  # times the mean of the other edges


def dominant(amount: Floats) -> Ints:
    """The few edges that hold most of a total and dwarf the rest, largest first. Usually there are none."""
    order = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
    held = np.cumsum(amount[order])
    most = min(max(_FEW, len(order) // _FEW_DIVISOR), len(order) - 1, len(amount) // 2)
    for count in range(most, 0, -1):
        rest = amount[order[count:]].mean()
        if held[count - 1] > held[-1] / 2 and amount[order[count - 1]] > _STANDS_OUT * rest:
            return order[:count]
    return order[:0]


def remarks(instance: Instance, built_loss: Floats | None) -> list[str]:
    """Notes on the instance. `built_loss` is each edge's dissipation in today's network, in any unit."""
    notes = warnings_for_a_design(instance)
    if instance.damage == 1 and (spared := int(only_routes(instance).sum())):
        notes.append(
            f"Candidates that are a demand's only route ({spared:,}) are spared: their cases count as undamaged."
        )
    built = instance.built
    cost = None if built is None else instance.spending(built)
    for name, amount in (("cost", cost), ("dissipation", built_loss)):
        if amount is not None and len(edges := dominant(amount)):
            notes.append(
                f"Warning: {amount[edges].sum() / amount.sum():.1%} of today's {name} lies in "
                f"{listed(map(instance.edge_name, edges))}. The result rests on that: check the sizes there."
            )
    return notes


def unused(instance: Instance, capacity: Floats) -> str:
    """The sources and pumps that a design does without, or nothing."""
    built = capacity > 0
    idle = instance.source.copy()
    idle[instance.tail[built]] = False
    idle[instance.head[built]] = False
    pumps = [e for e, kind in enumerate(instance.edge_kinds or ()) if kind == "pump" and not built[e]]
    names = {"source": [instance.ids[v] for v in np.flatnonzero(idle)], "pump": list(map(instance.edge_name, pumps))}
    parts = []
    for noun, found in names.items():
        if found:
            parts.append(f"{noun if len(found) == 1 else noun + 's'} {listed(found, _MOST_UNUSED)}")
    return "; ".join(parts)


def saving(result: Design) -> str | None:
    """How a design compares with today's network, in one sentence."""
    instance = result.instance
    before = result.as_built
    if not before or before["dissipation"] is None:
        return None
    dissipation = before["dissipation_saved"]
    cost = before["cost_saved"]
    if instance.reinforce:
        return (
            f"{dissipation:.1%} of today's dissipation, for {result.cost / before['cost']:.1%} of what "
            "today's network would cost"
        )
    if instance.has_limits:
        return f"{dissipation:.1%} of the dissipation and {cost:.1%} of the cost"
    return f"{dissipation:.1%} of the dissipation at equal cost, or {cost:.1%} of the cost at equal dissipation"


def caveat(instance: Instance) -> str | None:
    """What a saving on a water or power network does not mean."""
    if instance.medium is None:
        return None
    if instance.medium == "power" and instance.reinforce:
        return "in the linear model, whose dissipation is not the power lost"
    return "in the linear model" if instance.reinforce else "in the linear model, for a network built from nothing"
