"""Limits on the drop in the model of a radial network: a potential at each node, for each limit and scenario.

For power without fluctuations this is exact. A fluid's drop is convex in the flow, and is held from below by tangents.
Fluctuations are left out, and so is a scenario in which that could overstate a drop. So the model never rules out a
design that keeps the limits.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.formulations.routing.options import Arc, Arcs, Option
from supplynet.instances.arrays import Floats

_FIRST_TANGENTS = 10  # on each drop, each at a flow that is lower by the next factor
_TANGENT_RATIO = 1.6
_STEP = 1e-2  # of a flow, for the slope of a drop. It spans the pieces of a table of friction factors.
_SURELY_BELOW = 1 - 1e-4  # since that slope is not exact


class _Case(NamedTuple):
    limit: int
    scenario: int


def _is_exact(network: RoutingNetwork) -> bool:
    assert network.drops is not None
    is_steady = not network.variance_in(network.loads).any()
    return not network.drops.sizes or (network.drops.is_linear and is_steady)


def _runs_with_the_limit(network: RoutingNetwork, case: _Case) -> bool:
    """Whether every edge adds to the limit's sum."""
    assert network.drops is not None
    return bool((network.drops.limits[case.limit].sign * network.scenarios[:, case.scenario] >= 0).all())


def _cases(network: RoutingNetwork) -> list[_Case]:
    assert network.drops is not None
    cases = (_Case(limit, s) for limit in range(len(network.drops.limits)) for s in range(len(network.weights)))
    return [case for case in cases if _is_exact(network) or _runs_with_the_limit(network, case)]


def _range_of_potentials(
    network: RoutingNetwork, case: _Case, options: list[dict[int, Option]]
) -> tuple[float, Floats]:
    """The least, and each node's greatest. A node without an allowance leads on to one that has."""
    drops = network.drops
    assert drops is not None
    allowance = drops.limits[case.limit].allowance
    gain = 0.0  # the most by which the sum can fall along a route
    if not _runs_with_the_limit(network, case):
        for e in np.flatnonzero(~network.is_supply).tolist():
            when_full = (float(drops.gradient(k, np.array(option.max_flow))) for k, option in options[e].items())
            gain += network.length[e] * max(when_full)
    return -gain, np.minimum(allowance, allowance[allowance < np.inf].max() + gain)


def add_drop_tangents(model: pyo.ConcreteModel, network: RoutingNetwork, arc: Arc, flows: Floats) -> None:
    """Make an arc's drops nearly exact at these flows, one for each scenario."""
    drops = network.drops
    assert drops is not None
    if drops.is_linear or network.is_supply[arc[0]]:
        return
    sizes = [k for k in range(len(network.sizes.cost)) if (*arc, k) in model.chosen]
    for limit, s in model.cases:
        sign = drops.limits[limit].sign
        flow = abs(float(flows[s]))
        tangent = 0.0
        for k in sizes if flow else ():
            below, at, above = drops.gradient(k, flow * np.array([1 - _STEP, 1, 1 + _STEP])).tolist()
            slope = (above - below) / (2 * _STEP * flow)
            tangent += slope * sign * model.flow_in_size[arc, s, k] + (at - slope * flow) * model.chosen[arc, k]
        model.drop_tangents.add(model.step[arc, limit, s] >= _SURELY_BELOW * network.length[arc[0]] * tangent)


def _add_steps(model: pyo.ConcreteModel, network: RoutingNetwork, options: list[dict[int, Option]]) -> None:
    """step[arc, case] is what the arc adds to the limit's sum, and 0 if it is not built."""
    drops = network.drops
    assert drops is not None
    scenarios = sorted({s for _, s in model.cases})
    in_sizes = [(e, v, s, k) for e, v in model.arcs for s in scenarios for k in options[e]]
    model.flow_in_size = pyo.Var(in_sizes)
    model.step = pyo.Var(model.arcs, model.cases)
    model.drop_tangents = pyo.ConstraintList()
    may_run = {sign: [bool((sign * demands > 0).any()) for demands in network.scenarios.T] for sign in (1, -1)}

    @model.Constraint(model.arcs, scenarios)
    def flow_by_size(m: pyo.ConcreteModel, e: int, v: int, s: int) -> object:
        return sum(m.flow_in_size[e, v, s, k] for k in options[e]) == m.flow[e, v, s]

    @model.Constraint(in_sizes, (1, -1))
    def flow_in_own_size(m: pyo.ConcreteModel, e: int, v: int, s: int, k: int, sign: int) -> object:
        return sign * m.flow_in_size[e, v, s, k] <= may_run[sign][s] * options[e][k].max_flow * m.chosen[e, v, k]

    @model.Constraint(model.arcs, model.cases)
    def linear_step(m: pyo.ConcreteModel, e: int, v: int, limit: int, s: int) -> object:
        own = drops.limits[limit]
        if network.is_supply[e] or not drops.is_linear:
            return m.step[e, v, limit, s] >= own.start[e] * m.built[e, v]
        drop = sum(float(drops.gradient(k, np.ones(()))) * m.flow_in_size[e, v, s, k] for k in options[e])
        return m.step[e, v, limit, s] >= own.sign * network.length[e] * drop

    for arc in model.arcs:
        for number in range(_FIRST_TANGENTS):
            add_drop_tangents(model, network, arc, network.greatest_load / _TANGENT_RATIO**number)


def add_drops(model: pyo.ConcreteModel, network: RoutingNetwork, arcs: Arcs, options: list[dict[int, Option]]) -> None:
    """potential[v, case] is at least the limit's sum at the node, and at most its allowance."""
    ranges = {case: _range_of_potentials(network, case, options) for case in _cases(network)}
    model.cases = pyo.Set(initialize=list(map(tuple, ranges)), dimen=2)
    _add_steps(model, network, options)

    def range_of(_: pyo.ConcreteModel, v: int, limit: int, s: int) -> tuple[float, float]:
        least, greatest = ranges[_Case(limit, s)]
        return least, float(greatest[v])

    model.potential = pyo.Var(model.nodes, model.cases, bounds=range_of)

    @model.Constraint(model.arcs, model.cases)
    def along_built_arcs(m: pyo.ConcreteModel, e: int, v: int, limit: int, s: int) -> object:
        least, greatest = ranges[_Case(limit, s)]
        feeder = arcs.feeder[e, v]
        above = 0.0 if feeder == network.size else m.potential[feeder, limit, s]
        room = (0.0 if feeder == network.size else greatest[feeder]) - least
        return m.potential[v, limit, s] >= above + m.step[e, v, limit, s] - room * (1 - m.built[e, v])
