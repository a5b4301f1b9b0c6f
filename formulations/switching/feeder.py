"""A feeder in the form that the mathematics wants. Each spanning tree of its links is one radial configuration."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.power.grid import Complexes, SwitchId, in_order
from supplynet.instances.topology import spanning_forest


class Links(NamedTuple):
    """A link is a branch, several in parallel, or a switch. Its parts are in the order of `grid.Branches`."""

    tail: Ints
    head: Ints
    tap: Floats
    impedance: Complexes
    tail_shunt: Complexes
    head_shunt: Complexes


class Meshes(NamedTuple):
    """The links that close the loops of the supply. They stay closed, beside those of the tree.

    A tree's voltages are turned so that none of its links shifts the phase. Each `tap` here is turned by what is left.
    """

    tail: Ints
    head: Ints
    tap: Complexes
    impedance: Complexes
    tail_shunt: Complexes
    head_shunt: Complexes


NO_MESHES = Meshes._make(np.zeros(0, dtype=kind) for kind in (np.int64, np.int64, complex, complex, complex, complex))


class Nodes(NamedTuple):
    """At the voltage V a node draws `power + current |V| + conj(admittance) |V|^2`, with a row for each scenario."""

    power: Complexes
    current: Complexes
    admittance: Complexes
    held_voltage: Floats  # NaN where it is free
    min_reactive: Floats  # of the generators that hold it. At a limit they give that much, and let the voltage go.
    max_reactive: Floats
    min_voltage: Floats
    max_voltage: Floats


class Ratings(NamedTuple):
    """The rated ends of branches. At one, the current is `own` V[near] + `mutual` V[far]."""

    link: Ints  # -1 for one of the meshes
    near: Ints
    far: Ints
    own: Complexes
    mutual: Complexes
    rating: Floats
    allowed: Floats  # times the rating
    is_by_power: Flags


@dataclass(frozen=True, eq=False)
class Feeder:
    """The nodes from `size` on are the substations, which count as one ground in a tree. All is per unit."""

    size: int
    nodes: Nodes
    links: Links
    ratings: Ratings
    weights: Floats  # of the scenarios
    is_bus: Flags  # for each node; the others are ends of lines, and star points
    branch_counts: Ints  # how many branches run in parallel in each link
    closed_today: Flags
    switches: tuple[tuple[SwitchId, ...], ...]  # the ids of those that change with each link; none if it is fixed
    max_changes: float
    base_kw: float
    meshes: Meshes = NO_MESHES
    idle_switches: tuple[SwitchId, ...] = ()  # that every configuration opens, to switch off transformers

    @functools.cached_property
    def operations(self) -> Ints:
        """How many switches change their states with each link."""
        return np.array(list(map(len, self.switches)), dtype=np.int64)

    @functools.cached_property
    def is_fixed(self) -> Flags:
        return self.operations == 0

    @functools.cached_property
    def graph(self) -> Network:
        """For the tree search, with resistances as lengths. It has no demands, since those follow from a power flow."""
        count = len(self.links.tail)
        return Network(
            size=self.size,
            tail=np.minimum(self.links.tail, self.size),
            head=np.minimum(self.links.head, self.size),
            length=np.maximum(self.links.impedance.real, 0),
            unit_cost=np.ones(count),
            mean=np.zeros(self.size),
            factors=np.zeros((self.size, 0)),
            variance=np.zeros(self.size),
            gamma=1.0,
            damage=0.0,
            candidates=count,
            edges=np.arange(count),
            only_route=np.zeros(count, dtype=bool),
        )

    @property
    def ties(self) -> int:
        """How many links are open in every radial configuration."""
        return len(self.links.tail) - self.size

    @functools.cached_property
    def is_regulated(self) -> bool:
        """Whether a generator holds a voltage. Its current then depends strongly on the configuration."""
        return not np.isnan(self.nodes.held_voltage[: self.size]).all()

    @functools.cached_property
    def has_reactive_limits(self) -> bool:
        nodes = self.nodes
        is_limited = np.isfinite(nodes.min_reactive) | np.isfinite(nodes.max_reactive)
        return bool((is_limited & ~np.isnan(nodes.held_voltage))[: self.size].any())

    def changes(self, closed: Flags) -> int:
        """How many switches this configuration changes."""
        return int(self.operations @ (closed != self.closed_today)) + len(self.idle_switches)

    def changed_switches(self, closed: Flags) -> list[SwitchId]:
        of_links = (switch for link in np.flatnonzero(closed != self.closed_today) for switch in self.switches[link])
        return in_order([*of_links, *self.idle_switches])

    def tree_preferring(self, preference: Floats) -> Flags:
        """The radial configuration that closes the fixed links, and then those of high preference."""
        graph = self.graph
        return spanning_forest(self.size + 1, graph.tail, graph.head, np.where(self.is_fixed, np.inf, preference))

    @functools.cached_property
    def nearest_tree(self) -> Flags:
        """The radial configuration with the fewest changes. Of equal ones, it opens the links of most resistance."""
        resistance = self.graph.length / (2 * self.graph.length.max(initial=0) or 1.0)
        return self.tree_preferring(np.where(self.closed_today, self.operations - resistance, -self.operations))
