"""The parameters that come nearest to making a network stationary, and how well the data determine them."""

import math
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.analysis.families import Damaged, Family, Fluctuating, Held
from supplynet.solvers.analysis.fitting import FamilyFit, fit_family, is_clearly_better
from supplynet.solvers.analysis.regression import STEEPEST
from supplynet.solvers.analysis.simulation import Sample, pairs_for

_FAMILIES: dict[str, type[Family]] = {"sigma": Fluctuating, "damage": Damaged}
_WIDEST_GAMMA_INTERVAL = 2.0  # spans all values that anyone proposes, and so says nothing
_RIVAL_PAIRS = 12  # of simulations, since the rival's own intervals are only a side remark
_MOST_RIVAL_VALUES = 3e6  # edges times demand patterns, beyond which the fit of damage takes minutes


class Estimate(NamedTuple):
    """A parameter with its interval. The value is None if it is undetermined, and an end if there is no such limit."""

    value: float | None
    low: float | None
    high: float | None


UNDETERMINED = Estimate(None, None, None)


class Explanation(NamedTuple):
    gamma: Estimate | None  # None if it was held
    parameter: Estimate | None  # sigma or the damage, likewise
    fit: FamilyFit
    better: str | None  # "fluctuation", "damage" or "undecided"; None if the two were not compared
    rival: "Explanation | None" = None

    @property
    def network(self) -> Network:
        """With the demand and the damage that fit best."""
        return self.fit.family.network_at(self.fit.coordinate)


def slope_for(gamma: float | None) -> float | None:
    return None if gamma is None else 1 / (1 + gamma)


def _gamma_of(fit: FamilyFit) -> Estimate:
    """The slope is 1 / (1 + gamma). One at the end of its search gives only an upper limit."""
    least, most = fit.slopes
    if fit.freedom < 1 or not least > 0 or 1 / least - 1 / most > _WIDEST_GAMMA_INTERVAL:
        return UNDETERMINED
    if fit.slope >= STEEPEST:
        return Estimate(None, None, 1 / least - 1)
    return Estimate(1 / fit.slope - 1, 1 / most - 1, 1 / least - 1)


def _parameter_of(fit: FamilyFit) -> Estimate:
    """Sigma has no upper end, so an interval that reaches the end of its search is only a lower limit."""
    family = fit.family
    low, high = fit.coordinates
    last = family.grid[-2] if isinstance(family, Damaged) else family.grid[-1]  # damage 1 may cut a demand off
    if fit.freedom < 1 or math.isnan(fit.slope) or (low == 0 and high >= last):
        return UNDETERMINED
    if isinstance(family, Fluctuating) and high >= last:
        return Estimate(None, family.value(low), None)
    return Estimate(*map(family.value, (fit.coordinate, low, high)))


def _explanation_by(family: Family, capacity: Floats, gamma: float | None, pairs: int, seed: int) -> Explanation:
    """Without a slope to go by, the other parameter means nothing either."""
    fit = fit_family(Sample(family, capacity, slope_for(gamma)), pairs, seed)
    fitted_gamma = _gamma_of(fit) if gamma is None else None
    parameter = UNDETERMINED if fitted_gamma and fitted_gamma.value is None else _parameter_of(fit)
    return Explanation(fitted_gamma, parameter if family.name else None, fit, None)


def family_for(network: Network, name: str | None) -> Family:
    """Sigma multiplies the mean demands, so without any there is nothing to fit."""
    return Held(network) if name is None or (name == "sigma" and not network.mean.any()) else _FAMILIES[name](network)


def explain(family: Family, capacity: Floats, gamma: float | None, compares: bool, seed: int) -> Explanation:
    """Fit gamma unless it is given, and the family's parameter. Every edge of its network must have a capacity.

    With `compares`, the other of sigma and damage is fitted too, each with the other at 0.
    """
    network = family.network
    fitted = family.name
    is_affordable = len(capacity) * network.factors.shape[1] <= _MOST_RIVAL_VALUES
    if not (compares and fitted and network.mean.any() and is_affordable):
        return _explanation_by(family, capacity, gamma, pairs_for(family), seed)
    rival_family = family_for(network.at("sigma", 0).at("damage", 0), "damage" if fitted == "sigma" else "sigma")
    own = _explanation_by(family, capacity, gamma, pairs_for(family), seed)
    rival = _explanation_by(rival_family, capacity, gamma, min(pairs_for(rival_family), _RIVAL_PAIRS), seed)
    by_fluctuation, by_damage = (own.fit, rival.fit) if fitted == "sigma" else (rival.fit, own.fit)
    better = "undecided"
    if own.fit.freedom > 0 and is_clearly_better(by_fluctuation, by_damage):
        better = "fluctuation"
    elif own.fit.freedom > 0 and is_clearly_better(by_damage, by_fluctuation):
        better = "damage"
    return own._replace(better=better, rival=rival)


def law_of(explanation: Explanation, capacity: Floats) -> tuple[Floats, Floats]:
    """Each edge's load in the fitted model, and its capacity over what the law gives it; NaN without a load."""
    fit = explanation.fit
    load = fit.family.loads(capacity)(fit.coordinate)
    ratio = np.full(len(capacity), np.nan)
    loaded = fit.edges[load[fit.edges] > 0]
    log_load = np.log(load[loaded] / fit.family.network.unit_cost[loaded])
    ratio[loaded] = capacity[loaded] / np.exp(fit.intercept + np.nan_to_num(fit.slope) * log_load)
    return load, ratio
