"""Fitting one family of models, with the errors of measurement taken into account.

An error in a width also changes the computed flows, which biases least squares. So further errors of the same size are
simulated. They shift each statistic about as far again as the real ones did, and that shift is taken off. This is Cook
and Stefanski's simulation and extrapolation. The scatter of the same simulations gives the intervals, unless whole
regions of the network disagree by more than that. A jackknife finds out, in which each region in turn counts for less.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.stats import t as student

from supplynet.formulations.closed_forms import root_tree, subtree_sums
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.inference.families import Family
from supplynet.solvers.inference.regression import STEEPEST, Lines, Scatter

CONFIDENCE = 0.95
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
_DOUBT = 0.25  # of a correction counts as a further standard error, since it is right only to first order
_ROUNDING = 1e-9  # of a misfit
_EXACT = 1e-24  # a misfit that is all rounding
_NEARLY_EXACT = 1e-14  # one that is within the tolerance of a design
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


class FamilyFit(NamedTuple):
    family: Family
    coordinate: float
    coordinates: tuple[float, float]  # its interval
    slope: float  # NaN if all loads are alike
    slopes: tuple[float, float]  # its interval
    intercept: float
    r2: float  # the share of the variance of the log widths that the line explains, without weights
    error: float  # of a log capacity, if the whole scatter is one of measurement
    inflation: float  # of the standard errors, for what whole regions have in common
    edges: Ints  # that bear a load
    freedom: int  # their number, less that of the parameters
    misfit: Spread  # at the best coordinate


def _edges_with_a_load(family: Family, capacity: Floats) -> Ints:
    """At either end of the family, since a rung of a symmetric ladder carries only fluctuations."""
    loads = family.loads(capacity)
    square = family.network.mean_square
    candidates = (loads(coordinate) for coordinate in family.grid[[0, len(family.grid) // 2]])
    return np.flatnonzero(np.maximum(*candidates) > _IDLE * square[square > 0].min())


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


def pairs_for(family: Family) -> int:
    """How many pairs of simulations there is time for."""
    network = family.network
    work = len(network.tail) * (1 + network.factors.shape[1] / _PATTERNS_PER_EVALUATION)
    return int(np.clip(_WORK / (2 * work * family.evaluations), *_PAIRS))


class _Fitter:
    def __init__(self, family: Family, capacity: Floats, slope: float | None, seed: int) -> None:
        self.family = family
        self._capacity = capacity
        self._slope = slope
        self._seed = seed
        self.edges = _edges_with_a_load(family, capacity)
        self.freedom = len(self.edges) - 1 - (slope is None) - (family.name is not None)
        self.scatter = Scatter(family, capacity, self.edges, slope)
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
        return float(found.x if found.fun < self.observed.misfit[best] * (1 - _ROUNDING) else grid[best])

    def simulated(self, error: float, pairs: int, coordinates: Floats | list[float]) -> list[Lines]:
        """The lines of copies of the network whose log capacities have further errors of this size."""
        rng = np.random.default_rng(self._seed)
        lines = []
        for _ in range(pairs):
            errors = error * rng.standard_normal(len(self._capacity))
            for sign in (1, -1):
                scatter = Scatter(self.family, self._capacity * np.exp(sign * errors), self.edges, self._slope)
                lines.append(scatter.lines(scatter.log_loads(coordinates)))
        return lines

    def size_of_errors(self, coordinate: float) -> float:
        """That of errors which would add as much misfit as there is, allowing for what the fit has absorbed."""
        misfit = float(self.line_at(coordinate).misfit[0])
        if misfit < _EXACT:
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
        return by_jackknife / by_simulation if by_jackknife > by_simulation > math.sqrt(_EXACT) else 1.0

    def finely(self, values: Floats) -> Floats:
        """Curves over the grid, in the last axis, at the fine coordinates."""
        values = np.nan_to_num(values[..., self._applies], posinf=0.0)
        return values if len(self.fine) == 1 else CubicSpline(self.family.grid[self._applies], values, -1)(self.fine)


def _spreads(fitter: _Fitter, error: float, pairs: int) -> dict[str, Spread]:
    """That of each number of the lines, over the fine coordinates."""
    simulated = fitter.simulated(error, pairs, fitter.family.grid) if error else [fitter.observed] * (2 * pairs)
    return {
        name: Spread(fitter.finely(observed), fitter.finely(np.array(many)))
        for name, observed, many in zip(Lines._fields, fitter.observed, zip(*simulated, strict=True), strict=True)
    }


def quantile(freedom: float) -> float:
    """The standard errors on each side of an interval."""
    return float(student.ppf((1 + CONFIDENCE) / 2, max(freedom, 1)))


def _plausible(misfit: Spread, best: int, errors: float, inflation: float) -> Ints:
    """The fine coordinates whose misfit is not clearly above the best.

    On a parabola, a point that lies z standard errors from the least has an excess of z / 2 of that excess's own.
    """
    excess = misfit.less(Spread(*(values[..., [best]] for values in misfit)))
    rounding = _ROUNDING * abs(float(misfit.observed[best])) + _NEARLY_EXACT
    return np.flatnonzero(excess.corrected <= errors / 2 * excess.error(inflation) + rounding)


def _at_their_own_best(statistic: Spread, misfit: Spread, plausible: Ints) -> Spread:
    """Each curve's value where its own misfit is least, near the plausible coordinates.

    A simulation has more error than the data, and may jump to a far minimum that the data rule out.
    """
    width = plausible[-1] - plausible[0] + 1
    first = max(plausible[0] - width, 0)
    chosen = (first + curves[..., first : plausible[-1] + width].argmin(axis=-1)[..., None] for curves in misfit)
    return Spread(*(np.take_along_axis(curves, at, -1)[..., 0] for curves, at in zip(statistic, chosen, strict=True)))


def _line_through_the_middle(fitter: _Fitter, coordinate: float, slope: float) -> tuple[float, float]:
    """The intercept of the line with this slope, and its r2."""
    x = fitter.scatter.log_loads([coordinate])[0]
    y = fitter.scatter.log_capacity
    residual = y - np.nan_to_num(slope) * x
    r2 = 1 - residual.var() / y.var() if y.var() > _EXACT else float(residual.var() <= _EXACT)
    return float(np.average(residual, weights=fitter.scatter.weight)), float(r2)


def fit_family(family: Family, capacity: Floats, slope: float | None, pairs: int, seed: int) -> FamilyFit:
    """A `slope` that is given is held. The same seed simulates the same errors for every family."""
    fitter = _Fitter(family, capacity, slope, seed)
    plain = fitter.least_squares()
    plain_line = fitter.line_at(plain)
    error = fitter.size_of_errors(plain)
    spreads = _spreads(fitter, min(error, _MOST_ERROR), pairs)
    misfit = spreads["misfit"]
    slopes = spreads["slope"]
    weight = fitter.scatter.weight
    effective_edges = weight.sum() ** 2 / (weight @ weight)
    errors = quantile(min(effective_edges - (len(fitter.edges) - fitter.freedom), pairs))

    # The curves are interpolated, so they give only the corrections to the exact least squares.
    uncorrected = int(misfit.observed.argmin())
    best = int(misfit.corrected.argmin())
    inflation = fitter.inflation(plain, spreads["free_slope"].simulated[:, uncorrected])
    plausible = _plausible(misfit, best, errors, inflation)
    fine = fitter.fine
    is_at_an_end = best != uncorrected and best in (0, len(fine) - 1)
    coordinate = float(fine[best] if is_at_an_end else np.clip(plain + fine[best] - fine[uncorrected], *fine[[0, -1]]))
    low, high = fine[plausible[[0, -1]]] if len(plausible) > 1 else (coordinate, coordinate)
    best_slope = float(plain_line.slope[0] + slopes.corrected[best] - slopes.observed[uncorrected])
    margin = errors * float(_at_their_own_best(slopes, misfit, plausible).error(inflation))
    along_ridge = slopes.corrected[plausible] - slopes.corrected[best]
    ends = best_slope + np.array([min(-margin, along_ridge.min()), max(margin, along_ridge.max())])
    best_slope, least_slope, most_slope = np.minimum([best_slope, *ends], STEEPEST).tolist()
    intercept, r2 = _line_through_the_middle(fitter, coordinate, best_slope)
    least = _at_their_own_best(misfit, misfit, plausible)
    offset = plain_line.misfit[0] - least.observed
    return FamilyFit(
        family=family,
        coordinate=coordinate,
        coordinates=(min(float(low), coordinate), max(float(high), coordinate)),
        slope=best_slope,
        slopes=(least_slope, most_slope),
        intercept=intercept,
        r2=r2,
        error=error,
        inflation=inflation,
        edges=fitter.edges,
        freedom=fitter.freedom,
        misfit=Spread(*(values + offset for values in least)),
    )


def is_clearly_better(fit: FamilyFit, rival: FamilyFit) -> bool:
    """Whether its misfit is below the rival's by more than errors of measurement can explain."""
    shared = min(len(fit.misfit.simulated), len(rival.misfit.simulated))  # simulations with the same errors
    lead = Spread(
        rival.misfit.observed - fit.misfit.observed, rival.misfit.simulated[:shared] - fit.misfit.simulated[:shared]
    )
    rounding = _ROUNDING * float(rival.misfit.observed) + _NEARLY_EXACT
    return bool(
        lead.observed > quantile(min(fit.freedom, shared // 2)) * fit.inflation * lead.simulated.std() + rounding
    )
