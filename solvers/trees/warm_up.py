"""Loaders for the kernels of the tree search, which are compiled once for each law of cost."""

import functools
import math

import numpy as np

from supplynet.formulations.grounding import network_of
from supplynet.formulations.network import Network
from supplynet.instances.generators import generate
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.adjacency import adjacency_of, edges_around
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.coarsening import coarsen, random_centres
from supplynet.solvers.trees.costs import CostLaw
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.rebuilding import rebuild
from supplynet.solvers.trees.rerouting import draw_detours, reroute, route_search
from supplynet.solvers.trees.shortcuts import straightened, with_shortcuts
from supplynet.solvers.trees.tuning import Reroute


def run_annealing(network: Network, law: CostLaw) -> None:
    annealer = Annealer(network, law, generator(0, 0), math.inf)
    tree = annealer.plant(shortest_path_tree(network, network.length))
    annealer.cool(tree, sweeps=1, hot=1.0, melt=1.0)
    annealer.cost(tree)
    edges_around(adjacency_of(network), 0, 2)


def run_rerouting(network: Network, law: CostLaw) -> None:
    annealer = Annealer(network, law, generator(0, 0), math.inf)
    tree = annealer.plant(shortest_path_tree(network, network.length))
    search = route_search(adjacency_of(network), np.ones(Reroute.NOISE_VALUES))
    reroute(annealer.costs, tree, adjacency_of(network), search, next(iter(draw_detours(annealer.rng, tree))))


def run_rebuilding(network: Network, law: CostLaw) -> None:
    """For a network on which most nodes have no demand."""
    annealer = Annealer(network, law, generator(0, 0), math.inf)
    rebuild(annealer, adjacency_of(network), shortest_path_tree(network, network.length), 1)


@functools.cache
def load_coarsening() -> None:
    """For a network whose trunks are laid out on coarser ones."""
    network = network_of(generate("ring", nodes=8))
    coarse = coarsen(network, network.length, random_centres(network, generator(0, 0)))
    smaller, _ = with_shortcuts(network, network.length, coarse)
    straightened(network, network.length, smaller, coarse.centres, shortest_path_tree(smaller, smaller.length))
