"""What every Pyomo model of capacities shares: its variables, and the choice of budget."""

import pyomo.environ as pyo

from supplynet.formulations.scaling import Scaling


def capacity_model(name: str, scaling: Scaling) -> pyo.ConcreteModel:
    """A model with `size`, `capacity` (in the user's units) and `cost`, indexed by the instance's edges."""
    edges = scaling.network.edges.tolist()
    start = dict(zip(edges, (scaling.unit * scaling.start).tolist(), strict=True))
    share = dict(zip(edges, scaling.share.tolist(), strict=True))
    model = pyo.ConcreteModel(name)
    model.edges = pyo.Set(initialize=edges)
    model.size = pyo.Var(model.edges, within=pyo.NonNegativeReals, initialize=1.0)
    model.capacity = pyo.Expression(model.edges, rule=lambda m, e: start[e] * m.size[e] ** scaling.power)
    model.cost = pyo.Expression(expr=sum(share[e] * model.size[e] ** scaling.cost_power for e in edges))
    return model


def add_budget(model: pyo.ConcreteModel, scaling: Scaling) -> None:
    """Bound one of `cost` and `dissipation`, and minimise the other."""
    if scaling.network.max_dissipation is None:
        model.cost_budget = pyo.Constraint(expr=model.cost <= 1)
        model.least_dissipation = pyo.Objective(expr=model.dissipation)
    else:
        model.dissipation_budget = pyo.Constraint(expr=model.dissipation <= 1)
        model.least_cost = pyo.Objective(expr=model.cost)
