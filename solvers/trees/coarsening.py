"""Coarse versions of a network, on which trunk routes are cheap to move."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.trees.paths import lightest_edges, shortest_paths


class Coarse(NamedTuple):
    """A network with one node for each cell. A tree on it, with `inside`, is a tree of the fine network."""

    network: Network
    crossing: Ints  # for each coarse edge, the fine edge between its cells
    inside: Flags  # fine edges that join each node to the centre of its cell
    centres: Ints

    def refine(self, tree: Flags) -> Flags:
        edges = self.inside.copy()
        edges[self.crossing[tree]] = True
        return edges


def random_centres(network: Network, rng: np.random.Generator) -> Ints:
    """A random maximal independent set of nodes, the ground among them, by Luby's method."""
    tail = network.tail
    head = network.head
    priority = rng.random(network.size + 1)
    priority[-1] = np.inf
    undecided = np.ones(network.size + 1, dtype=bool)
    chosen = np.zeros(network.size + 1, dtype=bool)
    while undecided.any():
        contested = undecided[tail] & undecided[head]
        winner = undecided.copy()
        winner[np.where(priority[tail] < priority[head], tail, head)[contested]] = False
        chosen |= winner
        undecided &= ~winner
        undecided[tail[winner[head]]] = False
        undecided[head[winner[tail]]] = False
    return np.flatnonzero(chosen)


def coarsen(network: Network, weight: Floats, centres: Ints) -> Coarse:
    """Gather each node, with its demand, into the cell of its nearest centre. The last centre is the ground."""
    centres = np.union1d(centres, network.hubs)
    paths = shortest_paths(network, weight, centres)
    cells = len(centres)
    cell = np.searchsorted(centres, paths.centre)
    tail = cell[network.tail]
    head = cell[network.head]
    route = paths.distance[network.tail] + weight + paths.distance[network.head]  # from centre to centre
    crossing = lightest_edges(cells, tail, head, route)
    membership = (np.ones(network.size), (cell[:-1], np.arange(network.size)))
    gather = coo_array(membership, shape=(cells, network.size)).tocsr()[:-1]
    coarse = dataclasses.replace(
        network.as_routes(route, weight).on_edges(crossing),
        size=cells - 1,
        tail=tail[crossing],
        head=head[crossing],
        mean=gather @ network.mean,
        factors=gather @ network.factors,
        variance=gather @ network.variance,
    )
    return Coarse(coarse, crossing, paths.edges, centres)
