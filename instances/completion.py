"""What a measured network lacks: a source, demands, and the removal of stray fragments."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from supplynet.instances.arguments import parameter
from supplynet.instances.arrays import Flags
from supplynet.instances.errors import InputError, idle_flag, listed, quoted, suggestion
from supplynet.instances.model import Instance
from supplynet.instances.reading_options import MeasuredOptions
from supplynet.instances.topology import components, reached
from supplynet.instances.units.amounts import in_unit
from supplynet.instances.validation import LARGEST, Places

WIDEST = "widest"
_PER_NODE = (
    *("ids", "source", "demand", "std", "position", "elevation", "source_head"),
    *("max_supply", "site_cost", "source_sizes", "sites"),
)
_PER_EDGE = (
    *("tail", "head", "length", "unit_cost", "capacity", "edge_ids", "edge_kinds", "edge_sizes"),
    *("fixed_cost", "min_capacity", "max_capacity", "routes"),
)


class Completion(NamedTuple):
    """The arguments of `load` that complete a network. It explains each."""

    roots: tuple[str, ...] = ()
    uniform_demand: float | str | None = None
    drop_islands: bool = False

    @classmethod
    def of(cls, options: MeasuredOptions) -> "Completion":
        """The root may be one id, several, or None."""
        root = options.root
        roots = [root] if isinstance(root, str | tuple) or not isinstance(root, Iterable) else root
        return cls(() if root is None else tuple(map(str, roots)), options.uniform_demand, bool(options.drop_islands))


def _outer_end_of_widest(instance: Instance, origin: str) -> int:
    """In the largest connected part, since a speck may be a wide blob. Fewer nodes are nearer to the outer end."""
    size = len(instance.ids)
    part = components(size, instance.tail, instance.head)
    capacity = np.nan_to_num(instance.capacity) * (part[instance.tail] == np.bincount(part).argmax())
    if not capacity.any():
        raise InputError(
            f"{origin}: --root widest needs the edges' widths. Name their column, as in --column radius=NAME."
        )
    widest = int(capacity.argmax())
    ends = [int(instance.tail[widest]), int(instance.head[widest])]
    arcs = (instance.tail.astype(np.int32), instance.head.astype(np.int32))  # SciPy 1.13 takes no longer indices
    graph = coo_array((np.ones(len(capacity)), arcs), shape=(size, size)).tocsr()
    from_tail, from_head = dijkstra(graph, directed=False, indices=ends, unweighted=True)
    return ends[int(np.sum(from_head < from_tail) < np.sum(from_tail < from_head))]


def _with_roots(instance: Instance, roots: tuple[str, ...], origin: str) -> Instance:
    source = instance.source.copy()
    notes = list(instance.notes)
    for name in roots:
        if name in instance.ids:
            if instance.source[instance.ids.index(name)]:
                notes.append(idle_flag(f"--root {name}", "that node is a source already"))
            source[instance.ids.index(name)] = True
        elif name == WIDEST:
            node = _outer_end_of_widest(instance, origin)
            source[node] = True
            notes.append(f"The root is node {quoted(instance.ids[node])}, at the outer end of the widest edge.")
        else:
            remedy = suggestion(name, [WIDEST, *instance.ids]) or f" Give a node's id, or {WIDEST}."
            raise InputError(f"{origin}: --root names the unknown node {quoted(name)}.{remedy}")
    return dataclasses.replace(instance, source=source, notes=tuple(notes))


def _with_uniform_demand(instance: Instance, value: float | str, origin: str) -> Instance:
    value = in_unit(value, instance.units.demand, f"{origin}: uniform_demand", "the demands")
    demand = parameter(origin, "uniform_demand", value, 1 / LARGEST, LARGEST)
    if instance.scenarios is not None and instance.sinks is None:
        raise InputError(f"{origin}: the scenarios already give the demands. Leave out --uniform-demand.")
    notes = instance.notes
    if instance.demand.any():
        notes += ("--uniform-demand takes the place of the file's own demands.",)
    return dataclasses.replace(instance, demand=np.where(instance.source, 0.0, demand), notes=notes)


def _chosen(values: Any, is_kept: Flags) -> Any:
    if values is None:
        return None
    return values[is_kept] if isinstance(values, np.ndarray) else tuple(itertools.compress(values, is_kept))


def _on_nodes(instance: Instance, is_kept: Flags) -> Instance:
    """The instance on whole connected parts."""
    number = np.cumsum(is_kept) - 1
    changes = {name: _chosen(getattr(instance, name), is_kept) for name in _PER_NODE}
    changes |= {name: _chosen(getattr(instance, name), is_kept[instance.tail]) for name in _PER_EDGE}
    changes |= {end: number[changes[end]] for end in ("tail", "head")}
    if instance.scenarios is not None:
        changes["scenarios"] = instance.scenarios[:, is_kept]
    if instance.covariance is not None and instance.covariance_nodes is not None:
        stays = is_kept[instance.covariance_nodes]
        changes["covariance_nodes"] = number[instance.covariance_nodes[stays]] if stays.any() else None
        changes["covariance"] = instance.covariance[np.ix_(stays, stays)] if stays.any() else None
    return dataclasses.replace(instance, **changes)


def _without_islands(instance: Instance, places: Places) -> tuple[Instance, Places]:
    is_kept = reached(instance)
    if is_kept.all():
        note = idle_flag("--drop-islands", "a source reaches every node")
        return dataclasses.replace(instance, notes=(*instance.notes, note)), places
    nodes = np.flatnonzero(is_kept).tolist()
    edges = np.flatnonzero(is_kept[instance.tail]).tolist()
    islands = len(np.unique(components(len(is_kept), instance.tail, instance.head)[~is_kept]))
    note = (
        f"{'Warning: ' if is_kept.mean() < 0.5 else ''}--drop-islands dropped {len(is_kept) - len(nodes):,} of "
        f"{len(is_kept):,} nodes and {len(instance.tail) - len(edges):,} edges, in {islands:,} parts that no source "
        f"reaches: {listed(itertools.compress(instance.ids, ~is_kept))}."
    )
    smaller = dataclasses.replace(_on_nodes(instance, is_kept), notes=(*instance.notes, note))
    return smaller, Places(places.origin, lambda i: places.of_node(nodes[i]), lambda e: places.of_edge(edges[e]))


def completed(instance: Instance, places: Places, completion: Completion) -> tuple[Instance, Places]:
    """An instance that is not yet validated, and where its nodes and edges now stand in the files."""
    if completion.roots:
        instance = _with_roots(instance, completion.roots, places.origin)
    if completion.uniform_demand is not None:
        instance = _with_uniform_demand(instance, completion.uniform_demand, places.origin)
    if completion.drop_islands and instance.source.any():
        return _without_islands(instance, places)
    return instance, places
