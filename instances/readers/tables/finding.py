"""Which of the user's files and sheets hold the edges, and which the nodes."""

import dataclasses
from collections.abc import Collection
from pathlib import Path
from typing import Any

from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import EDGE_COLUMNS, NODE_COLUMNS, find_columns, fold
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import EDGE_ROLES, NODE_ROLES
from supplynet.instances.readers.tables.files import WORKBOOK_TYPES, read_sheet, require_few_rows
from supplynet.instances.readers.tables.pair import Tables
from supplynet.instances.readers.tables.parents import as_ends, has_named_parents, is_parent_header
from supplynet.instances.readers.tables.rsml import read_rsml
from supplynet.instances.readers.tables.sheets import IsHeader, Sheet
from supplynet.instances.readers.tables.specimens import Labels, parted
from supplynet.instances.readers.tables.swc import read_swc
from supplynet.instances.readers.unused import MOST_LISTED

_TRACINGS = {".swc": read_swc, ".rsml": read_rsml}
TABLE_TYPES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOK_TYPES, *_TRACINGS)  # all that is read as tables
_EDGE_TITLES = "edge|link|pipe|branch"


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
    is_workbook = Path(path).suffix.lower() in WORKBOOK_TYPES
    needs_none = nodes is None and reading.completion.roots and reading.completion.gives_demand
    if needs_none and not is_workbook:
        return None
    sheet = sheet_with_roles(nodes or path, _is_node_header, "node|junction|bus", NODE_ROLES, reading)
    if sheet is not None or needs_none:
        return sheet
    if nodes is None and reading.completion.gives_demand:
        raise InputError(
            f"{path}: an edge table does not say who supplies. Add --root ID, or --root widest. Or add --nodes, with "
            "the columns id, source, demand."
        )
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


def _table_of_parents(path: PathLike, reading: Reading) -> Sheet | None:
    """For a design, a table with coordinates holds the places of a map, though it may name their parents."""

    def is_header(cells: list[Any]) -> bool:
        is_map = not reading.columns.takes_widths and {"x", "y"} <= find_columns(cells, NODE_COLUMNS).keys()
        return is_parent_header(cells) and not is_map

    sheet = sheet_with_roles(path, is_header, _EDGE_TITLES, (*EDGE_ROLES, *NODE_ROLES), reading)
    return sheet and dataclasses.replace(sheet, header=as_ends(sheet.header))


def _edge_tables(path: PathLike, reading: Reading) -> Tables | None:
    """Without the nodes."""
    if read_tracing := _TRACINGS.get(Path(path).suffix.lower()):
        return read_tracing(path, reading)
    require_few_rows(path, "edges")
    if sheet := sheet_with_roles(path, _is_edge_header, _EDGE_TITLES, EDGE_ROLES, reading):
        return Tables(sheet, None, has_named_parents(sheet, reading))
    if sheet := _table_of_parents(path, reading):
        return Tables(sheet, None, has_parents=True)
    _require_ends_as_named(path, reading)
    return None


def find_tables(path: PathLike, node_table: PathLike | None, reading: Reading) -> Tables | None:
    """The nodes stand in `node_table`, or in another sheet of the same workbook.

    None if there is no edge table, so that the file may hold the places of a map.
    """
    if node_table is not None:
        require_few_rows(node_table, "nodes")
    tables = _edge_tables(path, reading)
    if tables is None or (tables.has_parents and node_table is None):
        return tables
    return tables._replace(nodes=_node_sheet(path, node_table, reading))


def specimens_in(
    path: PathLike, node_table: PathLike | None, columns: list[str], reading: Reading
) -> list[tuple[Labels, Tables]]:
    """The tables of each specimen that these columns tell apart."""
    is_table = Path(path).suffix.lower() in TABLE_TYPES
    tables = find_tables(path, node_table, reading) if is_table else None
    if tables is None:
        raise InputError(f"{path}: --by needs a table of edges, or of id and parent. Give each specimen its own file.")
    return parted(tables, columns, reading)
