"""The problem with a kept network, fixed costs or limits, as a `Problem`."""

import math
from typing import Self

import numpy as np

from supplynet.formulations.design.scaling import LimitedScaling
from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.score import Score
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.solvers.bounds.boxes import Box, affordable_part, box_bound
from supplynet.solvers.certificate import Certificate
from supplynet.solvers.design.plans import feasibility
from supplynet.solvers.design.plans.certification import bound_by_boxes, bound_by_chains, bound_without_limits
from supplynet.solvers.design.plans.costs import LimitedLaw
from supplynet.solvers.design.plans.first_plans import fresh_plan, plan_without_search, with_seeds
from supplynet.solvers.design.plans.local_search import PlanSearch
from supplynet.solvers.design.plans.pruning import prune
from supplynet.solvers.design.plans.relaxation import BudgetedFixedPoint
from supplynet.solvers.design.plans.tuning import Fresh
from supplynet.solvers.design.problem import NEGLIGIBLE, LocalSearch, Problem, Pruned, Relaxer
from supplynet.solvers.design.search.tuning import ModelStart
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.physics.evaluator import Evaluator, score_of

_SMALL_FIXED_COST = 0.01  # which the default budget of 1 covers on a small example


class PlanProblem(Problem):
    """A design is what is added to each edge, and must itself meet the budget."""

    network: LimitedNetwork
    scaling_type = LimitedScaling
    example_law = LimitedLaw(multiplier=1.0)
    extras = "a network to reinforce, fixed costs or limits on capacities"

    @classmethod
    def example(cls, instance: Instance) -> Self:
        return cls(network_of(instance.replace(fixed_cost=_SMALL_FIXED_COST)))

    def relaxer(self, deadline: float = math.inf) -> Relaxer:
        return BudgetedFixedPoint(self.network, deadline)

    def fresh_design(self, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool = True) -> Relaxed:
        return fresh_plan(self.network, rng, sweeps, deadline, loops)

    def design_without_search(self) -> Floats:
        return plan_without_search(self.network).capacity

    def model_start(self, rng: np.random.Generator, deadline: float) -> tuple[str, Floats]:
        network = self.network
        relax = self.relaxer(deadline)
        if network.is_convex:
            rough = relax(
                with_seeds(network, np.zeros(len(network.tail)), rng), steps=Fresh.CONVEX_MODEL_STEPS
            ).capacity
            total = network.total(rough)
            scale = np.where(network.kept > 0, total, np.median(total[total > 0]))
            return "random", network.clip(np.maximum(rough, ModelStart.LEAST_SIZE * scale))
        lean = self.lean()
        sweeps = min(ModelStart.SWEEPS, ModelStart.MOST_MOVES / len(network.tail))
        search = lean.local_search(lean.fresh_design(rng, sweeps, deadline).capacity, rng, deadline)
        search.improve(1.0)
        design = self.prune(relax(search.best.capacity, ROUGH).capacity).capacity
        return "searched", network.clip(design * rng.uniform(*ModelStart.NOISE, len(design)))

    @property
    def has_fixed_costs(self) -> bool:
        return bool(self.network.fixed_cost.any())

    def can_afford_all_candidates(self) -> bool:
        network = self.network
        fixed_costs = float(network.fixed_cost @ (network.max_added > 0))
        return network.max_dissipation is not None or fixed_costs < network.budget

    def nearest_miss(self, design: Floats, deadline: float) -> Relaxed | None:
        if self.network.is_convex:
            return None
        found = self.relaxer(deadline)(design, Fresh.FEASIBILITY_RESIDUAL, Fresh.FEASIBILITY_STEPS)
        return None if found.score.is_feasible else found

    def local_search(self, design: Floats, rng: np.random.Generator, deadline: float) -> LocalSearch:
        return PlanSearch(self, design, rng, deadline)

    def prune(self, design: Floats, negligible: float = NEGLIGIBLE) -> Pruned:
        return prune(self.network, design, negligible)

    def evident_bound(self, best: Outcome) -> tuple[str, float] | None:
        if self.network.max_dissipation is None or not np.array_equal(best.design, self.network.min_added):
            return None
        return "the limits alone, since nothing more is bought", best.score.value

    def tangent_bound(self, evaluator: Evaluator, design: Floats) -> float:
        network = self.network
        box = affordable_part(network, Box(network.min_added, network.max_added), score_of(network, design).value)
        return 0.0 if box is None else box_bound(evaluator, network, design, box)

    def can_certify(self) -> bool:
        return True

    def certify(self, best: Outcome, certificate: Certificate, options: RunOptions) -> None:
        schedule = options.schedule
        for bound in (bound_by_chains, bound_without_limits):
            bound(self.network, best, certificate, schedule)
            least = min(design.score.value for design in (best, *certificate.designs))
            if certificate.interrupted or certificate.proves(self.network, least):
                return
        found = bound_by_boxes(self.network, best, certificate, schedule)
        if found.has_design:
            certificate.designs.append(self.improved(found.kind, found.design, options.seed, schedule.deadline))
        certificate.explain_if_empty()

    def require_reachable(self, name: str) -> None:
        feasibility.require_reachable(self.network, name)

    def require_met(self, score: Score, name: str) -> None:
        feasibility.require_met(self.network, score, name)
