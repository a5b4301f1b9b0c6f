"""Moves that take a plan to a better one nearby.

Some budgets belong to no multiplier, so additions are also made, dropped and swapped outright.
"""

import functools
from typing import NamedTuple

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.design.plans.costs import LimitedLaw, budget_multiplier
from supplynet.solvers.design.plans.first_plans import grown_plan, may_need_loops
from supplynet.solvers.design.plans.tuning import Exchange, Fresh, Scramble, Trials
from supplynet.solvers.design.search.local_search import DesignSearch
from supplynet.solvers.design.search.tuning import Improve
from supplynet.solvers.physics.descent import Relaxed
from supplynet.solvers.physics.dissipation import Evaluation
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.trees.adjacency import edges_around


class _Ranking(NamedTuple):
    """Single changes to one plan, by what they do for each unit of cost."""

    plan: Relaxed
    to_add: Ints  # the edges without an addition, best first
    size: Floats  # the best addition for each edge
    to_drop: Ints  # the edges with one, least useful first


def _best_additions(network: LimitedNetwork, found: Evaluation) -> tuple[Floats, Floats]:
    """For each edge, the best of a few sizes that the budget allows, and its saving for each unit of cost."""
    largest = network.max_added
    if network.max_dissipation is None:
        affordable = (np.maximum(network.budget - network.fixed_cost, 0) / network.price) ** (1 / network.gamma)
        largest = np.minimum(largest, affordable)
    ladder = np.geomspace(*Exchange.SIZE_RANGE, Exchange.SIZES)[:, None]
    sizes = np.minimum(ladder * network.length / found.resistance, largest)
    worth = np.nan_to_num(found.sensitivity / (network.length / sizes + found.resistance) / network.spending(sizes))
    best = (worth.argmax(axis=0), np.arange(len(largest)))
    return sizes[best], worth[best]


def _rank_changes(network: LimitedNetwork, evaluator: Evaluator, plan: Relaxed) -> _Ranking:
    """Changing one conductance by x changes D by -x V / (1 + x R). Under damage that is only an estimate."""
    added = plan.capacity
    total = network.total(added)
    faint = Exchange.FAINT * (total[total > 0].min() if total.any() else network.typical_capacity())
    found = evaluator(np.where(total > 0, added, faint))
    with np.errstate(all="ignore"):  # each formula is also worked out for the edges to which it does not apply
        size, worth = _best_additions(network, found)
        bypass = np.maximum(network.length / added - found.resistance, Exchange.LEAST_BYPASS * found.resistance)
        usefulness = found.sensitivity / bypass / network.spending(added)
    to_add = np.flatnonzero((added == 0) & (size > 0))
    to_drop = np.flatnonzero((added > 0) & (network.min_added == 0))
    return _Ranking(
        plan=plan,
        to_add=to_add[np.argsort(-worth[to_add], kind="stable")],
        size=size,
        to_drop=to_drop[np.argsort(usefulness[to_drop], kind="stable")],
    )


class PlanSearch(DesignSearch):
    """The `LocalSearch` for plans."""

    network: LimitedNetwork
    _last_ranking: _Ranking | None = None

    def improve(self, effort: float) -> None:
        edges = len(self.network.tail)
        moves = effort * min(Improve.MOVES_PER_EDGE * edges, Improve.MOST_MOVES)
        trials = int(effort * np.clip(min(Trials.PER_EDGE * edges, Trials.WORK / edges), Trials.FEWEST, Trials.MOST))
        anneal_chance = 0.0 if self.network.kept.all() else Improve.ANNEAL_CHANCE
        if self._is_treelike():
            self.reanneal(moves)
        elif self.rng.random() < anneal_chance:
            self.reanneal(moves / Improve.LOOPY_MOVES_DIVISOR)
        if may_need_loops(self.network):
            self._vary_loops(trials)
        self._swap_if_damaged(effort)

    def shake(self, trials: int) -> None:
        for _ in self._in_time(trials):
            if self.rng.random() < Trials.EXCHANGE_CHANCE:
                self.exchange()
            else:
                self.scramble()

    def exchange(self) -> None:
        """Add to a few edges, give up a few additions, or both; or swap an addition for one beside it."""
        rng = self.rng
        ranking = self._ranking()
        new, dropped = self._draw_changes(ranking)
        design = self.best.capacity.copy()
        design[new] = ranking.size[new] * np.exp(rng.uniform(*Exchange.LOG_SIZE))
        if len(dropped) and rng.random() < Exchange.INHERIT_CHANCE:
            design[new] = np.maximum(design[new], design[dropped].mean())
        design[dropped] = 0.0
        if len(new) or len(dropped):
            self._try(design)

    def scramble(self) -> None:
        """Add to some of a neighbourhood's edges, and perhaps not to the others."""
        rng = self.rng
        edges = self._region(*Scramble.NODES)
        design = self.best.capacity.copy()
        total = self.network.total(design)[edges]
        typical = np.exp(np.log(total[total > 0]).mean()) if total.any() else self.network.typical_capacity()
        log_factor = rng.uniform(*Scramble.SPREAD) * (Scramble.BIAS + rng.standard_normal(len(edges)))
        sizes = np.where(total > 0, total, typical) * np.exp(log_factor)
        lots = rng.random(len(edges))
        chosen_share = 1.0 if rng.random() < Scramble.ALL_CHANCE else rng.random()
        others_stay = rng.random() < Scramble.KEEP_CHANCE
        design[edges] = np.where(lots < chosen_share, sizes, design[edges] * others_stay)
        self._try(design)

    def _cost_law(self) -> LimitedLaw:
        log_factor = Fresh.MULTIPLIER_SPREAD * self.rng.standard_normal() / Trials.MULTIPLIER_SPREAD_DIVISOR
        return LimitedLaw(budget_multiplier(self.network, self.best) * np.exp(log_factor))

    def _grown(self, capacity: Floats) -> Relaxed:
        return grown_plan(self.network, capacity, self.rng, self.deadline)

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.network)

    def _ranking(self) -> _Ranking:
        if self._last_ranking is None or self._last_ranking.plan is not self.best:
            self._last_ranking = _rank_changes(self.network, self._evaluator, self.best)
        return self._last_ranking

    def _draw(self, ranked: Ints, count: int) -> Ints:
        """Mostly from the top: each doubling of the rank is as likely as the last."""
        lots = self.rng.random(count if len(ranked) else 0)
        return ranked[((len(ranked) + 1) ** lots).astype(int) - 1]

    def _draw_changes(self, ranking: _Ranking) -> tuple[Ints, Ints]:
        """The edges that get an addition, and those that lose theirs."""
        network = self.network
        rng = self.rng
        count = int(log_uniform(rng, 1, Exchange.MOST_AT_ONCE + Exchange.BATCH * len(ranking.to_drop)))
        kind = rng.random()
        new = self._draw(ranking.to_add, count if kind < Exchange.ADDING_BELOW else 0)
        drop_count = int(rng.integers(1, count + 2))
        dropped = self._draw(ranking.to_drop, drop_count if kind > Exchange.DROPPING_ABOVE else 0)
        if not self.best.score.is_feasible and network.max_dissipation is None:  # the plan is too dear
            dropped = np.append(dropped, self._draw(ranking.to_drop, count))
        if len(dropped) and rng.random() < Exchange.SWAP_CHANCE:
            centre = int(min(network.tail[dropped[0]], network.head[dropped[0]]))
            nearby = edges_around(self._adjacency, centre, int(log_uniform(rng, *Exchange.SWAP_NODES)))
            return self._draw(ranking.to_add[np.isin(ranking.to_add, nearby)], count), dropped[:1]
        return new, dropped
