"""Loaders for the kernels of the search at real prices."""

import dataclasses
import functools
import math
from collections.abc import Callable

from supplynet.formulations.network import Network
from supplynet.formulations.routing.network import RoutingNetwork, routing_network_of
from supplynet.instances.catalogue import Size
from supplynet.instances.generators import generate
from supplynet.instances.service import Service
from supplynet.solvers.bounds.chain_ascent import ascend_on_chains
from supplynet.solvers.compiling import Loader
from supplynet.solvers.randomness import generator
from supplynet.solvers.routing.chain_costs import CatalogueChainCosts
from supplynet.solvers.routing.costs import CatalogueLaw
from supplynet.solvers.routing.drop_annealing import DropAnnealer
from supplynet.solvers.routing.pricing import true_bill
from supplynet.solvers.routing.regrouping import regrouped
from supplynet.solvers.routing.search import tree_without_search
from supplynet.solvers.trees.annealing import Annealer
from supplynet.solvers.trees.costs import CostLaw
from supplynet.solvers.trees.rerouting import rerouting_benefit
from supplynet.solvers.trees.shape import rebuilding_share
from supplynet.solvers.trees.warm_up import run_annealing, run_rebuilding, run_rerouting


@functools.cache
def _example() -> RoutingNetwork:
    size = Size("small", cost=1.0, max_flow=4.0)
    return routing_network_of(dataclasses.replace(generate("ring", nodes=8, sigma=0), catalogue=(size,)))


@functools.cache
def _load_move(run: Callable[[Network, CostLaw], None]) -> None:
    run(_example(), CatalogueLaw.for_network(_example()))


@functools.cache
def _load_regrouping() -> None:
    network = _example()
    annealer = Annealer(network, CatalogueLaw.for_network(network), generator(0, 0), math.inf)
    regrouped(annealer, tree_without_search(network), ~network.is_supply, moves=1, hot=1.0, pull=0.0)


@functools.cache
def _example_with_a_limit() -> RoutingNetwork:
    """Only the dearer size keeps it."""
    sizes = (Size("thin", 1.0, 8.0, r_ohm_per_km=100.0), Size("thick", 2.0, 9.0, r_ohm_per_km=0.01))
    service = Service(voltage=400.0, max_drop=0.01)
    return routing_network_of(dataclasses.replace(generate("ring", nodes=8, sigma=0), catalogue=sizes, service=service))


@functools.cache
def _load_multipliers() -> None:
    network = _example_with_a_limit()
    DropAnnealer(network, CatalogueLaw.for_network(network), tree_without_search(network), generator(0, 0), math.inf)


@functools.cache
def _load_labels() -> None:
    true_bill(_example_with_a_limit(), tree_without_search(_example_with_a_limit()))


@functools.cache
def load_chain_bound() -> None:
    ascend_on_chains(CatalogueChainCosts(_example()), tree_without_search(_example()), math.inf)


def routing_loaders(network: RoutingNetwork | None = None, certify: bool = True) -> list[Loader]:
    """Those that this network needs, or else all."""
    loaders: list[Loader] = [functools.partial(_load_move, run_annealing), _load_regrouping]
    if network is None or network.drops is not None:
        loaders += [_load_multipliers, _load_labels]
    if certify:
        loaders.append(load_chain_bound)
    if network is None or rebuilding_share(network):
        loaders.append(functools.partial(_load_move, run_rebuilding))
    if network is None or rerouting_benefit(network):
        loaders.append(functools.partial(_load_move, run_rerouting))
    return loaders
