"""Simulated annealing for the most merit within a budget: the fewest fires that fail, or the greatest resilience.

The walk minimises an augmented Lagrangian: a price on spending, less the worth of the merit. That worth is the
multiplier, which keeps the walk near the budget.
A violation of the limits pays a penalty, as in `annealing`. On a small network a best-first search may follow the walk.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.goals import is_affordable
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.annealing import Moves, typical_cost
from supplynet.solvers.sizing.tuning import Anneal, Budget

_TINY = 1e-300  # keeps a logarithm finite


class Appraisal(NamedTuple):
    violation: float  # of the limits that must hold
    cost: float
    merit: float  # from 0 to 1, which guides the walk
    value: float  # by which the best sizing is chosen


HOPELESS = Appraisal(math.inf, math.inf, 0.0, math.inf)
Allowance = Callable[[float, float], float]  # the most violation that a move may have, given its cost and its merit


class Appraiser(Protocol):
    def appraise(self, design: Ints, allowance: Allowance) -> Appraisal:
        """It may return `HOPELESS` once the violation exceeds the allowance."""

    def accept(self) -> None:
        """The walk goes on from the last sizing that was appraised."""


def _unlimited(cost: float, merit: float) -> float:
    return math.inf


class BudgetWalk:
    """`found` holds each affordable sizing that passed and was the best so far, with its value."""

    def __init__(self, problem: SizingProblem, appraiser: Appraiser, rng: np.random.Generator) -> None:
        self._problem = problem
        self._appraiser = appraiser
        self._rng = rng
        self._moves = Moves(problem)
        self._budget = problem.request.max_cost or 0.0
        self._pipes = int(problem.leads.sum())
        self._tether = max(Budget.TETHER, Budget.TETHER_PER_PIPE * self._pipes)
        self._pipe_cost = 1.0
        self._worth = 1.0
        self._penalty = 1.0
        self.found: list[tuple[Ints, float]] = []

    def _energy(self, cost: float, merit: float) -> float:
        """Money has the price 1 at the budget. That rises beyond it, and falls to 0 a little below it."""
        width = self._tether * self._pipe_cost
        return max(cost - self._budget + width, 0.0) ** 2 / (2 * width) - self._worth * merit

    def _note(self, design: Ints, now: Appraisal) -> None:
        is_best = not self.found or now.value < self.found[-1][1]
        if is_best and now.violation == 0 and is_affordable(self._problem, now.cost):
            self.found = [*self.found[-Budget.REMEMBERED :], (design, now.value)]

    def _begin_at(self, design: Ints) -> Appraisal:
        now = self._appraiser.appraise(design, _unlimited)
        self._appraiser.accept()
        self._note(design, now)
        return now

    def _step(self, design: Ints, now: Appraisal, temperature: float, room: float) -> tuple[Ints, Appraisal]:
        """One move by Metropolis's rule. It may cost so much more as there is `room` for."""
        choice, kind, first, second, way, chance = self._rng.random(6).tolist()
        if choice < Budget.AT_A_NODE_CHANCE:
            move = self._moves.at_a_node(design, kind, first, second)
        else:
            move = self._moves.apply(design, kind, first, second, way)
        if move is None or move[1] > room:
            return design, now
        most = (
            self._energy(now.cost, now.merit) + self._penalty * now.violation - temperature * math.log(chance + _TINY)
        )

        def allowance(cost: float, merit: float) -> float:
            return (most - self._energy(cost, merit)) / self._penalty

        found = self._appraiser.appraise(move[0], allowance)
        if found is HOPELESS:
            return design, now
        self._note(move[0], found)
        if found.violation > allowance(found.cost, found.merit):
            return design, now
        self._appraiser.accept()
        return move[0], found

    def _adapt_penalty(self, now: Appraisal) -> None:
        factor = Anneal.PENALTY_RISE if now.violation > 0 else Anneal.PENALTY_FALL
        self._penalty = min(max(self._penalty * factor, Budget.LEAST_PENALTY * self._pipe_cost), self._most_penalty)

    @property
    def _most_penalty(self) -> float:
        return Anneal.MOST_PENALTY * self._pipe_cost

    def run(self, design: Ints, moves: int, heat: float) -> None:
        """`heat` is the first, over a typical pipe's cost."""
        self._pipe_cost = typical_cost(self._problem, design) or 1.0
        self._penalty = self._pipe_cost
        scale = max(self._problem.cost(design), self._pipe_cost)
        most_worth = Budget.MOST_WORTH * scale
        self._worth = most_worth
        now = self._begin_at(design)
        rate = min(Budget.FIRST_RATE, Budget.RATE_PER_SWEEP / self._pipes)
        least_rate = min(Budget.RATE_PER_RUN / moves, rate)
        quenched = int(Budget.QUENCHED_SHARE * moves)
        for number in range(moves - quenched):
            was_affordable = now.cost <= self._budget
            temperature = self._pipe_cost * heat * Budget.COOLING ** (number / (moves - quenched))
            design, now = self._step(design, now, temperature, math.inf)
            self._adapt_penalty(now)
            if was_affordable != (now.cost <= self._budget):
                rate = max(rate * Budget.RATE_DECAY, least_rate)
            self._worth = min(self._worth * (1 + rate) ** (1 if now.cost <= self._budget else -1), most_worth)
        if self.found:
            self._quench(quenched, self._pipe_cost * heat * Budget.COOLING)

    def _quench(self, moves: int, temperature: float) -> None:
        """From the best sizing, within the budget and the limits."""
        design = self.found[-1][0]
        now = self._begin_at(design)
        self._penalty = self._most_penalty
        for number in range(moves):
            design, now = self._step(design, now, temperature * (1 - number / moves), self._budget - now.cost)

    def explore(self, runs: int) -> None:
        """Best-first search around the best sizing, by the energy with which `run` has ended.

        Where sizes are few and dear, a better sizing may differ in five pipes, with worse ones between. A walk seldom
        meets it, since it comes back to the same sizings. This search appraises each only once.
        """
        penalty = log_uniform(self._rng, *Budget.EXPLORING_PENALTY) * self._pipe_cost
        best = self.found[-1][0]
        seen = {best.tobytes()}
        queue = [(0.0, 0, best)]  # the second entry breaks ties
        while queue and len(seen) < runs:
            design = heapq.heappop(queue)[-1]
            self._begin_at(design)
            for trial in self._moves.one_size_away(design):
                if trial.tobytes() in seen:
                    continue
                seen.add(trial.tobytes())
                found = self._appraiser.appraise(trial, _unlimited)
                if found is not HOPELESS:
                    self._note(trial, found)
                    energy = self._energy(found.cost, found.merit) + penalty * found.violation
                    heapq.heappush(queue, (energy, len(seen), trial))
