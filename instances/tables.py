"""An instance from an edge table, a node table and, if there is one, a table of demand over time."""

from typing import Any

from supplynet.instances.columns import (
    EDGE_COLUMNS,
    NODE_COLUMNS,
    NODE_VALUES,
    NumberReader,
    Synonyms,
    find_columns,
    flag,
    fold,
    match_columns,
)
from supplynet.instances.document import Document
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.sheets import Sheet, as_text, read_sheet
from supplynet.instances.validation import Places, check_size

_TIME = (
    "t",
    "hour",
    "hours",
    "step",
    "timestep",
    "timestamp",
    "date",
    "datetime",
    "day",
    "month",
    "period",
    "scenario",
    "snapshot",
    "index",
)
_SERIES: Synonyms = {
    "time": _TIME,
    "weight": ("probability", "duration"),
    "id": NODE_COLUMNS["id"],
    "demand": NODE_VALUES["demand"],
}
_TEXT = ("id", "from", "to")


def _is_edge_header(cells: list[Any]) -> bool:
    return {"from", "to"} <= find_columns(cells, EDGE_COLUMNS).keys()


def _is_node_header(cells: list[Any]) -> bool:
    found = find_columns(cells, NODE_COLUMNS)
    return "id" in found and len(found) > 1 and not _is_edge_header(cells)


def _records(
    sheet: Sheet, synonyms: Synonyms, required: tuple[str, ...], decimal: str | None, notes: list[str]
) -> list[dict]:
    columns = match_columns(sheet.header, synonyms, sheet.place(sheet.header_at), notes)
    numeric = [i for field, i in columns.items() if field not in (*_TEXT, "source")]
    number = NumberReader(
        (cells[i] for _, cells in sheet.rows for i in numeric), decimal, sheet.usual_decimal
    )
    if not sheet.rows:
        raise InputError(f"{sheet.place(sheet.header_at)}: there are no rows under the header. Add them.")
    records = []
    for line, cells in sheet.rows:
        place, record = sheet.place(line), dict[str, Any]()
        for field, i in columns.items():
            if cells[i] != "":
                value = cells[i]
                record[field] = (
                    as_text(value)
                    if field in _TEXT
                    else flag(value, place)
                    if field == "source"
                    else number(value, place, field)
                )
            elif field in required:
                raise InputError(
                    f"{place}: {quoted(sheet.header[i])} is empty. Fill it in, or remove the row."
                )
        records.append(record)
    for field in ("length", "unit_cost"):
        empty = [line for (line, _), record in zip(sheet.rows, records, strict=True) if field not in record]
        if empty and field in columns:
            notes.append(
                f"{sheet.place(empty[0])}: {field} is empty, and taken as 1 (in {len(empty)} rows in all)."
            )
    return records


def _long_series(sheet: Sheet, columns: dict[str, int], number: NumberReader) -> list[dict]:
    """One row for each time and node."""
    scenarios: dict[str, dict] = {}
    for line, cells in sheet.rows:
        place, node = sheet.place(line), as_text(cells[columns["id"]])
        weight = number(cells[columns["weight"]], place, "weight") if "weight" in columns else 1.0
        scenario = scenarios.setdefault(as_text(cells[columns["time"]]), {"weight": weight, "demand": {}})
        if node in scenario["demand"] or weight != scenario["weight"]:
            raise InputError(
                f"{place}: this time already has another weight, or a demand for {quoted(node)}. Keep one."
            )
        scenario["demand"][node] = number(cells[columns["demand"]], place, "demand")
    return list(scenarios.values())


def _series(sheet: Sheet, ids: set[str], decimal: str | None) -> list[dict]:
    """A column for each node, or a row for each node, or a row for each time and node."""
    header, top = sheet.header, sheet.place(sheet.header_at)
    others = find_columns([name if name not in ids else "" for name in header], _SERIES)
    columns = {field: positions[0] for field, positions in others.items()}
    labels = {*others.get("time", ()), *others.get("id", ())} | {
        i for i, name in enumerate(header[:1]) if not name
    }
    values = (cell for _, cells in sheet.rows for i, cell in enumerate(cells) if i not in labels)
    number = NumberReader(values, decimal, sheet.usual_decimal)
    check_size(sheet.origin, len(header), 0, len(sheet.rows))

    def known(name: str, place: str) -> str:
        if name not in ids:
            remedy = suggestion(name, ids) or " Use a node's id, or call the column time or weight."
            raise InputError(f"{place}: unknown node {quoted(name)}.{remedy}")
        return name

    if "id" in columns:
        nodes = [known(as_text(cells[columns["id"]]), sheet.place(line)) for line, cells in sheet.rows]
        if {"time", "demand"} <= columns.keys():
            return _long_series(sheet, columns, number)
        steps = [i for i in range(len(header)) if i not in labels]
        demands = [
            [number(cells[i], sheet.place(line), header[i]) for line, cells in sheet.rows] for i in steps
        ]
        weights = [1.0] * len(steps)
    else:
        given = [i for i in range(len(header)) if i not in labels and i != columns.get("weight")]
        nodes = [known(header[i], top) for i in given]
        places = [sheet.place(line) for line, _ in sheet.rows]
        rows = list(zip(places, (cells for _, cells in sheet.rows), strict=True))
        demands = [[number(cells[i], place, header[i]) for i in given] for place, cells in rows]
        weights = [
            number(cells[columns["weight"]], place, "weight") if "weight" in columns else 1.0
            for place, cells in rows
        ]
    if len(set(nodes)) < len(nodes):
        raise InputError(f"{top}: a node stands twice in this table. Keep one.")
    return [
        {"weight": w, "demand": dict(zip(nodes, row, strict=True))}
        for w, row in zip(weights, demands, strict=True)
    ]


def read_scenarios(
    path: PathLike,
    ids: set[str],
    encoding: str | None,
    decimal: str | None,
    notes: list[str],
    by_title: bool = False,
) -> list[dict] | None:
    """Scenarios from a table of demand over time. With `by_title`, None unless a workbook has a sheet for them."""

    def is_header(cells: list[Any]) -> bool:
        names = [as_text(cell) for cell in cells if cell != ""]
        if len(names) == 1:
            return names[0] in ids
        return (
            bool(find_columns(names, _SERIES).keys() & {"time", "id"})
            or sum(n in ids or fold(n) == "weight" for n in names) > len(names) / 2
        )

    sheet = read_sheet(path, is_header, "demand|scenario", encoding, notes, by_title)
    if sheet is None and by_title:
        return None
    if sheet is None or not sheet.rows:
        raise InputError(
            f"{path}: no demand over time was found. Give a header of node ids, and a row for each time."
        )
    scenarios = _series(sheet, ids, decimal)
    notes.append(f"{sheet.origin}: {len(scenarios):,} scenarios. A node that is not in them demands 0.")
    return scenarios


def read_tables(
    path: PathLike, nodes: PathLike | None, encoding: str | None, decimal: str | None, notes: list[str]
) -> Document:
    """The node table is `nodes`, or another sheet of the same workbook."""
    edge_sheet = read_sheet(path, _is_edge_header, "edge|link|pipe|branch", encoding, notes)
    if edge_sheet is None:
        raise InputError(
            f"{path}, line 1: no header with the columns from and to was found. Add one, such as: from,to,length"
        )
    node_sheet = read_sheet(nodes or path, _is_node_header, "node|junction|bus", encoding, notes)
    if node_sheet is None and nodes is None:
        raise InputError(
            f"{path}: an edge table does not say who supplies and who demands. Add --nodes, with the columns id, source, demand."
        )
    if node_sheet is None:
        raise InputError(
            f"{nodes}, line 1: no header with an id column was found. Add one, such as: id,source,demand"
        )
    check_size(str(path), len(node_sheet.rows), len(edge_sheet.rows))
    data: dict[str, Any] = {
        "nodes": _records(node_sheet, NODE_COLUMNS, ("id",), decimal, notes),
        "edges": _records(edge_sheet, EDGE_COLUMNS, ("from", "to"), decimal, notes),
    }
    if not any(node.get("source") for node in data["nodes"]):
        raise InputError(
            f"{node_sheet.place(node_sheet.header_at)}: there is no source. Put yes in a column named source."
        )
    if scenarios := read_scenarios(
        path, {node["id"] for node in data["nodes"]}, encoding, decimal, notes, by_title=True
    ):
        data["scenarios"] = scenarios
    return Document(
        data,
        Places(
            str(path),
            lambda i: node_sheet.place(node_sheet.rows[i][0]),
            lambda e: edge_sheet.place(edge_sheet.rows[e][0]),
        ),
    )
