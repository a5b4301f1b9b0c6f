"""One whole search for open switches, as a list of stages."""

import functools
import math
import time

from supplynet.formulations.switching.feeder import Feeder
from supplynet.formulations.switching.ranges import obstacle
from supplynet.instances.errors import SolverError
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.clock import slowness
from supplynet.solvers.multistart.history import Entry, Stage, by_score
from supplynet.solvers.multistart.loop import Multistart, RunOptions
from supplynet.solvers.multistart.population import Population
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

    `seconds_to_check` are held back from a time limit.
    """

    def __init__(self, feeder: Feeder, options: RunOptions, certify: bool, seconds_to_check: float) -> None:
        super().__init__(options, by_score)
        self.feeder = feeder
        self.certificate = Certificate()
        self._wants_bound = certify
        self._begun = time.time()
        self.schedule.grace = _GRACE_SECONDS
        to_report = _SECONDS_PER_NODE * feeder.size * len(feeder.weights) ** 0.5 * slowness()
        self.schedule.reserve(checks=seconds_to_check + to_report + _GRACE_SECONDS)
        local = LocalSearch(feeder, math.inf)
        nearest = local.flows.of(feeder.nearest_tree)
        self.has_choice = local.can_move(nearest)
        self.history.record(Entry(Stage.BUILT), Outcome("fewest changes", nearest.closed, nearest.score))

    @property
    def best(self) -> Outcome:
        return self.history.finalists[0]

    def _run_stages(self) -> None:
        if not self.has_choice:
            return
        self._search()
        if self._wants_bound and self.best.score.is_feasible:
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
        return "nothing is lost" if self.best.score.value <= 0 else obstacle(self.feeder)

    def _certify(self) -> None:
        """On a worker, which can be stopped, since SCIP does not heed Ctrl-C."""
        from supplynet.solvers.switching.certification import bound_the_loss  # Pyomo is slow to import

        if reason := self._obstacle_to_a_bound():
            self.certificate.explain_if_empty(reason)
            return
        until = self.schedule.deadline_of_bound(_UNTIMED_SECONDS)
        task = (bound_the_loss, (self.feeder, self.best.design, OPTIMAL_GAP / 2, until - _GRACE_SECONDS))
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
