"""The catalogue of `solve`, from a table. Each unit that it names is converted or refused."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from supplynet.instances.catalogue import Catalogue, Size, catalogue_of
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.epanet.bores import DIAMETER_COLUMNS, WALL_COLUMNS, read_bores
from supplynet.instances.readers.epanet.requests import UnitTable, quantity, read_table
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.prices import COST_COLUMNS, price_unit, require_no_column_of_units
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.readers.tables.units import unit_of_demand
from supplynet.instances.readers.values import is_missing
from supplynet.instances.units import METRES, StatedUnits, is_same_unit, litres_per_second
from supplynet.instances.water.units import UNITS, VELOCITIES, as_written

_COLUMNS: Synonyms = {
    "name": ("type", "label", "cable", "cabletype", "pipetype", "sizename"),
    **DIAMETER_COLUMNS,
    **WALL_COLUMNS,
    **COST_COLUMNS,
    "max_flow": ("maximumflow", "flowmax", "maxload", "maxpower", "maxcapacity", "capacity", "rating"),
    "loss_cost": ("costoflosses", "lossprice"),
}
_NAMES = ("size", "name", "DN", "ID", "diameter", "OD", "bore")  # the first of these that is there names the sizes
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_IN_MM = next(units for units in UNITS if units.name == "LPS")
_TYPICAL_BORE = 0.1  # m, by which diameters without a unit are told from inches or metres


class PriceList(NamedTuple):
    catalogue: Catalogue
    units: StatedUnits  # the instance's, with what the catalogue adds to them


def _is_header(fields: Collection[str]) -> bool:
    return len(fields) > 1 and any(field in fields for field in ("cost", "max_flow", *_NAMES))


def _numbers(table: UnitTable, field: str, if_empty: float | None = None) -> list[float]:
    return [
        if_empty if if_empty is not None and is_missing(cell) else table.number(cell, table.sheet.place(line), field)
        for (line, _), cell in zip(table.sheet.rows, table.cells(field), strict=True)
    ]


def _names(table: UnitTable) -> list[str]:
    field = next((field for field in _NAMES if field in table.columns), "max_flow")
    return [as_text(cell) for cell in table.cells(field)]


def _bores(table: UnitTable, are_needed: bool, notes: list[str]) -> list[float] | None:
    """In mm. Unless they are needed, a mere name such as DN50 is not taken for one."""
    columns = table.columns.keys()
    are_stated = columns & {"bore", "diameter"} or ("OD" in columns and columns & WALL_COLUMNS.keys())
    has_numbers = "size" in columns and all(as_text(cell)[:1].isdigit() for cell in table.cells("size"))
    if are_stated or (are_needed and (has_numbers or columns & {"DN", "ID", "OD"})):
        return read_bores(table, _IN_MM, _TYPICAL_BORE, notes)[0]
    return None


def _flows_at(velocity: float, bores: list[float], table: UnitTable, unit: str | None, notes: list[str]) -> list[float]:
    """What each bore carries at this velocity, in the demands' `unit`."""
    litres = 1.0 if unit is None else litres_per_second(unit)
    if litres is None:
        raise InputError(
            f"{table.top}: a diameter and --max-velocity give a flow of water, and the demands are in {unit}. "
            f"Give a column max_flow ({unit})."
        )
    taken = unit or "L/s, which is taken as the demands' unit"
    notes.append(f"Each size carries what fills its bore at {velocity:g} m/s, in {taken}.")
    return [as_written(velocity * math.pi / 4 * bore**2 / 1000 / litres) for bore in bores]


def _flow_unit(table: UnitTable, demand_unit: str | None, notes: list[str]) -> str | None:
    """The one unit of the demands and of `max_flow`, if either names it."""
    own = unit_of_demand(table.sheet.header[table.columns["max_flow"]], table.units["max_flow"])
    if own and demand_unit and not is_same_unit(own, demand_unit):
        raise InputError(
            f"{table.top}: max_flow is in {own}, and the demands are in {demand_unit}. Give both in one unit."
        )
    if bool(own) != bool(demand_unit):
        notes.append(f"The demands and the catalogue's max_flow are both taken in {own or demand_unit}.")
    return demand_unit or own


def _max_flows(
    table: UnitTable, bores: list[float] | None, velocity: float | None, unit: str | None, notes: list[str]
) -> list[float]:
    """With both a `max_flow` and a velocity, the lesser flow counts."""
    limits = [_numbers(table, "max_flow")] if "max_flow" in table.columns else []
    if velocity is not None:
        if bores is None:
            raise InputError(f"{table.top}: --max-velocity needs a column diameter. Add it, or leave the flag out.")
        limits.append(_flows_at(velocity, bores, table, unit, notes))
    if not limits:
        raise InputError(
            f"{table.top}: nothing says how much each size carries. Add a column max_flow, in the demands' unit. "
            "For water, a column diameter and --max-velocity will do."
        )
    return [min(flows) for flows in zip(*limits, strict=True)]


def _price_factor(table: UnitTable, length_unit: str | None, notes: list[str]) -> float:
    """What turns a price as written into that of one unit of the edges' lengths."""
    unit = table.units["cost"] or ""
    price = price_unit(unit, table.top)
    factor = price.multiple
    if price.metres is not None:
        if length_unit is None and price.metres != 1:
            raise InputError(
                f"{table.top}: the prices are in {unit}, and the edges' lengths name no unit. Head them as in "
                "length (m) or length (km). Or, if both are in one unit, remove it here."
            )
        factor *= METRES[length_unit or "m"] / price.metres
    if factor != 1:
        notes.append(f"The catalogue's prices, in {unit}, were multiplied by {factor:.6g}.")
    if price.metres is None and length_unit is not None:
        notes.append(f"The catalogue's prices name no length, and are taken per {length_unit}.")
    return factor


def _loss_costs(table: UnitTable, cost_factor: float) -> list[float]:
    """They are in the money and the length of the costs."""
    if "loss_cost" not in table.columns:
        return [0.0] * len(table.sheet.rows)
    if table.units["loss_cost"] is not None and cost_factor != 1:
        raise InputError(
            f"{table.top}: the unit of {table.heading('loss_cost')} cannot be converted. Remove it, and give the "
            "losses in the money and per the length of the costs."
        )
    return [cost_factor * loss for loss in _numbers(table, "loss_cost", if_empty=0.0)]


def _currency(table: UnitTable) -> str | None:
    found = re.search(r"[€$£¥₹]|[A-Z]{3}\b|(?i:eur|usd|gbp|chf)", price_unit(table.units["cost"] or "", "").money)
    return found[0].upper() if found else None


def _velocity(value: float | str | None, origin: str) -> float | None:
    velocity = None if value is None else quantity(value, "max_velocity", VELOCITIES, origin)
    if velocity is not None and not velocity > 0:
        raise InputError(f"{origin}: max_velocity is {quoted(value)}. Give a positive number, in m/s.")
    return velocity


def read_price_list(
    path: PathLike, max_velocity: float | str | None, units: StatedUnits, reading: Reading
) -> PriceList:
    """The sizes in the instance's `units`."""
    notes = reading.notes
    table = read_table(path, _COLUMNS, _is_header, "size,max_flow,cost", reading)
    if "cost" not in table.columns:
        raise InputError(f"{table.top}: there is no column cost. Add it: the price of a unit of length.")
    require_no_column_of_units(table.sheet, "max_flow (kW), cost (EUR/m)")
    velocity = _velocity(max_velocity, str(path))
    bores = _bores(table, velocity is not None, notes)
    demand_unit = _flow_unit(table, units.demand, notes) if "max_flow" in table.columns else units.demand
    flows = _max_flows(table, bores, velocity, demand_unit, notes)
    factor = _price_factor(table, units.length, notes)
    costs = [as_written(factor * cost) for cost in _numbers(table, "cost")]
    diameters: Sequence[float | None] = [None] * len(costs) if bores is None else bores
    sizes = map(Size, _names(table), costs, flows, _loss_costs(table, factor), diameters)
    places = [table.sheet.place(line) for line, _ in table.sheet.rows]
    # A catalogue for `size` may have a row of zeros for "no pipe", which is always a choice here.
    real = {place: size for place, size in zip(places, sizes, strict=True) if size.cost or size.max_flow}
    for place, size in real.items():
        if size.name.casefold().strip(" :") in _TOTALS:
            raise InputError(f"{place}: {quoted(size.name)} looks like a row of totals, and not a size. Remove it.")
    if velocity is not None:
        demand_unit = demand_unit or "L/s"
    catalogue = catalogue_of(list(real.values()), list(real), str(path))
    return PriceList(catalogue, units._replace(demand=demand_unit, money=_currency(table)))
