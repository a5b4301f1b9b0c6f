"""The paper's closed forms, as public functions."""

from collections.abc import Iterable

import numpy as np

from supplynet.design.arguments import given_capacity, require_any_instance, require_instance
from supplynet.design.assembly import result_of
from supplynet.design.checks.optimality import has_identical_sinks, square_flow_by_betweenness
from supplynet.design.result import Result
from supplynet.formulations.closed_forms import tree_damage_factor
from supplynet.formulations.grounding import network_of
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.model import Instance
from supplynet.instances.topology import count_loops, reached
from supplynet.models.given_edges import EdgeName, edge_numbers, nodes_of_tree
from supplynet.results.interface import with_seconds
from supplynet.results.status import GIVEN
from supplynet.solvers.trees.power_law import best_on_tree


def _require_closed_form(instance: Instance) -> None:
    require_instance(instance)
    if instance.has_limits:
        raise InputError(
            f"{instance.name}: the closed form holds only without a kept network, fixed costs and limits. For those, "
            "use relax."
        )


@with_seconds
def tree_optimum(instance: Instance, tree: Result | Iterable[EdgeName]) -> Result:
    """The paper's best capacities on a given tree, under either budget. No solver takes part.

    Each capacity goes like (mean squared flow / unit cost) ** (1 / (1 + gamma)).

    Parameters
    ----------
    instance : Instance
        A problem without limits, for any gamma and any model of demand.
    tree : Result or iterable of edges
        The edges of a tree that reaches every demand. An edge is its number, or the ids of its two ends.

    Returns
    -------
    Result
        Its status is "given", since another tree may be better. An edge that leads to no demand is not built.

    Raises
    ------
    InputError
        If the edges are no such tree, the instance has limits, or its damage cuts the tree.

    Examples
    --------
    >>> best = supplynet.tree_optimum(supplynet.load("five-node"), [(1, 2), (1, 3), (2, 4), (3, 5)])
    >>> round(best.dissipation, 4), best.loops
    (287.1579, 0)
    """
    _require_closed_form(instance)
    network = network_of(instance)
    numbers = edge_numbers(instance, tree)
    if count_loops(instance, np.isin(np.arange(len(instance.tail)), numbers)):
        raise InputError(f"{instance.name}: the edges given are not a tree. They close a loop, or join two sources.")
    on_tree = np.isin(network.edges, numbers)
    nodes_of_tree(network, on_tree, instance.name)
    design = best_on_tree(network, on_tree)
    if (network.damage_fraction[design > 0] == 1).any():
        raise InputError(f"{instance.name}: at damage 1, the loss of an edge of this tree cuts a demand off.")
    return result_of(instance, network, design, status=GIVEN, formulation="none")


def betweenness_dissipation(instance: Instance, capacity: Result | Floats) -> float:
    """The dissipation of a tree by the paper's betweenness formula, with NetworkX's betweenness.

    An edge of betweenness N has the mean squared flow N * std**2 + (N * mean)**2. No linear system is solved.

    Parameters
    ----------
    instance : Instance
        A problem whose sinks are identical and independent. Nodes without any demand may lie among them.
    capacity : Result or array of float
        For each edge. Those that are built must form a tree, and may have any capacities.

    Returns
    -------
    float
        With the factor that damage adds.

    Raises
    ------
    InputError
        If the formula does not apply: the sinks differ or are correlated, the design has a loop or cuts a demand off,
        or the damage is 1.

    Examples
    --------
    >>> supplynet.betweenness_dissipation(supplynet.load("five-node", sigma=1), [2, 2, 0, 1, 1])
    10.0
    """
    require_any_instance(instance)
    capacity = given_capacity(instance, capacity)
    if not has_identical_sinks(instance):
        raise InputError(f"{instance.name}: the betweenness formula needs sinks that are identical and independent.")
    if loops := count_loops(instance, capacity > 0):
        raise InputError(
            f"{instance.name}: the betweenness formula holds on trees, and this design has loops ({loops})."
        )
    if (instance.has_demand & ~reached(instance, capacity > 0)).any():
        raise InputError(f"{instance.name}: the design cuts a demand off. Give more edges a positive capacity.")
    if instance.damage == 1:
        raise InputError(f"{instance.name}: the betweenness formula needs a damage below 1.")
    built, square_flow = square_flow_by_betweenness(instance, capacity)
    undamaged = float(np.sum(instance.length[built] * square_flow / capacity[built]))
    return undamaged * tree_damage_factor(instance.damage, len(capacity))
