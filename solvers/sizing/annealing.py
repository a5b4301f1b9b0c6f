"""Simulated annealing of whole sizes. It needs no prediction, but many runs, and so is not for large networks."""

import contextlib
import itertools
import math
import time
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.local_search import SizeSearch
from supplynet.solvers.sizing.perturbations import ends_of_design_pipes, meeting
from supplynet.solvers.sizing.simulator import Evaluation
from supplynet.solvers.sizing.sized_network import OutOfTime
from supplynet.solvers.sizing.snapshots import Snapshots
from supplynet.solvers.sizing.tuning import MOST_KEPT_LINKS, Anneal, Budget, OnSnapshots

_TINY = 1e-300  # keeps a logarithm finite


class _Judge(Protocol):
    def evaluate(self, design: Ints, enough: float) -> Evaluation:
        """It may stop once the violation exceeds `enough`."""

    def accept(self) -> None:
        """The walk goes on from the last sizing that was evaluated."""


def affordable_moves(problem: SizingProblem) -> int:
    """How many moves one anneal makes; 0 if that would be too few to help."""
    pipes = len(problem.design_pipes)
    cases = 1 + len(problem.closures) / Anneal.EARLY_EXIT
    steps = problem.hourly_steps * cases + len(problem.hydrants) / Anneal.EARLY_EXIT
    work = (len(problem.tail) + Anneal.OVERHEAD) * steps
    moves = int(min(Anneal.MOVES_PER_PIPE * pipes, Anneal.WORK / work))
    return moves if moves >= Anneal.FEWEST_PER_PIPE * pipes else 0


class Moves:
    """Turns random numbers into changes of one or two pipes. Plain lists are quicker here than arrays."""

    def __init__(self, problem: SizingProblem) -> None:
        ends = ends_of_design_pipes(problem)
        self._neighbours = [np.flatnonzero(meeting(ends, pipe)).tolist() for pipe in range(len(ends))]
        at_nodes = ((ends == node).any(axis=1) for node in np.unique(ends))
        self._at_nodes = [np.unique(problem.choices.leader[is_there]).tolist() for is_there in at_nodes]
        self._smallest = problem.smallest.tolist()
        self._largest = len(problem.sizes) - 1
        self._staying = problem.nothing_new if problem.request.replace else None
        self._costs = problem.group_costs.tolist()
        self._leader = problem.choices.leader.tolist()
        self._tied = None if problem.leads.all() else problem.tied

    def apply(self, design: Ints, kind: float, first: float, second: float, way: float) -> tuple[Ints, float] | None:
        """The new sizing and how much more it costs. None if it is not allowed, or is the old one."""
        a = int(first * len(design))
        others = self._neighbours[a] if kind < Anneal.NEIGHBOURS_BELOW else range(len(design))
        b = self._leader[others[int(second * len(others))]]
        a = self._leader[a]
        step = (1 if way < 0.5 else -1) * (2 if abs(way - 0.5) < Anneal.TWO_SIZES_CHANCE / 2 else 1)
        trial = design.copy()
        if kind < Anneal.STAY_BELOW and self._staying is not None:
            trial[a] = self._staying[a]
        elif kind < Anneal.ONE_PIPE_BELOW:
            trial[a] += step
        elif kind < Anneal.SWAP_BELOW:
            trial[a] = design[b]
            trial[b] = design[a]
        else:
            trial[a] += step
            trial[b] += step if kind < Anneal.TOGETHER_BELOW else -step
        return self._priced(design, trial, {a, b})

    def at_a_node(self, design: Ints, kind: float, first: float, second: float) -> tuple[Ints, float] | None:
        """All its pipes go up or down a size, or take the size of one of them. Resilience rewards equal neighbours."""
        pipes = self._at_nodes[int(first * len(self._at_nodes))]
        trial = design.copy()
        if kind < Budget.LEVELLED_BELOW:
            trial[pipes] = design[pipes[int(second * len(pipes))]]
        else:
            trial[pipes] += 1 if second < 0.5 else -1
        return self._priced(design, trial, pipes)

    def one_size_away(self, design: Ints) -> Iterator[Ints]:
        """Each sizing in which one pipe, or one group, is a size larger or smaller."""
        for pipe, step in itertools.product(dict.fromkeys(self._leader), (-1, 1)):
            trial = design.copy()
            trial[pipe] += step
            if (move := self._priced(design, trial, [pipe])) is not None:
                yield move[0]

    def _priced(self, design: Ints, trial: Ints, pipes: Iterable[int]) -> tuple[Ints, float] | None:
        """Only these pipes may differ, each of which is the first of its group."""
        changed = [pipe for pipe in pipes if trial[pipe] != design[pipe]]
        if not changed or not all(self._smallest[pipe] <= trial[pipe] <= self._largest for pipe in changed):
            return None
        dearer = sum(self._costs[pipe][trial[pipe]] - self._costs[pipe][design[pipe]] for pipe in changed)
        return trial if self._tied is None else self._tied(trial), dearer


def typical_cost(problem: SizingProblem, design: Ints) -> float:
    """Of one pipe; if pipes are replaced, of one of those."""
    paid_for = np.count_nonzero(design != problem.nothing_new) if problem.request.replace else len(design)
    return max(problem.cost(design), float(problem.choices.cost[:, 1].mean())) / max(int(paid_for), 1)


def _walk(
    problem: SizingProblem, judge: _Judge, design: Ints, moves: int, heat: float, rng: np.random.Generator
) -> Iterator[tuple[Ints, float]]:
    """Yields each sizing on the way that passes, and its cost. `heat` is the first, over a typical pipe's cost.

    A violation pays a penalty, whose rate keeps the walk along the edge of what passes.
    """
    mover = Moves(problem)
    pipe_cost = typical_cost(problem, design)
    penalty = pipe_cost
    now = judge.evaluate(design, math.inf)
    judge.accept()
    pipes_cost = problem.cost(design)
    for number in range(moves):
        *draws, chance = rng.random(5).tolist()
        move = mover.apply(design, *draws)
        if move is None:
            continue
        trial, dearer = move
        # Metropolis's rule, solved for the violation, so that the judge can stop as soon as the move is lost.
        temperature = pipe_cost * heat * Anneal.COOLING ** (number / moves)
        worth = now.cost + penalty * now.violation - temperature * math.log(chance + _TINY)
        acceptable = (worth - pipes_cost - dearer) / penalty
        if acceptable >= 0:
            found = judge.evaluate(trial, acceptable)
            if found.violation <= acceptable and found.cost + penalty * found.violation <= worth:
                judge.accept()
                design = trial
                pipes_cost += dearer
                now = found
                if now.violation == 0:
                    yield design, now.cost
        penalty *= Anneal.PENALTY_RISE if now.violation > 0 else Anneal.PENALTY_FALL
        penalty = min(penalty, Anneal.MOST_PENALTY * pipe_cost)


def anneal(search: SizeSearch, design: Ints, effort: float = 1.0) -> None:
    """With EPANET itself as the judge."""
    moves = int(effort * affordable_moves(search.problem))
    heat = log_uniform(search.rng, *Anneal.HEAT) * effort
    for passing, cost in _walk(search.problem, search.simulator, design, moves, heat, search.rng):
        search.keep(passing, cost)


def can_anneal_snapshots(problem: SizingProblem) -> bool:
    """They pay where EPANET must run many cases. They know nothing of tanks' levels, nor of the cost of pumping."""
    cases = len(problem.hydrants) + len(problem.closures)
    is_static = not (problem.has_tanks and problem.duration) and not problem.request.worth_of_power
    return is_static and cases > 0 and (cases + problem.hourly_steps) * len(problem.tail) <= MOST_KEPT_LINKS


def anneal_snapshots(search: SizeSearch, design: Ints, effort: float = 1.0) -> Ints:
    """With this sizing's snapshots as the judge. Returns the cheapest that they pass, which EPANET may not."""
    simulator = search.simulator
    begun = time.time()
    conditions = simulator.simulate(design).conditions
    if not conditions:
        return design
    judge = Snapshots(search.problem, conditions, simulator.deadline - OnSnapshots.RUNS_AFTER * (time.time() - begun))
    moves = int(effort * min(OnSnapshots.MOVES_PER_PIPE * len(design), OnSnapshots.WORK / len(search.problem.tail)))
    heat = log_uniform(search.rng, *OnSnapshots.HEAT)
    best_cost = math.inf
    with contextlib.suppress(OutOfTime):
        for passing, cost in _walk(search.problem, judge, design, moves, heat, search.rng):
            if cost < best_cost:
                design = passing
                best_cost = cost
    return design
