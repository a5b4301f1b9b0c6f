"""The frozen description of one design problem."""

from dataclasses import dataclass

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.fields import InstanceFields
from supplynet.instances.moments import CorrelatedDemand, with_noise
from supplynet.instances.options import from_arguments, takes
from supplynet.instances.parameters import Parameters
from supplynet.instances.replacing import with_parameters

DEGREES = "EPSG:4326"  # the CRS of longitudes and latitudes that name no other


@dataclass(frozen=True, eq=False, repr=False)
class Instance(InstanceFields):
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
    demand_on : str or None
        Where the demand is drawn, if `load` has made it uniform: "nodes", "tips", "length" or "best".
    labels : dict or None
        For one specimen of a table, its value in each of the columns that `by` named.
    catalogue : tuple or None
        The sizes that can be bought, smallest first. Each has a `name`, `cost`, `max_flow`, `loss_cost`, `diameter`,
        `roughness`, `r_ohm_per_km` and `x_ohm_per_km`.
    service : tuple
        With a catalogue: the `voltage` in V, the `power_factor`, the `temperature_spread` in K, `max_drop` in percent
        or bar, `min_pressure` in m, and the `simultaneity`. Each is None unless it is given.
    ids : tuple of str
        The nodes' names. The other arrays for nodes follow them.
    source : array of bool
        Which nodes supply. All sources stand at one potential.
    demand, std : array of float
        Each node's mean demand, and its own independent fluctuation. A negative demand is generation.
    position : array of float
        Each node's x and y, or NaN.
    max_supply, site_cost : array of float or None
        With a catalogue, the most that each source can give, and what its use costs, if any has such a value.
    source_sizes, sites : tuple of str or None
        For each node: the size that limits it as a source, and the site whose limit and cost it shares.
    edge_sizes : tuple of str or None
        The size of each edge that exists, which `reinforce` keeps.
    elevation, source_head : array of float or None
        For water: each node's elevation and each source's head, in m, or NaN.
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

    @takes(Parameters)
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
        {Parameters}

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
        return with_parameters(self, from_arguments(Parameters, locals()))
