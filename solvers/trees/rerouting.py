"""Moving a whole branch onto a new route, which single exchanges could do only across a high barrier."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.trees.adjacency import Adjacency, edges_near
from supplynet.solvers.trees.annealing import Annealer, Cooling, metropolis
from supplynet.solvers.trees.costs import EdgeCosts
from supplynet.solvers.trees.exchanges import (
    NO_NODE,
    Exchange,
    Tree,
    carrying_change,
    common_ancestor,
    copy_of,
    make_exchange,
    overwrite,
    price_exchange,
)
from supplynet.solvers.trees.paths import PathSearch, add_source, begin_search, offer_path, path_search, settle_next
from supplynet.solvers.trees.tuning import Reroute

_NOISE_STRIDE = 7  # by which the noise moves on from one search to the next, so that each edge gets another factor
_OWN_ROUTE = 2  # the old route counts as the branch's own for as long as its term is less than so many times that


class Detour(NamedTuple):
    """The random choices of one trial."""

    root: int  # of the branch
    avoided: int  # how many of its ancestors it must not rejoin
    penalty: float  # on the length of the links of those
    discount: float  # on the new route's cost
    reach: int  # how many nodes to look at


class RouteSearch(NamedTuple):
    """The search for a route, and what it knows of each node. An entry counts only for the search that wrote it."""

    paths: PathSearch
    noise: Floats  # factors on the edges' lengths; their number is a power of 2
    avoided_in: Ints  # the last search in which the node was not to be rejoined
    priced_in: Ints  # the last search that wrote `joining`
    joining: Floats  # the change in cost, apart from the new route's own, if the branch rejoins the tree here
    nodes: Ints  # scratch for lists of nodes


def route_search(adjacency: Adjacency, noise: Floats) -> RouteSearch:
    nodes = len(adjacency.start) - 1
    return RouteSearch(
        paths=path_search(adjacency, ties_by_node=True),
        noise=noise,
        avoided_in=np.zeros(nodes, np.int64),
        priced_in=np.zeros(nodes, np.int64),
        joining=np.zeros(nodes),
        nodes=np.zeros(2 * nodes, np.int64),
    )


@kernel_inlined
def _price_old_route(costs: EdgeCosts, tree: Tree, search: RouteSearch, detour: Detour, number: int) -> None:
    """Rejoining at an ancestor saves the branch's share of the links below it. The branch cannot join itself."""
    ground = len(tree.parent) - 1
    node = detour.root
    search.priced_in[node] = number
    search.avoided_in[node] = number
    search.joining[node] = np.inf
    saving = 0.0
    height = 0
    while node != ground:
        node = tree.parent[node]
        height += 1
        search.priced_in[node] = number
        search.joining[node] = saving
        if node != ground:
            saving += carrying_change(costs, tree, node, -1.0, detour.root)
            if height <= detour.avoided:
                search.avoided_in[node] = number


@kernel_inlined
def _joining_cost(costs: EdgeCosts, tree: Tree, search: RouteSearch, root: int, node: int, number: int) -> float:
    """Climb to a node whose value is known, and add the cost of carrying the branch on the way back down."""
    count = 0
    while search.priced_in[node] != number:
        search.nodes[count] = node
        count += 1
        node = tree.parent[node]
    cost = search.joining[node]
    for i in range(count - 1, -1, -1):
        node = search.nodes[i]
        if cost < np.inf:
            cost += carrying_change(costs, tree, node, 1.0, root)
        search.priced_in[node] = number
        search.joining[node] = cost
    return cost


@kernel_inlined
def _best_junction(costs: EdgeCosts, tree: Tree, adjacency: Adjacency, search: RouteSearch, detour: Detour) -> int:
    """The node near the branch at which it rejoins the tree most cheaply, or NO_NODE if there is none."""
    paths = search.paths
    ground = len(tree.parent) - 1
    term = tree.term[detour.root]
    number = begin_search(paths)
    add_source(paths, detour.root)
    _price_old_route(costs, tree, search, detour, number)
    least_cost = np.inf
    junction = NO_NODE
    for _ in range(detour.reach):
        node = settle_next(paths)
        if node == NO_NODE:
            break
        distance = paths.distance[node]
        is_avoided = search.avoided_in[node] == number
        if not is_avoided:
            cost = detour.discount * distance * term + _joining_cost(costs, tree, search, detour.root, node, number)
            if cost < least_cost:
                least_cost = cost
                junction = node
        if node == ground:
            continue
        for p in range(adjacency.start[node], adjacency.start[node + 1]):
            edge = adjacency.edge[p]
            stretch = search.noise[(edge + _NOISE_STRIDE * number) & (len(search.noise) - 1)]
            if is_avoided and tree.link[node] == edge:
                stretch *= detour.penalty
            offer_path(paths, adjacency.other[p], distance + costs.cost_per_term(edge, term) * stretch, edge, node)
    return junction


@kernel_inlined
def _list_own_route(tree: Tree, root: int, nodes: Ints) -> int:
    """Write the nodes of the old route, for as long as it mostly carries the branch. Returns their number."""
    ground = len(tree.parent) - 1
    count = 0
    node = root
    while node != ground and tree.term[node] < _OWN_ROUTE * tree.term[root]:
        nodes[count] = node
        count += 1
        node = tree.parent[node]
    return count


@kernel
def reroute(
    costs: EdgeCosts, tree: Tree, adjacency: Adjacency, search: RouteSearch, detour: Detour
) -> tuple[float, Ints]:
    """Lay the new route, by one exchange for each of its edges. Returns the change in cost, and the nodes affected."""
    affected = search.nodes
    feeder = _best_junction(costs, tree, adjacency, search, detour)
    if feeder == NO_NODE:
        return 0.0, affected[:0]
    count = _list_own_route(tree, detour.root, affected)
    change = 0.0
    while feeder != detour.root:
        edge = search.paths.via[feeder]
        fed = search.paths.before[feeder]
        top = fed if tree.link[fed] == edge else common_ancestor(tree, fed, feeder, 2 * len(tree.parent))
        if top != fed:
            move = Exchange(edge, fed, feeder, fed, top)
            change += price_exchange(costs, tree, move, np.inf)
            make_exchange(costs, tree, move)
        affected[count] = fed
        count += 1
        feeder = fed
    return change, affected[:count]


@kernel
def _nodes_supplied(parent: Ints) -> Ints:
    """How many nodes each one supplies, itself included. A node passes its count on once its children have."""
    ground = len(parent) - 1
    count = np.ones(len(parent), np.int64)
    children_left = np.zeros(len(parent), np.int64)
    for node in range(ground):
        children_left[parent[node]] += 1
    for node in range(ground):
        while node != ground and children_left[node] == 0:
            children_left[node] -= 1  # so that it is passed on only once
            count[parent[node]] += count[node]
            node = parent[node]
            children_left[node] -= 1
    return count


def draw_detours(rng: np.random.Generator, tree: Tree) -> Iterator[Detour]:
    """The choices for as many trials as the tree's proportions will last."""
    count = Reroute.FEWEST_PER_DRAW + len(tree.term) // Reroute.NODES_PER_DRAW
    odds = tree.term[:-1] ** Reroute.BIAS + 1e-300  # they must not all be 0
    roots = rng.choice(len(odds), count, p=odds / odds.sum())
    avoided = 1 + Reroute.MOST_AVOIDED ** rng.random(count)
    reach = Reroute.LEAST_REACH * (1 + Reroute.REACH_PER_NODE * _nodes_supplied(tree.parent)[roots]) ** rng.random(
        count
    )
    penalty = rng.uniform(*Reroute.PENALTY, count)
    discount = rng.uniform(*Reroute.DISCOUNT, count)
    columns = (roots, avoided.astype(int), penalty, discount, reach.astype(int))
    return map(Detour, *(column.tolist() for column in columns))


def rerouting_benefit(network: Network) -> float:
    """From 0 to 1, how much of its usual share of the moves rerouting deserves on a network of this size."""
    return 0.0 if network.size < Reroute.FEWEST_NODES else min(network.size / Reroute.FROM_NODES, 1)


def _settle_around(annealer: Annealer, adjacency: Adjacency, tree: Tree, nodes: Ints) -> tuple[float, int]:
    """Let the tree near these nodes adapt to a new route. Returns the change in cost, and the moves that it took."""
    seed = int(annealer.rng.integers(2**62))
    hops = Reroute.HOPS + (annealer.rng.random() < Reroute.WIDER_CHANCE)
    edges = edges_near(adjacency, nodes, annealer.network.size, hops)
    moves = Reroute.SETTLING_SWEEPS * len(edges)
    cooling = Cooling(moves, Reroute.SETTLING_HEAT, Reroute.SETTLING_COLD, Reroute.SETTLING_HEAT / annealer.leaf_term)
    return metropolis(annealer.graph, annealer.costs, tree, edges, cooling, seed), moves


def reroute_branches(annealer: Annealer, adjacency: Adjacency, tree: Tree, moves: float) -> Tree:
    """Reroute random branches of the tree, in place. Each is judged after its surroundings have settled to it."""
    size = annealer.network.size
    search = route_search(adjacency, annealer.rng.uniform(1, Reroute.NOISE, Reroute.NOISE_VALUES))
    trial = copy_of(tree)
    overhead = Reroute.MOVES_PER_TRIAL + Reroute.MOVES_PER_NODE * size
    while moves > 0 and time.time() < annealer.deadline:
        for detour in draw_detours(annealer.rng, tree):
            if moves <= 0 or time.time() > annealer.deadline:
                break
            change, affected = reroute(annealer.costs, trial, adjacency, search, detour)
            moves -= overhead + Reroute.MOVES_PER_NODE_SEEN * min(detour.reach, size)
            if not len(affected):
                continue
            settling, settling_moves = _settle_around(annealer, adjacency, trial, affected)
            moves -= settling_moves
            if change + settling < -Reroute.LEAST_GAIN:
                overwrite(tree, trial)
            else:
                overwrite(trial, tree)
    return tree
