"""One whole solve of a network, as a list of steps. What differs between methods lives in the methods."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.limits import UNMET
from supplynet.instances.errors import SolverError
from supplynet.instances.model import Floats
from supplynet.solvers.bounds.certificate import Certificate, can_certify, certify, free_bound
from supplynet.solvers.feasibility import require_met, require_reachable
from supplynet.solvers.ledger import Entry, Ledger, Stage
from supplynet.solvers.methods.auto import finish_by_ipopt
from supplynet.solvers.methods.interface import Finished, Method
from supplynet.solvers.outcome import CUT_SHORT, Outcome, level
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.schedule import CERTIFY_SEARCH, Schedule
from supplynet.solvers.search.choice import plain_for
from supplynet.solvers.search.first_designs import best_on_tree, shortest_path_tree
from supplynet.solvers.workers.pool import Workers

_HOPELESS = 50  # starts that all failed
_EXHAUSTED = 100  # nodes, below which the default starts find all there is, and the bound has better use for the time


@dataclass(frozen=True)
class Plan:
    name: str  # of the instance, for messages
    schedule: Schedule
    starts: int | None = None
    certify: bool = False
    built: Floats | None = None  # the network as built, if it meets the demand


class Solve:
    """The state of one solve, which is worth keeping however the solve ends."""

    def __init__(self, method: Method, plan: Plan, workers: Workers, progress: Callable[[float, float], None]) -> None:
        self.method, self.network, self.plan, self.workers, self.progress = (
            method,
            method.network,
            plan,
            workers,
            progress,
        )
        self.ledger, self.certificate = Ledger(), Certificate()
        self.notes: list[str] = []
        self.answer: Finished | None = None
        self.interrupted, self.begun = False, time.time()
        self.share_of_starts = CERTIFY_SEARCH if plan.certify and can_certify(self.network) else method.time_share

    def run(self) -> "Solve":
        require_reachable(self.network, self.plan.name)
        try:
            self._expect_a_design()
            self._start_from_built()
            self._run_starts()
            self._ensure_design()
            self._finish()
            self._bound()
            self._certify()
        except KeyboardInterrupt:
            self.interrupted = True
            self._ensure_design()
        self.certificate.hold_against(self.final.outcome.score)
        return self

    @property
    def final(self) -> Finished:
        """The answer, or else the best start as it stands."""
        leader = self.ledger.leader
        assert self.answer or leader
        return self.answer or Finished(leader, self.method.unfinished)  # type: ignore[arg-type]

    def _deadline(self) -> float:
        return self.plan.schedule.deadline

    def _deadline_of_starts(self) -> float:
        return self.begun + self.share_of_starts * (self._deadline() - self.begun)

    def _expect_a_design(self) -> None:
        network = self.network
        if self._deadline() < math.inf:
            every = np.ones(len(network.tail))
            self.plan.schedule.expect(
                every if network.is_convex else best_on_tree(network, shortest_path_tree(network))
            )

    def _record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        outcome = self.ledger.record(entry, result)
        if outcome is self.ledger.leader:
            self.plan.schedule.expect(outcome.design)
        return outcome

    def _grace(self) -> float:
        """A start that is cut short is worth waiting for only if none has ended."""
        return 0.0 if self.ledger.a_start_ended else self.plan.schedule.grace

    def _start_from_built(self) -> None:
        deadline = self._deadline_of_starts()
        task = None if self.plan.built is None else self.method.from_built(self.plan.built, deadline)
        if task is not None:
            for _, outcome in self.workers.run(lambda _: task, 1, deadline=lambda: deadline):
                self.method.adopt(self._record(Entry(Stage.BUILT), outcome))

    def _run_starts(self) -> None:
        method, plan = self.method, self.plan
        timed = self._deadline() < math.inf
        endless = timed and method.starts > 1 and not (plan.certify and self.network.size < _EXHAUSTED)
        total = plan.starts or (math.inf if endless else method.starts)
        for index, outcome in self.workers.run(
            lambda index: method.task(index, self._deadline_of_starts()),
            total,
            needs=method.needs,
            deadline=self._deadline_of_starts,
            grace=self._grace,
        ):
            method.report(index, self._record(Entry(Stage.START, index), outcome))
            if index == self.workers.count:
                method.prepare_finish(self._deadline())
            leader = self.ledger.leader
            self.progress(total, leader.score if leader else math.inf)
            if leader is None and len(self.ledger) >= _HOPELESS:
                break

    def _ensure_design(self) -> None:
        """With no time for any start there is still a design, and never one worse than that built."""
        built = self.plan.built
        if self.ledger.leader is None:
            if len(self.ledger) and not self.interrupted and time.time() < self._deadline():
                reason = self.ledger.records[0].ended.rstrip(".")
                raise SolverError(f"Every start of {self.method.name} {reason}. Try another formulation or seed.")
            self._fall_back("plain design", plain_for(self.network))
        if built is not None and score_of(self.network, built) < min(self.final.outcome.score * (1 - 1e-9), UNMET):
            if self.method.improves_on_built or self.final.formulation == "none":
                self._fall_back("as built", built)
            else:
                self.notes.append(f"The network as built is better than what {self.method.name} found. Use auto.")
        require_met(self.network, self.final.outcome.score, self.plan.name)

    def _fall_back(self, kind: str, capacity: Floats) -> None:
        outcome = Outcome(kind, capacity, score_of(self.network, capacity), CUT_SHORT)
        self.ledger.keep(Entry(Stage.FALLBACK), outcome)
        note = f"No start ended in time with anything better, so this is the {kind.replace('as', 'network as')}."
        self.answer = Finished(outcome, "none", note)

    def _finish(self) -> None:
        if self.answer is None:
            deadline = self.plan.schedule.deadline_of_finish()
            finished = [self.method.finish(outcome, deadline) for outcome in self.ledger.contenders()]
            self.answer = min(finished, key=lambda candidate: level(candidate.outcome.score))

    def _bound(self) -> None:
        known = self.method.bounds(self.ledger.records)
        self.certificate = free_bound(self.network, self.final.outcome, known, self._deadline())

    def _certify(self) -> None:
        network, certificate = self.network, self.certificate
        if not self.plan.certify or network.is_convex or certificate.proves(network, self.final.outcome.score):
            return
        certify(network, self.final.outcome, certificate, self.method.seed, self.workers, self._deadline())
        self.interrupted = certificate.interrupted
        for number, design in enumerate(certificate.designs):
            self.ledger.keep(Entry(Stage.BOUND, number), design)
        best = min(certificate.designs, key=lambda design: design.score, default=None)
        if best is not None and best.score < self.final.outcome.score * (1 - 1e-8):
            self.notes.append("The search for a bound found a better design, and this is it.")
            self.answer = Finished(best, "relaxation")  # in case the finish is interrupted
            self.answer = finish_by_ipopt(network, best, self.plan.schedule.deadline_of_finish())

    def verdict(self) -> tuple[str, list[str]]:
        """The status that the evidence allows, and what the user should know with it."""
        network, (best, _, note) = self.network, self.final
        notes = [*self.notes, *filter(None, [note]), *self.certificate.notes, *self.method.notes(best)]
        if self.certificate.proves(network, best.score):
            return "optimal", notes
        if self.interrupted or best.ended == CUT_SHORT:
            return "stopped", notes
        if not network.is_convex:
            return "local", notes
        if self.method.covers:
            return "stopped", [
                *notes,
                f"This is the best found {self.method.covers}. For gamma >= 1 more loops would improve it.",
            ]
        conductance = (network.total(best.design) / network.length)[network.total(best.design) > 0]
        span = math.log10(conductance.max() / conductance.min())
        return "stopped", [
            *notes,
            "The problem is convex, but the solver came to rest before its bound met the design. Conductances span "
            f"{span:.0f} orders of magnitude, and rounding grows with that.",
        ]
