"""A quick repair, by the pipes that mend most for their cost. It needs no solver, and gives a sane early answer."""

import math

import numpy as np

from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits
from supplynet.instances.arrays import Ints
from supplynet.solvers.sizing.local_search import SizeSearch, changes_from, sizes_away
from supplynet.solvers.sizing.simulator import Simulation
from supplynet.solvers.sizing.tuning import Greedy, Repair


def _failing_part(simulation: Simulation) -> Simulation:
    """With the intact run, and only the worst of the other cases that fail."""
    conditions = simulation.conditions
    intact = [i for i, condition in enumerate(conditions) if condition.is_intact]
    worst_first = np.argsort(simulation.margins, kind="stable").tolist()
    failing = [i for i in worst_first if simulation.margins[i] < 0 and not conditions[i].is_intact]
    kept = intact + failing[: Greedy.CASES]
    return simulation._replace(conditions=[conditions[i] for i in kept], margins=[simulation.margins[i] for i in kept])


def _cover(changes: Changes, limits: LinearLimits, overshoot: float) -> Changes:
    """One change after another, each of which mends most of what is left for its cost."""
    is_broken = limits.margin < 0
    missing = -overshoot * limits.margin[is_broken] + Repair.CLEARANCE
    effect = limits.effect[is_broken]
    price = np.maximum(changes.cost, Greedy.LEAST_PRICE * np.abs(changes.cost).mean() or 1.0)
    chosen: list[int] = []
    while missing.max(initial=0.0) > 0:
        worth = (np.maximum(missing, 0).sum() - np.maximum(missing[:, None] - effect, 0).sum(axis=0)) / price
        worth[np.isin(changes.pipe, changes.pipe[chosen])] = 0.0
        best = int(worth.argmax())
        if not chosen:
            least_worth = Greedy.LEAST_WORTH * worth[best]
        if not worth[best] > max(least_worth, 0.0):
            break
        chosen.append(best)
        missing = missing - effect[:, best]
    return changes.only(np.array(chosen, dtype=np.int64))


def widen_greedily(search: SizeSearch, design: Ints) -> None:
    """Until it passes, or nothing is predicted to help."""
    problem = search.problem
    for step in range(Greedy.STEPS):
        now = search.visit(design)
        changes = changes_from(problem, design, sizes_away(problem, design) > 0)
        if now.shortfall in (0, math.inf) or not len(changes.pipe):
            return
        chosen = _cover(*search.response.predict(_failing_part(now), changes), Greedy.ESCALATION**step)
        if not len(chosen.pipe):
            return
        design = problem.tied(chosen.applied_to(design))
