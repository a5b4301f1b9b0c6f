"""From the end of a sizing's run to its record."""

import functools

from supplynet.instances.arrays import Ints
from supplynet.instances.epanet.engine import engine_release
from supplynet.instances.errors import SolverError
from supplynet.instances.sizing.figures import figures_of, front_record, todays_verdict
from supplynet.instances.sizing.goals import resilience_in
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import judge
from supplynet.results.interface import with_checks
from supplynet.results.starts import scored_start
from supplynet.results.status import status_of
from supplynet.results.storing import Record
from supplynet.runs.request import record_of, versions
from supplynet.sizing.checks import sizing_checks
from supplynet.sizing.notes import notes_on
from supplynet.sizing.result import Sizing
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.sizing.driver import SizingRun

_COST_DIGITS = 6  # decimals of a start's cost; any more would be rounding


def _start_record(problem: SizingProblem, outcome: Outcome) -> Record:
    """Its iterations are runs of EPANET. Under a budget its value is the resilience."""
    objective = float if problem.request.max_cost is None else resilience_in
    record = scored_start(outcome, lambda value: round(objective(value), _COST_DIGITS))
    return record | {"simulations": record["iterations"]}


def sizing_of(run: SizingRun, design: Ints, front: list[Ints]) -> Sizing:
    """The checked record of a sizing that has passed, with those of any front."""
    problem = run.problem
    verdict = judge(problem, design)
    today = todays_verdict(problem)
    cost = problem.cost(design)
    figures = figures_of(problem, design, verdict, today)
    after = figures["after"]
    for pipe, reason in zip(figures["pipes"], run.reasons(design), strict=True):
        pipe["reason"] = reason
    notes = notes_on(problem, design, verdict, today, figures["sources"])
    if problem.request.front is not None and len(front) < problem.request.front:
        notes.append(f"Warning: only {len(front):,} sizings were found of which each dearer one is more resilient.")
    is_proved, is_finished, _ = run.evidence()
    sizing = Sizing(
        works=problem,
        status=status_of(is_proved, is_finished),
        cost=cost,
        energy_cost=after.get("energy_cost"),
        total_cost=cost + after["energy_cost"] if "energy_cost" in after else None,
        resilience=after["resilience"],
        front=tuple(front_record(problem, point, judge(problem, point)) for point in front),
        idle=tuple(problem.request.idle or ()),
        **figures,
        **record_of(run, functools.partial(_start_record, problem), notes, versions() | {"epanet": engine_release()}),
    )
    sizing = with_checks(sizing, sizing_checks(sizing, verdict, today))
    if not sizing.passed:
        raise SolverError(f"{problem.name}: the best sizing fails when EPANET runs its file again. Try another seed.")
    return sizing
