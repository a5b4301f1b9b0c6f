"""A step from one sizing to a better one, as a mixed-integer model on the linearised limits."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from supplynet.instances.model import Floats, Ints

_NEGLIGIBLE = 1e-5  # m or m/s, and more on a limit that is far away


class Changes(NamedTuple):
    """Each gives one slot another size."""

    slot: Ints
    size: Ints
    cost: Floats  # more than now


def whole_size_model(changes: Changes, margin: Floats, effect: Floats, reach: int, fine: float) -> pyo.ConcreteModel:
    """`effect[r, c]` is what change c alone does to limit r, which is now met by `margin[r]`."""
    model = pyo.ConcreteModel("whole sizes")
    model.change = pyo.Var(range(len(changes.slot)), within=pyo.Binary, initialize=0)
    model.shortfall = pyo.Var(
        range(len(margin)), within=pyo.NonNegativeReals, initialize=lambda _, r: max(-margin[r], 0.0)
    )
    change = np.array(list(model.change.values()), dtype=object)

    def total(weights: Floats, least: float = 0.0) -> LinearExpression:
        used = np.abs(weights) > least
        return LinearExpression(constant=0.0, linear_coefs=weights[used].tolist(), linear_vars=change[used].tolist())

    model.one_size = pyo.Constraint(
        np.unique(changes.slot).tolist(), rule=lambda _, s: total((changes.slot == s) * 1.0) <= 1
    )
    model.limit = pyo.Constraint(
        range(len(margin)),
        rule=lambda m, r: (
            total(effect[r], _NEGLIGIBLE * (1 + 30 * float(abs(margin[r])))) + m.shortfall[r] >= -margin[r]
        ),
    )
    model.trust = pyo.Constraint(expr=total(np.ones(len(change))) <= reach)
    model.least_cost = pyo.Objective(expr=total(changes.cost) + fine * sum(model.shortfall.values()))
    return model
