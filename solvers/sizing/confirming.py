"""What every start of a sizing shares: its search, and then EPANET's verdict on the very file of what it found."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from supplynet.formulations.score import Score
from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.goals import is_affordable, total_cost, value_of
from supplynet.instances.sizing.idle import with_standby_routes
from supplynet.instances.sizing.limits import passes
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.trial import Verdict, judge
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.sizing.local_search import SizeSearch
from supplynet.solvers.sizing.repair import repair
from supplynet.solvers.sizing.simulator import Simulator
from supplynet.solvers.sizing.sized_network import OutOfTime
from supplynet.solvers.sizing.tuning import Repair, Starts, Trim


class Confirmer:
    """Runs each sizing's file once."""

    def __init__(self, problem: SizingProblem) -> None:
        self._problem = problem
        self._verdicts: dict[bytes, Verdict] = {}

    def verdict(self, design: Ints) -> Verdict:
        key = design.tobytes()
        if key not in self._verdicts:
            self._verdicts = dict(list(self._verdicts.items())[-1:])  # a verdict may be large
            self._verdicts[key] = judge(self._problem, design)
        return self._verdicts[key]

    def confirmed(self, design: Ints) -> tuple[Ints, float] | None:
        """The sizing with its standby routes, and its value, if its own file passes in EPANET within any budget."""
        problem = self._problem
        if not passes(problem, self.verdict(design)):
            return None
        whole = with_standby_routes(problem, design, self.verdict(design))
        if not (np.array_equal(whole, design) or passes(problem, self.verdict(whole))):
            return None
        if not is_affordable(problem, total_cost(problem, whole, self.verdict(whole))):
            return None
        return whole, value_of(problem, whole, self.verdict(whole))

    def teach(self, simulator: Simulator, design: Ints) -> bool:
        """Show it the worst fires of this sizing. Returns whether one fails that it did not run."""
        fires = self.verdict(design).fires if self._problem.fires_at_any_step else None
        return fires is not None and simulator.learn(self._problem.hydrants, fires)


def _mend_unwatched_fires(search: SizeSearch, confirmer: Confirmer) -> None:
    """The search runs each hydrant's fire from only a few steps, and so may have let one from another step fail."""
    for _ in range(Starts.LESSONS):
        if not (search.passed and confirmer.teach(search.simulator, best := search.passed[-1])):
            return
        earlier = search.passed[:-1]
        search.forget()
        for design in reversed(earlier):  # the search keeps the first that still passes
            if search.passes(design):
                break
        repair(search, best, Repair.STEPS)
        search.trim(Trim.ROUNDS)


def run_start(
    kind: str,
    problem: SizingProblem,
    rng: np.random.Generator,
    deadline: float,
    first: Ints,
    work: Callable[[SizeSearch, Confirmer], object],
) -> Outcome:
    """Do the work, and return the cheapest sizing whose own file passes in EPANET; or else the nearest miss.

    The `first` sizing shows at which times the fires are worst.
    """
    ended = CUT_SHORT
    confirmer = Confirmer(problem)
    with Simulator(problem, deadline) as simulator:
        search = SizeSearch(simulator, rng)
        with contextlib.suppress(OutOfTime):
            confirmer.teach(simulator, first)
            work(search, confirmer)
            _mend_unwatched_fires(search, confirmer)
            ended = CONVERGED
    for candidate in reversed(search.passed):
        if confirmed := confirmer.confirmed(candidate):
            design, cost = confirmed
            return Outcome(kind, design, Score.of(cost), ended, simulator.runs, len(design))
        if ended == CUT_SHORT and problem.fires_at_any_step:  # the others would take as long, and fail alike
            break
    if search.least_shortfall < math.inf:
        design = search.nearest_miss
        return Outcome(kind, design, Score.violating(1 + search.least_shortfall), ended, simulator.runs, len(design))
    if ended == CONVERGED:
        return failure(kind, "EPANET could not solve any of its sizings")
    return Outcome(kind, ended=ended)
