"""One whole solve of a model that a user has written or added to.

No design but the model's own is known to meet the user's constraints, so there is nothing to fall back on.
"""

import math

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import SolverError
from supplynet.solvers.certificate import optimality_gap
from supplynet.solvers.design.driver import SolveRequest, SolveRun
from supplynet.solvers.design.methods.custom import Custom
from supplynet.solvers.design.models.held import remedy_for
from supplynet.solvers.multistart.history import Entry, RunHistory
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import CUT_SHORT, Evidence, Outcome, Report

_DIGITS = 9  # of an objective; any further ones may differ by rounding alone
_BUILDS_TO_END = 2.0  # a start that is cut short takes about as long to end as its model takes to build, times this


def report_of(outcome: Outcome) -> Report:
    assert outcome.report is not None
    return outcome.report


def by_models_objective(entry: Entry, outcome: Outcome) -> tuple:
    """Before the objective: a design that is sound, and one that its start has finished."""
    report = report_of(outcome)
    is_unfinished = outcome.ended == CUT_SHORT or report.status == "stopped"
    return not report.is_sound, is_unfinished, float(f"{report.sense * report.objective:.{_DIGITS}g}"), entry


class CustomRun(SolveRun):
    method: Custom

    def __init__(self, method: Custom, request: SolveRequest, options: RunOptions) -> None:
        super().__init__(method, request, options)
        self.history = RunHistory(by_models_objective)

    def _reserve_for(self, design: Floats) -> None:
        to_end = _BUILDS_TO_END * self.method.seconds_to_build + self.schedule.grace
        self.schedule.reserve(finish=to_end, checks=self.request.check_seconds(self.network.total(design)))

    def _grace(self) -> float:
        return 0.0 if self.history.a_start_ended else self.schedule.finish_seconds

    def _best_value(self) -> float:
        return math.inf if self.history.best is None else report_of(self.history.best).objective

    def _ensure_design(self) -> None:
        if self.history.best is not None:
            return
        if self.interrupted:
            raise KeyboardInterrupt("No start had ended, so there is no design.")
        if not len(self.history):
            raise SolverError(f"No start of {self.method.name} ended within the time limit. Give it more time.")
        first = self.history.outcomes[0]
        raise SolverError(f"Every start of {self.method.name} {first.ended.rstrip('.')}. {remedy_for(first)}")

    def _contenders(self) -> list[Outcome]:
        return self.history.finalists[:1]

    @property
    def _solves_our_problem(self) -> bool:
        """Whether the model only narrows the instance's problem, so that a bound on that holds for it too."""
        best = self.final.outcome
        return report_of(best).objective_is_ours and report_of(best).has_budget and best.score.is_feasible

    def _bound(self) -> None:
        if self._solves_our_problem:
            super()._bound()

    def _certify(self) -> None:
        if self.request.certify and not self._solves_our_problem:
            self._notes.append("No lower bound: the model's objective or budget is not that of the instance.")
        elif self.request.certify:
            self._raise_bounds()

    def evidence(self) -> Evidence:
        best = self.final.outcome
        report = report_of(best)
        bound = self.certificate.bound
        enough = report.objective * (1 - optimality_gap(self.network))
        return Evidence(
            is_proved=bound is not None and self.network.objective(bound) > enough,
            is_finished=not self.interrupted and best.ended != CUT_SHORT and report.status != "stopped",
            notes=(*self._notes, *self.certificate.notes, *self.method.notes(best)),
        )
