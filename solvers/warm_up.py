"""Compiling or loading the kernels once, so that workers inherit them and no time limit pays for them."""

import functools
import math

from supplynet.formulations.network import network_of
from supplynet.instances.generators import generate
from supplynet.solvers.backends.ipopt import route
from supplynet.solvers.bounds.lagrangian import ascend
from supplynet.solvers.search.families import fresh_start, improved_start


@functools.cache
def load_kernels() -> None:
    """Those of the search and the evaluator."""
    route()
    network = network_of(generate("ring", nodes=4, sigma=1))
    design = fresh_start(network, network, 0, 0, math.inf).design
    improved_start(network, network, 0, 0, math.inf, design, [])


@functools.cache
def load_bound_kernels() -> None:
    """Those of the Lagrangian bound, with and without noise."""
    for sigma in (0, 1):
        ascend(network_of(generate("ring", nodes=4, sigma=sigma)), math.inf, 2)
