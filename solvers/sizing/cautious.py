"""A descent whose steps use only a part of each margin.

With tanks and controls, a bold step makes pumps switch at other times, which no linear prediction foresees. So these
steps change many pipes at once, but each by little: no pipe may lose more than a few more centimetres of head at first.
"""

import numpy as np

from supplynet.formulations.sizing.head_loss import head_loss
from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.local_search import SizeSearch, changes_from, sizes_away
from supplynet.solvers.sizing.proposals import propose
from supplynet.solvers.sizing.repair import repair
from supplynet.solvers.sizing.simulator import Simulation
from supplynet.solvers.sizing.tuning import Cautious, Repair

_TINY = 1e-300  # keeps a divisor positive
_THREAD = 1e-3  # m: the diameter that stands for a pipe left out


def _greatest_flows(problem: SizingProblem, simulation: Simulation) -> Floats:
    """In each design pipe. A fire whose state was not kept might send all its flow through any of them."""
    flow = np.zeros(len(problem.tail))
    for condition in simulation.conditions:
        np.maximum(flow, np.abs(condition.flow), out=flow)
    fires = sum(condition.case.fire is not None for condition in simulation.conditions)
    return np.maximum(flow[problem.links], problem.fire_flow.max() if fires < len(problem.hydrants) else 0.0)


def _more_loss(problem: SizingProblem, design: Ints, flow: Floats) -> Floats:
    """Design pipes by sizes: how much more head each would lose at this flow."""
    choices = problem.choices
    diameter = np.maximum(choices.diameter, _THREAD)
    loss = head_loss(problem, problem.links[:, None], diameter, choices.roughness, flow[:, None]).loss
    return loss - problem.chosen(loss, design)[:, None]


def _savings(problem: SizingProblem, design: Ints, is_gentle: Flags) -> Flags:
    """Design pipes by sizes: the next size down and the cheapest, among those that are gentle and cost less."""
    cost = problem.choices.cost
    saves = is_gentle & problem.choices.allowed & (cost < problem.chosen(cost, design)[:, None])
    cheapest = np.argmin(np.where(saves, cost, np.inf), axis=1)
    return saves & ((sizes_away(problem, design) == -1) | (sizes_away(problem, cheapest) == 0))


def _widenings(problem: SizingProblem, design: Ints, more_dissipation: Floats) -> Flags:
    """Likewise, the next size up for the few pipes where that saves the most dissipation for its cost."""
    is_next = sizes_away(problem, design) == 1
    more_cost = np.abs(problem.choices.cost - problem.chosen(problem.choices.cost, design)[:, None]) + _TINY
    gain = np.where(is_next, -more_dissipation / more_cost, 0.0)
    return is_next & (gain > np.quantile(gain.max(axis=1), 1 - Cautious.WIDENED_SHARE))


def _most_disturbing(step: Changes, more_dissipation: Floats) -> Ints:
    """The fewest pipes of a step that account for most of the dissipation that it adds."""
    added = np.maximum(more_dissipation[step.pipe, step.size], 0.0)
    order = np.argsort(-added, kind="stable")
    count = np.searchsorted(np.cumsum(added[order]), Cautious.BLAMED_SHARE * added.sum()) + 1
    return step.pipe[order[:count]]


def _best_step(search: SizeSearch, now: Simulation, changes: Changes, margin_used: float) -> Changes:
    if not len(changes.pipe):
        return changes
    changes, (margin, effect) = search.response.predict(now, changes)
    limits = LinearLimits(margin_used * margin, effect)
    return propose(changes, limits, now.cost, len(changes.pipe), 0.0, search.simulator.deadline)


def descend_cautiously(search: SizeSearch, design: Ints, steps: int) -> None:
    """Each step that passes allows more loss in the next. After one that cannot be repaired, the mains that it
    narrowed most are left alone.
    """
    problem = search.problem
    rng = search.rng
    design, now = repair(search, design, Repair.STEPS)
    if now.shortfall > 0:
        return
    most_loss = log_uniform(rng, *Cautious.FIRST_LOSS)
    margin_used = rng.uniform(*Cautious.MARGIN_USED)
    is_blamed = np.zeros(len(design), dtype=bool)
    small_gains = 0
    for _ in range(steps):
        search.simulator.apply(design)
        flow = _greatest_flows(problem, now)
        more_loss = _more_loss(problem, design, flow)
        more_dissipation = flow[:, None] * more_loss
        offered = _savings(problem, design, more_loss <= most_loss) | _widenings(problem, design, more_dissipation)
        step = _best_step(search, now, changes_from(problem, design, offered & ~is_blamed[:, None]), margin_used)
        stepped = problem.tied(step.applied_to(design))
        trial, found = repair(search, stepped, Cautious.REPAIRS, design) if len(step.pipe) else (design, now)
        small_gains = 0 if found.shortfall == 0 and found.cost < Cautious.WORTHWHILE * now.cost else small_gains + 1
        if found.shortfall == 0 and found.cost <= now.cost:
            was_kept = np.count_nonzero(trial != design) >= Cautious.KEPT_SHARE * len(step.pipe)
            most_loss *= Cautious.GROWTH if was_kept else 1 / Cautious.GROWTH
            design = trial
            now = found
        else:
            is_blamed[_most_disturbing(step, more_dissipation)] = True
        if small_gains >= Cautious.PATIENCE:
            return
