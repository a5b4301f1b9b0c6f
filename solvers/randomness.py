"""All randomness comes from a seed and the number of a start."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats


def generator(seed: int, index: int) -> np.random.Generator:
    """The randomness of start `index`, whichever worker runs it."""
    return np.random.default_rng([seed, index])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number between the two, with each doubling as likely as the next."""
    return float(low * (high / low) ** rng.random())


def random_capacities(network: Network, rng: np.random.Generator) -> Floats:
    """The paper's start: every candidate at a random capacity."""
    return 1 - rng.random(len(network.tail))


def even_capacities(network: Network, rng: np.random.Generator) -> Floats:
    """A start for a convex problem: random, but with no edge so small that it would take long to grow."""
    return 0.5 + random_capacities(network, rng)
