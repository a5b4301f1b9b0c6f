"""A network with few scenarios that stands in for one with many, during one start."""

import dataclasses

import numpy as np

from supplynet.formulations.routing.flows import flows_of
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.routing.tuning import Lean


def _deciding_scenarios(squares: Floats, importance: Floats) -> Ints:
    """A few scenarios whose greatest squares, by edges, come nearest to those of all. They are chosen greedily."""
    share = squares / np.maximum(squares.max(axis=1, keepdims=True), 1e-300)
    reached = np.zeros(len(share))
    chosen = []
    for _ in range(Lean.SCENARIOS):
        chosen.append(int(np.argmax(importance @ np.maximum(share, reached[:, None]))))
        reached = np.maximum(reached, share[:, chosen[-1]])
    return np.unique(chosen)


def _with_few_scenarios(network: RoutingNetwork, tree: Flags) -> RoutingNetwork:
    """Those that set the tree's design flows, above all near a limit. Their weights keep its mean squared flows."""
    count = len(network.weights)
    flows = flows_of(network, tree)
    squares = flows.on_edges(flows.loads[:, :count], len(tree))[tree] ** 2
    fill = np.sqrt(squares.max(axis=1)) / np.maximum(network.flow_limit[tree], 1e-300)
    length = network.length[tree]
    chosen = _deciding_scenarios(squares, length / length.sum() + np.minimum(fill, 1) ** Lean.FULLNESS_POWER)
    weight = float(length @ squares @ network.weights) / (float((length @ squares[:, chosen]).sum()) or 1.0)
    factors = np.hstack([network.factors[:, chosen], network.factors[:, count:]])
    return dataclasses.replace(network, factors=factors, weights=np.full(len(chosen), weight))


def _with_few_fluctuations(network: RoutingNetwork) -> RoutingNetwork:
    patterns = network.factors[:, len(network.weights) :]
    by_size = patterns @ np.linalg.eigh(patterns.T @ patterns)[1][:, ::-1]
    factors = np.hstack([network.scenarios, by_size[:, : Lean.FLUCTUATIONS]])
    rest = np.sum(by_size[:, Lean.FLUCTUATIONS :] ** 2, axis=1)
    return dataclasses.replace(network, factors=factors, variance=network.variance + rest)


def lean_for(network: RoutingNetwork, tree: Flags) -> RoutingNetwork:
    """The network itself, unless it is slow to search. A demand that the chosen scenarios miss becomes noise."""
    if network.factors.size <= Lean.FROM_VALUES:
        return network
    lean = network
    if len(lean.weights) > Lean.SCENARIOS:
        lean = _with_few_scenarios(lean, tree)
    if lean.factors.shape[1] - len(lean.weights) > Lean.FLUCTUATIONS:
        lean = _with_few_fluctuations(lean)
    own_square, _ = network.squares(network.loads)
    variance = np.where(lean.mean_square > 0, lean.variance, own_square)
    return dataclasses.replace(lean, factors=np.ascontiguousarray(lean.factors), variance=variance)
