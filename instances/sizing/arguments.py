"""The arguments of `size` that pose the problem, checked and turned into the network's own units."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from supplynet.instances.epanet.codes import LinkKind, NodeKind
from supplynet.instances.epanet.units import head_of
from supplynet.instances.errors import InputError, idle_flag, listed, quoted
from supplynet.instances.files import PathLike, read_bytes
from supplynet.instances.inputs import inputs_so_far, recording_inputs
from supplynet.instances.options import checked_arguments, flag_of
from supplynet.instances.readers.epanet.sections import notes_on_tariffs, notes_on_unused
from supplynet.instances.readers.id_lists import IdList, chosen_ids
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.quantities import quantity
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.sizing.catalogue import read_catalogue
from supplynet.instances.sizing.groups import PIPE, read_groups
from supplynet.instances.sizing.limits_table import read_limits
from supplynet.instances.sizing.posing import sizing_problem
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.request import ANY_STEP, Request
from supplynet.instances.sizing.water_file import WaterFile

Arguments = Mapping[str, Any]  # by the names of the options in `Request`
_FIRE_PRESSURE = "14m"  # about the 20 psi that fire codes ask for
_FIRE_HOURS = 2.0  # likewise


def checked(arguments: Arguments) -> Arguments:
    """Refuse what is wrong whatever the network, before any file is read."""
    options = checked_arguments(Request, arguments, "size")
    if options["replace"] and options["reinforce"]:
        raise InputError("--replace and --reinforce are two ways to mend a network. Run each, and compare the costs.")
    if options["max_cost"] is not None and options["front"] is not None:
        raise InputError("--front covers every budget, and --max-cost asks for one. Give one of them.")
    if (options["energy_price"] is None) != (options["years"] is None):
        raise InputError("Pumping is priced by --energy-price and --years together. Give both.")
    if options["interest"] is not None and options["years"] is None:
        raise InputError("--interest discounts the cost of pumping. Add --energy-price and --years, or leave it out.")
    return options


def _typical_diameter(file: WaterFile) -> float:
    """Today's median. Without real pipes, that which carries at 1 m/s a flow between a main's and a spur's."""
    real = file.links.diameter[file.links.is_pipe & (file.links.diameter > 0)]
    if len(real):
        return float(np.median(real))
    demand = file.nodes.demand
    flow = demand.sum() / math.sqrt(int(np.count_nonzero(demand)) or 1)
    return math.sqrt(4 / np.pi * flow)


def _pipes_of(file: WaterFile) -> dict[str, None]:
    return dict.fromkeys(name for name, is_pipe in zip(file.links.ids, file.links.is_pipe, strict=True) if is_pipe)


def _pipe_ids(file: WaterFile, given: IdList, flag: str, reading: Reading) -> list[str]:
    return chosen_ids(given, _pipes_of(file), PIPE, f"{file.path}: {flag}", reading)


class _Quantities:
    """Reads numbers that may name a unit."""

    def __init__(self, file: WaterFile, options: Arguments) -> None:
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
        given = self._options[name]
        given = default if given is None else given
        return None if given is None else quantity(given, name, self.units[name], self._origin)

    def positive(self, name: str) -> float | None:
        value = self.any_sign(name)
        if value is not None and value <= 0:
            raise InputError(f"{self._origin}: {name} is {quoted(self._options[name])}. Give a positive number.")
        return value


def _require_consistent(file: WaterFile, request: Request, options: Arguments) -> None:
    for name in ("fire_pressure", "fire_at", "fire_duration"):
        if options[name] is not None and request.fire_pressure is None:
            flag = flag_of(Request, name)
            raise InputError(f"{file.path}: {flag} holds during a fire. Add --fire-flow, such as 15L/s.")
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


def _notes_on_flags(file: WaterFile, request: Request) -> Iterator[str]:
    if request.keep and request.only is not None:
        yield idle_flag("--keep", "--only already keeps all other pipes")
    if request.never_narrower and request.reinforce:
        yield idle_flag("--never-narrower", "--reinforce keeps every pipe")
    is_there = {
        "tanks": (file.nodes.kind == NodeKind.TANK).any(),
        "pumps": (file.links.kind == LinkKind.PUMP).any(),
        "valves": (file.links.kind > LinkKind.PUMP).any(),
    }
    for rule in request.waive or ():
        if not is_there.get(rule, True):
            yield idle_flag(f"--waive {rule}", "the network has none")
    if request.spares_wells:
        wells = listed(itertools.compress(file.nodes.ids, file.nodes.is_well))
        yield (
            f"The wells ({wells}) give what they give today. The sized file divides their negative demands by "
            f"{request.demand_factor:g}, since EPANET's multiplier would enlarge them."
        )


def _request_of(file: WaterFile, options: Arguments, decimal: str | None) -> Request:
    if options["min_pressure"] is None and options["limits"] is None:
        raise InputError(f"{file.path}: no pressure is asked for. Add --min-pressure, such as 30m or 40psi.")
    reading = Reading(file.encoding, decimal, file.notes)
    quantities = _Quantities(file, options)
    catalogue = read_catalogue(options["catalogue"], file.units, file.formula, _typical_diameter(file), reading)
    limits = {}
    if options["limits"] is not None:
        junctions = {
            name for name, kind in zip(file.nodes.ids, file.nodes.kind, strict=True) if kind == NodeKind.JUNCTION
        }
        limits = read_limits(options["limits"], junctions, quantities.units, reading)
    has_fires = options["fire_flow"] is not None or any(row.get("fire_flow") for row in limits.values())
    links = file.links
    from_the_network: dict[str, Any] = {
        "catalogue": catalogue,
        "limits": limits,
        "min_pressure": quantities.any_sign("min_pressure"),
        "max_velocity": quantities.positive("max_velocity"),
        "max_pressure": quantities.positive("max_pressure"),
        "fire_flow": quantities.positive("fire_flow"),
        "fire_pressure": quantities.any_sign("fire_pressure", _FIRE_PRESSURE) if has_fires else None,
        "keep": _pipe_ids(file, options["keep"], "--keep", reading),
        "only": None if options["only"] is None else _pipe_ids(file, options["only"], "--only", reading),
        "reinforce": bool(options["reinforce"]),
        "opens_closed": bool((links.is_shut & (links.kind == LinkKind.PIPE) & (links.diameter == 0)).any()),
        "keeps_duties": True,
        "spares_wells": options["demand_factor"] != 1 and bool(file.nodes.is_well.any()),
        "groups": None if options["groups"] is None else read_groups(options["groups"], _pipes_of(file), reading),
    }
    defaults: dict[str, Any] = {"fire_at": ANY_STEP, "fire_duration": _FIRE_HOURS} if has_fires else {}
    as_given = {name: value for name, value in options.items() if value is not None}
    request = Request(**defaults | as_given | from_the_network)
    _require_consistent(file, request, options)
    file.notes += _notes_on_flags(file, request)
    reading.note_what_is_left(inputs_so_far())
    file.notes += notes_on_unused(file.text, for_sizing=True) + notes_on_tariffs(file.text, request.energy_price)
    return request


def read_problem(path: PathLike, text: TextOptions, options: Arguments) -> SizingProblem:
    """For options that have been `checked`."""
    with recording_inputs() as inputs:
        file = WaterFile(read_bytes(path), path, text.encoding, options["duration"])
        request = _request_of(file, options, text.decimal)
    return dataclasses.replace(sizing_problem(file, request), inputs=tuple(inputs))
