"""An instance from an edge table, a node table and, if there is one, a table of demand over time."""

import math
import statistics
from typing import Any

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.columns import (
    EDGE_COLUMNS,
    NODE_COLUMNS,
    NumberReader,
    Synonyms,
    find_columns,
    flag,
    fold,
    is_missing,
    match_columns,
    names_degrees,
    warn_of_no_data,
)
from supplynet.instances.readers.edge_lists import plain_edges
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.readers.tables.sheets import Sheet, as_text, read_sheet
from supplynet.instances.readers.tables.units import take_row_of_units
from supplynet.instances.validation import Places, check_size

_DEGREE = 111_195.0  # m, on a sphere
_TEXT = ("id", "from", "to")
_ARCS = {"oneway", "osmid", "reversed"}  # a table with such a column lists a two-way street twice


def _is_edge_header(cells: list[Any]) -> bool:
    return {"from", "to"} <= find_columns(cells, EDGE_COLUMNS).keys()


def _is_node_header(cells: list[Any]) -> bool:
    found = find_columns(cells, NODE_COLUMNS)
    return "id" in found and len(found) > 1 and not _is_edge_header(cells)


def records_of(
    sheet: Sheet, synonyms: Synonyms, required: tuple[str, ...], decimal: str | None, notes: list[str]
) -> list[dict]:
    columns = match_columns(sheet.header, synonyms, sheet.place(sheet.header_at), notes)
    numeric = [i for field, i in columns.items() if field not in (*_TEXT, "source")]
    if take_row_of_units(sheet, numeric, [i for i in columns.values() if i not in numeric], notes):
        notes.append(f"{sheet.origin}: units are never converted.")
    number = NumberReader((cells[i] for _, cells in sheet.rows for i in numeric), decimal, sheet.usual_decimal)
    if not sheet.rows:
        raise InputError(f"{sheet.place(sheet.header_at)}: there are no rows under the header. Add them.")
    records = []
    for line, cells in sheet.rows:
        place, record = sheet.place(line), dict[str, Any]()
        for field, i in columns.items():
            if cells[i] != "" and (field in required or not is_missing(cells[i], field)):
                value = cells[i]
                record[field] = (
                    as_text(value)
                    if field in _TEXT
                    else flag(value, place)
                    if field == "source"
                    else number(value, place, field)
                )
            elif field in required:
                raise InputError(f"{place}: {quoted(sheet.header[i])} is empty. Fill it in, or remove the row.")
        records.append(record)
    warn_of_no_data(
        ((sheet.place(row[0]), r.get("demand", 0.0)) for row, r in zip(sheet.rows, records, strict=True)), notes
    )
    return records


def read_tables(
    path: PathLike, nodes: PathLike | None, encoding: str | None, decimal: str | None, notes: list[str]
) -> Document | None:
    """The node table is `nodes`, or another sheet of the same workbook.

    None if there is no edge table, so that the file may hold the places of a map.
    """
    edge_sheet = read_sheet(path, _is_edge_header, "edge|link|pipe|branch", encoding, notes)
    if edge_sheet is None:
        return None
    node_sheet = read_sheet(nodes or path, _is_node_header, "node|junction|bus", encoding, notes)
    if node_sheet is None and nodes is None:
        raise InputError(
            f"{path}: an edge table does not say who supplies and who demands. "
            "Add --nodes, with the columns id, source, demand."
        )
    if node_sheet is None:
        raise InputError(f"{nodes}, line 1: no header with an id column was found. Add one, such as: id,source,demand")
    check_size(str(path), len(node_sheet.rows), len(edge_sheet.rows))
    data: dict[str, Any] = {
        "nodes": records_of(node_sheet, NODE_COLUMNS, ("id",), decimal, notes),
        "edges": records_of(edge_sheet, EDGE_COLUMNS, ("from", "to"), decimal, notes),
    }
    directed = True if _ARCS & set(map(fold, edge_sheet.header)) else None
    kept = plain_edges(data["edges"], str(path), lambda e: edge_sheet.place(edge_sheet.rows[e][0]), directed, notes)
    data["edges"] = [data["edges"][e] for e in kept]
    if not any(node.get("source") for node in data["nodes"]):
        raise InputError(
            f"{node_sheet.place(node_sheet.header_at)}: there is no source. Put yes in a column named source."
        )
    if scenarios := read_scenarios(
        path, {node["id"] for node in data["nodes"]}, encoding, decimal, notes, by_title=True
    ):
        data["scenarios"] = scenarios
    latitudes = [node["y"] for node in data["nodes"] if "y" in node]
    if names_degrees(node_sheet.header) and latitudes and max(map(abs, latitudes)) < 90:
        across = _DEGREE * math.cos(math.radians(statistics.median(latitudes)))
        data |= {"crs": DEGREES, "map_scale": [round(across, 2), _DEGREE]}
    return Document(
        data,
        Places(
            str(path),
            lambda i: node_sheet.place(node_sheet.rows[i][0]),
            lambda e: edge_sheet.place(edge_sheet.rows[kept[e]][0]),
        ),
    )
