"""The frozen description of one design problem."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
DEGREES = "EPSG:4326"  # the CRS of longitudes and latitudes that name no other


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Nodes, candidate edges, demand and a budget, validated and read-only.

    Get one from `load`, `from_networkx`, `from_dict` or `generate`. Node arrays follow `ids`;
    edge arrays follow the file's order, with `tail` and `head` indexing `ids`.
    """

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

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.ids)} nodes, {len(self.tail)} edges, gamma={self.gamma:g}>"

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
    def built(self) -> Floats | None:
        """The capacities of the network as it stands today, or None if nothing is built."""
        capacity = np.nan_to_num(self.capacity)
        return capacity if capacity.any() else None

    @property
    def built_cost(self) -> float | None:
        """What today's network would cost to build."""
        built = self.built
        return None if built is None else float(self.spending(built).sum())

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

    def replace(
        self,
        *,
        gamma: float | None = None,
        sigma: float | None = None,
        damage: float | None = None,
        budget: float | None = None,
        max_dissipation: float | None = None,
        max_cost: float | None = None,
        reinforce: bool | None = None,
        fixed_cost: float | None = None,
    ) -> "Instance":
        """A validated copy with other parameters. `sigma` sets each std to sigma times |mean demand|.

        `fixed_cost` is for every edge. One kind of budget replaces another.
        """
        from supplynet.instances.validation import override

        budgets = {"budget": budget, "max_dissipation": max_dissipation, "max_cost": max_cost}
        return override(self, sigma, fixed_cost, budgets, gamma=gamma, damage=damage, reinforce=reinforce)
