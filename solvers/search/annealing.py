"""Simulated annealing of spanning trees, each move priced by the closed form along one cycle."""

import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import root_tree, tree_weight, typical_weight
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.physics.powers import power, power_tables
from supplynet.solvers.search.tuning import Anneal


class Graph(NamedTuple):
    tail: Ints
    head: Ints
    weight: Floats
    demand: Floats  # for each node its factors, then its variance
    powers: Floats  # tables for `power`
    patience: int  # a cycle that is n times longer than this is tried n times less often


class Curves(NamedTuple):
    """What fixed costs and limits make of an edge's least cost, at one price of money. It stays concave in <F^2>."""

    fixed: Floats
    limits: (
        Floats  # for each edge its base, least and most, in units in which its free choice is <F^2>^(1 / (1 + gamma))
    )
    limited: Flags
    gamma: float


class Tree(NamedTuple):
    """For each node: its parent, the edge to it, the demand it supplies, and <F^2>^beta for that demand."""

    parent: Ints
    link: Ints
    load: Floats
    term: Floats
    mark: Ints  # scratch for `meeting_point`; the last entry is its counter


def copy_of(tree: Tree) -> Tree:
    return Tree(tree.parent.copy(), tree.link.copy(), tree.load.copy(), tree.term.copy(), tree.mark)


@kernel_inlined
def _term(load: Floats, powers: Floats, node: int, sign: float, other: int) -> float:
    """<F^2>^beta for the load of `node` plus `sign` times the load of `other`."""
    a, b, last = np.uint64(node), np.uint64(other), np.uint64(load.shape[1] - 1)
    square = load[a, last] + sign * load[b, last]
    for r in range(last):
        square += (load[a, r] + sign * load[b, r]) ** 2
    return power(square, powers)


@kernel_inlined
def edge_cost(weight: Floats, curves: Curves, edge: int, term: float) -> float:
    """What an edge adds to the score for a flow with <F^2>^beta = `term`, beyond what it costs anyway."""
    if term == 0 or not curves.limited[edge]:
        return weight[edge] * term + curves.fixed[edge] * (term > 0)
    gamma, (base, least, most) = curves.gamma, curves.limits[edge]
    beta, added = gamma / (1 + gamma), term ** (1 / gamma)
    square = added * term
    for _ in range(2 if base > 0 else 0):
        added = (
            max(math.sqrt(square * max(added, 1e-300) ** (1 - gamma)) - base, 0.0)
            if gamma <= 1
            else max(added - base / 2, 0.0)
        )
    added = min(max(added, least), most)
    cost = weight[edge] * (beta * square / (base + added) + (1 - beta) * (added**gamma - least**gamma))
    if least > 0 or base == 0:
        return cost + curves.fixed[edge] * (least == 0)
    return min(cost + curves.fixed[edge], weight[edge] * beta * square / base)


@kernel_inlined
def _change(weight: Floats, curves: Curves | None, edge: int, new: float, old: float) -> float:
    """Without curves this compiles to its first line alone."""
    if curves is None:
        return weight[np.uint64(edge)] * (new - old)
    return edge_cost(weight, curves, edge, new) - edge_cost(weight, curves, edge, old)


@kernel_inlined
def carrying_change(graph: Graph, tree: Tree, node: int, sign: float, branch: int, curves: Curves | None) -> float:
    """The change in the score of a node's link if it gains the load of `branch`, or with a `sign` of -1 loses it."""
    at = np.uint64(node)
    return _change(
        graph.weight, curves, tree.link[at], _term(tree.load, graph.powers, node, sign, branch), tree.term[at]
    )


@kernel_inlined
def _swap(weight: Floats, curves: Curves | None, edge: int, old: int, term: float) -> float:
    if curves is None:
        return (weight[edge] - weight[old]) * term
    return edge_cost(weight, curves, edge, term) - edge_cost(weight, curves, old, term)


@kernel_inlined
def meeting_point(parent: Ints, mark: Ints, u: int, v: int, most: int) -> int:
    """The nearest common ancestor, in time proportional to the cycle that u and v close; -1 after `most` steps."""
    ground = len(parent) - 1
    mark[ground + 1] += 1
    stamp = mark[u] = mark[v] = mark[ground + 1]
    for _ in range(most):
        if u != ground:
            u = parent[np.uint64(u)]
            if mark[np.uint64(u)] == stamp:
                return u
            mark[np.uint64(u)] = stamp
        u, v = v, u
    return -1


@kernel_inlined
def price_exchange(
    graph: Graph, tree: Tree, edge: int, u: int, v: int, cut: int, top: int, limit: float, curves: Curves | None
) -> float:
    """The change in score if `edge` feeds u from v, and `cut`, an ancestor of u below `top`, loses its link.

    Stops early, with a value above `limit`, once the rest of the path is all that is left to add.
    """
    weight, powers, (parent, link, load, term, _) = graph.weight, graph.powers, tree
    change = _swap(weight, curves, edge, link[cut], term[cut])
    while u != cut:
        change += _change(weight, curves, link[u], _term(load, powers, cut, -1.0, u), term[u])
        u = parent[u]
    u = parent[cut]
    while u != top:
        change += carrying_change(graph, tree, u, -1.0, cut, curves)
        u = parent[np.uint64(u)]
    while v != top and change <= limit:
        change += carrying_change(graph, tree, v, 1.0, cut, curves)
        v = parent[np.uint64(v)]
    return change


@kernel_inlined
def exchange(graph: Graph, tree: Tree, edge: int, u: int, v: int, cut: int, top: int) -> None:
    """Make the move that `price_exchange` prices."""
    parent, link, load, term, _ = tree
    for node, sign in ((parent[cut], -1.0), (v, 1.0)):
        while node != top:
            term[node] = _term(load, graph.powers, node, sign, cut)
            for r in range(load.shape[1]):
                load[node, r] += sign * load[cut, r]
            node = parent[node]
    carried = len(parent) - 1  # the ground's row is free to hold the load that u now carries
    for r in range(load.shape[1]):
        load[carried, r] = load[cut, r]
    while v != cut:
        above, old_link = parent[u], link[u]
        parent[u], link[u] = v, edge
        for r in range(load.shape[1]):
            load[u, r], load[carried, r] = load[carried, r], load[cut, r] - load[u, r]
        term[u] = _term(load, graph.powers, u, 0.0, u)
        u, v, edge = above, u, old_link


@kernel
def _fill(graph: Graph, tree: Tree, order: Ints) -> None:
    for i in range(len(order) - 1, -1, -1):
        node = order[i]
        tree.term[node] = _term(tree.load, graph.powers, node, 0.0, node)
        for r in range(tree.load.shape[1]):
            tree.load[tree.parent[node], r] += tree.load[node, r]


@kernel_inlined
def metropolis(
    graph: Graph,
    tree: Tree,
    edges: Ints,
    moves: int,
    hot: float,
    cold: float,
    melt: float,
    seed: int,
    signed: bool,
    curves: Curves | None,
) -> float:
    """Metropolis moves that bring in one of `edges`, cooling geometrically. Returns the change in score."""
    parent, link, ground = tree.parent, tree.link, len(tree.parent) - 1
    state, heat, cooling, total = np.uint64(seed) | np.uint64(1), hot, (cold / hot) ** (1 / moves), 0.0
    for _ in range(moves):
        heat *= cooling
        state ^= state << np.uint64(13)
        state ^= state >> np.uint64(7)
        state ^= state << np.uint64(17)
        edge = edges[((state >> np.uint64(32)) * np.uint64(len(edges))) >> np.uint64(32)]
        bits = np.int64(state & np.uint64(2**32 - 1))
        u, v = (graph.tail[edge], graph.head[edge]) if bits & 1 else (graph.head[edge], graph.tail[edge])
        if u == ground or link[u] == edge or link[v] == edge:
            continue
        most = (graph.patience << 10) // (1 + np.int64((state >> np.uint64(32)) & np.uint64(1023)))
        top = meeting_point(parent, tree.mark, u, v, most)
        if top == u or top < 0:
            continue
        cut, climb = u, int((bits >> 1) & 255)
        while climb < 64 and parent[cut] != top:  # one move in four cuts higher up, and reverses a path
            cut, climb = parent[cut], 2 * climb + 1 if climb else 0
        limit = -min(heat, melt * tree.term[cut]) * math.log(((bits >> 9) + 0.5) / 2**23)
        change = price_exchange(graph, tree, edge, u, v, cut, top, np.inf if signed else limit, curves)
        if change <= limit:
            exchange(graph, tree, edge, u, v, cut, top)
            total += change
    return total


@kernel
def _total(weight: Floats, curves: Curves, tree: Tree) -> float:
    total = 0.0
    for node in range(len(tree.link) - 1):
        total += edge_cost(weight, curves, tree.link[node], tree.term[node]) if tree.link[node] >= 0 else 0.0
    return total


def _curves(network: LimitedNetwork, price: float) -> Curves:
    """Without limits, the least of loss + price cost is the score's term times (1 + 1 / gamma) rho."""
    gamma = network.gamma
    rho = (gamma * price) ** (1 / (1 + gamma))
    limits = np.column_stack([network.base, network.least, network.most])
    limited = (network.base > 0) | (network.least > 0) | (network.most < np.inf)
    limits *= rho * network.unit_cost[:, None] ** (1 / (1 + gamma))
    return Curves(price * network.fixed / ((1 + 1 / gamma) * rho), limits, limited, float(gamma))


class Annealer:
    """Anneals spanning trees of one network. Damage is ignored: it scales every tree alike.

    A `LimitedNetwork` needs the `price` of money: the dissipation that one more unit of cost must save.
    """

    def __init__(
        self, network: Network, rng: np.random.Generator, deadline: float = math.inf, price: float = 1.0
    ) -> None:
        self.network, self.rng, self.deadline, self.price = network, rng, deadline, price
        beta = network.gamma / (1 + network.gamma)
        demand = np.zeros((network.size + 1, network.factors.shape[1] + 1))
        demand[:-1] = np.column_stack([network.factors, network.variance])
        # On this grid all sums are exact, so rounding does not build up as branches come and go.
        grid = np.exp2(np.ceil(np.log2(np.abs(demand).sum(axis=0) + 1e-200)) - 52)
        weight = tree_weight(network.length, network.unit_cost, network.gamma)
        square = network.mean_square
        self.leaf = float(np.mean(square**beta))
        self.unit = typical_weight(network, weight) * self.leaf  # what a typical leaf adds to the score
        self.curves: Curves | None = None
        if isinstance(network, LimitedNetwork):
            self.curves = _curves(network, price)
            self.unit += float(np.median(self.curves.fixed))
            self.curves.fixed[:] /= self.unit
        self.graph = Graph(
            network.tail,
            network.head,
            weight / self.unit,
            np.round(demand / grid) * grid,
            power_tables(beta, negligible_flow(network) ** 2),
            Anneal.PATIENCE,
        )
        self.signed = bool((network.factors.min(axis=0, initial=0) * network.factors.max(axis=0, initial=0) < 0).any())
        self.edges = np.arange(len(weight))

    def plant(self, edges: Flags) -> Tree:
        """The state of the spanning tree with these edges."""
        order, parent, link = root_tree(self.network, edges)
        tree = Tree(parent, link, self.graph.demand.copy(), np.zeros(len(parent)), np.zeros(len(parent) + 1, np.int64))
        _fill(self.graph, tree, order)
        return tree

    def edges_of(self, tree: Tree) -> Flags:
        edges = np.zeros(len(self.edges), dtype=bool)
        edges[tree.link[:-1]] = True
        return edges

    def score(self, tree: Tree) -> float:
        if self.curves is not None:
            return self.unit * _total(self.graph.weight, self.curves, tree)
        return self.unit * float(self.graph.weight[tree.link[:-1]] @ tree.term[:-1])

    def cool(self, tree: Tree, sweeps: float, hot: float, cold: float, melt: float, edges: Ints | None = None) -> float:
        """Anneal in place, trying each edge about `sweeps` times, then quench. Returns the change in score.

        Temperatures are in units of a leaf's score. No branch is ever hotter than `melt` times its own
        score, so the twigs keep their shape while the trunks are still moving.
        """
        edges = self.edges if edges is None else edges
        moves = int(sweeps * len(edges)) + 1
        batches = moves // 1_000_000 + 1
        heats = hot * (cold / hot) ** (np.arange(batches + 1) / batches)
        plan = [(moves // batches, heats[i], heats[i + 1]) for i in range(batches)]
        change = 0.0
        for count, high, low in [*plan, (int(min(sweeps / 4, 20) * len(edges)) + 1, 1e-12, 1e-12)]:
            if time.time() > self.deadline:
                break
            seed = int(self.rng.integers(2**62))
            change += metropolis(
                self.graph,
                tree,
                edges,
                count,
                float(high),
                float(low),
                melt / self.leaf,
                seed,
                self.signed,
                self.curves,
            )
        return change * self.unit
