"""The checks on every result. They use its capacities and its instance, and none of the solver's arithmetic."""

import math
from collections.abc import Iterator

import numpy as np

from supplynet.checks.analysis import analysis_checks
from supplynet.checks.circuit import EXACT_WORK, recompute
from supplynet.checks.entries import EQUAL, NEARLY_EQUAL, Check, close, entry
from supplynet.checks.flows import flows_check, loss_of
from supplynet.checks.limits import added_by, additions_check, limits_check, optimality_with_limits
from supplynet.checks.optimality import further_checks, stationarity_check
from supplynet.checks.plan_flows import plan_flow_check
from supplynet.checks.priced import priced_checks
from supplynet.checks.sizing import check_sizing
from supplynet.checks.switching import check_switching
from supplynet.instances.topology import count_loops
from supplynet.records.analysis import AnalysisRecord
from supplynet.records.design import Design
from supplynet.records.sizing import SizingRecord
from supplynet.records.switching import SwitchingRecord

_UNCOMPUTABLE = (RuntimeError, OverflowError, np.linalg.LinAlgError)
_ADDITIONS_WORK = EXACT_WORK / 10  # nodes times built edges; that check takes as long as all the rest
# The gaps that a design may have and be called optimal. They are stated here apart from the solvers' own.
_CONVEX_GAP = 1e-6
_GLOBAL_GAP = 1e-4
_GAP_ROUNDING = 1e-9
# Neither a user's constraints nor a withdrawn bound can be recomputed, so what the solve found is passed on.
_PASSED_ON = ("constraints", "false_bound")


def constraints_check(violations: dict[str, float]) -> Check:
    """From the relative violation of each constraint that a user has added to a model."""
    worst = max(violations, key=lambda name: np.nan_to_num(violations[name], nan=np.inf), default=None)
    violation = 0.0 if worst is None else violations[worst]
    place = {"worst": worst} if violation else {}
    return entry("constraints", violation < NEARLY_EQUAL, breach=violation, **place)


def false_bound_check(method: str, bound: float, objective: float) -> Check:
    """The record of a bound that a design has disproved. It is made only then, and so always fails."""
    return entry("false_bound", False, method=method, lower_bound=bound, objective=objective)


def _budget_check(result: Design, dissipation: float) -> Check:
    instance = result.instance
    cost = float(instance.spending(added_by(result)).sum())
    used = cost if instance.max_dissipation is None else dissipation
    limit = instance.max_dissipation or instance.cost_limit
    if result.custom_model:  # a user's constraints may leave some of the budget unspent
        is_met = used <= limit * (1 + NEARLY_EQUAL)
    else:  # so may limits, and then stationarity judges that
        is_met = close(used, limit) or (instance.has_limits and used < limit)
    is_stated = close(cost, result.cost) and result.budget >= 0 and close(result.budget**instance.gamma, cost)
    return entry("budget", is_met and is_stated, used=used, limit=limit, cost=cost, reported_cost=result.cost)


def _bound_check(result: Design) -> Check:
    gap = math.inf if result.gap is None else result.gap
    allowed = math.inf
    if result.status == "optimal":
        allowed = _CONVEX_GAP if result.instance.gamma >= 1 or result.instance.catalogue else _GLOBAL_GAP
    return entry("bound", -_GAP_ROUNDING <= gap < allowed, lower_bound=result.lower_bound, objective=result.objective)


def _claims(result: Design) -> Iterator[Check]:
    """The count of loops, the bound and the comparison with the network as built."""
    loops = count_loops(result.instance, result.capacity > 0)
    yield entry("loops", loops == result.loops, counted=loops, reported=result.loops)
    if result.lower_bound is not None or result.status == "optimal":
        yield _bound_check(result)
    built = result.instance.built
    stated = result.built_dissipation
    if built is None or stated is None:
        return
    try:
        if (loss := recompute(result.instance, built).loss) is not None:
            yield entry("as_built", close(loss.sum(), stated, NEARLY_EQUAL), recomputed=loss.sum(), reported=stated)
    except _UNCOMPUTABLE as error:
        yield entry("as_built", False, error=f"its flows cannot be computed: {error}")


def _claims_a_minimum(result: Design) -> bool:
    """A design that was cut short, or that obeys constraints we do not know, does not.

    One that is "stopped" only because it failed to be stationary is checked for that again.
    """
    was_checked = any(found.get("name") == "stationarity" for found in result.checks)
    return not result.custom_model and (result.status != "stopped" or was_checked)


def _all_checks(result: Design) -> Iterator[Check]:
    instance = result.instance
    capacity = result.capacity
    if instance.catalogue:
        yield from priced_checks(result)
        if result.lower_bound is not None or result.status == "optimal":
            yield _bound_check(result)
        yield from (found for found in result.checks if found["name"] in _PASSED_ON)
        return
    if not (capacity > 0).any() or capacity.min() < 0:
        yield entry("capacities", False, least=capacity.min(), largest=capacity.max())
        return
    physics = recompute(instance, capacity)
    loss = loss_of(instance, capacity, result.rms_flow, physics)
    sampled = {} if physics.sample is None else {"sampled_edges": len(physics.sample)}
    dissipation = float(loss.sum())
    reported = result.dissipation
    yield _budget_check(result, dissipation)
    yield entry("dissipation", close(dissipation, reported), recomputed=dissipation, reported=reported) | sampled
    yield entry("current_law", physics.imbalance < EQUAL, imbalance=physics.imbalance)
    yield flows_check(result.capacity, result.rms_flow, physics) | sampled
    yield from _claims(result)
    if instance.has_limits:
        yield limits_check(result)
    if result.additions and len(instance.ids) * np.count_nonzero(capacity) < _ADDITIONS_WORK:
        yield additions_check(result)
    yield from (found for found in result.checks if found["name"] in _PASSED_ON)
    if not _claims_a_minimum(result):
        return
    if instance.has_limits:
        yield from (found | sampled for found in optimality_with_limits(result, loss, physics))
    else:
        yield stationarity_check(instance, capacity, loss) | sampled
        yield from further_checks(result, loss, physics)


def check(result: "Design | SizingRecord | AnalysisRecord | SwitchingRecord") -> list[Check]:
    """Check a result anew, with none of the solvers' arithmetic.

    Parameters
    ----------
    result : Result, Sizing, Analysis or Reconfiguration
        A design or a measured network is recomputed from its capacities alone. A sizing is run through EPANET again,
        and a reconfiguration through its AC power flow.

    Returns
    -------
    list of dict
        Each has a `name`, whether it `passed`, and the values that were compared. A check that fails raises nothing.

    Examples
    --------
    >>> checks = supplynet.check(supplynet.solve(supplynet.load("five-node", gamma=0.5), starts=4))
    >>> [found["name"] for found in checks if found["passed"]][-3:]
    ['stationarity', 'tree_closed_form', 'betweenness']
    """
    if isinstance(result, SizingRecord):
        return check_sizing(result)
    if isinstance(result, SwitchingRecord):
        return check_switching(result)
    with np.errstate(all="ignore"):  # altered numbers may be anything
        try:
            if isinstance(result, AnalysisRecord):
                return list(analysis_checks(result))
            return [*_all_checks(result), *plan_flow_check(result.power_flows)]
        except _UNCOMPUTABLE as error:
            return [entry("capacities", False, error=f"the flows cannot be computed: {error}")]
