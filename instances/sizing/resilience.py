"""The resilience of Prasad and Park (2004): the share of the spare power that reaches the consumers.

It is taken at the step of greatest total demand. Each junction's part counts for less the more its pipes differ in
diameter. Without that weight it is Todini's index, which is 1 less the share of the spare power that is dissipated.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.sizing.problem import SizingProblem


class Peak(NamedTuple):
    """The step of greatest total demand, in SI units."""

    head: Floats
    demand: Floats  # of each node; negative where a reservoir, a tank or a well gives water
    device_flow: Floats


def diameters_of(problem: SizingProblem, design: Ints) -> Floats:
    """Of each link, and 0 for one that is not built."""
    diameter = problem.diameter.copy()
    diameter[problem.links] = problem.chosen(problem.choices.diameter, design)
    return diameter


def uniformity(problem: SizingProblem, diameter: Floats) -> Floats:
    """For each node: the mean diameter of its pipes over the largest of them, and 1 if it has none."""
    at_nodes = np.append(diameter, 0.0)[problem.pipes_at]
    if_all_were_largest = at_nodes.max(axis=0) * (at_nodes > 0).sum(axis=0)
    has_pipe = if_all_were_largest > 0
    return np.divide(at_nodes.sum(axis=0), if_all_were_largest, out=np.ones(len(has_pipe)), where=has_pipe)


def _pumped_power(problem: SizingProblem, peak: Peak) -> float:
    """The pumps' head times their flow."""
    devices = problem.devices
    if not len(devices):
        return 0.0
    lift = peak.head[problem.head[devices]] - peak.head[problem.tail[devices]]
    return float(lift @ (peak.device_flow * (problem.link_kind[devices] == LinkKind.PUMP)))


def resilience(problem: SizingProblem, diameter: Floats, peak: Peak) -> float:
    """`diameter` is that of each link. The result is 0 if the sources have no power to spare, or nothing is drawn."""
    drawn = np.maximum(peak.demand, 0.0) * problem.is_junction
    spare = _pumped_power(problem, peak) - (peak.demand - drawn) @ peak.head - drawn @ problem.needed_head
    surplus = (uniformity(problem, diameter) * drawn) @ (peak.head - problem.needed_head)
    return float(surplus / spare) if spare > 0 else 0.0
