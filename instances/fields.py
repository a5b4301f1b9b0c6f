"""The fields of an instance, and what follows from them.

`Instance` adds the methods that need the rules of `validation`, which are written for this class.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.catalogue import NO_SIZE, Catalogue, size_numbers
from supplynet.instances.files import SourceFile
from supplynet.instances.service import Service
from supplynet.instances.units.stated import ColumnUnits, StatedUnits


class AsRead(NamedTuple):
    """How an instance's files were read, so that a catalogue that comes later is read alike."""

    encoding: str | None = None
    decimal: str | None = None
    assumed_units: frozenset[str] = frozenset()  # those of `units` that were taken over from another column


@dataclass(frozen=True, eq=False, repr=False)
class InstanceFields:
    """`Instance` explains each."""

    name: str
    description: str
    gamma: float
    budget: float | None
    max_dissipation: float | None
    damage: float
    ids: tuple[str, ...]
    source: Flags
    demand: Floats
    std: Floats
    position: Floats  # nodes by 2; NaN where not given
    tail: Ints
    head: Ints
    length: Floats
    unit_cost: Floats
    capacity: Floats  # as built today; NaN where not given
    edge_ids: tuple[str, ...] | None = None  # "" where not given
    scenarios: Floats | None = None  # scenarios by nodes
    weights: Floats | None = None  # as given, not normalised
    covariance_nodes: Ints | None = None
    covariance: Floats | None = None
    notes: tuple[str, ...] = field(default=())  # what the reader assumed; not saved
    medium: str | None = None  # "water" or "power": the linear model then stands in for other physics
    edge_kinds: tuple[str, ...] | None = None  # "pump", "valve", or "" for a plain edge
    max_cost: float | None = None
    reinforce: bool = False  # each edge keeps its built capacity, free, and the design adds to it
    fixed_cost: Floats | None = None  # per unit length, if anything is added
    min_capacity: Floats | None = None
    max_capacity: Floats | None = None  # infinite where not given
    crs: str | None = None  # of the positions and the routes
    map_scale: tuple[float, float] | None = None  # metres on the ground in one unit of x, and of y; None if not a map
    routes: tuple[tuple[tuple[float, float], ...], ...] | None = None  # each edge's points between its ends
    inputs: tuple[str, ...] = ()  # the files that it was read from, which nothing made from it may replace; not saved
    catalogue: Catalogue | None = None
    max_supply: Floats | None = None  # infinite where not given
    elevation: Floats | None = None  # NaN where not given
    source_head: Floats | None = None  # likewise
    units: StatedUnits = field(default_factory=StatedUnits)
    sinks: str | None = None
    correlation_length: float | None = None
    power_case: SourceFile | None = None  # the MATPOWER file that it was read from, for AC power flows; not saved
    column_units: ColumnUnits = field(default_factory=ColumnUnits)
    as_read: AsRead = field(default_factory=AsRead)  # not saved
    service: Service = field(default_factory=Service)
    edge_sizes: tuple[str, ...] | None = None  # of the edges that exist; "" for the others
    source_sizes: tuple[str, ...] | None = None  # for each node; "" where not given
    site_cost: Floats | None = None
    sites: tuple[str, ...] | None = None  # for each node; the sources of one name share a limit and a cost
    demand_on: str | None = None  # where its uniform demand is drawn; with "best" it is on the nodes until analysed
    labels: dict[str, str] | None = None  # of one specimen among several, by the columns that tell them apart

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        without_gamma = f"{len(self.catalogue)} sizes" if self.catalogue else "measured"
        costs = f"gamma={self.gamma:g}" if self.has_gamma else without_gamma
        return f"<Instance {self.name!r}: {len(self.ids)} nodes, {len(self.tail)} edges, {costs}>"

    @property
    def has_gamma(self) -> bool:
        return not (isinstance(self.gamma, float) and math.isnan(self.gamma))

    @property
    def mean_demand(self) -> Floats:
        """Each node's mean demand; 0 at the sources."""
        mean = self.demand if self.scenarios is None else np.average(self.scenarios, 0, self.weights)
        return np.where(self.source, 0.0, mean)

    @property
    def mean_square_demand(self) -> Floats:
        """The diagonal of the demand moments; 0 at the sources."""
        square = self.demand**2 if self.scenarios is None else np.average(self.scenarios**2, 0, self.weights)
        square = square + self.std**2
        if self.covariance is not None:
            square[self.covariance_nodes] += np.diag(self.covariance)
        return np.where(self.source, 0.0, square)

    @property
    def has_demand(self) -> Flags:
        """The nodes that must be supplied. With a catalogue, even a scenario of no weight counts."""
        needs = self.mean_square_demand > 0
        if self.catalogue and self.scenarios is not None:
            needs |= self.scenarios.any(axis=0) & ~self.source
        return needs

    @property
    def supply_limit(self) -> Floats:
        """The most that each source can give. It is infinite for the other nodes, and where there is no limit."""
        limit = np.full(len(self.ids), np.inf) if self.max_supply is None else self.max_supply
        if self.catalogue and self.source_sizes:
            flows = np.array([*(size.max_flow for size in self.catalogue), np.inf])  # the last is that of NO_SIZE
            limit = np.minimum(limit, flows[size_numbers(self.catalogue, self.source_sizes)])
        return np.where(self.source, limit, np.inf)

    @property
    def site_of(self) -> Ints:
        """For each source, the first one of its site. Any other node is its own."""
        site = np.arange(len(self.ids))
        first: dict[str, int] = {}
        for node in np.flatnonzero(self.source).tolist():
            if self.sites and self.sites[node]:
                site[node] = first.setdefault(self.sites[node], node)
        return site

    @property
    def site_price(self) -> Floats:
        """What the use of each source costs, and 0 for the other nodes."""
        return np.where(self.source, 0.0 if self.site_cost is None else self.site_cost, 0.0)

    @property
    def existing_size(self) -> Ints:
        """For each edge, the number of the size that it has for free, or NO_SIZE."""
        if not (self.reinforce and self.catalogue and self.edge_sizes):
            return np.full(len(self.tail), NO_SIZE)
        return np.array(size_numbers(self.catalogue, self.edge_sizes))

    @property
    def lacks_head(self) -> Flags:
        """The sources that have none."""
        return self.source if self.source_head is None else self.source & np.isnan(self.source_head)

    @property
    def has_elevations(self) -> bool:
        return self.elevation is not None and not np.isnan(self.elevation).all()

    @property
    def heeds_heights(self) -> bool:
        """Whether pressures limit its routes. They cannot where pumps or valves would change them."""
        are_known = self.service.is_water and not self.lacks_head.any() and not self.edge_kinds
        return are_known and (self.has_elevations or self.service.min_pressure is not None)

    @property
    def built(self) -> Floats | None:
        """The capacities of the network as it stands today, or None if nothing is built."""
        capacity = np.nan_to_num(self.capacity)
        return capacity if capacity.any() else None

    @property
    def built_cost(self) -> float | None:
        """What today's network would cost to build, by the power law."""
        built = self.built
        return None if built is None or not self.has_gamma else float(self.spending(built).sum())

    @property
    def kept(self) -> Floats:
        """The capacity that each edge has for free."""
        return np.nan_to_num(self.capacity) * self.reinforce

    @property
    def room(self) -> tuple[Floats, Floats]:
        """The least and the most that may be added to each edge."""
        kept = self.kept
        least = 0 * kept if self.min_capacity is None else np.maximum(self.min_capacity - kept, 0.0)
        return least, (np.inf if self.max_capacity is None else self.max_capacity) - kept

    @property
    def allowed(self) -> Flags:
        """The edges that may have any capacity."""
        return np.ones(len(self.tail), dtype=bool) if self.max_capacity is None else self.max_capacity > 0

    @property
    def has_limits(self) -> bool:
        """Whether anything ties the design to a scale: a network to build on, fixed costs, or limits on capacities."""
        least, most = self.room
        return bool(self.reinforce or least.any() or (most < np.inf).any() or np.any(self.fixed_cost))

    @property
    def cost_limit(self) -> float:
        """`max_cost`, or K to the power gamma. It defaults to the cost of the built network, or else to 1."""
        if self.budget is not None:
            return float(np.float64(self.budget) ** self.gamma)
        return self.max_cost or self.built_cost or 1.0

    def spending(self, added: Floats) -> Floats:
        """What it costs to add this much to each edge."""
        cost = self.unit_cost * self.length * added**self.gamma
        return cost if self.fixed_cost is None else cost + self.fixed_cost * self.length * (added > 0)

    def cost(self, capacity: Floats) -> float:
        """What these capacities cost, beyond those that are kept."""
        return float(np.sum(self.spending(np.maximum(capacity - self.kept, 0.0) if self.reinforce else capacity)))

    def ends(self, edge: int) -> tuple[str, str]:
        """The ids at the two ends of an edge."""
        return self.ids[self.tail[edge]], self.ids[self.head[edge]]

    def line(self, edge: int) -> Floats:
        """The points along an edge, from its tail to its head."""
        between = self.routes[edge] if self.routes else ()
        return np.array([self.position[self.tail[edge]], *between, self.position[self.head[edge]]])

    def edge_name(self, edge: int) -> str:
        """An edge for a person: its ends, after its id if it has one."""
        ends = "-".join(self.ends(edge))
        return f"{self.edge_ids[edge]} ({ends})" if self.edge_ids and self.edge_ids[edge] else ends


AnyInstance = TypeVar("AnyInstance", bound=InstanceFields)  # for a function that returns a changed copy
