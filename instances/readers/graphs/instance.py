"""An instance from a NetworkX graph."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from supplynet.instances.document import Document
from supplynet.instances.errors import quoted
from supplynet.instances.readers.columns import EDGE_VALUES, HEIGHTS, KINDS, NODE_VALUES, fold, match_columns
from supplynet.instances.readers.edge_lists import plain_edges
from supplynet.instances.readers.file_units import in_order
from supplynet.instances.readers.headings import unit_in_heading
from supplynet.instances.readers.heights import read_heights
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import EDGE_ROLES, MEASURES, with_capacities, with_measure
from supplynet.instances.readers.tables.assets import Asset, asset_columns, read_edge_asset, read_source_asset
from supplynet.instances.readers.tables.dispensable import DISPENSABLE, pass_over_unreadable
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.readers.values import NumberReader, flag, is_missing
from supplynet.instances.validation import Places, check_size

if TYPE_CHECKING:
    import networkx as nx

_PARAMETERS = ("gamma", "budget", "max_dissipation", "max_cost", "damage")
_OF_THE_GRAPH = {*map(fold, _PARAMETERS), "reinforce", "name", "nodedefault", "edgedefault", "directed", "multigraph"}
_STRUCTURE = ("id", "key", "pos", "graphics", "shapetype")  # attributes that a file's format adds, or that draw it


class _Items(NamedTuple):
    """The nodes or the edges."""

    attributes: list[dict]
    fields: dict[Any, str]  # that each attribute means
    asset_keys: dict[str, Any]  # the attributes on what exists already

    def assets(self, top: str, place: Callable[[int], str]) -> Iterator[Asset]:
        for field, key in self.asset_keys.items():
            cells = [(place(i), values.get(key)) for i, values in enumerate(self.attributes)]
            yield Asset(field, key, top, cells)

    def values(self) -> Iterable[Any]:
        keys = [key for key, field in self.fields.items() if field not in HEIGHTS]
        return (attributes.get(key) for attributes in self.attributes for key in keys)

    def record(self, i: int, place: str, number: NumberReader) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in self.attributes[i].items():
            field = self.fields.get(key)
            if field is not None and field not in HEIGHTS and not is_missing(value, field):
                record[field] = flag(value, place) if field == "source" else number(value, place, field)
        return record

    def convert(self, records: list[dict], place: str, reading: Reading) -> None:
        """Each spelling of an attribute may name another unit."""
        for key, field in in_order(self.fields):
            own = [record for record, values in zip(records, self.attributes, strict=True) if key in values]
            reading.units.convert(own, field, key, place)


def _items(
    own: Iterable[dict], defaults: dict, of_edges: bool, place: str, reading: Reading, is_measured: bool
) -> _Items:
    """Spellings of an attribute that differ only in case count as one."""
    attributes = [defaults | values for values in own]
    is_named = set(map(fold, reading.columns.names.values()))
    all_keys = (key for values in attributes for key in values)
    keys = [key for key in dict.fromkeys(all_keys) if fold(key) not in _STRUCTURE or fold(key) in is_named]
    names = list({fold(key): key for key in keys}.values())
    header = reading.columns.take(names, (*EDGE_VALUES, *MEASURES) if of_edges else NODE_VALUES)
    synonyms = NODE_VALUES
    if of_edges:
        synonyms = with_measure(EDGE_VALUES, reading.columns.measure_in(header, place, reading.notes))
    dispensable = DISPENSABLE if is_measured else ()
    if is_measured:
        rows = [(i, [values.get(name, "") for name in names]) for i, values in enumerate(attributes, 1)]
        pass_over_unreadable(Sheet(place, "item", 1, header, rows, "."), synonyms, dispensable, reading)
    assets = asset_columns(header, synonyms)
    header = ["" if i in assets.values() else heading for i, heading in enumerate(header)]
    columns = match_columns(header, synonyms, place, reading.notes, dispensable)
    meaning = {fold(names[i]): field for field, i in columns.items()}
    fields = {key: meaning[fold(key)] for key in keys if fold(key) in meaning}
    return _Items(attributes, fields, {field: names[i] for field, i in assets.items()})


def _drawn_position(attributes: dict, place: str, number: NumberReader) -> dict[str, float]:
    """From NetworkX's `pos` or GML's `graphics`."""
    drawn = attributes.get("pos", attributes.get("graphics"))
    if isinstance(drawn, dict):
        drawn = [drawn[axis] for axis in "xy" if axis in drawn]
    if isinstance(drawn, str) or not isinstance(drawn, Iterable):
        return {}
    return {axis: number(value, place, axis) for axis, value in zip("xy", drawn, strict=False)}


def _parameters(graph: "nx.Graph", origin: str, number: NumberReader) -> dict[str, Any]:
    about = {fold(key): value for key, value in graph.graph.items()}
    data: dict[str, Any] = {
        name: number(about[fold(name)], origin, name) for name in _PARAMETERS if not is_missing(about.get(fold(name)))
    }
    if "reinforce" in about:
        data["reinforce"] = flag(about["reinforce"], origin, "reinforce")
    if about.get("name"):
        data["name"] = str(about["name"])
    return data


def graph_document(graph: "nx.Graph", origin: str, reading: Reading) -> Document:
    """Attributes as in the JSON format, in any case, under their synonyms, and as numbers or text."""
    check_size(origin, len(graph), graph.number_of_edges())
    notes = reading.notes
    if "gamma" in map(fold, graph.graph):  # it is a problem of design then, and no measurement
        reading = dataclasses.replace(reading, columns=dataclasses.replace(reading.columns, takes_widths=False))
    node_defaults = graph.graph.get("node_default", {})
    edge_defaults = graph.graph.get("edge_default", {})
    of_edges = [values for *_, values in graph.edges(data=True)]
    edge_keys = list(dict.fromkeys(key for values in (edge_defaults, *of_edges) for key in values))
    is_measured = reading.columns.is_measured(reading.columns.renamed(edge_keys, EDGE_ROLES))
    node_items = _items(graph.nodes.values(), node_defaults, False, f"{origin}: node attributes", reading, is_measured)
    edge_items = _items(of_edges, edge_defaults, True, f"{origin}: edge attributes", reading, is_measured)
    number = NumberReader((value for items in (node_items, edge_items) for value in items.values()), reading.decimal)
    nodes: list[dict] = [{"id": str(name)} for name in graph]
    edges: list[dict] = [{"from": str(tail), "to": str(head)} for tail, head in graph.edges()]

    def node_place(i: int) -> str:
        return f"{origin}: node {quoted(nodes[i]['id'])}"

    def edge_place(e: int) -> str:
        return f"{origin}: edge {quoted(edges[e]['from'])}-{quoted(edges[e]['to'])}"

    for i, node in enumerate(nodes):
        node |= _drawn_position(node_items.attributes[i], node_place(i), number)
        node |= node_items.record(i, node_place(i), number)
    for e, edge in enumerate(edges):
        edge |= edge_items.record(e, edge_place(e), number)
    node_items.convert(nodes, f"{origin}: node attributes", reading)
    edge_items.convert(edges, f"{origin}: edge attributes", reading)
    for key, field in node_items.fields.items():
        if field in HEIGHTS:
            cells = ((node_place(i), values.get(key)) for i, values in enumerate(node_items.attributes))
            for i, height in read_heights(
                cells, field, unit_in_heading(key, KINDS[field]), origin, number, notes
            ).items():
                nodes[i][field] = height
    for asset in node_items.assets(f"{origin}: node attributes", node_place):
        read_source_asset(asset, nodes, False, number, reading)
    for asset in edge_items.assets(f"{origin}: edge attributes", edge_place):
        read_edge_asset(asset, edges)
    with_capacities(edges, edge_place)
    kept = plain_edges(edges, origin, edge_place, graph.is_directed(), notes)
    notes += unused_notes((key for key in graph.graph if fold(key) not in _OF_THE_GRAPH), f"{origin}: graph attributes")
    data = _parameters(graph, origin, number) | {"nodes": nodes, "edges": [edges[e] for e in kept]}
    return Document(data, Places(origin, node_place, lambda e: edge_place(kept[e])))
