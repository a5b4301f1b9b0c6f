"""The fits that the same specimen would give under other choices: of where it draws, and of how finely it is traced."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.analysis.measured import Model
from supplynet.analysis.placings import Placing, Trial, Uniform, best_of, possible_placings
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.chains import on_edges
from supplynet.instances.model import Instance
from supplynet.instances.reading_options import PLACINGS
from supplynet.instances.topology import reached
from supplynet.instances.validation import GAMMAS
from supplynet.solvers.analysis.fitting import fit_family
from supplynet.solvers.analysis.simulation import LEAST_ERROR, pairs_for

_LEFT_OUT = (1 / 10, 1 / 3)  # of the chains, the thinnest first
_ABOUT_AS_WELL = 1.25  # times the misfit of the best
_FAR_WORSE = 2.0
_LEAST_FREEDOM = 5  # with fewer edges to spare, a fit to part of a network is mere noise
_TIED = 1 - 1e-6  # of a capacity; equally thin edges stay together
_FEWER_PAIRS = 8  # times fewer simulations than the main fit has, since these need no narrow intervals
_LEAST_PAIRS = 3


class Alternative(NamedTuple):
    demand_on: str | None  # None if the flows are those of the main fit
    left_out: float
    r2: float
    gamma: float | None  # None if it is held, or if all loads are alike
    has_parameter: bool  # whether the interval of sigma or the damage leaves out 0


def fits_about_as_well(trial: Trial, other: Trial, factor: float = _ABOUT_AS_WELL) -> bool:
    return trial.misfit <= factor * other.misfit + LEAST_ERROR**2


def _fitted(trial: Trial, capacity: Floats, demand_on: str | None, left_out: float, seed: int) -> Alternative:
    sample = trial.placing.sample(capacity)
    fit = fit_family(sample, max(pairs_for(sample.family) // _FEWER_PAIRS, _LEAST_PAIRS), seed)
    gamma = None
    if sample.slope is None and not math.isnan(fit.slope):
        gamma = 1 / max(fit.slope, 1 / (1 + GAMMAS[1])) - 1
    return Alternative(demand_on, left_out, trial.r2, gamma, fit.coordinates[0] > 0)


def other_placings(main: Trial, others: list[Trial], capacity: Floats, seed: int) -> Iterator[Alternative]:
    """Those that fit about as well, or better."""
    for trial in others:
        if trial.freedom > 0 and fits_about_as_well(trial, main):
            yield _fitted(trial, capacity, trial.placing.demand_on, 0.0, seed)


def _coarser_tracing(instance: Instance, main: Placing, is_wide: Flags) -> Instance | None:
    """The wide chains, as far as a source reaches them. None if it reaches none."""
    stays = main.chains.spread(is_wide, len(instance.tail)) > 0
    edges = np.flatnonzero(stays & reached(instance, stays)[instance.tail])
    return on_edges(instance, edges) if len(edges) else None


def _best_trials(instance: Instance, model: Model, uniform: Uniform) -> list[Trial]:
    trials = (placing.trial(instance.capacity) for placing in possible_placings(instance, model, PLACINGS, uniform))
    useful = [trial for trial in trials if trial.freedom >= _LEAST_FREEDOM]
    return [trial for trial in useful if fits_about_as_well(trial, best_of(useful))]


def without_the_thinnest(
    instance: Instance, main: Placing, model: Model, uniform: Uniform | None, seed: int
) -> Iterator[Alternative]:
    """The wide chains are first fitted to the flows that they have in the whole network.

    A coarser tracing would not know those flows, and would place its demand anew. Its best fits count too, unless they
    are so much worse that its loss of the demand is evident.
    """
    capacity = np.nan_to_num(instance.capacity)
    widths = main.chains.merged(capacity)
    for share in _LEFT_OUT:
        is_wide = widths >= _TIED * np.quantile(widths, share)
        with_all_flows = dataclasses.replace(main, counts=is_wide)
        if is_wide.all() or np.count_nonzero(with_all_flows.sample(capacity).counts) < _LEAST_FREEDOM:
            continue
        reference = with_all_flows.trial(capacity)
        if reference.freedom < _LEAST_FREEDOM:
            continue
        yield _fitted(reference, capacity, None, share, seed)
        if uniform is None or (coarser := _coarser_tracing(instance, main, is_wide)) is None:
            continue
        for trial in _best_trials(coarser, model, uniform):
            if fits_about_as_well(trial, reference, _FAR_WORSE):
                yield _fitted(trial, coarser.capacity, trial.placing.demand_on, share, seed)
