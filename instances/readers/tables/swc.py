"""An SWC file, as tracers of neurons and vessels write it: a line for each point, with its parent."""

import re

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike, read_text
from supplynet.instances.ids import without_point
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import EDGE_ROLES
from supplynet.instances.readers.tables.pair import Tables
from supplynet.instances.readers.tables.sheets import HEADER_WITHIN, Row, Sheet, refuse_too_many_rows

_COLUMNS = ("to", "type", "x", "y", "z", "radius", "from")
_SOMA = "1"  # a type
_MOST_SOMA = 0.5  # of the points; a program that knows no types may give them all this one


def _cells(line: str) -> list[str]:
    """Blanks come first as the separator, so that a comma between them can be a decimal one."""
    for separator in (r"\s*;\s*", r",?\s+", r"\s*,\s*"):
        cells = re.split(separator, line)
        if len(cells) >= len(_COLUMNS):
            break
    return [cell.strip('"') for cell in cells]


def _rows(text: str, origin: str, notes: list[str]) -> list[Row]:
    """Any lines of words above the first point are its title or its header."""
    rows: list[Row] = []
    has_more_columns = False
    for number, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("#")[0].strip()
        if not line.strip(",; \t") or (not rows and number <= HEADER_WITHIN and not re.match(r'"?[-+]?\d', line)):
            continue
        cells = _cells(line)
        if len(cells) < len(_COLUMNS):
            raise InputError(
                f"{origin}, line {number}: {quoted(line)} is no point. Give seven values: the id, type, x, y, z, "
                "radius and parent."
            )
        has_more_columns |= any(cells[len(_COLUMNS) :])
        rows.append((number, cells[: len(_COLUMNS)]))
    if has_more_columns:
        notes.append(f"{origin}: did not use the values after the seventh of a line.")
    return rows


def _soma(rows: list[Row], origin: str, reading: Reading) -> frozenset[str]:
    """The points of the soma, if a root is one of them."""
    parent_of = {cells[0]: cells[-1] for _, cells in rows if without_point(cells[1]) == _SOMA}
    if not parent_of or len(parent_of) > _MOST_SOMA * len(rows) or reading.completion.roots:
        return frozenset()
    if any(parent.startswith("-") or parent == "0" for parent in parent_of.values()):
        return frozenset(parent_of)
    point = next(iter(parent_of))
    reading.notes.append(f"Warning: {origin}: the root is not in the soma. To supply from there, add --root {point}.")
    return frozenset()


def read_swc(path: PathLike, reading: Reading) -> Tables:
    origin = str(path)
    text = read_text(path, reading.encoding, reading.notes)
    refuse_too_many_rows(origin, text.count("\n"), "nodes")
    rows = _rows(text, origin, reading.notes)
    if not rows:
        raise InputError(
            f"{origin}: it has no points. Each needs a line with its id, type, x, y, z, radius and parent."
        )
    soma = _soma(rows, origin, reading)
    header = reading.columns.take(["" if name == "type" else name for name in _COLUMNS], EDGE_ROLES)
    return Tables(
        Sheet(origin, "line", rows[0][0], header, rows, "."), None, has_parents=True, soma=soma, has_own_header=False
    )
