"""Budgets that the limits do not allow."""

import numpy as np

from supplynet.formulations.limits import BUDGET_TOLERANCE, LimitedNetwork
from supplynet.formulations.score import Score
from supplynet.instances.errors import InputError, SolverError
from supplynet.solvers.physics.evaluator import evaluate_design

_BOUNDLESS = 1e13  # times any capacity that matters


def require_reachable(network: LimitedNetwork, name: str) -> None:
    """Refuse a dissipation below that of every edge at its upper limit."""
    capped = network.max_added < np.inf
    if network.max_dissipation is None or not capped.any():
        return
    huge = _BOUNDLESS * max(network.total(network.max_added)[capped].max(), network.typical_capacity())
    least = evaluate_design(network, np.minimum(network.max_added, huge)).dissipation * network.dissipation_unit
    if least > network.max_dissipation * (1 + BUDGET_TOLERANCE):
        raise InputError(
            f"{name}: the limits do not allow a dissipation of {network.max_dissipation:.6g}. The least that they "
            f"allow is {least:.6g}. Ask for more than that, or raise max_capacity."
        )


def require_met(network: LimitedNetwork, score: Score, name: str) -> None:
    """Refuse the best plan found, if even that misses the budget."""
    if score.is_feasible:
        return
    if network.max_dissipation is not None or not score.supplies_demand:
        raise SolverError(
            f"{name}: no design that meets the demand within the budget was found. Give it more time or starts."
        )
    cheapest = score.violation * network.budget * network.price_unit + network.sunk_cost
    raise InputError(
        f"{name}: no design within the budget of {network.cost_limit:.6g} was found. The cheapest found costs "
        f"{cheapest:.6g} in fixed costs and forced edges alone. Raise --max-cost above that."
    )
