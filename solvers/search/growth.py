"""Growing loops on a design."""

import dataclasses

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.physics.elimination import MAX_WORK, TooDense
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.physics.relaxation import Relaxed, Relaxer
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.search.neighbourhood import Neighbourhoods
from supplynet.solvers.search.tuning import HUGE, ROUGH, Growth


def grow_loops(network: Network, capacity: Floats, rng: np.random.Generator, deadline: float) -> Relaxed:
    """Loops on a whole design. On a large tree that takes long, so a few patches mostly show first whether any pay."""
    large = len(capacity) - network.size > Growth.PROBE_FROM and network.trees_survive
    if large and not network.loops(capacity) and rng.random() < Growth.PROBE_CHANCE:
        near, patches = Neighbourhoods(network), np.zeros(len(capacity), dtype=bool)
        for centre in rng.integers(network.size, size=Growth.PATCHES).tolist():
            patches[near.around(centre, Growth.PATCH_NODES)] = True
        probe = _grow(network, capacity, patches, rng, deadline)
        if not network.loops(probe.capacity) or probe.score >= score_of(network, capacity):
            return probe
    return _grow(network, capacity, True, rng, deadline)


def _grow(
    network: Network, capacity: Floats, opened: Flags | bool, rng: np.random.Generator, deadline: float
) -> Relaxed:
    """Open these candidates, under a gamma or an uncertainty at which loops pay more, and ease back."""
    built = capacity > 0
    seeds = log_uniform(rng, *Growth.SEED) * np.median(capacity[built]) * rng.uniform(0.5, 1.5, len(capacity)) * opened
    gamma = network.gamma + (1 - network.gamma) * rng.uniform(0, Growth.GAMMA_RISE) * (
        rng.random() < Growth.GAMMA_CHANCE
    )
    stages = Growth.STAGES
    if len(capacity) > HUGE:  # a step with every candidate alive takes seconds, so let the seeds die soon
        gamma, stages = network.gamma, Growth.STAGES_IF_HUGE
    boost = rng.uniform(1, Growth.BOOST) if rng.random() < Growth.BOOST_CHANCE else 1.0

    def ease(capacity: Floats, most_work: float) -> Relaxed:
        for left in np.linspace(1, 0, stages, endpoint=False):
            factor = boost ** (2 * left)
            harsher = dataclasses.replace(
                network,
                gamma=network.gamma + left * (gamma - network.gamma),
                variance=network.variance * factor,
                damage=min(1 - (1 - network.damage) / factor, network.damage * factor),
            )
            capacity = Relaxer(harsher, deadline, most_work)(capacity, 1e-3, Growth.STEPS).capacity
        return Relaxer(network, deadline)(capacity, ROUGH)

    try:
        return ease(
            np.where(built, capacity, seeds), Growth.WORK + Growth.WORK_PER_EDGE * len(seeds) ** Growth.WORK_POWER
        )
    except TooDense:
        return ease(
            np.where(built, capacity, seeds * (rng.random(len(seeds)) < Growth.SAFE_LOOPS / len(seeds))), MAX_WORK
        )
