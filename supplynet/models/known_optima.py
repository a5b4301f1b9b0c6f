"""Small instances whose optima are known apart from any solver of ours, to which a formulation can be held."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from supplynet.design.result import Result
from supplynet.instances.arrays import Floats
from supplynet.instances.document import from_dict
from supplynet.instances.generators import generate
from supplynet.instances.model import Instance
from supplynet.models.assertions import assert_betweenness, assert_close, assert_stationary, assert_tree_optimum
from supplynet.models.closed_forms import tree_optimum

_FIVE_NODE_TREE = (0, 1, 3, 4)


class KnownOptimum(NamedTuple):
    name: str
    instance: Callable[[], Instance]
    verify: Callable[[Result], None]  # raises an AssertionError
    has_loop: bool = False


def _network(name: str, nodes: list[dict], edges: list[tuple], **parameters: Any) -> Instance:
    """The nodes are numbered from 0. An edge is its two ends, its length and its unit cost."""
    records = [dict(zip(("from", "to", "length", "unit_cost"), edge, strict=True)) for edge in edges]
    numbered = [{"id": number, **node} for number, node in enumerate(nodes)]
    return from_dict({"name": name, "nodes": numbered, "edges": records, **parameters})


def _branches(name: str, sinks: list[tuple[float, float]], metre: float = 1.0, **parameters: Any) -> Instance:
    """A tree with no other candidates. Each of its five sinks is a mean and a standard deviation."""
    nodes: list[dict] = [{"source": True}, *({"demand": mean, "std": std} for mean, std in sinks)]
    edges = [(0, 1, 2.0, 1.0), (1, 2, 0.5, 2.0), (1, 3, 1.5, 0.7), (3, 4, 3.0, 1.0), (5, 3, 1.0, 1.3)]
    return _network(name, nodes, [(*ends, metre * length, cost) for *ends, length, cost in edges], **parameters)


_ALIKE = [(1.0, 1.5)] * 5
_UNLIKE = [(1.0, 0.5), (0.3, 1.0), (2.0, 0.0), (0.7, 2.0), (1.2, 0.4)]


def _two_sources() -> Instance:
    nodes: list[dict] = [{"source": True}, {"source": True}, *[{"demand": 1.0, "std": 0.8}] * 4]
    edges = [(0, 2, 1.0, 1.0), (2, 3, 2.0, 1.5), (2, 4, 0.6, 1.0), (1, 5, 1.4, 0.8)]
    return _network("two sources", nodes, edges, gamma=0.6)


def _steady_ring() -> Instance:
    nodes: list[dict] = [{"source": True}, *[{"demand": 1.0}] * 3]
    edges = [(0, 1, 1.0, 1.0), (1, 2, 1.0, 4.0), (2, 3, 2.0, 1.0), (3, 0, 2.5, 1.0)]
    return _network("steady ring", nodes, edges, gamma=1)


def _on_shortest_paths(result: Result) -> None:
    """At gamma = 1 a steady demand takes the shortest path, by length times the root of the unit cost."""
    __tracebackhide__ = True
    distances = (1.0, 3.0, 2.5)
    assert_close("The dissipation", result.dissipation, sum(distances) ** 2)


def _side_by_side() -> Instance:
    edges = [(0, 1, 1.0, 1.0), (0, 1, 2.0, 0.5)]
    return _network("side by side", [{"source": True}, {"demand": 2.0, "std": 1.0}], edges, gamma=2, budget=3)


def _with_the_greatest_conductance(result: Result) -> None:
    """At gamma = 2, Cauchy and Schwarz give the conductance K times the root of the sum of 1 / (c L^3)."""
    __tracebackhide__ = True
    instance = result.instance
    conductance = 3 * math.sqrt(np.sum(1 / (instance.unit_cost * instance.length**3)))
    assert_close("The dissipation", result.dissipation, instance.mean_square_demand.sum() / conductance)
    assert_stationary(result)


def _before_the_transition(result: Result) -> None:
    __tracebackhide__ = True
    assert_close("The dissipation", result.dissipation, tree_optimum(result.instance, _FIVE_NODE_TREE).dissipation)
    assert_tree_optimum(result)


def _after_the_transition(result: Result) -> None:
    """The optimum is symmetric. Half the total demand takes each trunk, and half the imbalance also takes the loop."""
    __tracebackhide__ = True
    gamma = result.instance.gamma
    variance = float(result.instance.std[1] ** 2)

    def at_a_cost_of_1(logarithms: Floats) -> float:
        trunk, twig, kappa = 1.0, *np.exp(logarithms)
        dissipation = (8 + 2 * variance) / trunk + 2 * variance / (trunk + 2 * kappa) + 2 * (1 + variance) / twig
        return float(dissipation * (2 * trunk**gamma + 2 * twig**gamma + kappa**gamma) ** (1 / gamma))

    least = minimize(at_a_cost_of_1, np.zeros(2), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    assert_close("The dissipation", result.dissipation, least.fun)
    assert_stationary(result)


KNOWN_OPTIMA = (
    KnownOptimum("fixed_tree", lambda: _branches("fixed tree", _UNLIKE, gamma=0.5), assert_tree_optimum),
    KnownOptimum("betweenness", lambda: _branches("identical sinks", _ALIKE, gamma=0.7), assert_betweenness),
    KnownOptimum("cost_budget", lambda: _branches("cost budget", _ALIKE, gamma=0.4, budget=5), assert_tree_optimum),
    KnownOptimum(
        "dissipation_budget",
        lambda: _branches("least cost", _ALIKE, gamma=0.6, max_dissipation=40),
        assert_tree_optimum,
    ),
    KnownOptimum("two_sources", _two_sources, assert_tree_optimum),
    KnownOptimum("convex_shortest_paths", _steady_ring, _on_shortest_paths),
    KnownOptimum("convex_side_by_side", _side_by_side, _with_the_greatest_conductance, has_loop=True),
    KnownOptimum("five_nodes_as_a_tree", lambda: generate("five-node", gamma=0.8, sigma=3), _before_the_transition),
    KnownOptimum(
        "five_nodes_with_a_loop",
        lambda: generate("five-node", gamma=0.95, sigma=3),
        _after_the_transition,
        has_loop=True,
    ),
    KnownOptimum(
        "other_units",
        lambda: _branches("other units", [(40.0, 60.0)] * 5, metre=100.0, gamma=0.4, budget=2e7),
        assert_tree_optimum,
    ),
)
