"""From the best configurations of a search to one that the library's power flow has passed."""

import importlib.metadata
import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from supplynet.formulations.score import Score
from supplynet.formulations.switching.linking import Linking
from supplynet.instances.arrays import Flags
from supplynet.instances.power.case import NEGLIGIBLE_KW, Operation
from supplynet.instances.power.grid import line_numbers, switch_numbers
from supplynet.instances.switching.figures import number_or_none, switching_figures
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.output.power import power_in_words
from supplynet.results.checks import false_bound_check
from supplynet.results.interface import with_checks
from supplynet.results.starts import scored_start
from supplynet.results.status import status_of
from supplynet.results.storing import Record
from supplynet.runs.request import library_versions, record_of
from supplynet.solvers.switching.driver import OPTIMAL_GAP, SwitchingRun
from supplynet.solvers.switching.sequence import Step, switching_order, worth_taking
from supplynet.solvers.switching.sweep import PowerFlows
from supplynet.switching.checks import Verdict, judge, operation_checks, switching_checks
from supplynet.switching.notes import notes_on, refuse
from supplynet.switching.result import Reconfiguration

_SAME_LOSS = 1e-5  # of the loss: the search's power flow and the library's agree far better, if both model the same


class _Candidate(NamedTuple):
    """A configuration of the run with this `number`. Its steps are None until they are needed."""

    number: int
    closed: Flags
    score: Score
    steps: list[Step] | None = None


class _Passed(NamedTuple):
    """A configuration that meets the limits in the library's power flow."""

    number: int
    closed: Flags
    steps: list[Step] | None
    verdict: Verdict
    operation: Operation


def _candidates(problem: SwitchingProblem, runs: Sequence[SwitchingRun], is_sound_today: bool) -> Iterator[_Candidate]:
    """The finalists, without their steps that save too little."""
    least = problem.request.min_saving
    for number, run in enumerate(runs):
        base_kw = run.feeder.base_kw
        for outcome in run.history.finalists:
            if least is None:
                yield _Candidate(number, outcome.design, outcome.score)
                continue
            loss_today = problem.today.loss_kw / base_kw if is_sound_today else None
            if steps := worth_taking(switching_order(run.feeder, outcome.design), loss_today, least / base_kw):
                yield _Candidate(number, steps[-1].closed, steps[-1].score, steps)
            elif not is_sound_today:  # it is today's configuration, and the refusal may need it
                yield _Candidate(number, outcome.design, outcome.score)


def _best_that_passes(problem: SwitchingProblem, runs: Sequence[SwitchingRun]) -> _Passed:
    """The first of the candidates that passes, unless today's configuration does too, and loses less."""
    today = judge(problem, ())
    is_sound_today = all(check["passed"] for check in operation_checks(problem, today))
    passed = [_Passed(0, runs[0].feeder.closed_today, [], today, problem.today)] if is_sound_today else []
    verdicts: list[Verdict] = []
    for number, closed, score, steps in sorted(_candidates(problem, runs, is_sound_today), key=attrgetter("score")):
        if verdicts and not score.is_feasible:
            break
        verdicts.append(verdict := judge(problem, runs[number].feeder.changed_switches(closed)))
        if verdict.operation is not None and all(check["passed"] for check in operation_checks(problem, verdict)):
            passed.append(_Passed(number, closed, steps, verdict, verdict.operation))
            break
    if passed:
        return min(passed, key=lambda found: found.operation.loss_kw)
    if runs[-1].interrupted:
        raise KeyboardInterrupt("No configuration that meets the limits had been found yet.")
    refuse(problem, verdicts[0])


def _doubts(problem: SwitchingProblem, runs: Sequence[SwitchingRun], best: _Passed) -> Iterator[str]:
    """Where the search's model is not the library's."""
    library = problem.case.library
    if problem.case.left_out:
        yield (
            f"Warning: the search leaves out {'; and '.join(problem.case.left_out)}. The figures are {library}'s, and "
            "no lower bound is claimed."
        )
        return
    feeder = runs[best.number].feeder
    loss = best.operation.loss_kw
    own_loss = PowerFlows(feeder).of(best.closed).loss * feeder.base_kw
    if not math.isclose(own_loss, loss, rel_tol=_SAME_LOSS, abs_tol=NEGLIGIBLE_KW):
        yield (
            f"Warning: the search's own power flow gives {own_loss:.6g} kW where {library} gives {loss:.6g}, so it "
            f"lacks something that the case has. The figures are {library}'s, but a better configuration is likelier."
        )


def _notes_on_savings(problem: SwitchingProblem, runs: Sequence[SwitchingRun], best: _Passed) -> Iterator[str]:
    least = min(run.best.score for run in runs)
    if problem.request.min_saving is not None and least.is_feasible:
        forgone = best.operation.loss_kw - least.value * runs[0].feeder.base_kw
        if forgone > _SAME_LOSS * best.operation.loss_kw:
            yield f"The steps that --min-saving leaves out would save {power_in_words(forgone)} more."


def _bound(runs: Sequence[SwitchingRun], loss: float) -> tuple[float | None, str | None]:
    """The least of the runs' bounds, in kW, and its method."""
    bounds = [run.bound for run in runs if run.bound is not None]
    if len(bounds) < len(runs):
        return None, None
    method = next((run.certificate.method for run in runs if run.has_choice), "a power flow of each configuration")
    return min(min(bounds) * runs[0].feeder.base_kw, loss), method


def _claims(runs: Sequence[SwitchingRun], loss: float, are_all: bool, is_same_model: bool) -> dict[str, Any]:
    """The status and the bound. A bound needs a run for each arrangement, and the library's own model."""
    bound, method = _bound(runs, loss) if are_all and is_same_model else (None, None)
    if are_all and len(runs) == 1 and not runs[0].has_choice:
        bound = loss
        method = "there being no other radial configuration to choose"
    is_proved = bound is not None and loss - bound <= OPTIMAL_GAP * abs(loss)
    is_finished = not runs[-1].interrupted and all(run.has_searched or not run.has_choice for run in runs)
    return {"status": status_of(is_proved, is_finished), "lower_bound": bound, "bound_method": method}


def _step_record(step: Step, base_kw: float) -> Record:
    return {
        "close": list(step.to_close),
        "open": list(step.to_open),
        "loss_kw": number_or_none(step.loss * base_kw),
        "min_voltage": number_or_none(step.min_voltage),
        "meets_limits": step.score.is_feasible,
    }


def reconfiguration_of(
    problem: SwitchingProblem, linkings: Sequence[Linking], runs: Sequence[SwitchingRun], lists_all: bool
) -> Reconfiguration:
    """The runs are those of the first linkings. `lists_all` says if there is one of those for each arrangement."""
    library = problem.case.library
    best = _best_that_passes(problem, runs)
    run = runs[best.number]
    base_kw = run.feeder.base_kw
    doubts = list(_doubts(problem, runs, best))
    claims = _claims(runs, best.operation.loss_kw, lists_all and len(runs) == len(linkings), not doubts)
    notes = [*dict.fromkeys(note for each in runs for note in each.certificate.notes), *doubts]
    notes += _notes_on_savings(problem, runs, best)
    if not lists_all:
        notes.append("No lower bound: the supply can be arranged in too many ways. Name fewer in --switchable.")
    notes += notes_on(problem, linkings[best.number], best.verdict.grid, best.operation)
    today = set(problem.grid.open_switches)
    after = set(best.verdict.grid.open_switches)
    figures = switching_figures(problem, best.verdict.grid, best.operation)
    steps = switching_order(run.feeder, best.closed) if best.steps is None else best.steps
    versions = library_versions() | {library.lower(): importlib.metadata.version(library)}
    record = record_of(run, lambda outcome: scored_start(outcome, lambda loss: loss * base_kw), notes, versions)
    record["interrupted"] = runs[-1].interrupted
    result = Reconfiguration(
        source=problem.case.source,
        request=problem.request,
        open=switch_numbers(after),
        to_open=switch_numbers(after - today),
        to_close=switch_numbers(today - after),
        lines_to_open=line_numbers(after - today),
        lines_to_close=line_numbers(today - after),
        loss_kw=best.operation.loss_kw,
        loss_kw_today=problem.today.loss_kw,
        min_voltage=figures["after"]["min_voltage"],
        library=library,
        steps=tuple(_step_record(step, base_kw) for step in steps),
        checks=tuple(
            false_bound_check(method, bound * base_kw, best.operation.loss_kw)
            for each in runs
            for method, bound in each.certificate.false_bounds.items()
        ),
        inputs=problem.inputs,
        **figures,
        **claims,
        **record,
    )
    return with_checks(result, list(switching_checks(result, problem, best.verdict)))
