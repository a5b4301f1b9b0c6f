"""What the driver asks of a way to solve a problem."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.ipopt import require_ipopt_options
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import Outcome, Task

ANNEALED = "annealed"
RANDOM = "random"
SMOOTHED = "smoothed"
START_KINDS = (ANNEALED, RANDOM, SMOOTHED)
TREE_GAP = 1e-6  # under which a tree is called the best


class Settings(NamedTuple):
    """What the user has chosen for a method, beyond its name."""

    start_from: str = ANNEALED
    solver: Solver = BUNDLED
    instance: Instance | None = None  # only the starts that work in the user's units need it
    extend: Callable[[Any], object] | None = None
    build: Callable[[Instance, Floats], Any] | None = None

    @property
    def users_instance(self) -> Instance:
        assert self.instance is not None
        return self.instance


DEFAULTS = Settings()


class Finished(NamedTuple):
    outcome: Outcome
    formulation: str  # what gave its point
    note: str | None = None


class Method:
    """One method at work on one problem, as a `StartSource`. Only `task` must be written; the rest has defaults."""

    name: str  # as the user asks for it
    starts = 1  # by default
    time_share = 1.0  # of a time limit that its starts may use
    stoppable = False  # whether a start heeds Ctrl-C and the clock, so that it needs no process of its own
    improves_on_built = False  # whether it promises never to return something worse than today's network
    covers: str | None = None  # the designs it is confined to, if not all
    allows_loops = True
    is_nonlinear = True  # whether the model that its solver gets is
    start_kinds: tuple[str, ...] = (ANNEALED,)

    def __init__(self, problem: Problem, seed: int, settings: Settings = DEFAULTS) -> None:
        self.settings = settings
        self.problem = problem
        self.network = problem.network
        self.seed = seed

    @property
    def formulation_of_starts(self) -> str:
        """The formulation that gives a start's point, before any finish."""
        return self.name

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        """Why it cannot solve this problem, or None."""
        return None

    @classmethod
    def obstacle_from(cls, problem: Problem, start_from: str) -> str | None:
        """Likewise, for starts of this kind."""
        if start_from not in cls.start_kinds:
            return f"its starts are {' or '.join(cls.start_kinds)}, and not {start_from}"
        return cls.obstacle(problem)

    @classmethod
    def require_solver(cls, solver: Solver) -> None:
        """Refuse a solver that it cannot use, or that is missing."""
        if solver.name is None:
            require_ipopt_options(solver)
        else:
            from supplynet.solvers.bridges.pyomo_solvers import require_pyomo_solver  # Pyomo is slow to import

            require_pyomo_solver(solver, cls.is_nonlinear)

    def task(self, index: int, deadline: float) -> Task:
        """Start number `index`, which returns an `Outcome`."""
        raise NotImplementedError

    def needs(self, index: int) -> int:
        """How many of the first starts must have been reported before this one is made."""
        return 0

    def report(self, index: int, outcome: Outcome) -> None:
        """Learn how a start ended."""

    def from_built(self, built: Floats, deadline: float) -> Task | None:
        """A start from today's network, which runs before the others."""
        return None

    def adopt(self, outcome: Outcome) -> None:
        """Learn how that start ended."""

    def prepare_finish(self, deadline: float) -> None:
        """Import what the finish needs, while the workers are busy."""

    def finish(self, outcome: Outcome, deadline: float) -> Finished:
        """The last word on one of the best starts."""
        return Finished(outcome, self.name)

    def bounds(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        """The bounds on every design's score that its starts have proved, by method."""
        return {}

    def tree_bound(self, best: Outcome) -> float | None:
        """The bound on every tree's score that this start has proved."""
        return None

    def has_proved_its_tree(self, best: Outcome) -> bool:
        bound = self.tree_bound(best)
        return bound is not None and 0 <= self.network.gap(best.score.value, bound) < TREE_GAP

    def notes(self, best: Outcome) -> list[str]:
        """What the user should know about the best design."""
        return []


def best_bound(outcomes: Sequence[Outcome], method: str) -> dict[str, float]:
    """The highest bound that the starts have proved, under this name; nothing if they proved none."""
    proved = [outcome.bound for outcome in outcomes if outcome.bound is not None]
    return {method: max(proved)} if proved else {}
