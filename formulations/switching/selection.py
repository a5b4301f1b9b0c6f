"""A few of many scenarios, on which the search runs: some for the mean loss, and some for the limits.

With fixed voltages, the loss of any tree is a quadratic form in the buses' demands. So the mean loss depends on the
scenarios only through their second moments, and a few real scenarios can match those if they get the right weights.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from supplynet.instances.arrays import Floats
from supplynet.instances.power.case import FEW_SCENARIOS
from supplynet.instances.power.grid import Complexes
from supplynet.instances.power.operation import Scenarios
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.instances.topology import spanning_forest

_SMALL_WORK = 8000  # buses times scenarios, up to which the search takes them all, and a bound may be within reach
_FOR_THE_LOSS = 40  # scenarios
_FOR_EACH_LIMIT = 2  # scenarios, at first
_TREES = 8  # whose losses are probed
_PROBES = 4  # for each tree
_NNLS_ITERATIONS = 1000  # far more than so few columns need, even if some are nearly alike
_MATCHED = 1e-9  # of the moments


class Selection(NamedTuple):
    """Rows of the problem's scenarios, with weights that sum to 1. One of weight 0 is there only for the limits."""

    weights: dict[int, float]

    def with_rows(self, rows: Iterable[int]) -> Self:
        return type(self)(dict.fromkeys(sorted(rows), 0.0) | self.weights)

    def of(self, scenarios: Scenarios) -> Scenarios:
        return Scenarios(scenarios.demand[list(self.weights)], np.array(list(self.weights.values())))


def _probes(problem: SwitchingProblem, rng: np.random.Generator) -> Floats:
    """Columns g, for each of which the expected value of |g . demand|^2 is the loss of a random tree.

    Each is a random walk from the substations along its tree, whose steps have the resistances as their variances.
    """
    buses = problem.grid.buses
    branches = problem.grid.branches
    ground = len(buses.ids)
    node = np.where(buses.is_substation, ground, np.arange(ground))
    tail = node[branches.tail[branches.in_service]]
    head = node[branches.head[branches.in_service]]
    deviation = np.sqrt(np.abs(branches.impedance.real[branches.in_service]))
    walks = np.zeros((_TREES, ground + 1, _PROBES))
    for walk in walks:
        edges = np.flatnonzero(spanning_forest(ground + 1, tail, head, rng.random(len(tail))))
        tree = coo_array((np.ones(len(edges)), (tail[edges], head[edges])), shape=(ground + 1, ground + 1))
        order, parent = breadth_first_order(tree.tocsr(), ground, directed=False)
        child = np.where(parent[head[edges]] == tail[edges], head[edges], tail[edges])
        walk[child] = deviation[edges, None] * rng.standard_normal((len(edges), _PROBES))
        for bus in order[1:].tolist():
            walk[bus] += walk[parent[bus]]
    return np.hstack(list(walks))[:ground] * problem.supplied[:, None]


def _moments(points: Complexes, weights: Floats) -> Floats:
    return (points.conj().T @ (weights[:, None] * points)).real


def matching_weights(points: Complexes, weights: Floats, most: int) -> dict[int, float]:
    """At most so many rows, with weights by which they have nearly the first and second moments of all.

    This is orthogonal matching pursuit: the row that best fills what is missing joins, and the weights are fitted anew.
    """
    size = np.sqrt(np.trace(_moments(points, weights))) or 1.0
    constants = np.full((len(points), 2), [1, 1j])  # whose products give the first moments, and the sum of the weights
    points = np.column_stack([points / size, constants])
    wanted = _moments(points, weights)
    missing = wanted
    lengths = (np.abs(points) ** 2).sum(axis=1)
    chosen: dict[int, float] = {}
    for _ in range(2 * most):  # a row may lose its weight again
        gains = ((points @ missing) * points.conj()).real.sum(axis=1) / lengths
        rows = list(dict.fromkeys([*chosen, int(gains.argmax())]))
        own = np.array([_moments(points[[row]], np.ones(1)).ravel() for row in rows])
        fitted = nnls(own.T, wanted.ravel(), maxiter=_NNLS_ITERATIONS)[0]
        chosen = {row: weight for row, weight in zip(rows, (fitted / fitted.sum()).tolist(), strict=True) if weight > 0}
        missing = wanted - (fitted @ own).reshape(wanted.shape)
        if len(chosen) == most or np.abs(missing).max() < _MATCHED:
            break
    return chosen


def selection_of(problem: SwitchingProblem, seed: int) -> Selection | None:
    """None if the scenarios are few enough for the search to take them all."""
    demand, weights, _ = problem.scenarios
    if len(weights) <= FEW_SCENARIOS or len(weights) * problem.supplied.sum() <= _SMALL_WORK:
        return None
    probed = demand @ _probes(problem, np.random.default_rng(seed))
    for_the_loss = Selection(matching_weights(probed, weights, _FOR_THE_LOSS))
    return for_the_loss.with_rows(problem.limits.hardest_scenarios(problem.today, _FOR_EACH_LIMIT))
