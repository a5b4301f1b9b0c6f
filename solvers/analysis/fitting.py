"""Fitting one family of models, with the errors of measurement taken into account.

An error in a width also changes the computed flows, which biases least squares. So further errors of the same size are
simulated. They shift each statistic about as far again as the real ones did, and that shift is taken off. This is Cook
and Stefanski's simulation and extrapolation. The scatter of the same simulations gives the intervals, unless whole
regions of the network disagree by more than that. A jackknife finds out, in which each region in turn counts for less.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.analysis.families import Family
from supplynet.solvers.analysis.regression import STEEPEST
from supplynet.solvers.analysis.simulation import LEAST_ERROR, NEARLY_EXACT, ROUNDING, Sample, Simulator, Spread

_CONFIDENCE = 0.95


class FamilyFit(NamedTuple):
    family: Family
    coordinate: float
    coordinates: tuple[float, float]  # its interval
    slope: float  # NaN if all loads are alike
    slopes: tuple[float, float]  # its interval
    intercept: float
    r2: float  # of the least squares, before they are corrected
    error: float  # of a log capacity, if the whole scatter is one of measurement
    inflation: float  # of the standard errors, for what whole regions have in common
    edges: Ints  # that bear a load
    freedom: int  # their number, less that of the parameters
    misfit: Spread  # at the best coordinate


def quantile_for(freedom: float) -> float:
    """The standard errors on each side of an interval."""
    return float(student.ppf((1 + _CONFIDENCE) / 2, max(freedom, 1)))


def _plausible(misfit: Spread, best: int, errors: float, inflation: float) -> Ints:
    """The fine coordinates whose misfit is not clearly above the best.

    On a parabola, a point that lies z standard errors from the least has an excess of z / 2 of that excess's own.
    """
    excess = misfit.less(Spread(*(values[..., [best]] for values in misfit)))
    rounding = ROUNDING * abs(float(misfit.observed[best])) + NEARLY_EXACT
    return np.flatnonzero(excess.corrected <= errors / 2 * excess.error(inflation) + rounding)


def _with_those_near_an_end(plausible: Ints, misfit: Spread, best: int, least_excess: float) -> Ints:
    """If the best coordinate is an end of the search, the misfit may rise from there like a line, and no parabola.

    Every excess is then clear, however small. So those up to `least_excess` count too, as in a likelihood ratio.
    """
    if best not in (0, len(misfit.observed) - 1):
        return plausible
    return np.union1d(plausible, np.flatnonzero(misfit.corrected - misfit.corrected[best] <= least_excess))


def _at_their_own_best(statistic: Spread, misfit: Spread, plausible: Ints) -> Spread:
    """Each curve's value where its own misfit is least, near the plausible coordinates.

    A simulation has more error than the data, and may jump to a far minimum that the data rule out.
    """
    width = plausible[-1] - plausible[0] + 1
    first = max(plausible[0] - width, 0)
    chosen = (first + curves[..., first : plausible[-1] + width].argmin(axis=-1)[..., None] for curves in misfit)
    return Spread(*(np.take_along_axis(curves, at, -1)[..., 0] for curves, at in zip(statistic, chosen, strict=True)))


def _intercept(simulator: Simulator, coordinate: float, slope: float) -> float:
    """Of the line with this slope through the middle of the edges."""
    scatter = simulator.scatter
    residual = scatter.log_capacity - np.nan_to_num(slope) * scatter.log_loads([coordinate])[0]
    return float(np.average(residual, weights=scatter.weight))


def _errors_on_each_side(simulator: Simulator, pairs: int) -> float:
    """Of an interval. Edges of little weight count as less than one observation each."""
    weight = simulator.scatter.weight
    effective_edges = weight.sum() ** 2 / (weight @ weight)
    parameters = len(simulator.edges) - simulator.freedom
    return quantile_for(min(effective_edges - parameters, pairs))


def _corrected_coordinate(fine: Floats, plain: float, uncorrected: int, best: int) -> float:
    """The exact least squares, moved as far as the least of the interpolated misfit moves when it is corrected."""
    if best != uncorrected and best in (0, len(fine) - 1):
        return float(fine[best])
    return float(np.clip(plain + fine[best] - fine[uncorrected], fine[0], fine[-1]))


def _interval_of_coordinates(
    simulator: Simulator, plausible: Ints, least_misfit: float, errors: float
) -> tuple[float, float]:
    """It reaches to the first fine coordinates that are ruled out, and so always has a width.

    A nearly exact misfit is blurred by its interpolation. So the coordinate 0 is also judged by its own misfit.
    """
    fine = simulator.fine
    low, high = fine[np.clip(plausible[[0, -1]] + [-1, 1], 0, len(fine) - 1)].tolist()
    excess = simulator.observed.misfit[0] - least_misfit
    if excess <= (errors * LEAST_ERROR) ** 2 / len(simulator.edges):
        low = 0.0
    return low, high


def _slope_and_interval(slope: float, margin: float, along_ridge: Floats) -> list[float]:
    """The interval also takes in how far the slope moves over the plausible coordinates."""
    ends = slope + np.array([min(-margin, along_ridge.min()), max(margin, along_ridge.max())])
    return np.clip([slope, *ends], 0.0, STEEPEST).tolist()


def fit_family(sample: Sample, pairs: int, seed: int) -> FamilyFit:
    """The same seed simulates the same errors for every family."""
    simulator = Simulator(sample, seed)
    plain = simulator.least_squares()
    plain_line = simulator.line_at(plain)
    least_misfit = float(plain_line.misfit[0])
    error = simulator.size_of_errors(plain)
    spreads = simulator.spreads(error, pairs)
    misfit = spreads["misfit"]
    slopes = spreads["slope"]

    # These two are places among the fine coordinates.
    uncorrected = int(misfit.observed.argmin())
    best = int(misfit.corrected.argmin())
    inflation = simulator.inflation(plain, spreads["free_slope"].simulated[:, uncorrected])
    errors = _errors_on_each_side(simulator, pairs)
    plausible = _plausible(misfit, best, errors, inflation)
    least_excess = (errors * inflation) ** 2 * least_misfit / len(simulator.edges)
    plausible = _with_those_near_an_end(plausible, misfit, best, least_excess)
    coordinate = _corrected_coordinate(simulator.fine, plain, uncorrected, best)
    low, high = _interval_of_coordinates(simulator, plausible, least_misfit, errors)

    best_slope, least_slope, most_slope = _slope_and_interval(
        slope=float(plain_line.slope[0] + slopes.corrected[best] - slopes.observed[uncorrected]),
        margin=errors * float(_at_their_own_best(slopes, misfit, plausible).error(inflation)),
        along_ridge=slopes.corrected[plausible] - slopes.corrected[best],
    )
    least = _at_their_own_best(misfit, misfit, plausible)
    offset = least_misfit - least.observed
    return FamilyFit(
        family=sample.family,
        coordinate=coordinate,
        coordinates=(min(low, coordinate), max(high, coordinate)),
        slope=best_slope,
        slopes=(least_slope, most_slope),
        intercept=_intercept(simulator, coordinate, best_slope),
        r2=simulator.r2(simulator.residuals(plain)),
        error=error,
        inflation=inflation,
        edges=simulator.edges,
        freedom=simulator.freedom,
        misfit=Spread(*(values + offset for values in least)),
    )


class PlainFit(NamedTuple):
    """The least squares alone, which are quick enough to compare many."""

    r2: float
    residual: Floats  # of each edge's log capacity, with a mean of 0; NaN for an edge that is not explained
    freedom: int


def plain_fit(sample: Sample, on_grid: bool = False) -> PlainFit:
    """`on_grid` saves the search between the family's coordinates, and may pass over some."""
    if on_grid:
        sample = sample._replace(family=sample.family.coarser())
    simulator = Simulator(sample, seed=0)
    coordinate = sample.family.grid[simulator.observed.misfit.argmin()] if on_grid else simulator.least_squares()
    residuals = simulator.residuals(coordinate)
    on_all = np.full(len(sample.capacity), np.nan)
    on_all[simulator.edges] = residuals - residuals.mean()
    return PlainFit(simulator.r2(residuals), on_all, simulator.freedom)


def is_clearly_better(fit: FamilyFit, rival: FamilyFit) -> bool:
    """Whether its misfit is below the rival's by more than errors of measurement can explain."""
    shared = min(len(fit.misfit.simulated), len(rival.misfit.simulated))  # simulations with the same errors
    lead = rival.misfit.observed - fit.misfit.observed
    error = fit.inflation * np.std(rival.misfit.simulated[:shared] - fit.misfit.simulated[:shared])
    too_small_to_see = LEAST_ERROR**2 / len(fit.edges)
    return bool(lead > quantile_for(min(fit.freedom, shared // 2)) * error + too_small_to_see)
