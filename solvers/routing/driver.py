"""One whole solve at real prices, as a list of stages."""

import functools
import math
import time

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.errors import SolverError
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.clock import slowness
from supplynet.solvers.multistart.history import Entry, Stage, by_score
from supplynet.solvers.multistart.loop import Multistart, RunOptions
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import CUT_SHORT, LEAST_GAIN, Evidence, Outcome
from supplynet.solvers.routing.certification import OPTIMAL_GAP, certify, look_for_any_tree
from supplynet.solvers.routing.feasibility import Obstacles
from supplynet.solvers.routing.pricing import final_bill, true_bill
from supplynet.solvers.routing.search import tree_without_search
from supplynet.solvers.routing.starts import fresh_start, improved_start
from supplynet.solvers.routing.tuning import Labels, Starts

_SEARCH_SHARE_IF_CERTIFYING = 0.25  # of a time limit; the bound gains more from time than the search does
_SIZED = "improved"  # as the kind of an outcome, since it owes its tree to another
_HOPELESS = 30  # starts, if none has found a tree that fits; the model then gets a turn
_GRACE_SECONDS = 0.2  # for a start to notice the deadline, and to send back its tree
_SECONDS_PER_EDGE = 2e-5  # on top of that; the result and its checks take as long again


class RoutingRun(Multistart):
    """After `run`, `best` holds the tree, `bill` its sizes and `certificate` its bound.

    `by_model` leaves the search to one start.
    """

    def __init__(
        self, network: RoutingNetwork, obstacles: Obstacles, options: RunOptions, certify: bool, by_model: bool
    ) -> None:
        super().__init__(options, by_score)
        self.network = network
        self.certificate = Certificate()
        self._obstacles = obstacles
        self._wants_bound = certify or by_model
        self._by_model = by_model
        self._begun = time.time()
        self._is_impossible = False
        self._notes: list[str] = []
        work = _SECONDS_PER_EDGE * len(self.network.tail) * slowness()
        plain = tree_without_search(self.network)
        begun = time.time()
        self.bill = true_bill(self.network, plain)
        for_sizes = (time.time() - begun) * (network.drops is not None)
        self.schedule.grace = _GRACE_SECONDS + work + for_sizes
        checking = work * (1 + self.network.factors.shape[1] / Starts.SCENARIOS_PER_EDGE)
        self.schedule.reserve(checks=checking + Labels.FINAL_OVER_SEARCH * for_sizes)
        self._plain = Outcome("plain design", plain, self.bill.score, CUT_SHORT)
        self._billed = plain if self.bill.is_proved else None  # the tree whose final bill that is

    @property
    def best(self) -> Outcome:
        return self.history.best or self._plain

    def _run_stages(self) -> None:
        self._search()
        self._size_the_best()
        is_settled = self.network.is_tree and self.bill.is_proved
        if not self.best.score.is_feasible and not is_settled:
            self._ask_the_model()
        if is_settled:
            self._is_impossible = not self.best.score.is_feasible
            self.certificate.offer(self.best.score.value, "the prices alone, since the candidates form a tree")
        elif self._wants_bound and self.best.score.is_feasible and self.best.score.value > 0:
            certify(self.network, self.best, self.certificate, self.options, self._by_model)

    def _size_the_best(self) -> None:
        """More finely than the search has."""
        best = self.best
        if self._billed is best.design or self.history.best is None:
            return
        self.bill = final_bill(self.network, best.design)
        self._billed = best.design
        if self.bill.score < best.score:
            self.history.record(
                Entry(Stage.BOUND, -2 - len(self.history)), Outcome(_SIZED, best.design, self.bill.score)
            )

    def _search(self) -> None:
        seed = self.options.seed
        population = Population(
            seed,
            fresh=functools.partial(fresh_start, self.network, seed),
            improved=functools.partial(improved_start, self.network, seed),
            patience=lambda _: Starts.PATIENCE,
        )
        self._run_starts(population, self._default_starts())
        if self.history.best is None and len(self.history) and time.time() < self._deadline_of_starts():
            raise SolverError(f"Every start {self.history.outcomes[0].ended.rstrip('.')}. Try another seed.")

    def _default_starts(self) -> float:
        network = self.network
        if network.is_tree or self._by_model:
            return 1
        loops = len(network.tail) - network.size
        is_exhausted = self._wants_bound and loops < Starts.EXHAUSTED_BELOW_LOOPS
        if self.schedule.is_limited and not is_exhausted:
            return math.inf
        useful = min(Starts.PER_LOOP * loops, Starts.MOST, Starts.EFFORT / len(network.tail) ** 0.5)
        return int(max(Starts.FEWEST, useful))

    def _deadline_of_starts(self) -> float:
        share = _SEARCH_SHARE_IF_CERTIFYING if self._wants_bound else 1.0
        return self._begun + share * (self.schedule.deadline - self._begun)

    def _is_hopeless(self) -> bool:
        has_failed = self.history.best is None
        is_small = self.network.size < Starts.HOPELESS_BELOW_NODES
        return len(self.history) >= _HOPELESS and (has_failed or (is_small and not self.best.score.is_feasible))

    def _ask_the_model(self) -> None:
        """Where every tree of the search is overloaded, HiGHS may find one that is not, or prove that there is none."""
        found = look_for_any_tree(self.network, self.options)
        self._is_impossible = found.bound == math.inf
        if found.has_design:
            self.history.record(Entry(Stage.BOUND, -1), found)

    def _conclude(self) -> None:
        self.interrupted |= self.certificate.interrupted
        if self.history.best is None:
            self.history.record(Entry(Stage.FALLBACK), self._plain)
            self._notes.append("No start ended in time, so this is the tree of the cheapest paths.")
        searched = self.best.score
        for number, design in enumerate(self.certificate.designs):
            self.history.record(Entry(Stage.BOUND, number), design)
        if self.best.score.beats(searched, by=LEAST_GAIN) and not self._by_model:
            self._notes.append("The search for a bound found a better design, and this is it.")
        self._size_the_best()
        if not self.best.score.is_feasible:
            if self.interrupted:
                raise KeyboardInterrupt("No design that fits the sizes had been found yet.")
            self._obstacles.refuse_nearest(self.bill, self._is_impossible)
        self.certificate.hold_against(self.best.score.value)

    def evidence(self) -> Evidence:
        bound = self.certificate.bound
        is_proved = (bound or 0.0) >= self.best.score.value * (1 - OPTIMAL_GAP)
        return Evidence(is_proved, self.has_searched, (*self._notes, *self.certificate.notes))
