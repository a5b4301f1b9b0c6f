"""A table that holds several measured networks, which a column tells apart."""

import collections
import dataclasses
import unicodedata
from collections.abc import Iterator

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.errors import InputError, listed, quoted, suggestion
from supplynet.instances.ids import same_id, without_point
from supplynet.instances.readers.columns import EDGE_COLUMNS, NODE_COLUMNS, find_columns, fold
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import position_of
from supplynet.instances.readers.tables.pair import Tables, end_columns, ends_of, lift_row_of_units
from supplynet.instances.readers.tables.sheets import Row, Sheet, as_text
from supplynet.instances.readers.unused import MOST_LISTED
from supplynet.instances.topology import components

Labels = dict[str, str]  # of one specimen, by the headings of their columns
_USUAL_NAMES = ("specimen", "sample", "individual", "replicate", "leaf", "plant", "animal", "cell", "image", "file")
_FEWEST_EDGES = 2  # of what may be a specimen
_CONNECTED = 0.8  # of a specimen's nodes hang together, and the rest may be specks
_SHARED = 0.5  # of the ids outside the largest specimen recur, if each numbers its nodes from the same start


def _key(cells: list, columns: list[int]) -> tuple[str, ...]:
    return tuple(without_point(as_text(cells[i])) for i in columns)


def _rows_by_key(sheet: Sheet, columns: list[int]) -> dict[tuple[str, ...], list[Row]]:
    rows = collections.defaultdict(list)
    for line, cells in sheet.rows:
        for i in columns:
            if cells[i] == "":
                raise InputError(f"{sheet.place(line)}: {quoted(sheet.header[i])} is empty. Fill it in on every row.")
        rows[_key(cells, columns)].append((line, cells))
    return rows


def _with_rows(sheet: Sheet, rows: list[Row], used: list[int]) -> Sheet:
    """The `used` columns lose their headings, so that they get no other meaning."""
    header = ["" if i in used else heading for i, heading in enumerate(sheet.header)]
    return dataclasses.replace(sheet, header=header, rows=list(rows))


def _column(sheet: Sheet, name: str) -> int:
    position = position_of(name, sheet.header)
    if position is None:
        headings = list(filter(None, sheet.header))
        raise InputError(
            f"{sheet.top}: --by {name} names no column.{suggestion(name, headings)} "
            f"There are: {listed(headings, MOST_LISTED)}."
        )
    if position in end_columns(sheet):
        raise InputError(f"{sheet.top}: --by {name} names an end of the edges. Name the column of the specimens.")
    return position


def _node_sheets(sheet: Sheet, specimens: list[tuple[Labels, Sheet]], notes: list[str]) -> Iterator[Sheet]:
    """For each specimen, the rows that have its labels. If the table lacks those columns, the rows of its ids."""
    id_column = find_columns(sheet.header, NODE_COLUMNS)["id"][0]
    lift_row_of_units(sheet, [id_column], notes)
    positions = {name: position_of(name, sheet.header) for name in specimens[0][0]}
    columns = {name: i for name, i in positions.items() if i is not None and i != id_column}
    rows_by_key = _rows_by_key(sheet, list(columns.values()))
    for labels, edges in specimens:
        rows = rows_by_key[tuple(labels[name] for name in columns)]
        if len(columns) < len(labels):
            ends = {end for pair in ends_of(edges) for end in pair}
            rows = [(line, cells) for line, cells in rows if same_id(as_text(cells[id_column]), ends) in ends]
        yield _with_rows(sheet, rows, list(columns.values()))


def _warn_of_like_labels(sheet: Sheet, columns: list[int], notes: list[str]) -> None:
    """A slip of case or spacing would cut one specimen in two."""
    for i in columns:
        first: dict[str, str] = {}
        for label in dict.fromkeys(as_text(cells[i]) for _, cells in sheet.rows):
            plain = "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
            if first.setdefault(plain, label) != label:
                both = f"{quoted(first[plain])} and {quoted(label)}"
                notes.append(f"Warning: {sheet.origin}: {both} are taken as two values of {quoted(sheet.header[i])}.")


def parted(tables: Tables, names: list[str], reading: Reading) -> list[tuple[Labels, Tables]]:
    """In the order of their first rows."""
    sheet = tables.edges
    if not names:
        raise InputError(f"{sheet.top}: by is empty. Name the column that tells the specimens apart.")
    lift_row_of_units(sheet, list(end_columns(sheet)), reading.notes)
    sheet.require_rows()
    columns = list(dict.fromkeys(_column(sheet, name) for name in names))
    _warn_of_like_labels(sheet, columns, reading.notes)
    headings = [sheet.header[i] for i in columns]
    specimens = [
        (dict(zip(headings, key, strict=True)), _with_rows(sheet, rows, columns))
        for key, rows in _rows_by_key(sheet, columns).items()
    ]
    nodes = _node_sheets(tables.nodes, specimens, reading.notes) if tables.nodes else [None] * len(specimens)
    return [
        (labels, tables._replace(edges=edges, nodes=own_nodes))
        for (labels, edges), own_nodes in zip(specimens, nodes, strict=True)
    ]


def _nodes_of_networks(group: Ints, ends: Ints) -> Ints | None:
    """The number of nodes in each group of edges. None unless each group is a network by itself."""
    if not group.any() or np.bincount(group).min() < _FEWEST_EDGES:
        return None
    size = ends.max() + 1
    nodes, own_ends = np.unique((size * group[:, None] + ends).ravel(), return_inverse=True)
    part = components(len(nodes), own_ends[0::2], own_ends[1::2])
    largest_part = np.zeros(group.max() + 1)
    np.maximum.at(largest_part, nodes // size, np.bincount(part)[part])
    counts = np.bincount(nodes // size)
    return counts if (largest_part >= _CONNECTED * counts).all() else None


def _repeats_an_edge(group: Ints, ends: Ints) -> bool:
    """Whether two groups have an edge between the same ids."""
    return len(np.unique(np.column_stack([group, ends]), axis=0)) > len(np.unique(ends, axis=0))


def require_one_specimen(sheet: Sheet, notes: list[str]) -> None:
    """Refuse specimens that share their ids, and would be merged. Those that lie apart get a warning."""
    if not sheet.rows:
        return
    ids, numbers = np.unique(np.ravel(ends_of(sheet)), return_inverse=True)
    ends = numbers.reshape(-1, 2)
    known = {i for positions in find_columns(sheet.header, EDGE_COLUMNS).values() for i in positions}
    for i, heading in enumerate(sheet.header):
        if i in known or not heading:
            continue
        group = np.unique([as_text(cells[i]) for _, cells in sheet.rows], return_inverse=True)[1]
        counts = _nodes_of_networks(group, ends)
        if counts is None:
            continue
        is_usual = fold(heading).startswith(_USUAL_NAMES)
        shares_ids = counts.sum() - len(ids) > _SHARED * (counts.sum() - counts.max())
        finding = f"{sheet.origin}: {quoted(heading)} tells {len(counts):,} networks apart"
        remedy = f"To analyse each by itself, add --by {heading}"
        if shares_ids and (is_usual or _repeats_an_edge(group, ends)):
            raise InputError(f"{finding}, which use the same ids. {remedy}. If they are one, remove that column.")
        if is_usual:
            notes.append(f"Warning: {finding}, and they are taken as one. {remedy}.")
