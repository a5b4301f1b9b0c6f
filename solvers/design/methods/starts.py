"""The starts of the search on a problem that is not convex: fresh ones, improvements, and that from today's network.

Each takes the problem, and also its `lean` form, on which the search itself runs.
"""

import math
import time

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.clock import slowness
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.search.tuning import HUGE, QUICK_EFFORT, Crossover
from supplynet.solvers.multistart.population import EARLY_STARTS
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.randomness import generator, log_uniform

_PATIENCE = 3  # improvements in a row without a gain, after which a lineage of trees makes way for fresh ones


class DefaultStarts:
    FEWEST = 4
    MOST = 192
    PER_EDGE = 4  # a tiny graph has few layouts
    EFFORT = 3500  # starts times the root of the edges, so that a default solve takes seconds and not minutes


class Sweeps:
    """How long a fresh start anneals. The first ones are short, for a good answer at once."""

    FIRST = 60
    DOUBLINGS = 4  # one with each start
    MOST_EARLY = 600
    LATER = 1000
    LATER_SPREAD = (0.5, 3)  # times those
    FIRST_MOVES = 5e6  # so that a first answer comes within seconds on any network; it doubles too
    MOST_MOVES = 4e7  # beyond which improving gains more


class Hurry:
    """An anneal that is cut off is far worse than a shorter one, and the first start may be all that there is."""

    MOVES_PER_SECOND = 2e6
    FEWEST_MOVES = 3e5  # with fewer, coarsening takes all the time
    OVERTIME = 0.15  # seconds that it may run late, which is less than any start is waited for


def default_starts(network: Network) -> int:
    edges = len(network.tail)
    useful = min(DefaultStarts.PER_EDGE * edges, DefaultStarts.MOST, DefaultStarts.EFFORT / edges**0.5)
    return int(max(DefaultStarts.FEWEST, useful))


def patience_with(problem: Problem, design: Floats) -> float:
    """Annealing soon finds what there is near a tree. The other moves gain seldom, and go on gaining."""
    return _PATIENCE if problem.has_quick_moves and not problem.network.loops(design) else math.inf


def outcome_of(kind: str, design: Relaxed, steps: int, cut_short: bool) -> Outcome:
    if not design.score.supplies_demand:
        return failure(kind, "the design cuts a demand off")
    ended = CUT_SHORT if cut_short else CONVERGED
    return Outcome(kind, design.capacity, design.score, ended, steps, int(np.count_nonzero(design.capacity)))


def _planned_sweeps(lean: Problem, index: int, rng: np.random.Generator) -> float:
    growth = 2 ** min(index, Sweeps.DOUBLINGS)
    if index < EARLY_STARTS:
        sweeps: float = min(Sweeps.FIRST * growth, Sweeps.MOST_EARLY)
    else:
        effort = QUICK_EFFORT if lean.has_quick_moves else 1.0
        sweeps = Sweeps.LATER * effort * log_uniform(rng, *Sweeps.LATER_SPREAD)
    return min(sweeps, min(Sweeps.FIRST_MOVES * growth, Sweeps.MOST_MOVES) / len(lean.network.tail))


def fresh_start(problem: Problem, lean: Problem, seed: int, index: int, deadline: float) -> Outcome:
    rng = generator(seed, index)
    edges = len(problem.network.tail)
    sweeps = _planned_sweeps(lean, index, rng)
    moves_in_time = max(Hurry.MOVES_PER_SECOND * (deadline - time.time()) / slowness(), Hurry.FEWEST_MOVES)
    must_hurry = index == 0 and moves_in_time < sweeps * edges
    if must_hurry:
        sweeps = moves_in_time / edges
        deadline += Hurry.OVERTIME
    # On a huge network even opening every candidate takes long, so the very first start only plants a tree.
    loops = index > 0 or edges <= HUGE or problem.network.damage == 1
    design = lean.fresh_design(rng, sweeps, deadline, loops)
    exact = problem.relaxer(deadline)(design.capacity, ROUGH)
    return outcome_of("annealed", exact, design.steps + exact.steps, must_hurry or time.time() > deadline)


def improved_start(
    problem: Problem, lean: Problem, seed: int, index: int, deadline: float, parent: Floats, partners: list[Floats]
) -> Outcome:
    search = lean.local_search(parent, generator(seed, index), deadline)
    for partner in partners:
        search.cross_with(partner, int(min(Crossover.MOST_TRIALS, Crossover.WORK / len(parent))))
    search.improve(1.0)
    exact = problem.relaxer(deadline)(search.best.capacity, ROUGH)
    return outcome_of("improved", exact, search.steps + exact.steps, time.time() > deadline)


def built_start(problem: Problem, built: Floats, deadline: float) -> Outcome:
    """Relaxation only descends, so this start is never worse than the network as built."""
    design = problem.relax_given(built, ROUGH, deadline)
    return outcome_of("as built", design, design.steps, time.time() > deadline)
