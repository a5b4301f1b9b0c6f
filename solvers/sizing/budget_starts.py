"""The starts of a sizing within a budget. They mend as many fires as they can, and spend the rest on resilience."""

import contextlib
import math

import numpy as np

from supplynet.formulations.score import Score
from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.goals import failed_fires, is_affordable, without_fires
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.sizing.appraisers import ForFires, ForResilience
from supplynet.solvers.sizing.budget_walk import BudgetWalk
from supplynet.solvers.sizing.confirming import Confirmer
from supplynet.solvers.sizing.continuous import is_steady, rounded_optimum
from supplynet.solvers.sizing.perturbations import redrawn
from supplynet.solvers.sizing.simulator import Simulator
from supplynet.solvers.sizing.sized_network import OutOfTime
from supplynet.solvers.sizing.starts import ENUMERATION, FRESH, IMPROVED, all_sizings
from supplynet.solvers.sizing.tuning import Anneal, Budget


def _affordable_moves(problem: SizingProblem, estimates_fires: bool) -> int:
    of_a_fire = Budget.SNAPSHOT_SHARE if estimates_fires else 1 + math.ceil(problem.fire_seconds / 3600)
    steps = problem.hourly_steps * (1 + len(problem.closures)) + of_a_fire * len(problem.hydrants) / 2
    affordable = Budget.WORK / ((len(problem.tail) + Anneal.OVERHEAD) * steps)
    return max(int(min(Budget.MOVES_PER_PIPE * problem.leads.sum(), affordable)), Budget.FEWEST_MOVES)


class _Start:
    """`best` is always a sizing whose own file has passed."""

    def __init__(
        self, problem: SizingProblem, known: Ints, rng: np.random.Generator, deadline: float, explores: bool = False
    ) -> None:
        self.explores = explores  # whether a best-first search may follow each walk
        self.problem = problem
        self.rng = rng
        self.deadline = deadline
        self.confirmer = Confirmer(problem)
        self.best = known
        self.value = math.inf
        self.runs = 0
        self.offer(known)

    def offer(self, design: Ints) -> bool:
        """Returns whether it is the best so far."""
        confirmed = self.confirmer.confirmed(design)
        if confirmed is None or confirmed[1] >= self.value:
            return False
        self.best, self.value = confirmed
        return True

    def _offer_the_best_that_passes(self, walk: BudgetWalk) -> None:
        for design, _ in reversed(walk.found):
            if self.offer(design):
                return

    def failing(self) -> Ints:
        return failed_fires(self.problem, self.confirmer.verdict(self.best))

    def _walk(self, problem: SizingProblem, kind: type[ForFires | ForResilience], design: Ints, heat: float) -> None:
        with Simulator(problem, self.deadline) as simulator:
            self.confirmer.teach(simulator, self.best)
            for lesson in range(Budget.LESSONS):
                appraiser = kind(simulator, design, may_estimate=True)
                walk = BudgetWalk(problem, appraiser, self.rng)
                before = simulator.runs
                moves = _affordable_moves(problem, appraiser.estimates_fires) // (1 + lesson)
                explored = int(Budget.EXPLORED_SHARE * moves)
                try:
                    walk.run(design, moves, heat)
                    if self.explores and walk.found and explored >= Budget.EXPLORED_PER_PIPE * problem.leads.sum():
                        walk.explore(explored)
                finally:
                    self.runs += simulator.runs - before
                    is_misled = bool(walk.found) and self.confirmer.teach(simulator, walk.found[-1][0])
                    self._offer_the_best_that_passes(walk)
                if not is_misled:
                    return
                design = walk.found[-1][0]
                heat = min(heat, Budget.HEAT_AFTER_CONTINUOUS[1])

    def _from_the_continuous_model(self) -> Ints | None:
        """It knows no fires."""
        with Simulator(without_fires(self.problem, self.problem.hydrants), self.deadline) as simulator:
            return rounded_optimum(simulator, self.best, self._redrawn, self.rng)

    def _heat(self, between: tuple[float, float]) -> float:
        return log_uniform(self.rng, *between) * max(Budget.HOTTER_BELOW / len(self.best), 1.0)

    def _redrawn(self) -> Ints:
        return redrawn(self.problem, self.best, self.rng)[0]

    def search(self, design: Ints, with_model: bool) -> None:
        """From a sizing that need not be affordable."""
        problem = self.problem
        heat = self._heat(Budget.HEAT)
        if len(self.failing()):
            self._walk(problem, ForFires, design, heat)
            design = self.best
        elif with_model and (proposed := self._from_the_continuous_model()) is not None:
            design = proposed
            heat = self._heat(Budget.HEAT_AFTER_CONTINUOUS)
        self._walk(without_fires(problem, self.failing()), ForResilience, design, heat)

    def outcome(self, kind: str, ended: str) -> Outcome:
        return Outcome(kind, self.best, Score.of(self.value), ended, self.runs, len(self.best))


def _searched(kind: str, start: _Start, design: Ints, with_model: bool) -> Outcome:
    with contextlib.suppress(OutOfTime):
        start.search(design, with_model)
        return start.outcome(kind, CONVERGED)
    return start.outcome(kind, CUT_SHORT)


def _even_sizing(problem: SizingProblem) -> Ints | None:
    """Every pipe at the largest size that is affordable for all. No walk would climb there, one pipe at a time."""
    for size in reversed(range(len(problem.sizes))):
        design = np.maximum(problem.smallest, size)
        if is_affordable(problem, problem.cost(design)):
            return design
    return None


def fresh_start(problem: SizingProblem, seed: int, index: int, deadline: float, known: list[Ints]) -> Outcome:
    """The first of the `known` sizings is the best within the budget. The others may cost more."""
    start = _Start(problem, known[0], generator(seed, index), deadline)
    even = _even_sizing(problem) if (index + 1) % Budget.EVEN_EVERY == 0 else None
    if even is not None and start.confirmer.confirmed(even):
        return _searched(FRESH, start, even, with_model=False)
    chance = Budget.MODEL_CHANCE if is_steady(problem) else Budget.MODEL_CHANCE_WITH_DEVICES
    with_model = start.rng.random() < chance
    if index <= 1:  # a short run has one start of each kind
        with_model = index == 0 and is_steady(problem)
    return _searched(FRESH, start, known[index % len(known)], with_model)


def improved_start(
    problem: SizingProblem, seed: int, index: int, deadline: float, parent: Ints, partners: list[Ints]
) -> Outcome:
    start = _Start(problem, parent, generator(seed, index), deadline, explores=True)
    return _searched(IMPROVED, start, parent, with_model=False)


def enumeration(problem: SizingProblem, known: Ints, deadline: float) -> Outcome:
    """Every affordable sizing. No more of its fires fail in the search's own runs than in its file."""
    start = _Start(problem, known, generator(0, 0), deadline)
    with contextlib.suppress(OutOfTime), Simulator(problem, deadline) as simulator:
        start.confirmer.teach(simulator, known)
        kind = ForFires if len(problem.hydrants) else ForResilience
        appraiser = kind(simulator, known, may_estimate=False)
        affordable = [design for design in all_sizings(problem) if is_affordable(problem, problem.cost(design))]
        appraisals = [appraiser.appraise(design, lambda cost, merit: 0.0) for design in affordable]
        start.runs = simulator.runs
        for appraisal, design in sorted(zip(appraisals, affordable, strict=True), key=lambda pair: pair[0].value):
            if appraisal.value < start.value and appraisal.violation == 0:
                start.offer(design)
        return start.outcome(ENUMERATION, CONVERGED)
    return start.outcome(ENUMERATION, CUT_SHORT)
