"""An instance from an edge table, a node table and, if there is one, a table of demand over time."""

import dataclasses
import math
import statistics
from collections.abc import Collection
from pathlib import Path
from typing import Any

from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.columns import (
    EDGE_COLUMNS,
    HEIGHTS,
    KINDS,
    NODE_COLUMNS,
    Synonyms,
    find_columns,
    fold,
    match_columns,
    names_degrees,
)
from supplynet.instances.readers.edge_lists import plain_edges
from supplynet.instances.readers.file_units import in_order
from supplynet.instances.readers.headings import unit_in_heading
from supplynet.instances.readers.heights import read_heights
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import EDGE_ROLES, NODE_ROLES, with_capacities, with_measure
from supplynet.instances.readers.tables.assets import Asset, asset_columns, read_edge_asset, read_source_asset
from supplynet.instances.readers.tables.files import read_sheet, require_few_rows
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.readers.tables.sheets import IsHeader, Sheet, as_text
from supplynet.instances.readers.tables.units import move_units_into_header
from supplynet.instances.readers.unused import MOST_LISTED
from supplynet.instances.readers.values import NumberReader, flag, is_missing, warn_of_no_data
from supplynet.instances.validation import ROOT_ADVICE, Places, check_size

_DEGREE = 111_195.0  # m, on a sphere
_TEXT = ("id", "from", "to")
_ARCS = {"oneway", "osmid", "reversed"}  # a table with such a column lists a two-way street twice


def _is_edge_header(cells: list[Any]) -> bool:
    """A table of nodes may have the columns source and head too, which could name the ends of edges."""
    found = find_columns(cells, EDGE_COLUMNS)
    if not {"from", "to"} <= found.keys():
        return False
    ends = [[fold(cells[i]) for i in found[end]] for end in ("from", "to")]
    return ends != [["source"], ["head"]] or "length" in found or len(find_columns(cells, NODE_COLUMNS)) <= len(ends)


def _is_node_header(cells: list[Any]) -> bool:
    found = find_columns(cells, NODE_COLUMNS)
    return "id" in found and len(found) > 1 and not _is_edge_header(cells)


def _value(cell: Any, field: str, place: str, number: NumberReader) -> Any:
    if field in _TEXT:
        return as_text(cell)
    return flag(cell, place) if field == "source" else number(cell, place, field)


def records_of(
    sheet: Sheet, synonyms: Synonyms, required: tuple[str, ...], reading: Reading, all_supply: bool = False
) -> list[dict]:
    """For each row, the fields that have a value. `all_supply` says that every row is a source."""
    assets = asset_columns(sheet.header, synonyms)
    header = ["" if i in assets.values() else heading for i, heading in enumerate(sheet.header)]
    columns = match_columns(header, synonyms, sheet.top, reading.notes)
    heights = {field: columns.pop(field) for field in HEIGHTS if field in columns}
    numeric = [i for field, i in columns.items() if field not in (*_TEXT, "source")]
    others = [i for i in columns.values() if i not in numeric]
    move_units_into_header(sheet, [*numeric, *heights.values()] if numeric else [], others, reading.notes)
    number = sheet.number_reader(numeric, reading.decimal)
    sheet.require_rows()
    records = []
    demands = []
    for line, cells in sheet.rows:
        place = sheet.place(line)
        record = {}
        for field, i in columns.items():
            if field in required and cells[i] == "":
                raise InputError(f"{place}: {quoted(sheet.header[i])} is empty. Fill it in, or remove the row.")
            if field in required or not is_missing(cells[i], field):
                record[field] = _value(cells[i], field, place, number)
        records.append(record)
        demands.append((place, record.get("demand", 0.0)))
    warn_of_no_data(demands, reading.notes)
    for i, field in in_order({i: field for field, i in columns.items()}):
        reading.units.convert(records, field, sheet.header[i], sheet.top)
    for field, i in heights.items():
        unit = unit_in_heading(sheet.header[i], KINDS[field])
        cells_of_field = ((sheet.place(line), cells[i]) for line, cells in sheet.rows)
        for row, height in read_heights(cells_of_field, field, unit, sheet.top, number, reading.notes).items():
            records[row][field] = height
    for field, i in assets.items():
        asset = Asset(field, sheet.header[i], sheet.top, [(sheet.place(line), cells[i]) for line, cells in sheet.rows])
        if "max_supply" in synonyms:
            read_source_asset(asset, records, all_supply, sheet.number_reader([*numeric, i], reading.decimal), reading)
        else:
            read_edge_asset(asset, records)
    return records


def sheet_with_roles(
    path: PathLike,
    is_header: IsHeader,
    title: str,
    roles: Collection[str],
    reading: Reading,
    with_geometry: bool = False,
) -> Sheet | None:
    """As `read_sheet`, with the columns that the user has named for these roles under the roles' own names."""
    columns = reading.columns

    def is_header_as_named(cells: list[Any]) -> bool:
        return is_header(columns.renamed(cells, roles))

    holds_nodes = roles == NODE_ROLES
    sheet = read_sheet(path, is_header_as_named, title, reading, with_geometry=with_geometry, holds_nodes=holds_nodes)
    return sheet and dataclasses.replace(sheet, header=columns.take(sheet.header, roles))


def _node_sheet(path: PathLike, nodes: PathLike | None, reading: Reading) -> Sheet | None:
    """None if the flags say all that a table of nodes would."""
    is_workbook = Path(path).suffix.lower() in (".xlsx", ".xlsm")
    needs_none = nodes is None and reading.completion.roots and reading.completion.uniform_demand is not None
    if needs_none and not is_workbook:
        return None
    sheet = sheet_with_roles(nodes or path, _is_node_header, "node|junction|bus", NODE_ROLES, reading)
    if sheet is not None or needs_none:
        return sheet
    if nodes is None:
        raise InputError(
            f"{path}: an edge table does not say who supplies and who demands. Add --nodes, with the columns id, "
            "source, demand. Or add --root ID and --uniform-demand 1."
        )
    raise InputError(
        f"{nodes}, line 1: no header with an id column was found. Add one, such as: id,source,demand. "
        "Or name yours, with --column id=NAME."
    )


def _require_ends_as_named(path: PathLike, reading: Reading) -> None:
    """For a table without edges, of which the user has said that it has some."""
    names = reading.columns.names
    if ends := [f"{end}={names[end]}" for end in ("from", "to") if end in names]:
        sheet = read_sheet(path, lambda cells: sum(cell != "" for cell in cells) > 1, "edge", reading)
        there = f" Its first row has: {listed(sheet.header, MOST_LISTED)}." if sheet else ""
        raise InputError(
            f"{path}: with --column {' and '.join(ends)}, no header has both ends of the edges.{there} "
            "Name both, with --column from=NAME --column to=NAME."
        )


def _count_of_ends(sheet: Sheet) -> int:
    found = find_columns(sheet.header, EDGE_COLUMNS)
    return len({cells[found[end][0]] for _, cells in sheet.rows for end in ("from", "to")})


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


def read_tables(path: PathLike, node_table: PathLike | None, reading: Reading) -> Document | None:
    """The nodes stand in `node_table`, or in another sheet of the same workbook.

    None if there is no edge table, so that the file may hold the places of a map.
    """
    require_few_rows(path, "edges")
    if node_table is not None:
        require_few_rows(node_table, "nodes")
    edge_sheet = sheet_with_roles(path, _is_edge_header, "edge|link|pipe|branch", EDGE_ROLES, reading)
    if edge_sheet is None:
        _require_ends_as_named(path, reading)
        return None
    node_sheet = _node_sheet(path, node_table, reading)
    check_size(str(path), len(node_sheet.rows) if node_sheet else _count_of_ends(edge_sheet), len(edge_sheet.rows))
    nodes = records_of(node_sheet, NODE_COLUMNS, ("id",), reading) if node_sheet else []
    measure = reading.columns.measure_in(edge_sheet.header, edge_sheet.top, reading.notes)
    edges = records_of(edge_sheet, with_measure(EDGE_COLUMNS, measure), ("from", "to"), reading)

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
        if not (reading.completion.roots or any(node.get("source") for node in nodes)):
            raise InputError(f"{node_sheet.top}: there is no source. Put yes in a column named source. {ROOT_ADVICE}")
        data |= _map_keys(node_sheet, nodes)
        node_places = [node_sheet.place(line) for line, _ in node_sheet.rows]
    if scenarios := read_scenarios(path, {node["id"] for node in nodes}, reading, by_title=True):
        data["scenarios"] = scenarios
    return Document(data, Places(str(path), node_places.__getitem__, lambda e: place_of_row(kept[e])))
