"""The catalogue of `solve`, from a table. Each unit that it names is converted or refused."""

import math
from collections.abc import Collection, Sequence

from supplynet.instances.catalogue import Catalogue, Size, catalogue_of
from supplynet.instances.epanet.units import UNITS
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.bores import DIAMETER_COLUMNS, WALL_COLUMNS, read_bores
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.file_units import Column, FileUnits
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.prices import COST_COLUMNS, require_no_column_of_units
from supplynet.instances.readers.tables.quantities import UnitTable, quantity, read_table
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.readers.values import is_missing
from supplynet.instances.units.conversion import as_written, converted, factor_between, factor_to_product
from supplynet.instances.units.money import Price, price_of, require_per_length
from supplynet.instances.units.stated import StatedUnits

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
    litres = factor_between(unit or "L/s", "L/s")
    if litres is None:
        raise InputError(
            f"{table.top}: a diameter and --max-velocity give a flow of water, and the demands are in {unit}. "
            f"Give a column max_flow ({unit})."
        )
    taken = unit or "L/s, which is taken as the demands' unit"
    notes.append(f"Each size carries what fills its bore at {velocity:g} m/s, in {taken}.")
    return [as_written(velocity * math.pi / 4 * bore**2 / 1000 / litres) for bore in bores]


def _column(table: UnitTable, field: str) -> Column:
    return Column(table.top, table.heading(field), table.units[field])


def _max_flows(
    table: UnitTable, bores: list[float] | None, velocity: float | None, factor: float, units: FileUnits
) -> list[float]:
    """With both a `max_flow` and a velocity, the lesser flow counts."""
    limits = [[converted(flow, factor) for flow in _numbers(table, "max_flow")]] if "max_flow" in table.columns else []
    if velocity is not None:
        if bores is None:
            raise InputError(f"{table.top}: --max-velocity needs a column diameter. Add it, or leave the flag out.")
        limits.append(_flows_at(velocity, bores, table, units.stated.demand, units.notes))
        units.adopt(StatedUnits(demand=units.stated.demand or "L/s"))
    if not limits:
        raise InputError(
            f"{table.top}: nothing says how much each size carries. Add a column max_flow, in the demands' unit. "
            "For water, a column diameter and --max-velocity will do."
        )
    return [min(flows) for flows in zip(*limits, strict=True)]


def _price_factor(table: UnitTable, field: str, price: Price, units: FileUnits) -> float:
    """What turns a price as written into that of one unit of the edges' lengths."""
    length_unit = units.stated.length
    if price.per is not None and length_unit is None:
        if factor_between(price.per, "m") != 1:
            raise InputError(
                f"{table.top}: the prices are in {table.units[field]}, and the edges' lengths name no unit. Head them "
                "as in length (m) or length (km). Or, if both are in one unit, remove it here."
            )
        price = price._replace(per=None)
    elif price.per is None and length_unit is not None:
        units.notes.append(f"The catalogue's prices name no length, and are taken per {length_unit}.")
    return units.price_factor(price, _column(table, field))


def _loss_factor(table: UnitTable, of_costs: Price, flow_factor: float, units: FileUnits) -> float:
    """What its unit leaves out is as in the catalogue's other columns."""
    unit = table.units["loss_cost"]
    price = of_costs if unit is None else price_of(unit)
    if price is not None and (price.per is None or factor_between(price.per, "m")):
        price = price._replace(per=price.per or of_costs.per)
        return _price_factor(table, "loss_cost", price, units) / flow_factor**2
    demand, length, _ = units.stated
    factor = price and demand and factor_to_product(f"1/{price.per}", {length or "m": -1, demand: -2})
    if not (price and factor):
        raise InputError(
            f"{table.top}: the unit of {table.heading('loss_cost')} is no price for a length and a squared flow. "
            "Give one such as EUR/m/kW^2, and name the demands' unit too. Heat that is lost has no place here."
        )
    return factor * units.money_factor(price, _column(table, "loss_cost"))


def _loss_costs(table: UnitTable, of_costs: Price, flow_factor: float, units: FileUnits) -> list[float]:
    if "loss_cost" not in table.columns:
        return [0.0] * len(table.sheet.rows)
    factor = _loss_factor(table, of_costs, flow_factor, units)
    return [converted(loss, factor) for loss in _numbers(table, "loss_cost", if_empty=0.0)]


def _velocity(value: float | str | None, origin: str) -> float | None:
    velocity = None if value is None else quantity(value, "max_velocity", {"m/s": 1.0}, origin)
    if velocity is not None and not velocity > 0:
        raise InputError(f"{origin}: max_velocity is {quoted(value)}. Give a positive number, in m/s.")
    return velocity


def read_price_list(path: PathLike, max_velocity: float | str | None, reading: Reading) -> Catalogue:
    """The sizes, in the units that the other files have named."""
    notes = reading.notes
    units = reading.units
    table = read_table(path, _COLUMNS, _is_header, "size,max_flow,cost", reading)
    if "cost" not in table.columns:
        raise InputError(f"{table.top}: there is no column cost. Add it: the price of a unit of length.")
    require_no_column_of_units(table.sheet, "max_flow (kW), cost (EUR/m)")
    velocity = _velocity(max_velocity, str(path))
    bores = _bores(table, velocity is not None, notes)
    flow_factor = units.factor("max_flow", _column(table, "max_flow")) if "max_flow" in table.columns else 1.0
    flows = _max_flows(table, bores, velocity, flow_factor, units)
    price = require_per_length(table.units["cost"] or "", table.top)
    factor = _price_factor(table, "cost", price, units)
    costs = [as_written(factor * cost) for cost in _numbers(table, "cost")]
    diameters: Sequence[float | None] = [None] * len(costs) if bores is None else bores
    sizes = map(Size, _names(table), costs, flows, _loss_costs(table, price, flow_factor, units), diameters)
    places = [table.sheet.place(line) for line, _ in table.sheet.rows]
    # A catalogue for `size` may have a row of zeros for "no pipe", which is always a choice here.
    real = {place: size for place, size in zip(places, sizes, strict=True) if size.cost or size.max_flow}
    for place, size in real.items():
        if size.name.casefold().strip(" :") in _TOTALS:
            raise InputError(f"{place}: {quoted(size.name)} looks like a row of totals, and not a size. Remove it.")
    notes += table.notes_on_unused()
    return catalogue_of(list(real.values()), list(real), str(path))
