"""By how much a verdict meets each limit of its problem."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.epanet.codes import LinkKind
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import Trial, Verdict


class Margins(NamedTuple):
    """Those of one limit in one case. The limit holds where a margin is not negative, and has no say at infinity."""

    limit: str  # as its check is named
    values: Floats
    names: Sequence[str]  # of the node or the link for each value
    unit: float | None  # the SI value of one of the network's own units, or None for a limit without a size
    closed: str | None = None  # the id of the pipe that damage has closed

    @property
    def hold(self) -> bool:
        return bool((self.values >= 0).all())


def _pressure_margins(problem: SizingProblem, trial: Trial, closed: str | None = None) -> Iterator[Margins]:
    with np.errstate(invalid="ignore"):
        above_least = trial.least_pressure - problem.min_pressure
        below_most = problem.max_pressure - trial.most_pressure
    yield Margins("min_pressure", above_least, problem.ids, problem.pressure_head, closed)
    yield Margins("max_pressure", below_most, problem.ids, problem.pressure_head, closed)


def _duty_margins(problem: SizingProblem, verdict: Verdict) -> Iterator[Margins]:
    duties = problem.duties
    operation = verdict.operation
    least = verdict.intact.least_pressure
    tank_margins = np.minimum(operation.refill_margins(), least[problem.tanks] - duties.min_level)
    yield Margins("tank_levels", tank_margins, [problem.ids[tank] for tank in problem.tanks], problem.units.length)

    names = [problem.link_ids[link] for link in problem.devices]
    is_pump = problem.link_kind[problem.devices] == LinkKind.PUMP
    has_duty = duties.forbidden_states.any(axis=1) | np.isfinite(duties.min_valve_flow)
    faults = -operation.device_faults().sum(axis=0).astype(float)
    yield Margins("pump_curves", np.where(has_duty & is_pump, faults, np.inf), names, None)
    yield Margins("valve_settings", np.where(has_duty & ~is_pump, faults, np.inf), names, None)

    yield Margins("delivery_pressure", least - duties.delivery_pressure, problem.ids, problem.pressure_head)
    yield Margins("delivered_demand", operation.deficit_margins(), problem.ids, problem.units.flow)
    yield Margins("pumped_volume", np.array([operation.pumped_margin()]), ["all pumps"], problem.units.flow)


def all_margins(problem: SizingProblem, verdict: Verdict) -> list[Margins]:
    """For a verdict whose intact run has at least one step. Under a budget, a fire may fail."""
    speed_margin = np.array([problem.max_velocity - verdict.intact.top_speed])
    found = [
        *_pressure_margins(problem, verdict.intact),
        *_duty_margins(problem, verdict),
        Margins("max_velocity", speed_margin, [verdict.fastest_pipe(verdict.intact)], problem.units.length),
    ]
    for closed, trial in verdict.closed.items():
        found += _pressure_margins(problem, trial, closed)
    if verdict.fires is not None and problem.request.max_cost is None:
        hydrants = [problem.ids[node] for node in problem.hydrants]
        found.append(Margins("fire_flow", verdict.fires.margin, hydrants, problem.pressure_head))
    return found


def is_sound_run(problem: SizingProblem, verdict: Verdict) -> bool:
    """Whether EPANET balanced every step of the intact run, and as readily as it does today."""
    return verdict.intact.solved and (verdict.operation.is_stable or not problem.duties.is_stable)


def passes(problem: SizingProblem, verdict: Verdict) -> bool:
    """Whether EPANET solved every case, and every limit holds with no tolerance."""
    solved = is_sound_run(problem, verdict) and all(trial.solved for trial in verdict.closed.values())
    return solved and all(margins.hold for margins in all_margins(problem, verdict))
