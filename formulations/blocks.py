"""A network as its two-connected blocks. Flow can be rerouted only inside one, so each is a problem of its own."""

import dataclasses
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import coo_array

from supplynet.formulations.cases import flow_variables
from supplynet.formulations.closed_forms import bridge_strain, root_tree, subtree_sums, tree_mean_square_flow
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow, without_rounding
from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.topology import bridges, components, spanning_forest


class Blocks(NamedTuple):
    """`fixed` is each bridge's mean squared flow over all damage cases, and 0 on the edges of a block."""

    fixed: Floats
    meshes: list[tuple[Ints, Network]]  # the edges of each block that has a loop, and the block as a network


def _grounded(network: Network) -> Network:
    """The network with one more edge from each part that has no source to the ground. Those carry nothing."""
    label = components(network.size + 1, network.tail, network.head)
    first = np.unique(label, return_index=True)[1]
    floating = first[label[first] != label[-1]]
    tail, head = np.append(network.tail, floating), np.append(network.head, np.full(len(floating), network.size))
    return dataclasses.replace(network, tail=tail, head=head)


def all_bridges(network: Network) -> Flags:
    """The edges that lie on no loop, those of islands included."""
    whole = _grounded(network)
    found = bridges(whole.size + 1, whole.tail, whole.head, whole.size, np.ones(whole.size + 1))
    return found[: len(network.tail)]


def blocks_of(network: Network, zero_up_to: float | None = None) -> Blocks:
    """Flows and the blocks' demands count as zero up to `zero_up_to`, as in `tree_mean_square_flow`."""
    zero_up_to = negligible_flow(network) if zero_up_to is None else zero_up_to
    whole, count = _grounded(network), len(network.tail)
    tree = spanning_forest(whole.size + 1, whole.tail, whole.head, np.zeros(len(whole.tail)))
    order, parent, _ = root_tree(whole, tree)
    supplied = subtree_sums(
        order,
        parent,
        np.vstack([np.column_stack([network.factors, network.variance]), np.zeros(network.factors.shape[1] + 1)]),
    )
    graph = nx.Graph()  # each edge is a node in the middle of it, so that parallel edges form a loop
    for e, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        graph.add_edges_from((end, -1 - e) for end in ends)
    fixed = tree_mean_square_flow(whole, tree, zero_up_to)[:count] * bridge_strain(network)
    meshes: list[tuple[Ints, Network]] = []
    for members in (np.array(sorted(block)) for block in nx.biconnected_components(graph) if len(block) > 2):
        edges, nodes = np.sort(-1 - members[members < 0]), members[members >= 0]
        inner = nodes[np.isin(parent[nodes], nodes)]  # all but the node through which the block is fed
        number = np.full(network.size + 1, len(inner))
        number[inner] = np.arange(len(inner))
        # A node demands, of its block, what it supplies through the tree less what it passes on inside the block.
        passed = coo_array((np.ones(len(inner)), (number[parent[inner]], number[inner])), (len(inner) + 1, len(inner)))
        load = supplied[inner] - (passed @ supplied[inner])[:-1]
        block = dataclasses.replace(
            network.on_edges(edges),
            size=len(inner),
            tail=number[network.tail[edges]],
            head=number[network.head[edges]],
            factors=without_rounding(load[:, :-1], zero_up_to),
            variance=np.where(load[:, -1] > 1e-14 * supplied[inner, -1], load[:, -1], 0.0),
        )
        fixed[edges] = 0.0
        meshes += [(edges, block)] if block.mean_square.any() else []
    return Blocks(fixed, meshes)


def free_flows(network: Network) -> int:
    """How many flows a model needs if it holds each block's alone."""
    return sum(flow_variables(block, len(edges)) for edges, block in blocks_of(network).meshes)
