"""What street networks and other programs' edge lists hold that an instance does not."""

import collections
import math
from collections.abc import Callable

from supplynet.instances.errors import listed
from supplynet.instances.readers.columns import EDGE_VALUES

_SAME = 1e-6  # the two ways of a street are measured apart, and may be rounded apart


def _alike(edge: dict, other: dict) -> bool:
    keys = edge.keys() & EDGE_VALUES
    if keys != other.keys() & EDGE_VALUES or edge.get("size") != other.get("size"):
        return False
    return all(math.isclose(edge[key], other[key], rel_tol=_SAME) for key in keys)


def _return_arcs(edges: list[dict]) -> set[int]:
    """The second of each two opposite arcs with equal values."""
    unpaired: dict[tuple, list[dict]] = collections.defaultdict(list)
    found = set()
    for e, edge in enumerate(edges):
        waiting = unpaired[edge["to"], edge["from"]]
        twin = next((i for i, other in enumerate(waiting) if _alike(edge, other)), None)
        if twin is None:
            unpaired[edge["from"], edge["to"]].append(edge)
        else:
            del waiting[twin]
            found.add(e)
    return found


def plain_edges(
    edges: list[dict], origin: str, place: Callable[[int], str], directed: bool | None, notes: list[str]
) -> list[int]:
    """Which records to keep: no self-loops and, if they are arcs, one for a two-way street.

    `directed` is None for a table that does not say.
    """
    loops = {e for e, edge in enumerate(edges) if edge["from"] == edge["to"]}
    if loops:
        nodes = listed(edges[e]["from"] for e in sorted(loops))
        notes.append(f"{place(min(loops))}: self-loops carry nothing, and were dropped (at {nodes}).")
    returning = set() if directed is False else _return_arcs(edges) - loops
    if directed:
        merged = f" {len(returning)} pairs of opposite, equal arcs became one edge each." if returning else ""
        notes.append(f"{origin}: the graph is directed, but flow may run either way.{merged}")
    elif returning:
        notes.append(
            f"{place(min(returning))}: rows that repeat another the other way round ({len(returning)}) are parallel "
            "edges. If they are two-way streets, add a column named oneway."
        )
    kept = sorted(set(range(len(edges))) - loops - (returning if directed else set()))
    for field in ("length", "unit_cost"):
        empty = [e for e in kept if field not in edges[e]]
        if 0 < len(empty) < len(kept):
            others = f" So it is in {len(empty) - 1:,} more." if len(empty) > 1 else ""
            notes.append(f"Warning: {place(empty[0])}: {field} is empty, and taken as 1.{others}")
        elif empty and field == "length":
            notes.append(f"{origin}: no edge has a length, so every length is taken as 1.")
    return kept
