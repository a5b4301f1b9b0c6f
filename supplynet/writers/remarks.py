"""What a person should know about a design on a real network, beyond its numbers."""

import numpy as np

from supplynet.instances.errors import listed
from supplynet.instances.model import Floats, Instance, Ints
from supplynet.instances.topology import only_routes

LINEAR_SAVING = "in the linear model, for a network built from nothing"
_FEW = 5  # edges, or one in a hundred if that is more
_STANDS_OUT = 20  # times the mean of the other edges


def dominant(amount: Floats) -> Ints:
    """The few edges that hold most of a total and dwarf the rest, largest first. Usually there are none."""
    order = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
    held = np.cumsum(amount[order])
    for count in range(min(max(_FEW, len(order) // 100), len(order) - 1), 0, -1):
        rest = amount[order[count:]].mean()
        if held[count - 1] > held[-1] / 2 and amount[order[count - 1]] > _STANDS_OUT * rest:
            return order[:count]
    return order[:0]


def remarks(instance: Instance, built_loss: Floats | None) -> list[str]:
    """Notes on the instance. `built_loss` is each edge's dissipation in today's network, in any unit."""
    notes = []
    if instance.damage == 1 and (spared := int(only_routes(instance).sum())):
        notes.append(
            f"Candidates that are a demand's only route ({spared:,}) are spared: their cases count as undamaged."
        )
    built = instance.built
    cost = None if built is None else instance.unit_cost * instance.length * built**instance.gamma
    for name, amount in (("cost", cost), ("dissipation", built_loss)):
        if amount is not None and len(edges := dominant(amount)):
            notes.append(
                f"Warning: {amount[edges].sum() / amount.sum():.1%} of today's {name} lies in "
                f"{listed(map(instance.edge_name, edges))}. The saving rests on that: check the sizes there."
            )
    return notes


def unused(instance: Instance, capacity: Floats) -> str:
    """The sources and pumps that a design does without, or nothing."""
    built = capacity > 0
    idle = instance.source.copy()
    idle[instance.tail[built]] = idle[instance.head[built]] = False
    pumps = [e for e, kind in enumerate(instance.edge_kinds or ()) if kind == "pump" and not built[e]]
    names = {"source": [instance.ids[v] for v in np.flatnonzero(idle)], "pump": list(map(instance.edge_name, pumps))}
    return "; ".join(f"{kind}{'s' * (len(found) > 1)} {listed(found, 10)}" for kind, found in names.items() if found)
