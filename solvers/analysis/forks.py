"""The exponent n for which a parent's radius^n is the sum of its daughters'. It needs no model of demand.

A fork's *excess* is the log of its parent's radius, less that of the radius that its daughters call for. The exponent
is where the mean excess is 0, and its interval holds each n for which the mean is within its own error of 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from supplynet.formulations.blocks import all_bridges
from supplynet.formulations.closed_forms import root_tree
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.analysis.explanation import UNDETERMINED, Estimate
from supplynet.solvers.analysis.fitting import quantile_for
from supplynet.solvers.analysis.simulation import LEAST_ERROR

_EXPONENTS = np.geomspace(0.5, 10, 61)  # that are searched
_FEWEST = 3  # forks, whose scatter gives the interval
_THINNEST = 0.01  # of all edges lie below what is taken as the limit of resolution
_LEAST_RADIUS_ERROR = LEAST_ERROR / 4  # a capacity goes like the fourth power of the radius
_CLEARANCE = 1.0  # errors of measurement, by which a fork's thinnest daughter must lie above that limit


class ForkFit(NamedTuple):
    exponent: Estimate
    forks: int  # on which it rests


class _Forks(NamedTuple):
    """The radii are logarithms."""

    parent: Floats
    daughter: Floats
    fork_of: Ints  # each daughter

    def only(self, is_kept: Flags) -> "_Forks":
        stays = is_kept[self.fork_of]
        return _Forks(self.parent[is_kept], self.daughter[stays], (np.cumsum(is_kept) - 1)[self.fork_of[stays]])


class _Balance(NamedTuple):
    """The forks at one exponent."""

    excess: Floats
    share: Floats  # of each daughter in the sum of radius^n
    squared_shares: Floats  # summed over each fork
    error: float  # of a log radius, if the whole scatter is one of measurement


def _balance(forks: _Forks, exponent: float) -> _Balance:
    power = np.exp(exponent * (forks.daughter - forks.parent[forks.fork_of]).clip(-30, 30))
    total = np.bincount(forks.fork_of, power)
    share = power / total[forks.fork_of]
    squared_shares = np.bincount(forks.fork_of, share**2).astype(float)
    excess = -np.log(total) / exponent
    return _Balance(excess, share, squared_shares, float(np.sqrt(excess.var() / np.mean(1 + squared_shares))))


def _mean_excess(forks: _Forks, exponent: float) -> tuple[float, float]:
    """With the margin of its interval.

    Errors e in the daughters raise the sum of their powers, and lower the excess by n e^2 (1 - sum of share^2) / 2.
    That is added back, and also widens the margin, since not all scatter need be error.
    """
    found = _balance(forks, exponent)
    count = len(found.excess)
    shift = exponent * found.error**2 * float(np.mean(1 - found.squared_shares)) / 2
    scatter = max(float(found.excess.std(ddof=1)), _LEAST_RADIUS_ERROR)
    margin = quantile_for(count - 1) * scatter / np.sqrt(count)
    return float(found.excess.mean()) + shift, margin + shift


def _crossing(forks: _Forks, margins: int) -> float:
    """The least exponent at which the mean excess, plus so many margins, is 0. Beyond the search: 0 or infinity."""

    def level(exponent: float) -> float:
        mean, margin = _mean_excess(forks, exponent)
        return mean + margins * margin

    for i, exponent in enumerate(_EXPONENTS):
        if level(exponent) >= 0:
            return float(brentq(level, _EXPONENTS[i - 1], exponent)) if i else 0.0
    return np.inf


def _estimate(forks: _Forks) -> Estimate:
    low, value, high = (_crossing(forks, margins) for margins in (1, 0, -1))
    if low == 0 and high == np.inf:
        return UNDETERMINED
    if high == np.inf:
        return Estimate(None, min(low, float(_EXPONENTS[-1])), None)
    if low == 0:
        return Estimate(None, None, max(high, float(_EXPONENTS[0])))
    return Estimate(value, low, high)


def _clear_of_the_limit(forks: _Forks, exponent: float, limit: float) -> Flags:
    """The forks whose daughters would have been traced whatever their errors.

    Of the daughters near the limit of resolution, only those survive that were measured too wide. To choose forks by
    their measured daughters would repeat that fault. So each radius is first moved, as little as can be, until its fork
    has no excess. What is left of its error is then independent of the excess.
    """
    found = _balance(forks, exponent)
    balanced = forks.daughter + found.share * (found.excess / (1 + found.squared_shares))[forks.fork_of]
    is_near = balanced < limit + _CLEARANCE * found.error
    return np.bincount(forks.fork_of, is_near) == 0


def _forks_of(network: Network, log_radius: Floats) -> _Forks:
    """The nodes with three edges or more, none of which lies on a loop."""
    nodes = network.size + 1
    ends = np.concatenate([network.tail, network.head])
    on_loops = np.bincount(ends, np.tile(~all_bridges(network), 2), nodes)
    order, parent, link = root_tree(network, spanning_forest(nodes, network.tail, network.head, log_radius))
    is_fork = (np.bincount(ends, minlength=nodes) >= 3) & (on_loops == 0) & (link >= 0)
    daughters = order[is_fork[parent[order]]]
    return _Forks(log_radius[link[is_fork]], log_radius[link[daughters]], (np.cumsum(is_fork) - 1)[parent[daughters]])


def fork_fit(network: Network, capacity: Floats) -> ForkFit:
    """From the three segments that meet at each fork. A whole chain may have lost side branches, and then tapers."""
    log_radius = np.log(capacity) / 4
    forks = _forks_of(network, log_radius)
    if len(forks.parent) < _FEWEST:
        return ForkFit(UNDETERMINED, len(forks.parent))
    first = _estimate(forks)
    if first.value is not None and _balance(forks, first.value).error > _LEAST_RADIUS_ERROR:
        is_clear = _clear_of_the_limit(forks, first.value, float(np.quantile(log_radius, _THINNEST)))
        if is_clear.sum() >= _FEWEST:
            return ForkFit(_estimate(forks.only(is_clear)), int(is_clear.sum()))
    return ForkFit(first, len(forks.parent))
