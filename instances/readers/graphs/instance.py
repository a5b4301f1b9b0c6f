"""An instance from a NetworkX graph."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from supplynet.instances.document import Document
from supplynet.instances.errors import quoted
from supplynet.instances.readers.columns import (
    EDGE_VALUES,
    NODE_VALUES,
    NumberReader,
    Synonyms,
    flag,
    fold,
    is_missing,
    match_columns,
)
from supplynet.instances.readers.edge_lists import plain_edges
from supplynet.instances.validation import Places, check_size

if TYPE_CHECKING:
    import networkx as nx

_PARAMETERS = ("gamma", "budget", "max_dissipation", "max_cost", "damage")
_STRUCTURE = ("id", "label", "key", "pos", "graphics", "shapetype")


def _fields(records: Iterable[dict], synonyms: Synonyms, place: str, notes: list[str]) -> dict[Any, str]:
    """The field that each attribute means. Spellings that differ only in case count as one."""
    keys = dict.fromkeys(key for record in records for key in record if fold(key) not in _STRUCTURE)
    names = list({fold(key): key for key in keys}.values())
    meaning = {fold(names[i]): field for field, i in match_columns(names, synonyms, place, notes).items()}
    return {key: meaning[fold(key)] for key in keys if fold(key) in meaning}


def graph_document(graph: "nx.Graph", origin: str, decimal: str | None, notes: list[str]) -> Document:
    """Attributes as in the JSON format, in any case, under their synonyms, and as numbers or text."""
    check_size(origin, len(graph), graph.number_of_edges())
    node_rows: list[tuple[dict, dict]] = [
        ({"id": str(name)}, graph.graph.get("node_default", {}) | values) for name, values in graph.nodes(data=True)
    ]
    edge_rows: list[tuple[dict, dict]] = [
        ({"from": str(u), "to": str(v)}, graph.graph.get("edge_default", {}) | values)
        for u, v, values in graph.edges(data=True)
    ]
    node_fields = _fields((values for _, values in node_rows), NODE_VALUES, f"{origin}: node attributes", notes)
    edge_fields = _fields((values for _, values in edge_rows), EDGE_VALUES, f"{origin}: edge attributes", notes)
    kinds = ((node_rows, node_fields), (edge_rows, edge_fields))
    number = NumberReader((values.get(key) for rows, fields in kinds for _, values in rows for key in fields), decimal)

    def place(record: dict) -> str:
        return (
            f"{origin}: node {quoted(record['id'])}"
            if "id" in record
            else f"{origin}: edge {quoted(record['from'])}-{quoted(record['to'])}"
        )

    for record, values in node_rows:
        drawn = values.get("pos", values.get("graphics"))
        drawn = [drawn[axis] for axis in "xy" if axis in drawn] if isinstance(drawn, dict) else drawn
        if isinstance(drawn, Iterable) and not isinstance(drawn, str):
            record.update((axis, number(value, place(record), axis)) for axis, value in zip("xy", drawn, strict=False))
    for rows, fields in kinds:
        for record, values in rows:
            where = place(record)
            for key, value in values.items():
                if key in fields and not is_missing(value, fields[key]):
                    record[fields[key]] = (
                        flag(value, where) if fields[key] == "source" else number(value, where, fields[key])
                    )
    nodes, edges = [record for record, _ in node_rows], [record for record, _ in edge_rows]
    kept = plain_edges(edges, origin, lambda e: place(edge_rows[e][0]), graph.is_directed(), notes)
    edges = [edges[e] for e in kept]
    about = {fold(key): value for key, value in graph.graph.items()}
    data: dict[str, Any] = {
        name: number(about[fold(name)], origin, name) for name in _PARAMETERS if not is_missing(about.get(fold(name)))
    }
    if "reinforce" in about:
        data["reinforce"] = flag(about["reinforce"], origin, "reinforce")
    if about.get("name"):
        data["name"] = str(about["name"])
    return Document(
        data | {"nodes": nodes, "edges": edges}, Places(origin, lambda i: place(nodes[i]), lambda e: place(edges[e]))
    )
