"""From a sizing that fails to one that passes, by changing as little as possible."""

import math

import numpy as np

from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits
from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.sizing.local_search import SizeSearch, changes_from, sizes_away
from supplynet.solvers.sizing.proposals import propose
from supplynet.solvers.sizing.simulator import Simulation
from supplynet.solvers.sizing.tuning import Repair


def _repairs(problem: SizingProblem, design: Ints, earlier: Ints | None) -> Flags:
    """Design pipes by sizes: the way back to an earlier sizing that passed, or else the sizes nearby."""
    if earlier is not None:
        return sizes_away(problem, earlier) == 0
    away = sizes_away(problem, design)
    return (away >= -1) & (away <= (len(problem.sizes) if problem.request.replace else Repair.MOST_SIZES_UP))


def _repair_step(search: SizeSearch, now: Simulation, changes: Changes, overshoot: float) -> Changes:
    """A smaller pipe may mend a limit too, but its saving is not counted, so it is taken only for that."""
    if not len(changes.pipe):
        return changes
    margin, effect = search.response.predict(now, changes).limits
    spare = (overshoot - 1) * np.minimum(-margin, Repair.MOST_OVERSHOT) + overshoot * Repair.CLEARANCE
    target = np.where(margin < 0, margin - spare, Repair.MARGIN_USED * margin)
    effort = changes._replace(cost=np.maximum(changes.cost, -Repair.PRICE_OF_NARROWING * changes.cost))
    limits = LinearLimits(target, effect)
    return propose(effort, limits, max(now.cost, effort.cost.sum()), len(changes.pipe), 0.0, search.simulator.deadline)


def repair(search: SizeSearch, design: Ints, steps: int, earlier: Ints | None = None) -> tuple[Ints, Simulation]:
    """The first sizing that passes, or else the nearest to that. With `earlier`, changes since then are taken back."""
    problem = search.problem
    now = search.visit(design)
    barred = np.zeros(len(design), dtype=bool)
    overshoot = Repair.OVERSHOOT_WITH_TANKS if problem.has_tanks else Repair.OVERSHOOT
    for _ in range(steps):
        if now.shortfall in (0, math.inf):
            break
        changes = changes_from(problem, design, _repairs(problem, design, earlier) & ~barred[:, None])
        step = _repair_step(search, now, changes, overshoot)
        if not len(step.pipe):
            if not barred.any():
                break
            barred[:] = False
            continue
        trial = problem.tied(step.applied_to(design))
        found = search.visit(trial)
        if now.violation / 2 < found.violation < 2 * now.violation:  # the step did far less than was predicted
            overshoot *= Repair.ESCALATION
        if found.violation < now.violation:
            design = trial
            now = found
        else:
            barred[step.pipe[search.rng.random(len(step.pipe)) < Repair.BARRED_SHARE]] = True
            search.simulator.apply(design)
    return design, now
