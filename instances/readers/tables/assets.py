"""The columns on what exists already: an edge's size, and a source's size, capacity and cost.

Their names are common ones, which may mean something else in a table that was not made for routes. So a source's column
counts only if no other node has a value in it. Without a catalogue, one that cannot be read gets only a warning.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.columns import Synonyms, find_columns, fold
from supplynet.instances.readers.file_units import Column
from supplynet.instances.readers.headings import split_heading
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.sheets import as_text, tidied
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.readers.values import NumberReader, is_missing
from supplynet.instances.units.conversion import converted
from supplynet.instances.units.money import price_of

_SIZES: Synonyms = {"size": ("existingsize", "pipesize", "stdtype")}
_CAPACITIES: Synonyms = {"capacity": ("supplycapacity",)}
_SITE_COSTS: Synonyms = {"site_cost": ("cost", "price", "investment", "capex", "fixedcost", "connectioncost")}


class Asset(NamedTuple):
    """One such column."""

    field: str
    heading: Any
    top: str  # the place of its heading
    cells: list[tuple[str, Any]]  # the place and the value in each row


def asset_columns(header: Sequence[Any], synonyms: Synonyms) -> dict[str, int]:
    """Where each stands, in a table of the nodes or the edges that has these other fields."""
    names = [split_heading(heading)[0] for heading in header]
    found = find_columns(names, _SIZES)
    if "max_supply" in synonyms:
        found |= find_columns(names, _SITE_COSTS)
        if "max_supply" not in find_columns(header, synonyms):
            found |= find_columns(header, _CAPACITIES)
    return {field: places[0] for field, places in found.items() if len(places) == 1}


def _read_sizes(asset: Asset, records: list[dict], rows: Collection[int]) -> None:
    for row in rows:
        records[row]["size"] = as_text(tidied(asset.cells[row][1])).strip()


def _numbers(asset: Asset, rows: Collection[int], number: NumberReader) -> dict[int, float]:
    numbers = {row: number(asset.cells[row][1], asset.cells[row][0], asset.field) for row in rows}
    for row, value in numbers.items():
        if value < 0:
            raise InputError(f"{asset.cells[row][0]}: {asset.field} is {value:g}. Give 0 or more.")
    return numbers


def _site_costs(asset: Asset, numbers: dict[int, float], reading: Reading) -> dict[int, dict]:
    column = Column(asset.top, quoted(asset.heading), split_heading(asset.heading)[1])
    price = price_of(column.unit or "")
    if price is None or price.per is not None:
        raise InputError(f"{column} is in {column.unit}, and a site is paid for once. Give a sum, as in EUR or kEUR.")
    factor = reading.units.money_factor(price, column)
    return {row: {"site_cost": converted(cost, factor)} for row, cost in numbers.items()}


def _limits(asset: Asset, numbers: dict[int, float], reading: Reading) -> dict[int, dict]:
    limits = {row: {"max_supply": limit} for row, limit in numbers.items()}
    reading.units.convert(limits.values(), "max_supply", asset.heading, asset.top)
    return limits


def _read_amounts(
    asset: Asset, records: list[dict], rows: Collection[int], number: NumberReader, reading: Reading
) -> None:
    read = _site_costs if asset.field == "site_cost" else _limits
    for row, values in read(asset, _numbers(asset, rows, number), reading).items():
        records[row] |= values


def _given_rows(asset: Asset) -> list[int]:
    return [row for row, (_, cell) in enumerate(asset.cells) if not is_missing(cell)]


def read_edge_asset(asset: Asset, edges: list[dict]) -> None:
    _read_sizes(asset, edges, _given_rows(asset))


def read_source_asset(
    asset: Asset, nodes: list[dict], all_supply: bool, number: NumberReader, reading: Reading
) -> None:
    """Put its values into the records of the sources."""
    roots = reading.completion.roots
    supplies = [all_supply or bool(node.get("source")) or node.get("id") in roots for node in nodes]
    given = _given_rows(asset)
    if fold(split_heading(asset.heading)[0]) == fold("site_cost"):  # that name can mean nothing else
        _read_amounts(asset, nodes, given, number, reading)
        return
    rows = [row for row in given if supplies[row]]
    if not rows or any(not supplies[row] and str(asset.cells[row][1]).strip("0.,") for row in given):
        reading.notes.extend(unused_notes([asset.heading], asset.top))
        return
    if asset.field == "size":
        _read_sizes(asset, nodes, rows)
        return
    try:
        _read_amounts(asset, nodes, rows, number, reading)
    except InputError as error:
        if reading.is_for_routes:
            raise InputError(f"{error} If {quoted(asset.heading)} means something else, rename it.") from None
        reading.notes.append(
            f"Warning: did not use {quoted(asset.heading)}, so no limit or price there is heeded. {error}"
        )
        return
    meaning = "site_cost" if asset.field == "site_cost" else "max_supply"
    reading.notes.append(f"{asset.top}: read {quoted(asset.heading)} as the sources' {meaning}.")
