"""The flow formulation for a global solver, with each capacity already at its best for the flows."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.cases import damage_cases
from supplynet.formulations.closed_forms import tree_weight
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import uncertain_flow, without_rounding
from supplynet.instances.arrays import Floats

# A solver's tolerances are absolute. Each of these keeps a number clear of them, and can only lower the minimum.
_HEAVIEST = 1e4  # an edge's weight, over the known score
_NARROWEST = 1e-3  # an upper limit on rms
_FAINT = 1e-6  # a smaller demand may be met to within this
_LIGHTEST = 1e-12  # weight that is divided by


class _Data(NamedTuple):
    weight: Floats  # of each edge, over the known score
    demand: Floats  # nodes by factors
    strain: Floats  # cases by edges: the probability over the health, and 0 where the edge is lost
    most_flow: list[float]  # for each factor
    most_rms: Floats  # for each edge


def _data_of(network: Network, ceiling: float) -> _Data:
    """A potential flow has no cycle, so no edge carries more than all demands. Nor may it alone exceed the ceiling."""
    weight = np.minimum(tree_weight(network.length, network.unit_cost, network.gamma) / ceiling, _HEAVIEST)
    demand = network.all_factors()
    strain = np.array([np.divide(p, health, where=health > 0, out=0 * health) for p, health in damage_cases(network)])
    most_flow = np.maximum(np.abs(demand).sum(axis=0), _NARROWEST).tolist()
    possible_rms = np.sqrt(strain.sum(axis=0) * np.sum(np.square(most_flow)))
    affordable_rms = np.maximum(np.maximum(weight, _LIGHTEST) ** (-1 / (2 * network.beta)), _NARROWEST)
    return _Data(weight, demand, strain, most_flow, np.minimum(possible_rms, affordable_rms))


def epigraph_model(network: Network, ceiling: float) -> pyo.ConcreteModel:
    """Minimise the score over `ceiling`, a sum of w rms^(2 beta). Only that power is not convex, and branched on.

    `ceiling` is the score of a known design, which no single edge of a better one can exceed.
    """
    weight, demand, strain, most_flow, most_rms = _data_of(network, ceiling)
    exponent = 2 * network.beta
    zero_up_to = uncertain_flow(network)
    meeting = network.incidence().T.tolil()

    model = pyo.ConcreteModel("epigraph")
    model.edges = pyo.RangeSet(0, len(weight) - 1)
    model.cases = pyo.RangeSet(0, len(strain) - 1)
    model.nodes = pyo.RangeSet(0, network.size - 1)
    model.factors = pyo.RangeSet(0, demand.shape[1] - 1)
    model.rms = pyo.Var(model.edges, bounds=lambda _, e: (0, most_rms[e]))
    model.term = pyo.Var(model.edges, bounds=lambda _, e: (0, most_rms[e] ** exponent))
    model.flow = pyo.Var(
        model.cases, model.edges, model.factors, bounds=lambda _, c, e, r: (-most_flow[r], most_flow[r])
    )

    @model.Constraint(model.cases, model.nodes, model.factors)
    def current_law(m: pyo.ConcreteModel, case: int, node: int, factor: int) -> object:
        terms = zip(meeting.rows[node], meeting.data[node], strict=True)
        arriving = sum(sign * float(strain[case, e] > 0) * m.flow[case, e, factor] for e, sign in terms)
        if 0 < abs(demand[node, factor]) < _FAINT:
            return (-_FAINT, arriving, _FAINT)
        return arriving == demand[node, factor]

    @model.Constraint(model.edges)
    def flow_cone(m: pyo.ConcreteModel, e: int) -> object:
        return sum(float(strain[c, e]) * m.flow[c, e, r] ** 2 for c in m.cases for r in m.factors) <= m.rms[e] ** 2

    @model.Constraint(range(1, 2**network.size))
    def cut_set(m: pyo.ConcreteModel, members: int) -> object:
        inside = (members >> np.arange(network.size + 1)) % 2 == 1
        crossing = np.flatnonzero(inside[network.tail] != inside[network.head]).tolist()
        net_demand = without_rounding(demand[inside[:-1]].sum(axis=0), zero_up_to)
        needed = float(np.sum(net_demand**2) ** network.beta)
        return sum(m.term[e] for e in crossing) >= needed if needed > _FAINT else pyo.Constraint.Skip

    model.concave_cost = pyo.Constraint(model.edges, rule=lambda m, e: m.rms[e] ** exponent <= m.term[e])
    model.least_score = pyo.Objective(expr=sum(float(weight[e]) * model.term[e] for e in model.edges))
    return model
