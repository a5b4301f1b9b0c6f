"""Edges that provably cannot pay, for gamma <= 1. docs/internals/bounds.md has the proof."""

import networkx as nx
import numpy as np

from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.network import Network


def without_dominated(network: Network) -> Network:
    """A small network less each edge whose flow would do as well on a detour. Its least score is the same."""
    weight = tree_weight(network.length, network.unit_cost, network.gamma)
    ends = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    keep = np.ones(len(weight), dtype=bool)

    def detour(edge: int, closed: list[int]) -> list[int]:
        """The lightest path between the edge's ends that avoids the closed edges. It is empty if there is none."""
        graph = nx.Graph()
        graph.add_nodes_from(ends[edge])
        for e in np.argsort(-weight).tolist():  # of parallel edges the lightest stays
            if keep[e] and e not in closed:
                graph.add_edge(*ends[e], weight=weight[e], edge=e)
        path = nx.shortest_path(graph, *ends[edge], "weight") if nx.has_path(graph, *ends[edge]) else []
        return [graph.edges[pair]["edge"] for pair in nx.utils.pairwise(path)]

    discount_for_damage = (1 - network.damage) ** network.beta
    for edge in np.argsort(-weight, kind="stable").tolist():
        first = detour(edge, closed=[edge])
        if not first:
            continue
        second = detour(edge, closed=[edge, *first])
        beaten_by_one = weight[first].sum() <= discount_for_damage * weight[edge]
        beaten_by_two = bool(second) and weight[first + second].sum() <= weight[edge]
        keep[edge] = not (beaten_by_one or beaten_by_two)
    return network.on_edges(keep)
