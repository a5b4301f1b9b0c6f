"""What an operator should know about a feeder, and why no configuration will do if none does."""

from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np

from supplynet.formulations.switching.feeder import Feeder
from supplynet.formulations.switching.linking import Linking
from supplynet.instances.errors import InputError, listed
from supplynet.instances.power.grid import Grid
from supplynet.instances.power.operation import ROUNDING, Limits, Operation
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.instances.switching.supply import on_loops
from supplynet.output.text import counted
from supplynet.switching.checks import Verdict, feeder_loops

_SLIGHT_SAVING = 0.005  # of today's losses; loads are seldom known well enough to show less


def _broken(problem: SwitchingProblem, limits: Limits, operation: Operation) -> Iterator[str]:
    """Each kind of limit that is broken, with its worst place."""
    buses = problem.grid.buses.ids
    too_low, too_high, overload = limits.excess(operation)
    for excess, word, voltage, limit in (
        (too_low, "low", operation.lowest, limits.min_voltage),
        (too_high, "high", operation.highest, limits.max_voltage),
    ):
        if count := int((excess > ROUNDING).sum()):
            bus = int(np.nanargmax(excess))
            where = "1 bus" if count == 1 else f"{count:,} buses"
            worst = f"bus {buses[bus]} has {voltage[bus]:.4f} pu, against {limit[bus]:.4g}"
            yield f"the voltage is too {word} at {where} ({worst})"
    if count := int((overload > ROUNDING).sum()):
        branch = int(overload.argmax())
        subject = "1 branch is" if count == 1 else f"{count:,} branches are"
        name = problem.grid.branches.names[branch]
        yield f"{subject} overloaded ({name} carries {operation.loading[branch]:.1%} of its rating)"


def _require_radial_possible(problem: SwitchingProblem, linking: Linking) -> None:
    """Refuse what no search could meet."""
    feeder = linking.feeder
    origin = problem.case.origin
    request = problem.request
    if (closing := feeder.is_fixed & ~feeder.nearest_tree).any():
        remedy = "Put a switch on each such loop." if request.switchable is None else "Name more in --switchable."
        raise InputError(
            f"{origin}: it cannot be made radial. No switch can open the loop, or the path between two substations, "
            f"that runs through {listed(linking.names_of(closing))}. {remedy}"
        )
    if (fewest := feeder.changes(feeder.nearest_tree)) > feeder.max_changes:
        raise InputError(
            f"{origin}: it is meshed today, and making it radial takes {counted(fewest, 'change')}. "
            f"Raise --max-changes from {request.max_changes} to at least that."
        )
    buses = problem.grid.buses
    is_held = problem.supplied & buses.always_holds_voltage
    if request.min_voltage and (too_low := is_held & (buses.held_voltage < request.min_voltage)).any():
        bus = int(too_low.argmax())
        raise InputError(
            f"{origin}: bus {buses.ids[bus]} is held at {buses.held_voltage[bus]:.4g} pu, which is below "
            f"--min-voltage {request.min_voltage:g}. Lower that, or raise the set point."
        )


def possible_linkings(problem: SwitchingProblem, linkings: Sequence[Linking]) -> list[Linking]:
    """Those that have a configuration. If none has, the error is that of the first, which is today's."""
    possible = []
    errors = []
    for linking in linkings:
        try:
            _require_radial_possible(problem, linking)
        except InputError as error:
            errors.append(error)
        else:
            possible.append(linking)
    if not possible:
        raise errors[0]
    return possible


def refuse(problem: SwitchingProblem, nearest: Verdict) -> NoReturn:
    """`nearest` is the configuration that came nearest to meeting the limits."""
    request = problem.request
    origin = problem.case.origin
    if nearest.operation is None:
        raise InputError(
            f"{origin}: no radial configuration was found for which {problem.case.library}'s power flow converges. "
            "The grid may need its loops to carry these loads."
        )
    remedies = ["Relax the limits in the file" if request.min_voltage is None else "Lower --min-voltage"]
    remedies += ["raise --max-changes"] * (request.max_changes is not None)
    remedies += ["name more in --switchable"] * (request.switchable is not None)
    broken = "; ".join(_broken(problem, problem.limits, nearest.operation)) or "it fails the library's own check"
    raise InputError(
        f"{origin}: no radial configuration was found that meets the limits. In the nearest, {broken}. "
        f"{', '.join(remedies)}, or search longer with --time-limit."
    )


def _notes_on_supply(problem: SwitchingProblem, switched: Grid, feeder: Feeder) -> Iterator[str]:
    names = np.array(problem.grid.branches.names, dtype=object)
    today = problem.supply_branches
    kept = on_loops(switched, today & switched.conducting())
    if kept.any():
        yield f"The loops through {listed(names[kept])} are part of the supply, and stay closed."
    if (today & ~kept).any():
        yield (
            f"Warning: a loop of the supply, through {listed(names[today & ~kept])}, is opened. If you keep it for "
            "security, leave its switches out of --switchable."
        )
    if idle := [switch.name for switch in switched.switches if switch.id in feeder.idle_switches]:
        yield f"Warning: opening {listed(idle)} switches off a transformer, which is then no longer in reserve."


def _notes_on_switches(problem: SwitchingProblem) -> Iterator[str]:
    if problem.barred:
        yield f"Warning: {listed(problem.barred.values())}. Such a switch is never closed."
    branches = problem.grid.branches
    has_none = branches.is_line.copy()
    has_none[[switch.branch for switch in problem.grid.switches]] = False
    if has_none.any():
        unused = int((has_none & ~branches.in_service).sum())
        among_them = f", with {unused:,} out of service" if unused else ""
        yield (
            f"Lines without a switch stay as they are: {int(has_none.sum()):,} of {int(branches.is_line.sum()):,}"
            f"{among_them}. With --switch-lines they may change too."
        )


def notes_on(problem: SwitchingProblem, linking: Linking, switched: Grid, after: Operation) -> Iterator[str]:
    yield from _notes_on_supply(problem, switched, linking.feeder)
    yield from _notes_on_switches(problem)
    if loops := feeder_loops(problem, problem.grid):
        yield f"The case is meshed today, with {counted(loops, 'loop')}, and is made radial. That may raise its losses."
    elif 0 < problem.today.loss_kw - after.loss_kw < _SLIGHT_SAVING * problem.today.loss_kw:
        yield "The saving is slight. Unless a limit calls for it, the switching may not be worth the work."
    stated = problem.stated_limits
    for broken in _broken(problem, stated, problem.today):
        yield f"Today {broken}."
    for broken in _broken(problem, stated, after):
        yield f"Warning: after switching, {broken}. That is so today too, and gets no worse."
    buses = problem.grid.buses
    if (dead := np.flatnonzero(buses.in_service & ~buses.is_star_point & ~problem.supplied)).size:
        yield f"Buses without supply today stay so: {listed(buses.ids[bus] for bus in dead)}."
    if (problem.supplied & ~buses.is_substation & buses.always_holds_voltage).any():
        yield "Generators that hold a voltage do so whatever reactive power that takes, as in a plain power flow."
    if not stated.min_voltage.any():
        yield "The file sets no least voltage. --min-voltage does."
    yield from linking.notes
    yield from problem.notes
