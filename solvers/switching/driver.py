"""One whole search for open switches, as a list of stages."""

import dataclasses
import functools
import math
import time
from collections.abc import Sequence

from supplynet.formulations.switching.feeder import Feeder
from supplynet.formulations.switching.ranges import obstacle
from supplynet.instances.errors import SolverError
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.clock import slowness
from supplynet.solvers.multistart.history import Entry, Stage, by_score
from supplynet.solvers.multistart.loop import Multistart, RunOptions
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.multistart.schedule import Schedule
from supplynet.solvers.outcome import LEAST_GAIN, Outcome
from supplynet.solvers.switching.local_search import LocalSearch
from supplynet.solvers.switching.starts import fresh_start, improved_start
from supplynet.solvers.switching.tuning import Starts

OPTIMAL_GAP = 1e-4  # under which a configuration is called optimal
_BY_MODEL = "the branch-flow model (SCIP)"
_SEARCH_SHARE_IF_CERTIFYING = 0.25  # of a time limit, at most; the bound gains more from time than the search does
_UNTIMED_SECONDS = 60.0  # for the bound, without a time limit
_LARGEST_MODEL = 4000  # links times scenarios, beyond which SCIP does not solve even the relaxation in a minute
_SECONDS_PER_NODE = 1.8e-4  # for the order of switching, the result and its files
_GRACE_SECONDS = 0.3  # for a start or SCIP to notice the deadline, and to send back what it has


class SwitchingRun(Multistart):
    """After `run`, `history` holds the best configurations and `certificate` their bound.

    `seconds_to_check` are held back from a time limit. The run has a `share` of the time for bounds that have no limit,
    and `rival` is the least loss that the runs before it have found.
    """

    def __init__(
        self, feeder: Feeder, options: RunOptions, certify: bool, seconds_to_check: float, share: float, rival: float
    ) -> None:
        super().__init__(options, by_score)
        self.feeder = feeder
        self.certificate = Certificate()
        self._wants_bound = certify
        self._share = share
        self._rival = rival
        self._begun = time.time()
        self.schedule.grace = _GRACE_SECONDS
        to_report = _SECONDS_PER_NODE * feeder.size * len(feeder.weights) ** 0.5 * slowness()
        self.schedule.reserve(checks=seconds_to_check + to_report + _GRACE_SECONDS)
        local = LocalSearch(feeder, math.inf)
        nearest = local.flows.of(feeder.nearest_tree)
        self.has_choice = local.can_move(nearest)
        self._nearest = nearest
        self.history.record(Entry(Stage.BUILT), Outcome("fewest changes", nearest.closed, nearest.score))

    @property
    def best(self) -> Outcome:
        return self.history.finalists[0]

    @property
    def bound(self) -> float | None:
        """On the loss of each configuration that meets the limits."""
        if self.has_choice or not self._nearest.has_solution:
            return self.certificate.bound
        return self._nearest.loss if self._nearest.score.is_feasible else math.inf

    def _run_stages(self) -> None:
        if not self.has_choice:
            return
        self._search()
        if self._wants_bound and (self.best.score.is_feasible or self._rival < math.inf):
            self._certify()

    def _search(self) -> None:
        seed = self.options.seed
        population = Population(
            seed,
            fresh=functools.partial(fresh_start, self.feeder, seed),
            improved=functools.partial(improved_start, self.feeder, seed),
            patience=lambda _: Starts.PATIENCE,
        )
        untimed = min(max(Starts.PER_TIE * self.feeder.ties, Starts.FEWEST), Starts.MOST)
        self._run_starts(population, math.inf if self.schedule.is_limited and not self._wants_bound else untimed)
        starts = self.history.outcomes[1:]
        if starts and all(start.ended.startswith("failed") for start in starts):
            raise SolverError(f"Every start {starts[0].ended.rstrip('.')}. Try another seed.")

    def _deadline_of_starts(self) -> float:
        share = _SEARCH_SHARE_IF_CERTIFYING if self._wants_bound else 1.0
        return self._begun + share * (self.schedule.deadline - self._begun)

    def _is_hopeless(self) -> bool:
        return len(self.history) > Starts.HOPELESS and not self.best.score.is_feasible

    def _obstacle_to_a_bound(self) -> str | None:
        if len(self.feeder.switches) * len(self.feeder.weights) > _LARGEST_MODEL:
            return f"the model takes up to {_LARGEST_MODEL:,} branches and switches, times scenarios"
        return "nothing is lost" if min(self.best.score.value, self._rival) <= 0 else obstacle(self.feeder)

    def _certify(self) -> None:
        """On a worker, which can be stopped, since SCIP does not heed Ctrl-C."""
        from supplynet.solvers.switching.certification import bound_the_loss  # Pyomo is slow to import

        if reason := self._obstacle_to_a_bound():
            self.certificate.explain_if_empty(reason)
            return
        until = self.schedule.deadline_of_bound(self._share * _UNTIMED_SECONDS)
        task = (bound_the_loss, (self.feeder, self.best.design, OPTIMAL_GAP / 2, until - _GRACE_SECONDS, self._rival))
        for _, result in self.options.workers.run(lambda _: task, 1, deadline=lambda: until, grace=self._grace):
            searched = self.best.score
            found = self.history.record(Entry(Stage.BOUND), result)
            self.certificate.offer(found.bound, _BY_MODEL)
            if found.score.beats(searched, by=LEAST_GAIN):
                self.certificate.notes.append("The search for a bound found a better configuration, and this is it.")
            if not found.has_design:
                self.certificate.explain_if_empty(f"branch and bound {found.ended}")
                return
        self.certificate.explain_if_empty()

    def _conclude(self) -> None:
        self.certificate.hold_against(self.best.score.value)


def run_each(
    feeders: Sequence[Feeder], options: RunOptions, certify: bool, seconds_to_check: float
) -> list[SwitchingRun]:
    """A run for each arrangement of the supply, with an equal part of the time that is left. Ctrl-C ends them all."""
    whole = options.schedule
    runs: list[SwitchingRun] = []
    for done, feeder in enumerate(feeders):
        if whole.is_limited and len(feeders) > 1:
            for_later = max(whole.end - seconds_to_check - time.time(), 0) * (1 - 1 / (len(feeders) - done))
            options = dataclasses.replace(
                options, schedule=Schedule(whole.seconds / len(feeders), whole.end - for_later)
            )
        rival = min((run.best.score.value for run in runs if run.best.score.is_feasible), default=math.inf)
        try:
            runs.append(SwitchingRun(feeder, options, certify, seconds_to_check, 1 / len(feeders), rival).run())
        except KeyboardInterrupt:
            if not runs:
                raise
            runs[-1].interrupted = True
        if runs[-1].interrupted:
            break
    return runs
