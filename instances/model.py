"""The frozen description of one design problem."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from supplynet.instances.catalogue import Catalogue
from supplynet.instances.files import SourceFile
from supplynet.instances.moments import CorrelatedDemand, with_noise
from supplynet.instances.units.stated import ColumnUnits, StatedUnits

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
DEGREES = "EPSG:4326"  # the CRS of longitudes and latitudes that name no other


class AsRead(NamedTuple):
    """How an instance's files were read, so that a catalogue that comes later is read alike."""

    encoding: str | None = None
    decimal: str | None = None
    assumed_units: frozenset[str] = frozenset()  # those of `units` that were taken over from another column


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Nodes, candidate edges, demand and a budget, validated and read-only.

    Get one from `load`, `from_networkx`, `from_dict` or `generate`, and change it with `replace`.

    Attributes
    ----------
    name, description : str
        For summaries and pictures.
    gamma, damage, budget, max_cost, max_dissipation, reinforce
        The parameters, as `replace` explains them. With a catalogue, gamma is NaN and there is no budget. A measured
        network may have no gamma either.
    sinks, correlation_length
        A named model of demand, as in `replace`. `std` and `scenarios` are then derived from `demand`.
    catalogue : tuple or None
        The sizes that can be bought, smallest first. Each has a `name`, `cost`, `max_flow`, `loss_cost` and `diameter`.
    ids : tuple of str
        The nodes' names. The other arrays for nodes follow them.
    source : array of bool
        Which nodes supply. All sources stand at one potential.
    demand, std : array of float
        Each node's mean demand, and its own independent fluctuation. A negative demand is generation.
    position : array of float
        Each node's x and y, or NaN.
    max_supply : array of float or None
        With a catalogue, the most that each source can give, if any has a limit.
    elevation, source_head : array of float or None
        For a design's EPANET file: each node's elevation and each source's head, in m, or NaN.
    tail, head : array of int
        The two ends of each candidate edge, as places in `ids`. The other arrays for edges follow them.
    length, unit_cost : array of float
        An edge of capacity k costs unit_cost * length * k**gamma, and has the resistance length / k.
    capacity : array of float
        As it is built today, or NaN.
    fixed_cost, min_capacity, max_capacity : array of float or None
        Each edge's limits, if any edge has them.
    edge_ids, edge_kinds : tuple of str or None
        Each edge's name, and whether it is a "pump" or a "valve".
    scenarios, weights : array of float or None
        The demand of each scenario at each node, in place of `demand`, and the scenarios' weights.
    covariance, covariance_nodes : array or None
        Correlated fluctuations, and the nodes that they belong to.
    medium : str or None
        "water" or "power", if the file was of such a network.
    crs, map_scale, routes
        For a map: its CRS, the metres in one unit of x and of y, and the points along each edge.
    units : tuple
        Those of `demand`, `length` and `money`, or None where the files name none.
    notes : tuple of str
        What the reader assumed.
    inputs : tuple of str
        The files that it was read from. Nothing that is made from it can be saved over one of them.
    power_case, column_units, as_read
        These are internal.

    Examples
    --------
    >>> instance = supplynet.load("five-node")
    >>> instance.ids, instance.ends(2)
    (('1', '2', '3', '4', '5'), ('2', '3'))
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

    def demand_patterns(self) -> Floats:
        """The demands as patterns, for writing a model of your own.

        A design's dissipation is the sum of its dissipations under each pattern.

        Returns
        -------
        array of float
            The matrix W, nodes by patterns, for which W @ W.T is the mean product of the demands, under every model of
            demand. The rows of sources are 0. There are never more patterns than nodes with a demand.

        Examples
        --------
        >>> patterns = supplynet.load("five-node", sigma=2).demand_patterns()
        >>> (patterns @ patterns.T)[1].round(9).tolist()
        [0.0, 5.0, 1.0, 1.0, 1.0]
        """
        sinks = self.mean_square_demand > 0
        of_sinks = with_noise(CorrelatedDemand.of(self).patterns(sinks), self.std[sinks] ** 2)
        patterns = np.zeros((len(self.ids), of_sinks.shape[1]))
        patterns[sinks] = of_sinks
        return patterns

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
        return np.where(self.source, np.inf if self.max_supply is None else self.max_supply, np.inf)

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

    def replace(
        self,
        *,
        gamma: float | None = None,
        sigma: float | str | None = None,
        damage: float | str | None = None,
        budget: float | None = None,
        max_dissipation: float | str | None = None,
        max_cost: float | str | None = None,
        reinforce: bool | None = None,
        fixed_cost: float | str | None = None,
        sinks: str | None = None,
        correlation_length: float | str | None = None,
    ) -> "Instance":
        """A validated copy with other parameters. One kind of budget replaces another.

        Parameters
        ----------
        gamma : float, optional
            From 0.05 to 10. An edge's cost grows like this power of its capacity.
        sigma : float, optional
            Each node's `std` becomes this many times the size of its mean demand.
        damage : float, optional
            From 0 to 1. Each edge in turn loses this fraction of its capacity, and the dissipation is the mean.
        budget : float, optional
            The paper's K: seek the least dissipation at a cost of K**gamma.
        max_dissipation : float or str, optional
            Seek the least cost at this dissipation. "50%" is half of what today's network dissipates.
        max_cost : float or str, optional
            Seek the least dissipation at this cost. "10%" is a tenth of what today's network would cost to build.
        reinforce : bool, optional
            Keep today's capacities, free, and add to them.
        fixed_cost : float, optional
            What every edge that is built or added to costs per unit of length, on top of its capacity.
        sinks : {"moving", "correlated"}, optional
            In place of `sigma`: the whole demand is drawn by one sink at a time, or by one patch of sinks at a time.
        correlation_length : float, optional
            The radius of such a patch, as the standard deviation of a Gaussian, in the unit of x and y.

        Returns
        -------
        Instance

        Raises
        ------
        InputError
            If a value is out of its range, two budgets are given, or a percentage has no network to refer to.

        Examples
        --------
        >>> supplynet.load("five-node").replace(gamma=0.5, sigma=2).std.tolist()
        [0.0, 2.0, 2.0, 2.0, 2.0]
        """
        from supplynet.instances.parameters import Parameters, with_parameters

        budgets = (budget, max_dissipation, max_cost)
        parameters = Parameters(gamma, sigma, damage, *budgets, reinforce, fixed_cost, sinks, correlation_length)
        return with_parameters(self, parameters)
