"""The flow formulation: capacities, and flows that obey the current law. Minimising gives the voltage law."""

import pyomo.environ as pyo

from supplynet.formulations.cases import balance_rows, damage_cases
from supplynet.formulations.design.budget import add_budget, capacity_model
from supplynet.formulations.design.scaling import Scaling


def flow_model(scaling: Scaling) -> pyo.ConcreteModel:
    """The whole problem on the edges of `scaling.network`, for either budget and any uncertainty."""
    cases = damage_cases(scaling.network)
    share = scaling.loss_share.tolist()
    incidence, demand = balance_rows(scaling.network, scaling.flow)
    edges = scaling.network.edges.tolist()
    meeting = incidence.tolil()

    model = capacity_model("flow", scaling)
    model.cases = pyo.RangeSet(0, len(cases) - 1)
    model.nodes = pyo.RangeSet(0, demand.shape[0] - 1)
    model.factors = pyo.RangeSet(0, demand.shape[1] - 1)
    model.flow = pyo.Var(model.cases, model.edges, model.factors, initialize=0.0)

    @model.Constraint(model.cases, model.nodes, model.factors)
    def current_law(m: pyo.ConcreteModel, case: int, node: int, factor: int) -> object:
        terms = zip(meeting.rows[node], meeting.data[node], strict=True)
        return sum(sign * m.flow[case, edges[i], factor] for i, sign in terms) == float(demand[node, factor])

    def loss(i: int, edge: int) -> pyo.Expression:
        mean_square_flow = sum(
            probability / float(health[i]) * sum(model.flow[case, edge, r] ** 2 for r in model.factors)
            for case, (probability, health) in enumerate(cases)
            if health[i] > 0
        )
        return share[i] * mean_square_flow / model.growth[edge]

    for case, (_, health) in enumerate(cases):
        for i in (health == 0).nonzero()[0]:
            model.flow[case, edges[i], :].fix(0.0)

    model.dissipation = pyo.Expression(expr=sum(loss(i, edge) for i, edge in enumerate(edges)))
    add_budget(model, scaling)
    return model
