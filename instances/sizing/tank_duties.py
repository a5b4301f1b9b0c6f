"""What it takes for a sized network to refill its tanks as today's does."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.epanet.codes import NodeKind
from supplynet.instances.sizing.idle import links_ever_open
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import Verdict
from supplynet.instances.topology import components

DAY = 86_400  # seconds
FURTHER_FALL = 0.1  # m by which a tank that falls today may fall further, since no two sizings fill it quite alike
_ROUNDING = 1e-4  # m
NEARLY_EMPTY = 0.01  # m above a tank's lowest level
_SWITCHING_SECONDS = 3  # of rising may be missing from a level at which a control acts; EPANET counts in whole ones
_DAYS_TO_SETTLE = 3
_LONGER_WAIT = 1.5  # times as long as today, a tank may go without being full


class TankDuty(NamedTuple):
    """The fields are those of `Duties`."""

    min_level: float
    min_final_level: float
    full_level: float = np.inf
    full_after: float = 0.0
    stops_when_full: bool = False


def source_tanks(problem: SizingProblem, today: Verdict) -> Flags:
    """The tanks that no reservoir and no well can feed. They are sources, and may fall."""
    is_open = links_ever_open(problem, today)
    part = components(len(problem.ids), problem.tail[is_open], problem.head[is_open])
    feeds = (problem.node_kind == NodeKind.RESERVOIR) | (problem.is_junction & (today.mean_demand < 0))
    return ~np.isin(part[problem.tanks], part[feeds])


def _full_again(seconds: Floats, level: Floats, stop_levels: Floats) -> tuple[float, float, bool]:
    """The last three fields of a tank's duty. It takes two days to tell that a tank is full again.

    Where a control stops the filling, the level at the end of a run only says where in its cycle the tank then is.
    A tank that floats on the network settles where its inflow meets its outflow, and that takes a longer run to see.
    """
    horizon = seconds[-1]
    if horizon < 2 * DAY:
        return np.inf, 0.0, False
    is_late = seconds > horizon / 2
    nearly = _ROUNDING + _SWITCHING_SECONDS * np.max(np.diff(level) / np.diff(seconds), initial=0)
    reached = stop_levels[stop_levels - nearly <= level[is_late].max()]
    if len(reached):
        full = reached.max() - nearly
        waits = np.diff([*seconds[is_late & (level >= full)], horizon])
        return full, horizon - np.clip(_LONGER_WAIT * waits.max(), DAY, horizon / 2) + 1, True
    if horizon < _DAYS_TO_SETTLE * DAY:
        return np.inf, 0.0, False
    days_before_end = (horizon - seconds) // DAY
    late_days = np.unique(days_before_end[days_before_end < horizon / 2 // DAY])
    daily_peaks = [level[days_before_end == day].max() for day in late_days]
    return min(daily_peaks) - FURTHER_FALL, horizon - DAY + 1, False


def tank_duties(problem: SizingProblem, today: Verdict) -> list[TankDuty]:
    """A tank ends as high as it began, or is full again near the end. One that falls today falls little further."""
    equipment = problem.equipment
    seconds = np.array(today.operation.seconds, dtype=float)
    is_source = source_tanks(problem, today)
    duties = []
    for i, level in enumerate(today.operation.levels.T):
        nearly_empty = equipment.min_level[i] + NEARLY_EMPTY
        min_level = nearly_empty if level.min() > nearly_empty else -np.inf
        if is_source[i]:
            duties.append(TankDuty(min_level, -np.inf))
            continue
        full_level, full_after, stops = _full_again(seconds, level, equipment.stop_levels[i])
        fall = max(level[0] - level[-1], 0.0) * max(problem.request.demand_factor, 1.0)
        allowed_fall = 0.0 if stops else fall + min(fall, FURTHER_FALL)
        duties.append(TankDuty(min_level, level[0] - allowed_fall - _ROUNDING, full_level, full_after, stops))
    return duties


def needs_second_day(problem: SizingProblem, two_days: Verdict) -> bool:
    """Whether some tank's level after one day cannot show that it is refilled, and the next day can."""
    is_supplied = two_days.stated.least_pressure >= 0
    if not two_days.intact.solved or (is_supplied & (two_days.intact.least_pressure < 0) & problem.consumer).any():
        return False  # not even today's network can repeat its day
    levels = two_days.operation.levels
    after_a_day = levels[two_days.operation.seconds.index(DAY)]
    is_switched = np.array([len(stops) > 1 for stops in problem.equipment.stop_levels])
    is_full_again = np.array([duty.stops_when_full for duty in tank_duties(problem, two_days)])
    return bool((is_full_again & (is_switched | (after_a_day < levels[0] - _ROUNDING))).any())
