"""The AC power flows of many scenarios at once, from one factorisation of the grid's admittance matrix.

This is the implicit Z-bus method: the currents that the nodes draw give new voltages, until those settle. It shares
nothing with the sweeps of the search, and takes any loops.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.power.grid import Complexes, Grid, Place
from supplynet.instances.power.operation import Flows, NoConvergenceError, Operation, PowerFlow, Scenarios, Tally
from supplynet.instances.topology import components

_SETTLED = 1e-10  # per unit: no voltage moves more than this in the last iteration
_MOST_ITERATIONS = 100
_VALUES_AT_ONCE = 20_000  # nodes times scenarios, which stay in a processor's cache


class _Wiring(NamedTuple):
    """Buses that a coupler joins are one node, and the open end of a live branch is a node of its own."""

    size: int
    node: Ints  # of each bus, and -1 without supply
    live: Ints  # the branches that have an impedance and a voltage
    tail: Ints  # the nodes of those
    head: Ints


class _Demand(NamedTuple):
    """At the voltage V a node draws `power + current |V| + impedance |V|^2`. Each scenario is a column."""

    power: Complexes
    current: Complexes | None  # None if no load depends on its voltage
    impedance: Complexes | None

    def at(self, voltage: Complexes) -> Complexes:
        if self.current is None or self.impedance is None:
            return self.power
        size = np.abs(voltage)
        return self.power + size * (self.current + size * self.impedance)

    def in_scenarios(self, columns: Ints) -> "_Demand":
        return _Demand._make(None if part is None else part[:, columns] for part in self)


def _wiring(grid: Grid) -> _Wiring:
    branches = grid.branches
    supplied = grid.supplied()
    is_coupler = branches.impedance == 0
    joins = grid.conducting() & is_coupler
    busbar = components(len(supplied), branches.tail[joins], branches.head[joins])
    node = np.full(len(supplied), -1)
    node[supplied] = np.unique(busbar[supplied], return_inverse=True)[1]
    ends = np.stack([node[branches.tail], node[branches.head]])
    for switch in grid.switches:
        if not switch.closed:
            ends[[switch.place != Place.HEAD, switch.place != Place.TAIL], switch.branch] = -1
    live = np.flatnonzero(branches.in_service & ~is_coupler & (ends >= 0).any(axis=0))
    ends = ends[:, live]
    is_open = ends < 0
    ends[is_open] = node.max() + 1 + np.arange(is_open.sum())
    return _Wiring(int(node.max() + 1 + is_open.sum()), node, live, *ends)


def _incidence(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    return coo_array((np.ones(len(rows)), (rows, columns)), shape=shape).tocsr()


class NodalModel:
    """A grid, with its switches as they stand."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._wiring = wiring = _wiring(grid)
        buses = grid.buses
        supplied = np.flatnonzero(wiring.node >= 0)
        self._of_buses = _incidence(wiring.node[supplied], supplied, (wiring.size, len(buses.ids)))
        self._depends_on_voltage = bool(buses.current_share.any() or buses.impedance_share.any())
        self._to_tail_currents, self._to_head_currents, self._of_branches = self._admittances()
        self._admittance = csr_array(self._of_branches + diags_array(self._of_buses @ buses.shunt))
        self._is_substation = self._of_buses @ buses.is_substation > 0
        self._held = np.full(wiring.size, np.nan)
        np.fmax.at(self._held, wiring.node[supplied], buses.held_voltage[supplied])
        self._generators = np.flatnonzero(~np.isnan(self._held) & ~self._is_substation)
        at_generators = self._of_buses[self._generators]
        self._reactive_range = [
            (at_generators @ np.where(np.isnan(buses.held_voltage), 0.0, limit))[:, None]
            for limit in (buses.min_reactive, buses.max_reactive)
        ]
        self._factorise()

    def _admittances(self) -> tuple[csr_array, csr_array, csr_array]:
        """What turns the nodes' voltages into the branches' currents at their tails and heads, and into their sums."""
        count, _, live, tail, head = self._wiring
        at_tail, mutual, at_head = (part[live] for part in self._grid.branches.admittances())
        turn = np.exp(1j * np.radians(self._grid.branches.solved_shift[live]))
        tails, heads = (_incidence(np.arange(len(live)), end, (len(live), count)) for end in (tail, head))
        into_tails = csr_array(diags_array(at_tail) @ tails + diags_array(mutual * turn) @ heads)
        into_heads = csr_array(diags_array(at_head) @ heads + diags_array(mutual / turn) @ tails)
        return into_tails, into_heads, csr_array(tails.T @ into_tails + heads.T @ into_heads)

    def _factorise(self) -> None:
        """A substation's row says only that its voltage is given. `_idle` is the solution without any demand."""
        buses = self._grid.buses
        is_free = ~self._is_substation
        system = diags_array(1.0 * is_free) @ self._admittance + diags_array(1.0 * self._is_substation)
        self._solve = splu(system.tocsc()).solve
        given = np.zeros(self._wiring.size, dtype=complex)
        phasors = buses.held_voltage * np.exp(1j * np.radians(buses.solved_angle))
        given[self._wiring.node[buses.is_substation]] = phasors[buses.is_substation]
        self._idle = self._solve(given)[:, None]

    def _settled(self, demand: _Demand, holding: Ints) -> tuple[Complexes, Floats]:
        """The voltages, and the reactive powers of the generators at these nodes. All is NaN where nothing settles."""
        voltage = np.repeat(self._idle, demand.power.shape[1], axis=1)
        reactive = np.zeros((len(holding), voltage.shape[1]))
        unit_currents = np.zeros((len(voltage), len(holding)), dtype=complex)
        direction = self._idle[holding] / np.abs(self._idle[holding])
        unit_currents[holding, np.arange(len(holding))] = 1.0
        impedance = self._solve(unit_currents) if len(holding) else unit_currents
        gain = np.linalg.pinv((-1j * direction.conj() * impedance[holding] * direction.T).real)
        for _ in range(_MOST_ITERATIONS):
            drawn = demand.at(voltage) / voltage
            drawn[holding] -= 1j * reactive / voltage[holding]
            drawn[self._is_substation] = 0
            new = self._idle - self._solve(drawn.conj())
            if len(holding):
                more = gain @ (self._held[holding, None] - np.abs(new[holding]))
                new += impedance @ (1j * more / new[holding]).conj()
                reactive += more
            is_moving = ~(np.abs(new - voltage).max(axis=0) <= _SETTLED)
            voltage = new
            if not is_moving.any():
                break
        voltage[:, is_moving] = np.nan
        reactive[:, is_moving] = np.nan
        return voltage, reactive

    def _voltages(self, demand: _Demand, is_holding: Flags) -> Complexes:
        """As in pandapower, generators that pass a limit on their reactive power stay at it from then on."""
        holding = self._generators[is_holding]
        voltage, needed = self._settled(demand, holding)
        least, most = (limit[is_holding] for limit in self._reactive_range)
        at_limit = (needed < least) | (needed > most)
        if not at_limit.any():
            return voltage
        for pattern in np.unique(at_limit[:, at_limit.any(axis=0)], axis=1).T:
            columns = np.flatnonzero((pattern == at_limit.T).all(axis=1))
            limited = demand.in_scenarios(columns)
            limited.power.imag[holding[pattern]] -= np.clip(needed, least, most)[np.ix_(pattern, columns)]
            still_holding = is_holding.copy()
            still_holding[is_holding] = ~pattern
            voltage[:, columns] = self._voltages(limited, still_holding)
        return voltage

    def _loadings(self, voltage: Complexes, size: Floats) -> Floats:
        branches = self._grid.branches
        _, _, live, tail, head = self._wiring
        by_power = branches.is_rated_by_power[live]
        at_ends = []
        for to_currents, node, rating in (
            (self._to_tail_currents, tail, branches.tail_rating),
            (self._to_head_currents, head, branches.head_rating),
        ):
            flow = np.abs(to_currents @ voltage)
            flow[by_power] *= size[node[by_power]]
            at_ends.append(flow / rating[live, None])
        loading = np.zeros((len(branches.names), voltage.shape[1]))
        loading[live] = np.maximum(*at_ends)
        return loading

    def _supplies(self, voltage: Complexes, demand: _Demand) -> Floats:
        """Substations on one busbar share its supply evenly."""
        substations = np.flatnonzero(self._grid.buses.is_substation)
        nodes = self._wiring.node[substations]
        power = voltage[nodes] * (self._admittance[nodes] @ voltage).conj() + demand.at(voltage)[nodes]
        supply = np.zeros((len(self._grid.buses.ids), voltage.shape[1]))
        supply[substations] = power.real / np.bincount(nodes)[nodes, None]
        return supply

    def flows(self, demands: Complexes) -> Flows:
        """For these rows of the buses' demands."""
        if self._depends_on_voltage:
            demand = _Demand._make(self._of_buses @ part.T for part in self._grid.buses.parts_of(demands))
        else:
            demand = _Demand(self._of_buses @ demands.T, None, None)
        with np.errstate(all="ignore"):  # a scenario without a solution may overflow
            voltage = self._voltages(demand, np.ones(len(self._generators), dtype=bool))
        size = np.abs(voltage)
        loss = (voltage.conj() * (self._of_branches @ voltage)).real.sum(axis=0)
        node = self._wiring.node
        return Flows(
            voltage=np.where((node >= 0) & ~self._grid.buses.is_star_point, size[node].T, np.nan),
            loading=self._loadings(voltage, size).T,
            loss=loss * self._grid.base_mva,
            supply=self._supplies(voltage, demand).T * self._grid.base_mva,
        )

    def _blocks(self, scenarios: Scenarios) -> Iterator[tuple[int, Flows]]:
        rows = max(_VALUES_AT_ONCE // self._wiring.size, 1)
        for first in range(0, len(scenarios.weights), rows):
            yield first, self.flows(scenarios.demand[first : first + rows])

    def operation(self, scenarios: Scenarios, otherwise: Callable[[int], PowerFlow] | None = None) -> Operation:
        """A scenario that does not settle is solved `otherwise`, or raises `NoConvergenceError`."""
        tally = Tally(self._grid, scenarios.weights)
        by_library = 0
        for first, flows in self._blocks(scenarios):
            for row in np.flatnonzero(np.isnan(flows.loss)).tolist():
                if otherwise is None:
                    raise NoConvergenceError(first + row + 1)
                for part, found in zip(flows, Flows.of([otherwise(first + row)]), strict=True):
                    part[row] = found[0]
                by_library += 1
            tally.add(flows)
        return tally.operation(by_library)
