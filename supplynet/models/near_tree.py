"""The paper's tree with one more edge: which edges a user means, and the KKT points of its model."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.design.arguments import require_instance
from supplynet.design.result import Result
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Instance
from supplynet.instances.topology import components, cycle_count
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.methods.table import obstacle
from supplynet.solvers.design.problem import Problem

if TYPE_CHECKING:  # Pyomo is slow to import
    from supplynet.solvers.design.drivers.kkt_points import KKTPoint

EdgeName = int | tuple[Any, Any]


def _edge_number(instance: Instance, edge: EdgeName) -> int:
    if isinstance(edge, int | np.integer):
        found = [int(edge)] if 0 <= edge < len(instance.tail) else []
    else:
        ends = [instance.ids.index(str(end)) for end in edge if str(end) in instance.ids]
        found = np.flatnonzero(np.isin(instance.tail, ends) & np.isin(instance.head, ends)).tolist()
    if len(found) != 1:
        raise InputError(f"{instance.name}: {len(found)} edges match {quoted(edge)}. Give the number of one edge.")
    return found[0]


def _nodes_of_tree(network: Network, tree: Flags, name: str) -> Flags:
    """Those that it joins to the ground, if it is a tree that reaches every demand."""
    tail = network.tail[tree]
    head = network.head[tree]
    part = components(network.size + 1, tail, head)
    joined = part == part[-1]
    if cycle_count(network.size + 1, tail, head) or not joined[:-1][network.mean_square > 0].all():
        raise InputError(f"{name}: the edges given are not a tree that reaches every demand.")
    return joined


def tree_and_edge(
    instance: Instance, problem: Problem, tree: Result | Iterable[EdgeName], edge: EdgeName
) -> tuple[Flags, int]:
    """Which of the network's edges are the tree, and the place of the edge that closes a loop in it."""
    network = problem.network
    if reason := obstacle(problem, "near-tree"):
        raise InputError(f"{instance.name}: {reason}.")
    numbers = np.flatnonzero(tree.capacity) if isinstance(tree, Result) else [_edge_number(instance, e) for e in tree]
    on_tree = np.isin(network.edges, numbers)
    is_added = network.edges == _edge_number(instance, edge)
    joined = _nodes_of_tree(network, on_tree, instance.name)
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
