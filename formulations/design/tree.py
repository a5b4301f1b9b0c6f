"""The best tree for identical sinks, as a mixed-integer model indexed by how many sinks an edge supplies."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.closed_forms import betweenness_mean_square_flow, tree_weight
from supplynet.formulations.network import Network

_ALIKE = 1e-12  # the fraction by which rounding may part two demands that were given as one number


def identical_sinks(network: Network) -> tuple[float, float] | None:
    """The mean and variance that all nodes with a demand share, if they are alike and independent."""
    if network.factors.shape[1] > 1:
        return None
    sinks = network.mean_square > 0
    moments = np.column_stack([network.factors.sum(axis=1), network.variance])[sinks]
    alike = np.allclose(moments, moments[0], rtol=_ALIKE, atol=0)
    return (float(moments[0, 0]), float(moments[0, 1])) if alike else None


def tree_model(
    network: Network, mean: float, variance: float, ceiling: float, whole: bool = False
) -> pyo.ConcreteModel:
    """supplies[e, v, n] is 1 if edge e feeds node v, and n sinks through it. The objective is score / ceiling.

    `ceiling` is above the score of a known tree, so a choice that alone costs more is left out. A model that is
    to take further constraints must be `whole`. The edges have their numbers in the instance.
    """
    is_sink = (network.mean_square > 0).tolist()
    counts = range(1, sum(is_sink) + 1)
    edges = network.edges.tolist()
    weights = tree_weight(network.length, network.unit_cost, network.gamma) / ceiling
    weight = dict(zip(edges, weights.tolist(), strict=True))
    square = betweenness_mean_square_flow(np.arange(len(counts) + 1.0), mean, variance)
    term = (square**network.beta).tolist()
    entering: dict[int, list] = defaultdict(list)
    leaving: dict[int, list] = defaultdict(list)
    for e, *ends in zip(edges, network.tail.tolist(), network.head.tolist(), strict=True):
        for u, v in (ends, ends[::-1]):
            if v != network.size:
                affordable = [(e, v, n) for n in counts if whole or weight[e] * term[n] <= 1]
                entering[v] += affordable
                leaving[u] += affordable

    model = pyo.ConcreteModel("tree")
    model.nodes = pyo.RangeSet(0, network.size - 1)
    model.supplies = pyo.Var([key for keys in entering.values() for key in keys], within=pyo.Binary)

    @model.Constraint(model.nodes)
    def one_parent(m: pyo.ConcreteModel, v: int) -> object:
        return (int(is_sink[v]), sum(m.supplies[key] for key in entering[v]), 1) if entering[v] else pyo.Constraint.Skip

    @model.Constraint(model.nodes)
    def current_law(m: pyo.ConcreteModel, v: int) -> object:
        arriving = sum(n * m.supplies[e, u, n] for e, u, n in entering[v])
        passed_on = sum(n * m.supplies[e, u, n] for e, u, n in leaving[v])
        return arriving - passed_on == int(is_sink[v]) if entering[v] or leaving[v] else pyo.Constraint.Skip

    model.least_score = pyo.Objective(expr=sum(weight[e] * term[n] * z for (e, _, n), z in model.supplies.items()))
    return model


def add_built_edges(model: pyo.ConcreteModel, candidates: int) -> None:
    """For each edge of the instance, `built[e]` is 1 if it is in the tree, and `sinks_fed[e]` counts what it feeds."""
    choices: dict[int, list] = defaultdict(list)
    for (e, _, n), supplies in model.supplies.items():
        choices[e].append((n, supplies))
    model.built = pyo.Expression(range(candidates), rule=lambda _, e: sum(supplies for _, supplies in choices[e]))
    model.sinks_fed = pyo.Expression(
        range(candidates), rule=lambda _, e: sum(n * supplies for n, supplies in choices[e])
    )
