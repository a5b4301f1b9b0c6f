"""The moves for limits on the drop, and for other costs that the plain annealer does not know."""

import math
import time

from supplynet.solvers.outcome import LEAST_GAIN
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.routing.drop_annealing import DropAnnealer
from supplynet.solvers.routing.lean import lean_for
from supplynet.solvers.routing.neighbours import neighbouring_trees
from supplynet.solvers.routing.search import Search
from supplynet.solvers.routing.tuning import Descent, Multipliers, OnLevels, Penalty
from supplynet.solvers.trees.adjacency import adjacency_of
from supplynet.solvers.trees.improvement import Regions


def _drop_annealer(search: Search) -> DropAnnealer:
    """With multipliers that fit the best tree."""
    law = search.law.with_strictness(Penalty.OF_AN_IMPROVEMENT * search.law.strictness)
    return DropAnnealer(lean_for(search.network, search.tree), law, search.tree, search.rng, search.deadline)


def anneal_for_the_drops(search: Search, sweeps: float) -> None:
    annealer = _drop_annealer(search)
    heat = log_uniform(search.rng, *Multipliers.FRESH_HEAT)
    tree = annealer.annealed(search.tree, sweeps, heat, on_levels=False)
    search.offer(tree)
    if annealer.suits_levels(tree):
        heat = log_uniform(search.rng, *OnLevels.FRESH_HEAT)
        search.offer(annealer.annealed(tree, OnLevels.FRESH_SHARE * sweeps, heat, on_levels=True))


def reanneal_for_the_drops(search: Search) -> None:
    """One region after another."""
    rng = search.rng
    annealer = _drop_annealer(search)
    on_levels = annealer.suits_levels(search.tree)
    tuning = OnLevels if on_levels else Multipliers
    regions = Regions(search.lean, adjacency_of(search.lean), search.bill.design_flow)
    for _ in range(math.ceil(min(tuning.MOST_REGIONS, Multipliers.REGION_WORK / search.network.size))):
        if time.time() > search.deadline:
            return
        edges = regions.draw(rng, Multipliers.FEWEST_NODES, min(search.network.size, tuning.MOST_IN_A_REGION))
        sweeps = log_uniform(rng, *Multipliers.REGION_SWEEPS)
        heat = log_uniform(rng, *tuning.REGION_HEAT)
        search.keep_if_better(annealer.annealed(search.tree, sweeps, heat, on_levels, edges))


def descend(search: Search) -> None:
    """Make single exchanges that the true bill favours, if the annealer does not know that bill."""
    network = search.network
    is_approximate = search.meets_a_limit or network.simultaneity is not None
    if network.size > Descent.UP_TO_NODES or not is_approximate:
        return
    trees = neighbouring_trees(network, search.tree, search.rng)
    for _ in range(Descent.BILLS):
        before = search.bill.score
        tree = next(trees, None)
        if tree is None or time.time() > search.deadline:
            return
        search.keep_if_better(tree)
        if search.bill.score.beats(before, by=LEAST_GAIN):
            trees = neighbouring_trees(network, search.tree, search.rng)
