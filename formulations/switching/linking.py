"""From a grid with switches to a feeder: which buses are one node, and which branches are one link.

A switch at the end of a line becomes a link of its own, to a node that stands for that end. So a line that is open at
one end stays in the tree, and draws its charging current from the other.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from supplynet.formulations.switching.arrangements import Arrangement
from supplynet.formulations.switching.feeder import Feeder, Links, Meshes, Nodes, Ratings
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.errors import InputError, listed
from supplynet.instances.power.angles import idle_angles, unmatched_shift
from supplynet.instances.power.grid import Complexes, Place, Switch, SwitchId
from supplynet.instances.power.operation import KW_PER_MW, ROUNDING, Scenarios
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.instances.topology import components, spanning_forest

_OTHER_END = {Place.TAIL: Place.HEAD, Place.HEAD: Place.TAIL, Place.WHOLE: Place.WHOLE}
_COUPLER = (1.0, 0j, 0j, 0j)  # the tap, the impedance and the shunts of a switch


class _Gate(NamedTuple):
    """All the switches at one place of a branch."""

    closed: bool
    switches: tuple[SwitchId, ...] = ()  # that must change for it to change; none if it cannot

    @property
    def is_always_closed(self) -> bool:
        return self.closed and not self.switches


class _Member(NamedTuple):
    """One of the branches that run in parallel."""

    branch: int
    is_reversed: bool


class _Link(NamedTuple):
    tail: int
    head: int
    gate: _Gate
    members: tuple[_Member, ...] = ()  # none for a switch


class Linking:
    """Makes the `feeder` of a problem, with one arrangement of its supply and these scenarios.

    `notes` say what was assumed.
    """

    def __init__(self, problem: SwitchingProblem, arrangement: Arrangement, scenarios: Scenarios) -> None:
        self._problem = problem
        self.arrangement = arrangement
        self.scenarios = scenarios
        self._grid = problem.grid
        self._branches = problem.grid.branches
        self._admittances = self._branches.admittances()
        self.notes: list[str] = []
        self._switches: dict[tuple[int, Place], list[Switch]] = defaultdict(list)
        for switch in self._grid.switches:
            self._switches[switch.branch, switch.place].append(switch)
        self._switchable = problem.switchable - {s.id for s in self._grid.switches if arrangement.held[s.branch]}
        self._conducts = self._grid.conducting() & problem.supplied[self._branches.tail] & ~arrangement.idle
        self._supplied = problem.supplied.copy()
        idle_ends = np.concatenate([self._branches.tail[arrangement.idle], self._branches.head[arrangement.idle]])
        self._supplied[idle_ends] &= ~self._grid.buses.is_star_point[idle_ends]
        self._node_of_bus = self._merged_buses(self._switchable)
        self._node_count = int(self._node_of_bus.max()) + 1
        self._links = [link for members in self._parallel_groups() for link in self._links_of(members)]
        self.feeder = self._feeder()

    def _gate(self, branch: int, place: Place) -> _Gate:
        """To open it takes one switch, and to close it takes all that are open."""
        ends = {Place.TAIL: self._branches.tail, Place.HEAD: self._branches.head}
        if place in ends and not self._supplied[ends[place][branch]]:
            return _Gate(closed=False)
        switches = self._switches.get((branch, place), [])
        if opened := tuple(switch.id for switch in switches if not switch.closed):
            return _Gate(False, opened if self._switchable.issuperset(opened) else ())
        return _Gate(True, tuple(switch.id for switch in switches if switch.id in self._switchable)[:1])

    def _common_gate(self, members: list[_Member], place: Place) -> _Gate:
        """Branches in parallel open together, if each can."""
        gates = [self._gate(branch, _OTHER_END[place] if is_reversed else place) for branch, is_reversed in members]
        switches = [switch for gate in gates for switch in gate.switches]
        return _Gate(gates[0].closed, tuple(switches) if all(gate.switches for gate in gates) else ())

    def _merged_buses(self, switchable: set[SwitchId]) -> Ints:
        """Buses are one node if a coupler joins them that must stay closed. One without supply gets -1."""
        branches = self._branches
        fixed = self._conducts & (branches.impedance == 0)
        fixed[[switch.branch for switch in self._grid.switches if switch.id in switchable]] = False
        label = components(len(self._grid.buses.ids), branches.tail[fixed], branches.head[fixed])
        supplied = self._supplied
        node = np.full(len(label), -1)
        node[supplied] = np.unique(label[supplied], return_inverse=True)[1]
        return node

    def _parallel_groups(self) -> list[list[_Member]]:
        """Branches that are closed side by side today act as one. Every other branch is a group of its own.

        Those of the supply do so only while they are held, and if they shift the phase alike.
        """
        branches = self._branches
        is_supply = self._problem.supply_branches
        tail = self._node_of_bus[branches.tail].tolist()
        head = self._node_of_bus[branches.head].tolist()
        busbar = self._merged_buses(self._problem.switchable).tolist()
        groups: dict[object, list[_Member]] = defaultdict(list)
        for b in np.flatnonzero(branches.in_service & ~self.arrangement.idle).tolist():
            if self._conducts[b] and tail[b] == head[b] and branches.impedance[b] == 0:
                continue  # a coupler within a node
            key: object = b
            if self.arrangement.held[b]:
                key = (frozenset((tail[b], head[b])), branches.solved_shift[b] * np.sign(head[b] - tail[b]))
            elif self._conducts[b] and not is_supply[b]:
                key = frozenset((busbar[branches.tail[b]], busbar[branches.head[b]]))
            group = groups[key]
            group.append(_Member(b, bool(group) and tail[b] != tail[group[0].branch]))
        if parallel := [group for group in groups.values() if len(group) > 1 and not is_supply[group[0].branch]]:
            names = (" with ".join(branches.names[b] for b, _ in group) for group in parallel)
            self.notes.append(f"Branches that run in parallel today count as one, and stay so: {listed(names, 2)}.")
        return list(groups.values())

    def _links_of(self, members: list[_Member]) -> list[_Link]:
        first = members[0].branch
        ends = self._node_of_bus[[self._branches.tail[first], self._branches.head[first]]].tolist()
        whole = self._common_gate(members, Place.WHOLE)
        gates = [self._common_gate(members, place) for place in (Place.TAIL, Place.HEAD)]
        if not any(gate.closed for gate in gates):  # it is dead, and may be closed at both ends at once
            can_close = all(gate.switches for gate in gates)
            whole = _Gate(False, gates[0].switches + gates[1].switches if can_close else ())
        elif not whole.is_always_closed:
            whole = whole if min(ends) >= 0 else _Gate(closed=False)
        else:
            return self._with_end_switches(members, ends, gates)
        return [_Link(ends[0], ends[1], whole, tuple(members))] if whole.closed or whole.switches else []

    def _with_end_switches(self, members: list[_Member], ends: list[int], gates: list[_Gate]) -> list[_Link]:
        links = []
        terminals = []
        for node, gate in zip(ends, gates, strict=True):
            if gate.is_always_closed:
                terminals.append(node)
                continue
            terminals.append(self._node_count)
            self._node_count += 1
            if gate.switches:
                links.append(_Link(node, terminals[-1], gate))
        return [*links, _Link(terminals[0], terminals[1], _Gate(closed=True), tuple(members))]

    def _circuit_of(self, members: tuple[_Member, ...]) -> tuple[float, complex, complex, complex]:
        """The tap, impedance and shunts of the one branch whose admittance matrix is the sum of the members'."""
        branches = self._branches
        if not members or any(branches.impedance[b] == 0 for b, _ in members):
            return _COUPLER
        first = members[0].branch
        tap = branches.tap[first]
        if len(members) == 1:
            return tap, branches.impedance[first], branches.tail_shunt[first], branches.head_shunt[first]
        at_tail, mutual, at_head = self._admittances
        series = -tap * sum(mutual[b] for b, _ in members)
        tail = sum((at_head if is_reversed else at_tail)[b] for b, is_reversed in members)
        head = sum((at_tail if is_reversed else at_head)[b] for b, is_reversed in members)
        return tap, 1 / series, tail - series / tap**2, head - series

    def _nodes(self, number: Ints) -> Nodes:
        """`number` gives each node's place in the feeder."""
        buses = self._grid.buses
        supplied = self._supplied
        node = number[self._node_of_bus[supplied]]
        demand = self.scenarios.demand

        def over_buses(combine: np.ufunc, values: np.ndarray, start: float) -> np.ndarray:
            total = np.full((*values.shape[:-1], self._node_count), start, dtype=values.dtype)
            combine.at(total.T, node, values.T[supplied])
            return total

        power, current, impedance = buses.parts_of(demand)
        is_held = ~np.isnan(buses.held_voltage)
        limits = self._problem.limits
        return Nodes(
            power=over_buses(np.add, power, 0.0),
            current=over_buses(np.add, current, 0.0),
            admittance=over_buses(np.add, impedance.conj() + buses.shunt, 0.0),
            held_voltage=over_buses(np.fmax, buses.held_voltage, np.nan),
            min_reactive=over_buses(np.add, np.where(is_held, buses.min_reactive, 0.0), 0.0),
            max_reactive=over_buses(np.add, np.where(is_held, buses.max_reactive, 0.0), 0.0),
            min_voltage=over_buses(np.maximum, limits.min_voltage - ROUNDING, 0.0),
            max_voltage=over_buses(np.minimum, limits.max_voltage + ROUNDING, np.inf),
        )

    def _ratings(self, links: Links, turn: Complexes, in_tree: Flags) -> Ratings:
        """`links` includes the meshes, and `turn` is the factor on each tap."""
        branches = self._branches
        at_tail, mutual, at_head = self._admittances
        members = [(e, *member) for e, link in enumerate(self._links) for member in link.members]
        link, branch, is_reversed = np.array(members, dtype=np.int64).reshape(-1, 3).T
        tail = np.where(is_reversed, links.head[link], links.tail[link])
        head = np.where(is_reversed, links.tail[link], links.head[link])
        turned = np.where(is_reversed, turn[link].conj(), turn[link])
        place = np.where(in_tree, np.cumsum(in_tree) - 1, -1)[link]
        rating = np.concatenate([branches.tail_rating[branch], branches.head_rating[branch]])

        def rated(of_tails: np.ndarray, of_heads: np.ndarray) -> np.ndarray:
            return np.concatenate([of_tails, of_heads])[rating < np.inf]

        allowed = self._problem.limits.max_loading[branch] + ROUNDING
        return Ratings(
            link=rated(place, place),
            near=rated(tail, head),
            far=rated(head, tail),
            own=rated(at_tail[branch], at_head[branch]),
            mutual=rated(mutual[branch] * turned, mutual[branch] * turned.conj()),
            rating=rating[rating < np.inf],
            allowed=rated(allowed, allowed),
            is_by_power=rated(branches.is_rated_by_power[branch], branches.is_rated_by_power[branch]),
        )

    def _loops_of_supply(self, links: Links, size: int, held_angle: Floats) -> tuple[Flags, Complexes]:
        """Which links close them, and by what factor the tap of each link is turned."""
        first = np.array([link.members[0].branch if link.members else -1 for link in self._links])
        is_held = (first >= 0) & self.arrangement.held[first]
        if not is_held.any():
            return is_held, np.ones(len(first), dtype=complex)
        grounded = (np.minimum(links.tail, size), np.minimum(links.head, size))
        in_forest = is_held & spanning_forest(size + 1, *grounded, np.where(is_held, -np.abs(links.impedance), -np.inf))
        shift = self._branches.solved_shift[first]
        forest = (links.tail[in_forest], links.head[in_forest], shift[in_forest])
        angle = idle_angles(*forest, np.arange(self._node_count) >= size, held_angle)
        closes_loop = is_held & ~in_forest
        return closes_loop, np.exp(1j * np.radians(unmatched_shift(links.tail, links.head, shift, angle) * closes_loop))

    def _feeder(self) -> Feeder:
        if not self._links:
            raise InputError(f"{self._problem.case.origin}: no branch leaves a substation. Check the branches' states.")
        buses = self._grid.buses
        is_substation = np.zeros(self._node_count, dtype=bool)
        is_substation[self._node_of_bus[buses.is_substation]] = True
        size = int((~is_substation).sum())
        number = np.argsort(np.argsort(is_substation, kind="stable"))
        held_angle = np.zeros(self._node_count)
        held_angle[number[self._node_of_bus[buses.is_substation]]] = buses.solved_angle[buses.is_substation]
        tap, impedance, tail_shunt, head_shunt = np.array([self._circuit_of(link.members) for link in self._links]).T
        tail = number[[link.tail for link in self._links]]
        head = number[[link.head for link in self._links]]
        links = Links(tail, head, tap.real, impedance, tail_shunt, head_shunt)
        is_mesh, turn = self._loops_of_supply(links, size, held_angle)
        ratings = self._ratings(links, turn, ~is_mesh)
        self._links = list(itertools.compress(self._links, ~is_mesh))
        is_real_bus = self._supplied & ~buses.is_star_point
        most = self._problem.request.max_changes
        return Feeder(
            size=size,
            nodes=self._nodes(number),
            links=Links._make(part[~is_mesh] for part in links),
            ratings=ratings,
            weights=self.scenarios.weights,
            is_bus=np.isin(np.arange(self._node_count), number[self._node_of_bus[is_real_bus]]),
            branch_counts=np.array([len(link.members) for link in self._links], dtype=np.int64),
            closed_today=np.array([link.gate.closed for link in self._links], dtype=bool),
            switches=tuple(link.gate.switches for link in self._links),
            max_changes=math.inf if most is None else most,
            base_kw=self._grid.base_mva * KW_PER_MW,
            meshes=Meshes._make(part[is_mesh] for part in (tail, head, tap * turn, impedance, tail_shunt, head_shunt)),
            idle_switches=self.arrangement.idle_switches,
        )

    def names_of(self, links: Flags) -> list[str]:
        """Those of the branches in these links."""
        return [self._branches.names[b] for e in np.flatnonzero(links) for b, _ in self._links[e].members]
