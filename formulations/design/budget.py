"""What every Pyomo model of capacities shares: its variables, and the choice of budget."""

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.design.capacities import Capacities
from supplynet.formulations.design.scaling import Scaling


def capacity_model(name: str, scaling: Scaling) -> pyo.ConcreteModel:
    """A model with `size`, `capacity` (in the user's units) and `cost`, indexed by the instance's edges.

    `growth` is a capacity over that at the start. The limits on capacities are the bounds of `size`.
    """
    edges = scaling.network.edges.tolist()
    share = scaling.cost_share.tolist()
    with np.errstate(over="ignore"):  # capacities that do not fit a float are refused when the result is made
        start = (scaling.unit * scaling.total).tolist()
    place = {e: i for i, e in enumerate(edges)}
    limits = np.column_stack(scaling.size_limits).tolist()
    model = pyo.ConcreteModel(name)
    model.edges = pyo.Set(initialize=edges)
    model.size = pyo.Var(model.edges, bounds=lambda _, e: tuple(limits[place[e]]), initialize=1.0)
    for e, (low, high) in zip(edges, limits, strict=True):
        if low == high:
            model.size[e].fix(low)
    model.growth = pyo.Expression(model.edges, rule=lambda m, e: scaling.growth(place[e], m.size[e]))
    model.capacity = Capacities(model.edges, rule=lambda m, e: start[place[e]] * m.growth[e])
    model.capacity.candidates = scaling.network.candidates
    model.unbuilt = pyo.Expression(expr=0.0)
    model.cost = pyo.Expression(expr=sum(share[i] * model.size[e] ** scaling.cost_power for i, e in enumerate(edges)))
    return model


def add_budget(model: pyo.ConcreteModel, scaling: Scaling) -> None:
    """Bound one of `cost` and `dissipation`, and minimise the other."""
    if scaling.network.max_dissipation is None:
        model.cost_budget = pyo.Constraint(expr=model.cost <= scaling.budget)
        model.least_dissipation = pyo.Objective(expr=model.dissipation)
    else:
        model.dissipation_budget = pyo.Constraint(expr=model.dissipation <= scaling.budget)
        model.least_cost = pyo.Objective(expr=model.cost)
