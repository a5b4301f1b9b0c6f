"""The checks on a plan: its limits, its list of additions, and the conditions for a minimum within the limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from supplynet.design.checks.optimality import SMALL_EDGE, scale_of_curvature
from supplynet.design.record import Design
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.circuit.flows import CURVATURE_EDGES, TINY, Physics, dissipation_of
from supplynet.results.checks import EQUAL, FLAT, NEARLY_EQUAL, STATIONARY, Check, close, entry

_ROUNDING = 1e-12  # of a capacity, by which it may lie past a limit
_AT_LIMIT = 1e-9  # of an addition: one so near to its limit cannot move that way


def added_by(result: Design) -> Floats:
    return result.capacity if result.added is None else result.added


def limits_check(result: Design) -> Check:
    """Each capacity is what is kept plus what is added, and lies within its limits."""
    instance = result.instance
    capacity = result.capacity
    added = added_by(result)
    violations = [-added, np.abs(capacity - instance.kept - added)]
    if instance.min_capacity is not None:
        violations.append(instance.min_capacity - capacity)
    if instance.max_capacity is not None:
        violations.append(capacity - instance.max_capacity)
    worst = float(np.max(np.max(violations, axis=0) / (np.abs(capacity) + TINY)))
    return entry("limits", worst < _ROUNDING, breach=worst)


def _dissipation_without(result: Design, edge: int) -> float:
    instance = result.instance
    return dissipation_of(instance, np.where(np.arange(len(instance.tail)) == edge, instance.kept, result.capacity))


def additions_check(result: Design, most: int) -> Check:
    """The listed additions are the design's, and the rise without each of the first `most` is right."""
    instance = result.instance
    added = added_by(result)
    cost = instance.spending(added)
    are_listed = all(
        close(float(added[listed["edge"]]), listed["added"])
        and close(float(cost[listed["edge"]]), listed["cost"])
        and (listed.get("from"), listed.get("to")) == instance.ends(listed["edge"])
        for listed in result.additions
    )
    tried = result.additions[:most]
    pairs = []
    for addition in tried:
        rise = addition["rise_without"]
        pairs.append(
            (_dissipation_without(result, addition["edge"]), result.dissipation + (np.inf if rise is None else rise))
        )
    wrong = [pair for pair in pairs if not (pair[0] == pair[1] or close(*pair, NEARLY_EQUAL))]
    shown = dict(zip(("recomputed", "reported"), (wrong or pairs)[0], strict=True)) if pairs else {}
    return entry("additions", are_listed and not wrong, **shown, tried=len(tried))


class _Slopes(NamedTuple):
    """For each built edge, in the logarithm of what is added to it."""

    saves: Floats  # of dissipation
    costs: Floats
    can_rise: Flags
    can_fall: Flags

    @property
    def is_inside(self) -> Flags:
        return self.can_rise & self.can_fall

    def budget_multiplier(self) -> float:
        """That at which the edges between their limits balance, or else the least at which none would rise."""
        if self.is_inside.any():
            return self.saves[self.is_inside].sum() / self.costs[self.is_inside].sum()
        return np.max(self.saves[self.can_rise] / self.costs[self.can_rise], initial=0.0)


def _slopes(result: Design, loss: Floats) -> _Slopes:
    instance = result.instance
    gamma = instance.gamma
    built = result.capacity > 0
    capacity = result.capacity[built]
    added = added_by(result)[built]
    least, most = instance.room
    price = (instance.unit_cost * instance.length)[built]
    has_no_fixed_cost = True if instance.fixed_cost is None else instance.fixed_cost[built] == 0
    # At gamma = 1 even a first unit has a finite price. It is measured on the scale of what is kept.
    step = np.where(added > 0, added, capacity * (gamma == 1) * has_no_fixed_cost)
    return _Slopes(
        saves=loss * step / capacity,
        costs=gamma * price * step**gamma,
        can_rise=(step > 0) & (added < most[built] * (1 - _AT_LIMIT)),
        can_fall=added > least[built] * (1 + _AT_LIMIT),
    )


def _stationarity_error(result: Design, loss: Floats, slopes: _Slopes) -> float:
    """The most that an edge would gain by a change that its limits allow, at the best budget multiplier."""
    instance = result.instance
    saves, costs, can_rise, can_fall = slopes
    if instance.max_dissipation is None:
        has_slack = result.cost < instance.cost_limit * (1 - EQUAL)
    else:
        has_slack = result.dissipation < instance.max_dissipation * (1 - EQUAL)
        if has_slack:  # then nothing may have been bought that could be given up
            return float(costs[can_fall].sum() / result.cost) if can_fall.any() else 0.0
    multiplier = 0.0 if has_slack else slopes.budget_multiplier()
    gain = np.maximum(can_rise * (saves - multiplier * costs), can_fall * (multiplier * costs - saves))
    typical = loss.mean() if has_slack or not can_fall.any() else saves[can_fall].mean()
    return float(np.max(gain / (saves + SMALL_EDGE * typical + TINY), initial=0.0))


def _least_curvature(result: Design, loss: Floats, curvature: Floats | None, slopes: _Slopes) -> float:
    """Of the Lagrangian, on the edges between their limits, and in the directions that keep the budget."""
    inside = slopes.is_inside
    built = result.capacity > 0
    added_share = (added_by(result)[built] / result.capacity[built])[inside]
    saves = slopes.saves[inside]
    whole = np.diag(2 * loss[inside]) if curvature is None else curvature[np.ix_(inside, inside)]
    unit = scale_of_curvature(saves)
    hessian = whole * np.outer(added_share, added_share) - (1 - result.instance.gamma) * np.diag(saves)
    along = null_space((slopes.costs[inside] / unit)[None, :])
    return float(np.linalg.eigvalsh(along.T @ (hessian / np.outer(unit, unit)) @ along)[0])


def optimality_with_limits(result: Design, loss: Floats, physics: Physics) -> Iterator[Check]:
    slopes = _slopes(result, loss)
    error = _stationarity_error(result, loss, slopes)
    yield entry(
        "stationarity", error < STATIONARY, error=error, tolerance=STATIONARY, free_edges=int(slopes.is_inside.sum())
    )
    if result.instance.gamma >= 1 or not 1 < slopes.is_inside.sum() <= CURVATURE_EDGES:
        return
    curvature = physics.curvature()
    if physics.is_forest or curvature is not None:
        least = _least_curvature(result, loss, curvature, slopes)
        yield entry("curvature", least > -FLAT, least_eigenvalue=least)
