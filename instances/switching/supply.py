"""The loops of the supply, such as parallel transformers or a meshed grid above the feeders. They may stay closed."""

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.instances.power.grid import Grid
from supplynet.instances.topology import bridges, components

_LOW_VOLTAGE_KV = 1.0


def feeder_kv(grid: Grid) -> float:
    """The lowest rated voltage of a line, above low voltage if there is any such. It is NaN if none is known."""
    branches = grid.branches
    rated = grid.buses.rated_kv[branches.tail[branches.is_line & branches.in_service]]
    above_low = rated[rated > _LOW_VOLTAGE_KV]
    if len(above_low):
        return float(above_low.min())
    return float(rated.max()) if len(rated) else np.nan


def on_loops(grid: Grid, among: Flags) -> Flags:
    """Those of some branches that lie on a loop of them, or on a path of them between two substations."""
    ground = len(grid.buses.ids)
    node = np.where(grid.buses.is_substation, ground, np.arange(ground))
    tail = node[grid.branches.tail[among]]
    head = node[grid.branches.head[among]]
    label = components(ground + 1, tail, head)
    first = np.unique(label, return_index=True)[1]
    apart = first[label[first] != label[ground]]  # one made-up edge to each such part makes no loop
    tails = np.concatenate([tail, np.full(len(apart), ground)])
    is_bridge = bridges(ground + 1, tails, np.concatenate([head, apart]), ground, np.ones(ground + 1))
    found = among.copy()
    found[among] = ~is_bridge[: len(tail)]
    return found


def supply_branches(grid: Grid) -> Flags:
    """Those on a loop that is closed today, and has no line at or below the feeders' voltage."""
    branches = grid.branches
    is_above = grid.buses.rated_kv[branches.tail] > feeder_kv(grid)
    is_live = grid.conducting() & grid.supplied()[branches.tail]
    return on_loops(grid, is_live & (is_above | ~branches.is_line))
