"""A first tree, and the moves that open and close sources which have a price."""

import dataclasses

import numpy as np

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.routing.search import Search
from supplynet.solvers.routing.tuning import Regroup, Sites, Starts
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.construction import annealed_tree


def _deciding_sites(search: Search, is_closed: Flags) -> RoutingNetwork:
    """The lean network in which some priced sources supply nothing, and the others are free."""
    max_flow = np.where(is_closed & (search.network.site_cost > 0), 0.0, search.lean.max_flow)
    return dataclasses.replace(search.lean, max_flow=max_flow, site_cost=0 * search.lean.site_cost)


def _decides_sites(search: Search) -> bool:
    return bool(search.network.site_cost.any()) and search.rng.random() < Sites.DECIDED_CHANCE


def _offer_at_true_prices(search: Search, tree: Flags) -> None:
    """After its sites were decided. A cool anneal mends what is plainly wrong with that."""
    annealer = search.annealer()
    state = annealer.plant(tree)
    annealer.cool(state, Regroup.SETTLING_SWEEPS, Regroup.SETTLING_HEAT, Regroup.SETTLING_HEAT)
    search.offer(annealer.edges_of(state))


def start_afresh(search: Search, sweeps: float) -> None:
    if _decides_sites(search):
        lean = _deciding_sites(search, search.rng.random(len(search.tree)) < search.rng.random())
        _offer_at_true_prices(search, annealed_tree(lean, search.law, search.rng, sweeps, search.deadline))
    else:
        search.offer(annealed_tree(search.lean, search.law, search.rng, sweeps, search.deadline))


def change_sites(search: Search) -> None:
    """Close a priced source that is used, or open one that is not, or both."""
    if not _decides_sites(search):
        return
    changed = search.rng.permutation(np.flatnonzero(search.network.site_cost))[: search.rng.integers(*Sites.CHANGED)]
    is_closed = search.bill.cost == 0
    is_closed[changed] ^= True
    annealer = Annealer(_deciding_sites(search, is_closed), search.law, search.rng, search.deadline)
    state = annealer.plant(search.tree)
    heat = log_uniform(search.rng, *Sites.HEAT)
    annealer.cool(state, min(Sites.SWEEPS, Starts.FIRST_MOVES / len(search.tree)), heat, heat)
    _offer_at_true_prices(search, annealer.edges_of(state))
