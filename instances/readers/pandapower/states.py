"""Changing states in a table of pandapower's file, where it is a JSON text inside a string of the JSON text."""

import json
import re
from collections.abc import Collection, Iterator

from supplynet.instances.errors import InputError

Cell = tuple[int, int]  # a row and a column, counted from 0
_ESCAPE_OR_CHARACTER = re.compile(r"\\u[0-9a-fA-F]{4}|\\.|.", re.DOTALL)
_TOKEN = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[\[\]{},:]|[^\s\[\]{},:"]+')
_OPPOSITE = {"true": "false", "false": "true", "1": "0", "0": "1", "1.0": "0.0", "0.0": "1.0"}
_DEPTH_OF_ROWS = 2  # within the table, and its list of data
_DEPTH_OF_CELLS = 3


def _cells(table: str) -> Iterator[tuple[Cell, re.Match]]:
    """The first token of each cell of the data."""
    depth = 0
    row = -1
    column = 0
    is_in_data = False
    previous = ""
    for token in _TOKEN.finditer(table):
        word = token[0]
        if depth == 1 and word == ":":
            is_in_data = previous == '"data"'
        elif is_in_data and depth == _DEPTH_OF_ROWS and word == "[":
            row += 1
            column = 0
        elif is_in_data and depth == _DEPTH_OF_CELLS and word == ",":
            column += 1
        elif is_in_data and depth == _DEPTH_OF_CELLS and word != "]":
            yield (row, column), token
        depth += (word in ("[", "{")) - (word in ("]", "}"))
        previous = word


def with_opposite_states(string: str, cells: Collection[Cell], place: str) -> str:
    """`string` is as it stands in the file, with its quotes. Each state stays a word or a number, as it was."""
    written = _ESCAPE_OR_CHARACTER.findall(string[1:-1])
    table = "".join(part if len(part) == 1 else json.loads(f'"{part}"') for part in written)
    for cell, token in _cells(table):
        if cell not in cells:
            continue
        if token[0] not in _OPPOSITE:
            raise InputError(f"{place}: row {cell[0] + 1} has the state {token[0]}. Make it true or false.")
        written[token.start() : token.end()] = [_OPPOSITE[token[0]], *[""] * (len(token[0]) - 1)]
    return f'"{"".join(written)}"'
