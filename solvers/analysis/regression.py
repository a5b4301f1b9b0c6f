"""The stationarity condition as a straight line: log capacity against log load, with the slope 1 / (1 + gamma)."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.solvers.analysis.families import Family, Loads

# The slope at gamma = 0. On a tree, a steady demand looks like a wildly fluctuating one at twice the slope, so without
# this limit a negative gamma would often fit as well as the true one.
STEEPEST = 1.0
_SHARE_POWER = 2  # of an edge's weight. On a loop an edge's flow follows its own width, and so says little about it.
_FLOOR = 1e-9  # of the smallest squared demand is added to each load, so that it has a logarithm
_FLAT = 1e-20  # a variance of the log loads that is no more than rounding


class Lines(NamedTuple):
    """The best line at each of some coordinates."""

    misfit: Floats  # the weighted mean of the squared residuals; infinite where the model does not apply
    slope: Floats  # NaN where all loads are alike
    free_slope: Floats  # the best one, even if the slope is held; 0 where all loads are alike


class Scatter:
    """The edges that bear a load, for one set of capacities. A `slope` that is given is held."""

    def __init__(self, family: Family, capacity: Floats, loads: Loads, edges: np.ndarray, slope: float | None) -> None:
        self._family = family
        self._edges = edges
        self._slope = slope
        self._loads = loads
        self.log_capacity = np.log(capacity[edges])
        self.weight = family.shares(capacity)[edges] ** _SHARE_POWER

    def log_loads(self, coordinates: Floats | list[float]) -> Floats:
        """Coordinates by edges, for each unit of an edge's cost."""
        network = self._family.network
        square = network.mean_square
        loads = np.array([self._loads(coordinate)[self._edges] for coordinate in coordinates])
        return np.log((loads + _FLOOR * square[square > 0].min()) / network.unit_cost[self._edges])

    def lines(self, log_loads: Floats, weight: Floats | None = None) -> Lines:
        """By weighted least squares, with its own weights unless others are given."""
        weight = self.weight if weight is None else weight
        weight = weight / weight.sum()
        applies = np.isfinite(log_loads.sum(axis=1))
        x = np.where(applies[:, None], log_loads, 0.0)
        x -= (x @ weight)[:, None]
        y = self.log_capacity - self.log_capacity @ weight
        spread = x**2 @ weight
        is_flat = spread < _FLAT
        free_slope = np.where(is_flat, 0.0, x @ (weight * y) / np.maximum(spread, _FLAT))
        slope = free_slope if self._slope is None else np.full(len(x), self._slope)
        misfit = np.where(applies, (y - np.clip(slope, 0.0, STEEPEST)[:, None] * x) ** 2 @ weight, np.inf)
        return Lines(misfit, np.where(is_flat & (self._slope is None), np.nan, slope), free_slope)
