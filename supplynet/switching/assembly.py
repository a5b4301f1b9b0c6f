"""From the best configurations of a search to one that the library's power flow has passed."""

import importlib.metadata
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from supplynet.instances.power.grid import line_numbers, switch_numbers
from supplynet.instances.power.operation import NEGLIGIBLE_KW, Operation
from supplynet.instances.switching.figures import number_or_none, switching_figures
from supplynet.output.power import power_in_words
from supplynet.results.checks import false_bound_check
from supplynet.results.interface import with_checks
from supplynet.results.starts import scored_start
from supplynet.results.status import status_of
from supplynet.results.storing import Record
from supplynet.runs.request import library_versions, record_of
from supplynet.solvers.switching.driver import OPTIMAL_GAP, SwitchingRun
from supplynet.solvers.switching.sequence import Step
from supplynet.switching.checks import Verdict, is_sound, judge, switching_checks
from supplynet.switching.notes import notes_on, refuse
from supplynet.switching.result import Reconfiguration
from supplynet.switching.search import Candidate, Search

_SAME_LOSS = 1e-5  # of the loss: the search's power flow and the library's agree far better, if both model the same


class _Passed(NamedTuple):
    """A configuration that meets the limits in the library's power flow."""

    candidate: Candidate
    verdict: Verdict
    operation: Operation


def _best_that_passes(search: Search) -> _Passed:
    """The first of the candidates that passes, unless today's configuration does too, and loses less."""
    problem = search.problem
    passed = [_Passed(search.today(), judge(problem, ()), problem.today)] if search.is_sound_today else []
    verdicts: list[Verdict] = []
    for candidate in search.candidates():
        if verdicts and not candidate.score.is_feasible:
            break
        verdicts.append(verdict := judge(problem, search.changed_switches(candidate)))
        if verdict.operation is not None and is_sound(problem, verdict):
            passed.append(_Passed(candidate, verdict, verdict.operation))
            break
    if passed:
        return min(passed, key=lambda found: found.operation.loss_kw)
    if search.interrupted:
        raise KeyboardInterrupt("No configuration that meets the limits had been found yet.")
    refuse(problem, verdicts[0])


def _doubts(search: Search, loss: float, own_loss: float) -> Iterator[str]:
    """Where the search's model is not the library's. Both losses are in kW."""
    case = search.problem.case
    if case.left_out:
        yield (
            f"Warning: the search leaves out {'; and '.join(case.left_out)}. The figures are {case.library}'s, and "
            "no lower bound is claimed."
        )
    elif search.selection is not None:
        scenarios = search.problem.scenarios
        yield (
            f"The search ran on {len(search.selection.weights):,} {scenarios.noun}s that stand for all "
            f"{len(scenarios.weights):,}, and so no lower bound is sought."
        )
    elif not math.isclose(own_loss, loss, rel_tol=_SAME_LOSS, abs_tol=NEGLIGIBLE_KW):
        yield (
            f"Warning: the search's own power flow gives {own_loss:.6g} kW where {case.library} gives {loss:.6g}, so "
            f"it lacks something that the case has. The figures are {case.library}'s, but a better configuration is "
            "likelier."
        )


def _notes_on_the_search(search: Search, loss: float, kw_per_score: float) -> Iterator[str]:
    least = min(run.best.score for run in search.runs)
    if search.problem.request.min_saving is not None and least.is_feasible:
        forgone = loss - least.value * kw_per_score
        if forgone > _SAME_LOSS * loss:
            about = "" if search.selection is None else "about "
            yield f"The steps that --min-saving leaves out would save {about}{power_in_words(forgone)} more."
    if not search.is_settled:
        yield (
            "Warning: configurations that lose less were found, and each broke a limit at some time. A longer search "
            "may find one that does not."
        )
    if not search.lists_all:
        yield "No lower bound: the supply can be arranged in too many ways. Name fewer in --switchable."


def _bound(runs: Sequence[SwitchingRun], loss: float) -> tuple[float | None, str | None]:
    """The least of the runs' bounds, in kW, and its method."""
    bounds = [run.bound for run in runs if run.bound is not None]
    if len(bounds) < len(runs):
        return None, None
    method = next((run.certificate.method for run in runs if run.has_choice), "a power flow of each configuration")
    return min(min(bounds) * runs[0].feeder.base_kw, loss), method


def _claims(search: Search, loss: float, is_same_model: bool) -> dict[str, Any]:
    """The status and the bound. A bound needs a run for each arrangement, and the library's own model."""
    runs = search.runs
    are_all = search.lists_all and len(runs) == len(search.linkings)
    bound, method = _bound(runs, loss) if are_all and is_same_model else (None, None)
    if are_all and len(runs) == 1 and not runs[0].has_choice:
        bound = loss
        method = "there being no other radial configuration to choose"
    is_proved = bound is not None and loss - bound <= OPTIMAL_GAP * abs(loss)
    have_searched = all(run.has_searched or not run.has_choice for run in runs)
    is_finished = have_searched and search.is_settled and not search.interrupted
    return {"status": status_of(is_proved, is_finished), "lower_bound": bound, "bound_method": method}


def _step_record(step: Step, base_kw: float) -> Record:
    return {
        "close": list(step.to_close),
        "open": list(step.to_open),
        "loss_kw": number_or_none(step.loss * base_kw),
        "min_voltage": number_or_none(step.min_voltage),
        "meets_limits": step.score.is_feasible,
    } | ({"is_estimate": True} if step.is_estimate else {})


def reconfiguration_of(search: Search) -> Reconfiguration:
    problem = search.problem
    library = problem.case.library
    runs = search.runs
    best = _best_that_passes(search)
    loss = best.operation.loss_kw
    run = runs[best.candidate.number]
    base_kw = run.feeder.base_kw
    own_loss = search.own_loss(best.candidate)
    # Scores on a selection of the scenarios are scaled, so that the answer's is its true loss.
    kw_per_score = loss / own_loss if search.selection is not None and own_loss else base_kw
    doubts = list(_doubts(search, loss, own_loss * base_kw))
    claims = _claims(search, loss, not doubts)
    notes = [*dict.fromkeys(note for each in runs for note in each.certificate.notes), *doubts]
    notes += _notes_on_the_search(search, loss, kw_per_score)
    notes += notes_on(problem, search.linkings[best.candidate.number], best.verdict.grid, best.operation)
    today = set(problem.grid.open_switches)
    after = set(best.verdict.grid.open_switches)
    figures = switching_figures(problem, best.verdict.grid, best.operation)
    versions = library_versions() | {library.lower(): importlib.metadata.version(library)}
    record = record_of(run, lambda outcome: scored_start(outcome, lambda score: score * kw_per_score), notes, versions)
    record["interrupted"] = search.interrupted
    result = Reconfiguration(
        source=problem.case.source,
        request=problem.request,
        open=switch_numbers(after),
        to_open=switch_numbers(after - today),
        to_close=switch_numbers(today - after),
        lines_to_open=line_numbers(after - today),
        lines_to_close=line_numbers(today - after),
        loss_kw=loss,
        loss_kw_today=problem.today.loss_kw,
        min_voltage=figures["after"]["min_voltage"],
        library=library,
        steps=tuple(_step_record(step, base_kw) for step in search.steps_to(best.candidate)),
        checks=tuple(
            false_bound_check(method, bound * base_kw, loss)
            for each in runs
            for method, bound in each.certificate.false_bounds.items()
        ),
        inputs=problem.inputs,
        **figures,
        **claims,
        **record,
    )
    return with_checks(result, list(switching_checks(result, problem, best.verdict)))
