"""The checks that a kept network, fixed costs and limits bring: the limits, and the conditions for a minimum within
them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

from supplynet.checks.circuit import Physics, recompute
from supplynet.checks.entries import STATIONARY, Check, close, entry
from supplynet.instances.model import Floats
from supplynet.records.design import Design

_AT_LIMIT = 1e-9
_CURVATURE_EDGES = 1500


def _added(result: Design) -> Floats:
    return result.capacity if result.added is None else result.added


def limits_check(result: Design) -> Check:
    """Each capacity is what is kept plus what is added, and lies within its limits."""
    instance, capacity, added = result.instance, result.capacity, _added(result)
    breaches = [-added, np.abs(capacity - instance.kept - added)]
    breaches += [] if instance.min_capacity is None else [instance.min_capacity - capacity]
    breaches += [] if instance.max_capacity is None else [capacity - instance.max_capacity]
    worst = float(np.max(np.max(breaches, axis=0) / (np.abs(capacity) + 1e-300)))
    return entry("limits", worst < 1e-12, breach=worst)


def additions_check(result: Design) -> Check:
    """The listed additions are the design's, and the rise without the first is right."""
    instance, added, first = result.instance, _added(result), result.additions[0]
    cost = instance.spending(added)
    listed = all(close(added[a["edge"]], a["added"]) and close(cost[a["edge"]], a["cost"]) for a in result.additions)
    physics = recompute(instance, np.where(np.arange(len(added)) == first["edge"], instance.kept, result.capacity))
    without = np.inf if physics.loss is None or physics.imbalance > 1e-9 else float(physics.loss.sum())
    stated = np.inf if first["rise_without"] is None else result.dissipation + first["rise_without"]
    return entry(
        "additions", listed and (without == stated or close(without, stated, 1e-6)), recomputed=without, reported=stated
    )


def optimality_with_limits(result: Design, loss: Floats, physics: Physics) -> Iterator[Check]:
    """There is a price of money at which no edge would gain by a change that its limits allow.

    `saves` and `costs` are the slopes of dissipation and cost in the logarithm of what is added.
    """
    instance, gamma, built = result.instance, result.instance.gamma, result.capacity > 0
    added, capacity, (least, most) = (
        _added(result)[built],
        result.capacity[built],
        (limit[built] for limit in instance.room),
    )
    price, no_fixed = (
        (instance.unit_cost * instance.length)[built],
        True if instance.fixed_cost is None else instance.fixed_cost[built] == 0,
    )
    # At gamma = 1 even a first unit has a finite price. It is measured on the scale of what is kept.
    step = np.where(added > 0, added, capacity * (gamma == 1) * no_fixed)
    saves, costs = loss * step / capacity, gamma * price * step**gamma
    rises, falls = (step > 0) & (added < most * (1 - _AT_LIMIT)), added > least * (1 + _AT_LIMIT)
    inside, limit = rises & falls, instance.max_dissipation or instance.cost_limit
    slack = (result.cost if instance.max_dissipation is None else result.dissipation) < limit * (1 - 1e-7)
    if slack and instance.max_dissipation is not None:  # then nothing may have been bought that could be given up
        error = float(costs[falls].sum() / result.cost) if falls.any() else 0.0
    else:
        money = (
            0.0
            if slack
            else saves[inside].sum() / costs[inside].sum()
            if inside.any()
            else np.max(saves[rises] / costs[rises], initial=0.0)
        )
        gain = np.maximum(rises * (saves - money * costs), falls * (money * costs - saves))
        scale = saves + 0.1 * (loss.mean() if slack or not falls.any() else saves[falls].mean()) + 1e-300
        error = float(np.max(gain / scale, initial=0.0))
    yield entry("stationarity", error < STATIONARY, error=error, tolerance=STATIONARY)
    if gamma < 1 and 1 < inside.sum() <= _CURVATURE_EDGES and (physics.is_forest or physics.curvature is not None):
        whole = np.diag(2 * loss[inside]) if physics.curvature is None else physics.curvature[np.ix_(inside, inside)]
        part, unit = (added / capacity)[inside], np.sqrt(saves[inside] + 1e-12 * saves[inside].sum())
        hessian = (whole * np.outer(part, part) - (1 - gamma) * np.diag(saves[inside])) / np.outer(unit, unit)
        along = null_space((costs[inside] / unit)[None, :])  # the directions that keep the budget
        least_value = float(np.linalg.eigvalsh(along.T @ hessian @ along)[0])
        yield entry("curvature", least_value > -1e-3, least_eigenvalue=least_value)
