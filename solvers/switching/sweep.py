"""The AC power flow of a tree, by backward and forward sweeps. It scores the configurations that the search tries.

Each loop of the supply adds one current, which is corrected after each sweep (Shirmohammadi and others, 1988).
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.score import Score
from supplynet.formulations.switching.feeder import Feeder, Links
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.power.grid import Complexes
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.trees.adjacency import Adjacency, adjacency_of

_SETTLED = 1e-11  # per unit: no voltage moves more than this in the last sweep
_MOST_SWEEPS = 300  # they slow down near the collapse of the voltage
_COLLAPSED = 0.05  # per unit; a voltage below it will not recover
_LEAST_REACTANCE = 1e-9  # per unit, for dividing by that of a switch
_NO_SOLUTION = 1e6  # a violation beyond that of any configuration that has a power flow
_PER_CHANGE = 1e-8  # of the loss, so that of two configurations that lose the same, the one with fewer changes wins


class Radial(NamedTuple):
    """A configuration as a tree. In `order` each node follows its parent; the substations are not in it."""

    order: Ints
    parent: Ints
    link: Ints


class _Ladder(NamedTuple):
    """For each node, V = ratio V[parent] - impedance I, where I is the current that it takes from its link."""

    ratio: Floats
    impedance: Complexes
    shunt: Complexes  # of the closed links that end there


class _Loops(NamedTuple):
    """The feeder's meshes. `gain` turns the voltages that are missing round the loops into currents."""

    tail: Ints
    head: Ints
    tap: Complexes
    impedance: Complexes
    gain: Complexes


class _Load(NamedTuple):
    """One scenario's rows of `feeder.Nodes`."""

    power: Complexes
    current: Complexes
    admittance: Complexes


@kernel
def _radial(adjacency: Adjacency, links: Links, closed: Flags) -> Radial:
    start, other, edge, _ = adjacency
    ground = len(start) - 2
    order = np.empty(ground, np.int64)
    parent = np.empty(ground, np.int64)
    link = np.full(ground, -1, np.int64)
    count = 0
    for done in range(-1, ground):
        node = ground if done < 0 else order[done]
        for p in range(start[node], start[node + 1]):
            child = other[p]
            if closed[edge[p]] and child != ground and link[child] < 0:
                link[child] = edge[p]
                parent[child] = links.tail[edge[p]] + links.head[edge[p]] - child
                order[count] = child
                count += 1
        if count == done + 1:
            break
    return Radial(order[:count], parent, link)


@kernel_inlined
def _square(number: complex) -> float:
    return number.real**2 + number.imag**2


@kernel_inlined
def _draw_currents(ladder: _Ladder, load: _Load, voltage: Complexes, drawn: Complexes) -> None:
    """The current that each node draws itself."""
    for node in range(len(voltage)):
        square = _square(voltage[node])
        power = load.power[node]
        if load.current[node] != 0:
            power += load.current[node] * np.sqrt(square)
        drawn[node] = (power.conjugate() * (1 / square) + load.admittance[node] + ladder.shunt[node]) * voltage[node]


@kernel_inlined
def _draw_for_loops(loops: _Loops, circling: Complexes, drawn: Complexes) -> None:
    for m in range(len(circling)):
        drawn[loops.tail[m]] += circling[m] / loops.tap[m].conjugate()
        drawn[loops.head[m]] -= circling[m]


@kernel
def _correct_loops(loops: _Loops, voltage: Complexes, circling: Complexes) -> float:
    """Returns the square of the largest voltage that was missing round a loop."""
    missing = np.empty_like(circling)
    largest = 0.0
    for m in range(len(circling)):
        missing[m] = voltage[loops.tail[m]] / loops.tap[m] - voltage[loops.head[m]] - loops.impedance[m] * circling[m]
        largest = max(largest, _square(missing[m]))
    for m in range(len(circling)):
        for other in range(len(circling)):
            circling[m] += loops.gain[m, other] * missing[other]
    return largest


@kernel_inlined
def _sum_currents(tree: Radial, ladder: _Ladder, drawn: Complexes, carried: Complexes) -> None:
    """The backward sweep: the current that each node takes for itself, and for all behind it."""
    for node in range(len(drawn)):
        carried[node] = drawn[node]
    for i in range(len(tree.order) - 1, -1, -1):
        node = tree.order[i]
        carried[tree.parent[node]] += ladder.ratio[node] * carried[node]


@kernel_inlined
def _drop_voltages(tree: Radial, ladder: _Ladder, carried: Complexes, voltage: Complexes) -> float:
    """The forward sweep. Returns the square of the largest change, which is infinite if a voltage has collapsed."""
    largest = 0.0
    for node in tree.order:
        new = ladder.ratio[node] * voltage[tree.parent[node]] - ladder.impedance[node] * carried[node]
        if not _COLLAPSED**2 < _square(new) < 1 / _COLLAPSED**2:
            return np.inf
        largest = max(largest, _square(new - voltage[node]))
        voltage[node] = new
    return largest


@kernel_inlined
def _regulate(tree: Radial, ladder: _Ladder, held: Floats, voltage: Complexes, power: Complexes, work: Floats) -> float:
    """Change the generators' reactive powers by what would meet their voltages if the links were pure reactances.

    That is a linear network in which the generators' errors are given potentials. Elimination from the leaves makes
    each branch a source `inflow` beside a `conductance`. Returns the square of the largest error.
    """
    work[:] = 0.0
    conductance = work[0]
    inflow = work[1]
    rise = work[2]
    largest = 0.0
    for i in range(len(tree.order) - 1, -1, -1):
        node = tree.order[i]
        reactance = max(ladder.impedance[node].imag, _LEAST_REACTANCE)
        if held[node] > 0:
            rise[node] = held[node] - np.sqrt(_square(voltage[node]))
            largest = max(largest, rise[node] ** 2)
            conductance[tree.parent[node]] += 1 / reactance
            inflow[tree.parent[node]] += rise[node] / reactance
        else:
            conductance[tree.parent[node]] += conductance[node] / (1 + reactance * conductance[node])
            inflow[tree.parent[node]] += inflow[node] / (1 + reactance * conductance[node])
    for node in tree.order:
        reactance = max(ladder.impedance[node].imag, _LEAST_REACTANCE)
        above = rise[tree.parent[node]]
        if held[node] > 0:
            power[node] -= 1j * ((rise[node] - above) / reactance - inflow[node] + conductance[node] * rise[node])
        else:
            rise[node] = (above + reactance * inflow[node]) / (1 + reactance * conductance[node])
    return largest


@kernel
def _ladder_of(links: Links, tree: Radial, nodes: int) -> _Ladder:
    ladder = _Ladder(np.ones(nodes), np.zeros(nodes, np.complex128), np.zeros(nodes, np.complex128))
    for node in tree.order:
        e = tree.link[node]
        tap = links.tap[e]
        ladder.ratio[node] = 1 / tap if links.head[e] == node else tap
        ladder.impedance[node] = links.impedance[e] if links.head[e] == node else links.impedance[e] * tap**2
        ladder.shunt[links.tail[e]] += links.tail_shunt[e]
        ladder.shunt[links.head[e]] += links.head_shunt[e]
    return ladder


@kernel
def _sweep(
    tree: Radial,
    ladder: _Ladder,
    loops: _Loops,
    load: _Load,
    held: Floats,
    voltage: Complexes,
    drawn: Complexes,
    most_sweeps: int,
) -> tuple[float, bool]:
    """Fill in each node's voltage and current. Returns the loss, and whether the voltages have settled.

    Where a generator holds a voltage, `load.power` is changed to include its reactive power.
    """
    carried = np.zeros(len(held), np.complex128)
    circling = np.zeros(len(loops.tail), np.complex128)
    is_regulated = False
    for node in range(len(held)):
        voltage[node] = held[node] if node >= len(tree.order) else 1.0
        is_regulated |= node < len(tree.order) and held[node] > 0
    work = np.empty((3, len(held) if is_regulated else 0))
    change = _drop_voltages(tree, ladder, carried, voltage)
    for _ in range(most_sweeps):
        _draw_currents(ladder, load, voltage, drawn)
        _draw_for_loops(loops, circling, drawn)
        _sum_currents(tree, ladder, drawn, carried)
        change = _drop_voltages(tree, ladder, carried, voltage)
        if len(circling) and change < np.inf:
            change = max(change, _correct_loops(loops, voltage, circling))
        if is_regulated and change < np.inf:
            change = max(change, _regulate(tree, ladder, held, voltage, load.power, work))
        if not _SETTLED**2 < change < np.inf:
            break
    loss = 0.0
    for node in range(len(held)):
        loss += ladder.impedance[node].real * _square(carried[node]) + ladder.shunt[node].real * _square(voltage[node])
    for m in range(len(circling)):
        loss += loops.impedance[m].real * _square(circling[m])
    return loss, change <= _SETTLED**2


def _loops_of(feeder: Feeder, adjacency: Adjacency) -> _Loops:
    """The loops lie among links that stay closed, and so any tree gives their impedances."""
    meshes = feeder.meshes
    count = len(meshes.tail)
    impedances = np.diag(meshes.impedance)
    if count:
        nodes = len(feeder.nodes.held_voltage)
        tree = _radial(adjacency, feeder.links, feeder.nearest_tree)
        ladder = _ladder_of(feeder.links, tree, nodes)
        carried = np.zeros((nodes, count), dtype=complex)  # by each node's link, for a unit current in each loop
        carried[meshes.tail, np.arange(count)] += 1 / meshes.tap.conj()
        carried[meshes.head, np.arange(count)] -= 1
        for node in tree.order[::-1].tolist():
            carried[tree.parent[node]] += ladder.ratio[node] * carried[node]
        impedances += carried.conj().T @ (ladder.impedance[:, None] * carried)
    return _Loops(meshes.tail, meshes.head, meshes.tap, meshes.impedance, np.linalg.inv(impedances))


class Flow(NamedTuple):
    """A configuration's power flows, with a row for each scenario. If they have no solution, that of a first sweep."""

    closed: Flags
    tree: Radial
    voltage: Complexes
    drawn: Complexes  # the current of each node's own demand and shunts
    loss: float
    has_solution: bool
    shortfall: Floats  # by which each node's voltage is too low; negative where it is too high, and else 0
    loading: Floats  # the greatest at each rated end
    score: Score


class PowerFlows:
    """Evaluates configurations of one feeder, and counts them."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.adjacency = adjacency_of(feeder.graph)
        self._loops = _loops_of(feeder, self.adjacency)
        self.count = 0

    def _solve_scenario(
        self, s: int, tree: Radial, ladder: _Ladder, voltage: Complexes, drawn: Complexes, most_sweeps: int
    ) -> tuple[float, bool]:
        """As in pandapower, generators that pass a limit on their reactive power stay at it from then on."""
        nodes = self.feeder.nodes
        power = nodes.power[s]
        held = nodes.held_voltage
        while True:
            load = _Load(power.copy(), nodes.current[s], nodes.admittance[s])
            loss, has_settled = _sweep(tree, ladder, self._loops, load, held, voltage, drawn, most_sweeps)
            if not (has_settled and self.feeder.has_reactive_limits):
                return loss, has_settled
            needed = (power - load.power).imag
            given = np.clip(needed, nodes.min_reactive, nodes.max_reactive)
            at_limit = (given != needed) & ~np.isnan(held)
            at_limit[self.feeder.size :] = False
            if not at_limit.any():
                return loss, True
            power = power - 1j * np.where(at_limit, given, 0.0)
            held = np.where(at_limit, np.nan, held)

    def _solve(self, tree: Radial, most_sweeps: int) -> tuple[Complexes, Complexes, float, bool]:
        nodes = self.feeder.nodes
        ladder = _ladder_of(self.feeder.links, tree, len(nodes.held_voltage))
        meshes = self.feeder.meshes
        if len(meshes.tail):
            np.add.at(ladder.shunt, meshes.tail, meshes.tail_shunt)
            np.add.at(ladder.shunt, meshes.head, meshes.head_shunt)
        voltage = np.empty_like(nodes.power)
        drawn = np.empty_like(nodes.power)
        mean_loss = 0.0
        for s, weight in enumerate(self.feeder.weights.tolist()):
            loss, has_settled = self._solve_scenario(s, tree, ladder, voltage[s], drawn[s], most_sweeps)
            mean_loss += weight * loss
            if not has_settled and most_sweeps > 1:
                return (*self._solve(tree, 1)[:3], False)
        return voltage, drawn, mean_loss, True

    def _loading(self, closed: Flags, voltage: Complexes) -> Floats:
        ratings = self.feeder.ratings
        near = voltage[:, ratings.near]
        flow = ratings.own * near + ratings.mutual * voltage[:, ratings.far]
        np.multiply(flow, near, out=flow, where=ratings.is_by_power)
        return np.abs(flow).max(axis=0) / ratings.rating * np.append(closed, True)[ratings.link]

    def of(self, closed: Flags) -> Flow:
        feeder = self.feeder
        self.count += 1
        tree = _radial(self.adjacency, feeder.links, closed)
        assert len(tree.order) == feeder.size, "a configuration must reach every node"
        voltage, drawn, loss, has_solution = self._solve(tree, _MOST_SWEEPS)
        size = np.abs(voltage)
        too_low = np.maximum(feeder.nodes.min_voltage - size.min(axis=0), 0)
        too_high = np.maximum(size.max(axis=0) - feeder.nodes.max_voltage, 0)
        loading = self._loading(closed, voltage)
        violation = float(too_low.sum() + too_high.sum() + np.maximum(loading - feeder.ratings.allowed, 0).sum())
        if not has_solution:
            score = Score.violating(_NO_SOLUTION * (1 + abs(loss)))
        elif violation:
            score = Score.violating(1 + violation)
        else:
            score = Score.of(loss * (1 + _PER_CHANGE * feeder.changes(closed)))
        return Flow(closed, tree, voltage, drawn, loss, has_solution, too_low - too_high, loading, score)
