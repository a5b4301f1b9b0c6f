"""One whole sizing, as a list of stages."""

import functools
import math
import time

import numpy as np

from supplynet.formulations.score import Score
from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.static_head import too_high
from supplynet.instances.sizing.today import liftable, lifted
from supplynet.instances.sizing.trial import judge
from supplynet.solvers.multistart.history import Entry, Stage, by_score
from supplynet.solvers.multistart.loop import Multistart, RunOptions
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Evidence, Outcome
from supplynet.solvers.sizing.continuous import is_steady
from supplynet.solvers.sizing.reasons import Audit, untested
from supplynet.solvers.sizing.starts import (
    FRESH,
    IMPROVED,
    enumeration,
    fresh_start,
    given_start,
    greedy_start,
    improved_start,
    repair_start,
)
from supplynet.solvers.sizing.tuning import Greedy, Lift, Reasons, Starts

_TODAYS = "today's sizes"
_ROUNDED_UP = "today's sizes, rounded up"
_LARGEST = "the largest sizes"
_TRIMMED = "the best, with single pipes smaller"


def _known_sizings(problem: SizingProblem) -> dict[str, Ints]:
    """In the order in which they are tried."""
    known = {}
    if problem.supplies_today:
        known[_TODAYS] = problem.today
        if not np.array_equal(problem.today_rounded_up, problem.today):
            known[_ROUNDED_UP] = problem.today_rounded_up
    return known | {_LARGEST: problem.largest}


def _sizings(problem: SizingProblem) -> int:
    return math.prod(problem.choices.allowed[problem.leads].sum(axis=1).tolist())


def can_enumerate(problem: SizingProblem) -> bool:
    steps = (1 + len(problem.closures)) * problem.hourly_steps + len(problem.hydrants)
    return _sizings(problem) * steps <= Starts.ENUMERATED


def default_starts(problem: SizingProblem) -> int:
    """Fewer where each takes longer, with many pipes or many fires, and fewer where there is little to choose."""
    pipes = len(problem.design_pipes)
    affordable = min(Starts.WORK // pipes, Starts.MOST) / math.sqrt(1 + len(problem.hydrants))
    useful = math.inf
    if is_steady(problem) and pipes <= Starts.MOST:  # with more, the number of sizings would overflow
        useful = Starts.PER_ROOT_OF_SIZINGS * _sizings(problem) ** Starts.ROOT_OF_SIZINGS
    return max(int(min(affordable, useful)), Starts.FEWEST)


def _nearest_to_passing(problem: SizingProblem, deadline: float) -> Outcome:
    """A sizing that passes if a short search finds one, and otherwise the nearest miss."""
    if can_enumerate(problem):
        return enumeration(problem, deadline)
    return repair_start(problem, list(_known_sizings(problem).values()), deadline)


class SizingRun(Multistart):
    """After `run`, the history's best outcome is the cheapest sizing that passes, or else the nearest miss.

    `problem` is then the one that was solved, in which fewer junctions may be excused from staying above 0.
    """

    def __init__(self, problem: SizingProblem, options: RunOptions) -> None:
        super().__init__(options, by_score)
        self.problem = problem
        self.proved = False  # whether every cheaper sizing is known to fail
        self.ran_out_of_time = False
        self.may_lift = True  # junctions that are below 0 today
        self._audit: Audit | None = None
        self._seconds_to_check = 0.0

    @property
    def passes(self) -> bool:
        return self.history.best is not None and self.history.best.score.is_feasible

    def evidence(self) -> Evidence:
        searched = any(start.ended != CUT_SHORT and start.kind in (FRESH, IMPROVED) for start in self.history.outcomes)
        return Evidence(self.proved, searched and not self.interrupted)

    def _run_stages(self) -> None:
        is_impossible = bool(too_high(self.problem).any())
        if self.may_lift and not is_impossible:
            self._lift_junctions()
        self._try_known_sizings()
        best = self.history.best
        self.proved = (is_impossible and not self.passes) or (best is not None and best.score.value == 0)
        if not self.proved and not self._has_enough() and can_enumerate(self.problem):
            outcome = self._record(Entry(Stage.BOUND), enumeration(self.problem, self.schedule.deadline))
            self.proved = outcome.ended == CONVERGED
        if not self.proved and not self._has_enough():
            self._search()
            self.ran_out_of_time = time.time() > self.schedule.deadline
        self._explain()

    def _has_enough(self) -> bool:
        """Whether the search may end here, though a cheaper sizing may exist."""
        return False

    def _explain(self) -> None:
        best = self.history.best
        if best is not None and self.passes:
            self._audit = Audit(self.problem, best.design, best.score.value)
            at_least = min(Reasons.LEAST_SECONDS, Reasons.SHARE_OF_TIME * self.schedule.seconds)
            self._audit.run(max(self.schedule.end - self._seconds_to_check, time.time() + at_least))

    def _conclude(self) -> None:
        best = self.history.best
        if best is not None and self._audit is not None and self._audit.found.value < best.score.value:
            design, value, _ = self._audit.found
            self._record(Entry(Stage.BOUND, 1), Outcome(_TRIMMED, design, Score.of(value), variables=len(design)))

    def reasons(self, design: Ints) -> list[str | None]:
        """For the pipes of the best sizing."""
        return untested(self.problem, design) if self._audit is None else self._audit.found.reasons

    @property
    def has_stalled(self) -> bool:
        """Whether no sizing passes, and many starts have come no nearer to one."""
        scores = [start.score for start in self.history.outcomes]
        earlier = scores[: -Starts.HOPELESS]
        return not self.passes and bool(earlier) and not min(scores).beats(min(earlier), by=Starts.NEARER)

    def _is_hopeless(self) -> bool:
        return self.has_stalled or self._has_enough()

    def _lift_junctions(self) -> None:
        """Hold to 0 the junctions that are below it today, if a sizing is found that allows it.

        Where that fails for all of them together, it is tried for those that the nearest miss has lifted.
        """
        deadline = min(time.time() + Lift.SHARE_OF_TIME * self.schedule.seconds, self.schedule.deadline)
        junctions = liftable(self.problem)
        for _ in range(Lift.ATTEMPTS):
            if not junctions.any():
                return
            stricter = lifted(self.problem, junctions)
            outcome = _nearest_to_passing(stricter, deadline)
            if outcome.score.is_feasible:
                self.problem = stricter
                self._record(Entry(Stage.FALLBACK), outcome)
                return
            if not outcome.has_design:
                return
            stay_below = junctions & (judge(stricter, outcome.design).intact.least_pressure < 0)
            if not stay_below.any():  # lifting them breaks another limit
                return
            junctions &= ~stay_below

    def _try_known_sizings(self) -> None:
        """Until one passes. The first is tried whatever the time limit, and shows what the checks will need."""
        problem = self.problem
        seconds = 0.0
        for number, (kind, design) in enumerate(_known_sizings(problem).items()):
            if kind == _LARGEST and problem.supplies_today and self._repair_today(number, seconds):
                break
            begun = time.time()
            deadline = max(self.schedule.end, begun + Starts.GRACE) if number else math.inf
            outcome = self._record(Entry(Stage.BUILT, 2 * number + 1), given_start(problem, kind, design, deadline))
            if not number or outcome.score.is_feasible:
                seconds = time.time() - begun
            if outcome.score.is_feasible:
                break
        self._hold_back_time(seconds)

    def _hold_back_time(self, seconds: float) -> None:
        """For what follows the starts, given how long a known sizing took."""
        problem = self.problem
        self.schedule.grace = Starts.GRACE + Starts.TRIALS_TO_CONFIRM * seconds
        self._seconds_to_check = Starts.TRIALS_TO_CHECK * (Starts.GRACE + seconds)
        for_all_pipes = Reasons.TRIALS_PER_PIPE * len(problem.design_pipes) * seconds
        to_explain = min(for_all_pipes, Reasons.SHARE_OF_TIME * self.schedule.seconds)
        self.schedule.reserve(checks=self.schedule.grace + to_explain + self._seconds_to_check)

    def _repair_today(self, number: int, trial_seconds: float) -> bool:
        """Returns whether that passes. It may run late, since the largest sizes are seldom an answer of any use."""
        deadline = max(self.schedule.end, time.time() + Starts.GRACE + Greedy.LEAST_TRIALS * trial_seconds)
        return self._record(Entry(Stage.BUILT, 2 * number), greedy_start(self.problem, deadline)).score.is_feasible

    def _search(self) -> None:
        problem = self.problem
        seed = self.options.seed
        best = self.history.best
        reference = problem.largest if best is None else best.design
        population = Population(
            seed,
            fresh=functools.partial(fresh_start, problem, seed, reference=reference),
            improved=functools.partial(improved_start, problem, seed),
        )
        if best is not None and best.kind != _LARGEST:
            population.adopt(best)
        self._run_starts(population, math.inf if self.schedule.is_limited else default_starts(problem))
