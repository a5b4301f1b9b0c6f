"""Which edges a user means, by their numbers or by their ends."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from supplynet.design.arguments import given_capacity
from supplynet.design.result import Result
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags
from supplynet.instances.errors import InputError, quoted, require_kind
from supplynet.instances.model import Instance
from supplynet.instances.topology import components, cycle_count

EdgeName = int | tuple[Any, Any]


def edge_number(instance: Instance, edge: EdgeName) -> int:
    if isinstance(edge, bool | np.bool_) or not isinstance(edge, int | np.integer | Iterable):
        raise InputError(f"{instance.name}: {quoted(edge)} is no edge. Give its number, or the ids of its two ends.")
    if isinstance(edge, int | np.integer):
        found = [int(edge)] if 0 <= edge < len(instance.tail) else []
    else:
        ends = [instance.ids.index(str(end)) for end in edge if str(end) in instance.ids]
        found = np.flatnonzero(np.isin(instance.tail, ends) & np.isin(instance.head, ends)).tolist()
    if len(found) != 1:
        raise InputError(f"{instance.name}: {len(found)} edges match {quoted(edge)}. Give the number of one edge.")
    return found[0]


def edge_numbers(instance: Instance, tree: Result | Iterable[EdgeName]) -> list[int]:
    if isinstance(tree, Result):
        return np.flatnonzero(given_capacity(instance, tree)).tolist()
    require_kind(tree, Iterable, "a Result or a list of edges", "solve")
    return [edge_number(instance, edge) for edge in tree]


def nodes_of_tree(network: Network, tree: Flags, name: str) -> Flags:
    """Those that it joins to the ground, if it is a tree that reaches every demand."""
    tail = network.tail[tree]
    head = network.head[tree]
    part = components(network.size + 1, tail, head)
    joined = part == part[-1]
    if cycle_count(network.size + 1, tail, head) or not joined[:-1][network.mean_square > 0].all():
        raise InputError(f"{name}: the edges given are not a tree that reaches every demand.")
    return joined
