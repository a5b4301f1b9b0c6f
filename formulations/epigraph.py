"""The flow formulation for a global solver, with each capacity already at its best for the flows."""

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.cases import damage_cases
from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import uncertain_flow, without_rounding

# A solver's tolerances are absolute. Each of these keeps a number clear of them, and can only lower the minimum.
_HEAVIEST = 1e4  # an edge's weight, over the known score
_NARROWEST = 1e-3  # an upper limit on rms
_FAINT = 1e-6  # a smaller demand may be met to within this


def epigraph_model(network: Network, ceiling: float) -> pyo.ConcreteModel:
    """Minimise the score over `ceiling`, a sum of w rms^(2 beta). Only that power is not convex, and branched on.

    `ceiling` is the score of a known design, which no single edge of a better one can exceed.
    """
    exponent, cases, demand = (2 * network.gamma / (1 + network.gamma), damage_cases(network), network.all_factors())
    weight = np.minimum(tree_weight(network.length, network.unit_cost, network.gamma) / ceiling, _HEAVIEST)
    zero_up_to = uncertain_flow(network)
    meeting = network.incidence().T.tolil()
    strain = np.array([np.divide(p, health, where=health > 0, out=0 * health) for p, health in cases])
    # A potential flow has no cycle, so no edge carries more than all demands.
    most = np.maximum(np.abs(demand).sum(axis=0), _NARROWEST).tolist()
    affordable = np.maximum(np.maximum(weight, 1e-12) ** (-1 / exponent), _NARROWEST)
    largest = np.minimum(np.sqrt(strain.sum(axis=0) * np.sum(np.square(most))), affordable)

    model = pyo.ConcreteModel("epigraph")
    model.edges, model.cases = pyo.RangeSet(0, len(weight) - 1), pyo.RangeSet(0, len(cases) - 1)
    model.nodes, model.factors = pyo.RangeSet(0, network.size - 1), pyo.RangeSet(0, demand.shape[1] - 1)
    model.rms = pyo.Var(model.edges, bounds=lambda _, e: (0, largest[e]))
    model.term = pyo.Var(model.edges, bounds=lambda _, e: (0, largest[e] ** exponent))
    model.flow = pyo.Var(model.cases, model.edges, model.factors, bounds=lambda _, c, e, r: (-most[r], most[r]))

    @model.Constraint(model.cases, model.nodes, model.factors)
    def current_law(m: pyo.ConcreteModel, case: int, node: int, factor: int) -> object:
        terms = zip(meeting.rows[node], meeting.data[node], strict=True)
        arriving = sum(sign * float(strain[case, e] > 0) * m.flow[case, e, factor] for e, sign in terms)
        slack = _FAINT * (0 < abs(demand[node, factor]) < _FAINT)
        return (-slack, arriving, slack) if slack else arriving == demand[node, factor]

    @model.Constraint(model.edges)
    def flow_cone(m: pyo.ConcreteModel, e: int) -> object:
        return sum(float(strain[c, e]) * m.flow[c, e, r] ** 2 for c in m.cases for r in m.factors) <= m.rms[e] ** 2

    @model.Constraint(range(1, 2**network.size))
    def cut_set(m: pyo.ConcreteModel, members: int) -> object:
        inside = (members >> np.arange(network.size + 1)) % 2 == 1
        crossing = np.flatnonzero(inside[network.tail] != inside[network.head]).tolist()
        net_demand = without_rounding(demand[inside[:-1]].sum(axis=0), zero_up_to)
        needed = float(np.sum(net_demand**2) ** (exponent / 2))
        return sum(m.term[e] for e in crossing) >= needed if needed > _FAINT else pyo.Constraint.Skip

    model.concave_cost = pyo.Constraint(model.edges, rule=lambda m, e: m.rms[e] ** exponent <= m.term[e])
    model.least_score = pyo.Objective(expr=sum(float(weight[e]) * model.term[e] for e in model.edges))
    return model
