"""`auto`: the search, or on a convex problem one descent, and then a finish by IPOPT."""

import functools
from collections.abc import Sequence

from supplynet.instances.arrays import Floats
from supplynet.solvers.design.methods.convex import CONVEXITY, convex_start
from supplynet.solvers.design.methods.finish import finish_by_ipopt, load_if_there_is_time
from supplynet.solvers.design.methods.interface import DEFAULTS, Finished, Method, Settings, best_bound
from supplynet.solvers.design.methods.starts import (
    built_start,
    default_starts,
    fresh_start,
    improved_start,
    patience_with,
)
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import Outcome, Task


class _Auto(Method):
    name = "auto"
    stoppable = True
    improves_on_built = True

    @property
    def formulation_of_starts(self) -> str:
        return "relaxation"

    def prepare_finish(self, deadline: float) -> None:
        load_if_there_is_time(deadline)

    def finish(self, outcome: Outcome, deadline: float) -> Finished:
        return finish_by_ipopt(self.problem, outcome, deadline, self.settings.solver)


class Search(_Auto):
    """Many starts that build on one another."""

    def __init__(self, problem: Problem, seed: int, settings: Settings = DEFAULTS) -> None:
        super().__init__(problem, seed, settings)
        lean = problem.lean()
        self.population = Population(
            seed,
            fresh=functools.partial(fresh_start, problem, lean, seed),
            improved=functools.partial(improved_start, problem, lean, seed),
            patience=functools.partial(patience_with, problem),
        )
        self.starts = 1 if self.network.has_one_layout else default_starts(self.network)

    def task(self, index: int, deadline: float) -> Task:
        return self.population.task(index, deadline)

    def needs(self, index: int) -> int:
        return self.population.needs(index)

    def report(self, index: int, outcome: Outcome) -> None:
        self.population.report(index, outcome)

    def from_built(self, built: Floats, deadline: float) -> Task:
        return built_start, (self.problem, built, deadline)

    def adopt(self, outcome: Outcome) -> None:
        self.population.adopt(outcome)


class ConvexDescent(_Auto):
    """One descent, which proves its own optimum."""

    def task(self, index: int, deadline: float) -> Task:
        return convex_start, (self.problem, self.seed, index, deadline)

    def bounds(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        return best_bound(outcomes, CONVEXITY)
