"""The paper's near-tree model: a tree and one more edge, with the cycle flow eliminated."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.budget import add_budget, capacity_model
from supplynet.formulations.closed_forms import root_tree, subtree_sums, tree_mean_square_flow
from supplynet.formulations.network import Network
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Flags, Floats, Ints


class Loop(NamedTuple):
    """The tree flows that the model needs. Indices and arrays refer to one network's edges."""

    added: int
    cycle: Ints  # the tree edges on the cycle
    moments: Floats  # <F_e F_f> for those edges, with flows counted around the cycle
    mean_square_flow: Floats


def _way_to_ground(parent: Ints, node: int) -> list[int]:
    way = []
    while parent[node] >= 0:
        way.append(int(node))
        node = parent[node]
    return way


def close_loop(network: Network, tree: Flags, added: int) -> Loop:
    """The cycle that `added` closes in the tree, and the tree's flows."""
    order, parent, link = root_tree(network, tree)
    from_tail = _way_to_ground(parent, network.tail[added])
    from_head = _way_to_ground(parent, network.head[added])
    shared = set(from_tail) & set(from_head)
    left = [node for node in from_tail if node not in shared]
    right = [node for node in from_head if node not in shared]
    sign = np.repeat([1.0, -1.0], [len(left), len(right)])
    load = subtree_sums(order, parent, np.column_stack([network.factors, network.variance]))[left + right]
    signed = load[:, :-1] * sign[:, None]
    variance = load[:, -1]
    # Edges on one side share the noise of the smaller subtree; the two sides share none.
    moments = signed @ signed.T + np.minimum.outer(variance, variance) * np.equal.outer(sign, sign)
    return Loop(added, link[left + right], moments, tree_mean_square_flow(network, tree))


def near_tree_model(scaling: Scaling, loop: Loop) -> pyo.ConcreteModel:
    """D = sum over the tree of L <F^2> / k  -  kappa B / (L + C kappa), with kappa >= 0."""
    network = scaling.network
    edges = network.edges.tolist()
    length = network.length.tolist()
    start = scaling.start.tolist()
    cycle = loop.cycle.tolist()
    moments = loop.moments.tolist()
    square = loop.mean_square_flow.tolist()
    tree = [i for i in range(len(edges)) if i != loop.added]

    model = capacity_model("near-tree", scaling)
    model.resistance = pyo.Expression(tree, rule=lambda m, i: length[i] / start[i] / m.size[edges[i]] ** scaling.power)
    model.kappa = pyo.Expression(expr=start[loop.added] * model.size[edges[loop.added]] ** scaling.power)
    model.C = pyo.Expression(expr=sum(model.resistance[i] for i in cycle))
    model.B = pyo.Expression(
        expr=sum(
            model.resistance[i] * sum(moment * model.resistance[j] for j, moment in zip(cycle, row, strict=True))
            for i, row in zip(cycle, moments, strict=True)
        )
    )
    on_tree = sum(square[i] * model.resistance[i] for i in tree)
    relief = model.kappa * model.B / (length[loop.added] + model.C * model.kappa)
    model.dissipation = pyo.Expression(expr=(on_tree - relief) / scaling.dissipation)
    add_budget(model, scaling)
    return model
