"""Compiling or loading the kernels once, so that workers inherit them and no time limit pays for them."""

import contextlib
import functools
import math
from collections.abc import Iterator

import numpy as np
from numba.core import event

from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.generators import generate
from supplynet.solvers.backends.ipopt import route
from supplynet.solvers.bounds.boxes import branch_on_boxes
from supplynet.solvers.bounds.lagrangian import ascend
from supplynet.solvers.physics.elimination import MAX_WORK, analyse, factorise, resistances, substitute
from supplynet.solvers.randomness import generator
from supplynet.solvers.search.annealing import Annealer
from supplynet.solvers.search.coarsening import coarsen
from supplynet.solvers.search.first_designs import shortest_path_tree
from supplynet.solvers.search.neighbourhood import Neighbourhoods
from supplynet.solvers.search.rebuilding import rebuild
from supplynet.solvers.search.shape import rebuilding_share
from supplynet.solvers.search.shortcuts import straightened, with_shortcuts
from supplynet.solvers.search.starts import fresh_start, improved_start
from supplynet.solvers.search.tuning import Anneal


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


@functools.cache
def load_limit_kernels() -> None:
    """Those for a network with limits."""
    network = network_of(generate("ring", nodes=4, sigma=1).replace(fixed_cost=0.1))
    assert isinstance(network, LimitedNetwork)
    start = fresh_start(network, network, 0, 0, math.inf)
    improved_start(network, network, 0, 0, math.inf, start.design, [])
    branch_on_boxes(network, start.design, start.score, 0.0, 1, math.inf)


@functools.cache
def load_rebuilding_kernels() -> None:
    """Those for a network on which most nodes have no demand."""
    network = network_of(generate("ring", nodes=4))
    rebuild(Annealer(network, generator(0, 0)), Neighbourhoods(network), shortest_path_tree(network), 1)


@contextlib.contextmanager
def seconds_compiling() -> Iterator[list[float]]:
    """A list that gets the time spent on compiling, for which no limit pays."""
    spent: list[float] = []
    with event.install_timer("numba:compile", spent.append):
        yield spent


@functools.cache
def load_coarse_kernels() -> None:
    """Those for a network whose trunks are laid out on coarser ones."""
    network = network_of(generate("ring", nodes=8))
    coarse = coarsen(network, generator(0, 0))
    smaller = with_shortcuts(network, coarse)[0]
    straightened(network, smaller, coarse.centres, shortest_path_tree(smaller))


def load_kernels_for(network: Network, certify: bool = False) -> None:
    load_kernels()
    if isinstance(network, LimitedNetwork):
        load_limit_kernels()
    if network.size > Anneal.COARSE_CHANCE[-1][0] and not network.is_convex:
        load_coarse_kernels()
    if rebuilding_share(network) and not network.is_convex:
        load_rebuilding_kernels()
    if certify and not network.is_convex:
        load_bound_kernels()


@functools.cache
def load_sizing_kernels() -> None:
    """Those of the elimination, which is all that sizing pipes needs."""
    route()
    pattern, value = analyse(1, np.array([0]), np.array([1]), MAX_WORK), np.array([1.0, 0.0])
    factorise(pattern, value, 0 * value)
    resistances(pattern, value, 0 * value)
    substitute(pattern, value, np.zeros((2, 1)))
