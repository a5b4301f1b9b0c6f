"""Results and instances in the files that other programs read."""

import contextlib
import csv
import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.design.record import Design
from supplynet.design.writers.epanet import write_epanet
from supplynet.instances import strict_json
from supplynet.instances.errors import require_kind
from supplynet.instances.files import PathLike, check_target, replacing, using_temporary_files, write_bytes, write_text
from supplynet.instances.inputs import Inputs
from supplynet.instances.model import Instance
from supplynet.instances.readers.tables.sheets import FORMULA_STARTS
from supplynet.instances.serialising import to_dict
from supplynet.output.maps import MAP_TYPES, write_routes
from supplynet.output.power import MATPOWER_TYPES, write_plan
from supplynet.output.text import printable

if TYPE_CHECKING:
    import networkx as nx

RESULT_TYPES = (".json", ".csv", ".xlsx", ".graphml", ".inp", *MAP_TYPES, *MATPOWER_TYPES)
TABLE_TYPES = (".json", ".csv")
PICTURE_TYPES = (".png", ".svg", ".pdf")
DESIGN_PICTURE_TYPES = (*PICTURE_TYPES, ".html")


def write_json(path: PathLike, data: dict[str, Any]) -> None:
    write_text(path, strict_json.dumps(data))


def write_csv(path: PathLike, columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.lstrip("'").startswith(FORMULA_STARTS) else value

    stream = io.StringIO()
    csv.writer(stream).writerows([columns, *([cell(row.get(name)) for name in columns] for row in rows)])
    text = stream.getvalue()
    write_text(path, text if text.isascii() else "\ufeff" + text)  # Excel needs the mark to read UTF-8


def save_table(
    path: PathLike, inputs: Inputs, data: dict[str, Any], columns: Sequence[str], rows: Sequence[dict[str, Any]]
) -> None:
    """Everything as JSON, or the rows as CSV, as the name says."""
    if check_target(path, TABLE_TYPES, inputs) == ".json":
        write_json(path, data)
    else:
        write_csv(path, columns, rows)


def write_xlsx(path: PathLike, rows: Sequence[dict[str, Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("edges")

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            value = WriteOnlyCell(sheet, printable(value))
            value.data_type = "s"
        return value

    content = io.BytesIO()
    with using_temporary_files(str(path)):
        try:
            sheet.append(list(rows[0]))
            for row in rows:
                sheet.append([cell(value) for value in row.values()])
            sheet.close()
        except OSError:
            with contextlib.suppress(Exception):  # left open, the sheet would print its own error when it is collected
                sheet.close()
            raise
        book.save(content)
    write_bytes(path, content.getvalue())


def _edge_rows(result: Design) -> list[dict[str, Any]]:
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
    about = {"gamma": instance.gamma, "status": result.status, "dissipation": result.dissipation, "cost": result.cost}
    graph.graph.update(name=instance.name, **about)
    if instance.catalogue:
        del graph.graph["gamma"], graph.graph["dissipation"]
    columns = (
        instance.source.tolist(),
        instance.mean_demand.tolist(),
        instance.std.tolist(),
        instance.position.tolist(),
    )
    for name, source, demand, std, (x, y) in zip(instance.ids, *columns, strict=True):
        position = {} if math.isnan(x + y) else {"x": x, "y": y}
        graph.add_node(name, source=source, demand=demand, std=std, **position)
    for row in _edge_rows(result):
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


def save_result(result: Design, path: PathLike) -> None:
    kind = check_target(path, RESULT_TYPES, result.instance.inputs)
    if kind == ".json":
        write_json(path, result.to_dict())
    elif kind == ".csv":
        rows = _edge_rows(result)
        write_csv(path, list(rows[0]), rows)
    elif kind == ".xlsx":
        write_xlsx(path, _edge_rows(result))
    elif kind == ".inp":
        write_epanet(result, path)
    elif kind in MAP_TYPES:
        write_routes(result, path, kind)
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
