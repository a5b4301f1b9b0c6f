"""A network as its two-connected blocks. Flow can be rerouted only inside one, so each is a problem of its own."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import coo_array

from supplynet.formulations.cases import flow_variables
from supplynet.formulations.closed_forms import bridge_strain, root_tree, subtree_sums, tree_mean_square_flow
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow, without_rounding
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import bridges, components, spanning_forest

_VARIANCE_ROUNDING = 1e-14  # of the variance behind a node: a smaller difference of such sums is rounding


class Mesh(NamedTuple):
    """A block that has a loop, and carries something."""

    edges: Ints  # their places in the whole network
    network: Network  # whose ground is the node through which the block is fed


class Blocks(NamedTuple):
    bridge_square: Floats  # each bridge's mean squared flow over all damage cases, and 0 on the edges of a block
    meshes: list[Mesh]


def _grounded(network: Network) -> Network:
    """The network with one more edge from each part that has no source to the ground. Those carry nothing."""
    label = components(network.size + 1, network.tail, network.head)
    _, first_of_part = np.unique(label, return_index=True)
    floating = first_of_part[label[first_of_part] != label[-1]]
    tail = np.append(network.tail, floating)
    head = np.append(network.head, np.full(len(floating), network.size))
    return dataclasses.replace(network, tail=tail, head=head)


def all_bridges(network: Network) -> Flags:
    """The edges that lie on no loop, those of islands included."""
    whole = _grounded(network)
    found = bridges(whole.size + 1, whole.tail, whole.head, whole.size, np.ones(whole.size + 1))
    return found[: len(network.tail)]


def _edges_and_nodes_of_blocks(network: Network) -> Iterator[tuple[Ints, Ints]]:
    """For each block that has a loop. Edge e is the node -1 - e in the middle of it, so parallel edges form a loop."""
    graph = nx.Graph()
    for e, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        graph.add_edges_from((end, -1 - e) for end in ends)
    for block in nx.biconnected_components(graph):
        if len(block) > 2:
            members = np.array(sorted(block))
            yield np.sort(-1 - members[members < 0]), members[members >= 0]


def _block_as_network(
    network: Network, edges: Ints, nodes: Ints, parent: Ints, supplied: Floats, zero_up_to: float
) -> Network:
    """`supplied` holds, for a spanning tree with these parents, each subtree's demand patterns and then its variance.

    A node demands, of its block, what it supplies through the tree less what it passes on inside the block.
    """
    inner = nodes[np.isin(parent[nodes], nodes)]  # all but the node through which the block is fed
    size = len(inner)
    number = np.full(network.size + 1, size)
    number[inner] = np.arange(size)
    children = coo_array((np.ones(size), (number[parent[inner]], number[inner])), (size + 1, size))
    load = supplied[inner] - (children @ supplied[inner])[:-1]
    variance = load[:, -1]
    return dataclasses.replace(
        network.on_edges(edges),
        size=size,
        tail=number[network.tail[edges]],
        head=number[network.head[edges]],
        factors=without_rounding(load[:, :-1], zero_up_to),
        variance=np.where(variance > _VARIANCE_ROUNDING * supplied[inner, -1], variance, 0.0),
    )


def blocks_of(network: Network, zero_up_to: float | None = None) -> Blocks:
    """Flows and the blocks' demands count as zero up to `zero_up_to`, as in `tree_mean_square_flow`."""
    if zero_up_to is None:
        zero_up_to = negligible_flow(network)
    whole = _grounded(network)
    tree = spanning_forest(whole.size + 1, whole.tail, whole.head, np.zeros(len(whole.tail)))
    order, parent, _ = root_tree(whole, tree)
    load = np.column_stack([network.factors, network.variance])
    supplied = subtree_sums(order, parent, np.vstack([load, np.zeros(load.shape[1])]))
    bridge_square = tree_mean_square_flow(whole, tree, zero_up_to)[: len(network.tail)] * bridge_strain(network)
    meshes = []
    for edges, nodes in _edges_and_nodes_of_blocks(network):
        bridge_square[edges] = 0.0
        block = _block_as_network(network, edges, nodes, parent, supplied, zero_up_to)
        if block.mean_square.any():
            meshes.append(Mesh(edges, block))
    return Blocks(bridge_square, meshes)


def free_flows(network: Network) -> int:
    """How many flows a model needs if it holds each block's alone."""
    return sum(flow_variables(mesh.network, len(mesh.edges)) for mesh in blocks_of(network).meshes)
