"""An instance from an edge table, a node table and, if there is one, a table of demand over time."""

import math
import statistics
from typing import Any

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.ids import one_spelling, same_id
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.columns import (
    EDGE_COLUMNS,
    NODE_COLUMNS,
    Synonyms,
    fold,
    names_degrees,
)
from supplynet.instances.readers.edge_lists import plain_edges
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import with_capacities, with_measure
from supplynet.instances.readers.tables.dispensable import DISPENSABLE, pass_over_unreadable
from supplynet.instances.readers.tables.pair import Tables, ends_of
from supplynet.instances.readers.tables.parents import tree_of
from supplynet.instances.readers.tables.records import records_of
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.tables.specimens import require_one_specimen
from supplynet.instances.validation import ROOT_ADVICE, Places, check_size

_DEGREE = 111_195.0  # m, on a sphere
_ARCS = {"oneway", "osmid", "reversed"}  # a table with such a column lists a two-way street twice


def _count_of_ends(sheet: Sheet) -> int:
    return len({end for ends in ends_of(sheet) for end in ends})


def _records(
    sheet: Sheet, synonyms: Synonyms, required: tuple[str, ...], dispensable: tuple[str, ...], reading: Reading
) -> list[dict]:
    pass_over_unreadable(sheet, synonyms, dispensable, reading)
    return records_of(sheet, synonyms, required, reading, dispensable=dispensable)


def _spell_alike(edges: list[dict], known: set[str]) -> None:
    """Give the ends 7 and 7.0 one spelling, in place. It is that of the table of nodes, if there is one."""
    names = {edge[end] for edge in edges for end in ("from", "to")}
    spelling = {name: same_id(name, known) for name in names - known} if known else one_spelling(names)
    for edge in edges:
        for end in ("from", "to"):
            edge[end] = spelling.get(edge[end], edge[end])


def _only_draws_and_does_not_fit(nodes: list[dict], edges: list[dict], reading: Reading) -> bool:
    """Whether a table of nodes would serve only the picture, and yet stop the analysis."""
    is_complete = reading.completion.roots and reading.completion.gives_demand
    if not is_complete or any(node.keys() - {"id", "x", "y"} for node in nodes):
        return False
    known = {node["id"] for node in nodes}
    return any(same_id(name, known) not in known for name in _nodes_of_edges(edges))


def _has_a_source(nodes: list[dict], reading: Reading) -> bool:
    return bool(reading.completion.roots) or any(node.get("source") for node in nodes)


def _nodes_of_edges(edges: list[dict]) -> dict[str, int]:
    """Each id, with the first edge that names it."""
    first: dict[str, int] = {}
    for e, edge in enumerate(edges):
        first.setdefault(edge["from"], e)
        first.setdefault(edge["to"], e)
    return first


def _map_keys(sheet: Sheet, nodes: list[dict]) -> dict[str, Any]:
    """The keys that put the nodes on a map, if they have longitudes and latitudes."""
    latitudes = [node["y"] for node in nodes if "y" in node]
    if not (names_degrees(sheet.header) and latitudes and max(map(abs, latitudes)) < 90):
        return {}
    across = _DEGREE * math.cos(math.radians(statistics.median(latitudes)))
    return {"crs": DEGREES, "map_scale": [round(across, 2), _DEGREE]}


def document_of(tables: Tables, path: PathLike, reading: Reading) -> Document:
    """`path` is the file of the edges."""
    edge_sheet = tables.edges
    node_sheet = tables.nodes
    check_size(str(path), len(node_sheet.rows) if node_sheet else _count_of_ends(edge_sheet), len(edge_sheet.rows))
    is_evident = reading.columns.takes_widths and not tables.has_own_header
    measure = reading.columns.measure_in(edge_sheet.header, edge_sheet.top, [] if is_evident else reading.notes)
    is_measured = reading.columns.is_measured(edge_sheet.header)
    if is_measured:
        require_one_specimen(edge_sheet, reading.notes)
    roots: set[str] = set()
    if tables.has_parents:
        edge_sheet, own_nodes, roots = tree_of(tables, reading)
        node_sheet = node_sheet or own_nodes
    of_nodes, of_edges = (DISPENSABLE, (*DISPENSABLE, "id")) if is_measured else ((), ())
    nodes = _records(node_sheet, NODE_COLUMNS, ("id",), of_nodes, reading) if node_sheet else []
    edges = _records(edge_sheet, with_measure(EDGE_COLUMNS, measure), ("from", "to"), of_edges, reading)
    if is_measured and node_sheet and _only_draws_and_does_not_fit(nodes, edges, reading):
        reading.notes.append(f"Warning: {node_sheet.origin} lacks some ends of the edges, and is not used.")
        nodes, node_sheet = [], None
    _spell_alike(edges, {node["id"] for node in nodes})
    if roots and not _has_a_source(nodes, reading):
        nodes = [node | {"source": same_id(node["id"], roots) in roots} for node in nodes]

    def place_of_row(e: int) -> str:
        return edge_sheet.place(edge_sheet.rows[e][0])

    with_capacities(edges, place_of_row)
    directed = True if _ARCS & set(map(fold, edge_sheet.header)) else None
    kept = plain_edges(edges, str(path), place_of_row, directed, reading.notes)
    data: dict[str, Any] = {"nodes": nodes, "edges": [edges[e] for e in kept]}
    if node_sheet is None:
        first_edges = _nodes_of_edges(edges)
        nodes += [{"id": name} for name in first_edges]
        node_places = list(map(place_of_row, first_edges.values()))
    else:
        if not _has_a_source(nodes, reading):
            raise InputError(f"{node_sheet.top}: there is no source. Put yes in a column named source. {ROOT_ADVICE}")
        data |= _map_keys(node_sheet, nodes)
        node_places = [node_sheet.place(line) for line, _ in node_sheet.rows]
    if scenarios := read_scenarios(path, {node["id"] for node in nodes}, reading, by_title=True):
        data["scenarios"] = scenarios
    places = Places(str(path), node_places.__getitem__, lambda e: place_of_row(kept[e]))
    return Document(data, places, is_traced=tables.has_parents)
