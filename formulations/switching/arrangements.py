"""The ways to run the supply. Each makes one feeder, whose spanning trees are the configurations that share it."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from supplynet.instances.arrays import Flags
from supplynet.instances.power.grid import Place, SwitchId
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.instances.switching.supply import on_loops
from supplynet.instances.topology import components

MOST_ARRANGEMENTS = 32  # each of which gets a search of its own
_MOST_SUBSETS = 1024  # that are looked at, to list them
_T = TypeVar("_T")


class Arrangement(NamedTuple):
    """The `held` branches stay closed, though they form loops. The `idle` ones are transformers, switched off."""

    held: Flags
    idle: Flags
    idle_switches: tuple[SwitchId, ...] = ()  # that are opened for those


class _Transformer(NamedTuple):
    windings: Flags
    switches: tuple[SwitchId, ...]  # one at each side that is closed today


def _subsets(items: Sequence[_T]) -> Iterator[tuple[_T, ...]]:
    """The smallest come first."""
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in range(len(items) + 1))


class Arrangements:
    """In `listed`, today's comes first. If they are too many to list, `are_all` is false."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem = problem
        self._grid = problem.grid
        branches = problem.grid.branches
        self._none = np.zeros(len(branches.names), dtype=bool)
        self._can_open = self._none.copy()
        self._can_close = branches.in_service & problem.supplied[branches.tail] & problem.supplied[branches.head]
        for switch in self._grid.switches:
            if switch.id in problem.switchable:
                self._can_open[switch.branch] = True
            elif not switch.closed:
                self._can_close[switch.branch] = False
        self.are_all = True
        self.listed = self._listed()

    def _held_sets(self) -> list[Flags]:
        """The loops of the supply that are left if some of its branches open. If they are many: all, and the fewest."""
        supply = self._problem.supply_branches
        if not supply.any():
            return [supply]
        openable = np.flatnonzero(supply & self._can_open).tolist()
        if 2 ** len(openable) <= _MOST_SUBSETS:
            left = (on_loops(self._grid, supply & ~self._flags(opened)) for opened in _subsets(openable))
            distinct = list({held.tobytes(): held for held in left}.values())
            if len(distinct) <= MOST_ARRANGEMENTS:
                return distinct
        self.are_all = False
        return [supply, on_loops(self._grid, supply & ~self._can_open)]

    def _flags(self, branches: Sequence[int]) -> Flags:
        flags = self._none.copy()
        flags[list(branches)] = True
        return flags

    def _can_do_without(self, idle: Flags) -> bool:
        buses = self._grid.buses
        usable = self._can_close & ~idle
        label = components(len(buses.ids), self._grid.branches.tail[usable], self._grid.branches.head[usable])
        return bool(np.isin(label[self._problem.supplied & ~buses.is_star_point], label[buses.is_substation]).all())

    def _spare_transformers(self) -> Iterator[_Transformer]:
        """Those that draw power while they are live, and can be switched off at every side."""
        buses = self._grid.buses
        branches = self._grid.branches
        at_side = defaultdict(list)
        for switch in self._grid.switches:
            at_side[switch.branch, switch.place].append(switch)
        draws = branches.in_service & (branches.transformer >= 0) & (branches.tail_shunt + branches.head_shunt != 0)
        for number in np.unique(branches.transformer[draws]).tolist():
            windings = branches.transformer == number
            live_sides = [
                at_side[b, place]
                for b in np.flatnonzero(windings).tolist()
                for place, bus in ((Place.TAIL, branches.tail[b]), (Place.HEAD, branches.head[b]))
                if self._problem.supplied[bus] and not buses.is_star_point[bus]
                if all(switch.closed for switch in at_side[b, place])
            ]
            free = [[switch.id for switch in side if switch.id in self._problem.switchable] for side in live_sides]
            if free and all(free) and self._can_do_without(windings):
                yield _Transformer(windings, tuple(ids[0] for ids in free))

    def _listed(self) -> list[Arrangement]:
        held_sets = self._held_sets()
        spares = list(self._spare_transformers())
        self.are_all &= 2 ** len(spares) <= _MOST_SUBSETS
        found = []
        for chosen in itertools.islice(_subsets(spares), _MOST_SUBSETS):
            idle = np.any([self._none, *(transformer.windings for transformer in chosen)], axis=0)
            switches = tuple(switch for transformer in chosen for switch in transformer.switches)
            if not chosen or self._can_do_without(idle):
                found += [Arrangement(held, idle, switches) for held in held_sets if not (held & idle).any()]
        self.are_all &= len(found) <= MOST_ARRANGEMENTS
        return found[:MOST_ARRANGEMENTS]
