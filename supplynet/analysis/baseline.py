"""How well the law fits if there is none: the same network, with its widths shuffled.

On a loop a wide edge draws flow to itself, so even shuffled widths follow their flows. Errors may belong to a whole
chain, or to each of its segments. Where segments differ, both are shuffled in turn, and the higher baseline counts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from supplynet.analysis.placings import Placing, best_of
from supplynet.instances.arrays import Floats
from supplynet.instances.chains import Chains
from supplynet.solvers.analysis.simulation import work_of

# The k-th best of 30 k - 1 shuffles is beaten by chance once in 30 times. So it errs on the high side of their 95th
# percentile, about which so few shuffles leave some doubt.
_PER_ROUND = 30
_MOST_ROUNDS = 3
_WORK = 3e6  # evaluations times edges, which take a few seconds
_SAME_WIDTH = 1e-6  # relative, between the segments of a chain
Shuffle = Callable[[Chains, Floats, np.random.Generator], Floats]


class Baseline(NamedTuple):
    r2: float  # which a fit must beat
    shuffles: list[float]  # the r2 of each, in rising order


def _by_chains(chains: Chains, capacity: Floats, rng: np.random.Generator) -> Floats:
    """Each chain gets another's width. Its segments keep their ratios to that, in a new order."""
    merged = chains.merged(capacity)
    factor = rng.permutation(merged) / merged
    in_order = chains.segments[np.argsort(chains.chain_of, kind="stable")]
    within_chains = rng.spawn(1)[0]  # so that the number of segments does not change how the chains are shuffled
    mixed = chains.segments[np.lexsort((within_chains.random(len(in_order)), chains.chain_of))]
    shuffled = capacity.copy()
    shuffled[in_order] = capacity[mixed] * factor[np.sort(chains.chain_of)]
    return shuffled


def _by_segments(chains: Chains, capacity: Floats, rng: np.random.Generator) -> Floats:
    shuffled = capacity.copy()
    shuffled[chains.segments] = rng.permutation(capacity[chains.segments])
    return shuffled


def _shuffles_for(chains: Chains, capacity: Floats) -> list[Shuffle]:
    of_its_chain = chains.merged(capacity)[chains.chain_of]
    are_even = np.allclose(capacity[chains.segments], of_its_chain, rtol=_SAME_WIDTH, atol=0)
    return [_by_chains] if are_even else [_by_chains, _by_segments]


def baseline_of(placings: list[Placing], capacity: Floats, seed: int) -> Baseline:
    """Each shuffle takes the best of these placings anew, and fits its own parameters."""
    chains = placings[0].chains
    kinds = _shuffles_for(chains, capacity)
    work = len(kinds) * sum(work_of(placing.family) for placing in placings)
    rounds = int(np.clip(_WORK / (_PER_ROUND * work), 1, _MOST_ROUNDS))
    baselines = []
    for shuffle in kinds:
        rng = np.random.default_rng(seed)
        shuffled = (shuffle(chains, capacity, rng) for _ in range(rounds * _PER_ROUND - 1))
        found = sorted(best_of([one.trial(widths, on_grid=True) for one in placings]).r2 for widths in shuffled)
        baselines.append(Baseline(found[-rounds], found))
    return max(baselines)
