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
    """Of each link, and 0 for one that is no pipe or is not built."""
    diameter = problem.diameter * problem.is_pipe
    diameter[problem.links] = problem.chosen(problem.choices.diameter, design)
    return diameter


def uniformity(problem: SizingProblem, diameter: Floats) -> Floats:
    """For each node: the mean diameter of its pipes over the largest of them, and 1 if it has none."""
    ends = np.concatenate([problem.tail, problem.head])
    twice = np.concatenate([diameter, diameter]) * np.tile(problem.is_pipe, 2)
    nodes = len(problem.ids)
    largest = np.zeros(nodes)
    np.maximum.at(largest, ends, twice)
    if_all_were_largest = largest * np.bincount(ends, twice > 0, nodes)
    return np.divide(np.bincount(ends, twice, nodes), if_all_were_largest, out=np.ones(nodes), where=largest > 0)


def needed_heads(problem: SizingProblem) -> Floats:
    return problem.elevation + np.where(problem.is_junction, problem.min_pressure, 0.0)


def resilience(problem: SizingProblem, diameter: Floats, peak: Peak) -> float:
    """It is 0 if the sources have no power to spare, or nothing is drawn."""
    draws = problem.is_junction & (peak.demand > 0)
    drawn = peak.demand * draws
    needed = needed_heads(problem)
    devices = problem.devices
    lift = peak.head[problem.head[devices]] - peak.head[problem.tail[devices]]
    pumped = peak.device_flow * (problem.link_kind[devices] == LinkKind.PUMP)
    spare = lift @ pumped - (peak.demand - drawn) @ peak.head - drawn @ needed
    surplus = (uniformity(problem, diameter) * drawn) @ (peak.head - needed)
    return float(surplus / spare) if spare > 0 else 0.0
