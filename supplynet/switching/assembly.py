"""From the best configurations of a search to one that the library's power flow has passed."""

import importlib.metadata
import math
from typing import Any, NamedTuple

from supplynet.formulations.switching.linking import Linking
from supplynet.instances.arrays import Flags
from supplynet.instances.power.case import NEGLIGIBLE_KW, Operation
from supplynet.instances.switching.figures import number_or_none, switching_figures
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.results.checks import false_bound_check
from supplynet.results.interface import with_checks
from supplynet.results.starts import scored_start
from supplynet.results.status import status_of
from supplynet.results.storing import Record
from supplynet.runs.request import library_versions, record_of
from supplynet.solvers.switching.driver import OPTIMAL_GAP, SwitchingRun
from supplynet.solvers.switching.sequence import Step, switching_order
from supplynet.solvers.switching.sweep import PowerFlows
from supplynet.switching.checks import Verdict, judge, operation_checks, switching_checks
from supplynet.switching.notes import notes_on, refuse
from supplynet.switching.result import Reconfiguration

_SAME_LOSS = 1e-5  # of the loss: the search's power flow and the library's agree far better, if both model the same


class _Passed(NamedTuple):
    """A configuration that meets the limits in the library's power flow."""

    closed: Flags
    verdict: Verdict
    operation: Operation


def _best_that_passes(problem: SwitchingProblem, run: SwitchingRun) -> _Passed:
    """The first of the finalists that passes, unless today's configuration does too, and loses less."""
    feeder = run.feeder
    passed = []
    verdicts = []
    best, *others = run.history.finalists
    for closed in [best.design, *(other.design for other in others if other.score.is_feasible)]:
        verdicts.append(verdict := judge(problem, feeder.changed_switches(closed)))
        if verdict.operation is not None and all(check["passed"] for check in operation_checks(problem, verdict)):
            passed.append(_Passed(closed, verdict, verdict.operation))
            break
    today = judge(problem, ())
    if all(check["passed"] for check in operation_checks(problem, today)):
        passed.insert(0, _Passed(feeder.closed_today, today, problem.today))
    if passed:
        return min(passed, key=lambda found: found.operation.loss_kw)
    if run.interrupted:
        raise KeyboardInterrupt("No configuration that meets the limits had been found yet.")
    refuse(problem, verdicts[0])


def _claims(run: SwitchingRun, best: _Passed, library: str) -> tuple[dict[str, Any], list[str]]:
    """The status and the bound, and notes on them. A bound holds only if the search's model is the library's."""
    certificate = run.certificate
    loss = best.operation.loss_kw
    own_loss = PowerFlows(run.feeder).of(best.closed).loss * run.feeder.base_kw
    notes = list(certificate.notes)
    bound = None if certificate.bound is None else min(certificate.bound * run.feeder.base_kw, loss)
    if not math.isclose(own_loss, loss, rel_tol=_SAME_LOSS, abs_tol=NEGLIGIBLE_KW):
        bound = None
        notes.append(
            f"Warning: the search's own power flow gives {own_loss:.6g} kW where {library} gives {loss:.6g}, so it "
            f"lacks something that the case has. The figures are {library}'s, but a better configuration is likelier."
        )
    method = certificate.method if bound is not None else None
    if not run.has_choice:
        bound = loss
        method = "there being no other radial configuration to choose"
    is_proved = bound is not None and loss - bound <= OPTIMAL_GAP * abs(loss)
    status = status_of(is_proved, run.has_searched)
    return {"status": status, "lower_bound": bound, "bound_method": method}, notes


def _step_record(step: Step, base_kw: float) -> Record:
    return {
        "close": list(step.to_close),
        "open": list(step.to_open),
        "loss_kw": number_or_none(step.loss * base_kw),
        "min_voltage": number_or_none(step.min_voltage),
        "meets_limits": step.meets_limits,
    }


def reconfiguration_of(problem: SwitchingProblem, linking: Linking, run: SwitchingRun) -> Reconfiguration:
    base_kw = run.feeder.base_kw
    library = problem.case.library
    best = _best_that_passes(problem, run)
    claims, notes = _claims(run, best, library)
    notes += notes_on(problem, linking, best.operation)
    today = set(problem.grid.open_switches)
    after = set(best.verdict.grid.open_switches)
    figures = switching_figures(problem, best.verdict.grid, best.operation)
    versions = library_versions() | {library.lower(): importlib.metadata.version(library)}
    result = Reconfiguration(
        source=problem.case.source,
        request=problem.request,
        open=sorted(after),
        to_open=sorted(after - today),
        to_close=sorted(today - after),
        loss_kw=best.operation.loss_kw,
        loss_kw_today=problem.today.loss_kw,
        min_voltage=figures["after"]["min_voltage"],
        library=library,
        steps=tuple(_step_record(step, base_kw) for step in switching_order(run.feeder, best.closed)),
        checks=tuple(
            false_bound_check(method, bound * base_kw, best.operation.loss_kw)
            for method, bound in run.certificate.false_bounds.items()
        ),
        inputs=problem.inputs,
        **figures,
        **claims,
        **record_of(run, lambda outcome: scored_start(outcome, lambda loss: loss * base_kw), notes, versions),
    )
    return with_checks(result, list(switching_checks(result, problem, best.verdict)))
