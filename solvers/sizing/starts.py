"""The starts of a sizing. A design is the number of each design pipe's size, and its score is its cost if it passes."""

import contextlib
import itertools
import math
from collections.abc import Callable

import numpy as np

from supplynet.formulations.score import Score
from supplynet.instances.model import Ints
from supplynet.instances.water.problem import SizingProblem
from supplynet.instances.water.trial import judge, passes
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.sizing.annealing import affordable_moves, anneal
from supplynet.solvers.sizing.continuous import is_steady, rounded_optimum
from supplynet.solvers.sizing.local_search import SizeSearch
from supplynet.solvers.sizing.perturbations import kicked, redrawn, varied
from supplynet.solvers.sizing.simulator import OutOfTime, Simulator
from supplynet.solvers.sizing.tuning import Anneal, Continuous, Kick, Starts, Trim, Whole, Widen

FRESH = "fresh"
IMPROVED = "improved"
_LEAST_SPEED = 1e-9  # so that every pipe has a chance of being widened


def _start(
    kind: str, problem: SizingProblem, rng: np.random.Generator, deadline: float, work: Callable[[SizeSearch], object]
) -> Outcome:
    """Do the work, and return the cheapest sizing whose own file passes in EPANET; or else the nearest miss."""
    ended = CUT_SHORT
    with Simulator(problem, deadline) as simulator:
        search = SizeSearch(simulator, rng)
        with contextlib.suppress(OutOfTime):
            work(search)
            ended = CONVERGED
    for design in reversed(search.passed):
        if passes(problem, judge(problem, design)):
            return Outcome(kind, design, Score.of(problem.cost(design)), ended, simulator.runs, len(design))
    if search.least_shortfall < math.inf:
        design = search.nearest_miss
        return Outcome(kind, design, Score.violating(1 + search.least_shortfall), ended, simulator.runs, len(design))
    if ended == CONVERGED:
        return failure(kind, "EPANET could not solve any of its sizings")
    return Outcome(kind, ended=ended)


def _through_continuous(search: SizeSearch, reference: Ints, draw: Callable[[], Ints]) -> None:
    design = rounded_optimum(search.simulator, reference, draw, search.rng)
    if design is None:
        return
    search.descend(design, max(len(design) // Whole.FIRST_REACH_DIVISOR, Whole.SHORT_REACH), Whole.STEPS)
    if search.problem.max_velocity < math.inf and affordable_moves(search.problem):  # velocities are hard to predict
        anneal(search, search.best_or(search.nearest_miss), Anneal.BRIEF)


def _down_from(search: SizeSearch, design: Ints) -> None:
    """Whole sizes alone, for as long as they gain. A step moves a pipe by one size, so it may take many."""
    for _ in search.simulator.sizes:
        before = search.cost
        search.descend(search.best_or(design), len(design), Whole.STEPS)
        search.trim(Trim.ROUNDS)
        if not search.cost < Whole.WORTHWHILE * before:
            break


def _widen_and_trim(search: SizeSearch, known: Ints) -> None:
    """Make some of the fastest mains larger, and see what the other pipes can then give up."""
    problem = search.problem
    rng = search.rng
    conditions = search.simulator.simulate(known).conditions
    flow = np.mean([np.abs(condition.flow) for condition in conditions], axis=0)[problem.links]
    speed = flow / np.maximum(problem.sizes[known], problem.sizes[1]) ** 2 + _LEAST_SPEED
    for _ in range(Widen.TRIES):
        count = min(int(log_uniform(rng, 1, 2 + len(known) / Widen.PIPES_DIVISOR)), len(known))
        mains = rng.choice(len(known), count, replace=False, p=speed**2 / np.sum(speed**2))
        wider = known.copy()
        wider[mains] = np.minimum(known[mains] + 1, len(problem.sizes) - 1)
        if search.passes(wider):
            reach = log_uniform(rng, Whole.SHORT_REACH, len(known) / Widen.REACH_DIVISOR + Kick.LEAST_LONG_REACH)
            search.descend(wider, int(reach), Widen.STEPS, frozen=mains)
            search.trim(Widen.TRIM_ROUNDS, frozen=mains)
            return
    search.visit(known)


def _kick_and_descend(search: SizeSearch, known: Ints) -> None:
    rng = search.rng
    design, held = kicked(search.problem, known, rng)
    longest_reach = max(len(known) / Whole.FIRST_REACH_DIVISOR, Kick.LEAST_LONG_REACH)
    search.descend(design, int(log_uniform(rng, Whole.SHORT_REACH, longest_reach)), Whole.STEPS // 2, frozen=held)
    search.descend(search.best_or(search.nearest_miss), int(log_uniform(rng, *Kick.RELEASED_REACH)), Whole.STEPS // 2)


def _polish(search: SizeSearch) -> None:
    if search.passed:
        search.descend(search.passed[-1], Whole.SHORT_REACH, Whole.STEPS // 3)
        search.trim(Trim.ROUNDS)


def given_start(problem: SizingProblem, kind: str, design: Ints, deadline: float) -> Outcome:
    """A sizing as it is."""
    return _start(kind, problem, generator(0, 0), deadline, lambda search: search.visit(design))


def fresh_start(problem: SizingProblem, seed: int, index: int, deadline: float, reference: Ints) -> Outcome:
    """From random sizes. With pumps, valves or tanks, from near `reference`, the best that is known to begin with."""
    rng = generator(seed, index)

    def random_sizes() -> Ints:
        return rng.integers(1, len(problem.sizes), len(reference))

    def by_whole_sizes(search: SizeSearch) -> None:
        draws = rng.random(len(reference))
        share_to_widen = rng.random() * (index > 0)
        wider = np.minimum(reference + (draws < share_to_widen), len(problem.sizes) - 1)
        _down_from(search, wider if search.simulator.passes(wider) else reference)

    def work(search: SizeSearch) -> None:
        if is_steady(problem):
            _through_continuous(search, random_sizes() if len(problem.closures) else reference, random_sizes)
            if not search.passed and index % Starts.WHOLE_EVERY == 1:
                by_whole_sizes(search)
        else:
            if (index + 1) % Starts.CONTINUOUS_EVERY == 0:
                _through_continuous(search, reference, lambda: redrawn(problem, reference, rng)[0])
            by_whole_sizes(search)
        _polish(search)

    return _start(FRESH, problem, rng, deadline, work)


def improved_start(
    problem: SizingProblem, seed: int, index: int, deadline: float, parent: Ints, partners: list[Ints]
) -> Outcome:
    """From a known sizing with some pipes redrawn, or taken from another, or held at other sizes for a while."""
    rng = generator(seed, index)

    def work(search: SizeSearch) -> None:
        if affordable_moves(problem) and rng.random() < Anneal.CHANCE:
            anneal(search, parent)
            search.visit(search.best_or(parent))
        elif rng.random() < (Continuous.CHANCE_WITH_TANKS if problem.has_tanks else Continuous.CHANCE):
            _through_continuous(search, parent, lambda: varied(problem, parent, partners, rng))
        elif problem.has_tanks and rng.random() < Widen.CHANCE:
            _widen_and_trim(search, parent)
        else:
            _kick_and_descend(search, parent)
        _polish(search)

    return _start(IMPROVED, problem, rng, deadline, work)


def enumeration(problem: SizingProblem, deadline: float) -> Outcome:
    """Every sizing, cheapest first, until one passes. If it ends so, that one is the optimum."""

    def work(search: SizeSearch) -> None:
        designs = map(np.array, itertools.product(*map(np.flatnonzero, problem.allowed)))
        for design in sorted(designs, key=search.simulator.cost):
            if search.visit(design).shortfall == 0:
                return

    return _start("enumeration", problem, generator(0, 0), deadline, work)
