"""From the arguments of `reconfigure` to its problem."""

import dataclasses
import os
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, listed
from supplynet.instances.files import PathLike, SourceFile, source_file
from supplynet.instances.inputs import recording_inputs
from supplynet.instances.options import checked_arguments
from supplynet.instances.power.case import PowerCase
from supplynet.instances.power.grid import SwitchId, in_order, line_numbers
from supplynet.instances.power.operation import NoConvergenceError, Scenarios
from supplynet.instances.readers.id_lists import Element, IdList, chosen_ids
from supplynet.instances.readers.matpower.ac_case import MatpowerCase
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.pandapower.ac_case import PandapowerCase
from supplynet.instances.readers.pandapower.options import Net
from supplynet.instances.readers.tables.series import read_scenarios
from supplynet.instances.switching.problem import SwitchingProblem, scenarios_of
from supplynet.instances.switching.request import SwitchingRequest
from supplynet.instances.units.stated import StatedUnits
from supplynet.instances.validation import check_size

CASE_KINDS: dict[str, type[PowerCase]] = {".m": MatpowerCase, ".mat": MatpowerCase, ".json": PandapowerCase}
_NETWORK_NAME = "net.json"  # of one that comes from no file
_SWITCH_HEADINGS = ("switch", "switchid", "branch", "branchid", "line", "lineid", "row", "index")


def require_case_type(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in CASE_KINDS:
        raise InputError(f"{path}: unknown kind of file. Give a MATPOWER .m or .mat, or a pandapower .json.")
    return suffix


def read_case(source: SourceFile, origin: str, switch_lines: bool) -> PowerCase:
    return CASE_KINDS[require_case_type(source.name)](source, origin, switch_lines)


def is_pandapower_network(given: object) -> bool:
    """Without importing pandapower, as whoever has a network has done so."""
    pandapower = sys.modules.get("pandapower")
    return pandapower is not None and isinstance(given, pandapower.pandapowerNet)


def _as_file(net: Net) -> SourceFile:
    """What `to_json` would write. A result keeps it, and so stands alone."""
    try:
        return SourceFile(_NETWORK_NAME, sys.modules["pandapower"].to_json(net).encode())
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"pandapower.to_json cannot write this network ({error}). Remove what it names.") from error


def _switchable(case: PowerCase, given: IdList, reading: Reading) -> tuple[SwitchId, ...]:
    known = {str(switch.id): switch.id for switch in case.grid.switches}
    element = Element("switch", _SWITCH_HEADINGS, case.numbering)
    names = chosen_ids(given, known, element, f"{case.origin}: --switchable", reading)
    if not names:
        raise InputError(f"{case.origin}: --switchable names no switch. Name some, or leave it out.")
    return tuple(in_order({known[name] for name in names}))


def _demands(case: PowerCase, path: PathLike, reading: Reading) -> tuple[Floats, Floats]:
    """Each bus's demand in each scenario, in MW, and the scenarios' weights."""
    buses = case.grid.buses
    index = {name: i for i, name in enumerate(buses.ids)}
    reading.units.adopt(StatedUnits(demand="MW"))
    scenarios = read_scenarios(path, set(index), reading) or []
    check_size(str(path), len(index), 0, len(scenarios))
    demands = np.zeros((len(scenarios), len(index)))
    is_named = np.zeros(len(index), dtype=bool)
    for row, scenario in zip(demands, scenarios, strict=True):
        columns = [index[name] for name in scenario["demand"]]
        row[columns] = list(scenario["demand"].values())
        is_named[columns] = True
    weights = np.array([scenario["weight"] for scenario in scenarios])
    if weights.min() < 0 or not weights.any():
        raise InputError(f"{path}: a weight is negative, or all are 0. Give weights of 0 or more.")
    own = buses.demand.real * case.grid.base_mva
    if (left_out := np.flatnonzero(~is_named & ~buses.is_substation & (own != 0))).size:
        names = listed(buses.ids[bus] for bus in left_out)
        reading.notes.append(
            f"Warning: the scenarios leave out bus {names}. The {own[left_out].sum():.4g} MW that the case has there "
            "are taken as 0. Add a column for each bus that is to keep its demand."
        )
    never_feeds_in = is_named & (demands >= 0).all(axis=0)
    if (replaced := np.flatnonzero(never_feeds_in & buses.generates & ~buses.is_substation)).size:
        names = listed(buses.ids[bus] for bus in replaced)
        instead = " --profile keeps the two apart." * isinstance(case, PandapowerCase)
        reading.notes.append(
            f"Warning: the scenarios replace the generation at bus {names} too, and never feed in there. If they hold "
            f"the loads alone, subtract the generation, or a high voltage may be missed.{instead}"
        )
    return demands, weights


def _without_solution(case: PowerCase, request: SwitchingRequest, scenarios: Scenarios, number: int) -> InputError:
    if request.profiles is not None:
        total = scenarios.demand[number - 1].real.sum() * case.grid.base_mva
        where = f"step {number:,} of the profiles"
        remedy = f"They are taken as MW and Mvar, and leave a net demand of {total:.4g} MW there. Check their units."
    elif request.demands is not None:
        where = f"scenario {number}"
        remedy = f"Its demands are taken as MW, and sum to {request.demands[number - 1].sum():.4g}. Check their unit."
    else:
        where = "the file as it is"
        remedy = "Check the units of its loads and impedances, and that the loads can be supplied."
    return InputError(f"{case.origin}: {case.library}'s power flow does not converge for {where}. {remedy}")


def posed(case: PowerCase, request: SwitchingRequest) -> SwitchingProblem:
    """With today's power flows."""
    scenarios = scenarios_of(case, request)
    begun = time.time()
    try:
        today = case.operation(scenarios)
    except NoConvergenceError as error:
        raise _without_solution(case, request, scenarios, error.scenario) from None
    seconds = case.seconds_to_read + time.time() - begun
    return SwitchingProblem(case, request, scenarios, today, seconds_to_judge=seconds)


def switching_problem(path: PathLike | Net, arguments: Mapping[str, Any], reading: Reading) -> SwitchingProblem:
    """`arguments` has a value for each option of `SwitchingRequest`."""
    is_network = is_pandapower_network(path)
    if not (is_network or isinstance(path, str | os.PathLike)):
        raise InputError(f"reconfigure got a {type(path).__name__}. Give a file's path, or a pandapower network.")
    origin = "the network" if is_network else str(path)
    require_case_type(_NETWORK_NAME if is_network else path)
    options = checked_arguments(SwitchingRequest, arguments, origin)
    switchable = options.pop("switchable")
    scenarios = options.pop("scenarios")
    profiles = options.pop("profiles")
    if scenarios is not None and profiles is not None:
        raise InputError(f"{origin}: --scenarios and --profile would both set the demands. Give one of them.")
    request = SwitchingRequest(**options)
    with recording_inputs() as inputs:
        source = _as_file(path) if is_network else source_file(path, reading.encoding)
        case = read_case(source, origin, request.switch_lines)
        if request.switch_lines and not line_numbers(switch.id for switch in case.grid.switches):
            reading.notes.append(
                "Warning: --switch-lines changes nothing, since every line can be switched without it."
            )
        if switchable is not None:
            request = request._replace(switchable=_switchable(case, switchable, reading))
        if scenarios is not None:
            demands, weights = _demands(case, scenarios, reading)
            request = request._replace(demands=demands, weights=weights)
        if profiles is not None:
            from supplynet.instances.switching.profiles import read_profiles  # pandas is slow to import

            request = request._replace(profiles=read_profiles(case, profiles, reading))
    reading.note_what_is_left(inputs)
    notes = (*case.notes, *dict.fromkeys(reading.notes))
    return dataclasses.replace(posed(case, request), notes=notes, inputs=tuple(inputs))
