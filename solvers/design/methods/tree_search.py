"""`tree` with `--certify`: the search finds the tree, and the bound on trees takes the place of the integer model."""

import functools

from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.methods.interface import DEFAULTS, Method, Settings
from supplynet.solvers.design.methods.named import Tree, tree_binaries
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.search.best_tree import fresh_tree, improved_tree_start
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import Outcome, Task

_QUICK_BINARIES = 500  # up to which HiGHS proves the best tree at once
_PATIENCE = 3  # improvements without a gain, after which a tree makes way for fresh ones


class TreeSearch(Method):
    name = Tree.name
    covers = Tree.covers
    allows_loops = False
    starts = 48

    def __init__(self, problem: Problem, seed: int, settings: Settings = DEFAULTS) -> None:
        super().__init__(problem, seed, settings)
        self._population = Population(
            seed,
            fresh=functools.partial(fresh_tree, self.network, seed),
            improved=functools.partial(improved_tree_start, self.network, seed),
            patience=lambda _: _PATIENCE,
        )

    @classmethod
    def suits(cls, problem: Problem, solver: Solver) -> bool:
        """A user who has chosen a solver or its options wants the model."""
        if solver != BUNDLED or problem.tree_bound_obstacle():
            return False
        return tree_binaries(problem.network) > _QUICK_BINARIES or Tree.obstacle(problem) is not None

    def task(self, index: int, deadline: float) -> Task:
        return self._population.task(index, deadline)

    def needs(self, index: int) -> int:
        return self._population.needs(index)

    def report(self, index: int, outcome: Outcome) -> None:
        self._population.report(index, outcome)
