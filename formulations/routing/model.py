"""The cheapest radial network as a mixed-integer linear model. docs/internals/routing.md has its equations.

An *arc* is an edge together with the node that it feeds. The only terms that are not linear are the squares of the
flows. They are held from below by tangents, so the model's optimum is always a lower bound. It is the true optimum
once the model has the tangents at the flows of its own solution. Without fluctuations and losses none are needed.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.routing.bills import NO_SIZE
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Floats

Arc = tuple[int, int]
ANY_SUPPLY = 0  # the number of a supply edge's one size
_FIRST_TANGENTS = 6  # on each square, spread over the flows that are possible


class Option(NamedTuple):
    """One size on one edge."""

    max_flow: float
    cost: float
    loss_cost: float  # for each unit of mean squared flow


def needs_squares(network: RoutingNetwork) -> bool:
    has_fluctuations = network.variance.any() or network.factors.shape[1] > len(network.weights)
    return bool(has_fluctuations or network.sizes.loss_cost.any())


def options_of(network: RoutingNetwork) -> list[dict[int, Option]]:
    """For each edge, by the size's number. A size is left out if a smaller one carries everything and is no dearer."""
    most = network.greatest_flow
    flows, costs, losses = network.sizes
    useful = [
        k
        for k in range(len(flows))
        if not any(flows[j] >= most and costs[j] <= costs[k] and losses[j] <= losses[k] for j in range(k))
    ]
    options = []
    for e, (length, largest) in enumerate(zip(network.length, network.largest_size, strict=True)):
        if network.is_supply[e]:
            options.append({ANY_SUPPLY: Option(min(network.max_flow[e], most), 0.0, 0.0)})
            continue
        price = length * (network.unit_cost[e] * costs + network.fixed_cost[e])
        options.append({k: Option(min(flows[k], most), price[k], length * losses[k]) for k in useful if k <= largest})
    return options


def _arcs_of(network: RoutingNetwork) -> dict[Arc, int]:
    """The node from which each arc comes. Nothing flows into a source, but for its own supply."""
    sources = {network.size, *network.hubs.tolist()}
    arcs = {}
    for e, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        for feeder, fed in (ends, ends[::-1]):
            if fed not in sources or (network.is_supply[e] and feeder == network.size):
                arcs[e, fed] = feeder
    return arcs


def _add_tree(model: pyo.ConcreteModel, network: RoutingNetwork, feeder_of: dict[Arc, int]) -> None:
    """Each node hangs on one arc, and the loads obey the current law."""
    entering = defaultdict(list)
    leaving = defaultdict(list)
    for arc, feeder in feeder_of.items():
        entering[arc[1]].append(arc)
        leaving[feeder].append(arc)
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
        feeding = (arc for arc in entering[feeder_of[e, v]] if not network.is_supply[arc[0]])
        idle = [m.chosen[*arc, NO_SIZE] for arc in feeding if (*arc, NO_SIZE) in m.chosen]
        is_built = m.used[e, v] - sum(m.chosen[key] for key in [(e, v, NO_SIZE)] if key in m.chosen)
        return is_built + sum(idle) <= 1 if idle else pyo.Constraint.Skip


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
        return sign * m.carried[e, v, r] <= sum(limit * m.chosen[e, v, k] for k, limit in limits)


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
            model.tangents.add(model.square[arc, r] >= 2 * flow * model.carried[arc, r] - flow**2 * model.used[arc])


def routing_model(network: RoutingNetwork) -> pyo.ConcreteModel:
    """chosen[e, v, k] is 1 if edge e feeds node v, and has size k. An arc with NO_SIZE is free, and carries nothing."""
    options = options_of(network)
    feeder_of = _arcs_of(network)
    may_idle = (~network.has_demand | np.isin(np.arange(network.size), network.hubs)).tolist()
    choices = {(e, v): [*options[e], *([NO_SIZE] if may_idle[v] else [])] for e, v in feeder_of}

    model = pyo.ConcreteModel("priced")
    model.nodes = pyo.RangeSet(0, network.size - 1)
    model.columns = pyo.RangeSet(0, network.factors.shape[1])
    model.arcs = pyo.Set(initialize=list(feeder_of), dimen=2)
    model.chosen = pyo.Var([(*arc, k) for arc, sizes in choices.items() for k in sizes], within=pyo.Binary)
    model.carried = pyo.Var(model.arcs, model.columns)

    @model.Expression(model.arcs)
    def used(m: pyo.ConcreteModel, e: int, v: int) -> object:
        return sum(m.chosen[e, v, k] for k in choices[e, v])

    _add_tree(model, network, feeder_of)
    _add_capacities(model, network, options)
    cost = sum(options[e][k].cost * chosen for (e, _, k), chosen in model.chosen.items() if k != NO_SIZE)
    if needs_squares(network):
        _add_squares(model, network, options)
        cost += sum(options[e][k].loss_cost * square for (e, _, k), square in model.mean_square.items())
    model.least_cost = pyo.Objective(expr=cost)
    return model
