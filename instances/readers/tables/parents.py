"""A table in which each row is a point of a tree, and names its parent. The row's width is that of the way there."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.errors import InputError, listed, quoted
from supplynet.instances.ids import same_id, without_point
from supplynet.instances.readers.columns import EDGE_COLUMNS, NODE_VALUES, Synonyms, find_columns, fold
from supplynet.instances.readers.headings import unit_in_heading
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.pair import Tables, end_columns, ends_of, lift_row_of_units
from supplynet.instances.readers.tables.sheets import Sheet
from supplynet.instances.readers.values import is_missing
from supplynet.instances.topology import components
from supplynet.instances.units.conversion import LENGTH

_POINTS: Synonyms = {
    "parent": ("parentid", "parentnode", "parentindex", "pid"),
    "id": ("to", "child", "childid", "nodeid", "pointid", "pointno", "segmentid", "branchid", "node", "index", "n"),
}
_AXES: Synonyms = {"x": NODE_VALUES["x"], "y": NODE_VALUES["y"], "z": ("zcoord",)}
_OF_NODES: Synonyms = {field: NODE_VALUES[field] for field in ("source", "demand", "std", "x", "y")}
_NO_PARENT = "-1"
_NONE = -1  # in place of the row of a parent


class Tree(NamedTuple):
    edges: Sheet
    nodes: Sheet
    roots: set[str]


def is_parent_header(cells: list[Any]) -> bool:
    return len(find_columns(cells, _POINTS)) == len(_POINTS)


def as_ends(header: list[str]) -> list[str]:
    """With the parent as `from`, and the point itself as `to`."""
    found = find_columns(header, _POINTS)
    names = {found["parent"][0]: "from", found["id"][0]: "to"}
    return [names.get(i, heading) for i, heading in enumerate(header)]


def has_named_parents(sheet: Sheet, reading: Reading) -> bool:
    """Whether the user has named a column of parents as `from`, and it marks a root."""
    is_parent = fold(reading.columns.names.get("from", "")) in ("parent", *_POINTS["parent"])
    return is_parent and any(_marks_a_root(parent) for parent, _ in ends_of(sheet))


def _marks_a_root(parent: str) -> bool:
    return is_missing(parent) or without_point(parent.replace("−", "-")) == _NO_PARENT


def _rows_by_id(sheet: Sheet, names: Sequence[str]) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        place = sheet.place(sheet.rows[row][0])
        if not name:
            raise InputError(f"{place}: the id is empty. Fill it in, or remove the row.")
        if rows.setdefault(name, row) != row:
            raise InputError(
                f"{place}: the id {quoted(name)} is repeated (first at {sheet.word} {sheet.rows[rows[name]][0]}). "
                "Rename one. Or, if the table holds several specimens, name their column with --by."
            )
    return rows


def _add_missing_root(sheet: Sheet, notes: list[str]) -> None:
    """A table of segments has no row for the point at which the first of them begins.

    But a row with nothing besides its id and such a parent is no segment, and is itself the root.
    """
    ends = ends_of(sheet)
    names = {name for _, name in ends}
    orphans = [row for row, (parent, _) in enumerate(ends) if same_id(parent, names) not in names]
    unknown = {ends[row][0] for row in orphans}
    if len(unknown) != 1 or _marks_a_root(root := unknown.pop()):
        return
    if sum(not is_missing(cell) for cell in sheet.rows[orphans[0]][1]) == len(end_columns(sheet)):
        return
    cells: list[Any] = [""] * len(sheet.header)
    cells[end_columns(sheet)[1]] = root
    sheet.rows.insert(0, (sheet.header_at, cells))
    notes.append(
        f"{sheet.origin}: the parent {quoted(root)} has no row, and is taken as the point where the tree begins."
    )


def _parent_rows(sheet: Sheet) -> Ints:
    """A root's parent is -1, nothing, itself, or 0 where there is no such point."""
    ends = ends_of(sheet)
    rows = _rows_by_id(sheet, [name for _, name in ends])
    parents = np.array([rows.get(same_id(parent, rows), _NONE) for parent, _ in ends], dtype=np.int64)
    for row in np.flatnonzero(parents == _NONE).tolist():
        parent = ends[row][0]
        if not _marks_a_root(parent) and without_point(parent) != "0":
            raise InputError(
                f"{sheet.place(sheet.rows[row][0])}: the parent {quoted(parent)} has no row. Add one, or give a root "
                f"the parent {_NO_PARENT}."
            )
    parents[parents == np.arange(len(parents))] = _NONE
    return parents


def _distances(sheet: Sheet, axes: list[int], parents: Ints, reading: Reading) -> tuple[str, Floats]:
    """The heading of a column of lengths, and the way from each point to its parent."""
    units = {unit_in_heading(sheet.header[i], LENGTH) for i in axes}
    if len(units - {None}) > 1:
        raise InputError(f"{sheet.top}: the coordinates are in different units. Give them in one.")
    unit = max(units - {None}, key=str, default=None)
    number = sheet.number_reader(axes, reading.decimal)
    points = np.array(
        [[number(cells[i], sheet.place(line), sheet.header[i]) for i in axes] for line, cells in sheet.rows]
    )
    return f"length ({unit})" if unit else "length", np.hypot.reduce(points - points[parents], axis=1)


def _stand_ins(parents: Ints, is_repeat: Flags) -> Ints:
    """For each point, the first of those that lie on the same spot, one after the other."""
    repeats = np.flatnonzero(is_repeat)
    spot = components(len(parents), repeats, parents[repeats])
    first = np.zeros(spot.max() + 1, dtype=np.int64)
    first[spot[~is_repeat]] = np.flatnonzero(~is_repeat)
    return first[spot]


def _part(sheet: Sheet, rows: Ints, columns: list[int], added: dict[str, Sequence[Any]]) -> Sheet:
    """Some rows and columns, after the `added` columns, which have a value for each row of the whole."""
    chosen = []
    for row in rows.tolist():
        line, cells = sheet.rows[row]
        chosen.append((line, [*(values[row] for values in added.values()), *(cells[i] for i in columns)]))
    return dataclasses.replace(sheet, header=[*added, *(sheet.header[i] for i in columns)], rows=chosen)


def _note_roots(sheet: Sheet, roots: list[str], reading: Reading) -> None:
    if reading.completion.roots:
        return
    if not roots:
        raise InputError(f"{sheet.top}: every point has a parent. Give the root the parent {_NO_PARENT}.")
    if len(roots) > 1:
        reading.notes.append(f"{sheet.origin}: {len(roots):,} points have no parent, and are roots: {listed(roots)}.")


def tree_of(tables: Tables, reading: Reading) -> Tree:
    """Without a column of lengths, they come from the coordinates."""
    sheet = dataclasses.replace(tables.edges, header=list(tables.edges.header), rows=list(tables.edges.rows))
    lift_row_of_units(sheet, list(end_columns(sheet)), reading.notes)
    sheet.require_rows()
    axes = {axis: at[0] for axis, at in find_columns(sheet.header, _AXES).items()}
    needs_lengths = {"x", "y"} <= axes.keys() and "length" not in find_columns(sheet.header, EDGE_COLUMNS)
    if not needs_lengths:
        _add_missing_root(sheet, reading.notes)
    names = np.array([name for _, name in ends_of(sheet)], dtype=object)
    parents = _parent_rows(sheet)
    is_root = parents == _NONE
    _note_roots(sheet, names[is_root].tolist(), reading)
    of_nodes = find_columns(sheet.header, _OF_NODES)
    node_columns = [i for at in of_nodes.values() for i in at]
    taken = {*end_columns(sheet), *node_columns}
    lengths: dict[str, Sequence[Any]] = {}
    is_repeat = np.zeros(len(names), dtype=bool)
    if needs_lengths:
        heading, distance = _distances(sheet, list(axes.values()), parents, reading)
        lengths[heading] = distance.tolist()
        taken |= {*axes.values()}
        is_repeat = (distance == 0) & ~is_root & ("demand" not in of_nodes) & (tables.nodes is None)
    if is_repeat.any():
        reading.notes.append(
            f"{sheet.origin}: points that lie on their parent ({is_repeat.sum():,}) were joined to it."
        )
    ends: dict[str, Sequence[Any]] = {
        "from": names[_stand_ins(parents, is_repeat)[parents]].tolist(),
        "to": list(names),
    }
    edge_columns = [i for i in range(len(sheet.header)) if i not in taken]
    return Tree(
        edges=_part(sheet, np.flatnonzero(~is_root & ~is_repeat), edge_columns, ends | lengths),
        nodes=_part(sheet, np.flatnonzero(~is_repeat), node_columns, {"id": list(names)}),
        roots={*names[is_root], *tables.soma},
    )
