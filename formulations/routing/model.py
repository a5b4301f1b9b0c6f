"""The cheapest radial network as a mixed-integer linear model. docs/internals/routing.md has its equations.

An *arc* is an edge together with the node that it feeds. The only terms that are not linear are the squares of the
flows. They are held from below by tangents, so the model's optimum is always a lower bound. It is the true optimum
once the model has the tangents at the flows of its own solution. Without fluctuations and losses none are needed.

An arc has `carried` the sum of the demands behind it. Its `flow` is the same, unless simultaneity lowers it.
"""

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.routing.model_drops import add_drops
from supplynet.formulations.routing.model_simultaneity import add_simultaneity
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.routing.options import Arc, Arcs, Option, options_of
from supplynet.instances.arrays import Floats
from supplynet.instances.catalogue import NO_SIZE

_FIRST_TANGENTS = 6  # on each square, spread over the flows that are possible


def needs_squares(network: RoutingNetwork) -> bool:
    has_fluctuations = network.variance.any() or network.factors.shape[1] > len(network.weights)
    return bool(has_fluctuations or network.sizes.loss_cost.any())


def _add_tree(model: pyo.ConcreteModel, network: RoutingNetwork, arcs: Arcs) -> None:
    """Each node hangs on one arc, and the loads obey the current law."""
    feeder_of, entering, leaving = arcs
    demand = network.loads.tolist()
    greatest = network.greatest_load.tolist()
    is_one_way = (network.loads.min(axis=0) >= 0).tolist()

    @model.Constraint(model.nodes)
    def one_feeder(m: pyo.ConcreteModel, v: int) -> object:
        return sum(m.used[arc] for arc in entering[v]) == 1

    @model.Constraint(range(len(network.tail)))
    def one_direction(m: pyo.ConcreteModel, e: int) -> object:
        both = [(e, int(network.tail[e])), (e, int(network.head[e]))]
        return sum(m.used[arc] for arc in both) <= 1 if all(arc in feeder_of for arc in both) else pyo.Constraint.Skip

    @model.Constraint(model.nodes, model.columns)
    def current_law(m: pyo.ConcreteModel, v: int, r: int) -> object:
        return (
            sum(m.carried[arc, r] for arc in entering[v]) - sum(m.carried[arc, r] for arc in leaving[v]) == demand[v][r]
        )

    @model.Constraint(model.arcs, model.columns)
    def least_load(m: pyo.ConcreteModel, e: int, v: int, r: int) -> object:
        return m.carried[e, v, r] >= (demand[v][r] if is_one_way[r] else -greatest[r]) * m.used[e, v]

    if not network.demands_cancel:  # then the current law joins every demand to the ground
        return
    model.nodes_behind = pyo.Var(model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.nodes)
    def connected(m: pyo.ConcreteModel, v: int) -> object:
        return sum(m.nodes_behind[arc] for arc in entering[v]) - sum(m.nodes_behind[arc] for arc in leaving[v]) == 1

    @model.Constraint(model.arcs)
    def behind_used_arcs(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return m.nodes_behind[e, v] <= network.size * m.used[e, v]

    @model.Constraint(model.arcs)
    def built_from_the_source(m: pyo.ConcreteModel, e: int, v: int) -> object:
        feeding = entering[feeder_of[e, v]]
        return m.built[e, v] <= sum(m.built[arc] for arc in feeding) if feeding else pyo.Constraint.Skip


def _add_capacities(model: pyo.ConcreteModel, network: RoutingNetwork, options: list[dict[int, Option]]) -> None:
    """No single column may exceed the size's flow, in either direction. The last column is a variance."""
    last = network.factors.shape[1]
    greatest = network.greatest_load.tolist()
    has_negative = (network.loads.min(axis=0) < 0).tolist()

    @model.Constraint(model.arcs, model.columns, (1, -1))
    def carries(m: pyo.ConcreteModel, e: int, v: int, r: int, sign: int) -> object:
        if sign < 0 and not has_negative[r]:
            return pyo.Constraint.Skip
        power = 2 if r == last else 1
        limits = ((k, min(option.max_flow**power, greatest[r])) for k, option in options[e].items())
        return sign * m.flow[e, v, r] <= sum(limit * m.chosen[e, v, k] for k, limit in limits)


def _add_squares(model: pyo.ConcreteModel, network: RoutingNetwork, options: list[dict[int, Option]]) -> None:
    """The design flow with its fluctuations, and the mean squared flow, which is booked under the size that is used."""
    last = network.factors.shape[1]
    weights = network.weights.tolist()
    model.square = pyo.Var(model.arcs, range(last), within=pyo.NonNegativeReals)
    model.mean_square = pyo.Var([key for key in model.chosen if key[2] != NO_SIZE], within=pyo.NonNegativeReals)
    model.tangents = pyo.ConstraintList()

    @model.Expression(model.arcs)
    def variance(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return m.carried[e, v, last] + sum(m.square[e, v, r] for r in range(len(weights), last))

    @model.Constraint(model.arcs, range(len(weights)))
    def design_flow(m: pyo.ConcreteModel, e: int, v: int, s: int) -> object:
        room = sum(option.max_flow**2 * m.chosen[e, v, k] for k, option in options[e].items())
        return m.square[e, v, s] + m.variance[e, v] <= room

    @model.Constraint(model.arcs)
    def losses(m: pyo.ConcreteModel, e: int, v: int) -> object:
        over_scenarios = sum(weight * m.square[e, v, s] for s, weight in enumerate(weights))
        return sum(m.mean_square[e, v, k] for k in options[e]) == over_scenarios + m.variance[e, v]

    @model.Constraint(model.mean_square.index_set())
    def losses_in_own_size(m: pyo.ConcreteModel, e: int, v: int, k: int) -> object:
        return m.mean_square[e, v, k] <= options[e][k].max_flow ** 2 * m.chosen[e, v, k]

    greatest = network.greatest_load[:-1]
    signs = (1, -1) if (network.factors < 0).any() else (1,)
    for arc in model.arcs:
        for halvings in range(_FIRST_TANGENTS):
            for sign in signs:
                add_tangents(model, arc, sign * greatest / 2**halvings)


def add_tangents(model: pyo.ConcreteModel, arc: Arc, flows: Floats) -> None:
    """Make an arc's squares exact at these flows, one for each column. A tangent vanishes if the arc is not used."""
    for r, flow in enumerate(flows.tolist()):
        if flow:
            model.tangents.add(model.square[arc, r] >= 2 * flow * model.flow[arc, r] - flow**2 * model.used[arc])


def exclude(model: pyo.ConcreteModel, built: list[Arc]) -> None:
    """Rule out the layout with these arcs, whose true cost is known."""
    model.excluded.add(sum(model.built[arc] for arc in built) <= len(built) - 1)


def routing_model(network: RoutingNetwork) -> pyo.ConcreteModel:
    """chosen[e, v, k] is 1 if edge e feeds node v, and has size k. An arc with NO_SIZE is free, and carries nothing."""
    options = options_of(network)
    arcs = Arcs.of(network)
    may_idle = (~network.has_demand | np.isin(np.arange(network.size), network.hubs)).tolist()
    choices = {(e, v): [*options[e], *([NO_SIZE] if may_idle[v] else [])] for e, v in arcs.feeder}

    model = pyo.ConcreteModel("priced")
    model.nodes = pyo.RangeSet(0, network.size - 1)
    model.columns = pyo.RangeSet(0, network.factors.shape[1])
    model.arcs = pyo.Set(initialize=list(arcs.feeder), dimen=2)
    model.chosen = pyo.Var([(*arc, k) for arc, sizes in choices.items() for k in sizes], within=pyo.Binary)
    model.carried = pyo.Var(model.arcs, model.columns)
    model.excluded = pyo.ConstraintList()

    @model.Expression(model.arcs)
    def used(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return sum(m.chosen[e, v, k] for k in choices[e, v])

    @model.Expression(model.arcs)
    def built(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return sum(m.chosen[e, v, k] for k in options[e])

    _add_tree(model, network, arcs)
    if network.simultaneity is None:
        model.flow = pyo.Reference(model.carried)
    else:
        add_simultaneity(model, network, arcs)
    _add_capacities(model, network, options)
    if network.drops is not None:
        add_drops(model, network, arcs, options)
    cost = sum(options[e][k].cost * chosen for (e, _, k), chosen in model.chosen.items() if k != NO_SIZE)
    if needs_squares(network):
        _add_squares(model, network, options)
        cost += sum(options[e][k].loss_cost * square for (e, _, k), square in model.mean_square.items())
    model.least_cost = pyo.Objective(expr=cost)
    return model
