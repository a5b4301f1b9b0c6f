"""The frozen description of one problem of sizing pipes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import LinkKind, LinkState, NodeKind
from supplynet.instances.epanet.units import Units
from supplynet.instances.sizing.choices import NO_NEW_PIPE, Choices, DesignPipe
from supplynet.instances.sizing.request import ANY_STEP, Request
from supplynet.instances.units.conversion import as_written

_TIE = 1e-9  # of a diameter: one that lies halfway between two sizes goes to the larger


class Growth(NamedTuple):
    multiplier: float  # of all demands
    divisor_of_wells: float  # whose negative demands that multiplier must not enlarge


class Equipment(NamedTuple):
    """What the file says of its pumps, valves, tanks and demands, in SI units.

    A *device* is a pump or a valve. Devices and tanks are in EPANET's order, which no new pipe changes.
    """

    shutoff_head: Floats  # of each device: the most that a pump lifts at its nominal speed, which may be infinite
    runout_head: Floats  # and its lift at the end of its curve
    head_gain: Floats  # the most that the device can add to a head: 0 for most valves, and infinite if unknown
    head_cap: Floats  # the most that it passes on, which is finite for a pressure-reducing valve with a fixed setting
    min_level: Floats  # of each tank
    stop_levels: tuple[Floats, ...]  # for each tank: its overflow, and each level above which a control acts
    source_head: Floats  # of each node: the most that it has of itself, and -inf for a junction that takes water
    has_controls: bool  # or rules
    repeats_daily: bool  # whether each day of a longer run has the same patterns and controls as the first
    peak_seconds: int  # when the total demand is greatest
    demand_multiplier: float
    pressure_driven: tuple[float, float, float] | None  # the pressures for no demand and for all, and the exponent


class Duties(NamedTuple):
    """What today's network does while no pipe is closed and nothing burns, and so what a sized one must still do."""

    horizon: int  # the seconds for which it is run: the duration, or two days in place of one
    most_steps: float  # in that run; with more, some control or valve switches back and forth without end
    is_stable: bool  # whether EPANET must solve every step without freezing the states of links
    forbidden_states: Flags  # devices by the states of a link
    min_valve_flow: Floats  # for each device; a flow control valve that falls short today falls no shorter
    min_level: Floats  # of each tank, at all times
    min_final_level: Floats  # of each tank, unless it is full again
    full_level: Floats  # which it must then reach
    full_after: Floats  # at this time or later
    stops_when_full: Flags  # whether its overflow or a control stops the filling at that level
    delivery_pressure: Floats  # for each node: under pressure-driven demand, that at which it gets today's least share
    max_deficit: Floats  # for each node: the mean flow that it may go without
    min_pumped: float  # the mean flow through all pumps


@dataclass(frozen=True, eq=False)
class SizingProblem:
    """Arrays follow EPANET's nodes and links, with every new pipe in place, and are in SI units.

    A design gives each design pipe the number of one of its `choices`, which is called its size.
    A pressure is the head above a node's elevation. Its limits are infinite where there are none.
    """

    name: str
    content: bytes  # the user's file
    encoding: str | None  # if the user named one
    request: Request
    units: Units
    pressure_unit: str
    pressure_head: float  # m, in one of that unit
    formula: int  # of head loss: Hazen-Williams, Darcy-Weisbach or Chezy-Manning
    viscosity: float
    duration: int  # s
    equipment: Equipment

    ids: tuple[str, ...]
    node_kind: Ints
    elevation: Floats
    tank_area: Floats
    position: Floats
    consumer: Flags
    min_pressure: Floats
    max_pressure: Floats
    fire_flow: Floats  # that each node draws in its own fire; 0 if it has none
    max_velocity: float

    link_ids: tuple[str, ...]
    link_kind: Ints
    tail: Ints
    head: Ints
    length: Floats
    diameter: Floats  # today; 0 for a placeholder or a new pipe
    roughness: Floats
    minor_loss: Floats
    is_controlled: Flags  # by a control, a status or a check valve, so that it cannot simply be closed
    is_shut: Flags  # closed, with no control that would open it

    design_pipes: tuple[DesignPipe, ...]
    choices: Choices
    closures: Ints  # the links that damage closes in turn
    supplies_today: bool  # whether the pipes that exist reach every demand
    duties: Duties
    notes: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()  # the files that were read, which no output may replace

    # The network

    @cached_property
    def links(self) -> Ints:
        """Each design pipe's link."""
        return np.array([pipe.link for pipe in self.design_pipes], dtype=np.int64)

    @cached_property
    def is_pipe(self) -> Flags:
        return self.link_kind < LinkKind.PUMP

    @cached_property
    def devices(self) -> Ints:
        """The links that are pumps or valves."""
        return np.flatnonzero(~self.is_pipe)

    @cached_property
    def is_junction(self) -> Flags:
        return self.node_kind == NodeKind.JUNCTION

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.node_kind == NodeKind.TANK)

    @property
    def has_tanks(self) -> bool:
        return bool(self.tank_area.any())

    # The cases that are run

    @property
    def hourly_steps(self) -> int:
        """About how many hydraulic steps one run takes."""
        return 1 + self.duties.horizon // 3600

    @property
    def demand_multiplier(self) -> float:
        """That of the sized file."""
        return as_written(self.equipment.demand_multiplier * self.request.demand_factor)

    @property
    def growth(self) -> Growth | None:
        """What the sized file changes in the demands, if anything."""
        factor = self.request.demand_factor
        return None if factor == 1 else Growth(self.demand_multiplier, factor if self.request.spares_wells else 1.0)

    @property
    def fires_at_any_step(self) -> bool:
        return self.request.fire_at == ANY_STEP and self.duration > 0

    @cached_property
    def fire_seconds(self) -> int:
        """For how long a fire is run. Without tanks and controls, it is no worse than those that begin meanwhile."""
        has_memory = self.has_tanks or self.equipment.has_controls
        has_later_steps = self.duration > 0 and not self.fires_at_any_step
        return round(3600 * (self.request.fire_duration or 0.0)) if has_memory or has_later_steps else 0

    @property
    def fire_pressure(self) -> float:
        """The least during a fire."""
        return (self.request.fire_pressure or 0.0) * self.pressure_head

    @cached_property
    def hydrants(self) -> Ints:
        """The junctions that have a fire, each in its turn."""
        return np.flatnonzero(self.fire_flow > 0)

    @cached_property
    def min_fire_pressure(self) -> Floats:
        """For each node, during any fire. A junction without demand is exempt if it is below 0 without the fire."""
        has_limit = self.is_junction & (self.request.fire_at is not None)
        elsewhere = np.where(has_limit, np.fmin(self.min_pressure, 0.0), -np.inf)
        return np.where(self.consumer, self.fire_pressure, elsewhere)

    # The sizes

    @property
    def catalogue(self) -> list[dict[str, Any]]:
        return catalogue_rows(self.request)

    @cached_property
    def sizes(self) -> Floats:
        """The diameter in each row of the catalogue."""
        return np.array([row["diameter"] for row in self.catalogue]) * self.units.diameter

    def chosen(self, table: np.ndarray, design: Ints) -> np.ndarray:
        """A design's entry for each pipe, from one of the tables of `choices`."""
        return table[np.arange(len(design)), design]

    @cached_property
    def leads(self) -> Flags:
        """For each design pipe: whether it is the first of its group, or in none. A search changes only these."""
        return self.choices.leader == np.arange(len(self.design_pipes))

    def tied(self, design: Ints) -> Ints:
        """With each group at the size of its first pipe."""
        return design[self.choices.leader]

    def widest_in_groups(self, design: Ints) -> Ints:
        """With each group at the largest of its pipes' sizes."""
        widest = design.copy()
        np.maximum.at(widest, self.choices.leader, design)
        return self.tied(widest)

    def allows(self, design: Ints) -> bool:
        return bool(self.chosen(self.choices.allowed, design).all()) and np.array_equal(self.tied(design), design)

    @cached_property
    def group_costs(self) -> Floats:
        """Design pipes by sizes: that of the pipe's whole group."""
        total = np.zeros_like(self.choices.cost)
        np.add.at(total, self.choices.leader, self.choices.cost)
        return total[self.choices.leader]

    def cost(self, design: Ints) -> float:
        """Of the pipes."""
        return float(self.chosen(self.choices.cost, design).sum())

    @cached_property
    def smallest(self) -> Ints:
        """The design with each pipe left out, or at the smallest size where it may not be."""
        return np.argmax(self.choices.allowed, axis=1)

    @cached_property
    def largest(self) -> Ints:
        """The design with each pipe at the largest size."""
        return np.full(len(self.design_pipes), len(self.sizes) - 1)

    @cached_property
    def cost_of_largest(self) -> float:
        return self.cost(self.largest)

    @cached_property
    def pipes_at(self) -> Ints:
        """A column for each node, with its pipes. It is filled up with the number of links."""
        pipes = np.flatnonzero(self.is_pipe)
        ends = np.concatenate([self.tail[pipes], self.head[pipes]])
        order = np.argsort(ends, kind="stable")
        place = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
        table = np.full((place.max() + 1, len(self.ids)), len(self.tail))
        table[place, ends[order]] = np.tile(pipes, 2)[order]
        return table

    @cached_property
    def needed_head(self) -> Floats:
        return self.elevation + np.where(self.is_junction, self.min_pressure, 0.0)

    @cached_property
    def nothing_new(self) -> Ints:
        """For each pipe, the size that costs nothing, whether or not that is allowed."""
        return np.argmax(self.choices.row == NO_NEW_PIPE, axis=1)

    @cached_property
    def today(self) -> Ints:
        """The design nearest to today's pipes."""
        distance = np.abs(self.diameter[self.links, None] - self.choices.diameter * (1 - _TIE))
        nearest = np.argmin(np.where(self.choices.allowed, distance, np.inf), axis=1)
        stays = self.chosen(self.choices.allowed, self.nothing_new) & [pipe.may_stay for pipe in self.design_pipes]
        return self.widest_in_groups(np.where(stays, self.nothing_new, nearest))

    @cached_property
    def today_rounded_up(self) -> Ints:
        """The design in which no pipe is thinner than today, as far as the catalogue goes."""
        is_thinner = self.chosen(self.choices.diameter, self.today) < self.diameter[self.links] * (1 - _TIE)
        return self.widest_in_groups(np.minimum(self.today + is_thinner, self.largest))

    @property
    def cost_today(self) -> float:
        """Of the pipes that are sized. A diameter between two of the catalogue's is priced between them."""
        price = np.interp(self.diameter[self.links], self.sizes, [row["cost"] for row in self.catalogue])
        return float(price @ self.length[self.links] / self.units.length)


def catalogue_rows(request: Request) -> list[dict[str, Any]]:
    """The row that buys nothing, and then the user's by rising diameter, in the network's own units."""
    return [{"diameter": 0.0, "cost": 0.0}, *(row for row in request.catalogue if row["diameter"] > 0)]


def no_duties(duration: int, nodes: int, tanks: int, devices: int) -> Duties:
    """Duties that every network fulfils."""
    return Duties(
        horizon=duration,
        most_steps=np.inf,
        is_stable=False,
        forbidden_states=np.zeros((devices, len(LinkState)), dtype=bool),
        min_valve_flow=np.full(devices, -np.inf),
        min_level=np.full(tanks, -np.inf),
        min_final_level=np.full(tanks, -np.inf),
        full_level=np.full(tanks, np.inf),
        full_after=np.zeros(tanks),
        stops_when_full=np.zeros(tanks, dtype=bool),
        delivery_pressure=np.full(nodes, -np.inf),
        max_deficit=np.full(nodes, np.inf),
        min_pumped=-np.inf,
    )
