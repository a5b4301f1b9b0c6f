"""A design and an instance in the files that other programs read."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.design.record import Design
from supplynet.design.writers.epanet import write_epanet
from supplynet.design.writers.maps import write_map
from supplynet.design.writers.matpower import write_plan
from supplynet.instances.errors import require_kind
from supplynet.instances.files import PathLike, check_target, replacing
from supplynet.instances.model import Instance
from supplynet.instances.serialising import to_dict
from supplynet.output.maps import MAP_TYPES
from supplynet.output.power import MATPOWER_TYPES
from supplynet.output.tables import SHEET_TYPES, Sheets, write_json, write_rows
from supplynet.output.text import printable

if TYPE_CHECKING:
    import networkx as nx

MapWriter = Callable[[Any, PathLike, str], None]  # takes the result, the path and its suffix
RESULT_TYPES = (".json", *SHEET_TYPES, ".graphml", ".inp", *MAP_TYPES, *MATPOWER_TYPES)


def edge_rows(result: Design) -> list[dict[str, Any]]:
    instance = result.instance
    rows = result.edges
    extra = {"length": instance.length, "unit_cost": instance.unit_cost, "built_capacity": instance.built}
    extra |= {name: getattr(instance, name) for name in ("fixed_cost", "min_capacity", "max_capacity")}
    for name, values in extra.items():
        if values is not None:
            for row, value in zip(rows, values.tolist(), strict=True):
                row[name] = value if value < math.inf else None
    for row, name in zip(rows, instance.edge_ids or (), strict=False):
        row["name"] = name
    return rows


def design_graph(result: Design) -> "nx.Graph":
    import networkx as nx

    instance = result.instance
    pairs = np.sort(np.column_stack([instance.tail, instance.head]), axis=1)
    graph = nx.MultiGraph() if len(np.unique(pairs, axis=0)) < len(pairs) else nx.Graph()
    graph.graph.update(name=instance.name, **result.graph_attributes)
    columns = (
        instance.source.tolist(),
        instance.mean_demand.tolist(),
        instance.std.tolist(),
        instance.position.tolist(),
    )
    for name, source, demand, std, (x, y) in zip(instance.ids, *columns, strict=True):
        position = {} if math.isnan(x + y) else {"x": x, "y": y}
        graph.add_node(name, source=source, demand=demand, std=std, **position)
    for row in edge_rows(result):
        if row["capacity"] > 0:
            attributes = {key: value for key, value in row.items() if key not in ("from", "to") and value is not None}
            graph.add_edge(row["from"], row["to"], **attributes)
    return graph


def _write_graphml(result: Design, path: PathLike) -> None:
    import networkx as nx

    graph = design_graph(result)
    if not all(name.isprintable() for name in graph):
        graph = nx.relabel_nodes(graph, printable)
    graph.graph["name"] = printable(graph.graph["name"])
    for *_, attributes in graph.edges(data=True):
        attributes |= {key: printable(value) for key, value in attributes.items() if isinstance(value, str)}
    with replacing(path) as scratch:
        nx.write_graphml_xml(graph, scratch)


def save_result(
    result: Design, path: PathLike, map_writer: MapWriter = write_map, more_sheets: Sheets | None = None
) -> None:
    kind = check_target(path, RESULT_TYPES, result.instance.inputs)
    if kind == ".json":
        write_json(path, result.to_dict())
    elif kind in SHEET_TYPES:
        write_rows(path, kind, edge_rows(result), more_sheets)
    elif kind == ".inp":
        write_epanet(result, path)
    elif kind in MAP_TYPES:
        map_writer(result, path, kind)
    elif kind in MATPOWER_TYPES:
        write_plan(result, path)
    else:
        _write_graphml(result, path)


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance in supplynet's own JSON format, atomically.

    Parameters
    ----------
    instance : Instance
        From any kind of file.
    path : str or Path
        A .json file, which `load` reads back as the same instance.

    Raises
    ------
    InputError
        If the file has another suffix, cannot be written, or is one that the instance was read from.

    Examples
    --------
    >>> supplynet.save_instance(supplynet.generate("ring", nodes=6), "ring.json")
    >>> supplynet.load("ring.json")
    <Instance 'ring-6': 6 nodes, 6 edges, gamma=0.5>
    """
    require_kind(instance, Instance, "an Instance", "load")
    check_target(path, (".json",), instance.inputs)
    write_json(path, to_dict(instance))
