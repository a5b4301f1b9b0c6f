"""The limits that come from today's network: a sized one must still do all that it does."""

import dataclasses

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.epanet.codes import LinkKind, LinkState
from supplynet.instances.sizing.operation import Operation
from supplynet.instances.sizing.problem import Duties, SizingProblem
from supplynet.instances.sizing.rewriting import for_engine, rewritten, sized_file
from supplynet.instances.sizing.static_head import static_heads
from supplynet.instances.sizing.tank_duties import DAY, FURTHER_FALL, needs_second_day, tank_duties
from supplynet.instances.sizing.trial import Verdict, judge_today, link_ids_of, run_file

MAX_PRESSURE_FACTOR = 1.25  # on the greatest pressure that occurs today or with the largest sizes
BELOW_TODAY = 0.1  # m by which a junction that no sizing keeps above 0 may fall below today's pressure
SOURCE_SHIFT = 0.2  # of all demand: a source that changes by more has been given another job
_DELIVERED = 0.999  # of what a junction or a valve gets today
_MORE_STEPS = 4  # times as many as today's run takes
_FEWEST_STEPS = 500  # that any run may take
_MOST_STEPS_PER_HOUR = 300  # even today; beyond that EPANET would take minutes for each run
_FAULTS = {
    LinkKind.PUMP: (LinkState.BEYOND_HEAD, LinkState.BEYOND_FLOW),
    LinkKind.PRV: (LinkState.OPEN, LinkState.SHORT_OF_PRESSURE),  # it is open if the pressure before it is too low
    LinkKind.PSV: (LinkState.SHORT_OF_PRESSURE,),
    LinkKind.FCV: (LinkState.SHORT_OF_FLOW,),
}


def run_reference(problem: SizingProblem, *, all_cases: bool = False) -> Verdict:
    """The file as it is. If its pipes do not reach every demand, its placeholders get the largest size."""
    placeholders = [] if problem.supplies_today else [pipe for pipe in problem.design_pipes if pipe.placeholder]
    content = for_engine(rewritten(problem.content, [(pipe, problem.catalogue[-1]) for pipe in placeholders]))
    return run_file(problem, content, link_ids_of(problem, problem.nothing_new), closures=all_cases, fires=all_cases)


def _run_largest(problem: SizingProblem) -> Verdict:
    return run_file(problem, sized_file(problem, problem.largest), list(problem.link_ids), closures=True)


def with_horizon(problem: SizingProblem) -> tuple[SizingProblem, Verdict]:
    """The problem with the length of its run, and the reference over that length."""
    most_steps = max(_MOST_STEPS_PER_HOUR * problem.hourly_steps, 10 * _FEWEST_STEPS)
    problem = dataclasses.replace(problem, duties=problem.duties._replace(most_steps=most_steps))
    is_waived = problem.request.waives("tanks")
    if problem.duration == DAY and problem.equipment.repeats_daily and problem.has_tanks and not is_waived:
        longer = dataclasses.replace(problem, duties=problem.duties._replace(horizon=2 * DAY))
        two_days = run_reference(longer)
        if needs_second_day(longer, two_days):
            return longer, two_days
    return problem, run_reference(problem)


def _forbidden_states(problem: SizingProblem, operation: Operation) -> Flags:
    """The faults that each device is free of today."""
    forbidden = problem.duties.forbidden_states.copy()
    for i, link in enumerate(problem.devices):
        forbidden[i, list(_FAULTS.get(problem.link_kind[link], ()))] = True
    forbidden[np.arange(len(problem.devices)), operation.states] = False
    return forbidden


def _min_valve_flow(operation: Operation) -> Floats:
    is_short = operation.states == LinkState.SHORT_OF_FLOW
    least = operation.flows.min(axis=0, where=is_short, initial=np.inf)
    return np.where(np.isfinite(least) & (least > 0), _DELIVERED * least, -np.inf)


def _with_deliveries(problem: SizingProblem, today: Verdict, duties: Duties) -> Duties:
    """A junction gets the share ((p - none) / (full - none))^exponent of its demand, up to all of it."""
    if problem.equipment.pressure_driven is None:
        return duties
    none, full, exponent = problem.equipment.pressure_driven
    above_none = np.minimum(today.intact.least_pressure, full) - none
    draws = problem.is_junction & (today.mean_demand > 0)
    deficit = today.operation.mean_deficit + (1 - _DELIVERED) * today.mean_demand
    return duties._replace(
        delivery_pressure=np.where(draws & (above_none > 0), none + _DELIVERED ** (1 / exponent) * above_none, -np.inf),
        max_deficit=np.where(draws, problem.request.demand_factor * deficit, np.inf),
    )


def all_demand(verdict: Verdict) -> float:
    """The mean flow that all sources give."""
    return float(np.maximum(-verdict.mean_demand, 0).sum())


def _min_pumped(problem: SizingProblem, today: Verdict) -> float:
    """Where energy has a price, it must not be saved by throttling the pumps and drawing on another source."""
    least = today.operation.mean_pumped - SOURCE_SHIFT * all_demand(today)
    applies = problem.request.worth_of_power > 0 and problem.supplies_today and least > 0
    return least * min(problem.request.demand_factor, 1.0) if applies else -np.inf


def _without_waived(problem: SizingProblem, duties: Duties) -> Duties:
    """`problem.duties` are still those that every network fulfils."""
    request = problem.request
    none = problem.duties
    if request.waives("tanks"):
        duties = duties._replace(min_level=none.min_level, min_final_level=none.min_final_level)
    if request.waives("pumps"):
        duties = duties._replace(min_pumped=none.min_pumped)
    is_pump = problem.link_kind[problem.devices] == LinkKind.PUMP
    is_held = ~np.where(is_pump, request.waives("pumps"), request.waives("valves"))
    return duties._replace(
        forbidden_states=duties.forbidden_states & is_held[:, None],
        min_valve_flow=np.where(is_held, duties.min_valve_flow, none.min_valve_flow),
    )


def _duties(problem: SizingProblem, today: Verdict) -> Duties:
    operation = today.operation
    min_level, min_final_level, full_level, full_after, stops = np.reshape(tank_duties(problem, today), (-1, 5)).T
    duties = problem.duties._replace(
        most_steps=max(_MORE_STEPS * max(len(operation.seconds), problem.hourly_steps), _FEWEST_STEPS),
        is_stable=operation.is_stable,
        forbidden_states=_forbidden_states(problem, operation),
        min_valve_flow=_min_valve_flow(operation),
        min_level=min_level,
        min_final_level=min_final_level,
        full_level=full_level,
        full_after=full_after,
        stops_when_full=stops > 0,
        min_pumped=_min_pumped(problem, today),
    )
    return _with_deliveries(problem, today, _without_waived(problem, duties))


def _default_max_pressure(problem: SizingProblem, today: Verdict) -> float | None:
    """In the network's unit."""
    largest = _run_largest(problem)
    trials = [trial for trial in (today.intact, largest.intact, *largest.closed.values()) if trial.solved]
    greatest = max((trial.most_pressure[problem.is_junction].max() for trial in trials), default=0.0)
    return float(MAX_PRESSURE_FACTOR * greatest / problem.pressure_head) if greatest > 0 else None


def _min_pressures(problem: SizingProblem, today: Verdict) -> Floats:
    """Those that were asked for, and 0 elsewhere. A junction that is excused from 0 stays near today's pressure."""
    least_today = today.intact.least_pressure
    is_excused = np.isin(problem.ids, problem.request.below_zero or [])
    if is_excused.any() and problem.request.demand_factor > 1:  # a pipe that stays then loses more
        least_today = np.minimum(least_today, _run_largest(problem).intact.least_pressure)
    floor = np.where(
        is_excused, np.minimum(least_today - BELOW_TODAY, 0.0), np.where(problem.is_junction, 0.0, -np.inf)
    )
    asked = problem.min_pressure
    would_warn = problem.consumer & (asked < 0) & (least_today >= 0)
    return np.where(np.isnan(asked) | would_warn, floor, asked)


def with_duties(problem: SizingProblem, today: Verdict) -> SizingProblem:
    """The whole problem, from one whose least pressures are NaN and whose greatest are infinite unless asked for.

    Every junction that is below 0 today is excused at first. The search then tries to lift them.
    """
    request = problem.request
    problem = dataclasses.replace(problem, duties=_duties(problem, today))
    if request.below_zero is None:
        is_below = problem.is_junction & np.isnan(problem.min_pressure) & (today.intact.least_pressure < 0)
        request = request._replace(below_zero=[problem.ids[node] for node in np.flatnonzero(is_below)])
        if request.max_pressure is None:
            request = request._replace(default_max_pressure=_default_max_pressure(problem, today))
    problem = dataclasses.replace(problem, request=request)
    default = np.inf if request.default_max_pressure is None else request.default_max_pressure * problem.pressure_head
    return dataclasses.replace(
        problem,
        min_pressure=_min_pressures(problem, today),
        max_pressure=np.where(problem.is_junction & np.isinf(problem.max_pressure), default, problem.max_pressure),
    )


def liftable(problem: SizingProblem) -> Flags:
    """The junctions that are excused from 0, though the static head does not rule that out."""
    return np.isin(problem.ids, problem.request.below_zero or []) & (static_heads(problem) >= problem.elevation)


def lifted(problem: SizingProblem, junctions: Flags) -> SizingProblem:
    """The problem in which these junctions are no longer excused."""
    names = {problem.ids[node] for node in np.flatnonzero(junctions)}
    request = problem.request._replace(below_zero=[v for v in problem.request.below_zero or [] if v not in names])
    return dataclasses.replace(problem, request=request, min_pressure=np.where(junctions, 0.0, problem.min_pressure))


def without_duties(problem: SizingProblem) -> SizingProblem:
    """For a sizing that was stored without `keeps_duties`.

    Junctions without a limit stay above 0 or today's pressure, and tanks end near today's level.
    """
    today = judge_today(problem)
    is_known = problem.supplies_today and today.intact.solved
    floor = np.where(problem.is_junction, np.minimum(today.intact.least_pressure, 0.0) if is_known else 0.0, -np.inf)
    level = today.operation.levels[-1 if is_known else 0] if today.operation.seconds else 0.0
    return dataclasses.replace(
        problem,
        min_pressure=np.where(np.isnan(problem.min_pressure), floor, problem.min_pressure),
        duties=problem.duties._replace(min_final_level=np.zeros(len(problem.tanks)) + level - FURTHER_FALL),
        supplies_today=is_known,
    )
