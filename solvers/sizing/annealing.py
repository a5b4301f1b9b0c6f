"""Simulated annealing of whole sizes in EPANET itself. It needs no prediction, and so is for small networks only."""

import math

import numpy as np

from supplynet.instances.model import Ints
from supplynet.instances.water.problem import SizingProblem
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.local_search import SizeSearch
from supplynet.solvers.sizing.perturbations import ends_of_design_pipes, meeting
from supplynet.solvers.sizing.tuning import Anneal

_TINY = 1e-300  # keeps a logarithm finite


def affordable_moves(problem: SizingProblem) -> int:
    """How many moves one anneal makes; 0 if that would be too few to help."""
    pipes = len(problem.design_pipes)
    cases = 1 + len(problem.closures) / Anneal.EARLY_EXIT
    work = (len(problem.tail) + Anneal.OVERHEAD) * problem.hourly_steps * cases
    moves = int(min(Anneal.MOVES_PER_PIPE * pipes, Anneal.WORK / work))
    return moves if moves >= Anneal.FEWEST_PER_PIPE * pipes else 0


class _Moves:
    """Turns random numbers into changes of one or two pipes. Plain lists are quicker here than arrays."""

    def __init__(self, problem: SizingProblem) -> None:
        ends = ends_of_design_pipes(problem)
        self._neighbours = [np.flatnonzero(meeting(ends, pipe)).tolist() for pipe in range(len(ends))]
        self._smallest = problem.smallest.tolist()
        self._largest = len(problem.sizes) - 1
        self._costs = problem.costs.tolist()

    def apply(self, design: Ints, kind: float, first: float, second: float, way: float) -> tuple[Ints, float] | None:
        """The new sizing and how much more it costs. None if it is not allowed, or is the old one."""
        a = int(first * len(design))
        others = self._neighbours[a] if kind < Anneal.NEIGHBOURS_BELOW else range(len(design))
        b = others[int(second * len(others))]
        step = 1 if way < 0.5 else -1
        trial = design.copy()
        if kind < Anneal.ONE_PIPE_BELOW:
            trial[a] += step
        elif kind < Anneal.SWAP_BELOW:
            trial[a] = design[b]
            trial[b] = design[a]
        else:
            trial[a] += step
            trial[b] += step if kind < Anneal.TOGETHER_BELOW else -step
        changed = [pipe for pipe in {a, b} if trial[pipe] != design[pipe]]
        if not changed or not all(self._smallest[pipe] <= trial[pipe] <= self._largest for pipe in changed):
            return None
        return trial, sum(self._costs[pipe][trial[pipe]] - self._costs[pipe][design[pipe]] for pipe in changed)


def anneal(search: SizeSearch, design: Ints, effort: float = 1.0) -> None:
    """A violation pays a penalty, whose rate keeps the search along the edge of what passes."""
    simulator = search.simulator
    moves = _Moves(search.problem)
    count = int(effort * affordable_moves(search.problem))
    pipe_cost = max(simulator.cost(design), float(simulator.costs[:, 1].mean())) / len(design)
    first_heat = pipe_cost * log_uniform(search.rng, *Anneal.HEAT) * effort
    penalty = pipe_cost
    violation = simulator.violation(design, math.inf)
    for number, (*draws, chance) in enumerate(search.rng.random((count, 5)).tolist()):
        move = moves.apply(design, *draws)
        if move is None:
            continue
        trial, dearer = move
        # Metropolis's rule, solved for the violation, so that EPANET can stop as soon as the move is lost.
        heat = first_heat * Anneal.COOLING ** (number / count)
        acceptable = violation - (dearer + heat * math.log(chance + _TINY)) / penalty
        if acceptable >= 0 and (found := simulator.violation(trial, acceptable)) <= acceptable:
            design = trial
            violation = found
            if violation == 0:
                search.keep(design)
        penalty *= Anneal.PENALTY_RISE if violation > 0 else Anneal.PENALTY_FALL
        penalty = min(penalty, Anneal.MOST_PENALTY * pipe_cost)
