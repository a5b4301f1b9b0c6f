"""A block as its *corners*, where three or more edges meet, and the *chains* of edges between those.

In a tree, a chain is either cut at one edge, so that each part is fed from its own end, or it is whole and passes a
flow through to one of its ends. Both are tabulated here, for any cost of flow.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.trees.adjacency import adjacency_of

WHOLE = -1
VALUES_AT_ONCE = 2_000_000  # in one table of costs, so that a chain of thousands of edges needs little memory


class Pieces(NamedTuple):
    """A lower bound on a chain's cost as the flow t that it passes through grows: base + slope * t, up to each end."""

    end: Floats
    base: Floats
    slope: Floats


class ChainCosts(Protocol):
    """What the edges of one block cost."""

    @property
    def network(self) -> Network: ...

    @property
    def demand(self) -> Floats:
        """Of each node, by which a flow that passes through is measured. None is negative."""

    @property
    def loads(self) -> Floats:
        """Of each node, in columns that add up."""

    def cost(self, edges: Ints, loads: Floats) -> Floats:
        """Of these edges with these loads, which have one axis more. The two broadcast."""

    def tree_cost(self, tree: Flags) -> float:
        """The true cost of a spanning tree, of which the two others may leave something out."""

    def passing(self, edges: Ints, loads: Floats, most: float) -> Pieces:
        """For whole edges that have these loads of their own, and pass up to `most` through besides."""


class Chain(NamedTuple):
    """Edge i joins the nodes i and i + 1. The first node and the last are corners, and may be the same."""

    nodes: Ints
    edges: Ints


class ChainTables(NamedTuple):
    """All chains of a block. Corners are numbered apart, and the last one is the ground.

    The *parties* are the nodes whose flows get prices. A chain's own ones are numbered in a row, from its first end.
    A chain's *options* are ordered by the flow that enters at that end: whole and backwards, each cut, and then whole
    and forwards.
    """

    ends: Ints  # of each chain
    amount: Floats  # that each party demands
    party_start: Ints  # for each chain, and last the first party at a corner
    corner_of: Ints  # of those last parties
    option_start: Ints
    option_cost: Floats  # of a cut, and 0 for the two others
    option_parties: Ints  # how many of the chain's own are fed from its first end
    option_edge: Ints  # that is cut, or WHOLE
    piece_start: Ints  # for each chain, forwards and then backwards
    pieces: Pieces


def corners_of(network: Network) -> Ints:
    is_corner = np.bincount(np.concatenate([network.tail, network.head])) != 2
    is_corner[network.size] = True
    return np.flatnonzero(is_corner)


def _chains(network: Network, corners: Ints) -> Iterator[Chain]:
    start, other, edge, _ = (array.tolist() for array in adjacency_of(network))
    is_corner = set(corners.tolist())
    is_walked = [False] * len(network.tail)
    for corner in corners.tolist():
        for place in range(start[corner], start[corner + 1]):
            nodes = [corner]
            edges = []
            while not is_walked[edge[place]]:
                is_walked[edge[place]] = True
                edges.append(edge[place])
                nodes.append(other[place])
                if nodes[-1] not in is_corner:
                    first = start[nodes[-1]]
                    place = first + (edge[first] == edges[-1])
            if edges:
                yield Chain(np.array(nodes), np.array(edges))


def _loads_up_to_each_edge(costs: ChainCosts, chain: Chain) -> Floats:
    """The sum of the loads of the chain's own nodes that lie before each edge."""
    own = costs.loads[chain.nodes[1:-1]]
    return np.vstack([np.zeros(costs.loads.shape[1]), np.cumsum(own, axis=0)])


def _distinct_cuts(has_demand: Flags, chain: Chain) -> Ints:
    """The places of the edges at which it may be cut. Two with no demand between them give the same design."""
    return np.flatnonzero(np.append(True, has_demand[chain.nodes[1:-1]]))


def _cut_costs(costs: ChainCosts, chain: Chain, cuts: Ints) -> Floats:
    """The chain's cost if it is cut at each of these places. An edge then carries what lies between it and the cut."""
    before = _loads_up_to_each_edge(costs, chain)
    rows = max(VALUES_AT_ONCE // before.size, 1)
    parts = np.split(before[cuts], np.arange(rows, len(cuts), rows))
    return np.concatenate([costs.cost(chain.edges, np.abs(part[:, None] - before)).sum(axis=1) for part in parts])


class _Options(NamedTuple):
    cost: Floats
    parties: Ints
    edge: Ints


def _options(costs: ChainCosts, chain: Chain, cuts: Ints, is_party: Flags) -> _Options:
    parties = np.cumsum([0, *is_party[chain.nodes[1:-1]]])
    return _Options(
        cost=np.pad(_cut_costs(costs, chain, cuts), 1),
        parties=np.concatenate([[0], parties[cuts], parties[-1:]]),
        edge=np.pad(chain.edges[cuts], 1, constant_values=WHOLE),
    )


def _offsets(parts: list) -> Ints:
    return np.cumsum([0, *map(len, parts)])


def chain_tables(costs: ChainCosts, most_parties: int) -> ChainTables:
    """If there are more consumers than `most_parties`, the largest ones get prices."""
    network = costs.network
    corners = corners_of(network)
    chains = list(_chains(network, corners))
    is_party = np.zeros(network.size + 1, dtype=bool)
    is_party[np.argsort(-costs.demand, kind="stable")[: min(most_parties, np.count_nonzero(costs.demand))]] = True
    total = float(costs.demand.sum())
    own_parties = [chain.nodes[1:-1][is_party[chain.nodes[1:-1]]] for chain in chains]
    at_corners = corners[is_party[corners]]
    pieces = []
    for chain in chains:
        before = _loads_up_to_each_edge(costs, chain)
        others = total - float(costs.demand[chain.nodes[1:-1]].sum())
        pieces += [costs.passing(chain.edges, loads, others) for loads in (before[-1] - before, before)]
    has_demand = network.mean_square > 0
    options = [_options(costs, chain, _distinct_cuts(has_demand, chain), is_party) for chain in chains]
    option_cost, option_parties, option_edge = map(np.concatenate, zip(*options, strict=True))
    return ChainTables(
        ends=np.searchsorted(corners, [chain.nodes[[0, -1]] for chain in chains]),
        amount=costs.demand[np.concatenate([*own_parties, at_corners])],
        party_start=_offsets(own_parties),
        corner_of=np.searchsorted(corners, at_corners),
        option_start=_offsets([part.cost for part in options]),
        option_cost=option_cost,
        option_parties=option_parties,
        option_edge=option_edge,
        piece_start=_offsets([part.end for part in pieces]),
        pieces=Pieces(*(np.concatenate(column) for column in zip(*pieces, strict=True))),
    )
