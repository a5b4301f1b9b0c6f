"""What a sizing is to achieve: the least cost, or the most for a budget. Either is a value that is minimised."""

import dataclasses

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.resilience import diameters_of, resilience
from supplynet.instances.sizing.trial import Verdict

_PER_FIRE = 2.0  # more than any difference in resilience
_PER_COST = 1e-7  # of the largest sizes' cost, so that of two sizings that do the same, the cheaper one wins
_COST_ROUNDING = 1e-12  # of a budget


def with_budget(problem: SizingProblem, budget: float | None) -> SizingProblem:
    """With None it asks for the least cost, and every fire must then pass."""
    return dataclasses.replace(problem, request=problem.request._replace(max_cost=budget))


def without_fires(problem: SizingProblem, hydrants: Ints) -> SizingProblem:
    """The fires at all other hydrants stay."""
    fire_flow = problem.fire_flow.copy()
    fire_flow[hydrants] = 0.0
    return dataclasses.replace(problem, fire_flow=fire_flow)


def total_cost(problem: SizingProblem, design: Ints, verdict: Verdict) -> float:
    """Of the pipes, and of the pumping if energy has a price."""
    return problem.cost(design) + problem.request.worth_of_power * verdict.operation.mean_power


def is_affordable(problem: SizingProblem, cost: float) -> bool:
    return problem.request.max_cost is None or cost <= problem.request.max_cost * (1 + _COST_ROUNDING)


def failed_fires(problem: SizingProblem, verdict: Verdict) -> Ints:
    """Their hydrants."""
    return problem.hydrants[:0] if verdict.fires is None else problem.hydrants[verdict.fires.margin < 0]


def resilience_of(problem: SizingProblem, design: Ints, verdict: Verdict) -> float:
    return 0.0 if verdict.peak is None else resilience(problem, diameters_of(problem, design), verdict.peak)


def demerit(problem: SizingProblem, fires_failed: int, resilience: float, cost: float) -> float:
    """The value under a budget."""
    relative_cost = cost / (cost + problem.cost_of_largest) if cost else 0.0
    return _PER_FIRE * fires_failed + 1 - float(np.clip(resilience, 0.0, 1.0)) + _PER_COST * relative_cost


def resilience_in(value: float) -> float:
    """That which a `demerit` stands for, to about 1e-7."""
    return max(1 - value % _PER_FIRE, 0.0)


def value_of(problem: SizingProblem, design: Ints, verdict: Verdict) -> float:
    cost = total_cost(problem, design, verdict)
    if problem.request.max_cost is None:
        return cost
    return demerit(problem, len(failed_fires(problem, verdict)), resilience_of(problem, design, verdict), cost)
