"""The starts of the search at real prices: fresh trees, and improvements. A design is the edges of a spanning tree."""

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.routing.drop_moves import anneal_for_the_drops, descend, reanneal_for_the_drops
from supplynet.solvers.routing.search import Search, tree_without_search
from supplynet.solvers.routing.site_moves import change_sites, start_afresh
from supplynet.solvers.routing.tuning import Multipliers, Regroup, Starts


def _regrouping_moves(network: RoutingNetwork, share: float = 1.0) -> float:
    return share * min(Regroup.MOVES_PER_NODE * network.size, Starts.MOST_MOVES)


def fresh_start(network: RoutingNetwork, seed: int, index: int, deadline: float) -> Outcome:
    rng = generator(seed, index)
    growth = 2 ** min(index, Starts.DOUBLINGS)
    sweeps = Starts.FIRST_SWEEPS * growth if index < Starts.DOUBLINGS else log_uniform(rng, *Starts.SWEEPS)
    moves = min(sweeps * len(network.tail), Starts.FIRST_MOVES * growth, Starts.MOST_MOVES)
    search = Search(network, tree_without_search(network), rng, deadline)
    sweeps = moves / len(network.tail)
    start_afresh(search, Multipliers.FRESH_SHARE * sweeps if search.meets_a_limit else sweeps)
    if search.meets_a_limit:
        anneal_for_the_drops(search, sweeps)
    if not search.bill.is_tight:
        search.regroup(_regrouping_moves(network, growth / 2**Starts.DOUBLINGS), Regroup.FRESH_HEAT)
    descend(search)
    return search.outcome("annealed")


def improved_start(
    network: RoutingNetwork, seed: int, index: int, deadline: float, parent: Flags, partners: list[Flags]
) -> Outcome:
    search = Search(network, parent, generator(seed, index), deadline)
    for partner in partners:
        search.cross_with(partner)
    change_sites(search)
    if not search.bill.is_tight or search.rng.random() < Multipliers.PLAIN_CHANCE:
        search.reanneal(min(Starts.MOVES_PER_EDGE * len(parent), Starts.MOST_MOVES))
        search.regroup(_regrouping_moves(network), Regroup.HEAT)
    if search.meets_a_limit:
        reanneal_for_the_drops(search)
    descend(search)
    return search.outcome("improved")
