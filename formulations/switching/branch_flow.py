"""The branch-flow model of a radial feeder, with a binary for each direction of a link and a cone for its flow.

An arc is a link that feeds its `child` from its `parent`. Voltages and currents are squared.
docs/internals/switching.md gives the equations.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.switching.feeder import Feeder
from supplynet.formulations.switching.ranges import Ranges
from supplynet.instances.arrays import Flags, Ints

_TOTAL_DEMAND = 10  # in the model's unit of power, which keeps squared currents far above a solver's tolerance


class Arc(NamedTuple):
    """The impedance is that on the child's side of the tap. A rating is in the model's unit, and may be infinite."""

    link: int
    parent: int
    child: int
    ratio: float  # of the squared voltages, across the tap
    impedance: complex
    parent_shunt: complex
    child_shunt: complex
    parent_rating: float
    child_rating: float
    is_rated_by_power: bool


def power_unit(feeder: Feeder) -> float:
    return float(np.abs(feeder.nodes.power[:, : feeder.size]).sum(axis=1).max()) / _TOTAL_DEMAND or 1.0


def _rated_links(feeder: Feeder) -> tuple[Ints, Ints]:
    """Those with a rating by power, and those with one by current. The two kinds cannot be added up."""
    ratings = feeder.ratings
    return ratings.link[ratings.is_by_power], ratings.link[~ratings.is_by_power]


def _link_ratings(feeder: Feeder, ends: np.ndarray) -> list[float]:
    """At one end of each link. Branches in parallel carry no more than the sum of their ratings."""
    ratings = feeder.ratings
    here = ratings.near == ends[ratings.link]
    total = np.bincount(ratings.link[here], (ratings.rating * ratings.allowed)[here], len(ends))
    is_rated = np.bincount(ratings.link[here], minlength=len(ends)) == feeder.branch_counts
    is_rated &= ~np.isin(np.arange(len(ends)), np.intersect1d(*_rated_links(feeder)))
    return np.where(is_rated & (total > 0), total / power_unit(feeder), np.inf).tolist()


def arcs_of(feeder: Feeder) -> list[Arc]:
    """Both directions of each link, but none into a substation."""
    unit = power_unit(feeder)
    links = feeder.links
    tail_ratings = _link_ratings(feeder, links.tail)
    head_ratings = _link_ratings(feeder, links.head)
    by_power = set(_rated_links(feeder)[0].tolist())
    arcs = []
    for e, (tail, head, tap, impedance, *shunts) in enumerate(zip(*(part.tolist() for part in links), strict=True)):
        at_tail, at_head = (shunt / unit for shunt in shunts)
        rated = (tail_ratings[e], head_ratings[e])
        arcs.append(Arc(e, tail, head, 1 / tap**2, impedance * unit, at_tail, at_head, *rated, e in by_power))
        arcs.append(
            Arc(e, head, tail, tap**2, impedance * unit * tap**2, at_head, at_tail, *rated[::-1], e in by_power)
        )
    return [arc for arc in arcs if arc.child < feeder.size and arc.child != arc.parent]


class _Data:
    """The data that the rules of the model share."""

    def __init__(self, feeder: Feeder, ranges: Ranges) -> None:
        self.feeder = feeder
        self.unit = power_unit(feeder)
        self.arcs = arcs_of(feeder)
        self.lowest = (ranges.min_voltage**2).tolist()
        self.highest = (ranges.max_voltage**2).tolist()
        self.most_current = (ranges.current / self.unit).tolist()
        self.generation = np.column_stack([ranges.generation.real, ranges.generation.imag]) / self.unit
        self.entering: list[list[int]] = [[] for _ in self.lowest]
        self.leaving: list[list[int]] = [[] for _ in self.lowest]
        self.along: list[list[int]] = [[] for _ in feeder.switches]
        for a, arc in enumerate(self.arcs):
            self.entering[arc.child].append(a)
            self.leaving[arc.parent].append(a)
            self.along[arc.link].append(a)


def _part(number: complex, kind: int) -> float:
    """The real part for the kind 0, and the reactive part for the kind 1."""
    return float(number.imag if kind else number.real)


def _add_tree(model: pyo.ConcreteModel, data: _Data) -> None:
    """Each node has one parent, and draws one unit of a commodity from the substations, which rules out islands."""
    feeder = data.feeder
    model.feeds = pyo.Var(model.arcs, within=pyo.Binary)
    model.nodes_behind = pyo.Var(model.arcs, bounds=(0, feeder.size))

    @model.Expression(model.links)
    def closed(m: pyo.ConcreteModel, e: int) -> object:
        return sum(m.feeds[a] for a in data.along[e])

    @model.Constraint(model.nodes)
    def one_parent(m: pyo.ConcreteModel, j: int) -> object:
        return sum(m.feeds[a] for a in data.entering[j]) == 1

    @model.Constraint(model.links)
    def one_direction(m: pyo.ConcreteModel, e: int) -> object:
        return (int(feeder.is_fixed[e]), m.closed[e], 1) if data.along[e] else pyo.Constraint.Skip

    @model.Constraint(model.nodes)
    def connected(m: pyo.ConcreteModel, j: int) -> object:
        return sum(m.nodes_behind[a] for a in data.entering[j]) == 1 + sum(m.nodes_behind[a] for a in data.leaving[j])

    @model.Constraint(model.arcs)
    def connected_if_closed(m: pyo.ConcreteModel, a: int) -> object:
        return m.nodes_behind[a] <= feeder.size * m.feeds[a]

    if feeder.max_changes < np.inf:
        differs = (1 - model.closed[e] if feeder.closed_today[e] else model.closed[e] for e in model.links)
        changes = sum(int(count) * change for count, change in zip(feeder.operations, differs, strict=True))
        model.few_changes = pyo.Constraint(expr=changes + len(feeder.idle_switches) <= feeder.max_changes)


def _add_voltages(model: pyo.ConcreteModel, data: _Data) -> None:
    """`sending` and `receiving` are the voltages at an arc's two ends if it feeds, and otherwise 0."""
    arcs = data.arcs
    model.voltage = pyo.Var(
        model.scenarios, range(len(data.lowest)), bounds=lambda _, s, i: (data.lowest[i], data.highest[i])
    )
    model.sending = pyo.Var(model.scenarios, model.arcs, bounds=lambda _, s, a: (0, data.highest[arcs[a].parent]))

    @model.Expression(model.scenarios, model.arcs)
    def receiving(m: pyo.ConcreteModel, s: int, a: int) -> object:
        z = arcs[a].impedance
        drop = 2 * (z.real * m.power[s, a, 0] + z.imag * m.power[s, a, 1]) - abs(z) ** 2 * m.current[s, a]
        return arcs[a].ratio * m.sending[s, a] - drop

    @model.Constraint(model.scenarios, model.nodes)
    def voltage_law(m: pyo.ConcreteModel, s: int, j: int) -> object:
        return m.voltage[s, j] == sum(m.receiving[s, a] for a in data.entering[j])

    model.voltage_limits = pyo.ConstraintList()
    for s, a in model.sending:
        feeds = model.feeds[a]
        parent = arcs[a].parent
        for voltage, node, share in (
            (model.sending[s, a], parent, feeds),
            (model.voltage[s, parent] - model.sending[s, a], parent, 1 - feeds),
            (model.receiving[s, a], arcs[a].child, feeds),
        ):
            model.voltage_limits.add(voltage >= data.lowest[node] * share)
            model.voltage_limits.add(voltage <= data.highest[node] * share)


def _add_flows(model: pyo.ConcreteModel, data: _Data) -> None:
    """The balance of power at each node, and the cone that relaxes |S|^2 = |V|^2 |I|^2."""
    arcs = data.arcs
    nodes = data.feeder.nodes

    @model.Expression(model.scenarios, model.arcs, model.kinds)
    def sent(m: pyo.ConcreteModel, s: int, a: int, kind: int) -> object:
        return m.power[s, a, kind] + _part(arcs[a].parent_shunt.conjugate(), kind) * m.sending[s, a]

    @model.Expression(model.scenarios, model.arcs, model.kinds)
    def received(m: pyo.ConcreteModel, s: int, a: int, kind: int) -> object:
        lost = _part(arcs[a].impedance, kind) * m.current[s, a]
        return m.power[s, a, kind] - lost - _part(arcs[a].child_shunt.conjugate(), kind) * m.receiving[s, a]

    @model.Constraint(model.scenarios, model.nodes, model.kinds)
    def balance(m: pyo.ConcreteModel, s: int, j: int, kind: int) -> object:
        if kind and not np.isnan(nodes.held_voltage[j]):
            return pyo.Constraint.Skip  # its generator gives what reactive power it takes
        demand = _part(nodes.power[s, j], kind) + _part(nodes.admittance[s, j].conjugate(), kind) * m.voltage[s, j]
        passed_on = sum(m.sent[s, a, kind] for a in data.leaving[j])
        return sum(m.received[s, a, kind] for a in data.entering[j]) == demand / data.unit + passed_on

    @model.Constraint(model.scenarios, model.arcs)
    def cone(m: pyo.ConcreteModel, s: int, a: int) -> object:
        if not arcs[a].impedance:
            return pyo.Constraint.Skip
        return m.power[s, a, 0] ** 2 + m.power[s, a, 1] ** 2 <= arcs[a].ratio * m.sending[s, a] * m.current[s, a]


def _add_flow_limits(model: pyo.ConcreteModel, data: _Data) -> None:
    """An arc carries nothing unless it feeds. Then it brings its child's demand, less all that could be fed in."""
    model.flow_limits = pyo.ConstraintList()
    model.ratings = pyo.ConstraintList()
    for s, a in model.current:
        arc = data.arcs[a]
        feeds = model.feeds[a]
        current = data.most_current[s][arc.link]
        power = current * (arc.ratio * data.highest[arc.parent]) ** 0.5
        model.flow_limits.add(model.current[s, a] <= current**2 * feeds)
        for kind in model.kinds:
            demand = max(_part(data.feeder.nodes.power[s, arc.child], kind), 0) / data.unit
            model.flow_limits.add(model.power[s, a, kind] <= power * feeds)
            model.flow_limits.add(model.power[s, a, kind] >= max(demand - data.generation[s, kind], -power) * feeds)
        for flow, voltage, node, rating in (
            (model.sent, model.sending, arc.parent, arc.parent_rating),
            (model.received, model.receiving, arc.child, arc.child_rating),
        ):
            if rating < power / min(data.lowest[node], 1):  # a larger one can hardly bind
                square = flow[s, a, 0] ** 2 + flow[s, a, 1] ** 2
                model.ratings.add(square <= rating**2 * (1 if arc.is_rated_by_power else voltage[s, a]))


def branch_flow_model(feeder: Feeder, ranges: Ranges, loss_unit: float) -> pyo.ConcreteModel:
    """Its optimum is a lower bound on the mean loss of every radial configuration within the ranges."""
    data = _Data(feeder, ranges)
    model = pyo.ConcreteModel("branch flow")
    model.nodes = pyo.RangeSet(0, feeder.size - 1)
    model.links = pyo.RangeSet(0, len(feeder.switches) - 1)
    model.arcs = pyo.RangeSet(0, len(data.arcs) - 1)
    model.scenarios = pyo.RangeSet(0, len(feeder.weights) - 1)
    model.kinds = pyo.Set(initialize=(0, 1))  # real and reactive
    model.power = pyo.Var(model.scenarios, model.arcs, model.kinds)  # that enters the impedance
    model.current = pyo.Var(model.scenarios, model.arcs, within=pyo.NonNegativeReals)
    _add_tree(model, data)
    _add_voltages(model, data)
    _add_flows(model, data)
    _add_flow_limits(model, data)
    losses = (float(feeder.weights[s]) * (model.sent[s, a, 0] - model.received[s, a, 0]) for s, a in model.current)
    model.least_loss = pyo.Objective(expr=sum(losses) * (data.unit / loss_unit))
    return model


def other_than(model: pyo.ConcreteModel, closed: Flags) -> object:
    """The sum that is 0 for this configuration, and at least 1 for every other."""
    return sum(model.closed[e] for e in np.flatnonzero(~closed).tolist())
