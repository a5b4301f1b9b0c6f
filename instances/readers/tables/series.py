"""A table of values over time, such as the demands of scenarios."""

import math
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import NODE_COLUMNS, NODE_VALUES, Synonyms, find_columns, fold
from supplynet.instances.readers.file_units import Column
from supplynet.instances.readers.headings import endings, split_brackets, unit_in_heading, with_unit
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.files import read_sheet
from supplynet.instances.readers.tables.sheets import Sheet, as_text
from supplynet.instances.readers.tables.units import take_row_of_units, two_units
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.readers.values import is_no_data, warn_of_no_data
from supplynet.instances.units.conversion import DEMAND, converted, is_of_kind
from supplynet.instances.validation import check_size

_SERIES: Synonyms = {
    "time": (
        *("t", "hour", "hours", "step", "timestep", "timestamp", "date", "datetime"),
        *("day", "month", "period", "scenario", "snapshot", "index"),
    ),
    "weight": ("probability", "duration"),
    "id": NODE_COLUMNS["id"],
    "demand": NODE_VALUES["demand"],
}
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average", "min", "max", "summe", "gesamt")
_REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "description")
_TITLES = "demand|scenario"  # of a workbook's sheets
_TRIED_HEADINGS = 200  # are enough to tell a header


def _spelling(name: str, ids: set[str]) -> str:
    """The id that a heading stands for, with a unit after it or in another case. Otherwise the heading itself."""
    if name in ids:
        return name
    stems = [name, re.sub(r"\s*[(\[][^(\[]*$", "", name), split_brackets(name)[0], *(stem for stem, _ in endings(name))]
    for stem in dict.fromkeys(stems):
        matches = [stem] if stem in ids else [known for known in ids if known.casefold() == stem.casefold()]
        if len(matches) == 1 and (stem == name or _names_unit_of_demand(name[len(stem) :])):
            return matches[0]
    return name


def _names_unit_of_demand(heading: str) -> bool:
    return is_of_kind(unit_in_heading(f"demand {heading}", DEMAND) or "", DEMAND)


class Subject(NamedTuple):
    """What a table has values for. A long table may call those by a name in `quantities`."""

    ids: set[str]
    noun: str = "node"
    remedy: str = "Use a node's id, or call the column time or weight."
    quantities: tuple[str, ...] = ()


class Series(NamedTuple):
    """`values` has a row for each time, and a column for each of the `ids`. It is NaN where a long table has a gap."""

    origin: str
    ids: list[str]
    values: Floats
    times: list[str] | None = None  # if the table names them
    weights: list[float] | None = None


def _is_time_heading(name: str) -> bool:
    """pandas writes none over a frame's index, and makes one up when it reads that back."""
    return name in ("", "Unnamed: 0")


class _Table:
    """A table with a column for each node, or a row for each node, or a row for each time and node."""

    def __init__(self, sheet: Sheet, subject: Subject, reading: Reading) -> None:
        self._sheet = sheet
        self._subject = subject
        self._ids = ids = subject.ids
        self._reading = reading
        self._header = [_spelling(name, ids) for name in sheet.header]
        synonyms = _SERIES | {"demand": (*_SERIES["demand"], *subject.quantities)}
        found = find_columns([name if name not in ids else "" for name in self._header], synonyms)
        self._columns = {field: positions[0] for field, positions in found.items()}
        self._has_row_for_each_node = "id" in found and not {"time", "demand"} <= found.keys()
        labels = self._labels(found)
        self._times = sorted(labels - {self._columns.get("id")})
        self._require_no_summary_row(labels)
        unused = self._unused(labels)
        reading.notes.extend(unused_notes((sheet.header[i] for i in unused if sheet.header[i]), sheet.top))
        self._numeric = [i for i in range(len(self._header)) if i not in labels and i not in unused]
        self._in_row = take_row_of_units(
            sheet, self._numeric, sorted(labels & {self._columns.get("id")}), reading.notes
        )
        self._number = sheet.number_reader(self._numeric, reading.decimal)
        check_size(sheet.origin, len(self._header), 0, len(sheet.rows))

    def _unused(self, labels: set[int]) -> list[int]:
        """Remarks; and with a row for each time and node, all but the four columns that such a table needs."""
        if "id" in self._columns and not self._has_row_for_each_node:
            return [i for i in range(len(self._header)) if i not in self._columns.values()]
        remarks = (i for i, name in enumerate(self._header) if fold(name) in _REMARKS and name not in self._ids)
        return [i for i in remarks if i not in labels]

    def _factor(self, i: int) -> float:
        """What turns a column into the demands' unit. An id names no unit, whatever it ends in."""
        sheet = self._sheet
        heading = sheet.header[i]
        if self._header[i] in self._ids:
            heading = f"demand {heading[len(self._header[i]) :]}"
        elif self._has_row_for_each_node and not _names_unit_of_demand(heading):
            heading = "demand"  # it names a step
        stated = with_unit(heading, self._in_row[i]) if i in self._in_row else heading
        if stated is None:
            raise two_units(sheet, i, self._in_row[i])
        column = Column(sheet.top, "a column of demands", unit_in_heading(stated, DEMAND))
        return self._reading.units.factor("demand", column)

    def _labels(self, found: dict[str, list[int]]) -> set[int]:
        """The columns that name a row."""
        if self._has_row_for_each_node:
            return {self._columns["id"]}  # every other column is a step, even one called day
        without_heading = [0] if _is_time_heading(self._header[0]) else []
        return {*found.get("time", ()), *found.get("id", ()), *without_heading}

    def _require_no_summary_row(self, labels: set[int]) -> None:
        for line, cells in self._sheet.rows:
            if any(fold(cells[i]) in _SUMMARIES and cells[i] not in self._ids for i in labels):
                place = self._sheet.place(line)
                raise InputError(f"{place}: this row sums up the others, and is no scenario. Remove it.")

    def _known(self, name: str, place: str) -> str:
        if name not in self._ids:
            remedy = suggestion(name, self._ids) or f" {self._subject.remedy}"
            raise InputError(f"{place}: unknown {self._subject.noun} {quoted(name)}.{remedy}")
        return name

    def _node_of_each_row(self) -> list[str]:
        sheet = self._sheet
        return [self._known(as_text(cells[self._columns["id"]]), sheet.place(line)) for line, cells in sheet.rows]

    def _weight(self, cells: list[Any], place: str) -> float:
        return self._number(cells[self._columns["weight"]], place, "weight") if "weight" in self._columns else 1.0

    def _require_distinct(self, nodes: list[str]) -> None:
        if len(set(nodes)) < len(nodes):
            twice = f"{self._subject.noun} {quoted(Counter(nodes).most_common(1)[0][0])}"
            raise InputError(f"{self._sheet.top}: {twice} stands twice in this table. Keep one.")

    def _numbers(self, columns: list[int], names: list[str]) -> Floats:
        """Those of each row, in the demands' unit."""
        sheet = self._sheet
        factors = [self._factor(i) for i in columns]
        numbers = np.empty((len(sheet.rows), len(columns)))
        for row, (line, cells) in zip(numbers, sheet.rows, strict=True):
            row[:] = self._number.row([cells[i] for i in columns], sheet.place(line), names)
        for column, factor in zip(numbers.T, factors, strict=True):
            if factor != 1:
                column[:] = [converted(value, factor) for value in column.tolist()]
        return numbers

    def _time_of(self, cells: list[Any]) -> str:
        return " ".join(as_text(cells[i]) for i in self._times)

    def _by_time_and_node(self) -> Series:
        sheet = self._sheet
        demands = self._numbers([self._columns["demand"]], ["demand"])[:, 0].tolist()
        nodes = self._node_of_each_row()
        times = [as_text(cells[self._columns["time"]]) for _, cells in sheet.rows]
        row_of, column_of = ({name: i for i, name in enumerate(dict.fromkeys(names))} for names in (times, nodes))
        check_size(sheet.origin, len(column_of), 0, len(row_of))
        values = np.full((len(row_of), len(column_of)), np.nan)
        weights: dict[str, float] = {}
        for (line, cells), time, node, demand in zip(sheet.rows, times, nodes, demands, strict=True):
            place = sheet.place(line)
            weight = self._weight(cells, place)
            if weight != weights.setdefault(time, weight) or not np.isnan(values[row_of[time], column_of[node]]):
                raise InputError(
                    f"{place}: this time already has another weight, or a demand for {quoted(node)}. Keep one."
                )
            values[row_of[time], column_of[node]] = demand
        given = list(weights.values()) if "weight" in self._columns else None
        return Series(sheet.origin, list(column_of), values, list(row_of), given)

    def _by_node(self) -> Series:
        sheet = self._sheet
        nodes = self._node_of_each_row()
        self._require_distinct(nodes)
        times = [self._header[i] for i in self._numeric]
        for heading in times:
            if fold(heading) in _SUMMARIES:
                raise InputError(f"{sheet.top}: {quoted(heading)} sums up the others, and is no scenario. Remove it.")
        return Series(sheet.origin, nodes, self._numbers(self._numeric, times).T, times)

    def _by_time(self) -> Series:
        sheet = self._sheet
        columns = [i for i in self._numeric if i != self._columns.get("weight")]
        nodes = [self._known(self._header[i], sheet.top) for i in columns]
        self._require_distinct(nodes)
        series = Series(sheet.origin, nodes, self._numbers(columns, nodes))
        if self._times:
            series = series._replace(times=[self._time_of(cells) for _, cells in sheet.rows])
        if "weight" in self._columns:
            series = series._replace(weights=[self._weight(cells, sheet.place(line)) for line, cells in sheet.rows])
        return series

    def series(self) -> Series:
        if self._has_row_for_each_node:
            return self._by_node()
        return self._by_time_and_node() if "id" in self._columns else self._by_time()


def read_series(path: PathLike, subject: Subject, reading: Reading, by_title: bool = False) -> Series | None:
    """With `by_title`, None unless a workbook has a sheet for it."""
    ids = subject.ids

    def is_header(cells: list[Any]) -> bool:
        names = [_spelling(as_text(cell), ids) for cell in cells[:_TRIED_HEADINGS] if cell != ""]
        if len(names) == 1:
            return names[0] in ids
        has_labels = bool(find_columns(names, _SERIES).keys() & {"time", "id"})
        return has_labels or sum(name in ids or fold(name) == "weight" for name in names) > len(names) / 2

    def is_header_of_a_frame(cells: list[Any]) -> bool:
        """Such a one is known by its shape, so that an unknown id can be named."""
        return len(cells) > 1 and _is_time_heading(as_text(cells[0])) and "" not in cells[1:]

    sheet = read_sheet(path, is_header, _TITLES, reading, by_title=by_title, fewest_columns=1)
    if sheet is None and not by_title:
        sheet = read_sheet(path, is_header_of_a_frame, _TITLES, reading)
    if sheet is None and by_title:
        return None
    if sheet is None or not sheet.rows:
        raise InputError(
            f"{path}: no demand over time was found. Give a header of {subject.noun} ids, and a row for each time."
        )
    return _Table(sheet, subject, reading).series()


def read_scenarios(path: PathLike, ids: set[str], reading: Reading, by_title: bool = False) -> list[dict] | None:
    """Scenarios from a table of demand over time. With `by_title`, None unless a workbook has a sheet for them."""
    series = read_series(path, Subject(ids), reading, by_title)
    if series is None:
        return None
    scenarios: list[dict] = []
    for row, weight in zip(series.values, series.weights or [1.0] * len(series.values), strict=True):
        demands = zip(series.ids, row.tolist(), strict=True)
        scenarios.append({"weight": weight, "demand": {node: d for node, d in demands if not math.isnan(d)}})
    generation = ((node, d) for scenario in scenarios for node, d in scenario["demand"].items() if d < 0)
    suspects = ((f"{series.origin}, node {quoted(node)}", demand) for node, demand in generation if is_no_data(demand))
    warn_of_no_data(suspects, reading.notes)
    reading.notes.append(f"{series.origin}: {len(scenarios):,} scenarios. A node that is not in them demands 0.")
    return scenarios
