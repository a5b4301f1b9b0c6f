"""The arguments of `size` that pose the problem, checked and turned into the network's own units."""

import math
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.epanet.codes import LinkKind, NodeKind
from supplynet.instances.epanet.units import head_of
from supplynet.instances.errors import InputError, idle_flag, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import inputs_so_far
from supplynet.instances.readers.epanet.sections import notes_on_tariffs, notes_on_unused
from supplynet.instances.readers.id_lists import Element, IdList, chosen_ids
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.quantities import quantity, read_limits
from supplynet.instances.sizing.catalogue import read_catalogue
from supplynet.instances.sizing.request import Request
from supplynet.instances.sizing.water_file import WaterFile
from supplynet.instances.units.amounts import as_fraction, as_money, in_unit
from supplynet.instances.units.conversion import as_written
from supplynet.instances.validation import parameter, switch

Pipes = IdList
_PIPE = Element("pipe", ("pipeid", "pipe", "linkid", "link", "name", "label"))
_FIRE_PRESSURE = "14m"  # about the 20 psi that fire codes ask for
_DEMAND_FACTORS = (0.001, 1000)
_LONGEST_RUN = 87_600  # hours
_MOST_YEARS = 1000
_MOST_PRICE = 1e9


class SizingOptions(NamedTuple):
    """As the user gave them. `size` explains each."""

    catalogue: PathLike
    min_pressure: float | str | None = None
    max_pressure: float | str | None = None
    max_velocity: float | str | None = None
    limits: PathLike | None = None
    keep: Pipes = ()
    only: Pipes | None = None
    reinforce: bool = False
    replace: bool = False
    damage: Any = 0.0
    fire_flow: float | str | None = None
    fire_pressure: float | str | None = None
    demand_factor: Any = 1.0
    duration: Any = None
    energy_price: Any = None
    years: Any = None
    interest: float | str | None = None
    crs: str | None = None
    decimal: str | None = None


def _interest(given: float | str | None) -> float:
    """A fraction, or a percentage with its sign. A bare 5 might mean either, and is refused."""
    if given is None:
        return 0.0
    try:
        rate = float(as_fraction(given, "interest"))
    except InputError:
        raise
    except (TypeError, ValueError):
        rate = math.nan
    if not 0 <= rate < 1:
        raise InputError(f"interest is {quoted(given)}. Give the rate for a year, as 4% or 0.04.")
    return rate


def checked(options: SizingOptions) -> SizingOptions:
    """Refuse what is wrong whatever the network, before any file is read."""
    options = options._replace(
        damage=as_fraction(options.damage, "damage"),
        demand_factor=as_fraction(options.demand_factor, "demand_factor"),
        duration=in_unit(options.duration, "h", "duration"),
        energy_price=as_money(options.energy_price, "kWh", None, "energy_price"),
        years=in_unit(options.years, "years", "years"),
        reinforce=switch("reinforce", options.reinforce),
        replace=switch("replace", options.replace),
    )
    if options.damage not in (0, 1):
        raise InputError(f"damage is {quoted(options.damage)}. A real pipe is open or closed: give 0 or 1.")
    if options.replace and options.reinforce:
        raise InputError("--replace and --reinforce are two ways to mend a network. Run each, and compare the costs.")
    if (options.energy_price is None) != (options.years is None):
        raise InputError("Pumping is priced by --energy-price and --years together. Give both.")
    if options.interest is not None and options.years is None:
        raise InputError("--interest discounts the cost of pumping. Add --energy-price and --years, or leave it out.")

    def optional(name: str, low: float, high: float) -> float | None:
        value = getattr(options, name)
        return None if value is None else parameter("size", name, value, low, high)

    return options._replace(
        damage=float(options.damage),
        demand_factor=parameter("size", "demand_factor", options.demand_factor, *_DEMAND_FACTORS),
        duration=optional("duration", 0, _LONGEST_RUN),
        energy_price=optional("energy_price", 0, _MOST_PRICE),
        years=optional("years", 0, _MOST_YEARS),
    )


def _typical_diameter(file: WaterFile) -> float:
    """Today's median. Without real pipes, that which carries at 1 m/s a flow between a main's and a spur's."""
    real = file.links.diameter[file.links.is_pipe & (file.links.diameter > 0)]
    if len(real):
        return float(np.median(real))
    demand = file.nodes.demand
    flow = demand.sum() / math.sqrt(int(np.count_nonzero(demand)) or 1)
    return math.sqrt(4 / np.pi * flow)


def _pipe_ids(file: WaterFile, given: Pipes, flag: str, reading: Reading) -> list[str]:
    pipes = dict.fromkeys(name for name, is_pipe in zip(file.links.ids, file.links.is_pipe, strict=True) if is_pipe)
    return chosen_ids(given, pipes, _PIPE, f"{file.path}: {flag}", reading)


class _Quantities:
    """Reads numbers that may name a unit."""

    def __init__(self, file: WaterFile, options: SizingOptions) -> None:
        self._origin = str(file.path)
        self._options = options
        own_first = dict.fromkeys((file.pressure_unit, "m", "psi"))
        pressures = {unit: head_of(unit, file.gravity) / file.pressure_head for unit in own_first}
        self.units = {
            "min_pressure": pressures,
            "max_pressure": pressures,
            "fire_pressure": pressures,
            "max_velocity": {"m/s": 1 / file.units.length},
            "fire_flow": {file.units.name: 1.0},
        }

    def any_sign(self, name: str, default: str | None = None) -> float | None:
        given = getattr(self._options, name)
        given = default if given is None else given
        return None if given is None else quantity(given, name, self.units[name], self._origin)

    def positive(self, name: str) -> float | None:
        value = self.any_sign(name)
        if value is not None and value <= 0:
            raise InputError(
                f"{self._origin}: {name} is {quoted(getattr(self._options, name))}. Give a positive number."
            )
        return value


def _require_consistent(file: WaterFile, request: Request, options: SizingOptions) -> None:
    if options.fire_pressure is not None and request.fire_pressure is None:
        raise InputError(f"{file.path}: --fire-pressure holds during a fire. Add --fire-flow, such as 15L/s.")
    if None not in (request.min_pressure, request.max_pressure) and request.min_pressure > request.max_pressure:  # type: ignore[operator]
        raise InputError(f"{file.path}: --min-pressure is above --max-pressure. Correct one.")
    if both := [name for name in request.only or () if name in set(request.keep)]:
        raise InputError(f"{file.path}: pipe {quoted(both[0])} is in both --only and --keep. Take it out of one.")
    if request.only == []:
        raise InputError(f"{file.path}: --only names no pipe. Name some, or leave it out.")
    if request.min_pressure is not None and not (file.nodes.demand.any() or file.nodes.has_emitter.any()):
        raise InputError(
            f"{file.path}: --min-pressure covers no junction, since none has a demand or an emitter. Add the demands, "
            "or give single junctions their pressures with --limits."
        )


def request_of(file: WaterFile, options: SizingOptions) -> Request:
    """For options that have been `checked`."""
    if options.min_pressure is None and options.limits is None:
        raise InputError(f"{file.path}: no pressure is asked for. Add --min-pressure, such as 30m or 40psi.")
    reading = Reading(file.encoding, options.decimal, file.notes)
    quantities = _Quantities(file, options)
    catalogue = read_catalogue(options.catalogue, file.units, file.formula, _typical_diameter(file), reading)
    limits = {}
    if options.limits is not None:
        junctions = {
            name for name, kind in zip(file.nodes.ids, file.nodes.kind, strict=True) if kind == NodeKind.JUNCTION
        }
        limits = read_limits(options.limits, junctions, quantities.units, reading)
    has_fires = options.fire_flow is not None or any(row.get("fire_flow") for row in limits.values())
    links = file.links
    request = Request(
        catalogue,
        quantities.any_sign("min_pressure"),
        quantities.positive("max_velocity"),
        limits,
        keep=_pipe_ids(file, options.keep, "--keep", reading),
        reinforce=bool(options.reinforce),
        damage=options.damage,
        opens_closed=bool((links.is_shut & (links.kind == LinkKind.PIPE) & (links.diameter == 0)).any()),
        keeps_duties=True,
        max_pressure=quantities.positive("max_pressure"),
        fire_flow=quantities.positive("fire_flow"),
        fire_pressure=quantities.any_sign("fire_pressure", _FIRE_PRESSURE) if has_fires else None,
        only=None if options.only is None else _pipe_ids(file, options.only, "--only", reading),
        replace=bool(options.replace),
        demand_factor=as_written(options.demand_factor),
        duration=options.duration,
        energy_price=options.energy_price,
        years=options.years,
        interest=_interest(options.interest),
        crs=options.crs,
    )
    _require_consistent(file, request, options)
    if request.keep and request.only is not None:
        file.notes.append(idle_flag("--keep", "--only already keeps all other pipes"))
    reading.note_what_is_left(inputs_so_far())
    file.notes += notes_on_unused(file.text, for_sizing=True) + notes_on_tariffs(file.text, request.energy_price)
    return request
