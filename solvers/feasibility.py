"""Budgets that the limits do not allow."""

import numpy as np

from supplynet.formulations.limits import SLACK, UNMET, LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.errors import InputError, SolverError
from supplynet.solvers.physics.evaluator import evaluate_design

_BOUNDLESS = 1e13  # times any capacity that matters


def require_reachable(network: Network, name: str) -> None:
    """Refuse a dissipation below that of every edge at its upper limit."""
    if isinstance(network, LimitedNetwork) and network.max_dissipation and (capped := network.most < np.inf).any():
        huge = _BOUNDLESS * max(network.total(network.most)[capped].max(), network.typical())
        least = evaluate_design(network, np.minimum(network.most, huge)).dissipation * network.dissipation_unit
        if least > network.max_dissipation * (1 + SLACK):
            raise InputError(
                f"{name}: the limits do not allow a dissipation of {network.max_dissipation:.6g}. The least that they "
                f"allow is {least:.6g}. Ask for more than that, or raise max_capacity."
            )


def require_met(network: Network, score: float, name: str) -> None:
    """Refuse the best design found, if even that misses the budget."""
    if not isinstance(network, LimitedNetwork) or score < UNMET:
        return
    if network.max_dissipation is not None or not np.isfinite(score):
        raise SolverError(
            f"{name}: no design that meets the demand within the budget was found. Give it more time or starts."
        )
    cheapest = score / UNMET * network.allowed * network.price_unit + network.sunk
    raise InputError(
        f"{name}: no design within the budget of {network.cost_limit:.6g} was found. The cheapest found costs "
        f"{cheapest:.6g} in fixed costs and forced edges alone. Raise --max-cost above that."
    )
