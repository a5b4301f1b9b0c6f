"""The elevation of nodes and the head of sources."""

from collections.abc import Iterable
from typing import Any

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.values import NumberReader, is_missing, is_no_data
from supplynet.instances.units.conversion import converted, factor_between


def _metres_in(unit: str | None, field: str, top: str) -> float:
    metres = factor_between(unit or "m", "m")
    if metres is None:
        raise InputError(f"{top}: {field} is in {quoted(unit)}. Give it in m or ft.")
    return metres


def read_heights(
    cells: Iterable[tuple[str, Any]], field: str, unit: str | None, top: str, number: NumberReader, notes: list[str]
) -> dict[int, float]:
    """In metres, by the number of the row. `cells` holds the place and the value of each.

    Only water depends on heights, so a column that cannot be read is passed over with a warning.
    """
    try:
        metres = _metres_in(unit, field, top)
        heights = {i: number(cell, place, field) for i, (place, cell) in enumerate(cells) if not is_missing(cell)}
    except InputError as error:
        notes.append(f"Warning: no {field} was used. {error}")
        return {}
    if unknown := [height for height in heights.values() if is_no_data(height)]:
        notes.append(f"{top}: {field} {unknown[0]:g} is taken to mean no data.")
    return {i: converted(height, metres) for i, height in heights.items() if not is_no_data(height)}
