"""The paper's problem, as a `Problem`."""

import math
import time
from collections.abc import Iterator
from typing import Self

import numpy as np

from supplynet.formulations.closed_forms import least_score_of_tree
from supplynet.formulations.design.scaling import Scaling
from supplynet.formulations.grounding import network_of
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.solvers.bounds import lagrangian, trees
from supplynet.solvers.bounds.tangent import ROUNDING, tangent_bound
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.design.problem import NEGLIGIBLE, LocalSearch, Problem, Pruned
from supplynet.solvers.design.search.certification import certify, fits_branch_and_bound
from supplynet.solvers.design.search.growth import grow_loops
from supplynet.solvers.design.search.local_search import DesignSearch
from supplynet.solvers.design.search.newton import newton_steps
from supplynet.solvers.design.search.pruning import prune
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.design.search.tuning import ModelStart
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.randomness import even_capacities
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.power_law import POWER_LAW, best_on_tree, on_shortest_paths
from supplynet.solvers.trees.shape import has_slow_moves


class DesignProblem(Problem):
    """A design is the capacities, in any scale."""

    scaling_type = Scaling
    example_law = POWER_LAW
    relax_before_ipopt_from = 100  # from there on, a step of the relaxation costs far less than one of IPOPT

    @classmethod
    def example(cls, instance: Instance) -> Self:
        return cls(network_of(instance))

    def relaxer(self, deadline: float = math.inf) -> FixedPoint:
        return FixedPoint(self.network, deadline)

    def second_order_steps(self, evaluator: Evaluator, design: Floats, deadline: float) -> Iterator[Relaxed]:
        return newton_steps(evaluator, design, deadline)

    def rests_slowly(self, design: Floats) -> bool:
        return not self.network.is_convex and self.network.loops(design) > 0

    def fresh_design(self, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool = True) -> Relaxed:
        """An annealed tree, or the network with loops that grows from it if that is better."""
        network = self.network
        tree = best_on_tree(network, annealed_tree(network, POWER_LAW, rng, sweeps, deadline))
        best = self.relaxer(deadline)(tree, ROUGH)
        has_time = time.time() < deadline or network.damage == 1  # where only loops give a design at all
        if loops and network.loops_can_pay and has_time:
            best = min(best, grow_loops(network, tree, rng, deadline), key=lambda design: design.score)
        return best

    def design_without_search(self) -> Floats:
        return on_shortest_paths(self.network) if self.network.trees_survive else np.ones(len(self.network.tail))

    def model_start(self, rng: np.random.Generator, deadline: float) -> tuple[str, Floats]:
        network = self.network
        if network.is_convex:
            rough = self.relaxer(deadline)(even_capacities(network, rng), steps=ModelStart.CONVEX_STEPS).capacity
            median = np.median(rough[rough > ModelStart.UNUSED * rough.max()])
            return "random", np.maximum(rough, ModelStart.LEAST_SIZE * median)
        sweeps = min(ModelStart.SWEEPS, ModelStart.MOST_MOVES / len(network.tail))
        capacity = self.lean().fresh_design(rng, sweeps, deadline).capacity
        return "annealed", capacity * rng.uniform(*ModelStart.NOISE, len(capacity))

    def default_model_start(self) -> Floats:
        return np.ones(len(self.network.tail))

    def local_search(self, design: Floats, rng: np.random.Generator, deadline: float) -> LocalSearch:
        return DesignSearch(self, design, rng, deadline)

    @property
    def has_quick_moves(self) -> bool:
        return not has_slow_moves(self.network)

    def prune(self, design: Floats, negligible: float = NEGLIGIBLE) -> Pruned:
        return prune(self.network, design, negligible)

    def evident_bound(self, best: Outcome) -> tuple[str, float] | None:
        if not self.network.has_one_layout:
            return None
        return "closed form, since the candidates form a tree", least_score_of_tree(self.network) * (1 - ROUNDING)

    def tangent_bound(self, evaluator: Evaluator, design: Floats) -> float:
        return tangent_bound(evaluator, design)

    def tree_bound_obstacle(self) -> str | None:
        return trees.obstacle(self.network)

    def can_certify(self) -> bool:
        return fits_branch_and_bound(self.network) or lagrangian.obstacle(self.network) is None

    def certify(self, best: Outcome, certificate: Certificate, options: RunOptions) -> None:
        certify(self, best, certificate, options)
