"""From the end of a sizing's run to its record, or to the reason why there is none."""

import dataclasses
import time
from typing import NoReturn, TypeVar

import numpy as np

from supplynet.checks.sizing import check_sizing
from supplynet.instances.errors import InputError, SolverError, listed, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.model import Ints
from supplynet.instances.water.engine import LinkKind, engine_version
from supplynet.instances.water.problem import NO_PIPE, SizingProblem
from supplynet.instances.water.trial import Margins, Trial, Verdict, all_margins, judge, judge_today
from supplynet.instances.water.units import as_written
from supplynet.records.run import Record
from supplynet.records.sizing import SizingRecord
from supplynet.runs import record_of
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.sizing.driver import SizingRun

_S = TypeVar("_S", bound=SizingRecord)
_FAST = 3  # m/s
_COST_DIGITS = 6  # decimals of a start's cost; any more would be rounding


def _state(problem: SizingProblem, verdict: Verdict, cost: float) -> Record:
    """The figures by which a summary compares a sizing with today's."""
    trial = verdict.intact
    watched = problem.consumer if problem.consumer.any() else problem.is_junction
    node = int(np.argmin(np.where(watched, trial.least_pressure, np.inf)))
    return {
        "cost": cost,
        "least_pressure": float(trial.least_pressure[node] / problem.pressure_head),
        "junction": problem.ids[node],
        "hour": float(trial.hour_of_least[node]),
        "top_velocity": trial.top_speed / problem.units.length,
        "pipe": verdict.fastest_pipe,
        "pumping": trial.energy if (problem.link_kind == LinkKind.PUMP).any() else None,
    }


def _pipe_records(problem: SizingProblem, design: Ints) -> list[Record]:
    catalogue = problem.catalogue
    records = []
    for pipe, size, costs in zip(problem.design_pipes, design, problem.costs, strict=True):
        record = {
            "id": pipe.name,
            "from": problem.ids[problem.tail[pipe.link]],
            "to": problem.ids[problem.head[pipe.link]],
            "length": as_written(problem.length[pipe.link] / problem.units.length),
            "diameter": catalogue[size]["diameter"],
            "cost": float(costs[size]),
            "today": as_written(problem.diameter[pipe.link] / problem.units.diameter),
        }
        if problem.request.reinforce:
            record["beside"] = pipe.beside
        records.append(record)
    return records


def _junction_records(problem: SizingProblem, sized: Trial, today: Trial | None) -> list[Record]:
    unit = problem.pressure_head
    return [
        {
            "id": problem.ids[node],
            "least_pressure": float(sized.least_pressure[node] / unit),
            "hour": float(sized.hour_of_least[node]),
            "min_pressure": float(problem.min_pressure[node] / unit),
            "today": None if today is None else float(today.least_pressure[node] / unit),
        }
        for node in np.flatnonzero(problem.is_junction)
    ]


def _start_record(outcome: Outcome) -> Record:
    value = round(outcome.score.value, _COST_DIGITS) if outcome.score.is_feasible else None
    return {"kind": outcome.kind, "value": value, "ended": outcome.ended, "simulations": outcome.iterations}


def _notes(problem: SizingProblem, design: Ints, sized: Trial) -> list[str]:
    notes = list(problem.notes)
    catalogue = problem.catalogue
    heirs = [
        f"{pipe.name} ({problem.roughness[pipe.link]:g})"
        for pipe, size in zip(problem.design_pipes, design, strict=True)
        if pipe.is_new and size != NO_PIPE and "roughness" not in catalogue[size]
    ]
    if heirs:
        notes.append(
            f"New pipes take the roughness of the old pipe beside them: {listed(heirs)}. A new pipe is usually "
            "smoother, so give the catalogue a column roughness."
        )
    if problem.max_velocity == np.inf and sized.top_speed > _FAST:
        notes.append("Water runs at over 3 m/s (10 ft/s), which few utilities allow. --max-velocity sets a limit.")
    return notes


def sizing_of(run: SizingRun, design: Ints, kind: type[_S]) -> _S:
    """The checked record of a sizing that has passed, as one of this class."""
    problem = run.problem
    verdict = judge(problem, design)
    today = judge_today(problem) if problem.supplies_today else None
    notes = _notes(problem, design, verdict.intact)
    sizing = kind(
        works=problem,
        status=run.status,
        cost=problem.cost(design),
        pipes=_pipe_records(problem, design),
        junctions=_junction_records(problem, verdict.intact, None if today is None else today.intact),
        after=_state(problem, verdict, problem.cost(design)),
        before=None if today is None else _state(problem, today, problem.cost_today),
        **record_of(run, _start_record, notes, epanet=".".join(map(str, engine_version()))),
    )
    sizing = dataclasses.replace(sizing, checks=tuple(check_sizing(sizing, verdict)))
    if not sizing.passed:
        raise SolverError(f"{problem.name}: the best sizing fails when EPANET runs its file again. Try another seed.")
    return sizing


def _cause(problem: SizingProblem, worst: Margins, verdicts: list[Verdict]) -> str:
    """The limit, and the best that any of these sizings did there. The first is the nearest miss."""
    trials = [verdict.closed.get(worst.closed or "", verdict.intact) for verdict in verdicts]
    node = int(worst.values.argmin())
    name = quoted(problem.ids[node])

    def pressure(head: float) -> str:
        return f"{head / problem.pressure_head:.2f} {problem.pressure_unit}"

    if worst.limit == "min_pressure":
        reached = max(trial.least_pressure[node] for trial in trials)
        needed = problem.min_pressure[node]
        return f"junction {name} needs {pressure(needed)}, and the most reached there is {pressure(reached)}"
    if worst.limit == "max_pressure":
        reached = min(trial.most_pressure[node] for trial in trials)
        allowed = problem.max_pressure[node]
        return f"junction {name} may have {pressure(allowed)}, and the least reached there is {pressure(reached)}"
    if worst.limit == "tank_levels":
        short = problem.min_final_level[node] - max(trial.last_pressure[node] for trial in trials)
        return f"tank {name} ends {short:.2f} m too low"
    return f"the velocity in pipe {quoted(verdicts[0].fastest_pipe)} is still {trials[0].top_speed:.2f} m/s"


def refuse(run: SizingRun, path: PathLike) -> NoReturn:
    """Say which limit the nearest miss breaks most."""
    problem = run.problem
    if run.history.best is None:
        reason = run.history.outcomes[0].ended
        raise SolverError(f"{path}: every start {reason}. Check that EPANET can run this network.")
    verdicts = [judge(problem, design) for design in (run.history.best.design, problem.largest)]
    worst = min(all_margins(problem, verdicts[0]), key=lambda margins: margins.values.min())
    finding = "no sizing meets" if run.proved else "no sizing was found that meets"
    case = "" if worst.closed is None else f"with pipe {quoted(worst.closed)} closed, "
    advice = "Ease that limit (--limits sets single junctions), or add sizes to the catalogue."
    if time.time() > run.schedule.deadline:
        advice += " The time limit ended the search, so more time may help."
    raise InputError(f"{path}: {finding} the limits: {case}{_cause(problem, worst, verdicts)}. {advice}")
