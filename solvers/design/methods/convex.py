"""For a convex problem: descent to the optimum, and the bound that proves it.

docs/internals/bounds.md has the proof.
"""

import math
import time

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome
from supplynet.solvers.physics.descent import Relaxed
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.randomness import even_capacities, generator

CONVEXITY = "convexity"  # the bound's name in a result
_CLOSED = 1 - 1e-7 / 2  # of the score: a bound that gets there leaves the finish room within the gap of an optimum
_SETTLED = 1e-7  # the residual of a design that is fit for the finish
_SETTLED_BY_NEWTON = _SETTLED / 100  # so that the relaxation finds it settled too
_AT_REST = 1e-11  # a residual at which rounding stops all progress
_REVIVED = 1e-4  # of the largest capacity: where a missing edge starts, since the bound needs all of them


class Batches:
    """The relaxation runs in batches of steps, with a look at the bound after each."""

    OPENING = 2  # steps put a design on the scale of its budget
    FIRST = 25  # each later batch is twice as long
    LONGEST = 3000
    AFTER_NEWTON = 4  # steps are enough to confirm its design
    PATIENT_WORK = 1e5  # steps times edges, after which Newton's method has its turn
    # Without a time limit, the steps times a power of the edges are held to some minutes' worth.
    UNTIMED_WORK = 4e8
    UNTIMED_WORK_POWER = 1.25
    UNTIMED_RANGE = (200, 100_000)


class _Descent:
    """Relaxes with every edge alive until the bound meets the design, or meets the score `known`."""

    def __init__(self, problem: Problem, design: Floats, deadline: float, known: float) -> None:
        self.problem = problem
        self.deadline = deadline
        self.known = known
        self.relax = problem.relaxer(deadline)
        self.evaluator = Evaluator(problem.network)
        self.design = np.maximum(self.relax(design, steps=Batches.OPENING).capacity, self.relax.floor)
        self.steps = 0
        self.bound = 0.0
        self._batch = Batches.FIRST

    def run(self) -> bool:
        """Returns whether it converged."""
        edges = len(self.design)
        newtons_turn = max(Batches.FIRST, Batches.PATIENT_WORK / edges)
        most_steps = math.inf
        if self.deadline == math.inf:
            most_steps = np.clip(Batches.UNTIMED_WORK / edges**Batches.UNTIMED_WORK_POWER, *Batches.UNTIMED_RANGE)
        while True:
            steps_before = self.steps
            relaxed = self.relax(self.design, _AT_REST, self._batch)
            self.design = relaxed.capacity
            self._batch = min(2 * self._batch, Batches.LONGEST)
            self._count(relaxed)
            if self._has_converged(relaxed):
                return True
            if self.steps >= most_steps or time.time() > self.deadline:
                return False
            if steps_before < newtons_turn <= self.steps:
                self._take_second_order_steps(relaxed)

    def _count(self, relaxed: Relaxed) -> None:
        self.steps += relaxed.steps
        self.bound = max(self.bound, self.problem.tangent_bound(self.evaluator, relaxed.capacity))

    def _has_converged(self, relaxed: Relaxed) -> bool:
        is_settled = self.known < math.inf or relaxed.residual < _SETTLED
        is_closed = self.bound >= min(relaxed.score.value, self.known) * _CLOSED
        return (is_closed and is_settled) or relaxed.residual < _AT_REST

    def _take_second_order_steps(self, rival: Relaxed) -> None:
        for found in self.problem.second_order_steps(self.evaluator, self.design, self.deadline):
            self._count(found)
            if found.score <= rival.score:
                self.design = found.capacity
                self._batch = Batches.AFTER_NEWTON
            if found.residual < _SETTLED_BY_NEWTON or self.bound >= self.known * _CLOSED:
                return


def descend(problem: Problem, design: Floats, deadline: float) -> Outcome:
    """The optimum, with its bound."""
    descent = _Descent(problem, design, deadline, known=math.inf)
    ended = CONVERGED if descent.run() else CUT_SHORT
    capacity, score = problem.prune(descent.design)
    return Outcome("convex descent", capacity, score, ended, descent.steps, len(capacity), bound=descent.bound)


def convex_start(problem: Problem, seed: int, index: int, deadline: float) -> Outcome:
    network = problem.network
    shape = even_capacities(network, generator(seed, index)) if index else np.ones(len(network.tail))
    return descend(problem, shape * network.typical_capacity(), deadline)


def convex_bound(problem: Problem, best: Outcome, deadline: float) -> float:
    """The bound for a design that another method has found."""
    start = best.design + _REVIVED * best.design.max() * (best.design == 0)
    descent = _Descent(problem, start, deadline, known=best.score.value)
    descent.run()
    return descent.bound
