"""What is known exactly about trees."""

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import breadth_first_order

from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow, uncertain_flow, without_rounding
from supplynet.formulations.triangular import solve_triangular
from supplynet.instances.arrays import Flags, Floats, Ints

_PROHIBITIVE = 1e3  # times a typical weight: no real edge is so much dearer, so a user who gives that means a ban


def root_tree(network: Network, tree: Flags) -> tuple[Ints, Ints, Ints]:
    """Nodes from the ground outwards, each node's parent, and the edge to it (-1 where there is none)."""
    edges = np.flatnonzero(tree)
    tail = network.tail[edges]
    head = network.head[edges]
    ground = network.size
    graph = coo_array((np.ones(len(edges)), (tail, head)), shape=(ground + 1, ground + 1)).tocsr()
    order, parent = breadth_first_order(graph, ground, directed=False)
    link = np.full(ground + 1, -1, dtype=np.int64)
    for child, other in ((head, tail), (tail, head)):
        below = parent[child] == other
        link[child[below]] = edges[below]
    return order[1:].astype(np.int64), np.maximum(parent, -1).astype(np.int64), link


def subtree_sums(order: Ints, parent: Ints, values: Floats) -> Floats:
    """For each node, the sum of the rows of `values` over the nodes it supplies, itself included."""
    place = np.zeros(len(parent), dtype=np.int32)
    place[order] = np.arange(len(order))
    inner = order[parent[order] < len(parent) - 1]
    above = coo_array((np.ones(len(inner)), (place[parent[inner]], place[inner])), shape=(len(order),) * 2)
    sums = np.zeros_like(values)
    sums[order] = solve_triangular(eye_array(len(order)) - above, values[order])
    return sums


def tree_mean_square_flow(network: Network, tree: Flags, zero_up_to: float | None = None) -> Floats:
    """<F^2> on each edge of a tree, where the current law alone fixes the flows.

    A pattern's flow counts as zero up to `zero_up_to`, which by default is what a design may neglect.
    """
    order, parent, link = root_tree(network, tree)
    sums = subtree_sums(order, parent, np.column_stack([network.factors, network.variance]))[order]
    flows = without_rounding(sums[:, :-1], negligible_flow(network) if zero_up_to is None else zero_up_to)
    square = np.zeros(len(tree))
    square[link[order]] = np.sum(flows**2, axis=1) + sums[:, -1]
    return square


def bridge_strain(network: Network) -> Floats:
    """The factor by which damage raises each edge's <F^2>, if its flow has no other way.

    A bridge that damage removes altogether carries nothing in any design that meets the demand, and gets 1.
    """
    lost = network.damage_fraction
    return 1 + np.divide(lost, (1 - lost) * network.candidates, out=np.zeros(len(lost)), where=lost < 1)


def least_score_of_tree(network: Network) -> float:
    """The least score of any design, for candidates that close no loop."""
    every_edge = np.ones(len(network.tail), dtype=bool)
    square = tree_mean_square_flow(network, every_edge, uncertain_flow(network)) * bridge_strain(network)
    return tree_score(square, network.length, network.unit_cost, network.gamma)


def tree_capacity(mean_square_flow: Floats, unit_cost: Floats, gamma: float) -> Floats:
    """The best capacities for given flows, up to scale: (<F^2> / c)^(1 / (1 + gamma))."""
    return (mean_square_flow / unit_cost) ** (1 / (1 + gamma))


def tree_weight(length: Floats, unit_cost: Floats, gamma: float) -> Floats:
    """L c^(1 / (1 + gamma)): an edge adds this, times <F^2>^(gamma / (1 + gamma)), to the score."""
    return length * unit_cost ** (1 / (1 + gamma))


def tree_score(mean_square_flow: Floats, length: Floats, unit_cost: Floats, gamma: float) -> float:
    """S, such that the best capacities for these flows give D = S^((1 + gamma) / gamma) / K."""
    return float(tree_weight(length, unit_cost, gamma) @ mean_square_flow ** (gamma / (1 + gamma)))


def tree_damage_factor(damage: float, candidates: int) -> float:
    """By how much damage raises the dissipation of any tree."""
    return 1 + damage / ((1 - damage) * candidates) if damage < 1 else np.inf


def betweenness_mean_square_flow(betweenness: Floats, mean: float, variance: float) -> Floats:
    """N sigma^2 + N^2 mu^2, for identical independent sinks. Exact on a tree."""
    return betweenness * variance + (betweenness * mean) ** 2


def typical_weight(network: Network, weight: Floats) -> float:
    """The median weight, apart from edges so much heavier than the nodes' lightest that they are meant as a ban."""
    lightest = np.full(network.size + 1, np.inf)
    np.minimum.at(lightest, network.tail, weight)
    np.minimum.at(lightest, network.head, weight)
    return float(np.median(weight[weight <= _PROHIBITIVE * np.median(lightest[lightest < np.inf])]))
