"""The smoothed cost, with which a solver can choose the edges itself.

The cost k^gamma has an upright tangent at 0, so an edge that is small can only shrink. The cost
(k + eps)^gamma - eps^gamma is nearly linear below the smoothing eps, and is the true cost at eps = 0.
"""

import contextlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.design.scaling import Scaling

# Of its capacity at the start, which an edge of size 0 still conducts, so that nothing divides by 0. No sum notices it.
# It is not smaller, since the rounding error in the balance of an island must flow through it at no loss.
TRACE = 1e-20


class SmoothedCost:
    """Gives a model the mutable parameters `smoothing` and `price_factor[e]`, and its cost in the user's units.

    The smoothing is in the unit of capacity. The factors start at 1, and the smoothing at 0.
    """

    def __init__(self, model: pyo.ConcreteModel, scaling: Scaling) -> None:
        network = scaling.network
        edges = network.edges.tolist()
        model.smoothing = self.smoothing = pyo.Param(mutable=True, initialize=0.0, within=pyo.NonNegativeReals)
        model.price_factor = self.price_factor = pyo.Param(edges, mutable=True, initialize=1.0)
        self._cost = model.cost
        self._true_cost = model.cost.expr
        self._fixed_share = dict(zip(edges, scaling.fixed_cost_share.tolist(), strict=True))
        with np.errstate(over="ignore"):  # capacities that do not fit a float are refused when the result is made
            start = (scaling.unit * scaling.start).tolist()
            total = (scaling.unit * scaling.total).tolist()
        costs = []
        fixed_costs = []
        for e, share, at_start, whole in zip(edges, scaling.cost_share.tolist(), start, total, strict=True):
            growth = model.growth[e].expr
            model.capacity[e] = whole * growth
            model.growth[e] = growth + TRACE
            if at_start > 0:
                added = model.size[e] ** scaling.power
                eps = self.smoothing / at_start
                costs.append(share * self.price_factor[e] * ((added + eps) ** network.gamma - eps**network.gamma))
                fixed_costs += [self._fixed_share[e] * added / (added + eps + TRACE)] * (self._fixed_share[e] > 0)
        model.cost = sum(costs)
        model.fixed_costs = self._fixed_costs = pyo.Expression(expr=sum(fixed_costs))
        if fixed_costs:
            _pay_fixed_costs_of_built_edges(model, sum(self._fixed_share.values()))

        model.total_cost = pyo.Expression(
            expr=scaling.users_cost * (model.cost + model.fixed_costs) + scaling.sunk_cost
        )

    @contextlib.contextmanager
    def simplified(self, unbuilt: Collection[int] = ()) -> Iterator[None]:
        """Where nothing is smoothed, write the cost without the parameters. Below gamma = 1 it is then linear."""
        if self.smoothing.value or any(factor.value != 1 for factor in self.price_factor.values()):
            yield
            return
        smoothed: tuple[Any, Any] = (self._cost.expr, self._fixed_costs.expr)
        self._cost.expr = self._true_cost
        self._fixed_costs.expr = sum(share for e, share in self._fixed_share.items() if e not in unbuilt)
        try:
            yield
        finally:
            self._cost.expr, self._fixed_costs.expr = smoothed


def _pay_fixed_costs_of_built_edges(model: pyo.ConcreteModel, of_all_edges: float) -> None:
    """`add_budget` has taken those of all edges off the budget."""
    if model.component("cost_budget") is None:
        model.least_cost.expr = model.cost + model.fixed_costs
    else:
        model.cost_budget.set_value(model.cost + model.fixed_costs <= model.cost_budget.ub + of_all_edges)
