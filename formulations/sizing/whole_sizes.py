"""A step from one sizing to a better one, as a mixed-integer model on the linearised limits."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from supplynet.instances.arrays import Flags, Floats, Ints

_NEGLIGIBLE = 1e-5  # m or m/s: a smaller effect is left out, which keeps the model sparse
_NEGLIGIBLE_PER_MARGIN = 30  # times that, for each m or m/s by which the limit is far away


class Changes(NamedTuple):
    """Each gives one design pipe another size."""

    pipe: Ints
    size: Ints
    cost: Floats  # more than now

    def only(self, chosen: Flags | Ints) -> "Changes":
        return Changes(self.pipe[chosen], self.size[chosen], self.cost[chosen])

    def applied_to(self, design: Ints) -> Ints:
        changed = design.copy()
        changed[self.pipe] = self.size
        return changed


class LinearLimits(NamedTuple):
    """Limit r is now met by `margin[r]`, and change c alone would add `effect[r, c]` to that."""

    margin: Floats
    effect: Floats


def whole_size_model(changes: Changes, limits: LinearLimits, reach: int, penalty: float) -> pyo.ConcreteModel:
    """The cheapest set of at most `reach` changes, where each unit by which a limit is missed costs `penalty`."""
    margin, effect = limits
    model = pyo.ConcreteModel("whole sizes")
    model.limits = pyo.Set(initialize=range(len(margin)))
    model.change = pyo.Var(range(len(changes.pipe)), within=pyo.Binary, initialize=0)
    model.shortfall = pyo.Var(model.limits, within=pyo.NonNegativeReals, initialize=lambda _, r: max(-margin[r], 0.0))
    change = np.array(list(model.change.values()), dtype=object)

    def total(weights: Floats, negligible: float = 0.0) -> LinearExpression:
        used = np.abs(weights) > negligible
        return LinearExpression(constant=0.0, linear_coefs=weights[used].tolist(), linear_vars=change[used].tolist())

    @model.Constraint(np.unique(changes.pipe).tolist())
    def one_size(_: pyo.ConcreteModel, pipe: int) -> object:
        return total((changes.pipe == pipe).astype(float)) <= 1

    @model.Constraint(model.limits)
    def limit(m: pyo.ConcreteModel, r: int) -> object:
        negligible = _NEGLIGIBLE * (1 + _NEGLIGIBLE_PER_MARGIN * float(abs(margin[r])))
        return total(effect[r], negligible) + m.shortfall[r] >= -margin[r]

    model.trust = pyo.Constraint(expr=total(np.ones(len(change))) <= reach)
    model.least_cost = pyo.Objective(expr=total(changes.cost) + penalty * sum(model.shortfall.values()))
    return model
