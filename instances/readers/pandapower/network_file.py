"""pandapower's JSON file: its plain data, and a copy in which some states have changed.

Such a file may name Python classes, which pandapower would import and call. It is given only the tables of plain
values, so controllers and other objects are never made.
"""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

from supplynet.instances import strict_json
from supplynet.instances.errors import InputError
from supplynet.instances.files import SourceFile, codec_of, decode
from supplynet.instances.readers.pandapower.options import HEEDED_OPTIONS
from supplynet.instances.readers.pandapower.states import with_opposite_states

_SAVE_AGAIN = "Open it in pandapower, and save it again with to_json()."
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_PANDAPOWERS_DICTS = ("std_types", "user_pf_options")
_TABLE_CLASSES = ("DataFrame", "GeoDataFrame")


def is_network(data: Any) -> bool:
    return isinstance(data, dict) and data.get("_class") == "pandapowerNet"


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | int | float)


def _without_numpy(value: Any) -> Any:
    """NumPy's numbers and truth values are saved as objects."""
    if not (isinstance(value, dict) and value.get("_module") == "numpy"):
        return value
    inner = value.get("_object")
    return {"true": True, "false": False}.get(inner, inner) if isinstance(inner, str) else inner


def _plain_types(dtypes: Any) -> dict[str, str]:
    """The types of a table's columns, as far as they are the plain ones of NumPy and pandas."""
    is_known = re.compile(r"(?i)(u?int|float)\d+|bool(ean)?|object|string").fullmatch
    if not isinstance(dtypes, dict):
        return {}
    # pandapower takes any object with the keys _module and _class as the name of a class, even this one.
    return {name: kind for name, kind in dtypes.items() if is_known(str(kind)) and not name.startswith("_")}


class NetworkFile:
    """`tables` holds each table's columns, index and data."""

    def __init__(self, source: SourceFile, origin: str, notes: list[str]) -> None:
        self._source = source
        self._origin = origin
        document = strict_json.parse(decode(source.content, origin, source.encoding, notes), origin)
        if not is_network(document):
            raise InputError(
                f"{origin}: this is no pandapower network. Give a file from pandapower.to_json(), or a MATPOWER case."
            )
        self._entries = document.get("_object")
        if not isinstance(self._entries, dict):
            raise InputError(f"{origin}: it is in the format of an early pandapower. {_SAVE_AGAIN}")
        self.tables = {name: table for name in self._entries if (table := self._table(name)) is not None}
        if "bus" not in self.tables:
            raise InputError(f"{origin}: it has no table of buses. {_SAVE_AGAIN}")

    def _table(self, name: str) -> dict[str, list] | None:
        entry = self._entries[name]
        is_table = isinstance(entry, dict) and entry.get("_class") in _TABLE_CLASSES and entry.get("orient") == "split"
        if not is_table or name.startswith(("res_", "_")):
            return None
        place = f"{self._origin}: {name}"
        keys = ("columns", "index", "data")
        table = strict_json.fields(strict_json.parse(str(entry.get("_object")), place), place, None, keys)
        for row in strict_json.items(table["data"], place):
            strict_json.items(row, place)
        return {key: strict_json.items(table[key], place) for key in keys}

    @property
    def options(self) -> dict[str, Any]:
        """Those of the power flow that the file sets to plain values."""
        options = self._entries.get("user_pf_options")
        if not isinstance(options, dict):
            return {}
        values = {name: _without_numpy(value) for name, value in options.items()}
        return {name: value for name, value in values.items() if _is_plain(value)}

    @property
    def collections(self) -> list[str]:
        """The names of the dicts that a program has added to the network, such as SimBench's profiles."""
        dicts = (name for name, entry in self._entries.items() if isinstance(entry, dict) and entry)
        return [name for name in dicts if "_class" not in self._entries[name] and name not in _PANDAPOWERS_DICTS]

    def plain_text(self) -> str:
        """The file without results, objects and geodata, for pandapower to read."""
        entries = {name: value for name, value in self._entries.items() if _is_plain(value) and name[:1] != "_"}
        for name, table in self.tables.items():
            if name == "controller" or name.endswith("_geodata") or not all(map(_is_plain, table["index"])):
                continue
            is_kept = [column != "geo" for column in table["columns"]]
            rows = [
                [cell if kept and _is_plain(cell) else None for cell, kept in zip(row, is_kept, strict=False)]
                for row in table["data"]
            ]
            entries[name] = {
                "_module": "pandas.core.frame",
                "_class": "DataFrame",
                "_object": json.dumps({"columns": table["columns"], "index": table["index"], "data": rows}),
                "orient": "split",
                "dtype": _plain_types(self._entries[name].get("dtype")),
            }
        entries["user_pf_options"] = {name: value for name, value in self.options.items() if name in HEEDED_OPTIONS}
        for name in ("sn_mva", "f_hz"):  # NumPy's numbers are saved as objects
            if isinstance(number := self._entries.get(name), dict):
                entries[name] = strict_json.number(number.get("_object"), self._origin, name)
        return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": entries})

    def column(self, table: str, column: str) -> dict[Any, Any]:
        """The cells of a column by their index, if the file has it."""
        found = self.tables.get(table)
        if found is None or column not in found["columns"]:
            return {}
        place = found["columns"].index(column)
        return {index: row[place] for index, row in zip(found["index"], found["data"], strict=False)}

    def with_opposite(self, rows: Mapping[tuple[str, str], Collection[int]]) -> bytes:
        """The file with the opposite states. For a table and its column, `rows` has the indices of those to change."""
        if not any(rows.values()):
            return self._source.content
        codec = codec_of(self._source.content)
        text = self._source.content.decode(codec)
        for (table, column), indices in rows.items():
            if not indices:
                continue
            found = self.tables[table]
            wanted = set(indices)
            place = found["columns"].index(column)
            cells = {(row, place) for row, index in enumerate(found["index"]) if index in wanted}
            start, end = self._span_of(table, text)
            changed = with_opposite_states(text[start:end], cells, f"{self._origin}: {table}.{column}")
            text = text[:start] + changed + text[end:]
        return text.encode(codec)

    def _span_of(self, table: str, text: str) -> tuple[int, int]:
        """Where the text of a table stands in that of the file."""
        previous = ""
        is_inside = False
        for string in _STRING.finditer(text):
            if string[0] == f'"{table}"' and re.compile(r'\s*:\s*\{\s*"(_|orient|dtype|is_)').match(text, string.end()):
                is_inside = True
            elif is_inside and previous == '"_object"':
                return string.span()
            previous = string[0]
        raise InputError(f"{self._origin}: its table {table} cannot be changed in a copy. {_SAVE_AGAIN}")
