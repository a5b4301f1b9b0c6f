"""Coarse versions of a network, on which trunk routes are cheap to move."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats, Ints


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


def lightest(size: int, tail: Ints, head: Ints, weight: Floats) -> Ints:
    """The lightest edge between each pair of nodes."""
    order = np.argsort(weight, kind="stable")
    pair = np.minimum(tail, head) * size + np.maximum(tail, head)
    chosen = order[np.unique(pair[order], return_index=True)[1]]
    return chosen[tail[chosen] != head[chosen]]


def distance_graph(network: Network, weight: Floats) -> tuple[csr_array, Ints]:
    """The weights as SciPy's graph routines want them, and the edges that it keeps of parallel ones."""
    size = network.size + 1
    edges = lightest(size, network.tail, network.head, weight)
    tail, head = network.tail[edges], network.head[edges]
    return csr_array((weight[edges], (tail.astype(np.int32), head.astype(np.int32))), shape=(size, size)), edges


def shortest_paths(network: Network, weight: Floats, centres: Ints) -> tuple[Floats, Ints, Flags]:
    """Each node's distance to the nearest centre, that centre, and the edges of the paths."""
    graph, edges = distance_graph(network, weight)
    tail, head = network.tail[edges], network.head[edges]
    distance, parent, centre = dijkstra(graph, directed=False, indices=centres, return_predecessors=True, min_only=True)
    paths = np.zeros(len(weight), dtype=bool)
    paths[edges[(parent[tail] == head) | (parent[head] == tail)]] = True
    return distance, centre, paths


def _centres(network: Network, rng: np.random.Generator) -> Ints:
    """A random maximal set of nodes of which no two are neighbours, the ground among them."""
    tail, head = network.tail, network.head
    priority = rng.random(network.size + 1)
    priority[-1] = 2.0
    free, chosen = np.ones(network.size + 1, dtype=bool), np.zeros(network.size + 1, dtype=bool)
    while free.any():
        contested = free[tail] & free[head]
        winner = free.copy()
        winner[np.where(priority[tail] < priority[head], tail, head)[contested]] = False
        chosen |= winner
        free &= ~winner
        free[tail[winner[head]]] = free[head[winner[tail]]] = False
    return np.flatnonzero(chosen)


def coarsen(network: Network, rng: np.random.Generator, centres: Ints | None = None) -> Coarse:
    """Gather each node, with its demand, into the cell of its nearest centre."""
    weight = tree_weight(network.length, network.unit_cost, network.gamma)
    centres = _centres(network, rng) if centres is None else centres
    distance, centre, inside = shortest_paths(network, weight, centres)
    cell, cells = np.searchsorted(centres, centre), len(centres)
    tail, head = cell[network.tail], cell[network.head]
    route = distance[network.tail] + weight + distance[network.head]
    crossing = lightest(cells, tail, head, route)
    gather = coo_array(
        (np.ones(network.size), (cell[:-1], np.arange(network.size))), shape=(cells, network.size)
    ).tocsr()[:-1]
    coarse = dataclasses.replace(
        network,
        size=cells - 1,
        tail=tail[crossing],
        head=head[crossing],
        length=route[crossing],
        unit_cost=np.ones(len(crossing)),
        mean=gather @ network.mean,
        factors=gather @ network.factors,
        variance=gather @ network.variance,
        edges=network.edges[crossing],
        only_route=network.only_route[crossing],
    )
    if isinstance(
        network, LimitedNetwork
    ):  # a cell's edge has the limits of the one that crosses, and its fixed cost by weight
        limits = {name: getattr(network, name)[crossing] for name in ("base", "least", "most")}
        coarse = dataclasses.replace(coarse, **limits, fixed=(network.fixed * route / weight)[crossing])  # type: ignore[call-arg]
    return Coarse(coarse, crossing, inside, centres)
