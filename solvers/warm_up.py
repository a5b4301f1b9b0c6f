"""Compiling or loading the kernels once, so that workers inherit them and no time limit pays for them.

Each function here runs the kernels of one part of the search on a tiny example.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np
from numba.core import event

from supplynet.formulations.feeders.feeder import Feeder, Links, Nodes, Ratings
from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.priced.network import PricedNetwork, priced_network_of
from supplynet.instances.catalogue import Size
from supplynet.instances.generators import generate
from supplynet.solvers.backends.ipopt import ipopt_route
from supplynet.solvers.bounds.chain_ascent import ascend_on_chains
from supplynet.solvers.bounds.lagrangian import ascend
from supplynet.solvers.design.problem import DesignProblem
from supplynet.solvers.feeders import starts as feeders
from supplynet.solvers.methods.starts import fresh_start, improved_start
from supplynet.solvers.physics.elimination import Factorisation
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.physics.pattern import MAX_WORK, find_pattern
from supplynet.solvers.priced import starts as priced
from supplynet.solvers.priced.chain_costs import CatalogueChainCosts
from supplynet.solvers.priced.costs import CatalogueLaw
from supplynet.solvers.problem import Problem
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.coarsening import coarsen, random_centres
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.rebuilding import rebuild
from supplynet.solvers.trees.shape import rebuilding_share
from supplynet.solvers.trees.shortcuts import straightened, with_shortcuts
from supplynet.solvers.trees.tuning import Coarsen


@contextlib.contextmanager
def seconds_compiling() -> Iterator[list[float]]:
    """A list that gets the time spent on compiling, for which no limit pays."""
    spent: list[float] = []
    with event.install_timer("numba:compile", spent.append):
        yield spent


def _example(kind: type[Problem]) -> Problem:
    return kind.example(generate("ring", nodes=4, sigma=1))


@functools.cache
def load_search_kernels(kind: type[Problem]) -> None:
    """Those of the evaluator, the relaxation, the local search and the tangent's bound."""
    ipopt_route()
    problem = _example(kind)
    start = fresh_start(problem, problem, 0, 0, math.inf)
    improved_start(problem, problem, 0, 0, math.inf, start.design, [])
    convex = kind.example(generate("ring", nodes=4, gamma=1))
    convex.tangent_bound(Evaluator(convex.network), np.ones(len(convex.network.tail)))


@functools.cache
def load_rebuilding_kernels(kind: type[Problem]) -> None:
    """Those for a network on which most nodes have no demand."""
    network = _example(kind).network
    annealer = Annealer(network, kind.example_law, generator(0, 0), math.inf)
    rebuild(annealer, adjacency_of(network), shortest_path_tree(network, network.length), 1)


@functools.cache
def load_coarse_kernels() -> None:
    """Those for a network whose trunks are laid out on coarser ones."""
    network = network_of(generate("ring", nodes=8))
    coarse = coarsen(network, network.length, random_centres(network, generator(0, 0)))
    smaller, _ = with_shortcuts(network, network.length, coarse)
    straightened(network, network.length, smaller, coarse.centres, shortest_path_tree(smaller, smaller.length))


@functools.cache
def load_lagrangian_kernels() -> None:
    """Those with noise, and those without."""
    for sigma in (0, 1):
        ascend(network_of(generate("ring", nodes=4, sigma=sigma)), math.inf, 2)


def load_kernels_for(problem: Problem, certify: bool = False) -> None:
    load_search_kernels(DesignProblem)  # today's network is evaluated as a plain design, whatever the problem
    load_search_kernels(type(problem))
    network = problem.network
    if network.is_convex:
        return
    if network.size > Coarsen.SOMETIMES_FROM_NODES:
        load_coarse_kernels()
    if rebuilding_share(network):
        load_rebuilding_kernels(type(problem))
    if certify:
        load_lagrangian_kernels()
    if certify and isinstance(network, LimitedNetwork):
        load_chain_kernels()


@functools.cache
def _priced_example() -> PricedNetwork:
    """Its one size is too small for the whole demand, so the search needs all its moves."""
    size = Size("small", cost=1.0, max_flow=4.0)
    return priced_network_of(dataclasses.replace(generate("ring", nodes=8, sigma=0), catalogue=(size,)))


@functools.cache
def _load_priced_search_kernels() -> None:
    network = _priced_example()
    start = priced.fresh_start(network, 0, 0, math.inf)
    priced.improved_start(network, 0, 0, math.inf, start.design, [])


@functools.cache
def _load_priced_rebuilding_kernels() -> None:
    network = _priced_example()
    annealer = Annealer(network, CatalogueLaw.for_network(network), generator(0, 0), math.inf)
    rebuild(annealer, adjacency_of(network), shortest_path_tree(network, network.length), 1)


@functools.cache
def load_chain_kernels() -> None:
    """Those of the bound on chains."""
    network = _priced_example()
    ascend_on_chains(CatalogueChainCosts(network), priced.tree_without_search(network), math.inf)


def load_priced_kernels(network: PricedNetwork | None = None, certify: bool = False) -> None:
    """Those that this network needs, or else all."""
    _load_priced_search_kernels()
    if network is None or rebuilding_share(network):
        _load_priced_rebuilding_kernels()
    if network is None or certify:
        load_chain_kernels()


@functools.cache
def load_sizing_kernels(with_snapshots: bool = False) -> None:
    """Those of the elimination, and for fires or closures those of the snapshots."""
    ipopt_route()
    laplacian = Factorisation(find_pattern(1, np.array([0]), np.array([1]), MAX_WORK), np.ones(1))
    laplacian.effective_resistances()
    laplacian.potentials(np.zeros((1, 1)))
    if with_snapshots:
        from supplynet.solvers.sizing.snapshots import load_snapshot_kernels  # which imports Pyomo

        load_snapshot_kernels()


@functools.cache
def load_feeder_kernels() -> None:
    """Those of the power flow, the exchanges and the annealer, on a ring of a substation and two loads."""
    zeros = np.zeros(3, dtype=complex)
    loads = np.full((1, 3), 0.1 + 0j)
    none = np.zeros(0, dtype=np.int64)
    feeder = Feeder(
        size=2,
        nodes=Nodes(loads, 0 * loads, 0 * loads, np.array([np.nan, np.nan, 1.0]), np.zeros(3), np.full(3, np.inf)),
        links=Links(np.array([2, 0, 1]), np.array([0, 1, 2]), np.ones(3), zeros + 0.1, zeros, zeros),
        ratings=Ratings(none, none, none, zeros[:0], zeros[:0], np.ones(0), np.ones(0), is_by_power=True),
        weights=np.ones(1),
        is_bus=np.ones(3, dtype=bool),
        branch_counts=np.ones(3, dtype=np.int64),
        closed_today=np.array([True, True, False]),
        switches=((1,), (2,), (3,)),
        max_changes=math.inf,
        base_kw=1.0,
    )
    feeders.improved_start(feeder, 0, 0, math.inf, feeder.nearest_tree, [])
