"""One family of models on one measured network, and on copies of it with further errors in their widths."""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.analysis.families import Family, Loads
from supplynet.solvers.analysis.regression import STEEPEST, Lines, Scatter

ROUNDING = 1e-9  # of a misfit
EXACT = 1e-24  # a misfit that is all rounding
_FINE_POINTS = 2000  # at which the curves over a family's grid are interpolated
_REGIONS = 16  # that count for less in turn; with more, each would be too like its neighbours
_LESS_WEIGHT = 0.25  # of a region; leaving it out altogether would overrate the one that holds the trunk
_PAIRS = (4, 100)  # of simulations with opposite errors, as far as the work allows
_WORK = 3e6  # evaluations times edges, which take a few seconds
_PATTERNS_PER_EVALUATION = 8  # whose solves take as long as its factorisation
_PILOT_PAIRS = 2  # that find the size of the errors
_PILOT_EDGES = 3000  # in all those pairs, so that a small network gets more
_LEAST_ADDED = 0.05  # of the squared errors: an edge's flow never follows its width so closely as to hide more
_MOST_ERROR = 0.6  # of a log capacity, which is 15% of a radius. Beyond it the shift is no longer linear.
LEAST_ERROR = 0.004  # of a log capacity: no interval takes a radius to be known to better than 0.1%
NEARLY_EXACT = 1e-14  # a misfit that is within the tolerance of a design
_DOUBT = 0.25  # of a correction counts as a further standard error, since it is right only to first order
_IDLE = 1e-12  # of the smallest squared demand: an edge with less has no flow, and so no best width


class Spread(NamedTuple):
    """One statistic, as observed and in each simulation. The last axis is over the fine coordinates, if it has one."""

    observed: Floats
    simulated: Floats

    @property
    def corrected(self) -> Floats:
        return 2 * self.observed - self.simulated.mean(axis=0)

    def error(self, inflation: float) -> Floats:
        """The standard error: that of the simulations, times a factor, and the doubt about the correction."""
        return np.hypot(inflation * self.simulated.std(axis=0), _DOUBT * (self.corrected - self.observed))

    def less(self, other: "Spread") -> "Spread":
        return Spread(self.observed - other.observed, self.simulated - other.simulated)


class Sample(NamedTuple):
    """What one family of models is fitted to."""

    family: Family
    capacity: Floats
    slope: float | None = None  # if it is held
    counts: Flags | bool = True  # the edges whose widths are to be explained. The others only carry flow.


def _edges_with_a_load(sample: Sample, loads: Loads) -> Ints:
    """At either end of the family, since a rung of a symmetric ladder carries only fluctuations."""
    family = sample.family
    square = family.network.mean_square
    candidates = (loads(coordinate) for coordinate in family.grid[[0, len(family.grid) // 2]])
    return np.flatnonzero((np.maximum(*candidates) > _IDLE * square[square > 0].min()) & sample.counts)


def _regions_of(network: Network, capacity: Floats) -> Ints:
    """For each edge, one of a few regions of about equal size. They follow the branches of the widest spanning tree."""
    tree = spanning_forest(network.size + 1, network.tail, network.head, capacity)
    order, parent, _ = root_tree(network, tree)
    supplied = subtree_sums(order, parent, np.ones((network.size, 1)))[:, 0].tolist()
    place = np.zeros(network.size + 1)  # of each node, depth first
    next_free = [0.0] * (network.size + 1)
    for node, above in zip(order.tolist(), parent[order].tolist(), strict=True):
        place[node] = next_free[above]
        next_free[above] += supplied[node]
        next_free[node] = place[node] + 1
    return (np.maximum(place[network.tail], place[network.head]) * _REGIONS / network.size).astype(np.int64)


def work_of(family: Family) -> float:
    """Of one fit, in evaluations times edges."""
    network = family.network
    return family.evaluations * len(network.tail) * (1 + network.factors.shape[1] / _PATTERNS_PER_EVALUATION)


def pairs_for(family: Family) -> int:
    """How many pairs of simulations there is time for."""
    return int(np.clip(_WORK / (2 * work_of(family)), *_PAIRS))


class Simulator:
    """`fine` holds the coordinates at which `spreads` gives its curves."""

    def __init__(self, sample: Sample, seed: int) -> None:
        family, capacity, slope, _ = sample
        self.family = family
        self._capacity = capacity
        self._slope = slope
        self._seed = seed
        loads = family.loads(capacity)
        self.edges = _edges_with_a_load(sample, loads)
        self.freedom = len(self.edges) - 1 - (slope is None) - (family.name is not None)
        self.scatter = Scatter(family, capacity, loads, self.edges, slope)
        self.log_loads = self.scatter.log_loads(family.grid)
        self.observed = self.scatter.lines(self.log_loads)
        self._applies = np.isfinite(self.observed.misfit)
        grid = family.grid[self._applies]
        self.fine = np.linspace(grid[0], grid[-1], _FINE_POINTS if len(grid) > 1 else 1)

    def line_at(self, coordinate: float) -> Lines:
        return self.scatter.lines(self.scatter.log_loads([coordinate]))

    def least_squares(self) -> float:
        """The coordinate of the least misfit, to full precision and without any correction."""
        grid = self.family.grid
        best = int(np.argmin(self.observed.misfit))
        if len(grid) == 1:
            return 0.0
        bounds = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
        found = minimize_scalar(lambda x: self.line_at(x).misfit[0], bounds=bounds, options={"xatol": 1e-9})
        is_lower = found.fun < self.observed.misfit[best] * (1 - ROUNDING) - NEARLY_EXACT
        return float(found.x if is_lower else grid[best])

    def residuals(self, coordinate: float) -> Floats:
        """Each log capacity less that of the least squares there, up to a constant."""
        log_loads = self.scatter.log_loads([coordinate])
        slope = np.clip(np.nan_to_num(self.scatter.lines(log_loads).slope[0]), 0.0, STEEPEST)
        return self.scatter.log_capacity - slope * log_loads[0]

    def r2(self, residuals: Floats) -> float:
        """The share of the variance of the log widths that is not left in these, without weights."""
        whole = self.scatter.log_capacity.var()
        left = residuals.var()
        return float(1 - left / whole if whole > EXACT else left <= EXACT)

    def simulated(self, error: float, pairs: int, coordinates: Floats | list[float]) -> list[Lines]:
        """The lines of copies of the network whose log capacities have further errors of this size."""
        rng = np.random.default_rng(self._seed)
        lines = []
        for _ in range(pairs):
            errors = error * rng.standard_normal(len(self._capacity))
            for sign in (1, -1):
                capacity = self._capacity * np.exp(sign * errors)
                scatter = Scatter(self.family, capacity, self.family.loads(capacity), self.edges, self._slope)
                lines.append(scatter.lines(scatter.log_loads(coordinates)))
        return lines

    def size_of_errors(self, coordinate: float) -> float:
        """That of errors which would add as much misfit as there is, allowing for what the fit has absorbed."""
        misfit = float(self.line_at(coordinate).misfit[0])
        if misfit < EXACT:
            return 0.0
        wanted = misfit * len(self.edges) / max(self.freedom, 1)
        pilot = min(math.sqrt(wanted), _MOST_ERROR)
        pairs = int(np.clip(_PILOT_EDGES / len(self.edges), _PILOT_PAIRS, _PAIRS[1]))
        added = np.mean([lines.misfit[0] for lines in self.simulated(pilot, pairs, [coordinate])]) - misfit
        return pilot * math.sqrt(wanted / max(added, _LEAST_ADDED * pilot**2))

    def inflation(self, coordinate: float, simulated_slopes: Floats) -> float:
        """How many times more the regions disagree on the slope than independent errors would have them. At least 1."""
        log_loads = self.scatter.log_loads([coordinate])
        region = _regions_of(self.family.network, self._capacity)[self.edges]
        weights = (self.scatter.weight * (1 - _LESS_WEIGHT * (region == one)) for one in np.unique(region))
        slopes = np.array([self.scatter.lines(log_loads, weight).free_slope[0] for weight in weights])
        by_jackknife = math.sqrt(len(slopes) - 1) * float(slopes.std()) / _LESS_WEIGHT
        by_simulation = float(simulated_slopes.std())
        return by_jackknife / by_simulation if by_jackknife > by_simulation > math.sqrt(EXACT) else 1.0

    def _finely(self, values: Floats) -> Floats:
        """Curves over the grid, in the last axis, at the fine coordinates."""
        values = np.nan_to_num(values[..., self._applies], posinf=0.0)
        return values if len(self.fine) == 1 else CubicSpline(self.family.grid[self._applies], values, -1)(self.fine)

    def _spread(self, observed: Floats, simulated: Floats, real_share: float) -> Spread:
        """The shift grows like the squared errors, so it is cut to the share of them that is real."""
        observed = self._finely(observed)
        simulated = self._finely(simulated)
        return Spread(observed, simulated - (1 - real_share) * (simulated.mean(axis=0) - observed))

    def spreads(self, error: float, pairs: int) -> dict[str, Spread]:
        """That of each number of the lines, over the fine coordinates, for errors of this size."""
        simulated = self.simulated(float(np.clip(error, LEAST_ERROR, _MOST_ERROR)), pairs, self.family.grid)
        real_share = min(error / LEAST_ERROR, 1.0) ** 2
        return {
            name: self._spread(observed, np.array(many), real_share)
            for name, observed, many in zip(Lines._fields, self.observed, zip(*simulated, strict=True), strict=True)
        }
