"""Annealing a tree under limits on the drop.

Exchanges are priced with `multipliers`, which are updated between rounds. On a shallow tree, those that come near to
passing are then judged by the tables of `levels`. The trees that come out are sized and priced exactly elsewhere.
"""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.routing.bills import bill_for
from supplynet.formulations.routing.drops import TreeDrops
from supplynet.formulations.routing.flows import flows_of
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.catalogue import NO_SIZE
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.routing.costs import CatalogueLaw, RoutingCosts
from supplynet.solvers.routing.levels import Levels, levels_for, renew, renew_paths, total_cost
from supplynet.solvers.routing.multipliers import Prices, inwards, priced_change, prices_for, refresh, reprice, update
from supplynet.solvers.routing.tuning import Multipliers, OnLevels
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.annealing import Annealer, any_node_to_cut
from supplynet.solvers.trees.exchanges import Exchange, Graph, Tree, common_ancestor, make_exchange

_FAR_CUT_CHANCE = 0.3  # that an exchange cuts anywhere on its cycle
_CLIMB_CHANCE = 0.35  # that any other cuts one step higher


class _Rounds(NamedTuple):
    """So many, each of some moves and one update. The temperature and the step of the updates fall geometrically."""

    rounds: int
    moves: int
    hot: float
    cold: float
    first_step: float
    last_step: float
    least_multiplier: float  # from which one that is 0 starts to grow
    leniency: float  # by so much an exchange may miss at the multipliers' prices, and yet be judged by the levels


@kernel_inlined
def _node_to_cut(parent: Ints, node: int, top: int) -> int:
    """One of the nodes from this one to just below `top`."""
    if np.random.random() > _FAR_CUT_CHANCE:
        while parent[node] != top and np.random.random() < _CLIMB_CHANCE:
            node = parent[node]
        return node
    return any_node_to_cut(parent, node, top, np.random.random())


@kernel_inlined
def _draw_exchange(graph: Graph, tree: Tree, edges: Ints) -> Exchange:
    """One whose `top` is its `fed` is none."""
    arc = int(np.random.random() * 2 * len(edges))
    edge = edges[arc // 2]
    fed = graph.tail[edge] if arc % 2 else graph.head[edge]
    feeder = graph.head[edge] if arc % 2 else graph.tail[edge]
    if fed == len(tree.parent) - 1 or tree.link[fed] == edge or tree.link[feeder] == edge:
        return Exchange(edge, fed, feeder, fed, fed)
    top = common_ancestor(tree, fed, feeder, 2 * len(tree.parent))
    return Exchange(edge, fed, feeder, fed if top == fed else _node_to_cut(tree.parent, fed, top), top)


@kernel_inlined
def _make_unless_dearer(
    costs: RoutingCosts, prices: Prices, levels: Levels, tree: Tree, move: Exchange, limit: float
) -> None:
    """Make the exchange. If there are levels, take it back if they show a rise in cost beyond the limit."""
    back = Exchange(tree.link[move.cut], move.cut, tree.parent[move.cut], move.fed, move.top)
    most = total_cost(levels, tree) + limit if levels.tables.size else np.inf
    make_exchange(costs, tree, move)
    if levels.tables.size:
        ends = (move.cut, back.feeder, move.top)
        renew_paths(costs, prices, levels, tree, ends, False)
        if total_cost(levels, tree) > most:
            renew_paths(costs, prices, levels, tree, ends, True)
            make_exchange(costs, tree, back)
            return
    reprice(costs, prices, tree, back.feeder, move.top)
    reprice(costs, prices, tree, move.cut, move.top)


@kernel
def _anneal(
    graph: Graph, costs: RoutingCosts, prices: Prices, levels: Levels, tree: Tree, edges: Ints, plan: _Rounds, seed: int
) -> None:
    np.random.seed(seed)
    if levels.tables.size:
        for node in inwards(tree.parent):
            renew(costs, prices, levels, tree, node)
    for number in range(plan.rounds):
        drop = refresh(costs, prices, tree)
        done = number / plan.rounds
        heat = plan.hot * (plan.cold / plan.hot) ** done
        for _ in range(plan.moves):
            move = _draw_exchange(graph, tree, edges)
            if move.top == move.fed:
                continue
            limit = -heat * math.log(1 - np.random.random())
            lenient = limit + plan.leniency
            if priced_change(costs, prices, tree, move, np.inf if graph.demands_cancel else lenient) <= lenient:
                _make_unless_dearer(costs, prices, levels, tree, move, limit)
        update(prices, tree, drop, plan.first_step * (plan.last_step / plan.first_step) ** done, plan.least_multiplier)


def _limits_by_tightness(network: RoutingNetwork, tree: Flags) -> list[int]:
    """Their numbers. The first is the one that the cheapest sizes of this tree break most."""
    flows = flows_of(network, tree)
    sizes = bill_for(network, tree, flows).size
    sizes = np.where(sizes == NO_SIZE, network.largest_size, sizes)
    excess = TreeDrops(network, flows).excess(sizes[flows.link])
    return np.argsort(-excess.max(axis=(1, 2)), kind="stable").tolist()


class DropAnnealer:
    """Its multipliers are first fitted to one tree, and then kept from one anneal to the next."""

    def __init__(
        self, network: RoutingNetwork, law: CatalogueLaw, tree: Flags, rng: np.random.Generator, deadline: float
    ) -> None:
        self._network = network
        limits = _limits_by_tightness(network, tree)
        network = law.searchable(network)
        factors = np.hstack([network.factors, np.zeros((network.size, len(limits)))])
        network = dataclasses.replace(network, factors=factors, riders=network.riders + len(limits))
        self._annealer = Annealer(network, law, rng, deadline)
        self._prices = prices_for(network, limits)
        self._all_edges = np.arange(len(network.tail))
        adjacency = adjacency_of(network)
        self._no_levels = levels_for(adjacency, self._prices, 0, 0.0)
        count = int(log_uniform(rng, *OnLevels.COUNT)) if network.size <= OnLevels.MOST_NODES else 0
        self._levels = levels_for(adjacency, self._prices, count, OnLevels.PENALTY * network.size)
        self._settle(tree)

    def _run(self, tree: Tree, edges: Ints, plan: _Rounds, levels: Levels) -> None:
        """In pieces, between which the clock is heeded."""
        annealer = self._annealer
        work = plan.rounds * (plan.moves + len(tree.parent))
        pieces = min(work // Multipliers.WORK_PER_PIECE + 1, plan.rounds)
        heats = np.geomspace(plan.hot, plan.cold, pieces + 1).tolist()
        steps = np.geomspace(plan.first_step, plan.last_step, pieces + 1).tolist()
        for i in range(pieces):
            if time.time() > annealer.deadline:
                return
            piece = plan._replace(rounds=plan.rounds // pieces, hot=heats[i], cold=heats[i + 1])
            piece = piece._replace(first_step=steps[i], last_step=steps[i + 1])
            seed = int(annealer.rng.integers(2**31))
            _anneal(annealer.graph, annealer.costs, self._prices, levels, tree, edges, piece, seed)

    def _settle(self, edges: Flags) -> None:
        plan = _Rounds(Multipliers.SETTLING_ROUNDS, 0, 1.0, 1.0, *Multipliers.SETTLING_STEP, Multipliers.LEAST, 0.0)
        self._run(self._annealer.plant(edges), self._all_edges, plan, self._no_levels)

    def suits_levels(self, edges: Flags) -> bool:
        """Whether one limit decides, and the routes of this tree have so few edges that their drops can be rounded."""
        multiplier = self._prices.multiplier
        if multiplier[:, 1:].sum() > OnLevels.OTHER_LIMITS * multiplier.sum():
            return False
        flows = flows_of(self._network, edges)
        depth = flows.from_the_ground(np.ones(self._network.size))[flows.is_needed]
        return bool(self._levels.tables.size and depth.mean() <= OnLevels.MOST_DEPTH)

    def annealed(self, edges: Flags, sweeps: float, hot: float, on_levels: bool, among: Ints | None = None) -> Flags:
        """The tree after so many tries of each edge, or of each `among` some."""
        among = self._all_edges if among is None else among
        tree = self._annealer.plant(edges)
        moves = sweeps * len(among)
        per_round = max(Multipliers.SWEEPS_PER_ROUND * len(among), Multipliers.MOVES_PER_NODE * len(tree.parent))
        rounds = max(int(moves / per_round), Multipliers.FEWEST_ROUNDS)
        heats = (hot, min(Multipliers.COLD, hot))
        leniency = OnLevels.LENIENCY if on_levels else 0.0
        plan = _Rounds(rounds, int(moves / rounds) + 1, *heats, *Multipliers.STEP, Multipliers.LEAST, leniency)
        self._run(tree, among, plan, self._levels if on_levels else self._no_levels)
        return self._annealer.edges_of(tree)
