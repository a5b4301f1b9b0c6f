"""How long the checks will take, so that a time limit can leave room for them."""

from collections.abc import Callable

import numpy as np

from supplynet.design.checks.optimality import has_identical_sinks
from supplynet.instances.arrays import Floats
from supplynet.instances.circuit.flows import CURVATURE_EDGES, EXACT_WORK, SAMPLE
from supplynet.instances.circuit.laplacian import BY_NODE
from supplynet.instances.model import Instance
from supplynet.instances.topology import count_loops


class Seconds:
    """As measured on the machine that `solvers.clock` describes."""

    ALWAYS = 0.03
    PER_CANDIDATE = 1e-6
    PER_BUILT_EDGE = 3e-6
    PER_DEMAND = 2e-7  # of one node in one pattern
    BETWEENNESS_PER_EDGE = 1.7e-5
    CURVATURE_PER_CUBED_EDGE = 3e-10
    SOLVE_PER_NODE = 1.8e-8
    SOLVE_PER_FILL = 4.5e-9
    FILL_POWER = 1.25  # the fill of a flat network grows like this power of its loops


class SolvesPerEdge:
    DAMAGE = 8
    DAMAGE_AND_NOISE = 13
    REFINED = 2


def _solves(instance: Instance, conductance: Floats, nodes: int) -> int:
    """How many the checks make on a design with loops."""
    edges = len(conductance)
    noisy = int(np.count_nonzero(instance.std))
    if instance.damage:
        return edges * (SolvesPerEdge.DAMAGE_AND_NOISE if noisy else SolvesPerEdge.DAMAGE)
    if noisy and nodes * edges > EXACT_WORK:
        return SAMPLE * SolvesPerEdge.REFINED
    if noisy and conductance.max() > BY_NODE * conductance.min():
        return edges * SolvesPerEdge.REFINED
    return noisy


def _recomputing(instance: Instance, capacity: Floats, patterns: int) -> float:
    built = capacity > 0
    edges = int(built.sum())
    loops = count_loops(instance, built)
    nodes = edges - loops
    seconds = Seconds.PER_BUILT_EDGE * edges + Seconds.PER_DEMAND * nodes * patterns
    if loops:
        per_solve = Seconds.SOLVE_PER_NODE * nodes + Seconds.SOLVE_PER_FILL * loops**Seconds.FILL_POWER
        seconds += _solves(instance, capacity[built] / instance.length[built], nodes) * per_solve
    return seconds


def check_seconds(instance: Instance, patterns: int) -> Callable[[Floats], float]:
    """The time for a design with given capacities. Today's network is checked too."""
    always = Seconds.ALWAYS + Seconds.PER_CANDIDATE * len(instance.tail)
    if instance.built is not None:
        always += _recomputing(instance, instance.built, patterns)
    has_betweenness = has_identical_sinks(instance) and instance.damage < 1 and not instance.has_limits

    def seconds(capacity: Floats) -> float:
        edges = int(np.count_nonzero(capacity))
        total = always + _recomputing(instance, capacity, patterns)
        if has_betweenness:
            total += Seconds.BETWEENNESS_PER_EDGE * edges
        if edges <= CURVATURE_EDGES and not instance.damage and count_loops(instance, capacity > 0) > 0:
            total += Seconds.CURVATURE_PER_CUBED_EDGE * edges**3
        return total

    return seconds
