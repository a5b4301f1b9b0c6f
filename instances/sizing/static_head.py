"""The most head that each node could have if no pipe lost any. No sizing gives it more."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.sizing.problem import SizingProblem

_ONE_WAY = (LinkKind.CHECK_VALVE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)


def static_heads(problem: SizingProblem) -> Floats:
    """Water comes from a source, and gains head only in pumps. The result is infinite where no bound is known.

    Links that pass water both ways join their nodes into zones of one head. A path between zones passes each other
    link at most once, so that many rounds carry every head as far as it goes.
    """
    equipment = problem.equipment
    nodes = len(problem.ids)
    gain = np.zeros(len(problem.tail))
    gain[problem.devices] = equipment.head_gain
    cap = np.full(len(problem.tail), np.inf)
    cap[problem.devices] = equipment.head_cap
    # A control or a status can hold a valve open, and it then passes water both ways.
    is_held_open = problem.is_controlled & (problem.link_kind > LinkKind.PUMP)
    is_one_way = np.isin(problem.link_kind, _ONE_WAY) & ~is_held_open
    joins = ~is_one_way & ~problem.is_shut
    graph = coo_array((np.ones(joins.sum()), (problem.tail[joins], problem.head[joins])), shape=(nodes, nodes))
    count, zone = connected_components(graph, directed=False)

    head = np.full(count, -np.inf)
    np.maximum.at(head, zone, equipment.source_head)
    head[zone[problem.tail[joins & (gain > 0)]]] = np.inf
    crossing = np.flatnonzero(is_one_way & ~problem.is_shut)
    for _ in crossing:
        upstream = head[zone[problem.tail[crossing]]]
        has_water = upstream > -np.inf
        passed_on = np.minimum(upstream[has_water] + gain[crossing[has_water]], cap[crossing[has_water]])
        np.maximum.at(head, zone[problem.head[crossing[has_water]]], passed_on)
    return np.where(head[zone] > -np.inf, head[zone], np.inf)


def needed_pressures(problem: SizingProblem) -> Floats:
    """The greatest of each node's least pressures, over the cases."""
    if not len(problem.hydrants):
        return problem.min_pressure
    needed = np.maximum(problem.min_pressure, problem.min_fire_pressure)
    needed[problem.hydrants] = np.maximum(needed[problem.hydrants], problem.fire_pressure)
    return needed


def too_high(problem: SizingProblem) -> Flags:
    """The consumers and hydrants that stand so high that no sizing gives them their pressure."""
    draws = problem.consumer | (problem.fire_flow > 0)
    return draws & (static_heads(problem) - problem.elevation < needed_pressures(problem))
