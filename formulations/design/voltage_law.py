"""The voltage law, for a flow model whose flows are asked more than to dissipate least.

Among the flows that obey the current law, the physical ones dissipate least, so the flow model needs no potentials.
But a limit on one flow would only send that flow another way, which no network does.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.cases import Case, balance_rows, damage_cases
from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import components

INTACT = -1  # the number of the case without damage, where the flow model has no such case


class VoltageLaw:
    """Adds potentials to a flow model, case by case, in its block `physics`.

    `potential[s, v, r]` is over `unit`. It is 0 at the ground, and at one node of each part without a source.
    """

    def __init__(self, model: pyo.ConcreteModel, scaling: Scaling) -> None:
        self.model = model
        self.scaling = scaling
        self.cases: dict[int, Case] = {}  # those that have potentials so far
        network = scaling.network
        self.unit = scaling.dissipation / float(np.sqrt(network.mean_square).sum())
        self._all_cases = damage_cases(network)

    @functools.cached_property
    def block(self) -> pyo.Block:
        block = self.model.physics = pyo.Block()
        block.potential = pyo.Var(pyo.Any, dense=False, initialize=0.0)
        block.voltage_law = pyo.Constraint(pyo.Any)
        block.intact_flow = pyo.Var(pyo.Any, dense=False, initialize=0.0)
        block.intact_current_law = pyo.Constraint(pyo.Any)
        return block

    def flow(self, case: int, edge: int, factor: int) -> Any:
        return self.block.intact_flow[edge, factor] if case == INTACT else self.model.flow[case, edge, factor]

    def enforce(self, cases: Iterable[int]) -> None:
        """In these cases of the model."""
        for number in sorted(cases):
            self._enforce_in(number, self._all_cases[number])

    def mean_square_drop(self, u: int, v: int) -> Any:
        """Between two nodes of the undamaged network."""
        case = self._intact_case()
        potential = self.block.potential
        return self.unit**2 * sum((potential[case, u, r] - potential[case, v, r]) ** 2 for r in self.model.factors)

    def mean_square_flow(self, i: int) -> Any:
        """On the model's edge at this place, in the undamaged network."""
        case = self._intact_case()
        edge = int(self.scaling.network.edges[i])
        return float(self.scaling.flow[i]) ** 2 * sum(self.flow(case, edge, r) ** 2 for r in self.model.factors)

    def _intact_case(self) -> int:
        last = len(self._all_cases) - 1
        if (self._all_cases[last].health == 1).all():
            self.enforce([last])
            return last
        if INTACT not in self.cases:
            self._add_intact_flows()
            self._enforce_in(INTACT, Case(0.0, np.ones(len(self.scaling.start))))
        return INTACT

    def _add_intact_flows(self) -> None:
        incidence, demand = balance_rows(self.scaling.network, self.scaling.flow)
        edges = self.scaling.network.edges.tolist()
        meeting = incidence.tolil()
        for node, r in np.ndindex(demand.shape):
            terms = zip(meeting.rows[node], meeting.data[node], strict=True)
            arriving = sum(sign * self.flow(INTACT, edges[i], r) for i, sign in terms)
            self.block.intact_current_law[node, r] = arriving == float(demand[node, r])

    def _enforce_in(self, number: int, case: Case) -> None:
        """Each flow is its edge's conductance times the drop along it."""
        if number in self.cases:
            return
        self.cases[number] = case
        scaling = self.scaling
        network = scaling.network
        potential = self.block.potential
        for node in np.unique(self._ground_of(case.health > 0)).tolist():
            for r in self.model.factors:
                potential[number, node, r].fix(0.0)
        slope: Floats = case.health * scaling.total / network.length * self.unit / scaling.flow
        for i in np.flatnonzero(case.health).tolist():
            edge, tail, head = (int(column[i]) for column in (network.edges, network.tail, network.head))
            for r in self.model.factors:
                drop = potential[number, head, r] - potential[number, tail, r]
                driven = float(slope[i]) * self.model.growth[edge] * drop
                self.block.voltage_law[number, edge, r] = self.flow(number, edge, r) == driven

    def _ground_of(self, conducts: Flags) -> Ints:
        """For each node, the last node of the part that these edges join it to. With a source, that is the ground."""
        network = self.scaling.network
        label = components(network.size + 1, network.tail[conducts], network.head[conducts])
        return (network.size - np.unique(label[::-1], return_index=True)[1])[label]

    def set_case(self, number: int, flows: Floats, potentials: Floats) -> None:
        """Give the variables that a case has here these values. Both arrays have a column for each pattern."""
        relative = (potentials - potentials[self._ground_of(self.cases[number].health > 0)]) / self.unit
        for node, r in np.ndindex(relative.shape):
            self.block.potential[number, node, r].set_value(float(relative[node, r]), skip_validation=True)
        for i, r in np.ndindex(flows.shape) if number == INTACT else ():
            edge = int(self.scaling.network.edges[i])
            self.flow(INTACT, edge, r).set_value(float(flows[i, r]), skip_validation=True)

    def parts_without(self, is_gone: Flags) -> tuple[list[Any], list[Any]]:
        """If some edges are not built: the variables that are then 0, and the constraints that then say nothing."""
        edges = self.scaling.network.edges[is_gone].tolist()
        factors = list(self.model.factors)
        numbers = {*self.model.cases, *self.cases}
        zero = [self.flow(number, edge, r) for number in numbers for edge in edges for r in factors]
        idle = []
        for number, case in self.cases.items():
            grounded = np.unique(self._ground_of((case.health > 0) & ~is_gone)).tolist()
            zero += [self.block.potential[number, node, r] for node in grounded for r in factors]
            conducted = self.scaling.network.edges[is_gone & (case.health > 0)].tolist()
            idle += [self.block.voltage_law[number, edge, r] for edge in conducted for r in factors]
        return zero, [law for law in idle if law.active]
