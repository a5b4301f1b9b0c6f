"""The starts of a sizing. A design is the number of each design pipe's size, and its score is its cost if it passes."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.randomness import generator, log_uniform
from supplynet.solvers.sizing.annealing import affordable_moves, anneal, anneal_snapshots, can_anneal_snapshots
from supplynet.solvers.sizing.cautious import descend_cautiously
from supplynet.solvers.sizing.confirming import Confirmer, run_start
from supplynet.solvers.sizing.continuous import is_steady, rounded_optimum
from supplynet.solvers.sizing.greedy import widen_greedily
from supplynet.solvers.sizing.local_search import SizeSearch
from supplynet.solvers.sizing.perturbations import kicked, redrawn, varied
from supplynet.solvers.sizing.repair import repair
from supplynet.solvers.sizing.tuning import (
    Anneal,
    Cautious,
    Continuous,
    Kick,
    Lift,
    OnSnapshots,
    Repair,
    Starts,
    Trim,
    Whole,
    Widen,
)

FRESH = "fresh"
IMPROVED = "improved"
ENUMERATION = "enumeration"
GREEDY = "today's sizes, repaired"
_LEAST_SPEED = 1e-9  # so that every pipe has a chance of being widened


def _anneal(search: SizeSearch, design: Ints, is_brief: bool) -> None:
    """On snapshots where those pay, and otherwise in EPANET."""
    if can_anneal_snapshots(search.problem):
        repair(search, anneal_snapshots(search, design, OnSnapshots.BRIEF if is_brief else 1.0), Repair.STEPS)
    elif affordable_moves(search.problem):
        anneal(search, design, Anneal.BRIEF if is_brief else 1.0)


def _through_continuous(search: SizeSearch, reference: Ints, draw: Callable[[], Ints]) -> None:
    design = rounded_optimum(search.simulator, reference, draw, search.rng)
    if design is None:
        return
    search.descend(design, max(len(design) // Whole.FIRST_REACH_DIVISOR, Whole.SHORT_REACH), Whole.STEPS)
    if not search.passed:
        repair(search, search.nearest_miss, Repair.STEPS)
    # Velocities are hard to predict, and so is the joint effect of changes on many fires or closures.
    if search.problem.max_velocity < math.inf or can_anneal_snapshots(search.problem):
        _anneal(search, search.best_or(search.nearest_miss), is_brief=True)


def _down_from(search: SizeSearch, design: Ints) -> None:
    """Whole sizes alone, for as long as they gain. A step moves a pipe by one size, so it may take many."""
    before = math.inf
    for _ in search.problem.sizes:
        search.descend(design, len(design), Whole.STEPS)
        search.trim(Trim.ROUNDS)
        design = search.best_or(design)
        if not search.cost < Whole.WORTHWHILE * before:
            break
        before = search.cost


def _widen_and_trim(search: SizeSearch, known: Ints) -> None:
    """Make some of the fastest mains larger, and see what the other pipes can then give up."""
    problem = search.problem
    rng = search.rng
    conditions = search.simulator.simulate(known).conditions
    flow = np.mean([np.abs(condition.flow) for condition in conditions], axis=0)[problem.links]
    speed = flow / np.maximum(problem.chosen(problem.choices.diameter, known), problem.sizes[1]) ** 2 + _LEAST_SPEED
    for _ in range(Widen.TRIES):
        count = min(int(log_uniform(rng, 1, 2 + len(known) / Widen.PIPES_DIVISOR)), len(known))
        mains = rng.choice(len(known), count, replace=False, p=speed**2 / np.sum(speed**2))
        wider = known.copy()
        wider[mains] = np.minimum(known[mains] + 1, len(problem.sizes) - 1)
        if search.passes(wider := problem.widest_in_groups(wider)):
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


def _is_large_with_tanks(problem: SizingProblem) -> bool:
    return problem.has_tanks and problem.duration > 0 and len(problem.design_pipes) >= Cautious.FROM_PIPES


def _polish(search: SizeSearch) -> None:
    if search.passed:
        search.descend(search.passed[-1], Whole.SHORT_REACH, Whole.STEPS // 3)
        search.trim(Trim.ROUNDS)


def given_start(problem: SizingProblem, kind: str, design: Ints, deadline: float) -> Outcome:
    """A sizing as it is."""
    return run_start(kind, problem, generator(0, 0), deadline, design, lambda search, _: search.visit(design))


def repair_start(problem: SizingProblem, known: list[Ints], deadline: float) -> Outcome:
    """The first of these sizings that passes, or else what a few steps make of the nearest miss."""

    def work(search: SizeSearch, _: Confirmer) -> None:
        if all(search.visit(design).shortfall > 0 for design in known):
            repair(search, search.nearest_miss, Lift.STEPS)

    return run_start("repaired", problem, generator(0, 0), deadline, known[0], work)


def _nearest_that_passes(search: SizeSearch, reference: Ints) -> Ints:
    """Today's sizes, repaired if they need it, which is far nearer to a good sizing than the largest sizes are."""
    if not search.problem.supplies_today:
        return reference
    repaired, simulation = repair(search, search.problem.today_rounded_up, Repair.STEPS)
    return repaired if simulation.shortfall == 0 else reference


def _by_whole_sizes(search: SizeSearch, reference: Ints, is_first: bool) -> None:
    """Down from a sizing that passes, with a random share of the pipes that are paid for made wider first."""
    problem = search.problem
    design = _nearest_that_passes(search, reference)
    draws = search.rng.random(len(design))
    share_to_widen = 0.0 if is_first else search.rng.random()
    is_paid_for = design != problem.nothing_new if problem.request.replace else True
    wider = problem.tied(np.minimum(design + ((draws < share_to_widen) & is_paid_for), problem.largest))
    _down_from(search, wider if search.passes(wider) else design)


def fresh_start(problem: SizingProblem, seed: int, index: int, deadline: float, reference: Ints) -> Outcome:
    """From random sizes. With pumps, valves or tanks, from near `reference`, the best that is known to begin with."""
    rng = generator(seed, index)

    def random_sizes() -> Ints:
        return rng.integers(1, len(problem.sizes), len(reference))

    def work(search: SizeSearch, _: Confirmer) -> None:
        if is_steady(problem):
            has_other_cases = len(problem.closures) or len(problem.hydrants)  # of which random sizes choose a few
            _through_continuous(search, random_sizes() if has_other_cases else reference, random_sizes)
            if not search.passed and index % Starts.WHOLE_EVERY == 1:
                _by_whole_sizes(search, reference, index == 0)
        elif _is_large_with_tanks(problem):
            descend_cautiously(search, _nearest_that_passes(search, reference), Cautious.STEPS)
        else:
            if (index + 1) % Starts.CONTINUOUS_EVERY == 0:
                _through_continuous(search, reference, lambda: redrawn(problem, reference, rng)[0])
            _by_whole_sizes(search, reference, index == 0)
        _polish(search)

    return run_start(FRESH, problem, rng, deadline, reference, work)


def improved_start(
    problem: SizingProblem, seed: int, index: int, deadline: float, parent: Ints, partners: list[Ints]
) -> Outcome:
    """From a known sizing with some pipes redrawn, or taken from another, or held at other sizes for a while."""
    rng = generator(seed, index)

    def work(search: SizeSearch, _: Confirmer) -> None:
        if _is_large_with_tanks(problem):
            descend_cautiously(search, parent, Cautious.STEPS)
        elif (affordable_moves(problem) or can_anneal_snapshots(problem)) and rng.random() < Anneal.CHANCE:
            _anneal(search, parent, is_brief=False)
            search.visit(search.best_or(parent))
        elif rng.random() < (Continuous.CHANCE_WITH_TANKS if problem.has_tanks else Continuous.CHANCE):
            _through_continuous(search, parent, lambda: varied(problem, parent, partners, rng))
        elif problem.has_tanks and rng.random() < Widen.CHANCE:
            _widen_and_trim(search, parent)
        else:
            _kick_and_descend(search, parent)
        _polish(search)

    return run_start(IMPROVED, problem, rng, deadline, parent, work)


def all_sizings(problem: SizingProblem) -> Iterator[Ints]:
    place = np.cumsum(problem.leads)[problem.choices.leader] - 1
    for sizes in itertools.product(*map(np.flatnonzero, problem.choices.allowed[problem.leads])):
        yield np.array(sizes)[place]


def enumeration(problem: SizingProblem, deadline: float) -> Outcome:
    """Every sizing, by the cost of its pipes, until those alone cost more than one that passes. That is the optimum."""

    def work(search: SizeSearch, confirmer: Confirmer) -> None:
        for design in sorted(all_sizings(problem), key=problem.cost):
            if problem.cost(design) >= search.cost:
                return
            if search.simulator.evaluate(design).violation == 0:
                confirmer.teach(search.simulator, design)
                if confirmed := confirmer.confirmed(design):
                    search.keep(*confirmed)
        if not search.passed:
            confirmer.teach(search.simulator, problem.largest)
            search.visit(problem.largest)

    return run_start(ENUMERATION, problem, generator(0, 0), deadline, problem.today, work)


def greedy_start(problem: SizingProblem, deadline: float) -> Outcome:
    """Today's network, with the pipes widened that mend most for their cost."""
    today = problem.today_rounded_up
    return run_start(GREEDY, problem, generator(0, 0), deadline, today, lambda search, _: widen_greedily(search, today))
