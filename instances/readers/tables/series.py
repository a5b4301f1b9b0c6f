"""Scenarios from a table of demand over time."""

from typing import Any

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import (
    NODE_COLUMNS,
    NODE_VALUES,
    NumberReader,
    Synonyms,
    find_columns,
    fold,
    is_no_data,
    warn_of_no_data,
)
from supplynet.instances.readers.tables.sheets import Sheet, as_text, read_sheet
from supplynet.instances.validation import check_size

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
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average", "min", "max", "summe", "gesamt")
_REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "description")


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


def _spelling(name: str, ids: set[str]) -> str:
    """The id that a heading stands for, if only its case differs from that of exactly one."""
    matches = [name] if name in ids else [known for known in ids if known.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else name


def _series(sheet: Sheet, ids: set[str], decimal: str | None) -> list[dict]:
    """A column for each node, or a row for each node, or a row for each time and node."""
    header, top = [_spelling(name, ids) for name in sheet.header], sheet.place(sheet.header_at)
    others = find_columns([name if name not in ids else "" for name in header], _SERIES)
    columns = {field: positions[0] for field, positions in others.items()}
    if "id" in columns and not {"time", "demand"} <= columns.keys():
        labels = {columns["id"]}  # every other column is a step, even one called day
    else:
        labels = {*others.get("time", ()), *others.get("id", ())} | ({0} if not header[0] else set())
    for line, cells in sheet.rows:
        if any(fold(cells[i]) in _SUMMARIES and cells[i] not in ids for i in labels):
            raise InputError(f"{sheet.place(line)}: this row sums up the others, and is no scenario. Remove it.")
    labels |= {i for i, name in enumerate(header) if fold(name) in _REMARKS and name not in ids}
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
        demands = [[number(cells[i], sheet.place(line), header[i]) for line, cells in sheet.rows] for i in steps]
        weights = [1.0] * len(steps)
        if summary := [header[i] for i in steps if fold(header[i]) in _SUMMARIES]:
            raise InputError(f"{top}: {quoted(summary[0])} sums up the others, and is no scenario. Remove it.")
    else:
        given = [i for i in range(len(header)) if i not in labels and i != columns.get("weight")]
        nodes = [known(header[i], top) for i in given]
        places = [sheet.place(line) for line, _ in sheet.rows]
        rows = list(zip(places, (cells for _, cells in sheet.rows), strict=True))
        demands = [[number(cells[i], place, header[i]) for i in given] for place, cells in rows]
        weights = [
            number(cells[columns["weight"]], place, "weight") if "weight" in columns else 1.0 for place, cells in rows
        ]
    if len(set(nodes)) < len(nodes):
        raise InputError(f"{top}: a node stands twice in this table. Keep one.")
    return [
        {"weight": w, "demand": dict(zip(nodes, row, strict=True))} for w, row in zip(weights, demands, strict=True)
    ]


def read_scenarios(
    path: PathLike, ids: set[str], encoding: str | None, decimal: str | None, notes: list[str], by_title: bool = False
) -> list[dict] | None:
    """Scenarios from a table of demand over time. With `by_title`, None unless a workbook has a sheet for them."""

    def is_header(cells: list[Any]) -> bool:
        names = [_spelling(as_text(cell), ids) for cell in cells[:200] if cell != ""]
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
        raise InputError(f"{path}: no demand over time was found. Give a header of node ids, and a row for each time.")
    scenarios = _series(sheet, ids, decimal)
    generation = (item for scenario in scenarios for item in scenario["demand"].items() if item[1] < 0)
    suspects = ((f"{sheet.origin}, node {quoted(node)}", demand) for node, demand in generation if is_no_data(demand))
    warn_of_no_data(suspects, notes)
    notes.append(f"{sheet.origin}: {len(scenarios):,} scenarios. A node that is not in them demands 0.")
    return scenarios
