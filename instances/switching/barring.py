"""The open switches that must never be closed, since that would be a short circuit."""

import numpy as np

from supplynet.instances.power.angles import idle_angles, unmatched_shift
from supplynet.instances.power.grid import Grid, SwitchId

_MOST_DEGREES = 5.0  # across a switch, with no load; vector groups differ by 30 or more, and taps by a few


def barred_switches(grid: Grid) -> dict[SwitchId, str]:
    """Their ids, each with what lies across it."""
    buses = grid.buses
    branches = grid.branches
    closed = grid.conducting()
    today = (branches.tail[closed], branches.head[closed], branches.shift[closed])
    angle = idle_angles(*today, buses.is_substation, buses.angle)
    degrees = np.abs(unmatched_shift(branches.tail, branches.head, branches.shift, angle))
    supplied = grid.supplied()
    could_close = branches.in_service & supplied[branches.tail] & supplied[branches.head]
    tail_kv = buses.rated_kv[branches.tail]
    head_kv = buses.rated_kv[branches.head]
    joins_levels = (branches.transformer < 0) & ~np.isclose(tail_kv, head_kv, equal_nan=True)
    barred = {}
    for switch in grid.switches:
        b = switch.branch
        if switch.closed or not could_close[b]:
            continue
        if joins_levels[b]:
            barred[switch.id] = f"{switch.name} would join {tail_kv[b]:g} kV to {head_kv[b]:g} kV"
        elif degrees[b] > _MOST_DEGREES:
            barred[switch.id] = f"{switch.name} has a phase shift of {degrees[b]:.3g} degrees across it"
    return barred
