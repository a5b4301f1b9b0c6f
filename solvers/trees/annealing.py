"""Simulated annealing of spanning trees, by exchanges of single edges."""

import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import root_tree
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.kernels import kernel_in_place, kernel_inlined
from supplynet.solvers.trees.costs import CostLaw, EdgeCosts
from supplynet.solvers.trees.exchanges import (
    NO_NODE,
    Exchange,
    Graph,
    Tree,
    accumulate_loads,
    common_ancestor,
    make_exchange,
    price_exchange,
)
from supplynet.solvers.trees.tuning import Anneal

_SHORT_CYCLE = 24  # steps; a cycle that is n times longer is slow to price, and so is tried n times less often
_BYTES = 256  # the values of a random byte
_CLIMBING_BYTES = 64  # of those: one move in four cuts higher up, and turns a path round


class Cooling(NamedTuple):
    """So many moves, at temperatures that fall geometrically."""

    moves: int
    hot: float
    cold: float
    melt: float  # no branch is ever hotter than this, times its own term


class _Draw(NamedTuple):
    """The random choices of one move, which are all cut from one 64-bit number, for speed."""

    place: int  # among the edges that may come in
    from_head: bool  # whether the edge feeds its tail from its head
    most_steps: int  # of the search for the cycle
    climb: int  # a byte, which decides how far above the edge the cut is
    chance: float  # between 0 and 1, for the Metropolis test


@kernel_inlined
def _xorshift(state: np.uint64) -> np.uint64:
    """The next state of Marsaglia's generator."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    return state


@kernel_inlined
def _draw(state: np.uint64, edges: int) -> _Draw:
    high = state >> np.uint64(32)
    low = int(np.int64(state & np.uint64(2**32 - 1)))
    return _Draw(
        int(np.int64((high * np.uint64(edges)) >> np.uint64(32))),
        (low & 1) == 1,
        (_SHORT_CYCLE * 1024) // (1 + int(np.int64(high & np.uint64(1023)))),
        (low >> 1) & 255,
        ((low >> 9) + 0.5) / 2**23,
    )


@kernel_inlined
def _node_to_cut(parent: Ints, node: int, top: int, climb: int) -> int:
    """Each further step up is half as likely as the last. A `climb` of 0 goes all the way, to just below `top`."""
    while climb < _CLIMBING_BYTES and parent[node] != top:
        node = parent[node]
        climb = 2 * climb + 1 if climb else 0
    return node


@kernel_inlined
def any_node_to_cut(parent: Ints, node: int, top: int, chance: float) -> int:
    """One of the nodes from this one to just below `top`, each as likely as the next."""
    count = 0
    above = node
    while above != top:
        above = parent[np.uint64(above)]
        count += 1
    for _ in range(int(chance * count)):
        node = parent[np.uint64(node)]
    return node


@kernel_in_place
def metropolis(graph: Graph, costs: EdgeCosts, tree: Tree, edges: Ints, cooling: Cooling, seed: int) -> float:
    """Try exchanges that bring in one of `edges`, and make those that pass. Returns the change in cost."""
    ground = len(tree.parent) - 1
    state = np.uint64(seed) | np.uint64(1)
    heat = cooling.hot
    rate = (cooling.cold / cooling.hot) ** (1 / cooling.moves)
    total = 0.0
    for _ in range(cooling.moves):
        heat *= rate
        state = _xorshift(state)
        draw = _draw(state, len(edges))
        edge = edges[np.uint64(draw.place)]
        fed = graph.tail[edge] if draw.from_head else graph.head[edge]
        feeder = graph.head[edge] if draw.from_head else graph.tail[edge]
        if fed == ground or tree.link[fed] == edge or tree.link[feeder] == edge:
            continue
        top = common_ancestor(tree, fed, feeder, draw.most_steps)
        if top == fed or top == NO_NODE:  # noqa: SIM109 (a tuple here would slow the innermost loop)
            continue
        if draw.climb >= graph.near_cuts:
            state = _xorshift(state)
            cut = any_node_to_cut(tree.parent, fed, top, _draw(state, 1).chance)
        else:
            cut = _node_to_cut(tree.parent, fed, top, draw.climb)
        move = Exchange(edge, fed, feeder, cut, top)
        limit = -min(heat, cooling.melt * tree.term[move.cut]) * math.log(draw.chance)
        change = price_exchange(costs, tree, move, np.inf if graph.demands_cancel else limit)
        if change <= limit:
            make_exchange(costs, tree, move)
            total += change
    return total


def _exactly_summable(demand: Floats) -> Floats:
    """Round each column to a grid on which all its sums are exact, so that no error builds up as branches move."""
    total = np.abs(demand).sum(axis=0) + 1e-200  # a column of zeros needs a logarithm too
    grid = np.exp2(np.ceil(np.log2(total)) - np.finfo(float).nmant)
    return np.round(demand / grid) * grid


def _graph_of(network: Network, far_cut_chance: float) -> Graph:
    factors = network.factors
    demand = np.zeros((network.size + 1, factors.shape[1] + 1))
    demand[:-1] = np.column_stack([factors, network.variance])
    both_signs = factors.min(axis=0, initial=0) * factors.max(axis=0, initial=0) < 0
    near_cuts = round(_BYTES * (1 - far_cut_chance))
    return Graph(network.tail, network.head, _exactly_summable(demand), bool(both_signs.any()), near_cuts)


class Annealer:
    """Anneals spanning trees of one network, for one law of cost."""

    def __init__(self, network: Network, law: CostLaw, rng: np.random.Generator, deadline: float = math.inf) -> None:
        self.network = network
        self.rng = rng
        self.deadline = deadline
        self.graph = _graph_of(network, law.far_cut_chance)
        self.costs, self.unit, self.leaf_term, self.length = law.scaled_costs(network)

    def plant(self, edges: Flags) -> Tree:
        """The state of the spanning tree with these edges."""
        order, parent, link = root_tree(self.network, edges)
        tree = Tree(parent, link, self.graph.demand.copy(), np.zeros(len(parent)), np.zeros(len(parent) + 1, np.int64))
        accumulate_loads(self.costs, tree, order)
        return tree

    def edges_of(self, tree: Tree) -> Flags:
        edges = np.zeros(len(self.graph.tail), dtype=bool)
        edges[tree.link[:-1]] = True
        return edges

    def cost(self, tree: Tree) -> float:
        return self.unit * self.costs.total(tree.link[:-1], tree.term[:-1])

    def cool(self, tree: Tree, sweeps: float, hot: float, melt: float, edges: Ints | None = None) -> float:
        """Anneal in place, trying each of the edges about `sweeps` times, then quench. Returns the change in cost.

        The temperature starts at `hot`, in units of a leaf's cost. No branch is ever hotter than `melt` times its
        own cost, so the twigs keep their shape while the trunks are still moving.
        """
        edges = np.arange(len(self.graph.tail)) if edges is None else edges
        change = 0.0
        for cooling in _batches(sweeps, len(edges), hot, melt / self.leaf_term):
            if time.time() > self.deadline:
                break
            change += metropolis(self.graph, self.costs, tree, edges, cooling, int(self.rng.integers(2**62)))
        return change * self.unit


def _batches(sweeps: float, edges: int, hot: float, melt: float) -> list[Cooling]:
    """An anneal in pieces between which the clock is heeded, and then the quench."""
    moves = int(sweeps * edges) + 1
    count = moves // Anneal.MOVES_PER_BATCH + 1
    heats = (hot * (Anneal.COLD / hot) ** (np.arange(count + 1) / count)).tolist()
    batches = [Cooling(moves // count, heats[i], heats[i + 1], melt) for i in range(count)]
    quench_sweeps = min(Anneal.QUENCH_SHARE * sweeps, Anneal.MOST_QUENCH_SWEEPS)
    return [*batches, Cooling(int(quench_sweeps * edges) + 1, Anneal.FROZEN, Anneal.FROZEN, melt)]
