"""Plans from nothing but a network and a random generator."""

import dataclasses

import numpy as np

from supplynet.formulations.closed_forms import tree_mean_square_flow
from supplynet.formulations.limits import LimitedNetwork
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.design.plans.costs import LimitedLaw, budget_multiplier
from supplynet.solvers.design.plans.relaxation import BudgetedFixedPoint
from supplynet.solvers.design.plans.tuning import Fresh, Homotopy, Seeds
from supplynet.solvers.design.search.tuning import HUGE, STAGE_RESIDUAL
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.paths import shortest_path_tree
from supplynet.solvers.trees.power_law import POWER_LAW


def _best(*plans: Relaxed) -> Relaxed:
    return min(plans, key=lambda plan: plan.score)


def may_need_loops(network: LimitedNetwork) -> bool:
    """Whether loops can be best. Kept edges and upper limits spread the flow, and forced edges are free."""
    has_limits = network.kept.any() or network.min_added.any() or (network.max_added < np.inf).any()
    return network.loops_can_pay or bool(has_limits)


def plan_without_search(network: LimitedNetwork) -> Relaxed:
    """A plan on the cheapest or the shortest paths, or if those will not do, on every edge."""
    relax = BudgetedFixedPoint(network)
    everywhere = np.full(len(network.tail), network.typical_capacity())

    def on_tree(tree: Flags) -> Floats:
        return everywhere * (tree_mean_square_flow(network, tree) > 0)

    def relaxed(start: Floats) -> Relaxed:
        return relax(start, STAGE_RESIDUAL, Fresh.QUICK_STEPS)

    cost = network.spending(everywhere) * np.where(network.kept > 0, Fresh.KEPT_DISCOUNT, 1)
    cheapest = on_tree(shortest_path_tree(network, cost))
    shortest = on_tree(shortest_path_tree(network, POWER_LAW.weight(network)))
    best = _best(relaxed(cheapest * (network.kept == 0)), relaxed(cheapest), relaxed(shortest))
    return best if best.score.is_feasible else _best(best, relaxed(everywhere))


def with_seeds(network: LimitedNetwork, design: Floats, rng: np.random.Generator) -> Floats:
    """The plan with something added to every edge."""
    on_new_edge = np.median(design[design > 0]) if design.any() else network.typical_capacity()
    is_kept = network.kept > 0
    median_kept = np.median(network.kept[is_kept]) if is_kept.any() else 1.0
    size = log_uniform(rng, *Seeds.SIZE)
    on_kept_edge = Seeds.ON_KEPT * median_kept * (network.kept / median_kept) ** rng.uniform(*Seeds.KEPT_POWER)
    seeds = size * np.where(is_kept, on_kept_edge, on_new_edge) * rng.uniform(*Seeds.NOISE, len(design))
    return np.where(design > 0, design, seeds)


def grown_plan(network: LimitedNetwork, design: Floats, rng: np.random.Generator, deadline: float) -> Relaxed:
    """Seed every edge, and follow the best plan from a nearly linear cost down to the true one.

    Each stage's prices match the true cost at the present sizes. So a fixed cost weighs the more, the less an edge is
    used, and edges die one by one.
    """
    design = network.clip(with_seeds(network, design, rng))
    last_gamma = min(network.gamma, Homotopy.HIGHEST_LAST_GAMMA)
    least_rise = Homotopy.LEAST_RISE_IF_KEPT if network.kept.any() else Homotopy.LEAST_RISE
    first_gamma = last_gamma + (1 - last_gamma) * rng.uniform(least_rise, 1)
    spread = log_uniform(rng, *Homotopy.NOISE)
    noise = rng.standard_normal(len(design))
    stages = Homotopy.STAGES if len(design) <= HUGE else Homotopy.STAGES_IF_HUGE
    steps = 0
    for way_left in np.linspace(1, 0, stages, endpoint=False):
        gamma = last_gamma + way_left * (first_gamma - last_gamma)
        size = np.where(design > 0, design, 1.0)
        fixed_cost = network.fixed_cost * min(1.0, Homotopy.FIXED_COST_LEAD - way_left)
        cost = (network.price * size**network.gamma + fixed_cost) * np.exp(spread * way_left * noise)
        unit_cost = cost / size**gamma / network.length
        stage = dataclasses.replace(network, gamma=gamma, unit_cost=unit_cost, fixed_cost=np.zeros(len(size)))
        found = BudgetedFixedPoint(stage, deadline, revive=False)(design, STAGE_RESIDUAL, Homotopy.STEPS_PER_STAGE)
        design = found.capacity
        steps += found.steps
    found = BudgetedFixedPoint(network, deadline)(design, ROUGH)
    return found._replace(steps=steps + found.steps)


def fresh_plan(
    network: LimitedNetwork, rng: np.random.Generator, sweeps: float, deadline: float, loops: bool
) -> Relaxed:
    """A plan grown from nothing, or else an annealed tree and what grows from that."""
    is_supplied = np.isfinite(evaluate_design(network, network.min_added).dissipation)
    tree_chance = Fresh.TREE_CHANCE_IF_SUPPLIED if is_supplied else Fresh.TREE_CHANCE
    if may_need_loops(network) and loops and rng.random() > tree_chance:
        grown = grown_plan(network, np.zeros(len(network.tail)), rng, deadline)
        if grown.score.is_feasible:
            return grown
    relax = BudgetedFixedPoint(network, deadline)
    best = plan_without_search(network)
    for share in Fresh.SWEEP_SHARES:
        law = LimitedLaw(budget_multiplier(network, best) * np.exp(Fresh.MULTIPLIER_SPREAD * rng.standard_normal()))
        tree = annealed_tree(network, law, rng, share * sweeps, deadline)
        on_tree = relax(law.capacities(network, tree), ROUGH)
        best = _best(best, on_tree)
    if may_need_loops(network) and (loops or not best.score.supplies_demand):
        best = _best(best, grown_plan(network, on_tree.capacity, rng, deadline))
    return best
