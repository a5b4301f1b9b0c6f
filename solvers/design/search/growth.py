"""Growing loops on a design: open other edges where loops pay more, and follow the minimum back to the true problem."""

import dataclasses
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.design.search.tuning import HUGE, STAGE_RESIDUAL, Growth
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.physics.pattern import MAX_WORK, TooDense
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.trees.adjacency import adjacency_of, edges_around


class _Homotopy(NamedTuple):
    """A problem in which loops pay more, and the number of stages from there to the true one."""

    gamma: float
    boost: float  # on the standard deviations; the damage rises too
    stages: int


def grow_loops(network: Network, capacity: Floats, rng: np.random.Generator, deadline: float) -> Relaxed:
    """Loops on a whole design. On a large tree that takes long, so a few patches mostly show first whether any pay."""
    is_large = len(capacity) - network.size > Growth.PROBE_FROM_LOOPS and network.trees_survive
    if is_large and not network.loops(capacity) and rng.random() < Growth.PROBE_CHANCE:
        probe = _grow(network, capacity, _patches(network, rng), rng, deadline)
        if not network.loops(probe.capacity) or probe.score >= score_of(network, capacity):
            return probe
    return _grow(network, capacity, np.ones(len(capacity), dtype=bool), rng, deadline)


def _patches(network: Network, rng: np.random.Generator) -> Flags:
    adjacency = adjacency_of(network)
    in_patch = np.zeros(len(network.tail), dtype=bool)
    for centre in rng.integers(network.size, size=Growth.PATCHES).tolist():
        in_patch[edges_around(adjacency, centre, Growth.PATCH_NODES)] = True
    return in_patch


def _grow(network: Network, capacity: Floats, opened: Flags, rng: np.random.Generator, deadline: float) -> Relaxed:
    """Seed these candidates, or a few of them if all together are too tangled, and relax."""
    built = capacity > 0
    count = len(capacity)
    size = log_uniform(rng, *Growth.SEED_SIZE) * np.median(capacity[built])
    seeds = size * rng.uniform(*Growth.SEED_NOISE, count) * opened
    homotopy = _draw_homotopy(network, rng)
    most_work = Growth.WORK + Growth.WORK_PER_EDGE * count**Growth.WORK_POWER
    try:
        return _follow(network, np.where(built, capacity, seeds), homotopy, most_work, deadline)
    except TooDense:
        few_seeds = seeds * (rng.random(count) < Growth.SAFE_LOOPS / count)
        return _follow(network, np.where(built, capacity, few_seeds), homotopy, MAX_WORK, deadline)


def _draw_homotopy(network: Network, rng: np.random.Generator) -> _Homotopy:
    rise = (1 - network.gamma) * rng.uniform(0, Growth.GAMMA_RISE)
    gamma = network.gamma + rise if rng.random() < Growth.GAMMA_CHANCE else network.gamma
    boost = rng.uniform(1, Growth.MOST_BOOST) if rng.random() < Growth.BOOST_CHANCE else 1.0
    if len(network.tail) > HUGE:
        return _Homotopy(network.gamma, boost, Growth.STAGES_IF_HUGE)
    return _Homotopy(gamma, boost, Growth.STAGES)


def _follow(network: Network, capacity: Floats, homotopy: _Homotopy, most_work: float, deadline: float) -> Relaxed:
    for way_left in np.linspace(1, 0, homotopy.stages, endpoint=False):
        factor = homotopy.boost ** (2 * way_left)
        harsher = dataclasses.replace(
            network,
            gamma=network.gamma + way_left * (homotopy.gamma - network.gamma),
            variance=network.variance * factor,
            damage=min(1 - (1 - network.damage) / factor, network.damage * factor),
        )
        capacity = FixedPoint(harsher, deadline, most_work)(capacity, STAGE_RESIDUAL, Growth.STEPS_PER_STAGE).capacity
    return FixedPoint(network, deadline)(capacity, ROUGH)
