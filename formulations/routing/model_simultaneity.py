"""Simultaneity in the model of a radial network: one binary for each number of consumers that an arc may feed."""

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.routing.options import Arcs


def add_simultaneity(model: pyo.ConcreteModel, network: RoutingNetwork, arcs: Arcs) -> None:
    """feeds[e, v, n] is 1 if the arc feeds n consumers. Its summed demand is then booked under that n."""
    assert network.simultaneity is not None
    is_consumer = network.has_demand.tolist()
    count = sum(is_consumer)
    share = network.simultaneity.share(np.arange(count + 1.0)).tolist()
    most = np.cumsum(np.sort(network.scenarios, axis=0)[::-1], axis=0).tolist()  # that 1, 2, … consumers demand
    model.counts = pyo.RangeSet(1, count)
    model.scenarios = pyo.RangeSet(0, len(network.weights) - 1)
    model.feeds = pyo.Var(model.arcs, model.counts, within=pyo.Binary)
    model.summed = pyo.Var(model.arcs, model.scenarios, model.counts, within=pyo.NonNegativeReals)
    model.flow = pyo.Var(model.arcs, model.columns, within=pyo.NonNegativeReals)

    @model.Expression(model.arcs)
    def consumers(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return sum(n * m.feeds[e, v, n] for n in m.counts)

    @model.Constraint(model.arcs)
    def one_count(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return sum(m.feeds[e, v, n] for n in m.counts) <= m.built[e, v]

    @model.Constraint(model.nodes)
    def consumers_add_up(m: pyo.ConcreteModel, v: int) -> object:
        behind = sum(m.consumers[arc] for arc in arcs.leaving[v])
        return sum(m.consumers[arc] for arc in arcs.entering[v]) == behind + int(is_consumer[v])

    @model.Constraint(model.arcs, model.scenarios)
    def booked(m: pyo.ConcreteModel, e: int, v: int, s: int) -> object:
        return sum(m.summed[e, v, s, n] for n in m.counts) == m.carried[e, v, s]

    @model.Constraint(model.summed.index_set())
    def booked_in_own_count(m: pyo.ConcreteModel, e: int, v: int, s: int, n: int) -> object:
        return m.summed[e, v, s, n] <= most[n - 1][s] * m.feeds[e, v, n]

    @model.Constraint(model.arcs, model.scenarios)
    def simultaneous(m: pyo.ConcreteModel, e: int, v: int, s: int) -> object:
        return m.flow[e, v, s] >= sum(share[n] * m.summed[e, v, s, n] for n in m.counts)

    @model.Constraint(model.arcs, model.scenarios)
    def no_less_than_behind(m: pyo.ConcreteModel, e: int, v: int, s: int) -> object:
        feeding = arcs.entering[arcs.feeder[e, v]]
        return sum(m.flow[arc, s] for arc in feeding) >= m.flow[e, v, s] if feeding else pyo.Constraint.Skip
