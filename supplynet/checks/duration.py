"""How long the checks will take, so that a time limit can leave room for them."""

from collections.abc import Callable

import numpy as np

from supplynet.checks.circuit import BY_NODE, CURVATURE_EDGES, EXACT_WORK, SAMPLE
from supplynet.checks.verdicts import has_identical_sinks
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops

# Seconds, as measured on the machine that `solvers.clock` describes.
_ANY, _PER_CANDIDATE, _PER_BUILT, _PER_DEMAND = 0.03, 1e-6, 3e-6, 2e-7
_BETWEENNESS, _CURVATURE = 1.7e-5, 3e-10  # for each built edge, and for their number cubed
_SOLVE_PER_NODE, _SOLVE_PER_FILL = 1.8e-8, 4.5e-9
_FILL_POWER = 1.25  # the fill of a flat network grows like this power of its loops
_DAMAGE_SOLVES, _NOISY_DAMAGE_SOLVES, _REFINED_SOLVES = 8, 13, 2  # for each built edge


def _recomputing(instance: Instance, capacity: Floats, patterns: int) -> float:
    built = capacity > 0
    edges, loops, noisy = int(built.sum()), count_loops(instance, built), int(np.count_nonzero(instance.std))
    nodes, conductance = edges - loops, capacity[built] / instance.length[built]
    plain = _PER_BUILT * edges + _PER_DEMAND * nodes * patterns
    if not loops:
        return plain
    solves = noisy
    if instance.damage:
        solves = edges * (_NOISY_DAMAGE_SOLVES if noisy else _DAMAGE_SOLVES)
    elif noisy and nodes * edges > EXACT_WORK:
        solves = SAMPLE * _REFINED_SOLVES
    elif noisy and conductance.max() > BY_NODE * conductance.min():
        solves = edges * _REFINED_SOLVES
    return plain + solves * (_SOLVE_PER_NODE * nodes + _SOLVE_PER_FILL * loops**_FILL_POWER)


def check_seconds(instance: Instance, patterns: int) -> Callable[[Floats], float]:
    """The time for a design with given capacities. Today's network is checked too."""
    always = _ANY + _PER_CANDIDATE * len(instance.tail)
    always += 0.0 if instance.built is None else _recomputing(instance, instance.built, patterns)
    per_edge = _BETWEENNESS * (has_identical_sinks(instance) and instance.damage < 1 and not instance.has_limits)

    def seconds(capacity: Floats) -> float:
        edges = int(np.count_nonzero(capacity))
        curved = edges <= CURVATURE_EDGES and not instance.damage and count_loops(instance, capacity > 0) > 0
        return always + _recomputing(instance, capacity, patterns) + per_edge * edges + _CURVATURE * edges**3 * curved

    return seconds
