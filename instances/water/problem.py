"""The frozen description of one problem of sizing pipes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.model import Flags, Floats, Ints
from supplynet.instances.water.engine import LinkKind, NodeKind
from supplynet.instances.water.units import Units

NO_PIPE = 0  # the number of the size that leaves a pipe out
_TIE = 1e-9  # of a diameter: one that lies halfway between two sizes goes to the larger


class Request(NamedTuple):
    """What the user asks for, in the network's own units. With the file, it is all that a saved sizing needs."""

    catalogue: list[dict[str, Any]]  # `diameter`, `cost` and perhaps `roughness`, by rising diameter
    min_pressure: float | None
    max_velocity: float | None
    limits: dict[str, dict[str, float]]  # `min_pressure` and `max_pressure`, by junction
    keep: list[str]
    reinforce: bool
    damage: float
    # Whether closed placeholders may be built. Sizings that were stored without the key kept them shut.
    opens_closed: bool = False


class DesignPipe(NamedTuple):
    """A pipe to be sized, or the place for a new one."""

    name: str
    link: int
    line: int  # of its row in the file, or of the row of the pipe that it goes beside
    is_new: bool = False  # to the file
    placeholder: bool = False  # in the file, with a diameter that stands for no pipe
    beside: str | None = None  # the id of the pipe that it reinforces
    closed: bool = False  # a placeholder that the file has closed, and that is opened if it is built


@dataclass(frozen=True, eq=False)
class SizingProblem:
    """Arrays follow EPANET's nodes and links, with every new pipe in place, and are in SI units.

    A design gives each design pipe the number of a size. Size 0 is no pipe; the catalogue follows, by rising diameter.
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

    ids: tuple[str, ...]
    node_kind: Ints
    elevation: Floats
    tank_area: Floats
    position: Floats
    consumer: Flags
    min_pressure: Floats
    max_pressure: Floats
    min_final_level: Floats  # of each tank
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

    design_pipes: tuple[DesignPipe, ...]
    allowed: Flags  # design pipes by sizes
    closures: Ints  # the links that damage closes in turn
    supplies_today: bool  # whether the pipes that exist reach every demand
    notes: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()  # the files that were read, which no output may replace

    @property
    def links(self) -> Ints:
        """Each design pipe's link."""
        return np.array([pipe.link for pipe in self.design_pipes], dtype=np.int64)

    @property
    def catalogue(self) -> list[dict[str, Any]]:
        """The catalogue's row for each size, in the network's own units."""
        return [{"diameter": 0.0, "cost": 0.0}, *(row for row in self.request.catalogue if row["diameter"] > 0)]

    @property
    def sizes(self) -> Floats:
        """The diameter of each size."""
        return np.array([row["diameter"] for row in self.catalogue]) * self.units.diameter

    @property
    def costs(self) -> Floats:
        """Design pipes by sizes."""
        return np.outer(self.length[self.links] / self.units.length, [row["cost"] for row in self.catalogue])

    @property
    def roughnesses(self) -> Floats:
        """Design pipes by sizes, in the file's units."""
        given = np.array([row.get("roughness", np.nan) for row in self.catalogue])
        return np.where(np.isnan(given), self.roughness[self.links, None], given)

    @property
    def is_pipe(self) -> Flags:
        return self.link_kind < LinkKind.PUMP

    @property
    def is_junction(self) -> Flags:
        return self.node_kind == NodeKind.JUNCTION

    @property
    def has_tanks(self) -> bool:
        return bool(self.tank_area.any())

    @property
    def hourly_steps(self) -> int:
        """About how many hydraulic steps one run takes."""
        return 1 + self.duration // 3600

    def cost(self, design: Ints) -> float:
        return float(self.costs[np.arange(len(design)), design].sum())

    @property
    def smallest(self) -> Ints:
        """The design with each pipe left out, or at the smallest size where it may not be."""
        return np.argmax(self.allowed, axis=1)

    @property
    def largest(self) -> Ints:
        """The design with each pipe at the largest size."""
        return np.full(len(self.design_pipes), len(self.sizes) - 1)

    @property
    def today(self) -> Ints:
        """The design nearest to today's pipes."""
        distance = np.abs(self.diameter[self.links, None] - self.sizes * (1 - _TIE))
        return np.argmin(np.where(self.allowed, distance, np.inf), axis=1)

    @property
    def cost_today(self) -> float:
        """Of the pipes that are sized. A diameter between two of the catalogue's is priced between them."""
        price = np.interp(self.diameter[self.links], self.sizes, [row["cost"] for row in self.catalogue])
        return float(price @ self.length[self.links] / self.units.length)
