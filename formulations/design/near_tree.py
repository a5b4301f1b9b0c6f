"""The paper's near-tree model: a tree and one more edge, with the cycle flow eliminated."""

import itertools
import operator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.closed_forms import root_tree, subtree_sums, tree_mean_square_flow
from supplynet.formulations.design.budget import add_budget, capacity_model
from supplynet.formulations.design.scaling import Scaling
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints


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
    """D = sum over the tree of L <F^2> / k  -  kappa B / (L + C kappa), with kappa >= 0.

    That difference loses its digits as an edge of the cycle vanishes. So the cycle's part is written over the common
    denominator, where nothing is subtracted. `kappa`, `B` and `C` are in the user's units.
    """
    network = scaling.network
    edges = network.edges.tolist()
    at_start = dict(zip(edges, (network.length / scaling.start).tolist(), strict=True))
    cycle = [edges[i] for i in loop.cycle]
    moments = loop.moments.tolist()
    square = dict(zip(edges, loop.mean_square_flow.tolist(), strict=True))
    added = edges[loop.added]
    length = float(network.length[loop.added])
    tree = [e for e in edges if e != added]

    model = capacity_model("near-tree", scaling)
    model.resistance = pyo.Expression(tree, rule=lambda m, e: at_start[e] / m.growth[e])
    resistance = [model.resistance[e] for e in cycle]
    kappa = float(scaling.start[loop.added]) * model.growth[added]
    B = sum(r * sum(map(operator.mul, row, resistance)) for r, row in zip(resistance, moments, strict=True))
    C = sum(resistance)
    between_pairs = sum(
        max(moments[i][i] + moments[j][j] - 2 * moments[i][j], 0.0) * resistance[i] * resistance[j]
        for i, j in itertools.combinations(range(len(cycle)), 2)
    )
    without_loop = sum(square[e] * model.resistance[e] for e in cycle)
    on_cycle = (length * without_loop + kappa * between_pairs) / (length + C * kappa)
    elsewhere = sum(square[e] * model.resistance[e] for e in tree if e not in cycle)
    model.dissipation = pyo.Expression(expr=(elsewhere + on_cycle) / scaling.dissipation)
    add_budget(model, scaling)

    model.kappa = pyo.Expression(expr=model.capacity[added])
    model.B = pyo.Expression(expr=scaling.drop_unit * (scaling.drop_unit * B))
    model.C = pyo.Expression(expr=network.length_unit / scaling.unit * C)
    return model
