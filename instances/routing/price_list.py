"""The catalogue of `solve`, from a table. Each unit that it names is converted or refused."""

from collections.abc import Collection, Sequence

from supplynet.instances.catalogue import Catalogue, Size, catalogue_of
from supplynet.instances.epanet.units import DARCY_WEISBACH, HAZEN_WILLIAMS, UNITS
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.media import Heat, Power, Water, medium_of
from supplynet.instances.readers.bores import DIAMETER_COLUMNS, WALL_COLUMNS, read_bores
from supplynet.instances.readers.columns import Synonyms
from supplynet.instances.readers.file_units import Column, FileUnits
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.prices import COST_COLUMNS, require_no_column_of_units
from supplynet.instances.readers.roughness import ROUGHNESS_COLUMNS, read_roughness
from supplynet.instances.readers.tables.quantities import UnitTable, read_table
from supplynet.instances.readers.tables.sheets import as_text
from supplynet.instances.reading_options import PriceOptions
from supplynet.instances.routing.cables import CABLE_COLUMNS, impedances
from supplynet.instances.routing.ratings import BoreLimits, Ratings
from supplynet.instances.service import Service
from supplynet.instances.units.conversion import as_written, converted, factor_between, factor_to_product
from supplynet.instances.units.money import Price, price_of, require_per_length
from supplynet.instances.units.stated import StatedUnits

_COLUMNS: Synonyms = {
    "name": ("type", "label", "cable", "cabletype", "pipetype", "sizename"),
    "std_type": (),
    **DIAMETER_COLUMNS,
    **WALL_COLUMNS,
    **COST_COLUMNS,
    **CABLE_COLUMNS,
    "max_flow": (
        *("maximumflow", "flowmax", "maxload", "maxpower", "maxcapacity", "capacity", "rating"),
        *("massflow", "maxmassflow"),
    ),
    "loss_cost": ("costoflosses", "lossprice"),
}
_NAMES = ("size", "std_type", "name", "DN", "ID", "diameter", "OD", "bore")  # the first that is there names the sizes
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
_IN_MM = next(units for units in UNITS if units.name == "LPS")
_TYPICAL_BORE = 0.1  # m, by which diameters without a unit are told from inches or metres


def _is_header(fields: Collection[str]) -> bool:
    return len(fields) > 1 and any(field in fields for field in ("cost", "max_flow", *_NAMES))


def _names(table: UnitTable) -> list[str]:
    """In pandapower's list of types the names stand under no heading, and `type` says only cable or overhead line."""
    is_pandapowers = "max_i_ka" in table.columns and not str(table.sheet.header[0]).strip()
    first = [as_text(cells[0]) for _, cells in table.sheet.rows]
    if is_pandapowers and not any(name.isdigit() for name in first):
        return first
    field = next((field for field in (*_NAMES, "max_flow", "max_i_ka") if field in table.columns), "cost")
    return [as_text(cell) for cell in table.cells(field)]


def _bores(table: UnitTable, are_needed: bool, notes: list[str]) -> tuple[Sequence[float | None], str | None]:
    """In mm, and the list's own unit. Unless they are needed, a mere name such as DN50 is not taken for one."""
    columns = table.columns.keys()
    are_stated = columns & {"bore", "diameter"} or ("OD" in columns and columns & WALL_COLUMNS.keys())
    has_numbers = "size" in columns and all(as_text(cell)[:1].isdigit() for cell in table.cells("size"))
    if are_stated or (are_needed and (has_numbers or columns & {"DN", "ID", "OD"})):
        return read_bores(table, _IN_MM, _TYPICAL_BORE, notes)
    return [None] * len(table.sheet.rows), None


def _described_sizes(table: UnitTable, service: Service, limits: BoreLimits, notes: list[str]) -> list[Size]:
    """With their names and what decides their drops, but as yet without flows and prices."""
    medium = medium_of(service)
    sizes = [Size(name, cost=0.0, max_flow=0.0) for name in _names(table)]
    columns: dict[str, Sequence[float | None]] = {}
    if isinstance(medium, Power):
        columns = {field: impedances(table, field, notes) for field in ("r_ohm_per_km", "x_ohm_per_km")}
    else:
        has_limit = service.max_drop is not None or service.min_pressure is not None
        bores, bore_unit = _bores(table, has_limit or limits.flag is not None, notes)
        columns["diameter"] = bores
        if medium is not None and None not in bores:
            formula = DARCY_WEISBACH if isinstance(medium, Heat) else HAZEN_WILLIAMS
            known = [bore or 0.0 for bore in bores]
            try:
                columns["roughness"] = read_roughness(table, _IN_MM, formula, known, bore_unit, notes)
            except InputError as error:
                if has_limit or isinstance(medium, Heat):
                    raise
                notes.append(f"Warning: no roughness was used. {error}")
    changes: list[dict] = [{field: values[k] for field, values in columns.items()} for k in range(len(sizes))]
    return [size._replace(**own) for size, own in zip(sizes, changes, strict=True)]


def _column(table: UnitTable, field: str) -> Column:
    return Column(table.top, table.heading(field), table.units[field])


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
    return [converted(loss, factor) for loss in table.numbers("loss_cost", if_empty=0.0)]


def _real_sizes(table: UnitTable, sizes: list[Size], origin: str) -> Catalogue:
    """A catalogue for `size` may have a row of zeros for "no pipe", which is always a choice here."""
    places = [table.sheet.place(line) for line, _ in table.sheet.rows]
    real = {place: size for place, size in zip(places, sizes, strict=True) if size.cost or size.max_flow}
    has_resistances = any(size.r_ohm_per_km is not None for size in real.values())
    for place, size in real.items():
        if size.name.casefold().strip(" :") in _TOTALS:
            raise InputError(f"{place}: {quoted(size.name)} looks like a row of totals, and not a size. Remove it.")
        if has_resistances and size.r_ohm_per_km is None:
            raise InputError(f"{place}: the resistance is empty. Fill it in, or remove the row.")
    return catalogue_of(list(real.values()), list(real), origin)


def _with_unit_of_flows(service: Service, table: UnitTable, units: FileUnits) -> Service:
    """Demands that name no unit take that of the list's flows, which may show that they are water."""
    unit = table.units.get("max_flow")
    if units.stated.demand is not None or unit is None or service.voltage or service.temperature_spread:
        return service
    return service._replace(is_water=Water().flow_in(unit) is not None)


def _warnings_on_flags(table: UnitTable, service: Service) -> list[str]:
    if table.columns.keys() & CABLE_COLUMNS and service.voltage is None:
        return [f"Warning: {table.top}: the cables' currents and drops count only with --voltage, such as 400V."]
    return []


def read_price_list(prices: PriceOptions, service: Service, reading: Reading) -> tuple[Catalogue, Service]:
    """The sizes, in the units that the other files have named; and the service, with what the list says of it."""
    assert prices.catalogue is not None
    origin = str(prices.catalogue)
    notes = reading.notes
    units = reading.units
    columns = _COLUMNS | ROUGHNESS_COLUMNS if service.voltage is None else _COLUMNS
    table = read_table(prices.catalogue, columns, _is_header, "size,max_flow,cost", reading)
    if "cost" not in table.columns:
        raise InputError(f"{table.top}: there is no column cost. Add it: the price of a unit of length.")
    require_no_column_of_units(table.sheet, "max_flow (kW), cost (EUR/m)")
    service = _with_unit_of_flows(service, table, units)
    medium = medium_of(service)
    limits = BoreLimits.of(prices, origin)
    sizes = _described_sizes(table, service, limits, notes)
    ratings = Ratings(table, medium, units)
    flows = ratings.max_flows(sizes, limits, service)
    if medium is not None and units.stated.demand is None and (limits.flag or not service.is_water):
        notes.append(f"The demands name no unit, and are taken in {medium.usual_unit}.")
        units.adopt(StatedUnits(demand=medium.usual_unit))
    price = require_per_length(table.units["cost"] or "", table.top)
    factor = _price_factor(table, "cost", price, units)
    costs = [as_written(factor * cost) for cost in table.numbers("cost")]
    losses = _loss_costs(table, price, ratings.flow_factor, units)
    priced = zip(sizes, costs, flows, losses, strict=True)
    sizes = [size._replace(cost=cost, max_flow=flow, loss_cost=loss) for size, cost, flow, loss in priced]
    notes += [*table.notes_on_unused(), *_warnings_on_flags(table, service)]
    return _real_sizes(table, sizes, origin), service
