"""From the end of a sizing's run to its record."""

import dataclasses
from typing import TypeVar

from supplynet.instances.epanet.engine import engine_release
from supplynet.instances.errors import SolverError
from supplynet.instances.model import Ints
from supplynet.instances.sizing.figures import figures_of, todays_verdict
from supplynet.instances.sizing.trial import judge
from supplynet.results.storing import Record
from supplynet.runs.request import record_of, versions
from supplynet.sizing.checks import sizing_checks
from supplynet.sizing.notes import notes_on
from supplynet.sizing.record import SizingRecord
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.sizing.driver import SizingRun

_S = TypeVar("_S", bound=SizingRecord)
_COST_DIGITS = 6  # decimals of a start's cost; any more would be rounding


def _start_record(outcome: Outcome) -> Record:
    value = round(outcome.score.value, _COST_DIGITS) if outcome.score.is_feasible else None
    return {"kind": outcome.kind, "value": value, "ended": outcome.ended, "simulations": outcome.iterations}


def sizing_of(run: SizingRun, design: Ints, kind: type[_S]) -> _S:
    """The checked record of a sizing that has passed, as one of this class."""
    problem = run.problem
    verdict = judge(problem, design)
    today = todays_verdict(problem)
    cost = problem.cost(design)
    figures = figures_of(problem, design, verdict, today)
    after = figures["after"]
    notes = notes_on(problem, design, verdict, today, figures["sources"])
    sizing = kind(
        works=problem,
        status=run.status,
        cost=cost,
        energy_cost=after.get("energy_cost"),
        total_cost=cost + after["energy_cost"] if "energy_cost" in after else None,
        idle=tuple(problem.request.idle or ()),
        **figures,
        **record_of(run, _start_record, notes, versions() | {"epanet": engine_release()}),
    )
    sizing = dataclasses.replace(sizing, checks=tuple(sizing_checks(sizing, verdict, today)))
    if not sizing.passed:
        raise SolverError(f"{problem.name}: the best sizing fails when EPANET runs its file again. Try another seed.")
    return sizing
