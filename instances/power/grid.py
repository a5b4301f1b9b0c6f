"""The buses, branches and switches of a grid. Powers, impedances and voltages are per unit."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import components

Complexes = NDArray[np.inexact]  # always complex, but NumPy's annotations call some complex products real
SwitchId = int | str  # a number, or a `line_id`
_LINE = "line:"


class Buses(NamedTuple):
    """At the voltage V, a bus draws `demand` times (the rest + `current_share` V + `impedance_share` V^2).

    The real part of each share is that of the real power, and the imaginary part that of the reactive power.
    """

    ids: tuple[str, ...]
    in_service: Flags
    is_substation: Flags
    is_star_point: Flags  # inside a transformer with three windings; the user's file has no such bus
    held_voltage: Floats  # by a substation or a generator; NaN elsewhere
    min_reactive: Floats  # that a generator can give to hold it; infinite where the power flow sets no limit
    max_reactive: Floats
    angle: Floats  # in degrees, at which a substation is held
    solved_angle: Floats  # the same in the library's power flow, which may be told to neglect it
    rated_kv: Floats  # NaN where it is not known
    demand: Complexes  # loads less generation, apart from a substation's own, which is a result
    current_share: Complexes
    impedance_share: Complexes
    generates: Flags
    shunt: Complexes  # an admittance to earth
    min_voltage: Floats  # 0 where there is no limit
    max_voltage: Floats  # infinite where there is none
    position: Floats  # NaN where there is none

    @property
    def always_holds_voltage(self) -> Flags:
        """The substations, and the generators whose reactive power has no limit."""
        has_no_limit = np.isinf(self.min_reactive) & np.isinf(self.max_reactive)
        return self.is_substation | (has_no_limit & ~np.isnan(self.held_voltage))

    def parts_of(self, demand: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """The parts of these demands that are a constant power, a constant current and a constant impedance."""
        current, impedance = (
            demand.real * share.real + 1j * demand.imag * share.imag
            for share in (self.current_share, self.impedance_share)
        )
        return demand - current - impedance, current, impedance


class Branches(NamedTuple):
    """From its tail, a branch has a shunt, an ideal transformer, a series impedance and another shunt."""

    names: tuple[str, ...]
    tail: Ints
    head: Ints
    in_service: Flags  # if its switches are closed
    is_line: Flags  # and not known to be a transformer or a bus coupler
    transformer: Ints  # a number that the windings of one share, and -1 for other branches
    tap: Floats
    shift: Floats  # in degrees, by which the head lags; it changes no current in a tree
    solved_shift: Floats  # the same in the library's power flow, which may be told to neglect the vector groups
    impedance: Complexes  # 0 for a bus coupler
    tail_shunt: Complexes
    head_shunt: Complexes
    tail_rating: Floats  # infinite where there is none
    head_rating: Floats
    is_rated_by_power: Flags  # and not by current

    def admittances(self) -> tuple[Complexes, Complexes, Complexes]:
        """Those of each branch, without its phase shift: at the tail, between the ends, and at the head."""
        series = np.divide(1, self.impedance, out=np.zeros_like(self.impedance), where=self.impedance != 0)
        return series / self.tap**2 + self.tail_shunt, -series / self.tap, series + self.head_shunt


class Place(Enum):
    """Where a switch parts its branch. A line that is open at one end still draws its charging current."""

    TAIL = "tail"
    HEAD = "head"
    WHOLE = "whole"


def line_id(index: int) -> str:
    """That of a line that goes in and out of service, in a network that has switches too."""
    return f"{_LINE}{index}"


def switch_numbers(ids: Iterable[SwitchId]) -> list[int]:
    """Those that are no lines, in order."""
    return sorted(number for number in ids if isinstance(number, int))


def line_numbers(ids: Iterable[SwitchId]) -> list[int]:
    """The indices of those that are lines, in order."""
    return sorted(int(name.removeprefix(_LINE)) for name in ids if isinstance(name, str))


def in_order(ids: Collection[SwitchId]) -> list[SwitchId]:
    return [*switch_numbers(ids), *map(line_id, line_numbers(ids))]


class Switch(NamedTuple):
    """`id` is how the user knows it."""

    id: SwitchId
    name: str  # for a person, as in "branch 7 (7-8)"
    branch: int
    place: Place
    closed: bool


@dataclass(frozen=True, eq=False)
class Grid:
    """A case in the state in which its file has it."""

    base_mva: float
    buses: Buses
    branches: Branches
    switches: tuple[Switch, ...]

    @property
    def open_switches(self) -> list[SwitchId]:
        return in_order([switch.id for switch in self.switches if not switch.closed])

    def switched(self, changed: Collection[SwitchId]) -> Self:
        """Once the switches with these ids have changed their states."""
        changed = set(changed)
        switches = (switch._replace(closed=switch.closed != (switch.id in changed)) for switch in self.switches)
        return replace(self, switches=tuple(switches))

    def conducting(self) -> Flags:
        """The branches that join their two buses."""
        branches = self.branches
        conducts = branches.in_service & self.buses.in_service[branches.tail] & self.buses.in_service[branches.head]
        conducts[[switch.branch for switch in self.switches if not switch.closed]] = False
        return conducts

    def islands(self) -> Ints:
        """A label for each bus, which those share that are joined."""
        conducts = self.conducting()
        return components(len(self.buses.ids), self.branches.tail[conducts], self.branches.head[conducts])

    def supplied(self) -> Flags:
        """The buses that a substation reaches."""
        island = self.islands()
        return np.isin(island, island[self.buses.is_substation])
