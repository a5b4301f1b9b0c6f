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
from supplynet.instances.errors import WARNING, InputError, idle_flag, listed, quoted, suggestion
from supplynet.instances.ids import same_id
from supplynet.instances.model import Instance
from supplynet.instances.placing import existing_edges, unit_demand
from supplynet.instances.reading_options import BEST, NODES, TIPS, MeasuredOptions
from supplynet.instances.topology import components, reached
from supplynet.instances.units.amounts import in_unit
from supplynet.instances.validation import LARGEST, Places

WIDEST = "widest"
_MUCH = 0.1  # of the nodes, whose loss as islands gets a warning
_MUCH_IF_ASKED_FOR = 0.5
_PER_NODE = (
    *("ids", "source", "demand", "std", "position", "elevation", "source_head"),
    *("max_supply", "site_cost", "source_sizes", "sites"),
)
PER_EDGE = (
    *("tail", "head", "length", "unit_cost", "capacity", "edge_ids", "edge_kinds", "edge_sizes"),
    *("fixed_cost", "min_capacity", "max_capacity", "routes"),
)


class Completion(NamedTuple):
    """The arguments of `load` that complete a network. It explains each."""

    roots: tuple[str, ...] = ()
    uniform_demand: float | str | None = None
    drop_islands: bool = False
    demand_on: str | None = None
    has_many_roots: bool = False  # one for each of several specimens, so that this one has only some of them

    @classmethod
    def of(cls, options: MeasuredOptions) -> "Completion":
        """The root may be one id, several, or None."""
        root = options.root
        roots = [root] if isinstance(root, str | tuple) or not isinstance(root, Iterable) else root
        names = () if root is None else tuple(map(str, roots))
        return cls(names, options.uniform_demand, bool(options.drop_islands), options.demand_on)

    @property
    def gives_demand(self) -> bool:
        return self.uniform_demand is not None or self.demand_on is not None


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


def _with_roots(instance: Instance, completion: Completion, origin: str) -> Instance:
    source = instance.source.copy()
    notes = list(instance.notes)
    roots = [same_id(name, instance.ids) for name in completion.roots]
    if completion.has_many_roots:
        roots = [name for name in roots if name in instance.ids] or roots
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


def _placing(instance: Instance, completion: Completion) -> str | None:
    """Where a uniform demand is to be drawn. None if the instance keeps its own demands."""
    if completion.uniform_demand is not None:
        return completion.demand_on or NODES
    if completion.demand_on == BEST and instance.has_demand.any():
        return None
    return completion.demand_on


def _with_uniform_demand(instance: Instance, value: float | str | None, demand_on: str, origin: str) -> Instance:
    flag = "--demand-on" if value is None else "--uniform-demand"
    value = in_unit(1.0 if value is None else value, instance.units.demand, f"{origin}: uniform_demand", "the demands")
    amount = parameter(origin, "uniform_demand", value, 1 / LARGEST, LARGEST)
    if instance.scenarios is not None and instance.sinks is None:
        raise InputError(f"{origin}: the scenarios already give the demands. Leave out {flag}.")
    demand = amount * unit_demand(instance, demand_on)
    if demand_on == TIPS and not demand.any():
        raise InputError(
            f"{origin}: the network has no tip, which is a node with one edge. Give --demand-on length, or nodes."
        )
    notes = instance.notes
    if instance.demand.any():
        notes += (f"{flag} takes the place of the file's own demands.",)
    return dataclasses.replace(instance, demand=demand, demand_on=demand_on, notes=notes)


def _chosen(values: Any, is_kept: Flags) -> Any:
    if values is None:
        return None
    return values[is_kept] if isinstance(values, np.ndarray) else tuple(itertools.compress(values, is_kept))


def _lies_between(instance: Instance, nodes: Flags) -> Flags:
    return nodes[instance.tail] & nodes[instance.head]


def _on_nodes(instance: Instance, is_kept: Flags) -> Instance:
    """The instance on these nodes, and on the edges between them."""
    number = np.cumsum(is_kept) - 1
    changes = {name: _chosen(getattr(instance, name), is_kept) for name in _PER_NODE}
    is_kept_edge = _lies_between(instance, is_kept)
    changes |= {name: _chosen(getattr(instance, name), is_kept_edge) for name in PER_EDGE}
    changes |= {end: number[changes[end]] for end in ("tail", "head")}
    if instance.scenarios is not None:
        changes["scenarios"] = instance.scenarios[:, is_kept]
    if instance.covariance is not None and instance.covariance_nodes is not None:
        stays = is_kept[instance.covariance_nodes]
        changes["covariance_nodes"] = number[instance.covariance_nodes[stays]] if stays.any() else None
        changes["covariance"] = instance.covariance[np.ix_(stays, stays)] if stays.any() else None
    return dataclasses.replace(instance, **changes)


def _is_only_measured(instance: Instance) -> bool:
    return instance.built is not None and not instance.has_gamma and not instance.catalogue


def _without_islands(instance: Instance, places: Places, is_asked_for: bool) -> tuple[Instance, Places]:
    """In a network that is only measured, an edge whose size is 0 or missing joins nothing."""
    joins = existing_edges(instance) | (not _is_only_measured(instance))
    is_kept = reached(instance, joins)
    if is_kept.all():
        idle = (idle_flag("--drop-islands", "a source reaches every node"),) if is_asked_for else ()
        return dataclasses.replace(instance, notes=instance.notes + idle), places
    if not (is_kept & ~instance.source).any():
        root = quoted(instance.ids[int(instance.source.argmax())])
        raise InputError(
            f"{places.origin}: no edge with a size leaves the source {root}. Give it one, or another --root."
        )
    nodes = np.flatnonzero(is_kept).tolist()
    edges = np.flatnonzero(_lies_between(instance, is_kept)).tolist()
    islands = len(np.unique(components(len(is_kept), instance.tail[joins], instance.head[joins])[~is_kept]))
    parts = "part" if islands == 1 else "parts"
    who = "--drop-islands dropped" if is_asked_for else "Left out"
    how = "" if joins.all() else " by edges that have a size"
    is_much = 1 - is_kept.mean() > (_MUCH_IF_ASKED_FOR if is_asked_for else _MUCH)
    note = (
        f"{WARNING if is_much else ''}{who} {len(is_kept) - len(nodes):,} of "
        f"{len(is_kept):,} nodes and {len(instance.tail) - len(edges):,} edges, in {islands:,} {parts} that no source "
        f"reaches{how}: {listed(itertools.compress(instance.ids, ~is_kept))}."
    )
    smaller = dataclasses.replace(_on_nodes(instance, is_kept), notes=(*instance.notes, note))
    return smaller, Places(places.origin, lambda i: places.of_node(nodes[i]), lambda e: places.of_edge(edges[e]))


def completed(instance: Instance, places: Places, completion: Completion) -> tuple[Instance, Places]:
    """An instance that is not yet validated, and where its nodes and edges now stand in the files.

    In a measured network, `demand_on` puts no demand on what no source reaches, so that is left out.
    """
    if completion.roots:
        instance = _with_roots(instance, completion, places.origin)
    if not instance.source.any():
        return instance, places
    demand_on = _placing(instance, completion)
    needs_no_islands = bool(demand_on and completion.demand_on) and _is_only_measured(instance)
    if completion.drop_islands or needs_no_islands:
        instance, places = _without_islands(instance, places, completion.drop_islands)
    if demand_on is not None:
        instance = _with_uniform_demand(instance, completion.uniform_demand, demand_on, places.origin)
    return instance, places
