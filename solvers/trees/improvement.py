"""From a good spanning tree to a better one: melt regions of it, and then rebuild paths or reroute branches."""

import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.trees.adjacency import Adjacency, edges_around
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.exchanges import Tree, copy_of
from supplynet.solvers.trees.rebuilding import rebuild
from supplynet.solvers.trees.rerouting import reroute_branches, rerouting_benefit
from supplynet.solvers.trees.shape import rebuilding_share, street_corners
from supplynet.solvers.trees.tuning import Reanneal


class Regions(NamedTuple):
    """Draws the neighbourhoods in which a design is changed."""

    network: Network
    adjacency: Adjacency
    size: Floats  # of each edge in the design, such as its capacity or its flow

    def draw(self, rng: np.random.Generator, fewest_nodes: float, most_nodes: float) -> Ints:
        """The edges around a random node, which is at times drawn towards the trunks."""
        network = self.network
        centre = int(rng.integers(network.size))
        if rng.random() < Reanneal.TRUNK_CHANCE:
            sample = rng.integers(len(network.tail), size=Reanneal.TRUNK_SAMPLE)
            edge = sample[np.argmax(self.size[sample])]
            centre = min(network.tail[edge], network.head[edge])  # the ground has the highest number
        return edges_around(self.adjacency, centre, int(log_uniform(rng, fewest_nodes, max(most_nodes, fewest_nodes))))


def anneal_regions(annealer: Annealer, regions: Regions, tree: Tree, moves: float) -> Tree:
    """Melt one region after another, and keep each that is no worse when it has cooled."""
    rng = annealer.rng
    size = annealer.network.size
    while moves > 0 and time.time() < annealer.deadline:
        edges = regions.draw(rng, min(Reanneal.FEWEST_NODES, size), min(size, moves / Reanneal.MOVES_PER_NODE))
        sweeps = log_uniform(rng, *Reanneal.SWEEPS)
        moves -= sweeps * len(edges) + size / Reanneal.NODES_PER_MOVE + Reanneal.MOVES_PER_REGION
        trial = copy_of(tree)
        change = annealer.cool(trial, sweeps, log_uniform(rng, *Reanneal.HEAT), log_uniform(rng, *Reanneal.MELT), edges)
        if change < Reanneal.TIE * annealer.unit:
            tree = trial
    return tree


def improved_tree(annealer: Annealer, regions: Regions, edges: Flags, moves: float) -> Flags:
    """Share the moves between annealing regions and then rebuilding or rerouting."""
    network = annealer.network
    rebuilding = moves * rebuilding_share(network)
    moves -= rebuilding
    if street_corners(network) is not None:
        moves /= Reanneal.STREET_MOVE
    rerouting = moves * annealer.rng.uniform(*Reanneal.REROUTE_SHARE) * rerouting_benefit(network)
    tree = anneal_regions(annealer, regions, annealer.plant(edges), moves - rerouting)
    if rebuilding:
        return rebuild(annealer, regions.adjacency, annealer.edges_of(tree), rebuilding + rerouting)
    return annealer.edges_of(reroute_branches(annealer, regions.adjacency, tree, rerouting))
