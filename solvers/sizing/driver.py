"""One whole sizing, as a list of stages."""

import functools
import math
import time

import numpy as np

from supplynet.instances.water.problem import SizingProblem
from supplynet.solvers.multistart.history import Entry, Stage, by_score
from supplynet.solvers.multistart.loop import Multistart, RunOptions
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT
from supplynet.solvers.sizing.starts import FRESH, IMPROVED, enumeration, fresh_start, given_start, improved_start
from supplynet.solvers.sizing.tuning import Starts

_TODAYS = "today's sizes"
_LARGEST = "the largest sizes"


class SizingRun(Multistart):
    """After `run`, the history's best outcome is the cheapest sizing that passes, or else the nearest miss."""

    def __init__(self, problem: SizingProblem, options: RunOptions) -> None:
        super().__init__(options, by_score)
        self.problem = problem
        self.proved = False  # whether every cheaper sizing is known to fail

    @property
    def passes(self) -> bool:
        return self.history.best is not None and self.history.best.score.is_feasible

    @property
    def status(self) -> str:
        if self.proved:
            return "optimal"
        searched = any(start.ended != CUT_SHORT and start.kind in (FRESH, IMPROVED) for start in self.history.outcomes)
        return "local" if searched and not self.interrupted else "stopped"

    def _run_stages(self) -> None:
        self._try_known_sizings()
        self._enumerate()
        if not self.proved:
            self._search()

    def _is_hopeless(self) -> bool:
        return not self.passes and len(self.history) > Starts.HOPELESS

    def _try_known_sizings(self) -> None:
        """Today's sizes and then the largest, whatever the time limit. Their time shows what the checks will need."""
        problem = self.problem
        begun = time.time()
        known = {_TODAYS: problem.today} if problem.supplies_today else {}
        known[_LARGEST] = problem.largest
        for number, (kind, design) in enumerate(known.items()):
            self._record(Entry(Stage.BUILT, number), given_start(problem, kind, design, math.inf))
            if self.passes:
                break
        self.schedule.grace = Starts.GRACE + time.time() - begun
        self.schedule.reserve(checks=Starts.RUNS_AFTER * self.schedule.grace)

    def _enumerate(self) -> None:
        problem = self.problem
        sizings = math.prod(problem.allowed.sum(axis=1).tolist())
        if sizings * (1 + len(problem.closures)) * problem.hourly_steps <= Starts.ENUMERATED:
            outcome = self._record(Entry(Stage.BOUND), enumeration(problem, self.schedule.deadline))
            self.proved = outcome.ended == CONVERGED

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
        if best is not None and best.kind == _TODAYS:
            population.adopt(best)
        default = int(np.clip(Starts.WORK // len(problem.design_pipes), Starts.FEWEST, Starts.MOST))
        self._run_starts(population, math.inf if self.schedule.is_limited else default)
