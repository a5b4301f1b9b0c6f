"""Connectivity of an instance's edges, with all sources counted as one node."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order, minimum_spanning_tree

from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.fields import InstanceFields


def grounded_ends(instance: InstanceFields) -> tuple[Ints, Ints, int]:
    """Edge ends with every source replaced by the first one, and that source."""
    ground = int(np.argmax(instance.source))
    merged = np.where(instance.source, ground, np.arange(len(instance.ids)))
    return merged[instance.tail], merged[instance.head], ground


def components(size: int, tail: Ints, head: Ints) -> Ints:
    """A component label for each of `size` nodes."""
    graph = coo_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def reached(instance: InstanceFields, usable: Flags | slice = slice(None)) -> Flags:
    """Which nodes a source reaches over the usable edges."""
    tail, head, ground = grounded_ends(instance)
    label = components(len(instance.ids), tail[usable], head[usable])
    return (label == label[ground]) | instance.source


def cycle_count(size: int, tail: Ints, head: Ints) -> int:
    """The number of independent cycles."""
    return len(tail) - size + int(components(size, tail, head).max()) + 1


def loops_between_nodes(is_source: Flags, ends: Ints) -> int:
    """Independent cycles among the edges whose ends are the rows. Sources count as one, and so do parallel edges."""
    ground = len(is_source)
    pairs = np.unique(np.sort(ends, axis=1), axis=0)
    return cycle_count(ground + 1, *np.where(is_source[pairs], ground, pairs).T)


def count_loops(instance: InstanceFields, built: Flags) -> int:
    """Independent cycles among the built edges."""
    tail, head, _ = grounded_ends(instance)
    return cycle_count(len(instance.ids), tail[built], head[built])


def spanning_forest(size: int, tail: Ints, head: Ints, preference: np.ndarray) -> Flags:
    """The spanning forest that takes edges of high preference first. Parallel edges are allowed."""
    order = np.argsort(-preference, kind="stable")
    low = np.minimum(tail, head)[order]
    high = np.maximum(tail, head)[order]
    _, first = np.unique(low * size + high, return_index=True)  # of parallel edges, the preferred one
    graph = coo_array((first + 1.0, (low[first].astype(np.int32), high[first].astype(np.int32))), (size, size))
    chosen = np.zeros(len(tail), dtype=bool)
    chosen[order[minimum_spanning_tree(graph).data.astype(np.int64) - 1]] = True
    return chosen & (tail != head)


def loop_closers(instance: InstanceFields, capacity: np.ndarray) -> Flags:
    """One built edge for each loop: those left over by the spanning forest of largest capacity."""
    tail, head, _ = grounded_ends(instance)
    return (capacity > 0) & ~spanning_forest(len(instance.ids), tail, head, capacity)


def bridges(size: int, tail: Ints, head: Ints, root: int, load: np.ndarray) -> Flags:
    """The edges that are the only route from `root` to some node with a positive load.

    In a depth-first tree every other edge leads to an ancestor, and a bridge is a tree edge that none passes over.
    """
    graph = coo_array((np.ones(len(tail)), (tail, head)), shape=(size, size)).tocsr()
    order, parent = depth_first_order(graph, root, directed=False)
    visit = np.zeros(size, dtype=np.int64)
    visit[order] = np.arange(len(order))
    lower, upper = np.where(visit[tail] > visit[head], (tail, head), (head, tail))
    leaving = (np.bincount(lower, minlength=size) - np.bincount(upper, minlength=size)).tolist()
    loaded = (load > 0).tolist()
    above = parent.tolist()
    for node in order[:0:-1].tolist():
        leaving[above[node]] += leaving[node]
        loaded[above[node]] |= loaded[node]
    return (parent[lower] == upper) & (np.array(leaving)[lower] == 1) & np.array(loaded)[lower]


def only_routes(instance: InstanceFields) -> Flags:
    """The candidates whose loss would cut a demand off, whatever is built. Damage 1 spares them."""
    tail, head, ground = grounded_ends(instance)
    allowed = instance.allowed
    found = np.zeros(len(tail), dtype=bool)
    found[allowed] = bridges(len(instance.ids), tail[allowed], head[allowed], ground, instance.mean_square_demand)
    return found
