"""A model that a user has written or added to, as a method."""

import math
import time

from supplynet.solvers.design.methods.held_starts import held_model, held_start
from supplynet.solvers.design.methods.interface import ANNEALED, RANDOM, SMOOTHED, Method, Settings
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import Outcome, Task
from supplynet.solvers.randomness import generator

_STARTS = 8  # by default, even for gamma >= 1, since the user's parts need not be convex


class Custom(Method):
    """Making it builds one model in this process, so that a fault in that shows at once, and only once."""

    def __init__(self, name: str, problem: Problem, seed: int, settings: Settings) -> None:
        super().__init__(problem, seed, settings)
        self.name = name
        begun = time.time()
        self.kind, held = held_model(name, problem, settings, generator(seed, 0), math.inf)
        held.require_solver()
        self.seconds_to_build = time.time() - begun
        self.starts = 1 if name == "tree" and settings.build is None else _STARTS

    def task(self, index: int, deadline: float) -> Task:
        return held_start, (self.name, self.problem, self.settings, self.seed, index, deadline)

    def notes(self, best: Outcome) -> list[str]:
        notes = [] if best.report is None else list(best.report.notes)
        is_searched = self.settings.start_from == ANNEALED and self.name != "tree" and not self.network.is_convex
        if is_searched:
            notes.append(
                "Warning: the search chose the edges, and knows nothing of your model. With smoothed starts the solver "
                "chooses them, which may give a far better design."
            )
        if self.settings.start_from == SMOOTHED and self.kind == RANDOM and not self.network.is_convex:
            notes.append(
                "The model has no parameter named smoothing, so its starts are random. Smoothed ones do better."
            )
        return notes
