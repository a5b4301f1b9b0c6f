"""The formulations that can be asked for by name: how each runs one start, and when it does not apply."""

import dataclasses
import functools
import importlib
import math
import sys
import time
from collections.abc import Callable, Sequence

import numpy as np

from supplynet.formulations.blocks import free_flows
from supplynet.formulations.cases import flow_variables
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.drivers.built_edges import ModelSolver, solve_on_support
from supplynet.solvers.design.drivers.reduced import DENSE_EDGES
from supplynet.solvers.design.methods.held_starts import all_candidates_start, near_tree_drawn_start
from supplynet.solvers.design.methods.interface import (
    ANNEALED,
    DEFAULTS,
    RANDOM,
    SMOOTHED,
    START_KINDS,
    Method,
    Settings,
    best_bound,
)
from supplynet.solvers.design.methods.starts import outcome_of
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.outcome import CUT_SHORT, Outcome, Task
from supplynet.solvers.physics.descent import ROUGH
from supplynet.solvers.physics.ordering import KRON_TERMS, kron_terms
from supplynet.solvers.randomness import generator, random_capacities

_CONVEX_TIME_SHARE = 0.9  # the rest is for the bound, which `auto` proves as it goes
_PAPER_RESIDUAL = 1e-8
_PAPER_STEPS = 200_000  # since without momentum an edge near a fold takes that long to die


class Largest:
    """The sizes of model at which one start takes about a minute."""

    FLOWS_IF_CONVEX = 80_000  # where IPOPT starts cold
    FLOWS = 150_000
    CONE_FLOWS = 45_000
    NEAR_TREE_NODES = 2000
    TREE_VARIABLES = 50_000
    # A start on all candidates takes a hundred steps or so, and not five.
    FLOWS_ON_ALL = 40_000
    CONE_FLOWS_ON_ALL = 20_000


class Guess:
    """Below gamma = 1 a model holds only the edges that a start builds, which must be guessed to judge its size."""

    EDGES_PER_NODE = 1.3  # a tree and some loops
    SWEEPS = 30  # of a quick design


def relaxation_start(problem: Problem, seed: int, index: int, deadline: float) -> Outcome:
    """The paper's method: random capacities, and its fixed point without momentum."""
    network = problem.network
    start = random_capacities(network, generator(seed, index))
    design = FixedPoint(network, deadline)(start, _PAPER_RESIDUAL, _PAPER_STEPS, momentum=False)
    if network.is_convex:
        design = design._replace(capacity=problem.prune(design.capacity).capacity)
    outcome = outcome_of("random", design, design.steps, time.time() > deadline)
    return dataclasses.replace(outcome, variables=len(start))


def _solve_from(solver: ModelSolver, problem: Problem, kind: str, design: Floats, deadline: float) -> Outcome:
    if missed := problem.nearest_miss(design, deadline):
        return outcome_of(kind, missed, missed.steps, time.time() > deadline)
    outcome = solve_on_support(solver, problem, design, warm=not problem.network.is_convex, deadline=deadline)
    return dataclasses.replace(outcome, kind=kind, edges=int(np.count_nonzero(problem.network.total(design))))


def backend_start(solver: ModelSolver, problem: Problem, seed: int, index: int, deadline: float) -> Outcome:
    kind, design = problem.model_start(generator(seed, index), deadline)
    return _solve_from(solver, problem, kind, design, deadline)


def backend_from_built(solver: ModelSolver, problem: Problem, built: Floats, deadline: float) -> Outcome:
    design = problem.relax_given(built, ROUGH, deadline).capacity
    return _solve_from(solver, problem, "as built", design, deadline)


def _too_large(count: int, what: str, limit: int) -> str | None:
    return f"too large: about {count:,} {what}, and the limit is {limit:,}" if count > limit else None


class Named(Method):
    """`entry` names the function that makes a start. It is imported when used, since that can take seconds."""

    entry: str
    starts = 8
    is_exact_if_convex = True  # so that one start will do there, and on a tree

    def __init__(self, problem: Problem, seed: int, settings: Settings = DEFAULTS) -> None:
        super().__init__(problem, seed, settings)
        self.function = self.load()
        if settings.solver != BUNDLED:
            self.function = functools.partial(self.function, solver=settings.solver)
        if self.is_exact_if_convex and (self.network.is_convex or self.network.has_one_layout):
            self.starts = 1
        if self.network.is_convex:
            self.time_share = _CONVEX_TIME_SHARE

    @classmethod
    def _module(cls) -> str:
        return f"supplynet.solvers.design.{cls.entry.partition(':')[0]}"

    @classmethod
    def is_loaded(cls) -> bool:
        return cls._module() in sys.modules

    @classmethod
    def load(cls) -> Callable[..., Outcome]:
        return getattr(importlib.import_module(cls._module()), cls.entry.partition(":")[2])

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        return f"it cannot express {problem.extras}" if problem.extras else None

    def task(self, index: int, deadline: float) -> Task:
        return self.function, (self.problem, self.seed, index, deadline)


class Backend(Named):
    """A model of the whole problem, whose `entry` is a `ModelSolver`. All of these get the same starts."""

    improves_on_built = True
    start_kinds = START_KINDS

    @classmethod
    def obstacle_from(cls, problem: Problem, start_from: str) -> str | None:
        if start_from == ANNEALED:
            return cls.obstacle(problem)
        if start_from == RANDOM and not problem.can_afford_all_candidates():
            return "a random start builds every candidate, and their fixed costs exceed the budget"
        if reason := cls.obstacle_on_all_candidates(problem, start_from):
            return f"with {start_from} starts it is {reason}"
        return None

    @classmethod
    def obstacle_on_all_candidates(cls, problem: Problem, start_from: str) -> str | None:
        """Each step then has a dense Hessian in all the sizes."""
        return _too_large(len(problem.network.tail), "candidates", DENSE_EDGES)

    def task(self, index: int, deadline: float) -> Task:
        if self.settings.start_from == ANNEALED:
            return backend_start, (self.function, self.problem, self.seed, index, deadline)
        return all_candidates_start, (self.name, self.function, self.problem, self.settings, self.seed, index, deadline)

    def from_built(self, built: Floats, deadline: float) -> Task | None:
        if self.network.is_convex:
            return None
        return backend_from_built, (self.function, self.problem, built, deadline)


class Flow(Backend):
    name = "flow"
    entry = "drivers.flow:solve_flow"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        network = problem.network
        if network.is_convex:
            return _too_large(flow_variables(network, len(network.tail)), "flow variables", Largest.FLOWS_IF_CONVEX)
        edges = min(len(network.tail), int(Guess.EDGES_PER_NODE * network.size))
        edges = max(edges, int(np.count_nonzero(network.kept_edges)))
        return _too_large(flow_variables(network, edges), "flow variables", Largest.FLOWS)

    @classmethod
    def obstacle_on_all_candidates(cls, problem: Problem, start_from: str) -> str | None:
        network = problem.network
        most = Largest.FLOWS_IF_CONVEX if network.is_convex else Largest.FLOWS_ON_ALL
        return _too_large(flow_variables(network, len(network.tail)), "flow variables", most)


class Kron(Backend):
    name = "kron"
    entry = "drivers.kron:solve_kron"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        network = problem.network
        terms = kron_terms(network) if network.is_convex else network.size  # each start checks its own design
        return _too_large(terms, "terms", KRON_TERMS)

    @classmethod
    def obstacle_on_all_candidates(cls, problem: Problem, start_from: str) -> str | None:
        reason = super().obstacle_on_all_candidates(problem, start_from)
        return reason or _too_large(kron_terms(problem.network), "terms", KRON_TERMS)


class Reduced(Backend):
    name = "reduced"
    entry = "drivers.reduced:solve_reduced"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        if problem.network.is_convex and len(problem.network.tail) > DENSE_EDGES:
            return f"too large: for gamma >= 1 its Hessian is dense, and the limit is {DENSE_EDGES:,} edges"
        return None

    @classmethod
    def require_solver(cls, solver: Solver) -> None:
        if solver.name is not None:
            raise InputError("The reduced formulation is no Pyomo model, so only our own IPOPT can solve it. Use kron.")
        super().require_solver(solver)


class Conic(Backend):
    name = "conic"
    entry = "drivers.conic:solve_conic"

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        network = problem.network
        if not network.is_convex and flow_variables(network, len(network.tail)) > Largest.CONE_FLOWS:
            quick = problem.lean().fresh_design(generator(0, 0), Guess.SWEEPS, math.inf)
            network = network.on_edges(network.total(quick.capacity) > 0)
        return _too_large(free_flows(network), "free flows", Largest.CONE_FLOWS)

    @classmethod
    def obstacle_on_all_candidates(cls, problem: Problem, start_from: str) -> str | None:
        network = problem.network
        if start_from == SMOOTHED and problem.has_fixed_costs:
            return "unable to smooth fixed costs"
        most = Largest.CONE_FLOWS if network.is_convex else Largest.CONE_FLOWS_ON_ALL
        return _too_large(free_flows(network), "free flows", most)

    @classmethod
    def require_solver(cls, solver: Solver) -> None:
        if solver.name is not None:
            from supplynet.solvers.bridges.cvxpy_solvers import cvxpy_name  # CVXPY is slow to import

            cvxpy_name(solver)


class NearTree(Named):
    name = "near-tree"
    entry = "drivers.near_tree:near_tree_start"
    covers = "with at most one loop"
    is_exact_if_convex = False
    start_kinds = START_KINDS

    def task(self, index: int, deadline: float) -> Task:
        if self.settings.start_from == ANNEALED:
            return super().task(index, deadline)
        return near_tree_drawn_start, (self.problem, self.settings, self.seed, index, deadline)

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        if reason := super().obstacle(problem):
            return reason
        if problem.network.damage > 0:
            return "the near-tree model covers fluctuating demand, not damage"
        if problem.network.size > Largest.NEAR_TREE_NODES:
            return f"too large: the limit is {Largest.NEAR_TREE_NODES:,} nodes"
        return None


def tree_binaries(network: Network) -> int:
    return 2 * len(network.tail) * int(np.count_nonzero(network.mean_square))


def _unless_certified(problem: Problem) -> str:
    return "" if problem.tree_bound_obstacle() else ", unless you add --certify"


class Tree(Named):
    name = "tree"
    entry = "drivers.tree:tree_start"
    covers = "without loops"
    allows_loops = False
    is_nonlinear = False
    starts = 1

    @classmethod
    def obstacle(cls, problem: Problem) -> str | None:
        network = problem.network
        if reason := super().obstacle(problem):
            return reason
        if not network.trees_survive:
            return "with damage 1 the loops are what keeps a demand from being cut off"
        if reason := _too_large(tree_binaries(network), "binary variables", Largest.TREE_VARIABLES):
            return reason + _unless_certified(problem)
        from supplynet.formulations.design.tree import identical_sinks  # Pyomo is slow to import

        if identical_sinks(network):
            return None
        return "the tree model needs identical, independent sinks" + _unless_certified(problem)

    @classmethod
    def require_solver(cls, solver: Solver) -> None:
        """Our own HiGHS judges its options when it is run."""
        if solver.name is not None:
            super().require_solver(solver)

    def bounds(self, outcomes: Sequence[Outcome]) -> dict[str, float]:
        if self.network.loops_can_pay:
            return {}
        return best_bound(outcomes, f"the best tree ({self._solver_name}), where no loop can pay")

    def tree_bound(self, best: Outcome) -> float | None:
        return best.bound

    @property
    def _solver_name(self) -> str:
        return self.settings.solver.name or "HiGHS"

    def notes(self, best: Outcome) -> list[str]:
        if best.bound is None:
            return []
        if self.has_proved_its_tree(best):
            return ["Proved the best tree."]
        gap = self.network.gap(best.score.value, best.bound)
        cause = "Time ran out" if best.ended == CUT_SHORT else f"{self._solver_name} ended within its tolerances"
        return [f"{cause}: a tree may be up to {gap:.2%} better."]


class Relaxation(Named):
    name = "relaxation"
    entry = "methods.named:relaxation_start"
    starts = 100
    stoppable = True
    start_kinds = (RANDOM,)

    @classmethod
    def require_solver(cls, solver: Solver) -> None:
        if solver != BUNDLED:
            raise InputError("The relaxation has no solver, and so no options and no log. Use another formulation.")
