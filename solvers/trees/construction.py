"""A good spanning tree from nothing but a network, a law of cost and a random generator."""

from dataclasses import dataclass

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags
from supplynet.solvers.randomness import log_uniform, random_capacities
from supplynet.solvers.trees.adjacency import Adjacency, adjacency_of
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.coarsening import coarsen, random_centres
from supplynet.solvers.trees.costs import CostLaw
from supplynet.solvers.trees.exchanges import Tree
from supplynet.solvers.trees.paths import shortest_path_tree, terminals_joined
from supplynet.solvers.trees.rebuilding import rebuild
from supplynet.solvers.trees.rerouting import reroute_branches, rerouting_benefit
from supplynet.solvers.trees.shape import rebuilding_share, street_corners
from supplynet.solvers.trees.shortcuts import straightened, with_shortcuts
from supplynet.solvers.trees.tuning import Anneal, Coarsen, Rebuild, Reroute, Streets, Whole


def annealed_tree(network: Network, law: CostLaw, rng: np.random.Generator, sweeps: float, deadline: float) -> Flags:
    """The edges of a cheap spanning tree, for work that amounts to so many tries of each edge."""
    builder = _TreeBuilder(law, rng, deadline)
    is_small_town = network.size <= Whole.MOST_NODES and street_corners(network) is not None
    if law.far_cut_chance and is_small_town and rng.random() < Whole.CHANCE:
        return builder.by_melting(network, sweeps)
    share = rebuilding_share(network)
    if share and network.size > Rebuild.LARGE_FROM_NODES and law.fixed_share(network) > Rebuild.MOSTLY_FIXED:
        annealer = builder.annealer(network)
        noisy_length = annealer.length * rng.uniform(1, Rebuild.FIRST_NOISE, len(network.tail))
        first = terminals_joined(network, noisy_length)
        return rebuild(annealer, adjacency_of(network), first, sweeps * len(network.tail))
    if share:
        tree = builder.by_exchanges(network, (1 - share) * sweeps)
        return rebuild(builder.annealer(network), adjacency_of(network), tree, share * sweeps * len(network.tail))
    by_streets = builder.by_streets(network, sweeps)
    return builder.by_exchanges(network, sweeps) if by_streets is None else by_streets


def _coarsening_chance(network: Network) -> float:
    if network.size > Coarsen.ALWAYS_FROM_NODES:
        return 1.0
    return Coarsen.CHANCE if network.size > Coarsen.SOMETIMES_FROM_NODES else 0.0


@dataclass(frozen=True)
class _TreeBuilder:
    """Builds trees on a network, and on the coarse ones that it makes from that."""

    law: CostLaw
    rng: np.random.Generator
    deadline: float

    def annealer(self, network: Network) -> Annealer:
        return Annealer(network, self.law, self.rng, self.deadline)

    def by_melting(self, network: Network, sweeps: float) -> Flags:
        """One anneal from the tree of shortest paths, so hot that whole streets move."""
        annealer = self.annealer(network)
        tree = annealer.plant(shortest_path_tree(network, annealer.length))
        heat = log_uniform(self.rng, *Whole.HEAT)
        annealer.cool(tree, Whole.SWEEPS * sweeps, heat, log_uniform(self.rng, *Whole.MELT))
        return annealer.edges_of(tree)

    def by_streets(self, network: Network, sweeps: float) -> Flags | None:
        """Lay out whole streets first, and then settle where along each one its two supplies meet.

        Returns None if the network is not one of streets.
        """
        corners = street_corners(network)
        if corners is None:
            return None
        coarse = coarsen(network, self.law.weight(network), corners)
        if not coarse.network.mean_square.any():
            return None
        annealer = self.annealer(network)
        tree = annealer.plant(coarse.refine(self.by_exchanges(coarse.network, Streets.CORNER_SWEEPS * sweeps)))
        annealer.cool(tree, min(sweeps, Streets.SWEEPS), Streets.HEAT, Anneal.MELT[0])
        return annealer.edges_of(tree)

    def by_exchanges(self, network: Network, sweeps: float, touching: Flags | None = None) -> Flags:
        """Anneal and reroute, in one try or the best of several.

        A coarse network with shortcuts comes with its `touching` edges, which are those that are no shortcuts.
        """
        if touching is None:
            chance = _coarsening_chance(network)
            tries = max(int(sweeps / Anneal.SWEEPS_PER_TRY), 1) if network.size <= Reroute.FROM_NODES else 1
        else:
            chance = float(network.size > Coarsen.AGAIN_FROM_NODES)
            tries = max(int(sweeps / Coarsen.SWEEPS_PER_TRY), 1)
        annealer = self.annealer(network)
        adjacency = adjacency_of(network)
        trees = []
        for _ in range(tries):
            coarse_layout = (
                self._from_coarser(network, sweeps / tries, touching) if self.rng.random() < chance else None
            )
            trees.append(self._one_try(annealer, adjacency, sweeps / tries, coarse_layout))
        return annealer.edges_of(min(trees, key=annealer.cost))

    def _one_try(self, annealer: Annealer, adjacency: Adjacency, sweeps: float, coarse_layout: Flags | None) -> Tree:
        """Anneal from a coarse layout, or else from a noisy tree of shortest paths; then reroute."""
        network = annealer.network
        rerouting_share = 0.0 if rebuilding_share(network) else Reroute.SHARE * rerouting_benefit(network)
        rerouting_share *= min(sweeps / Reroute.FROM_SWEEPS, 1)
        heat = self._heat_for_trunks(network)
        melt = Anneal.MELT
        if coarse_layout is None:
            noise = 1 + Anneal.START_NOISE * random_capacities(network, self.rng)
            tree = annealer.plant(shortest_path_tree(network, self.law.weight(network) * noise))
        else:
            tree = annealer.plant(coarse_layout)
            if rerouting_share and self.law.allows_shortcuts:  # its trunks are straight, and worth keeping
                heat = Anneal.REFINING_HEAT
                melt = Anneal.REFINING_MELT
        annealer.cool(tree, (1 - rerouting_share) * sweeps, log_uniform(self.rng, *heat), log_uniform(self.rng, *melt))
        return reroute_branches(annealer, adjacency, tree, rerouting_share * sweeps * len(network.tail))

    def _heat_for_trunks(self, network: Network) -> tuple[float, float]:
        """The range of first temperatures at which the whole tree moves."""
        trunk = max(network.size ** self.law.exponent(network) / Anneal.TRUNK_COST_OVER_HEAT, Anneal.LEAST_HEAT)
        low, high = Anneal.TRUNK_HEAT_RANGE
        return max(Anneal.LEAST_HEAT, low * trunk), high * trunk

    def _from_coarser(self, network: Network, sweeps: float, touching: Flags | None) -> Flags | None:
        """A tree whose trunks were laid out on a network with about a quarter of the nodes, if there is one."""
        adjacent = network if touching is None else network.on_edges(touching)
        coarse = coarsen(adjacent, self.law.weight(adjacent), random_centres(adjacent, self.rng))
        is_useful = Coarsen.FEWEST_CELLS < coarse.network.size < Coarsen.MOST_CELLS * network.size
        if not (is_useful and coarse.network.mean_square.any()):
            return None
        if not self.law.allows_shortcuts:
            most = max(sweeps, Coarsen.MOST_SWEEPS_WITHOUT_SHORTCUTS)
            return coarse.refine(
                self.by_exchanges(coarse.network, min(Coarsen.SWEEPS_WITHOUT_SHORTCUTS * sweeps, most))
            )
        weight = self.law.weight(network)
        smaller, touching = with_shortcuts(network, weight, coarse)
        sweeps *= Coarsen.MOVES * len(network.tail) / len(smaller.tail)
        return straightened(network, weight, smaller, coarse.centres, self.by_exchanges(smaller, sweeps, touching))
