"""Lagrange multipliers, which turn the limits on the drop into a price on each edge.

Each node has a multiplier for each limit. An edge pays for its drop at the sum of the multipliers behind it, and takes
the size for which that and its own price are least. The sums ride along with the loads, so an exchange is still priced
along one cycle. In an update, the multiplier of a node that breaks its limit rises, and the others fall.

Drops are taken as a power of the flow here, which is not quite true of heat. Each edge counts with its own worst
scenario, which may overstate the sum along a route.
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel_inlined, kernel_step
from supplynet.solvers.routing.costs import RoutingCosts, least_size, losses_in, overload_of, size_price
from supplynet.solvers.routing.tuning import Multipliers
from supplynet.solvers.trees.exchanges import Exchange, Tree

_MOST_EXCESS = 0.5  # that counts in one update of a multiplier
_MOST_MULTIPLIER = 1e6  # where a limit cannot be kept, it would grow without end


class Prices(NamedTuple):
    sign: Floats  # of each limit
    allowance: Floats  # nodes by limits
    start: Floats  # edges by limits
    multiplier: Floats  # nodes by limits
    column: int  # of the loads, in which the sums of the first limit's multipliers ride
    length: Floats  # of each edge
    resistance: Floats  # of each size: its drop along a unit of length, at a flow of 1
    exponent: float
    paid: Floats  # for the link of each node


@kernel_inlined
def strain_of(costs: RoutingCosts, prices: Prices, limit: int, loads: Floats, load: tuple, term: float) -> float:
    """The drop along a unit of length with a resistance of 1. `load` is a row, plus a sign times another."""
    row, sign, other = load
    peak = 0.0
    worst = -np.inf
    for s in range(len(costs.weights)):
        flow = loads[row, s] + sign * loads[other, s]
        peak = max(peak, abs(flow))
        worst = max(worst, prices.sign[limit] * flow)
    raised = term * abs(worst) / peak if peak > 0 else term
    strain = raised if prices.exponent == 1 else raised**prices.exponent
    return -strain if worst < 0 else strain


@kernel_inlined
def _best_size(costs: RoutingCosts, prices: Prices, edge: int, loads: Floats, load: tuple) -> tuple[float, int]:
    """The least that an edge costs with this load, its drops included; and the size, or -1 if it needs none."""
    row, sign, other = load
    at = np.uint64(edge)
    term = costs.load_term(loads, row, sign, loads, other)
    if term == 0:
        return 0.0, -1
    worth = 0.0
    for limit in range(len(prices.sign)):
        behind = loads[row, prices.column + limit] + sign * loads[other, prices.column + limit]
        drop = prices.start[at, limit] if costs.is_supply[at] else strain_of(costs, prices, limit, loads, load, term)
        worth += behind * drop
    if costs.is_supply[at]:
        return costs.edge_cost(edge, term) + worth, -1
    worth *= prices.length[at]
    losses = losses_in(costs, at, term)
    least = np.inf
    best = 0
    for k in range(min(least_size(term), costs.largest[at]), costs.largest[at] + 1):
        price = size_price(costs, at, k, losses) + worth * prices.resistance[np.uint64(k)]
        best = k if price < least else best
        least = min(price, least)
    return least + costs.penalty * overload_of(costs, edge, term), best


@kernel_inlined
def _change(costs: RoutingCosts, prices: Prices, tree: Tree, edge: int, node: int, load: tuple) -> float:
    """If this edge with this load takes the place of the node's link."""
    return _best_size(costs, prices, edge, tree.load, load)[0] - prices.paid[node]


@kernel_inlined
def priced_change(costs: RoutingCosts, prices: Prices, tree: Tree, move: Exchange, most: float) -> float:
    """As `price_exchange` of the tree search does."""
    parent, link = tree.parent, tree.link
    change = _change(costs, prices, tree, move.edge, move.cut, (move.cut, 0.0, move.cut))
    node = move.fed
    while node != move.cut:
        change += _change(costs, prices, tree, link[node], node, (move.cut, -1.0, node))
        node = parent[node]
    node = parent[move.cut]
    while node != move.top:
        change += _change(costs, prices, tree, link[node], node, (node, -1.0, move.cut))
        node = parent[node]
    node = move.feeder
    while node != move.top and change <= most:
        change += _change(costs, prices, tree, link[node], node, (node, 1.0, move.cut))
        node = parent[node]
    return change


@kernel_inlined
def reprice(costs: RoutingCosts, prices: Prices, tree: Tree, node: int, top: int) -> None:
    while node != top:
        prices.paid[node] = _best_size(costs, prices, tree.link[node], tree.load, (node, 0.0, node))[0]
        node = tree.parent[node]


@kernel_step
def inwards(parent: Ints) -> Ints:
    """The nodes, each before its parent."""
    ground = len(parent) - 1
    children = np.zeros(ground + 1, np.int64)
    for node in range(ground):
        children[parent[node]] += 1
    order = np.empty(ground, np.int64)
    count = 0
    for leaf in range(ground):
        node = leaf
        while node != ground and children[node] == 0:
            order[count] = node
            count += 1
            children[node] = -1
            node = parent[node]
            children[node] -= 1
    return order


@kernel_step
def refresh(costs: RoutingCosts, prices: Prices, tree: Tree) -> Floats:
    """Sum the multipliers and price every link anew. Returns the drop of each limit at each node."""
    limits = len(prices.sign)
    order = inwards(tree.parent)
    for node in order:
        for limit in range(limits):
            tree.load[node, prices.column + limit] = prices.multiplier[node, limit]
    for node in order:
        for limit in range(limits):
            tree.load[tree.parent[node], prices.column + limit] += tree.load[node, prices.column + limit]
    drop = np.zeros((len(tree.parent), limits))
    for node in order[::-1]:
        edge = tree.link[node]
        load = (node, 0.0, node)
        prices.paid[node], size = _best_size(costs, prices, edge, tree.load, load)
        for limit in range(limits):
            drop[node, limit] = drop[tree.parent[node], limit] + prices.start[edge, limit]
            if size >= 0:
                strain = strain_of(costs, prices, limit, tree.load, load, tree.term[node])
                drop[node, limit] += prices.length[edge] * prices.resistance[size] * strain
    return drop


@kernel_inlined
def update(prices: Prices, tree: Tree, drop: Floats, step: float, least_multiplier: float) -> None:
    """A node that is on no route has no limit."""
    for node in range(len(prices.multiplier)):
        for limit in range(len(prices.sign)):
            excess = drop[node, limit] - prices.allowance[node, limit] if tree.term[node] > 0 else -np.inf
            own = prices.multiplier[node, limit]
            rise = step * (own + least_multiplier) * min(max(excess, -_MOST_EXCESS), _MOST_EXCESS)
            prices.multiplier[node, limit] = min(max(own + rise, 0.0), _MOST_MULTIPLIER)


def prices_for(network: RoutingNetwork, numbers: list[int]) -> Prices:
    """For a network whose last riders are free to take the multipliers of the limits with these numbers."""
    drops = network.drops
    assert drops is not None
    limits = [drops.limits[number] for number in numbers]
    usual_flow = Multipliers.USUAL_FILL * np.minimum(
        network.sizes.max_flow, np.abs(network.scenarios).sum(axis=0).max() + 1
    )
    gradient = np.array([float(drops.gradient(k, np.array(flow))) for k, flow in enumerate(usual_flow.tolist())])
    return Prices(
        sign=np.array([limit.sign for limit in limits]),
        allowance=np.column_stack([limit.allowance for limit in limits]),
        start=np.column_stack([limit.start for limit in limits]),
        multiplier=np.zeros((network.size, len(limits))),
        column=network.factors.shape[1] - len(limits),
        length=network.length,
        resistance=gradient / usual_flow**drops.medium.exponent,
        exponent=drops.medium.exponent,
        paid=np.zeros(network.size + 1),
    )
