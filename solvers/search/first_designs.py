"""Starting designs, each made from nothing but a network and a random generator."""

import dataclasses
import time

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity, tree_mean_square_flow, tree_weight
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.physics.budgeted import relaxer_for
from supplynet.solvers.physics.relaxation import Relaxed, Relaxer
from supplynet.solvers.randomness import log_uniform, random_capacities
from supplynet.solvers.search.annealing import Annealer, Tree
from supplynet.solvers.search.coarsening import coarsen, shortest_paths
from supplynet.solvers.search.growth import grow_loops
from supplynet.solvers.search.neighbourhood import Neighbourhoods
from supplynet.solvers.search.rebuilding import rebuild
from supplynet.solvers.search.rerouting import reroute_branches
from supplynet.solvers.search.shape import rebuilding_share, street_corners
from supplynet.solvers.search.shortcuts import straightened, with_shortcuts
from supplynet.solvers.search.tuning import LEAN_COLUMNS, ROUGH, Anneal


def lean(network: Network) -> Network:
    """A cheaper network to search on: the leading demand patterns, and the others as independent noise."""
    factors = network.factors
    if factors.shape[1] <= LEAN_COLUMNS or factors.size <= 1000:
        return network
    factors = factors @ np.linalg.eigh(factors.T @ factors)[1][:, ::-1]
    rest = np.sum(factors[:, LEAN_COLUMNS:] ** 2, axis=1)
    leading = np.ascontiguousarray(factors[:, :LEAN_COLUMNS])
    return dataclasses.replace(network, factors=leading, variance=network.variance + rest)


def loops_can_pay(network: Network) -> bool:
    """False when some tree is known to be best: for one fixed demand pattern, no damage and gamma <= 1."""
    return network.rank > 1 or network.damage > 0 or network.gamma > 1


def best_on_tree(network: Network, tree: Flags) -> Floats:
    """The closed-form capacities of a spanning tree."""
    return tree_capacity(tree_mean_square_flow(network, tree), network.unit_cost, network.gamma)


def shortest_path_tree(network: Network, stretch: Floats | float = 1.0) -> Flags:
    weight = tree_weight(network.length, network.unit_cost, network.gamma) * stretch
    return shortest_paths(network, weight, np.array([network.size]))[2]


def plain_design(network: Network) -> Floats:
    """A feasible design that takes no search, for when there is no time for one."""
    return best_on_tree(network, shortest_path_tree(network)) if network.trees_survive else np.ones(len(network.tail))


def descend_from(network: Network, capacity: Floats, tolerance: float, deadline: float) -> Relaxed:
    """Relax a design from outside. It may be symmetric, as twin pipes are, and so lead to a saddle: hence the nudge."""
    relax = relaxer_for(network, deadline)
    nudge = np.random.default_rng(0).uniform(0.999, 1.001, len(capacity))
    return relax(relax(capacity, ROUGH).capacity * nudge, tolerance)


def annealed_tree(
    network: Network, rng: np.random.Generator, sweeps: float, deadline: float, price: float = 1.0
) -> Flags:
    """A good spanning tree."""
    share = rebuilding_share(network)
    if not share and (tree := _by_streets(network, rng, sweeps, deadline, price)) is not None:
        return tree
    tree = _by_exchanges(network, rng, (1 - share) * sweeps, deadline, price)
    if not share:
        return tree
    annealer = Annealer(network, rng, deadline, price)
    return rebuild(annealer, Neighbourhoods(network), tree, share * sweeps * len(network.tail))


def _by_streets(
    network: Network, rng: np.random.Generator, sweeps: float, deadline: float, price: float
) -> Flags | None:
    """Lay out whole streets first, and then settle where along each one its two supplies meet."""
    corners = street_corners(network)
    if corners is None or not (coarse := coarsen(network, rng, corners)).network.mean_square.any():
        return None
    annealer = Annealer(network, rng, deadline, price)
    state = annealer.plant(coarse.refine(_by_exchanges(coarse.network, rng, 3 * sweeps, deadline, price)))
    annealer.cool(state, min(sweeps, Anneal.STREET_SWEEPS), Anneal.STREET_HEAT, Anneal.COLD, Anneal.MELT[0])
    return annealer.edges_of(state)


def _from_coarser(
    network: Network, rng: np.random.Generator, sweeps: float, deadline: float, price: float, touching: Flags | None
) -> Flags | None:
    """A tree whose trunks were laid out on a network with about a quarter of the nodes, if there is one."""
    adjacent = network if touching is None else network.on_edges(touching)
    coarse = coarsen(adjacent, rng)
    if not (10 < coarse.network.size < 0.7 * network.size and coarse.network.mean_square.any()):
        return None
    if isinstance(network, LimitedNetwork):  # a shortcut would have no limits of its own
        longer = min(Anneal.COARSE_SWEEPS * sweeps, max(sweeps, Anneal.COARSE_MOST))
        return coarse.refine(_by_exchanges(coarse.network, rng, longer, deadline, price))
    smaller, touching = with_shortcuts(network, coarse)
    sweeps *= Anneal.COARSE_MOVES * len(network.tail) / len(smaller.tail)
    return straightened(
        network, smaller, coarse.centres, _by_exchanges(smaller, rng, sweeps, deadline, price, touching)
    )


def _by_exchanges(
    network: Network,
    rng: np.random.Generator,
    sweeps: float,
    deadline: float,
    price: float,
    touching: Flags | None = None,
) -> Flags:
    """Anneal and reroute, in one try or the best of several. A coarse network comes with its `touching` edges."""
    annealer, near = Annealer(network, rng, deadline, price), Neighbourhoods(network)
    trunk = max(network.size ** (2 * network.gamma / (1 + network.gamma)) / 10, 1.5)  # about a tenth of its score
    chance = next((chance for nodes, chance in Anneal.COARSE_CHANCE if network.size > nodes), 0.0)
    share = 0.0 if rebuilding_share(network) else Anneal.REROUTE_SHARE * min(network.size / Anneal.REROUTE_FROM, 1)
    tries = max(int(sweeps / Anneal.FINE_TRY_SWEEPS), 1) if network.size <= Anneal.REROUTE_FROM else 1
    if touching is not None:
        chance, tries = network.size > Anneal.COARSEST, max(int(sweeps / Anneal.TRY_SWEEPS), 1)
    sweeps /= tries
    share *= min(sweeps / Anneal.SETTLED_SWEEPS, 1)

    def one_try() -> Tree:
        tree = _from_coarser(network, rng, sweeps, deadline, price, touching) if rng.random() < chance else None
        heat, melt = (max(1.5, trunk / 4), 2 * trunk), Anneal.MELT
        if tree is None:
            tree = shortest_path_tree(network, 1 + 0.5 * random_capacities(network, rng))
        elif share and not isinstance(network, LimitedNetwork):
            heat, melt = Anneal.REFINING_HEAT, Anneal.REFINING_MELT
        state = annealer.plant(tree)
        annealer.cool(state, (1 - share) * sweeps, log_uniform(rng, *heat), Anneal.COLD, log_uniform(rng, *melt))
        return reroute_branches(annealer, near, state, share * sweeps * len(network.tail))

    return annealer.edges_of(min((one_try() for _ in range(tries)), key=annealer.score))


def fresh_design(
    network: Network, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool = True
) -> Relaxed:
    """For gamma < 1: an annealed tree, or the loopy network grown from it if that is better."""
    tree = best_on_tree(network, annealed_tree(network, rng, sweeps, deadline))
    best = Relaxer(network, deadline)(tree, ROUGH)
    if loops and loops_can_pay(network) and (time.time() < deadline or network.damage == 1):
        best = min(best, grow_loops(network, tree, rng, deadline), key=lambda design: design.score)
    return best
