"""All randomness comes from a seed and the number of a start."""

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats


def generator(seed: int, index: int) -> np.random.Generator:
    """The randomness of start `index`, whichever worker runs it."""
    return np.random.default_rng([seed, index])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def random_capacities(network: Network, rng: np.random.Generator) -> Floats:
    """The paper's start: every candidate at a random capacity."""
    return 1 - rng.random(len(network.tail))
