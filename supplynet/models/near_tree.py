"""The paper's tree with one more edge, and the KKT points of its model."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from supplynet.design.arguments import require_instance
from supplynet.design.result import Result
from supplynet.instances.arrays import Flags
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Instance
from supplynet.models.given_edges import EdgeName, edge_number, edge_numbers, nodes_of_tree
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.methods.table import obstacle
from supplynet.solvers.design.problem import Problem

if TYPE_CHECKING:  # Pyomo is slow to import
    from supplynet.solvers.design.drivers.kkt_points import KKTPoint


def tree_and_edge(
    instance: Instance, problem: Problem, tree: Result | Iterable[EdgeName], edge: EdgeName
) -> tuple[Flags, int]:
    """Which of the network's edges are the tree, and the place of the edge that closes a loop in it."""
    network = problem.network
    if reason := obstacle(problem, "near-tree"):
        raise InputError(f"{instance.name}: {reason}.")
    on_tree = np.isin(network.edges, edge_numbers(instance, tree))
    is_added = network.edges == edge_number(instance, edge)
    joined = nodes_of_tree(network, on_tree, instance.name)
    if not (is_added & ~on_tree & joined[network.tail] & joined[network.head]).any():
        raise InputError(
            f"{instance.name}: edge {quoted(edge)} closes no new loop. Choose one between nodes of the tree."
        )
    return on_tree, int(np.argmax(is_added))


def near_tree_points(instance: Instance, tree: Result | Iterable[EdgeName], edge: EdgeName) -> "list[KKTPoint]":
    """The KKT points of the paper's model of a tree plus one edge, whose capacity is called kappa.

    Parameters
    ----------
    instance : Instance
        A problem without damage or limits.
    tree : Result or iterable of edges
        The edges of a tree that reaches every demand. An edge is its number, or the ids of its two ends.
    edge : int or tuple
        The edge that closes the loop.

    Returns
    -------
    list of KKTPoint
        By rising kappa. Each has a `kind` ("minimum", "saddle" or "maximum"), `kappa`, `capacity`, `dissipation`,
        `cost`, the paper's `multiplier`, `B` and `C`, and the `residual` of its KKT equation. Within about 0.001
        of gamma = 1, a kappa may be too small for a float. It is then 0, and `log_kappa` still holds its logarithm.

    Raises
    ------
    InputError
        If the edges are no such tree, or the edge closes no loop in it.
    SolverError
        If IPOPT converges at no value of kappa.

    Examples
    --------
    >>> points = supplynet.near_tree_points(supplynet.load("five-node"), [0, 1, 3, 4], ("2", "3"))
    >>> [point.kind for point in points]
    ['minimum', 'saddle', 'minimum']
    """
    from supplynet.solvers.design.drivers.kkt_points import kkt_points
    from supplynet.solvers.design.drivers.near_tree import TreeWithLoop

    require_instance(instance)
    problem = problem_of(instance)
    on_tree, added = tree_and_edge(instance, problem, tree, edge)
    # The points are the same under both budgets, up to their scale, so the scan takes the simpler one.
    under_cost = problem.on(dataclasses.replace(problem.network, max_dissipation=None))
    return kkt_points(TreeWithLoop(under_cost, on_tree, added), problem.network)
