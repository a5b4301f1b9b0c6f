"""One whole solve of a problem, as a list of stages. What differs between methods lives in the methods."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import SolverError
from supplynet.solvers.bridges.solver import BUNDLED, printed_text
from supplynet.solvers.certificate import ON_TREES, Certificate
from supplynet.solvers.clock import slowness
from supplynet.solvers.design.methods.convex import CONVEXITY, convex_bound
from supplynet.solvers.design.methods.finish import FINISH_TOLERANCE, finish_by_ipopt, finish_seconds
from supplynet.solvers.design.methods.interface import Finished, Method
from supplynet.solvers.design.models.held import remedy_for
from supplynet.solvers.design.search.best_tree import certify_trees
from supplynet.solvers.multistart.history import Entry, Stage, by_converged_score
from supplynet.solvers.multistart.loop import Multistart, RunOptions, timed
from supplynet.solvers.outcome import CUT_SHORT, LEAST_GAIN, Evidence, Outcome, Task
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.trees.power_law import on_shortest_paths

_HOPELESS = 50  # starts that all failed
_EXHAUSTED = 100  # nodes, below which the default starts find all there is, and the bound has better use for the time
_CONTENDING = 1e-7  # of the best score: a finish could put a design that is so near ahead
_NO_FORMULATION = "none"  # of a design that no start gave


class TimeShares:
    """How a time limit is spent."""

    SEARCH_IF_CERTIFYING = 0.25  # the bound gains more from time than the search does
    SPARE = 1.25  # on every guess
    EXTRA = 0.02  # of the limit, in which a finish can afford the better model
    MOST_EXTRA_SECONDS = 5.0
    GRACE_SECONDS = 0.2  # for a start to notice the deadline, and to send back its design
    GRACE_PER_EDGE = 2e-5


@dataclass(frozen=True)
class SolveRequest:
    """What a solve needs to know beyond its problem and its `RunOptions`."""

    name: str  # of the instance, for messages
    certify: bool
    built: Floats | None  # today's network as a design, if it meets the demand
    check_seconds: Callable[[Floats], float]  # a guess at the checks' time, for capacities on the network's edges
    log: Callable[[str], object] | None = None  # is given what the solver has printed, after each start


def watched(task: Task, network: Network, logs: bool) -> Outcome:
    """Run a start, and note its time, its loops and what its solver prints."""
    with printed_text() if logs else contextlib.nullcontext() as text:
        outcome = timed(task)
    loops = network.loops(outcome.design) if outcome.has_design else None
    return dataclasses.replace(outcome, loops=loops, log="" if text is None else text.getvalue())


class SolveRun(Multistart):
    """After `run`, `final` holds the design and `certificate` its bounds."""

    def __init__(self, method: Method, request: SolveRequest, options: RunOptions) -> None:
        super().__init__(options, by_converged_score)
        self.method = method
        self.problem = method.problem
        self.network = method.network
        self.request = request
        self.certificate = Certificate()
        self._notes: list[str] = []
        self._answer: Finished | None = None
        self._begun = time.time()
        self._bounds_trees = False
        self._wants_bound = request.certify and not self.network.is_convex
        keeps_time_for_bound = self._wants_bound and self.problem.can_certify()
        self._share_of_starts = TimeShares.SEARCH_IF_CERTIFYING if keeps_time_for_bound else method.time_share
        self.schedule.grace = TimeShares.GRACE_SECONDS + TimeShares.GRACE_PER_EDGE * len(self.network.tail)

    @property
    def final(self) -> Finished:
        """The answer, or else the best start as it stands."""
        if self._answer is not None:
            return self._answer
        assert self.history.best is not None
        return Finished(self.history.best, self.method.formulation_of_starts)

    def _run_stages(self) -> None:
        self.problem.require_reachable(self.request.name)
        if self.schedule.is_limited:
            self._reserve_for(self._guessed_design())
        self._start_from_built()
        self._run_starts(self.method, self._default_starts())
        self._ensure_design()
        self._finish()
        self._bound()
        self._certify()

    def _conclude(self) -> None:
        if self.interrupted:
            self._ensure_design()
        self.interrupted |= self.certificate.interrupted
        self.certificate.hold_against(self.final.outcome.score.value)

    # The schedule

    def _guessed_design(self) -> Floats:
        """A design with about as many edges as the answer will have."""
        return np.ones(len(self.network.tail)) if self.network.is_convex else on_shortest_paths(self.network)

    def _reserve_for(self, design: Floats) -> None:
        """Hold back what this design would need. That follows the best so far, since loops are slow to finish."""
        schedule = self.schedule
        factor = TimeShares.SPARE * slowness()
        extra = min(TimeShares.EXTRA * schedule.seconds, TimeShares.MOST_EXTRA_SECONDS)
        schedule.reserve(
            finish=factor * finish_seconds(self.problem, design) + extra,
            checks=factor * self.request.check_seconds(self.network.total(design)),
        )
        if self.network.is_convex:  # its one start is worth the time that was kept for the finish
            schedule.grace = max(schedule.grace, schedule.finish_seconds)

    def _deadline_of_starts(self) -> float:
        return self._begun + self._share_of_starts * (self.schedule.deadline - self._begun)

    def _grace(self) -> float:
        """A start that is cut short is worth waiting for only if none has ended."""
        return 0.0 if self.history.a_start_ended else self.schedule.grace

    # The starts

    def _default_starts(self) -> float:
        is_exhausted = self.request.certify and self.network.size < _EXHAUSTED
        fills_the_time = self.schedule.is_limited and self.method.starts > 1 and not is_exhausted
        return math.inf if fills_the_time else self.method.starts

    def _record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        outcome = super()._record(entry, result)
        if self.request.log is not None and outcome.log:
            self.request.log(f"Start {entry.number + 1}, {outcome.kind}:\n{outcome.log}")
        if self.schedule.is_limited and outcome is self.history.best:
            self._reserve_for(outcome.design)
        return outcome

    def _watched(self, task: Task) -> Task:
        return watched, (task, self.network, self.request.log is not None)

    def _after_start(self, index: int) -> None:
        if index == self.options.workers.count:  # by now every worker has been forked, and need not wait for this
            self.method.prepare_finish(self.schedule.deadline)

    def _is_hopeless(self) -> bool:
        return self.history.best is None and len(self.history) >= _HOPELESS

    def _start_from_built(self) -> None:
        deadline = self._deadline_of_starts()
        task = None if self.request.built is None else self.method.from_built(self.request.built, deadline)
        if task is None:
            return
        for _, result in self.options.workers.run(lambda _: self._watched(task), 1, deadline=lambda: deadline):
            self.method.adopt(self._record(Entry(Stage.BUILT), result))

    # The answer

    def _ensure_design(self) -> None:
        """With no time for any start there is still a design, and never one worse than that built."""
        if self.history.best is None:
            if len(self.history) and not self.interrupted and time.time() < self.schedule.deadline:
                first = self.history.outcomes[0]
                remedy = remedy_for(first, "Try another formulation or seed.")
                raise SolverError(f"Every start of {self.method.name} {first.ended.rstrip('.')}. {remedy}")
            self._fall_back("plain design", "plain design", self.problem.design_without_search())
        if self.request.built is not None:
            self._compare_with_built(self.request.built)
        self.problem.require_met(self.final.outcome.score, self.request.name)

    def _compare_with_built(self, built: Floats) -> None:
        score = score_of(self.network, built)
        if not (score.is_feasible and score.beats(self.final.outcome.score, by=LEAST_GAIN)):
            return
        if self.method.improves_on_built or self.final.formulation == _NO_FORMULATION:
            self._fall_back("as built", "network as built", built)
        else:
            self._notes.append(f"The network as built is better than what {self.method.name} found. Use auto.")

    def _fall_back(self, kind: str, description: str, design: Floats) -> None:
        outcome = Outcome(kind, design, score_of(self.network, design), CUT_SHORT)
        self.history.record(Entry(Stage.FALLBACK), self._counted(outcome))
        note = f"No start ended in time with anything better, so this is the {description}."
        self._answer = Finished(outcome, _NO_FORMULATION, note)

    def _counted(self, outcome: Outcome) -> Outcome:
        """For the record of a design that is no start, and so has no time of its own."""
        edges = int(np.count_nonzero(self.network.total(outcome.design)))
        return dataclasses.replace(outcome, seconds=0.0, loops=self.network.loops(outcome.design), edges=edges)

    def _contenders(self) -> list[Outcome]:
        """The best design, and any other so near that a finish could put it ahead."""
        finalists = self.history.finalists
        distinct: dict[tuple, Outcome] = {}
        for outcome in finalists:
            if outcome.score.matches(finalists[0].score, within=_CONTENDING):
                distinct.setdefault(outcome.score.rounded(), outcome)
        return list(distinct.values())

    def _finish(self) -> None:
        if self._answer is None:
            deadline = self.schedule.deadline_of_finish()
            with printed_text() if self.request.log else contextlib.nullcontext() as text:
                finished = [self.method.finish(outcome, deadline) for outcome in self._contenders()]
            if self.request.log and text is not None and text.getvalue():
                self.request.log(f"The finish:\n{text.getvalue()}")
            self._answer = min(finished, key=lambda candidate: candidate.outcome.score.rounded())

    # The bounds

    def _bound(self) -> None:
        """The bounds that every solve gets."""
        best = self.final.outcome
        if evident := self.problem.evident_bound(best):
            method, bound = evident
            self.certificate.bounds[method] = bound
            return
        proved = self.method.bounds(self.history.outcomes)
        if self.network.is_convex and CONVEXITY not in proved:
            self.certificate.offer(convex_bound(self.problem, best, self.schedule.deadline), CONVEXITY)
        for method, bound in proved.items():
            self.certificate.offer(bound, method)

    def _raise_bounds(self) -> None:
        """The bound on all designs, and that on the trees. Where no loop can pay, they are one."""
        best = self.final.outcome
        certificate = self.certificate
        self._bounds_trees = self.problem.tree_bound_obstacle() is None
        if not self._bounds_trees:
            certificate.notes.append(f"No bound on the trees: {self.problem.tree_bound_obstacle()}.")
        elif (by_model := self.method.tree_bound(best)) is not None:
            certificate.offer_for_trees(by_model, best.score.value)
        if not self._wants_bound or certificate.proves(self.network, best.score.value):
            return
        on_all = functools.partial(self.problem.certify, best, certificate, self.options)
        if self._bounds_trees and self.network.loops_can_pay and not self.method.has_proved_its_tree(best):
            is_wanted = self.method.allows_loops or self.network.size < _EXHAUSTED
            certify_trees(self.network, best, certificate, self.options, on_all if is_wanted else None)
            return
        on_all()
        if self._bounds_trees and not self.network.loops_can_pay and not self.schedule.is_limited:
            self._bound_all_by_trees()

    def _bound_all_by_trees(self) -> None:
        """Where no loop can pay, the best design is a tree. Only the trees' bound branches without a time limit."""
        best = self.final.outcome
        certificate = self.certificate
        if not (certificate.interrupted or certificate.proves(self.network, best.score.value)):
            certify_trees(self.network, best, certificate, self.options, None)
            certificate.offer(certificate.on_trees, ON_TREES)

    @property
    def tree_bound(self) -> float | None:
        """On the score of every tree. A bound on all designs is one too."""
        bounds = (self.certificate.on_trees, self.certificate.bound)
        return max(filter(None, bounds), default=None) if self._bounds_trees else None

    def _certify(self) -> None:
        best = self.final.outcome
        if not self.request.certify:
            return
        self._raise_bounds()
        if not self.method.allows_loops:
            self.certificate.designs[:] = (
                tree for tree in self.certificate.designs if not self.network.loops(tree.design)
            )
        for number, design in enumerate(self.certificate.designs):
            self.history.record(Entry(Stage.BOUND, number), self._counted(design))
        found = min(self.certificate.designs, key=lambda design: design.score, default=best)
        if found.score.beats(best.score, by=FINISH_TOLERANCE):
            self._notes.append("The search for a bound found a better design, and this is it.")
            if not self.method.allows_loops:  # a tree's capacities are exact as they are
                self._answer = Finished(found, self.method.name)
                return
            self._answer = Finished(found, "relaxation")  # in case the finish is interrupted
            solver = self.method.settings.solver if self.method.name == "auto" else BUNDLED
            quiet = dataclasses.replace(solver, log=False)
            self._answer = finish_by_ipopt(self.problem, found, self.schedule.deadline_of_finish(), quiet)

    # The verdict

    def evidence(self) -> Evidence:
        """A convex problem is finished only when it is proved."""
        best, _, note = self.final
        notes = (*self._notes, *filter(None, [note]), *self.certificate.notes, *self.method.notes(best))
        is_proved = self.certificate.proves(self.network, best.score.value)
        came_to_rest = not self.interrupted and best.ended != CUT_SHORT
        if came_to_rest and self.network.is_convex and not is_proved:
            return Evidence(False, False, (*notes, self._why_not_optimal(best.design)))
        return Evidence(is_proved, came_to_rest, notes)

    def _why_not_optimal(self, design: Floats) -> str:
        """For a convex problem whose solve came to an end of its own accord."""
        if self.method.covers:
            return f"This is the best found {self.method.covers}. For gamma >= 1 more loops would improve it."
        capacity = self.network.total(design)
        conductance = (capacity / self.network.length)[capacity > 0]
        span = math.log10(conductance.max() / conductance.min())
        return (
            "The problem is convex, but the solver came to rest before its bound met the design. Conductances span "
            f"{span:.0f} orders of magnitude, and rounding grows with that."
        )
