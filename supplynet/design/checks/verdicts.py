"""The checks on a design. They use its capacities and its instance, and none of the solver's arithmetic."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from supplynet.design.checks.limits import added_by, additions_check, limits_check, optimality_with_limits
from supplynet.design.checks.optimality import further_checks, stationarity_check
from supplynet.design.checks.plan_flows import plan_flow_check
from supplynet.design.record import Design
from supplynet.instances.arrays import Floats
from supplynet.instances.circuit.flows import Physics, recompute, spare_solves
from supplynet.instances.topology import count_loops
from supplynet.results.bounds import bound_check
from supplynet.results.checks import EQUAL, NEARLY_EQUAL, STATIONARY, UNCOMPUTABLE, Check, close, entry, guarded
from supplynet.results.flows import flows_check, loss_of

# The gaps that a design may have and be called optimal. They are stated here apart from the solvers' own.
_CONVEX_GAP = 1e-6
_GLOBAL_GAP = 1e-4
# Neither a user's model nor a withdrawn bound is part of a result, so what the solve found of them is passed on.
_PASSED_ON = ("constraints", "second_order", "false_bound")


def constraints_check(violations: dict[str, float]) -> Check:
    """From the relative violation of each constraint that a user has added to a model."""
    worst = max(violations, key=lambda name: np.nan_to_num(violations[name], nan=np.inf), default=None)
    violation = 0.0 if worst is None else violations[worst]
    place = {"worst": worst} if violation else {}
    if not violations:
        return entry("constraints", True, skipped=True, breach=0.0)
    return entry("constraints", violation < NEARLY_EQUAL, breach=violation, **place)


def model_check(quantity: str, in_model: float, recomputed: float) -> Check:
    """A model's own value for the dissipation or the cost of its design."""
    agrees = close(in_model, recomputed, NEARLY_EQUAL)
    return entry("model", agrees, quantity=quantity, in_model=in_model, recomputed=recomputed)


def second_order_check(error: float) -> Check:
    """For a point at which a model's Lagrangian has no direction of descent: what is left of its gradient."""
    return entry("second_order", error < STATIONARY, error=error, tolerance=STATIONARY)


def _budget_check(result: Design, dissipation: float) -> Check:
    instance = result.instance
    cost = float(instance.spending(added_by(result)).sum())
    used = cost if instance.max_dissipation is None else dissipation
    limit = instance.max_dissipation or instance.cost_limit
    is_stated = close(cost, result.cost) and result.budget >= 0 and close(result.budget**instance.gamma, cost)
    if not result.has_budget:
        return entry("cost", is_stated, cost=cost, reported_cost=result.cost)
    if result.custom_model or result.status == "given":  # then some of the budget may be left
        is_met = used <= limit * (1 + NEARLY_EQUAL)
    else:  # so may limits, and then stationarity judges that
        is_met = close(used, limit) or (instance.has_limits and used < limit)
    return entry("budget", is_met and is_stated, used=used, limit=limit, cost=cost, reported_cost=result.cost)


def _claims(result: Design) -> Iterator[Check]:
    """The count of loops, the bound and the comparison with the network as built."""
    loops = count_loops(result.instance, result.capacity > 0)
    yield entry("loops", loops == result.loops, counted=loops, reported=result.loops)
    yield from bound_check(result, _CONVEX_GAP if result.instance.gamma >= 1 else _GLOBAL_GAP)
    if result.tree_bound is not None and loops == 0:
        holds = result.tree_bound <= result.objective * (1 + NEARLY_EQUAL)
        yield entry("tree_bound", holds, tree_bound=result.tree_bound, objective=result.objective)
    built = result.instance.built
    stated = result.built_dissipation
    if built is None or stated is None:
        return
    try:
        if (loss := recompute(result.instance, built).loss) is not None:
            yield entry("as_built", close(loss.sum(), stated, NEARLY_EQUAL), recomputed=loss.sum(), reported=stated)
    except UNCOMPUTABLE as error:
        yield entry("as_built", False, error=f"its flows cannot be computed: {error}")


def _models_claim(result: Design, dissipation: float) -> Iterator[Check]:
    """The model's value is passed on, and is held against what is recomputed here."""
    for found in result.checks:
        if found["name"] == "model":
            is_cost = found.get("quantity") == "cost"
            claimed = found.get("in_model")
            in_model = float(claimed) if isinstance(claimed, int | float) else math.nan
            true = float(result.instance.spending(added_by(result)).sum()) if is_cost else dissipation
            yield model_check("cost" if is_cost else "dissipation", in_model, true)


def _optimality(result: Design, loss: Floats, physics: Physics, sampled: Check) -> list[Check]:
    """The conditions for a minimum of the instance's own problem, if the design claims to be one.

    One that was cut short does not, unless it is "stopped" only because it has failed these checks before. Nor does
    one from a user's model, whose constraints may hold it elsewhere. But if that meets them all, they are recorded.
    """
    was_checked = any(found.get("name") == "stationarity" for found in result.checks)
    if not (was_checked or result.status in ("optimal", "local")):
        return []
    if result.instance.has_limits:
        checks = [found | sampled for found in optimality_with_limits(result, loss, physics)]
    else:
        checks = [stationarity_check(result.instance, result.capacity, loss) | sampled]
        if checks[0]["passed"] or was_checked or not result.custom_model:
            checks += further_checks(result, loss, physics)
    is_ours = result.model_objective is None and result.has_budget
    happens_to_be_one = is_ours and all(found["passed"] for found in checks)
    return checks if was_checked or not result.custom_model or happens_to_be_one else []


def _all_checks(result: Design) -> Iterator[Check]:
    instance = result.instance
    capacity = result.capacity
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
    if result.additions:
        yield additions_check(result, spare_solves(instance, capacity))
    yield from (found for found in result.checks if found["name"] in _PASSED_ON)
    yield from _models_claim(result, dissipation)
    yield from _optimality(result, loss, physics, sampled)


def design_checks(result: Design) -> list[Check]:
    return guarded(itertools.chain(_all_checks(result), plan_flow_check(result.power_flows)))
